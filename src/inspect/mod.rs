//! Reports on DEX files: a summary, listings of their tables, and an annotated hex dump.
//!
//! [`info`], [`list`] and [`dump`] write text or JSON, in which nothing from an input can act on a
//! terminal. [`summaries`] and [`for_each_row`] give the first two as data. To work with the tables
//! themselves, use [`dex::read`](crate::dex::read).

pub(crate) mod dexdump;
mod dump;
mod info;
mod list;

use std::fmt;
use std::io::Write;
use std::str::FromStr;

pub use dump::{DumpOptions, dump};
pub(crate) use dump::{Run, runs};
pub use info::{Checksum, Counts, FlagSummary, InfoOptions, Section, Summary, info, summaries};
pub use list::{ListOptions, Row, Table, for_each_row, list};

use crate::container::{Container, Entry};
use crate::dex::SectionKind;
use crate::support::error::InFile as _;
use crate::support::json;
use crate::support::monitor::confine;
use crate::support::text::Printable;
use crate::{Error, Monitor, Result};

/// Parses a name of the specification, such as `string_id_item`, or that name less its `_item`.
impl FromStr for SectionKind {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        dump::section_named(name)
    }
}

/// Runs `report` on each entry, and goes on past one that is at fault if `monitor` agrees.
fn each_entry(
    containers: &[Container],
    monitor: &dyn Monitor,
    mut report: impl FnMut(&Entry) -> Result<()>,
) -> Result<()> {
    containers.iter().flat_map(Container::entries).try_for_each(|entry| {
        confine(report(entry))?.in_file(entry.location()).or_else(|fault| monitor.skip(fault))
    })
}

/// Displays a DEX file's location, and which member it is if its container has several.
struct Place<'a> {
    location: &'a str,
    member: usize,
    members: usize,
}

impl fmt::Display for Place<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", Printable(self.location))?;
        if self.members > 1 {
            write!(f, " (member {} of {})", self.member + 1, self.members)?;
        }
        Ok(())
    }
}

/// A JSON object with one array, written as its elements come, each on a line of its own.
struct JsonArray {
    is_empty: bool,
}

impl JsonArray {
    fn begin(out: &mut dyn Write, key: &str) -> Result<Self> {
        write!(out, "{{\"{key}\": [")?;
        Ok(Self { is_empty: true })
    }

    /// Adds an element to a piece of text for [`JsonArray::write`].
    fn render(piece: &mut Vec<u8>, element: &impl serde::Serialize) -> Result<()> {
        piece.extend_from_slice(b",\n  ");
        json::write_line(piece, element)?;
        piece.pop();
        Ok(())
    }

    fn write(&mut self, out: &mut dyn Write, piece: &[u8]) -> Result<()> {
        let comma = usize::from(self.is_empty && !piece.is_empty());
        self.is_empty &= piece.is_empty();
        Ok(out.write_all(&piece[comma..])?)
    }

    fn end(self, out: &mut dyn Write) -> Result<()> {
        Ok(out.write_all(if self.is_empty { b"]}\n" } else { b"\n]}\n" })?)
    }
}
