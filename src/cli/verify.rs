//! `dexveil verify`

use std::path::PathBuf;

use serde::Serialize;

use super::options::Format;
use super::{Console, Outcome};
use crate::hiddenapi::Release;
use crate::support::text::{Counted, Printable};
use crate::verify::{self, Finding, Verification};
use crate::{Error, Monitor as _, Result};

/// Check the rules that ART enforces when it loads an archive or a DEX file, and the targets of branches
///
/// It lists every problem with its offset, and exits 1 if there is any.
#[derive(clap::Args)]
pub(super) struct Args {
    /// DEX files, jars, APKs, bundles, vdex files or folders
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,

    /// Also check that the DEX version and the flag encoding suit this release or API level
    #[arg(long, value_name = "N")]
    android: Option<Release>,

    /// The form of the output
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

#[derive(Serialize)]
struct Document<'a> {
    dex_files: usize,
    problems: Vec<JsonProblem<'a>>,
    warnings: Vec<JsonProblem<'a>>,
}

#[derive(Serialize)]
struct JsonProblem<'a> {
    file: &'a str,
    offset: usize,
    message: &'a str,
}

impl<'a> From<&'a Finding> for JsonProblem<'a> {
    fn from(Finding { file, problem }: &'a Finding) -> Self {
        Self { file, offset: problem.offset(), message: problem.message() }
    }
}

impl Args {
    pub(super) fn run(self, console: &Console) -> Result<Outcome> {
        let Verification { dex_files, problems, warnings } =
            verify::verify(&self.inputs, self.android, console)?;
        match self.format {
            Format::Text => {
                console.print(|out| {
                    problems.iter().try_for_each(|Finding { file, problem }| {
                        Ok(writeln!(out, "{}: {problem}", Printable(file))?)
                    })
                })?;
                warn_of_first(&warnings, console);
            }
            Format::Json => console.print_json(&Document {
                dex_files,
                problems: problems.iter().map(Into::into).collect(),
                warnings: warnings.iter().map(Into::into).collect(),
            })?,
        }
        let (count, files) = (Counted(problems.len(), "problem"), Counted(dex_files, "DEX file"));
        console.summary(format_args!("{count} in {files}"));
        Ok(if problems.is_empty() { Outcome::Success } else { Outcome::Negative })
    }
}

/// An obfuscator leaves the same flaw in every method, so each file's first few are enough.
fn warn_of_first(warnings: &[Finding], console: &Console) {
    const SHOWN: usize = 5;

    for group in warnings.chunk_by(|a, b| a.file == b.file) {
        let warning = Error::malformed(&group[0].problem).in_file(&group[0].file);
        console.warn(warning.with_first(SHOWN - 1, group[1..].iter().map(|it| &it.problem)));
    }
}
