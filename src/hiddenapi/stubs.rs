//! Finding which members of the boot class path the SDK's stubs expose.

use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

use foldhash::HashSet;
use rayon::prelude::*;

use super::builder::Batch;
use super::hierarchy::{ClassId, Declared, Link, Source};
use super::{FlagTable, Flags, Hierarchy, Labels, Tags, signature};
use crate::container::{self, Container};
use crate::dex::{AccessFlags, MemberKind};
use crate::error::in_order;
use crate::{Error, Monitor, Result};

/// The API that a set of stubs describes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StubKind {
    /// The public SDK: `public-api`.
    Public,
    /// The SDK for system apps: `system-api`.
    System,
    /// The SDK for tests: `test-api`.
    Test,
    /// What the platform may use of the core libraries: `core-platform-api`.
    CorePlatform,
}

impl StubKind {
    const ALL: [Self; 4] = [Self::Public, Self::System, Self::Test, Self::CorePlatform];

    const fn bit(self) -> u8 {
        1 << self as u8
    }

    fn labels(self) -> Labels {
        let none = Labels::default();
        match self {
            Self::Public => Labels { tags: Tags::PUBLIC_API, ..none },
            Self::System => Labels { tags: Tags::SYSTEM_API, ..none },
            Self::Test => Labels { flags: Flags::TEST_API, ..none },
            Self::CorePlatform => Labels { flags: Flags::CORE_PLATFORM_API, ..none },
        }
    }
}

/// The class paths to compare.
#[derive(Clone, Debug, Default)]
pub(crate) struct ClassPaths<'a> {
    pub(crate) boot: &'a [Container],
    /// Stubs of other parts of the boot class path. Their members are left out of the result.
    pub(crate) dependencies: &'a [Container],
    pub(crate) stubs: Vec<(StubKind, &'a [Container])>,
    /// What a supertype that is on no class path leads to.
    pub(crate) missing_classes: Tolerance,
}

/// How to treat a fault in the input.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Tolerance {
    #[default]
    Ignore,
    Warn,
    Fail,
}

/// Every member of the boot class path, with the stubs that reach it: a `stub-flags.csv`.
#[derive(Debug)]
pub(crate) struct StubFlags {
    pub(crate) table: FlagTable,
    /// The visible members of stubs that reach nothing, sorted.
    pub(crate) unresolved: Vec<String>,
}

impl ClassPaths<'_> {
    /// Resolves each visible member of the stubs in the boot class path.
    pub(crate) fn resolve(
        &self,
        wants_unresolved: bool,
        monitor: &dyn Monitor,
    ) -> Result<StubFlags> {
        let paths =
            [self.boot, self.dependencies].into_iter().chain(self.stubs.iter().map(|s| s.1));
        let paths: Vec<_> = paths.collect();
        let files = in_order(paths.par_iter().map(|path| container::load_all(path, monitor)))?;

        let own_sources = Source::all(&files[0])?.len();
        let sources = Source::all(files[..2].iter().flatten())?;
        let boot = Boot::new(self.hierarchy(&sources, monitor)?)?;
        let mut unresolved = Vec::new();
        for (&(kind, _), files) in self.stubs.iter().zip(&files[2..]) {
            let sources = Source::all(files)?;
            let stubs = Stubs::new(self.hierarchy(&sources, monitor)?);
            unresolved.extend(boot.expose(&stubs, kind, wants_unresolved)?);
        }
        unresolved.sort_unstable();
        unresolved.dedup();
        Ok(StubFlags { table: boot.table(own_sources)?, unresolved })
    }

    fn hierarchy<'s>(
        &self,
        sources: &'s [Source<'s>],
        monitor: &dyn Monitor,
    ) -> Result<Hierarchy<'s>> {
        let hierarchy = Hierarchy::new(sources)?;
        hierarchy.check_unique()?;
        hierarchy.check_acyclic()?;
        if self.missing_classes == Tolerance::Ignore {
            return Ok(hierarchy);
        }
        for id in hierarchy.ids() {
            for link in hierarchy.supertypes(id) {
                let Link::Missing(missing) = link else { continue };
                let class = hierarchy.class(id).descriptor;
                let fault = Error::malformed(format_args!(
                    "the superclass or interface {missing} of {class} was not found"
                ))
                .in_file(hierarchy.source(id).location);
                if self.missing_classes == Tolerance::Fail {
                    return Err(fault.with_help("add the file that defines it, or pass --fragment"));
                }
                monitor.warn(fault);
            }
        }
        Ok(hierarchy)
    }
}

