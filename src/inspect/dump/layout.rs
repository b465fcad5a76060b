//! Where the items of a file are.

use foldhash::HashSet;

use crate::Result;
use crate::dex::read::{ClassDef, Dex};
use crate::dex::{CallSiteIndex, ProtoIndex, SectionKind, StringIndex};
use crate::print::Budget;

/// Items of one kind, one after another.
pub(super) struct Run<'a> {
    pub(super) dex: &'a Dex<'a>,
    pub(super) kind: SectionKind,
    /// Counted from the start of the file.
    pub(super) start: usize,
    pub(super) count: u32,
    /// Whether the run is a whole section, so that its items have numbers.
    pub(super) is_numbered: bool,
}

/// Where the offsets of data items count from.
pub(super) fn data_start(dex: &Dex<'_>) -> usize {
    if dex.is_compact() { dex.header().data.offset as usize } else { 0 }
}

/// The runs of all members of a file, in order, with no two at one offset.
pub(super) fn runs<'a>(members: &'a [Dex<'a>], budget: &Budget) -> Result<Vec<Run<'a>>> {
    let mut runs = Vec::new();
    for dex in members {
        let header = dex.header();
        let section = |kind, offset: u32, count| Run {
            dex,
            kind,
            start: offset as usize,
            count,
            is_numbered: true,
        };
        // The header is believed before the map list, since the runtime does so too.
        runs.extend([
            section(SectionKind::HEADER, header.header_offset, 1),
            section(SectionKind::STRING_IDS, header.string_ids.offset, header.string_ids.size),
            section(SectionKind::TYPE_IDS, header.type_ids.offset, header.type_ids.size),
            section(SectionKind::PROTO_IDS, header.proto_ids.offset, header.proto_ids.size),
            section(SectionKind::FIELD_IDS, header.field_ids.offset, header.field_ids.size),
            section(SectionKind::METHOD_IDS, header.method_ids.offset, header.method_ids.size),
            section(SectionKind::CLASS_DEFS, header.class_defs.offset, header.class_defs.size),
        ]);
        budget.spend(8 * size_of::<Run<'_>>() * dex.sections().len())?;
        let mapped =
            dex.sections().filter(|item| !dex.is_compact() || item.kind.item_size().is_some());
        runs.extend(mapped.map(|item| section(item.kind, item.offset, item.count)));
        if dex.is_compact() {
            let mut search = Search { dex, budget, found: HashSet::default() };
            search.file()?;
            let mut found: Vec<_> = search.found.into_iter().collect();
            found.sort_unstable();
            runs.extend(found.into_iter().map(|(offset, kind)| {
                let start = data_start(dex).saturating_add(offset as usize);
                Run { dex, kind, start, count: 1, is_numbered: false }
            }));
        }
    }
    runs.retain(|run| run.count > 0);
    runs.sort_by_key(|run| run.start);
    runs.dedup_by_key(|run| run.start);
    Ok(runs)
}

/// Finds the data items of CompactDex by following offsets, since the items of other DEX files lie
/// between them. What cannot be followed is left to show as bytes that nothing refers to.
struct Search<'a> {
    dex: &'a Dex<'a>,
    budget: &'a Budget,
    found: HashSet<(u32, SectionKind)>,
}

impl Search<'_> {
    /// Says whether the item is new.
    fn add(&mut self, kind: SectionKind, offset: u32) -> Result<bool> {
        self.budget.spend(16)?;
        Ok(offset != 0
            && (offset as usize) < self.dex.data().len()
            && self.found.insert((offset, kind)))
    }

    fn file(&mut self) -> Result<()> {
        let (dex, header) = (self.dex, self.dex.header());
        self.add(SectionKind::MAP_LIST, header.map_offset)?;
        self.add(
            SectionKind::HIDDENAPI,
            dex.section(SectionKind::HIDDENAPI).map_or(0, |item| item.offset),
        )?;
        for index in 0..header.string_ids.size {
            self.add(SectionKind::STRING_DATA, dex.string_offset(StringIndex(index))?)?;
        }
        for index in 0..header.proto_ids.size {
            self.add(SectionKind::TYPE_LISTS, dex.proto_id(ProtoIndex(index))?.parameters_offset)?;
        }
        for index in 0..dex.call_site_count() {
            self.add(SectionKind::ENCODED_ARRAYS, dex.call_site_offset(CallSiteIndex(index))?)?;
        }
        dex.classes().try_for_each(|class| self.class(&class))
    }

    fn class(&mut self, class: &ClassDef) -> Result<()> {
        let dex = self.dex;
        self.add(SectionKind::TYPE_LISTS, class.interfaces_offset)?;
        self.add(SectionKind::ENCODED_ARRAYS, class.static_values_offset)?;
        if self.add(SectionKind::CLASS_DATA, class.data_offset)? {
            for member in dex.members(class).into_iter().flatten().flatten() {
                self.add(SectionKind::CODE, member.code_offset)?;
                if let Ok(Some(code)) = dex.code(&member) {
                    self.add(SectionKind::DEBUG_INFO, code.debug_info_offset)?;
                }
            }
        }
        if self.add(SectionKind::ANNOTATIONS_DIRECTORIES, class.annotations_offset)?
            && let Ok(directory) = dex.annotations(class)
        {
            self.annotation_set(directory.class())?;
            directory.fields().try_for_each(|(_, set)| self.annotation_set(set))?;
            directory.methods().try_for_each(|(_, set)| self.annotation_set(set))?;
            for (_, list) in directory.parameters() {
                if self.add(SectionKind::ANNOTATION_SET_REF_LISTS, list)? {
                    dex.parameter_annotations(list)
                        .into_iter()
                        .flatten()
                        .try_for_each(|set| self.annotation_set(set))?;
                }
            }
        }
        Ok(())
    }

    fn annotation_set(&mut self, offset: u32) -> Result<()> {
        if self.add(SectionKind::ANNOTATION_SETS, offset)?
            && let Ok(set) = self.dex.annotation_set(offset)
        {
            set.offsets()
                .try_for_each(|item| self.add(SectionKind::ANNOTATIONS, item).map(drop))?;
        }
        Ok(())
    }
}
