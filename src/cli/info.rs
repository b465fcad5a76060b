//! `dexveil info`

use std::path::PathBuf;

use dexveil::Result;
use dexveil::container::Container;
use dexveil::hiddenapi::Release;
use dexveil::inspect::{self, InfoOptions};

use crate::cli::options::Format;
use crate::cli::{Console, Outcome};

/// Summarise each DEX file: version, compiler, checksums, counts, sections and flags
#[derive(clap::Args)]
pub(in crate::cli) struct Args {
    /// DEX, JAR, APK, bundle, APEX or vdex files, folders of them, or `-` for standard input
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,

    /// Read the flags as this release stores them [default: as the marks show]
    #[arg(long, value_name = "N")]
    android: Option<Release>,

    /// How to print the summary
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

impl Args {
    pub(in crate::cli) fn run(self, console: &Console) -> Result<Outcome> {
        let mut options = InfoOptions::default();
        options.release = self.android;
        options.json = self.format == Format::Json;
        let containers = Container::open_all(&self.inputs, console)?;
        console.print(|out| inspect::info(&containers, &options, out, console))?;
        Ok(Outcome::Success)
    }
}
