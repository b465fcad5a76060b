//! The result of a scan, and its formats.

mod html;
mod sarif;
mod text;

use std::io::Write;

use serde::Serialize;

use super::finding::{Bypass, Unresolved};
use super::{Finding, Missing, Note, Use};
use crate::Result;
use crate::container::Manifest;
use crate::hiddenapi::runtime::Verdict;
use crate::support::json;

/// How a [`Report`] is written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Format {
    /// What breaks first, grouped by library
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

/// What a scan found in one app.
#[derive(Debug)]
pub struct Report {
    pub(super) subject: Subject,
    pub(super) findings: Vec<Finding>,
    pub(super) missing: Vec<Missing>,
    pub(super) bypasses: Vec<Bypass>,
    pub(super) unresolved: Vec<Unresolved>,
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

/// The part of a report that a use belongs in, from the most pressing to the least.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Section {
    Denied,
    Warned,
    Baselined,
    NotRun,
}

impl Section {
    fn of(finding: &Finding, one: &Use) -> Self {
        match finding.verdict {
            _ if !one.runs() => Self::NotRun,
            _ if one.baselined => Self::Baselined,
            Verdict::Deny => Self::Denied,
            _ => Self::Warned,
        }
    }
}

/// How many findings have their most pressing use in each [`Section`].
#[derive(Default, Serialize)]
struct Summary {
    deny: usize,
    warn: usize,
    baselined: usize,
    not_run: usize,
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
    bypasses: &'r [Bypass],
    #[serde(skip_serializing_if = "Option::is_none")]
    unresolved: Option<&'r [Unresolved]>,
    notes: &'r [Note],
}

impl Report {
    pub(super) fn new(subject: Subject, notes: Vec<Note>, lists_unresolved: bool) -> Self {
        Self {
            subject,
            findings: Vec::new(),
            missing: Vec::new(),
            bypasses: Vec::new(),
            unresolved: Vec::new(),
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

    /// What the app has that turns the runtime's checks off.
    pub fn bypasses(&self) -> &[Bypass] {
        &self.bypasses
    }

    /// The look-ups whose members are not known, whether or not the written report
    /// [lists them](super::Scanner::list_unresolved).
    pub fn unresolved(&self) -> &[Unresolved] {
        &self.unresolved
    }

    /// What limits the result. With any of these, the findings may be incomplete.
    pub fn notes(&self) -> &[Note] {
        &self.notes
    }

    /// Writes the report. Names from the app stay plain text in every format.
    ///
    /// # Errors
    ///
    /// Those of `out`, which should be buffered.
    pub fn write(&self, format: Format, out: &mut dyn Write) -> Result<()> {
        self.write_styled(format, false, out)
    }

    /// As [`Report::write`], with a terminal's colours in [`Format::Text`].
    ///
    /// # Errors
    ///
    /// Those of `out`.
    pub fn write_in_color(&self, format: Format, out: &mut dyn Write) -> Result<()> {
        self.write_styled(format, true, out)
    }

    fn write_styled(&self, format: Format, has_color: bool, out: &mut dyn Write) -> Result<()> {
        match format {
            Format::Text => Ok(text::write(self, has_color, out)?),
            Format::Json => json::write_pretty(out, &self.document()),
            Format::Jsonl => json::write_line(out, &self.document()),
            Format::Sarif => json::write_pretty(out, &sarif::log(self)),
            Format::Html => html::write(&self.document(), out),
        }
    }

    fn summary(&self) -> Summary {
        let mut summary = Summary { unresolved: self.unresolved.len(), ..Summary::default() };
        for finding in &self.findings {
            *match finding.uses.iter().map(|one| Section::of(finding, one)).min() {
                Some(Section::Denied) => &mut summary.deny,
                Some(Section::Warned) => &mut summary.warn,
                Some(Section::Baselined) => &mut summary.baselined,
                Some(Section::NotRun) | None => &mut summary.not_run,
            } += 1;
        }
        summary
    }

    fn document(&self) -> Document<'_> {
        Document {
            subject: &self.subject,
            passes: self.passes,
            summary: self.summary(),
            findings: &self.findings,
            missing: &self.missing,
            bypasses: &self.bypasses,
            unresolved: self.lists_unresolved.then_some(&self.unresolved),
            notes: &self.notes,
        }
    }
}
