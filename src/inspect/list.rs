//! The rows of a table, as text or JSON.

use std::io::Write;

use serde::Serialize;

use super::{JsonArray, Place, each_entry};
use crate::container::{Container, Entry};
use crate::dex::read::{Dex, MemberRef, Proto};
use crate::dex::{FieldIndex, MemberIndex, MethodIndex, ProtoIndex, StringIndex, TypeIndex};
use crate::hiddenapi::Marks;
use crate::names::pattern::Pattern;
use crate::names::{DexStr, descriptor, signature};
use crate::support::Budget;
use crate::support::error::InFile as _;
use crate::support::parallel::in_pieces;
use crate::support::put::Put as _;
use crate::support::text::{Printable, is_unprintable};
use crate::{Error, Monitor, Result};

/// What [`list`] lists.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Table {
    /// The classes that are defined.
    Classes,
    /// The methods that are defined or referred to.
    Methods,
    /// The fields that are defined or referred to.
    Fields,
    /// The strings, names and descriptors among them.
    Strings,
    /// The types that are defined or referred to.
    Types,
    /// The prototypes of methods.
    Protos,
    /// The DEX files themselves.
    Dex,
}

impl Table {
    /// Its name on the command line, and the key of its rows in JSON.
    pub(crate) const fn name(self) -> &'static str {
        ["classes", "methods", "fields", "strings", "types", "protos", "dex"][self as usize]
    }

    fn rows(self, dex: &Dex<'_>) -> usize {
        let header = dex.header();
        (match self {
            Self::Classes => header.class_defs.size,
            Self::Methods => header.method_ids.size,
            Self::Fields => header.field_ids.size,
            Self::Strings => header.string_ids.size,
            Self::Types => header.type_ids.size,
            Self::Protos => header.proto_ids.size,
            Self::Dex => 1,
        }) as usize
    }
}

/// Which rows to [`list`], and how.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ListOptions {
    /// Only the rows that contain this text in either spelling. `*` stands for any characters.
    pub filter: Option<String>,
    /// Only what the DEX file defines, not what it merely refers to.
    pub defined: bool,
    /// Whether to spell types and signatures as Java does.
    pub java: bool,
    /// Whether to write JSON, which has each row's raw ids.
    pub json: bool,
}

/// Writes the rows of one table of each DEX file, in the files' own order.
///
/// ```
/// use dexveil::inspect::{ListOptions, Table, list};
/// use dexveil::{Silent, container::Container};
///
/// let mut options = ListOptions::default();
/// options.filter = Some("lang.Object".into());
/// let mut text = Vec::new();
/// list(&[Container::open("examples/platform.jar")?], Table::Classes, &options, &mut text, &Silent)?;
/// assert_eq!(text, b"Ljava/lang/Object;\n");
/// # Ok::<(), dexveil::Error>(())
/// ```
///
/// # Errors
///
/// If a DEX file that `monitor` does not [skip](Monitor::skip) cannot be loaded or has a damaged
/// row, if `out` fails, and if `options` ask for what is defined in a table that has no definitions.
pub fn list(
    containers: &[Container],
    table: Table,
    options: &ListOptions,
    out: &mut dyn Write,
    monitor: &dyn Monitor,
) -> Result<()> {
    if options.defined && matches!(table, Table::Strings | Table::Protos | Table::Dex) {
        return Err(Error::usage("only classes, methods, fields and types can be defined")
            .with_help("leave out --defined"));
    }
    let pattern = options.filter.as_deref().map(Pattern::new);
    let mut array = options.json.then(|| JsonArray::begin(out, table.name())).transpose()?;
    let list_entry = |entry: &Entry| {
        let file = entry.load(monitor)?;
        let members = file.members()?;
        for (member, dex) in members.iter().enumerate() {
            let location = if containers.len() > 1 { entry.location() } else { entry.name() };
            let place = Place { location, member, members: members.len() };
            let defined = match options.defined || options.json {
                true => definitions(dex, table).in_file(entry.location())?,
                false => Vec::new(),
            };
            let (pattern, budget) = (pattern.as_ref(), dex.budget());
            let lister = Lister { dex, entry, place, table, options, pattern, defined, budget };
            let render = |rows: std::ops::Range<usize>| {
                let mut piece = Vec::new();
                rows.into_iter()
                    .try_for_each(|row| lister.row(row as u32, &mut piece))
                    .map(|()| piece)
            };
            in_pieces(table.rows(dex), 256, render, |piece| {
                let piece = piece.in_file(entry.location())?;
                match &mut array {
                    Some(array) => array.write(out, &piece),
                    None => Ok(out.write_all(&piece)?),
                }
            })?;
        }
        Ok(())
    };
    each_entry(containers, monitor, list_entry)?;
    array.map_or(Ok(()), |array| array.end(out))
}

