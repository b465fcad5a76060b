//! The command line of Android 9's tool.

use std::path::PathBuf;

use dexveil::Result;
use dexveil::container::Container;
use dexveil::drop_in::hiddenapi;
use dexveil::hiddenapi::{ApiList, FlagTable};

use crate::cli::Console;

#[derive(clap::Args)]
#[group(skip)]
#[command(group = clap::ArgGroup::new("lists").multiple(true))]
pub(super) struct Args {
    /// A DEX file to mark in place, in the access flags
    #[arg(long, value_name = "FILE", required = true, requires = "lists")]
    dex: Vec<PathBuf>,

    /// Signatures for the light greylist
    #[arg(long, value_name = "FILE", group = "lists")]
    light_greylist: Vec<PathBuf>,

    /// Signatures for the dark greylist
    #[arg(long, value_name = "FILE", group = "lists")]
    dark_greylist: Vec<PathBuf>,

    /// Signatures for the blacklist
    #[arg(long, value_name = "FILE", group = "lists")]
    blacklist: Vec<PathBuf>,

    /// Print the signature of each member that is marked
    #[arg(long)]
    print_hidden_api: bool,
}

impl Args {
    pub(super) fn run(self, console: &Console) -> Result<()> {
        let mut builder = FlagTable::builder();
        for (list, paths) in [
            (ApiList::UNSUPPORTED, &self.light_greylist),
            (ApiList::MAX_TARGET_O, &self.dark_greylist),
            (ApiList::BLOCKED, &self.blacklist),
        ] {
            paths.iter().try_for_each(|path| builder.add_list(list, path).map(drop))?;
        }
        let paths = hiddenapi::mark_as_android_9(&self.dex, &builder.build()?, console)?;
        if self.print_hidden_api {
            let marked = Container::open_all(&paths, console)?;
            console.print(|out| hiddenapi::write_marked(&marked, out, console))?;
        }
        Ok(())
    }
}
