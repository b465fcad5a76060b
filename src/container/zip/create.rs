//! A new archive.

use std::io::Write as _;

use rawzip::extra_fields::ExtraFieldId;
use rawzip::{Header, ZipArchiveWriter};

use super::ALIGNMENT_FIELD;
use crate::container::Change;
use crate::{Error, Result};

/// An archive whose entries are stored and aligned, so that the runtime can map them.
pub(in crate::container) fn create(entries: &[Change<'_>]) -> Result<Vec<u8>> {
    write(entries)
        .map_err(|cause| Error::unsupported(format_args!("cannot make the archive: {cause}")))
}

fn write(entries: &[Change<'_>]) -> Result<Vec<u8>, rawzip::Error> {
    const HEADER_AND_FIELD: usize = 30 + 6;

    let mut archive = ZipArchiveWriter::new(Vec::new());
    for Change { name, contents, .. } in entries {
        let unpadded = archive.stream_offset() as usize + HEADER_AND_FIELD + name.len();
        let field = &[4, 0, 0, 0, 0][..2 + unpadded.next_multiple_of(4) - unpadded];
        let id = ExtraFieldId::new(ALIGNMENT_FIELD);
        let (mut file, config) =
            archive.new_file(*name).extra_field(id, field, Header::LOCAL)?.start()?;
        let mut data = config.wrap(&mut file);
        data.write_all(contents)?;
        let (_, descriptor) = data.finish()?;
        file.finish(descriptor)?;
    }
    archive.finish()
}
