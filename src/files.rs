//! Reading files without copying them, and replacing them without risk.

use std::fs::{self, File};
use std::io::{self, Read as _, Write as _};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use tempfile::TempPath;

use crate::{Error, Result};

/// Whether `path` is `-`, which stands for standard input or output.
pub(crate) fn is_standard_stream(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// The name of an input in messages.
pub(crate) fn display_name(path: &Path) -> String {
    if is_standard_stream(path) { "standard input".into() } else { path.display().to_string() }
}

/// The contents of a file, a pipe or, for `-`, standard input.
pub(crate) fn read(path: &Path) -> Result<Bytes> {
    let read = || -> io::Result<Bytes> {
        let mut contents = Vec::new();
        if is_standard_stream(path) {
            io::stdin().read_to_end(&mut contents)?;
        } else {
            let mut file = File::open(path)?;
            if let Some(mapped) = map(&file) {
                return Ok(mapped);
            }
            file.read_to_end(&mut contents)?;
        }
        Ok(contents.into())
    };
    read().map_err(|cause| Error::io("read", path, cause))
}

/// Maps a file that is large enough to gain from it.
#[expect(unsafe_code)]
fn map(file: &File) -> Option<Bytes> {
    const SMALLEST_MAPPED: u64 = 64 << 10;

    // Windows cannot replace a file while it is mapped, which an in-place edit must do.
    let metadata = file.metadata().ok().filter(|_| !cfg!(windows))?;
    if !metadata.is_file() || metadata.len() < SMALLEST_MAPPED {
        return None;
    }
    // SAFETY: the mapping is read-only, and this crate replaces files by renaming, never by
    // writing into them. Another process that changes an input during a run is beyond our control,
    // as for any tool that maps its input.
    unsafe { memmap2::Mmap::map(file) }.ok().map(Bytes::from_owner)
}

/// Replaces the file at `path` with `contents`, or leaves it as it was.
pub(crate) fn write(path: &Path, contents: &[u8]) -> Result<()> {
    Staged::new(path, [contents])?.commit()
}

/// New contents, written in full beside their target and not yet put in its place.
///
/// To replace several files together, stage them all before committing any. Dropping the value
/// removes what it wrote.
pub(crate) struct Staged {
    target: PathBuf,
    contents: Contents,
}

enum Contents {
    Beside(TempPath),
    /// For standard output, a pipe or a device, none of which can be renamed over.
    Held(Vec<u8>),
}

impl Staged {
    /// Stages the concatenation of `parts` for `path`, or for the file that `path` links to.
    pub(crate) fn new<'a>(path: &Path, parts: impl IntoIterator<Item = &'a [u8]>) -> Result<Self> {
        Self::stage(path, &mut parts.into_iter()).map_err(|cause| Error::io("write", path, cause))
    }

    fn stage(path: &Path, parts: &mut dyn Iterator<Item = &[u8]>) -> io::Result<Self> {
        let existing = fs::metadata(path).ok();
        if is_standard_stream(path) || existing.as_ref().is_some_and(|old| !old.is_file()) {
            if !is_standard_stream(path) && path.is_dir() {
                return Err(io::ErrorKind::IsADirectory.into());
            }
            let contents = Contents::Held(parts.collect::<Vec<_>>().concat());
            return Ok(Self { target: path.to_owned(), contents });
        }

        let target = follow_links(path)?;
        // The nearest folder that exists, so that a failed run creates no folders.
        let folder = target.ancestors().skip(1).find(|folder| folder.exists());
        let (mut file, temporary) = tempfile::Builder::new()
            .prefix(".dexveil-")
            .suffix(".tmp")
            .make_in(folder.unwrap_or(Path::new(".")), |path| File::create_new(path))?
            .into_parts();
        for part in parts {
            file.write_all(part)?;
        }
        if let Some(old) = existing {
            inherit(&file, &old)?;
            // Without this, a power cut after the rename could lose both versions.
            file.sync_data()?;
        }
        Ok(Self { target, contents: Contents::Beside(temporary) })
    }

    /// Puts the contents in place in one step, creating folders as needed.
    pub(crate) fn commit(self) -> Result<()> {
        let Self { target, contents } = self;
        match contents {
            Contents::Beside(temporary) => target
                .parent()
                .map_or(Ok(()), fs::create_dir_all)
                .and_then(|()| temporary.persist(&target).map_err(io::Error::from)),
            Contents::Held(bytes) if is_standard_stream(&target) => {
                io::stdout().write_all(&bytes).and_then(|()| io::stdout().flush())
            }
            Contents::Held(bytes) => fs::write(&target, bytes),
        }
        .map_err(|cause| Error::io("write", &target, cause))
    }
}

/// The path that a chain of symbolic links ends at, which need not exist yet.
fn follow_links(path: &Path) -> io::Result<PathBuf> {
    const MOST_LINKS: usize = 40;

    let mut path = path.to_owned();
    for _ in 0..MOST_LINKS {
        let Ok(destination) = fs::read_link(&path) else { return Ok(path) };
        path.pop();
        path.push(destination);
    }
    Err(io::Error::other("the symbolic links form a loop"))
}

/// Gives `file` the permissions, and where allowed the owner, of the file that it replaces.
fn inherit(file: &File, old: &fs::Metadata) -> io::Result<()> {
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt as _, fchown};
        // Only root may give a file away; for anyone else the edit goes ahead as their own.
        let _ = fchown(file, Some(old.uid()), Some(old.gid()));
    }
    file.set_permissions(old.permissions())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_abandoned_write_leaves_no_trace() {
        let folder = tempfile::tempdir().unwrap();
        let old = folder.path().join("old");
        write(&old, b"before").unwrap();
        drop(Staged::new(&old, [&b"after"[..]]).unwrap());
        drop(Staged::new(&folder.path().join("new/file"), [&b"after"[..]]).unwrap());
        assert_eq!(fs::read(&old).unwrap(), b"before");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}
