//! `dexveil link`

use std::path::{Path, PathBuf};
use std::{env, fs, io};

use dexveil::output::Printable;
use dexveil::{Error, Result};

use super::{Console, Outcome, compat};

/// Make links that run dexveil under the names of the tools that it replaces
#[derive(clap::Args)]
pub(super) struct Args {
    /// Where to put the links, such as a folder on your PATH
    #[arg(value_name = "DIR")]
    folder: PathBuf,

    /// Replace files that have those names
    #[arg(short, long)]
    force: bool,
}

impl Args {
    pub(super) fn run(self, console: &Console) -> Result<Outcome> {
        let program = env::current_exe().and_then(fs::canonicalize)?;
        let links = compat::NAMES
            .map(|name| self.folder.join(name).with_extension(env::consts::EXE_EXTENSION));
        let missing: Vec<_> = links
            .iter()
            .filter(|link| link.canonicalize().ok().as_ref() != Some(&program))
            .collect();
        let is_taken = |link: &Path| link.symlink_metadata().is_ok();
        if let Some(link) = missing.iter().find(|link| is_taken(link) && !self.force) {
            return Err(Error::usage("a file of this name exists")
                .in_file(link.display())
                .with_help("--force replaces it"));
        }

        fs::create_dir_all(&self.folder)
            .map_err(|cause| Error::io("create", &self.folder, cause))?;
        for link in missing {
            let cleared = if is_taken(link) { fs::remove_file(link) } else { Ok(()) };
            cleared
                .and_then(|()| make_link(&program, link))
                .map_err(|cause| Error::io("link", link, cause))?;
        }
        let folder = Printable(self.folder.display());
        console.summary(format_args!("linked in {folder}: {}", compat::NAMES.join(", ")));
        Ok(Outcome::Success)
    }
}

#[cfg(unix)]
fn make_link(program: &Path, link: &Path) -> io::Result<()> {
    std::os::unix::fs::symlink(program, link)
}

/// Symbolic links need a privilege on Windows, and hard links cannot cross volumes.
#[cfg(not(unix))]
fn make_link(program: &Path, link: &Path) -> io::Result<()> {
    fs::hard_link(program, link).or_else(|_| fs::copy(program, link).map(drop))
}
