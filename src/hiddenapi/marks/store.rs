//! Writing marks into a DEX file. Marking, unmarking and assembling all end here.

use super::tail::Tail;
use crate::dex::patch::Patch;
use crate::dex::read::Dex;
use crate::dex::{AccessFlags, leb128};
use crate::hiddenapi::encoding::join_access_flags;
use crate::hiddenapi::{Flags, Marks, Place};
use crate::{Error, Result};

/// Gives `file` with its marks replaced by `values`, and both checksums refreshed.
///
/// `values` has, for each member of the container, a [stored](super::MarkedMember::stored) value for
/// every field and method in class order. With [`Place::AccessFlags`] and all zeros the result has
/// no trace of marks.
pub(crate) fn store<'a>(file: &'a [u8], place: Place, values: &[Vec<u32>]) -> Result<Patch<'a>> {
    store_over(file, true, place, values)
}

/// As [`store`], for a file that has no marks in its access flags, whatever those may
/// look like: a stray `synchronized` stays when a section is added.
pub(crate) fn store_in_plain<'a>(
    file: &'a [u8],
    place: Place,
    values: &[Vec<u32>],
) -> Result<Patch<'a>> {
    store_over(file, false, place, values)
}

fn store_over<'a>(
    file: &'a [u8],
    may_be_marked: bool,
    place: Place,
    values: &[Vec<u32>],
) -> Result<Patch<'a>> {
    let members = Dex::parse_all(file)?;
    let (container, trailing) = file.split_at(members[0].header().container_size as usize);
    let mut patch = Patch::new(container);
    let mut sections = Vec::new();
    for (dex, values) in members.iter().zip(values) {
        if dex.is_compact() {
            return Err(Error::unsupported("CompactDex can be read but not rewritten"));
        }
        dex.check_offsets()?;
        match place {
            Place::AccessFlags => store_in_access_flags(&mut patch, dex, Some(values))?,
            Place::Section => {
                if may_be_marked {
                    store_in_access_flags(&mut patch, dex, None)?;
                }
                sections.push(section(dex, values)?);
            }
        }
    }

    let mut tail = Tail::without_sections(&mut patch, &members)?;
    if place == Place::Section {
        tail.append_sections(&sections);
    }
    tail.finish()?;
    patch.append(1, trailing);
    Ok(patch)
}

/// Puts `values` into the access flags, or with `None` leaves those plain. No size changes.
fn store_in_access_flags(
    patch: &mut Patch<'_>,
    dex: &Dex<'_>,
    values: Option<&[u32]>,
) -> Result<()> {
    let mut values = values.map(|values| values.iter().copied());
    Marks::new(dex)?.for_each(|marked| {
        dex.check_offset("a method", marked.member.code_offset)?;
        let wanted = match values.as_mut().and_then(Iterator::next) {
            None => marked.access,
            Some(value) => match join_access_flags(marked.access, Flags::from_bits(value).list()) {
                Some(wanted) => wanted,
                None if value == 0 => marked.access,
                None => return Err(unmarkable(dex, &marked, value)?),
            },
        };
        flip(
            patch,
            dex,
            marked.member.access_offset,
            AccessFlags(marked.member.access.0 ^ wanted.0),
        );
        Ok(())
    })
}

/// Flips bits of the `uleb128` at `offset`. A mark never needs a byte that is not there: 0x200 is
/// used only beside 0x100.
fn flip(patch: &mut Patch<'_>, dex: &Dex<'_>, offset: u32, bits: AccessFlags) {
    for (at, bits) in [(offset as usize, bits.0 & 0x7f), (offset as usize + 1, bits.0 >> 7)] {
        if bits != 0 {
            patch.set(at, dex.data()[at] ^ bits as u8);
        }
    }
}

#[cold]
fn unmarkable(dex: &Dex<'_>, marked: &super::MarkedMember, value: u32) -> Result<Error> {
    Ok(Error::unsupported(format_args!(
        "Android 9 cannot store `{}` for {}, whose access flags are {:#x}",
        Flags::from_bits(value),
        dex.member_ref(marked.member.index())?,
        marked.access.0
    )))
}

/// The `hiddenapi_class_data_item` for `values`, or `None` if all are zero.
fn section(dex: &Dex<'_>, mut values: &[u32]) -> Result<Option<Vec<u8>>> {
    let table_size = 4 + 4 * dex.classes().len();
    let mut section = Vec::with_capacity(table_size + values.len());
    section.resize(table_size, 0);
    for class in dex.classes() {
        let own = values
            .split_off(..dex.members(&class)?.total_remaining())
            .expect("there is a value for every member");
        if own.iter().any(|&value| value != 0) {
            let (slot, offset) = (4 + 4 * class.position as usize, section.len() as u32);
            section[slot..slot + 4].copy_from_slice(&offset.to_le_bytes());
            own.iter().for_each(|&value| leb128::push_unsigned(&mut section, value));
        }
    }
    let size = section.len();
    section[..4].copy_from_slice(&(size as u32).to_le_bytes());
    Ok((size > table_size).then_some(section))
}
