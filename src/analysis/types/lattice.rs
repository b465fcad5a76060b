//! What a register can hold. [`relations`](super::relations) has what needs the class hierarchy.

use std::mem::discriminant;

use crate::classpath::ClassId;
use crate::dex::{OperandType, TypeIndex};

/// The type of one register at one instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Type {
    /// Not set on some path. As a declared type, `void`.
    Undefined,
    /// Set to types that have no common use. As a declared type, a broken descriptor.
    Conflict,
    /// A literal of 32 bits, which may serve as an integer or as a `float`.
    Constant(Range),
    Boolean,
    Byte,
    Char,
    Short,
    Int,
    Float,
    /// The first register of a pair.
    Low(Wide),
    High(Wide),
    /// An element of an array that is `null`. Unlike the constant zero, it is no number.
    Null,
    /// A class, or an array of it.
    Object {
        class: ClassId,
        dimensions: u8,
    },
    /// An array of the primitive type that has this letter in descriptors.
    Primitives {
        letter: u8,
        dimensions: u8,
    },
    /// A class that is not at hand or cannot be loaded, or an array of it.
    Absent {
        name: Name,
        dimensions: u8,
    },
    /// A join of classes that cannot be worked out, for want of `cause` or of some supertype.
    Unknown {
        cause: Option<Name>,
        dimensions: u8,
    },
    /// What the `new-instance` at `address` made, before its constructor is called.
    Uninitialized {
        class: Name,
        address: u32,
    },
    /// A constructor's object, before another constructor is called on it.
    UninitializedThis,
}

/// A type of the DEX file that names a class, perhaps as the element of an array. It is short, so
/// that a [`Type`] fills one word.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Name(u16);

impl Name {
    pub(super) fn new(index: TypeIndex) -> Option<Self> {
        index.0.try_into().ok().map(Self)
    }

    pub(crate) fn index(self) -> TypeIndex {
        TypeIndex(self.0.into())
    }
}

/// What a pair of registers holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Wide {
    /// A literal, which may serve as either of the others.
    Constant,
    Long,
    Double,
}

/// The values that a constant may have, only as exactly as tells which types it fits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Range {
    /// Which is also `null`.
    Zero,
    Boolean,
    PositiveByte,
    Byte,
    PositiveShort,
    Short,
    Char,
    Int,
}

/// The least and the greatest of some integers.
#[derive(Clone, Copy)]
struct Bounds(i32, i32);

impl Bounds {
    fn contains(self, other: Self) -> bool {
        self.0 <= other.0 && other.1 <= self.1
    }

    fn union(self, other: Self) -> Self {
        Self(self.0.min(other.0), self.1.max(other.1))
    }
}

impl Range {
    pub(super) fn of(value: i32) -> Self {
        Self::covering(Bounds(value, value))
    }

    fn covering(bounds: Bounds) -> Self {
        use Range::*;
        let mut narrowest_first =
            [Zero, Boolean, PositiveByte, Byte, PositiveShort, Short, Char].into_iter();
        narrowest_first.find(|range| range.bounds().contains(bounds)).unwrap_or(Int)
    }

    fn bounds(self) -> Bounds {
        let (least, greatest) = self.limits();
        Bounds(least, greatest)
    }

    /// The least and the greatest value.
    pub(crate) fn limits(self) -> (i32, i32) {
        match self {
            Self::Zero => (0, 0),
            Self::Boolean => (0, 1),
            Self::PositiveByte => (0, i8::MAX.into()),
            Self::Byte => (i8::MIN.into(), i8::MAX.into()),
            Self::PositiveShort => (0, i16::MAX.into()),
            Self::Short => (i16::MIN.into(), i16::MAX.into()),
            Self::Char => (0, u16::MAX.into()),
            Self::Int => (i32::MIN, i32::MAX),
        }
    }
}

impl Type {
    pub(crate) const ZERO: Self = Self::Constant(Range::Zero);
    pub(crate) const LONG: Self = Self::Low(Wide::Long);
    pub(crate) const DOUBLE: Self = Self::Low(Wide::Double);

    /// The type whose whole descriptor is `letter`.
    pub(crate) fn of_letter(letter: u8) -> Self {
        match letter {
            b'Z' => Self::Boolean,
            b'B' => Self::Byte,
            b'C' => Self::Char,
            b'S' => Self::Short,
            b'I' => Self::Int,
            b'F' => Self::Float,
            b'J' => Self::LONG,
            b'D' => Self::DOUBLE,
            b'V' => Self::Undefined,
            _ => Self::Conflict,
        }
    }

