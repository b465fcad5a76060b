//! From hidden-API keywords to the values that a file stores.

use super::parse::ParsedClass;
use crate::dex::write::{Class, Written};
use crate::hiddenapi::{self, ApiList, Encoding, Flags, Release};
use crate::{Error, Monitor, Result};

/// What the keywords of one member say. With none it is `sdk`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Mark {
    pub(super) flags: Flags,
    /// Bits that were given as a number, and are stored as they are.
    pub(super) raw: u32,
}

/// Which kinds of keyword some text has.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Vocabulary {
    /// `whitelist`, `greylist` and the other names that baksmali prints.
    pub(super) has_older_names: bool,
    pub(super) has_newer_names: bool,
    pub(super) has_domains: bool,
}

impl Vocabulary {
    pub(super) fn union(self, other: Self) -> Self {
        Self {
            has_older_names: self.has_older_names || other.has_older_names,
            has_newer_names: self.has_newer_names || other.has_newer_names,
            has_domains: self.has_domains || other.has_domains,
        }
    }

    /// The encoding for text that has nothing else to go by. Only domains make a difference.
    pub(super) fn infer(self, monitor: &dyn Monitor) -> Result<Encoding> {
        const HELP: &str = "name the release with --android";
        match self {
            Self { has_domains: false, .. } => Ok(Encoding::Android12),
            Self { has_older_names: true, has_newer_names: false, .. } => Ok(Encoding::Android11),
            Self { has_older_names: true, .. } => Err(Error::usage(
                "the text mixes older and newer names of lists, so it is unclear which bits \
                 `core-platform-api` and `test-api` stand for",
            )
            .with_help(HELP)),
            Self { .. } => {
                let message = "`core-platform-api` and `test-api` are stored as from Android 12, \
                               which Android 10 and 11 would misread";
                monitor.warn(Error::usage(message).with_help(HELP));
                Ok(Encoding::Android12)
            }
        }
    }
}

/// How the marks of one DEX file are to be stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Storage {
    /// As the [`Vocabulary`] suggests.
    Inferred,
    /// In a section of unknown layout, which takes only what every layout stores alike.
    AnySection,
    Encoding(Encoding),
    Release(Release),
    /// Not at all: the target is older than the section.
    Nowhere,
}

impl Storage {
    /// `None` if it must be [inferred](Vocabulary::infer), or if there can be no marks.
    pub(super) fn encoding(self) -> Option<Encoding> {
        match self {
            Self::Inferred | Self::Nowhere => None,
            Self::AnySection => Some(Encoding::Android12),
            Self::Encoding(encoding) => Some(encoding),
            Self::Release(release) => Some(release.encoding()),
        }
    }

    /// Why one keyword cannot be stored, and what to do about it.
    pub(super) fn objection(self, Mark { flags, raw }: Mark) -> Option<(String, &'static str)> {
        const NAME_RELEASE: &str = "name the release that it is meant for with --android";
        let needs_newer_layout = flags.list() > ApiList::MAX_TARGET_R;
        let fits = |encoding: Encoding| {
            flags.bits() & !encoding.storable_bits() == 0
                && (encoding >= Encoding::Android12 || !needs_newer_layout)
                && (encoding != Encoding::Android9 || raw & !encoding.storable_bits() == 0)
        };
        // Every encoding refuses what the newest does.
        let encoding = self.encoding().unwrap_or(Encoding::Android12);
        match self {
            _ if !encoding.is_loadable(raw) => {
                Some(("a file that ART is to load".into(), "name a list, such as `blocked`"))
            }
            Self::AnySection if needs_newer_layout || flags != flags.list().into() => {
                Some(("a section whose layout the original does not show".into(), NAME_RELEASE))
            }
            Self::Encoding(encoding) if !fits(encoding) => {
                Some((format!("the encoding {encoding}"), NAME_RELEASE))
            }
            Self::Release(release) if !fits(release.encoding()) || release.fit(flags) != flags => {
                Some((release.to_string(), "use what that release has, or name a later one"))
            }
            Self::Nowhere => Some(("a file for an API level below 29".into(), "raise --api")),
            _ => None,
        }
    }
}

/// One member of a container, ready to be written.
pub(super) struct Part<'a> {
    pub(super) classes: Vec<&'a Class>,
    /// For each class, the marks of its fields and then of its methods, or none if all are `sdk`.
    pub(super) marks: Vec<&'a [Mark]>,
    pub(super) encoding: Encoding,
}

impl<'a> Part<'a> {
    pub(super) fn parsed(classes: &[&'a ParsedClass], encoding: Encoding) -> Self {
        let (classes, marks) = classes.iter().map(|it| (&it.class, &it.marks[..])).unzip();
        Self { classes, marks, encoding }
    }
}

/// Puts the marks into a file that was written from `parts`. Gives how many members have one.
pub(super) fn store(written: Written, parts: &[Part<'_>]) -> Result<(Vec<u8>, usize)> {
    let Written { bytes, origins } = written;
    let has_marks = |part: &&Part<'_>| part.marks.iter().any(|marks| !marks.is_empty());
    let mut places = parts.iter().filter(has_marks).map(|part| part.encoding.place());
    let Some(place) = places.next() else { return Ok((bytes, 0)) };
    if places.any(|other| other != place) {
        return Err(Error::usage(
            "the members of one container cannot be marked in different ways",
        )
        .with_help("name the release with --android"));
    }

    let mut values = Vec::<Vec<u32>>::new();
    for (Part { marks, encoding, .. }, origins) in parts.iter().zip(&origins) {
        let marks = origins.iter().map(|origin| marks[origin.class].get(origin.member));
        let stored = |mark: &Mark| encoding.encode(mark.flags) | mark.raw;
        values.push(marks.map(|mark| mark.map_or(0, stored)).collect());
    }
    let marked = values.iter().flatten().filter(|&&value| value != 0).count();
    Ok((hiddenapi::store_in_plain(&bytes, place, &values)?.to_vec(), marked))
}
