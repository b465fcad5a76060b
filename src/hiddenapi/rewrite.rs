//! Replacing the marks in every DEX file of a container.

use std::path::Path;

use bytes::Bytes;
use rayon::prelude::*;

use super::{Place, store};
use crate::container::{Change, Container, DexFile, Entry, Kind};
use crate::error::{InFile as _, in_order};
use crate::files::Staged;
use crate::{Monitor, Result};

/// A container with new marks: a DEX file, or an archive with every other entry as it was.
///
/// It shares what did not change with the original, so it takes little memory of its own.
#[derive(Clone, Debug)]
pub struct Rewritten {
    parts: Vec<Bytes>,
}

impl Rewritten {
    /// The whole file.
    pub fn to_vec(&self) -> Vec<u8> {
        self.parts.concat()
    }

    /// Writes the file beside `path` and then renames it, so that a failure or a kill leaves any
    /// old file whole. Permissions and symbolic links are kept.
    ///
    /// # Errors
    ///
    /// If the file cannot be written.
    pub fn write_to(&self, path: impl AsRef<Path>) -> Result<()> {
        self.stage(path.as_ref())?.commit()
    }

    pub(crate) fn stage(&self, path: &Path) -> Result<Staged> {
        Staged::new(path, self.parts.iter().map(|part| &**part))
    }
}

/// The marks that one DEX file is to have, as [`store`] takes them.
pub(super) struct NewMarks {
    pub(super) place: Place,
    pub(super) values: Vec<Vec<u32>>,
}

/// Loads the DEX files of each container, and refuses what could not be written back.
pub(super) fn load(containers: &[Container]) -> Result<Vec<Vec<DexFile>>> {
    in_order(containers.par_iter().with_max_len(1).map(|container| {
        container.check_writable()?;
        in_order(container.entries().par_iter().with_max_len(1).map(Entry::load_intact))
    }))
}

/// Gives each of the [loaded](load) files the marks that `decide` chooses, or none if it gives
/// `None`, and collects what it reports on the side.
pub(super) fn rewrite<T: Send>(
    containers: &[Container],
    files: &[Vec<DexFile>],
    monitor: &dyn Monitor,
    decide: impl Fn(&DexFile) -> Result<(Option<NewMarks>, T)> + Sync,
) -> Result<(Vec<Rewritten>, Vec<T>)> {
    monitor.begin("marking", files.iter().flatten().map(|file| file.bytes().len() as u64).sum());
    let rewrite_file = |file: &DexFile| {
        let (marks, report) = decide(file)?;
        let parts = match marks {
            Some(new) => store(file.bytes(), new.place, &new.values)?.share(file.shared_bytes()),
            None => vec![file.shared_bytes().clone()],
        };
        monitor.advance(file.bytes().len() as u64);
        Ok((Rewritten { parts }, report))
    };
    let results = containers.par_iter().zip(files).with_max_len(1).map(|(container, files)| {
        let files = files.par_iter().with_max_len(1);
        let results = in_order(files.map(|file| rewrite_file(file).in_file(file.location())))?;
        let (files, reports): (Vec<_>, Vec<_>) = results.into_iter().unzip();
        Ok((repack(container, files, monitor)?, reports))
    });
    let (outputs, reports): (Vec<_>, Vec<_>) = in_order(results)?.into_iter().unzip();
    Ok((outputs, reports.into_iter().flatten().collect()))
}

fn repack(
    container: &Container,
    files: Vec<Rewritten>,
    monitor: &dyn Monitor,
) -> Result<Rewritten> {
    if container.kind() == Kind::Dex {
        return Ok(Rewritten { parts: files.into_iter().flat_map(|file| file.parts).collect() });
    }
    let contents: Vec<_> = files.iter().map(Rewritten::to_vec).collect();
    let changes = container.entries().iter().zip(&contents);
    let changes: Vec<_> = changes
        .map(|(entry, bytes)| Change { name: entry.name(), contents: Some(bytes) })
        .collect();
    Ok(Rewritten { parts: vec![container.rewrite(&changes, monitor)?.into()] })
}
