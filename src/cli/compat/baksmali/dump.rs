//! `baksmali dump`

use std::fs::File;
use std::path::Path;

use dexveil::Result;
use dexveil::drop_in::baksmali::{self, DumpStyle};

use super::{Input, first_entry};
use crate::cli::Console;

#[derive(clap::Args)]
#[command(args_override_self = true)]
pub(super) struct Dump {
    #[command(flatten)]
    pub(super) input: Input,
}

impl Dump {
    /// Writes to `output`, or else to standard output.
    pub(super) fn run(self, output: Option<&Path>, console: &Console) -> Result<()> {
        let api_level = self.input.api_level();
        let style = DumpStyle { width: terminal_width().unwrap_or(80), api_level };
        let container = baksmali::open(&self.input.file, console)?;
        let entry = first_entry(&container, console);
        console.print_to(output, |out| baksmali::dump(&container, entry, style, out, console))
    }
}

/// baksmali fits its lines to the process's terminal, even if they go elsewhere.
fn terminal_width() -> Option<usize> {
    let path = if cfg!(windows) { "CONOUT$" } else { "/dev/tty" };
    let (width, _) = terminal_size::terminal_size_of(File::open(path).ok()?)?;
    Some(width.0.into())
}
