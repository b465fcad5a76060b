//! Following the members of stubs to those of the boot class path that they reach.

use std::io::Write;
use std::ops::Range;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

use rayon::prelude::*;

use super::stubs::StubClass;
use crate::Result;
use crate::classpath::{Class, ClassId, ClassPath, Declared, Walker};
use crate::container::LocatedDex;
use crate::hiddenapi::list::builder::Batch;
use crate::hiddenapi::{FlagTable, Labels, StubKind};
use crate::names::{DexStr, signature};
use crate::support::parallel::{in_order, in_pieces};
use crate::support::put::Put as _;

const CLASSES_IN_A_PIECE: usize = 64;

/// The boot class path, with the kinds of stubs that have reached each member so far.
pub(crate) struct Boot<'a> {
    classes: ClassPath,
    /// The first sources of `classes`. The rest are their dependencies.
    own_files: Vec<LocatedDex<'a>>,
    /// For each class, for each of its declarations, a set of [`StubKind::bit`].
    reached: Vec<Vec<AtomicU8>>,
    /// The classes that are no dependency, in the order of their names.
    own: Vec<ClassId>,
}

impl<'a> Boot<'a> {
    pub(super) fn new(classes: ClassPath, own_files: Vec<LocatedDex<'a>>) -> Result<Self> {
        let (read, own) = rayon::join(
            || classes.read_all(),
            || {
                let is_own = |&id: &ClassId| classes.class(id).source < own_files.len();
                let mut own: Vec<_> = classes.ids().filter(is_own).collect();
                own.sort_by_cached_key(|&id| classes.class(id).descriptor.as_bytes());
                own
            },
        );
        read?;
        let unreached =
            |id| Ok((0..classes.declarations(id)?.len()).map(|_| AtomicU8::new(0)).collect());
        let reached = classes.ids().map(unreached).collect::<Result<_>>()?;
        Ok(Self { classes, own_files, reached, own })
    }

    /// Notes what each member of `stubs` reaches, and gives those that reach nothing.
    pub(super) fn expose(
        &self,
        stubs: &[StubClass],
        kind: StubKind,
        wants_unresolved: bool,
    ) -> Result<Vec<String>> {
        let note = |class: ClassId, declared: Declared<'_>| {
            self.reached[class.index()][declared.position].fetch_or(kind.bit(), Relaxed);
        };
        let expose = |walker: &mut Walker<'_>, stub: &StubClass| {
            let class = self.classes.find(DexStr::new(&stub.descriptor));
            let mut unresolved = Vec::new();
            for member in &stub.members {
                let is_found = class.map_or(Ok(false), |class| {
                    walker.for_each_target(class, &member.text, member.kind, note)
                })?;
                if !is_found && wants_unresolved {
                    let [class, member] =
                        [&stub.descriptor, &member.text].map(|text| signature::spell(text));
                    unresolved.push(format!("{class}->{member}"));
                }
            }
            Ok(unresolved)
        };
        let stubs = stubs.par_iter().with_max_len(32);
        Ok(in_order(stubs.map_init(|| self.classes.walker(), expose))?.concat())
    }

    /// Visits the members of some own classes in order: the class and the member as lists spell
    /// them, and its set of [`StubKind::bit`].
    fn visit(
        &self,
        classes: Range<usize>,
        mut visit: impl FnMut(&str, &[u8], usize),
    ) -> Result<()> {
        for &id in &self.own[classes] {
            let Class { descriptor, source, .. } = self.classes.class(id);
            let class = signature::spell(descriptor.as_bytes());
            let members = self.classes.declarations(id)?;
            let length = class.len().saturating_mul(members.len());
            self.own_files[source].dex.check_text_length(length)?;
            let is_plain = signature::is_plain(members.joined_text());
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
