//! The words beside one field, and baksmali's ways of spelling what the field refers to.

use crate::dex::read::{Annotation, Dex, Value, Values};
use crate::dex::{
    AccessFlags, CallSiteIndex, FieldIndex, MemberIndex, MethodHandleIndex, MethodIndex, NO_INDEX,
    Owner, ProtoIndex, ReferenceKind, StringIndex, TypeIndex,
};
use crate::names::PutQuoted as _;
use crate::smali::{is_likely_double, is_likely_float, write_double, write_fixed, write_float};
use crate::support::Budget;
use crate::support::put::Put;
use crate::{Error, Result};

const INDENT: &str = "  ";

/// Text in MUTF-8. What cannot be looked up is left out of it, and its fault is kept.
pub(super) struct Note<'a> {
    dex: &'a Dex<'a>,
    budget: &'a Budget,
    text: Vec<u8>,
    /// How much of the text is indentation, which stays from one note to the next.
    margin: usize,
    /// Work that left no text.
    wasted: usize,
    fault: Option<Error>,
}

impl Put for Note<'_> {
    #[inline]
    fn buffer(&mut self) -> &mut Vec<u8> {
        &mut self.text
    }
}

impl<'a> Note<'a> {
    pub(super) fn new(dex: &'a Dex<'a>, budget: &'a Budget) -> Self {
        Self { dex, budget, text: Vec::new(), margin: 0, wasted: 0, fault: None }
    }

    pub(super) fn text(&self) -> &[u8] {
        &self.text
    }

    /// Pays for the note and starts the next. Gives the first fault that it met.
    pub(super) fn finish(&mut self) -> Result<Option<Error>> {
        self.budget.spend(self.text.len() + std::mem::take(&mut self.wasted))?;
        self.text.truncate(self.margin);
        Ok(self.fault.take())
    }

    pub(super) fn indent(&mut self) {
        self.margin = self.put(INDENT).text.len();
    }

    pub(super) fn outdent(&mut self) {
        self.margin -= INDENT.len();
        self.text.truncate(self.margin);
    }

    /// Has `fault` reported with this note's row.
    pub(super) fn blame(&mut self, fault: Error) -> &mut Self {
        self.fault.get_or_insert(fault);
        self
    }

