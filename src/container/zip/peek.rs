//! The start of an entry, without the cost of inflating it all.

use std::io::Read as _;

use super::local::LocalHeader;
use super::{Archive, ArchiveFile};

impl Archive {
    /// The first `length` bytes of an entry, or fewer if it is shorter. `None` if it is damaged.
    pub(crate) fn peek(&self, file: &ArchiveFile, length: u64) -> Option<Vec<u8>> {
        let data = self.bytes.get(LocalHeader::parse(&self.bytes, file).ok()?.data_start..)?;
        let (length, mut start) = (length.min(file.size()), Vec::new());
        let read = match file.is_stored() {
            true => data.take(length).read_to_end(&mut start),
            false => {
                flate2::bufread::DeflateDecoder::new(data).take(length).read_to_end(&mut start)
            }
        };
        read.ok().map(|_| start)
    }
}
