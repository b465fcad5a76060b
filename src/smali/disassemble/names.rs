//! Names, types and member references as smali spells them.

use crate::Result;
use crate::dex::read::Dex;
use crate::dex::{FieldIndex, MemberIndex, MethodIndex, ProtoIndex, StringIndex, TypeIndex};
use crate::names::smali::{write_name, write_type};
use crate::support::Memo;
use crate::support::put::Put as _;

/// The spellings of one file's ids. Code names each many times, so each is worked out only once.
pub(crate) struct Names<'a> {
    dex: &'a Dex<'a>,
    types: Memo,
    protos: Memo,
    fields: Memo,
    methods: Memo,
}

impl<'a> Names<'a> {
    pub(crate) fn new(dex: &'a Dex<'a>) -> Self {
        let header = dex.header();
        let [types, protos, fields, methods] =
            [header.type_ids, header.proto_ids, header.field_ids, header.method_ids]
                .map(|ids| Memo::new(ids.size));
        Self { dex, types, protos, fields, methods }
    }

    /// The name of a member or of an annotation's element.
    pub(super) fn name(&self, out: &mut Vec<u8>, index: StringIndex) -> Result<()> {
        write_name(out, self.dex.string(index)?.as_bytes());
        Ok(())
    }

    #[inline]
    pub(crate) fn ty(&self, out: &mut Vec<u8>, index: TypeIndex) -> Result<()> {
        self.types.write(out, index.0, |out| {
            write_type(out, self.dex.descriptor(index)?.as_bytes());
            Ok(())
        })
    }

    pub(super) fn proto(&self, out: &mut Vec<u8>, index: ProtoIndex) -> Result<()> {
        self.protos.write(out, index.0, |out| {
            let return_type = self.parameters(out, index)?;
            self.ty(out, return_type)
        })
    }

    /// A prototype up to its return type, which it gives back.
    pub(super) fn parameters(&self, out: &mut Vec<u8>, index: ProtoIndex) -> Result<TypeIndex> {
        let (id, start) = (self.dex.proto_id(index)?, out.len());
        out.put("(");
        let mut is_checked = false;
        for (count, parameter) in self.dex.type_list(id.parameters_offset)?.iter().enumerate() {
            self.ty(out, parameter)?;
            // The reader's look-up enforces the limit, at a cost that short prototypes need not pay.
            if !is_checked && count + out.len() - start > Memo::LONGEST {
                is_checked = self.dex.proto(index).map(|_| true)?;
            }
        }
        out.put(")");
        Ok(id.return_type)
    }

    /// `Lpkg/Class;->name:I` or `Lpkg/Class;->name(I)V`
    #[inline]
    pub(crate) fn member(&self, out: &mut Vec<u8>, index: MemberIndex) -> Result<()> {
        let (memo, position) = match index {
            MemberIndex::Field(FieldIndex(position)) => (&self.fields, position),
            MemberIndex::Method(MethodIndex(position)) => (&self.methods, position),
        };
        memo.write(out, position, |out| {
            self.ty(out, self.class_of(index)?)?;
            self.short_member(out.put("->"), index)
        })
    }

    /// `name:I` or `name(I)V`
    pub(super) fn short_member(&self, out: &mut Vec<u8>, index: MemberIndex) -> Result<()> {
        match index {
            MemberIndex::Field(index) => {
                let id = self.dex.field_id(index)?;
                self.name(out, id.name)?;
                self.ty(out.put(":"), id.ty)
            }
            MemberIndex::Method(index) => {
                let id = self.dex.method_id(index)?;
                self.name(out, id.name)?;
                self.proto(out, id.proto)
            }
        }
    }

    pub(super) fn class_of(&self, index: MemberIndex) -> Result<TypeIndex> {
        Ok(match index {
            MemberIndex::Field(index) => self.dex.field_id(index)?.class,
            MemberIndex::Method(index) => self.dex.method_id(index)?.class,
        })
    }
}
