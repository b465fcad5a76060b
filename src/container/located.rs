//! A parsed DEX file that knows where it came from.

use super::DexFile;
use crate::Result;
use crate::dex::read::Dex;

/// One DEX file, with the location that messages give for it.
#[derive(Clone, Debug)]
pub(crate) struct LocatedDex<'a> {
    pub(crate) location: &'a str,
    pub(crate) dex: Dex<'a>,
}

impl<'a> LocatedDex<'a> {
    /// Every member of every file, in order.
    pub(crate) fn all(files: impl IntoIterator<Item = &'a DexFile>) -> Result<Vec<Self>> {
        let mut all = Vec::new();
        for file in files {
            let location = file.location();
            all.extend(file.members()?.into_iter().map(|dex| Self { location, dex }));
        }
        Ok(all)
    }
}
