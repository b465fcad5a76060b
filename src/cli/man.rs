//! `dexveil man`

use std::fs;
use std::path::PathBuf;

use clap::CommandFactory as _;
use dexveil::output::Printable;
use dexveil::{Error, Result};

use super::{Cli, Console, Outcome};

/// Write a manual page for each command
#[derive(clap::Args)]
pub(super) struct Args {
    /// Where to put the pages, such as ~/.local/share/man/man1
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

impl Args {
    pub(super) fn run(self, console: &Console) -> Result<Outcome> {
        fs::create_dir_all(&self.folder)
            .and_then(|()| clap_mangen::generate_to(Cli::command(), &self.folder))
            .map_err(|cause| Error::io("write", &self.folder, cause))?;
        console.summary(format_args!(
            "wrote the manual pages to {}",
            Printable(self.folder.display())
        ));
        Ok(Outcome::Success)
    }
}
