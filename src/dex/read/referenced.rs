//! Finding the data items by following offsets, where no map list says where they are.

use foldhash::HashSet;

use super::{ClassDef, Dex};
use crate::Result;
use crate::dex::{CallSiteIndex, ProtoIndex, SectionKind, StringIndex};
use crate::support::Budget;

impl Dex<'_> {
    /// The offset and the kind of each data item that something refers to, in order. An offset
    /// that cannot be followed is passed over.
    pub(crate) fn referenced_items(&self, budget: &Budget) -> Result<Vec<(u32, SectionKind)>> {
        let mut search = Search { dex: self, budget, found: HashSet::default() };
        search.file()?;
        let mut found: Vec<_> = search.found.into_iter().collect();
        found.sort_unstable();
        Ok(found)
    }
}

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
