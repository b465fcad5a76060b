//! Reading zip archives as Android does: the central directory is the truth, the encryption bit
//! means nothing, and an unknown method is no obstacle.

use std::borrow::Cow;
use std::ops::Range;

use bytes::Bytes;
use rawzip::{CompressionMethod, ZipArchive, ZipArchiveEntryWayfinder, ZipSliceArchive};

use crate::error::InFile as _;
use crate::{Error, Result, files, limits};

/// A zip archive with its central directory read.
pub(crate) struct Archive {
    name: String,
    zip: ZipSliceArchive<Bytes>,
    files: Vec<ArchiveFile>,
}

/// One record of the central directory.
#[derive(Clone, Debug)]
pub(crate) struct ArchiveFile {
    name: Bytes,
    wayfinder: ZipArchiveEntryWayfinder,
    method: CompressionMethod,
    pub(super) header_offset: u64,
    pub(super) record_offset: u64,
}

impl ArchiveFile {
    /// The path inside the archive. It comes from the input: never use it as a path on disk.
    pub(crate) fn name(&self) -> Cow<'_, str> {
        String::from_utf8_lossy(&self.name)
    }

    pub(super) fn is_stored(&self) -> bool {
        self.method == CompressionMethod::STORE
    }

    /// The size once inflated, as the archive claims it.
    pub(crate) fn size(&self) -> u64 {
        self.wayfinder.uncompressed_size_hint()
    }
}

impl Archive {
    /// Whether `bytes` start as a zip archive usually does.
    pub(super) fn has_magic(bytes: &[u8]) -> bool {
        bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"PK\x05\x06")
    }

    pub(super) fn parse(name: &str, bytes: &Bytes) -> Result<Self> {
        let zip = ZipArchive::from_slice(bytes.clone()).map_err(|cause| {
            Error::malformed(format_args!("the zip archive is truncated or damaged: {cause}"))
        })?;
        let mut files = Vec::new();
        let mut records = zip.entries();
        while let Some(record) = records.next_entry().map_err(damaged)? {
            files.push(ArchiveFile {
                name: bytes.slice_ref(record.file_path().as_bytes()),
                wayfinder: record.wayfinder(),
                method: record.compression_method(),
                header_offset: record.local_header_offset(),
                record_offset: record.central_directory_offset(),
            });
        }
        Ok(Self { name: name.to_owned(), zip, files })
    }

    /// An entry's name in messages.
    pub(crate) fn location(&self, file: &ArchiveFile) -> String {
        format!("{}/{}", self.name, file.name())
    }

    /// The entries, in the order of the central directory.
    pub(crate) fn files(&self) -> &[ArchiveFile] {
        &self.files
    }

    pub(crate) fn find(&self, name: &str) -> Option<&ArchiveFile> {
        self.files.iter().find(|file| file.name == name)
    }

    /// An entry's contents, which are not copied if it is stored.
    pub(crate) fn read(&self, file: &ArchiveFile) -> Result<Bytes> {
        let read = || {
            let range = self.data_range(file)?;
            // The runtime takes an unknown method for deflate, and the resource loader for stored.
            let as_stored = || {
                let end = range.start.checked_add(file.size().try_into().ok()?)?;
                (end <= self.bytes().len()).then(|| self.bytes().slice(range.start..end))
            };
            match file.method {
                CompressionMethod::STORE => {
                    as_stored().ok_or_else(|| Error::malformed("the entry is cut short"))
                }
                CompressionMethod::DEFLATE => inflate(&self.bytes()[range.clone()], file.size()),
                _ => inflate(&self.bytes()[range.clone()], file.size())
                    .or_else(|error| as_stored().ok_or(error)),
            }
        };
        read().in_file(self.location(file))
    }

    /// Where an entry's data lies, as stored or compressed.
    pub(super) fn data_range(&self, file: &ArchiveFile) -> Result<Range<usize>> {
        let entry = self.zip.get_entry(file.wayfinder).map_err(damaged)?;
        let (start, end) = entry.compressed_data_range();
        Ok(start as usize..end as usize)
    }

    pub(super) fn bytes(&self) -> &Bytes {
        self.zip.get_ref()
    }

    /// Where the central directory starts.
    pub(super) fn directory_offset(&self) -> usize {
        self.zip.directory_offset() as usize
    }

    /// Where the end-of-central-directory record starts.
    pub(super) fn end_record_offset(&self) -> usize {
        self.zip.eocd_offset() as usize
    }

    /// Whether the archive has a JAR signature or an APK Signing Block.
    pub(super) fn is_signed(&self) -> bool {
        let is_signature = |name: &[u8]| name.starts_with(b"META-INF/") && name.ends_with(b".SF");
        let before_directory = self.bytes().get(..self.directory_offset()).unwrap_or_default();
        before_directory.ends_with(b"APK Sig Block 42")
            || self.files.iter().any(|file| is_signature(&file.name))
    }
}

impl std::fmt::Debug for Archive {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Archive").field("name", &self.name).finish_non_exhaustive()
    }
}

#[expect(clippy::needless_pass_by_value, reason = "for `map_err`")]
fn damaged(cause: rawzip::Error) -> Error {
    Error::malformed(format_args!("the zip archive is damaged: {cause}"))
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
