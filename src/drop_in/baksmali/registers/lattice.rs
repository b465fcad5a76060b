//! What baksmali takes a register to hold.

use std::ops::RangeInclusive;

use super::hierarchy::{ClassKey, Hierarchy};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Value {
    Plain(Plain),
    Reference(ClassKey),
    /// What the `new-instance` at an address made.
    Uninitialized(ClassKey, u32),
    UninitializedThis(ClassKey),
}

/// Each has the name that baksmali prints.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Plain {
    /// Nothing has arrived yet.
    Unknown,
    Uninit,
    Null,
    One,
    Boolean,
    PosByte,
    Byte,
    PosShort,
    Short,
    Char,
    Integer,
    Float,
    LongLo,
    LongHi,
    DoubleLo,
    DoubleHi,
    Conflicted,
}

/// The narrowest first.
const INTEGERS: [(Plain, RangeInclusive<i32>); 9] = [
    (Plain::Null, 0..=0),
    (Plain::One, 1..=1),
    (Plain::Boolean, 0..=1),
    (Plain::PosByte, 0..=0x7f),
    (Plain::Byte, -0x80..=0x7f),
    (Plain::PosShort, 0..=0x7fff),
    (Plain::Short, -0x8000..=0x7fff),
    (Plain::Char, 0..=0xffff),
    (Plain::Integer, i32::MIN..=i32::MAX),
];

impl Plain {
    pub(super) fn name(self) -> &'static str {
        const NAMES: [&str; 17] = [
            "Unknown",
            "Uninit",
            "Null",
            "One",
            "Boolean",
            "PosByte",
            "Byte",
            "PosShort",
            "Short",
            "Char",
            "Integer",
            "Float",
            "LongLo",
            "LongHi",
            "DoubleLo",
            "DoubleHi",
            "Conflicted",
        ];
        NAMES[self as usize]
    }

    /// The narrowest integer that has both values.
    pub(super) fn covering(a: i32, b: i32) -> Self {
        let found = INTEGERS.iter().find(|(_, range)| range.contains(&a) && range.contains(&b));
        found.map_or(Self::Integer, |it| it.0)
    }

    fn range(self) -> Option<&'static RangeInclusive<i32>> {
        INTEGERS.iter().find(|it| it.0 == self).map(|it| &it.1)
    }

    /// The type whose descriptor starts with `letter`, if it is a primitive.
    pub(super) fn of_letter(letter: u8) -> Option<Self> {
        Some(match letter {
            b'Z' => Self::Boolean,
            b'B' => Self::Byte,
            b'S' => Self::Short,
            b'C' => Self::Char,
            b'I' => Self::Integer,
            b'F' => Self::Float,
            b'J' => Self::LongLo,
            b'D' => Self::DoubleLo,
            _ => return None,
        })
    }

    /// For the first half of a pair, the second.
    pub(super) fn high_half(self) -> Option<Self> {
        match self {
            Self::LongLo => Some(Self::LongHi),
            Self::DoubleLo => Some(Self::DoubleHi),
            _ => None,
        }
    }

    /// A wide constant counts as a `long`, so that must join with a `double`.
    fn join(self, other: Self) -> Self {
        use Plain::*;
        if let Some((a, b)) = self.range().zip(other.range()) {
            return Self::covering(*a.start().min(b.start()), *a.end().max(b.end()));
        }
        match (self, other) {
            (Float, Integer) | (Integer, Float) => Integer,
            (Float, integer) | (integer, Float) if integer.range().is_some() => Float,
            (LongLo, DoubleLo) | (DoubleLo, LongLo) => LongLo,
            (LongHi, DoubleHi) | (DoubleHi, LongHi) => LongHi,
            _ => Conflicted,
        }
    }
}

impl Value {
    pub(super) const UNKNOWN: Self = Self::Plain(Plain::Unknown);
    pub(super) const NULL: Self = Self::Plain(Plain::Null);
    pub(super) const CONFLICTED: Self = Self::Plain(Plain::Conflicted);

    pub(super) fn class(self) -> Option<ClassKey> {
        match self {
            Self::Plain(_) => None,
            Self::Reference(class)
            | Self::Uninitialized(class, _)
            | Self::UninitializedThis(class) => Some(class),
        }
    }

    pub(super) fn is_uninitialized(self) -> bool {
        matches!(self, Self::Uninitialized(..) | Self::UninitializedThis(_))
    }

    pub(super) fn is_boolean(self) -> bool {
        matches!(self, Self::Plain(Plain::Null | Plain::One | Plain::Boolean))
    }

    #[inline]
    pub(super) fn join(self, other: Self, hierarchy: &mut Hierarchy<'_>) -> Self {
        match (self, other) {
            (Self::UNKNOWN, value) | (value, Self::UNKNOWN) => value,
            (Self::CONFLICTED, _) => self,
            _ if self == other => self,
            (Self::Plain(a), Self::Plain(b)) => Self::Plain(a.join(b)),
            (Self::Reference(a), Self::Reference(b)) => Self::Reference(hierarchy.join(a, b)),
            (object @ Self::Reference(_), Self::NULL)
            | (Self::NULL, object @ Self::Reference(_)) => object,
            _ => Self::CONFLICTED,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Plain::{self, *};

    #[test]
    fn plain_values_join_as_in_baksmali() {
        for (a, b, joined) in [
            (Null, One, Boolean),
            (Boolean, PosByte, PosByte),
            (Byte, PosShort, Short),
            (Byte, Char, Integer),
            (Char, Float, Float),
            (Integer, Float, Integer),
            (LongHi, DoubleHi, LongHi),
            (Uninit, Null, Conflicted),
            (LongLo, LongHi, Conflicted),
        ] {
            assert_eq!([a.join(b), b.join(a)], [joined; 2], "{a:?} {b:?}");
            assert_eq!(joined.name(), format!("{joined:?}"));
        }
        assert_eq!(
            [-129, -1, 1, 128, 65_535].map(|it| Plain::covering(it, it)),
            [Short, Byte, One, PosShort, Char]
        );
    }
}
