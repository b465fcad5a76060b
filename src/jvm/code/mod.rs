//! From code for an operand stack to code for registers.
//!
//! A [`Routine`] is a method's bytecode with its constants resolved and its `invokedynamic`s
//! rewritten. Three passes make DEX code of it:
//!
//! 1. [`subroutines`] copies each subroutine of `jsr` and `ret` to where it is called.
//! 2. [`frames`] finds the types on the stack wherever control joins.
//! 3. [`emit`] gives each local and each word of the stack a register, and writes the instructions.

mod emit;
mod frames;
mod op;
mod subroutines;

pub(super) use self::op::{Handler, Instruction, Kind, Op, Type};

use crate::dex::model::Code;
use crate::{Error, Result};

/// Pays for some steps of work, or fails.
type Spend<'a> = &'a dyn Fn(usize) -> Result<()>;

/// The body of a method. A target is a position in `instructions`.
#[derive(Debug, Default)]
pub(super) struct Routine {
    /// With `this` first. They arrive in the first locals.
    pub(super) parameters: Vec<Type>,
    pub(super) instructions: Vec<Instruction>,
    /// The lists that instructions name. Each is in the order of trying, and only its last handler
    /// may catch everything.
    pub(super) handlers: Vec<Vec<Handler>>,
}

impl Routine {
    /// Code that cannot be reached is left out.
    pub(super) fn into_dex(self, spend: Spend<'_>) -> Result<Code> {
        let routine = subroutines::inline(self, spend)?;
        emit::emit(&routine, &frames::infer(&routine, spend)?)
    }

    fn instruction(&self, position: usize) -> Result<&Instruction> {
        self.instructions
            .get(position)
            .ok_or_else(|| Error::malformed("control runs past the end of the code"))
    }

    fn handlers_of(&self, instruction: &Instruction) -> &[Handler] {
        instruction.handlers.map_or(&[], |list| &self.handlers[list])
    }
}
