//! `dexveil dexdump`

use crate::cli::{Console, Outcome};
use crate::{Error, Result};

/// Not built yet
#[derive(clap::Args)]
pub(in crate::cli) struct Args {}

impl Args {
    pub(in crate::cli) fn run(self, _console: &Console) -> Result<Outcome> {
        Err(Error::unsupported("this command is not built yet"))
    }
}
