//! `baksmali list`

use std::path::PathBuf;

use clap::Subcommand;
use dexveil::Result;
use dexveil::drop_in::baksmali::{self, Table};
use dexveil::output::Printable;

use super::{Input, Refused, refusal};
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
    #[command(hide = true, aliases = ["vtable", "v"])]
    Vtables(Refused),
    #[command(hide = true, aliases = ["fieldoffset", "fo"])]
    Fieldoffsets(Refused),
    #[command(hide = true, aliases = ["deps", "dep"])]
    Dependencies(Refused),
}

impl List {
    pub(super) fn run(self, console: &Console) -> Result<()> {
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
