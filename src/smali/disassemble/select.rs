//! Choosing classes and methods by name.

use foldhash::HashSet;

use super::{Dialect, DisassembleOptions};
use crate::dex::MemberIndex;
use crate::dex::read::{ClassDef, Dex};
use crate::names::pattern::Pattern;
use crate::names::{DexStr, signature};
use crate::{Error, Result};

/// A class with its descriptor.
pub(super) type Named<'a> = (DexStr<'a>, ClassDef);

/// The classes of a file whose names can be read, and the faults of the others.
pub(super) fn named_classes<'a>(dex: &Dex<'a>) -> Result<(Vec<Named<'a>>, Vec<Error>)> {
    let size = dex.data().len();
    let budget = dex.budget();
    let (mut classes, mut faults, mut cost) = (Vec::new(), Vec::new(), 0);
    for class in dex.classes() {
        match dex.descriptor(class.ty) {
            Ok(name) => {
                // Names are also sorted and made into paths.
                cost += 16 * name.as_bytes().len();
                classes.push((name, class));
            }
            Err(fault) => {
                cost += size / 256;
                faults.push(fault.with_note(format_args!(
                    "class {} has no name, and is left out",
                    class.position
                )));
            }
        }
        budget.check(cost)?;
    }
    Ok((classes, faults))
}

/// The classes and methods that are wanted. Where there are patterns for both, both must match.
pub(super) struct Selection {
    classes: Vec<Wish>,
    methods: Vec<Wish>,
}

struct Wish {
    pattern: Pattern,
    has_matched: bool,
}

impl Selection {
    pub(super) fn new(options: &DisassembleOptions) -> Self {
        let parse =
            if options.dialect == Dialect::Baksmali { Pattern::literal } else { Pattern::new };
        let wishes = |texts: &[String]| {
            texts.iter().map(|text| Wish { pattern: parse(text), has_matched: false }).collect()
        };
        Self { classes: wishes(&options.classes), methods: wishes(&options.methods) }
    }

    pub(super) fn wants(&mut self, name: DexStr<'_>) -> bool {
        if self.classes.is_empty() {
            return true;
        }
        let (name, mut is_wanted) = (name.to_string_lossy(), false);
        for wish in self.classes.iter_mut().filter(|wish| wish.pattern.matches_class(&name)) {
            (wish.has_matched, is_wanted) = (true, true);
        }
        is_wanted
    }

    /// The methods that are wanted, unless whole classes are. Only their classes stay.
    pub(super) fn methods<T>(
        &mut self,
        dex: &Dex<'_>,
        classes: &mut Vec<(ClassDef, T)>,
    ) -> Result<Option<HashSet<MemberIndex>>> {
        if self.methods.is_empty() {
            return Ok(None);
        }
        let (mut wanted, mut text, mut budget) = (HashSet::default(), Vec::new(), dex.budget());
        for (class, rest) in std::mem::take(classes) {
            let (name, count) = (dex.descriptor(class.ty)?.to_string_lossy(), wanted.len());
            for Wish { pattern, has_matched } in &mut self.methods {
                let readings: Vec<_> =
                    pattern.member_readings().filter(|it| it.matches_class(&name)).collect();
                if readings.is_empty() {
                    continue;
                }
                for member in dex.members(&class)? {
                    let member = member?;
                    text.clear();
                    dex.write_member(member.index(), &mut text)?;
                    budget.spend_alone(text.len())?;
                    let text = signature::spell(&text);
                    if member.kind.is_method() && readings.iter().any(|it| it.matches_member(&text))
                    {
                        *has_matched = true;
                        wanted.insert(member.index());
                    }
                }
            }
            classes.extend((wanted.len() > count).then_some((class, rest)));
        }
        Ok(Some(wanted))
    }

    /// Whether the search can end early, since each pattern is the full name of a class.
    pub(super) fn is_exact(&self) -> bool {
        !self.classes.is_empty() && self.classes.iter().all(|wish| wish.pattern.names_one_class())
    }

    /// Whether there is nothing more to look for.
    pub(super) fn is_complete(&self) -> bool {
        self.is_exact() && self.classes.iter().all(|wish| wish.has_matched)
    }

    /// An error for each pattern that has found nothing.
    pub(super) fn misses(&self) -> impl Iterator<Item = Error> {
        let kinds = [(&self.classes, "class", "classes"), (&self.methods, "method", "methods")];
        kinds.into_iter().flat_map(|(wishes, noun, table)| {
            wishes.iter().filter(|wish| !wish.has_matched).map(move |wish| {
                Error::usage(format_args!("no {noun} matches `{}`", wish.pattern.text()))
                    .with_help(format_args!("`dexveil list {table}` names them"))
            })
        })
    }
}
