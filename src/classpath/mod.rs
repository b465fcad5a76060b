//! An owned set of classes: which copy is loaded, how they extend one another, and where a member
//! is declared.
//!
//! | To | Use |
//! | --- | --- |
//! | Supply classes | [`ClassSource`], which [`DexSource`] and [`ClassFileSource`] implement |
//! | Resolve a reference | [`ClassPath::resolve`] |
//! | Test a subtype, or resolve with members known from elsewhere | [`Ancestry`] |
//! | Follow a member down to the subtypes | [`Walker`] |
//! | Know what the runtime can load, link and access | [`Loader`] |
//! | Know the offsets of fields and the slots of methods | [`Layouts`] |
//!
//! A class path is rarely complete, so an answer that depends on a missing class is unknown.

mod ancestry;
mod class_files;
mod cycles;
mod declarations;
mod dex;
mod layout;
mod linking;
mod loader;
mod resolve;
mod sdk;
mod source;
mod subtyping;
#[cfg(test)]
mod tests;
mod types;
mod walk;

use std::ops::Range;
use std::sync::OnceLock;

use rayon::prelude::*;

pub(crate) use self::ancestry::{Ancestry, Relation, Sought};
pub(crate) use self::class_files::ClassFileSource;
pub(crate) use self::declarations::{Declarations, Declared, Member};
pub(crate) use self::dex::DexSource;
pub(crate) use self::layout::{
    Defaults, FieldOrder, Lack, LayoutRules, Layouts, MemberId, MethodSlot, Overriding,
};
pub(crate) use self::linking::{Gap, LinkError, LinkFault};
pub(crate) use self::loader::{Loader, Origin, Outline};
pub(crate) use self::resolve::{Candidate, Resolution};
pub(crate) use self::source::{ClassHeader, ClassSource};
use self::types::{TypeId, Types};
pub(crate) use self::walk::Walker;
use crate::dex::AccessFlags;
use crate::names::DexStr;
use crate::support::error::InFile as _;
use crate::support::parallel::in_order;
use crate::{Error, Result};

/// The descriptor of the root of all classes.
pub(crate) const OBJECT: DexStr<'static> = DexStr::new(b"Ljava/lang/Object;");

/// The answer to a question that the classes at hand may not settle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Answer<T = ()> {
    Yes(T),
    No,
    Unknown,
}

/// A class of a [`ClassPath`]. Ids count from zero in class path order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct ClassId(u32);

impl ClassId {
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

/// A class that another one names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Link<'a> {
    Known(ClassId),
    /// It is not on the class path, so its own members and supertypes are unknown.
    Missing(DexStr<'a>),
}

impl Link<'_> {
    pub(crate) fn known(self) -> Option<ClassId> {
        match self {
            Self::Known(id) => Some(id),
            Self::Missing(_) => None,
        }
    }
}

/// The definition of a class that counts: the first on the class path.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Class<'a> {
    pub(crate) descriptor: DexStr<'a>,
    pub(crate) access: AccessFlags,
    /// The position of its source on the class path.
    pub(crate) source: usize,
    /// Its position in that source.
    pub(crate) position: u32,
}

/// What is kept of a [`Class`].
#[derive(Debug)]
struct Entry {
    ty: TypeId,
    access: AccessFlags,
    source: usize,
    position: u32,
    /// Its run of [`ClassPath::supertypes`]: the superclass, if there is one, then the interfaces.
    supertypes: Range<usize>,
    has_superclass: bool,
    /// Whether it lost its supertypes because it closed a cycle.
    is_cut_off: bool,
    declarations: OnceLock<Declarations>,
}

/// The classes of some sources, linked to their supertypes. Members are read when first asked for.
///
/// It has no cycles: a class that would close one loses its supertypes, since Android could not
/// load it anyway.
#[derive(Debug)]
pub(crate) struct ClassPath {
    sources: Vec<Box<dyn ClassSource>>,
    classes: Vec<Entry>,
    types: Types,
    supertypes: Vec<TypeId>,
    subtypes: OnceLock<Vec<Vec<ClassId>>>,
    /// For each definition that does not count, the one that does and its own source.
    duplicates: Vec<(ClassId, usize)>,
    /// The classes of the first cycle, each extending the next.
    cycle: Vec<ClassId>,
}

impl ClassPath {
    /// Links the classes of `sources`. Of several with one name the first counts, as at run time,
    /// so the boot class path goes before an app.
    pub(crate) fn new(sources: Vec<Box<dyn ClassSource>>) -> Result<Self> {
        let count = sources.iter().map(|source| source.class_count()).sum();
        let mut path = Self {
            sources: Vec::new(),
            classes: Vec::with_capacity(count),
            types: Types::with_capacity(count),
            supertypes: Vec::with_capacity(2 * count),
            subtypes: OnceLock::new(),
            duplicates: Vec::new(),
            cycle: Vec::new(),
        };
        for source in sources {
            source.for_each_class(&mut |header| path.define(header)).in_file(source.location())?;
            path.sources.push(source);
        }
        path.break_cycles()?;
        Ok(path)
    }

