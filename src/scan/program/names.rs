//! Which classes and which names of members the lists have. Most of an app's are not among them, and
//! this tells so without a search.

use std::hash::BuildHasher as _;

use foldhash::quality::FixedState;

use crate::hiddenapi::FlagTable;
use crate::names::{DexStr, signature};

/// A bit for each name, by a hash that is the same on every run.
#[derive(Debug)]
pub(in crate::scan) struct Names(Vec<u64>);

impl Names {
    pub(in crate::scan) fn new(table: &FlagTable) -> Self {
        let mut names = Self(vec![0; (table.len() / 2).max(1024).next_power_of_two()]);
        let mut class: &[u8] = b";";
        for row in table.rows() {
            if !row.bytes.starts_with(class) {
                class = &row.bytes[..memchr::memchr(b';', row.bytes).map_or(1, |end| end + 1)];
                names.insert(class);
            }
            let member = row.bytes.get(class.len() + signature::ARROW.len()..).unwrap_or_default();
            names.insert(&member[..memchr::memchr2(b'(', b':', member).unwrap_or(0)]);
        }
        names
    }

    fn insert(&mut self, name: &[u8]) {
        let (word, bit) = self.place(name);
        self.0[word] |= bit;
    }

    fn place(&self, name: &[u8]) -> (usize, u64) {
        let hash = FixedState::default().hash_one(name);
        ((hash / 64) as usize & (self.0.len() - 1), 1 << (hash % 64))
    }

    /// False only if no member has this name, and no class this descriptor.
    pub(in crate::scan) fn may_have(&self, name: DexStr<'_>) -> bool {
        let (word, bit) = self.place(&signature::spell_bytes(name.as_bytes()));
        self.0[word] & bit != 0
    }
}
