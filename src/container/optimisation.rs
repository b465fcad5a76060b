//! What a device has done to the code in an odex or oat file.

use crate::dex::FIRST_LEVEL_OF_ART;
use crate::{Error, ErrorKind};

/// The runtime that has optimised some code. Its quick instructions hold the offsets of fields and
/// the slots of methods as that runtime lays classes out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Optimiser {
    /// With the version of the odex file, and the number of the virtual machine's build.
    Dalvik {
        odex_version: u32,
        build: u32,
    },
    Art {
        oat_version: u32,
    },
}

impl Optimiser {
    /// An API level that has the same opcodes.
    pub(crate) fn api_level(self) -> u32 {
        match self {
            Self::Dalvik { odex_version: ..=35, .. } => 7,
            // Android 4.0 replaced `invoke-direct-empty`, and left the version as it was.
            Self::Dalvik { build: ..=24, .. } => 13,
            Self::Dalvik { .. } => 19,
            Self::Art { oat_version: ..45 } => FIRST_LEVEL_OF_ART,
            Self::Art { oat_version: ..60 } => 22,
            Self::Art { oat_version: ..79 } => 23,
            Self::Art { oat_version: ..124 } => 24,
            Self::Art { oat_version: ..138 } => 26,
            Self::Art { .. } => 28,
        }
    }

    /// As [`Optimiser::api_level`], or the one that a user gives if that tells more.
    pub(crate) fn api_level_given(self, given: Option<u32>) -> u32 {
        let is_dalvik = matches!(self, Self::Dalvik { .. });
        given.filter(|&it| is_dalvik && it < FIRST_LEVEL_OF_ART).unwrap_or(self.api_level())
    }

    /// For an operation that needs standard code.
    pub(crate) fn refusal() -> Error {
        Error::new(ErrorKind::NoDex, "a device has optimised this code, so it is not standard DEX")
            .with_help("`dexveil extract` deodexes it")
    }
}