    /// The type that an opcode gives an operand. One that leaves a choice counts as the integer.
    #[inline]
    pub(super) fn of_operand(operand: OperandType) -> Self {
        match operand {
            OperandType::Boolean => Self::Boolean,
            OperandType::Byte => Self::Byte,
            OperandType::Char => Self::Char,
            OperandType::Short => Self::Short,
            OperandType::Int | OperandType::Narrow | OperandType::IntOrReference => Self::Int,
            OperandType::Float => Self::Float,
            OperandType::Long | OperandType::Wide => Self::LONG,
            OperandType::Double => Self::DOUBLE,
            OperandType::Reference => Self::Null,
        }
    }

    /// The operand of the one variant of `aget`, `iget` and their kin that handles this declared type.
    #[inline]
    pub(crate) fn operand(self) -> OperandType {
        match self {
            Self::Boolean => OperandType::Boolean,
            Self::Byte => OperandType::Byte,
            Self::Char => OperandType::Char,
            Self::Short => OperandType::Short,
            Self::Int | Self::Float => OperandType::Narrow,
            Self::Low(_) => OperandType::Wide,
            _ => OperandType::Reference,
        }
    }

    /// As `==`, which is too large to be inlined into the loops that join frames.
    #[inline(always)]
    pub(super) fn is(&self, other: &Self) -> bool {
        match (self, other) {
            (
                Self::Object { class: a, dimensions: m },
                Self::Object { class: b, dimensions: n },
            ) => (a, m) == (b, n),
            _ if discriminant(self) != discriminant(other) => false,
            (Self::Int | Self::Boolean | Self::Conflict, _) => true,
            _ => self == other,
        }
    }

    fn bounds(self) -> Option<Bounds> {
        let range = match self {
            Self::Constant(range) => range,
            Self::Boolean => Range::Boolean,
            Self::Byte => Range::Byte,
            Self::Char => Range::Char,
            Self::Short => Range::Short,
            Self::Int => Range::Int,
            _ => return None,
        };
        Some(range.bounds())
    }

    #[inline]
    pub(crate) fn is_integer(self) -> bool {
        use Type::*;
        matches!(self, Constant(_) | Boolean | Byte | Char | Short | Int)
    }

    /// Whether it is a primitive that fills one register.
    #[inline]
    pub(crate) fn is_narrow(self) -> bool {
        self.is_integer() || matches!(self, Self::Float)
    }

    #[inline]
    pub(crate) fn is_wide(self) -> bool {
        matches!(self, Self::Low(_))
    }

    #[inline]
    pub(crate) fn is_null(self) -> bool {
        matches!(self, Self::ZERO | Self::Null)
    }

    #[inline]
    pub(crate) fn is_uninitialized(self) -> bool {
        matches!(self, Self::Uninitialized { .. } | Self::UninitializedThis)
    }

    /// Whether it is an object, an array or `null`, initialized or not.
    #[inline]
    pub(crate) fn is_reference(self) -> bool {
        self.dimensions().is_some() || self.is_null() || self.is_uninitialized()
    }

    /// For an initialized object that is not `null`, its levels of arrays.
    #[inline]
    pub(crate) fn dimensions(self) -> Option<u8> {
        match self {
            Self::Object { dimensions, .. }
            | Self::Primitives { dimensions, .. }
            | Self::Absent { dimensions, .. }
            | Self::Unknown { dimensions, .. } => Some(dimensions),
            _ => None,
        }
    }

    /// For an array, the type of its elements.
    #[inline]
    pub(crate) fn element(self) -> Option<Self> {
        let dimensions = self.dimensions()?.checked_sub(1)?;
        Some(match self {
            Self::Primitives { letter, .. } if dimensions == 0 => Self::of_letter(letter),
            Self::Primitives { letter, .. } => Self::Primitives { letter, dimensions },
            Self::Object { class, .. } => Self::Object { class, dimensions },
            Self::Absent { name, .. } => Self::Absent { name, dimensions },
            _ => Self::Unknown { cause: self.absent_class(), dimensions },
        })
    }

    #[inline]
    pub(super) fn is_unresolved(self) -> bool {
        matches!(self, Self::Absent { .. } | Self::Unknown { .. })
    }

