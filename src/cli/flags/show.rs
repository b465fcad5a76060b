//! `dexveil flags show`

use std::path::PathBuf;

use dexveil::Result;
use dexveil::container::Container;
use dexveil::hiddenapi::{FlagTable, Flags, Release};
use dexveil::output::{Counted, Grouped};

use crate::cli::Console;
use crate::cli::options::Format;

/// Print every member with the flags that it is marked with, as CSV that `hide --flags` reads
#[derive(clap::Args)]
pub(super) struct Args {
    /// DEX files, jars, APKs, bundles, APEX or vdex files, or folders; of a device's system folder, the boot class path
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,

    /// The Android release or API level; needed only where the marks leave their layout open
    #[arg(long, value_name = "N")]
    android: Option<Release>,

    /// Write to this file instead of standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    /// The form of the output
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

impl Args {
    pub(super) fn run(self, console: &Console) -> Result<()> {
        let containers = Container::open_platform(&self.inputs, console)?;
        let (table, survey) = FlagTable::from_marks(&containers, self.android, console)?;
        console.print_to(self.output.as_deref(), |out| {
            super::write_table(out, &table, survey.candidates(), self.format)
        })?;

        let members = Counted(table.len(), "member");
        let marked = Grouped(table.rows().filter(|row| row.flags() != Flags::default()).count());
        console.summary(format_args!(
            "{members}, {marked} marked; the marks are {}",
            survey.describe()
        ));
        Ok(())
    }
}
