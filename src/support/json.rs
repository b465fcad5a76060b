//! JSON output in which names from an input cannot act on a terminal.

use std::io::{self, Write};

use serde::{Serialize, Serializer};

use super::text::{Printable, is_unprintable};
use crate::Result;

/// Writes one indented JSON document and a line end, with control characters escaped.
///
/// # Errors
///
/// Those of `out`, and if `value` has no JSON form.
pub fn write_pretty(out: &mut dyn Write, value: &impl Serialize) -> Result<()> {
    serde_json::to_writer_pretty(Escaping(out), value).map_err(io::Error::from)?;
    Ok(writeln!(out)?)
}

/// Writes one JSON document on one line, with control characters escaped.
///
/// # Errors
///
/// Those of `out`, and if `value` has no JSON form.
pub fn write_line(out: &mut dyn Write, value: &impl Serialize) -> Result<()> {
    serde_json::to_writer(Escaping(out), value).map_err(io::Error::from)?;
    Ok(writeln!(out)?)
}

/// For `#[serde(serialize_with)]`: the value as the string that it displays as.
pub(crate) fn display<S: Serializer>(
    value: &impl std::fmt::Display,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_str(value)
}

/// `serde_json` escapes ASCII controls only. The others can occur only inside strings, which it
/// writes in whole characters, so they can be escaped on their way out.
struct Escaping<'a>(&'a mut dyn Write);

impl Write for Escaping<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match str::from_utf8(bytes) {
            Ok(text) if bytes.iter().any(|&byte| byte >= 0x7f) && text.contains(is_unprintable) => {
                write!(self.0, "{}", Printable(text))?;
            }
            _ => self.0.write_all(bytes)?,
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_control_character_is_escaped() {
        let mut out = Vec::new();
        super::write_line(&mut out, &["é\x1b\u{9b}\u{202e}"]).unwrap();
        assert_eq!(out, "[\"é\\u001b\\u009b\\u202e\"]\n".as_bytes());
    }
}
