//! The text of one class, wherever it is.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Read as _};
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock, OnceLock};

use memchr::memmem::Finder;

use crate::dex::read::Dex;
use crate::smali::DAMAGE_NOTE;
use crate::support::{files, text};
use crate::{Error, Result};

/// The largest smali file. Addresses in a method then stay far from overflowing.
const LARGEST_FILE: usize = 1 << 29;

pub(super) enum Source<'a> {
    File(PathBuf),
    /// A pipe, or `-` for standard input. It can be read only once, so its bytes are kept.
    Stream {
        path: PathBuf,
        bytes: OnceLock<Vec<u8>>,
    },
    Text {
        name: &'a str,
        text: &'a [u8],
    },
}

impl Source<'_> {
    /// What a path leads to that is not a folder.
    pub(super) fn at(path: &Path) -> Self {
        if path.is_file() && !files::is_standard_stream(path) {
            return Self::File(path.to_owned());
        }
        Self::Stream { path: path.to_owned(), bytes: OnceLock::new() }
    }

    pub(super) fn path(&self) -> Option<&Path> {
        match self {
            Self::File(path) | Self::Stream { path, .. } => Some(path),
            Self::Text { .. } => None,
        }
    }

    pub(super) fn name(&self) -> Arc<str> {
        match self {
            Self::File(path) | Self::Stream { path, .. } => files::display_name(path).into(),
            Self::Text { name, .. } => (*name).into(),
        }
    }

    /// The text in UTF-8 without a byte-order mark. `buffer` spares each file an allocation.
    pub(super) fn read<'b>(&'b self, buffer: &'b mut Vec<u8>) -> Result<Cow<'b, [u8]>> {
        let bytes = match self {
            Self::File(path) => {
                read_into(path, buffer)?;
                &buffer[..]
            }
            Self::Stream { path, bytes } => {
                if bytes.get().is_none() {
                    read_into(path, buffer)?;
                }
                bytes.get_or_init(|| std::mem::take(buffer))
            }
            Self::Text { text, .. } => text,
        };
        decode(bytes).map_err(|error| error.in_file(self.name()))
    }
}

fn read_into(path: &Path, buffer: &mut Vec<u8>) -> Result<()> {
    const LIMIT: u64 = LARGEST_FILE as u64 + 1;

    buffer.clear();
    let outcome = match files::is_standard_stream(path) {
        true => io::stdin().take(LIMIT).read_to_end(buffer),
        false => File::open(path).and_then(|file| file.take(LIMIT).read_to_end(buffer)),
    };
    outcome.map(drop).map_err(|cause| Error::io("read", path, cause))
}

fn decode(bytes: &[u8]) -> Result<Cow<'_, [u8]>> {
    if bytes.len() > LARGEST_FILE {
        let mib = LARGEST_FILE >> 20;
        return Err(Error::limit(format_args!("a smali file can have at most {mib} MiB")));
    }
    if Dex::has_magic(bytes) || bytes.starts_with(b"PK\x03\x04") {
        return Err(Error::usage("this is compiled code, not smali")
            .with_help("`dexveil disassemble` turns it into smali"));
    }
    Ok(match text::recode(bytes)? {
        Some(text) => text.into_bytes().into(),
        None => bytes.strip_prefix(text::UTF8_BOM).unwrap_or(bytes).into(),
    })
}

/// The first line on which the disassembler notes something that it could not read.
pub(super) fn first_gap(text: &[u8]) -> Option<usize> {
    static NOTE: LazyLock<Finder<'_>> = LazyLock::new(|| Finder::new(DAMAGE_NOTE));

    let starts_line = |&at: &usize| {
        text[..at].iter().rfind(|byte| !matches!(byte, b' ' | b'\t')).is_none_or(|&it| it == b'\n')
    };
    let at = NOTE.find_iter(text).find(starts_line)?;
    Some(memchr::memchr_iter(b'\n', &text[..at]).count() + 1)
}
