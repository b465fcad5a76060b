//! The instructions of a method, in a notation that only the dump has.

use super::annotator::Annotator;
use super::note::Note;
use crate::dex::read::{Code, Element};
use crate::dex::{
    Format, Instruction, Opcode, Operand, QuickOpcode, QuickOperand, ReferenceKind,
    VerificationError,
};
use crate::smali::is_known_opcode;
use crate::support::put::Put as _;
use crate::{Error, Result};

impl Annotator<'_, '_, '_> {
    pub(super) fn instructions(&mut self, code: &Code<'_>, api_level: u32) -> Result<()> {
        let start = self.position();
        loop {
            let address = (self.position() - start) / 2;
            let units = &code.units()[address..];
            let Some(&first) = units.first() else { return Ok(()) };
            let opcode = Opcode(first[0]);
            if is_known_opcode(first, api_level) {
                match code.instructions_from(address as u32).next() {
                    Some(Ok((_, Element::Instruction(instruction)))) => {
                        let name = opcode.mnemonic().unwrap_or_default();
                        self.instruction(name, instruction, QuickOperand::Unchanged)
                    }
                    Some(Ok((_, Element::Switch(switch)))) => self.switch_payload(switch),
                    Some(Ok((_, Element::ArrayData(array)))) => self.array_payload(array),
                    _ => self.undecodable(opcode, units.len()),
                }
            } else if let Some(quick) = QuickOpcode::find(opcode, api_level) {
                match quick.decode(units) {
                    Some(found) => self.instruction(quick.mnemonic, found, quick.operand),
                    None => self.undecodable(quick.original, units.len()),
                }
            } else {
                self.bytes(2, "nop")
            }?;
        }
    }

    /// Passes an instruction or a payload that cannot be read, with `left` code units to go.
    fn undecodable(&mut self, opcode: Opcode, left: usize) -> Result<()> {
        let length = opcode.format().code_units();
        let (length, text, fault) = if opcode == Opcode::NOP || length > left {
            (left, "truncated instruction", "an instruction runs past the end of its method")
        } else {
            (length, "invalid instruction", "an instruction lists more than five registers")
        };
        self.note.blame(Error::malformed(fault));
        self.bytes(2 * length, text)
    }

    fn instruction(&mut self, name: &str, found: Instruction, quick: QuickOperand) -> Result<()> {
        let format = found.opcode.format();
        self.note.put(name);
        if format != Format::F10x {
            self.note.put(" ");
            match quick {
                QuickOperand::VerificationError => verification_error(&mut self.note, found),
                _ => {
                    let has_registers = registers(&mut self.note, found, quick);
                    if has_registers && found.operand != Operand::None {
                        self.note.put(", ");
                    }
                    operand(&mut self.note, found, quick);
                }
            }
        }
        self.row(2 * format.code_units())
    }
}

/// Appends the registers, and says whether there were any to show.
fn registers(note: &mut Note<'_>, instruction: Instruction, quick: QuickOperand) -> bool {
    let registers = instruction.registers;
    let list = |note: &mut Note<'_>| {
        for (position, register) in registers.iter().enumerate() {
            note.put(if position == 0 { "v" } else { ", v" }).decimal(register);
        }
    };
    match (instruction.opcode.format(), quick) {
        // baksmali leaves out the arguments of these calls.
        (Format::F45cc | Format::F4rcc, _)
        | (_, QuickOperand::VtableSlot | QuickOperand::InlineMethod) => return false,
        (Format::F35c, _) => {
            list(note.put("{"));
            note.put("}");
        }
        (Format::F3rc, _) => {
            let first = i32::from(registers.range_start().unwrap_or_default());
            let last = first + registers.len() as i32 - 1;
            note.put("{v").decimal(first).put(" .. v").decimal(last).put("}");
        }
        _ if registers.is_empty() => return false,
        _ => list(note),
    }
    true
}

fn operand(note: &mut Note<'_>, instruction: Instruction, quick: QuickOperand) {
    let opcode = instruction.opcode;
    match (instruction.operand, quick) {
        (Operand::None, _) => note,
        (Operand::Literal(bits), _) => match opcode {
            Opcode::CONST_WIDE | Opcode::CONST_WIDE_HIGH16 => note.wide_literal(bits),
            _ => note.narrow_literal(bits as i32),
        },
        (Operand::Branch(distance), _) => {
            note.put(if distance < 0 { "-" } else { "+" }).hexadecimal(distance.unsigned_abs())
        }
        (Operand::Index(at), QuickOperand::FieldOffset) => note.put("field@").hexadecimal(at),
        (Operand::Index(slot), QuickOperand::VtableSlot) => note.put("vtable@").decimal(slot),
        (Operand::Index(row), QuickOperand::InlineMethod) => note.put("inline@").decimal(row),
        (Operand::Index(index), _) => match opcode.reference() {
            Some(kind) => note.attempt(|note| note.reference(kind, index)),
            None => note,
        },
        (Operand::MethodAndProto(method, _), _) => {
            note.attempt(|note| note.reference(ReferenceKind::Method, method.0))
        }
    };
}

/// Appends the operands of `throw-verification-error`.
fn verification_error(note: &mut Note<'_>, instruction: Instruction) {
    let error = VerificationError(instruction.registers.get(0).unwrap_or_default() as u8);
    note.put(error.name().unwrap_or("invalid verification error type"));
    if let Operand::Index(index) = instruction.operand {
        note.attempt(|note| note.put(", ").reference(error.reference(), index));
    }
}
