//! From a path to the DEX files in it, and back.
//!
//! A [`Container`] is a bare DEX file, a JAR or APK, an app bundle, a set of split APKs, an APEX,
//! or a vdex, odex or oat file, recognised by content. Opening one lists its [entries](Entry); an
//! entry is inflated only when it is [loaded](Entry::load). [`Container::open_all_with_class_files`]
//! also takes JARs and AARs of class files, for the operations that only look at code.
//!
//! ```
//! use dexveil::{Silent, container::Container};
//!
//! let jar = Container::open("examples/platform.jar")?;
//! for entry in jar.entries() {
//!     for dex in entry.load(&Silent)?.members()? {
//!         assert_eq!(entry.name(), "classes.dex");
//!         assert!(dex.classes().len() > 0);
//!     }
//! }
//! # Ok::<(), dexveil::Error>(())
//! ```

mod apex;
mod class_files;
mod entry;
pub(crate) mod folder;
mod foreign;
mod layout;
mod loadable;
mod located;
mod loss;
mod manifest;
mod oat;
mod odex;
mod optimisation;
mod protobuf;
mod quickening;
mod splits;
mod system;
mod vdex;
mod write;
mod zip;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;

pub(crate) use apex::is_apex_file;
pub(crate) use class_files::ClassFiles;
pub use entry::{DexFile, Entry};
pub(crate) use entry::{load_all, load_each, with_readable};
pub(crate) use layout::{is_binary, multidex_name};
pub(crate) use loadable::{ArchiveFault, Consequence};
pub(crate) use located::LocatedDex;
pub(crate) use loss::{Consent, Rest};
pub(crate) use manifest::Manifest;
pub(crate) use optimisation::Optimiser;
pub(crate) use system::exported_boot_jars;
pub(crate) use write::{Change, create_archive};
pub(crate) use zip::{Archive, ArchiveFile};

use crate::support::error::InFile as _;
use crate::support::files;
use crate::support::monitor::usable;
use crate::support::text::Counted;
use crate::{Error, Monitor, Result};

/// What sort of file a [`Container`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// A bare DEX file, or a DEX 041 container.
    Dex,
    /// A JAR or an APK.
    Archive,
    /// An app bundle (`.aab`).
    Bundle,
    /// An archive of APKs (`.apks`, `.xapk`, `.apkm`).
    SplitApks,
    /// ART's file of verified DEX code.
    Vdex,
    /// A JAR of class files, or a bare class file.
    ClassFiles,
    /// An Android library, whose code is in jars of class files.
    Aar,
    /// Dalvik's file of [optimised](Entry::is_optimised) code, from before Android 5.
    Odex,
    /// ART's file of compiled code, which is often named `.odex` too. Its code may be
    /// [optimised](Entry::is_optimised). From Android 8 on, its entries are those of the vdex file
    /// beside it.
    Oat,
    /// A module of Android 10 or later (`.apex`, `.capex`). Its entries are those of the jars and
    /// APKs in its image, such as `javalib/core-oj.jar/classes.dex`.
    Apex,
}

/// The forms of code that a caller can use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Forms {
    /// DEX, for a caller that writes files anew, and so has no use for what is in an APEX.
    DexToRewrite,
    Dex,
    /// Class files too.
    Any,
}

/// A file that holds DEX code.
#[derive(Clone, Debug)]
pub struct Container {
    path: PathBuf,
    name: String,
    relative_path: PathBuf,
    bytes: Bytes,
    contents: Contents,
}

/// What a file was found to hold.
#[derive(Clone, Debug)]
struct Contents {
    kind: Kind,
    entries: Vec<Entry>,
    /// The archive itself, and after an AAR its jars. Of split APKs, each one with the base first.
    archives: Vec<Arc<Archive>>,
    omissions: Vec<Omission>,
    /// Whether the entries are those that the path names, and not all.
    is_selection: bool,
    /// The paths on the device that an odex or oat file gives as its boot class path.
    dependencies: Vec<String>,
    oat_version: Option<u32>,
}

