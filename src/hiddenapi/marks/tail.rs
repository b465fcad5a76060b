//! Adding and removing hidden-API sections at the end of a DEX file, where nothing else must move.
//!
//! A new section needs one more entry in the map list, which has no room for it. So, as AOSP's tool
//! does, the old map list is zeroed, and the section and a new map list are appended. Removal finds
//! that hole again and puts the map list back, which restores the original file.

use std::ops::Range;

use crate::dex::patch::Patch;
use crate::dex::read::{Dex, Header, MapItem};
use crate::dex::{SectionKind, Version};
use crate::{Error, Result};

/// The map lists of a file or container while its end is being rewritten.
pub(super) struct Tail<'p, 'a> {
    patch: &'p mut Patch<'a>,
    members: &'p [Dex<'a>],
    maps: Vec<Map>,
}

/// The map list of one member.
struct Map {
    /// Every section but the map list itself.
    others: Vec<MapItem>,
    offset: usize,
}

impl Map {
    fn size(&self) -> usize {
        MapItem::list_size(self.others.len() + 1)
    }

    fn range(&self) -> Range<usize> {
        self.offset..self.offset + self.size()
    }

    fn encode(&self) -> Vec<u8> {
        let offset = self.offset as u32;
        let mut items = self.others.clone();
        let position = items.iter().position(|item| item.offset > offset).unwrap_or(items.len());
        items.insert(position, MapItem { kind: SectionKind::MAP_LIST, count: 1, offset });
        MapItem::encode_list(&items)
    }
}

