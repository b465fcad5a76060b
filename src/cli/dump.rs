//! `dexveil dump`

use std::path::PathBuf;

use dexveil::Result;
use dexveil::container::Container;
use dexveil::inspect::{self, DumpOptions};

use crate::cli::options::Format;
use crate::cli::{Console, Outcome};

/// Print every byte of a DEX file beside what it means
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  dexveil dump classes.dex | less
  dexveil dump app.apk/classes2.dex --section header,map_list")]
pub(in crate::cli) struct Args {
    /// DEX, JAR, APK, bundle, APEX or vdex files, folders of them, or `-` for standard input
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,

    /// Only this section, named as `dexveil info` names it; the `_item` may be left out
    #[arg(long = "section", value_name = "NAME", value_delimiter = ',')]
    sections: Vec<String>,

    /// How to print the dump
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

impl Args {
    pub(in crate::cli) fn run(self, console: &Console) -> Result<Outcome> {
        let mut options = DumpOptions::default();
        options.sections = self.sections.iter().map(|name| name.parse()).collect::<Result<_>>()?;
        options.json = self.format == Format::Json;
        let containers = Container::open_all(&self.inputs, console)?;
        console.print(|out| inspect::dump(&containers, &options, out, console))?;
        Ok(Outcome::Success)
    }
}
