//! Lazy, borrowed, bounds-checked views of a DEX file.
//!
//! [`Dex::parse`] checks the header and that the tables lie inside the file. Everything else is
//! decoded when asked for, without allocating, and a fault there is an [`Error`] of that one call.
//! An iterator ends after its first error.
//!
//! ```
//! use dexveil::dex::read::Dex;
//!
//! fn print_members(bytes: &[u8]) -> dexveil::Result<()> {
//!     for dex in Dex::parse_all(bytes)? {
//!         for class in dex.classes() {
//!             for member in dex.members(&class)? {
//!                 println!("{}", dex.member_ref(member?.index())?);
//!             }
//!         }
//!     }
//!     Ok(())
//! }
//!
//! assert!(print_members(b"not a DEX file").is_err());
//! ```

mod annotation;
mod class;
mod code;
mod compact;
mod cursor;
mod debug;
mod header;
mod ids;
mod instruction;
mod listing;
mod map;
mod referenced;
mod spelling;
mod value;

pub use annotation::{AnnotationItem, AnnotationSet, AnnotationsDirectory};
pub use class::{ClassDef, Member, Members};
pub use code::{Catch, Catches, Code, Try};
pub(crate) use compact::OffsetTable;
pub(crate) use cursor::Cursor;
pub(crate) use debug::Lines;
pub use debug::{DebugEvent, DebugEvents, DebugInfo, Local};
pub use header::{Header, Span};
pub use ids::{
    FieldId, FieldRef, MemberRef, MethodHandle, MethodId, MethodRef, Proto, ProtoId, TypeList,
};
pub use instruction::{ArrayData, Element, Instructions, Switch};
pub(crate) use listing::{Destination, Listing, Place, TargetError, branch_target};
pub use map::MapItem;
pub(crate) use spelling::Spelling;
pub use value::{Annotation, Value, Values};

use super::{SectionKind, StringIndex, Version, checksum};
use crate::names::DexStr;
use crate::support::{Budget, limits};
use crate::{Error, Result};

/// One DEX file: standard, CompactDex, or one member of a DEX 041 container.
#[derive(Clone)]
pub struct Dex<'a> {
    header: Header,
    /// From the header to `file_size`.
    own: &'a [u8],
    /// What the offsets of data items count from.
    data: &'a [u8],
    string_ids: &'a [[u8; 4]],
    type_ids: &'a [[u8; 4]],
    proto_ids: &'a [[u8; 12]],
    field_ids: &'a [[u8; 8]],
    method_ids: &'a [[u8; 8]],
    class_defs: &'a [[u8; 32]],
    call_site_ids: &'a [[u8; 4]],
    method_handles: &'a [[u8; 8]],
    map: &'a [[u8; 12]],
}

impl<'a> Dex<'a> {
    /// Whether `bytes` start with the magic of a DEX or CompactDex file of any version.
    pub fn has_magic(bytes: &[u8]) -> bool {
        bytes.starts_with(header::MAGIC) || bytes.starts_with(header::COMPACT_MAGIC)
    }

    pub(crate) fn has_compact_magic(bytes: &[u8]) -> bool {
        bytes.starts_with(header::COMPACT_MAGIC)
    }

    /// Reads the DEX file that `bytes` start with. Of a container that is only the first member.
    ///
    /// # Errors
    ///
    /// If the header is not that of a supported version, the file is cut short, or a table or the
    /// map list lies outside it. Checksums are not looked at.
    pub fn parse(bytes: &'a [u8]) -> Result<Self> {
        Self::parse_member(bytes, 0)
    }

    /// Reads every member of a DEX 041 container, or the one DEX file of an earlier version.
    ///
    /// # Errors
    ///
    /// As [`Dex::parse`], for any member.
    pub fn parse_all(bytes: &'a [u8]) -> Result<Vec<Self>> {
        let mut members = vec![Self::parse(bytes)?];
        while let Some(next) = members.last().and_then(|last| last.header.next_member()) {
            if members.len() == limits::CONTAINER_MEMBERS {
                let most = limits::CONTAINER_MEMBERS;
                return Err(Error::limit(format_args!(
                    "the container has more than the limit of {most} members"
                )));
            }
            members.push(Self::parse_member(bytes, next)?);
        }
        Ok(members)
    }

