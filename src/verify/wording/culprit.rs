//! Which declaration of a class leads to a fault of the whole class.

use super::ClassWords;
use crate::classpath::{Answer, ClassId, Gap, Link, LinkError, LinkFault};
use crate::names::signature;
use crate::verify::Culprit;

impl ClassWords<'_, '_> {
    pub(super) fn culprit_of_error(&self, class: ClassId, error: LinkError) -> Option<Culprit> {
        let path = self.pool.loader.path();
        match error.fault {
            _ if error.class != class => self.supertype_towards(error.class),
            LinkFault::MissingSupertype(at) => self.supertype(path.supertypes(class).nth(at)?),
            LinkFault::InaccessibleSupertype(it)
            | LinkFault::FinalSuperclass(it)
            | LinkFault::SuperclassIsInterface(it)
            | LinkFault::NotAnInterface(it) => self.supertype(Link::Known(it)),
            LinkFault::InterfaceExtendsClass | LinkFault::ExtendsReference => {
                self.supertype(path.superclass(class)?)
            }
            LinkFault::OverridesFinal(owner, at) => {
                self.own_method(path.declarations(owner).ok()?.iter().nth(at)?.text)
            }
            LinkFault::Circular | LinkFault::NoSuperclass => None,
        }
    }

    pub(super) fn culprit_of_gap(&self, gap: Gap<'_>) -> Option<Culprit> {
        match gap {
            Gap::Abstract { owner, method } if self.id() == Some(owner) => self.own_method(method),
            Gap::Abstract { owner, .. } | Gap::ConflictingDefaults { owners: [_, owner], .. } => {
                self.supertype_towards(owner)
            }
            Gap::NotPublic { method, .. } => self.own_method(method),
        }
    }

    /// The first direct supertype that is `ancestor`, or inherits from it.
    pub(super) fn supertype_towards(&self, ancestor: ClassId) -> Option<Culprit> {
        let path = self.pool.loader.path();
        let leads_there = |link: &Link<'_>| {
            link.known()
                .is_some_and(|it| self.pool.loader.is_subtype(it, ancestor) == Answer::Yes(()))
        };
        self.supertype(path.supertypes(self.id()?).find(leads_there)?)
    }

    fn supertype(&self, link: Link<'_>) -> Option<Culprit> {
        let descriptor = self.pool.loader.path().descriptor(link);
        Some(Culprit::Supertype(signature::spell(descriptor.as_bytes()).into_owned()))
    }

    fn own_method(&self, text: &[u8]) -> Option<Culprit> {
        Some(Culprit::Method(self.member(self.id()?, text)))
    }

    pub(super) fn id(&self) -> Option<ClassId> {
        self.pool.loader.path().find(self.pool.dex.descriptor(self.class.ty).ok()?)
    }
}
