//! Finding the files with DEX code below a folder, such as one pulled from a device.

use std::collections::HashSet;
use std::path::Path;

use walkdir::WalkDir;

use super::Container;
use crate::{Error, ErrorKind, Result};

pub(super) fn open(folder: &Path) -> Result<Vec<Container>> {
    let mut paths = Vec::new();
    for entry in WalkDir::new(folder).sort_by_file_name() {
        let entry = entry.map_err(|cause| {
            let path = cause.path().unwrap_or(folder).to_owned();
            Error::io("read", &path, cause.into())
        })?;
        // A link that dangles, as many do in an unpacked image, is no file.
        if entry.path().is_file() {
            paths.push((entry.path_is_symlink(), entry.into_path()));
        }
    }

    // Images link to one vdex file from the folder of each architecture. Take it once, by its own
    // name if that is in the folder too.
    paths.sort_by_key(|&(is_link, _)| is_link);
    let mut seen = HashSet::new();
    paths.retain(|(_, path)| path.canonicalize().map_or(true, |real| seen.insert(real)));
    paths.sort_by(|(_, a), (_, b)| a.cmp(b));

    let mut containers = Vec::new();
    for (_, path) in paths {
        match Container::open(&path) {
            Ok(container) => {
                let relative_path = path.strip_prefix(folder).unwrap_or(&path).to_owned();
                containers.push(Container { relative_path, ..container });
            }
            Err(error) if error.kind() == ErrorKind::NoDex => {}
            Err(error) => return Err(error),
        }
    }
    if containers.is_empty() {
        return Err(Error::new(ErrorKind::NoDex, "no file in this folder holds DEX code")
            .in_file(folder.display()));
    }
    Ok(containers)
}
