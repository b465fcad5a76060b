//! Reading files without copying them, and replacing them without risk.

use std::fs::{self, File};
use std::io::{self, BufWriter, Read as _, Write};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use tempfile::{NamedTempFile, TempPath};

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

/// A buffer of `size` zeros, once `fill` has written to it.
///
/// A large one asks for huge pages: taking small ones a fault at a time costs about half as much
/// as inflating into them.
pub(crate) fn filled_buffer(
    size: usize,
    fill: impl FnOnce(&mut [u8]) -> Result<()>,
) -> Result<Bytes> {
    #[cfg(target_os = "linux")]
    {
        const HUGE_PAGE: usize = 2 << 20;

        if size >= HUGE_PAGE {
            let mut buffer = memmap2::MmapMut::map_anon(size.next_multiple_of(HUGE_PAGE))?;
            // It is only advice, and a kernel may be built without it.
            let _ = buffer.advise(memmap2::Advice::HugePage);
            fill(&mut buffer[..size])?;
            return Ok(Bytes::from_owner(buffer).slice(..size));
        }
    }
    let mut buffer = vec![0; size];
    fill(&mut buffer).map(|()| buffer.into())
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
        let write =
            |out: &mut dyn Write| Ok(parts.into_iter().try_for_each(|part| out.write_all(part))?);
        Self::written_by(path, write).map(|(staged, ())| staged)
    }

    /// Stages whatever `write` writes, and passes on what it returns.
    pub(crate) fn written_by<T>(
        path: &Path,
        write: impl FnOnce(&mut dyn Write) -> Result<T>,
    ) -> Result<(Self, T)> {
        let failure = |cause| Error::io("write", path, cause);
        let existing = fs::metadata(path).ok().filter(|_| !is_standard_stream(path));
        if existing.as_ref().is_some_and(fs::Metadata::is_dir) {
            return Err(failure(io::ErrorKind::IsADirectory.into()));
        }
        if is_standard_stream(path) || existing.as_ref().is_some_and(|old| !old.is_file()) {
            let mut held = Vec::new();
            let value = write(&mut held)?;
            return Ok((Self { target: path.to_owned(), contents: Contents::Held(held) }, value));
        }

        let target = follow_links(path).map_err(failure)?;
        let (file, temporary) = create_beside(&target).map_err(failure)?.into_parts();
        let mut out = BufWriter::with_capacity(64 << 10, &file);
        let value = write(&mut out).map_err(|error| error.while_writing(path))?;
        out.flush().map_err(failure)?;
        if let Some(old) = existing {
            // Without the sync, a power cut after the rename could lose both versions.
            inherit(&file, &old).and_then(|()| file.sync_data()).map_err(failure)?;
        }
        Ok((Self { target, contents: Contents::Beside(temporary) }, value))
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

/// A new file in the nearest folder of `target` that exists, so that a failed run creates no folder.
fn create_beside(target: &Path) -> io::Result<NamedTempFile> {
    let folder = target.ancestors().skip(1).find(|folder| folder.exists());
    tempfile::Builder::new()
        .prefix(".dexveil-")
        .suffix(".tmp")
        .make_in(folder.unwrap_or(Path::new(".")), |path| File::create_new(path))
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