impl Contents {
    fn new(kind: Kind) -> Self {
        let (entries, archives, omissions, dependencies, oat_version) = Default::default();
        Self { kind, entries, archives, omissions, is_selection: false, dependencies, oat_version }
    }
}

/// Code in an archive that is not among its entries, such as a `classes3.dex` with no
/// `classes2.dex`.
#[derive(Clone, Debug)]
struct Omission {
    location: String,
    reason: String,
}

impl Container {
    /// Opens a file, or standard input for `-`.
    ///
    /// A path that leads into an archive, such as `app.apk/assets/plugin.dex`, selects that one
    /// entry. Otherwise the entries are those that Android would load.
    ///
    /// # Errors
    ///
    /// If the file cannot be read or is damaged, and with [`ErrorKind::NoDex`](crate::ErrorKind)
    /// if it holds no DEX code.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_dex_maybe_empty(path.as_ref())?.with_code()
    }

    /// Opens a file that is already in memory. `name` stands for it in messages.
    ///
    /// # Errors
    ///
    /// As [`Container::open`].
    pub fn from_bytes(name: impl AsRef<Path>, bytes: Vec<u8>) -> Result<Self> {
        Self::from_shared(name.as_ref(), bytes.into())
    }

    /// As [`Container::from_bytes`], but it also takes what
    /// [`Container::open_all_with_class_files`] does.
    ///
    /// # Errors
    ///
    /// If the bytes are damaged, or hold no code.
    pub fn from_bytes_with_class_files(name: impl AsRef<Path>, bytes: Vec<u8>) -> Result<Self> {
        Self::from_shared_with_class_files(name.as_ref(), bytes.into())
    }

    pub(crate) fn from_shared(name: &Path, bytes: Bytes) -> Result<Self> {
        Self::new(name, bytes, None, Forms::Dex)?.with_code()
    }

    /// As [`Container::from_shared`], and takes class files too.
    pub(crate) fn from_shared_with_class_files(name: &Path, bytes: Bytes) -> Result<Self> {
        Self::new(name, bytes, None, Forms::Any)?.with_code()
    }

    /// Opens each file as [`Container::open`] does, and for each folder every file below it that
    /// holds DEX code, in the order of their paths.
    ///
    /// `monitor` is warned of the other files of a folder, and of code that Android does not load.
    ///
    /// # Errors
    ///
    /// As [`Container::open`] for a file that `monitor` does not [skip](Monitor::skip), or if no
    /// file is left. A folder that has no DEX code at all counts as such a file.
    pub fn open_all(paths: &[impl AsRef<Path>], monitor: &dyn Monitor) -> Result<Vec<Self>> {
        Self::keep_usable(Self::open_each(paths, monitor), monitor)
    }

    /// As [`Container::open_all`], and takes JARs of class files, AARs and bare class files too.
    ///
    /// Each jar is one [`Entry`], and loading it translates its classes to DEX. The result serves
    /// for listing and analysis; it is not meant to run on a device.
    ///
    /// # Errors
    ///
    /// As [`Container::open_all`].
    pub fn open_all_with_class_files(
        paths: &[impl AsRef<Path>],
        monitor: &dyn Monitor,
    ) -> Result<Vec<Self>> {
        Self::keep_usable(Self::open_each_as(paths, Forms::Any, monitor), monitor)
    }

    /// As [`Container::open_all`], for the paths of a boot class path. Of a folder that is a copy of
    /// a device's system, this takes just the jars that the system says are on it, in their order.
    ///
    /// `monitor` is warned of the system's other jars and APKs.
    ///
    /// # Errors
    ///
    /// As [`Container::open_all`]. A boot jar or a module that the folder lacks counts as a file
    /// that cannot be opened.
    pub fn open_platform(paths: &[impl AsRef<Path>], monitor: &dyn Monitor) -> Result<Vec<Self>> {
        Self::open_platform_as(paths, Forms::Dex, monitor)
    }

    /// As [`Container::open_platform`], and takes class files too, such as the SDK's `android.jar`.
    ///
    /// # Errors
    ///
    /// As [`Container::open_platform`].
    pub fn open_platform_with_class_files(
        paths: &[impl AsRef<Path>],
        monitor: &dyn Monitor,
    ) -> Result<Vec<Self>> {
        Self::open_platform_as(paths, Forms::Any, monitor)
    }

    fn open_platform_as(
        paths: &[impl AsRef<Path>],
        forms: Forms,
        monitor: &dyn Monitor,
    ) -> Result<Vec<Self>> {
        let open = |path: &Path| {
            let boot = folder::is_folder(path).then(|| system::boot_class_path(path, monitor));
            boot.flatten().unwrap_or_else(|| Self::open_each_as(&[path], forms, monitor))
        };
        Self::keep_usable(paths.iter().map(AsRef::as_ref).flat_map(open).collect(), monitor)
    }

    /// As [`Container::open_all`], where an APEX counts as a file without code.
    pub(crate) fn open_all_to_rewrite(
        paths: &[impl AsRef<Path>],
        monitor: &dyn Monitor,
    ) -> Result<Vec<Self>> {
        Self::keep_usable(Self::open_each_as(paths, Forms::DexToRewrite, monitor), monitor)
    }

    fn keep_usable(opened: Vec<Result<Self>>, monitor: &dyn Monitor) -> Result<Vec<Self>> {
        let containers = usable(opened, monitor)?;
        containers.iter().for_each(|container| container.warn_of_omissions(monitor));
        Ok(containers)
    }

    /// Each of the files that [`Container::open_all`] takes, or why it cannot be opened.
    pub(crate) fn open_each(
        paths: &[impl AsRef<Path>],
        monitor: &dyn Monitor,
    ) -> Vec<Result<Self>> {
        Self::open_each_as(paths, Forms::Dex, monitor)
    }

    fn open_each_as(
        paths: &[impl AsRef<Path>],
        forms: Forms,
        monitor: &dyn Monitor,
    ) -> Vec<Result<Self>> {
        let open = |path: &Path| match folder::is_folder(path) {
            true => folder::search_as(path, forms, |_| false, Self::with_code, monitor),
            false => vec![Self::open_as(path, forms).and_then(Self::with_code)],
        };
        paths.iter().map(AsRef::as_ref).flat_map(open).collect()
    }

    /// Opens a file of DEX code or of class files. A well-formed archive may have neither, as a
    /// split APK of resources or native libraries has none.
    pub(crate) fn open_maybe_empty(path: &Path) -> Result<Self> {
        Self::open_as(path, Forms::Any)
    }

    /// As [`Container::open_maybe_empty`], where class files do not count as code.
    pub(crate) fn open_dex_maybe_empty(path: &Path) -> Result<Self> {
        Self::open_as(path, Forms::Dex)
    }

    fn open_as(path: &Path, forms: Forms) -> Result<Self> {
        let (file, inside) = split_at_archive(path).unzip();
        let selected = inside.map(|inside| {
            let parts: Vec<_> = inside.iter().map(|part| part.to_string_lossy()).collect();
            parts.join("/")
        });
        let file = file.unwrap_or(path);
        let on_disk = Some(file).filter(|file| !files::is_standard_stream(file));
        Self::new_at(file, on_disk, files::read(file)?, selected.as_deref(), forms)
    }

    fn new(path: &Path, bytes: Bytes, selected: Option<&str>, forms: Forms) -> Result<Self> {
        Self::new_at(path, None, bytes, selected, forms)
    }

    /// With `on_disk`, the files beside that path may be read too.
    fn new_at(
        path: &Path,
        on_disk: Option<&Path>,
        bytes: Bytes,
        selected: Option<&str>,
        forms: Forms,
    ) -> Result<Self> {
        let name = files::display_name(path);
        let contents = layout::recognise(&name, on_disk, &bytes, selected, forms).in_file(&name)?;
        let relative_path = path.file_name().unwrap_or(path.as_os_str()).into();
        Ok(Self { path: path.to_owned(), name, relative_path, bytes, contents })
    }

    fn with_code(self) -> Result<Self> {
        self.check_has_code().map(|()| self)
    }

    /// Fails with what the file is, and where its code is to be found, if it has none.
    pub(crate) fn check_has_code(&self) -> Result<()> {
        if self.contents.entries.is_empty() {
            return Err(foreign::explain_missing_code(&self.contents).in_file(&self.name));
        }
        Ok(())
    }

    /// The same file, with other forms of its entries.
    pub(crate) fn with_entries(mut self, entries: Vec<Entry>) -> Self {
        self.contents.entries = entries;
        self
    }

    /// Refuses [optimised](Entry::is_optimised) code.
    pub(crate) fn check_standard(&self) -> Result<()> {
        self.entries().iter().try_for_each(Entry::check_standard)
    }

    /// Narrows each entry to one member of its DEX 041 container, counted from zero. For reading.
    pub(crate) fn only_member(mut self, position: usize) -> Self {
        self.contents.entries.iter_mut().for_each(|entry| entry.member = Some(position));
        self
    }

    /// Names the code in the file that is not among its entries.
    pub(crate) fn warn_of_omissions(&self, monitor: &dyn Monitor) {
        for group in self.contents.omissions.chunk_by(|a, b| a.reason == b.reason) {
            let (Omission { location, reason }, others) = (&group[0], &group[1..]);
            let mut warning = Error::usage(format_args!("left out: {reason}")).in_file(location);
            if !others.is_empty() {
                let heading = format_args!("the same goes for {}:", Counted(others.len(), "other"));
                warning =
                    warning.with_note(heading).with_list(others.iter().map(|it| &it.location));
            }
            monitor.warn(warning.with_help(match self.kind() {
                Kind::Dex => "cut the file at that offset to read the rest",
                Kind::Apex => "give this path to read it anyway, or to learn where its code is",
                _ => "give this path to select the entry anyway",
            }));
        }
    }

    /// The file's path.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The file's name in messages.
    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    /// The path below the folder in which the file was found, or else its file name.
    pub(crate) fn relative_path(&self) -> &Path {
        &self.relative_path
    }

    /// What sort of file it is.
    pub fn kind(&self) -> Kind {
        self.contents.kind
    }

    /// The whole file.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub(crate) fn shared_bytes(&self) -> Bytes {
        self.bytes.clone()
    }

    /// Its DEX files, in the order in which Android loads them, or else its jars of class files.
    pub fn entries(&self) -> &[Entry] {
        &self.contents.entries
    }

    /// The paths on the device that an odex or oat file gives as its boot class path.
    pub(crate) fn dependencies(&self) -> &[String] {
        &self.contents.dependencies
    }

    /// Whether the entries are those that the path names, and not all.
    pub(crate) fn is_selection(&self) -> bool {
        self.contents.is_selection
    }

    pub(crate) fn oat_version(&self) -> Option<u32> {
        self.contents.oat_version
    }

    /// The archive itself, and after an AAR its jars. Of split APKs, each one with the base first.
    pub(crate) fn archives(&self) -> impl Iterator<Item = &Archive> {
        self.contents.archives.iter().map(|archive| &**archive)
    }
}

/// Whether a path names something inside a file, as `app.apk/classes2.dex` does.
pub(crate) fn leads_into_archive(path: &Path) -> bool {
    split_at_archive(path).is_some()
}

fn split_at_archive(path: &Path) -> Option<(&Path, &Path)> {
    let archive = path.ancestors().skip(1).find(|ancestor| ancestor.is_file())?;
    Some((archive, path.strip_prefix(archive).ok()?))
}
