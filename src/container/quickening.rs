//! Undoing the quickening of code in a vdex file.
//!
//! Until Android 11, ART replaced some instructions with forms that hold a field's offset or a
//! method's place in its class instead of an index, and casts that cannot fail with two `nop`s. For
//! each method the vdex file keeps the indexes that were lost, in the order of the instructions.

use std::collections::BTreeMap;

use bytes::Bytes;
use foldhash::HashMap;

use crate::dex::read::{Cursor, Dex, Instructions, Member, OffsetTable};
use crate::dex::{Opcode, QuickOpcode};
use crate::support::limits;
use crate::{Error, Result};

/// Android 8, the first release with vdex files. Later ones have the same quick opcodes.
const API_LEVEL: u32 = 26;

/// The entry for a `nop` that was one all along. A payload, which starts as one, has it too.
const TRUE_NOP: [u8; 2] = [0xff; 2];

/// A vdex file's quickening info, at the part for the DEX file that comes next.
pub(super) enum Tables<'a> {
    /// Version 006: a size and a list for each method that has code.
    InSequence(Cursor<'a>),
    /// Version 010: the lists, then pairs of the offsets of a code item and of its list, and last
    /// where the pairs of each DEX file start.
    ByCode { info: &'a [u8], starts: &'a [[u8; 4]] },
    /// Later versions: at `offset`, a table that has the offset of each method's list.
    ByMethod { info: &'a [u8], offset: u32 },
}

/// Finds the list of each method of one DEX file, in the order of that file.
type Finder<'a, 't> = Box<dyn FnMut(&Member) -> Result<Indexes<'a>> + 't>;

impl<'a> Tables<'a> {
    pub(super) fn in_sequence(info: &'a [u8]) -> Self {
        Self::InSequence(Cursor::new(info, 0))
    }

    pub(super) fn by_code(info: &'a [u8], dex_count: u32) -> Result<Self> {
        let count = if info.is_empty() { 0 } else { dex_count };
        let end = info.len().saturating_sub((count as usize).saturating_mul(4));
        Ok(Self::ByCode { info: &info[..end], starts: Cursor::new(info, end).table(count)? })
    }

    /// `None` if nothing was quickened.
    fn next_file(&mut self) -> Result<Option<Finder<'a, '_>>> {
        Ok(Some(match self {
            Self::InSequence(lists) if lists.position() == 0 && lists.rest().is_empty() => {
                return Ok(None);
            }
            Self::ByCode { starts: [], .. } | Self::ByMethod { info: [], .. } => return Ok(None),
            Self::InSequence(lists) => Box::new(|_| {
                Ok(Indexes::WithAddresses(Cursor::new(
                    lists.counted_table::<1>()?.as_flattened(),
                    0,
                )))
            }),
            &mut Self::ByCode { info, ref mut starts } => {
                let mut bounds = starts.iter().map(|&it| u32::from_le_bytes(it) as usize);
                let range = bounds.next().unwrap_or(0)..bounds.next().unwrap_or(info.len());
                *starts = &starts[1..];
                let (words, _) = info.get(range).ok_or_else(mismatch)?.as_chunks();
                let pairs = words.as_chunks().0.iter().map(|pair| pair.map(u32::from_le_bytes));
                let lists: HashMap<_, _> = pairs.map(|[code, list]| (code, list)).collect();
                Box::new(move |method| {
                    let Some(&offset) = lists.get(&method.code_offset) else { return Ok(NONE) };
                    let list = Cursor::new(info, offset as usize).counted_table::<1>()?;
                    Ok(Indexes::Plain(list.as_flattened().as_chunks().0))
                })
            }
            &mut Self::ByMethod { info, offset } => {
                let mut blocks = Cursor::new(info, offset as usize);
                let (base, index_offset) = (blocks.u32()?, blocks.u32()?);
                let table = OffsetTable::new(blocks, base, index_offset);
                Box::new(move |method| {
                    let Some(offset) = table.get(method.id)?.checked_sub(1) else {
                        return Ok(NONE);
                    };
                    let mut list = Cursor::new(info, offset as usize);
                    let count = list.uleb128()?;
                    list.table(count).map(Indexes::Plain)
                })
            }
        }))
    }
}

/// What one method has lost, from the next instruction on.
#[derive(Clone, Copy)]
enum Indexes<'a> {
    Plain(&'a [[u8; 2]]),
    /// Pairs of `uleb128`s, an address and an index. A true `nop` has none.
    WithAddresses(Cursor<'a>),
}

const NONE: Indexes<'static> = Indexes::Plain(&[]);

impl Indexes<'_> {
    fn is_empty(&self) -> bool {
        match self {
            Self::Plain(list) => list.is_empty(),
            Self::WithAddresses(list) => list.rest().is_empty(),
        }
    }

    fn next(&mut self, address: usize) -> Result<[u8; 2]> {
        match self {
            Self::Plain(list) => list.split_off_first().copied().ok_or_else(mismatch),
            Self::WithAddresses(list) => match (list.uleb128(), list.uleb128()) {
                (Ok(own), Ok(index)) if own as usize == address => Ok((index as u16).to_le_bytes()),
                _ => Err(mismatch()),
            },
        }
    }

    /// For the `nop` at `address`, the register of the cast that it replaces, or [`TRUE_NOP`].
    fn next_for_nop(&mut self, address: usize) -> Result<[u8; 2]> {
        match *self {
            Self::WithAddresses(list) if { list }.uleb128().ok() != Some(address as u32) => {
                Ok(TRUE_NOP)
            }
            _ => self.next(address),
        }
    }
}

fn mismatch() -> Error {
    Error::malformed("the quickening table does not match a method's code")
}

/// The code items of a vdex file, by the offset of their instructions in it.
#[derive(Default)]
pub(super) struct Quickening<'a>(BTreeMap<usize, Body<'a>>);

