//! `dexveil verify`

use std::io::Write;
use std::path::PathBuf;

use rayon::prelude::*;
use serde::Serialize;

use super::options::Format;
use super::{Console, Outcome};
use crate::container::Container;
use crate::dex::verify::Problem;
use crate::error::in_order;
use crate::hiddenapi::{self, Release};
use crate::text::{Counted, Printable};
use crate::{Monitor as _, Result};

/// Check the rules that ART enforces when it loads a DEX file, and the targets of branches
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
}

#[derive(Serialize)]
struct JsonProblem<'a> {
    file: &'a str,
    offset: usize,
    message: &'a str,
}

impl Args {
    pub(super) fn run(self, console: &Console) -> Result<Outcome> {
        let containers = Container::open_all(&self.inputs, console)?;
        let entries: Vec<_> = containers.iter().flat_map(Container::entries).collect();
        console.begin("verifying", entries.iter().map(|entry| entry.size()).sum());
        let results = in_order(entries.par_iter().with_max_len(1).map(|entry| {
            let problems = hiddenapi::verify(entry.load_unchecked()?.bytes(), self.android);
            console.advance(entry.size());
            Ok((entry.location(), problems))
        }))?;
        let problems: Vec<(&str, &Problem)> = results
            .iter()
            .flat_map(|(file, problems)| problems.iter().map(|problem| (*file, problem)))
            .collect();

        let outcome = if problems.is_empty() { Outcome::Success } else { Outcome::Negative };
        let printed = match self.format {
            Format::Text => console.print(|out| write_text(out, &problems)),
            Format::Json => {
                let problems = problems.iter().map(|&(file, problem)| JsonProblem {
                    file,
                    offset: problem.offset(),
                    message: problem.message(),
                });
                console.print_json(&Document {
                    dex_files: entries.len(),
                    problems: problems.collect(),
                })
            }
        };
        // A reader that stops early must not turn a failure into a success.
        if printed.as_ref().is_err_and(super::is_closed_pipe) {
            return Ok(outcome);
        }
        printed?;
        console.summary(format_args!(
            "{} in {}",
            Counted(problems.len(), "problem"),
            Counted(entries.len(), "DEX file")
        ));
        Ok(outcome)
    }
}

fn write_text(out: &mut dyn Write, problems: &[(&str, &Problem)]) -> Result<()> {
    problems
        .iter()
        .try_for_each(|(file, problem)| Ok(writeln!(out, "{}: {problem}", Printable(file))?))
}