    /// The class for want of which the type is unresolved.
    pub(crate) fn absent_class(self) -> Option<Name> {
        match self {
            Self::Absent { name, .. } => Some(name),
            Self::Unknown { cause, .. } => cause,
            _ => None,
        }
    }

    /// Whether a register of this type can serve as the primitive type `declared`.
    #[inline(always)]
    pub(crate) fn fits(self, declared: Self) -> bool {
        match declared {
            Self::Int => self.is_integer(),
            Self::Float => matches!(self, Self::Float | Self::Constant(_)),
            Self::Low(wide) => {
                matches!(self, Self::Low(own) if own == wide || own == Wide::Constant)
            }
            _ => self.fits_narrower(declared),
        }
    }

    fn fits_narrower(self, declared: Self) -> bool {
        declared.bounds().zip(self.bounds()).is_some_and(|(all, own)| all.contains(own))
    }

    /// The join of two different types, unless both are initialized objects.
    pub(super) fn join_plain(self, other: Self) -> Self {
        use Type::*;
        if let Some(bounds) = self.bounds().zip(other.bounds()).map(|(a, b)| a.union(b)) {
            if let (Constant(_), Constant(_)) = (self, other) {
                return Constant(Range::covering(bounds));
            }
            let holds = |ty: &Self| ty.bounds().is_some_and(|own| own.contains(bounds));
            return [Boolean, Byte, Short, Char].into_iter().find(holds).unwrap_or(Int);
        }
        match (self, other) {
            (Undefined, _) | (_, Undefined) => Undefined,
            (Constant(_), Float) | (Float, Constant(_)) => Float,
            (Low(Wide::Constant), Low(wide)) | (Low(wide), Low(Wide::Constant)) => Low(wide),
            (High(Wide::Constant), High(wide)) | (High(wide), High(Wide::Constant)) => High(wide),
            (Self::ZERO, Null) | (Null, Self::ZERO) => Null,
            (Self::ZERO | Null, object) | (object, Self::ZERO | Null)
                if object.dimensions().is_some() =>
            {
                object
            }
            _ => Conflict,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Type::*;
    use super::*;

    fn constant(value: i32) -> Type {
        Constant(Range::of(value))
    }

    fn plain_types() -> Vec<Type> {
        let wides = [Wide::Constant, Wide::Long, Wide::Double];
        let mut all = vec![
            Undefined,
            Conflict,
            Boolean,
            Byte,
            Char,
            Short,
            Int,
            Float,
            Null,
            UninitializedThis,
        ];
        all.extend([0, 1, 2, -1, 128, -129, 32_768, 65_536].map(constant));
        all.extend(wides.into_iter().flat_map(|wide| [Low(wide), High(wide)]));
        all
    }

    #[test]
    fn a_type_fills_one_word() {
        assert_eq!(size_of::<Type>(), 8);
    }

    #[test]
    fn constants_fit_the_types_that_hold_their_values() {
        let fitting =
            |value| [Boolean, Byte, Short, Char, Float].map(|ty| constant(value).fits(ty));
        assert_eq!(fitting(1), [true; 5]);
        assert_eq!(fitting(127), [false, true, true, true, true]);
        assert_eq!(fitting(-128), [false, true, true, false, true]);
        assert_eq!(fitting(128), [false, false, true, true, true]);
        assert_eq!(fitting(65_535), [false, false, false, true, true]);
        assert_eq!(fitting(-32_769), [false, false, false, false, true]);
    }

    #[test]
    fn a_join_serves_only_where_both_sides_do() {
        let declared = [Boolean, Byte, Char, Short, Int, Float, Type::LONG, Type::DOUBLE];
        for (a, b) in
            plain_types().into_iter().flat_map(|a| plain_types().into_iter().map(move |b| (a, b)))
        {
            if a != b {
                let join = a.join_plain(b);
                assert_eq!(join, b.join_plain(a));
                assert!(
                    declared.iter().all(|&ty| !join.fits(ty) || a.fits(ty) && b.fits(ty)),
                    "{a:?} {b:?}"
                );
                assert!(
                    !join.is_reference() || a.is_reference() && b.is_reference(),
                    "{a:?} {b:?}"
                );
            }
        }
        assert_eq!(Byte.join_plain(Char), Int);
        assert_eq!(Boolean.join_plain(constant(2)), Byte);
    }
}
