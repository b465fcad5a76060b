//! What each instruction needs of its registers, and what it leaves in them.

mod array;
mod call;
mod field;
mod object;
mod value;

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::mem::discriminant;

use smallvec::SmallVec;

use super::fault::{Check, fail, malformed};
use super::frame::{Frame, Status};
use super::pool::MethodKind;
use super::{Fault, Hazard, Method, Need, Pool, Restored, Role, Type, Unquicken};
use crate::analysis::graph::Blocks;
use crate::classpath::{Answer, ClassId};
use crate::dex::read::TypeList;
use crate::dex::{
    AccessFlags, Flow, Instruction, Opcode, Operand, Operation, ProtoIndex, TypeIndex,
};

/// The hazards of a method. An instruction has one of each kind, however often it is visited.
#[derive(Default)]
pub(super) struct Hazards(BTreeMap<u32, SmallVec<[Hazard; 1]>>);

impl Hazards {
    pub(super) fn add(&mut self, address: u32, hazard: Hazard) {
        let known = self.0.entry(address).or_default();
        if known.iter().all(|other| discriminant(other) != discriminant(&hazard)) {
            known.push(hazard);
        }
    }

    pub(super) fn into_list(self) -> Vec<(u32, Hazard)> {
        if self.0.is_empty() {
            return Vec::new();
        }
        let with_address =
            |(address, all): (u32, SmallVec<_>)| all.into_iter().map(move |it| (address, it));
        self.0.into_iter().flat_map(with_address).collect()
    }
}

/// Runs the instructions of one method on types instead of values.
pub(super) struct Interpreter<'r, 'a> {
    pub(super) pool: &'r Pool<'a>,
    pub(super) method: Method<'a>,
    pub(super) blocks: &'r Blocks<'a>,
    pub(super) frame: &'r mut Frame,
    pub(super) hazards: Hazards,
    /// Whether the last instruction must throw, and the rules leave what follows it unchecked.
    pub(super) is_cut_short: bool,
    unquicken: Option<&'r mut dyn Unquicken>,
    address: u32,
    this: Type,
    return_type: Type,
    is_constructor: bool,
    /// The position of each handler with what it catches, sorted.
    catches: OnceCell<Vec<(usize, Option<TypeIndex>)>>,
}

/// The register at `position`, which the instruction's format has.
#[inline(always)]
fn register(instruction: &Instruction, position: usize) -> u32 {
    instruction.registers.get(position).expect("the opcode has such an operand")
}

/// The index of an instruction that refers to a table.
#[inline]
fn index(instruction: &Instruction) -> u32 {
    match instruction.operand {
        Operand::Index(index) => index,
        Operand::MethodAndProto(method, _) => method.0,
        _ => unreachable!("the opcode refers to a table"),
    }
}

impl<'r, 'a> Interpreter<'r, 'a> {
    pub(super) fn new(
        pool: &'r Pool<'a>,
        method: Method<'a>,
        blocks: &'r Blocks<'a>,
        frame: &'r mut Frame,
        unquicken: Option<&'r mut dyn Unquicken>,
    ) -> Self {
        Self {
            pool,
            method,
            blocks,
            frame,
            hazards: Hazards::default(),
            is_cut_short: false,
            unquicken,
            address: 0,
            this: pool.ty(method.class),
            return_type: Type::Undefined,
            is_constructor: false,
            catches: OnceCell::new(),
        }
    }

    /// Sets up the frame with which the method is called.
    pub(super) fn enter(&mut self) -> Check {
        let Method { index, is_static, code, .. } = self.method;
        let pool = self.pool;
        let id = pool.dex.method_id(index).map_err(malformed)?;
        self.is_constructor = !is_static && pool.method(index).1 != MethodKind::Ordinary;
        let (parameters, return_type) = self.prototype(id.proto)?;
        self.return_type = pool.ty(return_type);

        let is_this_initialized = !self.is_constructor || self.this.is(&pool.implied.object);
        let this = if is_this_initialized { self.this } else { Type::UninitializedThis };
        self.frame.status = Status { is_this_initialized, ..Status::default() };
        let registers = &mut self.frame.registers;
        let locals = code.registers.saturating_sub(code.ins).into();
        registers.clear();
        registers.resize(locals, Type::Undefined);
        registers.extend((!is_static).then_some(this));
        for ty in parameters.iter().map(|parameter| pool.ty(parameter)).take(1 << 16) {
            match ty {
                Type::Low(wide) => registers.extend([ty, Type::High(wide)]),
                Type::Undefined | Type::Conflict => {
                    return fail(Fault::WrongClass { named: ty, need: Need::Class });
                }
                _ => registers.push(ty),
            }
        }
        let needed = (registers.len() - locals) as u32;
        if needed != u32::from(code.ins) || code.ins > code.registers {
            return fail(Fault::ParameterCount { needed });
        }
        Ok(())
    }

