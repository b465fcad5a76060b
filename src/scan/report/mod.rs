//! The result of a scan, and its formats.

mod advice;
mod glossary;
mod html;
mod javadoc;
mod sarif;
mod section;
#[cfg(test)]
mod tests;
mod text;

use std::io::Write;
use std::path::PathBuf;

use serde::Serialize;

pub use self::advice::Advice;
use self::section::{Member, Section, Tally};
use super::finding::{Bypass, Unresolved};
use super::{Finding, Lookups, Missing, Note};
use crate::Result;
use crate::container::Manifest;
use crate::support::json;

/// What the formats for people say unless [`Report::is_missing_checked`].
const MISSING_UNCHECKED: &str =
    "missing members are not checked: the list is not a whole release's";

/// How a [`Report`] is written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Format {
    /// A summary, then what breaks, grouped by library
    #[default]
    Text,
    /// One JSON object
    Json,
    /// The same object on one line, and a line for each app
    Jsonl,
    /// SARIF 2.1.0, for code scanning services
    Sarif,
    /// One self-contained page
    Html,
}

/// What to change in a written [`Report`]. An option has no effect on the other formats.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct WriteOptions {
    /// In text, use a terminal's colours.
    pub color: bool,
    /// In text, list what is otherwise [folded](Report::has_folds). In SARIF, go beyond the 25,000
    /// results that GitHub accepts.
    pub all: bool,
    /// In SARIF, look for each source file below these folders, and give its path from the root of
    /// their Git repository. Outside a repository, paths start at the working directory if the
    /// folder is below it, and else at the folder.
    pub source_roots: Vec<PathBuf>,
    /// In SARIF, leave out the uses that the baseline accepts. Otherwise they are marked as
    /// suppressed, which GitHub ignores.
    pub omit_baselined: bool,
    /// In SARIF, leave out the uses that do not run on this release.
    pub omit_not_run: bool,
}

/// What a scan found in one app.
#[derive(Debug)]
pub struct Report {
    pub(super) subject: Subject,
    pub(super) findings: Vec<Finding>,
    pub(super) missing: Vec<Missing>,
    /// Whether the flags are complete enough to show any member to be missing.
    pub(super) missing_checked: bool,
    pub(super) bypasses: Vec<Bypass>,
    pub(super) unresolved: Vec<Unresolved>,
    pub(super) lookups: Lookups,
    pub(super) notes: Vec<Note>,
    /// Whether the app passes its gate, once one has judged it.
    pub(super) passes: Option<bool>,
    lists_unresolved: bool,
}

/// What was scanned, and against what.
#[derive(Debug, Serialize)]
pub(super) struct Subject {
    pub(super) app: String,
    pub(super) files: Vec<String>,
    #[serde(flatten)]
    pub(super) manifest: Manifest,
    pub(super) target_sdk: u32,
    pub(super) android: u32,
    pub(super) api_level: u32,
    pub(super) flags: Vec<FlagFile>,
    pub(super) platform: Vec<String>,
}

#[derive(Clone, Debug, Serialize)]
pub(super) struct FlagFile {
    pub(super) path: String,
    pub(super) sha256: String,
}

/// The counts of the JSON form. Each finding is counted once, by its most pressing use.
#[derive(Serialize)]
struct Summary {
    deny: usize,
    warn: usize,
    baselined: usize,
    not_run: usize,
    /// The missing members with a use that runs and is not in the baseline.
    missing: usize,
    unresolved: usize,
}

/// The JSON form.
#[derive(Serialize)]
struct Document<'r> {
    #[serde(flatten)]
    subject: &'r Subject,
    #[serde(skip_serializing_if = "Option::is_none")]
    passes: Option<bool>,
    summary: Summary,
    findings: &'r [Finding],
    missing: &'r [Missing],
    missing_checked: bool,
    bypasses: &'r [Bypass],
    #[serde(skip_serializing_if = "Option::is_none")]
    unresolved: Option<&'r [Unresolved]>,
    lookups: Lookups,
    notes: &'r [Note],
}

impl Report {
    pub(super) fn new(subject: Subject, notes: Vec<Note>, lists_unresolved: bool) -> Self {
        Self {
            subject,
            findings: Vec::new(),
            missing: Vec::new(),
            missing_checked: false,
            bypasses: Vec::new(),
            unresolved: Vec::new(),
            lookups: Lookups::default(),
            notes,
            passes: None,
            lists_unresolved,
        }
    }

