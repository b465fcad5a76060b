//! `dexveil flags`

mod diff;
mod fetch;
mod generate;
mod show;
mod split;

use clap::Subcommand;
use dexveil::Result;
use dexveil::hiddenapi::{Encoding, FlagTable, Flags, Row};
use dexveil::output::write_json;
use serde::Serialize;

use super::options::Format;
use super::{Console, Outcome};

/// Show, generate, split, compare and fetch tables of flags
#[derive(clap::Args)]
pub(super) struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Show(show::Args),
    Generate(Box<generate::Args>),
    Split(split::Args),
    Diff(diff::Args),
    Fetch(fetch::Args),
}

impl Args {
    pub(super) fn run(self, console: &Console) -> Result<Outcome> {
        match self.command {
            Command::Show(args) => args.run(console),
            Command::Generate(args) => args.run(console),
            Command::Split(args) => args.run(console),
            Command::Diff(args) => args.run(console),
            Command::Fetch(args) => args.run(console),
        }
        .map(|()| Outcome::Success)
    }
}

/// A member's flags in JSON.
#[derive(Serialize)]
pub(super) struct JsonFlags {
    list: String,
    domains: Vec<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    unknown_bits: Option<u32>,
}

impl From<Flags> for JsonFlags {
    fn from(flags: Flags) -> Self {
        Self {
            list: flags.list().to_string(),
            domains: flags.domain_names().collect(),
            unknown_bits: Some(flags.unknown_bits()).filter(|&bits| bits != 0),
        }
    }
}

/// A row of a table in JSON.
#[derive(Serialize)]
pub(super) struct JsonMember<'a> {
    signature: &'a str,
    #[serde(flatten)]
    flags: JsonFlags,
    tags: Vec<&'static str>,
}

impl<'a> From<Row<'a>> for JsonMember<'a> {
    fn from(row: Row<'a>) -> Self {
        Self {
            signature: row.signature(),
            flags: row.flags().into(),
            tags: row.tags().names().collect(),
        }
    }
}

/// Writes a table as CSV, or as JSON with the encodings that it may have been read from.
fn write_table(
    out: &mut dyn std::io::Write,
    table: &FlagTable,
    encodings: &[Encoding],
    format: Format,
) -> Result<()> {
    #[derive(Serialize)]
    struct Document<'a> {
        encodings: Vec<String>,
        members: Vec<JsonMember<'a>>,
    }

    match format {
        Format::Text => Ok(table.write_csv(out)?),
        Format::Json => {
            let encodings = encodings.iter().map(Encoding::to_string).collect();
            let members = table.rows().map(JsonMember::from).collect();
            write_json(out, &Document { encodings, members })
        }
    }
}