/// The classes of one set of stubs.
struct Stubs<'a> {
    hierarchy: Hierarchy<'a>,
    subtypes: Vec<Vec<ClassId>>,
}

impl<'a> Stubs<'a> {
    fn new(hierarchy: Hierarchy<'a>) -> Self {
        Self { subtypes: hierarchy.subtypes(), hierarchy }
    }

    /// Whether an app can name the member: in its own class, or through a public subclass that
    /// inherits it.
    fn is_visible(&self, class: ClassId, member: Declared<'_>) -> Result<bool> {
        let is_public = |id| self.hierarchy.class(id).def.access.contains(AccessFlags::PUBLIC);
        let access = member.marked.access;
        if !access.intersects(AccessFlags::PUBLIC | AccessFlags::PROTECTED) {
            return Ok(false);
        }
        if is_public(class) || access.contains(AccessFlags::CONSTRUCTOR) {
            return Ok(is_public(class));
        }
        let (mut pending, mut seen) = (vec![class], HashSet::default());
        while let Some(class) = pending.pop() {
            for &subtype in &self.subtypes[class.index()] {
                if seen.insert(subtype)
                    && self.hierarchy.declarations(subtype)?.find(member.text).is_none()
                {
                    if is_public(subtype) {
                        return Ok(true);
                    }
                    pending.push(subtype);
                }
            }
        }
        Ok(false)
    }
}

/// The boot class path, with the kinds of stubs that have reached each member so far.
struct Boot<'a> {
    hierarchy: Hierarchy<'a>,
    subtypes: Vec<Vec<ClassId>>,
    /// For each class, for each of its declarations, a set of [`StubKind::bit`].
    reached: Vec<Vec<AtomicU8>>,
}

/// The state of one walk through the hierarchy, kept between walks to save allocations.
#[derive(Default)]
struct Walk {
    upward: Vec<ClassId>,
    downward: Vec<ClassId>,
    seen_upward: HashSet<ClassId>,
    seen_downward: HashSet<ClassId>,
}

impl<'a> Boot<'a> {
    fn new(hierarchy: Hierarchy<'a>) -> Result<Self> {
        let ids: Vec<_> = hierarchy.ids().collect();
        let reached = in_order(ids.par_iter().map(|&id| {
            Ok(hierarchy.declarations(id)?.iter().map(|_| AtomicU8::new(0)).collect())
        }))?;
        Ok(Self { subtypes: hierarchy.subtypes(), hierarchy, reached })
    }

    /// Notes what each visible member of `stubs` reaches, and gives those that reach nothing.
    fn expose(
        &self,
        stubs: &Stubs<'_>,
        kind: StubKind,
        wants_unresolved: bool,
    ) -> Result<Vec<String>> {
        let ids: Vec<_> = stubs.hierarchy.ids().collect();
        let unresolved = ids.par_iter().map_init(Walk::default, |walk, &stub| {
            let descriptor = stubs.hierarchy.class(stub).descriptor;
            let (class, mut unresolved) = (self.hierarchy.find(descriptor), Vec::new());
            if class.is_none() && !wants_unresolved {
                return Ok(unresolved);
            }
            for member in stubs.hierarchy.declarations(stub)?.iter() {
                if stubs.is_visible(stub, member)?
                    && !class.map_or(Ok(false), |class| self.reach(walk, class, member, kind))?
                    && wants_unresolved
                {
                    let (class, member) =
                        (signature::spell(descriptor.as_bytes()), signature::spell(member.text));
                    unresolved.push(format!("{class}->{member}"));
                }
            }
            Ok(unresolved)
        });
        Ok(in_order(unresolved)?.concat())
    }

