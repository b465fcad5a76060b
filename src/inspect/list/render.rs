//! A row as a line of text, or as JSON with its raw ids.

use serde::Serialize;

use super::row::Subject;
use super::{Lister, Row, Table};
use crate::Result;
use crate::dex::{FieldIndex, MethodIndex, ProtoIndex, StringIndex, TypeIndex};
use crate::inspect::JsonArray;
use crate::names::DexStr;
use crate::support::put::Put as _;
use crate::support::text::is_unprintable;

#[inline]
pub(super) fn text(piece: &mut Vec<u8>, row: Row<'_>) -> Result<()> {
    match row.subject {
        Subject::String(string) => write_literal(piece, string),
        _ => _ = piece.put(row.text),
    }
    piece.put("\n");
    Ok(())
}

pub(super) fn json(piece: &mut Vec<u8>, row: Row<'_>) -> Result<()> {
    let json = JsonRow {
        dex: row.location(),
        member: row.member(),
        index: row.index(),
        ids: row.lister.ids(row.index)?,
        defined: row.is_defined(),
        text: row.text,
    };
    JsonArray::render(piece, &json)
}

#[derive(Serialize)]
struct JsonRow<'a> {
    dex: &'a str,
    member: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    index: Option<u32>,
    text: String,
    #[serde(flatten)]
    ids: Ids,
    #[serde(skip_serializing_if = "Option::is_none")]
    defined: Option<bool>,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Ids {
    Class {
        type_index: u32,
        access_flags: u32,
        superclass_index: Option<u32>,
        source_file_index: Option<u32>,
    },
    Method {
        class_index: u32,
        proto_index: u32,
        name_index: u32,
    },
    Field {
        class_index: u32,
        type_index: u32,
        name_index: u32,
    },
    String {
        offset: u32,
    },
    Type {
        descriptor_index: u32,
    },
    Proto {
        shorty_index: u32,
        return_type_index: u32,
        parameter_type_indexes: Vec<u32>,
    },
    Dex {
        version: String,
        compact: bool,
        size: usize,
        classes: u32,
    },
}

impl Lister<'_> {
    fn ids(&self, index: u32) -> Result<Ids> {
        let dex = self.dex;
        Ok(match self.table {
            Table::Classes => {
                let class = self.class(index)?;
                Ids::Class {
                    type_index: class.ty.0,
                    access_flags: class.access.0,
                    superclass_index: class.superclass.map(|ty| ty.0),
                    source_file_index: class.source_file.map(|name| name.0),
                }
            }
            Table::Methods => {
                let id = dex.method_id(MethodIndex(index))?;
                Ids::Method {
                    class_index: id.class.0,
                    proto_index: id.proto.0,
                    name_index: id.name.0,
                }
            }
            Table::Fields => {
                let id = dex.field_id(FieldIndex(index))?;
                Ids::Field { class_index: id.class.0, type_index: id.ty.0, name_index: id.name.0 }
            }
            Table::Strings => Ids::String { offset: dex.string_offset(StringIndex(index))? },
            Table::Types => Ids::Type { descriptor_index: dex.type_id(TypeIndex(index))?.0 },
            Table::Protos => {
                let id = dex.proto_id(ProtoIndex(index))?;
                Ids::Proto {
                    shorty_index: id.shorty.0,
                    return_type_index: id.return_type.0,
                    parameter_type_indexes: dex
                        .type_list(id.parameters_offset)?
                        .iter()
                        .map(|ty| ty.0)
                        .collect(),
                }
            }
            Table::Dex => Ids::Dex {
                version: dex.version().to_string(),
                compact: dex.is_compact(),
                size: dex.bytes().len(),
                classes: dex.header().class_defs.size,
            },
        })
    }
}

/// A Java string literal that keeps the characters of every script readable.
fn write_literal(out: &mut Vec<u8>, string: DexStr<'_>) {
    out.put("\"");
    for c in string.chars() {
        match c {
            Ok(c) if is_unprintable(c) || matches!(c, '"' | '\\') => out.escaped(c as u16),
            Ok(c) => out.put(c.encode_utf8(&mut [0; 4])),
            Err(lone) => out.escaped(lone),
        };
    }
    out.put("\"");
}
