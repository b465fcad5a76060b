//! Recognising the `access$NNN` methods through which javac lets nested classes reach each other.

use foldhash::HashMap;
use smallvec::SmallVec;

use crate::Result;
use crate::dex::read::{Code, Dex, Element};
use crate::dex::{
    Access, AccessFlags, FieldIndex, Flow, Instruction, InvokeKind, MemberIndex, MethodIndex,
    Operand, OperandType, Operation, Operator,
};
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
    Put { register: u32 },
    Invoke,
    MoveResult,
    Return { register: u32 },
    ReturnVoid,
    Constant(i64),
    AddConstant(i64),
    Convert,
    Arithmetic(Operator, OperandType),
}

fn role(element: Element<'_>) -> Option<Role> {
    let Element::Instruction(Instruction { opcode, registers, operand }) = element else {
        return None;
    };
    let register = registers.get(0);
    Some(match (opcode.operation(), operand) {
        (Operation::Const, Operand::Literal(number)) => Role::Constant(number),
        (Operation::Binary(Operator::Add), Operand::Literal(number)) => Role::AddConstant(number),
        (Operation::Binary(operator), Operand::None) => {
            Role::Arithmetic(operator, opcode.operand_types()[0])
        }
        (Operation::InstanceField(access) | Operation::StaticField(access), _) => match access {
            Access::Get => Role::Get,
            Access::Put => Role::Put { register: register? },
        },
        (Operation::Invoke(InvokeKind::Polymorphic | InvokeKind::Custom), _) => return None,
        (Operation::Invoke(_), _) => Role::Invoke,
        (Operation::MoveResult, _) => Role::MoveResult,
        (Operation::Convert, _) => Role::Convert,
        _ if opcode.flow() == Flow::Return => {
            register.map_or(Role::ReturnVoid, |register| Role::Return { register })
        }
        _ => return None,
    })
}

/// The words for a compound assignment, if Java has one with this operator.
fn assignment(operator: Operator) -> Option<&'static str> {
    Some(match operator {
        Operator::Add => "+= operator for",
        Operator::Subtract => "-= operator for",
        Operator::Multiply => "*= operator for",
        Operator::Divide => "/= operator for",
        Operator::Remainder => "%= operator for",
        Operator::And => "&= operator for",
        Operator::Or => "|= operator for",
        Operator::Xor => "^= operator for",
        Operator::ShiftLeft => "<<= operator for",
        Operator::ShiftRight => ">>= operator for",
        Operator::UnsignedShiftRight => ">>>= operator for",
        Operator::ReverseSubtract => return None,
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
                [
                    Constant(bits),
                    Arithmetic(operator @ (Operator::Add | Operator::Subtract), ty),
                ] => {
                    let step = match ty {
                        OperandType::Float => f32::from_bits(bits as u32).into(),
                        OperandType::Double => f64::from_bits(bits.cast_unsigned()),
                        _ => bits as f64,
                    };
                    count(if operator == Operator::Add { step } else { -step }, is_prefix)?
                }
                _ => match update.strip_prefix(&[Convert]).unwrap_or(update) {
                    [Arithmetic(operator, _)]
                    | [Arithmetic(operator, _), Convert]
                    | [Arithmetic(operator, _), Convert, Convert] => assignment(*operator)?,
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
