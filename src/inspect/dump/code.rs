//! `code_item` and `debug_info_item`

use super::pen::Pen;
use crate::Result;
use crate::dex::DebugOpcode;
use crate::dex::read::{Code, Cursor, Element};
use crate::support::put::Put as _;

impl<'a> Pen<'a, '_, '_> {
    pub(super) fn code(&mut self) -> Result<()> {
        let code = self.dex.code_at(self.data_offset())?;
        let (tries, units) = (code.tries().len(), code.units().len());
        if self.dex.is_compact() {
            let Code { registers, ins, outs, .. } = code;
            self.bytes(4, format_args!("registers = {registers}, ins = {ins}, outs = {outs}, tries = {tries}, insns_size = {units}"))?;
        } else {
            for name in ["registers_size", "ins_size", "outs_size", "tries_size"] {
                self.number(name, Self::U16)?;
            }
            self.offset("debug_info_off")?;
            self.number("insns_size", Self::U32)?;
        }

        self.depth = 2;
        code.for_each_span(|addresses, element| {
            self.field(
                |cursor| cursor.bytes(2 * addresses.len()),
                |note, _| {
                    note.hex(addresses.start, 4).put(": ").element(element, addresses.clone());
                    match element {
                        Some(Element::Switch(switch)) => {
                            switch.cases().for_each(|(key, target)| {
                                _ = note.show(format_args!(", {key} -> {target:+}"));
                            });
                        }
                        Some(Element::ArrayData(data)) => {
                            _ = note.show(format_args!(
                                ", {} elements of width {}",
                                data.count, data.element_width
                            ));
                        }
                        _ => {}
                    }
                },
            )
            .map(drop)
        })?;
        self.depth = 1;
        if tries > 0 { self.tries(&code) } else { Ok(()) }
    }

    fn tries(&mut self, code: &Code<'a>) -> Result<()> {
        self.align(4)?;
        for block in code.tries() {
            let (start, count, handler) = (block.start, block.length, block.handler_offset);
            self.bytes(8, format_args!("try_item: start_addr = {start:#x}, insn_count = {count}, handler_off = {handler:#x}"))?;
        }
        let list = self.cursor().position();
        for _ in 0..self.number("handlers_size", Self::ULEB)? {
            let offset = self.cursor().position() - list;
            self.depth = 1;
            let size = self.field(Cursor::sleb128, |note, size| {
                _ = note.show(format_args!("handler {offset:#x}: size = {size}"));
            })?;
            self.depth = 2;
            for _ in 0..size.unsigned_abs() {
                self.type_index("type_idx", Self::ULEB)?;
                self.hexadecimal("addr", Self::ULEB)?;
            }
            if size <= 0 {
                self.hexadecimal("catch_all_addr", Self::ULEB)?;
            }
        }
        Ok(())
    }

    pub(super) fn debug_info(&mut self) -> Result<()> {
        let (mut line, mut address) = (self.number("line_start", Self::ULEB)?, 0u32);
        for _ in 0..self.number("parameters_size", Self::ULEB)? {
            self.string_index("parameter_name", Self::ULEB_P1)?;
        }
        loop {
            self.depth = 1;
            let opcode =
                DebugOpcode(self.field(
                    Cursor::u8,
                    |note, &opcode| match DebugOpcode(opcode).name() {
                        Some(name) => _ = note.put(name),
                        None => {
                            let steps = opcode - DebugOpcode::FIRST_SPECIAL;
                            line = line.wrapping_add_signed(
                                DebugOpcode::LINE_BASE + i32::from(steps % DebugOpcode::LINE_RANGE),
                            );
                            address =
                                address.wrapping_add((steps / DebugOpcode::LINE_RANGE).into());
                            note.put("line ").decimal(line).put(" at ").hex(address, 4);
                        }
                    },
                )?);
            self.depth = 2;
            match opcode {
                DebugOpcode::END_SEQUENCE => return Ok(()),
                DebugOpcode::ADVANCE_PC => {
                    address = address.wrapping_add(self.number("addr_diff", Self::ULEB)?);
                }
                DebugOpcode::ADVANCE_LINE => {
                    let step = self.field(Cursor::sleb128, |note, &step| {
                        _ = note.put("line_diff = ").decimal(step);
                    })?;
                    line = line.wrapping_add_signed(step);
                }
                DebugOpcode::START_LOCAL | DebugOpcode::START_LOCAL_EXTENDED => {
                    self.number("register_num", Self::ULEB)?;
                    self.string_index("name_idx", Self::ULEB_P1)?;
                    self.type_index("type_idx", Self::ULEB_P1)?;
                    if opcode == DebugOpcode::START_LOCAL_EXTENDED {
                        self.string_index("sig_idx", Self::ULEB_P1)?;
                    }
                }
                DebugOpcode::END_LOCAL | DebugOpcode::RESTART_LOCAL => {
                    _ = self.number("register_num", Self::ULEB)?;
                }
                DebugOpcode::SET_FILE => _ = self.string_index("name_idx", Self::ULEB_P1)?,
                _ => {}
            }
        }
    }
}
