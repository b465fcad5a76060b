//! Strings in Modified UTF-8.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::fmt;

use crate::support::put::{Put, all_bytes};

/// A borrowed string in MUTF-8, the encoding of DEX files.
///
/// It stands for a sequence of UTF-16 code units, in which lone surrogates are legal, and it is
/// ordered as that sequence is. `Display` puts U+FFFD for whatever is not Unicode.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct DexStr<'a>(&'a [u8]);

impl<'a> DexStr<'a> {
    /// Wraps bytes in MUTF-8, without the final zero. They are not checked.
    pub const fn new(bytes: &'a [u8]) -> Self {
        Self(bytes)
    }

    /// The bytes in MUTF-8.
    pub const fn as_bytes(self) -> &'a [u8] {
        self.0
    }

    /// The UTF-16 code units. A byte that breaks the encoding gives U+FFFD.
    pub fn code_units(self) -> impl Iterator<Item = u16> + Clone + 'a {
        let mut rest = self.0;
        std::iter::from_fn(move || {
            let low = |byte: u8| u16::from(byte & 0x3f);
            let (unit, length) = match *rest {
                [] => return None,
                [a @ ..0x80, ..] => (a.into(), 1),
                [a @ 0xc0..0xe0, b @ 0x80..0xc0, ..] => (low(a) << 6 | low(b), 2),
                [a @ 0xe0..0xf0, b @ 0x80..0xc0, c @ 0x80..0xc0, ..] => {
                    (low(a) << 12 | low(b) << 6 | low(c), 3)
                }
                _ => (0xfffd, 1),
            };
            rest = &rest[length..];
            Some(unit)
        })
    }

    /// The characters, with each lone surrogate as an `Err`.
    pub fn chars(self) -> impl Iterator<Item = Result<char, u16>> + 'a {
        char::decode_utf16(self.code_units()).map(|c| c.map_err(|lone| lone.unpaired_surrogate()))
    }

    /// The string in UTF-8, with U+FFFD for whatever is not Unicode.
    pub fn to_string_lossy(self) -> Cow<'a, str> {
        match str::from_utf8(self.0) {
            Ok(text) => Cow::Borrowed(text),
            Err(_) => self.chars().map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER)).collect(),
        }
    }
}

/// Appends one UTF-16 code unit in MUTF-8.
pub(crate) fn push_mutf8(out: &mut Vec<u8>, unit: u16) {
    let low = |bits: u16| 0x80 | (bits & 0x3f) as u8;
    match unit {
        0x01..0x80 => out.push(unit as u8),
        0 | 0x80..0x800 => out.extend([0xc0 | (unit >> 6) as u8, low(unit)]),
        _ => out.extend([0xe0 | (unit >> 12) as u8, low(unit >> 6), low(unit)]),
    }
}

/// Appending a string as a literal.
pub(crate) trait PutQuoted: Put {
    /// A Java string literal in ASCII.
    fn quoted(&mut self, string: DexStr<'_>) -> &mut Self {
        let is_plain = |byte| matches!(byte, b' '..=b'~') & !matches!(byte, b'"' | b'\'' | b'\\');
        self.put("\"");
        if all_bytes(string.as_bytes(), is_plain) {
            self.put(string.as_bytes());
        } else {
            string.code_units().for_each(|unit| _ = self.escaped(unit));
        }
        self.put("\"")
    }
}

impl<P: Put> PutQuoted for P {}

impl Ord for DexStr<'_> {
    fn cmp(&self, other: &Self) -> Ordering {
        // Bytes sort as code units do, except that U+0000 is spelt C0 80.
        let rank = |byte: u8| if byte == 0xc0 { (0, byte) } else { (byte, 0) };
        let (own, others) = (self.0.as_chunks::<8>().0, other.0.as_chunks::<8>().0);
        let same = 8 * own.iter().zip(others).take_while(|(a, b)| a == b).count();
        match self.0[same..].iter().zip(&other.0[same..]).find(|(a, b)| a != b) {
            Some((&a, &b)) => rank(a).cmp(&rank(b)),
            None => self.0.len().cmp(&other.0.len()),
        }
    }
}

impl PartialOrd for DexStr<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq<&str> for DexStr<'_> {
    fn eq(&self, other: &&str) -> bool {
        self.0 == other.as_bytes()
            || (self.0.len() > other.len() && self.code_units().eq(other.encode_utf16()))
    }
}

impl fmt::Display for DexStr<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.to_string_lossy())
    }
}

impl fmt::Debug for DexStr<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(&self.to_string_lossy(), f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn encode(units: &[u16]) -> Vec<u8> {
        let mut bytes = Vec::new();
        units.iter().for_each(|&unit| push_mutf8(&mut bytes, unit));
        bytes
    }

    #[test]
    fn every_code_unit_reads_back_and_sorts_by_value() {
        let encoded: Vec<_> = (0..=u16::MAX).map(|unit| encode(&[unit])).collect();
        assert!(encoded.iter().map(|bytes| DexStr::new(bytes)).is_sorted());
        assert!(DexStr::new(&encoded.concat()).code_units().eq(0..=u16::MAX));
    }

    #[test]
    fn literals_are_spelt_as_in_java() {
        let mut out = Vec::new();
        out.quoted(DexStr::new(b"a'\n\x7f\xc0\x80\xed\xa0\x81"));
        assert_eq!(out, br#""a\'\n\u007f\u0000\ud801""#);
    }

    #[test]
    fn pairs_join_and_lone_surrogates_are_replaced() {
        assert_eq!(DexStr::new(&encode(&[0xd801, 0xdc00])), "𐐀");
        assert_eq!(DexStr::new(&encode(&[0xd801, 0xdc00, 0xd801])).to_string(), "𐐀\u{fffd}");
    }
}
