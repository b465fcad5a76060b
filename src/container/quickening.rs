//! Undoing the quickening of code in a vdex file.
//!
//! Until Android 11, ART replaced some instructions with forms that hold a field's offset or a
//! method's place in its class instead of an index, and casts that cannot fail with two `nop`s. For
//! each method the vdex file keeps the indexes that were lost, in the order of the instructions.

use std::collections::BTreeMap;

use bytes::Bytes;

use crate::dex::read::{Cursor, Dex, Instructions, OffsetTable};
use crate::dex::{Opcode, QuickOpcode};
use crate::support::limits;
use crate::{Error, Result};

/// Android 9, the first release whose vdex files are read. Later ones have the same quick opcodes.
const API_LEVEL: u32 = 28;

/// The entry for a `nop` that was one all along. A payload, which starts as one, has it too.
const TRUE_NOP: [u8; 2] = [0xff; 2];

/// The code items of a vdex file, by the offset of their instructions in it.
#[derive(Default)]
pub(super) struct Quickening<'a>(BTreeMap<usize, Body<'a>>);

struct Body<'a> {
    code_units: usize,
    indexes: &'a [[u8; 2]],
}

impl<'a> Quickening<'a> {
    /// Notes the code of the DEX file at `start`, whose table is at `table_offset` in `info`.
    pub(super) fn add(
        &mut self,
        dex: &Dex<'_>,
        start: usize,
        info: &'a [u8],
        table_offset: u32,
    ) -> Result<()> {
        let mut blocks = Cursor::new(info, table_offset as usize);
        let (base, index_offset) = (blocks.u32()?, blocks.u32()?);
        let table = OffsetTable::new(blocks, base, index_offset);
        let data_start =
            start + if dex.is_compact() { dex.header().data.offset as usize } else { 0 };

        dex.member_count()?;
        for class in dex.classes() {
            for member in dex.members(&class)? {
                let member = member?;
                let Some(code) = dex.code(&member)? else { continue };
                let body = self.0.entry(data_start + code.instructions_offset as usize);
                let body = body.or_insert(Body { code_units: code.units().len(), indexes: &[] });
                // Of the methods that share a code item, only some may have an entry.
                if let Some(offset) =
                    table.get(member.id)?.checked_sub(1).filter(|_| body.indexes.is_empty())
                {
                    let mut entry = Cursor::new(info, offset as usize);
                    let count = entry.uleb128()?;
                    body.indexes = entry.table(count)?;
                }
            }
        }
        Ok(())
    }

    /// The file with every instruction as it was before quickening.
    pub(super) fn undo(self, vdex: &Bytes) -> Result<Bytes> {
        if self.0.is_empty() {
            return Ok(vdex.clone());
        }
        if self.0.values().map(|body| body.code_units).sum::<usize>()
            > limits::expansion(vdex.len())
        {
            return Err(Error::limit("the code items overlap beyond what any real file does"));
        }
        let mut restored = vdex.to_vec();
        for (start, body) in self.0 {
            let (units, _) = restored[start..][..2 * body.code_units].as_chunks_mut();
            restore(units, body.indexes).map_err(|error| error.at_offset(start))?;
        }
        Ok(restored.into())
    }
}

fn restore(units: &mut [[u8; 2]], indexes: &[[u8; 2]]) -> Result<()> {
    let mismatch = || Error::malformed("the quickening table does not match a method's code");
    let (has_table, mut indexes) = (!indexes.is_empty(), indexes.iter().copied());
    let mut address = 0;
    while let Some(&[opcode, registers]) = units.get(address) {
        let mut next_index = || indexes.next().ok_or_else(mismatch);
        let original = QuickOpcode::find(Opcode(opcode), API_LEVEL).map(|quick| quick.original);
        let replacement = match (Opcode(opcode), original) {
            (_, Some(Opcode::RETURN_VOID)) => {
                units[address][0] = Opcode::RETURN_VOID.0;
                None
            }
            (_, Some(original)) => Some([[original.0, registers], next_index()?]),
            (Opcode::NOP, _) if has_table => match next_index()? {
                TRUE_NOP => None,
                [register, _] => Some([[Opcode::CHECK_CAST.0, register], next_index()?]),
            },
            _ => None,
        };
        if let Some(replacement) = replacement {
            *units[address..].first_chunk_mut().ok_or_else(mismatch)? = replacement;
        }
        // Junk that ends a method is for the commands that read its code to report.
        let mut rest = Instructions::new(units, address as u32, 0);
        rest.next();
        address = rest.address() as usize;
    }
    indexes.next().map_or(Ok(()), |_| Err(mismatch()))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn restored(units: &[u16], indexes: &[u16]) -> Result<Vec<u16>> {
        let bytes = |units: &[u16]| units.iter().copied().map(u16::to_le_bytes).collect::<Vec<_>>();
        let mut units = bytes(units);
        restore(&mut units, &bytes(indexes))?;
        Ok(units.into_iter().map(u16::from_le_bytes).collect())
    }

    #[test]
    fn each_kind_of_quickening_is_undone() {
        let quick = [0x21e5, 8, 0, 0, 0x10e9, 3, 1, 0x73, 0, 0x0200, 0];
        let indexes = [0x11, 5, 0x22, 0x33, 0xffff, 0xffff];
        let original = [0x2154, 0x11, 0x051f, 0x22, 0x106e, 0x33, 1, 0x0e, 0, 0x0200, 0];
        assert_eq!(restored(&quick, &indexes).unwrap(), original);
    }

    #[test]
    fn a_table_of_the_wrong_length_is_refused() {
        assert!(restored(&[0x21e5, 8], &[]).is_err());
        assert!(restored(&[0x21e5, 8], &[1, 2]).is_err());
    }
}
