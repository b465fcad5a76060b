//! Calls: which method they reach, whether it suits the instruction, and their arguments.

use super::{Interpreter, index, malformed, register};
use crate::analysis::types::fault::{Check, fail};
use crate::analysis::types::pool::{MethodKind, Target};
use crate::analysis::types::{Fault, Hazard, Misuse, Need, Role, Type};
use crate::classpath::{Answer, ClassId, Link, Outline};
use crate::dex::read::{MethodHandle, Value};
use crate::dex::{
    AccessFlags, CallSiteIndex, Instruction, InvokeKind, MemberIndex, MethodHandleKind,
    MethodIndex, Operand, ProtoIndex, Version,
};

/// One instruction's call of a method.
#[derive(Clone, Copy)]
struct Call {
    index: MethodIndex,
    kind: InvokeKind,
    /// The class that the reference names.
    class: Type,
    target: Target,
    method: MethodKind,
}

impl Call {
    fn hazard(self, misuse: Misuse) -> Hazard {
        Hazard::Member { member: MemberIndex::Method(self.index), misuse }
    }
}

/// What linking a call leaves to be checked.
enum Linked {
    /// The arguments, with a receiver of the class that declares this method.
    Method {
        owner: ClassId,
        access: AccessFlags,
    },
    /// The arguments, as the reference itself describes them.
    Unlinked,
    Nothing,
}

impl Interpreter<'_, '_> {
    #[inline]
    pub(super) fn invoke(&mut self, instruction: &Instruction, kind: InvokeKind) -> Check {
        if kind == InvokeKind::Custom {
            let (bootstrap, proto) = self.call_site(instruction)?;
            self.link_handle(bootstrap);
            return self.check_arguments(instruction, proto, 0);
        }
        let index = MethodIndex(index(instruction));
        let id = self.pool.dex.method_id(index).map_err(malformed)?;
        let class = self.named_type(id.class)?;
        let (target, method) = self.pool.method(index);
        let call = Call { index, kind, class, target, method };
        let linked = self.link_call(call)?;
        let proto = match instruction.operand {
            Operand::MethodAndProto(_, proto) => {
                self.check_polymorphic(call, &linked).map(|()| proto)?
            }
            _ => id.proto,
        };
        let receiver = match (linked, target) {
            (Linked::Nothing, _) => return Ok(()),
            _ if kind == InvokeKind::Static => return self.check_arguments(instruction, proto, 0),
            _ if kind == InvokeKind::Interface => self.pool.implied.object,
            // A class has an interface's abstract method as its own.
            (Linked::Method { owner, access }, _)
                if !(access.contains(AccessFlags::ABSTRACT)
                    && self.pool.loader.path().is_interface(owner)) =>
            {
                Type::Object { class: owner, dimensions: 0 }
            }
            (_, Target::Unknown { receiver, .. }) => {
                Type::Object { class: receiver, dimensions: 0 }
            }
            _ => class,
        };
        let object = self.check_receiver(register(instruction, 0), receiver, call)?;
        self.check_arguments(instruction, proto, 1)?;
        if object.is_uninitialized() && kind == InvokeKind::Direct {
            self.frame.replace(object, self.initialized(object));
            self.frame.status.is_this_initialized |= matches!(object, Type::UninitializedThis);
        }
        Ok(())
    }

    /// The type of what an invoke returns.
    #[inline]
    pub(super) fn result_of(&self, instruction: &Instruction) -> Check<Type> {
        let dex = &self.pool.dex;
        let proto = match instruction.operand {
            Operand::MethodAndProto(_, proto) => proto,
            _ if instruction.opcode.invoke_kind() == Some(InvokeKind::Custom) => {
                self.call_site(instruction)?.1
            }
            _ => dex.method_id(MethodIndex(index(instruction))).map_err(malformed)?.proto,
        };
        Ok(self.pool.ty(dex.proto_id(proto).map_err(malformed)?.return_type))
    }

    fn is_interface(&self, ty: Type) -> bool {
        matches!(ty, Type::Object { class, dimensions: 0 } if self.pool.loader.path().is_interface(class))
    }

