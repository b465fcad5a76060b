//! Putting DEX files on a class path, whether or not they are marked.

use super::encoding::split_access_flags;
use crate::Result;
use crate::classpath::{ClassPath, ClassSource, DexSource};
use crate::container::DexFile;
use crate::dex::read::Dex;
use crate::dex::{AccessFlags, SectionKind};

/// The classes of `files`, with Android 9's marks taken out of their members' access flags. Its
/// sources are in the order of [`LocatedDex::all`](crate::container::LocatedDex::all).
pub(crate) fn class_path<'a>(files: impl IntoIterator<Item = &'a DexFile>) -> Result<ClassPath> {
    ClassPath::new(class_sources(files)?)
}

/// The sources of that class path.
pub(crate) fn class_sources<'a>(
    files: impl IntoIterator<Item = &'a DexFile>,
) -> Result<Vec<Box<dyn ClassSource>>> {
    let access_reader = |dex: &Dex<'_>| {
        let has_section = dex.section(SectionKind::HIDDENAPI).is_some();
        move |stored: AccessFlags| if has_section { stored } else { split_access_flags(stored).0 }
    };
    let mut sources: Vec<Box<dyn ClassSource>> = Vec::new();
    for file in files {
        for source in DexSource::all(file, access_reader)? {
            sources.push(Box::new(source));
        }
    }
    Ok(sources)
}
