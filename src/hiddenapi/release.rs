//! The one table of Android releases, which drives encodings, names, policy and downloads.

use std::fmt;
use std::str::FromStr;

use sha2::{Digest as _, Sha256};

use super::{ApiList, Encoding, Flags};
use crate::Error;
use crate::support::text::Hex;

/// An Android release with hidden-API restrictions: 9 or later.
///
/// It parses from a release number (`14`) or from an API level of 28 or more (`34`, `36.1`), and
/// displays as `Android 14`. A release newer than any known here behaves as the newest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Release {
    api_level: u32,
    /// What follows the point in an API level such as 36.1.
    minor: u32,
}

struct Row {
    number: u32,
    api_level: u32,
    encoding: Encoding,
    last_list: ApiList,
    published: Option<Published>,
}

/// The `hiddenapi-flags.csv` that Google publishes for a release.
#[derive(Clone, Copy, Debug)]
pub struct Published {
    /// The release's name in the address.
    code: &'static str,
    sha256: &'static str,
}

impl Published {
    /// The file's address at Google, or below the address of a `mirror`.
    pub fn address(self, mirror: Option<&str>) -> String {
        let base = mirror.unwrap_or("https://dl.google.com/developers/android");
        format!("{}/{}/non-sdk/hiddenapi-flags.csv", base.trim_end_matches('/'), self.code)
    }

    /// Checks that `contents` are those that were published.
    ///
    /// # Errors
    ///
    /// If their SHA-256 differs. Google has replaced a list before, so they may still be genuine.
    pub fn check(self, contents: &[u8]) -> Result<(), Error> {
        let digest = Hex(&Sha256::digest(contents)).to_string();
        if digest == self.sha256 {
            return Ok(());
        }
        Err(Error::malformed("the SHA-256 is not the published one")
            .with_note(format_args!("published:  {}", self.sha256))
            .with_note(format_args!("downloaded: {digest}")))
    }
}

const fn published(code: &'static str, sha256: &'static str) -> Option<Published> {
    Some(Published { code, sha256 })
}

#[rustfmt::skip]
const RELEASES: [Row; 8] = [
    Row { number: 9, api_level: 28, encoding: Encoding::Android9, last_list: ApiList::MAX_TARGET_O,
        published: None },
    Row { number: 10, api_level: 29, encoding: Encoding::Android10, last_list: ApiList::MAX_TARGET_P,
        published: published("qt", "f22a59c215e752777a114bd9b07b0b6b4aedfc8e49e6efca0f99681771c5bfeb") },
    Row { number: 11, api_level: 30, encoding: Encoding::Android11, last_list: ApiList::MAX_TARGET_Q,
        published: published("rvc", "a19d839f4f61dc9c94960ae977b2e0f3eb30f880ba1ffe5108e790010b477a56") },
    Row { number: 12, api_level: 31, encoding: Encoding::Android12, last_list: ApiList::MAX_TARGET_R,
        published: published("sc", "40674ff4291eb268f86561bf687e69dbd013df9ec9531a460404532a4ac9a761") },
    Row { number: 13, api_level: 33, encoding: Encoding::Android12, last_list: ApiList::MAX_TARGET_S,
        published: published("tm", "233a277aa8ac475b6df61bffd95665d86aac6eb2ad187b90bf42a98f5f2a11a3") },
    Row { number: 14, api_level: 34, encoding: Encoding::Android12, last_list: ApiList::MAX_TARGET_S,
        published: published("udc", "7e00db074cbe51c51ff4b411f7b48e98692951395c5c17d069c822cc1d0eae0f") },
    Row { number: 15, api_level: 35, encoding: Encoding::Android12, last_list: ApiList::MAX_TARGET_S,
        published: published("vic", "40134e205e58922a708c453726b279a296e6a1f34a988abd90cec0f3432ea5a9") },
    Row { number: 16, api_level: 36, encoding: Encoding::Android12, last_list: ApiList::MAX_TARGET_S,
        published: published("baklava", "9102af02fe6ab68b92464bdff5e5b09f3bd62c65d1130aaf85d3296f17d38074") },
];

const OLDEST: &Row = &RELEASES[0];
const NEWEST: &Row = &RELEASES[RELEASES.len() - 1];

impl Release {
    /// The release with this number, such as 14. `None` before 9.
    pub fn new(number: u32) -> Option<Self> {
        let api_level = match number.checked_sub(NEWEST.number) {
            Some(later) => NEWEST.api_level.checked_add(later)?,
            None => RELEASES.iter().find(|row| row.number == number)?.api_level,
        };
        Some(Self { api_level, minor: 0 })
    }

