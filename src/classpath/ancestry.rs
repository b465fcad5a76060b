//! A class and all its supertypes, in the order in which the runtime searches them.

use foldhash::{HashSet, HashSetExt as _};

use super::{Answer, ClassId, ClassPath, Link, OBJECT};
use crate::names::DexStr;

/// Room for the supertypes of nearly any class.
const USUAL_COUNT: usize = 24;

/// The kind of member that a look-up asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Sought {
    Field,
    /// A method, or under the name `<init>` a constructor.
    Method,
}

impl Sought {
    /// The kind of `name(I)V` or `name:I`.
    pub(crate) fn of(member: &[u8]) -> Self {
        if member.contains(&b'(') { Self::Method } else { Self::Field }
    }
}

/// What an [`Ancestor`] is to the class that the search starts at.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Relation {
    Itself,
    Superclass,
    Interface,
}

/// One class of an [`Ancestry`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ancestor<'a> {
    pub(crate) class: Link<'a>,
    pub(crate) relation: Relation,
    /// How many superclasses up it is, or for an interface the nearest class that implements it.
    pub(super) level: u32,
}

/// A class and its supertypes, each once, as far as the class path shows them.
///
/// | Sought | Order |
/// | --- | --- |
/// | A field, or an interface's method | The class, its interfaces, then the same for its superclass |
/// | A class's method | The class, every superclass, then the interfaces of each |
#[derive(Debug)]
pub(crate) struct Ancestry<'a> {
    pub(super) path: &'a ClassPath,
    pub(super) sought: Sought,
    pub(super) ancestors: Vec<Ancestor<'a>>,
}

impl ClassPath {
    /// The classes in which the runtime looks for a member of `class`.
    pub(crate) fn ancestry<'a>(&'a self, class: Link<'a>, sought: Sought) -> Ancestry<'a> {
        let links = std::iter::successors(Some(class), |link| self.superclass(link.known()?));
        let chain = links.zip(0..).map(|(class, level)| {
            let relation = if level == 0 { Relation::Itself } else { Relation::Superclass };
            Ancestor { class, relation, level }
        });
        let (ancestors, seen) =
            (Vec::with_capacity(USUAL_COUNT), HashSet::with_capacity(USUAL_COUNT));
        let mut builder = Builder { path: self, ancestors, seen };
        if sought == Sought::Field || class.known().is_some_and(|id| self.is_interface(id)) {
            for ancestor in chain {
                builder.push(ancestor);
                builder.push_interfaces(ancestor);
            }
        } else {
            chain.clone().for_each(|ancestor| _ = builder.push(ancestor));
            chain.for_each(|ancestor| builder.push_interfaces(ancestor));
        }
        Ancestry { path: self, sought, ancestors: builder.ancestors }
    }
}

impl<'a> Ancestry<'a> {
    /// How many classes there are, the first included.
    pub(crate) fn len(&self) -> usize {
        self.ancestors.len()
    }

    /// The supertypes alone.
    pub(crate) fn supertypes(&self) -> &[Ancestor<'a>] {
        &self.ancestors[1..]
    }

    /// The class and each supertype, without those that are missing.
    pub(crate) fn known(&self) -> impl Iterator<Item = ClassId> {
        self.ancestors.iter().filter_map(|ancestor| ancestor.class.known())
    }

    /// The descriptor of the class, then of each supertype.
    pub(crate) fn descriptors(&self) -> impl Iterator<Item = DexStr<'a>> {
        self.ancestors.iter().map(|ancestor| self.path.descriptor(ancestor.class))
    }

    /// Whether the class is `other`, or extends or implements it.
    pub(crate) fn is_subtype_of(&self, other: DexStr<'_>) -> Answer {
        let hides_supertypes =
            |it: &Ancestor<'_>| matches!(it.class, Link::Missing(name) if name != OBJECT);
        if other == OBJECT || self.descriptors().any(|descriptor| descriptor == other) {
            Answer::Yes(())
        } else if self.is_cut_off() || self.ancestors.iter().any(hides_supertypes) {
            Answer::Unknown
        } else {
            Answer::No
        }
    }

    /// Whether some supertypes were dropped to break a cycle.
    pub(super) fn is_cut_off(&self) -> bool {
        !self.path.cycle.is_empty() && self.known().any(|id| self.path.entry(id).is_cut_off)
    }
}

struct Builder<'a> {
    path: &'a ClassPath,
    ancestors: Vec<Ancestor<'a>>,
    seen: HashSet<Link<'a>>,
}

impl<'a> Builder<'a> {
    fn push(&mut self, ancestor: Ancestor<'a>) -> bool {
        let is_new = self.seen.insert(ancestor.class);
        self.ancestors.extend(is_new.then_some(ancestor));
        is_new
    }

    /// Recurses no deeper than the hierarchy's bounded depth.
    fn push_interfaces(&mut self, of: Ancestor<'a>) {
        let Link::Known(id) = of.class else { return };
        for class in self.path.interfaces(id) {
            let interface = Ancestor { class, relation: Relation::Interface, level: of.level };
            if self.push(interface) {
                self.push_interfaces(interface);
            }
        }
    }
}