    #[inline]
    fn link_call(&mut self, call: Call) -> Check<Linked> {
        use InvokeKind::{Direct, Polymorphic, Static, Super, Virtual};
        let (owner, access) = match call.target {
            Target::Found { owner, access } => (owner, access),
            Target::Missing => {
                self.throws(call.hazard(Misuse::Missing));
                return Ok(Linked::Unlinked);
            }
            // If it exists this is a fault, and if not the call throws.
            Target::Unknown { .. }
                if call.method != MethodKind::Ordinary && call.kind != Direct =>
            {
                return fail(Fault::ConstructorNotDirect);
            }
            Target::Unknown { outline, .. } => return Ok(self.link_unknown(call, outline)),
            Target::Unresolved => return Ok(Linked::Unlinked),
        };
        match call.method {
            MethodKind::ClassInitializer => return fail(Fault::CallsClassInitializer),
            MethodKind::Constructor if call.kind != Direct => {
                return fail(Fault::ConstructorNotDirect);
            }
            _ => {}
        }
        let suits_class = self.suits_class(call);
        if suits_class && !self.check_access(MemberIndex::Method(call.index), owner, access) {
            return Ok(self.unless_bad_super(call, Linked::Method { owner, access }));
        }
        let is_static = access.contains(AccessFlags::STATIC);
        let is_direct = is_static
            || access.contains(AccessFlags::PRIVATE)
            || call.method == MethodKind::Constructor;
        let suits_method = match call.kind {
            Virtual | Super if suits_class && access.contains(AccessFlags::PRIVATE) => {
                return fail(Fault::PrivateNotDirect);
            }
            Static => is_static,
            Direct => is_direct && !is_static,
            Polymorphic => access.contains(AccessFlags::NATIVE | AccessFlags::VARARGS),
            _ => !is_direct,
        };
        if !(suits_class && suits_method) {
            self.throws(call.hazard(Misuse::WrongKind { access }));
            return Ok(Linked::Unlinked);
        }
        Ok(self.unless_bad_super(call, Linked::Method { owner, access }))
    }

    /// Whether the kind of call can be made on a class, or on an interface, as the case is.
    #[inline]
    fn suits_class(&self, call: Call) -> bool {
        match call.kind {
            InvokeKind::Static | InvokeKind::Super => true,
            InvokeKind::Direct if self.pool.dex.version() >= Version::V037 => true,
            kind => self.is_interface(call.class) == (kind == InvokeKind::Interface),
        }
    }

    /// Finds the calls that throw whatever the members are that are not at hand.
    fn link_unknown(&mut self, call: Call, outline: Outline) -> Linked {
        let may_exist = match (call.kind, call.method) {
            (InvokeKind::Direct, MethodKind::Ordinary) => outline == Outline::Itself,
            (InvokeKind::Direct | InvokeKind::Static, _) => outline != Outline::Interface,
            _ => true,
        };
        if !may_exist {
            self.throws(call.hazard(Misuse::Missing));
        } else if !self.suits_class(call) {
            self.throws(call.hazard(Misuse::WrongKind { access: AccessFlags::PUBLIC }));
        }
        self.unless_bad_super(call, Linked::Unlinked)
    }

    /// What is left to check of a call that is linked so far, if it is an `invoke-super`.
    #[inline]
    fn unless_bad_super(&mut self, call: Call, linked: Linked) -> Linked {
        if call.kind != InvokeKind::Super || self.reaches_super(call) {
            linked
        } else if self.pool.rules.checks_failing_super_call() {
            Linked::Unlinked
        } else {
            Linked::Nothing
        }
    }

    /// An `invoke-super` must name a supertype, and a method that the class inherits.
    fn reaches_super(&mut self, call: Call) -> bool {
        let (pool, is_interface) = (self.pool, self.is_interface(call.class));
        let Some(own) = self.own_class() else { return false };
        match pool.is_subtype(self.this, call.class) {
            Answer::Yes(()) => {}
            Answer::Unknown => return false,
            Answer::No => {
                self.throws(call.hazard(Misuse::NotASupertype { is_interface }));
                return false;
            }
        }
        let Target::Found { owner, .. } = call.target else { return true };
        let inherited = match pool.loader.path().superclass(own).and_then(Link::known) {
            _ if is_interface && owner == pool.loader.object() && pool.rules.is_reworked() => {
                Target::Missing
            }
            _ if is_interface => call.target,
            Some(class) => pool.find_member(
                MemberIndex::Method(call.index),
                Type::Object { class, dimensions: 0 },
            ),
            None => Target::Unresolved,
        };
        let is_direct =
            |access: AccessFlags| access.intersects(AccessFlags::PRIVATE | AccessFlags::STATIC);
        match inherited {
            Target::Found { access, .. } if !is_direct(access) || owner != own => {
                if access.contains(AccessFlags::ABSTRACT) {
                    self.warn(call.hazard(Misuse::AbstractSuper));
                }
                true
            }
            Target::Found { .. } | Target::Missing => {
                self.throws(call.hazard(Misuse::NotInherited));
                false
            }
            Target::Unknown { .. } | Target::Unresolved => owner != own,
        }
    }

