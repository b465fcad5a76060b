//! The data items other than code: lists, strings, class data, values and hidden-API flags.

use super::pen::Pen;
use crate::dex::read::{Cursor, Value};
use crate::dex::{FieldIndex, MemberIndex, MemberKind, MethodIndex, ValueType, Visibility};
use crate::hiddenapi::Survey;
use crate::names::{DexStr, PutQuoted as _};
use crate::support::limits;
use crate::support::put::Put as _;
use crate::{Error, Result, Silent};

fn field(index: u32) -> MemberIndex {
    MemberIndex::Field(FieldIndex(index))
}

fn method(index: u32) -> MemberIndex {
    MemberIndex::Method(MethodIndex(index))
}

impl Pen<'_, '_, '_> {
    pub(super) fn type_list(&mut self) -> Result<()> {
        (0..self.number("size", Self::U32)?)
            .try_for_each(|_| self.type_index("type_idx", Self::U16).map(drop))
    }

    pub(super) fn offset_list(&mut self, name: &str) -> Result<()> {
        (0..self.number("size", Self::U32)?).try_for_each(|_| self.offset(name).map(drop))
    }

    pub(super) fn string_data(&mut self) -> Result<()> {
        self.number("utf16_size", Self::ULEB)?;
        let rest = self.cursor().rest();
        let length = memchr::memchr(0, rest).unwrap_or(rest.len());
        self.field(
            |cursor| cursor.bytes(length + 1),
            |note, _| _ = note.put("data = ").quoted(DexStr::new(&rest[..length])),
        )
        .map(drop)
    }

    pub(super) fn class_data(&mut self) -> Result<()> {
        let mut counts = [0; 4];
        let names = [
            "static_fields_size",
            "instance_fields_size",
            "direct_methods_size",
            "virtual_methods_size",
        ];
        for (count, name) in counts.iter_mut().zip(names) {
            *count = self.number(name, Self::ULEB)?;
        }
        for (kind, count) in MemberKind::ALL.into_iter().zip(counts) {
            let (name, member): (_, fn(_) -> _) = if kind.is_method() {
                ("method_idx_diff", method)
            } else {
                ("field_idx_diff", field)
            };
            let mut id = 0u32;
            for _ in 0..count {
                self.depth = 1;
                id = id.wrapping_add(
                    self.member_index(name, Self::ULEB, |step| member(id.wrapping_add(step)))?,
                );
                self.depth = 2;
                self.access_flags(Self::ULEB, kind.owner())?;
                if kind.is_method() {
                    self.hexadecimal("code_off", Self::ULEB)?;
                }
            }
        }
        Ok(())
    }

    pub(super) fn annotations_directory(&mut self) -> Result<()> {
        self.offset("class_annotations_off")?;
        let fields = self.number("fields_size", Self::U32)?;
        let methods = self.number("annotated_methods_size", Self::U32)?;
        let parameters = self.number("annotated_parameters_size", Self::U32)?;
        let lists: [(_, _, fn(_) -> _); 3] = [
            (fields, "field_idx", field),
            (methods, "method_idx", method),
            (parameters, "method_idx", method),
        ];
        for (count, name, member) in lists {
            for _ in 0..count {
                self.depth = 1;
                self.member_index(name, Self::U32, member)?;
                self.depth = 2;
                self.offset("annotations_off")?;
            }
        }
        Ok(())
    }

    pub(super) fn annotation_item(&mut self) -> Result<()> {
        self.constant("visibility", Self::U8, |value| Visibility(value as u8).name())?;
        self.encoded_annotation(0)
    }

    fn encoded_annotation(&mut self, nesting: usize) -> Result<()> {
        self.type_index("type_idx", Self::ULEB)?;
        for _ in 0..self.number("size", Self::ULEB)? {
            self.string_index("name_idx", Self::ULEB)?;
            self.encoded_value(nesting)?;
        }
        Ok(())
    }

    pub(super) fn encoded_array(&mut self, nesting: usize) -> Result<()> {
        (0..self.number("size", Self::ULEB)?).try_for_each(|_| self.encoded_value(nesting))
    }

    fn encoded_value(&mut self, nesting: usize) -> Result<()> {
        let ty = ValueType(self.cursor().u8()? & 0x1f);
        let name = ty.name().unwrap_or_default();
        if !matches!(ty, ValueType::ARRAY | ValueType::ANNOTATION) || nesting >= limits::VALUE_DEPTH
        {
            return self
                .field(
                    |cursor| Value::parse(cursor, nesting),
                    |note, &value| {
                        note.put(name).put(" value = ").or_else("(invalid)", |note| match value {
                            Value::Field(index) | Value::Enum(index) => {
                                note.member(MemberIndex::Field(index))
                            }
                            Value::Method(index) => note.member(MemberIndex::Method(index)),
                            _ => note.value(value),
                        });
                    },
                )
                .map(drop);
        }
        self.bytes(1, format_args!("{name} value"))?;
        self.depth += 1;
        match ty {
            ValueType::ARRAY => self.encoded_array(nesting + 1)?,
            _ => self.encoded_annotation(nesting + 1)?,
        }
        self.depth -= 1;
        Ok(())
    }

    pub(super) fn hiddenapi(&mut self) -> Result<()> {
        let (dex, start) = (self.dex, self.cursor().position());
        self.charge(dex.data().len())?;
        let reading = Survey::of(dex).ok().and_then(|survey| survey.reading(None, "", &Silent));
        let size = self.number("size", Self::U32)?;
        let mut classes = Vec::new();
        for class in dex.classes() {
            let offset = self.field(Cursor::u32, |note, &offset| {
                note.put("offset = 0x")
                    .hex(offset, 0)
                    .put(": ")
                    .or_else("(invalid)", |note| note.ty(class.ty));
            })?;
            classes.extend((offset != 0).then_some((start.saturating_add(offset as usize), class)));
        }
        classes.sort_by_key(|&(position, _)| position);
        for (position, class) in classes {
            // Classes may share their values, which are then shown for the first.
            let Some(gap) = position.checked_sub(self.cursor().position()) else { continue };
            self.unused(gap)?;
            for member in dex.members(&class)? {
                let member = member?.index();
                self.field(Self::ULEB, |note, &stored| {
                    note.put("flags = 0x").hex(stored, 0);
                    if let Some(encoding) = reading {
                        note.put(" (").show(encoding.decode(stored)).put(")");
                    }
                    note.put(": ").or_else("(invalid)", |note| note.member(member));
                })?;
            }
        }
        let rest = start.saturating_add(size as usize).checked_sub(self.cursor().position());
        self.unused(rest.ok_or_else(|| {
            Error::malformed("the flags run past the size that their section states")
        })?)
    }

    fn unused(&mut self, length: usize) -> Result<()> {
        if length == 0 { Ok(()) } else { self.bytes(length, "unused") }
    }
}
