//! Files that go on a class path only for what they declare, such as a platform or stubs.

use super::class_sources;
use crate::classpath::{ClassFileSource, ClassSource};
use crate::container::{self, Container, DexFile, Entry};
use crate::support::monitor::usable;
use crate::{Monitor, Result};

/// DEX files and jars of class files, in the order in which they were given.
#[derive(Clone, Debug, Default)]
pub(crate) struct DeclaredClasses(Vec<Part>);

#[derive(Clone, Debug)]
enum Part {
    Dex(DexFile),
    ClassFiles(ClassFileSource),
}

impl DeclaredClasses {
    /// Loads every usable entry. The code of class files is not translated.
    pub(crate) fn load(containers: &[Container], monitor: &dyn Monitor) -> Result<Self> {
        let entries = || containers.iter().flat_map(Container::entries);
        let dex: Vec<_> = entries().filter(|entry| entry.as_class_files().is_none()).collect();
        let mut dex = container::load_each(&dex, monitor);
        let load = |entry: &Entry| match entry.as_class_files() {
            Some(files) => {
                Some(ClassFileSource::new(entry.location(), files, monitor).map(Part::ClassFiles))
            }
            None => Some(dex.next()?.map(Part::Dex)),
        };
        usable(entries().filter_map(load), monitor).map(Self)
    }

    pub(crate) fn append(&mut self, other: Self) {
        self.0.extend(other.0);
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Their sources for a class path.
    pub(crate) fn sources(&self) -> Result<Vec<Box<dyn ClassSource>>> {
        let mut sources = Vec::new();
        for part in &self.0 {
            match part {
                Part::Dex(file) => sources.extend(class_sources([file])?),
                Part::ClassFiles(source) => sources.push(Box::new(source.clone())),
            }
        }
        Ok(sources)
    }
}
