//! Odex, the file in which Dalvik keeps an optimised DEX file.
//!
//! Dalvik defines it in `libdex/DexFile.h`. A header locates the DEX file and the list of the files
//! on the class path against which it was optimised.

use bytes::Bytes;

use super::{Contents, Entry, Kind, Optimiser, multidex_name};
use crate::dex::read::Cursor;
use crate::{Error, Result};

pub(super) const MAGIC: &[u8] = b"dey\n";

const HEADER_SIZE: usize = 40;

pub(super) fn has_header(bytes: &[u8]) -> bool {
    bytes.starts_with(MAGIC) && bytes.len() >= HEADER_SIZE
}

pub(super) fn contents(name: &str, odex: &Bytes) -> Result<Contents> {
    let cursor = Cursor::new(odex, MAGIC.len());
    let odex_version = match &cursor.named("the odex header", Cursor::array)? {
        b"035\0" => 35,
        b"036\0" => 36,
        [digits @ .., _] => {
            let version = String::from_utf8_lossy(digits);
            let message = format_args!("odex version `{version}` is not supported");
            return Err(Error::unsupported(message).with_help("the versions are 035 and 036"));
        }
    };
    let part = |span_at, name| {
        let read_span = |header: &mut Cursor<'_>| Ok((header.u32()?, header.u32()?));
        let (offset, size) = cursor.ahead(span_at).named("the odex header", read_span)?;
        Cursor::new(odex, offset as usize).named(name, |part| part.bytes(size as usize))
    };
    let dex = part(4, "the DEX file in the odex file")?;
    let list = part(12, "the list of dependencies")?;
    let (build, dependencies) = dependencies(Cursor::new(list, 0))
        .map_err(|_| Error::malformed("the odex file's list of dependencies is cut short"))?;

    let entry = Entry::loaded(multidex_name(0), name.to_owned(), odex.slice_ref(dex));
    Ok(Contents {
        entries: vec![entry.optimised_by(Optimiser::Dalvik { odex_version, build })],
        dependencies,
        ..Contents::new(Kind::Odex)
    })
}

/// The build of the virtual machine, and the paths on the device.
fn dependencies(mut list: Cursor<'_>) -> Result<(u32, Vec<String>)> {
    let (_source_time, _source_crc, build) = (list.u32()?, list.u32()?, list.u32()?);
    let paths = (0..list.u32()?).map(|_| {
        let path = list.counted_table::<1>()?.as_flattened();
        let _signature = list.array::<20>()?;
        Ok(String::from_utf8_lossy(path.strip_suffix(b"\0").unwrap_or(path)).into_owned())
    });
    Ok((build, paths.collect::<Result<_>>()?))
}
