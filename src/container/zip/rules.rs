//! What Android's `libziparchive` refuses: when it opens an archive, when it looks an entry up, and
//! when it extracts one. It checks no CRC-32 against the data, and ignores the encryption bit.

use super::directory::{END_LENGTH, RECORD_LENGTH};
use super::local::{self, LocalHeader};
use super::{Archive, ArchiveFile, DEFLATED, STORED, Zip64};
use crate::dex::verify::Problem;

/// The API level of Android 12, the first that reads Zip64.
const ZIP64_LEVEL: u32 = 31;
/// That of Android 15. Earlier ones do not look for Zip64 where only the count calls for it.
const ZIP64_COUNT_LEVEL: u32 = 35;

const NO_ZIP64: &str = "it is in the Zip64 form, which Android reads only from release 12";

/// The first of `faults` that holds.
fn first<const N: usize>(offset: usize, faults: [(bool, &str); N]) -> Option<Problem> {
    faults.into_iter().find(|fault| fault.0).map(|(_, message)| Problem::new(offset, message))
}

impl Archive {
    /// Why Android of this API level does not open the archive.
    pub(in crate::container) fn faults(&self, api_level: u32) -> Vec<Problem> {
        let prefix = first(
            0,
            [(!self.bytes.starts_with(local::SIGNATURE), "it does not start with an entry")],
        );
        let mut names = foldhash::HashSet::default();
        let records = self.files().iter().filter_map(|file| {
            let fault = self.record_fault(file, names.insert(&file.name), api_level)?;
            Some(Problem::new(file.record.start, format_args!("`{}` {fault}", file.name())))
        });
        prefix.into_iter().chain(records).chain(self.end_fault(api_level)).collect()
    }

    fn end_fault(&self, api_level: u32) -> Option<Problem> {
        let (directory, end) = (&self.directory, self.directory.end);
        let (length, stated_length) =
            (self.bytes.len(), end.offset + END_LENGTH + end.comment_length);
        let stated_end = end.directory_offset.saturating_add(end.directory_size);
        let last = self.files().last().map_or(0, |file| self.stated_record_end(file));
        let lacks_zip64 = end.zip64.is_some_and(|zip64| match zip64.is_for_count {
            true => api_level < ZIP64_COUNT_LEVEL && end.count < u16::MAX.into(),
            false => api_level < ZIP64_LEVEL,
        });
        first(
            end.offset,
            [
                (!directory.has_last_end, "what follows the end record looks like another"),
                (stated_length < length, "there are bytes after the end record and its comment"),
                (stated_length > length, "the archive's comment is cut short"),
                (lacks_zip64, "the end record is in a Zip64 form that this release does not read"),
                (end.count == 0, "the end record counts no entry"),
                (end.directory_offset != directory.range.start as u64, "the offsets are shifted"),
                (stated_end > end.start() as u64, "the directory runs into the end record"),
                (end.count > directory.counted as u64, "it has fewer entries than it counts"),
                (last as u64 > stated_end, "the directory is larger than the end record says"),
            ],
        )
    }

    /// Where a record ends by its own lengths.
    fn stated_record_end(&self, file: &ArchiveFile) -> usize {
        let (lengths, _) = self.bytes[file.record.start + 28..][..6].as_chunks();
        let lengths = lengths.iter().map(|&length| usize::from(u16::from_le_bytes(length)));
        file.record.start + RECORD_LENGTH + lengths.sum::<usize>()
    }

    fn record_fault(&self, file: &ArchiveFile, is_new: bool, api_level: u32) -> Option<&str> {
        let has_wide_offset = self.bytes[file.record.start + 42..][..4] == [0xff; 4];
        if has_wide_offset && file.zip64 == Zip64::Used && api_level < ZIP64_LEVEL {
            Some("has a Zip64 offset, which Android reads only from release 12")
        } else if file.header_offset >= self.directory.range.start as u64 {
            Some("starts after the directory does")
        } else if !is_entry_name(&file.name) {
            Some("has a name that is not UTF-8, or has a zero byte in it")
        } else {
            (!is_new).then_some("is in it twice")
        }
    }

    /// Why Android of this API level does not find an entry that the directory lists.
    pub(in crate::container) fn lookup_fault(
        &self,
        file: &ArchiveFile,
        api_level: u32,
    ) -> Option<Problem> {
        let header = match LocalHeader::parse(&self.bytes, file) {
            Ok(header) => header,
            Err(error) => return Some(Problem::new(file.record.start, error.message())),
        };
        let reads_zip64 = api_level >= ZIP64_LEVEL;
        // Without Zip64, a header that has a descriptor may say what it likes.
        let local =
            if reads_zip64 || !header.has_descriptor { header.zip64 } else { Zip64::Unused };
        let forms = [file.zip64, local];
        let room = self.directory.range.start.checked_sub(header.data_start);
        let length = file.data_length().max(file.sums.compressed_size);
        first(
            header.offset,
            [
                (!header.has_signature, "its local header has no signature"),
                (header.name != file.name, "its local header has another name"),
                (forms.contains(&Zip64::Malformed), "its Zip64 field is missing or malformed"),
                (forms.contains(&Zip64::Used) && !reads_zip64, NO_ZIP64),
                (
                    !header.has_descriptor && header.sums != file.sums,
                    "its local header has another size or CRC-32 than the directory",
                ),
                (room.is_none_or(|room| length > room as u64), "its data runs into the directory"),
            ],
        )
    }

    /// Why Android does not extract an entry, whatever its data is.
    pub(in crate::container) fn extraction_fault(&self, file: &ArchiveFile) -> Option<Problem> {
        let header = LocalHeader::parse(&self.bytes, file).ok()?;
        let described = header.descriptor(&self.bytes, file).map(|(sums, _)| sums);
        let method = format!("its compression method is the unknown {}", file.method);
        first(
            header.offset,
            [
                (!matches!(file.method, STORED | DEFLATED), &method),
                (
                    header.has_descriptor && described != Some(file.sums),
                    "its data descriptor has another size or CRC-32 than the directory",
                ),
            ],
        )
    }
}

/// Android checks only the outline of UTF-8: as many continuation bytes as each first byte asks for.
fn is_entry_name(name: &[u8]) -> bool {
    let mut bytes = name.iter();
    while let Some(&first) = bytes.next() {
        let is_whole = match first.leading_ones() {
            0 => first != 0,
            length @ 2..=6 => (1..length).all(|_| bytes.next().is_some_and(|it| it >> 6 == 0b10)),
            _ => false,
        };
        if !is_whole {
            return false;
        }
    }
    true
}
