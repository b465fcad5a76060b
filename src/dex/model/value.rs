//! Constants and annotations.

use super::{FieldKey, MethodHandleKey, MethodKey, ProtoKey, Reference, StringKey, TypeKey};
use crate::dex::ValueType;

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
    pub(in crate::dex) fn reference(&self) -> Option<Reference> {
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
}
