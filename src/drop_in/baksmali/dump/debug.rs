//! `debug_info_item`

use super::annotator::Annotator;
use super::note::Note;
use crate::Result;
use crate::dex::DebugOpcode;
use crate::dex::read::Cursor;
use crate::support::put::Put as _;

/// The registers of the state machine.
struct Position {
    address: u32,
    line: i32,
}

impl Annotator<'_, '_, '_> {
    pub(super) fn debug_info(&mut self) -> Result<()> {
        let line = self.labelled("line_start = ", Self::ULEB, |note, line| note.decimal(line))?;
        let parameters = self.number("parameters_size = ", Self::ULEB)?;
        self.list("parameters:", parameters, |this, _| {
            this.field(Self::ULEB_P1, Note::quoted_string_id).map(drop)
        })?;
        self.remark("debug opcodes:")?;
        let mut position = Position { address: 0, line: line.cast_signed() };
        self.indented(|this| {
            loop {
                let opcode = this.field(Cursor::u8, |note, opcode| position.pass(note, opcode))?;
                match DebugOpcode(opcode) {
                    DebugOpcode::END_SEQUENCE => return Ok(()),
                    opcode => this.indented(|this| this.debug_operands(opcode, &mut position))?,
                }
            }
        })
    }

    fn debug_operands(&mut self, opcode: DebugOpcode, position: &mut Position) -> Result<()> {
        match opcode {
            DebugOpcode::ADVANCE_PC => {
                self.labelled("addr_diff = +", Self::ULEB, |note, step| {
                    position.address = position.address.wrapping_add(step);
                    note.hexadecimal(step).put(": ").hexadecimal(position.address)
                })?;
            }
            DebugOpcode::ADVANCE_LINE => {
                self.field(Cursor::sleb128, |note, step| {
                    position.line = position.line.wrapping_add(step);
                    // baksmali shows a step back with a plus too.
                    note.put("line_diff = +").decimal(step.wrapping_abs());
                    note.put(": ").decimal(position.line)
                })?;
            }
            DebugOpcode::START_LOCAL | DebugOpcode::START_LOCAL_EXTENDED => {
                self.number("register_num = v", Self::ULEB)?;
                self.labelled("name_idx = ", Self::ULEB_P1, Note::quoted_string_id)?;
                self.labelled("type_idx = ", Self::ULEB_P1, Note::type_id)?;
                if opcode == DebugOpcode::START_LOCAL_EXTENDED {
                    self.labelled("sig_idx = ", Self::ULEB_P1, Note::quoted_string_id)?;
                }
            }
            DebugOpcode::END_LOCAL | DebugOpcode::RESTART_LOCAL => {
                self.number("register_num = v", Self::ULEB)?;
            }
            DebugOpcode::SET_FILE => {
                self.labelled("name_idx = ", Self::ULEB_P1, Note::string_id)?;
            }
            _ => {}
        }
        Ok(())
    }
}

impl Position {
    /// Names an opcode, or takes and describes the steps of a special one.
    fn pass<'n, 'a>(&mut self, note: &'n mut Note<'a>, opcode: u8) -> &'n mut Note<'a> {
        let opcode = DebugOpcode(opcode);
        if let Some(name) = opcode.name() {
            return note.put(name);
        }
        let steps = opcode.0 - DebugOpcode::FIRST_SPECIAL;
        let units = steps / DebugOpcode::LINE_RANGE;
        let lines = DebugOpcode::LINE_BASE + i32::from(steps % DebugOpcode::LINE_RANGE);
        self.address = self.address.wrapping_add(units.into());
        self.line = self.line.wrapping_add(lines);
        note.put("address_diff = +").hexadecimal(units).put(":").hexadecimal(self.address);
        note.put(", line_diff = +").decimal(lines).put(":").decimal(self.line).put(", ")
    }
}
