//! DEX files as a dump from memory leaves them: with a wrong size, a cut tail or no map list.
//!
//! A [`Salvage`] works out the true layout and leaves the bytes alone, so that they can be read as
//! they are. [`repair`] writes that layout back.

mod map;
mod repair;

use std::ops::Range;

use self::map::MapList;
pub(crate) use self::repair::repair;
use super::Version;
use super::read::{Cursor, Dex, Header};
use crate::support::{Budget, limits};
use crate::{Error, Result};

pub(crate) const HELP: &str = "extracting with the option `repair` writes a mended copy";

/// The layout of a file or container, as its contents show it.
#[derive(Debug)]
pub(crate) struct Salvage {
    members: Vec<Member>,
    /// Where the file ends. That is beyond its bytes if a map list must be added.
    size: usize,
    /// What is wrong, in words.
    damage: Vec<String>,
}

#[derive(Debug)]
struct Member {
    start: usize,
    header: Header,
    map: MapList,
}

/// Whether `bytes` start with a DEX header whose magic is gone. Tools that wipe it often take one
/// more field along.
pub(crate) fn lacks_only_magic(bytes: &[u8]) -> bool {
    const STRING_IDS_OFFSET_AT: usize = 0x3c;

    let is_header_size = |at| matches!(word(bytes, at), Some(0x70 | 0x78));
    let signs = [
        is_header_size(Header::HEADER_SIZE_AT),
        word(bytes, Header::ENDIAN_TAG_AT) == Some(Header::ENDIAN_TAG),
        is_header_size(STRING_IDS_OFFSET_AT),
    ];
    !Dex::has_magic(bytes) && signs.into_iter().filter(|&sign| sign).count() >= 2
}

fn word(bytes: &[u8], at: usize) -> Option<u32> {
    Cursor::new(bytes, at).u32().ok()
}

impl Salvage {
    /// `None` if the file can be read by what its headers say.
    pub(crate) fn if_needed(bytes: &[u8]) -> Result<Option<Self>> {
        if lacks_only_magic(bytes) {
            return Err(Error::malformed("this DEX file has lost its magic").with_help(HELP));
        }
        let as_stated = Dex::parse_all(bytes);
        let is_ordinary = |members: &Vec<Dex<'_>>| {
            members[0].is_compact()
                || members[0].data().len() == bytes.len() && members.iter().all(MapList::is_sound)
        };
        if as_stated.as_ref().is_ok_and(is_ordinary) {
            return Ok(None);
        }
        match Self::new(bytes) {
            Ok(salvage) if !salvage.damage.is_empty() => Ok(Some(salvage)),
            _ => as_stated.map(|_| None),
        }
    }

    fn new(bytes: &[u8]) -> Result<Self> {
        let first = Header::parse_fields(bytes, 0)?;
        if Dex::has_compact_magic(bytes) || u32::try_from(bytes.len()).is_err() {
            return Err(Error::unsupported("only standard DEX of under 4 GiB can be repaired"));
        }
        let budget = Budget::for_file(bytes.len());
        let mut members = Vec::new();
        for start in member_starts(bytes, first.version)? {
            let header = Header::parse_fields(bytes, start)?;
            let map = MapList::recover(&header, bytes, start, &budget)?;
            members.push(Member { start, header, map });
        }
        let mut end = members.iter().map(|member| member.map.contents_end).fold(0, usize::max);
        members.iter_mut().for_each(|member| member.map.place(&mut end));

        let stated = first.container_size as usize;
        let has_new_map = members.iter().any(|member| member.map.is_rebuilt());
        let longest = if has_new_map { end.next_multiple_of(4) } else { bytes.len() };
        let size = match (end..=longest).contains(&stated) {
            true => stated,
            false => end.next_multiple_of(4).min(bytes.len()).max(end),
        };
        let mut salvage = Self { members, size, damage: Vec::new() };
        salvage.damage = salvage.list_damage(bytes.len());
        salvage.members(bytes)?;
        Ok(salvage)
    }

    fn list_damage(&self, available: usize) -> Vec<String> {
        let stated = self.members[0].header.container_size as usize;
        let is_right = |(Member { header, .. }, extent): (&Member, Range<usize>)| {
            (header.file_size as usize, header.container_size as usize) == (extent.len(), self.size)
        };
        let lost = self.members.iter().filter(|member| !member.map.is_as_stated());
        let mut damage: Vec<_> = lost.take(1).map(|_| "its map list is lost".to_owned()).collect();
        if stated > available {
            let size = format!(
                "the file is truncated, or its size wrong: it has {available} bytes of {stated}"
            );
            damage.insert(0, size);
        } else if !self.members.iter().zip(self.extents(self.size)).all(is_right)
            && damage.is_empty()
        {
            damage.push(format!(
                "the size in the header is wrong: the contents take {} bytes",
                self.size
            ));
        }
        damage
    }

    /// The bytes of each member, where the last ends at `end`.
    fn extents(&self, end: usize) -> impl Iterator<Item = Range<usize>> {
        let ends = self.members.iter().skip(1).map(|member| member.start).chain([end]);
        self.members.iter().zip(ends).map(|(member, end)| member.start..end)
    }

    /// What is wrong with the file.
    pub(crate) fn damage(&self) -> Error {
        Error::malformed(self.damage.join(", and "))
    }

    /// The members of the file that this was made from.
    pub(crate) fn members<'a>(&'a self, bytes: &'a [u8]) -> Result<Vec<Dex<'a>>> {
        let members = self.members.iter().zip(self.extents(self.size.min(bytes.len())));
        members
            .map(|(Member { header, map, .. }, own)| {
                Dex::with_layout(header.clone(), bytes, own, map.entries())
            })
            .collect()
    }
}

/// Where the headers of a container are. Each states its own offset, so no size is needed.
fn member_starts(bytes: &[u8], version: Version) -> Result<Vec<usize>> {
    let mut starts = vec![0];
    if version < Version::V041 {
        return Ok(starts);
    }
    let tag = Header::ENDIAN_TAG.to_le_bytes();
    for at in memchr::memmem::find_iter(bytes, &tag) {
        let start = at.saturating_sub(Header::ENDIAN_TAG_AT);
        let is_clear = start >= starts[starts.len() - 1] + version.header_size();
        if is_clear && word(bytes, start + Header::HEADER_OFFSET_AT) == Some(start as u32) {
            starts.push(start);
        }
    }
    if starts.len() > limits::CONTAINER_MEMBERS {
        return Err(Error::limit("the container has too many members"));
    }
    Ok(starts)
}
