//! The command line of Android 9's tool.

use std::io::Write;
use std::path::PathBuf;

use crate::Result;
use crate::cli::{Console, destination};
use crate::container::{self, Container, LocatedDex};
use crate::hiddenapi::{ApiList, Encoding, FlagTable, Hider, Marks, Release};
use crate::names::signature;
use crate::support::monitor::never_skipping;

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
        let table = builder.build()?;
        let containers = Container::open_all(&self.dex, &never_skipping(console))?;
        let paths: Vec<_> =
            containers.iter().map(|container| container.path().to_owned()).collect();

        let hider = Hider::new(&table).release(Release::newest_with(Encoding::Android9));
        destination::hide_all(hider, &containers, &paths, console)?;
        if self.print_hidden_api {
            let marked = container::load_all(&Container::open_all(&paths, console)?, console)?;
            console.print(|out| {
                LocatedDex::all(&marked)?.iter().try_for_each(|source| print_hidden(out, source))
            })?;
        }
        Ok(())
    }
}

fn print_hidden(out: &mut dyn Write, LocatedDex { dex, .. }: &LocatedDex<'_>) -> Result<()> {
    let mut text = Vec::new();
    Marks::new(dex)?.for_each(|marked| {
        if marked.stored != 0 {
            text.clear();
            dex.member_ref(marked.member.index())?.write_to(&mut text);
            writeln!(out, "{}", signature::spell(&text))?;
        }
        Ok(())
    })
}
