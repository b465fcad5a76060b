//! Sorting the used symbols as the format demands, which gives each its index.

use rayon::prelude::*;

use super::usage::{Usage, Used};
use super::value;
use crate::Result;
use crate::dex::model::interner::Slot;
use crate::dex::model::{Reference, StringKey, Tables, TypeKey};
use crate::names::DexStr;

/// One table of a file.
#[derive(Default)]
pub(super) struct Sorted {
    /// The items in the order of the file.
    pub(super) slots: Vec<Slot>,
    /// The index of each item, by the number of its slot.
    indexes: Vec<u32>,
}

impl Sorted {
    /// `key` must tell any two items apart.
    fn by_key<K: Ord + Send>(used: &Used, key: impl Fn(Slot) -> K + Sync) -> Self {
        let mut keyed: Vec<_> = used.slots.par_iter().map(|&slot| (key(slot), slot)).collect();
        keyed.par_sort_unstable_by(|a, b| a.0.cmp(&b.0));
        let slots: Vec<_> = keyed.into_iter().map(|(_, slot)| slot).collect();
        let mut indexes = vec![0; used.bound()];
        (0..).zip(&slots).for_each(|(index, slot)| indexes[slot.number()] = index);
        Self { slots, indexes }
    }

    #[inline]
    pub(super) fn index(&self, slot: Slot) -> u32 {
        self.indexes[slot.number()]
    }
}

/// A string that sorts as [`DexStr`] does, but by `memcmp` wherever that gives the same answer.
#[derive(PartialEq, Eq)]
struct Collated<'a> {
    /// The first bytes, which settle most comparisons without a look at the rest.
    head: u128,
    bytes: &'a [u8],
    has_nul: bool,
}

impl<'a> Collated<'a> {
    fn new(bytes: &'a [u8]) -> Self {
        let mut head = [0; 16];
        head.iter_mut().zip(bytes).for_each(|(slot, &byte)| *slot = byte);
        Self {
            head: u128::from_be_bytes(head),
            bytes,
            has_nul: memchr::memchr(0xc0, bytes).is_some(),
        }
    }
}

impl Ord for Collated<'_> {
    #[inline]
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        if self.has_nul || other.has_nul {
            DexStr::new(self.bytes).cmp(&DexStr::new(other.bytes))
        } else {
            self.head.cmp(&other.head).then_with(|| self.bytes.cmp(other.bytes))
        }
    }
}

impl PartialOrd for Collated<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

/// The tables of one file.
pub(super) struct Indexes<'a> {
    pub(super) tables: &'a Tables<'a>,
    pub(super) strings: Sorted,
    pub(super) types: Sorted,
    pub(super) protos: Sorted,
    pub(super) fields: Sorted,
    pub(super) methods: Sorted,
    pub(super) method_handles: Sorted,
    pub(super) call_sites: Sorted,
}

impl<'a> Indexes<'a> {
    pub(super) fn new(usage: &Usage<'a>) -> Result<Self> {
        usage.check_size()?;
        let tables = usage.tables;
        let strings =
            Sorted::by_key(&usage.strings, |slot| Collated::new(tables.strings.get(slot)));
        let types = Sorted::by_key(&usage.types, |slot| strings.index(slot));
        let protos = Sorted::by_key(&usage.protos, |slot| {
            let proto = tables.protos.get(slot);
            let all = [&proto.return_type].into_iter().chain(&proto.parameters);
            all.map(|ty| types.index(ty.0) as u16).collect::<smallvec::SmallVec<[_; 8]>>()
        });
        let member = |class: TypeKey, name: StringKey, ty: u32| {
            u64::from(types.index(class.0)) << 48
                | u64::from(strings.index(name.0)) << 16
                | u64::from(ty)
        };
        let fields = Sorted::by_key(&usage.fields, |slot| {
            let id = tables.fields.get(slot);
            member(id.class, id.name, types.index(id.ty.0))
        });
        let methods = Sorted::by_key(&usage.methods, |slot| {
            let id = tables.methods.get(slot);
            member(id.class, id.name, protos.index(id.ty.0))
        });

        let (method_handles, call_sites) = Default::default();
        let mut indexes =
            Self { tables, strings, types, protos, fields, methods, method_handles, call_sites };
        indexes.method_handles = Sorted::by_key(&usage.method_handles, |slot| {
            let handle = tables.method_handles.get(slot);
            (handle.kind, indexes.of(handle.member))
        });
        indexes.call_sites = Sorted::by_key(&usage.call_sites, |slot| {
            let (site, mut encoded) = (tables.call_sites.get(slot), Vec::new());
            // A fault in the values comes up again when they are written.
            _ = value::encode_array(&site.values, &indexes, &mut encoded);
            (site.name.len(), &site.name, encoded)
        });
        Ok(indexes)
    }

    #[inline]
    pub(super) fn string(&self, key: StringKey) -> u32 {
        self.strings.index(key.0)
    }

    #[inline]
    pub(super) fn ty(&self, key: TypeKey) -> u32 {
        self.types.index(key.0)
    }

    #[inline]
    pub(super) fn of(&self, reference: Reference) -> u32 {
        match reference {
            Reference::String(key) => self.strings.index(key.0),
            Reference::Type(key) => self.types.index(key.0),
            Reference::Proto(key) => self.protos.index(key.0),
            Reference::Field(key) => self.fields.index(key.0),
            Reference::Method(key) => self.methods.index(key.0),
            Reference::MethodHandle(key) => self.method_handles.index(key.0),
            Reference::CallSite(key) => self.call_sites.index(key.0),
        }
    }
}
