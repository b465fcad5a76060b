//! What CompactDex stores differently: the header's end, code items, and debug info offsets.
//!
//! The format has no specification; ART defines it in `libdexfile/dex/compact_dex_file.h`.

use super::Cursor;
use super::code::CodeHeader;
use crate::Result;

/// The fields that follow the standard header.
#[derive(Clone, Copy, Debug)]
pub(super) struct CompactHeader {
    /// All that is left of the version of the file that this one was made from.
    pub(super) has_default_methods: bool,
    debug_table_at: u32,
    debug_index_offset: u32,
    debug_base: u32,
}

impl CompactHeader {
    /// The size of the whole header.
    pub(super) const END: usize = 0x88;

    pub(super) fn parse(cursor: &mut Cursor<'_>) -> Result<Self> {
        Ok(Self {
            has_default_methods: cursor.u32()? & 1 != 0,
            debug_table_at: cursor.u32()?,
            debug_index_offset: cursor.u32()?,
            debug_base: cursor.u32()?,
        })
    }

    /// Methods share code items, so the offsets of their debug info are in a table of their own.
    pub(super) fn debug_offsets<'a>(&self, data: &'a [u8]) -> OffsetTable<'a> {
        let blocks = Cursor::new(data, self.debug_table_at as usize);
        OffsetTable::new(blocks, self.debug_base, self.debug_index_offset)
    }
}

/// ART's compressed array of offsets, most of which are zero.
///
/// An index gives the place of a block for each 16 entries. A block is a big-endian mask of the
/// entries that are present, then for each a `uleb128` step from the one before.
#[derive(Clone, Copy)]
pub(crate) struct OffsetTable<'a> {
    blocks: Cursor<'a>,
    base: u32,
    index_offset: u32,
}

impl<'a> OffsetTable<'a> {
    pub(crate) fn new(blocks: Cursor<'a>, base: u32, index_offset: u32) -> Self {
        Self { blocks, base, index_offset }
    }

    /// Where the first block is.
    pub(crate) fn position(&self) -> usize {
        self.blocks.position()
    }

    /// The offset from which the steps of each block count.
    pub(crate) fn base(&self) -> u32 {
        self.base
    }

    pub(crate) fn get(&self, entry: u32) -> Result<u32> {
        let index = self.blocks.ahead(self.index_offset as usize);
        let block_offset = index.ahead(entry as usize / 16 * 4).u32()?;
        let mut block = self.blocks.ahead(block_offset as usize);
        let present = u16::from_be_bytes(block.array()?);
        let up_to_entry = present << (15 - entry % 16);
        if up_to_entry & 0x8000 == 0 {
            return Ok(0);
        }
        (0..up_to_entry.count_ones())
            .try_fold(self.base, |offset, _| Ok(offset.wrapping_add(block.uleb128()?)))
    }
}

/// Reads the two code units that start a code item.
///
/// They hold four bits of each count and eleven of the length. What does not fit is in further
/// units before the item, which five flag bits announce.
pub(super) fn code_header(data: &[u8], cursor: &mut Cursor<'_>) -> Result<CodeHeader> {
    let mut before = cursor.position();
    let (counts, length_and_flags) = (cursor.u16()?, cursor.u16()?);
    let mut excess = |flag: u16| {
        if length_and_flags & 1 << flag == 0 {
            return Ok(0);
        }
        before = before.wrapping_sub(2);
        Cursor::new(data, before).u16()
    };
    let excess_length = u32::from(excess(4)?) | u32::from(excess(4)?) << 16;
    let locals = (counts >> 12).wrapping_add(excess(0)?);
    let ins = (counts >> 8 & 0xf).wrapping_add(excess(1)?);
    Ok(CodeHeader {
        registers: locals.wrapping_add(ins),
        ins,
        outs: (counts >> 4 & 0xf).wrapping_add(excess(2)?),
        tries: (counts & 0xf).wrapping_add(excess(3)?),
        debug_info_offset: 0,
        code_units: excess_length.wrapping_add((length_and_flags >> 5).into()),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_that_overflow_their_nibbles_come_from_before_the_item() {
        let units: [u16; 6] = [0x10, 0x120, 0x0001, 0x0800, 0x3214, 5 << 5 | 0b1_0101];
        let data: Vec<u8> = units.into_iter().flat_map(u16::to_le_bytes).collect();
        let header = code_header(&data, &mut Cursor::new(&data, 8)).unwrap();
        assert_eq!((header.registers, header.ins, header.outs, header.tries), (0x125, 2, 0x11, 4));
        assert_eq!(header.code_units, 0x1_0805);
    }

    #[test]
    fn an_offset_table_sums_the_steps_of_present_entries() {
        let data = [0x80, 0x05, 1, 2, 0x80, 0x01, 0, 0, 0, 0];
        let table = OffsetTable::new(Cursor::new(&data, 0), 100, 6);
        assert_eq!([0, 1, 2, 15].map(|entry| table.get(entry).unwrap()), [101, 0, 103, 231]);
        assert!(table.get(16).is_err());
    }
}
