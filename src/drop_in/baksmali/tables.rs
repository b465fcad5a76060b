//! baksmali's lists of a DEX file's tables.

use std::io::Write;

use crate::Result;
use crate::container::DexFile;
use crate::dex::read::Dex;
use crate::dex::{FieldIndex, MemberIndex, MethodIndex, StringIndex, TypeIndex};
use crate::names::PutQuoted as _;
use crate::smali::SmaliNames;
use crate::support::error::InFile as _;
use crate::support::put::Put as _;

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
