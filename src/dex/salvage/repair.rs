//! Writing back what a dump has lost.

use foldhash::HashSet;

use super::{Member, Salvage, member_starts, word};
use crate::dex::read::{Dex, Element, Header, MapItem};
use crate::dex::verify::{self, Depth, Rules};
use crate::dex::{AccessFlags, Opcode, SectionKind, Version, checksum};
use crate::support::text::Counted;
use crate::{Error, Result};

/// A file in the mending, and what has been changed so far.
struct Repair {
    bytes: Vec<u8>,
    changes: Vec<String>,
}

/// A standard DEX file with its magic, its sizes, its map list and its checksums restored, and each
/// change in words. Whatever else is wrong with it stays so.
pub(crate) fn repair(bytes: &[u8]) -> Result<(Vec<u8>, Vec<String>)> {
    let mut repair = Repair { bytes: bytes.to_vec(), changes: Vec::new() };
    let guesses_version = repair.restore_constants()?;
    repair.lay_out(&Salvage::new(&repair.bytes)?);
    if guesses_version {
        let version = likely_version(&mut repair.bytes)?;
        repair.bytes[..8].copy_from_slice(&magic(version));
        let change = format!("restored the magic, with version {version} as the contents suggest");
        repair.changes.insert(0, change);
    }
    Ok((repair.bytes, repair.changes))
}

fn magic(version: Version) -> Vec<u8> {
    format!("dex\n{version}\0").into_bytes()
}

impl Repair {
    fn note(&mut self, change: String) {
        if !self.changes.contains(&change) {
            self.changes.push(change);
        }
    }

    fn set(&mut self, name: &str, at: usize, value: usize) {
        let (old, new) = (word(&self.bytes, at).unwrap_or(0), value as u32);
        if old != new {
            self.bytes[at..at + 4].copy_from_slice(&new.to_le_bytes());
            self.note(format!("set {name} from {old:#x} to {new:#x}"));
        }
    }

    /// Restores the fields that every header has alike. Says whether the version is lost.
    fn restore_constants(&mut self) -> Result<bool> {
        let is_big_endian =
            word(&self.bytes, Header::ENDIAN_TAG_AT) == Some(Header::ENDIAN_TAG.swap_bytes());
        let is_dex = Dex::has_magic(&self.bytes) || super::lacks_only_magic(&self.bytes);
        if !is_dex || is_big_endian || self.bytes.len() < Version::V041.header_size() {
            return Err(Error::malformed("there is no DEX header to repair"));
        }
        let digits = str::from_utf8(&self.bytes[4..7])
            .ok()
            .filter(|it| it.bytes().all(|it| it.is_ascii_digit()));
        let is_container = word(&self.bytes, Header::HEADER_SIZE_AT) == Some(0x78);
        let known = digits.map(str::parse).transpose()?.or(is_container.then_some(Version::V041));
        let version = known.unwrap_or(Version::V035);
        for start in member_starts(&self.bytes, version)? {
            if self.bytes[start..start + 8] != magic(version) {
                self.bytes[start..start + 8].copy_from_slice(&magic(version));
                known.inspect(|_| self.note("restored the magic".to_owned()));
            }
            self.set("header_size", start + Header::HEADER_SIZE_AT, version.header_size());
            self.set("endian_tag", start + Header::ENDIAN_TAG_AT, Header::ENDIAN_TAG as usize);
        }
        Ok(known.is_none())
    }

    fn lay_out(&mut self, salvage: &Salvage) {
        if let Some(extra @ 1..) = self.bytes.len().checked_sub(salvage.size) {
            self.note(format!("left out {} after the end of the file", Counted(extra, "byte")));
        }
        self.bytes.resize(salvage.size, 0);
        for Member { map, .. } in salvage.members.iter().filter(|member| member.map.is_rebuilt()) {
            map.remains()
                .and_then(|remains| self.bytes.get_mut(remains))
                .into_iter()
                .for_each(|it| it.fill(0));
            self.bytes[map.offset..][..map.bytes.len()].copy_from_slice(&map.bytes);
            self.note("rebuilt the map list".to_owned());
        }
        for (member, extent) in salvage.members.iter().zip(salvage.extents(salvage.size)) {
            self.restore_sizes(member, extent.len());
            let old: [u8; 32] = *self.bytes[extent.start..].first_chunk().expect("it has a header");
            checksum::seal(&mut self.bytes[extent.clone()]);
            for (name, sum) in [("Adler-32", checksum::ADLER32), ("SHA-1", checksum::SHA1)] {
                if old[sum.clone()] != self.bytes[extent.start..][sum] {
                    self.note(format!("recomputed the {name}"));
                }
            }
        }
    }

