//! The instructions that must stay together for a test of a type to count.
//!
//! The verifier narrows the type of a register only if the branch directly follows its
//! `instance-of`. If a `move-object` directly precedes that, it narrows the original too.

use super::is_jump_target;
use crate::dex::read::Element;
use crate::dex::{Instruction, Opcode, Operand};
use crate::smali::disassemble::body::{Body, Content, Item};
use crate::verify::{RegisterType, RegisterTypes};

/// Whether code that is inserted before the item at `position` would undo a narrowing.
pub(super) fn needs_item_above(body: &Body<'_>, position: usize, types: &RegisterTypes) -> bool {
    let Some(above) = position.checked_sub(1) else { return false };
    if is_jump_target(body, body.items()[position].address) {
        return false;
    }
    if let Some(test) = TypeTest::at(body, above) {
        return test.narrows(test.object, types)
            || original(body, above, &test).is_some_and(|it| test.narrows(it, types));
    }
    let Some(test) = TypeTest::at(body, position) else { return false };
    original(body, position, &test).is_some_and(|it| test.narrows(it, types))
}

/// An `instance-of`, and the branch on its answer.
struct TypeTest {
    object: u32,
    /// The address of the branch.
    branch: u32,
    /// Where it leads if the object has the type.
    success: u32,
}

impl TypeTest {
    fn at(body: &Body<'_>, position: usize) -> Option<Self> {
        let (_, test) =
            instruction(body, position).filter(|it| it.1.opcode == Opcode::INSTANCE_OF)?;
        let (address, branch) = instruction(body, position + 1)?;
        let success = match (branch.opcode, branch.operand) {
            (Opcode::IF_EQZ, _) => body.items().get(position + 2)?.address,
            (Opcode::IF_NEZ, Operand::Branch(offset)) => address.checked_add_signed(offset)?,
            _ => return None,
        };
        let (answer, object) = two_registers(&test)?;
        (answer != object && branch.registers.iter().eq([answer]) && !is_jump_target(body, address))
            .then_some(Self { object, branch: address, success })
    }

    /// Where the analysis did not get past the branch, it may.
    fn narrows(&self, register: u32, types: &RegisterTypes) -> bool {
        let before = |address| types.before(address)?.nth(register as usize);
        before(self.success)
            .is_none_or(|ty| *ty != RegisterType::Conflict && Some(ty) != before(self.branch))
    }
}

/// The register that the object of the `test` at `position` is copied from just above.
fn original(body: &Body<'_>, position: usize, test: &TypeTest) -> Option<u32> {
    const MOVES: [Opcode; 3] =
        [Opcode::MOVE_OBJECT, Opcode::MOVE_OBJECT_FROM16, Opcode::MOVE_OBJECT_16];

    let (_, above) = instruction(body, position.checked_sub(1)?)?;
    let (to, from) = two_registers(&above)?;
    (MOVES.contains(&above.opcode) && to == test.object).then_some(from)
}

fn instruction(body: &Body<'_>, position: usize) -> Option<(u32, Instruction)> {
    match *body.items().get(position)? {
        Item { address, content: Content::Valid(Element::Instruction(it)) } => Some((address, it)),
        _ => None,
    }
}

fn two_registers(instruction: &Instruction) -> Option<(u32, u32)> {
    let mut registers = instruction.registers.iter();
    registers.next().zip(registers.next())
}
