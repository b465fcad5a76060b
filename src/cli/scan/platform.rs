//! The platform that `scan` loads an app behind.

use std::path::PathBuf;

use dexveil::Result;
use dexveil::container::Container;
use dexveil::hiddenapi::Release;

use crate::cli::Console;

#[derive(clap::Args)]
pub(super) struct PlatformOptions {
    /// Boot jars or SDK stubs in DEX form, or a folder of them, for the platform's class hierarchy
    #[arg(long, value_name = "JAR")]
    platform: Vec<PathBuf>,
}

impl PlatformOptions {
    pub(super) fn open(&self, _release: Release, console: &Console) -> Result<Vec<Container>> {
        Container::open_all(&self.platform, console)
    }
}
