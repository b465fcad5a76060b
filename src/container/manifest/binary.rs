//! The binary XML of an APK: a string pool, a table of resource ids, then a chunk for each tag.

use std::ops::RangeInclusive;

use super::{ATTRIBUTES, Attribute, Collector, Element, Value};
use crate::dex::read::Cursor;
use crate::support::Budget;
use crate::{Error, Result};

const STRING_POOL: u16 = 0x0001;
const NODES: RangeInclusive<u16> = 0x0100..=0x017f;
const START_ELEMENT: u16 = 0x0102;
const END_ELEMENT: u16 = 0x0103;
const RESOURCE_IDS: u16 = 0x0180;

/// The types of a value.
pub(super) const REFERENCE: u8 = 0x01;
const STRING: u8 = 0x03;
pub(super) const INTEGERS: RangeInclusive<u8> = 0x10..=0x1f;

/// The number that a resource with this id stands for.
pub(super) type Resolver<'a> = &'a dyn Fn(u32) -> Option<u32>;

/// The longest string that is read. Android allows 255 characters in a package's name.
const STRING_LENGTH: usize = 256;

/// The attributes that are read of the elements that matter.
const ATTRIBUTE_COUNT: usize = 1 << 16;

/// A chunk, as cursors over data that ends where the chunk does.
#[derive(Clone, Copy)]
pub(super) struct Chunk<'a> {
    pub(super) kind: u16,
    pub(super) start: Cursor<'a>,
    pub(super) body: Cursor<'a>,
    end: usize,
}

impl<'a> Chunk<'a> {
    pub(super) fn at(bytes: &'a [u8], offset: usize) -> Result<Self> {
        let mut cursor = Cursor::new(bytes, offset);
        let (kind, header, size) =
            (cursor.u16()?, usize::from(cursor.u16()?), cursor.u32()? as usize);
        let data =
            bytes.get(..offset.saturating_add(size)).filter(|_| (8..=size).contains(&header));
        let data = data.ok_or_else(|| {
            Error::malformed("the manifest is damaged, or is not compiled XML").at_offset(offset)
        })?;
        let start = Cursor::new(data, offset);
        Ok(Self { kind, start, body: start.ahead(header), end: data.len() })
    }

    /// The chunks in its body, up to any that is damaged. `bytes` are those that it was found in.
    pub(super) fn children(self, bytes: &'a [u8]) -> impl Iterator<Item = Self> {
        let at = move |offset| Self::at(&bytes[..self.end], offset).ok();
        std::iter::successors(at(self.body.position()), move |chunk| at(chunk.end))
    }

    /// A string of this chunk, which is a string pool.
    fn string(&self, index: u32) -> Result<String> {
        const IS_UTF8: u32 = 0x100;

        let mut header = self.start.ahead(8);
        let (count, _, flags, strings) =
            (header.u32()?, header.u32()?, header.u32()?, header.u32()?);
        if index >= count {
            return Ok(String::new());
        }
        let offset = self.body.ahead((index as usize).saturating_mul(4)).u32()?;
        let mut cursor = self.start.ahead(strings as usize).ahead(offset as usize);
        if flags & IS_UTF8 != 0 {
            // The length in characters comes before that in bytes.
            let mut length = || match cursor.u8()? {
                short @ ..0x80 => Ok::<_, Error>(usize::from(short)),
                high => Ok(usize::from(high & 0x7f) << 8 | usize::from(cursor.u8()?)),
            };
            let length = length().and_then(|_| length())?.min(STRING_LENGTH);
            return Ok(String::from_utf8_lossy(cursor.bytes(length)?).into_owned());
        }
        let length = match cursor.u16()? {
            short @ ..0x8000 => u32::from(short),
            high => u32::from(high & 0x7fff) << 16 | u32::from(cursor.u16()?),
        };
        let units = cursor.table(length.min(STRING_LENGTH as u32))?.iter();
        Ok(String::from_utf16_lossy(
            &units.map(|&unit| u16::from_le_bytes(unit)).collect::<Vec<_>>(),
        ))
    }
}

pub(super) fn read(bytes: &[u8], resolve: Resolver<'_>, collector: &mut Collector) -> Result<()> {
    // Android does not check the type of the outer chunk, so obfuscators change it.
    let document = Chunk::at(bytes, 0)?;
    let (mut offset, mut depth, mut budget) =
        (document.body.position(), 0_usize, Budget::of_steps(ATTRIBUTE_COUNT));
    let (mut strings, mut ids, mut has_nodes) = (None, Cursor::new(&[], 0), false);
    while offset < document.end {
        let chunk = Chunk::at(&bytes[..document.end], offset)?;
        has_nodes |= NODES.contains(&chunk.kind);
        match (chunk.kind, strings) {
            // Of each table, Android takes the last one before the first node.
            (STRING_POOL, _) if !has_nodes => strings = Some(chunk),
            (RESOURCE_IDS, _) if !has_nodes => ids = chunk.body,
            (START_ELEMENT, Some(strings)) => {
                depth += 1;
                let name = if depth <= 2 {
                    strings.string(chunk.body.ahead(4).u32()?)?
                } else {
                    String::new()
                };
                match Element::at(depth, &name) {
                    Some(element) => {
                        collector.add(
                            element,
                            &attributes(chunk, (strings, ids), resolve, &mut budget)?,
                        );
                    }
                    None if depth == 1 => break,
                    None => {}
                }
            }
            (END_ELEMENT, _) if depth == 1 => return Ok(()),
            (END_ELEMENT, _) => depth = depth.saturating_sub(1),
            _ => {}
        }
        offset = chunk.end;
    }
    // Android accepts a document that ends before its tags are closed.
    if depth > 0 && offset == document.end {
        return Ok(());
    }
    Err(Error::malformed("there is no <manifest> element").at_offset(offset))
}

fn attributes(
    chunk: Chunk<'_>,
    (strings, ids): (Chunk<'_>, Cursor<'_>),
    resolve: Resolver<'_>,
    budget: &mut Budget,
) -> Result<Vec<Attribute>> {
    /// A look-up goes through the whole table, so it counts as this many attributes.
    const LOOKUP_COST: usize = 1 << 10;

    let mut layout = chunk.body.ahead(8);
    let [start, size, count] = [layout.u16()?, layout.u16()?, layout.u16()?].map(usize::from);
    budget.spend_alone(count).map_err(|_| {
        Error::limit(format_args!(
            "the manifest has more than the limit of {ATTRIBUTE_COUNT} attributes"
        ))
    })?;
    let attribute = |position| {
        let mut attribute = chunk.body.ahead(start).ahead(position * size);
        let (namespace, name) = (attribute.u32()?, attribute.u32()?);
        let id = ids.ahead((name as usize).saturating_mul(4)).u32().unwrap_or(0);
        let matters = ATTRIBUTES.iter().any(|attribute| attribute.0 == id);
        let mut typed = attribute.ahead(7);
        let value = match (typed.u8()?, typed.u32()?) {
            (STRING, index) => Value::Text(strings.string(index)?),
            (kind, number) if INTEGERS.contains(&kind) => Value::Number(number),
            (REFERENCE, resource) if matters && budget.spend_alone(LOOKUP_COST).is_ok() => {
                resolve(resource).map_or(Value::Other, Value::Number)
            }
            _ => Value::Other,
        };
        Ok(Attribute {
            id,
            has_namespace: !strings.string(namespace)?.is_empty(),
            name: strings.string(name)?,
            value,
        })
    };
    (0..count).map(attribute).collect()
}
