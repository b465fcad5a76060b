//! Replacing entries of a zip archive while every other byte keeps its meaning.
//!
//! A zip writer would describe each entry afresh. Here the records are copied and only their
//! offsets, sizes and padding are patched, so that whatever is odd about an archive survives.

use std::collections::HashMap;
use std::ops::Range;

use rayon::prelude::*;

use super::record::{Data, NewEntry, narrow};
use super::{Archive, ArchiveFile};
use crate::error::in_order;
use crate::{Error, Result};

/// What is to become of one entry.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Change<'a> {
    /// An entry that does not exist is added at the end, stored as `classes.dex` is.
    pub(crate) name: &'a str,
    /// `None` removes the entry.
    pub(crate) contents: Option<&'a [u8]>,
}

/// A [`Change`] made ready to write.
enum Edit<'a> {
    Keep,
    Remove,
    Replace(Data<'a>),
    Add { model: &'a ArchiveFile, data: Data<'a> },
}

impl<'a> Edit<'a> {
    fn prepare(archive: &'a Archive, change: Change<'a>) -> Result<Self> {
        Ok(match (archive.find(change.name), change.contents) {
            (None, None) => Self::Keep,
            (Some(_), None) => Self::Remove,
            (Some(file), Some(new)) if archive.read(file).is_ok_and(|old| old == new) => Self::Keep,
            (Some(file), Some(new)) => Self::Replace(Data::new(new, file.is_stored())),
            (None, Some(new)) => {
                let model = archive.find("classes.dex").or(archive.files().first());
                let model = model.ok_or_else(|| Error::unsupported("the archive is empty"))?;
                Self::Add { model, data: Data::new(new, model.is_stored()) }
            }
        })
    }
}

pub(super) fn rewrite(archive: &Archive, changes: &[Change<'_>]) -> Result<Vec<u8>> {
    let edits = changes.par_iter().with_max_len(1).map(|&change| Edit::prepare(archive, change));
    let edits = in_order(edits)?;
    let old = archive.bytes();
    if edits.iter().all(|edit| matches!(edit, Edit::Keep)) {
        return Ok(old.to_vec());
    }
    let by_name: HashMap<_, _> = changes.iter().map(|change| change.name).zip(&edits).collect();

    let mut in_file_order: Vec<_> = archive.files().iter().collect();
    in_file_order.sort_by_key(|file| file.header_offset);
    let entries_end = signing_block_offset(archive).unwrap_or(archive.directory_offset());
    let starts = in_file_order.iter().map(|file| file.header_offset as usize).chain([entries_end]);
    let starts: Vec<_> = starts.collect();

    let mut out = Vec::with_capacity(old.len() + old.len() / 8);
    out.extend_from_slice(slice(old, 0..starts[0])?);
    let mut records = Vec::new();
    for (file, &next) in in_file_order.into_iter().zip(&starts[1..]) {
        let mut entry = NewEntry::like(archive, file)?;
        // Up to the next entry, which takes any data descriptor along.
        let data = archive.data_range(file)?;
        slice(old, data.end..next)?;
        let record = match by_name.get(&*file.name()) {
            Some(Edit::Remove) => continue,
            Some(Edit::Replace(data)) => entry.describe(data)?.write(&mut out, &data.bytes)?,
            _ => entry.write(&mut out, &old[data.start..next])?,
        };
        records.push((file.record_offset, record));
    }
    records.sort_by_key(|&(record_offset, _)| record_offset);
    let mut records: Vec<_> = records.into_iter().map(|(_, record)| record).collect();

    for (change, edit) in changes.iter().zip(&edits) {
        if let Edit::Add { model, data } = edit {
            let mut entry = NewEntry::like(archive, model)?;
            records.push(entry.rename(change.name)?.describe(data)?.write(&mut out, &data.bytes)?);
        }
    }
    out.extend_from_slice(slice(old, entries_end..archive.directory_offset())?);
    write_directory(&mut out, archive, &records)?;
    Ok(out)
}

/// Where the APK Signing Block starts. It ends with its size and a magic of 16 bytes.
fn signing_block_offset(archive: &Archive) -> Option<usize> {
    let before = archive.bytes().get(..archive.directory_offset())?;
    let size = u64::from_le_bytes(*before.strip_suffix(b"APK Sig Block 42")?.last_chunk()?);
    before.len().checked_sub(usize::try_from(size).ok()?)?.checked_sub(8)
}

/// Writes the central directory and the end records, with the archive's comment.
fn write_directory(out: &mut Vec<u8>, archive: &Archive, records: &[Vec<u8>]) -> Result<()> {
    let offset = out.len();
    records.iter().for_each(|record| out.extend_from_slice(record));
    let (size, count) = (out.len() - offset, records.len());

    let short_count = u16::try_from(count).unwrap_or(u16::MAX);
    if short_count == u16::MAX {
        let zip64_offset = out.len() as u64;
        out.extend(b"PK\x06\x06".iter().chain(&44u64.to_le_bytes()).chain(&[45, 0, 45, 0]));
        out.extend(
            [0, count, count, size, offset].into_iter().flat_map(|n| (n as u64).to_le_bytes()),
        );
        out.extend(
            b"PK\x06\x07\0\0\0\0".iter().chain(&zip64_offset.to_le_bytes()).chain(&[1, 0, 0, 0]),
        );
    }
    out.extend_from_slice(b"PK\x05\x06\0\0\0\0");
    out.extend([short_count; 2].into_iter().flat_map(u16::to_le_bytes));
    out.extend([narrow(size)?, narrow(offset)?].into_iter().flat_map(u32::to_le_bytes));
    // The comment, with its length.
    out.extend_from_slice(&archive.bytes()[archive.end_record_offset() + 20..]);
    Ok(())
}

fn slice(bytes: &[u8], range: Range<usize>) -> Result<&[u8]> {
    let start = range.start;
    bytes.get(range).ok_or_else(|| {
        Error::malformed("the archive's entries overlap, so it cannot be rewritten")
            .at_offset(start)
    })
}
