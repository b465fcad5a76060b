//! A method's decoded code, and where its branches, switches and payload references lead.

use std::fmt;

use super::{ArrayData, Code, Element, Switch};
use crate::Result;
use crate::dex::{Flow, Instruction, Opcode, Operand};

/// The address at `distance` from the instruction at `origin`. The cases of a switch count from
/// the instruction too, not from its payload. In damaged code the result may be any number.
#[inline]
pub(crate) fn branch_target(origin: u32, distance: i32) -> i64 {
    i64::from(origin) + i64::from(distance)
}

/// The instructions and the payloads of one method, each by rising address.
#[derive(Default)]
pub(crate) struct Listing<'a> {
    instructions: Vec<(u32, Instruction)>,
    payloads: Vec<(u32, Element<'a>)>,
}

/// What an [`Operand::Branch`] leads to.
pub(crate) enum Destination<'a> {
    /// A position in [`Listing::instructions`].
    Instruction(usize),
    Cases(Switch<'a>),
    Array(ArrayData<'a>),
}

/// Something that must be at the start of an instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Place {
    BranchTarget,
    Case,
    TryStart,
    Handler,
}

/// Why an address in the code leads nowhere.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TargetError {
    NoInstruction(Place, i64),
    NoPayload(Opcode, i64),
    UnalignedPayload(Opcode),
    BranchToItself(Opcode),
}

impl<'a> Listing<'a> {
    /// Replaces the contents by those of `code`, so that one allocation serves many methods.
    pub(crate) fn read(&mut self, code: &Code<'a>) -> Result<()> {
        self.instructions.clear();
        self.payloads.clear();
        self.instructions.reserve(code.units().len() / 2);
        for element in code.instructions() {
            match element? {
                (address, Element::Instruction(it)) => self.instructions.push((address, it)),
                payload => self.payloads.push(payload),
            }
        }
        Ok(())
    }

    /// Each instruction with its address.
    pub(crate) fn instructions(&self) -> &[(u32, Instruction)] {
        &self.instructions
    }

    pub(crate) fn has_payloads(&self) -> bool {
        !self.payloads.is_empty()
    }

    /// How many instructions start before `address`.
    pub(crate) fn count_before(&self, address: u32) -> usize {
        self.instructions.partition_point(|&(own, _)| own < address)
    }

    /// The position of the instruction that `place` requires at `address`.
    pub(crate) fn position(&self, place: Place, address: i64) -> Result<usize, TargetError> {
        let found = self.instructions.binary_search_by_key(&address, |&(own, _)| own.into());
        found.map_err(|_| TargetError::NoInstruction(place, address))
    }

    /// What the instruction at `address` leads to, if it has an [`Operand::Branch`].
    pub(crate) fn destination(
        &self,
        address: u32,
        Instruction { opcode, operand, .. }: Instruction,
    ) -> Result<Option<Destination<'a>>, TargetError> {
        let Operand::Branch(distance) = operand else { return Ok(None) };
        let target = branch_target(address, distance);
        if matches!(opcode.flow(), Flow::Branch | Flow::Goto) {
            if distance == 0 && opcode != Opcode::GOTO_32 {
                return Err(TargetError::BranchToItself(opcode));
            }
            let position = self.position(Place::BranchTarget, target)?;
            return Ok(Some(Destination::Instruction(position)));
        }
        if target % 2 != 0 {
            return Err(TargetError::UnalignedPayload(opcode));
        }
        let found = self.payloads.binary_search_by_key(&target, |&(own, _)| own.into());
        let payload = found.ok().map(|position| self.payloads[position].1);
        match payload.filter(|payload| payload.payload_user() == Some(opcode)) {
            Some(Element::Switch(switch)) => Ok(Some(Destination::Cases(switch))),
            Some(Element::ArrayData(data)) => Ok(Some(Destination::Array(data))),
            _ => Err(TargetError::NoPayload(opcode, target)),
        }
    }

    /// The key and the position of each case, for the switch instruction at `address`.
    pub(crate) fn cases(
        &self,
        address: u32,
        switch: Switch<'a>,
    ) -> impl Iterator<Item = Result<(i32, usize), TargetError>> {
        switch.cases().map(move |(key, distance)| {
            Ok((key, self.position(Place::Case, branch_target(address, distance))?))
        })
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::BranchTarget => "a branch's target",
            Self::Case => "a switch's case",
            Self::TryStart => "the start of a try block",
            Self::Handler => "an exception handler",
        })
    }
}

impl fmt::Display for TargetError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoInstruction(place, address) => {
                write!(f, "{place} is at address {address}, where no instruction starts")
            }
            Self::NoPayload(opcode, address) => {
                write!(f, "no payload for {opcode} starts at address {address}")
            }
            Self::UnalignedPayload(opcode) => {
                write!(f, "the payload of {opcode} is not aligned to 4")
            }
            Self::BranchToItself(opcode) => write!(f, "{opcode} branches to itself"),
        }
    }
}
