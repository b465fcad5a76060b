//! The descriptors that a class path mentions, each stored once.

use std::hash::BuildHasher as _;
use std::ops::Range;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::{ClassId, Link};
use crate::names::DexStr;

/// A descriptor in [`Types`], whether or not its class is defined.
#[derive(Clone, Copy, Debug)]
pub(super) struct TypeId(u32);

#[derive(Debug)]
struct Row {
    text: Range<usize>,
    class: Option<ClassId>,
}

/// Descriptors in one buffer, so that owning them costs no allocation for each.
#[derive(Debug)]
pub(super) struct Types {
    text: Vec<u8>,
    rows: Vec<Row>,
    by_descriptor: HashTable<TypeId>,
    hasher: RandomState,
}

impl Types {
    pub(super) fn with_capacity(classes: usize) -> Self {
        const USUAL_LENGTH: usize = 64;

        // Some supertypes are defined nowhere.
        let count = classes + classes / 8;
        Self {
            text: Vec::with_capacity(USUAL_LENGTH * count),
            rows: Vec::with_capacity(count),
            by_descriptor: HashTable::with_capacity(count),
            hasher: RandomState::default(),
        }
    }

    pub(super) fn intern(&mut self, descriptor: DexStr<'_>) -> TypeId {
        let Self { text, rows, by_descriptor, hasher } = self;
        let text_of = |ty: &TypeId| DexStr::new(&text[rows[ty.0 as usize].text.clone()]);
        let entry = by_descriptor.entry(
            hasher.hash_one(descriptor),
            |ty| text_of(ty) == descriptor,
            |ty| hasher.hash_one(text_of(ty)),
        );
        let entry = entry.or_insert_with(|| {
            let (ty, start) = (TypeId(rows.len() as u32), text.len());
            text.extend_from_slice(descriptor.as_bytes());
            rows.push(Row { text: start..text.len(), class: None });
            ty
        });
        *entry.get()
    }

    pub(super) fn define(&mut self, ty: TypeId, class: ClassId) {
        self.rows[ty.0 as usize].class = Some(class);
    }

    #[inline]
    pub(super) fn find(&self, descriptor: DexStr<'_>) -> Option<TypeId> {
        let hash = self.hasher.hash_one(descriptor);
        self.by_descriptor.find(hash, |&ty| self.descriptor(ty) == descriptor).copied()
    }

    #[inline]
    pub(super) fn descriptor(&self, ty: TypeId) -> DexStr<'_> {
        DexStr::new(&self.text[self.rows[ty.0 as usize].text.clone()])
    }

    #[inline]
    pub(super) fn class(&self, ty: TypeId) -> Option<ClassId> {
        self.rows[ty.0 as usize].class
    }

    #[inline]
    pub(super) fn link(&self, ty: TypeId) -> Link<'_> {
        self.class(ty).map_or_else(|| Link::Missing(self.descriptor(ty)), Link::Known)
    }
}
