//! What keeps the runtime from loading a class, and which calls on a loaded one find no code.

use super::{
    Answer, ClassId, Declarations, Declared, Link, Loader, Origin, Relation, Resolution, Sought,
};
use crate::dex::{AccessFlags, MemberKind};
use crate::support::Budget;

/// Why a class cannot be loaded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct LinkError {
    /// The class itself, or the supertype in which the fault lies.
    pub(crate) class: ClassId,
    pub(crate) fault: LinkFault,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LinkFault {
    /// The supertype at this position of [`supertypes`](super::ClassPath::supertypes) is missing.
    MissingSupertype(usize),
    Circular,
    NoSuperclass,
    InaccessibleSupertype(ClassId),
    /// It is an interface, and its superclass is not `Object`.
    InterfaceExtendsClass,
    FinalSuperclass(ClassId),
    SuperclassIsInterface(ClassId),
    NotAnInterface(ClassId),
    /// Only the platform may extend `java.lang.ref.Reference` directly.
    ExtendsReference,
    /// It overrides the final method at this position of a superclass's declarations.
    OverridesFinal(ClassId, usize),
}

/// An inherited method that throws when it is called on an instance of some class.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Gap<'a> {
    Abstract {
        owner: ClassId,
        method: &'a [u8],
    },
    ConflictingDefaults {
        owners: [ClassId; 2],
        method: &'a [u8],
    },
    /// What implements a method of `interface` is not public.
    NotPublic {
        interface: ClassId,
        method: &'a [u8],
    },
}

fn is_virtual(declared: &Declared<'_>) -> bool {
    declared.member.kind == MemberKind::VirtualMethod
}

impl Loader {
    /// Why a class cannot be loaded, if that is certain.
    #[inline]
    pub(crate) fn link_error(&self, class: ClassId) -> Option<LinkError> {
        *self.link_errors[class.index()].get_or_init(|| self.link(class).err())
    }

    /// Recurses no deeper than the hierarchy's bounded depth.
    fn link(&self, class: ClassId) -> Result<(), LinkError> {
        let fail = |fault| Err(LinkError { class, fault });
        if self.path.entry(class).is_cut_off {
            return fail(LinkFault::Circular);
        }
        for (position, supertype) in self.path.supertypes(class).enumerate() {
            match supertype {
                Link::Missing(name) if self.is_missing(name) => {
                    return fail(LinkFault::MissingSupertype(position));
                }
                Link::Missing(_) => {}
                Link::Known(id) => {
                    self.link_error(id).map_or(Ok(()), Err)?;
                    if !self.can_access(class, id) {
                        return fail(LinkFault::InaccessibleSupertype(id));
                    }
                }
            }
        }
        let mut interfaces = self.path.interfaces(class).filter_map(Link::known);
        let fault = (self.superclass_fault(class))
            .or_else(|| {
                interfaces.find(|&id| !self.path.is_interface(id)).map(LinkFault::NotAnInterface)
            })
            .or_else(|| self.overridden_final(class));
        fault.map_or(Ok(()), fail)
    }

    fn superclass_fault(&self, class: ClassId) -> Option<LinkFault> {
        let Some(link) = self.path.superclass(class) else {
            return (class != self.object()).then_some(LinkFault::NoSuperclass);
        };
        if self.path.is_interface(class) && link != Link::Known(self.object()) {
            return Some(LinkFault::InterfaceExtendsClass);
        }
        let superclass = link.known()?;
        if self.access(superclass).contains(AccessFlags::FINAL) {
            Some(LinkFault::FinalSuperclass(superclass))
        } else if self.path.is_interface(superclass) {
            Some(LinkFault::SuperclassIsInterface(superclass))
        } else {
            let is_reference =
                self.path.descriptor(link).as_bytes() == b"Ljava/lang/ref/Reference;";
            let is_foreign =
                self.origin(class) == Origin::App && self.origin(superclass) == Origin::Boot;
            (is_reference && is_foreign && self.is_complete())
                .then_some(LinkFault::ExtendsReference)
        }
    }

