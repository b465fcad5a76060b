//! Finding a map list again, or working it out from what the tables refer to.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::Result;
use crate::dex::read::{Cursor, Dex, Header, MapItem, Span, Value};
use crate::dex::{MethodHandleKind, SectionKind, verify};
use crate::support::Budget;

/// The map list that one DEX file ought to have.
#[derive(Debug)]
pub(super) struct MapList {
    /// With its count, as it is stored.
    pub(super) bytes: Vec<u8>,
    pub(super) offset: usize,
    origin: Origin,
    /// Where the last section ends, the map list included once it has a place.
    pub(super) contents_end: usize,
}

#[derive(Debug)]
enum Origin {
    Stated,
    /// It is whole, but the header does not lead to it.
    Found,
    Rebuilt {
        /// Every section but the map list.
        sections: Vec<MapItem>,
        /// The bytes between sections where the lost list was, if there are any.
        room: Option<Range<usize>>,
    },
}

/// Whether `sections` have the entries that every map list has: the header's, and its own.
fn has_both_ends(mut sections: impl Iterator<Item = MapItem>, start: usize, offset: usize) -> bool {
    let is = |item: MapItem, kind, at: usize| (item.kind, item.offset as usize) == (kind, at);
    sections.next().is_some_and(|item| is(item, SectionKind::HEADER, start))
        && sections.any(|item| is(item, SectionKind::MAP_LIST, offset))
}

impl MapList {
    pub(super) fn is_sound(dex: &Dex<'_>) -> bool {
        let Header { header_offset, map_offset, .. } = *dex.header();
        has_both_ends(dex.sections(), header_offset as usize, map_offset as usize)
    }

    /// The map list of the header at `start`.
    pub(super) fn recover(
        header: &Header,
        bytes: &[u8],
        start: usize,
        budget: &Budget,
    ) -> Result<Self> {
        /// The format has 21 kinds of section.
        const MOST_ENTRIES: usize = 64;

        let whole_at = |offset: usize| {
            let entries = Cursor::new(bytes, offset).counted_table::<12>().ok()?;
            let sections = entries.iter().take(MOST_ENTRIES).map(MapItem::parse);
            has_both_ends(sections, start, offset).then_some((offset, entries))
        };
        let search = || {
            let header = MapItem { kind: SectionKind::HEADER, count: 1, offset: start as u32 };
            let first_entry = MapItem::encode_list(&[header]).split_off(4);
            memchr::memmem::find_iter(bytes, &first_entry)
                .find_map(|at| whole_at(at.checked_sub(4)?))
        };
        let with_map = |map| Dex::with_layout(header.clone(), bytes, start..bytes.len(), map);
        let stated = whole_at(header.map_offset as usize);
        let origin = if stated.is_some() { Origin::Stated } else { Origin::Found };
        budget.spend(bytes.len())?;
        let Some((offset, entries)) = stated.or_else(search) else {
            return Self::rebuild(&with_map(&[])?, start, budget);
        };

        let (dex, own_end) = (with_map(entries)?, offset + MapItem::list_size(entries.len()));
        let last = dex.sections().max_by_key(|section| section.offset);
        // Where the last section is damaged, it may take up all that there is.
        let end = last.and_then(|last| dex.section_end(last).ok()).unwrap_or(bytes.len());
        let contents_end =
            end.min(bytes.len()).max(own_end).max(start + header.version.header_size());
        Ok(Self { bytes: bytes[offset..own_end].to_vec(), offset, origin, contents_end })
    }

    fn rebuild(bare: &Dex<'_>, start: usize, budget: &Budget) -> Result<Self> {
        let (header, bytes) = (bare.header(), bare.data());
        let mut known = surviving_entries(bare, start);
        let tables = header.tables().map(|(kind, _, span)| (kind, span.size, span.offset));
        for (kind, count, offset) in
            tables.into_iter().chain([(SectionKind::HEADER, 1, start as u32)])
        {
            known.remove(&kind);
            known.extend((count > 0).then_some((kind, MapItem { kind, count, offset })));
        }
        for table in unlisted_tables(bare).into_iter().filter(|table| table.count > 0) {
            known.entry(table.kind).or_insert(table);
        }

        let preliminary = MapItem::encode_list(&Vec::from_iter(known.values().copied()));
        let map = preliminary[4..].as_chunks().0;
        let dex = &Dex::with_layout(header.clone(), bytes, start..bytes.len(), map)?;
        let mut referenced = BTreeMap::<_, Vec<_>>::new();
        for (offset, kind) in dex.referenced_items(budget)? {
            if kind != SectionKind::MAP_LIST && !known.contains_key(&kind) {
                referenced.entry(kind).or_default().push(offset);
            }
        }
        // Each section is walked a few times at most.
        budget.spend(2 * (known.len() + referenced.len()) * bytes.len())?;
        let whole = known.into_values().map(|item| Section::whole(dex, item));
        let partial =
            referenced.iter().map(|(&kind, offsets)| Section::spanning(dex, kind, offsets));
        let mut sections: Vec<_> = whole.chain(partial).collect();
        sections.sort_by_key(|section| section.item.offset);
        fill_gaps(dex, &mut sections);

        let stated = header.map_offset as usize;
        let room = gaps(&sections, usize::MAX).find(|gap| gap.contains(&stated));
        let room = room.filter(|_| stated.is_multiple_of(4) && stated < bytes.len() + 4);
        let contents_end = sections.iter().map(|section| section.end).fold(0, usize::max);
        let sections = sections.into_iter().map(|section| section.item).collect();
        let origin = Origin::Rebuilt { sections, room: room.map(|room| stated..room.end) };
        Ok(Self { bytes: Vec::new(), offset: stated, origin, contents_end })
    }

