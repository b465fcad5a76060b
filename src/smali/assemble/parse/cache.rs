//! What a piece of text meant when it was last parsed.
//!
//! Most of a file is references that have been seen before. Finding one here takes one hash, where
//! parsing it would take a look-up under a lock for each of its parts.

use std::hash::BuildHasher as _;
use std::ops::Range;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use crate::dex::model::{StringKey, Symbols};
use crate::names::DexStr;

/// Longer text is not worth keeping, and looking for its end must stay cheap.
pub(super) const LONGEST_KEY: usize = 512;

pub(super) struct Cache<V> {
    hasher: RandomState,
    /// All keys, one after another.
    keys: Vec<u8>,
    entries: HashTable<(Range<u32>, V)>,
}

impl<V> Default for Cache<V> {
    fn default() -> Self {
        Self { hasher: RandomState::default(), keys: Vec::new(), entries: HashTable::new() }
    }
}

fn part<'a>(keys: &'a [u8], range: &Range<u32>) -> &'a [u8] {
    &keys[range.start as usize..range.end as usize]
}

impl<V: Clone> Cache<V> {
    #[inline]
    pub(super) fn get(&self, key: &[u8]) -> Option<V> {
        let hash = self.hasher.hash_one(key);
        self.entries
            .find(hash, |entry| part(&self.keys, &entry.0) == key)
            .map(|entry| entry.1.clone())
    }

    /// Remembers a key that is not there yet.
    pub(super) fn insert(&mut self, key: &[u8], value: V) {
        // Small enough to stay near the processor, and for the memory not to grow with the input.
        const MOST_ENTRIES: usize = 7 << 11;

        let Self { hasher, keys, entries } = self;
        if key.len() > LONGEST_KEY {
            return;
        }
        if entries.len() == MOST_ENTRIES {
            keys.clear();
            entries.clear();
        }
        let range = keys.len() as u32..(keys.len() + key.len()) as u32;
        keys.extend_from_slice(key);
        let rehash = |entry: &(_, V)| hasher.hash_one(part(keys, &entry.0));
        entries.insert_unique(hasher.hash_one(key), (range, value), rehash);
    }
}

impl Cache<StringKey> {
    /// The key of a string in MUTF-8.
    #[inline]
    pub(super) fn string(&mut self, text: &[u8], symbols: &Symbols) -> StringKey {
        self.get(text).unwrap_or_else(|| {
            let key = symbols.dex_string(DexStr::new(text));
            self.insert(text, key);
            key
        })
    }
}
