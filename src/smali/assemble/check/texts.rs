//! From a class back to its smali file.

use std::borrow::Cow;
use std::path::Path;

use foldhash::HashMap;

use super::super::parse::{ParsedFile, Positions, Workspace};
use super::super::plan::{Plan, Unit};
use super::super::source::Source;
use crate::container::DexFile;
use crate::dex::model::Symbols;
use crate::names::{Descriptor, DexStr};
use crate::smali::digest::Digest;

/// The smali files of a plan, by the classes that they define.
pub(crate) struct Texts<'a> {
    plan: &'a Plan<'a>,
    /// In the order of the plan.
    parsed: HashMap<Descriptor, Vec<Text<'a>>>,
}

#[derive(Clone, Copy)]
pub(super) struct Text<'a> {
    pub(super) unit: &'a Unit<'a>,
    pub(super) source: &'a Source<'a>,
}

impl Text<'_> {
    /// Parses the file again. `None` if it does not define `class`, or no longer.
    pub(super) fn positions<'b>(
        &'b self,
        class: &Descriptor,
        symbols: &Symbols,
        buffer: &'b mut Vec<u8>,
    ) -> Option<(Cow<'b, [u8]>, Positions)> {
        let bytes = self.source.read(buffer).ok()?;
        let (ty, positions) = Workspace::positions(&bytes, symbols, self.unit.rules)?;
        (symbols.descriptor(ty) == *class).then_some((bytes, positions))
    }
}

impl<'a> Texts<'a> {
    /// `files` has what each unit parsed to, which is nothing if its DEX file is copied.
    pub(crate) fn new(plan: &'a Plan<'a>, files: &[Vec<ParsedFile>], symbols: &Symbols) -> Self {
        let mut parsed = HashMap::<_, Vec<_>>::default();
        for (unit, files) in plan.units.iter().zip(files) {
            for (source, file) in unit.sources.iter().zip(files) {
                if let Some(own) = &file.class {
                    let class = symbols.descriptor(own.class.ty);
                    parsed.entry(class).or_default().push(Text { unit, source });
                }
            }
        }
        Self { plan, parsed }
    }

    /// Whether the manifest shows that `file` is not what was disassembled as `entry`.
    pub(super) fn came_from_other_than(&self, file: &DexFile, entry: &str) -> bool {
        let Some((_, manifest)) = &self.plan.manifest else { return false };
        let members = file.members().unwrap_or_default();
        let present: Vec<_> = members.iter().map(|dex| Digest::of(dex.bytes())).collect();
        let records = manifest.dex.iter().filter(|record| record.entry == entry);
        records
            .filter_map(|it| manifest.digests.get(&it.folder))
            .any(|it| !present.contains(&it.dex))
    }

    pub(super) fn classes(&self) -> impl Iterator<Item = &Descriptor> {
        self.parsed.keys()
    }

    pub(super) fn has_parsed(&self, class: DexStr<'_>) -> bool {
        self.parsed.contains_key(&Descriptor::new(class))
    }

    /// The file that a class of a written entry was made from.
    pub(super) fn parsed(&self, class: &Descriptor, entry: &str) -> Option<Text<'a>> {
        let all = self.parsed.get(class)?;
        all.iter().find(|text| text.unit.entry == entry).or(all.first()).copied()
    }

    /// The file that a class of a copied entry should be in, to judge by its path.
    pub(super) fn by_path(&self, class: &Descriptor, entry: &str) -> Option<Text<'a>> {
        let name = class.to_string();
        let name = format!("{}.smali", name.strip_prefix('L')?.strip_suffix(';')?);
        let is_named = |path: &Path| path.ends_with(&name);
        let mut units =
            self.plan.units.iter().filter(|it| it.entry == entry && it.fingerprint.is_some());
        units.find_map(|unit| {
            let source = unit.sources.iter().find(|it| it.path().is_some_and(is_named))?;
            Some(Text { unit, source })
        })
    }
}
