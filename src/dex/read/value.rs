//! `encoded_value`, `encoded_array` and `encoded_annotation`

use super::cursor::next_counted;
use super::{Cursor, Dex};
use crate::dex::{
    FieldIndex, MethodHandleIndex, MethodIndex, ProtoIndex, StringIndex, TypeIndex, ValueType,
};
use crate::support::limits;
use crate::{Error, Result};

/// A constant: the initial value of a field, an element of an annotation, or part of a call site.
///
/// Arrays and annotations nest to a bounded depth, so it is safe to walk a value by recursion.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Value<'a> {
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
    /// A `float`, with every bit of a NaN kept.
    Float(f32),
    /// A `double`, with every bit of a NaN kept.
    Double(f64),
    /// A method type.
    MethodType(ProtoIndex),
    /// A method handle.
    MethodHandle(MethodHandleIndex),
    /// A string.
    String(StringIndex),
    /// A class literal.
    Type(TypeIndex),
    /// A reference to a field.
    Field(FieldIndex),
    /// A reference to a method.
    Method(MethodIndex),
    /// A constant of an enum.
    Enum(FieldIndex),
    /// An array.
    Array(Values<'a>),
    /// An annotation inside another value.
    Annotation(Annotation<'a>),
    /// `null`
    Null,
    /// A `boolean`.
    Boolean(bool),
}

impl<'a> Value<'a> {
    /// Reads a value that lies inside `depth` others, and leaves the cursor after all of it.
    pub(crate) fn parse(cursor: &mut Cursor<'a>, depth: usize) -> Result<Self> {
        let start = cursor.position();
        let first = cursor.u8()?;
        let (ty, argument) = (ValueType(first & 0x1f), first >> 5);
        let fault = |message: std::fmt::Arguments<'_>| Error::malformed(message).at_offset(start);

        let largest_argument = match ty {
            ValueType::BYTE | ValueType::ARRAY | ValueType::ANNOTATION | ValueType::NULL => 0,
            ValueType::SHORT | ValueType::CHAR | ValueType::BOOLEAN => 1,
            ValueType::LONG | ValueType::DOUBLE => 7,
            _ => 3,
        };
        let name =
            ty.name().ok_or_else(|| fault(format_args!("unknown value type {:#x}", ty.0)))?;
        if argument > largest_argument {
            return Err(fault(format_args!("a value of type {name} has a size of {argument}")));
        }

        match ty {
            ValueType::NULL => Ok(Self::Null),
            ValueType::BOOLEAN => Ok(Self::Boolean(argument != 0)),
            ValueType::ARRAY | ValueType::ANNOTATION if depth >= limits::VALUE_DEPTH => {
                let most = limits::VALUE_DEPTH;
                Err(Error::limit(format_args!("values nest deeper than the limit of {most}"))
                    .at_offset(start))
            }
            ValueType::ARRAY => {
                let values = Values::parse(*cursor)?;
                *cursor = values.skip_all(depth + 1)?;
                Ok(Self::Array(values))
            }
            ValueType::ANNOTATION => {
                let annotation = Annotation::parse(*cursor)?;
                *cursor = annotation.skip_all(depth + 1)?;
                Ok(Self::Annotation(annotation))
            }
            _ => Ok(Self::scalar(ty, cursor.bytes(usize::from(argument) + 1)?)),
        }
    }

    /// As [`Value::parse`] without the value. Most are strings or numbers in Kotlin's metadata.
    #[inline]
    fn skip(cursor: &mut Cursor<'a>, depth: usize) -> Result<()> {
        if let [first, ..] = *cursor.rest()
            && let (ValueType::STRING | ValueType::INT, argument @ 0..=3) =
                (ValueType(first & 0x1f), first >> 5)
            && cursor.bytes(usize::from(argument) + 2).is_ok()
        {
            return Ok(());
        }
        Self::parse(cursor, depth).map(drop)
    }

    /// Widens the one to eight bytes of a number or an index.
    fn scalar(ty: ValueType, bytes: &[u8]) -> Self {
        let unsigned = bytes.iter().rfold(0, |value, &byte| value << 8 | u64::from(byte));
        let missing_bits = 64 - 8 * bytes.len();
        // Floating-point values drop their low bytes, integers their high ones.
        let left_aligned = unsigned << missing_bits;
        let signed = left_aligned.cast_signed() >> missing_bits;
        let index = unsigned as u32;
        match ty {
            ValueType::BYTE => Self::Byte(signed as i8),
            ValueType::SHORT => Self::Short(signed as i16),
            ValueType::CHAR => Self::Char(unsigned as u16),
            ValueType::INT => Self::Int(signed as i32),
            ValueType::FLOAT => Self::Float(f32::from_bits((left_aligned >> 32) as u32)),
            ValueType::DOUBLE => Self::Double(f64::from_bits(left_aligned)),
            ValueType::METHOD_TYPE => Self::MethodType(ProtoIndex(index)),
            ValueType::METHOD_HANDLE => Self::MethodHandle(MethodHandleIndex(index)),
            ValueType::STRING => Self::String(StringIndex(index)),
            ValueType::TYPE => Self::Type(TypeIndex(index)),
            ValueType::FIELD => Self::Field(FieldIndex(index)),
            ValueType::METHOD => Self::Method(MethodIndex(index)),
            ValueType::ENUM => Self::Enum(FieldIndex(index)),
            _ => Self::Long(signed),
        }
    }
}

/// The values of an `encoded_array`.
#[derive(Clone, Copy, Debug)]
pub struct Values<'a> {
    cursor: Cursor<'a>,
    count: u32,
}

