//! `header_item`

use super::Cursor;
use super::compact::CompactHeader;
use crate::dex::{SectionKind, Version};
use crate::{Error, Result};

pub(super) const MAGIC: &[u8] = b"dex\n";
pub(super) const COMPACT_MAGIC: &[u8] = b"cdex";

/// The header of a DEX file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Header {
    /// The first eight bytes.
    pub magic: [u8; 8],
    /// The version that the magic gives.
    pub version: Version,
    /// The stored Adler-32.
    pub checksum: u32,
    /// The stored SHA-1.
    pub signature: [u8; 20],
    /// The size of the file, or in a container the distance to the next header or the end.
    pub file_size: u32,
    /// The size of this header.
    pub header_size: u32,
    /// The link section, in bytes. No known tool writes one.
    pub link: Span,
    /// Where the map list is.
    pub map_offset: u32,
    /// The string table.
    pub string_ids: Span,
    /// The type table.
    pub type_ids: Span,
    /// The prototype table.
    pub proto_ids: Span,
    /// The field table.
    pub field_ids: Span,
    /// The method table.
    pub method_ids: Span,
    /// The class table.
    pub class_defs: Span,
    /// The data section, in bytes. Unused from version 041.
    pub data: Span,
    /// The size of the whole container; before version 041, `file_size`.
    pub container_size: u32,
    /// Where this header is in its container; before version 041, zero.
    pub header_offset: u32,
    pub(super) compact: Option<CompactHeader>,
}

/// Where a section is, and how large.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Span {
    /// The number of items of a table, or of bytes otherwise.
    pub size: u32,
    /// Where the section starts.
    pub offset: u32,
}

impl Header {
    /// The value of `endian_tag` in a little-endian file.
    pub(crate) const ENDIAN_TAG: u32 = 0x1234_5678;

    // Where the fields are that change when a file grows or is repaired.
    pub(crate) const FILE_SIZE_AT: usize = 0x20;
    pub(crate) const HEADER_SIZE_AT: usize = 0x24;
    pub(crate) const ENDIAN_TAG_AT: usize = 0x28;
    pub(crate) const MAP_OFFSET_AT: usize = 0x34;
    pub(crate) const DATA_SIZE_AT: usize = 0x68;
    pub(crate) const DATA_OFFSET_AT: usize = 0x6c;
    pub(crate) const CONTAINER_SIZE_AT: usize = 0x70;
    pub(crate) const HEADER_OFFSET_AT: usize = 0x74;

    /// The tables that the header describes, each with the place of its size there.
    pub(crate) fn tables(&self) -> [(SectionKind, usize, Span); 6] {
        [
            (SectionKind::STRING_IDS, 0x38, self.string_ids),
            (SectionKind::TYPE_IDS, 0x40, self.type_ids),
            (SectionKind::PROTO_IDS, 0x48, self.proto_ids),
            (SectionKind::FIELD_IDS, 0x50, self.field_ids),
            (SectionKind::METHOD_IDS, 0x58, self.method_ids),
            (SectionKind::CLASS_DEFS, 0x60, self.class_defs),
        ]
    }

    /// Reads the header at `start`, and checks that `bytes` hold all that it claims.
    pub(super) fn parse(bytes: &[u8], start: usize) -> Result<Self> {
        let header = Self::parse_fields(bytes, start)?;
        header.check_extent(start, bytes.len()).map(|()| header)
    }

    /// Reads the header at `start`, whatever sizes it claims.
    pub(in crate::dex) fn parse_fields(bytes: &[u8], start: usize) -> Result<Self> {
        let mut cursor = Cursor::new(bytes, start);
        let (version, is_compact) = version(cursor.rest()).map_err(|e| e.at_offset(start))?;
        let header_size = if is_compact { CompactHeader::END } else { version.header_size() };
        if cursor.rest().len() < header_size {
            return Err(truncated(bytes.len(), start + header_size));
        }

        let (magic, checksum, signature) = (cursor.array()?, cursor.u32()?, cursor.array()?);
        let (file_size, stated_header_size) = (cursor.u32()?, cursor.u32()?);
        if cursor.u32()? != Self::ENDIAN_TAG {
            return Err(Error::unsupported("the endian tag is not that of a little-endian file")
                .at_offset(cursor.position() - 4));
        }
        let mut header = Self {
            magic,
            version,
            checksum,
            signature,
            file_size,
            header_size: stated_header_size,
            link: span(&mut cursor)?,
            map_offset: cursor.u32()?,
            string_ids: span(&mut cursor)?,
            type_ids: span(&mut cursor)?,
            proto_ids: span(&mut cursor)?,
            field_ids: span(&mut cursor)?,
            method_ids: span(&mut cursor)?,
            class_defs: span(&mut cursor)?,
            data: span(&mut cursor)?,
            container_size: file_size,
            header_offset: 0,
            compact: is_compact.then(|| CompactHeader::parse(&mut cursor)).transpose()?,
        };
        if header.compact.is_some_and(|compact| !compact.has_default_methods) {
            header.version = Version::V035;
        }
        if version >= Version::V041 {
            header.container_size = cursor.u32()?;
            header.header_offset = cursor.u32()?;
        }
        Ok(header)
    }

    fn check_extent(&self, start: usize, available: usize) -> Result<()> {
        let header_size = self.compact.map_or(self.version.header_size(), |_| CompactHeader::END);
        let Self { file_size, container_size, header_offset, .. } = *self;
        let fault = if container_size as usize > available {
            return Err(truncated(available, container_size as usize));
        } else if (file_size as usize) < header_size {
            format!("the file size in the header, {file_size}, is less than the header's own")
        } else if header_offset as usize != start {
            format!("a member of the container gives its own offset as {header_offset:#x}")
        } else if u64::from(header_offset) + u64::from(file_size) > container_size.into() {
            format!("a member of {file_size} bytes overruns its container of {container_size}")
        } else {
            return Ok(());
        };
        Err(Error::malformed(fault).at_offset(start + Self::FILE_SIZE_AT))
    }

    /// Where the next member of the container starts, if there is one.
    pub(super) fn next_member(&self) -> Option<usize> {
        let end = self.header_offset + self.file_size;
        (end < self.container_size).then_some(end as usize)
    }
}

/// The version that a magic gives, and whether it is that of CompactDex.
fn version(bytes: &[u8]) -> Result<(Version, bool)> {
    let is_compact = bytes.starts_with(COMPACT_MAGIC);
    if !is_compact && !bytes.starts_with(MAGIC) {
        return Err(Error::malformed("not a DEX file: the magic is missing"));
    }
    let digits = bytes.get(4..8).ok_or_else(|| truncated(bytes.len(), 0x70))?;
    let digits = String::from_utf8_lossy(digits.strip_suffix(b"\0").unwrap_or(digits));
    match (is_compact, &*digits) {
        (false, _) => Ok((digits.parse()?, false)),
        (true, "001") => Ok((Version::V039, true)),
        (true, _) => Err(Error::unsupported(format_args!("unknown CompactDex version `{digits}`"))),
    }
}

fn span(cursor: &mut Cursor<'_>) -> Result<Span> {
    Ok(Span { size: cursor.u32()?, offset: cursor.u32()? })
}

fn truncated(actual: usize, expected: usize) -> Error {
    Error::malformed(format_args!("the file is truncated: it has {actual} bytes of {expected}"))
        .with_help("copy or download it again")
}
