//! Writing variable-length integers. `read::Cursor` reads them.

/// Appends a `uleb128` in its shortest form.
#[inline]
pub(crate) fn push_unsigned(out: &mut Vec<u8>, mut value: u32) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

/// Appends an `sleb128` in its shortest form.
pub(crate) fn push_signed(out: &mut Vec<u8>, mut value: i32) {
    while !(-0x40..0x40).contains(&value) {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8 & 0x7f);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dex::read::Cursor;

    #[test]
    fn the_examples_of_the_specification_hold() {
        let mut out = Vec::new();
        push_unsigned(&mut out, 16256);
        push_signed(&mut out, -128);
        push_signed(&mut out, -1);
        assert_eq!(out, [0x80, 0x7f, 0x80, 0x7f, 0x7f]);
    }

    #[test]
    fn values_at_every_length_boundary_read_back() {
        for value in (0..32).flat_map(|bit| [1 << bit, (1 << bit) - 1, u32::MAX << bit]) {
            let mut out = Vec::new();
            push_unsigned(&mut out, value);
            push_signed(&mut out, value.cast_signed());
            let mut cursor = Cursor::new(&out, 0);
            assert_eq!(cursor.uleb128().unwrap(), value);
            assert_eq!(cursor.sleb128().unwrap(), value.cast_signed());
            assert_eq!(cursor.position(), out.len());
        }
    }
}
