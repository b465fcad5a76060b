//! A set that numbers its items, and that many threads can fill at once.

use std::borrow::Borrow;
use std::hash::{BuildHasher as _, Hash};
use std::num::NonZeroU32;
use std::sync::{Mutex, MutexGuard, PoisonError};

use foldhash::fast::RandomState;
use hashbrown::HashTable;

const SHARDS: usize = 32;

/// The number of an item. It depends on the timing of threads, so it must never reach the output.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::dex) struct Slot(NonZeroU32);

impl Slot {
    fn new(shard: usize, position: usize) -> Self {
        let number = u32::try_from((position + 1) * SHARDS + shard).ok().and_then(NonZeroU32::new);
        Self(number.expect("memory runs out before the numbers do"))
    }

    /// A small number that no other item of the same set has.
    #[inline]
    pub(in crate::dex) fn number(self) -> usize {
        self.0.get() as usize - SHARDS
    }

    #[inline]
    fn shard_and_position(self) -> (usize, usize) {
        (self.number() % SHARDS, self.number() / SHARDS)
    }
}

pub(in crate::dex) struct Interner<T> {
    hasher: RandomState,
    shards: Box<[Shard<T>; SHARDS]>,
}

/// Aligned so that two threads at different shards do not fight over a cache line.
#[repr(align(128))]
struct Shard<T>(Mutex<Items<T>>);

struct Items<T> {
    items: Vec<T>,
    /// The low half of each item's hash, which spares rehashing, and its position.
    positions: HashTable<(u32, u32)>,
}

impl<T> Default for Interner<T> {
    fn default() -> Self {
        let shard = |_| Shard(Mutex::new(Items { items: Vec::new(), positions: HashTable::new() }));
        Self { hasher: RandomState::default(), shards: Box::new(std::array::from_fn(shard)) }
    }
}

impl<T> Interner<T> {
    /// The slot of the item that equals `key`, which `make` creates if there is none yet.
    #[inline]
    pub(in crate::dex) fn intern<K>(&self, key: &K, make: impl FnOnce() -> T) -> Slot
    where
        K: Hash + Eq + ?Sized,
        T: Borrow<K>,
    {
        let hash = self.hasher.hash_one(key);
        let (shard, hash) = ((hash >> 32) as usize % SHARDS, hash as u32);
        let widen = |hash: u32| u64::from(hash) << 32 | u64::from(hash);
        let Items { items, positions } = &mut *self.lock(shard);
        let entry = positions.entry(
            widen(hash),
            |&(other, position)| other == hash && items[position as usize].borrow() == key,
            |&(other, _)| widen(other),
        );
        let entry = entry.or_insert_with(|| {
            items.push(make());
            (hash, items.len() as u32 - 1)
        });
        Slot::new(shard, entry.get().1 as usize)
    }

    /// Looks at one item while others may still be added.
    pub(in crate::dex) fn inspect<R>(&self, slot: Slot, look: impl FnOnce(&T) -> R) -> R {
        let (shard, position) = slot.shard_and_position();
        look(&self.lock(shard).items[position])
    }

    fn lock(&self, shard: usize) -> MutexGuard<'_, Items<T>> {
        self.shards[shard].0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The items, for reading without locks.
    pub(in crate::dex) fn freeze(&mut self) -> Frozen<'_, T> {
        Frozen(self.shards.each_mut().map(|shard| {
            shard.0.get_mut().unwrap_or_else(PoisonError::into_inner).items.as_slice()
        }))
    }
}

/// The items of an [`Interner`] that is no longer being filled.
pub(in crate::dex) struct Frozen<'a, T>([&'a [T]; SHARDS]);

impl<'a, T> Frozen<'a, T> {
    #[inline]
    pub(in crate::dex) fn get(&self, slot: Slot) -> &'a T {
        let (shard, position) = slot.shard_and_position();
        &self.0[shard][position]
    }

    /// More than the [number](Slot::number) of any item.
    pub(in crate::dex) fn bound(&self) -> usize {
        self.0.iter().map(|items| items.len() * SHARDS).max().unwrap_or(0)
    }
}

#[cfg(test)]
mod tests {
    use rayon::prelude::*;

    use super::*;

    #[test]
    fn equal_items_get_one_slot_on_any_thread() {
        let mut interner = Interner::<u32>::default();
        let intern = |n: u32| interner.intern(&(n % 5000), || n % 5000);
        let slots: Vec<_> = (0..10_000).into_par_iter().map(intern).collect();
        assert_eq!(slots[..5000], slots[5000..]);
        let frozen = interner.freeze();
        assert!(slots[..5000].iter().map(|&slot| *frozen.get(slot)).eq(0..5000));
        assert!(slots.iter().all(|slot| slot.number() < frozen.bound()));
    }
}