    fn overridden_final(&self, class: ClassId) -> Option<LinkFault> {
        let own = self.path.declarations(class).ok().filter(|_| !self.path.is_interface(class))?;
        self.superclasses(class).skip(1).filter_map(Link::known).find_map(|owner| {
            let inherited = self.path.declarations(owner).ok().filter(|_| !self.is_exhausted())?;
            self.pay(own.len().min(inherited.len()) / 4);
            let is_final = |it: &Declared<'_>| {
                let access = it.member.access;
                is_virtual(it)
                    && access.contains(AccessFlags::FINAL)
                    && self.can_access_member(class, owner, access)
            };
            let overridden = if own.len() < inherited.len() {
                own.iter()
                    .filter(is_virtual)
                    .filter_map(|it| inherited.find(it.text))
                    .find(is_final)
            } else {
                let is_overridden =
                    |it: &Declared<'_>| own.find(it.text).is_some_and(|it| is_virtual(&it));
                inherited.iter().filter(is_final).find(is_overridden)
            };
            Some(LinkFault::OverridesFinal(owner, overridden?.position))
        })
    }

    /// The inherited methods that certainly throw when called on an instance of exactly `class`,
    /// as far as `budget` lasts.
    pub(crate) fn gaps(&self, class: ClassId, budget: &Budget) -> Vec<Gap<'_>> {
        let mut gaps = Vec::new();
        if self.access(class).intersects(AccessFlags::ABSTRACT | AccessFlags::INTERFACE) {
            return gaps;
        }
        let Ok(own) = self.path.declarations(class) else { return gaps };
        let Some(ancestry) = self.ancestry(class, Sought::Method) else { return gaps };
        let declares = |link: Link<'_>, method| {
            link.known().map_or(Answer::Unknown, |id| self.declares(id, method))
        };
        for ancestor in &ancestry.ancestors {
            let Link::Known(owner) = ancestor.class else { continue };
            let is_interface = ancestor.relation == Relation::Interface;
            let is_abstract = |it: &Declared<'_>| it.member.access.contains(AccessFlags::ABSTRACT);
            let methods = self.path.declarations(owner).into_iter().flat_map(Declarations::iter);
            for declared in methods.filter(|it| is_virtual(it) && (is_interface || is_abstract(it)))
            {
                let method = declared.text;
                let is_own = |it: Declared<'_>| {
                    is_virtual(&it)
                        && !is_abstract(&it)
                        && it.member.access.contains(AccessFlags::PUBLIC)
                };
                if own.find(method).is_some_and(is_own) {
                    continue;
                }
                if budget.spend(16 * ancestry.len()).is_err() {
                    return gaps;
                }
                // Only a virtual method takes the place of another.
                let resolution = ancestry.resolve(|_, link| match declares(link, method) {
                    Answer::Yes(it) if !is_virtual(&it.member.1) => Answer::No,
                    answer => answer,
                });
                let Resolution::Found((chosen, found)) = resolution else { continue };
                if chosen != owner {
                    if is_interface && !found.member.access.contains(AccessFlags::PUBLIC) {
                        gaps.push(Gap::NotPublic { interface: owner, method });
                    }
                } else if is_abstract(&found) {
                    gaps.push(Gap::Abstract { owner, method });
                } else {
                    let interfaces =
                        ancestry.ancestors.iter().filter(|it| it.relation == Relation::Interface);
                    let mut rivals: Vec<_> = interfaces
                        .filter_map(|it| match declares(it.class, method) {
                            Answer::Yes(rival) if is_virtual(&rival.member.1) => {
                                Some((it.class, rival.member))
                            }
                            _ => None,
                        })
                        .collect();
                    self.path.retain_most_specific(&mut rivals);
                    let rival =
                        rivals.iter().find(|(_, (id, it))| *id != owner && !is_abstract(it));
                    gaps.extend(rival.map(|&(_, (other, _))| Gap::ConflictingDefaults {
                        owners: [owner, other],
                        method,
                    }));
                }
            }
        }
        gaps
    }
}
