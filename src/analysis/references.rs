//! An index of the instructions that name each field and method, over several DEX files.
//!
//! Each file has its own rows for a member. They are found by hashes of the name, type and class,
//! and then compared by value, so no result depends on the hashes.

mod index;
mod key;
#[cfg(test)]
mod tests;

use std::hash::BuildHasher;

use foldhash::quality::RandomState;
use rayon::prelude::*;

use self::index::Index;
pub(crate) use self::index::{Definition, for_each_reference};
use self::key::{Hasher, Key};
use crate::container::LocatedDex;
use crate::dex::read::{ClassDef, Code, Dex};
use crate::dex::{MemberIndex, MethodIndex, ProtoIndex, ReferenceKind, StringIndex, TypeIndex};
use crate::names::DexStr;
use crate::support::error::InFile as _;
use crate::support::parallel::in_order;
use crate::{Error, Result};

/// A row in the field or method table of one of the files.
///
/// Many rows can lead to one member. The row in the class that defines it stands for the member.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Symbol {
    /// The position of the file.
    pub(crate) unit: u32,
    pub(crate) index: MemberIndex,
}

impl Symbol {
    pub(crate) const fn method(unit: u32, id: u32) -> Self {
        Self { unit, index: MemberIndex::Method(MethodIndex(id)) }
    }

    pub(crate) fn is_method(self) -> bool {
        matches!(self.index, MemberIndex::Method(_))
    }

    /// Another row of the same file.
    pub(crate) fn beside(self, index: MemberIndex) -> Self {
        Self { index, ..self }
    }
}

/// An instruction in one of the files.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Site {
    pub(crate) method: Symbol,
    pub(crate) address: u32,
}

/// The result of [`References::namesakes`].
#[derive(Debug, Default, PartialEq, Eq)]
pub(crate) struct Namesakes {
    /// In order.
    pub(crate) rows: Vec<Symbol>,
    /// How many rows were looked at, as a measure of the work. Collisions do not count.
    pub(crate) effort: usize,
}

/// A row's name and type, as positions in the tables of its file.
#[derive(Clone, Copy, PartialEq, Eq)]
enum NameAndType {
    Field(StringIndex, TypeIndex),
    Method(StringIndex, ProtoIndex),
}

/// What some DEX files define and use.
///
/// Every row of the field and method tables has been checked, so looking one up cannot fail.
pub(crate) struct References<'a, S = RandomState> {
    files: &'a [LocatedDex<'a>],
    indexes: Vec<Index>,
    hasher: Hasher<S>,
}

