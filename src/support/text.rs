//! Text as people save it, and names as they may safely be shown.

use std::fmt::{self, Write as _};
use std::io::Read as _;

use bytes::Bytes;

use super::limits;
use crate::{Error, Result};

/// Turns a text file into UTF-8 without a byte-order mark, undoing gzip, UTF-16 and UTF-32.
///
/// UTF-8 input is not copied and not validated: lists may hold MUTF-8 names.
pub(crate) fn decode(mut bytes: Bytes) -> Result<Bytes> {
    if bytes.starts_with(&[0x1f, 0x8b]) {
        bytes = gunzip(&bytes)?;
    }
    Ok(match recode(&bytes)? {
        Some(text) => text.into(),
        None if bytes.starts_with(UTF8_BOM) => bytes.slice(UTF8_BOM.len()..),
        None => bytes,
    })
}

/// U+FEFF in UTF-8.
pub(crate) const UTF8_BOM: &[u8] = b"\xef\xbb\xbf";

fn gunzip(bytes: &[u8]) -> Result<Bytes> {
    let mut text = Vec::new();
    flate2::read::MultiGzDecoder::new(bytes)
        .take(limits::INFLATED_SIZE as u64 + 1)
        .read_to_end(&mut text)
        .map_err(|cause| Error::malformed(format_args!("damaged gzip data: {cause}")))?;
    if text.len() > limits::INFLATED_SIZE {
        let mib = limits::INFLATED_SIZE >> 20;
        return Err(Error::limit(format_args!("inflates to more than the limit of {mib} MiB")));
    }
    Ok(text.into())
}

/// Decodes UTF-16 or UTF-32, known by its byte-order mark or by the zeros of leading ASCII.
/// Gives `None` for any other text.
pub(crate) fn recode(bytes: &[u8]) -> Result<Option<String>> {
    let text = match bytes {
        [0xff, 0xfe, 0, 0, rest @ ..] => utf32(rest, u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, rest @ ..] => utf32(rest, u32::from_be_bytes),
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [1..0x80, 0, 1..=0xff, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0, 1..0x80, 0, 1..=0xff, ..] => utf16(bytes, u16::from_be_bytes),
        _ => return Ok(None),
    };
    text.map(Some).ok_or_else(|| {
        Error::malformed("the text starts as UTF-16 or UTF-32 but is cut short or damaged")
            .with_help("save it as UTF-8")
    })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Option<String> {
    let (units, []) = bytes.as_chunks() else { return None };
    char::decode_utf16(units.iter().copied().map(unit)).collect::<Result<_, _>>().ok()
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Option<String> {
    let (units, []) = bytes.as_chunks() else { return None };
    units.iter().map(|&bytes| char::from_u32(unit(bytes))).collect()
}

/// Whether a character could move a terminal's cursor, break a line or reorder the text around it.
pub(crate) fn is_unprintable(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Displays a value from an input, with `\uXXXX` for every character that could move a terminal's
/// cursor, break a line or reorder the text around it.
#[derive(Clone, Copy, Debug)]
pub struct Printable<T>(pub T);

impl<T: fmt::Display> fmt::Display for Printable<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        struct Escaper<'a, 'f>(&'a mut fmt::Formatter<'f>);

        impl fmt::Write for Escaper<'_, '_> {
            fn write_str(&mut self, mut text: &str) -> fmt::Result {
                while let Some((at, c)) = text.char_indices().find(|&(_, c)| is_unprintable(c)) {
                    write!(self.0, "{}\\u{:04x}", &text[..at], u32::from(c))?;
                    text = &text[at + c.len_utf8()..];
                }
                self.0.write_str(text)
            }
        }

        write!(Escaper(f), "{}", self.0)
    }
}

/// Displays a number with commas between the thousands.
#[derive(Clone, Copy, Debug)]
pub struct Grouped(pub usize);

impl fmt::Display for Grouped {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut digits = self.0.to_string();
        for at in (1..digits.len().saturating_sub(2)).rev().step_by(3) {
            digits.insert(at, ',');
        }
        f.pad(&digits)
    }
}

/// Displays a count with its noun, as in "1 class" and "1,200 classes".
///
/// The noun is singular, and its plural ends in `s`, in `es` after an `s`, or in `ies` for a `y`.
#[derive(Clone, Copy, Debug)]
pub struct Counted(pub usize, pub &'static str);

impl fmt::Display for Counted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(count, noun) = *self;
        let (stem, ending) = match noun.strip_suffix('y') {
            _ if count == 1 => (noun, ""),
            Some(stem) => (stem, "ies"),
            None if noun.ends_with('s') => (noun, "es"),
            None => (noun, "s"),
        };
        write!(f, "{} {stem}{ending}", Grouped(count))
    }
}

/// Displays bytes as lower-case hexadecimal digits.
pub(crate) struct Hex<'a>(pub(crate) &'a [u8]);

impl fmt::Display for Hex<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

/// The candidate that `word` is most likely a misspelling of, if any is close.
pub(crate) fn closest<'a>(
    word: &str,
    candidates: impl IntoIterator<Item = &'a str>,
) -> Option<&'a str> {
    let tolerance = (word.len() / 3).clamp(1, 8);
    candidates
        .into_iter()
        .filter(|candidate| candidate.len().abs_diff(word.len()) <= tolerance && word.len() < 1024)
        .map(|candidate| (strsim::osa_distance(word, candidate), candidate))
        .filter(|&(distance, _)| distance <= tolerance)
        .min()
        .map(|(_, candidate)| candidate)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_unicode_form_decodes_to_the_same_text() {
        let text = "La/é;->𐐀:I\n";
        let marked = format!("\u{feff}{text}");
        let forms: [Vec<u8>; 6] = [
            marked.clone().into(),
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            marked.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
        ];
        for form in forms {
            assert_eq!(decode(form.into()).unwrap(), text);
        }
    }

    #[test]
    fn cut_utf16_is_refused() {
        assert!(decode(Bytes::from_static(b"\xff\xfeL\0a")).is_err());
    }

    #[test]
    fn counts_read_as_english() {
        let counts = [(1, "class"), (999, "class"), (1000, "entry"), (1_234_567, "member")];
        assert_eq!(
            counts.map(|(count, noun)| Counted(count, noun).to_string()),
            ["1 class", "999 classes", "1,000 entries", "1,234,567 members"]
        );
    }

    #[test]
    fn only_near_words_are_suggested() {
        assert_eq!(closest("blokced", ["sdk", "blocked"]), Some("blocked"));
        assert_eq!(closest("purple", ["sdk", "blocked"]), None);
    }
}
