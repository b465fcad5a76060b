//! Which faults the original answers for, and so are not shown.

use foldhash::HashSet;

use super::changes::{self, Definitions};
use super::{Relation, Subject, affected, class_of};
use crate::Result;
use crate::container::DexFile;
use crate::names::{Descriptor, DexStr};
use crate::verify::{Finding, Platform, Rules, Topic, Verification, Verifier};

/// What a result is compared with.
pub(super) struct Baseline<'a> {
    /// The files of the original that can be trusted to have none of the user's faults.
    files: Vec<DexFile>,
    /// Whether the original has changed since it was disassembled.
    is_overwritten: bool,
    /// The classes that the user has changed, or has picked as the input.
    edited: HashSet<DexStr<'a>>,
    /// The classes to be verified. `None` for all.
    suspects: Option<HashSet<DexStr<'a>>>,
}

impl<'a> Baseline<'a> {
    /// `old` has the classes of the files `before`, and `new` those of the result.
    pub(super) fn new(
        subject: &Subject<'a>,
        before: &[DexFile],
        old: &Definitions<'a>,
        new: &Definitions<'a>,
    ) -> Self {
        let is_whole = subject.relation == Relation::Replacement;
        let mut files = before.to_vec();
        files.retain(|file| !subject.is_overwritten(file));
        let is_overwritten = files.len() < before.len();
        if before.is_empty() {
            return Self { files, is_overwritten, edited: HashSet::default(), suspects: None };
        }

        let has_text = |class: DexStr<'_>| subject.texts.has_parsed(class);
        let is_carried_over =
            |class: DexStr<'_>| subject.relation == Relation::Patch && !has_text(class);
        let changes = changes::between(old, new, is_carried_over);
        let mut edited: HashSet<_> = changes.iter().map(|change| change.0).collect();
        if is_whole && is_overwritten {
            // Nothing tells any longer which classes an earlier run has changed.
            return Self { files, is_overwritten, edited, suspects: None };
        }
        if !is_whole {
            edited.extend(subject.texts.classes().map(Descriptor::as_dex_str));
        }
        let mut suspects = affected::classes(changes, new);
        suspects.extend(&edited);
        Self { files: before.to_vec(), is_overwritten, edited, suspects: Some(suspects) }
    }

    pub(super) fn suspects(&self, class: DexStr<'_>) -> bool {
        self.suspects.as_ref().is_none_or(|all| all.contains(&class))
    }

    /// Drops what the original has too. What is fatal to an edited class always stays, because the
    /// original may be the result of an earlier run.
    pub(super) fn excuse(
        &self,
        found: &mut Verification,
        platform: &Platform,
        rules: Rules,
    ) -> Result<()> {
        let faulty: Vec<_> =
            found.problems.iter().chain(&found.warnings).filter_map(class_of).collect();
        if faulty.is_empty() || self.files.is_empty() {
            return Ok(());
        }
        let faulty: HashSet<_> = faulty.iter().map(Descriptor::as_dex_str).collect();
        let original = Verifier::of_files(self.files.clone(), platform, rules)?;
        let mut known = original.check(|class| faulty.contains(&class))?;

        let is_edited = |finding: &Finding| {
            class_of(finding).is_some_and(|class| self.edited.contains(&class.as_dex_str()))
        };
        known.problems.retain(|it| !is_edited(it));
        known.warnings.retain(|it| {
            !(is_edited(it) && (self.is_overwritten || it.topic == Topic::Unloadable))
        });
        found.retain_new(&known);
        Ok(())
    }
}
