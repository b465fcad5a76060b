//! From hidden-API keywords to the values that a file stores.

use super::parse::ParsedClass;
use crate::dex::model::Class;
use crate::dex::write::Written;
use crate::hiddenapi::{self, ApiList, Encoding, Flags, Place, Release};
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
    pub(super) fn is_empty(self) -> bool {
        !(self.has_older_names || self.has_newer_names || self.has_domains)
    }

    pub(super) fn union(self, other: Self) -> Self {
        Self {
            has_older_names: self.has_older_names || other.has_older_names,
            has_newer_names: self.has_newer_names || other.has_newer_names,
            has_domains: self.has_domains || other.has_domains,
        }
    }

    /// The encoding for text that has nothing else to go by. Only domains make a difference.
    pub(super) fn infer(self, monitor: &dyn Monitor) -> Result<Encoding> {
        const HELP: &str = "name the release with the option `release`";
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
        const NAME_RELEASE: &str =
            "name the release that it is meant for with the option `release`";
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

/// Gives the members of a class the values that its keywords stand for.
pub(super) fn encode(parsed: &mut ParsedClass, encoding: Encoding) {
    for ((_, stored), mark) in parsed.class.marks_mut().zip(&parsed.marks) {
        *stored = encoding.encode(mark.flags) | mark.raw;
    }
}

/// One member of a container, ready to be written.
pub(super) struct Part<'a> {
    pub(super) classes: Vec<&'a Class>,
    pub(super) place: Place,
}

/// Puts the marks into a file that was written from `parts`.
pub(super) fn store(written: Written, parts: &[Part<'_>]) -> Result<Vec<u8>> {
    let marked =
        parts.iter().zip(&written.marks).filter(|(_, marks)| marks.iter().any(|&it| it != 0));
    let mut places = marked.map(|(part, _)| part.place);
    let Some(place) = places.next() else { return Ok(written.bytes) };
    if places.any(|other| other != place) {
        return Err(Error::usage(
            "the members of one container cannot be marked in different ways",
        )
        .with_help("name the release with the option `release`"));
    }
    hiddenapi::with_marks(written, place)
}
