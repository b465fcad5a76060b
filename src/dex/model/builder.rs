//! Putting a method's body together from instructions and labels.

use super::code::{Case, Jump, Payload};
use super::tries::{self, BoundCatch, Handler};
use super::{Catch, Code, DebugEvent, Operand, Reference, TypeKey, instruction};
use crate::dex::{Format, Opcode, PayloadKind, QuickOpcode, Registers};
use crate::{Error, Result};

/// A place in the code of one [`CodeBuilder`] or one [`Body`](super::Body).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Label(pub(super) u32);

impl Label {
    /// How many labels the builder made before this one.
    pub(crate) fn number(self) -> usize {
        self.0 as usize
    }
}

/// Something wrong that shows only once a body is complete.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    /// A label is used but not bound.
    Unbound,
    /// This instruction with a target, counted from zero, does not lead to a payload of its kind.
    NoPayload(usize),
    /// This one leads to the payload of an earlier switch.
    SharedPayload(usize),
    /// This catch, counted from zero, ends before it starts.
    Backwards(usize),
    /// The catches overlap more than the format can store.
    TooManyHandlers,
}

impl Fault {
    pub(crate) fn message(self) -> &'static str {
        match self {
            Self::Unbound => "a label is used but not bound",
            Self::NoPayload(_) => "the label does not lead to a payload of the right kind",
            Self::SharedPayload(_) => "two switches cannot share one payload",
            Self::Backwards(_) => "the range of a catch ends before it starts",
            Self::TooManyHandlers => "the method has more exception handlers than DEX can store",
        }
    }
}

/// Builds [`Code`], one method after another.
///
/// The writer later widens each branch and `const-string` that needs it, and aligns the payloads.
#[derive(Debug, Default)]
pub struct CodeBuilder {
    units: Vec<u16>,
    references: Vec<(u32, Reference)>,
    debug: Vec<(u32, DebugEvent)>,
    quick_opcodes: Vec<(u32, Opcode)>,
    outs: u16,
    labels: Vec<Option<u32>>,
    jumps: Vec<(u32, Label)>,
    payloads: Vec<PendingPayload>,
    catches: Vec<Catch>,
    /// Where the run of `nop`s starts that the code ends with, if it does.
    nops_from: Option<u32>,
    tidies_tries: bool,
}

#[derive(Debug)]
struct PendingPayload {
    payload: Payload,
    /// The opcode that may refer to it.
    user: Opcode,
    /// A label on any of the `nop`s before a payload means the payload.
    nops_from: u32,
    targets: Vec<Label>,
}

impl CodeBuilder {
    /// An empty body.
    pub fn new() -> Self {
        Self::default()
    }

    /// Has neighbouring try blocks with the same handlers joined, and unreachable handlers dropped.
    pub(crate) fn tidy_tries(&mut self) {
        self.tidies_tries = true;
    }

    /// Where the next instruction goes, before any widening.
    #[inline]
    pub(crate) fn address(&self) -> u32 {
        self.units.len() as u32
    }

    /// A new label, to be [bound](CodeBuilder::bind) before or after its uses.
    pub fn label(&mut self) -> Label {
        self.labels.push(None);
        Label(self.labels.len() as u32 - 1)
    }

    /// Puts a label before the next instruction.
    ///
    /// # Panics
    ///
    /// If the label is not one of this body's.
    pub fn bind(&mut self, label: Label) {
        self.labels[label.number()] = Some(self.address());
    }

    /// Where a label is bound.
    pub(crate) fn address_of(&self, label: Label) -> Option<u32> {
        *self.labels.get(label.number())?
    }

    /// Adds an instruction.
    ///
    /// # Errors
    ///
    /// If the registers or the operand are not what the opcode's format can hold.
    #[inline]
    pub fn instruction(
        &mut self,
        opcode: Opcode,
        registers: Registers,
        operand: Operand,
    ) -> Result<()> {
        let units = instruction::encode(opcode, registers, operand).ok_or_else(|| {
            Error::malformed(format_args!("the operands do not fit the format of `{opcode}`"))
        })?;
        let address = self.address();
        // Copying all five and cutting back is quicker than copying a varying number.
        self.units.extend_from_slice(&units);
        self.units.truncate(address as usize + opcode.format().code_units());
        match operand {
            Operand::Target(label) => self.jumps.push((address, label)),
            Operand::Reference(reference) => self.references.push((address + 1, reference)),
            Operand::MethodAndProto(method, proto) => self.references.extend([
                (address + 1, Reference::Method(method)),
                (address + 3, Reference::Proto(proto)),
            ]),
            Operand::None | Operand::Literal(_) => {}
        }
        if opcode.is_invoke() {
            self.outs = self.outs.max(registers.len() as u16);
        }
        self.nops_from = (opcode == Opcode::NOP).then(|| self.nops_from.unwrap_or(address));
        Ok(())
    }

