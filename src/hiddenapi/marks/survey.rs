//! Telling the encoding from the marks, since the DEX version does not.

use rayon::prelude::*;

use crate::container::LocatedDex;
use crate::dex::read::Dex;
use crate::hiddenapi::{ApiList, Encoding, Marks, Place, Release};
use crate::support::error::InFile as _;
use crate::support::parallel::in_order;
use crate::{Error, Monitor, Result};

/// What the marks of one or more DEX files show about their [`Encoding`].
///
/// In a section, 0x20 or list 7 shows the newer layout and 0x08 the older. With neither, 0x10 is
/// ambiguous: it is `test-api` in Android 11 and `core-platform-api` from Android 12.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Survey {
    in_access_flags: bool,
    /// Some mark in the access flags is more than a `synchronized` on a method.
    beyond_synchronized: bool,
    in_section: bool,
    older_layout: bool,
    newer_layout: bool,
    has_bit_0x10: bool,
    /// Some list is one that Android 10 lacks.
    after_android_10: bool,
}

impl Survey {
    /// The bit whose meaning is in doubt when a survey [is ambiguous](Survey::is_ambiguous).
    pub(crate) const DOUBTFUL_BIT: u32 = 0x10;

    /// Looks at every member of `dex`.
    ///
    /// # Errors
    ///
    /// If the class data or the hidden-API section is damaged.
    pub fn of(dex: &Dex<'_>) -> Result<Self> {
        let marks = Marks::new(dex)?;
        let (mut bits, mut last_list, mut beyond_synchronized) = (0, 0, false);
        marks.for_each(|marked| {
            bits |= marked.stored;
            last_list = last_list.max(marked.stored as u8 & 0x07);
            let changed = marked.member.access.0 ^ marked.access.0;
            beyond_synchronized |=
                changed & !0x20 != 0 || changed != 0 && !marked.member.kind.is_method();
            Ok(())
        })?;
        if marks.place() == Place::AccessFlags {
            return Ok(Self { in_access_flags: bits != 0, beyond_synchronized, ..Self::default() });
        }
        let newer_layout = bits & 0x20 != 0 || last_list == ApiList::MAX_TARGET_S.value();
        Ok(Self {
            in_section: true,
            newer_layout,
            older_layout: !newer_layout && bits & 0x08 != 0,
            has_bit_0x10: bits & Self::DOUBTFUL_BIT != 0,
            after_android_10: last_list > ApiList::MAX_TARGET_P.value(),
            ..Self::default()
        })
    }

    /// The survey of each source.
    pub(crate) fn each(sources: &[LocatedDex<'_>]) -> Result<Vec<Self>> {
        in_order(sources.par_iter().map(|source| Self::of(&source.dex).in_file(source.location)))
    }

    /// What two surveys show together.
    #[must_use]
    pub fn merge(self, other: Self) -> Self {
        Self {
            in_access_flags: self.in_access_flags || other.in_access_flags,
            beyond_synchronized: self.beyond_synchronized || other.beyond_synchronized,
            in_section: self.in_section || other.in_section,
            older_layout: self.older_layout || other.older_layout,
            newer_layout: self.newer_layout || other.newer_layout,
            has_bit_0x10: self.has_bit_0x10 || other.has_bit_0x10,
            after_android_10: self.after_android_10 || other.after_android_10,
        }
    }

    /// This survey with its layout, if that is open, taken from files that came with it, provided
    /// that those agree.
    #[must_use]
    pub fn in_context(self, context: Self) -> Self {
        let is_open = self.in_section && !self.older_layout && !self.newer_layout;
        if !is_open || context.older_layout == context.newer_layout {
            return self;
        }
        Self { older_layout: context.older_layout, newer_layout: context.newer_layout, ..self }
    }

    /// Whether there are marks at all.
    pub fn is_marked(self) -> bool {
        self.in_access_flags || self.in_section
    }

    /// Whether the only marks are methods with 0x20. Android 9 reads those as its dark greylist,
    /// but smali written by hand gets the same bit from a misplaced `synchronized`.
    pub(crate) fn is_only_synchronized(self) -> bool {
        self.in_access_flags && !self.beyond_synchronized && !self.in_section
    }

    /// Whether there are marks that a misplaced `synchronized` does not explain.
    pub(crate) fn has_sure_marks(self) -> bool {
        self.is_marked() && !self.is_only_synchronized()
    }

    /// Whether some access flags have what only Android 9's marks explain.
    pub(crate) fn has_marks_in_access_flags(self) -> bool {
        self.in_access_flags && self.beyond_synchronized
    }

    /// The encodings that could have given these marks, oldest first. There are none if there are
    /// no marks, or if the files contradict each other.
    pub fn candidates(self) -> &'static [Encoding] {
        use Encoding::{Android9, Android10, Android11, Android12};

        let after_android_10 = self.after_android_10 || self.has_bit_0x10;
        match (self.in_access_flags, self.in_section, self.older_layout, self.newer_layout) {
            (true, false, ..) => &[Android9],
            (false, true, false, true) => &[Android12],
            (false, true, true, false) if after_android_10 => &[Android11],
            (false, true, true, false) => &[Android10, Android11],
            (false, true, false, false) if after_android_10 => &[Android11, Android12],
            (false, true, false, false) => &[Android10, Android11, Android12],
            _ => &[],
        }
    }

    /// Whether the [candidates](Survey::candidates) disagree on what some mark means.
    pub fn is_ambiguous(self) -> bool {
        self.has_bit_0x10 && !self.older_layout && !self.newer_layout
    }

    /// The encoding in which to read the marks of one DEX file, or `None` if that is ambiguous.
    ///
    /// `release` decides the layout of a section, with a warning if the marks speak against it.
    pub(crate) fn reading(
        self,
        release: Option<Release>,
        location: &str,
        monitor: &dyn Monitor,
    ) -> Option<Encoding> {
        let own = self.candidates().last().copied();
        let Some(release) = release else {
            return (!self.is_ambiguous()).then(|| own.unwrap_or(Encoding::Android12));
        };
        let stated = release.encoding();
        if self.is_marked() && !self.candidates().contains(&stated) {
            let message = format_args!("the marks are {}, not those of {release}", self.describe());
            monitor.warn(Error::usage(message).in_file(location));
        }
        match own {
            Some(own) if own.place() != stated.place() => (!self.is_ambiguous()).then_some(own),
            _ => Some(stated),
        }
    }

    /// Where the marks are and whose they look like, in words.
    pub fn describe(self) -> &'static str {
        match self.candidates() {
            [Encoding::Android9] => "in the access flags, as in Android 9",
            [Encoding::Android10, Encoding::Android11] => "in a section, as in Android 10 and 11",
            [Encoding::Android11] => "in a section, as in Android 11",
            [Encoding::Android12] => "in a section, as from Android 12",
            [Encoding::Android11, ..] => "in a section, as from Android 11",
            [_, ..] => "in a section, as from Android 10",
            [] if self.is_marked() => "in more than one encoding",
            [] => "absent",
        }
    }

    /// The error for a command that cannot go on when the survey is ambiguous.
    pub(crate) fn ambiguity() -> Error {
        Error::usage(
            "the flag layout is ambiguous: bit 0x10 is `test-api` in Android 11 but \
             `core-platform-api` from Android 12",
        )
        .with_help("name the release with the option `release`, or add a jar from the same device")
    }
}

/// [Merges](Survey::merge) the surveys.
impl FromIterator<Self> for Survey {
    fn from_iter<I: IntoIterator<Item = Self>>(surveys: I) -> Self {
        surveys.into_iter().fold(Self::default(), Self::merge)
    }
}
