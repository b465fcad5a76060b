//! How `scan` writes its reports.

use std::io::Write;
use std::path::PathBuf;

use dexveil::Result;
use dexveil::output::is_standard_output;
use dexveil::scan::{Format, Report};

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
}

impl ReportOptions {
    pub(super) fn writer(&self, console: &Console) -> Result<Writer> {
        let is_shown = self.output.as_deref().is_none_or(is_standard_output);
        Ok(Writer { format: self.format, has_color: is_shown && console.colors_results() })
    }
}

/// Writes each app's report as the options say.
pub(super) struct Writer {
    format: Format,
    has_color: bool,
}

impl Writer {
    pub(super) fn write(&self, report: &mut Report, out: &mut dyn Write) -> Result<()> {
        if self.has_color {
            report.write_in_color(self.format, out)
        } else {
            report.write(self.format, out)
        }
    }
}
