//! The files that make up one app.

use std::path::{Path, PathBuf};

use super::{Grouping, gradle};
use crate::container::{self, Archive, ArchiveFile, Container, DexFile, Kind, Manifest, folder};
use crate::support::monitor::usable;
use crate::support::text::Counted;
use crate::{Error, Monitor, Result, Silent};

/// Where a bundle keeps the mapping that R8 wrote for it.
const BUNDLED_MAPPING: &str = "BUNDLE-METADATA/com.android.tools.build.obfuscation/proguard.map";

/// One app: an APK with any splits, a bundle, or JAR and DEX files that are loaded together.
#[derive(Debug)]
pub struct App {
    containers: Vec<Container>,
    /// How many more files it was meant to have.
    unopened: usize,
}

impl App {
    /// Opens the files of one app. Splits without code are welcome.
    ///
    /// # Errors
    ///
    /// As [`Container::open`] for any file, and if none has DEX code.
    pub fn open(paths: &[impl AsRef<Path>]) -> Result<Self> {
        Self::open_usable(paths, &Silent)
    }

    /// As [`App::open`], without the files that cannot be opened and that `monitor` skips.
    pub(crate) fn open_usable(paths: &[impl AsRef<Path>], monitor: &dyn Monitor) -> Result<Self> {
        let opened = paths.iter().map(|path| Container::open_maybe_empty(path.as_ref()));
        let containers = usable(opened, monitor)?;
        Ok(Self { unopened: paths.len() - containers.len(), ..Self::new(containers)? })
    }

    /// The app that these files make up. The base APK goes first, wherever it is among them.
    ///
    /// # Errors
    ///
    /// If none has DEX code.
    pub fn new(mut containers: Vec<Container>) -> Result<Self> {
        if containers.iter().all(|container| container.entries().is_empty()) {
            let first =
                containers.first().ok_or_else(|| Error::usage("an app needs at least one file"))?;
            first.check_has_code()?;
        }
        containers.iter().try_for_each(Container::check_standard)?;
        if containers.len() > 1 {
            containers.sort_by_cached_key(|container| {
                identify(container).is_none_or(|it| it.split.is_some())
            });
        }
        Ok(Self { containers, unopened: 0 })
    }

    pub(super) fn containers(&self) -> &[Container] {
        &self.containers
    }

    /// Loads the app's DEX files. Also gives how many of its files and entries are skipped.
    pub(super) fn load(&self, monitor: &dyn Monitor) -> Result<(Vec<DexFile>, usize)> {
        let mut skipped = self.unopened;
        for container in &self.containers {
            container.warn_of_omissions(monitor);
            if let Err(no_code) = check_is_part_of_app(container) {
                monitor.skip(no_code)?;
                skipped += 1;
            }
        }
        let files = container::load_all(&self.containers, monitor)?;
        let entries = self.containers.iter().flat_map(Container::entries).count();
        let classes: usize = files.iter().map(DexFile::skipped_classes).sum();
        let skipped = skipped + classes + entries - files.len();
        Ok((files, skipped))
    }

    /// The manifest of the base APK, or of a bundle's base module.
    pub(super) fn manifest(&self) -> Result<Option<Manifest>> {
        self.containers[0].manifest()
    }

    fn files(&self) -> impl Iterator<Item = (&Archive, &ArchiveFile)> {
        let archives = self.containers.iter().flat_map(Container::archives);
        archives.flat_map(|archive| archive.files().iter().map(move |file| (archive, file)))
    }

    pub(super) fn native_libraries(&self) -> impl Iterator<Item = (&Archive, &ArchiveFile)> {
        self.files().filter(|(_, file)| file.name().ends_with(".so"))
    }

    pub(super) fn bundled_mapping(&self) -> Option<(&Archive, &ArchiveFile)> {
        self.files().find(|(_, file)| file.name() == BUNDLED_MAPPING)
    }
}

/// A split APK may have only resources or native libraries. Any other file must have DEX code.
fn check_is_part_of_app(container: &Container) -> Result<()> {
    let has = |name| container.archives().any(|archive| archive.find(name).is_some());
    // An AAR has a manifest too.
    if has("AndroidManifest.xml") && !has("classes.jar") {
        Ok(())
    } else {
        container.check_has_code()
    }
}

/// The files below a folder that may be apps or their splits, and the faults of those that cannot be
/// opened. `monitor` is warned of the others.
pub(super) fn find_in(
    path: &Path,
    grouping: Grouping,
    monitor: &dyn Monitor,
) -> Vec<Result<PathBuf>> {
    let take = |file: Container| {
        check_is_part_of_app(&file)?;
        file.check_standard()?;
        let has_dex =
            !matches!(file.kind(), Kind::ClassFiles | Kind::Aar) && !file.entries().is_empty();
        Ok((file.path().to_owned(), file.kind(), has_dex))
    };
    let found = folder::search(path, gradle::is_intermediate, take, monitor);
    // Class files near DEX code are what it was built from, or with. No device loads them.
    let has_dex = found.iter().flatten().any(|&(.., has_dex)| has_dex);
    let (mut kept, mut libraries) = (Vec::new(), Vec::new());
    for file in found {
        match file {
            Ok((file, kind, _)) if has_dex && grouping.passes_over(kind) => libraries.push(file),
            file => kept.push(file.map(|(file, ..)| file)),
        }
    }
    if !libraries.is_empty() {
        let count = Counted(libraries.len(), "library");
        monitor.warn(
            Error::usage(format_args!("skipped {count} of class files beside DEX code"))
                .in_file(path.display())
                .with_list(libraries.iter().map(|it| it.display()))
                .with_help("name such a library as an input of its own"),
        );
    }
    kept
}

/// The manifest, if it can be read. What is wrong with it is reported when the app is scanned.
pub(super) fn identify(container: &Container) -> Option<Manifest> {
    container.manifest().ok()?
}
