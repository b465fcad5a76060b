//! The classes of a class path, how they extend one another, and where a member is declared.

use std::ops::Range;
use std::sync::OnceLock;

use foldhash::{HashMap, HashSet};
use rayon::prelude::*;

use super::{MarkedMember, Marks};
use crate::container::DexFile;
use crate::dex::read::{ClassDef, Dex, Spelling};
use crate::dex::{AccessFlags, MemberIndex};
use crate::names::DexStr;
use crate::support::error::InFile as _;
use crate::support::limits;
use crate::support::parallel::in_order;
use crate::{Error, Result};

/// One DEX file of a class path.
#[derive(Clone, Debug)]
pub(crate) struct Source<'a> {
    pub(crate) location: &'a str,
    pub(crate) dex: Dex<'a>,
}

impl<'a> Source<'a> {
    /// Every member of every file, in order.
    pub(crate) fn all(files: impl IntoIterator<Item = &'a DexFile>) -> Result<Vec<Self>> {
        let mut sources = Vec::new();
        for file in files {
            let location = file.location();
            sources.extend(file.members()?.into_iter().map(|dex| Self { location, dex }));
        }
        Ok(sources)
    }
}

/// A class of a [`Hierarchy`]. Ids count from zero in class path order.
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
#[derive(Debug)]
pub(crate) struct Class<'a> {
    pub(crate) descriptor: DexStr<'a>,
    /// The position of its [`Source`].
    pub(crate) source: usize,
    pub(crate) def: ClassDef,
    /// The superclass, if there is one, then the interfaces.
    supertypes: Range<usize>,
    declarations: OnceLock<Declarations>,
}

impl Class<'_> {
    pub(crate) fn is_interface(&self) -> bool {
        self.def.access.contains(AccessFlags::INTERFACE)
    }
}

/// The members that one class declares, sorted by what follows the arrow of their signatures.
#[derive(Debug, Default)]
pub(crate) struct Declarations {
    text: Vec<u8>,
    members: Vec<(Range<u32>, MarkedMember)>,
}

/// One of a class's [`Declarations`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct Declared<'h> {
    pub(crate) position: usize,
    /// `name(I)V` or `name:I`, in MUTF-8.
    pub(crate) text: &'h [u8],
    pub(crate) marked: &'h MarkedMember,
}

impl Declarations {
    fn read(
        dex: &Dex<'_>,
        class: &ClassDef,
        text: &mut Vec<u8>,
        write_member: impl Fn(MemberIndex, &mut Vec<u8>) -> Result<()>,
    ) -> Result<Self> {
        let mut members = Vec::with_capacity(dex.members(class)?.total_remaining());
        text.clear();
        for marked in Marks::new(dex)?.members(class)? {
            let (marked, start) = (marked?, text.len() as u32);
            write_member(marked.member.index(), text)?;
            dex.check_text_length(text.len())?;
            members.push((start..text.len() as u32, marked));
        }
        let text_of = |range: &Range<u32>| &text[range.start as usize..range.end as usize];
        members.sort_by(|(a, _), (b, _)| text_of(a).cmp(text_of(b)));
        Ok(Self { text: text.clone(), members })
    }

    /// Whether lists spell every member as the DEX file does.
    pub(super) fn is_plain(&self) -> bool {
        crate::names::signature::is_plain(&self.text)
    }

    pub(crate) fn len(&self) -> usize {
        self.members.len()
    }

    fn text(&self, range: &Range<u32>) -> &[u8] {
        &self.text[range.start as usize..range.end as usize]
    }

    fn at(&self, position: usize) -> Declared<'_> {
        let (range, marked) = &self.members[position];
        Declared { position, text: self.text(range), marked }
    }

    pub(crate) fn iter(&self) -> impl ExactSizeIterator<Item = Declared<'_>> {
        (0..self.len()).map(|position| self.at(position))
    }

    /// The member `name(I)V` or `name:I`.
    pub(crate) fn find(&self, member: &[u8]) -> Option<Declared<'_>> {
        let position = self.members.binary_search_by(|(range, _)| self.text(range).cmp(member));
        position.ok().map(|position| self.at(position))
    }
}

