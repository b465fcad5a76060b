//! `encoded_value`, `encoded_array` and `encoded_annotation`

use smallvec::SmallVec;

use super::indexes::Indexes;
use super::{FieldKey, MethodHandleKey, MethodKey, ProtoKey, Reference, StringKey, TypeKey};
use crate::dex::{ValueType, leb128};
use crate::{Error, Result};

/// A constant: the initial value of a field, an element of an annotation, or part of a call site.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Value {
    /// A `byte`.
    Byte(i8),
    /// A `short`.
    Short(i16),
    /// A `char`.
    Char(u16),
    /// An `int`.
    Int(i32),
    /// A `long`.
    Long(i64),
    /// The [bits](f32::to_bits) of a `float`.
    Float(u32),
    /// The [bits](f64::to_bits) of a `double`.
    Double(u64),
    /// A method type.
    MethodType(ProtoKey),
    /// A method handle.
    MethodHandle(MethodHandleKey),
    /// A string.
    String(StringKey),
    /// A class literal.
    Type(TypeKey),
    /// A reference to a field.
    Field(FieldKey),
    /// A reference to a method.
    Method(MethodKey),
    /// A constant of an enum.
    Enum(FieldKey),
    /// An array.
    Array(Box<[Value]>),
    /// An annotation inside another value.
    Annotation(Box<Annotation>),
    /// `null`
    Null,
    /// A `boolean`.
    Boolean(bool),
}

/// An annotation.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Annotation {
    /// Its class.
    pub ty: TypeKey,
    /// The name and value of each element, in any order.
    pub elements: Vec<(StringKey, Value)>,
}

impl Value {
    /// What a field holds that has no initial value, by the first letter of its type.
    pub(crate) fn zero(letter: u8) -> Self {
        match letter {
            b'Z' => Self::Boolean(false),
            b'B' => Self::Byte(0),
            b'S' => Self::Short(0),
            b'C' => Self::Char(0),
            b'I' => Self::Int(0),
            b'J' => Self::Long(0),
            b'F' => Self::Float(0),
            b'D' => Self::Double(0),
            _ => Self::Null,
        }
    }

    /// What the value refers to, if it is stored as an index.
    pub(super) fn reference(&self) -> Option<Reference> {
        Some(match *self {
            Self::MethodType(key) => Reference::Proto(key),
            Self::MethodHandle(key) => Reference::MethodHandle(key),
            Self::String(key) => Reference::String(key),
            Self::Type(key) => Reference::Type(key),
            Self::Field(key) | Self::Enum(key) => Reference::Field(key),
            Self::Method(key) => Reference::Method(key),
            _ => return None,
        })
    }

    pub(crate) fn ty(&self) -> ValueType {
        match self {
            Self::Byte(_) => ValueType::BYTE,
            Self::Short(_) => ValueType::SHORT,
            Self::Char(_) => ValueType::CHAR,
            Self::Int(_) => ValueType::INT,
            Self::Long(_) => ValueType::LONG,
            Self::Float(_) => ValueType::FLOAT,
            Self::Double(_) => ValueType::DOUBLE,
            Self::MethodType(_) => ValueType::METHOD_TYPE,
            Self::MethodHandle(_) => ValueType::METHOD_HANDLE,
            Self::String(_) => ValueType::STRING,
            Self::Type(_) => ValueType::TYPE,
            Self::Field(_) => ValueType::FIELD,
            Self::Method(_) => ValueType::METHOD,
            Self::Enum(_) => ValueType::ENUM,
            Self::Array(_) => ValueType::ARRAY,
            Self::Annotation(_) => ValueType::ANNOTATION,
            Self::Null => ValueType::NULL,
            Self::Boolean(_) => ValueType::BOOLEAN,
        }
    }

    /// Appends the `encoded_value` in its shortest form.
    pub(super) fn encode(&self, indexes: &Indexes<'_>, out: &mut Vec<u8>) -> Result<()> {
        let ty = self.ty().0;
        let (bits, size) = match *self {
            Self::Byte(value) => signed(value.into()),
            Self::Short(value) => signed(value.into()),
            Self::Int(value) => signed(value.into()),
            Self::Long(value) => signed(value),
            Self::Char(value) => unsigned(value.into()),
            Self::Float(bits) => left_aligned(u64::from(bits) << 32),
            Self::Double(bits) => left_aligned(bits),
            Self::Null | Self::Boolean(_) => {
                out.push(ty | u8::from(*self == Self::Boolean(true)) << 5);
                return Ok(());
            }
            Self::Array(ref values) => {
                out.push(ty);
                return encode_array(values, indexes, out);
            }
            Self::Annotation(ref annotation) => {
                out.push(ty);
                return annotation.encode(indexes, out);
            }
            _ => unsigned(self.reference().map_or(0, |reference| indexes.of(reference)).into()),
        };
        out.push(ty | (size as u8 - 1) << 5);
        out.extend_from_slice(&bits.to_le_bytes()[..size as usize]);
        Ok(())
    }
}

// Each gives the bits to store, and how many bytes of them are needed.

fn signed(value: i64) -> (u64, u32) {
    let magnitude = if value < 0 { !value } else { value };
    (value.cast_unsigned(), (65 - magnitude.leading_zeros()).div_ceil(8))
}

fn unsigned(value: u64) -> (u64, u32) {
    (value, (64 - value.leading_zeros()).div_ceil(8).max(1))
}

/// Floating-point values drop their low bytes.
fn left_aligned(bits: u64) -> (u64, u32) {
    let size = (8 - bits.trailing_zeros() / 8).max(1);
    (bits >> (64 - 8 * size), size)
}

pub(super) fn encode_array(
    values: &[Value],
    indexes: &Indexes<'_>,
    out: &mut Vec<u8>,
) -> Result<()> {
    leb128::push_unsigned(out, values.len() as u32);
    values.iter().try_for_each(|value| value.encode(indexes, out))
}

impl Annotation {
    /// Appends the `encoded_annotation`.
    pub(super) fn encode(&self, indexes: &Indexes<'_>, out: &mut Vec<u8>) -> Result<()> {
        let mut elements: SmallVec<[_; 8]> =
            self.elements.iter().map(|(name, value)| (indexes.string(*name), value)).collect();
        elements.sort_by_key(|element| element.0);
        if elements.array_windows().any(|[a, b]| a.0 == b.0) {
            let ty = indexes.tables.descriptor(self.ty);
            return Err(Error::malformed(format_args!("an annotation {ty} repeats an element")));
        }
        leb128::push_unsigned(out, indexes.ty(self.ty));
        leb128::push_unsigned(out, elements.len() as u32);
        elements.into_iter().try_for_each(|(name, value)| {
            leb128::push_unsigned(out, name);
            value.encode(indexes, out)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_take_the_fewest_bytes_that_read_back() {
        let sizes = [0, 127, 128, -128, -129, i64::MIN].map(|value| signed(value).1);
        assert_eq!(sizes, [1, 1, 2, 1, 2, 8]);
        assert_eq!([0, 255, 256].map(|value| unsigned(value).1), [1, 1, 2]);
        assert_eq!([0, 2f64.to_bits(), 1].map(left_aligned), [(0, 1), (0x40, 1), (1, 8)]);
    }
}
