//! From a reference to the field or method that the runtime links it to.
//!
//! A field is the first of its name and type in the [`Ancestry`]. A method is the first of these:
//!
//! 1. The class's own.
//! 2. That of the nearest superclass which has one, if the class inherits it.
//! 3. The most specific instance method of the interfaces, a default before an abstract one.
//! 4. That of step 2 although it is not inherited, so that the call fails its access check.
//!
//! An interface has only the public methods of `Object`, and those after step 3. Where several of
//! its superinterfaces declare a method, ART links to any of them, not always that of step 3.

use foldhash::HashSet;

use super::ancestry::Ancestor;
use super::{Ancestry, Answer, ClassId, ClassPath, Declared, Link, Relation, Sought};
use crate::dex::AccessFlags;
use crate::names::DexStr;

/// Where a reference leads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Resolution<T> {
    Found(T),
    /// No class has the member, and none is missing.
    Absent,
    /// A class that is missing or unreadable may have the member. If none does, it is `fallback`.
    Unknown {
        fallback: Option<T>,
    },
}

impl<T> Resolution<T> {
    /// The member, supposing that no unknown class declares it.
    pub(crate) fn likely(self) -> Option<T> {
        match self {
            Self::Found(member) => Some(member),
            Self::Absent => None,
            Self::Unknown { fallback } => fallback,
        }
    }
}

/// A class's own member of the name and type that are sought.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Candidate<T> {
    pub(crate) member: T,
    pub(crate) access: AccessFlags,
}

/// A member of the class path as a [`Candidate`].
pub(super) type Declaration<'a> = Candidate<(ClassId, Declared<'a>)>;

impl ClassPath {
    /// Where the runtime finds `name(I)V` or `name:I` when a reference names `class`.
    pub(crate) fn resolve(
        &self,
        class: ClassId,
        member: &[u8],
    ) -> Resolution<(ClassId, Declared<'_>)> {
        let ancestry = |sought| Some(self.ancestry(Link::Known(class), sought));
        self.resolve_with(class, member, |id| self.declares(id, member), ancestry)
    }

    /// Whether a class has `member` itself. That is unknown if its members cannot be read.
    #[inline]
    pub(super) fn declares(&self, id: ClassId, member: &[u8]) -> Answer<Declaration<'_>> {
        match self.declarations(id).map(|own| own.find(member)) {
            Ok(Some(own)) => {
                Answer::Yes(Candidate { member: (id, own), access: own.member.access })
            }
            Ok(None) => Answer::No,
            Err(_) => Answer::Unknown,
        }
    }

    /// As [`ClassPath::resolve`], with the caller's own forms of [`ClassPath::declares`] and
    /// [`ClassPath::ancestry`].
    #[inline]
    pub(super) fn resolve_with<'a, T>(
        &self,
        class: ClassId,
        member: &[u8],
        declares: impl Fn(ClassId) -> Answer<Candidate<T>>,
        ancestry: impl FnOnce(Sought) -> Option<Ancestry<'a>>,
    ) -> Resolution<T> {
        // Most references name the declaring class, and need no list of its supertypes.
        if let Answer::Yes(own) = declares(class) {
            return Resolution::Found(own.member);
        }
        let Some(ancestry) = ancestry(Sought::of(member)) else {
            return Resolution::Unknown { fallback: None };
        };
        ancestry.resolve(|_, link| link.known().map_or(Answer::Unknown, &declares))
    }

    /// Drops each of some interfaces' methods that another of them overrides.
    pub(super) fn retain_most_specific<'a, T>(&'a self, methods: &mut Vec<(Link<'a>, T)>) {
        if methods.len() > 1 {
            let mut pending: Vec<_> = methods.iter().filter_map(|(link, _)| link.known()).collect();
            let mut overridden = HashSet::default();
            while let Some(id) = pending.pop() {
                let above = self.interfaces(id).filter(|&link| overridden.insert(link));
                pending.extend(above.filter_map(Link::known));
            }
            methods.retain(|(link, _)| !overridden.contains(link));
        }
    }
}

impl<'a> Ancestry<'a> {
    /// Resolves one member. `declares` says whether a class, given with its position in the
    /// ancestry, has that member itself, so a caller can add what it knows from elsewhere.
    pub(crate) fn resolve<T>(
        &self,
        mut declares: impl FnMut(usize, Link<'a>) -> Answer<Candidate<T>>,
    ) -> Resolution<T> {
        let is_interface =
            self.ancestors[0].class.known().is_some_and(|id| self.path.is_interface(id));
        let mut is_certain = !self.is_cut_off();
        let (mut found, mut of_interfaces) = (None, Vec::new());
        // A method that is not inherited still hides everything from its level up.
        let mut hidden_from = u32::MAX;

        for (position, ancestor) in self.ancestors.iter().enumerate() {
            let is_outranked =
                ancestor.relation == Relation::Superclass && !of_interfaces.is_empty();
            if is_outranked || ancestor.level >= hidden_from {
                continue;
            }
            let answer = declares(position, ancestor.class);
            is_certain &= !matches!(answer, Answer::Unknown);
            let Answer::Yes(candidate) = answer else { continue };
            let access = candidate.access;
            match (self.sought, ancestor.relation) {
                (Sought::Method, Relation::Interface) => {
                    if !access.intersects(AccessFlags::STATIC | AccessFlags::PRIVATE) {
                        of_interfaces.push((ancestor.class, candidate));
                    }
                }
                (Sought::Method, Relation::Superclass)
                    if is_interface && !access.contains(AccessFlags::PUBLIC) => {}
                (Sought::Method, Relation::Superclass) if !self.inherits(position, access) => {
                    (found, hidden_from) = (Some(candidate), ancestor.level);
                }
                _ => {
                    found = Some(candidate);
                    break;
                }
            }
        }

        let member = self.most_specific(of_interfaces).or(found).map(|it| it.member);
        match member {
            fallback if !is_certain => Resolution::Unknown { fallback },
            Some(member) => Resolution::Found(member),
            None => Resolution::Absent,
        }
    }

    /// Whether the class inherits a method of the superclass at `position`. One with package
    /// access must not leave its package on the way down.
    fn inherits(&self, position: usize, access: AccessFlags) -> bool {
        if access.intersects(AccessFlags::PUBLIC | AccessFlags::PROTECTED) {
            return true;
        }
        let package_of = |ancestor: &Ancestor<'a>| package(self.path.descriptor(ancestor.class));
        let home = package_of(&self.ancestors[position]);
        !access.contains(AccessFlags::PRIVATE)
            && self.ancestors[..position].iter().all(|below| package_of(below) == home)
    }

    /// Of the interfaces' methods that no other overrides, the first default, or else the first.
    fn most_specific<T>(&self, mut methods: Vec<(Link<'a>, Candidate<T>)>) -> Option<Candidate<T>> {
        self.path.retain_most_specific(&mut methods);
        let methods = methods.into_iter().map(|(_, method)| method);
        methods.min_by_key(|method| method.access.contains(AccessFlags::ABSTRACT))
    }
}

pub(super) fn package(class: DexStr<'_>) -> &[u8] {
    let name = class.as_bytes();
    &name[..memchr::memrchr(b'/', name).unwrap_or(0)]
}
