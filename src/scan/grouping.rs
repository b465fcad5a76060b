//! Sorting files into apps.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use foldhash::HashMap;
use rayon::prelude::*;

use super::app::identify;
use crate::container::{Container, Kind, Manifest};
use crate::support::files;

/// What Gradle puts into the names of the APKs that it makes of one build, for different devices.
const DEVICE_KINDS: [&str; 16] = [
    "universal",
    "armeabi-v7a",
    "armeabi",
    "arm64-v8a",
    "x86_64",
    "x86",
    "mips64",
    "mips",
    "riscv64",
    "xxxhdpi",
    "xxhdpi",
    "xhdpi",
    "hdpi",
    "mdpi",
    "ldpi",
    "tvdpi",
];

/// What makes several files one app.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Grouping {
    /// Only that one is a split of the other.
    Splits,
    /// That they are one build of a package: a base with its splits, or APKs in one folder whose
    /// names differ only in the ABI or the density. A debug and a release build are two apps. A file
    /// without a manifest joins the app in the nearest folder at or above its own, or else the first.
    /// In a folder that has DEX code, JARs of class files are passed over with a warning.
    Packages,
    /// As [`Grouping::Packages`], where one app is wanted: a folder's AARs are passed over too.
    OneApp,
}

impl Grouping {
    /// Whether a file of this kind is left out of a folder that has DEX code.
    pub(super) fn passes_over(self, kind: Kind) -> bool {
        matches!(
            (self, kind),
            (Self::Packages, Kind::ClassFiles) | (Self::OneApp, Kind::ClassFiles | Kind::Aar)
        )
    }
}

/// How near a base is to a split, from the nearest to the farthest.
#[derive(PartialEq, Eq, Hash)]
enum Kinship<'a> {
    Folder(Option<u32>, Option<&'a Path>),
    /// Each module of a Gradle project has a folder for the variant.
    Variant(Option<u32>, Option<&'a OsStr>),
    Version(Option<u32>),
    Package,
}

/// A file with a manifest.
#[derive(Clone, Copy)]
struct Apk<'a> {
    position: usize,
    path: &'a Path,
    manifest: &'a Manifest,
    has_code: bool,
}

impl<'a> Apk<'a> {
    fn kinships(self) -> [(&'a Option<String>, Kinship<'a>); 4] {
        let (version, folder) = (self.manifest.version_code, self.path.parent());
        let variant = Kinship::Variant(version, folder.and_then(Path::file_name));
        [Kinship::Folder(version, folder), variant, Kinship::Version(version), Kinship::Package]
            .map(|kinship| (&self.manifest.package, kinship))
    }

    /// What the APKs of one build have in common.
    fn build(self) -> (&'a Option<String>, bool, PathBuf) {
        let name = self.path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let name = DEVICE_KINDS.iter().fold(name, |name, kind| name.replace(kind, ""));
        let path = self.path.with_file_name(name.replace('-', ""));
        (&self.manifest.package, self.manifest.debuggable, path)
    }
}

/// Sorts files into apps, in the order in which each first occurs.
pub(super) fn group(paths: Vec<PathBuf>, grouping: Grouping) -> Vec<Vec<PathBuf>> {
    if paths.len() == 1 {
        return vec![paths];
    }
    // A pipe can be read only once.
    let peek = |path: &PathBuf| {
        let is_plain_file = !files::is_standard_stream(path) && path.is_file();
        let file = Container::open_maybe_empty(Some(path).filter(|_| is_plain_file)?).ok()?;
        Some((identify(&file)?, !file.entries().is_empty()))
    };
    let manifests: Vec<_> = paths.par_iter().map(peek).collect();
    let leaders = leaders(&paths, &manifests, grouping);

    let (mut apps, mut places) = (Vec::<Vec<_>>::new(), HashMap::default());
    for (path, leader) in paths.into_iter().zip(leaders) {
        let place = *places.entry(leader).or_insert(apps.len());
        apps.resize_with(apps.len().max(place + 1), Vec::new);
        apps[place].push(path);
    }
    apps
}

/// For each file, the position of the one that stands for its app. With each manifest comes whether
/// its file has code.
fn leaders(
    paths: &[PathBuf],
    manifests: &[Option<(Manifest, bool)>],
    grouping: Grouping,
) -> Vec<usize> {
    let apks =
        paths.iter().zip(manifests).enumerate().filter_map(|(position, (path, manifest))| {
            let (manifest, has_code) = manifest.as_ref()?;
            Some(Apk { position, path, manifest, has_code: *has_code })
        });
    // Other files join a library only if no app is as near.
    let is_library = |it: &Apk<'_>| it.manifest.is_library;
    let apks = apks.clone().filter(move |it| !is_library(it)).chain(apks.filter(is_library));
    let joins_builds = grouping != Grouping::Splits;
    // A build's linked resources (`.ap_`) have the base's manifest, but are no app.
    let (splits, bases): (Vec<_>, Vec<_>) =
        apks.clone().partition(|it| it.manifest.split.is_some() || joins_builds && !it.has_code);
    let mut leaders: Vec<_> = (0..paths.len()).collect();

    let (mut builds, mut kin) = (HashMap::default(), HashMap::default());
    for base in bases {
        if joins_builds {
            leaders[base.position] = *builds.entry(base.build()).or_insert(base.position);
        }
        for kinship in base.kinships() {
            kin.entry(kinship).or_insert(leaders[base.position]);
        }
    }
    for split in splits {
        let [nearer @ .., package] = split.kinships();
        let nearer = nearer.iter().find_map(|kinship| kin.get(kinship).copied());
        leaders[split.position] =
            nearer.unwrap_or_else(|| *kin.entry(package).or_insert(split.position));
    }

    if joins_builds {
        let mut in_folder = HashMap::default();
        for apk in apks.clone() {
            in_folder.entry(apk.path.parent()).or_insert(leaders[apk.position]);
        }
        let first = apks.clone().next().map_or(0, |apk| leaders[apk.position]);
        for position in (0..paths.len()).filter(|&position| manifests[position].is_none()) {
            let mut folders = paths[position].ancestors().skip(1);
            let nearest = folders.find_map(|folder| in_folder.get(&Some(folder)).copied());
            leaders[position] = nearest.unwrap_or(first);
        }
    }
    leaders
}
