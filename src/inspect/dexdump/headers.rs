//! What comes before and after the classes, and before each: headers, annotations and tables.

use super::Sheet;
use crate::dex::read::{ClassDef, Value};
use crate::dex::{
    CallSiteIndex, MemberIndex, MemberKind, MethodHandleIndex, MethodHandleKind, StringIndex,
};
use crate::support::put::{Put as _, all_bytes};
use crate::support::text::Hex;
use crate::{Error, Result};

impl Sheet<'_> {
    /// A line of a header, up to its value.
    fn key(&mut self, name: &str, suffix: &str) -> &mut Self {
        let width = 20 - name.len();
        self.show(format_args!("{name}{suffix:width$}: "))
    }

    fn number_line(&mut self, name: &str, suffix: &str, number: u32) {
        self.key(name, suffix).decimal(number.cast_signed()).put("\n");
    }

    fn offset_line(&mut self, name: &str, offset: u32) {
        self.key(name, "_off").decimal(offset.cast_signed()).put(" (0x").hex(offset, 6).put(")\n");
    }

    pub(super) fn file_header(&mut self) -> Result<()> {
        let header = self.dex.header();
        let magic = header.magic.escape_ascii().to_string().replace("\\x00", "\\0");
        self.put("DEX file header:\n").key("magic", "").put("'").put(magic).put("'\n");
        self.key("checksum", "").hex(header.checksum, 8).put("\n");
        let (start, end) = (Hex(&header.signature[..2]), Hex(&header.signature[18..]));
        self.key("signature", "").show(format_args!("{start}...{end}\n"));
        self.number_line("file", "_size", header.file_size);
        self.number_line("header", "_size", header.header_size);
        for (name, span) in [
            ("link", header.link),
            ("string_ids", header.string_ids),
            ("type_ids", header.type_ids),
            ("proto_ids", header.proto_ids),
            ("field_ids", header.field_ids),
            ("method_ids", header.method_ids),
            ("class_defs", header.class_defs),
            ("data", header.data),
        ] {
            self.number_line(name, "_size", span.size);
            self.offset_line(name, span.offset);
        }
        self.put("\n");
        Ok(())
    }

    pub(super) fn strings(&mut self) -> Result<()> {
        let count = self.dex.header().string_ids.size;
        self.put("\nDisplaying ").decimal(count).put(" strings from string_ids:\n");
        for index in 0..count {
            let string = self.dex.string(StringIndex(index))?.as_bytes();
            let is_printable = all_bytes(string, |byte| matches!(byte, b' '..=b'~'));
            self.work += string.len();
            self.show(format_args!("  string[{index:06}] - '"));
            self.text(if is_printable { string } else { b"skipped (not printable)" })
                .put("'\n")
                .check_cost()?;
        }
        self.put("\n");
        Ok(())
    }

    pub(super) fn class_header(&mut self, class: &ClassDef) -> Result<()> {
        self.put("Class #").decimal(class.position).put(" header:\n");
        self.number_line("class", "_idx", class.ty.0);
        let access = class.access.0;
        self.key("access_flags", "")
            .decimal(access.cast_signed())
            .put(" (0x")
            .hex(access, 4)
            .put(")\n");
        self.number_line("superclass", "_idx", class.superclass.map_or(0xffff, |ty| ty.0));
        self.offset_line("interfaces", class.interfaces_offset);
        self.number_line("source_file", "_idx", class.source_file.map_or(u32::MAX, |name| name.0));
        self.offset_line("annotations", class.annotations_offset);
        self.offset_line("class_data", class.data_offset);
        let members = self.dex.members(class)?;
        let lists = ["static_fields", "instance_fields", "direct_methods", "virtual_methods"];
        for (list, kind) in lists.into_iter().zip(MemberKind::ALL) {
            self.number_line(list, "_size", members.remaining(kind));
        }
        self.put("\n");
        Ok(())
    }

    pub(super) fn class_annotations(&mut self, class: &ClassDef) -> Result<()> {
        if class.annotations_offset == 0 {
            return Ok(());
        }
        let directory = self.dex.annotations(class)?;
        self.put("Class #").decimal(class.position).put(" annotations:\n");
        if directory.class() != 0 {
            self.put("Annotations on class\n").annotation_set(directory.class())?;
        }
        for (field, set) in directory.fields() {
            self.put("Annotations on field #").decimal(field.0).put(" '").field_name(field)?;
            self.put("'\n").annotation_set(set)?;
        }
        for (method, set) in directory.methods() {
            self.put("Annotations on method #").decimal(method.0).put(" '").method_name(method)?;
            self.put("'\n").annotation_set(set)?;
        }
        for (method, sets) in directory.parameters() {
            self.put("Annotations on method #").decimal(method.0).put(" '").method_name(method)?;
            self.put("' parameters\n").check_cost()?;
            for (parameter, set) in self.dex.parameter_annotations(sets)?.enumerate() {
                self.put("#").decimal(parameter).put("\n").annotation_set(set)?;
            }
        }
        self.put("\n");
        Ok(())
    }

    fn annotation_set(&mut self, offset: u32) -> Result<()> {
        let set = self.dex.annotation_set(offset)?;
        if set.is_empty() {
            self.put("  empty-annotation-set\n");
        }
        for item in set.iter() {
            let item = item?;
            let visibility = item.visibility.name().unwrap_or("unknown").to_ascii_uppercase();
            self.put("  VISIBILITY_")
                .put(visibility)
                .put(" ")
                .annotation(item.annotation)?
                .put("\n")
                .check_cost()?;
        }
        self.check_cost()
    }

    pub(super) fn method_handle(&mut self, index: u32) -> Result<()> {
        let handle = self.dex.method_handle(MethodHandleIndex(index))?;
        self.put("Method handle #").decimal(index).put(":\n  type        : ");
        let Some((first, second)) = handle.kind.name().and_then(|name| name.split_once('-')) else {
            self.put("?\n  target      : ? ?\n  target_type : ?\n");
            return Ok(());
        };
        // Smali's `static-get` is ART's `get-static`.
        let (first, second) =
            if handle.kind.is_field_accessor() { (second, first) } else { (first, second) };
        let (class, name) = self.identity(handle.member)?;
        self.put(first)
            .put("-")
            .put(second)
            .put("\n  target      : ")
            .ty(class)?
            .put(" ")
            .name(name)?;
        self.put("\n  target_type : ");
        match (handle.kind, handle.member) {
            (
                MethodHandleKind::STATIC_PUT
                | MethodHandleKind::STATIC_GET
                | MethodHandleKind::INVOKE_STATIC,
                member,
            ) => self.member_type(member)?,
            (_, MemberIndex::Method(method)) => {
                let proto = self.dex.method_id(method)?.proto;
                self.put("(").ty(class)?.proto_after_bracket(proto)?
            }
            // ART takes the type's first letter for the bracket of a prototype.
            (_, MemberIndex::Field(field)) => {
                let ty = self.dex.field_ref(field)?.ty.as_bytes();
                self.put("(").ty(class)?.text(ty.get(1..).unwrap_or_default())
            }
        }
        .put("\n");
        Ok(())
    }

    pub(super) fn call_site(&mut self, index: u32) -> Result<()> {
        let offset = self.dex.call_site_offset(CallSiteIndex(index))?;
        self.put("Call site #").decimal(index).put(": // offset ").decimal(offset).put("\n");
        for (position, value) in self.dex.call_site(CallSiteIndex(index))?.iter().enumerate() {
            self.put("  link_argument[").decimal(position).put("] : ");
            let value = value?;
            let kind = match value {
                Value::Byte(_) => "byte",
                Value::Short(_) => "short",
                Value::Char(_) => "char",
                Value::Int(_) => "int",
                Value::Long(_) => "long",
                Value::Float(_) => "float",
                Value::Double(_) => "double",
                Value::Boolean(_) => "boolean",
                Value::Null => "Null",
                Value::MethodType(_) => "MethodType",
                Value::MethodHandle(_) => "MethodHandle",
                Value::String(_) => "String",
                Value::Type(_) => "Class",
                _ => {
                    let fault =
                        format_args!("call site {index} has an argument that is no constant");
                    return Err(Error::malformed(fault).at_offset(offset as usize));
                }
            };
            match value {
                Value::Byte(number) => self.decimal(i32::from(number).cast_unsigned()),
                Value::MethodHandle(handle) => self.decimal(handle.0),
                Value::String(string) => self.name(string)?,
                _ => self.value(value)?,
            };
            self.put(" (").put(kind).put(")\n").check_cost()?;
        }
        Ok(())
    }
}
