//! One instruction, as `dexdump` words it.

use std::ops::Range;

use super::Sheet;
use crate::Result;
use crate::dex::read::{Code, Element, branch_target};
use crate::dex::{
    FieldIndex, Format, Instruction, MemberIndex, MethodIndex, Opcode, Operand, ProtoIndex,
    ReferenceKind, StringIndex, TypeIndex,
};
use crate::support::put::Put as _;

impl<'a> Code<'a> {
    /// Visits each element with the addresses that it covers, going on after one that cannot be
    /// decoded.
    #[inline]
    pub(in crate::inspect) fn for_each_span(
        &self,
        mut visit: impl FnMut(Range<u32>, Option<&Element<'a>>) -> Result<()>,
    ) -> Result<()> {
        let mut elements = self.instructions();
        loop {
            let start = elements.address();
            let Some(next) = &elements.next() else { return Ok(()) };
            if next.is_err()
                && let opcode = Opcode(self.units()[start as usize][0])
                && opcode != Opcode::NOP
            {
                let end = start + opcode.format().code_units() as u32;
                elements = self.instructions_from(end.min(self.units().len() as u32));
            }
            visit(start..elements.address(), next.as_ref().ok().map(|(_, element)| element))?;
        }
    }
}

impl Sheet<'_> {
    pub(in crate::inspect) fn element(
        &mut self,
        element: Option<&Element<'_>>,
        addresses: Range<u32>,
    ) -> &mut Self {
        let payload = match element {
            Some(Element::Instruction(instruction)) => {
                return self.instruction(instruction, addresses.start);
            }
            Some(Element::Switch(switch)) if switch.first_packed_key().is_some() => {
                "packed-switch-data"
            }
            Some(Element::Switch(_)) => "sparse-switch-data",
            Some(Element::ArrayData(_)) => "array-data",
            None => return self.put("???"),
        };
        self.put(payload).put(" (").decimal(addresses.len()).put(" units)")
    }

    fn instruction(&mut self, instruction: &Instruction, address: u32) -> &mut Self {
        let Instruction { opcode, registers, operand } = *instruction;
        let has_braces = opcode.format().has_arguments();
        match opcode.mnemonic() {
            _ if opcode == Opcode::NOP => self.put("nop // spacer"),
            Some(mnemonic) => self.put(mnemonic),
            None => self.show(opcode),
        };
        if has_braces {
            self.put(" {");
        }
        for (position, register) in registers.iter().enumerate() {
            let (before, length) = match position {
                0 if has_braces => (b"v   ", 1),
                0 => (b" v  ", 2),
                _ => (b", v ", 3),
            };
            self.put_start(before, length).decimal(register);
        }
        match operand {
            Operand::None => return self,
            _ if has_braces => self.put("}, "),
            _ if registers.is_empty() => self.put(" "),
            _ => self.put(", "),
        };
        match (operand, opcode.reference()) {
            (Operand::Literal(number), _) => self.literal(opcode, number),
            (Operand::Branch(distance), _) => self.branch(opcode.format(), address, distance),
            (Operand::Index(index), Some(kind)) => {
                self.reference(kind, index, if opcode.format() == Format::F31c { 8 } else { 4 })
            }
            (Operand::MethodAndProto(method, proto), _) => {
                self.or_else("<method?>", |sheet| sheet.member(MemberIndex::Method(method)))
                    .put(", ");
                self.or_else("<proto?>", |sheet| sheet.proto(proto));
                self.put(" // method@").hex(method.0, 4).put(", proto@").hex(proto.0, 4)
            }
            _ => self,
        }
    }

    fn literal(&mut self, opcode: Opcode, number: i64) -> &mut Self {
        let bits = number.cast_unsigned();
        let (stored, width) = match opcode.format() {
            Format::F11n => (bits & 0xff, 0),
            Format::F22b => (bits & 0xff, 2),
            Format::F22s => (bits & 0xffff, 4),
            Format::F21h if opcode == Opcode::CONST_HIGH16 => (bits >> 16 & 0xffff, 0),
            Format::F21h => (bits >> 48, 0),
            Format::F31i => (bits & 0xffff_ffff, 8),
            Format::F51l => (bits, 16),
            _ => (bits & 0xffff, 0),
        };
        match opcode.format() {
            Format::F31i => self.put("#float ").real(f32::from_bits(bits as u32).into()),
            Format::F51l => self.put("#double ").real(f64::from_bits(bits)),
            _ if opcode == Opcode::CONST_WIDE_HIGH16 => self.put("#long ").decimal(number),
            _ => self.put("#int ").decimal(number),
        };
        self.put(" // #").hex(stored, width)
    }

    fn branch(&mut self, format: Format, address: u32, distance: i32) -> &mut Self {
        let target = branch_target(address, distance) as u32;
        match format {
            Format::F30t => self.put("#").hex(distance.cast_unsigned(), 8),
            Format::F31t => self.hex(target, 8).put(" // +").hex(distance.cast_unsigned(), 8),
            _ => self
                .hex(target, 4)
                .put(if distance < 0 { " // -" } else { " // +" })
                .hex(distance.unsigned_abs(), 4),
        }
    }

    fn reference(&mut self, kind: ReferenceKind, index: u32, width: usize) -> &mut Self {
        match kind {
            ReferenceKind::String => self
                .or_else("<string?>", |sheet| sheet.string_literal(StringIndex(index)))
                .put(" // string@"),
            ReferenceKind::Type => {
                self.or_else("<type?>", |sheet| sheet.ty(TypeIndex(index))).put(" // type@")
            }
            ReferenceKind::Field => self
                .or_else("<field?>", |sheet| sheet.member(MemberIndex::Field(FieldIndex(index))))
                .put(" // field@"),
            ReferenceKind::Method => self
                .or_else("<method?>", |sheet| sheet.member(MemberIndex::Method(MethodIndex(index))))
                .put(" // method@"),
            ReferenceKind::Proto => {
                self.or_else("<?>", |sheet| sheet.proto(ProtoIndex(index))).put(" // proto@")
            }
            ReferenceKind::CallSite => self.put("call_site@"),
            ReferenceKind::MethodHandle => self.put("method_handle@"),
        }
        .hex(index, width)
    }

    /// Writes `placeholder` if `write` fails. If that was for the cost, the next check fails too.
    #[inline]
    pub(in crate::inspect) fn or_else(
        &mut self,
        placeholder: &str,
        write: impl FnOnce(&mut Self) -> Result<&mut Self>,
    ) -> &mut Self {
        let start = self.out.len();
        if write(self).is_err() {
            // Finding the fault may have meant searching the rest of the file.
            self.work += self.out.len() - start + self.dex.data().len() / 256;
            self.out.truncate(start);
            self.put(placeholder);
        }
        self
    }
}
