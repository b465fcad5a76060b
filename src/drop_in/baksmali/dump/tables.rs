//! The header, the tables of ids, and the map list.

use super::annotator::Annotator;
use super::note::{Note, unknown_handle_type};
use super::section_name;
use crate::Result;
use crate::dex::read::Cursor;
use crate::dex::{MethodHandleKind, Owner, ReferenceKind, SectionKind};
use crate::support::put::Put as _;

impl Annotator<'_, '_, '_> {
    pub(super) fn header(&mut self) -> Result<()> {
        let start = self.position();
        self.field(Cursor::array::<8>, |note, magic| {
            magic.into_iter().fold(note.put("magic: "), |note, byte| note.escaped(byte.into()))
        })?;
        self.bytes(4, "checksum")?;
        self.bytes(20, "signature")?;
        self.number("file_size: ", Self::U32)?;
        let size = self.number("header_size: ", Self::U32)? as usize;
        self.labelled("endian_tag: ", Self::U32, |note, tag| {
            note.hexadecimal(tag).put(match tag.to_le_bytes() {
                [0x78, 0x56, 0x34, 0x12] => " (Little Endian)",
                [0x12, 0x34, 0x56, 0x78] => " (Big Endian)",
                _ => " (Invalid)",
            })
        })?;
        self.number("link_size: ", Self::U32)?;
        self.hexadecimal("link_offset: ", Self::U32)?;
        self.hexadecimal("map_off: ", Self::U32)?;
        for table in
            ["string_ids", "type_ids", "proto_ids", "field_ids", "method_ids", "class_defs", "data"]
        {
            self.number(&format!("{table}_size: "), Self::U32)?;
            self.hexadecimal(&format!("{table}_off: "), Self::U32)?;
        }
        if self.dex.is_compact() {
            self.hexadecimal("feature_flags: ", Self::U32)?;
            self.hexadecimal("debug_info_offsets_pos: ", Self::U32)?;
            self.hexadecimal("debug_info_offsets_table_offset: ", Self::U32)?;
            self.hexadecimal("debug_info_base: ", Self::U32)?;
        }
        match size.saturating_sub(self.position() - start) {
            0 => Ok(()),
            more => self.bytes(more, "header padding"),
        }
    }

    pub(super) fn string_id(&mut self, index: u32) -> Result<()> {
        self.field(Self::U32, |note, offset| {
            note.at("string_data_item", offset)
                .attempt(|note| note.put(": ").reference(ReferenceKind::String, index))
        })
        .map(drop)
    }

    pub(super) fn type_id(&mut self) -> Result<()> {
        self.field(Self::U32, Note::string_id).map(drop)
    }

    pub(super) fn proto_id(&mut self) -> Result<()> {
        self.labelled("shorty_idx = ", Self::U32, Note::string_id)?;
        self.labelled("return_type_idx = ", Self::U32, Note::type_id)?;
        self.labelled("parameters_off = ", Self::U32, Note::type_list).map(drop)
    }

    pub(super) fn field_id(&mut self) -> Result<()> {
        self.labelled("class_idx = ", Self::U16, Note::type_id)?;
        self.labelled("return_type_idx = ", Self::U16, Note::type_id)?;
        self.labelled("name_idx = ", Self::U32, Note::string_id).map(drop)
    }

    pub(super) fn method_id(&mut self) -> Result<()> {
        self.labelled("class_idx = ", Self::U16, Note::type_id)?;
        self.labelled("proto_idx = ", Self::U16, Note::proto_id)?;
        self.labelled("name_idx = ", Self::U32, Note::string_id).map(drop)
    }

    pub(super) fn class_def(&mut self) -> Result<()> {
        self.labelled("class_idx = ", Self::U32, Note::type_id)?;
        self.field(Self::U32, |note, bits| note.access_flags(bits, Owner::Class))?;
        self.labelled("superclass_idx = ", Self::U32, Note::type_id)?;
        self.labelled("interfaces_off = ", Self::U32, Note::type_list)?;
        self.labelled("source_file_idx = ", Self::U32, Note::string_id)?;
        for (label, item) in [
            ("annotations_off = ", "annotations_directory_item"),
            ("class_data_off = ", "class_data_item"),
            ("static_values_off = ", "encoded_array_item"),
        ] {
            self.labelled(label, Self::U32, |note, offset| note.maybe_at(item, offset))?;
        }
        Ok(())
    }

    pub(super) fn call_site_id(&mut self) -> Result<()> {
        let dex = self.dex;
        self.field(Self::U32, |note, offset| {
            note.at("call_site_id_item", offset)
                .attempt(|note| note.put(" = ").array(dex.encoded_array(offset)?))
        })
        .map(drop)
    }

    pub(super) fn method_handle(&mut self) -> Result<()> {
        let kind = self.field(Cursor::u16, |note, kind| match MethodHandleKind(kind).name() {
            Some(name) => note.put("type = ").put(name),
            None => note.put("type = ").decimal(kind).blame(unknown_handle_type(kind)),
        })?;
        self.bytes(2, "unused")?;
        let is_field = MethodHandleKind(kind).is_field_accessor();
        let member = if is_field { Note::field_id } else { Note::method_id };
        self.labelled("field_or_method_id = ", Self::U16, member)?;
        self.bytes(2, "unused")
    }

    pub(super) fn map_item(&mut self) -> Result<()> {
        self.field(Cursor::u16, |note, kind| {
            note.put("type = ").hexadecimal(kind).put(": ").put(section_name(SectionKind(kind)))
        })?;
        self.bytes(2, "unused")?;
        self.number("size = ", Self::U32)?;
        self.hexadecimal("offset = ", Self::U32).map(drop)
    }
}
