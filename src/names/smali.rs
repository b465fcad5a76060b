//! Names as smali spells them.

use super::{DexStr, descriptor};
use crate::support::put::{Put as _, all_bytes};

fn is_plain(name: &[u8]) -> bool {
    all_bytes(name, |byte| byte.is_ascii_graphic())
}

/// Unicode's space separators, which DEX 040 allows in names.
fn is_space(c: char) -> bool {
    matches!(
        c,
        ' ' | '\u{a0}' | '\u{1680}' | '\u{2000}'
            ..='\u{200a}' | '\u{202f}' | '\u{205f}' | '\u{3000}'
    )
}

pub(crate) fn write_name(out: &mut Vec<u8>, name: &[u8]) {
    if is_plain(name) {
        out.put(name);
    } else if DexStr::new(name).chars().any(|c| c.is_ok_and(is_space)) {
        write_unquoted(out.put("`"), DexStr::new(name));
        out.put("`");
    } else {
        write_unquoted(out, DexStr::new(name));
    }
}

/// Appends a name in UTF-8. What no valid name holds and could start a new line is escaped.
pub(crate) fn write_unquoted(out: &mut Vec<u8>, name: DexStr<'_>) {
    if is_plain(name.as_bytes()) {
        out.put(name.as_bytes());
        return;
    }
    let is_forbidden = |c: char| c.is_control() || ('\u{2028}'..='\u{202e}').contains(&c);
    for c in name.chars() {
        match c {
            Ok(c) if !is_forbidden(c) => out.put(c.encode_utf8(&mut [0; 4])),
            _ => out.put("\\u").hex(c.map_or_else(u32::from, u32::from), 4),
        };
    }
}

/// Appends a descriptor, with each part of a class's name quoted on its own.
pub(crate) fn write_type(out: &mut Vec<u8>, descriptor: &[u8]) {
    let dimensions = descriptor.iter().take_while(|&&byte| byte == b'[').count();
    match &descriptor[dimensions..] {
        [b'L', path @ .., b';'] if !is_plain(path) => {
            out.put(&descriptor[..=dimensions]);
            for part in path.split(|&byte| byte == b'/') {
                write_name(out, part);
                out.put("/");
            }
            out.pop();
            out.put(";");
        }
        _ => write_name(out, descriptor),
    }
}

/// Writes `name(I)V` or `name:I`.
pub(crate) fn write_member(out: &mut Vec<u8>, member: &[u8]) {
    let (name, rest) = member.split_at(memchr::memchr2(b'(', b':', member).unwrap_or(0));
    write_name(out, name);
    for part in rest.split_inclusive(|byte| b"():".contains(byte)) {
        let mut written = 0;
        for ty in descriptor::split(part) {
            write_type(out, ty);
            written += ty.len();
        }
        write_unquoted(out, DexStr::new(&part[written..]));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_parts_with_spaces_are_quoted_and_no_name_can_start_a_line() {
        for (descriptor, expected) in [
            ("[La b/c/d\u{a0}e;", "[L`a b`/c/`d\u{a0}e`;"),
            ("Lé/x;", "Lé/x;"),
            ("La\n.field;", "La\\u000a.field;"),
        ] {
            let mut out = Vec::new();
            write_type(&mut out, descriptor.as_bytes());
            assert_eq!(String::from_utf8(out).unwrap(), expected);
        }
    }
}