    /// Gives a rebuilt list its old place if it fits there, and else one after `end`, which it moves.
    pub(super) fn place(&mut self, end: &mut usize) {
        let Origin::Rebuilt { sections, room } = &mut self.origin else { return };
        let size = MapItem::list_size(sections.len() + 1);
        self.offset = match room {
            Some(room) if room.len() >= size && (room.end != usize::MAX || room.start >= *end) => {
                room.start
            }
            _ => end.next_multiple_of(4),
        };
        *end = (self.offset + size).max(*end);
        let own = MapItem { kind: SectionKind::MAP_LIST, count: 1, offset: self.offset as u32 };
        let mut items: Vec<_> = sections.iter().copied().chain([own]).collect();
        items.sort_by_key(|item| item.offset);
        self.bytes = MapItem::encode_list(&items);
    }

    pub(super) fn entries(&self) -> &[[u8; 12]] {
        self.bytes[4..].as_chunks().0
    }

    pub(super) fn is_as_stated(&self) -> bool {
        matches!(self.origin, Origin::Stated)
    }

    pub(super) fn is_rebuilt(&self) -> bool {
        matches!(self.origin, Origin::Rebuilt { .. })
    }

    /// What is left of the lost list between two sections, where only zeros may be.
    pub(super) fn remains(&self) -> Option<Range<usize>> {
        let Origin::Rebuilt { room, .. } = &self.origin else { return None };
        room.clone().filter(|room| room.end != usize::MAX)
    }
}

/// The entries at the start of a list that is cut short or partly wiped.
fn surviving_entries(dex: &Dex<'_>, start: usize) -> BTreeMap<SectionKind, MapItem> {
    let (entries, _) = dex.cursor(dex.header().map_offset).ahead(4).rest().as_chunks::<12>();
    let mut previous = None;
    let is_plausible = |item: &MapItem| {
        let follows = previous
            .replace(item.offset)
            .map_or(item.offset as usize == start, |it| it < item.offset);
        follows && item.count > 0 && item.kind.name().is_some() && dex.section_end(*item).is_ok()
    };
    let plausible = entries.iter().map(MapItem::parse).take(32).take_while(is_plausible);
    plausible
        .filter(|item| item.kind != SectionKind::MAP_LIST)
        .map(|item| (item.kind, item))
        .collect()
}

/// The call sites and the method handles, which follow the other tables and are not in the header.
fn unlisted_tables(dex: &Dex<'_>) -> [MapItem; 2] {
    let header = dex.header();
    let end_of = |(kind, _, span): (SectionKind, usize, Span)| {
        let length = span.size as usize * kind.item_size().unwrap_or(0);
        (length > 0).then_some(span.offset as usize + length)
    };
    let start = header.tables().into_iter().filter_map(end_of).fold(0, usize::max);
    let limits = [header.data.offset, header.map_offset].map(|offset| offset as usize);
    let end = limits.into_iter().filter(|&limit| limit >= start).fold(dex.data().len(), usize::min);

    let is_call_site = |id: &&[u8; 4]| {
        let first =
            dex.encoded_array(u32::from_le_bytes(**id)).ok().and_then(|it| it.iter().next());
        // The first word of a method handle is far too small to be an offset.
        u32::from_le_bytes(**id) as usize > start
            && matches!(first, Some(Ok(Value::MethodHandle(_))))
    };
    let call_sites = dex.data()[start..end].as_chunks().0.iter().take_while(is_call_site).count();
    let handles_start = start + 4 * call_sites;
    let is_handle = |handle: &&[u8; 8]| {
        let &&[kind, 0, 0, 0, low, high, 0, 0] = handle else { return false };
        let kind = MethodHandleKind(kind.into());
        let members = if kind.is_field_accessor() { header.field_ids } else { header.method_ids };
        kind.name().is_some() && u32::from(u16::from_le_bytes([low, high])) < members.size
    };
    let handles: Vec<_> =
        dex.data()[handles_start..end].as_chunks().0.iter().take_while(is_handle).collect();
    let handles = handles.iter().rposition(|handle| **handle != [0; 8]).map_or(0, |last| last + 1);
    [
        (SectionKind::CALL_SITE_IDS, call_sites, start),
        (SectionKind::METHOD_HANDLES, handles, handles_start),
    ]
    .map(|(kind, count, offset)| MapItem { kind, count: count as u32, offset: offset as u32 })
}

