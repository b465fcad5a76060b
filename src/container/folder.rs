//! Finding the files with DEX code below a folder, such as one pulled from a device.
//!
//! A file's content decides. Its name matters only in that junk called `classes.dex` is a fault,
//! where junk called `notes.txt` is merely something else.

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use walkdir::WalkDir;

use super::{Container, Forms, foreign, is_apex_file};
use crate::jvm::ClassFile;
use crate::support::files;
use crate::support::text::Counted;
use crate::{Error, ErrorKind, Monitor, Result};

/// Of the files that a build makes.
pub(super) const SOURCE_EXTENSIONS: [&str; 8] =
    ["aab", "aar", "apk", "apkm", "apks", "dex", "jar", "xapk"];
/// Of those that are made from them, or that pack them for a device.
const DERIVED_EXTENSIONS: [&str; 5] = ["apex", "capex", "oat", "odex", "vdex"];

/// Whether `path` is a folder, and not `-` where a folder has that name.
pub(crate) fn is_folder(path: &Path) -> bool {
    !files::is_standard_stream(path) && path.is_dir()
}

/// What `take` makes of each DEX file, archive and vdex file below `folder`, in the order of their
/// paths. `monitor` is warned of every other file, and of those in which `take` finds
/// [no DEX](ErrorKind::NoDex). There is always a result, if only that the folder has no code.
///
/// Of the folders below, those that pass `is_intermediate` are named and not searched.
pub(crate) fn search<T>(
    folder: &Path,
    is_intermediate: fn(&Path) -> bool,
    take: impl Fn(Container) -> Result<T>,
    monitor: &dyn Monitor,
) -> Vec<Result<T>> {
    search_as(folder, Forms::Any, is_intermediate, take, monitor)
}

/// As [`search`], where only some forms count as code.
pub(super) fn search_as<T>(
    folder: &Path,
    forms: Forms,
    is_intermediate: fn(&Path) -> bool,
    take: impl Fn(Container) -> Result<T>,
    monitor: &dyn Monitor,
) -> Vec<Result<T>> {
    let mut passed = PassedOver::default();
    let mut results = Vec::new();
    for path in walk(folder, is_intermediate, &mut passed) {
        let opened = path.and_then(|path| open_by_content(folder, &path, forms, &mut passed));
        let Some(opened) = opened.transpose() else { continue };
        match opened.map(|container| (container.name.clone(), take(container))) {
            Ok((name, Err(error))) if error.kind() == ErrorKind::NoDex => {
                passed.add_code(name, &error);
            }
            opened => results.push(opened.and_then(|(_, taken)| taken)),
        }
    }
    passed.warn(folder, monitor);
    if results.is_empty() {
        let empty = Error::new(ErrorKind::NoDex, "no file in this folder holds DEX code");
        results.push(Err(empty.in_file(folder.display())));
    }
    results
}

/// The files below `folder`, each once.
fn walk(
    folder: &Path,
    is_intermediate: fn(&Path) -> bool,
    passed: &mut PassedOver,
) -> Vec<Result<PathBuf>> {
    let (mut unreadable, mut paths) = (Vec::new(), Vec::new());
    let mut entries = WalkDir::new(folder).min_depth(1).sort_by_file_name().into_iter();
    while let Some(entry) = entries.next() {
        match entry {
            Ok(entry) if entry.path().is_file() => {
                paths.push((entry.path_is_symlink(), entry.into_path()));
            }
            Ok(entry) if entry.file_type().is_dir() => {
                if is_intermediate(entry.path()) {
                    passed.add(Reason::Intermediate, entry.path());
                    entries.skip_current_dir();
                }
            }
            // In an unpacked image such a link may mean the device's `/vendor`, not this machine's.
            Ok(entry) if entry.path().is_dir() => {
                let is_inside = |real: (PathBuf, PathBuf)| real.0.starts_with(real.1);
                let real = entry.path().canonicalize().ok().zip(folder.canonicalize().ok());
                if !real.is_some_and(is_inside) {
                    passed.add(Reason::LinkOut, entry.path());
                }
            }
            Ok(entry) => passed.add(Reason::NoFile, entry.path()),
            Err(cause) => {
                let path = cause.path().unwrap_or(folder).to_owned();
                unreadable.push(Err(Error::io("read", &path, cause.into())));
            }
        }
    }

    // Images link to one vdex file from the folder of each architecture. Take it once, by its own
    // name if that is in the folder too.
    paths.sort_by_key(|&(is_link, _)| is_link);
    let mut seen = HashSet::new();
    paths.retain(|(_, path)| path.canonicalize().map_or(true, |real| seen.insert(real)));
    paths.sort_by(|(_, a), (_, b)| a.cmp(b));
    unreadable.into_iter().chain(paths.into_iter().map(|(_, path)| Ok(path))).collect()
}