    /// The release with this API level, such as 34. `None` before 28.
    pub fn from_api_level(api_level: u32) -> Option<Self> {
        (api_level >= OLDEST.api_level).then_some(Self { api_level, minor: 0 })
    }

    /// The newest release that this version of the crate knows.
    pub const fn newest() -> Self {
        Self { api_level: NEWEST.api_level, minor: 0 }
    }

    /// The newest known release that uses `encoding`.
    pub(crate) fn newest_with(encoding: Encoding) -> Self {
        Self::known().rfind(|release| release.encoding() == encoding).unwrap_or(Self::newest())
    }

    /// Every release that this version of the crate knows, oldest first.
    pub fn known() -> impl DoubleEndedIterator<Item = Self> {
        RELEASES.iter().map(|row| Self { api_level: row.api_level, minor: 0 })
    }

    fn row(self) -> &'static Row {
        RELEASES.iter().rfind(|row| row.api_level <= self.api_level).unwrap_or(OLDEST)
    }

    /// The release's number, such as 14.
    pub fn number(self) -> u32 {
        self.row().number + self.api_level.saturating_sub(NEWEST.api_level)
    }

    /// Its API level, the value of `Build.VERSION.SDK_INT`.
    pub const fn api_level(self) -> u32 {
        self.api_level
    }

    /// Whether it is the API level `major.minor`, or a later one.
    pub(crate) fn is_at_least(self, major: u32, minor: u32) -> bool {
        (self.api_level, self.minor) >= (major, minor)
    }

    /// How it stores flags in DEX files.
    pub fn encoding(self) -> Encoding {
        self.row().encoding
    }

    /// Whether it can store a list. The releases that have every named list also keep the lists
    /// without a name, so that next year's value survives.
    pub fn has_list(self, list: ApiList) -> bool {
        let last = self.row().last_list;
        list <= last || last == NEWEST.last_list
    }

    /// What becomes of flags in this release: a list that it lacks is `unsupported`, and a domain
    /// that it lacks is dropped.
    pub fn fit(self, flags: Flags) -> Flags {
        let list = if self.has_list(flags.list()) { flags.list() } else { ApiList::UNSUPPORTED };
        Flags::from_bits(flags.bits() & self.encoding().storable_bits()).with_list(list)
    }

    /// The file that Google publishes for the release, or for a later one the newest known.
    pub fn published(self) -> Option<Published> {
        self.row().published
    }
}

impl fmt::Display for Release {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Android {}", self.number())
    }
}

impl FromStr for Release {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        /// Android 16 is the first release whose API level has minor versions.
        const FIRST_WITH_MINOR: u32 = 36;

        let parse = || {
            let whole = if matches!(text, "12L" | "12l" | "12.1") { "32" } else { text };
            let (number, minor) = whole.split_once('.').unwrap_or((whole, "0"));
            let (number, minor) = (number.parse().ok()?, minor.parse().ok()?);
            let release = Self::from_api_level(number).or_else(|| Self::new(number))?;
            (minor == 0 || release.api_level >= FIRST_WITH_MINOR)
                .then_some(Self { minor, ..release })
        };
        parse().ok_or_else(|| {
            Error::usage(format_args!(
                "`{text}` is neither an Android release from 9 nor an API level from 28"
            ))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn release(text: &str) -> Release {
        text.parse().unwrap()
    }

    #[test]
    fn numbers_and_api_levels_name_the_same_releases() {
        let pairs = [("9", "28"), ("12", "31"), ("12L", "32"), ("13", "33"), ("18", "38")];
        for (number, api_level) in pairs {
            assert_eq!(release(number), release(api_level));
        }
        assert_eq!((release("32").number(), release("38").number()), (12, 18));
        assert_eq!(release("18").encoding(), Encoding::Android12);
        assert_eq!(release("36.1").to_string(), "Android 16");
        assert_eq!(release("36.0"), release("16"));
        assert!(["8", "8.1", "34.1", "36.x"].iter().all(|bad| bad.parse::<Release>().is_err()));
    }

    #[test]
    fn each_release_keeps_only_what_it_can_store() {
        let flags = Flags::from_bits(0x35);
        assert_eq!(["9", "10", "11"].map(|r| release(r).fit(flags).bits()), [0x01, 0x11, 0x35]);
        let flags = Flags::from_bits(0x47);
        assert_eq!(["12", "13"].map(|r| release(r).fit(flags).bits()), [0x41, 0x47]);
    }
}
