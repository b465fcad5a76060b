//! Marking and unmarking files on disk, all or none.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use super::rewrite::{Loaded, OnReady};
use super::{HideSummary, Hider, Rewritten, UnhideSummary, Unhider};
use crate::container::Container;
use crate::container::folder::is_folder;
use crate::support::files::{self, Staged};
use crate::support::monitor::skipping_only;
use crate::{Error, Monitor, Result};

/// Where the results of a [`FileBatch`] go.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Destination {
    /// Each replaces its input.
    InPlace,
    /// Into this folder, at the input's path below the folder that it was found in, or else at its
    /// file name.
    Folder(PathBuf),
    /// To this file, or to standard output for `-`. There must be only one result.
    File(PathBuf),
}

/// Files that are marked or unmarked together, and written only once all have succeeded.
///
/// Files that are named are rewritten together or not at all, as a boot class path must be. Only
/// one that is found in a folder may be [skipped](Monitor::skip).
///
/// ```
/// use dexveil::Silent;
/// use dexveil::hiddenapi::{Destination, FileBatch, FlagSources, Hider};
///
/// let flags = FlagSources::open(&["examples/flags.csv"], None, &Silent)?;
/// let hider = Hider::new(flags.table()).release("14".parse()?);
/// let folder = tempfile::tempdir()?;
///
/// let batch = FileBatch::open(&["examples/platform.jar"], &Silent)?;
/// batch.load(&Destination::Folder(folder.path().into()), &Silent)?.hide(&hider, &Silent)?;
/// assert!(folder.path().join("platform.jar").is_file());
/// # Ok::<(), dexveil::Error>(())
/// ```
#[derive(Debug)]
pub struct FileBatch {
    /// The inputs that are folders.
    folders: Vec<PathBuf>,
    containers: Vec<Container>,
}

/// A [`FileBatch`] whose DEX files are loaded and intact, and whose outputs are settled.
#[derive(Debug)]
pub struct LoadedBatch<'a> {
    folders: &'a [PathBuf],
    loaded: Loaded<'a>,
    /// One for each container of the batch.
    paths: Vec<PathBuf>,
}

impl FileBatch {
    /// Opens files, and finds those in folders.
    ///
    /// # Errors
    ///
    /// As [`Container::open_all`].
    pub fn open(inputs: &[impl AsRef<Path>], monitor: &dyn Monitor) -> Result<Self> {
        let paths = inputs.iter().map(AsRef::as_ref);
        let folders: Vec<_> = paths.filter(|path| is_folder(path)).map(Path::to_owned).collect();
        let containers =
            Container::open_all_to_rewrite(inputs, &skipping_within(&folders, monitor))?;
        Ok(Self { folders, containers })
    }

    /// Settles each output's path, and inflates and checks the DEX files. This needs no lists, so
    /// it can run while they are read.
    ///
    /// # Errors
    ///
    /// If two results would have one path; if an input is standard input and `destination` is no
    /// file; or if an input that is not skipped is damaged, has a wrong Adler-32 or can only be
    /// read.
    pub fn load(
        &self,
        destination: &Destination,
        monitor: &dyn Monitor,
    ) -> Result<LoadedBatch<'_>> {
        let Self { folders, containers } = self;
        let path = |container: &Container| match destination {
            Destination::File(file) => Ok(file.clone()),
            _ if files::is_standard_stream(container.path()) => {
                Err(Error::usage("standard input needs a file to be written to"))
            }
            Destination::Folder(folder) => Ok(folder.join(container.relative_path())),
            Destination::InPlace => Ok(container.path().to_owned()),
        };
        let paths: Vec<_> = containers.iter().map(path).collect::<Result<_>>()?;
        check_distinct(&paths, containers)?;
        let loaded = Loaded::new(containers, &skipping_within(folders, monitor))?;
        Ok(LoadedBatch { folders, loaded, paths })
    }
}

impl<'a> LoadedBatch<'a> {
    /// A batch that skips nothing, with a path for each container.
    pub(crate) fn with_paths(
        containers: &'a [Container],
        paths: Vec<PathBuf>,
        monitor: &dyn Monitor,
    ) -> Result<Self> {
        let loaded = Loaded::new(containers, &skipping_within(&[], monitor))?;
        Ok(Self { folders: &[], loaded, paths })
    }

    /// Marks the files and writes them, each as [`Rewritten::write_to`] does.
    ///
    /// # Errors
    ///
    /// As [`Hider::hide`], and if a file cannot be written.
    pub fn hide<'t>(self, hider: &Hider<'t>, monitor: &dyn Monitor) -> Result<HideSummary<'t>> {
        let monitor = &skipping_within(self.folders, monitor);
        write_all(&self.paths, |on_ready| hider.hide_with(self.loaded, monitor, on_ready))
    }

    /// Removes marks from the files and writes them, each as [`Rewritten::write_to`] does.
    ///
    /// # Errors
    ///
    /// As [`Unhider::unhide`], and if a file cannot be written.
    pub fn unhide(self, unhider: &Unhider, monitor: &dyn Monitor) -> Result<UnhideSummary> {
        let monitor = &skipping_within(self.folders, monitor);
        write_all(&self.paths, |on_ready| unhider.unhide_with(&self.loaded, monitor, on_ready))
    }
}

/// `monitor`, skipping only the files below one of `folders`.
fn skipping_within<'a>(folders: &'a [PathBuf], monitor: &'a dyn Monitor) -> impl Monitor + 'a {
    let is_within = |fault: &Error| {
        let file = Path::new(fault.file().unwrap_or_default());
        folders.iter().any(|folder| file != folder && file.starts_with(folder))
    };
    skipping_only(is_within, monitor)
}

/// Refuses two results for one path, of which one would be lost.
pub(crate) fn check_distinct(paths: &[PathBuf], containers: &[Container]) -> Result<()> {
    let mut sources = HashMap::new();
    for (path, container) in paths.iter().zip(containers) {
        let real = path.canonicalize().unwrap_or_else(|_| path.clone());
        if let Some(other) = sources.insert(real, container.name()) {
            return Err(Error::usage(format_args!(
                "both {other} and {} would be written here",
                container.name()
            ))
            .in_file(path.display())
            .with_help(
                "give each input once, or handle those with the same name in separate runs",
            ));
        }
    }
    Ok(())
}

/// Writes each output of `rewrite` in full while the next is made, and only then puts them all in
/// place.
fn write_all<T>(
    paths: &[PathBuf],
    rewrite: impl FnOnce(OnReady<'_>) -> Result<(Vec<Rewritten>, T)>,
) -> Result<T> {
    let staged: Vec<_> = paths.iter().map(|_| OnceLock::new()).collect();
    let (_, summary) = rewrite(&|position, output| {
        output.stage(&paths[position]).map(|file| _ = staged[position].set(file))
    })?;
    staged.into_iter().filter_map(OnceLock::into_inner).try_for_each(Staged::commit)?;
    Ok(summary)
}
