//! Editing the two records that describe a zip entry: its local header and its central record.

use std::borrow::Cow;
use std::ops::Range;

use libdeflater::{CompressionLvl, Compressor};

use super::directory::{IN_ZIP64, extra_fields, zip64_slots};
use super::local::{self, HAS_DESCRIPTOR, LocalHeader};
use super::{ALIGNMENT_FIELD, Archive, ArchiveFile, DEFLATED, STORED};
use crate::{Error, Result};

/// Where the fields are that a local header and a central record have in common.
struct Shape {
    /// The flags, followed by the method.
    flags: usize,
    /// The CRC-32, followed by the compressed and the inflated size.
    crc: usize,
    /// The length of the name, followed by that of the extra field.
    name_length: usize,
    name: usize,
    /// Where each [`Wide`] value is that the record has.
    wide: &'static [usize],
}

const LOCAL: Shape = Shape { flags: 6, crc: 14, name_length: 26, name: 30, wide: &[22, 18] };
const CENTRAL: Shape = Shape { flags: 8, crc: 16, name_length: 28, name: 46, wide: &[24, 20, 42] };
const CENTRAL_COMMENT_LENGTH: usize = 32;

const ENCRYPTED: u8 = 0x01;

/// The values that a Zip64 field can hold, in its order.
#[derive(Clone, Copy)]
enum Wide {
    Size,
    CompressedSize,
    HeaderOffset,
}

/// A local header or a central record, copied for editing.
pub(super) struct Record {
    shape: &'static Shape,
    bytes: Vec<u8>,
}

impl Record {
    fn local(archive: &Archive, header: &LocalHeader<'_>) -> Self {
        Self { shape: &LOCAL, bytes: archive.bytes[header.offset..header.data_start].to_vec() }
    }

    pub(super) fn central(archive: &Archive, file: &ArchiveFile) -> Self {
        let mut record =
            Self { shape: &CENTRAL, bytes: archive.bytes[file.record.clone()].to_vec() };
        // The last record's comment may have been cut short.
        let comment_length = (record.bytes.len() - record.extra().end) as u16;
        put(&mut record.bytes, CENTRAL_COMMENT_LENGTH, &comment_length.to_le_bytes());
        record
    }

    pub(super) fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    fn length_at(&self, at: usize) -> usize {
        u16::from_le_bytes([self.bytes[at], self.bytes[at + 1]]).into()
    }

    fn name(&self) -> Range<usize> {
        self.shape.name..self.shape.name + self.length_at(self.shape.name_length)
    }

    fn extra(&self) -> Range<usize> {
        let start = self.name().end;
        start..start + self.length_at(self.shape.name_length + 2)
    }

    /// Replaces the name or the extra field, whose length is at `length_at`.
    fn splice(&mut self, range: Range<usize>, length_at: usize, new: &[u8]) -> Result<()> {
        let length = u16::try_from(new.len())
            .map_err(|_| Error::limit("an entry's name or extra field is longer than 64 KiB"))?;
        self.bytes.splice(range, new.iter().copied());
        put(&mut self.bytes, length_at, &length.to_le_bytes());
        Ok(())
    }

    /// Sets the method, the CRC-32 and the sizes, which no descriptor after the data repeats any longer.
    fn describe(&mut self, data: &Data<'_>) -> Result<()> {
        self.bytes[self.shape.flags] &= !(HAS_DESCRIPTOR | ENCRYPTED);
        put(&mut self.bytes, self.shape.flags + 2, &data.method.to_le_bytes());
        put(&mut self.bytes, self.shape.crc, &data.crc.to_le_bytes());
        self.set_wide(Wide::CompressedSize, data.bytes.len())?;
        self.set_wide(Wide::Size, data.inflated_size)
    }

    /// Sets a size or the offset, in each place where the record keeps it.
    fn set_wide(&mut self, which: Wide, value: usize) -> Result<()> {
        let short = |&at: &usize| self.length_at(at) as u64 | (self.length_at(at + 2) as u64) << 16;
        let values: Vec<_> = self.shape.wide.iter().map(short).collect();
        let slots = zip64_slots(&values, &self.bytes[self.extra()]);
        let slot = slots.and_then(|slots| slots[which as usize]).map(|at| self.extra().start + at);
        if let Some(slot) = slot {
            put(&mut self.bytes, slot, &(value as u64).to_le_bytes());
        }
        if slot.is_none() || values[which as usize] != IN_ZIP64 {
            put(&mut self.bytes, self.shape.wide[which as usize], &narrow(value)?.to_le_bytes());
        }
        Ok(())
    }