    /// Appends all that `spell` writes, or nothing if it fails.
    pub(super) fn attempt(
        &mut self,
        spell: impl for<'n> FnOnce(&'n mut Self) -> Result<&'n mut Self>,
    ) -> &mut Self {
        let start = self.text.len();
        if let Err(fault) = spell(self).map(drop) {
            self.wasted += self.text.len() - start;
            self.text.truncate(start);
            self.blame(fault);
        }
        self
    }

    pub(super) fn hexadecimal(&mut self, number: impl Into<u64>) -> &mut Self {
        self.put("0x").hex(number, 0)
    }

    /// An `int`, and the `float` with its bits if that is the likelier meaning.
    pub(super) fn narrow_literal(&mut self, bits: i32) -> &mut Self {
        self.decimal(bits);
        if is_likely_float(bits) {
            self.put(" # ").fixed(f32::from_bits(bits.cast_unsigned()).into());
        }
        self
    }

    /// A `long`, and the `double` with its bits if that is the likelier meaning.
    pub(super) fn wide_literal(&mut self, bits: i64) -> &mut Self {
        self.decimal(bits);
        if is_likely_double(bits) {
            self.put(" # ").fixed(f64::from_bits(bits.cast_unsigned()));
        }
        self
    }

    /// `1.500000`
    pub(super) fn fixed(&mut self, number: f64) -> &mut Self {
        write_fixed(&mut self.text, number);
        self
    }

    /// `0x9: public|static`
    pub(super) fn flags<'k>(
        &mut self,
        bits: u32,
        keywords: impl Iterator<Item = &'k str>,
    ) -> &mut Self {
        self.hexadecimal(bits).put(": ");
        for (position, keyword) in keywords.enumerate() {
            self.put(if position == 0 { "" } else { "|" }).put(keyword);
        }
        self
    }

    pub(super) fn access_flags(&mut self, bits: u32, owner: Owner) -> &mut Self {
        self.put("access_flags = ").flags(bits, AccessFlags(bits).keywords(owner))
    }

    /// `name[7]`
    pub(super) fn subscript(&mut self, name: &str, index: u32) -> &mut Self {
        self.put(name).put("[").decimal(index).put("]")
    }

    /// `name[0x70]`
    pub(super) fn at(&mut self, name: &str, offset: u32) -> &mut Self {
        self.put(name).put("[").hexadecimal(offset).put("]")
    }

    /// As [`Note::at`], where zero means that there is no such item.
    pub(super) fn maybe_at(&mut self, name: &str, offset: u32) -> &mut Self {
        if offset == 0 { self.put(name).put("[NO_OFFSET]") } else { self.at(name, offset) }
    }

    /// `table[7]: ` and the spelling of that row.
    fn id(&mut self, table: &str, kind: ReferenceKind, index: u32) -> &mut Self {
        match index {
            NO_INDEX => self.put(table).put("[NO_INDEX]"),
            _ => self.subscript(table, index).attempt(|note| note.put(": ").reference(kind, index)),
        }
    }

    pub(super) fn quoted_string_id(&mut self, index: u32) -> &mut Self {
        self.id("string_id_item", ReferenceKind::String, index)
    }

    pub(super) fn string_id(&mut self, index: u32) -> &mut Self {
        if index == NO_INDEX {
            return self.quoted_string_id(index);
        }
        self.subscript("string_id_item", index)
            .attempt(|note| note.put(": ").name(StringIndex(index)))
    }

    pub(super) fn type_id(&mut self, index: u32) -> &mut Self {
        self.id("type_id_item", ReferenceKind::Type, index)
    }

    pub(super) fn proto_id(&mut self, index: u32) -> &mut Self {
        self.id("proto_id_item", ReferenceKind::Proto, index)
    }

    pub(super) fn field_id(&mut self, index: u32) -> &mut Self {
        self.id("field_id_item", ReferenceKind::Field, index)
    }

    pub(super) fn method_id(&mut self, index: u32) -> &mut Self {
        self.id("method_id_item", ReferenceKind::Method, index)
    }

    pub(super) fn type_list(&mut self, offset: u32) -> &mut Self {
        self.maybe_at("type_list_item", offset);
        if offset == 0 { self } else { self.attempt(|note| note.put(": ").types(offset)) }
    }

    /// A row of a table as an instruction names it.
    pub(super) fn reference(&mut self, kind: ReferenceKind, index: u32) -> Result<&mut Self> {
        match kind {
            ReferenceKind::String => Ok(self.quoted(self.dex.string(StringIndex(index))?)),
            ReferenceKind::Type => self.ty(TypeIndex(index)),
            ReferenceKind::Proto => self.proto(ProtoIndex(index)),
            ReferenceKind::Field => self.member(MemberIndex::Field(FieldIndex(index))),
            ReferenceKind::Method => self.member(MemberIndex::Method(MethodIndex(index))),
            ReferenceKind::MethodHandle => self.method_handle(MethodHandleIndex(index)),
            ReferenceKind::CallSite => self.call_site(CallSiteIndex(index)),
        }
    }

    fn name(&mut self, index: StringIndex) -> Result<&mut Self> {
        Ok(self.put(self.dex.string(index)?.as_bytes()))
    }

    pub(super) fn ty(&mut self, index: TypeIndex) -> Result<&mut Self> {
        self.name(self.dex.type_id(index)?)
    }

    fn types(&mut self, offset: u32) -> Result<&mut Self> {
        for ty in self.dex.type_list(offset)?.iter() {
            // An empty descriptor takes time too.
            self.ty(ty)?.wasted += 1;
            self.budget.check(self.text.len())?;
        }
        Ok(self)
    }

    fn proto(&mut self, index: ProtoIndex) -> Result<&mut Self> {
        self.dex.proto(index)?.write_to(&mut self.text);
        Ok(self)
    }

    pub(super) fn member(&mut self, index: MemberIndex) -> Result<&mut Self> {
        self.dex.member_ref(index)?.write_to(&mut self.text);
        Ok(self)
    }

    pub(super) fn method_handle(&mut self, index: MethodHandleIndex) -> Result<&mut Self> {
        let handle = self.dex.method_handle(index)?;
        let kind = handle.kind.name().ok_or_else(|| unknown_handle_type(handle.kind.0))?;
        self.put(kind).put("@").member(handle.member)
    }

    /// `call_site_0("name", (I)V, arguments)@Lpkg/Class;->bootstrap(...)`
    fn call_site(&mut self, index: CallSiteIndex) -> Result<&mut Self> {
        let mut values = self.dex.call_site(index)?.iter();
        let first = values.next().map(|value| self.checked(value)).transpose()?;
        let Some(Value::MethodHandle(bootstrap)) = first else {
            return Err(Error::malformed(format_args!(
                "call site {} does not start with a method handle",
                index.0
            )));
        };
        self.put("call_site_").decimal(index.0).put("(").values(values)?;
        let bootstrap = self.dex.method_handle(bootstrap)?;
        self.put(")@").member(bootstrap.member)
    }

    /// A value is read to its end before any of it is written, so a fault may have cost that much.
    fn checked<T>(&mut self, read: Result<T>) -> Result<T> {
        read.inspect_err(|_| self.wasted += self.dex.data().len() / 16)
    }

    /// `Array[0x1, "two"]`
    pub(super) fn array(&mut self, values: Values<'a>) -> Result<&mut Self> {
        Ok(self.put("Array[").values(values.iter())?.put("]"))
    }

    fn values(&mut self, values: impl Iterator<Item = Result<Value<'a>>>) -> Result<&mut Self> {
        for (position, value) in values.enumerate() {
            let value = self.checked(value)?;
            self.put(if position == 0 { "" } else { ", " }).value(value)?;
        }
        Ok(self)
    }

    fn annotation(&mut self, annotation: Annotation<'a>) -> Result<&mut Self> {
        self.put("Annotation[").ty(annotation.ty())?;
        for element in annotation.elements() {
            let (name, value) = self.checked(element)?;
            self.put(", ").name(name)?.put("=").value(value)?;
        }
        Ok(self.put("]"))
    }

    /// A value within a line, as the argument of a call site.
    fn value(&mut self, value: Value<'a>) -> Result<&mut Self> {
        self.budget.check(self.text.len())?;
        Ok(match value {
            Value::Byte(number) => self.hexadecimal(number.cast_unsigned()),
            Value::Short(number) => self.hexadecimal(number.cast_unsigned()),
            Value::Char(unit) => self.hexadecimal(unit),
            Value::Int(number) => self.hexadecimal(number.cast_unsigned()),
            Value::Long(number) => self.hexadecimal(number.cast_unsigned()),
            Value::Float(number) => {
                write_float(&mut self.text, number);
                self
            }
            Value::Double(number) => {
                write_double(&mut self.text, number);
                self
            }
            Value::MethodType(index) => self.proto(index)?,
            Value::MethodHandle(index) => self.method_handle(index)?,
            Value::String(index) => self.quoted(self.dex.string(index)?),
            Value::Type(index) => self.ty(index)?,
            Value::Field(index) | Value::Enum(index) => self.member(MemberIndex::Field(index))?,
            Value::Method(index) => self.member(MemberIndex::Method(index))?,
            Value::Array(values) => self.array(values)?,
            Value::Annotation(annotation) => self.annotation(annotation)?,
            Value::Null => self.put("null"),
            Value::Boolean(truth) => self.show(truth),
        })
    }
}

pub(super) fn unknown_handle_type(number: u16) -> Error {
    Error::malformed(format_args!("unknown method handle type {number}"))
}