    /// Adds a quick instruction of two code units: `high_byte` after the opcode, and then an index.
    pub(crate) fn quick_instruction(
        &mut self,
        quick: &QuickOpcode,
        high_byte: u8,
        reference: Reference,
    ) {
        debug_assert_eq!(quick.original.format().code_units(), 2);
        let address = self.address();
        self.units.extend([u16::from_le_bytes([quick.original.0, high_byte]), 0]);
        self.references.push((address + 1, reference));
        self.quick_opcodes.push((address, quick.opcode));
        self.nops_from = None;
    }

    /// Adds the payload of a `packed-switch`. One that no switch refers to is left out.
    ///
    /// # Errors
    ///
    /// If there are more than 65,535 cases.
    pub fn packed_switch(&mut self, first_key: i32, targets: Vec<Label>) -> Result<()> {
        let start = self.begin_switch(PayloadKind::PACKED_SWITCH, targets.len())?;
        self.push_word(first_key.cast_unsigned());
        self.end_payload(start, Opcode::PACKED_SWITCH, targets);
        Ok(())
    }

    /// Adds the payload of a `sparse-switch`, from cases in any order. One that no switch refers
    /// to is left out.
    ///
    /// # Errors
    ///
    /// If there are more than 65,535 cases.
    pub fn sparse_switch(&mut self, mut cases: Vec<(i32, Label)>) -> Result<()> {
        let start = self.begin_switch(PayloadKind::SPARSE_SWITCH, cases.len())?;
        cases.sort_by_key(|case| case.0);
        cases.iter().for_each(|case| self.push_word(case.0.cast_unsigned()));
        self.end_payload(start, Opcode::SPARSE_SWITCH, cases.iter().map(|case| case.1).collect());
        Ok(())
    }

    /// Adds the payload of a `fill-array-data`, from little-endian elements of `width` bytes.
    ///
    /// # Errors
    ///
    /// If `width` is not 1, 2, 4 or 8, or `bytes` are not a whole number of elements.
    pub fn array_data(&mut self, width: u16, bytes: &[u8]) -> Result<()> {
        if !matches!(width, 1 | 2 | 4 | 8) || !bytes.len().is_multiple_of(width.into()) {
            return Err(Error::malformed("array elements must each be 1, 2, 4 or 8 bytes wide"));
        }
        let start = self.address();
        self.units.extend([PayloadKind::ARRAY_DATA.0, width]);
        self.push_word((bytes.len() / usize::from(width)) as u32);
        let (pairs, odd) = bytes.as_chunks();
        self.units.extend(pairs.iter().copied().map(u16::from_le_bytes));
        self.units.extend(odd.iter().copied().map(u16::from));
        self.end_payload(start, Opcode::FILL_ARRAY_DATA, Vec::new());
        Ok(())
    }

    fn begin_switch(&mut self, kind: PayloadKind, cases: usize) -> Result<u32> {
        let cases = u16::try_from(cases)
            .map_err(|_| Error::limit("a switch cannot have more than 65,535 cases"))?;
        self.units.extend([kind.0, cases]);
        Ok(self.address() - 2)
    }

    fn push_word(&mut self, word: u32) {
        self.units.extend([word as u16, (word >> 16) as u16]);
    }

    fn end_payload(&mut self, start: u32, user: Opcode, targets: Vec<Label>) {
        self.units.resize(self.units.len() + 2 * targets.len(), 0);
        let nops_from = self.nops_from.take().unwrap_or(start);
        let payload = Payload {
            start,
            end: self.address(),
            follows_nop: nops_from < start,
            is_kept: user == Opcode::FILL_ARRAY_DATA,
        };
        self.payloads.push(PendingPayload { payload, user, nops_from, targets });
    }

