//! A quick instruction, and what is to take its place.

use std::fmt;

use crate::Result;
use crate::classpath::{ClassId, Lack};
use crate::dex::read::Code;
use crate::dex::{Instruction, MethodIndex, Opcode, Operand, QuickOpcode, Registers};

pub(crate) struct Site {
    pub(crate) method: MethodIndex,
    pub(crate) address: u32,
    /// Where it is in the file.
    pub(crate) offset: usize,
    pub(crate) quick: &'static QuickOpcode,
    /// As [`QuickOpcode::decode`] reads it.
    pub(crate) instruction: Instruction,
    pub(crate) outcome: Outcome,
}

#[derive(Clone, Debug)]
pub(crate) enum Outcome {
    Restored {
        standard: Instruction,
        /// The class whose layout gave the member, if it took one.
        layout: Option<ClassId>,
    },
    /// It never runs, or only on `null`, so no type says what it was. A `throw` does the same.
    Throws,
    Unresolved(Cause),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Cause {
    Lack(Lack),
    /// The class path or the table of inline methods is another device's. It has the evidence.
    Misfit(String),
    /// What the analysis of types found, which ended it.
    Untyped(&'static str),
    VerificationError,
}

impl fmt::Display for Cause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Lack(lack) => lack.fmt(f),
            Self::Misfit(evidence) => f.write_str(evidence),
            Self::Untyped(reason) => f.write_str(reason),
            Self::VerificationError => {
                f.write_str("Dalvik has replaced an instruction that failed to link")
            }
        }
    }
}

impl Site {
    /// Adds those of one method. Each [throws](Outcome::Throws) until more is known.
    pub(super) fn find_all(
        method: MethodIndex,
        code: &Code<'_>,
        api_level: u32,
        sites: &mut Vec<Self>,
    ) -> Result<()> {
        let mut address = 0;
        while let Some(units @ [[opcode, _], ..]) = code.units().get(address as usize..) {
            let quick = QuickOpcode::find(Opcode(*opcode), api_level);
            let Some((quick, instruction)) = quick.and_then(|it| Some((it, it.decode(units)?)))
            else {
                let mut rest = code.instructions_from(address);
                rest.next().transpose()?;
                address = rest.address();
                continue;
            };
            let offset = code.instructions_offset as usize + 2 * address as usize;
            sites.push(Self {
                method,
                address,
                offset,
                quick,
                instruction,
                outcome: Outcome::Throws,
            });
            address += quick.original.format().code_units() as u32;
        }
        Ok(())
    }

    /// What it has in the place of an index.
    pub(crate) fn operand(&self) -> u32 {
        let Operand::Index(operand) = self.instruction.operand else { return 0 };
        operand
    }

    /// The register of the object whose field or method it uses.
    pub(crate) fn object(&self) -> Option<u32> {
        self.instruction.registers.get(usize::from(!self.instruction.opcode.is_invoke()))
    }

    /// The same registers with a standard opcode and index.
    pub(super) fn with(&self, opcode: Opcode, index: u32) -> Instruction {
        Instruction { opcode, operand: Operand::Index(index), ..self.instruction }
    }

    /// Dalvik's call of `Object`'s constructor has the form of a range, whatever the original's.
    pub(super) fn call_of_constructor(&self) -> Instruction {
        match self.instruction.registers.range_start() {
            Some(object @ ..16) => Instruction {
                registers: Registers::list(&[object]).expect("one register fits a list"),
                ..self.with(Opcode::INVOKE_DIRECT, self.operand())
            },
            Some(object) => {
                Instruction { registers: Registers::range(object, 1), ..self.instruction }
            }
            None => self.instruction,
        }
    }

    /// Overwrites it in `file`. Without a standard form it gets one that only keeps its length.
    pub(super) fn write_standard(&self, file: &mut [u8]) {
        let Instruction { opcode, registers, operand } = match self.outcome {
            Outcome::Restored { standard, .. } => standard,
            _ => self.with(self.quick.original, 0),
        };
        let bytes = &mut file[self.offset..];
        bytes[0] = opcode.0;
        if self.quick.original == Opcode::INVOKE_DIRECT_RANGE {
            bytes[1] = if registers.range_start().is_some() { 1 } else { 1 << 4 };
        }
        if let (Operand::Index(index), 2..) = (operand, opcode.format().code_units()) {
            bytes[2..4].copy_from_slice(&(index as u16).to_le_bytes());
        }
    }

    /// Overwrites it with a `throw` and `nop`s, unless its register is too high for that.
    pub(super) fn write_throw(&self, file: &mut [u8]) -> Option<()> {
        let register = self.object()?.try_into().ok()?;
        let bytes = &mut file[self.offset..][..2 * self.quick.original.format().code_units()];
        bytes.fill(Opcode::NOP.0);
        bytes[..2].copy_from_slice(&[Opcode::THROW.0, register]);
        Some(())
    }
}
