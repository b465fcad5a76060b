//! Telling whether text or a DEX file is still what the disassembler saw.

use std::iter::Sum;
use std::ops::Add;

use serde::{Deserialize, Serialize};
use twox_hash::XxHash3_128;

/// The 128 bits of XXH3, which is quick enough to run beside the disassembler.
///
/// The original is not at hand to compare with, so this stands for it. An edit goes unnoticed with
/// a chance of one in 2¹²⁸, unless it is made to collide, by someone who could as well edit the
/// manifest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub(crate) struct Digest(u128);

impl Digest {
    pub(crate) fn of(bytes: &[u8]) -> Self {
        Self(XxHash3_128::oneshot(bytes))
    }

    /// The same for any line endings, and with or without blanks at the end of the file.
    pub(crate) fn of_text(text: &[u8]) -> Self {
        let text = text.trim_ascii_end();
        if memchr::memchr(b'\r', text).is_none() {
            return Self::of(text);
        }
        let lines =
            text.split(|&byte| byte == b'\n').map(|it| it.strip_suffix(b"\r").unwrap_or(it));
        let lines: Vec<_> = lines.flat_map(|line| line.split(|&byte| byte == b'\r')).collect();
        Self::of(&lines.join(&b'\n'))
    }
}

/// That of several files together, which depends on neither their names nor their order.
impl Add for Digest {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0.wrapping_add(other.0))
    }
}

impl Sum for Digest {
    fn sum<I: Iterator<Item = Self>>(digests: I) -> Self {
        digests.fold(Self::default(), Add::add)
    }
}

impl From<Digest> for String {
    fn from(digest: Digest) -> Self {
        format!("{:032x}", digest.0)
    }
}

impl TryFrom<String> for Digest {
    type Error = &'static str;

    fn try_from(digits: String) -> Result<Self, Self::Error> {
        u128::from_str_radix(&digits, 16).map(Self).or(Err("a digest is 32 hexadecimal digits"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_stored_form_stays_and_line_endings_do_not_count() {
        assert_eq!(String::from(Digest::of(b"")), "99aa06d3014798d86001c324468d497f");
        for text in ["a\r\n\r\nb\r\n", "a\r\rb", "a\n\nb\n\n"] {
            assert_eq!(Digest::of_text(text.as_bytes()), Digest::of(b"a\n\nb"));
        }
        assert_ne!(Digest::of_text(b"a\nb"), Digest::of_text(b"a\n\nb"));
    }
}
