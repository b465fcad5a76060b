//! The lists, domains and tags that a member can have, and their names old and new.

use std::fmt;
use std::ops::BitOr;
use std::str::FromStr;

use crate::Error;
use crate::support::text;

/// The list that a member is on. Values from later Android releases are representable.
///
/// It displays under today's name, or as a number if it has none, and parses from any name that
/// Android has used for it, in any letter case.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ApiList(u8);

/// Today's name, the name in Android 10 and 11, and the highest target SDK that is let through.
const LISTS: [(&str, &str, Option<u32>); 8] = [
    ("sdk", "whitelist", None),
    ("unsupported", "greylist", None),
    ("blocked", "blacklist", Some(0)),
    ("max-target-o", "greylist-max-o", Some(27)),
    ("max-target-p", "greylist-max-p", Some(28)),
    ("max-target-q", "greylist-max-q", Some(29)),
    ("max-target-r", "greylist-max-r", Some(30)),
    ("max-target-s", "greylist-max-s", Some(31)),
];

const ALIASES: [(&str, ApiList); 5] = [
    ("light-greylist", ApiList::UNSUPPORTED),
    ("dark-greylist", ApiList::MAX_TARGET_O),
    ("blocklist", ApiList::BLOCKED),
    ("allowlist", ApiList::SDK),
    ("max-target-future", ApiList(8)),
];

impl ApiList {
    /// Part of the SDK; once `whitelist`.
    pub const SDK: Self = Self(0);
    /// Hidden but allowed; once `greylist` or the light greylist.
    pub const UNSUPPORTED: Self = Self(1);
    /// Denied to every app; once `blacklist`.
    pub const BLOCKED: Self = Self(2);
    /// Denied to apps that target above API 27; once the dark greylist.
    pub const MAX_TARGET_O: Self = Self(3);
    /// Denied to apps that target above API 28.
    pub const MAX_TARGET_P: Self = Self(4);
    /// Denied to apps that target above API 29.
    pub const MAX_TARGET_Q: Self = Self(5);
    /// Denied to apps that target above API 30.
    pub const MAX_TARGET_R: Self = Self(6);
    /// Denied to apps that target above API 31.
    pub const MAX_TARGET_S: Self = Self(7);

    /// The value that no release accepts.
    pub(crate) const INVALID: Self = Self(0xf);

    /// How many values there are, named or not.
    pub(crate) const COUNT: usize = 16;

    /// The lists that have a name, in the order of their values.
    pub fn named() -> impl Iterator<Item = Self> {
        (0..LISTS.len() as u8).map(Self)
    }

    /// Every value, named or not, from the most lenient to the strictest.
    pub(crate) fn by_strictness() -> impl Iterator<Item = Self> {
        let mut lists: [Self; Self::COUNT] = std::array::from_fn(|value| Self(value as u8));
        lists.sort_by_key(|list| list.strictness());
        lists.into_iter()
    }

    /// The number that stands for the list in a hidden-API section, from 0 to 15.
    pub const fn value(self) -> u8 {
        self.0
    }

    fn row(self) -> Option<&'static (&'static str, &'static str, Option<u32>)> {
        LISTS.get(usize::from(self.0))
    }

    /// Today's name, such as `max-target-o`.
    pub fn name(self) -> Option<&'static str> {
        self.row().map(|row| row.0)
    }

    /// The name in Android 10 and 11, such as `greylist-max-o`.
    pub fn older_name(self) -> Option<&'static str> {
        self.row().map(|row| row.1)
    }

    /// The highest target SDK for which Android 10 and later allow access: `None` for no limit, and
    /// zero for `blocked`. A list without a name counts as `unsupported`, as it does at run time.
    pub fn max_target_sdk(self) -> Option<u32> {
        self.row()?.2
    }

    /// A key that sorts lists from the most lenient to the strictest.
    pub fn strictness(self) -> impl Ord + Copy + use<> {
        (std::cmp::Reverse(self.max_target_sdk().unwrap_or(u32::MAX)), self.0)
    }

    /// The list with this name, old or new, in lower case.
    pub(crate) fn from_name(name: &str) -> Option<Self> {
        Self::named()
            .find(|list| list.name() == Some(name) || list.older_name() == Some(name))
            .or_else(|| ALIASES.iter().find(|alias| alias.0 == name).map(|alias| alias.1))
    }
}

