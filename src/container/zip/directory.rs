//! Finding and reading the central directory.

use std::ops::Range;

use bytes::Bytes;

use super::{ArchiveFile, Sums, Zip64};
use crate::Result;
use crate::dex::read::Cursor;

pub(super) const END_SIGNATURE: &[u8] = b"PK\x05\x06";
pub(super) const ZIP64_END_SIGNATURE: &[u8] = b"PK\x06\x06";
pub(super) const ZIP64_LOCATOR_SIGNATURE: &[u8] = b"PK\x06\x07";
const RECORD_SIGNATURE: &[u8] = b"PK\x01\x02";

/// The length of the end record, without the archive's comment.
pub(super) const END_LENGTH: usize = 22;
/// That of a central record, without its name, extra field and comment.
pub(super) const RECORD_LENGTH: usize = 46;
const ZIP64_LOCATOR_LENGTH: usize = 20;

pub(super) const ZIP64_FIELD: u16 = 0x0001;
/// What a size or an offset is whose value is in the Zip64 field.
pub(super) const IN_ZIP64: u64 = u32::MAX as u64;

pub(super) struct Directory {
    /// Every record that can be read.
    pub(super) records: Vec<ArchiveFile>,
    /// How many of those are entries of the archive.
    pub(super) counted: usize,
    /// Where they are.
    pub(super) range: Range<usize>,
    pub(super) end: End,
    /// Whether the end record is the last thing that looks like one, which is what Android takes.
    pub(super) has_last_end: bool,
}

/// What the end-of-central-directory record claims, or the Zip64 record that it defers to.
#[derive(Clone, Copy)]
pub(super) struct End {
    pub(super) offset: usize,
    pub(super) count: u64,
    pub(super) directory_size: u64,
    pub(super) directory_offset: u64,
    pub(super) comment_length: usize,
    pub(super) zip64: Option<Zip64End>,
}

#[derive(Clone, Copy)]
pub(super) struct Zip64End {
    pub(super) offset: usize,
    /// Whether the short record defers only its count.
    pub(super) is_for_count: bool,
}

impl End {
    fn parse(bytes: &[u8], offset: usize) -> Result<Self> {
        let mut fields = Cursor::new(bytes, offset + 10);
        let short = Self {
            offset,
            count: fields.u16()?.into(),
            directory_size: fields.u32()?.into(),
            directory_offset: fields.u32()?.into(),
            comment_length: fields.u16()?.into(),
            zip64: None,
        };
        let is_for_count = short.directory_size != IN_ZIP64 && short.directory_offset != IN_ZIP64;
        let defers = !is_for_count || short.count == u64::from(u16::MAX);
        Ok(defers.then(|| short.widened(bytes, is_for_count)).flatten().unwrap_or(short))
    }

    fn widened(self, bytes: &[u8], is_for_count: bool) -> Option<Self> {
        let (before, locator) = bytes[..self.offset].split_last_chunk::<ZIP64_LOCATOR_LENGTH>()?;
        let mut locator = Cursor::new(locator.strip_prefix(ZIP64_LOCATOR_SIGNATURE)?, 4);
        let offset = wide(&mut locator)?.try_into().ok()?;
        let mut fields = Cursor::new(before.get(offset..)?.strip_prefix(ZIP64_END_SIGNATURE)?, 28);
        Some(Self {
            count: wide(&mut fields)?,
            directory_size: wide(&mut fields)?,
            directory_offset: wide(&mut fields)?,
            zip64: Some(Zip64End { offset, is_for_count }),
            ..self
        })
    }

    /// Where the first of the end records is.
    pub(super) fn start(self) -> usize {
        self.zip64.map_or(self.offset, |zip64| zip64.offset)
    }
}

fn wide(cursor: &mut Cursor<'_>) -> Option<u64> {
    cursor.array().map(u64::from_le_bytes).ok()
}

impl Directory {
    /// Takes the last end record that leads to a directory.
    pub(super) fn find(bytes: &Bytes) -> Result<Self, &'static str> {
        const SEARCHED: usize = 1 << 20;
        const MOST_TRIED: usize = 16;

