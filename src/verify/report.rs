//! All that verifying finds.

use foldhash::{HashMap, HashSet};
use serde::Serialize;

use super::{Finding, Topic};
use crate::Error;
use crate::support::text::Counted;

/// The outcome of [`verify`](super::verify). It serializes as the JSON of `dexveil verify`.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Verification {
    /// How many DEX files were checked.
    pub dex_files: usize,
    /// How many classes Android rejects with a `VerifyError`.
    pub rejected_classes: usize,
    /// How many classes the code names that were not at hand, and may or may not be on the device.
    /// What depends on them is not checked.
    pub unknown_classes: usize,
    /// How many methods were too large to check. Each has a warning.
    pub unverified_methods: usize,
    /// What Android refuses.
    pub problems: Vec<Finding>,
    /// What is wrong, and does not keep Android from loading the file or verifying its classes.
    pub warnings: Vec<Finding>,
}

/// What the warnings have in common that are shown as one.
#[derive(PartialEq, Eq, Hash)]
enum Fold<'a> {
    File(&'a str),
    MissingClass(&'a str),
    Message(&'a str),
}

impl<'a> Fold<'a> {
    fn of(warning: &'a Finding) -> Self {
        match (warning.missing_class(), warning.class()) {
            (Some(class), _) => Self::MissingClass(class),
            (None, Some(_)) => Self::Message(warning.message()),
            (None, None) => Self::File(warning.file()),
        }
    }
}

impl Verification {
    /// The warnings for a person to read. Those that have one cause, such as a missing class, are
    /// shown as the first of them with a count of the others.
    pub fn folded_warnings(&self) -> impl Iterator<Item = Error> {
        let (mut groups, mut positions) = (Vec::<Vec<_>>::new(), HashMap::default());
        for warning in &self.warnings {
            let position = *positions.entry(Fold::of(warning)).or_insert(groups.len());
            groups.resize_with(groups.len().max(position + 1), Vec::new);
            groups[position].push(warning);
        }
        groups.into_iter().map(|group| fold(group[0], &group[1..]))
    }

    pub(super) fn append(&mut self, mut other: Self) {
        self.dex_files += other.dex_files;
        self.rejected_classes += other.rejected_classes;
        self.unknown_classes += other.unknown_classes;
        self.unverified_methods += other.unverified_methods;
        self.problems.append(&mut other.problems);
        self.warnings.append(&mut other.warnings);
    }

    pub(super) fn count_rejected(&mut self) {
        let classes = self.problems.iter().filter_map(|it| Some((it.file(), it.class()?)));
        self.rejected_classes = classes.collect::<HashSet<_>>().len();
    }

    /// Drops the findings that `before` has too, wherever in their method and file they now are.
    /// Equal ones cannot be told apart, so all of them stay if there are more than before. So does
    /// what is beyond a limit in both, as it may be wrong in only one.
    pub(crate) fn retain_new(&mut self, before: &Self) {
        fn key(finding: &Finding) -> [Option<&str>; 3] {
            [finding.class(), finding.method(), Some(finding.message())]
        }
        for (own, old) in
            [(&mut self.problems, &before.problems), (&mut self.warnings, &before.warnings)]
        {
            let mut growth = HashMap::<_, isize>::default();
            own.iter().for_each(|finding| *growth.entry(key(finding)).or_default() += 1);
            old.iter().for_each(|finding| *growth.entry(key(finding)).or_default() -= 1);
            let is_new = |it: &Finding| growth[&key(it)] > 0 || it.topic == Topic::Limit;
            let mut are_new = own.iter().map(is_new).collect::<Vec<_>>().into_iter();
            own.retain(|_| are_new.next() == Some(true));
        }
        self.count_rejected();
    }
}

fn fold(first: &Finding, others: &[&Finding]) -> Error {
    /// An obfuscator leaves the same flaw of structure in every method.
    const SHOWN: usize = 4;

    if first.class.is_none() {
        let line = |it: &Finding| format!("{:#x}: {}", it.offset, it.message);
        let warning = Error::malformed(line(first)).in_file(&first.file);
        return warning.with_first(SHOWN, others.iter().map(|it| line(it)));
    }
    let mut warning = Error::malformed(first.headline()).in_file(&first.file);
    warning = first.details().fold(warning, Error::with_note);
    if !others.is_empty() {
        let classes: HashSet<_> = others.iter().map(|it| it.class()).collect();
        let (places, classes) =
            (Counted(others.len(), "more place"), Counted(classes.len(), "class"));
        warning = warning.with_note(format_args!("and {places} in {classes}"));
    }
    first.help.iter().fold(warning, Error::with_help)
}
