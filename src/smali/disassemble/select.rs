//! Choosing classes by name.

use super::{Dialect, DisassembleOptions};
use crate::dex::read::{ClassDef, Dex};
use crate::names::DexStr;
use crate::names::pattern::Pattern;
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

/// The classes that are wanted.
pub(super) struct Selection(Vec<Wish>);

struct Wish {
    pattern: Pattern,
    has_matched: bool,
}

impl Selection {
    pub(super) fn new(options: &DisassembleOptions) -> Self {
        let parse =
            if options.dialect == Dialect::Baksmali { Pattern::literal } else { Pattern::new };
        let patterns = options.classes.iter().map(|text| parse(text));
        Self(patterns.map(|pattern| Wish { pattern, has_matched: false }).collect())
    }

    pub(super) fn wants(&mut self, name: DexStr<'_>) -> bool {
        if self.0.is_empty() {
            return true;
        }
        let (name, mut is_wanted) = (name.to_string_lossy(), false);
        for wish in self.0.iter_mut().filter(|wish| wish.pattern.matches_class(&name)) {
            (wish.has_matched, is_wanted) = (true, true);
        }
        is_wanted
    }

    /// Whether the search can end early, since each pattern is the full name of a class.
    pub(super) fn is_exact(&self) -> bool {
        !self.0.is_empty() && self.0.iter().all(|wish| wish.pattern.names_one_class())
    }

    /// Whether there is nothing more to look for.
    pub(super) fn is_complete(&self) -> bool {
        self.is_exact() && self.0.iter().all(|wish| wish.has_matched)
    }

    /// An error for each pattern that has found nothing.
    pub(super) fn misses(&self) -> impl Iterator<Item = Error> {
        self.0.iter().filter(|wish| !wish.has_matched).map(|wish| {
            Error::usage(format_args!("no class matches `{}`", wish.pattern.text()))
                .with_help("`dexveil list classes` names them")
        })
    }
}
