//! `dexveil unhide`

use std::path::PathBuf;

use serde_json::json;

use super::destination::{self, Destination};
use super::options::Format;
use super::{Console, Outcome};
use crate::Result;
use crate::container::Container;
use crate::hiddenapi::{Loaded, UnhideSummary, Unhider};
use crate::support::text::{Counted, Grouped};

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
    destination: Destination,
}

impl Args {
    pub(super) fn run(self, console: &Console) -> Result<Outcome> {
        self.destination.check_summary_format(self.format)?;
        let monitor = &destination::monitor(&self.inputs, console);
        let containers = Container::open_all(&self.inputs, monitor)?;
        let paths = self.destination.paths(&self.inputs, &containers)?;
        let unhider = self.only.into_iter().fold(Unhider::new(), Unhider::only);
        let loaded = Loaded::new(&containers, monitor)?;
        let UnhideSummary { removed, kept } = destination::write_all(&paths, |on_ready| {
            unhider.unhide_with(&loaded, monitor, on_ready)
        })?;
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
