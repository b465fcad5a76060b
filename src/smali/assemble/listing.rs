//! Finding smali files and smali folders.

use std::fs;
use std::path::Path;

use walkdir::WalkDir;

use super::source::Source;
use crate::container::folder::is_folder;
use crate::smali::manifest::Manifest;
use crate::{Error, Result};

/// Where the DEX file of `smali` or `smali_classesN` comes in load order.
pub(super) fn load_position(folder: &str) -> Option<usize> {
    if folder == "smali" {
        return Some(0);
    }
    let digits = folder.strip_prefix("smali_classes").filter(|digits| !digits.starts_with('0'))?;
    digits.parse::<u16>().ok().filter(|&number| number > 1).map(|number| usize::from(number) - 1)
}

/// The names in a folder, with the smali folders first and in load order.
pub(super) fn children(folder: &Path) -> Result<Vec<String>> {
    let name = |entry: fs::DirEntry| entry.file_name().to_string_lossy().into_owned();
    let names = fs::read_dir(folder).and_then(|entries| entries.map(|e| e.map(name)).collect());
    let mut names: Vec<String> = names.map_err(|cause| Error::io("read", folder, cause))?;
    names.sort_by_cached_key(|name| (load_position(name).unwrap_or(usize::MAX), name.clone()));
    Ok(names)
}

/// What macOS and Emacs put beside a file, `._Name.smali` and `.#Name.smali`, does not count.
fn has_smali_name(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().as_encoded_bytes();
    name.last_chunk::<6>().is_some_and(|end| end.eq_ignore_ascii_case(b".smali"))
        && !matches!(name, [b'.', b'_' | b'#', ..])
}

fn is_smali(entry: &walkdir::DirEntry) -> bool {
    entry.file_type().is_file() && has_smali_name(entry.path())
}

pub(super) fn has_smali(path: &Path) -> bool {
    WalkDir::new(path).follow_links(true).into_iter().flatten().any(|entry| is_smali(&entry))
}

/// What to do about a disassembled tree below an input, whose classes are not for one DEX file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Nested {
    Refuse,
    Merge,
}

/// The smali files below a folder, sorted by path.
pub(super) fn list<'a>(folder: &Path, nested: Nested) -> Result<Vec<Source<'a>>> {
    let mut paths = Vec::new();
    for entry in WalkDir::new(folder).follow_links(true) {
        let entry = match entry {
            Ok(entry) => entry,
            // A link to nowhere under another name is no concern of ours.
            Err(cause)
                if cause.path().is_some_and(|path| !path.exists() && !has_smali_name(path)) =>
            {
                continue;
            }
            Err(cause) => {
                let path = cause.path().unwrap_or(folder).to_owned();
                return Err(Error::io("read", &path, cause.into()));
            }
        };
        if is_smali(&entry) {
            paths.push(entry.into_path());
        } else if entry.file_name() == Manifest::FILE_NAME && nested == Nested::Refuse {
            return Err(Error::usage("a disassembled tree cannot be assembled with other files")
                .in_file(entry.path().display())
                .with_help("give the folder that holds this manifest as the only input"));
        }
    }
    paths.sort_unstable_by(|a, b| a.as_os_str().cmp(b.as_os_str()));
    Ok(paths.into_iter().map(Source::File).collect())
}

/// The files that the inputs name, each once.
pub(super) fn list_all<'a>(inputs: &[&Path], nested: Nested) -> Result<Vec<Source<'a>>> {
    let mut sources = Vec::new();
    for &input in inputs {
        if !is_folder(input) {
            sources.push(Source::at(input));
        } else {
            sources.extend(list(input, nested)?);
        }
    }
    if inputs.len() > 1 {
        sources.sort_by_cached_key(Source::name);
        sources.dedup_by(|a, b| a.path() == b.path());
    }
    match inputs.first() {
        Some(input) if sources.is_empty() => Err(no_smali(input)),
        Some(_) => Ok(sources),
        None => Err(Error::usage("there is nothing to assemble")),
    }
}

pub(super) fn no_smali(folder: &Path) -> Error {
    Error::usage("there is no smali file in this folder").in_file(folder.display())
}
