//! What the check has to say, in the form and order in which it is shown.

use std::collections::BTreeSet;

use foldhash::{HashMap, HashSet};

use super::super::diagnostic::{Diagnostic, Harm};
use super::diagnose::Fault;
use super::structure;
use crate::support::text::Counted;
use crate::{Error, Monitor, Result};

/// The counts of a finished check.
#[derive(Clone, Copy, Default)]
pub(crate) struct Tally {
    /// Those that fail verification or cannot be loaded.
    pub(crate) rejected_classes: usize,
    /// Those that the checked code names, and that were not at hand.
    pub(crate) unknown_classes: usize,
}

pub(super) struct Report {
    /// The faults for which Android refuses a whole DEX file.
    refusals: Vec<Diagnostic>,
    others: Vec<Diagnostic>,
    tally: Tally,
    is_strict: bool,
    /// Whether there are faults that the code has most likely always had, and no original to tell.
    needs_original: bool,
}

/// What the faults have in common that are shown as one.
#[derive(PartialEq, Eq, Hash)]
enum Fold<'a> {
    MissingClass(&'a str),
    Message(&'a str),
    /// A shrinker leaves hundreds of methods without code, which are never called.
    Shrinker,
}

impl Report {
    pub(super) fn new(
        refusals: Vec<Diagnostic>,
        faults: Vec<(Fault<'_>, Option<Diagnostic>)>,
        unknown_classes: usize,
        has_original: bool,
        is_strict: bool,
    ) -> Self {
        let all = || faults.iter().map(|(fault, _)| fault);
        let fatal = all().filter(|it| it.harm() <= Harm::UnloadableClass).map(Fault::owner);
        let rejected: HashSet<_> = fatal.filter(|(_, class)| class.is_some()).collect();
        let tally = Tally { rejected_classes: rejected.len(), unknown_classes };
        let needs_original =
            !has_original && all().any(|it| it.harm() == Harm::UnimplementedMethod);

        let mut shown: Vec<_> =
            faults.into_iter().filter_map(|(fault, found)| Some((fault, found?))).collect();
        shown.sort_by_cached_key(|(_, it)| (it.line() == 0, it.place.file.clone(), it.line()));
        let others = match is_strict {
            true => shown.into_iter().map(|(_, found)| found).collect(),
            false => fold(shown, has_original),
        };
        Self { refusals, others, tally, is_strict, needs_original }
    }

    /// Hands over the diagnostics, and fails if they are errors.
    pub(super) fn deliver(
        self,
        monitor: &dyn Monitor,
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Result<Tally> {
        let Self { refusals, others, tally, is_strict, needs_original } = self;
        if needs_original {
            let message = "there is no original, so faults that the code always had are shown too";
            let help = "name the original JAR or APK with the option `base` to see only new ones";
            monitor.warn(Error::usage(message).with_help(help));
        }
        let refused: BTreeSet<_> = refusals.iter().filter_map(Diagnostic::refused_file).collect();
        let refused = Vec::from_iter(refused).join(", ");

        let first_new = diagnostics.len();
        structure::merge(refusals, diagnostics);
        diagnostics.extend(others);
        diagnostics[first_new..].iter_mut().for_each(|found| found.is_error = is_strict);
        let count = diagnostics.len() - first_new;
        diagnostics.sort_by(|a, b| a.harm.cmp(&b.harm));
        if !is_strict || count == 0 && refused.is_empty() {
            return Ok(tally);
        }

        let mut message = format!("nothing was written, because of {}", Counted(count, "error"));
        if let count @ 1.. = tally.rejected_classes {
            message += &format!("; Android will reject {}", Counted(count, "class"));
        }
        if !refused.is_empty() {
            message += &format!("; Android will refuse {refused}");
        }
        Err(Error::malformed(message))
    }
}

/// Keeps the first of the faults that have one cause, with a count of the others. Rejections in
/// the text all stay, since each needs an edit of its own.
fn fold(faults: Vec<(Fault<'_>, Diagnostic)>, has_original: bool) -> Vec<Diagnostic> {
    let (mut groups, mut positions) = (Vec::<(Diagnostic, Vec<_>)>::new(), HashMap::default());
    for (fault, found) in faults {
        let cause = match (fault.harm(), fault.finding.missing_class()) {
            (Harm::RejectedClass, _) if found.line() > 0 => None,
            (Harm::UnimplementedMethod, _) if !has_original => Some(Fold::Shrinker),
            (_, Some(class)) => Some(Fold::MissingClass(class)),
            (_, None) => Some(Fold::Message(fault.finding.message())),
        };
        let first = cause.map(|it| *positions.entry((fault.harm(), it)).or_insert(groups.len()));
        match first.and_then(|position| groups.get_mut(position)) {
            Some((_, others)) => others.push(fault.owner()),
            None => groups.push((found, Vec::new())),
        }
    }
    let count_others = |(mut first, others): (Diagnostic, Vec<_>)| {
        if !others.is_empty() {
            let classes = Counted(others.iter().collect::<HashSet<_>>().len(), "class");
            first.notes.push(format!("and {} in {classes}", Counted(others.len(), "more place")));
        }
        first
    };
    groups.into_iter().map(count_others).collect()
}
