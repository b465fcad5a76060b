//! Making a great deal of text quickly, in order, and within bounds.

mod pieces;

use std::io::Write;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

pub(crate) use pieces::in_pieces;

use crate::dex::read::Dex;
use crate::dex::{DexStr, Version};
use crate::{Error, Result, limits};

/// The text of one class or one item, which is held in memory whole.
const ITEM_TEXT: usize = 256 << 20;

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

/// Whether all of `text` fits a pattern in which `*` stands for any run of bytes.
pub(crate) fn matches_wildcards(pattern: &[u8], text: &[u8]) -> bool {
    let mut parts = pattern.split(|&byte| byte == b'*');
    let Some(rest) = text.strip_prefix(parts.next().unwrap_or_default()) else { return false };
    let Some(last) = parts.next_back() else { return rest.is_empty() };
    let after = |rest: &[u8], part: &[u8]| Some(memchr::memmem::find(rest, part)? + part.len());
    rest.strip_suffix(last)
        .and_then(|rest| parts.try_fold(rest, |rest, part| Some(&rest[after(rest, part)?..])))
        .is_some()
}

/// The text of each row of a table, kept by whichever thread first needs it.
pub(crate) struct Memo(Vec<OnceLock<Box<[u8]>>>);

/// Freeing what other threads allocated is slow, and nobody need wait for it.
impl Drop for Memo {
    fn drop(&mut self) {
        const WORTH_A_TASK: usize = 4096;

        if self.0.len() >= WORTH_A_TASK {
            let rows = std::mem::take(&mut self.0);
            rayon::spawn(move || drop(rows));
        }
    }
}

impl Memo {
    /// Longer text is rare, and keeping it would let a small file fill the memory.
    pub(crate) const LONGEST: usize = 512;

    pub(crate) fn new(rows: u32) -> Self {
        Self((0..rows).map(|_| OnceLock::new()).collect())
    }

    /// Appends the text of `row`, which `spell` appends if it is not known yet.
    #[inline]
    pub(crate) fn write<P: Put>(
        &self,
        out: &mut P,
        row: u32,
        spell: impl FnOnce(&mut P) -> Result<()>,
    ) -> Result<()> {
        let slot = self.0.get(row as usize);
        if let Some(text) = slot.and_then(OnceLock::get) {
            out.put(text);
            return Ok(());
        }
        let start = out.buffer().len();
        spell(out)?;
        let text = &out.buffer()[start..];
        if let Some(slot) = slot.filter(|_| text.len() <= Self::LONGEST) {
            slot.get_or_init(|| text.into());
        }
        Ok(())
    }
}

/// How much more text and work one DEX file may cause, in bytes, on all threads together.
pub(crate) struct Budget {
    limit: usize,
    spent: AtomicUsize,
}

impl Budget {
    pub(crate) fn for_file(size: usize) -> Self {
        Self { limit: limits::expansion(size), spent: AtomicUsize::new(0) }
    }

    /// The members of a DEX 041 container share its budget, each by its size.
    pub(crate) fn for_dex(dex: &Dex<'_>) -> Self {
        let (own, data) = (dex.bytes().len(), dex.data().len());
        let whole = limits::expansion(data.max(own));
        let container = if dex.version() >= Version::V041 { data } else { own };
        let limit = (whole as u128 * own as u128 / container as u128) as usize;
        Self { limit, spent: AtomicUsize::new(0) }
    }

    /// Fails if the item in work, which has cost `so_far`, is already too much.
    #[inline]
    pub(crate) fn check(&self, so_far: usize) -> Result<()> {
        if so_far > ITEM_TEXT || self.spent.load(Ordering::Relaxed) + so_far > self.limit {
            return Err(self.exceeded());
        }
        Ok(())
    }

    /// Pays for a finished item.
    pub(crate) fn spend(&self, cost: usize) -> Result<()> {
        if self.spent.fetch_add(cost, Ordering::Relaxed) + cost > self.limit {
            return Err(self.exceeded());
        }
        Ok(())
    }

    #[cold]
    fn exceeded(&self) -> Error {
        Error::limit(format_args!(
            "the text would exceed the limit of {} MiB for a file of this size, or of {} MiB for \
             one class",
            self.limit >> 20,
            ITEM_TEXT >> 20
        ))
        .with_help("no compiler shares items so heavily; `dexveil verify` may say more")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_and_strings_are_spelt_as_in_java() {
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
        out.quoted(DexStr::new(b"a'\n\x7f\xc0\x80\xed\xa0\x81"));
        assert_eq!(out, br#"0 001f ffffffffffffffff -7"a\'\n\u007f\u0000\ud801""#);
    }

    #[test]
    fn a_star_stands_for_any_run() {
        let matches = |pattern: &str| matches_wildcards(pattern.as_bytes(), b"a/b/Abba");
        assert!(["a/b/Abba", "*", "a/*", "*/A*a", "a**b*b*ba"].into_iter().all(matches));
        assert!(!["", "a/b", "*/b", "a/b/Abb*ba", "*A*A*"].into_iter().any(matches));
    }

    #[test]
    fn a_budget_runs_out() {
        let budget = Budget::for_file(0);
        assert!(budget.spend(limits::expansion(0) - 1).is_ok() && budget.check(1).is_ok());
        assert!(budget.check(2).is_err() && budget.spend(2).is_err());
    }
}