impl<'a> Values<'a> {
    pub(crate) fn parse(mut cursor: Cursor<'a>) -> Result<Self> {
        Ok(Self { count: cursor.uleb128()?, cursor })
    }

    /// How many values the array claims to have.
    pub fn len(self) -> usize {
        self.count as usize
    }

    /// Whether it has none.
    pub fn is_empty(self) -> bool {
        self.count == 0
    }

    /// The values in order.
    pub fn iter(mut self) -> impl Iterator<Item = Result<Value<'a>>> + Clone {
        std::iter::from_fn(move || {
            next_counted(&mut self.count, || Value::parse(&mut self.cursor, 0))
        })
    }

    /// Checks every value, and gives a cursor after the last.
    pub(crate) fn skip_all(mut self, depth: usize) -> Result<Cursor<'a>> {
        for _ in 0..self.count {
            Value::skip(&mut self.cursor, depth)?;
        }
        Ok(self.cursor)
    }
}

/// `encoded_annotation`
#[derive(Clone, Copy, Debug)]
pub struct Annotation<'a> {
    ty: TypeIndex,
    cursor: Cursor<'a>,
    count: u32,
}

impl<'a> Annotation<'a> {
    pub(crate) fn parse(mut cursor: Cursor<'a>) -> Result<Self> {
        Ok(Self { ty: TypeIndex(cursor.uleb128()?), count: cursor.uleb128()?, cursor })
    }

    /// The annotation's class.
    pub fn ty(self) -> TypeIndex {
        self.ty
    }

    /// The name and value of each element.
    pub fn elements(mut self) -> impl Iterator<Item = Result<(StringIndex, Value<'a>)>> + Clone {
        std::iter::from_fn(move || {
            next_counted(&mut self.count, || {
                Ok((StringIndex(self.cursor.uleb128()?), Value::parse(&mut self.cursor, 0)?))
            })
        })
    }

    /// Checks every element, and gives a cursor after the last.
    pub(crate) fn skip_all(mut self, depth: usize) -> Result<Cursor<'a>> {
        for _ in 0..self.count {
            self.cursor.uleb128()?;
            Value::skip(&mut self.cursor, depth)?;
        }
        Ok(self.cursor)
    }
}

impl<'a> Dex<'a> {
    /// The `encoded_array_item` at `offset`.
    pub(crate) fn encoded_array(&self, offset: u32) -> Result<Values<'a>> {
        self.cursor(offset).named("an array of values", |cursor| Values::parse(*cursor))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ErrorKind;

    fn parse(bytes: &[u8]) -> Result<Value<'_>> {
        Value::parse(&mut Cursor::new(bytes, 0), 0)
    }

    #[test]
    fn short_forms_widen_as_their_type_demands() {
        assert!(matches!(parse(&[0x04, 0xff]), Ok(Value::Int(-1))));
        assert!(matches!(parse(&[0x03, 0xff]), Ok(Value::Char(0xff))));
        assert!(matches!(parse(&[0x30, 0x80, 0x3f]), Ok(Value::Float(1.0))));
        assert!(matches!(parse(&[0x11, 0x40]), Ok(Value::Double(2.0))));
        assert!(parse(&[0x42, 1, 2, 3]).is_err());
    }

    #[test]
    fn nesting_is_bounded() {
        let nested = |depth| [[0x1c, 1].repeat(depth), vec![0x1e]].concat();
        assert!(parse(&nested(limits::VALUE_DEPTH)).is_ok());
        assert_eq!(parse(&nested(100_000)).unwrap_err().kind(), ErrorKind::Limit);
    }
}
