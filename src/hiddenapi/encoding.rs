//! How each Android release stores a member's flags in a DEX file.

use std::fmt;
use std::str::FromStr;

use super::{ApiList, Flags};
use crate::Error;
use crate::dex::AccessFlags;

/// A way of storing [`Flags`], named for the first release that used it.
///
/// It displays and parses as `android-9`, `android-10`, `android-11` or `android-12`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Encoding {
    /// Two bits in the member's access flags, for four lists and no domain.
    Android9,
    /// A section, with three bits for the list and 0x08 for `core-platform-api`.
    Android10,
    /// As Android 10, with 0x10 for `test-api`.
    Android11,
    /// A section, with four bits for the list, 0x10 for `core-platform-api` and 0x20 for
    /// `test-api`. Every later release uses it too.
    Android12,
}

/// The two places in a DEX file where marks can be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Place {
    AccessFlags,
    Section,
}

impl Encoding {
    pub(crate) const ALL: [Self; 4] =
        [Self::Android9, Self::Android10, Self::Android11, Self::Android12];

    pub(crate) const fn place(self) -> Place {
        match self {
            Self::Android9 => Place::AccessFlags,
            _ => Place::Section,
        }
    }

    /// The bits of [`Flags`] that have a place in this encoding.
    pub(crate) const fn storable_bits(self) -> u32 {
        const FOURTH_LIST_BIT: u32 = 0x08;
        match self {
            Self::Android9 => 0x03,
            Self::Android10 => !(FOURTH_LIST_BIT | Flags::TEST_API.bits()),
            Self::Android11 => !FOURTH_LIST_BIT,
            Self::Android12 => !0,
        }
    }

    /// Whether ART loads a file that has this stored value. A list of all ones makes it refuse.
    pub(crate) const fn is_loadable(self, stored: u32) -> bool {
        let list_bits = self.storable_bits() & ApiList::INVALID.value() as u32;
        matches!(self, Self::Android9) || stored & list_bits != list_bits
    }

    /// The flags that a stored value stands for. No bit is lost: [`Encoding::encode`] undoes it.
    ///
    /// For Android 9 the stored value is taken to be the [value](ApiList::value) of the list.
    pub const fn decode(self, stored: u32) -> Flags {
        Flags::from_bits(match self {
            Self::Android9 | Self::Android12 => stored,
            // The domains move up by one bit, and the bit above them takes the place left free.
            Self::Android10 | Self::Android11 => {
                stored & !0x38 | (stored & 0x18) << 1 | (stored & 0x20) >> 2
            }
        })
    }

    /// The value that stores `flags`. [`Release::fit`](super::Release::fit) first removes what a
    /// release would misread.
    pub const fn encode(self, flags: Flags) -> u32 {
        let bits = flags.bits();
        match self {
            Self::Android9 | Self::Android12 => bits,
            Self::Android10 | Self::Android11 => {
                bits & !0x38 | (bits & 0x30) >> 1 | (bits & 0x08) << 2
            }
        }
    }
}

impl fmt::Display for Encoding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Android9 => "android-9",
            Self::Android10 => "android-10",
            Self::Android11 => "android-11",
            Self::Android12 => "android-12",
        })
    }
}

impl FromStr for Encoding {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Self::ALL.into_iter().find(|encoding| encoding.to_string() == name).ok_or_else(|| {
            Error::unsupported(format_args!("unknown flag encoding `{name}`"))
                .with_help("the encodings are android-9, android-10, android-11 and android-12")
        })
    }
}

/// Android 9's first bit is the inversion of these, of which a plain member has at most one.
const VISIBILITY: u32 = 0b111;

/// The lists of Android 9, at the number that its two bits form.
pub(super) const ANDROID_9_LISTS: [ApiList; 4] =
    [ApiList::SDK, ApiList::UNSUPPORTED, ApiList::MAX_TARGET_O, ApiList::BLOCKED];

/// Android 9's second bit: one that the member cannot have, and that does not lengthen the LEB128.
const fn second_bit(access: AccessFlags) -> u32 {
    if access.contains(AccessFlags::NATIVE) { 0x200 } else { 0x20 }
}

/// Splits access flags as Android 9 stores them into the plain flags and the list.
#[inline]
pub(crate) fn split_access_flags(stored: AccessFlags) -> (AccessFlags, ApiList) {
    let first = (stored.0 & VISIBILITY).count_ones() > 1;
    let second = stored.0 & second_bit(stored) != 0;
    let plain = (stored.0 ^ if first { VISIBILITY } else { 0 }) & !second_bit(stored);
    (AccessFlags(plain), ANDROID_9_LISTS[usize::from(first) | usize::from(second) << 1])
}

/// The inverse of [`split_access_flags`]. `None` if Android 9 has no such list, or if the plain
/// flags would themselves read as a mark.
#[inline]
pub(crate) fn join_access_flags(plain: AccessFlags, list: ApiList) -> Option<AccessFlags> {
    let bits = ANDROID_9_LISTS.iter().position(|&candidate| candidate == list)?;
    let first = if bits & 1 == 0 { 0 } else { VISIBILITY };
    let second = if bits & 2 == 0 { 0 } else { second_bit(plain) };
    (split_access_flags(plain).0 == plain).then_some(AccessFlags(plain.0 ^ first | second))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_older_layout_keeps_its_domains_one_bit_lower() {
        assert_eq!(
            Encoding::Android11.decode(0x1a).to_string(),
            "blocked,core-platform-api,test-api"
        );
        assert_eq!(Encoding::Android12.decode(0x12).to_string(), "blocked,core-platform-api");
        for (encoding, stored) in
            Encoding::ALL.into_iter().flat_map(|e| (0..512).map(move |s| (e, s)))
        {
            assert_eq!(encoding.encode(encoding.decode(stored)), stored);
        }
    }

    #[test]
    fn android_9_inverts_the_visibility_and_sets_an_impossible_bit() {
        for (plain, list, stored) in [
            (0x001, ApiList::SDK, 0x001),
            (0x001, ApiList::UNSUPPORTED, 0x006),
            (0x000, ApiList::UNSUPPORTED, 0x007),
            (0x00a, ApiList::MAX_TARGET_O, 0x02a),
            (0x004, ApiList::BLOCKED, 0x023),
            (0x121, ApiList::BLOCKED, 0x326),
        ] {
            assert_eq!(join_access_flags(AccessFlags(plain), list), Some(AccessFlags(stored)));
            assert_eq!(split_access_flags(AccessFlags(stored)), (AccessFlags(plain), list));
        }
        assert_eq!(join_access_flags(AccessFlags(0x3), ApiList::SDK), None);
        assert_eq!(join_access_flags(AccessFlags(0x1), ApiList::MAX_TARGET_P), None);
    }
}
