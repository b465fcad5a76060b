//! A buffer that knows how `dexdump` spells names, strings and values.

use super::Options;
use super::code::Scopes;
use crate::Result;
use crate::dex::read::{Annotation, Dex, Value};
use crate::dex::{FieldIndex, MemberIndex, MethodIndex, ProtoIndex, StringIndex, TypeIndex};
use crate::names::{DexStr, push_mutf8};
use crate::support::put::{Put, all_bytes};
use crate::support::text::is_unprintable;
use crate::support::{Budget, Memo};

/// The spellings of one file's ids, which its sheets share.
pub(super) struct Spellings {
    types: Memo,
    protos: Memo,
    fields: Memo,
    methods: Memo,
}

impl Spellings {
    pub(super) fn new(dex: &Dex<'_>) -> Self {
        let header = dex.header();
        let tables = [header.type_ids, header.proto_ids, header.field_ids, header.method_ids];
        let [types, protos, fields, methods] = tables.map(|table| Memo::new(table.size));
        Self { types, protos, fields, methods }
    }
}

/// Text about one DEX file.
pub(in crate::inspect) struct Sheet<'a> {
    pub(super) dex: &'a Dex<'a>,
    pub(super) options: Options,
    budget: &'a Budget,
    pub(super) spellings: Option<&'a Spellings>,
    pub(super) scopes: Scopes,
    pub(in crate::inspect) out: Vec<u8>,
    /// What the text has cost besides its length.
    pub(super) work: usize,
}

impl Put for Sheet<'_> {
    #[inline]
    fn buffer(&mut self) -> &mut Vec<u8> {
        &mut self.out
    }
}

impl<'a> Sheet<'a> {
    pub(in crate::inspect) fn new(dex: &'a Dex<'a>, options: Options, budget: &'a Budget) -> Self {
        Self {
            dex,
            options,
            budget,
            spellings: None,
            scopes: Scopes::default(),
            out: Vec::new(),
            work: 0,
        }
    }

    pub(super) fn cost(&self) -> usize {
        self.out.len() + self.work
    }

    /// Empties the sheet, and gives what it has cost.
    pub(in crate::inspect) fn take_cost(&mut self) -> usize {
        self.out.drain(..).len() + std::mem::take(&mut self.work)
    }

    /// Fails if the text has cost too much. Every loop that an input can stretch calls this.
    #[inline]
    pub(super) fn check_cost(&self) -> Result<()> {
        self.budget.check(self.cost())
    }

    /// A name in MUTF-8, as it is. Only what would act on a terminal, or break the XML, is escaped.
    #[inline]
    pub(super) fn text(&mut self, text: &[u8]) -> &mut Self {
        if self.options.xml {
            return self.xml_text(text);
        }
        if all_bytes(text, |byte| matches!(byte, b' '..=b'~')) {
            return self.put(text);
        }
        for unit in DexStr::new(text).code_units() {
            match char::from_u32(unit.into()).is_some_and(is_unprintable) {
                true => _ = self.put("\\u").hex(unit, 4),
                false => push_mutf8(&mut self.out, unit),
            }
        }
        self
    }

    fn xml_text(&mut self, text: &[u8]) -> &mut Self {
        for c in DexStr::new(text).chars() {
            match c {
                Ok('&') => self.put("&amp;"),
                Ok('<') => self.put("&lt;"),
                Ok('>') => self.put("&gt;"),
                Ok('"') => self.put("&quot;"),
                Ok(c) if !is_unprintable(c) && !matches!(c, '\u{fffe}' | '\u{ffff}') => {
                    self.put(c.encode_utf8(&mut [0; 4]))
                }
                _ => self.put("\\u").hex(c.map_or_else(u32::from, u32::from), 4),
            };
        }
        self
    }

    #[inline]
    pub(super) fn name(&mut self, index: StringIndex) -> Result<&mut Self> {
        Ok(self.text(self.dex.string(index)?.as_bytes()))
    }

    #[inline]
    pub(in crate::inspect) fn ty(&mut self, index: TypeIndex) -> Result<&mut Self> {
        self.remembered(|all| &all.types, index.0, |sheet| sheet.name(sheet.dex.type_id(index)?))
    }

    #[inline]
    fn remembered(
        &mut self,
        table: impl FnOnce(&Spellings) -> &Memo,
        row: u32,
        spell: impl FnOnce(&mut Self) -> Result<&mut Self>,
    ) -> Result<&mut Self> {
        match self.spellings {
            Some(spellings) => {
                table(spellings).write(self, row, |sheet| spell(sheet).map(drop)).map(|()| self)
            }
            None => spell(self),
        }
    }

    /// A type as Java spells it.
    pub(super) fn dotted(&mut self, index: TypeIndex) -> Result<&mut Self> {
        let descriptor = self.dex.descriptor(index)?.as_bytes();
        Ok(match descriptor {
            [b'L', path @ .., b';'] => self.with_dots(path),
            _ => self.text(crate::names::descriptor::to_java(descriptor).as_bytes()),
        })
    }

    pub(super) fn with_dots(&mut self, path: &[u8]) -> &mut Self {
        let start = self.out.len();
        self.text(path).out[start..]
            .iter_mut()
            .filter(|byte| **byte == b'/')
            .for_each(|byte| *byte = b'.');
        self
    }

    /// `(I)V`
    pub(in crate::inspect) fn proto(&mut self, index: ProtoIndex) -> Result<&mut Self> {
        self.remembered(
            |all| &all.protos,
            index.0,
            |sheet| sheet.put("(").proto_after_bracket(index),
        )
    }

    pub(super) fn proto_after_bracket(&mut self, index: ProtoIndex) -> Result<&mut Self> {
        let id = self.dex.proto_id(index)?;
        for parameter in self.dex.type_list(id.parameters_offset)?.iter() {
            self.work += 1;
            self.ty(parameter)?.check_cost()?;
        }
        self.put(")").ty(id.return_type)
    }

