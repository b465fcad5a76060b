//! What surrounds an entry's data: its local header, and any descriptor after it.

use super::directory::{IN_ZIP64, widen};
use super::{ArchiveFile, Sums, Zip64};
use crate::dex::read::Cursor;
use crate::{Error, Result};

pub(super) const SIGNATURE: &[u8] = b"PK\x03\x04";
const DESCRIPTOR_SIGNATURE: &[u8] = b"PK\x07\x08";

/// The flag that says that the sums follow the data.
pub(super) const HAS_DESCRIPTOR: u8 = 0x08;

/// A local header, taken at its word for its own length and for nothing else.
pub(super) struct LocalHeader<'a> {
    pub(super) offset: usize,
    pub(super) has_signature: bool,
    pub(super) has_descriptor: bool,
    pub(super) sums: Sums,
    pub(super) zip64: Zip64,
    pub(super) name: &'a [u8],
    pub(super) data_start: usize,
}

impl<'a> LocalHeader<'a> {
    pub(super) fn parse(bytes: &'a [u8], file: &ArchiveFile) -> Result<Self> {
        let offset = file.header_offset.try_into().unwrap_or(usize::MAX);
        Self::parse_at(Cursor::new(bytes, offset))
            .map_err(|_| Error::malformed("the entry's header lies outside the archive"))
    }

    fn parse_at(at: Cursor<'a>) -> Result<Self> {
        let mut fields = at.ahead(14);
        let (crc, compressed_size, size) = (fields.u32()?, fields.u32()?, fields.u32()?);
        let (name_length, extra_length) = (fields.u16()?, fields.u16()?);
        let (name, extra) = (fields.bytes(name_length.into())?, fields.bytes(extra_length.into())?);

        let mut sizes = [size, compressed_size].map(u64::from);
        // Here the Zip64 field must have both sizes.
        let is_half = (sizes[0] == IN_ZIP64) != (sizes[1] == IN_ZIP64);
        let zip64 = if is_half { Zip64::Malformed } else { widen(&mut sizes, extra) };
        Ok(Self {
            offset: at.position(),
            has_signature: at.rest().starts_with(SIGNATURE),
            has_descriptor: at.ahead(6).u8()? & HAS_DESCRIPTOR != 0,
            sums: Sums { crc, compressed_size: sizes[1], size: sizes[0] },
            zip64,
            name,
            data_start: fields.position(),
        })
    }

    /// Where the data ends, which may be beyond the archive.
    pub(super) fn data_end(&self, file: &ArchiveFile) -> usize {
        self.data_start.saturating_add(file.data_length().try_into().unwrap_or(usize::MAX))
    }

    /// What the descriptor says and where it ends, if there is to be one. As Android does, this
    /// takes its sizes for 32 bits wide.
    pub(super) fn descriptor(&self, bytes: &[u8], file: &ArchiveFile) -> Option<(Sums, usize)> {
        let start =
            Some(Cursor::new(bytes, self.data_end(file))).filter(|_| self.has_descriptor)?;
        let has_signature = start.rest().starts_with(DESCRIPTOR_SIGNATURE);
        let mut fields = start.ahead(if has_signature { DESCRIPTOR_SIGNATURE.len() } else { 0 });
        let [crc, compressed_size, size] = [(); 3].map(|()| fields.u32().ok());
        let sums = Sums { crc: crc?, compressed_size: compressed_size?.into(), size: size?.into() };
        Some((sums, fields.position()))
    }
}
