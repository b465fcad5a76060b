//! `debug_info_item`

use super::indexes::Indexes;
use super::layout::Layout;
use crate::dex::DebugOpcode;
use crate::dex::leb128::{push_signed, push_unsigned};
use crate::dex::model::{DebugEvent, StringKey};

/// Appends the item of a method with `parameter_count` parameters, unless there is nothing to say.
pub(super) fn encode(
    events: &[(u32, DebugEvent)],
    parameter_names: &[Option<StringKey>],
    parameter_count: usize,
    layout: &Layout<'_>,
    indexes: &Indexes<'_>,
    out: &mut Vec<u8>,
) {
    if events.is_empty() && parameter_names.iter().all(Option::is_none) {
        return;
    }
    // A `uleb128p1` stores "none" as zero.
    let string = |key: Option<StringKey>| key.map_or(0, |key| indexes.string(key) + 1);
    let first_line = events.iter().find_map(|(_, event)| match event {
        DebugEvent::Line(line) => Some(*line),
        _ => None,
    });
    let mut machine = Machine { out, address: 0, line: first_line.unwrap_or(0) };
    push_unsigned(machine.out, machine.line);
    push_unsigned(machine.out, parameter_count as u32);
    for parameter in 0..parameter_count {
        push_unsigned(machine.out, string(parameter_names.get(parameter).copied().flatten()));
    }
    for &(address, event) in events {
        let at = layout.address(address);
        match event {
            DebugEvent::Line(line) => machine.position(at, line),
            DebugEvent::StartLocal { register, name, ty, signature } => {
                let ty = ty.map_or(0, |ty| indexes.ty(ty) + 1);
                let operands = [register.into(), string(name), ty, string(signature)];
                match signature {
                    Some(_) => machine.emit(at, DebugOpcode::START_LOCAL_EXTENDED, &operands),
                    None => machine.emit(at, DebugOpcode::START_LOCAL, &operands[..3]),
                }
            }
            DebugEvent::EndLocal(v) => machine.emit(at, DebugOpcode::END_LOCAL, &[v.into()]),
            DebugEvent::RestartLocal(v) => {
                machine.emit(at, DebugOpcode::RESTART_LOCAL, &[v.into()]);
            }
            DebugEvent::PrologueEnd => machine.emit(at, DebugOpcode::SET_PROLOGUE_END, &[]),
            DebugEvent::EpilogueBegin => machine.emit(at, DebugOpcode::SET_EPILOGUE_BEGIN, &[]),
            DebugEvent::SourceFile(name) => {
                machine.emit(at, DebugOpcode::SET_FILE, &[string(name)]);
            }
        }
    }
    out.push(DebugOpcode::END_SEQUENCE.0);
}

/// The state that a reader will be in after the bytes so far.
struct Machine<'a> {
    out: &'a mut Vec<u8>,
    address: u32,
    line: u32,
}

impl Machine<'_> {
    fn advance_to(&mut self, address: u32) {
        if address != self.address {
            self.out.push(DebugOpcode::ADVANCE_PC.0);
            push_unsigned(self.out, address.wrapping_sub(self.address));
            self.address = address;
        }
    }

    fn emit(&mut self, address: u32, opcode: DebugOpcode, operands: &[u32]) {
        self.advance_to(address);
        self.out.push(opcode.0);
        operands.iter().for_each(|&operand| push_unsigned(self.out, operand));
    }

    /// Ends in a special opcode, since only those make an entry in the table of positions.
    fn position(&mut self, address: u32, line: u32) {
        const BASE: i32 = DebugOpcode::LINE_BASE;
        const RANGE: u8 = DebugOpcode::LINE_RANGE;

        let mut lines = line.wrapping_sub(self.line).cast_signed();
        if !(BASE..BASE + i32::from(RANGE)).contains(&lines) {
            self.out.push(DebugOpcode::ADVANCE_LINE.0);
            push_signed(self.out, std::mem::take(&mut lines));
        }
        let in_place = DebugOpcode::FIRST_SPECIAL + (lines - BASE) as u8;
        if address.wrapping_sub(self.address) > ((u8::MAX - in_place) / RANGE).into() {
            self.advance_to(address);
        }
        self.out.push(in_place + address.wrapping_sub(self.address) as u8 * RANGE);
        (self.address, self.line) = (address, line);
    }
}
