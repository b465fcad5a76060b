//! Appending items to a file, section by section, while keeping its map list.

use std::hash::BuildHasher as _;
use std::ops::Range;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use crate::dex::SectionKind;
use crate::dex::read::MapItem;

/// The growing end of a file. All items of a kind must be added one after another.
///
/// Offsets wrap at 4 GiB, so the caller must check the final length.
pub(super) struct Sections<'a> {
    pub(super) bytes: &'a mut Vec<u8>,
    pub(super) map: Vec<MapItem>,
    hasher: RandomState,
    /// The hash and the place of each item of the current section that may be shared.
    shared: HashTable<(u64, Range<u32>)>,
}

impl<'a> Sections<'a> {
    pub(super) fn new(bytes: &'a mut Vec<u8>) -> Self {
        Self { bytes, map: Vec::new(), hasher: RandomState::default(), shared: HashTable::new() }
    }

    /// Makes room for a whole section of `count` items, to be filled in later.
    pub(super) fn reserve(&mut self, kind: SectionKind, count: usize, item_size: usize) {
        if count > 0 {
            self.map.push(MapItem { kind, count: count as u32, offset: self.bytes.len() as u32 });
            self.bytes.resize(self.bytes.len() + count * item_size, 0);
        }
    }

    /// The section of a kind, which is at offset zero if it has no items.
    pub(super) fn find(&self, kind: SectionKind) -> MapItem {
        let found = self.map.iter().find(|section| section.kind == kind);
        found.copied().unwrap_or(MapItem { kind, count: 0, offset: 0 })
    }

    /// Fills in a reserved section, from items of `N` words.
    pub(super) fn fill<const N: usize>(
        &mut self,
        kind: SectionKind,
        items: impl IntoIterator<Item = [u32; N]>,
    ) {
        let start = self.find(kind).offset as usize;
        let (slots, _) = self.bytes[start..].as_chunks_mut();
        for (slot, word) in slots.iter_mut().zip(items.into_iter().flatten()) {
            *slot = word.to_le_bytes();
        }
    }

    /// Starts an item, whose bytes the caller then appends, and gives its offset.
    #[inline]
    pub(super) fn begin(&mut self, kind: SectionKind) -> u32 {
        self.bytes.resize(self.bytes.len().next_multiple_of(kind.alignment()), 0);
        let offset = self.bytes.len() as u32;
        match self.map.last_mut() {
            Some(section) if section.kind == kind => section.count += 1,
            _ => {
                self.map.push(MapItem { kind, count: 1, offset });
                self.shared.clear();
            }
        }
        offset
    }

    /// Adds an item and gives its offset, or zero if there are no bytes.
    #[inline]
    pub(super) fn add(&mut self, kind: SectionKind, item: &[u8]) -> u32 {
        if item.is_empty() {
            return 0;
        }
        let offset = self.begin(kind);
        self.bytes.extend_from_slice(item);
        offset
    }

    /// As [`Sections::add`], but an equal item that was added in this way serves again.
    pub(super) fn share(&mut self, kind: SectionKind, item: &[u8]) -> u32 {
        if item.is_empty() {
            return 0;
        }
        let hash = self.hasher.hash_one(item);
        let is_equal = |(other, at): &(u64, Range<u32>)| {
            *other == hash && self.bytes.get(at.start as usize..at.end as usize) == Some(item)
        };
        if self.map.last().is_some_and(|section| section.kind == kind)
            && let Some((_, at)) = self.shared.find(hash, is_equal)
        {
            return at.start;
        }
        let offset = self.add(kind, item);
        self.shared.insert_unique(hash, (hash, offset..self.bytes.len() as u32), |entry| entry.0);
        offset
    }

    /// Shares an item that is a count followed by that many offsets.
    pub(super) fn share_offsets(&mut self, kind: SectionKind, offsets: &[u32]) -> u32 {
        let mut item = smallvec::SmallVec::<[[u8; 4]; 16]>::new();
        item.push((offsets.len() as u32).to_le_bytes());
        item.extend(offsets.iter().map(|offset| offset.to_le_bytes()));
        self.share(kind, item.as_flattened())
    }
}
