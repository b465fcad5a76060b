//! Replacing entries of a zip archive while every other byte keeps its meaning.
//!
//! A zip writer would describe each entry afresh. Here the records are copied and only their
//! offsets, sizes and padding are patched, so that whatever is odd about an archive survives.

use std::collections::HashMap;

use rayon::prelude::*;

use super::directory::{END_SIGNATURE, ZIP64_END_SIGNATURE, ZIP64_LOCATOR_SIGNATURE};
use super::local::LocalHeader;
use super::record::{Data, NewEntry, Record, narrow};
use super::{Archive, ArchiveFile};
use crate::container::Change;
use crate::support::limits;
use crate::{Error, Result};

/// A [`Change`] made ready to write.
enum Edit<'a> {
    Keep,
    Replace(&'a ArchiveFile, Data<'a>),
    Add(Data<'a>),
}

impl<'a> Edit<'a> {
    fn prepare(archive: &'a Archive, Change { name, contents, .. }: &'a Change<'_>) -> Self {
        let is_same = |file: &ArchiveFile| {
            file.size() == contents.len() as u64
                && file.sums.crc == libdeflater::crc32(contents)
                && archive.read(file).is_ok_and(|old| old == contents)
        };
        match archive.find(name) {
            Some(file) if is_same(file) => Self::Keep,
            Some(file) => Self::Replace(file, Data::new(contents, file.is_stored())),
            None => {
                Self::Add(Data::new(contents, model(archive).is_none_or(|it| it.0.is_stored())))
            }
        }
    }
}

/// The entry that a new one is made like.
fn model(archive: &Archive) -> Option<(&ArchiveFile, LocalHeader<'_>)> {
    let mut files = archive.find("classes.dex").into_iter().chain(archive.files());
    files.find_map(|file| Some((file, LocalHeader::parse(&archive.bytes, file).ok()?)))
}

/// The archive with `changes` made. An entry that does not exist is added at the end.
pub(in crate::container) fn rewrite(archive: &Archive, changes: &[Change<'_>]) -> Result<Vec<u8>> {
    let edits = changes.par_iter().with_max_len(1).map(|change| Edit::prepare(archive, change));
    let edits: Vec<_> = edits.collect();
    let (old, directory) = (&archive.bytes, &archive.directory);
    if edits.iter().all(|edit| matches!(edit, Edit::Keep)) {
        return Ok(old.to_vec());
    }
    let replacements = edits.iter().filter_map(|edit| match edit {
        Edit::Replace(file, data) => Some((file.record.start, data)),
        _ => None,
    });

    let entries_end = archive.signing_block_offset().unwrap_or(directory.range.start);
    let mut out = Vec::with_capacity(old.len() + old.len() / 8);
    let mut records = copy_entries(archive, &replacements.collect(), entries_end, &mut out)?;
    let uncounted = records.split_off(directory.counted);
    for (change, edit) in changes.iter().zip(&edits) {
        if let Edit::Add(data) = edit {
            let (file, header) =
                model(archive).ok_or_else(|| Error::unsupported("the archive is empty"))?;
            let mut entry = NewEntry::like(archive, file, &header);
            entry.describe(change.name, data)?.align_for_mapping();
            records.push(entry.write(&mut out, &data.bytes)?);
        }
    }
    out.extend_from_slice(&old[entries_end..directory.range.start]);

    let start = out.len();
    records.iter().chain(&uncounted).for_each(|record| out.extend_from_slice(record));
    let size = out.len() - start;
    out.extend_from_slice(&old[directory.range.end..directory.end.start()]);
    write_end(&mut out, records.len(), size, start)?;
    // The comment, with its length.
    out.extend_from_slice(&old[directory.end.offset + 20..]);
    Ok(out)
}

/// Copies what lies before `entries_end` in the order of the file, with the `replacements` for the
/// records at some offsets. An entry that overlaps another gets a copy of its own. Gives each new
/// central record, in the order of the directory.
fn copy_entries(
    archive: &Archive,
    replacements: &HashMap<usize, &Data<'_>>,
    entries_end: usize,
    out: &mut Vec<u8>,
) -> Result<Vec<Vec<u8>>> {
    let old = &archive.bytes;
    let new_size: usize = replacements.values().map(|data| data.bytes.len()).sum();
    let most = limits::expansion(old.len()).min(old.len() + limits::INFLATED_SIZE) + new_size;
    let mut files: Vec<_> = archive.directory.records.iter().enumerate().collect();
    files.sort_by_key(|(_, file)| file.header_offset);

    let (mut records, mut copied_to) = (vec![Vec::new(); files.len()], 0);
    for (position, file) in files {
        let replacement = replacements.get(&file.record.start);
        let header = match LocalHeader::parse(old, file) {
            Ok(header) => header,
            Err(error) if replacement.is_some() => {
                return Err(error.in_file(archive.location(file)));
            }
            // Whatever there is of such an entry is among the bytes between the others.
            Err(_) => {
                records[position] = Record::central(archive, file).bytes().to_vec();
                continue;
            }
        };
        out.extend_from_slice(
            old.get(copied_to..header.offset.min(entries_end)).unwrap_or_default(),
        );

        let end = header.descriptor(old, file).map_or(header.data_end(file), |(_, end)| end);
        let end = end.min(entries_end).max(header.data_start);
        let mut entry = NewEntry::like(archive, file, &header);
        records[position] = match replacement {
            Some(data) => entry.describe(&file.name(), data)?.write(out, &data.bytes)?,
            None => entry.write(out, &old[header.data_start..end])?,
        };
        copied_to = copied_to.max(end);
        if out.len() > most {
            return Err(Error::limit("the entries overlap too much for each to get its own copy"));
        }
    }
    out.extend_from_slice(old.get(copied_to..entries_end).unwrap_or_default());
    Ok(records)
}

/// Writes the end records, up to the length of the comment.
fn write_end(out: &mut Vec<u8>, count: usize, size: usize, offset: usize) -> Result<()> {
    let short_count = u16::try_from(count).unwrap_or(u16::MAX);
    if short_count == u16::MAX {
        let zip64_offset = out.len() as u64;
        out.extend([ZIP64_END_SIGNATURE, &44u64.to_le_bytes(), &[45, 0, 45, 0]].concat());
        out.extend(
            [0, count, count, size, offset].into_iter().flat_map(|n| (n as u64).to_le_bytes()),
        );
        out.extend(
            [ZIP64_LOCATOR_SIGNATURE, &[0; 4], &zip64_offset.to_le_bytes(), &[1, 0, 0, 0]].concat(),
        );
    }
    out.extend([END_SIGNATURE, &[0; 4]].concat());
    out.extend([short_count; 2].into_iter().flat_map(u16::to_le_bytes));
    out.extend([narrow(size)?, narrow(offset)?].into_iter().flat_map(u32::to_le_bytes));
    Ok(())
}
