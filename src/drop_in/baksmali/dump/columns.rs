//! The page: bytes on the left, and notes wrapped to fit on the right.

use std::io::Write;
use std::ops::Range;

use crate::Result;
use crate::names::DexStr;
use crate::names::smali::write_unquoted;
use crate::support::put::{Put as _, all_bytes, hex_pair};

const BYTES_IN_A_LINE: usize = 8;
/// The left column without bytes. With them it is `00002c: 0102 0304 0506 0708|`.
const MARGIN: [u8; 28] = *b"                           |";
const BUFFER_SIZE: usize = 64 << 10;

pub(super) struct Columns<'a> {
    out: &'a mut dyn Write,
    buffer: Vec<u8>,
    note_width: usize,
    /// The DEX file, and whatever follows it in the file that holds it.
    bytes: &'a [u8],
    /// The address that is shown for the first byte.
    origin: usize,
}

impl<'a> Columns<'a> {
    pub(super) fn new(
        out: &'a mut dyn Write,
        width: usize,
        bytes: &'a [u8],
        origin: usize,
    ) -> Self {
        let note_width = width.saturating_sub(MARGIN.len()).max(1);
        Self { out, buffer: Vec::with_capacity(2 * BUFFER_SIZE), note_width, bytes, origin }
    }

    /// Writes the bytes of `range`, which may be none, beside a note in MUTF-8.
    pub(super) fn row(&mut self, range: Range<usize>, note: &[u8]) -> Result<()> {
        if all_bytes(note, |byte| matches!(byte, b' '..=b'~')) {
            return self.lines(range, note.chunks(self.note_width));
        }
        let paragraphs = note.strip_suffix(b"\n").unwrap_or(note).split(|&byte| byte == b'\n');
        let lines: Vec<_> = paragraphs.flat_map(|text| wrapped(text, self.note_width)).collect();
        self.lines(range, lines.into_iter())
    }

    /// Writes the bytes of `range`, if there are any, without a note.
    pub(super) fn unexplained(&mut self, range: Range<usize>) -> Result<()> {
        if range.is_empty() { Ok(()) } else { self.row(range, b"") }
    }

    /// Writes what follows the last item, which ends at `end`.
    pub(super) fn finish(mut self, end: usize) -> Result<()> {
        // For a DEX file that ends the file around it, baksmali prints an empty line.
        if end < self.bytes.len() || self.origin > 0 {
            self.row(end..self.bytes.len(), b"")?;
        }
        Ok(self.out.write_all(&self.buffer)?)
    }

    fn lines(
        &mut self,
        range: Range<usize>,
        mut notes: impl ExactSizeIterator<Item: AsRef<[u8]>>,
    ) -> Result<()> {
        let mut address = self.origin + range.start;
        let mut chunks = self.bytes[range].chunks(BYTES_IN_A_LINE);
        for _ in 0..chunks.len().max(notes.len()).max(1) {
            self.buffer.put(chunks.next().map_or(MARGIN, |bytes| left_column(address, bytes)));
            if let Some(note) = notes.next() {
                self.buffer.put(note);
            }
            self.buffer.put("\n");
            address += BYTES_IN_A_LINE;
            if self.buffer.len() >= BUFFER_SIZE {
                self.out.write_all(&self.buffer)?;
                self.buffer.clear();
            }
        }
        Ok(())
    }
}

/// The lines, at least one, of text without line breaks. Java counts code units, and prints `?` for
/// each half of a pair that is parted.
fn wrapped(text: &[u8], width: usize) -> Vec<String> {
    if text.is_empty() {
        return vec![String::new()];
    }
    let mut printable = Vec::new();
    write_unquoted(&mut printable, DexStr::new(text));
    let units: Vec<_> = String::from_utf8_lossy(&printable).encode_utf16().collect();
    let line = |units: &[u16]| {
        char::decode_utf16(units.iter().copied()).map(|c| c.unwrap_or('?')).collect()
    };
    units.chunks(width).map(line).collect()
}

/// The address has six digits, so it starts again from zero at 16 MiB.
fn left_column(address: usize, bytes: &[u8]) -> [u8; MARGIN.len()] {
    let mut column = MARGIN;
    let [.., high, middle, low] = address.to_be_bytes();
    column[..6].copy_from_slice([high, middle, low].map(hex_pair).as_flattened());
    column[6] = b':';
    for (number, &byte) in bytes.iter().enumerate() {
        column[8 + 2 * number + number / 2..][..2].copy_from_slice(&hex_pair(byte));
    }
    column
}

#[cfg(test)]
mod tests {
    use super::*;

    fn row(length: usize, note: &[u8]) -> Vec<String> {
        let (bytes, mut out) = (vec![0xab; length], Vec::new());
        let mut columns = Columns::new(&mut out, MARGIN.len() + 3, &bytes, 0xff_fffc);
        columns.row(0..length, note).unwrap();
        String::from_utf8(columns.buffer).unwrap().lines().map(str::to_owned).collect()
    }

    #[test]
    fn either_column_may_be_the_longer() {
        let expected = ["fffffc: abab abab abab abab|a", "000004: abab ab            |"];
        assert_eq!(row(11, b"a"), expected);
        let expected = ["fffffc: ab                 |abc", "                           |def"];
        assert_eq!(row(1, b"abcdef"), expected);
    }

    #[test]
    fn notes_are_wrapped_by_code_units_and_cannot_steer_a_terminal() {
        let notes = |note| -> Vec<_> {
            row(0, note).iter().map(|line| line[MARGIN.len()..].to_owned()).collect()
        };
        assert_eq!(notes("éééé".as_bytes()), ["ééé", "é"]);
        assert_eq!(notes(b"a\xed\xa0\xbd\xed\xb8\x80"), ["a😀"]);
        assert_eq!(notes(b"ab\xed\xa0\xbd\xed\xb8\x80"), ["ab?", "?"]);
        assert_eq!(notes(b"abc\n\nd\n"), ["abc", "", "d"]);
        assert_eq!(notes(b"\x1b"), ["\\u0", "01b"]);
    }
}