    /// The hidden members that the app reaches, with those that break first.
    pub fn findings(&self) -> &[Finding] {
        &self.findings
    }

    /// The members that the app reaches for and the release does not have, with those that crash
    /// first.
    pub fn missing(&self) -> &[Missing] {
        &self.missing
    }

    /// Whether the flags are complete enough to show any member to be [missing](Self::missing).
    pub fn is_missing_checked(&self) -> bool {
        self.missing_checked
    }

    /// What the app has that turns the runtime's checks off.
    pub fn bypasses(&self) -> &[Bypass] {
        &self.bypasses
    }

    /// The look-ups whose members are not known, whether or not the written report
    /// [lists them](super::Scanner::list_unresolved).
    pub fn unresolved(&self) -> &[Unresolved] {
        &self.unresolved
    }

    /// What has become of each reflective look-up.
    pub fn lookups(&self) -> Lookups {
        self.lookups
    }

    /// What limits the result. With any of these, the findings may be incomplete.
    pub fn notes(&self) -> &[Note] {
        &self.notes
    }

    /// Gives each finding and missing member the replacement that `advice` has for it.
    pub fn advise(&mut self, advice: &Advice) {
        for finding in &mut self.findings {
            finding.advice = advice.for_member(&finding.signature).map(str::to_owned);
        }
        for missing in &mut self.missing {
            missing.advice = advice.for_missing(&missing.signature).map(str::to_owned);
        }
    }

    /// Whether the text form has only a line for some third-party library, in place of its uses
    /// that need no action. [`WriteOptions::all`] lists them.
    pub fn has_folds(&self) -> bool {
        section::groups(self).iter().any(|group| group.is_folded)
    }

    /// Writes the report. Names from the app stay plain text in every format.
    ///
    /// # Errors
    ///
    /// Those of `out`, which should be buffered.
    pub fn write(&self, format: Format, out: &mut dyn Write) -> Result<()> {
        self.write_with(format, &WriteOptions::default(), out)
    }

    /// As [`Report::write`], with a terminal's colours in [`Format::Text`].
    ///
    /// # Errors
    ///
    /// Those of `out`.
    pub fn write_in_color(&self, format: Format, out: &mut dyn Write) -> Result<()> {
        self.write_with(format, &WriteOptions { color: true, ..WriteOptions::default() }, out)
    }

    /// As [`Report::write`], with options.
    ///
    /// # Errors
    ///
    /// Those of `out`, and if a source root is no folder that can be read.
    pub fn write_with(
        &self,
        format: Format,
        options: &WriteOptions,
        out: &mut dyn Write,
    ) -> Result<()> {
        match format {
            Format::Text => Ok(text::write(self, options, out)?),
            Format::Json => json::write_pretty(out, &self.document()),
            Format::Jsonl => json::write_line(out, &self.document()),
            Format::Sarif => json::write_pretty(out, &sarif::log(self, options)?),
            Format::Html => html::write(self, out),
        }
    }

    /// The missing members, then the hidden ones.
    fn members(&self) -> impl Iterator<Item = Member<'_>> {
        self.missing.iter().map(Member::Missing).chain(self.findings.iter().map(Member::Hidden))
    }

    fn summary(&self) -> Summary {
        let findings = Tally::of(self.findings.iter().map(Member::Hidden));
        Summary {
            deny: findings.breaking(),
            warn: findings.count(Section::Works),
            baselined: findings.count(Section::Baselined),
            not_run: findings.count(Section::NotRun),
            missing: Tally::of(self.missing.iter().map(Member::Missing)).breaking(),
            unresolved: self.unresolved.len(),
        }
    }

    fn document(&self) -> Document<'_> {
        Document {
            subject: &self.subject,
            passes: self.passes,
            summary: self.summary(),
            findings: &self.findings,
            missing: &self.missing,
            missing_checked: self.missing_checked,
            bypasses: &self.bypasses,
            unresolved: self.lists_unresolved.then_some(&self.unresolved),
            lookups: self.lookups,
            notes: &self.notes,
        }
    }
}
