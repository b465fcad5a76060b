//! Choosing classes by name.

use super::{Dialect, DisassembleOptions};
use crate::dex::read::{ClassDef, Dex};
use crate::names::pattern::matches_wildcards;
use crate::names::{DexStr, push_mutf8};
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

/// One pattern of [`DisassembleOptions::classes`].
struct Pattern {
    text: String,
    /// As a descriptor in MUTF-8.
    descriptor: Vec<u8>,
    has_wildcards: bool,
    /// A name without a package also stands for that name in any package.
    in_any_package: Option<Vec<u8>>,
    has_matched: bool,
}

impl Pattern {
    fn new(text: &str, dialect: Dialect) -> Self {
        let encode = |text: &str| {
            let mut bytes = Vec::new();
            text.encode_utf16().for_each(|unit| push_mutf8(&mut bytes, unit));
            bytes
        };
        let is_literal = dialect == Dialect::Baksmali;
        let is_descriptor = is_literal || text.starts_with('L') && text.ends_with(';');
        let path = text
            .strip_suffix(".smali")
            .filter(|_| text.contains('/'))
            .unwrap_or(text)
            .replace('.', "/");
        Self {
            text: text.to_owned(),
            descriptor: if is_descriptor { encode(text) } else { encode(&format!("L{path};")) },
            has_wildcards: !is_literal && text.contains('*'),
            in_any_package: (!is_descriptor && !path.contains('/'))
                .then(|| encode(&format!("{path};"))),
            has_matched: false,
        }
    }

    fn matches(&self, descriptor: &[u8]) -> bool {
        let simple_name = || Some(&descriptor[memchr::memrchr(b'/', descriptor)? + 1..]);
        let fits = |pattern: &[u8], name: &[u8]| {
            if self.has_wildcards { matches_wildcards(pattern, name) } else { pattern == name }
        };
        fits(&self.descriptor, descriptor)
            || self
                .in_any_package
                .as_ref()
                .is_some_and(|pattern| simple_name().is_some_and(|name| fits(pattern, name)))
    }

    fn names_one_class(&self) -> bool {
        !self.has_wildcards && self.in_any_package.is_none()
    }
}

/// The classes that are wanted, and which patterns have found any.
pub(super) struct Selection(Vec<Pattern>);

impl Selection {
    pub(super) fn new(options: &DisassembleOptions) -> Self {
        Self(options.classes.iter().map(|text| Pattern::new(text, options.dialect)).collect())
    }

    pub(super) fn wants(&mut self, name: DexStr<'_>) -> bool {
        let mut is_wanted = self.0.is_empty();
        for pattern in self.0.iter_mut().filter(|pattern| pattern.matches(name.as_bytes())) {
            (pattern.has_matched, is_wanted) = (true, true);
        }
        is_wanted
    }

    /// Whether the search can end early, since each pattern is the full name of a class.
    pub(super) fn is_exact(&self) -> bool {
        !self.0.is_empty() && self.0.iter().all(Pattern::names_one_class)
    }

    /// Whether there is nothing more to look for.
    pub(super) fn is_complete(&self) -> bool {
        self.is_exact() && self.0.iter().all(|pattern| pattern.has_matched)
    }

    /// An error for each pattern that has found nothing.
    pub(super) fn misses(&self) -> impl Iterator<Item = Error> {
        self.0.iter().filter(|pattern| !pattern.has_matched).map(|pattern| {
            Error::usage(format_args!("no class matches `{}`", pattern.text))
                .with_help("`dexveil list classes` names them")
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_class_is_known_by_each_of_its_spellings() {
        let matches = |text| Pattern::new(text, Dialect::Native).matches(b"Lcom/a/List$1;");
        let right = [
            "Lcom/a/List$1;",
            "com.a.List$1",
            "com/a/List$1.smali",
            "List$1",
            "List*",
            "com.*",
            "L*$1;",
        ];
        assert!(right.into_iter().all(matches));
        assert!(
            !["com.a.List", "a.List$1", "ist$1", "Lcom/a/List;", "com"].into_iter().any(matches)
        );
    }
}
