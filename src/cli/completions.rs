//! `dexveil completions`

use clap::CommandFactory as _;
use clap_complete::Shell;
use dexveil::Result;

use super::{Cli, Console, Outcome};

/// Print the completion script for a shell
#[derive(clap::Args)]
pub(super) struct Args {
    /// The shell
    shell: Shell,
}

impl Args {
    pub(super) fn run(self, console: &Console) -> Result<Outcome> {
        // `generate` panics if it cannot write, as into a closed pipe.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "dexveil", &mut script);
        console.print(|out| Ok(out.write_all(&script)?))?;
        Ok(Outcome::Success)
    }
}
