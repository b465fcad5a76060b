//! `dexveil baksmali`

mod class_path;
mod disassemble;
mod dump;
mod help;
mod legacy;
mod list;

use std::path::PathBuf;

use clap::{ArgAction, Subcommand};
use dexveil::container::{Container, Entry};
use dexveil::drop_in::baksmali;
use dexveil::output::{Counted, Printable};
use dexveil::{Error, Result};

use self::disassemble::{Deodex, Disassemble};
use self::dump::Dump;
use self::legacy::Legacy;
use self::list::List;
use super::scripts::LEGACY;
use crate::cli::{Console, Outcome};

/// Drop-in for baksmali 2.5.2
#[derive(clap::Args)]
#[command(arg_required_else_help = true, disable_help_flag = true, after_help = help::TOPICS)]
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
    /// Disassemble one DEX file
    #[command(visible_aliases = ["dis", "d"])]
    Disassemble(Box<Disassemble>),
    /// List what a DEX file holds
    #[command(subcommand, visible_alias = "l")]
    List(List),
    /// Disassemble an odex or oat file, with its optimised instructions undone
    #[command(visible_aliases = ["de", "x"])]
    Deodex(Box<Deodex>),
    /// Print a hex dump of one DEX file, with a note on each field
    #[command(visible_alias = "du")]
    Dump(Dump),
    #[command(name = LEGACY, hide = true)]
    Legacy(Box<Legacy>),
    #[command(flatten)]
    Topic(help::Topic),
}

#[derive(clap::Args)]
struct Input {
    /// A DEX file, or an archive; `app.apk/classes2.dex` selects one of its entries
    file: PathBuf,

    /// The API level of the file, which decides what opcodes it has
    #[arg(short, long, allow_negative_numbers = true)]
    api: Option<i32>,
}

impl Args {
    pub(in crate::cli) fn run(self, console: &Console) -> Result<Outcome> {
        match self.command {
            _ if self.version => print_version(console),
            Some(command) => command.run(console),
            None => {
                Err(Error::usage("a command is missing").with_help("use `disassemble` or `list`"))
            }
        }
    }
}

impl Command {
    fn run(self, console: &Console) -> Result<Outcome> {
        match self {
            Self::Disassemble(args) => args.run(console),
            Self::List(list) => list.run(console).map(|()| Outcome::Success),
            Self::Deodex(args) => args.run(console),
            Self::Dump(args) => args.run(None, console).map(|()| Outcome::Success),
            Self::Legacy(args) => args.run(console),
            Self::Topic(topic) => topic.print(console).map(|()| Outcome::Success),
        }
    }
}

fn print_version(console: &Console) -> Result<Outcome> {
    console.print(|out| {
        writeln!(out, "baksmali 2.5.2 (dexveil {})", env!("CARGO_PKG_VERSION"))?;
        Ok(Outcome::Success)
    })
}

impl Input {
    /// baksmali takes -1 for none.
    fn api_level(&self) -> Option<u32> {
        self.api.and_then(|level| level.try_into().ok())
    }

    /// The one entry that baksmali would take: the first, or the one whose name ends as given.
    fn entry(&self, console: &Console) -> Result<Entry> {
        Ok(first_entry(&baksmali::open(&self.file, console)?, console).clone())
    }
}

/// The entry that baksmali reads, with a word on any others.
fn first_entry<'a>(container: &'a Container, console: &Console) -> &'a Entry {
    let (first, others) = container.entries().split_first().expect("a container has an entry");
    if !others.is_empty() {
        console.summary(format_args!(
            "Reading only {}, as baksmali does, and not {}",
            Printable(first.location()),
            Counted(others.len(), "other DEX file")
        ));
    }
    first
}
