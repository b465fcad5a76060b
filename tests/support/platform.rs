//! The example platform, as the input of tests.

use super::{Sandbox, example, zip};

/// The example's one DEX file, unmarked.
pub(crate) fn dex() -> Vec<u8> {
    zip::read(&std::fs::read(example("platform.jar")).unwrap()).remove(0).contents
}

/// The example's CSV file less its tags, which is what `flags show` prints once it is marked.
pub(crate) fn stored_flags() -> String {
    std::fs::read_to_string(example("flags.csv")).unwrap().replace(",public-api", "")
}

/// A sandbox with `platform.jar`, `sdk.jar`, `flags.csv`, and the jar's code as `plain.dex`.
pub(crate) fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    for name in ["platform.jar", "sdk.jar", "flags.csv"] {
        sandbox.write(name, std::fs::read(example(name)).unwrap());
    }
    sandbox.write("plain.dex", dex());
    sandbox
}

/// Each entry of a DEX file's map list: the section's type, and where the entry is.
pub(crate) fn map_entries(dex: &[u8]) -> Vec<(u32, usize)> {
    let map = super::u32_at(dex, 0x34) as usize;
    let entries = (0..super::u32_at(dex, map) as usize).map(|position| map + 4 + 12 * position);
    entries.map(|at| (super::u32_at(dex, at), at)).collect()
}

/// Where the section of a type starts.
pub(crate) fn section(dex: &[u8], kind: u32) -> Option<usize> {
    let (_, entry) = map_entries(dex).into_iter().find(|&(own, _)| own == kind)?;
    Some(super::u32_at(dex, entry + 8) as usize)
}
