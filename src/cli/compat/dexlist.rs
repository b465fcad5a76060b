//! `dexveil dexlist`

use std::path::PathBuf;

use super::dexdump::{each_file, verified};
use crate::cli::{Console, Outcome};
use crate::container::Container;
use crate::inspect::dexdump::{check_loadable, list_methods};
use crate::text::Printable;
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
        each_file(&self.files, self.output.as_deref(), console, |path, out| {
            let containers = Container::open_all(&[path], console)?;
            for (position, entry) in containers.iter().flat_map(Container::entries).enumerate() {
                let file = entry.load_intact()?;
                if position == 0 {
                    writeln!(out, "#{}", Printable(path.display()))?;
                }
                for dex in &file.members()? {
                    verified(dex, &file, || check_loadable(dex), || list_methods(dex, only, out))?;
                }
            }
            Ok(())
        })
    }
}
