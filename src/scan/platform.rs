//! The classes that every app is loaded behind.

use crate::classpath::ClassPath;
use crate::container::{Container, DexFile};
use crate::hiddenapi::{DeclaredClasses, FlagSources, class_sources};
use crate::{Monitor, Result};

/// The boot jars and SDK stubs that a scanner was given.
#[derive(Debug, Default)]
pub(super) struct Platform {
    classes: DeclaredClasses,
    names: Vec<String>,
}

impl Platform {
    pub(super) fn add(&mut self, jars: &[Container], monitor: &dyn Monitor) -> Result<()> {
        self.classes.append(DeclaredClasses::load(jars, monitor)?);
        self.names.extend(jars.iter().map(|jar| jar.name().to_owned()));
        Ok(())
    }

    pub(super) fn is_empty(&self) -> bool {
        self.classes.is_empty()
    }

    pub(super) fn names(&self) -> &[String] {
        &self.names
    }

    /// The class path whose last sources are the app's files, one for each.
    pub(super) fn class_path(&self, flags: &FlagSources, app: &[DexFile]) -> Result<ClassPath> {
        // Real boot jars go before stubs, which lack the hidden members.
        let mut sources = class_sources(flags.dex_files())?;
        sources.extend(self.classes.sources()?);
        sources.extend(class_sources(app)?);
        ClassPath::new(sources)
    }
}
