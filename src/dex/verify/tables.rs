//! The tables of strings, types, prototypes, fields, methods, method handles and call sites.

use std::cmp::Ordering;
use std::num::NonZeroU8;

use smallvec::SmallVec;

use super::{Verifier, names, require};
use crate::dex::read::{Span, Value};
use crate::dex::{
    CallSiteIndex, FieldIndex, MemberIndex, MethodHandleIndex, MethodIndex, ProtoIndex,
    SectionKind, StringIndex, TypeIndex, Version,
};
use crate::names::DexStr;
use crate::{Error, Result};

impl<'a> Verifier<'a> {
    pub(super) fn tables(&mut self) {
        let (dex, header) = (self.dex, self.dex.header());
        self.sorted_table(SectionKind::STRING_IDS, header.string_ids, |this, index| {
            this.refer(SectionKind::STRING_DATA, dex.string_offset(StringIndex(index))?)?;
            let string = this.string(StringIndex(index))?;
            this.initials[index as usize] =
                string.as_bytes().first().and_then(|&it| NonZeroU8::new(it));
            Ok(string)
        });
        self.each(SectionKind::STRING_DATA, |this, offset| {
            let mut cursor = dex.cursor(offset);
            let code_units = cursor.uleb128()? as usize;
            let end = this.dex.item_end(SectionKind::STRING_DATA, offset)?;
            let bytes = &dex.data()[cursor.position()..end - 1];
            require!(
                names::is_mutf8(bytes, code_units),
                "the string is not {code_units} code units of MUTF-8"
            );
            Ok(())
        });
        self.sorted_table(SectionKind::TYPE_IDS, header.type_ids, |this, index| {
            let name = dex.type_id(TypeIndex(index))?;
            let descriptor = this.string(name)?;
            this.name("a type descriptor", descriptor, names::is_descriptor).map(|()| name)
        });
        self.sorted_table(SectionKind::PROTO_IDS, header.proto_ids, Self::proto);
        self.sorted_table(SectionKind::FIELD_IDS, header.field_ids, |this, index| {
            let id = dex.field_id(FieldIndex(index))?;
            require!(this.sort_of(id.class)? == b'L', "a field's class is not a class");
            require!(this.sort_of(id.ty)? != b'V', "a field's type is void");
            this.member_name(id.name).map(|()| (id.class, id.name, id.ty))
        });
        self.sorted_table(SectionKind::METHOD_IDS, header.method_ids, |this, index| {
            let id = dex.method_id(MethodIndex(index))?;
            require!(
                b"L[".contains(&this.sort_of(id.class)?),
                "a method's class is a primitive type"
            );
            dex.proto_id(id.proto)?;
            this.member_name(id.name).map(|()| (id.class, id.name, id.proto))
        });
        self.mapped_table(SectionKind::METHOD_HANDLES, |this, index| {
            this.method_handle(MethodHandleIndex(index))
        });
        self.mapped_table(SectionKind::CALL_SITE_IDS, |this, index| {
            this.call_site(CallSiteIndex(index))
        });
    }

    /// Checks each row, and that the keys which the checks give rise strictly.
    fn sorted_table<K: Ord>(
        &mut self,
        kind: SectionKind,
        span: Span,
        mut row: impl FnMut(&mut Self, u32) -> Result<K>,
    ) {
        let mut previous = None;
        self.table(kind, span, |this, index| {
            let before = previous.take();
            previous = Some(row(this, index)?);
            let fault = match before.cmp(&previous) {
                Ordering::Less => return Ok(()),
                Ordering::Equal => "repeats the one before it",
                Ordering::Greater => "is out of order",
            };
            Err(Error::malformed(format_args!(
                "{} {index} {fault}",
                kind.name().unwrap_or_default()
            )))
        });
    }

    fn mapped_table(&mut self, kind: SectionKind, row: impl FnMut(&mut Self, u32) -> Result<()>) {
        if let Some(section) = self.dex.section(kind) {
            self.table(kind, Span { size: section.count, offset: section.offset }, row);
        }
    }

    pub(super) fn table(
        &mut self,
        kind: SectionKind,
        span: Span,
        mut row: impl FnMut(&mut Self, u32) -> Result<()>,
    ) {
        for index in 0..span.size {
            let offset = span.offset as usize + index as usize * kind.item_size().unwrap_or(0);
            self.check_at(offset, |this| row(this, index));
        }
    }