    fn parse_member(bytes: &'a [u8], start: usize) -> Result<Self> {
        let header = Header::parse(bytes, start)?;
        let container = &bytes[..header.container_size as usize];
        let (tables, data) = if header.compact.is_some() {
            let data = Cursor::new(bytes, header.data.offset as usize);
            (container, data.named("data section", |data| data.bytes(header.data.size as usize))?)
        } else {
            (container, container)
        };
        let map = Cursor::new(data, header.map_offset as usize)
            .named("map list", Cursor::counted_table)?;
        let own = &container[start..start + header.file_size as usize];
        Self::from_parts(header, own, (tables, data), map)
    }

    /// A standard DEX file with an extent and a map list that its header need not give.
    pub(in crate::dex) fn with_layout(
        header: Header,
        bytes: &'a [u8],
        own: std::ops::Range<usize>,
        map: &'a [[u8; 12]],
    ) -> Result<Self> {
        Self::from_parts(header, &bytes[own], (bytes, bytes), map)
    }

    fn from_parts(
        header: Header,
        own: &'a [u8],
        (tables, data): (&'a [u8], &'a [u8]),
        map: &'a [[u8; 12]],
    ) -> Result<Self> {
        let mapped = |kind| {
            let item = map.iter().map(MapItem::parse).find(|item| item.kind == kind);
            item.map_or(Span::default(), |item| Span { size: item.count, offset: item.offset })
        };
        Ok(Self {
            own,
            data,
            string_ids: table(tables, header.string_ids, "string table")?,
            type_ids: table(tables, header.type_ids, "type table")?,
            proto_ids: table(tables, header.proto_ids, "prototype table")?,
            field_ids: table(tables, header.field_ids, "field table")?,
            method_ids: table(tables, header.method_ids, "method table")?,
            class_defs: table(tables, header.class_defs, "class table")?,
            call_site_ids: table(tables, mapped(SectionKind::CALL_SITE_IDS), "call site table")?,
            method_handles: table(tables, mapped(SectionKind::METHOD_HANDLES), "handle table")?,
            map,
            header,
        })
    }

    /// The fields of the header.
    pub fn header(&self) -> &Header {
        &self.header
    }

    /// The version of the format. CompactDex, which has none, counts as 039 if it may have default
    /// methods and else as 035.
    pub fn version(&self) -> Version {
        self.header.version
    }

    /// Whether this is CompactDex, ART's own format inside vdex files.
    pub fn is_compact(&self) -> bool {
        self.header.compact.is_some()
    }

