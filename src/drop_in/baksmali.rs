//! baksmali's way of choosing an entry, of disassembling it and of listing its tables.

use std::ffi::OsString;
use std::io::Write;
use std::path::Path;

use crate::container::{Container, DexFile, Entry, Kind};
use crate::dex::read::Dex;
use crate::dex::{FieldIndex, MemberIndex, MethodIndex, StringIndex, TypeIndex};
use crate::names::PutQuoted as _;
use crate::smali::{DisassembleOptions, Disassembly, DisassemblyJob, SmaliNames, TextDialect};
use crate::support::Budget;
use crate::support::error::InFile as _;
use crate::support::put::Put as _;
use crate::{Monitor, Result};

/// The options that only baksmali has.
#[derive(Clone, Copy)]
pub struct Style<'a> {
    pub implicit_references: bool,
    pub parameter_registers: bool,
    pub accessor_comments: bool,
    pub api_level: Option<u32>,
    /// Pairs of a prefix and the path of a `public.xml`.
    pub resources: &'a [[OsString; 2]],
}

/// The options that give baksmali's text.
pub fn options(style: Style<'_>) -> Result<DisassembleOptions> {
    let mut options = DisassembleOptions {
        dialect: TextDialect::Baksmali,
        implicit_references: style.implicit_references,
        parameter_registers: style.parameter_registers,
        accessor_comments: style.accessor_comments,
        api_level: style.api_level,
        ..DisassembleOptions::default()
    };
    for [prefix, file] in style.resources {
        options.add_resources(&prefix.to_string_lossy(), Path::new(file))?;
    }
    Ok(options)
}

/// Writes the classes of `entry` straight into `folder`, over what is there.
pub fn disassemble(
    entry: &Entry,
    folder: &Path,
    options: &DisassembleOptions,
    monitor: &dyn Monitor,
) -> Result<Disassembly> {
    DisassemblyJob::new(&[], options, monitor).into_bare_folder(entry, folder)
}

/// Opens a file, or the entry of an archive whose name ends as given.
pub fn open(path: &Path, monitor: &dyn Monitor) -> Result<Container> {
    let container = Container::open(path).or_else(|error| by_partial_name(path).ok_or(error))?;
    container.warn_of_omissions(monitor);
    Ok(container)
}

/// Baksmali takes an entry's name in quotes, or else the last parts of its path.
fn by_partial_name(path: &Path) -> Option<Container> {
    let archive = path.ancestors().skip(1).find(|ancestor| ancestor.is_file())?;
    let given = path.strip_prefix(archive).ok()?.to_str()?;
    if let Some(exact) = given.strip_prefix('"').and_then(|name| name.strip_suffix('"')) {
        return Container::open(archive.join(exact)).ok();
    }
    let names = dex_names(archive).ok()?;
    let matching: Vec<_> = names.iter().filter(|name| Path::new(name).ends_with(given)).collect();
    let [name] = matching[..] else { return None };
    Container::open(archive.join(name)).ok()
}

/// What baksmali counts as the DEX files of a container: in an archive, every entry that starts as
/// one, in the archive's order.
pub fn dex_names(path: &Path) -> Result<Vec<String>> {
    let container = Container::open_dex_maybe_empty(path)?;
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

/// What `baksmali list` lists of a DEX file.
#[derive(Clone, Copy)]
pub enum Table {
    Classes,
    Fields,
    Methods,
    Strings,
    Types,
}

/// Writes a line for each row of a table.
pub fn list(file: &DexFile, table: Table, out: &mut dyn Write) -> Result<()> {
    file.members()?.iter().try_for_each(|dex| list_one(dex, table, out).in_file(file.location()))
}

fn list_one(dex: &Dex<'_>, table: Table, out: &mut dyn Write) -> Result<()> {
    let (names, budget, mut line) = (SmaliNames::new(dex), dex.budget(), Vec::new());
    let rows = match table {
        Table::Classes => dex.header().class_defs.size,
        Table::Fields => dex.header().field_ids.size,
        Table::Methods => dex.header().method_ids.size,
        Table::Strings => dex.header().string_ids.size,
        Table::Types => dex.header().type_ids.size,
    };
    for row in 0..rows {
        line.clear();
        match table {
            Table::Classes => {
                dex.class(row).map_or(Ok(()), |class| names.ty(&mut line, class.ty))?;
            }
            Table::Fields => names.member(&mut line, MemberIndex::Field(FieldIndex(row)))?,
            Table::Methods => names.member(&mut line, MemberIndex::Method(MethodIndex(row)))?,
            Table::Strings => _ = line.quoted(dex.string(StringIndex(row))?),
            Table::Types => names.ty(&mut line, TypeIndex(row))?,
        }
        budget.spend(line.len())?;
        out.write_all(line.put("\n"))?;
    }
    Ok(())
}