    /// Only the native methods of `MethodHandle` and `VarHandle` take any arguments.
    fn check_polymorphic(&self, call: Call, linked: &Linked) -> Check {
        let is_handle = |class| {
            let descriptor = self.pool.loader.path().class(class).descriptor.as_bytes();
            matches!(
                descriptor,
                b"Ljava/lang/invoke/MethodHandle;" | b"Ljava/lang/invoke/VarHandle;"
            )
        };
        let is_polymorphic = match (linked, call.target, call.class) {
            (&Linked::Method { owner, .. }, ..) => is_handle(owner),
            (_, Target::Unknown { .. }, Type::Object { class, .. }) => {
                self.pool.loader.superclasses(class).any(|link| link.known().is_none_or(is_handle))
            }
            (_, target, _) => target == Target::Unresolved,
        };
        if is_polymorphic { Ok(()) } else { fail(Fault::NotPolymorphic) }
    }

    /// Gives the receiver's type. Only a constructor takes an uninitialized one, and no other.
    #[inline]
    fn check_receiver(&mut self, register: u32, needed: Type, call: Call) -> Check<Type> {
        let is_constructor = call.method == MethodKind::Constructor;
        let object = if is_constructor && call.kind == InvokeKind::Direct {
            self.read(register, Need::Uninitialized, Role::Receiver, Type::is_uninitialized)?
        } else {
            let is_fit = |ty: Type| ty.is_reference() && (is_constructor || !ty.is_uninitialized());
            self.read(register, Need::Type(call.class), Role::Receiver, is_fit)?
        };
        let found = self.initialized(object);
        match self.pool.is_assignable(found, needed) {
            Answer::Yes(()) => {}
            Answer::No => {
                let role =
                    if object.is_uninitialized() { Role::Constructed } else { Role::Receiver };
                return fail(Fault::Mismatch {
                    register,
                    found: object,
                    need: Need::Type(call.class),
                    role,
                });
            }
            Answer::Unknown if found.is_unresolved() => {
                self.if_missing(Hazard::Unchecked { found, needed }, true);
            }
            Answer::Unknown => self.if_missing(Hazard::RejectedIfAbsent { found, needed }, false),
        }
        Ok(object)
    }

    /// Checks the registers from the one at `first` on.
    #[inline]
    fn check_arguments(
        &mut self,
        instruction: &Instruction,
        proto: ProtoIndex,
        first: usize,
    ) -> Check {
        let (pool, registers) = (self.pool, instruction.registers);
        let (parameters, _) = self.prototype(proto)?;
        let wrong_count = || {
            let widths = parameters.iter().map(|it| 1 + u32::from(pool.ty(it).is_wide()));
            fail(Fault::ArgumentCount { needed: first as u32 + widths.sum::<u32>() })
        };
        let mut position = first;
        for (number, declared) in (1..).zip(parameters.iter().map(|it| pool.ty(it))) {
            let Some(register) = registers.get(position) else { return wrong_count() };
            self.expect_value(register, declared, Role::Argument(number))?;
            if declared.is_wide()
                && registers.get(position + 1).is_some_and(|it| it != register + 1)
            {
                return fail(Fault::SplitArgument { register });
            }
            position += 1 + usize::from(declared.is_wide());
        }
        if position != registers.len() {
            return wrong_count();
        }
        if position > self.method.code.outs.into() { fail(Fault::TooFewOuts) } else { Ok(()) }
    }

    /// The bootstrap method and the prototype of an `invoke-custom`.
    fn call_site(&self, instruction: &Instruction) -> Check<(MethodHandle, ProtoIndex)> {
        let dex = &self.pool.dex;
        let mut values =
            dex.call_site(CallSiteIndex(index(instruction))).map_err(malformed)?.iter();
        let [
            Some(Ok(Value::MethodHandle(handle))),
            Some(Ok(Value::String(name))),
            Some(Ok(Value::MethodType(proto))),
        ] = [values.next(), values.next(), values.next()]
        else {
            return fail(Fault::BadCallSite);
        };
        let handle = dex.string_offset(name).and(dex.method_handle(handle)).map_err(malformed)?;
        if handle.kind == MethodHandleKind::INVOKE_STATIC {
            Ok((handle, proto))
        } else {
            fail(Fault::BadCallSite)
        }
    }

    /// ART's verifier does not look at a handle's member, but resolving the handle needs it.
    pub(super) fn link_handle(&mut self, MethodHandle { member, .. }: MethodHandle) {
        let dex = &self.pool.dex;
        let class = match member {
            MemberIndex::Field(index) => dex.field_id(index).map(|id| id.class),
            MemberIndex::Method(index) => dex.method_id(index).map(|id| id.class),
        };
        // A handle that cannot be read is a problem of the file's structure.
        let Ok(class) = class.map(|index| self.pool.ty(index)) else { return };
        match self.pool.find_member(member, class) {
            Target::Missing => self.warn(Hazard::Member { member, misuse: Misuse::Missing }),
            Target::Unresolved => self.if_missing(Hazard::MissingClass(class), false),
            Target::Found { .. } | Target::Unknown { .. } => {}
        }
    }
}
