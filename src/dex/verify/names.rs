//! The syntax of strings, names and descriptors.

use crate::dex::Version;
use crate::names::DexStr;
use crate::support::put::all_bytes;

/// Whether `bytes` are the one way to write `code_units` UTF-16 code units in MUTF-8.
pub(super) fn is_mutf8(bytes: &[u8], code_units: usize) -> bool {
    if all_bytes(bytes, |byte| matches!(byte, 0x01..0x80)) {
        return bytes.len() == code_units;
    }
    let (mut rest, mut count) = (bytes, 0);
    loop {
        rest = match rest {
            [] => return count == code_units,
            [0x01..0x80, rest @ ..]
            | [0xc0, 0x80, rest @ ..]
            | [0xc2..0xe0, 0x80..0xc0, rest @ ..]
            | [0xe0, 0xa0..0xc0, 0x80..0xc0, rest @ ..]
            | [0xe1..0xf0, 0x80..0xc0, 0x80..0xc0, rest @ ..] => rest,
            _ => return false,
        };
        count += 1;
    }
}

/// What nearly all names are made of.
fn is_usual(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() | matches!(byte, b'_' | b'$' | b'-')
}

fn is_simple_name(name: &[u8], version: Version) -> bool {
    let is_allowed = |c: Result<char, u16>| c.is_ok_and(|c| version.is_name_char(c));
    !name.is_empty() && (all_bytes(name, is_usual) || DexStr::new(name).chars().all(is_allowed))
}

pub(super) fn is_member_name(name: &[u8], version: Version) -> bool {
    let bracketed = name.strip_prefix(b"<").and_then(|name| name.strip_suffix(b">"));
    is_simple_name(bracketed.unwrap_or(name), version)
}

pub(super) fn is_descriptor(descriptor: &[u8], version: Version) -> bool {
    const MOST_DIMENSIONS: usize = 255;

    let dimensions = descriptor.iter().take_while(|&&byte| byte == b'[').count();
    dimensions <= MOST_DIMENSIONS
        && match &descriptor[dimensions..] {
            [b'L', name @ .., b';'] => {
                name.split(|&byte| byte == b'/').all(|part| is_simple_name(part, version))
            }
            [b'V'] => dimensions == 0,
            [letter] => b"ZBSCIJFD".contains(letter),
            _ => false,
        }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_shortest_form_of_a_string_is_valid() {
        assert!(is_mutf8(b"a\xc0\x80\xed\xa0\x80", 3));
        for (bytes, code_units) in
            [(&b"ab"[..], 3), (b"a\0", 2), (b"\xc1\x81", 1), (b"\xf0\x90\x80\x80", 2)]
        {
            assert!(!is_mutf8(bytes, code_units), "{bytes:?}");
        }
    }

    #[test]
    fn names_and_descriptors_follow_the_grammar() {
        let is_descriptor = |text: &[u8]| is_descriptor(text, Version::V039);
        let is_member_name = |text: &[u8]| is_member_name(text, Version::V039);
        assert!(["V", "[[I", "La/B$c;"].iter().all(|good| is_descriptor(good.as_bytes())));
        assert!(
            !["", "[V", "L;", "La//B;", "La.B;", "II"]
                .iter()
                .any(|bad| is_descriptor(bad.as_bytes()))
        );
        assert!(is_member_name(b"<init>") && !is_member_name(b"<>") && !is_member_name(b"a;"));
    }
}
