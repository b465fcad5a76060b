//! One DEX file of a container, before and after it is loaded.

use std::sync::Arc;

use bytes::Bytes;
use rayon::prelude::*;

use super::{Archive, ArchiveFile, Container};
use crate::dex::read::Dex;
use crate::error::{InFile as _, in_order};
use crate::{Error, Monitor, Result};

/// A DEX file in a [`Container`], not yet inflated or checked.
#[derive(Clone, Debug)]
pub struct Entry {
    name: String,
    location: String,
    source: Source,
}

#[derive(Clone, Debug)]
enum Source {
    Loaded(Bytes),
    Archived(Arc<Archive>, ArchiveFile),
}

impl Entry {
    pub(super) fn loaded(name: String, location: String, bytes: Bytes) -> Self {
        Self { name, location, source: Source::Loaded(bytes) }
    }

    pub(super) fn archived(name: String, archive: &Arc<Archive>, file: &ArchiveFile) -> Self {
        let source = Source::Archived(Arc::clone(archive), file.clone());
        Self { name, location: archive.location(file), source }
    }

    /// The name inside the container, such as `classes2.dex` or `base.apk/classes.dex`. A bare
    /// DEX file is `classes.dex`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The container's path and the entry's name, as in `app.apk/classes2.dex`.
    pub fn location(&self) -> &str {
        &self.location
    }

    /// How many bytes the entry has once loaded.
    pub fn size(&self) -> u64 {
        match &self.source {
            Source::Loaded(bytes) => bytes.len() as u64,
            Source::Archived(_, file) => file.size(),
        }
    }

    /// Loads the entry for reading. A wrong Adler-32 is only a warning.
    ///
    /// # Errors
    ///
    /// If it cannot be inflated, or [`Dex::parse_all`] refuses it.
    pub fn load(&self, monitor: &dyn Monitor) -> Result<DexFile> {
        let file = self.load_unchecked()?;
        file.checksum_faults()?.for_each(|fault| monitor.warn(fault));
        Ok(file)
    }

    /// Loads the entry for rewriting, where a fresh checksum would hide the damage that a wrong
    /// one shows.
    pub(crate) fn load_intact(&self) -> Result<DexFile> {
        let file = self.load_unchecked()?;
        let fault = file.checksum_faults()?.next();
        fault.map_or(Ok(file), |fault| {
            Err(fault.with_help("the file is damaged, or was edited without updating its header"))
        })
    }

    /// The entry's bytes, whatever they are.
    pub(crate) fn load_unchecked(&self) -> Result<DexFile> {
        let bytes = match &self.source {
            Source::Loaded(bytes) => bytes.clone(),
            Source::Archived(archive, file) => archive.read(file)?,
        };
        Ok(DexFile { location: self.location.clone(), bytes })
    }
}

/// Loads every entry of every container, in parallel and in order.
pub(crate) fn load_all(containers: &[Container], monitor: &dyn Monitor) -> Result<Vec<DexFile>> {
    let entries: Vec<_> = containers.iter().flat_map(Container::entries).collect();
    in_order(entries.par_iter().with_max_len(1).map(|entry| entry.load(monitor)))
}

/// The bytes of a loaded [`Entry`]. Cloning shares them.
#[derive(Clone, Debug)]
pub struct DexFile {
    location: String,
    bytes: Bytes,
}

impl DexFile {
    /// As [`Entry::location`].
    pub fn location(&self) -> &str {
        &self.location
    }

    /// The bytes from the first header on.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub(crate) fn shared_bytes(&self) -> &Bytes {
        &self.bytes
    }

    /// The DEX file, or each member of a DEX 041 container.
    ///
    /// # Errors
    ///
    /// As [`Dex::parse_all`].
    pub fn members(&self) -> Result<Vec<Dex<'_>>> {
        Dex::parse_all(&self.bytes).in_file(&self.location)
    }

    fn checksum_faults(&self) -> Result<impl Iterator<Item = Error>> {
        let members = self.members()?.into_iter();
        Ok(members.filter_map(|dex| dex.check_checksum().in_file(&self.location).err()))
    }
}
