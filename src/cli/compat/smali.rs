//! `dexveil smali`

use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::{ArgAction, Subcommand};
use dexveil::{Error, ErrorKind, Result, drop_in};

use crate::cli::{self, Console, Outcome};

/// Drop-in for smali
#[derive(clap::Args)]
#[command(arg_required_else_help = true, disable_help_flag = true)]
pub(in crate::cli) struct Args {
    #[command(subcommand)]
    command: Option<Command>,

    /// Print the version
    #[arg(short, long)]
    version: bool,

    /// Print help
    #[arg(short, long, short_alias = '?', global = true, action = ArgAction::Help)]
    help: Option<bool>,
}

#[derive(Subcommand)]
enum Command {
    /// Assemble smali files into one DEX file
    #[command(visible_aliases = ["ass", "as", "a"])]
    Assemble(Assemble),
    #[command(hide = true)]
    PrintTokens {
        #[arg(allow_hyphen_values = true, trailing_var_arg = true)]
        arguments: Vec<PathBuf>,
    },
}

#[derive(clap::Args)]
#[command(args_override_self = true)]
struct Assemble {
    /// Smali files, and folders to search for them
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,

    /// The DEX file to write
    #[arg(short, long, value_name = "FILE", default_value = "out.dex")]
    output: PathBuf,

    /// The API level that must be able to load it [default: the lowest that the text allows]
    #[arg(short, long)]
    api: Option<u32>,

    /// Use N threads
    #[arg(short = 'j', value_name = "N", conflicts_with = "jobs")]
    threads: Option<NonZeroUsize>,

    /// Give errors in full, as they always are
    #[arg(long)]
    verbose: bool,

    #[arg(long, aliases = ["allow-odex", "ao"], hide = true)]
    allow_odex_opcodes: bool,
}

impl Args {
    pub(in crate::cli) fn run(self, console: &Console) -> Result<Outcome> {
        match self.command {
            Some(Command::Assemble(assemble)) if !self.version => assemble.run(console)?,
            Some(Command::PrintTokens { .. }) => {
                return Err(Error::new(
                    ErrorKind::Unsupported,
                    "`print-tokens` is not implemented",
                ));
            }
            _ => console.print(|out| {
                Ok(writeln!(out, "smali 3.0.9 (dexveil {})", env!("CARGO_PKG_VERSION"))?)
            })?,
        }
        Ok(Outcome::Success)
    }
}

impl Assemble {
    fn run(self, console: &Console) -> Result<()> {
        if self.allow_odex_opcodes {
            return Err(Error::new(
                ErrorKind::Unsupported,
                "--allow-odex-opcodes is not implemented",
            )
            .with_help("only Dalvik before Android 4.0 accepts those instructions in a DEX file"));
        }
        self.threads.map(cli::set_jobs).transpose()?;
        let options = drop_in::smali::options(self.api);
        cli::assemble::assemble(&self.inputs, &self.output, &options, console).map(drop)
    }
}
