//! `code_item`, with its payloads and its try blocks.

use super::annotator::Annotator;
use super::note::Note;
use crate::dex::read::{ArrayData, Code, Cursor, Switch};
use crate::support::put::Put as _;
use crate::{Error, Result};

impl Annotator<'_, '_, '_> {
    pub(super) fn code(&mut self, api_level: u32) -> Result<()> {
        let code = self.dex.code_at(self.position() as u32)?;
        for label in ["registers_size = ", "ins_size = ", "outs_size = ", "tries_size = "] {
            self.number(label, Self::U16)?;
        }
        self.hexadecimal("debug_info_off = ", Self::U32)?;
        self.hexadecimal("insns_size = ", Self::U32)?;
        self.code_body(&code, api_level)
    }

    /// What follows the counts.
    pub(super) fn code_body(&mut self, code: &Code<'_>, api_level: u32) -> Result<()> {
        self.remark("instructions:")?;
        self.indented(|this| this.instructions(code, api_level))?;
        match code.tries().len() {
            0 => Ok(()),
            count => self.tries(count as u32),
        }
    }

    fn tries(&mut self, count: u32) -> Result<()> {
        if !self.position().is_multiple_of(4) {
            self.bytes(2, "padding")?;
        }
        self.list("try_items:", count, |this, index| {
            this.note.subscript("try_item", index);
            this.remark(":")?;
            this.indented(|this| {
                this.hexadecimal("start_addr = ", Self::U32)?;
                this.hexadecimal("insn_count = ", Self::U16)?;
                this.hexadecimal("handler_off = ", Self::U16).map(drop)
            })
        })?;
        self.remark("encoded_catch_handler_list:")?;
        let handlers = self.number("size = ", Self::ULEB)?;
        self.indented(|this| {
            (0..handlers).try_for_each(|index| {
                this.entry("encoded_catch_handler", index, |this| this.catch_handler(index))
            })
        })
    }

    fn catch_handler(&mut self, index: u32) -> Result<()> {
        let size = self.field(Cursor::sleb128, |note, size| note.put("size = ").decimal(size))?;
        // baksmali gives each pair the number of its handler.
        self.list("handlers:", size.unsigned_abs(), |this, _| {
            this.entry("encoded_type_addr_pair", index, |this| {
                this.field(Self::ULEB, Note::type_id)?;
                this.hexadecimal("addr = ", Self::ULEB).map(drop)
            })
        })?;
        if size <= 0 {
            self.hexadecimal("catch_all_addr = ", Self::ULEB)?;
        }
        Ok(())
    }

    pub(super) fn switch_payload(&mut self, switch: Switch<'_>) -> Result<()> {
        let is_packed = switch.first_packed_key().is_some();
        self.bytes(2, if is_packed { "packed-switch-payload" } else { "sparse-switch-payload" })?;
        self.indented(|this| {
            let size = this.number("size = ", Self::U16)?;
            match (is_packed, size) {
                (true, 0) => this.bytes(4, "first_key")?,
                (true, _) => _ = this.number("first_key = ", Self::U32)?,
                (false, _) => this.words("keys:", "key", size)?,
            }
            this.words("targets:", "target", size)
        })
    }

    fn words(&mut self, heading: &str, name: &str, count: u32) -> Result<()> {
        self.list(heading, count, |this, index| {
            this.note.subscript(name, index);
            this.number(" = ", Self::U32).map(drop)
        })
    }

    pub(super) fn array_payload(&mut self, array: ArrayData<'_>) -> Result<()> {
        // baksmali takes elements without a width for an empty array of bytes.
        let (width, count) = match array.element_width {
            0 => (1, 0),
            width => (usize::from(width), array.count),
        };
        self.bytes(2, "array-payload")?;
        self.indented(|this| {
            this.note.put("element_width = ").decimal(width);
            this.row(2)?;
            this.note.put("size = ").decimal(count);
            this.row(4)?;
            this.list("elements:", count, |this, index| {
                let bytes = &array.bytes[index as usize * width..][..width];
                array_element(this.note.subscript("element", index), bytes);
                this.row(width)
            })?;
            if array.bytes.len().is_multiple_of(2) {
                return Ok(());
            }
            this.indented(|this| this.bytes(1, "padding"))
        })
    }
}

fn array_element(note: &mut Note<'_>, bytes: &[u8]) {
    note.put(" = ");
    match *bytes {
        [a] => note.narrow_literal(a.cast_signed().into()),
        [a, b] => note.narrow_literal(i16::from_le_bytes([a, b]).into()),
        [a, b, c, d] => note.narrow_literal(i32::from_le_bytes([a, b, c, d])),
        _ => note.attempt(|note| {
            let bits = bytes.try_into().map_err(|_| {
                Error::malformed(format_args!("an array has elements of {} bytes", bytes.len()))
            })?;
            Ok(note.wide_literal(i64::from_le_bytes(bits)))
        }),
    };
}
