//! Everything that the conformance suite and the benchmarks run on.

use std::env;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result, ensure};
use tempfile::TempDir;

use crate::corpus::{self, App, Library};
use crate::lists;
use crate::shell::{self, Run as _, command, repository};

const PEERS: [&str; 7] =
    ["libsmali-java", "dexdump", "dexlist", "zipalign", "zip", "unzip", "time"];

pub(crate) struct Rig {
    /// The release binary.
    pub(crate) dexveil: PathBuf,
    /// The folder with AOSP's test files and lists, if this machine has it.
    pub(crate) reference: Option<PathBuf>,
    pub(crate) apps: Vec<App>,
    cache: PathBuf,
}

impl Rig {
    /// Installs the peers, downloads the apps and builds the binary.
    pub(crate) fn new() -> Result<Self> {
        let reference = reference()?;
        let target = setting("CARGO_TARGET_DIR")?.unwrap_or(repository().join("target"));
        let cache = setting("XTASK_CACHE")?.unwrap_or(target.join("corpus"));

        shell::install(&PEERS)?;
        let apps = corpus::apps(&cache)?;
        let dexveil = match setting("XTASK_BINARY")? {
            Some(binary) => binary,
            None => {
                command!(env!("CARGO"), "build", "--release", "--locked")
                    .current_dir(repository())
                    .run()?;
                target.join("release/dexveil")
            }
        };
        Ok(Self { dexveil, reference, apps, cache })
    }

    pub(crate) fn app(&self, name: &str) -> Result<&App> {
        self.apps.iter().find(|app| app.name == name).with_context(|| format!("no app `{name}`"))
    }

    /// The real libraries, which are downloaded on first use.
    pub(crate) fn libraries(&self) -> Result<Vec<Library>> {
        corpus::libraries(&self.cache)
    }

    /// A new scratch folder, in memory where the system has such a place.
    pub(crate) fn scratch(&self) -> Result<TempDir> {
        Ok(tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir())?)
    }

    /// The cached folder `name`, which `fill` makes on first use. Only for what does not depend on
    /// dexveil, such as a peer's output.
    pub(crate) fn cached(
        &self,
        name: &str,
        fill: impl FnOnce(&Path) -> Result<()>,
    ) -> Result<PathBuf> {
        let folder = self.cache.join(name);
        if !folder.is_dir() {
            let partial = tempfile::tempdir_in(&self.cache)?;
            fill(partial.path())?;
            fs::rename(partial.keep(), &folder)?;
        }
        Ok(folder)
    }

    /// The platform's flags to scan against: 42,438 real entries if there is a reference folder, and
    /// else the few of the examples.
    pub(crate) fn platform_flags(&self) -> PathBuf {
        match &self.reference {
            Some(folder) => folder.join("data/flags/composite.csv"),
            None => repository().join("examples/flags.csv"),
        }
    }

    /// A folder with [lists] for every member of `apps`: `flags.csv`, and for Android 9
    /// `light.txt`, `dark.txt` and `black.txt`.
    pub(crate) fn lists(&self, apps: &[App]) -> Result<PathBuf> {
        let names: Vec<_> = apps.iter().map(|app| app.name.as_str()).collect();
        self.cached(&format!("lists-{}", names.join("-")), |folder| lists::write(apps, folder))
    }
}

/// The reference folder, if this machine has it.
pub(crate) fn reference() -> Result<Option<PathBuf>> {
    let is_reference = |folder: &PathBuf| folder.join("expected").is_dir();
    let Some(folder) = setting("XTASK_REFERENCE")? else {
        return Ok(Some(repository().join("../shared")).filter(is_reference));
    };
    ensure!(is_reference(&folder), "{} is no reference folder", folder.display());
    Ok(Some(folder))
}

/// The path in an environment variable.
pub(crate) fn setting(name: &str) -> Result<Option<PathBuf>> {
    Ok(env::var_os(name).map(std::path::absolute).transpose()?)
}
