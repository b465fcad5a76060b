//! The modules of a system, which are APEX files or folders with the same contents.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::fs;
use std::path::{Path, PathBuf};

use bytes::Bytes;
use rayon::prelude::*;
use serde::Deserialize;

use super::FRAGMENT;
use super::partitions::{Partitions, file_below, is_real_folder};
use crate::container::Archive;
use crate::container::apex::{self, Image};
use crate::container::protobuf::Message;
use crate::support::error::InFile as _;
use crate::support::files;
use crate::{Error, Monitor, Result};

/// The endings of the names of APEX files.
const EXTENSIONS: [&str; 2] = ["apex", "capex"];

const MANIFEST: &str = "apex_manifest.pb";
const MANIFEST_NAME: u64 = 1;
const MANIFEST_VERSION: u64 = 2;

/// The manifest of Android 10.
const JSON_MANIFEST: &str = "apex_manifest.json";

/// The modules that a device would mount, in the order of their fragments' paths.
pub(super) struct Modules(BTreeMap<String, Module>);

impl Modules {
    /// Takes the highest version of each module, and of equals the first. `monitor` is warned of
    /// the other copies. Also gives the faults of the modules that cannot be read.
    pub(super) fn find(partitions: &Partitions, monitor: &dyn Monitor) -> (Self, Vec<Error>) {
        let (mut paths, mut faults) = (Vec::new(), Vec::new());
        for folder in partitions.module_folders() {
            match sorted_paths(&folder) {
                Ok(found) => paths.extend(found),
                Err(cause) => faults.push(Error::io("read", &folder, cause)),
            }
        }
        let open = |path: &PathBuf| Module::open(path).in_file(path.display()).transpose();
        let opened: Vec<_> = paths.par_iter().with_max_len(1).filter_map(open).collect();

        let (mut modules, mut unused) = (BTreeMap::new(), Vec::new());
        for module in opened {
            let Ok(mut module) = module.map_err(|fault| faults.push(fault)) else { continue };
            match modules.entry(Self::key(module.name())) {
                Entry::Vacant(place) => _ = place.insert(module),
                Entry::Occupied(mut active) => {
                    if module.manifest.version > active.get().manifest.version {
                        module = active.insert(module);
                    }
                    unused.push(module.path);
                }
            }
        }
        if !unused.is_empty() {
            monitor.warn(
                Error::usage("left out further copies of modules, none of which is newer")
                    .in_file(partitions.system().display())
                    .with_list(unused.iter().map(|path| path.display())),
            );
        }
        (Self(modules), faults)
    }

    /// With the slash, `a.b` sorts before `a`, as it does among the device's paths.
    fn key(name: &str) -> String {
        format!("{name}/")
    }

    pub(super) fn get(&self, name: &str) -> Option<&Module> {
        self.0.get(&Self::key(name))
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Module> {
        self.0.values()
    }
}

fn sorted_paths(folder: &Path) -> std::io::Result<Vec<PathBuf>> {
    let paths = fs::read_dir(folder)?.map(|entry| Ok(entry?.path()));
    let mut paths: Vec<_> = paths.collect::<std::io::Result<_>>()?;
    paths.sort();
    Ok(paths)
}

pub(super) struct Module {
    path: PathBuf,
    manifest: Manifest,
    files: Files,
}

enum Files {
    /// They lie below the module's path.
    Flattened,
    /// Every name in the image, with the contents of those that a class path may need. The image is
    /// not kept, since all of a system's come to hundreds of megabytes.
    Packed(BTreeMap<String, Option<Bytes>>),
}

/// The name under which a module is mounted, which its file's name need not be, and its version.
#[derive(Deserialize)]
struct Manifest {
    name: String,
    #[serde(default)]
    version: u64,
}

impl Module {
    /// `None` if what is at `path` is no module.
    fn open(path: &Path) -> Result<Option<Self>> {
        let (files, stem) = if is_real_folder(path) {
            (Files::Flattened, path.file_name())
        } else if let Some(apex) = open_apex(path)? {
            (Files::unpack(&apex)?, path.file_stem())
        } else {
            return Ok(None);
        };
        // A device also mounts each module as `name@version`.
        let stem = stem.unwrap_or_default().to_string_lossy();
        let name = stem.split('@').next().unwrap_or_default().to_owned();
        let module = Self { path: path.to_owned(), manifest: Manifest { name, version: 0 }, files };
        Ok(Some(match module.stated_manifest()? {
            Some(manifest) => Self { manifest, ..module },
            None => module,
        }))
    }

    fn stated_manifest(&self) -> Result<Option<Manifest>> {
        if let Some(bytes) = self.read(MANIFEST)? {
            let message = Message::parse(&bytes).in_file(self.path.join(MANIFEST).display())?;
            let version = message.long_number(MANIFEST_VERSION).unwrap_or(0);
            return Ok(Some(Manifest { name: message.text(MANIFEST_NAME), version }));
        }
        let manifest = self.read(JSON_MANIFEST)?.map(|bytes| serde_json::from_slice(&bytes));
        manifest.transpose().map_err(|cause| {
            Error::malformed(format_args!("the manifest is damaged: {cause}"))
                .in_file(self.path.join(JSON_MANIFEST).display())
        })
    }

    pub(super) fn name(&self) -> &str {
        &self.manifest.name
    }

    /// The APEX file or the folder.
    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    /// A jar, a manifest or the fragment, if the module has it.
    pub(super) fn read(&self, name: &str) -> Result<Option<Bytes>> {
        match &self.files {
            Files::Flattened => file_below(&self.path, name).map(|it| files::read(&it)).transpose(),
            Files::Packed(files) => Ok(files.get(name).cloned().flatten()),
        }
    }

    /// The paths that select each of the files inside an APEX file.
    pub(super) fn packed_files(&self) -> Vec<PathBuf> {
        match &self.files {
            Files::Flattened => Vec::new(),
            Files::Packed(files) => files.keys().map(|name| self.path.join(name)).collect(),
        }
    }
}

/// Content decides, but a file that is named as an APEX must be one.
fn open_apex(path: &Path) -> Result<Option<Archive>> {
    let is_named = files::has_extension(path, &EXTENSIONS) && !files::is_metadata(path);
    if !is_named && !path.is_file() {
        return Ok(None);
    }
    match Archive::parse(&files::display_name(path), &files::read(path)?) {
        Ok(archive) if is_named || apex::is_apex(&archive) => Ok(Some(archive)),
        Err(fault) if is_named => Err(fault),
        _ => Ok(None),
    }
}

impl Files {
    fn unpack(apex: &Archive) -> Result<Self> {
        let payload = apex::payload(apex)?;
        let image = Image::open(&payload)?;
        let mut files = BTreeMap::new();
        for file in image.files() {
            let name = file.name();
            let is_needed =
                name.ends_with(".jar") || [FRAGMENT, MANIFEST, JSON_MANIFEST].contains(&name);
            let contents = (is_needed && !file.is_link()).then(|| image.read(file)).transpose()?;
            files.insert(name.to_owned(), contents);
        }
        Ok(Self::Packed(files))
    }
}
