//! `dexveil dexlist`

use std::path::PathBuf;

use super::dexdump::{each_file, verified};
use crate::cli::{Console, Outcome};
use crate::container::{Container, Entry};
use crate::inspect::dexdump::{check_loadable, list_methods};
use crate::support::monitor::confine;
use crate::support::text::Printable;
use crate::{Error, Result};

/// Drop-in for ART's dexlist
#[derive(clap::Args)]
#[command(args_override_self = true)]
pub(in crate::cli) struct Args {
    /// DEX, JAR, APK or vdex files
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,

    /// Only the methods with this name
    #[arg(short, value_name = "PACKAGE.CLASS.METHOD")]
    method: Option<String>,

    /// Write to FILE, not to standard output
    #[arg(short, value_name = "FILE")]
    output: Option<PathBuf>,
}

impl Args {
    pub(in crate::cli) fn run(self, console: &Console) -> Result<Outcome> {
        let only = self.method.as_deref().map(|method| {
            method.rsplit_once('.').ok_or_else(|| {
                Error::usage(format_args!("`{method}` lacks its class"))
                    .with_help("write it as package.Class.method")
            })
        });
        let only = only.transpose()?;
        each_file(&self.files, self.output.as_deref(), console, |path, out, monitor| {
            let containers = Container::open_all(&[path], monitor)?;
            let mut heading = Some(Printable(path.display()));
            let mut list = |entry: &Entry| {
                let file = entry.load_intact()?;
                heading.take().map_or(Ok(()), |heading| writeln!(out, "#{heading}"))?;
                file.members()?.iter().try_for_each(|dex| {
                    verified(dex, &file, || check_loadable(dex), || list_methods(dex, only, out))
                })
            };
            let mut entries = containers.iter().flat_map(Container::entries);
            entries.try_for_each(|entry| confine(list(entry))?.or_else(|fault| monitor.skip(fault)))
        })
    }
}
