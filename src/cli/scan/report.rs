//! How `scan` writes its reports.

use std::io::Write;
use std::path::PathBuf;

use clap::ValueEnum;
use dexveil::output::is_standard_output;
use dexveil::scan::{Advice, Format, Report, WriteOptions};
use dexveil::{Error, Monitor as _, Result};

use crate::cli::Console;

#[derive(clap::Args)]
pub(super) struct ReportOptions {
    /// The form of the report
    #[arg(long, value_enum, default_value_t)]
    pub(super) format: Format,

    /// Write the report to FILE
    #[arg(short, long, value_name = "FILE")]
    pub(super) output: Option<PathBuf>,

    /// List the reflective look-ups that stay unresolved
    #[arg(long, alias = "list-unresolved")]
    pub(super) unresolved: bool,

    /// List every use: fold no library in text, and cut no result from SARIF
    #[arg(long)]
    all: bool,

    /// Show the public replacements that a metadata.csv of AOSP has. Repeatable
    #[arg(long, value_name = "CSV")]
    advice: Vec<PathBuf>,

    /// In SARIF, find the sources below DIR, and give their paths from the repository's root.
    /// Repeatable
    #[arg(long, value_name = "DIR")]
    source_root: Vec<PathBuf>,

    /// Leave these uses out of SARIF
    #[arg(long, value_enum, value_name = "USES", value_delimiter = ',')]
    omit: Vec<Omitted>,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Omitted {
    /// Those that the baseline accepts
    Baselined,
    /// Those that do not run on this release
    NotRun,
}

impl ReportOptions {
    pub(super) fn writer(&self, console: &Console) -> Result<Writer> {
        for (option, is_given) in
            [("--source-root", !self.source_root.is_empty()), ("--omit", !self.omit.is_empty())]
        {
            if is_given && self.format != Format::Sarif {
                console.warn(Error::usage(format_args!("{option} applies only to --format sarif")));
            }
        }
        let is_shown = self.output.as_deref().is_none_or(is_standard_output);
        let mut options = WriteOptions::default();
        options.color = is_shown && console.colors_results();
        options.all = self.all;
        options.source_roots.clone_from(&self.source_root);
        options.omit_baselined = self.omit.contains(&Omitted::Baselined);
        options.omit_not_run = self.omit.contains(&Omitted::NotRun);
        let advice = Advice::read(&self.advice, console)?;
        Ok(Writer { format: self.format, options, advice, lists_unresolved: self.unresolved })
    }
}

/// Writes each app's report as the options say.
pub(super) struct Writer {
    format: Format,
    options: WriteOptions,
    advice: Advice,
    lists_unresolved: bool,
}

impl Writer {
    pub(super) fn write(&self, report: &mut Report, out: &mut dyn Write) -> Result<()> {
        report.advise(&self.advice);
        report.write_with(self.format, &self.options, out)?;
        if self.format == Format::Text
            && let Some(hint) = self.hint(report)
        {
            writeln!(out, "\n{hint}")?;
        }
        Ok(())
    }

    /// How to see what the text only counts.
    fn hint(&self, report: &Report) -> Option<&'static str> {
        let has_folds = !self.options.all && report.has_folds();
        let hides_unresolved = !self.lists_unresolved && !report.unresolved().is_empty();
        match (has_folds, hides_unresolved) {
            (true, true) => {
                Some("--all lists the libraries' uses, and --unresolved the unresolved look-ups.")
            }
            (true, false) => Some("--all lists the libraries' uses."),
            (false, true) => Some("--unresolved lists the unresolved look-ups."),
            (false, false) => None,
        }
    }
}