struct Body<'a> {
    code_units: usize,
    indexes: Indexes<'a>,
}

impl<'a> Quickening<'a> {
    /// Notes the code of the DEX file at `start`, which is the next in `tables`.
    pub(super) fn add(
        &mut self,
        dex: &Dex<'_>,
        start: usize,
        tables: &mut Tables<'a>,
    ) -> Result<()> {
        let Some(mut find) = tables.next_file()? else { return Ok(()) };
        let data_start =
            start + if dex.is_compact() { dex.header().data.offset as usize } else { 0 };

        dex.member_count()?;
        for class in dex.classes() {
            for member in dex.members(&class)? {
                let member = member?;
                let Some(code) = dex.code(&member)? else { continue };
                let body = self.0.entry(data_start + code.instructions_offset as usize);
                let body = body.or_insert(Body { code_units: code.units().len(), indexes: NONE });
                // Of the methods that share a code item, only some may have a list.
                let indexes = find(&member)?;
                if body.indexes.is_empty() {
                    body.indexes = indexes;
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

fn restore(units: &mut [[u8; 2]], mut indexes: Indexes<'_>) -> Result<()> {
    let has_list = !indexes.is_empty();
    let mut address = 0;
    while let Some(&[opcode, registers]) = units.get(address) {
        let original = QuickOpcode::find(Opcode(opcode), API_LEVEL).map(|quick| quick.original);
        let replacement = match (Opcode(opcode), original) {
            (_, Some(Opcode::RETURN_VOID)) => {
                units[address][0] = Opcode::RETURN_VOID.0;
                None
            }
            (_, Some(original)) => Some([[original.0, registers], indexes.next(address)?]),
            (Opcode::NOP, _) if has_list => match indexes.next_for_nop(address)? {
                TRUE_NOP => None,
                [register, _] => Some([[Opcode::CHECK_CAST.0, register], indexes.next(address)?]),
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
    if indexes.is_empty() { Ok(()) } else { Err(mismatch()) }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn restored(units: &[u16], indexes: &[u16]) -> Result<Vec<u16>> {
        let bytes = |units: &[u16]| units.iter().copied().map(u16::to_le_bytes).collect::<Vec<_>>();
        let mut units = bytes(units);
        restore(&mut units, Indexes::Plain(&bytes(indexes)))?;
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
    fn a_list_with_addresses_tells_casts_from_nops() {
        let restored = |list: &[u8]| {
            let mut units = [0, 0, 0, 0x21e5, 8].map(u16::to_le_bytes);
            restore(&mut units, Indexes::WithAddresses(Cursor::new(list, 0)))?;
            Ok::<_, Error>(units.map(u16::from_le_bytes))
        };
        assert_eq!(
            restored(&[1, 5, 1, 0x22, 3, 0x81, 1]).unwrap(),
            [0, 0x051f, 0x22, 0x2154, 0x81]
        );
        assert!(restored(&[2, 0x11]).is_err() && restored(&[4, 0x11]).is_err());
    }

    #[test]
    fn a_table_of_the_wrong_length_is_refused() {
        assert!(restored(&[0x21e5, 8], &[]).is_err());
        assert!(restored(&[0x21e5, 8], &[1, 2]).is_err());
    }
}
