//! Parsing every file of a plan, and reporting every fault in them.

use std::sync::{Mutex, PoisonError};

use foldhash::HashMap;
use rayon::prelude::*;

use super::diagnostic::{Cause, Harm};
use super::marks::{self, Vocabulary};
use super::options::{AssembleOptions, Dialect, Strictness};
use super::parse::{ParsedClass, ParsedFile, Workspace};
use super::plan::{Plan, Unit};
use super::source::{self, Source};
use super::{Diagnostic, original};
use crate::container::Container;
use crate::dex::model::Symbols;
use crate::hiddenapi::Encoding;
use crate::smali::digest::Digest;
use crate::support::parallel::in_order;
use crate::support::text::Counted;
use crate::{Error, Monitor, Result};

pub(super) struct Reader<'a> {
    pub(super) plan: &'a Plan<'a>,
    pub(super) options: &'a AssembleOptions,
    pub(super) monitor: &'a dyn Monitor,
}

/// What the files of one unit gave, before any fault is reported.
#[derive(Default)]
pub(super) struct Text {
    files: Vec<ParsedFile>,
    /// The first place in each file at which the disassembler left something out.
    gaps: Vec<String>,
    /// Only of a unit that has a fingerprint to compare it with.
    pub(super) digest: Digest,
}

impl Reader<'_> {
    /// The text of each unit, which is empty for those that are not wanted.
    pub(super) fn parse(
        &self,
        symbols: &Symbols,
        is_wanted: impl Fn(&Unit<'_>) -> bool + Sync,
    ) -> Result<Vec<Text>> {
        let wanted = self.plan.units.iter().filter(|unit| is_wanted(unit));
        self.monitor.begin("assembling", wanted.map(|unit| unit.sources.len() as u64).sum());
        let tidies_tries = self.options.dialect != Dialect::Native;
        let workspaces: Vec<_> = (0..=rayon::current_num_threads())
            .map(|_| Mutex::new((Workspace::new(tidies_tries), Vec::new())))
            .collect();
        let parse_file = |unit: &Unit<'_>, source: &Source<'_>| {
            // Each thread has its own, so the lock is never contested.
            let own = &workspaces[rayon::current_thread_index().unwrap_or(workspaces.len() - 1)];
            let (workspace, buffer) = &mut *own.lock().unwrap_or_else(PoisonError::into_inner);
            let (name, text) = (source.name(), source.read(buffer)?);
            let gap = source::first_gap(&text).map(|line| format!("{name}:{line}"));
            let digest = unit.fingerprint.map(|_| Digest::of_text(&text)).unwrap_or_default();
            let file = workspace.parse(&name, &text, symbols, unit.rules);
            self.monitor.advance(1);
            Ok((file, gap, digest))
        };
        let parse_unit = |unit: &Unit<'_>| {
            let sources = if is_wanted(unit) { &unit.sources[..] } else { &[] };
            let parsed =
                in_order(sources.par_iter().with_max_len(16).map(|it| parse_file(unit, it)))?;
            let mut text = Text { files: Vec::with_capacity(parsed.len()), ..Text::default() };
            for (file, gap, digest) in parsed {
                text.files.push(file);
                text.gaps.extend(gap);
                text.digest = text.digest + digest;
            }
            Ok(text)
        };
        in_order(self.plan.units.par_iter().map(parse_unit))
    }

    /// Hands over the diagnostics, and gives the files of each unit if none is an error.
    pub(super) fn check<'o>(
        &self,
        texts: Vec<Text>,
        original: impl FnOnce() -> Option<&'o Container>,
        symbols: &Symbols,
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Result<Vec<Vec<ParsedFile>>> {
        let (mut files, gaps): (Vec<_>, Vec<_>) =
            texts.into_iter().map(|it| (it.files, it.gaps)).unzip();
        self.check_gaps(&gaps.concat())?;
        files.iter_mut().for_each(|unit| report_duplicates(unit, symbols));
        self.excuse_inherited_faults(&mut files, original, symbols);
        conclude(&mut files, diagnostics).map(|()| files)
    }

    /// Turns the keywords into the values to be stored, and gives the encoding of each unit.
    pub(super) fn encode_marks(&self, files: &mut [Vec<ParsedFile>]) -> Result<Vec<Encoding>> {
        let stated = self.plan.units.iter().map(|unit| unit.rules.storage.encoding());
        let undecided = stated.clone().zip(&*files).filter(|(encoding, _)| encoding.is_none());
        let vocabularies = undecided.flat_map(|(_, files)| classes(files)).map(|it| it.vocabulary);
        let inferred =
            vocabularies.fold(Vocabulary::default(), Vocabulary::union).infer(self.monitor)?;
        let encodings: Vec<_> = stated.map(|encoding| encoding.unwrap_or(inferred)).collect();
        for (files, &encoding) in files.iter_mut().zip(&encodings) {
            let classes = files.iter_mut().filter_map(|file| file.class.as_mut());
            classes.for_each(|class| marks::encode(class, encoding));
        }
        Ok(encodings)
    }

    /// Text that lacks a damaged part would make a file that looks whole.
    fn check_gaps(&self, gaps: &[String]) -> Result<()> {
        if gaps.is_empty() {
            return Ok(());
        }
        let count = Counted(gaps.len(), "file");
        let message =
            format_args!("what could not be read of the original is missing from {count}:");
        let loss = Error::usage(message).with_list(gaps);
        if self.options.force || self.options.dialect != Dialect::Native {
            self.monitor.warn(loss);
            return Ok(());
        }
        Err(loss.with_help(
            "mend the text and remove its `#damaged:` comments, or set the option `force`",
        ))
    }

    /// Turns into warnings the wrong argument counts that the original has too.
    fn excuse_inherited_faults<'o>(
        &self,
        files: &mut [Vec<ParsedFile>],
        original: impl FnOnce() -> Option<&'o Container>,
        symbols: &Symbols,
    ) {
        let all = files.iter_mut().flatten().flat_map(|file| &mut file.diagnostics);
        let (diagnostics, miscounts): (Vec<_>, Vec<_>) =
            all.filter_map(|(diagnostic, miscount)| Some((diagnostic, (*miscount)?))).unzip();
        if miscounts.is_empty() || self.options.strictness == Strictness::Strict {
            return;
        }
        let Some(original) = original() else { return };
        let inherited = original::has_calls(original, &miscounts, symbols);
        for (diagnostic, _) in diagnostics.into_iter().zip(inherited).filter(|found| found.1) {
            (diagnostic.is_error, diagnostic.harm) = (false, Harm::Other);
            diagnostic.help = Some("the original has the same call, so it is kept".into());
        }
    }
}