    pub(super) fn string(&mut self, index: StringIndex) -> Result<DexStr<'a>> {
        let offset = self.dex.string_offset(index)?;
        self.dex.check_offset("a string", offset)?;
        let string = self.dex.string(index).inspect_err(|_| self.spend_on_failure())?;
        self.spend(string.as_bytes().len()).map(|()| string)
    }

    /// The first byte of a string.
    #[inline]
    pub(super) fn initial(&self, index: StringIndex) -> Result<u8> {
        if let Some(Some(known)) = self.initials.get(index.0 as usize) {
            return Ok(known.get());
        }
        let mut string = self.dex.cursor(self.dex.string_offset(index)?);
        string.uleb128().and_then(|_| string.u8())
    }

    /// The first letter of a type's descriptor.
    #[inline]
    pub(super) fn sort_of(&self, ty: TypeIndex) -> Result<u8> {
        self.initial(self.dex.type_id(ty)?)
    }

    /// As [`Verifier::sort_of`], with an array as `L`, the way that a shorty has it.
    pub(super) fn shorty_of(&self, ty: TypeIndex) -> Result<u8> {
        self.sort_of(ty).map(|letter| if letter == b'[' { b'L' } else { letter })
    }

    fn member_name(&mut self, index: StringIndex) -> Result<()> {
        if self.valid_names.get(index.0 as usize) != Some(&true) {
            let name = self.string(index)?;
            self.name("a member name", name, names::is_member_name)?;
            self.valid_names[index.0 as usize] = true;
        }
        Ok(())
    }

    fn name(
        &self,
        what: &str,
        text: DexStr<'_>,
        is_valid: fn(&[u8], Version) -> bool,
    ) -> Result<()> {
        if !is_valid(text.as_bytes(), self.rules.names_of) {
            let has_only_spaces = is_valid(text.as_bytes(), Version::V040);
            require!(!has_only_spaces, "`{text:.200}` has a space, which Android allows from 11");
            return Err(Error::malformed(format_args!("`{text:.200}` is not {what}")));
        }
        Ok(())
    }

    fn proto(&mut self, index: u32) -> Result<(TypeIndex, SmallVec<[TypeIndex; 8]>)> {
        let id = self.dex.proto_id(ProtoIndex(index))?;
        self.refer_unless_zero(SectionKind::TYPE_LISTS, id.parameters_offset)?;
        let parameters = self.dex.type_list(id.parameters_offset)?;
        self.spend(4 * parameters.len())?;
        let types = [id.return_type].into_iter().chain(parameters.iter());
        let expected = types.map(|ty| self.shorty_of(ty)).collect::<Result<SmallVec<[_; 16]>>>()?;
        require!(!expected[1..].contains(&b'V'), "a parameter is void");
        let (shorty, expected) = (self.string(id.shorty)?, DexStr::new(&expected));
        require!(
            shorty == expected,
            "the shorty is `{shorty:.200}`, but the types give `{expected:.200}`"
        );
        Ok((id.return_type, parameters.iter().collect()))
    }

    fn method_handle(&self, index: MethodHandleIndex) -> Result<()> {
        let handle = self.dex.method_handle(index)?;
        require!(handle.kind.name().is_some(), "unknown method handle type {}", handle.kind.0);
        match handle.member {
            MemberIndex::Field(field) => self.dex.field_id(field).map(drop),
            MemberIndex::Method(method) => self.dex.method_id(method).map(drop),
        }
    }

    fn call_site(&mut self, index: CallSiteIndex) -> Result<()> {
        self.refer(SectionKind::ENCODED_ARRAYS, self.dex.call_site_offset(index)?)?;
        let mut values = self.dex.call_site(index)?.iter();
        let is_linkable = matches!(values.next(), Some(Ok(Value::MethodHandle(_))))
            && matches!(values.next(), Some(Ok(Value::String(_))))
            && matches!(values.next(), Some(Ok(Value::MethodType(_))));
        if !is_linkable {
            self.spend_on_failure();
        }
        require!(
            is_linkable,
            "a call site does not start with a method handle, a name and a method type"
        );
        Ok(())
    }
}
