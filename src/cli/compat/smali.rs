//! `dexveil smali`

use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use clap::{ArgAction, Subcommand};
use dexveil::container::Container;
use dexveil::drop_in::baksmali::{self, Table};
use dexveil::{Error, ErrorKind, Result, Silent, drop_in};

use super::scripts::LEGACY;
use crate::cli::{self, Console, Outcome};

/// Drop-in for smali
#[derive(clap::Args)]
#[command(
    arg_required_else_help = true,
    disable_help_flag = true,
    after_help = "A call without a command takes the options of smali 2.1; `help 2.1` lists them."
)]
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
    #[command(hide = true, alias = "print-tokens")]
    Tokens {
        #[arg(allow_hyphen_values = true, trailing_var_arg = true)]
        arguments: Vec<OsString>,
    },
    #[command(name = LEGACY, hide = true)]
    Legacy(Legacy),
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

    /// Below API level 14, allow `throw-verification-error` and the `-volatile` instructions
    #[arg(long, visible_aliases = ["allow-odex", "ao"])]
    allow_odex_opcodes: bool,
}

/// The options of smali 2.1, which are taken whenever no command is given
#[derive(clap::Args)]
#[command(args_override_self = true, override_usage = "smali [OPTIONS] <INPUT>...")]
#[expect(clippy::option_option, reason = "this is how clap is told that a value is optional")]
struct Legacy {
    /// Smali files, and folders to search for them
    #[arg(required_unless_present = "version", value_name = "INPUT")]
    inputs: Vec<PathBuf>,

    /// The DEX file to write
    #[arg(short, long, value_name = "FILE", default_value = "out.dex")]
    output: PathBuf,

    /// The API level that must be able to load it [default: the lowest that the text allows]
    #[arg(short, long, value_name = "API")]
    api_level: Option<u32>,

    /// Use N threads
    #[arg(short = 'j', value_name = "N", conflicts_with = "jobs")]
    threads: Option<NonZeroUsize>,

    /// Below API level 14, allow `throw-verification-error` and the `-volatile` instructions
    #[arg(short = 'x', long)]
    allow_odex_instructions: bool,

    /// List the methods that the result names [default: the output's name and .methods]
    #[arg(short = 'm', long, value_name = "FILE")]
    list_methods: Option<Option<PathBuf>>,

    /// List the fields that the result names [default: the output's name and .fields]
    #[arg(short = 'f', long, value_name = "FILE")]
    list_fields: Option<Option<PathBuf>>,

    /// List the types that the result names [default: the output's name and .types]
    #[arg(short = 't', long, value_name = "FILE")]
    list_types: Option<Option<PathBuf>>,

    /// Give errors in full, as they always are
    #[arg(short = 'V', long)]
    verbose_errors: bool,

    /// No effect: no release of Android had those opcodes
    #[arg(short = 'X', long)]
    experimental: bool,

    #[arg(short = 'T', long, hide = true)]
    print_tokens: bool,

    /// Print the version
    #[arg(short, long)]
    version: bool,
}

impl Args {
    pub(in crate::cli) fn run(self, console: &Console) -> Result<Outcome> {
        match self.command.filter(|_| !self.version) {
            Some(Command::Assemble(assemble)) => assemble.run(console)?,
            Some(Command::Legacy(legacy)) if !legacy.version => legacy.run(console)?,
            Some(Command::Tokens { .. }) => return Err(no_tokens()),
            _ => console.print(|out| {
                Ok(writeln!(out, "smali 3.0.9 (dexveil {})", env!("CARGO_PKG_VERSION"))?)
            })?,
        }
        Ok(Outcome::Success)
    }
}

impl Assemble {
    fn run(self, console: &Console) -> Result<()> {
        self.threads.map(cli::set_jobs).transpose()?;
        let options = drop_in::smali::options(self.api, self.allow_odex_opcodes);
        cli::assemble::assemble(&self.inputs, &self.output, &options, console).map(drop)
    }
}

impl Legacy {
    fn run(self, console: &Console) -> Result<()> {
        if self.print_tokens {
            return Err(no_tokens());
        }
        let assemble = Assemble {
            inputs: self.inputs,
            output: self.output.clone(),
            api: self.api_level,
            threads: self.threads,
            verbose: self.verbose_errors,
            allow_odex_opcodes: self.allow_odex_instructions,
        };
        assemble.run(console)?;
        for (path, table, extension) in [
            (self.list_methods, Table::Methods, "methods"),
            (self.list_fields, Table::Fields, "fields"),
            (self.list_types, Table::Types, "types"),
        ] {
            let Some(path) = path else { continue };
            let path = path.unwrap_or_else(|| self.output.with_added_extension(extension));
            write_sorted_list(&self.output, table, &path, console)?;
        }
        Ok(())
    }
}

fn write_sorted_list(dex: &Path, table: Table, path: &Path, console: &Console) -> Result<()> {
    let mut text = Vec::new();
    for entry in Container::open(dex)?.entries() {
        baksmali::list(&entry.load(&Silent)?, table, &mut text)?;
    }
    let mut lines: Vec<_> = text.split_inclusive(|&byte| byte == b'\n').collect();
    lines.sort_unstable();
    console.print_to(Some(path), |out| Ok(out.write_all(&lines.concat())?))
}

fn no_tokens() -> Error {
    Error::new(ErrorKind::Unsupported, "smali's tokens cannot be printed")
        .with_note("they are those of its own lexer, and this parser reads the text without one")
}