struct Section {
    item: MapItem,
    end: usize,
}

impl Section {
    fn whole(dex: &Dex<'_>, item: MapItem) -> Self {
        let end = dex.items(item).map_while(Result::ok).last();
        Self { item, end: end.map_or(item.offset as usize, |last| last.end) }
    }

    /// The items from the first of `offsets` to the last, with any between them.
    fn spanning(dex: &Dex<'_>, kind: SectionKind, offsets: &[u32]) -> Self {
        let (offset, last) = (offsets[0], offsets[offsets.len() - 1] as usize);
        let items = dex.items(MapItem { kind, count: u32::MAX, offset }).map_while(Result::ok);
        let (count, end) = items
            .take_while(|item| item.start <= last)
            .fold((0, offset as usize), |(count, _), item| (count + 1, item.end));
        // A walk that breaks off leaves bytes that may be items, and that must not be cut off.
        let end = if end > last {
            end
        } else {
            dex.item_end(kind, last as u32).unwrap_or(dex.data().len())
        };
        Self { item: MapItem { kind, count: count.max(offsets.len() as u32), offset }, end }
    }
}

/// The bytes after each section, up to the next or to `end`.
fn gaps(sections: &[Section], end: usize) -> impl Iterator<Item = Range<usize>> {
    let nexts = sections.iter().skip(1).map(|section| section.item.offset as usize).chain([end]);
    sections.iter().zip(nexts).map(|(section, next)| section.end..next)
}

/// Accounts for what nothing refers to: the hidden-API section, and unused items at either end of
/// their section.
fn fill_gaps(dex: &Dex<'_>, sections: &mut Vec<Section>) {
    let (bytes, map_offset) = (dex.data(), dex.header().map_offset as usize);
    let gaps: Vec<_> = gaps(sections, bytes.len()).collect();
    let mut hiddenapi = None;
    for (position, gap) in gaps.into_iter().enumerate() {
        let end = if gap.contains(&map_offset) { map_offset } else { gap.end };
        let contents = bytes.get(gap.start..end).unwrap_or_default();
        let Some(first) = contents.iter().position(|&byte| byte != 0) else { continue };
        let first = gap.start + first;

        let offset = (first - first % 4) as u32;
        if verify::check_hiddenapi_section(dex, offset).is_ok() {
            hiddenapi = Some(Section::whole(
                dex,
                MapItem { kind: SectionKind::HIDDENAPI, count: 1, offset },
            ));
        } else if let Some((count, end)) =
            unused_items(dex, sections[position].item.kind, gap.start..end)
        {
            sections[position].item.count += count;
            sections[position].end = end;
        } else if let Some(next) = sections.get_mut(position + 1).filter(|_| end == gap.end) {
            let (kind, start) = (next.item.kind, first - first % next.item.kind.alignment());
            let fills = |it: &(u32, usize)| it.1.next_multiple_of(kind.alignment()) == end;
            if let Some((count, _)) = unused_items(dex, kind, start..end).filter(fills) {
                next.item = MapItem { kind, count: next.item.count + count, offset: start as u32 };
            }
        }
    }
    sections.extend(hiddenapi);
    sections.sort_by_key(|section| section.item.offset);
}

/// How many items of a kind fill `range` but for zeros at its end, and where the last ends.
fn unused_items(dex: &Dex<'_>, kind: SectionKind, range: Range<usize>) -> Option<(u32, usize)> {
    if kind <= SectionKind::MAP_LIST || kind == SectionKind::HIDDENAPI {
        return None;
    }
    let last = range.start + dex.data()[range.clone()].iter().rposition(|&byte| byte != 0)?;
    let all = dex.items(MapItem { kind, count: u32::MAX, offset: range.start as u32 });
    let (count, item) = (1..).zip(all.map_while(Result::ok)).find(|(_, item)| item.end > last)?;
    (item.end <= range.end).then_some((count, item.end))
}
