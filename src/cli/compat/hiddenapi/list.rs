//! `hiddenapi list`

use std::ffi::{OsStr, OsString};
use std::path::PathBuf;

use crate::Result;
use crate::cli::Console;
use crate::container::Container;
use crate::hiddenapi::StubKind;
use crate::hiddenapi::generate::class_paths::{ClassPaths, Tolerance};
use crate::support::monitor::never_skipping;

/// List every member of the boot class path, with the kinds of stubs that expose it
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("stubs").required(true).multiple(true))]
pub(super) struct Args {
    /// A DEX file or jar of the boot class path
    #[arg(long, value_name = "FILE", required_unless_present = "dependency_stub_dex")]
    boot_dex: Vec<PathBuf>,

    /// Stubs of another part of the boot class path, which are left out of the output
    #[arg(long, value_name = "FILE")]
    dependency_stub_dex: Vec<PathBuf>,

    /// Stubs of the public SDK, separated by colons
    #[arg(long, value_name = "FILES", group = "stubs")]
    public_stub_classpath: Vec<OsString>,

    /// Stubs of the system SDK
    #[arg(long, value_name = "FILES", group = "stubs")]
    system_stub_classpath: Vec<OsString>,

    /// Stubs of the test SDK
    #[arg(long, value_name = "FILES", group = "stubs")]
    test_stub_classpath: Vec<OsString>,

    /// Stubs of the core platform API
    #[arg(long, value_name = "FILES", group = "stubs")]
    core_platform_stub_classpath: Vec<OsString>,

    /// The CSV file to write
    #[arg(long, value_name = "CSV", overrides_with = "out_api_flags")]
    out_api_flags: PathBuf,

    /// The input is only a part of the boot class path, so classes and members may be missing
    #[arg(long, overrides_with = "fragment")]
    fragment: bool,

    /// Warn of everything that is missing, even with --fragment
    #[arg(long, overrides_with = "verbose")]
    verbose: bool,
}

impl Args {
    pub(super) fn run(self, console: &Console) -> Result<()> {
        let mut stubs = Vec::new();
        for (kind, class_paths) in [
            (StubKind::Public, &self.public_stub_classpath),
            (StubKind::System, &self.system_stub_classpath),
            (StubKind::Test, &self.test_stub_classpath),
            (StubKind::CorePlatform, &self.core_platform_stub_classpath),
        ] {
            for class_path in class_paths {
                stubs.push((kind, open_stubs(class_path)?));
            }
        }
        // A build takes the file for complete, so it is that or nothing.
        let monitor = &never_skipping(console);
        let class_paths = ClassPaths {
            boot: &Container::open_all(&self.boot_dex, monitor)?,
            dependencies: &Container::open_all(&self.dependency_stub_dex, monitor)?,
            stubs: stubs.iter().map(|(kind, jars)| (*kind, &jars[..])).collect(),
            missing_classes: match (self.verbose, self.fragment) {
                (true, _) => Tolerance::Warn,
                (false, true) => Tolerance::Ignore,
                (false, false) => Tolerance::Fail,
            },
            warns_of_unresolved: self.verbose || !self.fragment,
        };
        class_paths.resolve(monitor, |boot| {
            console.print_to(Some(&self.out_api_flags), |out| boot.write_csv(out))
        })
    }
}

/// A module that has no API of some kind has a jar with no DEX for it.
fn open_stubs(class_path: &OsStr) -> Result<Vec<Container>> {
    std::env::split_paths(class_path).map(|path| Container::open_maybe_empty(&path)).collect()
}
