//! The findings that a project has accepted, so that only new ones fail its build.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::{Finding, Report, Use};
use crate::hiddenapi::runtime::Verdict;
use crate::support::error::InFile as _;
use crate::support::{files, json, text};
use crate::{Error, Result};

/// The version of the file's format.
const FORMAT: u64 = 1;

/// What identifies a use across builds. Lines, method names and the numbers of lambdas and
/// anonymous classes change too easily to be part of it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct Key {
    signature: String,
    via: String,
    /// The outermost class, or the name of the native library.
    user: String,
}

#[derive(Serialize, Deserialize)]
struct Entry {
    #[serde(flatten)]
    key: Key,
    /// Whether the access was denied already. One accepted as a warning is new again once it
    /// breaks.
    denied: bool,
}

#[derive(Serialize, Deserialize)]
struct Document {
    format: u64,
    accepted: Vec<Entry>,
}

/// The uses that a project has accepted, which a [`Gate`](super::Gate) lets pass.
///
/// A use is known by its member, its route and its outermost class, so it stays accepted when the
/// code around it changes. One that was accepted as a warning is new again once it is denied.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Baseline(BTreeMap<Key, bool>);

/// The outermost class of a use, or the name of its native library.
pub(super) fn user(one: &Use) -> &str {
    let name = one.place.class.as_deref().map(|class| class.split('$').next().unwrap_or(class));
    name.unwrap_or(&one.place.library)
}

impl Key {
    fn new(finding: &Finding, one: &Use) -> Self {
        Self {
            signature: finding.signature.clone(),
            via: finding.via.to_string(),
            user: user(one).to_owned(),
        }
    }
}

impl Baseline {
    /// Reads a file that [`Baseline::write`] wrote.
    ///
    /// # Errors
    ///
    /// If the file cannot be read, is no baseline, or has a later format.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        text::decode(files::read(path)?)
            .and_then(|text| Self::parse(&text))
            .in_file(files::display_name(path))
    }

    fn parse(text: &[u8]) -> Result<Self> {
        let malformed = |cause: serde_json::Error| {
            Error::malformed(format_args!("this is not a baseline: {cause}"))
                .with_help("writing a baseline makes one")
        };
        let value: serde_json::Value = serde_json::from_slice(text).map_err(malformed)?;
        if let Some(format) = value["format"].as_u64().filter(|&format| format != FORMAT) {
            return Err(Error::unsupported(format_args!(
                "the baseline has format {format}, not {FORMAT}"
            ))
            .with_help("use the version of dexveil that wrote it, or write it again"));
        }
        let mut baseline = Self::default();
        let document = Document::deserialize(value).map_err(malformed)?;
        document.accepted.into_iter().for_each(|entry| baseline.insert(entry.key, entry.denied));
        Ok(baseline)
    }

    fn insert(&mut self, key: Key, is_denied: bool) {
        *self.0.entry(key).or_default() |= is_denied;
    }

    /// Accepts every use that runs.
    pub(super) fn add(&mut self, report: &Report) {
        for finding in &report.findings {
            for one in finding.uses.iter().filter(|one| one.runs()) {
                self.insert(Key::new(finding, one), finding.verdict == Verdict::Deny);
            }
        }
    }

    /// Marks the uses that it accepts.
    pub(super) fn apply(&self, report: &mut Report) {
        for finding in &mut report.findings {
            for position in 0..finding.uses.len() {
                let was_denied = self.0.get(&Key::new(finding, &finding.uses[position]));
                finding.uses[position].baselined = was_denied
                    .is_some_and(|&was_denied| was_denied || finding.verdict != Verdict::Deny);
            }
        }
    }

    /// How many entries it has.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether it accepts nothing.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Writes it as sorted JSON, replacing any old file in one step.
    ///
    /// # Errors
    ///
    /// If the file cannot be written.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        let accepted = self.0.iter().map(|(key, &denied)| Entry { key: key.clone(), denied });
        let mut contents = Vec::new();
        json::write_pretty(
            &mut contents,
            &Document { format: FORMAT, accepted: accepted.collect() },
        )?;
        files::write(path.as_ref(), &contents)
    }
}
