//! Following types through quick instructions, whose meaning depends on the types themselves.

use super::Type;
use crate::dex::Instruction;

/// Says what the quick instructions of one method stand for. In the code, each has been given a
/// standard opcode of the same format, and any valid index.
pub(crate) trait Unquicken {
    /// Called before each visit to any instruction. The last visit has the final types.
    fn restore(&mut self, address: u32, registers: &[Type]) -> Restored;

    /// What the last visit made of the instruction at `address`, if that is a quick one.
    fn restored(&self, address: u32) -> Option<Instruction>;
}

pub(crate) enum Restored {
    /// It is not a quick instruction.
    Unchanged,
    As(Instruction),
    /// It is unknown, but sets no register.
    Skipped,
    /// It must throw, or what it sets is unknown.
    DeadEnd,
}
