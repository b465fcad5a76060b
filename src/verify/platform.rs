//! The classes around the code that is verified, and the order in which they are loaded.

use std::ops::Range;

use super::VerifyOptions;
use crate::classpath::{ClassSource, Loader, Origin};
use crate::container::{self, Container, DexFile};
use crate::hiddenapi::class_sources;
use crate::{Monitor, Result};

/// The boot class path and the libraries.
#[derive(Clone, Debug, Default)]
pub(crate) struct Platform {
    boot: Vec<DexFile>,
    libraries: Vec<DexFile>,
    /// An earlier form of the inputs.
    original: Vec<DexFile>,
}

/// The class loader of some inputs.
#[derive(Debug)]
pub(super) struct Setting {
    pub(super) loader: Loader,
    /// The inputs' positions among its sources.
    pub(super) inputs: Range<usize>,
    /// Whether the inputs turned out to be part of the platform, and took the place of its copy.
    pub(super) is_in_platform: bool,
    /// Whether a platform was given, but is too small to be all that a device has.
    pub(super) lacks_core: bool,
}

impl Platform {
    pub(crate) fn open(options: &VerifyOptions, monitor: &dyn Monitor) -> Result<Self> {
        let load =
            |paths: &[_]| container::load_all(&Container::open_all(paths, monitor)?, monitor);
        Ok(Self {
            boot: load(&options.platform)?,
            libraries: load(&options.libraries)?,
            original: Vec::new(),
        })
    }

    /// The same for inputs that were made from `original`. A class that they have lost is missing,
    /// even if the platform is not at hand.
    pub(crate) fn after(&self, original: &[DexFile]) -> Self {
        Self { original: original.to_vec(), ..self.clone() }
    }

    /// The loader for `files`. Unless `is_whole`, some of their classes could not be read.
    pub(super) fn setting(&self, files: &[DexFile], is_whole: bool) -> Result<Setting> {
        let mut order = Order {
            platform: self,
            files,
            replaced: None,
            is_complete: is_whole && !self.boot.is_empty(),
        };
        let mut setting = order.build()?;
        let path = setting.loader.path();
        let lacks_core = !self.boot.is_empty()
            && path.class(setting.loader.object()).source >= setting.inputs.end;
        order.replaced = replaced(&setting, &class_sources(&self.boot)?, &class_sources(files)?);
        order.is_complete &= !lacks_core;
        if lacks_core || order.replaced.is_some() {
            setting = order.build()?;
        }
        if is_whole && !order.is_complete {
            self.mark_gone(&mut setting.loader);
        }
        Ok(Setting { lacks_core, ..setting })
    }

    /// Inputs that lack most of the original are only an excerpt of it, and have lost nothing.
    fn mark_gone(&self, loader: &mut Loader) {
        let (kept, gone): (Vec<_>, Vec<_>) = (self.original.iter().flat_map(DexFile::class_names))
            .partition(|&class| loader.path().find(class).is_some());
        if gone.len() <= kept.len() {
            gone.into_iter().for_each(|class| loader.set_gone(class));
        }
    }
}

/// If most of the inputs' classes are in the platform, the inputs are an edited part of it, which
/// would never be looked at behind the original. Says then for each of the platform's sources
/// whether the inputs are its new form.
fn replaced(
    setting: &Setting,
    boot: &[Box<dyn ClassSource>],
    inputs: &[Box<dyn ClassSource>],
) -> Option<Vec<bool>> {
    let (path, mut shared) = (setting.loader.path(), vec![0; boot.len()]);
    for &(class, _) in
        path.duplicates().iter().filter(|(_, source)| setting.inputs.contains(source))
    {
        shared.get_mut(path.class(class).source).into_iter().for_each(|count| *count += 1);
    }
    let total: usize = inputs.iter().map(|source| source.class_count()).sum();
    let is_mostly = |shared: usize, all: usize| 2 * shared > all;
    let each =
        boot.iter().zip(&shared).map(|(source, &shared)| is_mostly(shared, source.class_count()));
    is_mostly(shared.iter().sum(), total).then(|| each.collect())
}

struct Order<'a> {
    platform: &'a Platform,
    files: &'a [DexFile],
    replaced: Option<Vec<bool>>,
    is_complete: bool,
}

impl Order<'_> {
    fn build(&self) -> Result<Setting> {
        let (boot, inputs) = (class_sources(&self.platform.boot)?, class_sources(self.files)?);
        let (mut sources, count) = (Vec::new(), inputs.len());
        let first = if let Some(replaced) = &self.replaced {
            let kept = boot.into_iter().zip(replaced).filter(|(_, is_replaced)| !**is_replaced);
            sources
                .extend(inputs.into_iter().chain(kept.map(|it| it.0)).map(|it| (it, Origin::Boot)));
            0
        } else {
            sources.extend(boot.into_iter().map(|it| (it, Origin::Boot)));
            sources.extend(inputs.into_iter().map(|it| (it, Origin::App)));
            sources.len() - count
        };
        sources.extend(
            class_sources(&self.platform.libraries)?.into_iter().map(|it| (it, Origin::App)),
        );
        Ok(Setting {
            loader: Loader::new(sources, self.is_complete)?,
            inputs: first..first + count,
            is_in_platform: self.replaced.is_some(),
            lacks_core: false,
        })
    }
}
