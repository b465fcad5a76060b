//! Where the parts of a class are in its text.
//!
//! Only a file that the verifier finds fault with needs these, so it is parsed again for them.

use super::Span;
use crate::dex::Opcode;
use crate::dex::model::{FieldKey, MethodKey, TypeKey};
use crate::dex::read::{Code, Element};

#[derive(Default)]
pub(crate) struct Positions {
    /// The name in the `.class` line.
    pub(crate) class: Span,
    /// The names in the `.super` and `.implements` lines.
    pub(crate) supertypes: Vec<(TypeKey, Span)>,
    /// The names and types in the `.field` lines.
    pub(crate) fields: Vec<(FieldKey, Span)>,
    pub(crate) methods: Vec<MethodPositions>,
}

pub(crate) struct MethodPositions {
    pub(crate) key: MethodKey,
    /// In the `.method` line.
    pub(crate) signature: Span,
    instructions: Vec<(Opcode, Span)>,
    /// The faults for which the parser has said that Android rejects the method.
    rejections: Vec<Span>,
}

/// The text of each instruction of a method, by its address in the written file.
#[derive(Default)]
pub(crate) struct AddressMap(Vec<(u32, Span)>);

impl Positions {
    #[cold]
    pub(super) fn add_method(&mut self, key: MethodKey, signature: Span) {
        let (instructions, rejections) = Default::default();
        self.methods.push(MethodPositions { key, signature, instructions, rejections });
    }

    pub(super) fn add_instruction(&mut self, opcode: Opcode, span: Span) {
        if let Some(method) = self.methods.last_mut() {
            method.instructions.push((opcode, span));
        }
    }

    pub(super) fn add_rejection(&mut self, span: Span) {
        if let Some(method) = self.methods.last_mut() {
            method.rejections.push(span);
        }
    }
}

impl MethodPositions {
    /// Pairs the text with the `code` that was written for it.
    ///
    /// The writer widens instructions, so only their order can be relied on. It also adds and
    /// removes the `nop` before a payload, and makes two instructions of a branch that does not
    /// reach. What it has added belongs to the instruction before.
    pub(crate) fn addresses(&self, code: &Code<'_>) -> AddressMap {
        let mut written = code.instructions().flatten().filter_map(|(address, element)| {
            let Element::Instruction(instruction) = element else { return None };
            Some((address, instruction.opcode))
        });
        let (mut given, mut map) = (self.instructions.iter().peekable(), Vec::new());
        while let Some((address, opcode)) = written.next() {
            let own = match opcode {
                Opcode::NOP => given.next_if(|it| it.0 == Opcode::NOP),
                _ => given.find(|it| it.0 != Opcode::NOP),
            };
            let Some((given_opcode, span)) = own else { continue };
            map.push((address, span.clone()));
            if given_opcode.negated() == Some(opcode) {
                written.next();
            }
        }
        AddressMap(map)
    }

    /// Whether the parser has reported the fault for which the verifier stops at `span`. It finds
    /// that of a payload or a `.catch` there, where the verifier names some instruction.
    pub(crate) fn has_rejection_for(&self, span: &Span) -> bool {
        let is_in_instruction = |offset: usize| {
            let next = self.instructions.partition_point(|it| it.1.end <= offset);
            self.instructions.get(next).is_some_and(|it| it.1.contains(&offset))
        };
        self.rejections.iter().any(|it| span.contains(&it.start) || !is_in_instruction(it.start))
    }
}

impl AddressMap {
    /// The last instruction that starts at or before `address`.
    pub(crate) fn span(&self, address: u32) -> Option<Span> {
        let count = self.0.partition_point(|it| it.0 <= address);
        self.0[..count].last().map(|it| it.1.clone())
    }
}
