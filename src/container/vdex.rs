//! Vdex, the file in which ART keeps verified DEX code beside its compiled form.
//!
//! ART defines it in `runtime/vdex_file.h`. Versions 006 and 010 (Android 8), 019 (9) and 021 (10
//! and 11) have fixed headers and may be quickened; 027 (from 12) has a table of sections.

use std::ops::Range;

use bytes::Bytes;

use super::quickening::{Quickening, Tables};
use super::zip::check_inflated_size;
use super::{Contents, Entry, Kind, multidex_name};
use crate::dex::model::{Importer, PlainMember, Symbols};
use crate::dex::read::{Cursor, Dex, Member};
use crate::dex::write;
use crate::support::error::InFile as _;
use crate::{Error, Result};

pub(super) const MAGIC: &[u8] = b"vdex";

/// Where the parts of a vdex file are.
#[derive(Default)]
struct VdexParts<'a> {
    dex_count: u32,
    /// Those of the DEX files as they were in their jar.
    checksums: &'a [[u8; 4]],
    first_dex: usize,
    quickening: Option<Tables<'a>>,
}

/// One DEX file of a vdex file.
#[derive(Clone, Debug)]
pub(super) struct Unquickened {
    pub(super) vdex: Bytes,
    pub(super) stored: Bytes,
    restored: Bytes,
    /// Whether Android 8 has moved its items about, as it does when it has a profile. It may put a
    /// class before its superclass, which no other reader accepts.
    is_reordered: bool,
}

impl Unquickened {
    pub(super) fn load(&self) -> Result<Bytes> {
        if !self.is_reordered {
            return Ok(self.restored.clone());
        }
        let (dex, mut symbols) = (Dex::parse(&self.restored)?, Symbols::new());
        let importer = Importer::new(&dex, &symbols);
        let unmarked = |member: Member| PlainMember { member, access: member.access, mark: 0 };
        let import = |def| importer.class(&def, dex.members(&def)?.map(|it| it.map(unmarked)));
        let classes = dex.classes().map(import).collect::<Result<Vec<_>>>()?;
        Ok(write::write(&mut symbols, &classes, dex.version())?.into())
    }

    pub(super) fn was_quickened(&self) -> bool {
        self.stored != self.restored
    }

    pub(super) fn warning(&self) -> Option<Error> {
        self.is_reordered.then(|| {
            Error::malformed("unquickening does not restore the checksum, so the file is rebuilt")
                .with_note("either the device has reordered it by a profile, or it is damaged")
        })
    }
}

pub(super) fn contents(name: &str, vdex: &Bytes) -> Result<Contents> {
    let VdexParts { dex_count, first_dex, quickening: mut tables, .. } = layout(vdex)?;
    let is_of_android_8 = matches!(tables, Some(Tables::InSequence(_) | Tables::ByCode { .. }));
    let location = |position| format!("{name}/{}", multidex_name(position));
    let (mut ranges, mut quickening) = (Vec::new(), Quickening::default());
    let mut cursor = Cursor::new(vdex, first_dex);
    let (mut seen, mut total_size) = (0, 0);
    while seen < dex_count as usize {
        if let Some(Tables::ByMethod { offset, .. }) = &mut tables {
            *offset = cursor.u32()?;
        }
        let location = location(ranges.len());
        let members = Dex::parse_all(cursor.rest()).in_file(&location)?;
        let range = extent(&members[0], cursor.position());
        total_size += range.len() as u64;
        check_inflated_size(total_size)?;
        if let Some(tables) = &mut tables {
            quickening.add(&members[0], range.start, tables).in_file(&location)?;
        }
        cursor = cursor.ahead(members[0].header().container_size as usize);
        cursor.align(4);
        seen += members.len();
        ranges.push(range);
    }

    let all_restored = quickening.undo(vdex)?;
    let entry = |(position, range): (usize, Range<usize>)| {
        let (stored, restored) = (vdex.slice(range.clone()), all_restored.slice(range));
        let is_reordered =
            is_of_android_8 && Dex::parse(&restored).is_ok_and(|dex| dex.check_checksum().is_err());
        let dex = Unquickened { vdex: vdex.clone(), stored, restored, is_reordered };
        Entry::unquickened(multidex_name(position), location(position), dex)
    };
    Ok(Contents {
        entries: ranges.into_iter().enumerate().map(entry).collect(),
        ..Contents::new(Kind::Vdex)
    })
}

