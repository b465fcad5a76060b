//! `dexveil baksmali`

use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::builder::BoolishValueParser;
use clap::{ArgAction, Subcommand};
use dexveil::container::Entry;
use dexveil::drop_in::baksmali::{self, Style, Table};
use dexveil::output::{Counted, Printable};
use dexveil::{Error, ErrorKind, Result};

use crate::cli::{self, Console, Outcome};

/// Drop-in for baksmali 2.5.2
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
    /// Disassemble one DEX file
    #[command(visible_aliases = ["dis", "d"])]
    Disassemble(Box<Disassemble>),
    /// List what a DEX file holds
    #[command(subcommand, visible_alias = "l")]
    List(List),
    #[command(hide = true, aliases = ["de", "x"])]
    Deodex(Refused),
    #[command(hide = true, alias = "du")]
    Dump(Refused),
}

#[derive(Subcommand)]
enum List {
    /// The classes that it defines
    #[command(visible_aliases = ["class", "c"])]
    Classes(Input),
    /// The DEX files in an archive
    #[command(visible_alias = "d")]
    Dex { file: PathBuf },
    /// Its field table
    #[command(visible_aliases = ["field", "f"])]
    Fields(Input),
    /// Its method table
    #[command(visible_aliases = ["method", "m"])]
    Methods(Input),
    /// Its string table
    #[command(visible_aliases = ["string", "str", "s"])]
    Strings(Input),
    /// Its type table
    #[command(visible_aliases = ["type", "t"])]
    Types(Input),
    #[command(hide = true, aliases = ["vtable", "v"])]
    Vtables(Refused),
    #[command(hide = true, aliases = ["fieldoffset", "fo"])]
    Fieldoffsets(Refused),
    #[command(hide = true, aliases = ["deps", "dep"])]
    Dependencies(Refused),
}

/// Takes any arguments, so that the command itself is what is refused.
#[derive(clap::Args)]
struct Refused {
    #[arg(allow_hyphen_values = true, trailing_var_arg = true)]
    arguments: Vec<OsString>,
}

#[derive(clap::Args)]
struct Input {
    /// A DEX file, or an archive; `app.apk/classes2.dex` selects one of its entries
    file: PathBuf,

    /// The API level of the file, which decides what opcodes it has
    #[arg(short, long, allow_negative_numbers = true)]
    api: Option<i32>,
}

#[derive(clap::Args)]
#[command(args_override_self = true)]
struct Disassemble {
    #[command(flatten)]
    input: Input,

    /// The folder to write
    #[arg(short, long, value_name = "DIR", default_value = "out")]
    output: PathBuf,

    /// Use N threads
    #[arg(short = 'j', value_name = "N", conflicts_with = "jobs")]
    threads: Option<NonZeroUsize>,

    /// Write `.locals` in place of `.registers`
    #[arg(short = 'l', long)]
    use_locals: bool,

    /// Only these classes, given as descriptors with commas between them
    #[arg(long, value_delimiter = ',')]
    classes: Vec<String>,

    /// Put each instruction's address in a comment
    #[arg(long, visible_aliases = ["offsets", "off"])]
    code_offsets: bool,

    /// Number labels from zero, not by address
    #[arg(long, visible_aliases = ["seq", "sl"])]
    sequential_labels: bool,

    /// Leave the class out of references to its own members
    #[arg(long, visible_aliases = ["implicit", "ir"])]
    implicit_references: bool,

    /// Name the resource ids of a public.xml in comments
    #[arg(long, visible_alias = "rr", num_args = 2, value_names = ["PREFIX", "FILE"])]
    resolve_resources: Vec<OsString>,

    /// Write line numbers and the names of parameters and locals [default: true]
    #[arg(long, visible_alias = "di", value_name = "BOOL", value_parser = BoolishValueParser::new())]
    debug_info: Option<bool>,

    /// Call the registers of parameters p0, p1 and so on [default: true]
    #[arg(long, visible_aliases = ["preg", "pr"], value_name = "BOOL", value_parser = BoolishValueParser::new())]
    parameter_registers: Option<bool>,

    /// Say in a comment what each synthetic accessor does [default: true]
    #[arg(long, visible_alias = "ac", value_name = "BOOL", value_parser = BoolishValueParser::new())]
    accessor_comments: Option<bool>,

    #[command(flatten)]
    unimplemented: Unimplemented,
}

