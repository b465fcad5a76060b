//! Where the paths of a device lead in a copy of its partitions.

use std::path::{Component, Path, PathBuf};

/// The partitions besides `system` that may have modules.
const OTHERS: [&str; 4] = ["system_ext", "product", "vendor", "odm"];

/// A copy of `/system`, and what lies around it.
pub(super) struct Partitions {
    system: PathBuf,
    /// The folders that may stand for `/`, the nearest first.
    roots: Vec<PathBuf>,
}

impl Partitions {
    /// Finds `/system`, which may be `folder`, or lie in it as in the root of a device. A dump has
    /// a folder for each partition, and since Android 10 that of `system` is the root.
    pub(super) fn find(folder: &Path) -> Option<Self> {
        let candidates = [folder.to_owned(), folder.join("system"), folder.join("system/system")];
        let system = candidates.into_iter().find(|it| is_real_folder(&it.join("framework")))?;
        let mut roots = vec![parent(&system)];
        if roots[0].canonicalize().is_ok_and(|root| root.ends_with("system")) {
            roots.push(parent(&roots[0]));
        }
        Some(Self { system, roots })
    }

    pub(super) fn system(&self) -> &Path {
        &self.system
    }

    pub(super) fn properties(&self) -> PathBuf {
        self.system.join("build.prop")
    }

    /// The scripts that may set up the environment. Before Android 4.4 `init.rc` does it, and before
    /// Android 10 they are in the boot image, which a dump unpacks beside the system.
    pub(super) fn init_scripts(&self) -> impl Iterator<Item = PathBuf> {
        let ramdisk = self.roots[0].join("boot/ramdisk");
        let paths = move |name| [&self.system, &self.roots[0], &ramdisk].map(|it| it.join(name));
        ["init.environ.rc", "init.rc"].into_iter().flat_map(paths).filter(|path| path.is_file())
    }

    /// The folders that have modules. The device's own `/apex` is first, as it has the active ones.
    pub(super) fn module_folders(&self) -> impl Iterator<Item = PathBuf> {
        let others = OTHERS.into_iter().flat_map(|name| self.copies_of(name));
        let partitions = [self.roots[0].clone(), self.system.clone()].into_iter().chain(others);
        partitions.map(|it| it.join("apex")).filter(|it| is_real_folder(it))
    }

    /// The copy of the file that has this path on the device.
    pub(super) fn file(&self, device_path: &str) -> Option<PathBuf> {
        let (partition, rest) = device_path.strip_prefix('/')?.split_once('/')?;
        let copies = match (partition, rest.split_once('/')) {
            ("system", Some((other, _))) if OTHERS.contains(&other) => {
                return self.file(&device_path["/system".len()..]);
            }
            ("system", _) => vec![self.system.clone()],
            _ => self.copies_of(partition),
        };
        copies.iter().find_map(|copy| file_below(copy, rest))
    }

    /// A device without some partition has its files in `/system`, under that name.
    fn copies_of(&self, partition: &str) -> Vec<PathBuf> {
        let places = [&self.system].into_iter().chain(&self.roots);
        places.filter_map(|it| below(it, partition)).filter(|it| is_real_folder(it)).collect()
    }
}

/// The file at a path that comes from the input, which must not lead out of `folder`.
pub(super) fn file_below(folder: &Path, path: &str) -> Option<PathBuf> {
    below(folder, path).filter(|path| path.is_file())
}

fn below(folder: &Path, path: &str) -> Option<PathBuf> {
    let descends = Path::new(path).components().all(|it| matches!(it, Component::Normal(_)));
    descends.then(|| folder.join(path))
}

/// In an unpacked image a link may mean the device's `/vendor`, and not this machine's.
pub(super) fn is_real_folder(path: &Path) -> bool {
    path.symlink_metadata().is_ok_and(|it| it.is_dir())
}

fn parent(path: &Path) -> PathBuf {
    match (path.file_name(), path.parent()) {
        (Some(_), Some(parent)) if parent.as_os_str().is_empty() => ".".into(),
        (Some(_), Some(parent)) => parent.into(),
        _ => path.join(".."),
    }
}