impl<'a, S: BuildHasher + Default + Sync> References<'a, S> {
    /// Indexes the code of those classes that are `wanted`, which also gets the file's position.
    pub(crate) fn new(
        files: &'a [LocatedDex<'a>],
        wanted: impl Fn(usize, &ClassDef) -> bool + Sync,
    ) -> Result<Self> {
        let hasher = Hasher::default();
        let indexes = files.par_iter().enumerate().with_max_len(1).map(|(unit, file)| {
            Index::new(&file.dex, &hasher, |class| wanted(unit, class)).in_file(file.location)
        });
        Ok(Self { files, indexes: in_order(indexes)?, hasher })
    }

    fn dex(&self, unit: u32) -> &'a Dex<'a> {
        &self.files[unit as usize].dex
    }

    fn index(&self, unit: u32) -> &Index {
        &self.indexes[unit as usize]
    }

    /// The length of all the indexed code.
    pub(crate) fn code_units(&self) -> usize {
        self.indexes.iter().map(|index| index.code_units).sum()
    }

    /// The methods whose code cannot be read to its end, each with the reason.
    pub(crate) fn damaged(&self) -> impl Iterator<Item = (Symbol, &Error)> {
        self.indexes.iter().zip(0..).flat_map(|(index, unit)| {
            index.damaged.iter().map(move |(id, error)| (Symbol::method(unit, *id), error))
        })
    }

    /// The method that the row's own file defines under it.
    pub(crate) fn definition(&self, method: Symbol) -> Option<&Definition> {
        let MemberIndex::Method(MethodIndex(id)) = method.index else { return None };
        self.index(method.unit).definitions.get(id as usize)?.as_ref()
    }

    pub(crate) fn code(&self, method: Symbol) -> Option<Code<'a>> {
        self.dex(method.unit).code(&self.definition(method)?.member).ok()?
    }

    fn parts(&self, symbol: Symbol) -> Option<(TypeIndex, NameAndType)> {
        let dex = self.dex(symbol.unit);
        match symbol.index {
            MemberIndex::Field(index) => {
                dex.field_id(index).ok().map(|id| (id.class, NameAndType::Field(id.name, id.ty)))
            }
            MemberIndex::Method(index) => {
                let id = dex.method_id(index).ok()?;
                Some((id.class, NameAndType::Method(id.name, id.proto)))
            }
        }
    }

    /// The class that the row names.
    pub(crate) fn class_of(&self, symbol: Symbol) -> DexStr<'a> {
        let class = self.parts(symbol).map(|(class, _)| class);
        class.and_then(|class| self.dex(symbol.unit).descriptor(class).ok()).unwrap_or_default()
    }

    pub(crate) fn name_of(&self, symbol: Symbol) -> DexStr<'a> {
        let name = self.parts(symbol).map(|(_, rest)| match rest {
            NameAndType::Field(name, _) | NameAndType::Method(name, _) => name,
        });
        name.and_then(|name| self.dex(symbol.unit).string(name).ok()).unwrap_or_default()
    }

    /// The instructions that name exactly this row.
    pub(crate) fn uses(&self, symbol: Symbol) -> impl ExactSizeIterator<Item = Site> {
        let places = self.index(symbol.unit).uses(symbol.index).iter();
        places.map(move |at| Site {
            method: Symbol::method(symbol.unit, at.method),
            address: at.address,
        })
    }

    /// The rows of one file that some instruction names.
    pub(crate) fn used(&self, unit: u32) -> impl Iterator<Item = Symbol> {
        self.index(unit).used().map(move |index| Symbol { unit, index })
    }

    /// The used rows of every file whose keys lie in a range.
    fn between(&self, low: Key, high: Key) -> impl Iterator<Item = (Key, Symbol)> {
        self.indexes.iter().zip(0..).flat_map(move |(index, unit)| {
            index.between(low, high).map(move |(key, index)| (key, Symbol { unit, index }))
        })
    }

    /// The used rows of every file that have this name, in order.
    pub(crate) fn named(&self, name: DexStr<'_>) -> Vec<Symbol> {
        let low = Key { name: self.hasher.text(name), ty: 0, class: 0 };
        let rows = self.between(low, Key { ty: u32::MAX, class: u32::MAX, ..low });
        let mut rows: Vec<_> =
            rows.map(|(_, row)| row).filter(|&row| self.name_of(row) == name).collect();
        rows.sort_unstable();
        rows
    }

    /// The used rows of every file that have the name and type of `member` and name one of
    /// `classes`, or for `None` any class.
    pub(crate) fn namesakes(&self, member: Symbol, classes: Option<&[DexStr<'_>]>) -> Namesakes {
        let key = self.index(member.unit).key(member.index);
        let classes = classes.map(|classes| {
            let mut hashed: Vec<_> = classes.iter().map(|&it| (self.hasher.text(it), it)).collect();
            hashed.sort_unstable_by_key(|&(hash, _)| hash);
            hashed
        });
        let is_wanted = |hash: u32, row: Symbol| {
            classes.as_ref().is_none_or(|classes| {
                let rest = &classes[classes.partition_point(|it| it.0 < hash)..];
                rest.iter().take_while(|it| it.0 == hash).any(|it| it.1 == self.class_of(row))
            })
        };
        // The rows of one class lie together, so those of the others need no look.
        let only = match classes.as_deref() {
            Some(&[(hash, _)]) => Some(hash),
            _ => None,
        };
        let low = Key { class: only.unwrap_or(0), ..key };
        let high = Key { class: only.unwrap_or(u32::MAX), ..key };

        let (mut found, mut is_namesake) = (Namesakes::default(), self.namesake_test(member));
        for (key, row) in self.between(low, high).filter(|&(_, row)| is_namesake(row)) {
            let is_wanted = is_wanted(key.class, row);
            found.effort += usize::from(is_wanted || only.is_none());
            found.rows.extend(is_wanted.then_some(row));
        }
        found.rows.sort_unstable();
        found
    }

    /// Tells whether a row has the name and type of `member`. A file's namesakes share their
    /// positions in its tables, so text is compared about once for each file.
    fn namesake_test(&self, member: Symbol) -> impl FnMut(Symbol) -> bool {
        let locate = |row: Symbol| self.parts(row).map(|(_, rest)| (row.unit, rest));
        let wanted = locate(member);
        let mut last_match = wanted;
        move |row| {
            let own = locate(row);
            let is_match = own == last_match
                || own.zip(wanted).is_some_and(|(a, b)| self.is_same(a, b).unwrap_or(false));
            if is_match {
                last_match = own;
            }
            is_match
        }
    }

    /// Compares two names and types, each with its file, by their text.
    fn is_same(&self, a: (u32, NameAndType), b: (u32, NameAndType)) -> Result<bool> {
        let (left, right) = (self.dex(a.0), self.dex(b.0));
        Ok(match (a.1, b.1) {
            (NameAndType::Field(a, a_type), NameAndType::Field(b, b_type)) => {
                left.string(a)? == right.string(b)?
                    && left.descriptor(a_type)? == right.descriptor(b_type)?
            }
            (NameAndType::Method(a, a_proto), NameAndType::Method(b, b_proto)) => {
                let (a_proto, b_proto) = (left.proto(a_proto)?, right.proto(b_proto)?);
                left.string(a)? == right.string(b)?
                    && a_proto.return_type() == b_proto.return_type()
                    && a_proto.parameters().eq(b_proto.parameters())
            }
            _ => false,
        })
    }

    /// Visits every string constant in the indexed code of one file.
    pub(crate) fn for_each_string(&self, unit: u32, mut visit: impl FnMut(Site, DexStr<'a>)) {
        for definition in self.index(unit).definitions.iter().flatten() {
            let method = Symbol::method(unit, definition.member.id);
            let Some(code) = self.code(method) else { continue };
            // The index has already noted any damage.
            _ = for_each_reference(&code, |address, kind, index| {
                if kind == ReferenceKind::String {
                    visit(Site { method, address }, self.dex(unit).string(StringIndex(index))?);
                }
                Ok(())
            });
        }
    }
}
