//! An input as Python gives it.

use std::fs;
use std::path::{Path, PathBuf};

use dexveil::container::Container;
use dexveil::hiddenapi::Release;
use dexveil::{Error, Monitor, Result};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use tempfile::TempDir;

use crate::program::Program;

/// What messages call an input that has no path.
const NAME: &str = "<bytes>";

#[derive(FromPyObject)]
pub(crate) enum Source {
    Opened(Py<Program>),
    Bytes(PyBackedBytes),
    Path(PathBuf),
}

impl Source {
    pub(crate) fn path(&self) -> Option<&Path> {
        if let Self::Path(path) = self { Some(path) } else { None }
    }

    pub(crate) fn open(&self, monitor: &dyn Monitor) -> Result<Vec<Container>> {
        match self {
            Self::Opened(program) => Ok(program.get().containers().to_vec()),
            Self::Bytes(bytes) => {
                Ok(vec![Container::from_bytes_with_class_files(NAME, bytes.to_vec())?])
            }
            Self::Path(path) => Container::open_all_with_class_files(&[path], monitor),
        }
    }
}

pub(crate) fn open_all(sources: &[Source], monitor: &dyn Monitor) -> Result<Vec<Container>> {
    Ok(sources.iter().map(|source| source.open(monitor)).collect::<Result<Vec<_>>>()?.concat())
}

/// The paths of the sources, if each is one.
pub(crate) fn paths(sources: &[Source]) -> Option<Vec<PathBuf>> {
    sources.iter().map(|source| source.path().map(Path::to_owned)).collect()
}

pub(crate) fn release(android: Option<&str>) -> Result<Option<Release>> {
    android.map(str::parse).transpose()
}

/// Temporary files, for what the library takes only by its path. They go when this is dropped.
#[derive(Default)]
pub(crate) struct Spool(Vec<TempDir>);

impl Spool {
    pub(crate) fn folder(&mut self) -> Result<PathBuf> {
        let folder = tempfile::tempdir()
            .map_err(|cause| Error::io("write", &std::env::temp_dir(), cause))?;
        Ok(self.0.push_mut(folder).path().to_owned())
    }

    pub(crate) fn path(&mut self, source: &Source) -> Result<PathBuf> {
        let bytes = match source {
            Source::Path(path) => return Ok(path.clone()),
            Source::Bytes(bytes) => bytes,
            Source::Opened(program) => program.get().only()?.bytes(),
        };
        write(self.folder()?.join("bytes"), bytes)
    }

    pub(crate) fn paths(&mut self, sources: &[Source]) -> Result<Vec<PathBuf>> {
        sources.iter().map(|source| self.path(source)).collect()
    }
}

pub(crate) fn write(path: PathBuf, bytes: &[u8]) -> Result<PathBuf> {
    fs::write(&path, bytes).map_err(|cause| Error::io("write", &path, cause))?;
    Ok(path)
}
