//! Keys by which a member's rows are found in every DEX file with few comparisons of text.

use std::hash::{BuildHasher, Hash};

use crate::Result;
use crate::dex::read::Dex;
use crate::dex::{FieldIndex, MethodIndex, ProtoIndex, TypeIndex};
use crate::names::DexStr;

/// Hashes of the three parts of a signature. Equal rows have equal keys, but a large app also has
/// unequal rows whose keys collide.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Key {
    pub(super) name: u32,
    pub(super) ty: u32,
    pub(super) class: u32,
}

#[derive(Default)]
pub(super) struct Hasher<S>(S);

/// The hash and the length of some text.
type Part = (u32, usize);

impl<S: BuildHasher> Hasher<S> {
    fn hash(&self, value: impl Hash) -> u32 {
        self.0.hash_one(value) as u32
    }

    pub(super) fn text(&self, text: DexStr<'_>) -> u32 {
        self.hash(text)
    }

    /// The key of every method, and then of every field. It also checks that each has a signature,
    /// and that these are in proportion to the file, so that later stages need not.
    pub(super) fn keys(&self, dex: &Dex<'_>) -> Result<Vec<Key>> {
        let mut total = 0_usize;
        let mut spend = |part: Part| {
            total = total.saturating_add(part.1);
            dex.check_text_length(total).map(|()| part)
        };
        let part = |text: DexStr<'_>| (self.text(text), text.as_bytes().len() + 1);
        let header = dex.header();

        let types =
            (0..header.type_ids.size).map(|index| spend(part(dex.descriptor(TypeIndex(index))?)));
        let types = types.collect::<Result<Vec<_>>>()?;
        // For an index that is out of range, the reader has the error.
        let ty = |index: TypeIndex| {
            types
                .get(index.0 as usize)
                .map_or_else(|| dex.descriptor(index).map(part), |&it| Ok(it))
        };
        let read_proto = |index| {
            let id = dex.proto_id(index)?;
            let mut sum = (0, 0);
            for index in dex.type_list(id.parameters_offset)?.iter().chain([id.return_type]) {
                let (hash, length) = ty(index)?;
                sum = (self.hash((sum.0, hash)), length.saturating_add(sum.1));
            }
            Ok::<Part, crate::Error>(sum)
        };
        let protos = (0..header.proto_ids.size).map(|index| spend(read_proto(ProtoIndex(index))?));
        let protos = protos.collect::<Result<Vec<_>>>()?;

        let mut key = |name, ty: Part, class: Part| {
            let name = part(dex.string(name)?);
            spend((0, name.1 + ty.1 + class.1)).map(|_| Key {
                name: name.0,
                ty: ty.0,
                class: class.0,
            })
        };
        let mut keys =
            Vec::with_capacity(header.method_ids.size as usize + header.field_ids.size as usize);
        for index in 0..header.method_ids.size {
            let id = dex.method_id(MethodIndex(index))?;
            let proto = protos
                .get(id.proto.0 as usize)
                .map_or_else(|| read_proto(id.proto), |&it| Ok(it))?;
            keys.push(key(id.name, proto, ty(id.class)?)?);
        }
        for index in 0..header.field_ids.size {
            let id = dex.field_id(FieldIndex(index))?;
            keys.push(key(id.name, ty(id.ty)?, ty(id.class)?)?);
        }
        Ok(keys)
    }
}
