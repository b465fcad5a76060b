//! Appending numbers and text to a buffer quickly.

use std::io::Write;

const HEX_DIGITS: &[u8; 16] = b"0123456789abcdef";

/// Appending to a buffer, at a fraction of the cost of `write!`.
pub(crate) trait Put {
    fn buffer(&mut self) -> &mut Vec<u8>;

    #[inline]
    fn put(&mut self, text: impl AsRef<[u8]>) -> &mut Self {
        self.buffer().extend_from_slice(text.as_ref());
        self
    }

    /// The first `length` bytes of `padded`. A copy of a fixed size needs no call and no branch.
    #[inline]
    fn put_start<const N: usize>(&mut self, padded: &[u8; N], length: usize) -> &mut Self {
        let buffer = self.buffer();
        let end = buffer.len() + length;
        buffer.extend_from_slice(padded);
        buffer.truncate(end);
        self
    }

    #[inline]
    fn decimal(&mut self, number: impl itoa::Integer + TryInto<u16>) -> &mut Self {
        let Ok(small) = number.try_into() else {
            return self.put(itoa::Buffer::new().format(number));
        };
        if small < 10 {
            return self.put([b'0' + small as u8]);
        }
        let digit = |unit: u16| u64::from(small / unit % 10);
        self.put_digits(
            digit(10_000) << 32 | digit(1000) << 24 | digit(100) << 16 | digit(10) << 8 | digit(1),
            0,
        )
    }

    /// Lower-case digits, with zeros before them to fill `width`, which is at most 16.
    #[inline]
    fn hex(&mut self, number: impl Into<u64>, width: usize) -> &mut Self {
        let spread = |half: u64| {
            let pairs = (half | half << 16) & 0x0000_ffff_0000_ffff;
            let bytes = (pairs | pairs << 8) & 0x00ff_00ff_00ff_00ff;
            (bytes | bytes << 4) & 0x0f0f_0f0f_0f0f_0f0f
        };
        let number = number.into();
        let (high, low) = (number >> 32, spread(number & 0xffff_ffff));
        if high == 0 && width <= 8 {
            return self.put_digits(low, width);
        }
        self.put_digits(spread(high), width.saturating_sub(8)).put_digits(low, 8)
    }

    /// Eight digits, one in each byte, less the leading zeros that `width` does not need.
    #[inline]
    fn put_digits(&mut self, digits: u64, width: usize) -> &mut Self {
        const EACH: u64 = 0x0101_0101_0101_0101;

        let length = width.max((digits | 1).ilog2() as usize / 8 + 1);
        let is_letter = (digits + 6 * EACH) >> 4 & EACH;
        let ascii = digits + u64::from(b'0') * EACH + u64::from(b'a' - b'0' - 10) * is_letter;
        self.put_start(&(ascii << (64 - 8 * length)).to_be_bytes(), length)
    }

    /// For what is too rare to be worth spelling out.
    fn show(&mut self, value: impl std::fmt::Display) -> &mut Self {
        write!(self.buffer(), "{value}").expect("a vector takes any text");
        self
    }

    /// One UTF-16 code unit as in a Java literal, in ASCII.
    #[inline]
    fn escaped(&mut self, unit: u16) -> &mut Self {
        match ASCII_ESCAPES.get(usize::from(unit)) {
            Some(escape) => self.put_start(escape, escape[7].into()),
            None => self.put("\\u").hex(unit, 4),
        }
    }
}

impl Put for Vec<u8> {
    #[inline]
    fn buffer(&mut self) -> &mut Vec<u8> {
        self
    }
}

/// How Java writes each ASCII character in a literal, with the length in the last byte.
const ASCII_ESCAPES: [[u8; 8]; 128] = {
    let mut escapes = [[0; 8]; 128];
    let mut code = 0;
    while code < escapes.len() {
        let (high, low) = (HEX_DIGITS[code >> 4], HEX_DIGITS[code & 0xf]);
        escapes[code] = match code as u8 {
            b'\n' => *b"\\n     \x02",
            b'\r' => *b"\\r     \x02",
            b'\t' => *b"\\t     \x02",
            byte @ (b'"' | b'\'' | b'\\') => [b'\\', byte, 0, 0, 0, 0, 0, 2],
            byte @ b' '..=b'~' => [byte, 0, 0, 0, 0, 0, 0, 1],
            _ => [b'\\', b'u', b'0', b'0', high, low, 0, 6],
        };
        code += 1;
    }
    escapes
};

/// The two hexadecimal digits of a byte.
#[inline]
pub(crate) fn hex_pair(byte: u8) -> [u8; 2] {
    [HEX_DIGITS[usize::from(byte >> 4)], HEX_DIGITS[usize::from(byte & 0xf)]]
}

/// As [`Iterator::all`], but without its early exit, so that it compiles to vector instructions.
#[inline]
pub(crate) fn all_bytes(bytes: &[u8], test: impl Fn(u8) -> bool) -> bool {
    bytes.iter().fold(true, |all, &byte| all & test(byte))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_spelt_as_in_java() {
        let mut out = Vec::new();
        out.hex(0u8, 0).put(" ").hex(0x1fu8, 4).put(" ").hex(u64::MAX, 2).put(" ").decimal(-7);
        for number in (0..70_000).chain((0..64).map(|bit| 0xfedc_ba98_7654_3210u64 >> bit)) {
            let expected = format!("{number} {number:x} {number:06x} {number:012x}");
            let mut out = Vec::new();
            out.decimal(number)
                .put(" ")
                .hex(number, 0)
                .put(" ")
                .hex(number, 6)
                .put(" ")
                .hex(number, 12);
            assert_eq!(out, expected.as_bytes());
        }
        assert_eq!(out, b"0 001f ffffffffffffffff -7");
    }
}
