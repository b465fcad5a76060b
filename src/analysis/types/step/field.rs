//! Reading and writing fields.

use super::{Interpreter, index, malformed, register};
use crate::analysis::types::fault::{Check, fail};
use crate::analysis::types::pool::Target;
use crate::analysis::types::{Fault, Hazard, Holder, Misuse, Need, Role, Type};
use crate::classpath::{ClassId, Outline};
use crate::dex::{Access, AccessFlags, FieldIndex, Instruction, MemberIndex, MemberKind};

/// One instruction's use of a field.
#[derive(Clone, Copy)]
struct FieldUse {
    index: FieldIndex,
    access: Access,
    /// The class that the reference names.
    class: Type,
    target: Target,
}

impl Interpreter<'_, '_> {
    #[inline]
    pub(super) fn field(&mut self, instruction: &Instruction, access: Access) -> Check {
        let index = FieldIndex(index(instruction));
        let id = self.pool.dex.field_id(index).map_err(malformed)?;
        let class = self.named_type(id.class)?;
        let usage = FieldUse { index, access, class, target: self.pool.field(index) };
        let object = instruction.registers.get(1);
        if let Some(object) = object {
            self.check_object(object, usage)?;
        }
        self.link_field(usage, object.is_none());

        let (value, declared) = (register(instruction, 0), self.pool.ty(id.ty));
        if declared.operand() != instruction.opcode.operand_types()[0] {
            return fail(Fault::WrongVariant { declared, holder: Holder::Field });
        }
        match access {
            Access::Get => self.frame.set(value, declared),
            Access::Put => self.expect_value(value, declared, Role::Stored)?,
        }
        Ok(())
    }

    #[inline]
    fn check_object(&mut self, register: u32, usage: FieldUse) -> Check {
        let found = self.read(register, Need::Reference, Role::Receiver, Type::is_reference)?;
        if found.is_uninitialized() {
            let is_allowed = self.allows_early_use(found, usage);
            return if is_allowed { Ok(()) } else { fail(Fault::EarlyField { register }) };
        }
        let Target::Found { owner, .. } = usage.target else { return Ok(()) };
        let needed = Type::Object { class: owner, dimensions: 0 };
        if !self.is_assignable(register, found, needed, Role::Receiver)? {
            match self.pool.rules.is_reworked() {
                true => self.if_missing(Hazard::Unchecked { found, needed }, true),
                false => self.if_missing(Hazard::RejectedIfAbsent { found, needed }, false),
            }
        }
        Ok(())
    }

    /// Before it calls another, a constructor may use the fields that its own class declares.
    fn allows_early_use(
        &self,
        object: Type,
        FieldUse { index, access, class, target }: FieldUse,
    ) -> bool {
        let (rules, is_this) = (self.pool.rules, object == Type::UninitializedThis);
        let is_put_to_this = is_this && access == Access::Put;
        match target {
            Target::Found { owner, access: flags } => {
                let is_proper_put = !flags.contains(AccessFlags::STATIC)
                    && (class == self.this || !rules.is_reworked());
                is_this
                    && Some(owner) == self.own_class()
                    && (access == Access::Get || is_proper_put)
            }
            _ if is_put_to_this && self.own_class().is_some() => false,
            _ if is_put_to_this => {
                !rules.checks_unresolved_this() || class == self.this && self.declares(index)
            }
            Target::Missing => !rules.is_reworked(),
            Target::Unresolved | Target::Unknown { .. } => true,
        }
    }

    /// Whether the method's class, which cannot be loaded, has this instance field itself.
    fn declares(&self, field: FieldIndex) -> bool {
        let path = self.pool.loader.path();
        let class = self.this.absent_class().and_then(|name| path.find(self.pool.class_name(name)));
        class.and_then(|class| path.declarations(class).ok()).is_some_and(|all| {
            all.iter()
                .any(|it| (it.member.kind, it.member.id) == (MemberKind::InstanceField, field.0))
        })
    }

    #[inline]
    fn link_field(&mut self, usage: FieldUse, is_static: bool) {
        let (member, rules) = (MemberIndex::Field(usage.index), self.pool.rules);
        let hazard = |misuse| Hazard::Member { member, misuse };
        match usage.target {
            Target::Found { owner, access } if !self.check_access(member, owner, access) => {}
            Target::Found { owner, access } => {
                if access.contains(AccessFlags::STATIC) != is_static {
                    self.throws(hazard(Misuse::WrongKind { access }));
                } else if usage.access == Access::Put
                    && access.contains(AccessFlags::FINAL)
                    && Some(owner) != self.own_class()
                {
                    self.throws(hazard(Misuse::StoreToFinal { owner }));
                }
            }
            // ART cannot rule out that it is another class's final field.
            Target::Missing
                if usage.access == Access::Put
                    && usage.class != self.this
                    && rules.missing_class_throws() =>
            {
                self.throws(hazard(Misuse::Missing));
            }
            Target::Missing if rules.is_reworked() => self.throws(hazard(Misuse::Missing)),
            Target::Missing => self.warn(hazard(Misuse::Missing)),
            // An interface has only static fields.
            Target::Unknown { outline: Outline::Interface, .. } if !is_static => {
                self.warn(hazard(Misuse::Missing));
            }
            Target::Unresolved | Target::Unknown { .. } => {}
        }
    }

    /// Whether the method may use a member of `owner`. If not, that is recorded.
    #[inline(always)]
    pub(super) fn check_access(
        &mut self,
        member: MemberIndex,
        owner: ClassId,
        access: AccessFlags,
    ) -> bool {
        let is_plain = |own| own == owner || access.contains(AccessFlags::PUBLIC);
        self.own_class().is_some_and(is_plain) || self.check_restricted(member, owner, access)
    }

    fn check_restricted(
        &mut self,
        member: MemberIndex,
        owner: ClassId,
        access: AccessFlags,
    ) -> bool {
        let Some(own) = self.own_class() else {
            self.if_missing(Hazard::OwnClassMissing, true);
            return false;
        };
        let is_allowed = self.pool.loader.can_access_member(own, owner, access);
        if !is_allowed {
            self.throws(Hazard::Member { member, misuse: Misuse::Inaccessible { owner, access } });
        }
        is_allowed
    }
}
