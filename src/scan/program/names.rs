//! Which names the lists' members have, whatever their classes.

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
        for row in table.rows() {
            let start =
                memchr::memchr(b';', row.bytes).map_or(0, |end| end + 1 + signature::ARROW.len());
            let member = row.bytes.get(start..).unwrap_or_default();
            let (word, bit) =
                names.place(&member[..memchr::memchr2(b'(', b':', member).unwrap_or(0)]);
            names.0[word] |= bit;
        }
        names
    }

    fn place(&self, name: &[u8]) -> (usize, u64) {
        let hash = FixedState::default().hash_one(name);
        ((hash / 64) as usize & (self.0.len() - 1), 1 << (hash % 64))
    }

    /// False only if no member has this name.
    pub(in crate::scan) fn may_have(&self, name: DexStr<'_>) -> bool {
        let (word, bit) = self.place(signature::spell(name.as_bytes()).as_bytes());
        self.0[word] & bit != 0
    }
}
