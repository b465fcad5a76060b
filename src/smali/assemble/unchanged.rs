//! The DEX files whose folders are as the disassembler wrote them. Those are copied, not rebuilt.

use std::path::Path;
use std::time::SystemTime;

use rayon::prelude::*;

use super::Assembly;
use super::options::{AssembleOptions, Strictness};
use super::output::{Entry, Output};
use super::plan::{Plan, Unit};
use super::read::Text;
use super::source::Source;
use crate::Result;
use crate::container::{Container, DexFile};
use crate::hiddenapi::{Marks, problems_at_load};
use crate::smali::digest::Digest;
use crate::smali::manifest::{DexRecord, Digests, Manifest};
use crate::support::error::InFile as _;
use crate::support::parallel::in_order;

/// What a manifest knows of one folder as it was written, and of the DEX file that it came from.
#[derive(Clone, Copy)]
pub(super) struct Fingerprint {
    text: Digest,
    dex: Digest,
    record: Digest,
    is_marked: bool,
}

impl Fingerprint {
    /// `None` also if the options ask for more than a copy would give.
    pub(super) fn of(
        record: &DexRecord,
        manifest: &Manifest,
        options: &AssembleOptions,
    ) -> Option<Self> {
        let converts = options.release.is_some() || options.version.is_some();
        if options.rebuild || converts || options.strictness == Strictness::Strict {
            return None;
        }
        let Digests { text, dex } = *manifest.digests.get(&record.folder)?;
        Some(Self {
            text: text?,
            dex,
            record: record.own_digest(),
            is_marked: record.flags.is_some(),
        })
    }
}

/// The entries that were found unchanged.
pub(super) struct Copies<'a> {
    plan: &'a Plan<'a>,
    output: &'a Output<'a>,
    found: Vec<Copied<'a>>,
}

struct Copied<'a> {
    /// One for each member of the file.
    units: Vec<&'a Unit<'a>>,
    file: DexFile,
    /// Whether the archive that is rewritten has it already.
    is_in_base: bool,
}

impl<'a> Copies<'a> {
    /// Checks the folders in which no file is newer than the manifest. Only the content decides. But
    /// the other folders have most likely changed, so they are parsed at once, and read only once.
    pub(super) fn of_untouched_folders(plan: &'a Plan<'a>, output: &'a Output<'a>) -> Result<Self> {
        let written_at = plan.manifest.as_ref().and_then(|(path, _)| modified(path));
        let is_newer = |source: &Source<'_>| matches!(source, Source::File(path) if modified(path) > written_at);
        let digest = |unit: &Unit<'_>| {
            if unit.fingerprint.is_none() || unit.sources.par_iter().any(is_newer) {
                return Ok(None);
            }
            let digest =
                |buffer: &mut _, source: &Source<'_>| Ok(Digest::of_text(&source.read(buffer)?));
            Ok(Some(
                in_order(unit.sources.par_iter().map_init(Vec::new, digest))?.into_iter().sum(),
            ))
        };
        let mut copies = Self { plan, output, found: Vec::new() };
        copies.find(&in_order(plan.units.par_iter().map(digest))?);
        Ok(copies)
    }

    /// Checks the folders that were parsed, and empties the text of those that are unchanged.
    pub(super) fn take_from(&mut self, texts: &mut [Text]) {
        self.find(&texts.iter().map(|text| Some(text.digest)).collect::<Vec<_>>());
        for (unit, text) in self.plan.units.iter().zip(texts) {
            if self.has(&unit.entry) {
                *text = Text::default();
            }
        }
    }

    pub(super) fn has(&self, entry: &str) -> bool {
        self.found.iter().any(|copied| copied.units[0].entry == entry)
    }

    pub(super) fn files(&self) -> Vec<DexFile> {
        self.found.iter().map(|copied| copied.file.clone()).collect()
    }

    /// `digests` has that of each unit's text, where it is known.
    fn find(&mut self, digests: &[Option<Digest>]) {
        let is_unchanged = |(unit, digest): &(&Unit<'_>, &Option<Digest>)| {
            unit.fingerprint.zip(**digest).is_some_and(|(old, new)| old.text == new + old.record)
        };
        let units: Vec<_> = self.plan.units.iter().zip(digests).collect();
        let entries: Vec<Vec<_>> = (units.chunk_by(|a, b| a.0.entry == b.0.entry))
            .filter(|members| !self.has(&members[0].0.entry) && members.iter().all(is_unchanged))
            .map(|members| members.iter().map(|&(unit, _)| unit).collect())
            .collect();
        let (plan, output) = (self.plan, self.output);
        let copy = |units: Vec<&'a Unit<'a>>| {
            let in_base = output.base().and_then(|base| original(base, &units));
            let is_in_base = in_base.is_some();
            let file = in_base.or_else(|| original(output.source(plan)?, &units))?;
            Some(Copied { units, file, is_in_base })
        };
        self.found.par_extend(entries.into_par_iter().with_max_len(1).filter_map(copy));
    }

    /// Adds the copies to the files that were written, and to their counts.
    pub(super) fn add_to(self, entries: &mut Vec<Entry>, summary: &mut Assembly) -> Result<()> {
        for Copied { units, file, is_in_base } in self.found {
            for (dex, unit) in file.members()?.iter().zip(&units) {
                summary.classes += dex.classes().len();
                summary.dex_files += 1;
                summary.copied_dex_files += 1;
                if unit.fingerprint.is_some_and(|it| it.is_marked) {
                    let counted = Marks::new(dex).and_then(|marks| {
                        marks.for_each(|member| {
                            summary.marked_members += usize::from(member.stored != 0);
                            Ok(())
                        })
                    });
                    counted.in_file(file.location())?;
                }
            }
            if !is_in_base {
                let (name, bytes) = (units[0].entry.clone(), file.shared_bytes().clone());
                entries.push(Entry { name, bytes, is_whole: true });
            }
        }
        let position = |entry: &Entry| self.plan.units.iter().position(|it| it.entry == entry.name);
        entries.sort_by_key(|entry| position(entry).unwrap_or(usize::MAX));
        Ok(())
    }
}

fn modified(path: &Path) -> Option<SystemTime> {
    path.metadata().and_then(|metadata| metadata.modified()).ok()
}

/// The entry that `units` were disassembled from, if `container` still has it, and Android loads
/// it. Rebuilding mends many that it does not.
fn original(container: &Container, units: &[&Unit<'_>]) -> Option<DexFile> {
    let entry = container.entries().iter().find(|entry| entry.name() == units[0].entry)?;
    let file = entry.load_intact().ok()?;
    let members = file.members().ok()?;
    let digests = members.iter().map(|dex| Some(Digest::of(dex.bytes())));
    let is_same = units.iter().map(|unit| unit.fingerprint.map(|it| it.dex)).eq(digests);
    (is_same && members.iter().all(|dex| problems_at_load(dex).is_empty())).then(|| file.clone())
}
