//! The version in a file's magic.

use std::fmt;
use std::str::FromStr;

use crate::Error;

/// A version of the DEX format, displayed and parsed as its three digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Version(u8);

impl Version {
    /// The first version in use.
    pub const V035: Self = Self(35);
    /// Adds default methods.
    pub const V037: Self = Self(37);
    /// Adds `invoke-polymorphic`, `invoke-custom`, call sites and method handles.
    pub const V038: Self = Self(38);
    /// Adds `const-method-handle` and `const-method-type`.
    pub const V039: Self = Self(39);
    /// Allows spaces in names.
    pub const V040: Self = Self(40);
    /// Allows several DEX files in one container.
    pub const V041: Self = Self(41);

    /// The version with this number, if it is one from 35 to 41.
    pub const fn new(number: u32) -> Option<Self> {
        if matches!(number, 35..=41) { Some(Self(number as u8)) } else { None }
    }

    /// The version as a number, such as 39.
    pub const fn number(self) -> u32 {
        self.0 as u32
    }

    /// The first API level that loads this version. None loads 036, which Android skipped.
    pub const fn first_api_level(self) -> Option<u32> {
        match self.0 {
            35 => Some(1),
            37 => Some(24),
            38 => Some(26),
            39 => Some(28),
            40 => Some(30),
            41 => Some(35),
            _ => None,
        }
    }

    /// The newest version that an API level loads.
    pub(crate) fn newest_at(api_level: u32) -> Self {
        let loads = |version: &Self| version.first_api_level().is_some_and(|it| it <= api_level);
        (35..).map_while(Self::new).filter(loads).last().unwrap_or(Self::V035)
    }

    /// Whether a character may be part of a `SimpleName` in this version.
    pub(crate) fn is_name_char(self, c: char) -> bool {
        match c {
            'A'..='Z' | 'a'..='z' | '0'..='9' | '$' | '-' | '_' => true,
            ' ' | '\u{a0}' | '\u{2000}'..='\u{200a}' | '\u{202f}' => self >= Self::V040,
            '\u{a1}'..='\u{1fff}' | '\u{2010}'..='\u{2027}' | '\u{2030}'..='\u{ffef}' => true,
            _ => c >= '\u{10000}',
        }
    }

    /// What to say when an edit needs the version `needed` in a file that has this one.
    pub(crate) fn warning_of_raise(self, needed: Self) -> Error {
        let level = needed.first_api_level().unwrap_or_default();
        Error::usage(format_args!("an edit raises the DEX version from {self} to {needed}"))
            .with_note(format_args!("devices below API level {level} will not load the file"))
    }

    /// The size of `header_item` in this version.
    pub(crate) const fn header_size(self) -> usize {
        if self.0 >= Self::V041.0 { 0x78 } else { 0x70 }
    }
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:03}", self.0)
    }
}

impl FromStr for Version {
    type Err = Error;

    fn from_str(digits: &str) -> Result<Self, Error> {
        digits.parse().ok().and_then(Self::new).ok_or_else(|| {
            Error::unsupported(format_args!("DEX version `{digits}` is not one of 035 to 041"))
        })
    }
}
