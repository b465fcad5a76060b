//! Finding the classes against which a device has optimised a file.
//!
//! A device's `framework` folder has more than its boot class path. That of Android 4.4 even has two
//! core libraries, one for each runtime, so the files are chosen by name.

use std::fs;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use foldhash::{HashMap, HashSet};

use crate::classpath::{Loader, Origin};
use crate::container::{self, Container, DexFile, Kind, folder};
use crate::hiddenapi::class_sources;
use crate::support::files;
use crate::{Error, ErrorKind, Monitor, Result, Silent};

/// From `system/app/NAME/oat/ARCH/NAME.odex`, so many folders lead up to `system`.
const LEVELS_ABOVE: usize = 5;

/// The files that may hold `java.lang.Object`.
const CORE_LIBRARIES: [&str; 5] =
    ["boot.oat", "core.odex", "core.jar", "core-oj.jar", "core-libart.jar"];

/// The jars of AOSP's boot class path, and the API levels that have each.
pub(crate) const BOOT_JARS: [(&str, RangeInclusive<u32>); 20] = [
    ("core", 0..=19),
    ("core-oj", 24..=u32::MAX),
    ("core-libart", 20..=u32::MAX),
    ("conscrypt", 19..=u32::MAX),
    ("okhttp", 20..=u32::MAX),
    ("core-junit", 9..=u32::MAX),
    ("bouncycastle", 9..=u32::MAX),
    ("ext", 0..=u32::MAX),
    ("framework", 0..=u32::MAX),
    ("framework2", 19..=19),
    ("telephony-common", 16..=u32::MAX),
    ("voip-common", 18..=u32::MAX),
    ("ims-common", 20..=u32::MAX),
    ("mms-common", 16..=22),
    ("android.policy", 0..=22),
    ("services", 0..=19),
    ("apache-xml", 12..=u32::MAX),
    ("filterfw", 14..=15),
    ("webviewchromium", 19..=19),
    ("org.apache.http.legacy.boot", 23..=u32::MAX),
];

/// The loader of `boot`, `inputs` and `others` in this order, and the position of the first input
/// among its sources.
pub(crate) fn loader(
    boot: &[DexFile],
    inputs: &[DexFile],
    others: &[DexFile],
) -> Result<(Loader, usize)> {
    let mut sources = class_sources(boot)?;
    let first_input = sources.len();
    sources.extend(class_sources(inputs.iter().chain(others))?);
    // A boot jar shares its packages with the others, and nothing says whether an input is one.
    let sources = sources.into_iter().map(|source| (source, Origin::Boot));
    Ok((Loader::new(sources.collect(), false)?, first_input))
}

/// The boot class path for one container.
#[derive(Default)]
pub(super) struct Found {
    pub(super) boot: Vec<DexFile>,
    /// Libraries that the container may use. They must not hide its own classes.
    pub(super) others: Vec<DexFile>,
    /// The paths that were given, or the folder that was found.
    places: Vec<PathBuf>,
    /// The container's dependencies that no folder has.
    absent: Vec<String>,
}

impl Found {
    /// Adds to the fault of unresolved instructions where the classes came from.
    pub(super) fn explain(&self, fault: Error) -> Error {
        let places: Vec<_> = self.places.iter().map(|path| path.display().to_string()).collect();
        let mut fault = match places.is_empty() {
            true => fault.with_note("no class path was found near the file"),
            false => fault.with_note(format_args!("the class path is from {}", places.join(", "))),
        };
        if !self.absent.is_empty() {
            fault = fault.with_note(format_args!("it lacks {}", self.absent.join(", ")));
        }
        fault.with_help(
            "give the `framework` folder of the very same build with the option `platform`",
        )
    }
}

/// The code of each file that has served on a class path.
#[derive(Debug, Default)]
pub(super) struct Opened(HashMap<PathBuf, Vec<DexFile>>);

