//! What the caller can choose about the result.

use std::path::PathBuf;

use crate::dex::Version;
use crate::hiddenapi::Release;

/// How to assemble. The default restores whatever a `dexveil.toml` records, and does not verify.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct AssembleOptions {
    /// The release to store hidden-API flags for, in place of the original's encoding.
    pub release: Option<Release>,
    /// The DEX version to write. By default it is the original's, or the lowest that fits.
    pub version: Option<Version>,
    /// The JAR or APK whose DEX entries are replaced, in place of the disassembled one.
    pub base: Option<PathBuf>,
    /// Whether the classes go into [`base`](Self::base) one by one. Each replaces the class of its
    /// name in the DEX file that has it, or is added, and all else stays. `base` may then be a bare
    /// DEX file too. A tree with only some classes of its original is a patch without this.
    pub patch: bool,
    /// Whether to assemble even a folder that is as the disassembler wrote it. By default its DEX
    /// file is copied from the original, byte for byte.
    pub rebuild: bool,
    /// Whether classes that overflow a DEX file go into further ones.
    pub spill: bool,
    /// Whether to go ahead where the result loses flags or classes of the original in a way that
    /// the inputs cannot have meant, or defines a class twice.
    pub force: bool,
    /// Which faults in the text stop the assembly.
    pub strictness: Strictness,
    /// Whether to run the [verifier](crate::verify) on what has changed, or on everything if there
    /// is no original. Its findings are warnings, unless the [strictness](Self::strictness) makes
    /// them errors. It follows the rules of [`release`](Self::release).
    pub verify: bool,
    /// The boot class path to [verify](Self::verify) against.
    pub platform: Vec<PathBuf>,
    /// Further classes that the result is loaded with, to [verify](Self::verify) against.
    pub libraries: Vec<PathBuf>,
    /// The target SDK to [verify](Self::verify) for, in place of that in the original's manifest.
    pub target_sdk: Option<u32>,
    pub(crate) dialect: Dialect,
}

/// What to do about text that can be assembled, but that Android would reject.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Strictness {
    /// Only warn. Of two members with one signature, the first is kept.
    Lenient,
    /// Refuse a call with the wrong number of arguments, unless the disassembled original has the
    /// same one, and warn of the rest.
    #[default]
    Normal,
    /// Refuse whatever would be a warning.
    Strict,
}

/// Whose choices to follow where smali's lose something.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Dialect {
    #[default]
    Native,
    /// One bare DEX file whatever the inputs and the output's name, smali's bits for the keywords,
    /// and its joining of try blocks.
    Smali { api_level: Option<u32>, allows_odex_opcodes: bool },
}