/// The classes of a class path. Their members are read when first asked for.
///
/// It has no cycles: a class that would close one loses its supertypes, since Android could not
/// load it anyway.
#[derive(Debug)]
pub(crate) struct Hierarchy<'a> {
    sources: &'a [Source<'a>],
    classes: Vec<Class<'a>>,
    by_descriptor: HashMap<DexStr<'a>, ClassId>,
    supertypes: Vec<Link<'a>>,
    /// The first class that is defined again, and the source that does so.
    duplicate: Option<(ClassId, usize)>,
    /// The classes of the first cycle, each extending the next.
    cycle: Vec<ClassId>,
}

impl<'a> Hierarchy<'a> {
    /// Links the classes of `sources`. Of several with one name the first counts, as at run time,
    /// so the boot class path goes before an app.
    pub(crate) fn new(sources: &'a [Source<'a>]) -> Result<Self> {
        let count = sources.iter().map(|source| source.dex.classes().len()).sum();
        let mut hierarchy = Self {
            sources,
            classes: Vec::with_capacity(count),
            by_descriptor: HashMap::with_capacity_and_hasher(count, Default::default()),
            supertypes: Vec::new(),
            duplicate: None,
            cycle: Vec::new(),
        };
        for (position, source) in sources.iter().enumerate() {
            hierarchy.define(position).in_file(source.location)?;
        }
        let allowance = sources.iter().map(|source| source.dex.data().len()).sum();
        for position in 0..hierarchy.classes.len() {
            let location = sources[hierarchy.classes[position].source].location;
            hierarchy.link(position, allowance).in_file(location)?;
        }
        hierarchy.break_cycles()?;
        Ok(hierarchy)
    }

    fn define(&mut self, source: usize) -> Result<()> {
        let dex = &self.sources[source].dex;
        for def in dex.classes() {
            let (descriptor, next) = (dex.descriptor(def.ty)?, ClassId(self.classes.len() as u32));
            let id = *self.by_descriptor.entry(descriptor).or_insert(next);
            if id == next {
                let declarations = OnceLock::new();
                self.classes.push(Class {
                    descriptor,
                    source,
                    def,
                    supertypes: 0..0,
                    declarations,
                });
            } else {
                self.duplicate.get_or_insert((id, source));
            }
        }
        Ok(())
    }

    fn link(&mut self, position: usize, allowance: usize) -> Result<()> {
        let Class { source, def, .. } = self.classes[position];
        let (dex, start) = (&self.sources[source].dex, self.supertypes.len());
        for ty in def.superclass.into_iter().chain(dex.interfaces(&def)?.iter()) {
            self.supertypes.push(self.link_to(dex.descriptor(ty)?));
        }
        if self.supertypes.len() > allowance {
            return Err(Error::limit("the classes name more interfaces than the files have bytes"));
        }
        self.classes[position].supertypes = start..self.supertypes.len();
        Ok(())
    }

    /// A depth-first search upward from every class, which also bounds the depth.
    fn break_cycles(&mut self) -> Result<()> {
        #[derive(Clone, Copy)]
        enum Visit {
            Pending,
            OnPath,
            Done { depth: usize },
        }
        let mut visits = vec![Visit::Pending; self.classes.len()];
        let mut path = Vec::new();
        for root in self.ids() {
            path.push((root, 0, 0));
            while let Some((id, next, depth)) = path.last_mut() {
                let (id, parent) = (*id, self.supertypes(*id).get(*next).copied());
                visits[id.index()] = Visit::OnPath;
                match parent.map(|link| link.known().map(|parent| (parent, visits[parent.index()])))
                {
                    Some(None) => *next += 1,
                    Some(Some((_, Visit::Done { depth: above }))) => {
                        (*next, *depth) = (*next + 1, (above + 1).max(*depth));
                    }
                    Some(Some((parent, Visit::Pending))) => path.push((parent, 0, 0)),
                    Some(Some((parent, Visit::OnPath))) => {
                        if self.cycle.is_empty() {
                            let on_path = path.iter().map(|&(id, ..)| id);
                            self.cycle = on_path.skip_while(|&id| id != parent).collect();
                        }
                        self.classes[id.index()].supertypes = 0..0;
                    }
                    None if *depth > limits::HIERARCHY_DEPTH => return Err(self.too_deep(id)),
                    None => {
                        visits[id.index()] = Visit::Done { depth: *depth };
                        path.pop();
                    }
                }
            }
        }
        Ok(())
    }

    fn too_deep(&self, id: ClassId) -> Error {
        let (class, most) = (self.class(id).descriptor, limits::HIERARCHY_DEPTH);
        Error::limit(format_args!("{class} has more than the limit of {most} levels of supertypes"))
            .in_file(self.source(id).location)
    }

    /// Refuses a hierarchy in which a class was found to be its own supertype.
    pub(crate) fn check_acyclic(&self) -> Result<()> {
        let Some(&first) = self.cycle.first() else { return Ok(()) };
        let names =
            self.cycle.iter().chain([&first]).map(|&id| self.class(id).descriptor.to_string());
        let chain = names.collect::<Vec<_>>().join(" extends ");
        Err(Error::malformed(format_args!("the class hierarchy is cyclic: {chain}"))
            .in_file(self.source(first).location))
    }

    /// Refuses a class path that defines some class twice.
    pub(crate) fn check_unique(&self) -> Result<()> {
        let Some((id, second)) = self.duplicate else { return Ok(()) };
        let (class, first) = (self.class(id).descriptor, self.source(id).location);
        Err(Error::malformed(format_args!("duplicate class {class}, also defined in {first}"))
            .in_file(self.sources[second].location)
            .with_help("give each class once"))
    }

    /// Every class, in class path order.
    pub(crate) fn ids(&self) -> impl ExactSizeIterator<Item = ClassId> + use<> {
        (0..self.classes.len() as u32).map(ClassId)
    }

    pub(crate) fn find(&self, descriptor: DexStr<'_>) -> Option<ClassId> {
        self.by_descriptor.get(&descriptor).copied()
    }

    pub(crate) fn link_to<'d>(&self, descriptor: DexStr<'d>) -> Link<'d> {
        self.find(descriptor).map_or(Link::Missing(descriptor), Link::Known)
    }

    pub(crate) fn class(&self, id: ClassId) -> &Class<'a> {
        &self.classes[id.index()]
    }

    pub(crate) fn descriptor<'d>(&self, link: Link<'d>) -> DexStr<'d>
    where
        'a: 'd,
    {
        match link {
            Link::Known(id) => self.class(id).descriptor,
            Link::Missing(descriptor) => descriptor,
        }
    }

    /// The DEX file that defines a class.
    pub(crate) fn source(&self, id: ClassId) -> &'a Source<'a> {
        &self.sources[self.class(id).source]
    }

    /// The superclass, if there is one, then the interfaces.
    pub(crate) fn supertypes(&self, id: ClassId) -> &[Link<'a>] {
        &self.supertypes[self.class(id).supertypes.clone()]
    }

    pub(crate) fn superclass(&self, id: ClassId) -> Option<Link<'a>> {
        self.class(id).def.superclass.and(self.supertypes(id).first().copied())
    }

    pub(crate) fn interfaces(&self, id: ClassId) -> &[Link<'a>] {
        &self.supertypes(id)[usize::from(self.superclass(id).is_some())..]
    }

    /// For each class, the classes that name it as their superclass or as an interface.
    pub(crate) fn subtypes(&self) -> Vec<Vec<ClassId>> {
        let mut subtypes = vec![Vec::new(); self.classes.len()];
        for id in self.ids() {
            for parent in self.supertypes(id).iter().filter_map(|link| link.known()) {
                subtypes[parent.index()].push(id);
            }
        }
        subtypes
    }

    /// The members that a class itself declares.
    #[inline]
    pub(crate) fn declarations(&self, id: ClassId) -> Result<&Declarations> {
        let class = self.class(id);
        if let Some(declarations) = class.declarations.get() {
            return Ok(declarations);
        }
        let Source { location, dex } = self.source(id);
        let read = Declarations::read(dex, &class.def, &mut Vec::new(), |index, out| {
            dex.write_member(index, out)
        });
        let read = read.in_file(location)?;
        Ok(class.declarations.get_or_init(|| read))
    }

    /// Reads the members of every class now, which is quicker than asking for each.
    pub(crate) fn read_all(&self) -> Result<()> {
        let spellings = self.sources.par_iter().map(|Source { location, dex }| {
            dex.member_count().and_then(|_| Spelling::new(dex)).in_file(location)
        });
        let spellings = in_order(spellings)?;
        // In the order of the files' own tables.
        let mut classes: Vec<_> = self.classes.iter().collect();
        classes.sort_unstable_by_key(|class| (class.source, class.def.ty));
        let tasks =
            classes.par_chunk_by(|a, b| a.source == b.source).flat_map(|own| own.par_chunks(128));
        let read = tasks.map(|classes| {
            let (first, last) = (classes[0], classes[classes.len() - 1]);
            let (Source { location, dex }, spelling) =
                (&self.sources[first.source], &spellings[first.source]);
            spelling.prefetch(first.def.ty..=last.def.ty);
            let mut scratch = Vec::new();
            classes.iter().try_for_each(|class| {
                let read = Declarations::read(dex, &class.def, &mut scratch, |index, out| {
                    spelling.write_member(index, out)
                });
                read.in_file(location).map(|read| _ = class.declarations.set(read))
            })
        });
        in_order(read).map(drop)
    }

    /// The classes in which the runtime looks for a field of `id`, in its order: a class, that
    /// class's interfaces, then its superclass.
    pub(crate) fn field_search_order(&self, id: ClassId) -> Vec<Link<'a>> {
        let mut order = SearchOrder::default();
        for link in self.superclass_chain(id) {
            order.push(link);
            order.push_interfaces(self, link);
        }
        order.links
    }

    /// The classes in which the runtime looks for a method of `id`, in its order: every superclass
    /// before any interface, except that an interface has `Object` last.
    pub(crate) fn method_search_order(&self, id: ClassId) -> Vec<Link<'a>> {
        if self.class(id).is_interface() {
            return self.field_search_order(id);
        }
        let mut order = SearchOrder::default();
        self.superclass_chain(id).for_each(|link| _ = order.push(link));
        self.superclass_chain(id).for_each(|link| order.push_interfaces(self, link));
        order.links
    }

    /// The class itself and its superclasses, up to the root or the first that is missing.
    pub(crate) fn superclass_chain(&self, id: ClassId) -> impl Iterator<Item = Link<'a>> {
        std::iter::successors(Some(Link::Known(id)), |link| self.superclass(link.known()?))
    }

    /// Where the runtime finds the member `name(I)V` or `name:I` when a reference names `id`.
    pub(crate) fn resolve(
        &self,
        id: ClassId,
        member: &[u8],
    ) -> Result<Option<(ClassId, Declared<'_>)>> {
        let is_method = member.contains(&b'(');
        let order =
            if is_method { self.method_search_order(id) } else { self.field_search_order(id) };
        for class in order.into_iter().filter_map(Link::known) {
            if let Some(declared) = self.declarations(class)?.find(member) {
                return Ok(Some((class, declared)));
            }
        }
        Ok(None)
    }
}

/// Classes in the order in which they were first met.
#[derive(Default)]
struct SearchOrder<'a> {
    links: Vec<Link<'a>>,
    seen: HashSet<Link<'a>>,
}

impl<'a> SearchOrder<'a> {
    fn push(&mut self, link: Link<'a>) -> bool {
        let is_new = self.seen.insert(link);
        self.links.extend(is_new.then_some(link));
        is_new
    }

    /// Recurses no deeper than the hierarchy's bounded depth.
    fn push_interfaces(&mut self, hierarchy: &Hierarchy<'a>, of: Link<'a>) {
        for &interface in of.known().map_or(&[][..], |id| hierarchy.interfaces(id)) {
            if self.push(interface) {
                self.push_interfaces(hierarchy, interface);
            }
        }
    }
}
