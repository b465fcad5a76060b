//! Following the members of stubs to those of the boot class path that they reach.

use std::io::Write;
use std::ops::Range;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

use foldhash::HashSet;
use rayon::prelude::*;

use super::stubs::{StubClass, StubMember};
use crate::Result;
use crate::hiddenapi::hierarchy::ClassId;
use crate::hiddenapi::list::builder::Batch;
use crate::hiddenapi::{FlagTable, Hierarchy, Labels, StubKind};
use crate::names::{DexStr, signature};
use crate::support::parallel::{in_order, in_pieces};
use crate::support::put::Put as _;

const CLASSES_IN_A_PIECE: usize = 64;

/// The boot class path, with the kinds of stubs that have reached each member so far.
pub(crate) struct Boot<'a> {
    hierarchy: Hierarchy<'a>,
    subtypes: Vec<Vec<ClassId>>,
    /// For each class, for each of its declarations, a set of [`StubKind::bit`].
    reached: Vec<Vec<AtomicU8>>,
    /// The classes that are no dependency, in the order of their names.
    own: Vec<ClassId>,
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
    /// The first `own_sources` files are the ones to list, and the rest their dependencies.
    pub(super) fn new(hierarchy: Hierarchy<'a>, own_sources: usize) -> Result<Self> {
        let (read, (subtypes, own)) = rayon::join(
            || hierarchy.read_all(),
            || {
                let mut own: Vec<_> = hierarchy
                    .ids()
                    .filter(|&id| hierarchy.class(id).source < own_sources)
                    .collect();
                own.sort_unstable_by_key(|&id| hierarchy.class(id).descriptor.as_bytes());
                (hierarchy.subtypes(), own)
            },
        );
        read?;
        let unreached =
            |id| Ok((0..hierarchy.declarations(id)?.len()).map(|_| AtomicU8::new(0)).collect());
        let reached = hierarchy.ids().map(unreached).collect::<Result<_>>()?;
        Ok(Self { hierarchy, subtypes, reached, own })
    }

    /// Notes what each member of `stubs` reaches, and gives those that reach nothing.
    pub(super) fn expose(
        &self,
        stubs: &[StubClass],
        kind: StubKind,
        wants_unresolved: bool,
    ) -> Result<Vec<String>> {
        let unresolved = stubs.par_iter().with_max_len(32).map_init(Walk::default, |walk, stub| {
            let (class, mut unresolved) =
                (self.hierarchy.find(DexStr::new(&stub.descriptor)), Vec::new());
            for member in &stub.members {
                let is_found =
                    class.map_or(Ok(false), |class| self.reach(walk, class, member, kind))?;
                if !is_found && wants_unresolved {
                    let [class, member] =
                        [&stub.descriptor, &member.text].map(|text| signature::spell(text));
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
        member: &StubMember,
        kind: StubKind,
    ) -> Result<bool> {
        walk.seen_upward.clear();
        let is_found = self.reach_upward(walk, class, member, kind)?;
        if !member.is_virtual {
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
        member: &StubMember,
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

    fn note(&self, class: ClassId, member: &StubMember, kind: StubKind) -> Result<bool> {
        let declared = self.hierarchy.declarations(class)?.find(&member.text);
        if let Some(declared) = declared {
            self.reached[class.index()][declared.position].fetch_or(kind.bit(), Relaxed);
        }
        Ok(declared.is_some())
    }

    /// Visits the members of some own classes in order: the class and the member as lists spell
    /// them, and its set of [`StubKind::bit`].
    fn visit(
        &self,
        classes: Range<usize>,
        mut visit: impl FnMut(&str, &[u8], usize),
    ) -> Result<()> {
        for &id in &self.own[classes] {
            let class = signature::spell(self.hierarchy.class(id).descriptor.as_bytes());
            let members = self.hierarchy.declarations(id)?;
            self.hierarchy
                .source(id)
                .dex
                .check_text_length(class.len().saturating_mul(members.len()))?;
            let is_plain = members.is_plain();
            for (member, reached) in members.iter().zip(&self.reached[id.index()]) {
                let text =
                    if is_plain { member.text.into() } else { signature::spell_bytes(member.text) };
                visit(&class, &text, reached.load(Relaxed).into());
            }
        }
        Ok(())
    }

    /// Every own member, with the stubs that reach it.
    pub(super) fn table(&self) -> Result<FlagTable> {
        let (labels, mut batches) = (labels_of_each_set(), Vec::new());
        let batch = |classes| {
            let mut batch = Batch::default();
            self.visit(classes, |class, member, kinds| batch.push(class, member, labels[kinds]))
                .map(|()| batch)
        };
        in_pieces(self.own.len(), CLASSES_IN_A_PIECE, batch, |batch| {
            batch.map(|batch| batches.push(batch))
        })?;
        let mut builder = FlagTable::builder();
        builder.add_batches(batches);
        builder.build()
    }

    /// Writes what [`Boot::table`] holds as a `stub-flags.csv`, without holding it.
    pub(crate) fn write_csv(&self, out: &mut dyn Write) -> Result<()> {
        let endings = labels_of_each_set().map(Labels::line_ending);
        let lines = |classes| {
            let mut text = Vec::with_capacity(128 << 10);
            self.visit(classes, |class, member, kinds| {
                text.put(class).put(signature::ARROW).put(member).put(&endings[kinds]);
            })
            .map(|()| text)
        };
        in_pieces(self.own.len(), CLASSES_IN_A_PIECE, lines, |text| Ok(out.write_all(&text?)?))
    }
}

fn labels_of_each_set() -> [Labels; 1 << StubKind::ALL.len()] {
    std::array::from_fn(|bits| {
        let kinds = StubKind::ALL.into_iter().filter(|kind| bits as u8 & kind.bit() != 0);
        kinds.map(StubKind::labels).fold(Labels::default(), Labels::union)
    })
}
