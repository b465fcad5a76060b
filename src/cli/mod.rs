//! The command line: arguments in, one library call, output out.
//!
//! Each command is a file with its `Args` and their `run`. Those in `compat` take the arguments of
//! the tools that dexveil replaces, and only they may use `dexveil::drop_in`.

mod advice;
mod assemble;
mod cache;
mod compat;
mod completions;
mod console;
mod destination;
mod diff;
mod disassemble;
mod download;
mod dump;
mod explain;
mod extract;
mod flags;
mod hide;
mod info;
mod link;
mod list;
mod man;
mod options;
mod refs;
mod scan;
mod unhide;
mod verify;

use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::path::Path;
use std::process::ExitCode;

use clap::{ColorChoice, Parser, Subcommand};
use dexveil::{Error, Result};

use self::console::Console;

/// Mark, read and check Android's hidden-API flags; inspect, disassemble and assemble DEX files.
#[derive(Parser)]
#[command(name = "dexveil", bin_name = "dexveil", version, max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: Command,

    /// Use N threads [default: one for each processor]
    #[arg(long, global = true, value_name = "N", help_heading = GLOBAL_OPTIONS)]
    jobs: Option<NonZeroUsize>,

    /// Print no summary and no progress
    #[arg(short, long, global = true, help_heading = GLOBAL_OPTIONS)]
    quiet: bool,

    /// When to use colour
    #[arg(long, global = true, value_name = "WHEN", default_value_t, help_heading = GLOBAL_OPTIONS)]
    color: ColorChoice,
}

const GLOBAL_OPTIONS: &str = "Global options";

#[derive(Subcommand)]
enum Command {
    Hide(hide::Args),
    Unhide(unhide::Args),
    Flags(flags::Args),
    Explain(explain::Args),
    Scan(scan::Args),
    #[command(visible_alias = "d")]
    Disassemble(disassemble::Args),
    #[command(visible_alias = "a")]
    Assemble(assemble::Args),
    List(list::Args),
    Info(info::Args),
    Dump(dump::Args),
    Refs(refs::Args),
    Diff(diff::Args),
    Verify(verify::Args),
    Extract(extract::Args),
    #[command(flatten)]
    DropIn(compat::Command),
    Link(link::Args),
    Completions(completions::Args),
    Man(man::Args),
}

/// How a command ended, short of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Outcome {
    Success = 0,
    /// The answer is no: a scan's gate, a failed verification.
    Negative = 1,
    /// Some input was unusable, and the command has said why.
    Unusable = 2,
}

impl Cli {
    fn run(self, console: &Console) -> Result<Outcome> {
        if let Some(jobs) = self.jobs {
            set_jobs(jobs)?;
        }
        match self.command {
            Command::Hide(args) => args.run(console),
            Command::Unhide(args) => args.run(console),
            Command::Flags(args) => args.run(console),
            Command::Explain(args) => args.run(console),
            Command::Scan(args) => args.run(console),
            Command::Disassemble(args) => args.run(console),
            Command::Assemble(args) => args.run(console),
            Command::List(args) => args.run(console),
            Command::Info(args) => args.run(console),
            Command::Dump(args) => args.run(console),
            Command::Refs(args) => args.run(console),
            Command::Diff(args) => args.run(console),
            Command::Verify(args) => args.run(console),
            Command::Extract(args) => args.run(console),
            Command::DropIn(command) => command.run(console),
            Command::Man(args) => args.run(console),
            Command::Link(args) => args.run(console),
            Command::Completions(args) => args.run(console),
        }
    }
}

/// Sizes the thread pool. It must come before any parallel work.
fn set_jobs(jobs: NonZeroUsize) -> Result<()> {
    rayon::ThreadPoolBuilder::new()
        .num_threads(jobs.get())
        .build_global()
        .map_err(|cause| Error::usage(format_args!("cannot use {jobs} threads: {cause}")))
}

/// The arguments, with the drop-in command put in if the program was called by that tool's name.
fn arguments() -> Result<Vec<OsString>> {
    let mut arguments: Vec<_> = std::env::args_os().collect();
    let called_as = arguments.first().and_then(|program| Path::new(program).file_stem()?.to_str());
    if let Some(command) = called_as.and_then(compat::command_for_program) {
        arguments.insert(1, command.into());
    }
    compat::scripts::normalise(arguments)
}

/// Runs the command that the process's arguments name.
pub(crate) fn main() -> ExitCode {
    let cli = match arguments() {
        Ok(arguments) => Cli::parse_from(arguments),
        Err(error) => {
            Console::new(false, ColorChoice::Auto).error(&error);
            return ExitCode::from(Outcome::Unusable as u8);
        }
    };
    let console = Console::new(cli.quiet, cli.color);
    let outcome = match cli.run(&console) {
        Ok(_) if console.has_skipped() => Outcome::Unusable,
        Ok(outcome) => outcome,
        Err(error) => {
            console.error(&error);
            Outcome::Unusable
        }
    };
    ExitCode::from(outcome as u8)
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory as _;

    #[test]
    fn the_options_are_consistent() {
        super::Cli::command().debug_assert();
    }
}