    /// Notes every member that a use of `member` in `class` could end at, and says whether the
    /// class declares or inherits it.
    fn reach(
        &self,
        walk: &mut Walk,
        class: ClassId,
        member: Declared<'_>,
        kind: StubKind,
    ) -> Result<bool> {
        walk.seen_upward.clear();
        let is_found = self.reach_upward(walk, class, member, kind)?;
        if member.marked.member.kind != MemberKind::VirtualMethod {
            return Ok(is_found);
        }
        // A virtual call may end at any override. A class that implements an interface may also
        // take the method from a superclass that knows nothing of that interface.
        walk.seen_downward.clear();
        walk.downward.push(class);
        while let Some(parent) = walk.downward.pop() {
            let is_interface = self.hierarchy.class(parent).is_interface();
            for &subtype in &self.subtypes[parent.index()] {
                if is_interface {
                    self.reach_upward(walk, subtype, member, kind)?;
                } else {
                    self.note(subtype, member, kind)?;
                }
                if walk.seen_downward.insert(subtype) {
                    walk.downward.push(subtype);
                }
            }
        }
        Ok(is_found)
    }

    /// Notes the nearest declaration on every path upward from `class`.
    fn reach_upward(
        &self,
        walk: &mut Walk,
        class: ClassId,
        member: Declared<'_>,
        kind: StubKind,
    ) -> Result<bool> {
        let mut is_found = false;
        walk.upward.push(class);
        while let Some(class) = walk.upward.pop() {
            if self.note(class, member, kind)? {
                is_found = true;
            } else if walk.seen_upward.insert(class) {
                walk.upward.extend(
                    self.hierarchy.supertypes(class).iter().filter_map(|link| link.known()),
                );
            }
        }
        Ok(is_found)
    }

    fn note(&self, class: ClassId, member: Declared<'_>, kind: StubKind) -> Result<bool> {
        let declared = self.hierarchy.declarations(class)?.find(member.text);
        if let Some(declared) = declared {
            self.reached[class.index()][declared.position].fetch_or(kind.bit(), Relaxed);
        }
        Ok(declared.is_some())
    }

    /// The members of the classes in the first `own_sources` files.
    fn table(&self, own_sources: usize) -> Result<FlagTable> {
        const CLASSES_IN_A_TASK: usize = 256;

        let labels: [_; 1 << StubKind::ALL.len()] = std::array::from_fn(|bits| {
            let kinds = StubKind::ALL.into_iter().filter(|kind| bits as u8 & kind.bit() != 0);
            kinds.map(StubKind::labels).fold(Labels::default(), Labels::union)
        });
        let class = |id| self.hierarchy.class(id);
        let mut ids: Vec<_> =
            self.hierarchy.ids().filter(|&id| class(id).source < own_sources).collect();
        ids.sort_by_key(|&id| class(id).descriptor.as_bytes());
        let batches = in_order(ids.par_chunks(CLASSES_IN_A_TASK).map(|ids| {
            let members = ids
                .iter()
                .map(|&id| Ok((id, self.hierarchy.declarations(id)?)))
                .collect::<Result<Vec<_>>>()?;
            let count = members.iter().map(|(_, members)| members.len()).sum();
            let mut batch = Batch::with_capacity(count, 128 * count);
            for (id, members) in members {
                let descriptor = signature::spell(class(id).descriptor.as_bytes());
                for (member, reached) in members.iter().zip(&self.reached[id.index()]) {
                    batch.push(
                        &descriptor,
                        member.text,
                        labels[usize::from(reached.load(Relaxed))],
                    );
                    self.hierarchy.source(id).dex.check_text_length(batch.total_length())?;
                }
            }
            Ok(batch)
        }))?;
        let mut builder = FlagTable::builder();
        builder.add_batches(batches);
        builder.build()
    }
}
