//! Declarations for which Android refuses a whole DEX file.
//!
//! The writer keeps every other rule of the structure, whatever the text says.

use foldhash::HashMap;
use rayon::prelude::*;

use super::super::diagnostic::{Diagnostic, Harm, Locator};
use super::super::parse::Span;
use super::Subject;
use super::baseline::Baseline;
use crate::container::LocatedDex;
use crate::dex::model::Symbols;
use crate::dex::read::{ClassDef, Dex};
use crate::dex::verify::{self, Rules};
use crate::hiddenapi::{Encoding, split_access_flags};
use crate::names::Descriptor;
use crate::support::error::InFile as _;
use crate::support::parallel::in_order;
use crate::{Error, Result};

/// The faults of the suspected classes that were assembled into `files`.
pub(super) fn check(
    files: &[LocatedDex<'_>],
    subject: &Subject<'_>,
    baseline: &Baseline<'_>,
) -> Result<Vec<Diagnostic>> {
    let mut found = Vec::new();
    for LocatedDex { location, dex } in files.iter().filter(|it| subject.has_written(it.location)) {
        let entry = subject.entry_name(location);
        let is_suspect =
            |class: &ClassDef| dex.descriptor(class.ty).is_ok_and(|it| baseline.suspects(it));
        let classes: Vec<_> = dex.classes().filter(is_suspect).collect();
        let faults = classes.par_iter().map(|class| check_class(dex, class, entry, subject));
        found.extend(in_order(faults).in_file(location)?.into_iter().flatten());
    }
    Ok(found)
}

fn check_class(
    dex: &Dex<'_>,
    definition: &ClassDef,
    entry: &str,
    subject: &Subject<'_>,
) -> Result<Vec<Diagnostic>> {
    let class = Descriptor::new(dex.descriptor(definition.ty)?);
    let Some(text) = subject.texts.parsed(&class, entry) else { return Ok(Vec::new()) };
    let mut rules = Rules::default();
    if text.unit.rules.storage.encoding() == Some(Encoding::Android9) {
        rules.plain_access = |stored| split_access_flags(stored).0;
    }
    let faults = verify::faulty_members(dex, definition, rules)?;
    if faults.is_empty() {
        return Ok(Vec::new());
    }

    let (name, mut buffer, symbols) = (text.source.name(), Vec::new(), Symbols::new());
    let (bytes, positions) = text
        .positions(&class, &symbols, &mut buffer)
        .ok_or_else(|| Error::usage(format_args!("{name} has changed while it was assembled")))?;
    let fields = positions.fields.iter().map(|(key, at)| (symbols.field_signature(*key), at));
    let methods =
        positions.methods.iter().map(|it| (symbols.method_signature(it.key), &it.signature));
    // Of two members with one signature, the first was kept.
    let spans: HashMap<_, _> =
        fields.chain(methods).rev().map(|(member, at)| (member.to_string(), at)).collect();

    let mut placed = Vec::new();
    for (member, fault) in faults {
        let span = spans.get(&dex.member_ref(member)?.to_string()).copied();
        placed.push((span.unwrap_or(&positions.class), fault));
    }
    placed.sort_by_key(|(span, _)| span.start);
    let mut locator = Locator::new(&name, &bytes);
    let diagnose = |(span, fault): (&Span, String)| Diagnostic {
        is_error: false,
        harm: Harm::RefusedFile(Some(entry.to_owned())),
        message: format!("`{}` {fault}", String::from_utf8_lossy(&bytes[span.clone()])),
        place: locator.excerpt(span.clone()),
        causes: Vec::new(),
        notes: vec!["Android refuses the whole DEX file".into()],
        help: None,
    };
    Ok(placed.into_iter().map(diagnose).collect())
}

/// Adds `faults` to the diagnostics. Where the parser has warned of one, its words are kept.
pub(super) fn merge(faults: Vec<Diagnostic>, diagnostics: &mut Vec<Diagnostic>) {
    let line = |found: &Diagnostic| (found.place.file.clone(), found.line());
    let of_parser: HashMap<_, _> = (diagnostics.iter().enumerate())
        .filter(|(_, found)| found.harm == Harm::RefusedFile(None))
        .map(|(position, found)| (line(found), position))
        .collect();
    for fault in faults {
        match of_parser.get(&line(&fault)) {
            Some(&position) => diagnostics[position].harm = fault.harm,
            None => diagnostics.push(fault),
        }
    }
}
