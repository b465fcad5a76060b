//! Protobuf's wire format, as far as manifests and class path fragments need it.

use crate::dex::read::Cursor;
use crate::{Error, Result};

/// The fields of one message, each with its number.
#[derive(Default)]
pub(super) struct Message<'a> {
    numbers: Vec<(u64, u64)>,
    strings: Vec<(u64, &'a [u8])>,
}

impl<'a> Message<'a> {
    pub(super) fn parse(bytes: &'a [u8]) -> Result<Self> {
        let (mut message, mut cursor) = (Self::default(), Cursor::new(bytes, 0));
        let mut read = || {
            while !cursor.rest().is_empty() {
                let key = varint(&mut cursor)?;
                match key & 7 {
                    0 => message.numbers.push((key >> 3, varint(&mut cursor)?)),
                    1 => _ = cursor.bytes(8).ok()?,
                    2 => {
                        let length = varint(&mut cursor)?.try_into().ok()?;
                        message.strings.push((key >> 3, cursor.bytes(length).ok()?));
                    }
                    5 => _ = cursor.bytes(4).ok()?,
                    _ => return None,
                }
            }
            Some(())
        };
        read().ok_or_else(|| Error::malformed("the protobuf is cut short or damaged"))?;
        Ok(message)
    }

    pub(super) fn all(&self, field: u64) -> impl Iterator<Item = &'a [u8]> {
        self.strings.iter().filter(move |entry| entry.0 == field).map(|entry| entry.1)
    }

    /// A nested message, which is empty if it is absent.
    pub(super) fn message(&self, field: u64) -> Result<Self> {
        Self::parse(self.all(field).last().unwrap_or_default())
    }

    pub(super) fn text(&self, field: u64) -> String {
        String::from_utf8_lossy(self.all(field).last().unwrap_or_default()).into_owned()
    }

    pub(super) fn number(&self, field: u64) -> Option<u32> {
        self.long_number(field).map(|number| number as u32)
    }

    pub(super) fn long_number(&self, field: u64) -> Option<u64> {
        self.numbers.iter().rfind(|entry| entry.0 == field).map(|entry| entry.1)
    }
}

fn varint(cursor: &mut Cursor<'_>) -> Option<u64> {
    let mut value = 0;
    for shift in (0..u64::BITS).step_by(7) {
        let byte = cursor.u8().ok()?;
        value |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some(value);
        }
    }
    None
}
