//! The numbers in `resources.arsc` that a manifest may refer to.

use super::binary::{Chunk, INTEGERS, REFERENCE};
use crate::Result;

const PACKAGE: u16 = 0x0200;
const TYPE: u16 = 0x0201;

/// How many resources may refer to one another in a row.
const MOST_REFERENCES: usize = 8;

/// The integer or boolean with this id, if it is the same on every device.
pub(super) fn number(table: &[u8], mut id: u32) -> Option<u32> {
    for _ in 0..MOST_REFERENCES {
        let mut values = values(table, id).ok()?;
        values.dedup();
        match values[..] {
            [(REFERENCE, next)] => id = next,
            [(kind, number)] if INTEGERS.contains(&kind) => return Some(number),
            _ => break,
        }
    }
    None
}

/// The type and the data of a resource in each configuration that has it.
fn values(table: &[u8], id: u32) -> Result<Vec<(u8, u32)>> {
    let [package_id, type_id, ..] = id.to_be_bytes();
    let mut values = Vec::new();
    for package in Chunk::at(table, 0)?.children(table) {
        if package.kind != PACKAGE || package.start.ahead(8).u32()? != u32::from(package_id) {
            continue;
        }
        for chunk in package.children(table) {
            if chunk.kind == TYPE && chunk.start.ahead(8).u8()? == type_id {
                values.extend(value(chunk, id as u16)?);
            }
        }
    }
    Ok(values)
}

/// The entry at `index` among those of one type and configuration.
fn value(chunk: Chunk<'_>, index: u16) -> Result<Option<(u8, u32)>> {
    const IS_SPARSE: u8 = 0x01;
    const HAS_SHORT_OFFSETS: u8 = 0x02;
    const IS_COMPACT: u16 = 0x08;

    let (flags, mut header) = (chunk.start.ahead(9).u8()?, chunk.start.ahead(12));
    let (count, entries, mut offsets) = (header.u32()?, header.u32()?, chunk.body);
    let in_bytes = |words: u16| u32::from(words) * 4;
    let offset = if flags & IS_SPARSE != 0 {
        let mut pairs = offsets.table(count)?.iter().map(|&pair| u32::from_le_bytes(pair));
        pairs.find(|&pair| pair as u16 == index).map(|pair| in_bytes((pair >> 16) as u16))
    } else if u32::from(index) >= count {
        None
    } else if flags & HAS_SHORT_OFFSETS != 0 {
        Some(offsets.ahead(2 * usize::from(index)).u16()?)
            .filter(|&it| it != u16::MAX)
            .map(in_bytes)
    } else {
        Some(offsets.ahead(4 * usize::from(index)).u32()?).filter(|&it| it != u32::MAX)
    };
    let Some(offset) = offset else { return Ok(None) };

    let entry = chunk.start.ahead(entries as usize).ahead(offset as usize);
    let (size, flags) = (entry.ahead(0).u16()?, entry.ahead(2).u16()?);
    // Either way the type is in the last byte before the data.
    let mut value = entry.ahead(if flags & IS_COMPACT != 0 { 3 } else { usize::from(size) + 3 });
    Ok(Some((value.u8()?, value.u32()?)))
}
