//! The output folder: making room in it, and writing nowhere else.

use std::fs::{self, File};
use std::io::{self, Write as _};
use std::path::Path;

use foldhash::HashSet;
use walkdir::WalkDir;

use super::paths::{EXTENSION, Naming};
use crate::smali::manifest::Manifest;
use crate::{Error, Result};

/// The name of the folder for the DEX file at `position` in load order, as Apktool has it.
pub(super) fn name_for(position: usize) -> String {
    match position {
        0 => "smali".to_owned(),
        _ => format!("smali_classes{}", position + 1),
    }
}

fn is_smali_folder(name: &str) -> bool {
    let number = name.strip_prefix("smali_classes").and_then(|number| number.parse::<usize>().ok());
    name_for(number.unwrap_or(0).saturating_sub(1)) == name
}

/// Fails if there is anything at `folder` but an empty folder.
pub(super) fn check_empty(folder: &Path) -> Result<()> {
    match fs::read_dir(folder).map(|mut entries| entries.next()) {
        Ok(None) => Ok(()),
        Ok(Some(_)) => {
            Err(Error::usage("the folder is not empty").in_file(folder.display()).with_help(
                "choose another, or set the option `force` to replace the smali files in it",
            ))
        }
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(()),
        Err(cause) => Err(Error::io("use the folder", folder, cause)),
    }
}

/// Creates `root`, or removes from it what an earlier run wrote: the manifest, the smali files in
/// the smali folders, and the folders that this leaves empty. No link is followed.
pub(super) fn clear(root: &Path) -> Result<()> {
    create_root(root)?;
    let is_ours = |entry: &walkdir::DirEntry| {
        let name = entry.file_name().to_str().unwrap_or_default();
        entry.depth() > 1 || name == Manifest::FILE_NAME || is_smali_folder(name)
    };
    let mut folders = Vec::new();
    for entry in WalkDir::new(root).min_depth(1).into_iter().filter_entry(is_ours) {
        let entry = entry.map_err(|cause| Error::io("read", root, cause.into()))?;
        let name = entry.file_name().as_encoded_bytes();
        if entry.file_type().is_dir() {
            folders.push(entry.into_path());
        } else if name.ends_with(EXTENSION.as_bytes())
            || entry.depth() == 1 && name == Manifest::FILE_NAME.as_bytes()
        {
            fs::remove_file(entry.path())
                .map_err(|cause| Error::io("remove", entry.path(), cause))?;
        }
    }
    // A folder that still holds something of the user's refuses, and stays.
    folders.iter().rev().for_each(|folder| _ = fs::remove_dir(folder));
    Ok(())
}

pub(super) fn create_root(root: &Path) -> Result<()> {
    fs::create_dir_all(root).map_err(|cause| Error::io("create the folder", root, cause))
}

/// Fails if `path` is a symbolic link.
pub(super) fn check_no_link(path: &Path) -> Result<()> {
    if path.is_symlink() {
        return Err(Error::usage("this link may lead out of the output folder")
            .in_file(path.display())
            .with_help("remove the link, or choose another folder"));
    }
    Ok(())
}

/// Creates a folder whose parent exists, unless it is there. A link in its place is refused.
pub(super) fn create(folder: &Path) -> Result<()> {
    fs::create_dir(folder).or_else(|cause| {
        check_no_link(folder)?;
        if folder.is_dir() { Ok(()) } else { Err(Error::io("create the folder", folder, cause)) }
    })
}

/// Creates the folders that lead to files below `root`.
pub(super) fn create_parents<'p>(root: &Path, files: impl Iterator<Item = &'p str>) -> Result<()> {
    let mut created = HashSet::default();
    for parent in files.filter_map(|file| Some(file.rsplit_once('/')?.0)) {
        if !created.contains(parent) {
            let ends = parent.match_indices('/').map(|(end, _)| end).chain([parent.len()]);
            for folder in ends.map(|end| &parent[..end]).filter(|&folder| created.insert(folder)) {
                create(&root.join(folder))?;
            }
        }
    }
    Ok(())
}

/// Writes a new file. Whatever has its name is removed, not written through: it may be a link.
pub(super) fn write(path: &Path, text: &[u8]) -> Result<()> {
    File::create_new(path)
        .or_else(|cause| match cause.kind() {
            io::ErrorKind::AlreadyExists => {
                fs::remove_file(path).and_then(|()| File::create_new(path))
            }
            _ => Err(cause),
        })
        .and_then(|mut file| file.write_all(text))
        .map_err(|cause| Error::io("write", path, cause))
}

/// The least that names in `folder` must allow for, found by trying.
pub(super) fn own_naming(folder: &Path) -> Naming {
    let probe = tempfile::Builder::new().prefix(".dexveil-").tempfile_in(folder);
    let tells_case = probe.is_ok_and(|probe| {
        probe
            .path()
            .file_name()
            .is_some_and(|name| !folder.join(name.to_ascii_uppercase()).exists())
    });
    if tells_case && cfg!(unix) { Naming::CaseSensitive } else { Naming::Portable }
}
