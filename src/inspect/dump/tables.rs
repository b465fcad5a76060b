//! The header, the tables of ids, and the map list.

use super::pen::{Pen, Width};
use crate::Result;
use crate::dex::read::Cursor;
use crate::dex::{
    AccessFlags, FieldIndex, MemberIndex, MethodHandleKind, MethodIndex, Owner, ProtoIndex,
    SectionKind, StringIndex, Version,
};
use crate::names::PutQuoted as _;
use crate::support::put::Put as _;

impl Pen<'_, '_, '_> {
    pub(super) fn header(&mut self) -> Result<()> {
        self.field(Cursor::array::<8>, |note, magic| {
            _ = note.put("magic = ").show(magic.escape_ascii());
        })?;
        self.hexadecimal("checksum", Self::U32)?;
        self.bytes(20, "signature")?;
        self.number("file_size", Self::U32)?;
        self.number("header_size", Self::U32)?;
        self.hexadecimal("endian_tag", Self::U32)?;
        self.span("link")?;
        self.offset("map_off")?;
        for name in
            ["string_ids", "type_ids", "proto_ids", "field_ids", "method_ids", "class_defs", "data"]
        {
            self.span(name)?;
        }
        if self.dex.version() >= Version::V041 {
            self.number("container_size", Self::U32)?;
            self.offset("header_offset")?;
        }
        if self.dex.is_compact() {
            for name in [
                "feature_flags",
                "debug_info_offsets_pos",
                "debug_info_offsets_table_offset",
                "debug_info_base",
                "owned_data_begin",
                "owned_data_end",
            ] {
                self.offset(name)?;
            }
        }
        Ok(())
    }

    fn span(&mut self, name: &str) -> Result<()> {
        self.number(&format!("{name}_size"), Self::U32)?;
        self.offset(&format!("{name}_off")).map(drop)
    }

    pub(super) fn string_id(&mut self, index: u32) -> Result<()> {
        let dex = self.dex;
        self.field(Self::U32, |note, &offset| {
            note.put("string_data_off = 0x").hex(offset, 0).put(": ");
            note.or_else("(invalid)", |note| Ok(note.quoted(dex.string(StringIndex(index))?)));
        })
        .map(drop)
    }

    pub(super) fn proto_id(&mut self) -> Result<()> {
        self.string_index("shorty_idx", Self::U32)?;
        self.type_index("return_type_idx", Self::U32)?;
        self.offset("parameters_off").map(drop)
    }

    pub(super) fn member_id(&mut self, table: SectionKind) -> Result<()> {
        self.type_index("class_idx", Self::U16)?;
        match table {
            SectionKind::FIELD_IDS => self.type_index("type_idx", Self::U16)?,
            _ => self.index("proto_idx", Self::U16, |note, index| note.proto(ProtoIndex(index)))?,
        };
        self.string_index("name_idx", Self::U32).map(drop)
    }

    pub(super) fn access_flags(&mut self, width: Width, owner: Owner) -> Result<()> {
        self.field(width, |note, &bits| {
            note.put("access_flags = 0x").hex(bits, 0);
            for (position, keyword) in AccessFlags(bits).keywords(owner).enumerate() {
                note.put(if position == 0 { ": " } else { " " }).put(keyword);
            }
        })
        .map(drop)
    }

    pub(super) fn class_def(&mut self) -> Result<()> {
        self.type_index("class_idx", Self::U32)?;
        self.access_flags(Self::U32, Owner::Class)?;
        self.type_index("superclass_idx", Self::U32)?;
        self.offset("interfaces_off")?;
        self.string_index("source_file_idx", Self::U32)?;
        ["annotations_off", "class_data_off", "static_values_off"]
            .into_iter()
            .try_for_each(|name| self.offset(name).map(drop))
    }

    pub(super) fn method_handle(&mut self) -> Result<()> {
        let kind = self.constant("method_handle_type", Self::U16, |kind| {
            MethodHandleKind(kind as u16).name()
        })?;
        self.bytes(2, "unused")?;
        self.member_index("field_or_method_id", Self::U16, |index| {
            match MethodHandleKind(kind as u16).is_field_accessor() {
                true => MemberIndex::Field(FieldIndex(index)),
                false => MemberIndex::Method(MethodIndex(index)),
            }
        })?;
        self.bytes(2, "unused")
    }

    /// A number that stands for one of a few names.
    pub(super) fn constant(
        &mut self,
        name: &str,
        width: Width,
        meaning: fn(u32) -> Option<&'static str>,
    ) -> Result<u32> {
        self.field(width, |note, &value| {
            note.put(name)
                .put(" = 0x")
                .hex(value, 0)
                .put(": ")
                .put(meaning(value).unwrap_or("(unknown)"));
        })
    }

    pub(super) fn map_list(&mut self) -> Result<()> {
        for _ in 0..self.number("size", Self::U32)? {
            self.depth = 1;
            self.constant("type", Self::U16, |kind| SectionKind(kind as u16).name())?;
            self.depth = 2;
            self.bytes(2, "unused")?;
            self.number("size", Self::U32)?;
            self.offset("offset")?;
        }
        Ok(())
    }
}
