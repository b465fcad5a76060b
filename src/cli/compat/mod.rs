//! The drop-in commands. Each translates another tool's arguments and output, and holds no second
//! implementation.

mod baksmali;
mod dexdump;
mod dexlist;
mod generate_lists;
mod hiddenapi;
pub(super) mod scripts;
mod smali;
mod veridex;

use clap::Subcommand;
use dexveil::Result;

use super::{Console, Outcome};

/// The commands that also run when the binary is called by their name.
pub(super) const NAMES: [&str; 7] =
    ["hiddenapi", "generate-hiddenapi-lists", "veridex", "baksmali", "smali", "dexdump", "dexlist"];

#[derive(Subcommand)]
pub(super) enum Command {
    Hiddenapi(hiddenapi::Args),
    #[command(alias = "generate_hiddenapi_lists")]
    GenerateHiddenapiLists(generate_lists::Args),
    Veridex(veridex::Args),
    Baksmali(baksmali::Args),
    Smali(smali::Args),
    Dexdump(dexdump::Args),
    Dexlist(dexlist::Args),
}

impl Command {
    pub(super) fn run(self, console: &Console) -> Result<Outcome> {
        match self {
            Self::Hiddenapi(args) => args.run(console),
            Self::GenerateHiddenapiLists(args) => args.run(console),
            Self::Veridex(args) => args.run(console),
            Self::Baksmali(args) => args.run(console),
            Self::Smali(args) => args.run(console),
            Self::Dexdump(args) => args.run(console),
            Self::Dexlist(args) => args.run(console),
        }
    }
}

/// The command that a program of this name stands for. Soong spells its script with underscores.
pub(super) fn command_for_program(program: &str) -> Option<&'static str> {
    let program = program.replace('_', "-");
    NAMES.into_iter().find(|&name| name == program)
}
