//! Recognising the `access$NNN` methods through which javac lets nested classes reach each other.

use foldhash::HashMap;
use smallvec::SmallVec;

use crate::Result;
use crate::dex::read::{Code, Dex, Element};
use crate::dex::{AccessFlags, FieldIndex, MemberIndex, MethodIndex, Opcode, Operand};
use crate::names::DexStr;
use crate::support::Budget;

/// What an accessor does, and to which member.
#[derive(Clone, Copy)]
pub(super) struct Accessor {
    /// The words before the member in a comment.
    pub(super) action: &'static str,
    pub(super) member: MemberIndex,
}

/// The accessors that a file defines.
pub(super) fn find_all(dex: &Dex<'_>, budget: &Budget) -> Result<HashMap<MethodIndex, Accessor>> {
    let mut accessors = HashMap::default();
    // Damage is passed over here; it is reported when its own class is written.
    for members in dex.classes().filter_map(|class| dex.members(&class).ok()) {
        let mut cost = 16 * members.total_remaining();
        for member in members.flatten() {
            let method = MethodIndex(member.id);
            if member.access.contains(AccessFlags::SYNTHETIC)
                && let Ok(Some(code)) = dex.code(&member)
                && let Ok(id) = dex.method_id(method)
            {
                let name = dex.string(id.name).map(DexStr::as_bytes);
                cost += name.as_ref().map_or(dex.data().len() / 256, |name| name.len());
                budget.check(cost)?;
                if name.is_ok_and(|name| name.starts_with(b"access$")) {
                    accessors.extend(recognise(&code).map(|accessor| (method, accessor)));
                }
            }
        }
        budget.spend(cost)?;
    }
    Ok(accessors)
}

/// The part that an instruction can play in an accessor.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    Get,
    Put {
        register: u32,
    },
    Invoke,
    MoveResult,
    Return {
        register: u32,
    },
    ReturnVoid,
    Constant(i64),
    AddConstant(i64),
    Convert,
    /// A position in [`ASSIGNMENTS`], and the type of the operands.
    Arithmetic(usize, Number),
}

#[derive(Clone, Copy, PartialEq)]
enum Number {
    Integer,
    Float,
    Double,
}

/// In the order of the opcodes, of which floating-point types have the first five.
const ASSIGNMENTS: [&str; 11] = [
    "+= operator for",
    "-= operator for",
    "*= operator for",
    "/= operator for",
    "%= operator for",
    "&= operator for",
    "|= operator for",
    "^= operator for",
    "<<= operator for",
    ">>= operator for",
    ">>>= operator for",
];

fn role(element: Element<'_>) -> Option<Role> {
    let Element::Instruction(instruction) = element else { return None };
    let opcode = instruction.opcode;
    let is = |first, last| (first..=last).contains(&opcode);
    let register = instruction.registers.get(0).unwrap_or_default();
    Some(match instruction.operand {
        Operand::Literal(number) if is(Opcode::CONST_4, Opcode::CONST_WIDE_HIGH16) => {
            Role::Constant(number)
        }
        Operand::Literal(number)
            if matches!(opcode, Opcode::ADD_INT_LIT8 | Opcode::ADD_INT_LIT16) =>
        {
            Role::AddConstant(number)
        }
        _ if is(Opcode::IGET, Opcode::IGET_SHORT) || is(Opcode::SGET, Opcode::SGET_SHORT) => {
            Role::Get
        }
        _ if is(Opcode::IPUT, Opcode::IPUT_SHORT) || is(Opcode::SPUT, Opcode::SPUT_SHORT) => {
            Role::Put { register }
        }
        Operand::Index(_) if is(Opcode::INVOKE_VIRTUAL, Opcode::INVOKE_INTERFACE_RANGE) => {
            Role::Invoke
        }
        _ if is(Opcode::MOVE_RESULT, Opcode::MOVE_RESULT_OBJECT) => Role::MoveResult,
        _ if is(Opcode::RETURN, Opcode::RETURN_OBJECT) => Role::Return { register },
        _ if opcode == Opcode::RETURN_VOID => Role::ReturnVoid,
        _ if is(Opcode::INT_TO_LONG, Opcode::INT_TO_SHORT) => Role::Convert,
        // The `/2addr` forms repeat the same 32 operations.
        _ if is(Opcode::ADD_INT, Opcode::REM_DOUBLE_2ADDR) => {
            match usize::from(opcode.0 - Opcode::ADD_INT.0) % 32 {
                position @ ..22 => Role::Arithmetic(position % 11, Number::Integer),
                position @ 22..27 => Role::Arithmetic(position - 22, Number::Float),
                position => Role::Arithmetic(position - 27, Number::Double),
            }
        }
        _ => return None,
    })
}

fn recognise(code: &Code<'_>) -> Option<Accessor> {
    use Role::{
        AddConstant, Arithmetic, Constant, Convert, Get, Invoke, MoveResult, Put, Return,
        ReturnVoid,
    };
    const LONGEST: usize = 7;

    let elements = || code.instructions().map_while(|element| Some(element.ok()?.1));
    let roles: SmallVec<[Role; LONGEST]> = elements().take(LONGEST).map_while(role).collect();
    let end = roles.iter().position(|role| matches!(role, Return { .. } | ReturnVoid))?;
    let action = match roles[..=end] {
        [Get, Return { .. }] => "getter for",
        [Put { .. }, Return { .. }] => "setter for",
        [Invoke, ReturnVoid] | [Invoke, MoveResult, Return { .. }] => "invokes",
        [Get, ref update @ .., Put { register: stored }, Return { register: returned }] => {
            let is_prefix = stored == returned;
            match *update {
                [AddConstant(step)] | [AddConstant(step), Convert] => {
                    count(step as f64, is_prefix)?
                }
                [Constant(bits), Arithmetic(operator @ (0 | 1), number)] => {
                    let step = match number {
                        Number::Integer => bits as f64,
                        Number::Float => f32::from_bits(bits as u32).into(),
                        Number::Double => f64::from_bits(bits.cast_unsigned()),
                    };
                    count(if operator == 0 { step } else { -step }, is_prefix)?
                }
                _ => match update.strip_prefix(&[Convert]).unwrap_or(update) {
                    [Arithmetic(operator, _)]
                    | [Arithmetic(operator, _), Convert]
                    | [Arithmetic(operator, _), Convert, Convert] => ASSIGNMENTS[*operator],
                    _ => return None,
                },
            }
        }
        _ => return None,
    };
    let Element::Instruction(first) = elements().next()? else { return None };
    let Operand::Index(index) = first.operand else { return None };
    let member = match roles[0] {
        Invoke => MemberIndex::Method(MethodIndex(index)),
        _ => MemberIndex::Field(FieldIndex(index)),
    };
    Some(Accessor { action, member })
}

/// The words for adding `step` to a field, if that is counting up or down.
fn count(step: f64, is_prefix: bool) -> Option<&'static str> {
    match (step, is_prefix) {
        (1.0, true) => Some("++operator for"),
        (1.0, false) => Some("operator++ for"),
        (-1.0, true) => Some("--operator for"),
        (-1.0, false) => Some("operator-- for"),
        _ => None,
    }
}
