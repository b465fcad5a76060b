//! An instruction as a finding quotes it.

use super::MethodWords;
use crate::Result;
use crate::dex::read::{Element, branch_target};
use crate::dex::{
    FieldIndex, Instruction, MethodIndex, Operand, ProtoIndex, ReferenceKind, StringIndex,
    TypeIndex,
};
use crate::names::{DexStr, PutQuoted as _};

impl MethodWords<'_, '_> {
    /// A register's name in smali, where those of the parameters count from `p0`.
    pub(in crate::verify) fn register(&self, register: u32) -> String {
        let code = &self.method.code;
        match register.checked_sub(code.registers.saturating_sub(code.ins).into()) {
            Some(parameter) if parameter < code.ins.into() => format!("p{parameter}"),
            _ => format!("v{register}"),
        }
    }

    /// `None` if a payload is there, or nothing that can be decoded.
    pub(super) fn instruction(&self, address: u32) -> Option<Instruction> {
        match self.method.code.instructions_from(address).next()?.ok()? {
            (_, Element::Instruction(instruction)) => Some(instruction),
            _ => None,
        }
    }

    pub(in crate::verify) fn instruction_text(&self, address: u32) -> Option<String> {
        let Instruction { opcode, registers, operand } = self.instruction(address)?;
        let mut operands: Vec<_> = registers.iter().map(|it| self.register(it)).collect();
        if opcode.format().has_arguments() {
            operands = vec![match (registers.range_start(), &operands[..]) {
                (Some(_), [first, .., last]) => format!("{{{first} .. {last}}}"),
                _ => format!("{{{}}}", operands.join(", ")),
            }];
        }
        let reference =
            |kind, index| self.reference(kind, index).unwrap_or_else(|_| format!("@{index}"));
        let hex =
            |value: i64| format!("{}{:#x}", if value < 0 { "-" } else { "" }, value.unsigned_abs());
        match (operand, opcode.reference()) {
            (Operand::Literal(value), _) => operands.push(hex(value)),
            (Operand::Branch(distance), _) => operands.push(hex(branch_target(address, distance))),
            (Operand::Index(index), Some(kind)) => operands.push(reference(kind, index)),
            (Operand::MethodAndProto(method, proto), _) => {
                operands.extend([
                    reference(ReferenceKind::Method, method.0),
                    reference(ReferenceKind::Proto, proto.0),
                ]);
            }
            _ => {}
        }
        Some(format!("{opcode} {}", operands.join(", ")).trim_end().into())
    }

    fn reference(&self, kind: ReferenceKind, index: u32) -> Result<String> {
        const LONGEST_STRING: usize = 60;

        let dex = &self.words.pool.dex;
        Ok(match kind {
            ReferenceKind::String => {
                let (string, mut text) = (dex.string(StringIndex(index))?.as_bytes(), Vec::new());
                text.quoted(DexStr::new(&string[..string.len().min(LONGEST_STRING)]));
                String::from_utf8_lossy(&text).into_owned()
                    + if string.len() > LONGEST_STRING { "..." } else { "" }
            }
            ReferenceKind::Type => dex.descriptor(TypeIndex(index))?.to_string(),
            ReferenceKind::Field => dex.field_ref(FieldIndex(index))?.to_string(),
            ReferenceKind::Method => dex.method_ref(MethodIndex(index))?.to_string(),
            ReferenceKind::Proto => dex.proto(ProtoIndex(index))?.to_string(),
            ReferenceKind::CallSite => format!("call_site_{index}"),
            ReferenceKind::MethodHandle => format!("method_handle_{index}"),
        })
    }
}