    /// Runs the instruction at a position of the listing.
    #[inline]
    pub(super) fn step(&mut self, position: usize) -> Check {
        let (address, instruction) = &self.blocks.listing().instructions()[position];
        (self.address, self.is_cut_short) = (*address, false);
        let restored =
            self.unquicken.as_mut().map(|it| it.restore(*address, &self.frame.registers));
        let instruction = match &restored {
            None | Some(Restored::Unchanged) => instruction,
            Some(Restored::As(standard)) => standard,
            Some(unknown) => {
                self.is_cut_short = matches!(unknown, Restored::DeadEnd);
                return Ok(());
            }
        };
        let opcode = instruction.opcode;
        match opcode.operation() {
            Operation::Move => self.move_register(instruction),
            Operation::MoveResult => self.move_result(position, instruction),
            Operation::Const => self.constant(instruction),
            Operation::If(_) => self.compare(instruction),
            Operation::Element(access) => self.element(instruction, access),
            Operation::InstanceField(access) | Operation::StaticField(access) => {
                self.field(instruction, access)
            }
            Operation::Invoke(kind) => self.invoke(instruction, kind),
            Operation::Convert | Operation::Binary(_) => self.compute(instruction),
            Operation::Other => match opcode {
                _ if opcode.flow() == Flow::Return => self.leave(instruction),
                Opcode::NOP if self.method.code.units()[*address as usize] != [0, 0] => {
                    fail(Fault::RunsIntoPayload)
                }
                Opcode::MOVE_EXCEPTION => self.move_exception(position, instruction),
                Opcode::THROW => self.throw(instruction),
                Opcode::MONITOR_ENTER | Opcode::MONITOR_EXIT => self.monitor(position, instruction),
                Opcode::CHECK_CAST | Opcode::INSTANCE_OF => self.test_type(instruction),
                Opcode::NEW_INSTANCE => self.new_instance(instruction),
                Opcode::ARRAY_LENGTH => self.array_length(instruction),
                Opcode::NEW_ARRAY => self.new_array(instruction),
                Opcode::FILLED_NEW_ARRAY | Opcode::FILLED_NEW_ARRAY_RANGE => {
                    self.filled_new_array(instruction)
                }
                Opcode::FILL_ARRAY_DATA => self.fill_array_data(instruction),
                _ if opcode.reference().is_some() => self.constant_object(instruction),
                _ => self.compute(instruction),
            },
        }
    }

