//! Editing the two records that describe a zip entry: its local header and its central record.

use std::borrow::Cow;
use std::ops::Range;

use libdeflater::{CompressionLvl, Compressor};

use super::{Archive, ArchiveFile};
use crate::dex::read::Cursor;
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
}

const LOCAL: Shape = Shape { flags: 6, crc: 14, name_length: 26, name: 30 };
const CENTRAL: Shape = Shape { flags: 8, crc: 16, name_length: 28, name: 46 };
const CENTRAL_COMMENT_LENGTH: usize = 32;
const CENTRAL_HEADER_OFFSET: usize = 42;

const STORED: u16 = 0;
const DEFLATED: u16 = 8;
const ENCRYPTED: u8 = 0x01;
const HAS_DESCRIPTOR: u8 = 0x08;
const ZIP64_FIELD: u16 = 0x0001;
/// The extra field in which `apksigner` puts padding, after two bytes that give the alignment.
const ALIGNMENT_FIELD: u16 = 0xd935;

/// A local header or a central record, copied for editing.
struct Record {
    shape: &'static Shape,
    bytes: Vec<u8>,
}

impl Record {
    fn local(archive: &Archive, file: &ArchiveFile) -> Result<Self> {
        let range = file.header_offset as usize..archive.data_range(file)?.start;
        Ok(Self { shape: &LOCAL, bytes: archive.bytes()[range].to_vec() })
    }

    fn central(archive: &Archive, file: &ArchiveFile) -> Result<Self> {
        let mut record = Cursor::new(archive.bytes(), file.record_offset as usize);
        let mut length = CENTRAL.name;
        for at in [CENTRAL.name_length, CENTRAL.name_length + 2, CENTRAL_COMMENT_LENGTH] {
            length += usize::from(record.ahead(at).u16()?);
        }
        Ok(Self { shape: &CENTRAL, bytes: record.bytes(length)?.to_vec() })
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

    /// The well-formed parts of the extra field, each with its id.
    fn extra_fields(&self) -> impl Iterator<Item = (u16, Range<usize>)> {
        let mut cursor = Cursor::new(&self.bytes[..self.extra().end], self.extra().start);
        std::iter::from_fn(move || {
            let start = cursor.position();
            let (id, length) = (cursor.u16().ok()?, cursor.u16().ok()?);
            cursor.bytes(length.into()).ok()?;
            Some((id, start..cursor.position()))
        })
    }

    /// Replaces the name or the extra field, whose length is at `length_at`.
    fn splice(&mut self, range: Range<usize>, length_at: usize, new: &[u8]) -> Result<()> {
        let length = u16::try_from(new.len())
            .map_err(|_| Error::unsupported("an entry's extra field has no room for padding"))?;
        self.bytes.splice(range, new.iter().copied());
        put(&mut self.bytes, length_at, &length.to_le_bytes());
        Ok(())
    }

    /// Sets the method, the CRC-32 and the sizes, which no descriptor after the data repeats any longer.
    fn describe(&mut self, data: &Data<'_>) -> Result<()> {
        self.bytes[self.shape.flags] &= !(HAS_DESCRIPTOR | ENCRYPTED);
        put(&mut self.bytes, self.shape.flags + 2, &data.method.to_le_bytes());
        put(&mut self.bytes, self.shape.crc, &data.crc.to_le_bytes());
        self.set_wide(self.shape.crc + 4, data.bytes.len())?;
        self.set_wide(self.shape.crc + 8, data.inflated_size)
    }

    /// Sets a size or an offset, in the Zip64 field if that is where the record keeps it.
    fn set_wide(&mut self, at: usize, value: usize) -> Result<()> {
        let is_in_zip64 = |at: usize| self.bytes[at..at + 4] == [0xff; 4];
        if !is_in_zip64(at) {
            put(&mut self.bytes, at, &narrow(value)?.to_le_bytes());
            return Ok(());
        }
        let order = [self.shape.crc + 8, self.shape.crc + 4, CENTRAL_HEADER_OFFSET];
        let earlier =
            order.into_iter().take_while(|&f| f != at).filter(|&f| is_in_zip64(f)).count();
        let slot = self.extra_fields().find_map(|(id, field)| {
            let slot = field.start + 4 + 8 * earlier;
            (id == ZIP64_FIELD && slot + 8 <= field.end).then_some(slot)
        });
        let slot = slot.ok_or_else(|| Error::malformed("an entry lacks its Zip64 field"))?;
        put(&mut self.bytes, slot, &(value as u64).to_le_bytes());
        Ok(())
    }

    /// Pads a local header at `position` so that its data starts at a multiple of `alignment`.
    fn align(&mut self, position: usize, alignment: usize) -> Result<()> {
        if (position + self.bytes.len()).is_multiple_of(alignment) {
            return Ok(());
        }
        let (mut extra, mut has_alignment_field) = (Vec::new(), false);
        for (id, field) in self.extra_fields() {
            match id {
                0 => {}
                ALIGNMENT_FIELD => has_alignment_field = true,
                _ => extra.extend_from_slice(&self.bytes[field]),
            }
        }
        let unpadded = position + self.extra().start + extra.len();
        let padding = |end: usize| end.next_multiple_of(alignment) - end;
        if has_alignment_field {
            let length = 2 + padding(unpadded + 6);
            let field = [ALIGNMENT_FIELD, length as u16, alignment as u16];
            extra.extend(field.into_iter().flat_map(u16::to_le_bytes));
            extra.resize(extra.len() + length - 2, 0);
        } else {
            extra.resize(extra.len() + padding(unpadded), 0);
        }
        self.splice(self.extra(), self.shape.name_length + 2, &extra)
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
    pub(super) fn like(archive: &Archive, file: &ArchiveFile) -> Result<Self> {
        // Native libraries are aligned to a page, and whatever else is mapped to four bytes.
        let start = archive.data_range(file)?.start;
        let alignment = [16 << 10, 4 << 10, 4].into_iter().find(|&a| start.is_multiple_of(a));
        Ok(Self {
            local: Record::local(archive, file)?,
            central: Record::central(archive, file)?,
            alignment: alignment.filter(|_| file.is_stored()).unwrap_or(1),
        })
    }

    pub(super) fn rename(&mut self, name: &str) -> Result<&mut Self> {
        for record in [&mut self.local, &mut self.central] {
            record.splice(record.name(), record.shape.name_length, name.as_bytes())?;
        }
        self.alignment = self.alignment.max(4);
        Ok(self)
    }

    pub(super) fn describe(&mut self, data: &Data<'_>) -> Result<&mut Self> {
        self.local.describe(data)?;
        self.central.describe(data)?;
        Ok(self)
    }

    /// Writes the local header and `data`, and gives the central record.
    pub(super) fn write(&mut self, out: &mut Vec<u8>, data: &[u8]) -> Result<Vec<u8>> {
        self.local.align(out.len(), self.alignment)?;
        self.central.set_wide(CENTRAL_HEADER_OFFSET, out.len())?;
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