    /// The bytes from the header to `file_size`, which the checksums cover.
    pub fn bytes(&self) -> &'a [u8] {
        self.own
    }

    /// The bytes that the offsets of data items count from: the whole file or container, or the
    /// data section of CompactDex.
    pub fn data(&self) -> &'a [u8] {
        self.data
    }

    /// Where in the file [`Dex::data`] starts.
    pub(crate) fn data_start(&self) -> usize {
        if self.is_compact() { self.header.data.offset as usize } else { 0 }
    }

    /// The Adler-32 that the header of a standard DEX file ought to hold.
    pub fn compute_checksum(&self) -> u32 {
        checksum::adler32(&self.own[checksum::ADLER32.end..])
    }

    /// The SHA-1 that the header of a standard DEX file ought to hold. A stale one is ordinary.
    pub fn compute_signature(&self) -> [u8; 20] {
        checksum::sha1(&self.own[checksum::SHA1.end..])
    }

    /// Compares the Adler-32 in the header with the contents.
    ///
    /// # Errors
    ///
    /// If they differ. CompactDex always passes, since ART rewrites it without updating the sum.
    pub fn check_checksum(&self) -> Result<()> {
        let stored = self.header.checksum;
        match (!self.is_compact()).then(|| self.compute_checksum()) {
            Some(actual) if actual != stored => Err(Error::malformed(format_args!(
                "wrong Adler-32 checksum: the header has {stored:08x}, the contents give \
                 {actual:08x}"
            ))),
            _ => Ok(()),
        }
    }

    /// The markers that D8, R8 and L8 leave among the strings, such as `~~D8{"min-api":21}`.
    pub(crate) fn compiler_markers(&self) -> impl Iterator<Item = DexStr<'a>> {
        const MOST: usize = 8;

        let starts_as_marker = |index: &StringIndex| {
            let start = self.string_offset(*index).map(|offset| self.cursor(offset));
            start.is_ok_and(|mut cursor| {
                cursor.uleb128().is_ok()
                    && matches!(cursor.rest(), [b'~', b'~', b'D' | b'R' | b'L', b'8', b'{', ..])
            })
        };
        let markers = (0..self.header.string_ids.size).map(StringIndex).filter(starts_as_marker);
        markers.take(MOST).filter_map(|index| self.string(index).ok())
    }

    /// Refuses a file in which an offset in the header, the map list, the string table or a class
    /// points outside it. Unlike [`verify`](super::verify) it follows none, and so costs little.
    pub(crate) fn check_offsets(&self) -> Result<()> {
        let in_classes = self.classes().flat_map(|class| {
            [
                class.interfaces_offset,
                class.annotations_offset,
                class.data_offset,
                class.static_values_offset,
            ]
        });
        let Header { link, data, .. } = self.header;
        let last_string = self.string_ids.iter().map(|&offset| u32::from_le_bytes(offset)).max();
        self.check_offset("the header", link.offset.max(data.offset).saturating_sub(1))?;
        self.check_offset(
            "the map list",
            self.sections().map(|section| section.offset).fold(0, u32::max),
        )?;
        self.check_offset("the string table", last_string.unwrap_or(0))?;
        self.check_offset("a class", in_classes.fold(0, u32::max))
    }

    /// What printing or analysing this file may cost. The files of a DEX 041 container share one
    /// budget, each by its size.
    pub(crate) fn budget(&self) -> Budget {
        let (own, data) = (self.bytes().len(), self.data().len());
        let container = if self.version() >= Version::V041 { data } else { own };
        Budget::for_part(data.max(own), own, container)
    }

    /// Refuses a file in which the name of some class, supertype or member cannot be read.
    pub(crate) fn check_declarations(&self) -> Result<()> {
        self.member_count()?;
        let budget = self.budget();
        let check_type = |ty| budget.spend(self.descriptor(ty)?.as_bytes().len());
        let mut text = Vec::new();
        for class in self.classes() {
            let supertypes = class.superclass.into_iter().chain(self.interfaces(&class)?.iter());
            supertypes.chain([class.ty]).try_for_each(check_type)?;
            for member in self.members(&class)? {
                text.clear();
                self.write_member(member?.index(), &mut text)?;
                budget.spend(text.len())?;
            }
        }
        Ok(())
    }

    #[inline]
    pub(crate) fn check_offset(&self, holder: &str, offset: u32) -> Result<()> {
        let size = self.data.len();
        if offset as usize >= size {
            return Err(Error::malformed(format_args!(
                "{holder} has the offset {offset:#x}, which is out of range: the file has {size} bytes"
            )));
        }
        Ok(())
    }

    /// A cursor at the data item that starts at `offset`.
    #[inline]
    pub(crate) fn cursor(&self, offset: u32) -> Cursor<'a> {
        Cursor::new(self.data, offset as usize)
    }
}

impl std::fmt::Debug for Dex<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Dex").field("header", &self.header).finish_non_exhaustive()
    }
}

fn table<'a, const N: usize>(bytes: &'a [u8], span: Span, name: &str) -> Result<&'a [[u8; N]]> {
    if span.size == 0 {
        return Ok(&[]);
    }
    Cursor::new(bytes, span.offset as usize).named(name, |cursor| cursor.table(span.size))
}

/// The little-endian `u16` at byte `at` of a fixed-size item.
#[inline]
fn u16_at<const N: usize>(item: &[u8; N], at: usize) -> u16 {
    u16::from_le_bytes([item[at], item[at + 1]])
}

/// The little-endian `u32` at byte `at` of a fixed-size item.
#[inline]
fn u32_at<const N: usize>(item: &[u8; N], at: usize) -> u32 {
    u32::from_le_bytes([item[at], item[at + 1], item[at + 2], item[at + 3]])
}
