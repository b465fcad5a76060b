//! `map_list`, and the extent of the items in each section.

use std::ops::Range;

use super::cursor::next_counted;
use super::{AnnotationItem, AnnotationsDirectory, DebugInfo, Dex, Members, ids, u16_at, u32_at};
use crate::dex::SectionKind;
use crate::{Error, Result};

/// One section of the file, as the map list describes it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MapItem {
    /// What the section holds.
    pub kind: SectionKind,
    /// How many items it has.
    pub count: u32,
    /// Where the first starts.
    pub offset: u32,
}

impl MapItem {
    pub(in crate::dex) fn parse(item: &[u8; 12]) -> Self {
        Self { kind: SectionKind(u16_at(item, 0)), count: u32_at(item, 4), offset: u32_at(item, 8) }
    }

    /// The size of a map list with `count` entries.
    pub(crate) const fn list_size(count: usize) -> usize {
        4 + 12 * count
    }

    /// The bytes of a map list.
    pub(crate) fn encode_list(items: &[Self]) -> Vec<u8> {
        let entries = items.iter().flat_map(|item| [item.kind.0.into(), item.count, item.offset]);
        [items.len() as u32].into_iter().chain(entries).flat_map(u32::to_le_bytes).collect()
    }
}

impl<'a> Dex<'a> {
    /// The sections of the file, which a valid one lists in the order of their offsets.
    pub fn sections(&self) -> impl ExactSizeIterator<Item = MapItem> + Clone + use<'a> {
        self.map.iter().map(MapItem::parse)
    }

    /// The section of a kind, if the file has one.
    pub fn section(&self, kind: SectionKind) -> Option<MapItem> {
        self.sections().find(|section| section.kind == kind)
    }

    /// The bytes that each item of a section covers, found by reading one after another.
    ///
    /// Not for CompactDex, whose sections are shared and whose code items have no fixed start.
    pub(crate) fn items(&self, section: MapItem) -> impl Iterator<Item = Result<Range<usize>>> {
        let (mut remaining, mut end) = (section.count, section.offset as usize);
        std::iter::from_fn(move || {
            next_counted(&mut remaining, || {
                let start = end.next_multiple_of(section.kind.alignment());
                end = self.item_end(section.kind, start as u32)?;
                Ok(start..end)
            })
        })
    }

    /// Where the last item of a section ends.
    pub(crate) fn section_end(&self, section: MapItem) -> Result<usize> {
        self.items(section).try_fold(section.offset as usize, |_, item| Ok(item?.end))
    }

    /// Where the item of this kind that starts at `offset` ends.
    pub(crate) fn item_end(&self, kind: SectionKind, offset: u32) -> Result<usize> {
        let mut cursor = self.cursor(offset);
        match kind {
            SectionKind::HEADER => _ = cursor.bytes(self.version().header_size())?,
            SectionKind::MAP_LIST => _ = cursor.counted_table::<12>()?,
            SectionKind::TYPE_LISTS => _ = cursor.counted_table::<2>()?,
            SectionKind::ANNOTATION_SET_REF_LISTS | SectionKind::ANNOTATION_SETS => {
                cursor.counted_table::<4>()?;
            }
            SectionKind::STRING_DATA => _ = ids::string_data(&mut cursor)?,
            SectionKind::ANNOTATIONS_DIRECTORIES => _ = AnnotationsDirectory::parse(&mut cursor)?,
            SectionKind::ANNOTATIONS => {
                cursor = AnnotationItem::parse(cursor)?.annotation.skip_all(0)?;
            }
            SectionKind::ENCODED_ARRAYS => cursor = self.encoded_array(offset)?.skip_all(0)?,
            SectionKind::HIDDENAPI => {
                // The size counts its own four bytes.
                let size = cursor.u32()?;
                cursor.bytes(size.saturating_sub(4) as usize)?;
            }
            SectionKind::CODE => return self.code_at(offset)?.end(),
            SectionKind::CLASS_DATA => {
                let mut members = Members::parse(cursor)?;
                members.try_for_each(|member| member.map(drop))?;
                return Ok(members.offset());
            }
            SectionKind::DEBUG_INFO => {
                let mut events = DebugInfo::parse(cursor)?.events();
                events.try_for_each(|event| event.map(drop))?;
                return Ok(events.offset());
            }
            _ => {
                let size = kind.item_size().ok_or_else(|| {
                    Error::malformed(format_args!("unknown section type {:#06x}", kind.0))
                        .at_offset(offset as usize)
                })?;
                cursor.bytes(size)?;
            }
        }
        Ok(cursor.position())
    }
}
