//! One row of a table, and its spellings.

use std::fmt;

use super::Lister;
use crate::dex::read::{Dex, MemberRef, Proto};
use crate::inspect::Place;
use crate::names::{DexStr, descriptor, signature};
use crate::support::text::Printable;

/// One row of a [`Table`](super::Table).
pub struct Row<'a> {
    pub(super) lister: &'a Lister<'a>,
    pub(super) index: u32,
    pub(super) subject: Subject<'a>,
    pub(super) text: String,
}

impl<'a> Row<'a> {
    /// The row in the spelling that the options ask for. Only a string may hold control characters.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Its DEX file, as [`Entry::location`](crate::container::Entry::location) names it.
    pub fn location(&self) -> &'a str {
        self.lister.entry.location()
    }

    /// The position of that file in a DEX 041 container, or else zero.
    pub fn member(&self) -> usize {
        self.lister.place.member
    }

    /// That file itself, in which [`Row::index`] leads to the row's raw ids.
    pub fn dex(&self) -> &'a Dex<'a> {
        self.lister.dex
    }

    /// Its index in the file's table. A DEX file itself has none.
    pub fn index(&self) -> Option<u32> {
        (!matches!(self.subject, Subject::Dex(_))).then_some(self.index)
    }

    /// For a row of types, fields or methods, whether the file defines it or only refers to it.
    pub fn is_defined(&self) -> Option<bool> {
        self.lister.defined.get(self.index as usize).copied()
    }
}

impl fmt::Debug for Row<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Row")
            .field("location", &self.location())
            .field("index", &self.index())
            .field("text", &self.text)
            .finish_non_exhaustive()
    }
}

/// What a row stands for.
#[derive(Clone, Copy)]
pub(super) enum Subject<'a> {
    Type(DexStr<'a>),
    Member(MemberRef<'a>),
    Proto(Proto<'a>),
    String(DexStr<'a>),
    Dex(&'a Place<'a>),
}

impl Subject<'_> {
    pub(super) fn parameter_count(self) -> usize {
        match self {
            Self::Proto(proto) => proto.parameters().len(),
            Self::Member(MemberRef::Method(method)) => method.proto.parameters().len(),
            _ => 0,
        }
    }

    /// As in Java, or as in the lists of hidden-API flags. Only a string may be unprintable.
    pub(super) fn spell(self, as_java: bool) -> String {
        let java = |ty: DexStr<'_>| descriptor::to_java(ty.as_bytes());
        let mut raw = Vec::new();
        match self {
            Self::String(string) => return string.to_string(),
            Self::Dex(place) => return place.to_string(),
            Self::Type(ty) if as_java => return Printable(java(ty)).to_string(),
            Self::Proto(proto) if as_java => {
                let parameters = signature::parameters_to_java(proto.parameters());
                return Printable(format_args!("{} {parameters}", java(proto.return_type())))
                    .to_string();
            }
            Self::Member(member) if as_java => {
                let (parameters, ty) = match member {
                    MemberRef::Field(field) => (None, field.ty),
                    MemberRef::Method(it) => (Some(it.proto.parameters()), it.proto.return_type()),
                };
                return Printable(signature::to_java(
                    member.class(),
                    member.name(),
                    parameters,
                    ty,
                ))
                .to_string();
            }
            Self::Type(ty) => raw.extend_from_slice(ty.as_bytes()),
            Self::Proto(proto) => proto.write_to(&mut raw),
            Self::Member(member) => member.write_to(&mut raw),
        }
        signature::spell(&raw).into_owned()
    }
}