    /// Pads a local header at `position` so that its data starts at a multiple of `alignment`.
    /// Gives how many bytes must go before it, where the extra field cannot hold them.
    fn align(&mut self, position: usize, alignment: usize) -> Result<usize> {
        if (position + self.bytes.len()).is_multiple_of(alignment) {
            return Ok(0);
        }
        let old = &self.bytes[self.extra()];
        let (mut extra, mut stated_alignment) = (Vec::new(), None);
        for (id, data) in extra_fields(old) {
            match id {
                0 => {}
                ALIGNMENT_FIELD => stated_alignment = old[data].first_chunk::<2>().copied(),
                _ => extra.extend_from_slice(&old[data.start - 4..data.end]),
            }
        }
        let length = extra.len() + stated_alignment.map_or(0, |_| 6);
        let end = position + self.extra().start + length;
        let padding = end.next_multiple_of(alignment) - end;
        let inside = if length + padding <= u16::MAX.into() { padding } else { 0 };
        if let Some(stated) = stated_alignment {
            let head = [ALIGNMENT_FIELD, 2 + inside as u16].map(u16::to_le_bytes);
            extra.extend(head.into_iter().flatten().chain(stated));
        }
        extra.resize(length + inside, 0);
        self.splice(self.extra(), self.shape.name_length + 2, &extra).map(|()| padding - inside)
    }
}

/// The new data of an entry, as it goes into the archive.
pub(super) struct Data<'a> {
    pub(super) bytes: Cow<'a, [u8]>,
    method: u16,
    crc: u32,
    inflated_size: usize,
}

impl<'a> Data<'a> {
    pub(super) fn new(contents: &'a [u8], is_stored: bool) -> Self {
        let bytes = if is_stored {
            Cow::Borrowed(contents)
        } else {
            let mut compressor = Compressor::new(CompressionLvl::default());
            let mut deflated = vec![0; compressor.deflate_compress_bound(contents.len())];
            let length = compressor
                .deflate_compress(contents, &mut deflated)
                .expect("the buffer is as large as the compressor's own bound");
            deflated.truncate(length);
            Cow::Owned(deflated)
        };
        let method = if is_stored { STORED } else { DEFLATED };
        Self { bytes, method, crc: libdeflater::crc32(contents), inflated_size: contents.len() }
    }
}

/// An entry on its way into the new archive.
pub(super) struct NewEntry {
    local: Record,
    central: Record,
    alignment: usize,
}

impl NewEntry {
    pub(super) fn like(archive: &Archive, file: &ArchiveFile, header: &LocalHeader<'_>) -> Self {
        // Native libraries are aligned to a page, and whatever else is mapped to four bytes.
        let alignment = match header.data_start.trailing_zeros() {
            _ if !file.is_stored() => 1,
            0..2 => 1,
            2..12 => 4,
            page_bits => 1 << page_bits.min(16),
        };
        let (local, central) = (Record::local(archive, header), Record::central(archive, file));
        Self { local, central, alignment }
    }

    /// Makes this an entry called `name` with `data`, on which both of its records agree.
    pub(super) fn describe(&mut self, name: &str, data: &Data<'_>) -> Result<&mut Self> {
        put(&mut self.local.bytes, 0, local::SIGNATURE);
        for record in [&mut self.local, &mut self.central] {
            record.splice(record.name(), record.shape.name_length, name.as_bytes())?;
            record.describe(data)?;
        }
        Ok(self)
    }

    /// Aligns the data so that the runtime can map it, if it is stored.
    pub(super) fn align_for_mapping(&mut self) -> &mut Self {
        self.alignment = self.alignment.max(4);
        self
    }

    /// Writes the local header and `data`, and gives the central record.
    pub(super) fn write(&mut self, out: &mut Vec<u8>, data: &[u8]) -> Result<Vec<u8>> {
        let gap = self.local.align(out.len(), self.alignment)?;
        out.resize(out.len() + gap, 0);
        self.central.set_wide(Wide::HeaderOffset, out.len())?;
        out.extend_from_slice(&self.local.bytes);
        out.extend_from_slice(data);
        Ok(std::mem::take(&mut self.central.bytes))
    }
}

pub(super) fn narrow(value: usize) -> Result<u32> {
    u32::try_from(value)
        .ok()
        .filter(|&value| value < u32::MAX)
        .ok_or_else(|| Error::limit("the archive would be larger than 4 GiB"))
}

fn put(bytes: &mut [u8], at: usize, value: &[u8]) {
    bytes[at..at + value.len()].copy_from_slice(value);
}
