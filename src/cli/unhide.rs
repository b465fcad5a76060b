//! `dexveil unhide`

use std::path::PathBuf;

use dexveil::Result;
use dexveil::hiddenapi::{FileBatch, UnhideSummary, Unhider};
use dexveil::output::{Counted, Grouped};
use serde_json::json;

use super::destination::DestinationOptions;
use super::options::Format;
use super::{Console, Outcome};

/// Remove hidden-API marks, in any encoding
#[derive(clap::Args)]
pub(super) struct Args {
    /// DEX files, jars, APKs or folders
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,

    /// Only those of members whose signatures start with PREFIX, such as 'Landroid/app/'
    #[arg(long, value_name = "PREFIX")]
    only: Vec<String>,

    /// The form of the summary; JSON goes to standard output
    #[arg(long, value_enum, default_value_t)]
    format: Format,

    #[command(flatten)]
    destination: DestinationOptions,
}

impl Args {
    pub(super) fn run(self, console: &Console) -> Result<Outcome> {
        self.destination.check_summary_format(self.format)?;
        let batch = FileBatch::open(&self.inputs, console)?;
        let loaded = batch.load(&self.destination.resolve(&self.inputs)?, console)?;
        let unhider = self.only.into_iter().fold(Unhider::new(), Unhider::only);
        let UnhideSummary { removed, kept, .. } = loaded.unhide(&unhider, console)?;
        match self.format {
            Format::Json => console.print_json(&json!({ "removed": removed, "kept": kept }))?,
            Format::Text => {
                console.summary(format_args!(
                    "removed {}, kept {}",
                    Counted(removed, "mark"),
                    Grouped(kept)
                ));
            }
        }
        Ok(Outcome::Success)
    }
}
