//! The files that make up one app.

use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::manifest::Manifest;
use crate::container::{Archive, ArchiveFile, Container, Kind};
use crate::error::InFile as _;
use crate::{Error, Result, files};

/// Where a bundle keeps the mapping that R8 wrote for it.
const BUNDLED_MAPPING: &str = "BUNDLE-METADATA/com.android.tools.build.obfuscation/proguard.map";

/// One app: an APK with any splits, a bundle, or JAR and DEX files that are loaded together.
#[derive(Debug)]
pub struct App {
    containers: Vec<Container>,
}

impl App {
    /// Opens the files of one app. Splits without code are welcome.
    ///
    /// # Errors
    ///
    /// As [`Container::open`] for any file, and if none has DEX code.
    pub fn open(paths: &[impl AsRef<Path>]) -> Result<Self> {
        let open = |path: &_| Container::open_maybe_empty(AsRef::<Path>::as_ref(path));
        Self::new(paths.iter().map(open).collect::<Result<_>>()?)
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
            // Opening it for its code says what the file is, and where its code is to be found.
            Container::from_shared(first.path(), first.shared_bytes())?;
        }
        if containers.len() > 1 {
            containers.sort_by_cached_key(|container| {
                identify(container).is_none_or(|it| it.split.is_some())
            });
        }
        Ok(Self { containers })
    }

    pub(super) fn containers(&self) -> &[Container] {
        &self.containers
    }

    /// The manifest of the base APK, or of a bundle's base module.
    pub(super) fn manifest(&self) -> Result<Option<Manifest>> {
        manifest(&self.containers[0])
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

fn manifest(container: &Container) -> Result<Option<Manifest>> {
    let name = match container.kind() {
        Kind::Bundle => "base/manifest/AndroidManifest.xml",
        _ => "AndroidManifest.xml",
    };
    let mut first = None;
    for archive in container.archives() {
        let Some(file) = archive.find(name) else { continue };
        let manifest = Manifest::parse(&archive.read(file)?).in_file(archive.location(file))?;
        if manifest.split.is_none() {
            return Ok(Some(manifest));
        }
        first.get_or_insert(manifest);
    }
    Ok(first)
}

/// The manifest, if it can be read. What is wrong with it is reported when the app is scanned.
fn identify(container: &Container) -> Option<Manifest> {
    manifest(container).ok()?
}

/// What makes several files one app.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Grouping {
    /// Only that one is a split of the other.
    Splits,
    /// That they have the same package. Files without a manifest join the first app.
    Packages,
}

/// Sorts files into apps, in the order in which each first occurs.
pub(crate) fn group(paths: Vec<PathBuf>, grouping: Grouping) -> Vec<Vec<PathBuf>> {
    if paths.len() == 1 {
        return vec![paths];
    }
    // A pipe can be read only once.
    let peek = |path: &PathBuf| {
        let is_plain_file = !files::is_standard_stream(path) && path.is_file();
        identify(&Container::open_maybe_empty(Some(path).filter(|_| is_plain_file)?).ok()?)
    };
    let manifests: Vec<_> = paths.par_iter().map(peek).collect();

    // A split belongs to the base of its version in its own folder, or else to the nearest match.
    let keys = |position: usize| {
        let manifest: &Manifest = manifests[position].as_ref()?;
        let (package, version) = (&manifest.package, Some(manifest.version_code));
        Some([
            (package, version, paths[position].parent()),
            (package, version, None),
            (package, None, None),
        ])
    };
    let is_split =
        |position: usize| manifests[position].as_ref().is_some_and(|it| it.split.is_some());
    let mut leaders = foldhash::HashMap::default();
    let (splits, bases): (Vec<_>, Vec<_>) =
        (0..paths.len()).partition(|&position| is_split(position));
    for &position in &bases {
        keys(position)
            .into_iter()
            .flatten()
            .for_each(|key| _ = leaders.entry(key).or_insert(position));
    }
    for &position in &splits {
        keys(position).into_iter().for_each(|[.., key]| _ = leaders.entry(key).or_insert(position));
    }
    let first_app = manifests.iter().position(Option::is_some);
    let leader = |position| match (keys(position), grouping) {
        (Some(keys), _) if is_split(position) && grouping == Grouping::Splits => {
            keys.iter().find_map(|key| leaders.get(key).copied()).unwrap_or(position)
        }
        (_, Grouping::Splits) => position,
        (Some([.., key]), Grouping::Packages) => leaders[&key],
        (None, Grouping::Packages) => first_app.and_then(keys).map_or(0, |[.., key]| leaders[&key]),
    };

    let (mut apps, mut places) = (Vec::<Vec<_>>::new(), foldhash::HashMap::default());
    for (position, path) in paths.iter().enumerate() {
        let place = *places.entry(leader(position)).or_insert(apps.len());
        apps.resize_with(apps.len().max(place + 1), Vec::new);
        apps[place].push(path.clone());
    }
    apps
}
