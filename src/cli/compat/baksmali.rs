//! `dexveil baksmali`

use std::ffi::OsString;
use std::io::Write;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use clap::builder::BoolishValueParser;
use clap::{ArgAction, Subcommand};

use crate::cli::{self, Console, Outcome};
use crate::container::{Container, Entry};
use crate::dex::read::Dex;
use crate::dex::{FieldIndex, MemberIndex, MethodIndex, StringIndex, TypeIndex};
use crate::names::PutQuoted as _;
use crate::smali::{DisassembleOptions, DisassemblyJob, SmaliNames, TextDialect};
use crate::support::Budget;
use crate::support::error::InFile as _;
use crate::support::put::Put as _;
use crate::support::text::{Counted, Printable};
use crate::{Error, Result};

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
    Error::unsupported(format_args!("baksmali's `{what}` is not implemented"))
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
        let mut options = DisassembleOptions {
            dialect: TextDialect::Baksmali,
            classes: self.classes,
            locals: self.use_locals,
            code_offsets: self.code_offsets,
            sequential_labels: self.sequential_labels,
            implicit_references: self.implicit_references,
            debug_info: self.debug_info.unwrap_or(true),
            parameter_registers: self.parameter_registers.unwrap_or(true),
            accessor_comments: self.accessor_comments.unwrap_or(true),
            api_level: self.input.api.and_then(|level| level.try_into().ok()),
            ..DisassembleOptions::default()
        };
        for [prefix, file] in self.resolve_resources.as_chunks().0 {
            options.add_resources(&prefix.to_string_lossy(), Path::new(file))?;
        }
        let job = DisassemblyJob::new(&[], &options, console);
        let done = job.into_bare_folder(&self.input.entry(console)?, &self.output)?;
        Ok(cli::disassemble::outcome(done, console))
    }
}

impl Input {
    /// The one entry that baksmali would take: the first, or the one whose name ends as given.
    fn entry(&self, console: &Console) -> Result<Entry> {
        let container =
            Container::open(&self.file).or_else(|error| self.by_partial_name().ok_or(error))?;
        container.warn_of_omissions(console);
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

    /// Baksmali takes an entry's name in quotes, or else the last parts of its path.
    fn by_partial_name(&self) -> Option<Container> {
        let archive = self.file.ancestors().skip(1).find(|ancestor| ancestor.is_file())?;
        let given = self.file.strip_prefix(archive).ok()?.to_str()?;
        if let Some(exact) = given.strip_prefix('"').and_then(|name| name.strip_suffix('"')) {
            return Container::open(archive.join(exact)).ok();
        }
        let names = dex_names(&Container::open_maybe_empty(archive).ok()?).ok()?;
        let matching: Vec<_> =
            names.iter().filter(|name| Path::new(name).ends_with(given)).collect();
        let [name] = matching[..] else { return None };
        Container::open(archive.join(name)).ok()
    }
}

/// What baksmali counts as the DEX files of a container: in an archive, every entry that starts as
/// one, in the archive's order.
fn dex_names(container: &Container) -> Result<Vec<String>> {
    use crate::container::Kind;

    match (container.kind(), container.archives().next()) {
        (Kind::Archive | Kind::Bundle, Some(archive)) => {
            // Entries may overlap, so their sizes are bounded together.
            let (budget, mut names) = (Budget::for_file(container.bytes().len()), Vec::new());
            for file in archive.files() {
                budget
                    .spend(file.size().try_into().unwrap_or(usize::MAX >> 1))
                    .in_file(container.name())?;
                if archive.read(file).is_ok_and(|bytes| Dex::has_magic(&bytes)) {
                    names.push(file.name().into_owned());
                }
            }
            Ok(names)
        }
        (Kind::Dex, _) => Ok(vec![container.name().to_owned()]),
        _ => Ok(container.entries().iter().map(|entry| entry.name().to_owned()).collect()),
    }
}

/// How many rows a table has, and how to write one.
type Table = (fn(&Dex<'_>) -> u32, fn(&Dex<'_>, &SmaliNames<'_>, &mut Vec<u8>, u32) -> Result<()>);

impl List {
    fn run(self, console: &Console) -> Result<()> {
        let (input, table): (_, Table) = match self {
            Self::Classes(input) => (
                input,
                (
                    |dex| dex.header().class_defs.size,
                    |dex, names, out, row| {
                        dex.class(row).map_or(Ok(()), |class| names.ty(out, class.ty))
                    },
                ),
            ),
            Self::Fields(input) => (
                input,
                (
                    |dex| dex.header().field_ids.size,
                    |_, names, out, row| names.member(out, MemberIndex::Field(FieldIndex(row))),
                ),
            ),
            Self::Methods(input) => (
                input,
                (
                    |dex| dex.header().method_ids.size,
                    |_, names, out, row| names.member(out, MemberIndex::Method(MethodIndex(row))),
                ),
            ),
            Self::Strings(input) => (
                input,
                (
                    |dex| dex.header().string_ids.size,
                    |dex, _, out, row| {
                        dex.string(StringIndex(row)).map(|string| _ = out.quoted(string))
                    },
                ),
            ),
            Self::Types(input) => (
                input,
                (
                    |dex| dex.header().type_ids.size,
                    |_, names, out, row| names.ty(out, TypeIndex(row)),
                ),
            ),
            Self::Dex { file } => {
                let names = dex_names(&Container::open_maybe_empty(&file)?)?;
                return console.print(|out| {
                    names.iter().try_for_each(|name| Ok(writeln!(out, "{}", Printable(name))?))
                });
            }
            Self::Vtables(_) => return Err(refusal("list vtables")),
            Self::Fieldoffsets(_) => return Err(refusal("list fieldoffsets")),
            Self::Dependencies(_) => return Err(refusal("list dependencies")),
        };
        let file = input.entry(console)?.load(console)?;
        console.print(|out| {
            file.members()?
                .iter()
                .try_for_each(|dex| print_table(dex, table, out).in_file(file.location()))
        })
    }
}

fn print_table(dex: &Dex<'_>, (count, write_row): Table, out: &mut dyn Write) -> Result<()> {
    let (names, budget, mut line) = (SmaliNames::new(dex), dex.budget(), Vec::new());
    for row in 0..count(dex) {
        line.clear();
        write_row(dex, &names, &mut line, row)?;
        budget.spend(line.len())?;
        out.write_all(line.put("\n"))?;
    }
    Ok(())
}
