//! Hidden-API lists for ordinary apps, which have none of their own.
//!
//! The CRC-32 of a member's signature picks its flags. AOSP's tools were given the same lists when
//! `pins/encode.tsv` was recorded, so those digests fail if anything here changes.

use std::collections::BTreeSet;
use std::fmt::Write as _;
use std::path::Path;
use std::{fs, iter};

use anyhow::Result;

use crate::corpus::App;
use crate::dexdump;

const LIGHT: &str = "light.txt";
const DARK: &str = "dark.txt";
const BLACK: &str = "black.txt";

/// The flags that some of the members get.
struct Share {
    weight: usize,
    flags: &'static str,
    /// The text list that holds these members in Android 9.
    text_list: Option<&'static str>,
}

/// The weights are near those of a real release.
const SHARES: [Share; 10] = [
    Share { weight: 9, flags: "blocked", text_list: Some(BLACK) },
    Share { weight: 4, flags: "public-api,sdk,system-api,test-api", text_list: None },
    Share { weight: 3, flags: "lo-prio,max-target-o", text_list: Some(DARK) },
    Share { weight: 1, flags: "unsupported", text_list: Some(LIGHT) },
    Share { weight: 1, flags: "max-target-p", text_list: Some(LIGHT) },
    Share { weight: 1, flags: "max-target-q", text_list: Some(LIGHT) },
    Share { weight: 1, flags: "lo-prio,max-target-r", text_list: Some(LIGHT) },
    Share { weight: 1, flags: "max-target-s", text_list: Some(LIGHT) },
    Share { weight: 1, flags: "blocked,core-platform-api", text_list: Some(BLACK) },
    Share { weight: 1, flags: "blocked,test-api", text_list: Some(BLACK) },
];

/// Writes `flags.csv` and the three text lists for every member of `apps`.
pub(crate) fn write(apps: &[App], folder: &Path) -> Result<()> {
    let mut signatures = BTreeSet::new();
    for app in apps {
        signatures.extend(dexdump::members(&app.path)?.into_iter().map(|member| member.signature));
    }
    let slots: Vec<_> = SHARES.iter().flat_map(|it| iter::repeat_n(it, it.weight)).collect();
    let mut csv = String::new();
    let mut text_lists = [LIGHT, DARK, BLACK].map(|name| (name, String::new()));
    for signature in &signatures {
        let share = slots[libdeflater::crc32(signature.as_bytes()) as usize % slots.len()];
        writeln!(csv, "{signature},{}", share.flags)?;
        if let Some((_, text)) = text_lists.iter_mut().find(|it| Some(it.0) == share.text_list) {
            writeln!(text, "{signature}")?;
        }
    }
    for (name, text) in text_lists.into_iter().chain([("flags.csv", csv)]) {
        fs::write(folder.join(name), text)?;
    }
    Ok(())
}