    fn restore_sizes(&mut self, Member { start, header, map }: &Member, own_size: usize) {
        let size = self.bytes.len();
        self.set("file_size", start + Header::FILE_SIZE_AT, own_size);
        self.set("map_off", start + Header::MAP_OFFSET_AT, map.offset);
        if header.version >= Version::V041 {
            return self.set("container_size", start + Header::CONTAINER_SIZE_AT, size);
        }
        let sections = map.entries().iter().map(MapItem::parse);
        let data = sections.filter(|section| section.kind >= SectionKind::MAP_LIST);
        let first = data.map(|section| section.offset as usize).fold(size, usize::min);
        let stated =
            header.data.offset as usize..header.data.offset as usize + header.data.size as usize;
        let is_start_right = (1..=first).contains(&stated.start);
        if !is_start_right || !(map.contents_end..=size).contains(&stated.end) {
            let offset = if is_start_right { stated.start } else { first };
            self.set("data_off", Header::DATA_OFFSET_AT, offset);
            self.set("data_size", Header::DATA_SIZE_AT, size - offset);
        }
    }
}

/// The version that the code needs, or that the compiler's marker shows it to have had. It leaves
/// any version in the magic.
fn likely_version(bytes: &mut [u8]) -> Result<Version> {
    bytes[..8].copy_from_slice(&magic(Version::V037));
    let dex = &Dex::parse(bytes)?;
    let items = dex.section(SectionKind::CODE).into_iter().flat_map(|section| dex.items(section));
    let code = items.map_while(|item| dex.code_at(item.ok()?.start as u32).ok());
    let opcodes =
        code.flat_map(|code| code.instructions().flatten()).filter_map(|(_, it)| match it {
            Element::Instruction(instruction) => Some(instruction.opcode),
            _ => None,
        });
    let opcodes: HashSet<_> = opcodes.collect();

    // Such a call may be of an interface in another file, which only 037 allows. So unless a marker
    // knows better, that version is the safer one wherever the file meets its stricter rules.
    let may_call_interface = [
        Opcode::INVOKE_STATIC,
        Opcode::INVOKE_STATIC_RANGE,
        Opcode::INVOKE_SUPER,
        Opcode::INVOKE_SUPER_RANGE,
    ];
    let marked = marked_api_level(dex).map(|level| Version::newest_at(level).min(Version::V039));
    let prefers_037 = marked.is_none()
        && may_call_interface.iter().any(|opcode| opcodes.contains(opcode))
        && verify::check(dex, Rules { depth: Depth::Load, ..Rules::default() }).problems.is_empty();
    let signs = [
        marked,
        (prefers_037 || has_default_methods(dex)).then_some(Version::V037),
        (dex.method_handle_count() > 0).then_some(Version::V038),
    ];
    let needed = opcodes.into_iter().map(Opcode::first_version);
    Ok(needed.chain(signs.into_iter().flatten()).fold(Version::V035, Version::max))
}

fn has_default_methods(dex: &Dex<'_>) -> bool {
    let mut interfaces =
        dex.classes().filter(|class| class.access.contains(AccessFlags::INTERFACE));
    dex.member_count().is_ok()
        && interfaces.any(|class| {
            let mut members = dex.members(&class).into_iter().flatten().flatten();
            members.any(|it| it.code_offset != 0 && !it.access.contains(AccessFlags::CONSTRUCTOR))
        })
}

/// The `min-api` in the marker that D8, R8 and L8 leave among the strings.
fn marked_api_level(dex: &Dex<'_>) -> Option<u32> {
    let markers = dex.compiler_markers().filter_map(|marker| {
        let (_, rest) = str::from_utf8(marker.as_bytes()).ok()?.split_once("\"min-api\":")?;
        rest.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok()
    });
    markers.max()
}