    /// Adds a class of the source that comes next.
    fn define(&mut self, header: ClassHeader<'_>) {
        let (ty, source) = (self.types.intern(header.descriptor), self.sources.len());
        if let Some(first) = self.types.class(ty) {
            self.duplicates.push((first, source));
            return;
        }
        self.types.define(ty, ClassId(self.classes.len() as u32));
        let start = self.supertypes.len();
        let names = header.superclass.iter().chain(header.interfaces);
        self.supertypes.extend(names.map(|&name| self.types.intern(name)));
        self.classes.push(Entry {
            ty,
            access: header.access,
            source,
            position: header.position,
            supertypes: start..self.supertypes.len(),
            has_superclass: header.superclass.is_some(),
            is_cut_off: false,
            declarations: OnceLock::new(),
        });
    }

    /// Refuses a class path that defines some class twice.
    pub(crate) fn check_unique(&self) -> Result<()> {
        let Some(&(id, second)) = self.duplicates.first() else { return Ok(()) };
        let (class, first) = (self.class(id).descriptor, self.location(id));
        Err(Error::malformed(format_args!("duplicate class {class}, also defined in {first}"))
            .in_file(self.sources[second].location())
            .with_help("give each class once"))
    }

    /// For each definition that an earlier one hides, that earlier class and its own source.
    pub(crate) fn duplicates(&self) -> &[(ClassId, usize)] {
        &self.duplicates
    }

    pub(crate) fn source_count(&self) -> usize {
        self.sources.len()
    }

    /// Every class, in class path order.
    pub(crate) fn ids(&self) -> impl ExactSizeIterator<Item = ClassId> + use<> {
        (0..self.classes.len() as u32).map(ClassId)
    }

    #[inline]
    pub(crate) fn find(&self, descriptor: DexStr<'_>) -> Option<ClassId> {
        self.types.class(self.types.find(descriptor)?)
    }

    pub(crate) fn link_to<'d>(&self, descriptor: DexStr<'d>) -> Link<'d> {
        self.find(descriptor).map_or(Link::Missing(descriptor), Link::Known)
    }

    fn entry(&self, id: ClassId) -> &Entry {
        &self.classes[id.index()]
    }

    #[inline]
    pub(crate) fn class(&self, id: ClassId) -> Class<'_> {
        let &Entry { ty, access, source, position, .. } = self.entry(id);
        Class { descriptor: self.types.descriptor(ty), access, source, position }
    }

    pub(crate) fn is_interface(&self, id: ClassId) -> bool {
        self.entry(id).access.contains(AccessFlags::INTERFACE)
    }

    pub(crate) fn descriptor<'a>(&'a self, link: Link<'a>) -> DexStr<'a> {
        match link {
            Link::Known(id) => self.class(id).descriptor,
            Link::Missing(descriptor) => descriptor,
        }
    }

    /// The file that defines a class.
    pub(crate) fn location(&self, id: ClassId) -> &str {
        self.sources[self.entry(id).source].location()
    }

    /// The superclass, if there is one, then the interfaces that the class names.
    pub(crate) fn supertypes(&self, id: ClassId) -> impl Iterator<Item = Link<'_>> {
        self.supertypes[self.entry(id).supertypes.clone()].iter().map(|&ty| self.types.link(ty))
    }

    pub(crate) fn superclass(&self, id: ClassId) -> Option<Link<'_>> {
        self.supertypes(id).next().filter(|_| self.entry(id).has_superclass)
    }

    pub(crate) fn interfaces(&self, id: ClassId) -> impl Iterator<Item = Link<'_>> {
        self.supertypes(id).skip(self.entry(id).has_superclass.into())
    }

    /// The classes that name this one as their superclass or as an interface.
    pub(crate) fn subtypes(&self, id: ClassId) -> &[ClassId] {
        let all = self.subtypes.get_or_init(|| {
            let mut all = vec![Vec::new(); self.classes.len()];
            for id in self.ids() {
                for parent in self.supertypes(id).filter_map(Link::known) {
                    all[parent.index()].push(id);
                }
            }
            all
        });
        &all[id.index()]
    }

    /// The members that a class itself declares.
    #[inline]
    pub(crate) fn declarations(&self, id: ClassId) -> Result<&Declarations> {
        let class = self.entry(id);
        if let Some(declarations) = class.declarations.get() {
            return Ok(declarations);
        }
        let source = &self.sources[class.source];
        let read = source.declarations(class.position).in_file(source.location())?;
        Ok(class.declarations.get_or_init(|| read))
    }

    /// Reads the members of every class now, which is quicker than asking for each.
    pub(crate) fn read_all(&self) -> Result<()> {
        self.read_sources(&Vec::from_iter(0..self.sources.len()))
    }

    /// As [`ClassPath::read_all`], for the sources at some positions.
    pub(crate) fn read_sources(&self, positions: &[usize]) -> Result<()> {
        let sources = positions.par_iter().with_max_len(1).map(|&it| &self.sources[it]);
        let all = in_order(sources.map(|it| it.all_declarations().in_file(it.location())))?;
        let mut read: Vec<_> = self.sources.iter().map(|_| Vec::new()).collect();
        positions.iter().zip(all).for_each(|(&source, classes)| read[source] = classes);
        for class in &self.classes {
            if let Some(declarations) = read[class.source].get_mut(class.position as usize) {
                class.declarations.get_or_init(|| std::mem::take(declarations));
            }
        }
        Ok(())
    }
}