impl fmt::Display for ApiList {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.name() {
            Some(name) => f.pad(name),
            None => f.pad(&format!("{:#x}", self.0)),
        }
    }
}

impl fmt::Debug for ApiList {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl FromStr for ApiList {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let normal = normalise(name);
        Self::from_name(&normal).ok_or_else(|| {
            let names: Vec<_> = LISTS.iter().map(|row| row.0).collect();
            let help = match text::closest(&normal, names.iter().copied()) {
                Some(name) => format!("did you mean `{name}`?"),
                None => format!("the lists are {}", names.join(", ")),
            };
            Error::malformed(format_args!("unknown list `{name}`")).with_help(help)
        })
    }
}

/// A flag's name as the tables here spell it.
pub(super) fn normalise(name: &str) -> String {
    name.to_ascii_lowercase().replace([' ', '_'], "-").replace("graylist", "greylist")
}

/// What a DEX file can say of a member: its list, its domains, and any bits that have no name yet.
///
/// The bits are laid out as from Android 12, whichever [`Encoding`](super::Encoding) they were read
/// from. It displays as in a CSV file, for example `blocked,core-platform-api`.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Flags(u32);

impl Flags {
    /// The domain of what the rest of the platform may use of the core libraries.
    pub const CORE_PLATFORM_API: Self = Self(0x10);
    /// The domain of what tests may use.
    pub const TEST_API: Self = Self(0x20);

    pub(crate) const DOMAINS: [(Self, &str); 2] =
        [(Self::CORE_PLATFORM_API, "core-platform-api"), (Self::TEST_API, "test-api")];

    const LIST_BITS: u32 = 0x0f;

    /// Flags from a value in the layout of Android 12.
    pub const fn from_bits(bits: u32) -> Self {
        Self(bits)
    }

    /// The value in the layout of Android 12.
    pub const fn bits(self) -> u32 {
        self.0
    }

    /// The list.
    pub const fn list(self) -> ApiList {
        ApiList((self.0 & Self::LIST_BITS) as u8)
    }

    /// The same domains on another list.
    #[must_use]
    pub const fn with_list(self, list: ApiList) -> Self {
        Self(self.0 & !Self::LIST_BITS | list.0 as u32)
    }

    /// The same list, with the domains of `other` added.
    #[must_use]
    pub const fn with_domains(self, other: Self) -> Self {
        Self(self.0 | other.0 & !Self::LIST_BITS)
    }

    /// Whether the member is in `domain`, one of the constants here.
    pub const fn has_domain(self, domain: Self) -> bool {
        self.0 & domain.0 & !Self::LIST_BITS != 0
    }

    /// The names of the member's domains, in alphabetical order.
    pub fn domain_names(self) -> impl Iterator<Item = &'static str> {
        Self::DOMAINS.into_iter().filter(move |&(d, _)| self.has_domain(d)).map(|(_, name)| name)
    }

    /// The bits that are neither list nor a known domain.
    pub const fn unknown_bits(self) -> u32 {
        self.0 & !(Self::LIST_BITS | Self::CORE_PLATFORM_API.0 | Self::TEST_API.0)
    }

    /// The stricter of the two lists, with the domains of both.
    pub(crate) fn strictest(self, other: Self) -> Self {
        let list = std::cmp::max_by_key(self.list(), other.list(), |list| list.strictness());
        self.with_domains(other).with_list(list)
    }
}

impl From<ApiList> for Flags {
    fn from(list: ApiList) -> Self {
        Self(list.0.into())
    }
}

impl fmt::Display for Flags {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Labels::from(*self).fmt(f)
    }
}

impl fmt::Debug for Flags {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// What a CSV file can say of a member beyond its [`Flags`]. DEX files do not store these.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Tags(u8);

impl Tags {
    /// In the public SDK stubs.
    pub const PUBLIC_API: Self = Self(1);
    /// In the system SDK stubs.
    pub const SYSTEM_API: Self = Self(2);
    /// Once in the SDK.
    pub const REMOVED: Self = Self(4);
    /// Put on its list in bulk, not because an app was seen to need it.
    pub const LO_PRIO: Self = Self(8);