pub(super) fn classes(files: &[ParsedFile]) -> impl Iterator<Item = &ParsedClass> {
    files.iter().filter_map(|file| file.class.as_ref())
}

/// Reports the classes that an earlier file of the same unit defines too.
fn report_duplicates(files: &mut [ParsedFile], symbols: &Symbols) {
    let mut firsts = HashMap::default();
    for ParsedFile { class, diagnostics } in files {
        let Some(ParsedClass { class, place, .. }) = &*class else { continue };
        let first = *firsts.entry(class.ty).or_insert(place);
        if !std::ptr::eq(first, place) {
            let diagnostic = Diagnostic {
                is_error: true,
                harm: Harm::Other,
                message: format!("duplicate class `{}`", symbols.descriptor(class.ty)),
                place: place.clone(),
                causes: vec![Cause::first_definition(first.clone())],
                notes: Vec::new(),
                help: Some("remove one of the files, or rename its class".into()),
            };
            let position = diagnostics.partition_point(|other| other.0.line() < diagnostic.line());
            diagnostics.insert(position, (diagnostic, None));
        }
    }
}

/// Hands over the diagnostics, and fails if any is an error.
fn conclude(files: &mut [Vec<ParsedFile>], diagnostics: &mut Vec<Diagnostic>) -> Result<()> {
    let (mut errors, mut faulty_files) = (0, 0);
    for file in files.iter_mut().flatten() {
        let count = file.diagnostics.iter().filter(|(found, _)| found.is_error).count();
        (errors, faulty_files) = (errors + count, faulty_files + count.min(1));
        diagnostics.extend(file.diagnostics.drain(..).map(|(found, _)| found));
    }
    match errors {
        0 => Ok(()),
        _ => Err(Error::malformed(format_args!(
            "nothing was written, because of {} in {}",
            Counted(errors, "error"),
            Counted(faulty_files, "file")
        ))),
    }
}
