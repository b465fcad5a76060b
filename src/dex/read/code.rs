//! `code_item`, with its try blocks and handlers.

use super::cursor::next_counted;
use super::{Cursor, Dex, Instructions, Member, OffsetTable, compact, u16_at, u32_at};
use crate::Result;
use crate::dex::TypeIndex;

/// The body of a method.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Code<'a> {
    /// How many registers the method uses, its arguments included.
    pub registers: u16,
    /// How many of those, the last ones, hold its arguments.
    pub ins: u16,
    /// The most registers that it passes to another method.
    pub outs: u16,
    /// Where its `debug_info_item` is, or zero.
    pub debug_info_offset: u32,
    /// Where its first instruction is.
    pub instructions_offset: u32,
    units: &'a [[u8; 2]],
    tries: &'a [[u8; 8]],
    /// At the `encoded_catch_handler_list`, or at the item's end if there are no tries.
    handlers: Cursor<'a>,
}

/// The counts that precede the instructions, however they were stored.
pub(super) struct CodeHeader {
    pub(super) registers: u16,
    pub(super) ins: u16,
    pub(super) outs: u16,
    pub(super) tries: u16,
    pub(super) debug_info_offset: u32,
    pub(super) code_units: u32,
}

impl CodeHeader {
    #[inline]
    fn parse(cursor: &mut Cursor<'_>) -> Result<Self> {
        let item = &cursor.array::<16>()?;
        Ok(Self {
            registers: u16_at(item, 0),
            ins: u16_at(item, 2),
            outs: u16_at(item, 4),
            tries: u16_at(item, 6),
            debug_info_offset: u32_at(item, 8),
            code_units: u32_at(item, 12),
        })
    }
}

impl<'a> Code<'a> {
    /// The instructions and payloads as little-endian 16-bit code units.
    pub fn units(&self) -> &'a [[u8; 2]] {
        self.units
    }

    /// The instructions and payloads in order.
    #[inline]
    pub fn instructions(&self) -> Instructions<'a> {
        self.instructions_from(0)
    }

    /// The instructions and payloads from an address on, such as the target of a branch.
    #[inline]
    pub fn instructions_from(&self, address: u32) -> Instructions<'a> {
        Instructions::new(self.units, address, self.instructions_offset)
    }

    /// The try blocks, which a valid file has in order and without overlap.
    pub fn tries(&self) -> impl ExactSizeIterator<Item = Try> + Clone + use<'a> {
        self.tries.iter().map(|item| Try {
            start: u32_at(item, 0),
            length: u16_at(item, 4),
            handler_offset: u16_at(item, 6),
        })
    }

    /// The handlers of a try block, with any catch-all last.
    ///
    /// # Errors
    ///
    /// If they lie outside the file.
    pub fn catches(&self, block: &Try) -> Result<Catches<'a>> {
        Catches::parse(self.handlers.ahead(block.handler_offset.into()))
    }

    /// A cursor at the `encoded_catch_handler_list`, which exists only if there are try blocks.
    pub(crate) fn handler_list(&self) -> Cursor<'a> {
        self.handlers
    }

    /// Where the item ends.
    pub(crate) fn end(&self) -> Result<usize> {
        let mut cursor = self.handlers;
        if !self.tries.is_empty() {
            for _ in 0..cursor.uleb128()? {
                let mut catches = Catches::parse(cursor)?;
                catches.try_for_each(|catch| catch.map(drop))?;
                cursor = catches.cursor;
            }
        }
        Ok(cursor.position())
    }
}

/// `try_item`
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Try {
    /// The address of the first instruction covered.
    pub start: u32,
    /// How many code units are covered.
    pub length: u16,
    /// Where the handlers are, counted from the start of the method's handler list.
    pub handler_offset: u16,
}

/// One exception handler.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Catch {
    /// What it catches; `None` for everything.
    pub exception: Option<TypeIndex>,
    /// The address of its first instruction.
    pub address: u32,
}

/// The handlers of one `encoded_catch_handler`.
#[derive(Clone, Debug)]
pub struct Catches<'a> {
    cursor: Cursor<'a>,
    remaining: u32,
    has_catch_all: bool,
}

impl<'a> Catches<'a> {
    pub(crate) fn parse(mut cursor: Cursor<'a>) -> Result<Self> {
        let size = cursor.sleb128()?;
        let has_catch_all = size <= 0;
        let remaining = size.unsigned_abs() + u32::from(has_catch_all);
        Ok(Self { cursor, remaining, has_catch_all })
    }

    /// A cursor at the next handler, or after the last at the item's end.
    pub(crate) fn cursor(&self) -> Cursor<'a> {
        self.cursor
    }
}

impl Iterator for Catches<'_> {
    type Item = Result<Catch>;

    fn next(&mut self) -> Option<Self::Item> {
        let is_typed = !(self.has_catch_all && self.remaining == 1);
        next_counted(&mut self.remaining, || {
            let exception = is_typed.then(|| self.cursor.uleb128()).transpose()?.map(TypeIndex);
            Ok(Catch { exception, address: self.cursor.uleb128()? })
        })
    }
}

impl<'a> Dex<'a> {
    /// The body of a method; `None` for a field, or an abstract or native method.
    ///
    /// # Errors
    ///
    /// If the instructions or try blocks lie outside the file.
    #[inline]
    pub fn code(&self, member: &Member) -> Result<Option<Code<'a>>> {
        if member.code_offset == 0 {
            return Ok(None);
        }
        let mut code = self.code_at(member.code_offset)?;
        if let Some(table) = self.debug_offsets() {
            code.debug_info_offset = table.get(member.id)?;
        }
        Ok(Some(code))
    }

    /// The table in which CompactDex has the offset of each method's debug info.
    #[inline]
    pub(crate) fn debug_offsets(&self) -> Option<OffsetTable<'a>> {
        self.header.compact.as_ref().map(|header| header.debug_offsets(self.data))
    }

    /// The `code_item` at `offset`. In CompactDex it lacks its debug info, which goes by method.
    #[inline]
    pub(crate) fn code_at(&self, offset: u32) -> Result<Code<'a>> {
        self.cursor(offset).named("a method's code", |cursor| {
            let header = if self.is_compact() {
                compact::code_header(self.data, cursor)?
            } else {
                CodeHeader::parse(cursor)?
            };
            let instructions_offset = cursor.position() as u32;
            let units = cursor.table(header.code_units)?;
            if header.tries > 0 {
                cursor.align(4);
            }
            let tries = cursor.table(header.tries.into())?;
            let CodeHeader { registers, ins, outs, debug_info_offset, .. } = header;
            let handlers = *cursor;
            Ok(Code {
                registers,
                ins,
                outs,
                debug_info_offset,
                instructions_offset,
                units,
                tries,
                handlers,
            })
        })
    }
}
