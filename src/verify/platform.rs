//! The classes around the code that is verified, and the order in which they are loaded.

use std::collections::{BTreeMap, BTreeSet};

use super::VerifyOptions;
use crate::classpath::{ClassSource, Loader, Origin};
use crate::container::{Container, DexFile};
use crate::dex::read::Dex;
use crate::hiddenapi::{DeclaredClasses, class_sources};
use crate::{Error, Monitor, Result};

/// The boot class path and the libraries.
#[derive(Clone, Debug, Default)]
pub(crate) struct Platform {
    boot: DeclaredClasses,
    libraries: DeclaredClasses,
    /// An earlier form of the inputs.
    original: Vec<DexFile>,
}

/// The class loader of some inputs.
#[derive(Debug)]
pub(super) struct Setting {
    pub(super) loader: Loader,
    /// The position among its sources of each DEX file of the inputs.
    pub(super) inputs: Vec<usize>,
    /// The inputs that turned out to be part of the platform, and took the place of its copy.
    pub(super) in_platform: Vec<String>,
    /// Whether a platform was given, but is too small to be all that a device has.
    pub(super) lacks_core: bool,
}

impl Platform {
    pub(crate) fn open(options: &VerifyOptions, monitor: &dyn Monitor) -> Result<Self> {
        let load = |containers: Vec<_>| DeclaredClasses::load(&containers, monitor);
        Ok(Self {
            boot: load(Container::open_platform_with_class_files(&options.platform, monitor)?)?,
            libraries: load(Container::open_all_with_class_files(&options.libraries, monitor)?)?,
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
        files.iter().try_for_each(check_tables)?;
        let is_complete = is_whole && !self.boot.is_empty();
        let mut order = Order { platform: self, files, edited: Edited::default(), is_complete };
        let mut setting = order.build()?;
        let lacks_core = !self.boot.is_empty() && !setting.loader.has_core();
        order.edited = Edited::find(&setting, &self.boot.sources()?, &class_sources(files)?);
        order.is_complete &= !lacks_core;
        if lacks_core || !order.edited.inputs.is_empty() {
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

/// Each row gets a cell in memory, so the members of a container must not share their tables.
fn check_tables(file: &DexFile) -> Result<()> {
    let rows = |dex: &Dex<'_>| {
        let header = dex.header();
        [header.type_ids, header.field_ids, header.method_ids].map(|table| table.size as usize)
    };
    if file.members()?.iter().flat_map(rows).sum::<usize>() > file.bytes().len() {
        let fault = Error::limit("the members of the container share their tables too widely");
        return Err(fault.in_file(file.location()));
    }
    Ok(())
}

/// The jar, or the folder, whose `classesN.dex` a source is.
fn home(source: &dyn ClassSource) -> &str {
    let location = source.location();
    location
        .rsplit_once('/')
        .filter(|(_, name)| name.starts_with("classes"))
        .map_or(location, |it| it.0)
}

/// An input whose classes are mostly in the platform is an edited part of that. Behind the original
/// it would never be looked at.
#[derive(Default)]
struct Edited {
    /// Their [homes](home).
    inputs: BTreeSet<String>,
    /// The platform's sources of which they are the new form.
    replaced: BTreeSet<usize>,
}

impl Edited {
    fn find(
        setting: &Setting,
        boot: &[Box<dyn ClassSource>],
        inputs: &[Box<dyn ClassSource>],
    ) -> Self {
        let path = setting.loader.path();
        let hidden = || {
            path.duplicates().iter().filter_map(|&(first, source)| {
                let input = inputs.get(source.checked_sub(boot.len())?)?;
                Some((path.class(first).source, home(&**input))).filter(|it| it.0 < boot.len())
            })
        };
        // For each input and each source, how far the shared classes outnumber the others.
        let mut majorities = BTreeMap::<_, isize>::new();
        for input in inputs {
            *majorities.entry(home(&**input)).or_default() -= input.class_count().cast_signed();
        }
        hidden().for_each(|(_, input)| *majorities.entry(input).or_default() += 2);
        majorities.retain(|_, majority| *majority > 0);

        let mut of_boot: Vec<_> = boot.iter().map(|it| -it.class_count().cast_signed()).collect();
        hidden().filter(|it| majorities.contains_key(it.1)).for_each(|it| of_boot[it.0] += 2);
        Self {
            inputs: majorities.into_keys().map(str::to_owned).collect(),
            replaced: (0..boot.len()).filter(|&source| of_boot[source] > 0).collect(),
        }
    }
}

struct Order<'a> {
    platform: &'a Platform,
    files: &'a [DexFile],
    edited: Edited,
    is_complete: bool,
}

impl Order<'_> {
    /// The edited inputs, the rest of the platform, the other inputs, and the libraries.
    fn build(&self) -> Result<Setting> {
        let is_edited = |(_, source): &(usize, Box<dyn ClassSource>)| {
            self.edited.inputs.contains(home(&**source))
        };
        let (edited, others): (Vec<_>, Vec<_>) =
            class_sources(self.files)?.into_iter().enumerate().partition(is_edited);
        let boot = self.platform.boot.sources()?.into_iter().enumerate();
        let boot = boot.filter(|(position, _)| !self.edited.replaced.contains(position));

        let (mut inputs, mut sources) = (vec![0; edited.len() + others.len()], Vec::new());
        let mut add_inputs = |some: Vec<(usize, _)>, origin, sources: &mut Vec<_>| {
            for (position, source) in some {
                inputs[position] = sources.len();
                sources.push((source, origin));
            }
        };
        add_inputs(edited, Origin::Boot, &mut sources);
        sources.extend(boot.map(|(_, source)| (source, Origin::Boot)));
        add_inputs(others, Origin::App, &mut sources);
        sources.extend(self.platform.libraries.sources()?.into_iter().map(|it| (it, Origin::App)));
        Ok(Setting {
            loader: Loader::new(sources, self.is_complete)?,
            inputs,
            in_platform: self.edited.inputs.iter().cloned().collect(),
            lacks_core: false,
        })
    }
}
