//! Verifying the result before it is written.
//!
//! With an original, only what an edit can have broken is verified: `changes` compares the classes
//! on both sides, and `affected` adds those that depend on an altered declaration. The classes that
//! have a finding are then verified in the original too, and `baseline` drops what they had there.
//! `diagnose` takes the rest back to the text. `structure` adds the faults that spoil a whole file.

mod affected;
mod baseline;
mod changes;
mod compare;
mod diagnose;
mod report;
mod structure;
mod subject;
mod texts;

use self::baseline::Baseline;
use self::changes::Definitions;
use self::report::Report;
pub(super) use self::report::Tally;
use self::subject::Versions;
pub(super) use self::subject::{Destination, Relation, Subject};
pub(super) use self::texts::Texts;
use super::{AssembleOptions, Diagnostic, Strictness};
use crate::container::LocatedDex;
use crate::names::Descriptor;
use crate::verify::{self, Finding, Platform, Rules, Verifier, VerifyOptions};
use crate::{Monitor, Result, never_skipping};

/// What a result is verified against.
pub(super) struct Checker {
    options: VerifyOptions,
    platform: Platform,
    is_strict: bool,
}

impl Checker {
    /// `None` if no check is wanted. A wrong path shows here, before any text is read.
    pub(super) fn new(options: &AssembleOptions, monitor: &dyn Monitor) -> Result<Option<Self>> {
        if !options.verify {
            return Ok(None);
        }
        let is_strict = options.strictness == Strictness::Strict;
        let options = VerifyOptions {
            release: options.release,
            target_sdk: options.target_sdk,
            platform: options.platform.clone(),
            libraries: options.libraries.clone(),
            ..VerifyOptions::default()
        };
        let platform = match is_strict {
            true => Platform::open(&options, &never_skipping(monitor))?,
            false => Platform::open(&options, monitor)?,
        };
        Ok(Some(Self { options, platform, is_strict }))
    }

    /// Verifies `subject` while `pack` runs, as compressing a DEX file keeps only one thread busy.
    /// Gives what that made, and the counts unless the check failed.
    pub(super) fn check_beside<T: Send>(
        &self,
        pack: impl FnOnce() -> Result<T> + Send,
        subject: &Subject<'_>,
        monitor: &dyn Monitor,
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Result<(T, Option<Tally>)> {
        if subject.written.is_empty() {
            return Ok((pack()?, Some(Tally::default())));
        }
        let rules = verify::rules(&self.options, subject.original, monitor);
        let (packed, checked) = rayon::join(pack, || self.check(subject, rules));
        let packed = packed?;
        match checked {
            Ok((verifier, report)) => {
                verifier.warn_of_class_path(monitor);
                Ok((packed, Some(report.deliver(monitor, diagnostics)?)))
            }
            Err(cause) if self.is_strict => {
                Err(cause.with_note("nothing was written, as the result could not be verified"))
            }
            Err(cause) => {
                monitor.warn(cause.with_note("so the result could not be verified"));
                Ok((packed, None))
            }
        }
    }

    /// Has no monitor, so that the order of warnings does not depend on the threads.
    fn check(&self, subject: &Subject<'_>, rules: Rules) -> Result<(Verifier, Report)> {
        let Versions { before, after } = subject.load()?;
        let (old_files, new_files) = (LocatedDex::all(&before)?, LocatedDex::all(&after)?);
        let (old, new) = (Definitions::of(&old_files)?, Definitions::of(&new_files)?);
        let baseline = Baseline::new(subject, &before, &old, &new);

        let verifier = Verifier::of_files(after.clone(), &self.platform.after(&before), rules)?;
        let mut found = verifier.check(|class| baseline.suspects(class))?;
        baseline.excuse(&mut found, &self.platform, rules)?;
        let refusals = structure::check(&new_files, subject, &baseline)?;
        let faults = diagnose::all(&found, subject, &new);
        let (unknown, has_original) = (found.unknown_classes, !before.is_empty());
        let report = Report::new(refusals, faults, unknown, has_original, self.is_strict);
        Ok((verifier, report))
    }
}

fn class_of(finding: &Finding) -> Option<Descriptor> {
    finding.class()?.parse().ok()
}
