//! Where rewritten containers go: `-o` or `--in-place`.

use std::path::{Path, PathBuf};

use dexveil::hiddenapi::Destination;
use dexveil::output::is_standard_output;
use dexveil::{Error, Result};

use super::options::{Format, is_dash, is_folder};

#[derive(clap::Args)]
#[group(required = true, multiple = false)]
pub(super) struct DestinationOptions {
    /// Write to this file; with several inputs or a folder, into this folder
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,

    /// Replace each input
    #[arg(long)]
    in_place: bool,
}

impl DestinationOptions {
    /// Where the results of `inputs` go.
    pub(super) fn resolve(&self, inputs: &[PathBuf]) -> Result<Destination> {
        match &self.output {
            Some(output) if !names_folder(output, inputs) => Ok(Destination::File(output.clone())),
            _ if inputs.iter().any(|input| is_dash(input)) => {
                Err(Error::usage("standard input needs a file name for -o"))
            }
            Some(output) if is_standard_output(output) || output.is_file() => {
                Err(Error::usage("with several inputs, -o must be a folder")
                    .in_file(output.display()))
            }
            Some(folder) => Ok(Destination::Folder(folder.clone())),
            None => Ok(Destination::InPlace),
        }
    }

    /// Refuses a summary in JSON where it would be mixed into the result.
    pub(super) fn check_summary_format(&self, format: Format) -> Result<()> {
        if format == Format::Json && self.output.as_deref().is_some_and(is_standard_output) {
            return Err(Error::usage("--format json and `-o -` both need standard output"));
        }
        Ok(())
    }
}

fn names_folder(output: &Path, inputs: &[PathBuf]) -> bool {
    let ends_in_separator = output.to_string_lossy().ends_with(std::path::is_separator);
    ends_in_separator || is_folder(output) || !matches!(inputs, [input] if !is_folder(input))
}
