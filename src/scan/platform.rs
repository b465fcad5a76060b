//! The classes that every app is loaded behind.

use crate::classpath::ClassPath;
use crate::container::{self, Container, DexFile};
use crate::hiddenapi::{FlagSources, class_path};
use crate::{Monitor, Result};

/// The boot jars and SDK stubs that a scanner was given.
#[derive(Debug, Default)]
pub(super) struct Platform {
    files: Vec<DexFile>,
    names: Vec<String>,
}

impl Platform {
    pub(super) fn add(&mut self, jars: &[Container], monitor: &dyn Monitor) -> Result<()> {
        self.files.extend(container::load_all(jars, monitor)?);
        self.names.extend(jars.iter().map(|jar| jar.name().to_owned()));
        Ok(())
    }

    pub(super) fn is_empty(&self) -> bool {
        self.files.is_empty()
    }

    pub(super) fn names(&self) -> &[String] {
        &self.names
    }

    /// The class path whose last sources are the app's files, one for each.
    pub(super) fn class_path(&self, flags: &FlagSources, app: &[DexFile]) -> Result<ClassPath> {
        // Real boot jars go before stubs, which lack the hidden members.
        class_path(flags.dex_files().iter().chain(&self.files).chain(app))
    }
}