    fn instruction(&self, position: usize) -> &'r Instruction {
        &self.blocks.listing().instructions()[position].1
    }

    /// The parameters and the return type.
    #[inline(always)]
    fn prototype(&self, index: ProtoIndex) -> Check<(TypeList<'a>, TypeIndex)> {
        let id = self.pool.dex.proto_id(index).map_err(malformed)?;
        Ok((self.pool.dex.type_list(id.parameters_offset).map_err(malformed)?, id.return_type))
    }

    /// The method's own class, unless that cannot be loaded.
    #[inline]
    fn own_class(&self) -> Option<ClassId> {
        let Type::Object { class, .. } = self.this else { return None };
        Some(class)
    }

    /// Records a hazard past which ART's verifier goes on.
    #[cold]
    fn warn(&mut self, hazard: Hazard) {
        self.hazards.add(self.address, hazard);
    }

    /// Records a hazard for which ART takes the instruction to throw.
    #[cold]
    fn throws(&mut self, hazard: Hazard) {
        self.warn(hazard);
        self.is_cut_short |= self.pool.rules.stops_at_throw();
    }

    /// Records a hazard that rests on an absent class, if that class is missing on the device too.
    #[cold]
    fn if_missing(&mut self, hazard: Hazard, must_throw: bool) {
        let hazard = match hazard {
            Hazard::Unchecked { found, needed } | Hazard::RejectedIfAbsent { found, needed }
                if self.own_class().is_none() && [found, needed].contains(&self.this) =>
            {
                Hazard::OwnClassMissing
            }
            _ => hazard,
        };
        let is_missing = match hazard {
            Hazard::MissingClass(ty) | Hazard::MissingException(ty) => self.pool.is_missing(ty),
            Hazard::Unchecked { found, needed } | Hazard::RejectedIfAbsent { found, needed } => {
                self.pool.is_missing(found) || self.pool.is_missing(needed)
            }
            _ => self.pool.is_missing(self.this),
        };
        match (is_missing, must_throw) {
            (true, true) => self.throws(hazard),
            (true, false) => self.warn(hazard),
            (false, _) => {}
        }
    }

    /// The type that an instruction names, which the method must have access to.
    #[inline(always)]
    fn named_type(&mut self, index: TypeIndex) -> Check<Type> {
        let ty = self.pool.ty(index);
        if let Type::Object { class, .. } = ty
            && let access = self.pool.loader.access(class)
            && (access.contains(AccessFlags::PUBLIC) || index == self.method.class)
            && !access.is_final_and_abstract()
        {
            return Ok(ty);
        }
        self.check_named(ty).map(|()| ty)
    }

    fn check_named(&mut self, ty: Type) -> Check {
        let Pool { loader, rules, .. } = self.pool;
        match ty {
            Type::Object { class, dimensions } => {
                let access = loader.access(class);
                if access.is_final_and_abstract() && dimensions == 0 && !rules.is_reworked() {
                    self.throws(Hazard::FinalAbstractClass(class));
                }
                match self.own_class() {
                    _ if access.contains(AccessFlags::PUBLIC) => {}
                    Some(own) if loader.is_same_package(own, class) => {}
                    Some(_) => self.throws(Hazard::InaccessibleClass(class)),
                    None => self.if_missing(Hazard::OwnClassMissing, rules.missing_class_throws()),
                }
            }
            Type::Absent { .. } if ty == self.this => {}
            Type::Absent { .. } => {
                self.if_missing(Hazard::MissingClass(ty), rules.missing_class_throws());
            }
            Type::Conflict => return fail(Fault::WrongClass { named: ty, need: Need::Class }),
            _ => {}
        }
        Ok(())
    }

    /// The type in a register, which must pass `test`.
    #[inline]
    fn read(
        &self,
        register: u32,
        need: Need,
        role: Role,
        test: impl Fn(Type) -> bool,
    ) -> Check<Type> {
        let found = self.frame.get(register);
        if test(found) { Ok(found) } else { fail(Fault::Mismatch { register, found, need, role }) }
    }

    /// Checks that the register after one of a wide type holds the rest of the same value.
    #[inline]
    fn check_pair(&self, register: u32) -> Check {
        match (self.frame.get(register), self.frame.get(register + 1)) {
            (Type::Low(low), Type::High(high)) if low == high => Ok(()),
            (Type::Low(_), high) => fail(Fault::BrokenPair { register, high }),
            _ => Ok(()),
        }
    }

    /// Checks that a register can serve as a value of the type `needed`.
    #[inline(always)]
    fn expect(&mut self, register: u32, needed: Type, role: Role) -> Check {
        if needed.dimensions().is_none() {
            self.read(register, Need::Type(needed), role, |found| found.fits(needed))?;
            return if needed.is_wide() { self.check_pair(register) } else { Ok(()) };
        }
        let found = self.frame.get(register);
        if !self.is_assignable(register, found, needed, role)? {
            self.if_missing(Hazard::Unchecked { found, needed }, true);
        }
        Ok(())
    }

    /// As [`Self::expect`] for what is passed or stored, where any integer serves as any other.
    #[inline(always)]
    fn expect_value(&mut self, register: u32, needed: Type, role: Role) -> Check {
        if needed.is_integer() {
            return self.read(register, Need::Type(needed), role, Type::is_integer).map(drop);
        }
        self.expect(register, needed, role)
    }

    /// Fails if an object is certainly not of the type `needed`, and says whether it certainly is.
    #[inline(always)]
    fn is_assignable(&self, register: u32, found: Type, needed: Type, role: Role) -> Check<bool> {
        match self.pool.is_assignable(found, needed) {
            Answer::No => fail(Fault::Mismatch { register, found, need: Need::Type(needed), role }),
            answer => Ok(answer == Answer::Yes(())),
        }
    }
}
