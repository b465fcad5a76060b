//! `dexveil dexlist`

use std::path::PathBuf;

use dexveil::drop_in::dexdump::dexlist;
use dexveil::{Error, Result};

use super::dexdump::each_file;
use crate::cli::{Console, Outcome};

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
            dexlist(path, only, out, monitor)
        })
    }
}
