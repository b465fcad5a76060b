//! The findings that a project has accepted, so that only new ones fail its build.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::{Place, Report, Use};
use crate::hiddenapi::runtime::{Route, Verdict};
use crate::support::error::InFile as _;
use crate::support::{files, json, text};
use crate::{Error, Result};

/// The version of the file's format. Its readers pass over fields that they do not know.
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

/// What becomes of a use, from the mildest to the worst. One that gets worse is new again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Outcome {
    Works,
    Caught,
    Crashes,
}

impl Outcome {
    fn new(fails: bool, is_caught: bool) -> Self {
        match (fails, is_caught) {
            (false, _) => Self::Works,
            (true, true) => Self::Caught,
            (true, false) => Self::Crashes,
        }
    }
}

#[derive(Serialize, Deserialize)]
struct Entry {
    #[serde(flatten)]
    key: Key,
    /// Whether the access failed already. A missing member fails just as a denied one does.
    denied: bool,
    /// Whether every failure was caught.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    caught: bool,
}

#[derive(Serialize, Deserialize)]
struct Document {
    format: u64,
    accepted: Vec<Entry>,
}

/// The uses that a project has accepted, which a [`Gate`](super::Gate) lets pass.
///
/// A use is known by its member, its route and its outermost class, so it stays accepted when the
/// code around it changes. One that worked is new again once its member is denied or missing, and
/// one that was caught is new again once it is not.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Baseline(BTreeMap<Key, Outcome>);

/// The outermost class of a place, or the name of its native library.
pub(super) fn user(place: &Place) -> &str {
    place.class.as_deref().map_or(&place.library, before_dollar)
}

fn before_dollar(class: &str) -> &str {
    class.split('$').next().unwrap_or(class)
}

impl Key {
    fn new(signature: &str, via: Route, user: &str) -> Self {
        Self { signature: signature.to_owned(), via: via.to_string(), user: user.to_owned() }
    }

    /// Refuses a key that no use could have.
    fn check(&self) -> Result<()> {
        let routes: Vec<_> = Route::ALL.iter().map(|route| route.name()).collect();
        let Self { signature, via, .. } = self;
        if routes.contains(&via.as_str()) {
            return Ok(());
        }
        let help = match text::closest(&via.to_lowercase(), routes.iter().copied()) {
            Some(route) => format!("did you mean `{route}`?"),
            None => format!("the routes are {}", routes.join(", ")),
        };
        let message = format_args!("the entry for {signature} has the unknown route `{via}`");
        Err(Error::malformed(message).with_help(help))
    }
}

impl Baseline {
    /// Reads a file that [`Baseline::write`] wrote.
    ///
    /// # Errors
    ///
    /// If the file cannot be read, is no baseline, has a later format, or names an unknown route.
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
        for Entry { key, denied, caught } in document.accepted {
            key.check()?;
            baseline.insert(key, Outcome::new(denied, caught));
        }
        Ok(baseline)
    }

    fn insert(&mut self, key: Key, outcome: Outcome) {
        let worst = self.0.entry(key).or_insert(outcome);
        *worst = outcome.max(*worst);
    }

    /// Accepts every use that runs.
    pub(super) fn add(&mut self, report: &Report) {
        let mut add = |signature: &str, via, fails, uses: &[Use]| {
            for one in uses.iter().filter(|one| one.runs()) {
                self.insert(
                    Key::new(signature, via, user(&one.place)),
                    Outcome::new(fails, one.caught),
                );
            }
        };
        for it in &report.findings {
            add(&it.signature, it.via, it.verdict == Verdict::Deny, &it.uses);
        }
        for it in &report.missing {
            add(&it.signature, it.via, true, &it.uses);
        }
    }

    /// Marks the uses that it accepts.
    pub(super) fn apply(&self, report: &mut Report) {
        let mark = |signature: &str, via, fails, uses: &mut [Use]| {
            for one in uses {
                let entry = |user| self.0.get(&Key::new(signature, via, user));
                // The baseline may have been written without the mapping that was found since.
                let unmapped = one.place.unmapped_class.as_deref().map(before_dollar);
                let accepted = entry(user(&one.place)).or_else(|| entry(unmapped?));
                one.baselined = accepted.is_some_and(|&it| Outcome::new(fails, one.caught) <= it);
            }
        };
        for it in &mut report.findings {
            mark(&it.signature, it.via, it.verdict == Verdict::Deny, &mut it.uses);
        }
        for it in &mut report.missing {
            mark(&it.signature, it.via, true, &mut it.uses);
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
        let accepted = self.0.iter().map(|(key, &outcome)| Entry {
            key: key.clone(),
            denied: outcome != Outcome::Works,
            caught: outcome == Outcome::Caught,
        });
        let mut contents = Vec::new();
        json::write_pretty(
            &mut contents,
            &Document { format: FORMAT, accepted: accepted.collect() },
        )?;
        files::write(path.as_ref(), &contents)
    }
}
