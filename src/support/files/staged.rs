//! Replacing a file in one step, so that a failure or a kill leaves the old one whole.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::{NamedTempFile, TempPath};

use super::stream::Stream;
use super::{links, metadata};
use crate::{Error, Result};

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
    /// For what cannot be renamed over.
    Held(Stream, Vec<u8>),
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
        if let Some(stream) = Stream::at(path) {
            let mut held = Vec::new();
            let value = write(&mut held)?;
            let contents = Contents::Held(stream, held);
            return Ok((Self { target: path.to_owned(), contents }, value));
        }
        let existing = fs::metadata(path).ok();
        if existing.as_ref().is_some_and(fs::Metadata::is_dir) {
            return Err(failure(io::ErrorKind::IsADirectory.into()));
        }

        let target = follow_links(path).map_err(failure)?;
        let (file, temporary) = create_beside(&target).map_err(failure)?.into_parts();
        let mut out = BufWriter::with_capacity(64 << 10, &file);
        let value = write(&mut out).map_err(|error| error.while_writing(path))?;
        out.flush().map_err(failure)?;
        if let Some(old) = existing {
            metadata::inherit(&file, &target, &old).map_err(|error| error.while_writing(path))?;
            // Without the sync, a power cut after the rename could lose both versions.
            file.sync_data().map_err(failure)?;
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
            Contents::Held(stream, bytes) => stream.write(&target, &bytes),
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
    let end = links(path).last().filter(|end| !end.is_symlink());
    end.ok_or_else(|| io::Error::other("the symbolic links form a loop"))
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
