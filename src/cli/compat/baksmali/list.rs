//! `baksmali list`

use std::io::Write;
use std::path::PathBuf;

use clap::Subcommand;
use dexveil::Result;
use dexveil::drop_in::baksmali::{self, LayoutLists, Table};
use dexveil::output::Printable;

use super::class_path::{ClassPath, PackageAccess};
use super::{Input, first_entry};
use crate::cli::Console;

#[derive(Subcommand)]
pub(super) enum List {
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
    /// The virtual methods of each class, by slot
    #[command(visible_aliases = ["vtable", "v"])]
    Vtables(Vtables),
    /// The instance fields of each class, by offset
    #[command(visible_aliases = ["fieldoffset", "fo"])]
    Fieldoffsets(WithClassPath),
    /// The boot class path that an odex or oat file names
    #[command(visible_aliases = ["deps", "dep"])]
    Dependencies { file: PathBuf },
}

#[derive(clap::Args)]
pub(super) struct Vtables {
    /// Only these classes, given as descriptors with commas between them
    #[arg(long, value_delimiter = ',')]
    classes: Vec<String>,

    /// Follow the rules of this oat version
    #[arg(long, value_name = "N")]
    override_oat_version: Option<u32>,

    #[command(flatten)]
    input: WithClassPath,

    #[command(flatten)]
    _always_checked: PackageAccess,
}

#[derive(clap::Args)]
pub(super) struct WithClassPath {
    #[command(flatten)]
    input: Input,

    #[command(flatten)]
    class_path: ClassPath,
}

impl WithClassPath {
    fn print(
        self,
        console: &Console,
        list: impl FnOnce(LayoutLists<'_>, &mut dyn Write) -> Result<()>,
    ) -> Result<()> {
        let container = &baksmali::open(&self.input.file, console)?;
        let file = &first_entry(container, console).load(console)?;
        let class_path = &self.class_path.options(&self.input);
        console
            .print(|out| list(LayoutLists { container, file, class_path, monitor: console }, out))
    }
}

fn print_lines(lines: &[String], console: &Console) -> Result<()> {
    console.print(|out| lines.iter().try_for_each(|line| Ok(writeln!(out, "{}", Printable(line))?)))
}

impl List {
    pub(super) fn run(self, console: &Console) -> Result<()> {
        let (input, table) = match self {
            Self::Classes(input) => (input, Table::Classes),
            Self::Fields(input) => (input, Table::Fields),
            Self::Methods(input) => (input, Table::Methods),
            Self::Strings(input) => (input, Table::Strings),
            Self::Types(input) => (input, Table::Types),
            Self::Dex { file } => return print_lines(&baksmali::dex_names(&file)?, console),
            Self::Dependencies { file } => {
                return print_lines(&baksmali::dependencies(&file)?, console);
            }
            Self::Fieldoffsets(input) => {
                return input.print(console, |lists, out| lists.field_offsets(out));
            }
            Self::Vtables(Vtables { classes, override_oat_version, input, .. }) => {
                let oat_version = override_oat_version.filter(|&it| it != 0);
                return input
                    .print(console, |lists, out| lists.vtables(&classes, oat_version, out));
            }
        };
        let file = input.entry(console)?.load(console)?;
        console.print(|out| baksmali::list(&file, table, out))
    }
}
