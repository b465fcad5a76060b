//! Zip archives, read leniently and judged as Android judges them.
//!
//! The central directory is the truth, as far as its end record counts it. Reading gets past much
//! that Android's `libziparchive` refuses, and [`rules`] says what that is.

mod create;
mod directory;
mod local;
mod peek;
mod record;
mod rewrite;
mod rules;

use std::borrow::Cow;
use std::ops::Range;

use bytes::Bytes;

pub(super) use self::create::create;
use self::directory::Directory;
use self::local::LocalHeader;
pub(super) use self::rewrite::rewrite;
use crate::support::error::InFile as _;
use crate::support::{files, limits};
use crate::{Error, Result};

const STORED: u16 = 0;
const DEFLATED: u16 = 8;

/// The extra field in which `apksigner` puts padding, after two bytes that give the alignment.
const ALIGNMENT_FIELD: u16 = 0xd935;

/// A zip archive with its central directory read.
pub(crate) struct Archive {
    name: String,
    bytes: Bytes,
    directory: Directory,
}

/// One record of the central directory.
#[derive(Clone, Debug)]
pub(crate) struct ArchiveFile {
    name: Bytes,
    method: u16,
    sums: Sums,
    header_offset: u64,
    /// Whether a size or the offset is left to the Zip64 field, and if so whether that has it.
    zip64: Zip64,
    record: Range<usize>,
}

/// What a central record says of an entry's data, and a local header or a descriptor repeats.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Sums {
    crc: u32,
    compressed_size: u64,
    size: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Zip64 {
    Unused,
    Used,
    Malformed,
}

impl ArchiveFile {
    /// The path inside the archive. It comes from the input: never use it as a path on disk.
    pub(crate) fn name(&self) -> Cow<'_, str> {
        String::from_utf8_lossy(&self.name)
    }

    pub(super) fn is_stored(&self) -> bool {
        self.method == STORED
    }

    /// The size once inflated, as the archive claims it.
    pub(crate) fn size(&self) -> u64 {
        self.sums.size
    }

    /// How many bytes follow the local header. Of a stored entry Android reads the inflated size.
    fn data_length(&self) -> u64 {
        if self.is_stored() { self.sums.size } else { self.sums.compressed_size }
    }
}

impl Archive {
    /// Whether `bytes` start as a zip archive usually does.
    pub(super) fn has_magic(bytes: &[u8]) -> bool {
        bytes.starts_with(local::SIGNATURE) || bytes.starts_with(directory::END_SIGNATURE)
    }

    pub(crate) fn parse(name: &str, bytes: &Bytes) -> Result<Self> {
        let directory = Directory::find(bytes).map_err(|cause| {
            Error::malformed(format_args!("the zip archive is truncated or damaged: {cause}"))
        })?;
        Ok(Self { name: name.to_owned(), bytes: bytes.clone(), directory })
    }

    /// The archive's name in messages.
    pub(super) fn name(&self) -> &str {
        &self.name
    }

    /// An entry's name in messages.
    pub(crate) fn location(&self, file: &ArchiveFile) -> String {
        format!("{}/{}", self.name, file.name())
    }

    /// The entries, in the order of the central directory.
    pub(crate) fn files(&self) -> &[ArchiveFile] {
        &self.directory.records[..self.directory.counted]
    }

    /// The records after the last that the end record counts, which Android does not see.
    pub(super) fn uncounted(&self) -> &[ArchiveFile] {
        &self.directory.records[self.directory.counted..]
    }

    pub(crate) fn find(&self, name: &str) -> Option<&ArchiveFile> {
        self.files().iter().find(|file| file.name == name)
    }

    /// An entry's contents, which are not copied if it is stored.
    pub(crate) fn read(&self, file: &ArchiveFile) -> Result<Bytes> {
        let read = || {
            let start = LocalHeader::parse(&self.bytes, file)?.data_start;
            let first = |length: u64| {
                let end = start.checked_add(length.try_into().ok()?)?;
                (end <= self.bytes.len()).then(|| self.bytes.slice(start..end))
            };
            let deflated = first(file.sums.compressed_size).unwrap_or(self.bytes.slice(start..));
            match file.method {
                STORED => {
                    first(file.size()).ok_or_else(|| Error::malformed("the entry is cut short"))
                }
                DEFLATED => inflate(&deflated, file.size()),
                // Obfuscators falsify the method of entries that are either.
                _ => {
                    inflate(&deflated, file.size()).or_else(|error| first(file.size()).ok_or(error))
                }
            }
        };
        read().in_file(self.location(file))
    }

    /// As [`Archive::read`], for contents that have no checksum of their own.
    pub(super) fn read_checked(&self, file: &ArchiveFile) -> Result<Bytes> {
        let contents = self.read(file)?;
        if libdeflater::crc32(&contents) != file.sums.crc {
            let fault = Error::malformed("the entry is damaged: its CRC-32 is wrong");
            return Err(fault.in_file(self.location(file)));
        }
        Ok(contents)
    }

    /// Where the APK Signing Block starts. It ends with its size and a magic of 16 bytes.
    fn signing_block_offset(&self) -> Option<usize> {
        let before = &self.bytes[..self.directory.range.start];
        let size = u64::from_le_bytes(*before.strip_suffix(b"APK Sig Block 42")?.last_chunk()?);
        before.len().checked_sub(usize::try_from(size).ok()?)?.checked_sub(8)
    }

    /// Whether the archive has a JAR signature or an APK Signing Block.
    pub(super) fn is_signed(&self) -> bool {
        let is_signature = |name: &[u8]| name.starts_with(b"META-INF/") && name.ends_with(b".SF");
        self.signing_block_offset().is_some()
            || self.files().iter().any(|file| is_signature(&file.name))
    }
}

impl std::fmt::Debug for Archive {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Archive").field("name", &self.name).finish_non_exhaustive()
    }
}

/// Refuses to inflate more than the limit.
pub(crate) fn check_inflated_size(size: u64) -> Result<()> {
    if size > limits::INFLATED_SIZE as u64 {
        let mib = limits::INFLATED_SIZE >> 20;
        return Err(Error::limit(format_args!(
            "the contents inflate to {size} bytes, more than the limit of {mib} MiB"
        )));
    }
    Ok(())
}

fn inflate(data: &[u8], size: u64) -> Result<Bytes> {
    const BEST_DEFLATE_RATIO: u64 = 1032;

    check_inflated_size(size)?;
    let damaged = || {
        Error::malformed(format_args!(
            "the entry is damaged or encrypted: it does not inflate to the {size} bytes that it claims"
        ))
    };
    if size > data.len() as u64 * BEST_DEFLATE_RATIO {
        return Err(damaged());
    }
    files::filled_buffer(size as usize, |contents| {
        let inflated = libdeflater::Decompressor::new().deflate_decompress(data, contents);
        if inflated == Ok(contents.len()) { Ok(()) } else { Err(damaged()) }
    })
}