/// What an oat file up to Android 11 has too for each DEX file, if it was made with this one.
pub(super) fn source_checksums(vdex: &[u8]) -> Result<impl Iterator<Item = u32>> {
    Ok(layout(vdex)?.checksums.iter().copied().map(u32::from_le_bytes))
}

/// The bytes that a DEX file at `start` needs. CompactDex files share a data section after them all.
fn extent(dex: &Dex<'_>, start: usize) -> Range<usize> {
    let header = dex.header();
    let data_end =
        if dex.is_compact() { header.data.offset as usize + dex.data().len() } else { 0 };
    start..start + data_end.max(header.container_size as usize)
}

fn layout(vdex: &[u8]) -> Result<VdexParts<'_>> {
    let cursor = Cursor::new(vdex, MAGIC.len());
    let layout = match &cursor.named("the vdex header", Cursor::array)? {
        b"006\0" => first_layout(cursor.ahead(4), |info, _| Ok(Tables::in_sequence(info))),
        b"010\0" => first_layout(cursor.ahead(4), Tables::by_code),
        b"019\0" => fixed_layout(cursor.ahead(4), 0),
        b"021\0" => fixed_layout(cursor.ahead(4), 2),
        b"027\0" => sectioned_layout(cursor.ahead(4)),
        [digits @ .., _] => {
            let version = String::from_utf8_lossy(digits);
            return Err(Error::unsupported(format_args!(
                "vdex version `{version}` is not supported"
            ))
            .with_help(
                "the versions are 006 and 010 (Android 8), 019 (9), 021 (10 and 11) and 027 (later)",
            ));
        }
    };
    layout.map_err(|_| {
        Error::malformed("the vdex file is truncated, or the sizes in its header are wrong")
    })
}

/// Reads versions 006 and 010, whose quickening info `tables` takes with the number of DEX files.
fn first_layout<'a>(
    mut cursor: Cursor<'a>,
    tables: fn(&'a [u8], u32) -> Result<Tables<'a>>,
) -> Result<VdexParts<'a>> {
    let (dex_count, dex_size) = (cursor.u32()?, cursor.u32()?);
    let (dependencies_size, quickening_size) = (cursor.u32()?, cursor.u32()?);
    if dex_size == 0 {
        return Ok(VdexParts::default());
    }
    let checksums = cursor.table::<4>(dex_count)?;
    let first_dex = cursor.position();
    for size in [dex_size, dependencies_size] {
        cursor.bytes(size as usize)?;
    }
    let quickening = tables(cursor.bytes(quickening_size as usize)?, dex_count)?;
    Ok(VdexParts { dex_count, checksums, first_dex, quickening: Some(quickening) })
}

/// Reads versions 019 and 021, the latter of which has two more words in its header.
fn fixed_layout(mut cursor: Cursor<'_>, extra_words: u32) -> Result<VdexParts<'_>> {
    let has_dex = &cursor.array()? != b"000\0";
    let (dex_count, dependencies_size) = (cursor.u32()?, cursor.u32()?);
    if !has_dex {
        return Ok(VdexParts::default());
    }
    cursor.table::<4>(extra_words)?;
    let checksums = cursor.table::<4>(dex_count)?;
    let (dex_size, shared_size, quickening_size) = (cursor.u32()?, cursor.u32()?, cursor.u32()?);
    let first_dex = cursor.position();
    for size in [dex_size, shared_size, dependencies_size] {
        cursor.bytes(size as usize)?;
    }
    Ok(VdexParts {
        dex_count,
        checksums,
        first_dex,
        quickening: Some(Tables::ByMethod {
            info: cursor.bytes(quickening_size as usize)?,
            offset: 0,
        }),
    })
}

/// Reads version 027, whose first two sections are a checksum for each DEX file, and the files.
fn sectioned_layout(mut sections: Cursor<'_>) -> Result<VdexParts<'_>> {
    let _section_count = sections.u32()?;
    let mut section = || -> Result<_> {
        let (_kind, offset, size) = (sections.u32()?, sections.u32()?, sections.u32()?);
        Ok((offset, size))
    };
    let ((_, checksums_size), (first_dex, dex_size)) = (section()?, section()?);
    let dex_count = if dex_size == 0 { 0 } else { checksums_size / 4 };
    Ok(VdexParts { dex_count, first_dex: first_dex as usize, ..VdexParts::default() })
}
