//! `dexveil hiddenapi`: both of AOSP's command lines.

mod android9;
mod encode;
mod list;

use clap::Subcommand;
use dexveil::Result;

use crate::cli::{Console, Outcome};

/// Drop-in for AOSP's hiddenapi: Android 9's options, `encode` and `list`
#[derive(clap::Args)]
#[command(args_conflicts_with_subcommands = true, subcommand_negates_reqs = true)]
pub(in crate::cli) struct Args {
    #[command(subcommand)]
    command: Option<Command>,

    #[command(flatten)]
    android9: android9::Args,
}

#[derive(Subcommand)]
enum Command {
    Encode(encode::Args),
    List(list::Args),
}

impl Args {
    pub(super) fn run(self, console: &Console) -> Result<Outcome> {
        match self.command {
            None => self.android9.run(console),
            Some(Command::Encode(args)) => args.run(console),
            Some(Command::List(args)) => args.run(console),
        }
        .map(|()| Outcome::Success)
    }
}
