//! From a path to the DEX files in it, and back.
//!
//! A [`Container`] is a bare DEX file, a JAR or APK, an app bundle, a set of split APKs or a vdex
//! file, recognised by content. Opening one lists its [entries](Entry); an entry is inflated only
//! when it is [loaded](Entry::load).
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

mod archive;
mod entry;
mod folder;
mod layout;
mod quickening;
mod record;
mod rewrite;
mod vdex;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;

pub(crate) use archive::{Archive, ArchiveFile};
pub(crate) use entry::load_all;
pub use entry::{DexFile, Entry};
pub(crate) use layout::{is_binary, multidex_name};
pub(crate) use rewrite::Change;

use crate::dex::read::Dex;
use crate::error::InFile as _;
use crate::{Error, Monitor, Result, files};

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
}

/// A file that holds DEX code.
#[derive(Debug)]
pub struct Container {
    path: PathBuf,
    name: String,
    relative_path: PathBuf,
    bytes: Bytes,
    contents: Contents,
}

/// What a file was found to hold.
#[derive(Debug)]
struct Contents {
    kind: Kind,
    entries: Vec<Entry>,
    /// The archive itself, or of split APKs each one with the base first.
    archives: Vec<Arc<Archive>>,
    /// Entries such as a `classes3.dex` with no `classes2.dex`, which Android does not load.
    unreachable: Vec<String>,
}

impl Contents {
    fn new(kind: Kind) -> Self {
        Self { kind, entries: Vec::new(), archives: Vec::new(), unreachable: Vec::new() }
    }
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
        Self::open_maybe_empty(path.as_ref())?.with_code()
    }

    /// Opens a file that is already in memory. `name` stands for it in messages.
    ///
    /// # Errors
    ///
    /// As [`Container::open`].
    pub fn from_bytes(name: impl AsRef<Path>, bytes: Vec<u8>) -> Result<Self> {
        Self::from_shared(name.as_ref(), bytes.into())
    }

    pub(crate) fn from_shared(name: &Path, bytes: Bytes) -> Result<Self> {
        Self::new(name, bytes, None)?.with_code()
    }

    /// Opens each file as [`Container::open`] does, and for each folder every file below it that
    /// holds DEX code, in the order of their paths.
    ///
    /// # Errors
    ///
    /// As [`Container::open`] for any file, and if a folder has no DEX code at all.
    pub fn open_all(paths: &[impl AsRef<Path>], monitor: &dyn Monitor) -> Result<Vec<Self>> {
        let mut containers = Vec::new();
        for path in paths.iter().map(AsRef::as_ref) {
            if !files::is_standard_stream(path) && path.is_dir() {
                containers.extend(folder::open(path)?);
            } else {
                containers.push(Self::open(path)?);
            }
        }
        for container in &containers {
            container.warn_of_unreachable_entries(monitor);
        }
        Ok(containers)
    }

    /// As [`Container::open`], but a well-formed archive may have no DEX code, as a split APK of
    /// resources or native libraries has none.
    pub(crate) fn open_maybe_empty(path: &Path) -> Result<Self> {
        match split_at_archive(path) {
            Some((archive, inside)) => {
                let parts: Vec<_> = inside.iter().map(|part| part.to_string_lossy()).collect();
                Self::new(archive, files::read(archive)?, Some(&parts.join("/")))
            }
            None => Self::new(path, files::read(path)?, None),
        }
    }

    fn new(path: &Path, bytes: Bytes, selected: Option<&str>) -> Result<Self> {
        let name = files::display_name(path);
        let contents = layout::recognise(&name, &bytes, selected).in_file(&name)?;
        let relative_path = path.file_name().unwrap_or(path.as_os_str()).into();
        Ok(Self { path: path.to_owned(), name, relative_path, bytes, contents })
    }

    fn with_code(self) -> Result<Self> {
        if self.contents.entries.is_empty() {
            return Err(layout::explain_missing_code(&self.contents).in_file(&self.name));
        }
        Ok(self)
    }

    fn warn_of_unreachable_entries(&self, monitor: &dyn Monitor) {
        for location in &self.contents.unreachable {
            monitor.warn(
                Error::malformed("left out: Android stops at the gap in the numbers before it")
                    .in_file(location)
                    .with_help("give this path to select the entry anyway"),
            );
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

    /// Its DEX files, in the order in which Android loads them.
    pub fn entries(&self) -> &[Entry] {
        &self.contents.entries
    }

    /// The archive itself, or of split APKs each one with the base first.
    pub(crate) fn archives(&self) -> impl Iterator<Item = &Archive> {
        self.contents.archives.iter().map(|archive| &**archive)
    }

    /// Refuses the kinds of file that can only be read.
    pub(crate) fn check_writable(&self) -> Result<()> {
        let what = match self.kind() {
            Kind::Dex if !Dex::parse(&self.bytes).in_file(&self.name)?.is_compact() => {
                return Ok(());
            }
            Kind::Archive => return Ok(()),
            Kind::Dex => "CompactDex",
            Kind::Bundle => "an app bundle",
            Kind::SplitApks => "a set of split APKs",
            Kind::Vdex => "a vdex file",
        };
        Err(Error::unsupported(format_args!("{what} can be read but not rewritten"))
            .in_file(&self.name)
            .with_help("`dexveil extract` writes its code as standard DEX files"))
    }

    /// A JAR or APK with `changes` made and every other entry as it was. Warns if that breaks a
    /// signature.
    pub(crate) fn rewrite(&self, changes: &[Change<'_>], monitor: &dyn Monitor) -> Result<Vec<u8>> {
        self.check_writable()?;
        let archive = self.archives().next().ok_or_else(|| {
            Error::usage("a bare DEX file has no entries to replace").in_file(&self.name)
        })?;
        let rewritten = rewrite::rewrite(archive, changes).in_file(&self.name)?;
        if archive.is_signed() && rewritten != self.bytes {
            monitor.warn(
                Error::usage("changing the code breaks the archive's signature")
                    .in_file(&self.name)
                    .with_help("sign the result again, for an APK with `apksigner`"),
            );
        }
        Ok(rewritten)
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
