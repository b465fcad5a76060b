//! The class through which baksmali names a member.
//!
//! The original may have named any class between the object's and the declaring one. baksmali does
//! not look that up in the file, but takes the declaring class wherever the code may name it.

use crate::classpath::{ClassId, Defaults, Layouts, Link, MemberId, MethodSlot, Overriding};
use crate::dex::InvokeKind;
use crate::transform::deodex::Site;

/// A member, and the class to name it through.
#[derive(Clone, Copy)]
pub(super) struct Named {
    pub(super) class: ClassId,
    pub(super) member: MemberId,
}

/// Without default methods, that of an interface counts as the class's that has added it.
pub(super) fn listed_owner(layouts: &Layouts, slot: &MethodSlot) -> ClassId {
    if layouts.rules().defaults == Defaults::None { slot.holder } else { slot.method.owner }
}

/// The code of one class.
#[derive(Clone, Copy)]
pub(super) struct Namer<'a> {
    pub(super) layouts: &'a Layouts,
    pub(super) user: ClassId,
}

impl Namer<'_> {
    /// What a quick instruction has in the layout of `class`.
    pub(super) fn of_site(self, site: &Site, class: ClassId) -> Option<Named> {
        let (loader, kind) = (self.layouts.loader(), site.quick.original.invoke_kind());
        let (owner, member) = match kind {
            None => {
                let slots = &self.layouts.fields(class).slots;
                let field = slots.iter().find(|slot| slot.offset == site.operand())?.field;
                (field.owner, field)
            }
            Some(_) => {
                let slot = self.layouts.vtable(class).slots.get(site.operand() as usize)?;
                (listed_owner(self.layouts, slot), slot.method)
            }
        };
        let is_super = kind == Some(InvokeKind::Super);
        let class = if loader.path().is_interface(owner) {
            if is_super { self.user } else { class }
        } else if is_super || loader.can_access(self.user, owner) {
            owner
        } else {
            self.superclasses(class).find(|&id| loader.can_access(self.user, id))?
        };
        Some(Named { class, member })
    }

    /// The highest method that the code may name, of those in the slot of `method` in `class`.
    pub(super) fn normalised(self, class: ClassId, method: &[u8]) -> Option<Named> {
        let (layouts, loader) = (self.layouts, self.layouts.loader());
        let is_it = |slot: &MethodSlot| {
            let declared = layouts.member(slot.method);
            declared.text == method
                && (layouts.rules().overriding == Overriding::First
                    || loader.can_access_member(class, slot.method.owner, declared.member.access))
        };
        // baksmali gets past a missing superclass, but not past a missing interface.
        let vtable = layouts.vtable(class);
        let is_bare = vtable.slots.len() <= layouts.vtable(loader.object()).slots.len();
        let number =
            vtable.slots.iter().position(is_it).filter(|_| vtable.lack.is_none() || is_bare)?;
        let chain = self.superclasses(class).chain([loader.object()]);
        let mut all = (chain.map_while(|id| layouts.vtable(id).slots.get(number)))
            .map(|slot| Named { class: listed_owner(layouts, slot), member: slot.method });
        let nearest = all.next();
        all.filter(|named| loader.can_access(self.user, named.class)).last().or(nearest)
    }

    fn superclasses(self, class: ClassId) -> impl Iterator<Item = ClassId> {
        self.layouts.loader().superclasses(class).filter_map(Link::known)
    }
}