    /// Sends exceptions of a type, or with `None` all, from `start..end` to `handler`.
    ///
    /// Ranges may overlap. Typed handlers are tried in the order of these calls, and then the
    /// first catch-all.
    pub fn catch(&mut self, start: Label, end: Label, exception: Option<TypeKey>, handler: Label) {
        self.catches.push(Catch { start, end, exception, handler });
    }

    /// Adds debug info about the next instruction.
    #[inline]
    pub fn debug(&mut self, event: DebugEvent) {
        self.debug.push((self.address(), event));
    }

    /// Ends a body that has `registers` in all, its arguments included, and begins the next.
    ///
    /// # Errors
    ///
    /// If a label is unbound or not at the payload that its use needs, or if the catches cannot be
    /// stored.
    pub fn finish(&mut self, registers: u16) -> Result<Code> {
        self.finish_or_explain(registers).map_err(|faults| Error::malformed(faults[0].message()))
    }

    /// As [`CodeBuilder::finish`], with every fault.
    pub(crate) fn finish_or_explain(&mut self, registers: u16) -> Result<Code, Vec<Fault>> {
        let mut faults = Vec::new();
        let code = self.resolve(registers, &mut faults);
        self.clear();
        match code {
            Some(code) if faults.is_empty() => Ok(code),
            Some(_) => Err(faults),
            None => Err(vec![Fault::Unbound]),
        }
    }

    /// Forgets the body so far, and keeps the memory.
    pub(crate) fn clear(&mut self) {
        self.units.clear();
        self.references.clear();
        self.debug.clear();
        self.quick_opcodes.clear();
        self.labels.clear();
        self.jumps.clear();
        self.payloads.clear();
        self.catches.clear();
        (self.outs, self.nops_from) = (0, None);
    }

    /// Turns labels into addresses. `None` if one has none.
    fn resolve(&mut self, registers: u16, faults: &mut Vec<Fault>) -> Option<Code> {
        let (jumps, cases) = self.resolve_jumps(faults)?;
        let mut catches = Vec::with_capacity(self.catches.len());
        for (number, &Catch { start, end, exception, handler }) in self.catches.iter().enumerate() {
            let (start, end) = (self.address_of(start)?, self.address_of(end)?);
            if end < start {
                faults.push(Fault::Backwards(number));
            }
            let handler = Handler { exception, address: self.address_of(handler)? };
            catches.push(BoundCatch { start, end, handler });
        }
        let tries = tries::flatten(&catches, self.tidies_tries);
        faults.extend(tries.is_none().then_some(Fault::TooManyHandlers));

        Some(Code {
            registers,
            outs: self.outs,
            units: self.units.as_slice().into(),
            references: self.references.as_slice().into(),
            jumps: jumps.into(),
            cases: cases.into(),
            payloads: self.payloads.iter().map(|pending| pending.payload).collect(),
            tries: tries.unwrap_or_default().into(),
            debug: self.debug.as_slice().into(),
            quick_opcodes: self.quick_opcodes.as_slice().into(),
            is_movable: true,
        })
    }

    fn resolve_jumps(&mut self, faults: &mut Vec<Fault>) -> Option<(Vec<Jump>, Vec<Case>)> {
        let (mut jumps, mut cases) = (Vec::with_capacity(self.jumps.len()), Vec::new());
        for (number, &(from, label)) in self.jumps.iter().enumerate() {
            let opcode = Opcode(self.units[from as usize] as u8);
            let mut to = self.address_of(label)?;
            if opcode.format() == Format::F31t {
                let next = self.payloads.partition_point(|pending| pending.payload.start < to);
                match self.payloads.get_mut(next) {
                    Some(pending) if pending.nops_from <= to && pending.user == opcode => {
                        let Payload { start, end, is_kept, .. } = &mut pending.payload;
                        to = *start;
                        if std::mem::replace(is_kept, true) && opcode != Opcode::FILL_ARRAY_DATA {
                            faults.push(Fault::SharedPayload(number));
                        }
                        let targets = std::mem::take(&mut pending.targets);
                        let slots = (*end - 2 * targets.len() as u32..*end).step_by(2);
                        for (slot, target) in slots.zip(targets) {
                            cases.push(Case { slot, from, to: self.address_of(target)? });
                        }
                    }
                    _ => faults.push(Fault::NoPayload(number)),
                }
            }
            jumps.push(Jump { from, to });
        }
        Some((jumps, cases))
    }
}
