//! What verifying finds, and its forms in text and JSON.

use std::fmt;

use serde::ser::SerializeStruct as _;
use serde::{Serialize, Serializer};

use crate::Error;
use crate::dex::verify::Problem;
use crate::support::text::Printable;

/// The outcome of [`verify`](super::verify). It serializes as the JSON of `dexveil verify`.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Verification {
    /// How many DEX files were checked.
    pub dex_files: usize,
    /// What Android refuses.
    pub problems: Vec<Finding>,
    /// What is wrong, and does not keep Android from loading the file.
    pub warnings: Vec<Finding>,
}

impl Verification {
    /// The warnings for a person to read. An obfuscator leaves the same flaw in every method, so
    /// each file's first few are shown together, and the rest are counted.
    pub fn folded_warnings(&self) -> impl Iterator<Item = Error> {
        const SHOWN: usize = 5;

        self.warnings.chunk_by(|a, b| a.file == b.file).map(|group| {
            let first = Error::malformed(&group[0].problem).in_file(&group[0].file);
            first.with_first(SHOWN - 1, group[1..].iter().map(|it| &it.problem))
        })
    }
}

/// One broken rule. It displays as its file, offset and message, with control characters escaped.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Finding {
    pub(super) file: String,
    pub(super) problem: Problem,
}

impl Finding {
    /// The file at fault. An archive entry is given as `app.apk/classes.dex`.
    pub fn file(&self) -> &str {
        &self.file
    }

    /// Where the faulty item is, counted from the start of that file.
    pub fn offset(&self) -> usize {
        self.problem.offset()
    }

    /// What is wrong with it. It may quote the file unescaped.
    pub fn message(&self) -> &str {
        self.problem.message()
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", Printable(&self.file), self.problem)
    }
}

impl Serialize for Finding {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut finding = serializer.serialize_struct("Finding", 3)?;
        finding.serialize_field("file", self.file())?;
        finding.serialize_field("offset", &self.offset())?;
        finding.serialize_field("message", self.message())?;
        finding.end()
    }
}