impl<'p, 'a> Tail<'p, 'a> {
    /// Removes every hidden-API section, and undoes the moves that adding it made.
    pub(super) fn without_sections(
        patch: &'p mut Patch<'a>,
        members: &'p [Dex<'a>],
    ) -> Result<Self> {
        let maps = members.iter().map(read_map).collect::<Result<_>>()?;
        let mut tail = Self { patch, members, maps };

        let mut vacated = Vec::new();
        let mut moved = Vec::new();
        for (number, dex) in members.iter().enumerate() {
            let section = dex.section(SectionKind::HIDDENAPI);
            let offset = tail.maps[number].offset;
            // AOSP's tool moves the map list even where it adds no section.
            if section.is_some() || tail.hole_ending_at(number, offset)?.is_some() {
                vacated.push(offset..offset + MapItem::list_size(dex.sections().len()));
                moved.push(number);
            }
            if let Some(section) = section {
                vacated.push(section.offset as usize..dex.item_end(section.kind, section.offset)?);
            }
        }
        if moved.is_empty() {
            return Ok(tail);
        }

        let end = tail.cut_off(vacated)?;
        for number in moved {
            tail.settle(number, end)?;
        }
        if tail.patch.len() == end {
            tail.restore_odd_length()?;
        }
        Ok(tail)
    }

    /// Zeroes the vacated ranges, drops those that end the file, and gives the new length.
    fn cut_off(&mut self, mut vacated: Vec<Range<usize>>) -> Result<usize> {
        vacated.sort_by_key(|range| std::cmp::Reverse(range.start));
        let mut end = self.patch.len();
        for range in vacated {
            self.check_vacant(&range)?;
            if range.end.next_multiple_of(4) >= end {
                end = end.min(range.start);
            }
            self.patch.zero(range);
        }
        self.patch.resize(end);
        Ok(end)
    }

    /// Refuses to overwrite a range in which a header or another section starts.
    fn check_vacant(&self, range: &Range<usize>) -> Result<()> {
        let in_header = |dex: &Dex<'_>| {
            let start = dex.header().header_offset as usize;
            range.start < start + dex.version().header_size() && start < range.end
        };
        let is_taken = self.members.iter().any(in_header)
            || self.contents().any(|(_, section)| range.contains(&(section.offset as usize)));
        if is_taken {
            let fault = "the map list or the hidden-API section overlaps another section";
            return Err(Error::malformed(fault).at_offset(range.start));
        }
        Ok(())
    }

    /// Finds a member's map list its place: the hole that it once left, else where it is, else the
    /// end.
    fn settle(&mut self, number: usize, end: usize) -> Result<()> {
        let Range { start: offset, end: old_end } = self.maps[number].range();
        self.maps[number].offset = match self.find_hole(number, end)? {
            _ if old_end <= end => offset,
            Some(hole) => hole,
            None => self.patch.append(4, &vec![0; old_end - offset]),
        };
        Ok(())
    }

    fn find_hole(&self, number: usize, end: usize) -> Result<Option<usize>> {
        let header = self.members[number].header();
        let own_start = header.header_offset as usize;
        let own_end = end.min(own_start + header.file_size as usize);
        if let Some(hole) = self.hole_ending_at(number, own_end)? {
            return Ok(Some(hole));
        }
        let mut starts: Vec<_> = self.contents().map(|(_, s)| s.offset as usize).collect();
        starts.retain(|&start| own_start < start && start < own_end);
        for next in starts.into_iter().chain([own_end]) {
            let hole = self.content_end_before(next)?.next_multiple_of(4);
            let range = hole..hole + self.maps[number].size();
            if range.end <= next && self.is_zero(range) {
                return Ok(Some(hole));
            }
        }
        Ok(None)
    }

    /// The hole for a member's map list that ends exactly at `end`, if there is one.
    fn hole_ending_at(&self, number: usize, end: usize) -> Result<Option<usize>> {
        let Some(start) = end.checked_sub(self.maps[number].size()) else { return Ok(None) };
        // Zeros may also be the end of a section, such as an array in the last method.
        let is_hole = start.is_multiple_of(4)
            && self.is_zero(start..end)
            && self.content_end_before(end)? <= start;
        Ok(is_hole.then_some(start))
    }

    /// Undoes the padding that [`Tail::append_sections`] gives a file of unaligned length.
    fn restore_odd_length(&mut self) -> Result<()> {
        let end = self.patch.len();
        if end < 8 || !self.is_zero(end - 5..end) {
            return Ok(());
        }
        let maps_end = self.maps.iter().map(|map| map.range().end).fold(0, usize::max);
        let content_end = self.content_end_before(end)?.max(maps_end);
        if (end - 7..end - 4).contains(&content_end) && self.is_zero(content_end..end) {
            self.patch.resize(content_end);
        }
        Ok(())
    }

    /// Every section of every member that stays where it is.
    fn contents(&self) -> impl Iterator<Item = (&Dex<'a>, MapItem)> {
        let members = self.members.iter().zip(&self.maps);
        members
            .flat_map(|(dex, map)| map.others.iter().map(move |&section| (dex, section)))
            .filter(|(_, section)| section.count > 0)
    }

    /// Where the last section that starts before `limit` ends.
    fn content_end_before(&self, limit: usize) -> Result<usize> {
        let starts = self.contents().map(|(_, section)| section.offset);
        let last = starts.filter(|&start| (start as usize) < limit).max();
        self.contents()
            .filter(|(_, section)| Some(section.offset) == last)
            .try_fold(0, |end, (dex, section)| Ok(end.max(dex.section_end(section)?)))
    }

    fn is_zero(&self, range: Range<usize>) -> bool {
        self.members[0].data().get(range).is_some_and(|bytes| bytes.iter().all(|&byte| byte == 0))
    }

    /// Appends each member's section, where it has one, and then the map lists.
    pub(super) fn append_sections(&mut self, sections: &[Option<Vec<u8>>]) {
        let end = self.patch.len();
        // AOSP's tool moves the map list even where it adds no section. Where that tool would not
        // have run at all, there is no result to match.
        let always_moves = matches!(&self.maps[..], [map] if map.range().end == end);
        let moves = |section: &Option<_>| always_moves || section.is_some();
        if !end.is_multiple_of(4) && sections.iter().any(moves) {
            // Four more bytes than alignment needs record that the file had no padding of its own.
            self.patch.append(4, &[0; 4]);
        }
        for (map, section) in self.maps.iter_mut().zip(sections).filter(|(_, s)| moves(s)) {
            self.patch.zero(map.range());
            if let Some(section) = section {
                let offset = self.patch.append(4, section) as u32;
                map.others.push(MapItem { kind: SectionKind::HIDDENAPI, count: 1, offset });
            }
        }
        for (map, _) in self.maps.iter_mut().zip(sections).filter(|(_, s)| moves(s)) {
            map.offset = self.patch.append(4, &vec![0; map.size()]);
        }
    }

    /// Writes the map lists, and brings the headers up to date.
    pub(super) fn finish(self) -> Result<()> {
        let Self { patch, members, maps } = self;
        let length = u32::try_from(patch.len())
            .map_err(|_| Error::limit("the marked file would be larger than 4 GiB"))?;
        for map in &maps {
            patch.write(map.offset, &map.encode());
        }
        for (number, (dex, map)) in members.iter().zip(&maps).enumerate() {
            let header = dex.header();
            let start = header.header_offset as usize;
            let is_last = number + 1 == members.len();
            let size = if is_last { length - header.header_offset } else { header.file_size };
            let mut set = |at: usize, value: u32| patch.write(start + at, &value.to_le_bytes());
            set(Header::FILE_SIZE_AT, size);
            set(Header::MAP_OFFSET_AT, map.offset as u32);
            if header.version >= Version::V041 {
                set(Header::CONTAINER_SIZE_AT, length);
            } else if size != header.file_size {
                set(Header::DATA_SIZE_AT, length.saturating_sub(header.data.offset));
            }
            patch.seal(start..start + size as usize);
        }
        Ok(())
    }
}

/// A member's map list, less any hidden-API section.
fn read_map(dex: &Dex<'_>) -> Result<Map> {
    let offset = dex.header().map_offset as usize;
    let fault =
        |fault: &str| Error::malformed(format_args!("the map list {fault}")).at_offset(offset);
    let mut own_entries = dex.sections().filter(|section| section.kind == SectionKind::MAP_LIST);
    if own_entries.next().is_none_or(|own| own.offset as usize != offset) {
        return Err(fault("does not list itself"));
    }
    if dex.sections().len() > 64 {
        return Err(fault("has more entries than there are kinds of section"));
    }
    let stays =
        |section: &MapItem| !matches!(section.kind, SectionKind::MAP_LIST | SectionKind::HIDDENAPI);
    Ok(Map { others: dex.sections().filter(stays).collect(), offset })
}