    /// The class and the name of a member.
    pub(super) fn identity(&self, member: MemberIndex) -> Result<(TypeIndex, StringIndex)> {
        match member {
            MemberIndex::Field(index) => self.dex.field_id(index).map(|id| (id.class, id.name)),
            MemberIndex::Method(index) => self.dex.method_id(index).map(|id| (id.class, id.name)),
        }
    }

    /// The type of a field, or the prototype of a method.
    pub(super) fn member_type(&mut self, member: MemberIndex) -> Result<&mut Self> {
        match member {
            MemberIndex::Field(index) => self.ty(self.dex.field_id(index)?.ty),
            MemberIndex::Method(index) => self.proto(self.dex.method_id(index)?.proto),
        }
    }

    /// `Lpkg/Class;.name:(I)V`
    pub(in crate::inspect) fn member(&mut self, member: MemberIndex) -> Result<&mut Self> {
        let (row, is_method) = match member {
            MemberIndex::Field(index) => (index.0, false),
            MemberIndex::Method(index) => (index.0, true),
        };
        self.remembered(
            |all| if is_method { &all.methods } else { &all.fields },
            row,
            |sheet| {
                let (class, name) = sheet.identity(member)?;
                sheet.ty(class)?.put(".").name(name)?.put(":").member_type(member)
            },
        )
    }

    pub(super) fn field_name(&mut self, index: FieldIndex) -> Result<&mut Self> {
        self.name(self.dex.field_id(index)?.name)
    }

    pub(super) fn method_name(&mut self, index: MethodIndex) -> Result<&mut Self> {
        self.name(self.dex.method_id(index)?.name)
    }

    /// A string constant in quotes.
    pub(super) fn string_literal(&mut self, index: StringIndex) -> Result<&mut Self> {
        let bytes = self.dex.string(index)?.as_bytes();
        self.put("\"");
        if all_bytes(bytes, |byte| !byte.is_ascii_control() & (byte != b'"') & (byte != b'\\')) {
            return Ok(self.put(bytes).put("\""));
        }
        for &byte in bytes {
            match byte {
                0x08 => self.put("\\b"),
                0x0c => self.put("\\f"),
                b'\n' | b'\r' | b'\t' | b'"' | b'\\' => self.escaped(byte.into()),
                // ART means to write three octal digits, and writes their ASCII codes.
                ..0x20 | 0x7f => [byte >> 6, byte >> 3 & 7, byte & 7]
                    .into_iter()
                    .fold(self.put("\\"), |sheet, digit| sheet.decimal(b'0' + digit)),
                _ => self.put([byte]),
            };
        }
        Ok(self.put("\""))
    }

    /// A string constant as an attribute, in ASCII.
    fn xml_string(&mut self, index: StringIndex) -> Result<&mut Self> {
        for unit in self.dex.string(index)?.code_units() {
            match u8::try_from(unit) {
                Ok(b'\\') => self.put("\\\\"),
                Ok(byte @ b' '..=b'~') => self.xml_text(&[byte]),
                _ => self.put("\\u").hex(unit, 4),
            };
        }
        Ok(self)
    }

    /// A number as C's `%g` prints it.
    pub(super) fn real(&mut self, number: f64) -> &mut Self {
        const DIGITS: i32 = 6;

        if number.is_sign_negative() {
            self.put("-");
        }
        let scientific = format!("{:.*e}", DIGITS as usize - 1, number.abs());
        let Some((mantissa, Ok(exponent))) =
            scientific.split_once('e').map(|(m, e)| (m, e.parse::<i32>()))
        else {
            return self.put(if number.is_nan() { "nan" } else { "inf" });
        };
        fn trimmed(text: &str) -> &str {
            if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.') } else { text }
        }
        if (-4..DIGITS).contains(&exponent) {
            self.put(trimmed(&format!("{:.*}", (DIGITS - 1 - exponent) as usize, number.abs())))
        } else {
            self.put(trimmed(mantissa)).show(format_args!("e{exponent:+03}"))
        }
    }

    pub(in crate::inspect) fn value(&mut self, value: Value<'a>) -> Result<&mut Self> {
        match value {
            Value::Byte(number) => self.decimal(number),
            Value::Short(number) => self.decimal(number),
            Value::Char(number) => self.decimal(number),
            Value::Int(number) => self.decimal(number),
            Value::Long(number) => self.decimal(number),
            Value::Float(number) => self.real(number.into()),
            Value::Double(number) => self.real(number),
            Value::Boolean(truth) => self.show(truth),
            Value::Null => self.put("null"),
            Value::MethodType(index) => self.proto(index)?,
            Value::MethodHandle(index) => self.put("method_handle@").decimal(index.0),
            Value::String(index) if self.options.xml => self.xml_string(index)?,
            Value::String(index) => self.string_literal(index)?,
            Value::Type(index) => self.ty(index)?,
            Value::Field(index) | Value::Enum(index) => self.field_name(index)?,
            Value::Method(index) => self.method_name(index)?,
            Value::Annotation(annotation) => self.annotation(annotation)?,
            Value::Array(values) => {
                self.put("{");
                values.iter().try_for_each(|value| self.put(" ").value(value?).map(drop))?;
                self.put(" }")
            }
        };
        self.check_cost().map(|()| self)
    }

    pub(super) fn annotation(&mut self, annotation: Annotation<'a>) -> Result<&mut Self> {
        self.ty(annotation.ty())?;
        for element in annotation.elements() {
            let (name, value) = element?;
            self.put(" ").name(name)?.put("=").value(value)?;
        }
        Ok(self)
    }
}