impl Opened {
    /// `inputs` are the files of `container`.
    pub(super) fn class_path(
        &mut self,
        container: &Container,
        inputs: &[DexFile],
        platform: &[PathBuf],
        monitor: &dyn Monitor,
    ) -> Result<Found> {
        let nearby = || Framework::near(container.path()).map(|it| it.folder).into_iter().collect();
        let places = if platform.is_empty() { nearby() } else { platform.to_vec() };
        let (mut boot, mut others, mut supplied) = (Vec::new(), Vec::new(), HashSet::default());
        for place in &places {
            let Some(framework) = Framework::within(place) else {
                boot.extend(self.open(place, monitor)?.iter().cloned());
                supplied.extend(place.file_stem().map(ToOwned::to_owned));
                continue;
            };
            let boot_files = framework.boot_files(container)?;
            for path in &boot_files {
                match self.open(path, monitor) {
                    // The code of a stripped jar is in an odex or oat file, which is taken too.
                    Err(fault) if fault.kind() == ErrorKind::NoDex => continue,
                    opened => boot.extend(opened?.iter().cloned()),
                }
                supplied.extend(path.file_stem().map(ToOwned::to_owned));
            }
            // Dalvik optimises nothing that is not on the boot class path or in the file itself.
            let libraries = framework.with("jar").filter(|_| container.kind() != Kind::Odex);
            for path in libraries.filter(|it| !boot_files.contains(it)) {
                // One that is needed and cannot be read shows as a class that is lacking.
                others.extend(self.open(path, &Silent).into_iter().flatten().cloned());
            }
        }
        drop_other_copies(&mut boot, inputs);
        let is_absent = |path: &&String| {
            Path::new(dependency_stem(path)).file_name().is_some_and(|it| !supplied.contains(it))
        };
        let absent = container
            .dependencies()
            .iter()
            .filter(|_| container.kind() == Kind::Odex)
            .filter(is_absent);
        Ok(Found { boot, others, places, absent: absent.cloned().collect() })
    }

    fn open(&mut self, path: &Path, monitor: &dyn Monitor) -> Result<&[DexFile]> {
        if !self.0.contains_key(path) {
            let containers = match folder::is_folder(path) {
                true => Container::open_all(&[path], monitor)?,
                false => vec![Container::open(path)?],
            };
            self.0.insert(path.to_owned(), container::load_all(&containers, monitor)?);
        }
        Ok(&self.0[path])
    }
}

/// `core` for `/system/framework/core.odex`, and for its name in Dalvik's cache,
/// `system@framework@core.jar@classes.dex`.
fn dependency_stem(path: &str) -> &str {
    let path = path.strip_suffix("@classes.dex").unwrap_or(path);
    let name = path.rsplit(['/', '@']).next().unwrap_or(path);
    name.rsplit_once('.').map_or(name, |(stem, _)| stem)
}

/// Leaves out a file that has mostly the same classes as an input. It may be of another build.
fn drop_other_copies(files: &mut Vec<DexFile>, inputs: &[DexFile]) {
    for input in inputs {
        let own: HashSet<_> = input.class_names().collect();
        files.retain(|file| {
            let shared = file.class_names().filter(|name| own.contains(name)).count();
            2 * shared <= own.len() || 2 * shared <= file.class_names().count()
        });
    }
}

/// A folder with a core library, such as `/system/framework`.
struct Framework {
    folder: PathBuf,
    /// Its own files in order, and then those of the folder of each architecture.
    files: Vec<PathBuf>,
}

impl Framework {
    fn at(folder: PathBuf) -> Option<Self> {
        let list = |folder: &Path| {
            let mut paths: Vec<_> =
                fs::read_dir(folder).into_iter().flatten().flatten().map(|it| it.path()).collect();
            paths.sort();
            paths
        };
        let (folders, mut files): (Vec<_>, Vec<_>) =
            list(&folder).into_iter().partition(|it| it.is_dir());
        let image = folders.iter().find(|it| it.join("boot.oat").is_file());
        files.extend(image.into_iter().flat_map(|it| list(it)));
        let is_core = |path: &PathBuf| CORE_LIBRARIES.iter().any(|name| path.ends_with(name));
        files.iter().any(is_core).then_some(Self { folder, files })
    }

    fn within(place: &Path) -> Option<Self> {
        ["framework", "system/framework"]
            .into_iter()
            .find_map(|it| Self::at(place.join(it)))
            .or_else(|| Self::at(place.into()))
    }

    fn near(input: &Path) -> Option<Self> {
        let input = input.canonicalize().ok()?;
        input.ancestors().skip(1).take(LEVELS_ABOVE).find_map(Self::within)
    }

    fn with(&self, extension: &str) -> impl Iterator<Item = &PathBuf> {
        self.files.iter().filter(move |it| files::has_extension(it, &[extension]))
    }

    /// For Dalvik, the files that the container names. For ART, the boot image, and the jars that
    /// the system names or else AOSP has.
    fn boot_files(&self, container: &Container) -> Result<Vec<PathBuf>> {
        let is_dalvik = container.kind() == Kind::Odex;
        let names = match self.folder.parent() {
            _ if is_dalvik => Some(container.dependencies().to_vec()),
            system => system.map(container::exported_boot_jars).transpose()?.flatten(),
        };
        let names =
            names.unwrap_or_else(|| BOOT_JARS.map(|(name, _)| format!("{name}.jar")).into());
        let find = |name: &String| {
            let is_named =
                |path: &&PathBuf| path.file_stem().is_some_and(|it| it == dependency_stem(name));
            self.with("odex").filter(|_| is_dalvik).chain(self.with("jar")).find(is_named)
        };
        let image = self.with("oat").filter(|_| !is_dalvik);
        Ok(image.chain(names.iter().filter_map(find)).cloned().collect())
    }
}
