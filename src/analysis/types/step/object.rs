//! Making, testing, throwing and locking objects.

use smallvec::{SmallVec, smallvec};

use super::{Interpreter, index, malformed, register};
use crate::analysis::graph::BlockId;
use crate::analysis::types::fault::{Check, fail};
use crate::analysis::types::form::require_class;
use crate::analysis::types::lattice::Name;
use crate::analysis::types::{Fault, Hazard, Need, Role, Type};
use crate::classpath::Answer;
use crate::dex::{
    AccessFlags, Instruction, MethodHandleIndex, Opcode, OperandType, Operation, TypeIndex,
};

/// The registers of a `move-object`: to, and from.
fn object_move(instruction: &Instruction) -> Option<(u32, u32)> {
    let opcode = instruction.opcode;
    (opcode.operation() == Operation::Move && opcode.operand_types()[0] == OperandType::Reference)
        .then(|| (register(instruction, 0), register(instruction, 1)))
}

impl<'r> Interpreter<'r, '_> {
    /// The instruction before the one at `position`, if control can come only from there.
    fn sole_predecessor(&self, position: usize) -> Option<&'r Instruction> {
        let block = &self.blocks[self.blocks.block_with(position)];
        (block.positions.start != position || !block.is_target)
            .then(|| self.instruction(position - 1))
    }

    #[inline]
    pub(super) fn constant_object(&mut self, instruction: &Instruction) -> Check {
        let implied = &self.pool.implied;
        let ty = match instruction.opcode {
            Opcode::CONST_CLASS => {
                self.named_type(TypeIndex(index(instruction))).map(|_| implied.class)?
            }
            Opcode::CONST_METHOD_HANDLE => {
                let handle = self.pool.dex.method_handle(MethodHandleIndex(index(instruction)));
                self.link_handle(handle.map_err(malformed)?);
                implied.method_handle
            }
            Opcode::CONST_METHOD_TYPE => implied.method_type,
            _ => implied.string,
        };
        self.frame.set(register(instruction, 0), ty);
        Ok(())
    }

    pub(super) fn new_instance(&mut self, instruction: &Instruction) -> Check {
        let index = TypeIndex(index(instruction));
        let ty = self.named_type(index)?;
        if let Type::Object { class, .. } = ty {
            let access = self.pool.loader.access(class);
            if access.intersects(AccessFlags::ABSTRACT | AccessFlags::INTERFACE) {
                self.throws(Hazard::NotInstantiable(class));
            } else if ty == self.pool.implied.class {
                self.warn(Hazard::NotInstantiable(class));
            }
        }
        let class = Name::new(index).expect("the instruction has 16 bits for its type");
        let made = Type::Uninitialized { class, address: self.address };
        // What an earlier round of a loop made here could not be told from the new object.
        self.frame.replace(made, Type::Conflict);
        self.frame.set(register(instruction, 0), made);
        Ok(())
    }

    /// The type that an uninitialized object will have.
    pub(in crate::analysis::types) fn initialized(&self, ty: Type) -> Type {
        match ty {
            Type::Uninitialized { class, .. } => self.pool.ty(class.index()),
            Type::UninitializedThis => self.this,
            _ => ty,
        }
    }

    /// `check-cast` and `instance-of`.
    pub(super) fn test_type(&mut self, instruction: &Instruction) -> Check {
        let named = self.named_type(TypeIndex(index(instruction)))?;
        require_class(named, named.is_reference(), Need::Reference)?;
        let is_cast = instruction.opcode == Opcode::CHECK_CAST;
        let object = register(instruction, usize::from(!is_cast));
        self.read(object, Need::Reference, Role::Operand, |ty| {
            ty.is_reference() && !ty.is_uninitialized()
        })?;
        match is_cast {
            true => self.frame.refine(object, named),
            false => self.frame.set(register(instruction, 0), Type::Boolean),
        }
        Ok(())
    }

    /// If a block ends by branching on an `instance-of`, the registers that have a narrower type
    /// where the test holds, and that type.
    #[inline]
    pub(in crate::analysis::types) fn narrowing(
        &self,
        block: BlockId,
    ) -> Option<(SmallVec<[u32; 2]>, Type)> {
        let position = self.blocks[block].positions.end - 1;
        let branch = self.instruction(position);
        if !matches!(branch.opcode, Opcode::IF_EQZ | Opcode::IF_NEZ)
            || self.instruction(position.checked_sub(1)?).opcode != Opcode::INSTANCE_OF
        {
            return None;
        }
        let test = self.sole_predecessor(position)?;
        let (answer, object) = (register(test, 0), register(test, 1));
        let (old, new) = (self.frame.get(object), self.pool.ty(TypeIndex(index(test))));
        if answer != register(branch, 0) || answer == object || !self.is_narrower(new, old) {
            return None;
        }
        // Where the relation is unknown, the code may rely on either type.
        let is_sure = old.is_null()
            || new.is_unresolved()
            || self.pool.rules.narrows_unrelated()
            || self.pool.is_subtype(new, old) == Answer::Yes(());
        let new = if is_sure {
            new
        } else {
            Type::Unknown { cause: None, dimensions: new.dimensions()? }
        };
        let mut registers = smallvec![object];
        let copy = self.sole_predecessor(position - 1).and_then(object_move);
        registers.extend(
            copy.filter(|&(to, from)| to == object && from != answer).map(|(_, from)| from),
        );
        Some((registers, new))
    }

    /// An interface would lose what is known of the class.
    fn is_narrower(&self, new: Type, old: Type) -> bool {
        let loader = self.pool.loader;
        if matches!(new, Type::Object { class, dimensions: 0 } if loader.path().is_interface(class))
            || !self.pool.rules.narrows()
            || old.is_unresolved()
            || self.pool.is_missing(new)
        {
            return false;
        }
        match old.is_null() {
            true => self.pool.rules.narrows_null(),
            false if self.pool.rules.narrows_unrelated() => {
                self.pool.is_subtype(old, new) != Answer::Yes(())
            }
            false => new != old && self.pool.is_subtype(new, old) != Answer::No,
        }
    }

    pub(super) fn throw(&mut self, instruction: &Instruction) -> Check {
        self.expect(register(instruction, 0), self.pool.implied.throwable, Role::Operand)
    }

    /// The exception has the join of the types that lead to this handler.
    pub(super) fn move_exception(&mut self, position: usize, instruction: &Instruction) -> Check {
        let (pool, throwable) = (self.pool, self.pool.implied.throwable);
        let all = self.catches.get_or_init(|| {
            let mut all: Vec<_> = self.blocks.catches().collect();
            all.sort_unstable();
            all.dedup();
            all
        });
        let from_first = all[all.partition_point(|&(at, _)| at < position)..].iter();
        let caught: SmallVec<[_; 4]> =
            from_first.take_while(|&&(at, _)| at == position).map(|it| it.1).collect();

        let (mut joined, mut can_be_reached) = (None, false);
        for exception in caught {
            let ty = match exception.map(|index| (index, pool.ty(index))) {
                None => throwable,
                Some((_, absent @ Type::Absent { .. })) => absent,
                Some((index, _)) => self.named_type(index)?,
            };
            require_class(
                ty,
                pool.is_assignable(ty, throwable) != Answer::No,
                Need::Type(throwable),
            )?;
            if ty.is_unresolved() {
                self.if_missing(Hazard::MissingException(ty), false);
            }
            can_be_reached |= !pool.is_missing(ty);
            joined =
                Some(joined.filter(|&other| other != ty).map_or(ty, |other| pool.join(other, ty)));
        }
        let Some(ty) = joined.filter(|_| position > 0) else { return fail(Fault::NoException) };
        self.is_cut_short |= !can_be_reached && pool.rules.stops_at_throw();
        self.frame.set(register(instruction, 0), ty);
        Ok(())
    }

    pub(super) fn monitor(&mut self, position: usize, instruction: &Instruction) -> Check {
        let object = register(instruction, 0);
        let is_null =
            self.read(object, Need::Reference, Role::Operand, Type::is_reference)? == Type::ZERO;
        let outcome = if instruction.opcode == Opcode::MONITOR_ENTER {
            let outcome = self.frame.status.locks.enter(object, is_null);
            if let Some(twin) = self.twin(position, object) {
                self.frame.status.locks.copy(twin, object);
            }
            outcome
        } else {
            self.frame.status.locks.exit(object, is_null)
        };
        outcome.unwrap_or_else(|fault| self.throws(Hazard::Lock(fault)));
        Ok(())
    }

    /// Another register that has just been given the same object as `object`: by a copy, or by
    /// loading one class twice. Compilers lock through one and release through the other.
    fn twin(&self, position: usize, object: u32) -> Option<u32> {
        let previous = self.sole_predecessor(position)?;
        if previous.opcode != Opcode::CONST_CLASS {
            return object_move(previous).filter(|&(_, from)| from == object).map(|(to, _)| to);
        }
        let earlier = self.sole_predecessor(position - 1)?;
        if (earlier.opcode, earlier.operand) != (previous.opcode, previous.operand) {
            return None;
        }
        let (a, b) = (register(previous, 0), register(earlier, 0));
        [(a, b), (b, a)].into_iter().find(|&(locked, _)| locked == object).map(|(_, twin)| twin)
    }
}