/// For each row of a table of types or members, whether the file defines it.
fn definitions(dex: &Dex<'_>, table: Table) -> Result<Vec<bool>> {
    if !matches!(table, Table::Types | Table::Methods | Table::Fields) {
        return Ok(Vec::new());
    }
    let mut defined = vec![false; table.rows(dex)];
    let mut define =
        |row: u32| _ = defined.get_mut(row as usize).map(|is_defined| *is_defined = true);
    if table == Table::Types {
        dex.classes().for_each(|class| define(class.ty.0));
    } else {
        Marks::new(dex)?.for_each(|marked| {
            if marked.member.kind.is_method() == (table == Table::Methods) {
                define(marked.member.id);
            }
            Ok(())
        })?;
    }
    Ok(defined)
}

struct Lister<'a> {
    dex: &'a Dex<'a>,
    entry: &'a Entry,
    place: Place<'a>,
    table: Table,
    options: &'a ListOptions,
    pattern: Option<&'a Pattern>,
    defined: Vec<bool>,
    budget: Budget,
}

/// What a row stands for.
#[derive(Clone, Copy)]
enum Subject<'a> {
    Type(DexStr<'a>),
    Member(MemberRef<'a>),
    Proto(Proto<'a>),
    String(DexStr<'a>),
    Dex(&'a Place<'a>),
}

/// A row in JSON.
#[derive(Serialize)]
struct Row<'a> {
    dex: &'a str,
    member: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    index: Option<u32>,
    text: &'a str,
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
    fn row(&self, index: u32, piece: &mut Vec<u8>) -> Result<()> {
        let defined = self.defined.get(index as usize).copied();
        if self.options.defined && defined == Some(false) {
            return Ok(());
        }
        let subject = self.subject(index)?;
        let text = subject.spell(self.options.java);
        self.budget.spend(4 * text.len() + subject.parameter_count())?;
        let fits =
            |text: &str| self.pattern.is_none_or(|p| p.occurs_in(text) || p.matches_member(text));
        if !fits(&text) && !fits(&subject.spell(!self.options.java)) {
            return Ok(());
        }
        if self.options.json {
            let (dex, member, ids) = (self.entry.location(), self.place.member, self.ids(index)?);
            let index = (self.table != Table::Dex).then_some(index);
            return JsonArray::render(
                piece,
                &Row { dex, member, index, text: &text, ids, defined },
            );
        }
        match subject {
            Subject::String(string) => write_literal(piece, string),
            _ => _ = piece.put(text),
        }
        piece.put("\n");
        Ok(())
    }

    fn class(&self, index: u32) -> Result<crate::dex::read::ClassDef> {
        self.dex.class(index).ok_or_else(|| Error::malformed("the class table is cut short"))
    }

    fn subject(&self, index: u32) -> Result<Subject<'_>> {
        let dex = self.dex;
        Ok(match self.table {
            Table::Classes => Subject::Type(dex.descriptor(self.class(index)?.ty)?),
            Table::Methods => {
                Subject::Member(dex.member_ref(MemberIndex::Method(MethodIndex(index)))?)
            }
            Table::Fields => {
                Subject::Member(dex.member_ref(MemberIndex::Field(FieldIndex(index)))?)
            }
            Table::Strings => Subject::String(dex.string(StringIndex(index))?),
            Table::Types => Subject::Type(dex.descriptor(TypeIndex(index))?),
            Table::Protos => Subject::Proto(dex.proto(ProtoIndex(index))?),
            Table::Dex => Subject::Dex(&self.place),
        })
    }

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

impl Subject<'_> {
    fn parameter_count(self) -> usize {
        match self {
            Self::Proto(proto) => proto.parameters().len(),
            Self::Member(MemberRef::Method(method)) => method.proto.parameters().len(),
            _ => 0,
        }
    }

    /// As in Java, or as in the lists of hidden-API flags. Only a string may be unprintable.
    fn spell(self, as_java: bool) -> String {
        let java = |ty: DexStr<'_>| descriptor::to_java(ty.as_bytes());
        let parameters =
            |proto: Proto<'_>| proto.parameters().map(java).collect::<Vec<_>>().join(", ");
        let mut raw = Vec::new();
        match self {
            Self::String(string) => return string.to_string(),
            Self::Dex(place) => return place.to_string(),
            Self::Type(ty) if as_java => return Printable(java(ty)).to_string(),
            Self::Proto(proto) if as_java => {
                return Printable(format_args!(
                    "{} ({})",
                    java(proto.return_type()),
                    parameters(proto)
                ))
                .to_string();
            }
            Self::Member(member) if as_java => {
                let (ty, brackets) = match member {
                    MemberRef::Field(field) => (field.ty, String::new()),
                    MemberRef::Method(method) => {
                        (method.proto.return_type(), format!("({})", parameters(method.proto)))
                    }
                };
                let (ty, class, name) = (java(ty), java(member.class()), member.name());
                return Printable(format_args!("{ty} {class}.{name}{brackets}")).to_string();
            }
            Self::Type(ty) => raw.extend_from_slice(ty.as_bytes()),
            Self::Proto(proto) => proto.write_to(&mut raw),
            Self::Member(member) => member.write_to(&mut raw),
        }
        signature::spell(&raw).into_owned()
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
