//! Rejections that hold only if the device has a class that is not at hand.
//!
//! A class is analysed even if one of its supertypes is not at hand. A device that lacks that
//! supertype cannot load the class, and its verifier then passes uses of it that it would reject.

use super::{Analysis, Fault, Need, Role, Type};
use crate::dex::{FieldIndex, InvokeKind, MethodIndex, Operand};
use crate::names::DexStr;

impl<'a> Analysis<'_, 'a> {
    /// The absent class on which the rejection at `address` depends, if there is one.
    pub(crate) fn doubt(&mut self, address: u32, fault: &Fault) -> Option<DexStr<'a>> {
        let (pool, listing) = (self.interpreter.pool, self.blocks()?.listing());
        let &(_, instruction) = listing.instructions().get(listing.count_before(address))?;
        if pool.loader.is_complete() {
            return None;
        }
        let (own, kind) = (pool.ty(self.method().class), instruction.opcode.invoke_kind());
        let named = match instruction.operand {
            Operand::Index(index) if instruction.opcode.field_access().is_some() => {
                pool.dex.field_id(FieldIndex(index)).ok().map(|id| id.class)
            }
            Operand::Index(index) if kind.is_some_and(|it| it != InvokeKind::Custom) => {
                pool.dex.method_id(MethodIndex(index)).ok().map(|id| id.class)
            }
            _ => None,
        };
        let named = named.map_or(Type::Undefined, |index| pool.ty(index));

        let mut involved = Vec::from_iter((kind == Some(InvokeKind::Super)).then_some(own));
        match *fault {
            Fault::Mismatch { register, found, need: Need::Type(needed), role }
                if needed.is_reference()
                    && found.is_reference()
                    && (role == Role::Constructed || !found.is_uninitialized()) =>
            {
                // A join has forgotten its parts.
                let parts = self.definitions(address, register).into_iter().map(|it| it.ty);
                involved.extend(parts.chain([found]).map(|ty| self.interpreter.initialized(ty)));
                involved.push(needed);
                involved.extend((role == Role::Receiver).then_some(named));
            }
            Fault::WrongClass { named, need: Need::Type(_) } => involved.push(named),
            Fault::ConstructorNotDirect | Fault::CallsClassInitializer => involved.push(named),
            Fault::PrivateNotDirect | Fault::EarlyField { .. } => involved.extend([named, own]),
            _ => {}
        }
        involved.into_iter().find_map(|ty| match ty {
            Type::Object { class, .. } => pool.loader.absent_supertype(class),
            _ => None,
        })
    }
}
