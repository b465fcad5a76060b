//! Where fetched lists are kept.

use std::path::PathBuf;

use dexveil::hiddenapi::{Published, Release};
use dexveil::{Error, Result};

/// The version of the cache's layout. A later layout gets a new folder, and keeps reading this one.
const LAYOUT: &str = "lists-v1";

/// What Google publishes for `release`.
pub(super) fn published(release: Release) -> Result<Published> {
    release.published().ok_or_else(|| {
        Error::usage(format_args!("Google publishes no list for {release}"))
            .with_help("give --flags the boot jars or vdex files of a device, or a CSV file")
    })
}

/// Where the published list of `release` is, or will be once fetched.
pub(super) fn list_path(release: Release) -> Result<PathBuf> {
    published(release)?;
    let root = match std::env::var_os("DEXVEIL_CACHE_DIR").filter(|path| !path.is_empty()) {
        Some(path) => PathBuf::from(path),
        None => dirs::cache_dir().map(|cache| cache.join("dexveil")).ok_or_else(|| {
            Error::usage("there is no cache folder for this user")
                .with_help("set DEXVEIL_CACHE_DIR")
        })?,
    };
    let number = release.min(Release::newest()).number();
    Ok(root.join(LAYOUT).join(format!("android-{number}")).join("hiddenapi-flags.csv"))
}
