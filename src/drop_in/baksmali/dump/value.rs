//! Annotations and encoded values, with a row for each part.

use super::annotator::Annotator;
use super::note::Note;
use crate::Result;
use crate::dex::read::{Cursor, Value};
use crate::dex::{ValueType, Visibility};
use crate::support::limits;
use crate::support::put::Put as _;

impl Annotator<'_, '_, '_> {
    pub(super) fn annotation_item(&mut self) -> Result<()> {
        self.field(Cursor::u8, |note, visibility| {
            let name = Visibility(visibility).name().unwrap_or("invalid visibility");
            note.put("visibility = ").decimal(visibility).put(": ").put(name)
        })?;
        self.encoded_annotation(0)
    }

    fn encoded_annotation(&mut self, nesting: usize) -> Result<()> {
        self.field(Self::ULEB, Note::type_id)?;
        for index in 0..self.number("size: ", Self::ULEB)? {
            self.entry("element", index, |this| {
                this.labelled("name = ", Self::ULEB, Note::string_id)?;
                this.encoded_value(nesting)
            })?;
        }
        Ok(())
    }

    pub(super) fn encoded_array(&mut self, nesting: usize) -> Result<()> {
        (0..self.number("size: ", Self::ULEB)?)
            .try_for_each(|index| self.entry("element", index, |this| this.encoded_value(nesting)))
    }

    fn encoded_value(&mut self, nesting: usize) -> Result<()> {
        let first = self.cursor().u8()?;
        let (ty, argument) = (ValueType(first & 0x1f), first >> 5);
        self.note.put("valueArg = ").decimal(argument);
        self.note.put(", valueType = ").hexadecimal(ty.0).put(": ").put(match ty {
            ValueType::METHOD_TYPE => "method_type",
            ValueType::METHOD_HANDLE => "method_handle",
            _ => ty.name().unwrap_or_default(),
        });
        // Past the limit, the reader gives the error.
        if matches!(ty, ValueType::ARRAY | ValueType::ANNOTATION) && nesting < limits::VALUE_DEPTH {
            self.row(1)?;
            return match ty {
                ValueType::ARRAY => self.encoded_array(nesting + 1),
                _ => self.encoded_annotation(nesting + 1),
            };
        }

        let value = Value::parse(&mut self.cursor(), nesting)?;
        if let Value::Boolean(truth) = value {
            self.note.put(", value=").show(truth);
        }
        self.row(1)?;
        if matches!(value, Value::Boolean(_) | Value::Null) {
            return Ok(());
        }
        scalar(self.note.put("value = "), value);
        self.row(usize::from(argument) + 1)
    }
}

/// Appends a value that has bytes of its own after its type.
fn scalar(note: &mut Note<'_>, value: Value<'_>) {
    match value {
        Value::Byte(number) => note.hexadecimal(i32::from(number).cast_unsigned()),
        Value::Short(number) => note.hexadecimal(i32::from(number).cast_unsigned()),
        Value::Char(unit) => note.hexadecimal(unit),
        Value::Int(number) => note.hexadecimal(number.cast_unsigned()),
        Value::Long(number) => note.hexadecimal(number.cast_unsigned()),
        Value::Float(number) => note.fixed(number.into()),
        Value::Double(number) => note.fixed(number),
        Value::MethodType(index) => note.proto_id(index.0),
        Value::MethodHandle(index) => note.attempt(|note| note.method_handle(index)),
        Value::String(index) => note.quoted_string_id(index.0),
        Value::Type(index) => note.type_id(index.0),
        Value::Field(index) | Value::Enum(index) => note.field_id(index.0),
        Value::Method(index) => note.method_id(index.0),
        Value::Array(_) | Value::Annotation(_) | Value::Null | Value::Boolean(_) => note,
    };
}