fn open_by_content(
    folder: &Path,
    path: &Path,
    forms: Forms,
    passed: &mut PassedOver,
) -> Result<Option<Container>> {
    let bytes = files::read(path)?;
    if forms == Forms::Any && ClassFile::has_magic(&bytes) {
        // In a build folder they are the same classes as in the jar or APK, many times over.
        passed.add_code(path.display().to_string(), &foreign::explain_loose_class_file());
        return Ok(None);
    }
    match Container::new(path, bytes.clone(), None, forms) {
        Ok(container) => {
            let relative_path = path.strip_prefix(folder).unwrap_or(path).to_owned();
            return Ok(Some(Container { relative_path, ..container }));
        }
        Err(error) if error.kind() != ErrorKind::NoDex => return Err(error),
        Err(error) if foreign::explain_other_code(&bytes).is_some() || is_apex_file(path) => {
            passed.add_code(path.display().to_string(), &error);
        }
        Err(error) if is_named_as_code(path) => return Err(error),
        Err(error) if foreign::explain_damage(&bytes).is_some() => {
            passed.add_code(path.display().to_string(), &error);
        }
        Err(_) => passed.add(Reason::NoCode, path),
    }
    Ok(None)
}

fn is_named_as_code(path: &Path) -> bool {
    !files::is_metadata(path)
        && (files::has_extension(path, &SOURCE_EXTENSIONS)
            || files::has_extension(path, &DERIVED_EXTENSIONS))
}

/// Why a file is passed over.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Reason {
    /// It is code, or a container, in a form that has no DEX.
    OtherCode {
        what: String,
        help: Option<String>,
    },
    Intermediate,
    LinkOut,
    NoFile,
    NoCode,
}

/// The files that are passed over, so that each reason is given once.
#[derive(Default)]
struct PassedOver(BTreeMap<Reason, Vec<String>>);

impl PassedOver {
    fn add(&mut self, reason: Reason, path: &Path) {
        self.0.entry(reason).or_default().push(path.display().to_string());
    }

    fn add_code(&mut self, name: String, why: &Error) {
        let (what, help) = (why.message().to_owned(), why.help().map(str::to_owned));
        self.0.entry(Reason::OtherCode { what, help }).or_default().push(name);
    }

    fn warn(self, folder: &Path, monitor: &dyn Monitor) {
        /// An image has thousands of files that were never meant to be code.
        const UNRELATED_SHOWN: usize = 10;

        for (reason, names) in self.0 {
            let skipped = |noun, why: &str| {
                let message = format_args!("skipped {}{why}", Counted(names.len(), noun));
                Error::new(ErrorKind::NoDex, message).in_file(folder.display())
            };
            monitor.warn(match reason {
                Reason::OtherCode { what, help } => {
                    let warning = skipped("file", &format!(": {what}"));
                    help.into_iter().fold(warning.with_first(usize::MAX, &names), Error::with_help)
                }
                Reason::Intermediate => skipped("folder", " of a build's intermediate files")
                    .with_list(&names)
                    .with_help("name such a folder as an input of its own"),
                Reason::LinkOut => skipped("link", " to a folder elsewhere")
                    .with_list(&names)
                    .with_help("name such a folder as an input of its own"),
                Reason::NoFile => {
                    skipped("name", " of no file, such as a dangling link").with_list(&names)
                }
                Reason::NoCode => {
                    skipped("file", " without code").with_first(UNRELATED_SHOWN, &names)
                }
            });
        }
    }
}
