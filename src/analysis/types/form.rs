//! The checks that need no types. They hold for all of a method's code, reachable or not.

use super::fault::{Check, fail, malformed};
use super::{Fault, Holder, Need, Pool, Stop, Type};
use crate::analysis::graph::{Blocks, GraphError};
use crate::dex::read::{Code, Destination, Listing};
use crate::dex::{
    FieldIndex, Flow, Instruction, InvokeKind, Opcode, Operand, Operation, TypeIndex, verify,
};

/// Reads `code` into `blocks`. Afterwards every register and index in it is in range.
pub(super) fn read<'a>(
    pool: &Pool<'_>,
    code: &Code<'a>,
    blocks: &mut Blocks<'a>,
) -> Result<(), Stop> {
    let reject = |address, fault| Stop::Rejected { address, fault: Box::new(fault) };
    blocks.read(code).map_err(|error| match error {
        GraphError::TooManyEdges => Stop::Limit,
        _ => reject(error.address(code), Fault::Malformed(error.cause())),
    })?;
    if let Some(empty) = code.tries().find(|block| block.length == 0) {
        return Err(reject(empty.start, Fault::Malformed("a try block covers no code".into())));
    }
    let listing = blocks.listing();
    for (position, _) in blocks.catches() {
        let (address, first) = listing.instructions()[position];
        if first.opcode.operation() == Operation::MoveResult {
            return Err(reject(address, Fault::HandlerTakesResult));
        }
    }
    listing.instructions().iter().try_for_each(|(address, instruction)| {
        registers(instruction, code.registers.into())
            .and_then(|()| operand(pool, listing, *address, instruction))
            .map_err(|fault| Stop::Rejected { address: *address, fault })
    })
}

#[inline]
fn registers(&Instruction { opcode, registers, .. }: &Instruction, count: u32) -> Check {
    // Most instructions stay so far below the last register that even a pair would fit.
    if registers.ceiling() + 1 < count && !registers.is_empty() {
        return Ok(());
    }
    let uses = opcode.register_uses();
    for (position, first) in registers.iter().enumerate() {
        let register = first + u32::from(uses.get(position).is_some_and(|usage| usage.is_wide()));
        if register >= count {
            return fail(Fault::RegisterOutOfRange { register });
        }
    }
    if registers.is_empty() {
        if let Some(register) = registers.range_start().map(u32::from).filter(|&it| it > count) {
            return fail(Fault::RegisterOutOfRange { register });
        }
        if opcode.invoke_kind().is_some_and(InvokeKind::has_receiver) {
            return fail(Fault::Malformed(format!(
                "{opcode} passes no object to call the method on"
            )));
        }
    }
    Ok(())
}

#[inline]
fn operand(
    pool: &Pool<'_>,
    listing: &Listing<'_>,
    address: u32,
    instruction: &Instruction,
) -> Check {
    if matches!(instruction.operand, Operand::None | Operand::Literal(_)) {
        return Ok(());
    }
    verify::check_indexes(&pool.dex, instruction).map_err(malformed)?;
    let opcode = instruction.opcode;
    match instruction.operand {
        Operand::Index(index) if opcode == Opcode::NEW_INSTANCE => {
            let named = pool.ty(TypeIndex(index));
            require_class(named, named.dimensions() == Some(0), Need::Class)
        }
        Operand::Index(index) if opcode == Opcode::NEW_ARRAY => {
            let named = pool.ty(TypeIndex(index));
            require_class(named, named.element().is_some(), Need::Array)
        }
        Operand::Index(index) if pool.rules.is_reworked() => reworked(pool, opcode, index),
        Operand::Branch(_) if opcode.flow() == Flow::Switch => {
            let Ok(Some(Destination::Cases(switch))) = listing.destination(address, *instruction)
            else {
                return Ok(());
            };
            verify::check_keys(opcode, switch).map_err(malformed)
        }
        _ => Ok(()),
    }
}

/// What Android 16 checks here, and earlier releases only in reachable code or not at all.
#[inline]
fn reworked(pool: &Pool<'_>, opcode: Opcode, index: u32) -> Check {
    if opcode.field_access().is_some() {
        let declared =
            pool.dex.field_id(FieldIndex(index)).map_or(Type::Conflict, |id| pool.ty(id.ty));
        if declared.operand() != opcode.operand_types()[0] {
            return fail(Fault::WrongVariant { declared, holder: Holder::Field });
        }
    } else if matches!(opcode, Opcode::FILLED_NEW_ARRAY | Opcode::FILLED_NEW_ARRAY_RANGE) {
        let named = pool.ty(TypeIndex(index));
        require_class(named, named.element().is_some_and(|it| !it.is_wide()), Need::NarrowArray)?;
    }
    Ok(())
}

pub(super) fn require_class(named: Type, is_fit: bool, need: Need) -> Check {
    if is_fit { Ok(()) } else { fail(Fault::WrongClass { named, need }) }
}