        let from = bytes.len().saturating_sub(SEARCHED);
        let ends = memchr::memmem::rfind_iter(&bytes[from..], END_SIGNATURE);
        let ends = ends.filter_map(|at| End::parse(bytes, from + at).ok()).take(MOST_TRIED);
        let mut outcome = Err("it has no end record");
        for (tried, end) in ends.enumerate() {
            match Self::read(bytes, end) {
                Some(found) if found.hides_records(bytes) => {
                    return Err("some records of its directory cannot be read");
                }
                Some(found) if found.counted > 0 => {
                    return Ok(Self { has_last_end: tried == 0, ..found });
                }
                // Twenty-two bytes of a comment may pass for an empty archive.
                Some(empty) => outcome = outcome.or(Ok(empty)),
                None => outcome = outcome.or(Err("its end record leads to no directory")),
            }
        }
        outcome
    }

    /// Whether entries that the end record counts lie in what could not be read, or inside a record
    /// with wrong lengths. A count that is merely too high hides nothing.
    fn hides_records(&self, bytes: &[u8]) -> bool {
        let (read, end) = (self.records.len(), self.end.start());
        let signatures = memchr::memmem::find_iter(&bytes[self.range.start..end], RECORD_SIGNATURE);
        self.end.count > read as u64
            && (end - self.range.end >= RECORD_LENGTH || signatures.count() > read)
    }

    fn read(bytes: &Bytes, end: End) -> Option<Self> {
        let before_end = &bytes[..end.start()];
        let has_record =
            |at: &usize| before_end.get(*at..).is_some_and(|it| it.starts_with(RECORD_SIGNATURE));
        let stated = usize::try_from(end.directory_offset).ok()?;
        // Whatever is put before an archive shifts all its offsets.
        let shifted = usize::try_from(end.directory_size)
            .ok()
            .and_then(|size| end.start().checked_sub(size).filter(|&start| start >= stated));
        let start = [Some(stated), shifted].into_iter().flatten().find(has_record);
        let start = start.or((end.count == 0).then_some(end.start()))?;

        let (mut records, mut next) = (Vec::new(), start);
        while has_record(&next)
            && let Ok(mut file) = record(bytes, Cursor::new(before_end, next))
        {
            file.header_offset =
                file.header_offset.saturating_add(start.saturating_sub(stated) as u64);
            next = file.record.end;
            records.push(file);
        }
        // Android refuses an archive that counts none, so there is no view of its to follow.
        let count = usize::try_from(end.count).ok().filter(|&count| count > 0);
        let counted = count.map_or(records.len(), |count| count.min(records.len()));
        let directory = Self { records, counted, range: start..next, end, has_last_end: true };
        (counted > 0 || end.count == 0).then_some(directory)
    }
}

fn record(bytes: &Bytes, at: Cursor<'_>) -> Result<ArchiveFile> {
    let method = at.ahead(10).u16()?;
    let mut fields = at.ahead(16);
    let (crc, compressed_size, size) = (fields.u32()?, fields.u32()?, fields.u32()?);
    let lengths = [fields.u16()?, fields.u16()?, fields.u16()?].map(usize::from);
    let mut fields = at.ahead(42);
    let mut values = [size, compressed_size, fields.u32()?].map(u64::from);
    let (name, extra) = (fields.bytes(lengths[0])?, fields.bytes(lengths[1])?);
    // A comment that overruns the directory hides nothing but itself.
    let end = fields.position() + lengths[2].min(fields.rest().len());

    let zip64 = widen(&mut values, extra);
    let [size, compressed_size, header_offset] = values;
    Ok(ArchiveFile {
        name: bytes.slice_ref(name),
        method,
        sums: Sums { crc, compressed_size, size },
        header_offset,
        zip64,
        record: at.position()..end,
    })
}

/// The well-formed parts of an extra field, each with its id and the place of its data.
pub(super) fn extra_fields(extra: &[u8]) -> impl Iterator<Item = (u16, Range<usize>)> {
    let mut cursor = Cursor::new(extra, 0);
    std::iter::from_fn(move || {
        let (id, length) = (cursor.u16().ok()?, cursor.u16().ok()?);
        let start = cursor.position();
        cursor.bytes(length.into()).ok()?;
        Some((id, start..cursor.position()))
    })
}

/// Where in `extra` the Zip64 field has the size, the compressed size and the offset. It has those
/// of `values` that are [`IN_ZIP64`], or as Go writes it all three.
pub(super) fn zip64_slots(values: &[u64], extra: &[u8]) -> Option<[Option<usize>; 3]> {
    let (_, data) = extra_fields(extra).find(|field| field.0 == ZIP64_FIELD)?;
    // A disk number may follow all three.
    let has_all = matches!(data.len(), 24 | 28);
    let mut slots = data.clone().step_by(8);
    let is_there = |at: usize| has_all || values.get(at) == Some(&IN_ZIP64);
    let wanted = (0..3).filter(|&at| is_there(at)).count();
    (has_all || data.len() == 8 * wanted)
        .then(|| std::array::from_fn(|at| is_there(at).then(|| slots.next()).flatten()))
}

/// Replaces `values` by what the Zip64 field in `extra` has, if any of them calls for that.
pub(super) fn widen(values: &mut [u64], extra: &[u8]) -> Zip64 {
    if !values.contains(&IN_ZIP64) {
        return Zip64::Unused;
    }
    let Some(slots) = zip64_slots(values, extra) else { return Zip64::Malformed };
    for (value, slot) in values.iter_mut().zip(slots) {
        *value = slot.and_then(|slot| wide(&mut Cursor::new(extra, slot))).unwrap_or(*value);
    }
    Zip64::Used
}