    const NAMED: [(Self, &str); 4] = [
        (Self::LO_PRIO, "lo-prio"),
        (Self::PUBLIC_API, "public-api"),
        (Self::REMOVED, "removed"),
        (Self::SYSTEM_API, "system-api"),
    ];

    /// Whether any tag of `other` is among these.
    pub const fn intersects(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    /// The names of the tags, in alphabetical order.
    pub fn names(self) -> impl Iterator<Item = &'static str> {
        Self::NAMED.into_iter().filter(move |&(tag, _)| self.intersects(tag)).map(|(_, name)| name)
    }
}

impl BitOr for Tags {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// Everything after the signature on a line of a CSV file. It displays in alphabetical order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Labels {
    pub(crate) flags: Flags,
    pub(crate) tags: Tags,
    /// Lines of a `stub-flags.csv` name no list; `flags` then says `sdk`.
    pub(crate) has_list: bool,
}

impl Labels {
    /// The one list, domain, tag or number that a [normalised](normalise) name stands for.
    pub(crate) fn from_name(name: &str) -> Option<Self> {
        let none = Self::default();
        if let Some(list) = ApiList::from_name(name) {
            Some(Flags::from(list).into())
        } else if let Some(&(flags, _)) = Flags::DOMAINS.iter().find(|domain| domain.1 == name) {
            Some(Self { flags, ..none })
        } else if let Some(&(tags, _)) = Tags::NAMED.iter().find(|tag| tag.1 == name) {
            Some(Self { tags, ..none })
        } else {
            let flags = Flags(u32::from_str_radix(name.strip_prefix("0x")?, 16).ok()?);
            Some(Self { flags, has_list: flags.list() != ApiList::SDK, ..none })
        }
    }

    /// Today's name of every list, domain and tag.
    pub(crate) fn known_names() -> impl Iterator<Item = &'static str> {
        let others = Flags::DOMAINS.map(|d| d.1).into_iter().chain(Tags::NAMED.map(|tag| tag.1));
        LISTS.iter().map(|row| row.0).chain(others)
    }

    pub(crate) fn list(self) -> Option<ApiList> {
        self.has_list.then(|| self.flags.list())
    }

    /// What follows the signature in a CSV file, up to and with the line's end.
    pub(crate) fn line_ending(self) -> String {
        if self == Self::default() { "\n".to_owned() } else { format!(",{self}\n") }
    }

    /// Whether the two name different lists.
    pub(crate) fn contradicts(self, other: Self) -> bool {
        self.has_list && other.has_list && self.flags.list() != other.flags.list()
    }

    /// Everything that either says, with the stricter list.
    pub(crate) fn union(self, other: Self) -> Self {
        Self {
            flags: self.flags.strictest(other.flags),
            tags: self.tags | other.tags,
            has_list: self.has_list || other.has_list,
        }
    }
}

impl From<Flags> for Labels {
    fn from(flags: Flags) -> Self {
        Self { flags, tags: Tags::default(), has_list: true }
    }
}

impl fmt::Display for Labels {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let list = self.list().map(|list| list.to_string());
        let mut names: Vec<&str> = self.flags.domain_names().chain(self.tags.names()).collect();
        names.extend(list.as_deref());
        names.sort_unstable();
        f.write_str(&names.join(","))?;
        match self.flags.unknown_bits() {
            0 => Ok(()),
            bits if names.is_empty() => write!(f, "{bits:#x}"),
            bits => write!(f, ",{bits:#x}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_sort_from_lenient_to_strict() {
        let mut lists: Vec<_> = ApiList::named().chain([ApiList(8)]).collect();
        lists.sort_by_key(|list| list.strictness());
        assert_eq!(
            lists.into_iter().map(ApiList::value).collect::<Vec<_>>(),
            [0, 1, 8, 7, 6, 5, 4, 3, 2]
        );
    }

    #[test]
    fn names_of_every_age_parse() {
        for name in ["max-target-o", "GREYLIST-MAX-O", "dark greylist", "dark-graylist"] {
            assert_eq!(name.parse::<ApiList>().unwrap(), ApiList::MAX_TARGET_O);
        }
    }

    #[test]
    fn what_has_no_name_displays_as_a_number() {
        assert_eq!(Flags(0x72).to_string(), "blocked,core-platform-api,test-api,0x40");
        assert_eq!(Flags(0x29).to_string(), "0x9,test-api");
    }
}
