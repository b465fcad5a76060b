//! Constants, copies, arithmetic, comparisons and returns.

use super::{Interpreter, index, register};
use crate::analysis::types::fault::{Check, fail};
use crate::analysis::types::{Fault, Hazard, Holder, Need, Range, Role, Type, Wide};
use crate::dex::{
    Instruction, Opcode, Operand, OperandType, Operation, Operator, RegisterUse, TypeIndex,
};

/// Whether a value of type `ty` is for the variant of `move-result` or `return` that has `operand`.
fn suits(ty: Type, operand: Option<&OperandType>) -> bool {
    match operand {
        Some(OperandType::Narrow) => ty.is_narrow(),
        Some(OperandType::Wide) => ty.is_wide(),
        Some(_) => ty.is_reference(),
        None => matches!(ty, Type::Undefined),
    }
}

impl Interpreter<'_, '_> {
    #[inline]
    pub(super) fn constant(&mut self, instruction: &Instruction) -> Check {
        let ty = match (instruction.opcode.operand_types(), instruction.operand) {
            ([OperandType::Narrow], Operand::Literal(value)) => {
                Type::Constant(Range::of(value as i32))
            }
            _ => Type::Low(Wide::Constant),
        };
        self.frame.set(register(instruction, 0), ty);
        Ok(())
    }

    /// A conflict may be copied, as long as nothing uses it.
    #[inline]
    pub(super) fn move_register(&mut self, instruction: &Instruction) -> Check {
        let (to, from) = (register(instruction, 0), register(instruction, 1));
        let operand = instruction.opcode.operand_types()[0];
        let read = |need, test: fn(Type) -> bool| {
            self.read(from, need, Role::Operand, |ty| {
                test(ty) || matches!(ty, Type::Conflict) && operand != OperandType::Wide
            })
        };
        let ty = match operand {
            OperandType::Narrow => read(Need::Narrow, Type::is_narrow)?,
            OperandType::Reference => read(Need::Reference, Type::is_reference)?,
            _ => read(Need::Wide, Type::is_wide)?,
        };
        self.check_pair(from)?;
        if to != from || !self.pool.rules.is_reworked() {
            self.frame.set(to, ty);
        }
        if operand == OperandType::Reference && self.frame.status.locks.depth() > 0 {
            self.frame.status.locks.copy(to, from);
        }
        Ok(())
    }

    /// No jump may lead here, so the result is that of the instruction before.
    #[inline]
    pub(super) fn move_result(&mut self, position: usize, instruction: &Instruction) -> Check {
        let Some(position) = position.checked_sub(1) else { return fail(Fault::NoResult) };
        let (address, previous) = &self.blocks.listing().instructions()[position];
        let restored = self.unquicken.as_ref().and_then(|it| it.restored(*address));
        let previous = restored.as_ref().unwrap_or(previous);
        let declared = match previous.opcode {
            Opcode::FILLED_NEW_ARRAY | Opcode::FILLED_NEW_ARRAY_RANGE => {
                self.pool.ty(TypeIndex(index(previous)))
            }
            opcode if opcode.is_invoke() => self.result_of(previous)?,
            _ => return fail(Fault::NoResult),
        };
        if !suits(declared, instruction.opcode.operand_types().first()) {
            return fail(Fault::WrongVariant { declared, holder: Holder::Result });
        }
        self.frame.set(register(instruction, 0), declared);
        Ok(())
    }

    /// An instruction whose opcode alone gives the types of its operands.
    #[inline]
    pub(super) fn compute(&mut self, instruction: &Instruction) -> Check {
        let opcode = instruction.opcode;
        let (uses, types) = (opcode.register_uses(), opcode.operand_types());
        let is_logical = matches!(
            opcode.operation(),
            Operation::Binary(Operator::And | Operator::Or | Operator::Xor)
        );
        let mut are_booleans =
            is_logical && !matches!(instruction.operand, Operand::Literal(..0 | 2..));
        for (register, (usage, &ty)) in instruction.registers.iter().zip(uses.iter().zip(types)) {
            if !matches!(usage, RegisterUse::Write | RegisterUse::WriteWide) {
                self.expect(register, Type::of_operand(ty), Role::Operand)?;
                are_booleans = are_booleans && self.frame.get(register).fits(Type::Boolean);
            }
        }
        if uses.first().is_some_and(|usage| usage.writes()) {
            let ty = if are_booleans { Type::Boolean } else { Type::of_operand(types[0]) };
            self.frame.set(register(instruction, 0), ty);
        }
        Ok(())
    }

    #[inline]
    pub(super) fn compare(&mut self, instruction: &Instruction) -> Check {
        if instruction.opcode.operand_types()[0] != OperandType::IntOrReference {
            return self.compute(instruction);
        }
        let read = |register| {
            self.read(register, Need::IntegerOrReference, Role::Operand, |ty| {
                ty.is_integer() || ty.is_reference()
            })
        };
        let first = register(instruction, 0);
        let ty = read(first)?;
        let Some(second) = instruction.registers.get(1) else { return Ok(()) };
        read(second)?;
        let role = Role::ComparedWith(first);
        match ty {
            _ if ty.is_null() => Ok(ty),
            _ if ty.is_reference() => self.read(second, Need::Reference, role, Type::is_reference),
            _ => self.read(second, Need::Type(Type::Int), role, Type::is_integer),
        }
        .map(drop)
    }

    pub(super) fn leave(&mut self, instruction: &Instruction) -> Check {
        if !self.frame.status.is_this_initialized {
            return fail(Fault::EarlyReturn);
        }
        let declared = self.return_type;
        if !suits(declared, instruction.opcode.operand_types().first()) {
            return fail(Fault::WrongVariant { declared, holder: Holder::ReturnValue });
        }
        let Some(register) = instruction.registers.get(0) else { return Ok(()) };
        let found = self.frame.get(register);
        if declared.is_reference() {
            if !self.is_assignable(register, found, declared, Role::Returned)? {
                match self.pool.rules.rejects_unresolved_return() {
                    true => {
                        self.if_missing(
                            Hazard::RejectedIfAbsent { found, needed: declared },
                            false,
                        );
                    }
                    false => self.if_missing(Hazard::Unchecked { found, needed: declared }, true),
                }
            }
            return Ok(());
        }
        // Compilers return an `int` for any narrower type, and a `byte` for a `boolean`.
        let is_excused = declared.is_integer() && found == Type::Int
            || (declared, found) == (Type::Boolean, Type::Byte);
        if is_excused { Ok(()) } else { self.expect(register, declared, Role::Returned) }
    }
}