/// The options that need a class path and an analysis of types.
#[derive(clap::Args)]
struct Unimplemented {
    #[arg(hide = true, short, long)]
    register_info: Vec<OsString>,
    #[arg(hide = true, long, aliases = ["norm", "nvm"])]
    normalize_virtual_methods: bool,
    #[arg(hide = true, long)]
    allow_odex_opcodes: bool,
    #[arg(hide = true, short, long, alias = "bcp")]
    bootclasspath: Vec<OsString>,
    #[arg(hide = true, short, long, alias = "cp")]
    classpath: Vec<OsString>,
    #[arg(hide = true, short = 'd', long, aliases = ["cpd", "dir"])]
    classpath_dir: Vec<OsString>,
}

impl Unimplemented {
    fn first_given(&self) -> Option<&'static str> {
        let options = [
            ("--register-info", !self.register_info.is_empty()),
            ("--normalize-virtual-methods", self.normalize_virtual_methods),
            ("--allow-odex-opcodes", self.allow_odex_opcodes),
            ("--bootclasspath", !self.bootclasspath.is_empty()),
            ("--classpath", !self.classpath.is_empty()),
            ("--classpath-dir", !self.classpath_dir.is_empty()),
        ];
        options.into_iter().find(|option| option.1).map(|option| option.0)
    }
}

fn refusal(what: &str) -> Error {
    Error::new(ErrorKind::Unsupported, format_args!("baksmali's `{what}` is not implemented"))
}

impl Args {
    pub(in crate::cli) fn run(self, console: &Console) -> Result<Outcome> {
        match self.command.filter(|_| !self.version) {
            Some(Command::Disassemble(args)) => args.run(console),
            Some(Command::List(list)) => list.run(console).map(|()| Outcome::Success),
            Some(Command::Deodex(_)) => Err(refusal("deodex")
                .with_help("`dexveil disassemble` reads vdex files, and undoes their quickening")),
            Some(Command::Dump(_)) => Err(refusal("dump").with_help("use `dexveil dump`")),
            None if self.version => console.print(|out| {
                writeln!(out, "baksmali 2.5.2 (dexveil {})", env!("CARGO_PKG_VERSION"))?;
                Ok(Outcome::Success)
            }),
            None => {
                Err(Error::usage("a command is missing").with_help("use `disassemble` or `list`"))
            }
        }
    }
}

impl Disassemble {
    fn run(self, console: &Console) -> Result<Outcome> {
        if let Some(option) = self.unimplemented.first_given() {
            return Err(refusal(option));
        }
        self.threads.map(cli::set_jobs).transpose()?;
        let mut options = baksmali::options(Style {
            implicit_references: self.implicit_references,
            parameter_registers: self.parameter_registers.unwrap_or(true),
            accessor_comments: self.accessor_comments.unwrap_or(true),
            api_level: self.input.api.and_then(|level| level.try_into().ok()),
            resources: self.resolve_resources.as_chunks().0,
        })?;
        options.classes = self.classes;
        options.locals = self.use_locals;
        options.code_offsets = self.code_offsets;
        options.sequential_labels = self.sequential_labels;
        options.debug_info = self.debug_info.unwrap_or(true);
        let entry = self.input.entry(console)?;
        let done = baksmali::disassemble(&entry, &self.output, &options, console)?;
        Ok(cli::disassemble::outcome(done, console))
    }
}

impl Input {
    /// The one entry that baksmali would take: the first, or the one whose name ends as given.
    fn entry(&self, console: &Console) -> Result<Entry> {
        let container = baksmali::open(&self.file, console)?;
        let (first, others) = container.entries().split_first().expect("a container has an entry");
        if !others.is_empty() {
            console.summary(format_args!(
                "Reading only {}, as baksmali does, and not {}",
                Printable(first.location()),
                Counted(others.len(), "other DEX file")
            ));
        }
        Ok(first.clone())
    }
}

impl List {
    fn run(self, console: &Console) -> Result<()> {
        let (input, table) = match self {
            Self::Classes(input) => (input, Table::Classes),
            Self::Fields(input) => (input, Table::Fields),
            Self::Methods(input) => (input, Table::Methods),
            Self::Strings(input) => (input, Table::Strings),
            Self::Types(input) => (input, Table::Types),
            Self::Dex { file } => {
                let names = baksmali::dex_names(&file)?;
                return console.print(|out| {
                    names.iter().try_for_each(|name| Ok(writeln!(out, "{}", Printable(name))?))
                });
            }
            Self::Vtables(_) => return Err(refusal("list vtables")),
            Self::Fieldoffsets(_) => return Err(refusal("list fieldoffsets")),
            Self::Dependencies(_) => return Err(refusal("list dependencies")),
        };
        let file = input.entry(console)?.load(console)?;
        console.print(|out| baksmali::list(&file, table, out))
    }
}
