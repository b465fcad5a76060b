//! Loading and checking the class paths that flags are generated from.

use rayon::prelude::*;

use super::reach::Boot;
use super::stubs;
use crate::classpath::{ClassPath, ClassSource, Link};
use crate::container::{self, Container, LocatedDex};
use crate::hiddenapi::{DeclaredClasses, StubKind, class_sources};
use crate::support::monitor::never_skipping;
use crate::support::parallel::in_order;
use crate::{Error, Monitor, Result};

/// The class paths to compare.
#[derive(Clone, Debug, Default)]
pub(crate) struct ClassPaths<'a> {
    pub(crate) boot: &'a [Container],
    /// Stubs of other parts of the boot class path. Their members are left out of the result.
    pub(crate) dependencies: &'a [Container],
    pub(crate) stubs: Vec<(StubKind, &'a [Container])>,
    /// What a supertype that is on no class path leads to.
    pub(crate) missing_classes: Tolerance,
    /// Whether to warn of each visible member of the stubs that reaches nothing.
    pub(crate) warns_of_unresolved: bool,
}

/// How to treat a fault in the input.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Tolerance {
    #[default]
    Ignore,
    Warn,
    Fail,
}

impl ClassPaths<'_> {
    /// Resolves each visible member of the stubs in the boot class path, and shows `finish` the result.
    pub(crate) fn resolve<T>(
        &self,
        monitor: &dyn Monitor,
        finish: impl FnOnce(&Boot<'_>) -> Result<T>,
    ) -> Result<T> {
        let read_stubs = |&(kind, path): &(StubKind, _)| {
            // Without one of the stubs, a part of the SDK would come out as hidden.
            let sources = DeclaredClasses::load(path, &never_skipping(monitor))?.sources()?;
            Ok((kind, stubs::visible_members(&self.link(sources, monitor)?)?))
        };
        let (own_files, (dependencies, stubs)) = rayon::join(
            || container::load_all(self.boot, monitor),
            || {
                let dependencies = DeclaredClasses::load(self.dependencies, monitor);
                (dependencies, in_order(self.stubs.par_iter().map(read_stubs)))
            },
        );
        let (own_files, dependencies) = (own_files?, dependencies?);

        let mut sources = class_sources(&own_files)?;
        sources.extend(dependencies.sources()?);
        let classes = self.link(sources, monitor)?;
        let boot = Boot::new(classes, LocatedDex::all(&own_files)?)?;
        let mut unresolved = Vec::new();
        for (kind, classes) in stubs? {
            unresolved.extend(boot.expose(&classes, kind, self.warns_of_unresolved)?);
            // Freeing so many small names is slow, and nobody need wait for it.
            rayon::spawn(move || drop(classes));
        }
        unresolved.sort_unstable();
        unresolved.dedup();
        for signature in unresolved {
            monitor.warn(Error::malformed(format_args!("unresolved: {signature}")));
        }
        finish(&boot)
    }

    fn link(&self, sources: Vec<Box<dyn ClassSource>>, monitor: &dyn Monitor) -> Result<ClassPath> {
        let classes = ClassPath::new(sources)?;
        classes.check_unique()?;
        classes.check_acyclic()?;
        if self.missing_classes == Tolerance::Ignore {
            return Ok(classes);
        }
        for id in classes.ids() {
            for link in classes.supertypes(id) {
                let Link::Missing(missing) = link else { continue };
                let class = classes.class(id).descriptor;
                let fault = Error::malformed(format_args!(
                    "the superclass or interface {missing} of {class} was not found"
                ))
                .in_file(classes.location(id));
                if self.missing_classes == Tolerance::Fail {
                    return Err(fault.with_help("add the file that defines it, or pass --fragment"));
                }
                monitor.warn(fault);
            }
        }
        Ok(classes)
    }
}
