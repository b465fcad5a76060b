//! `hiddenapi list`

use std::env;
use std::ffi::OsString;
use std::path::PathBuf;

use dexveil::Result;
use dexveil::drop_in::hiddenapi::List;
use dexveil::hiddenapi::StubKind;

use crate::cli::Console;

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
        let stubs = [
            (StubKind::Public, self.public_stub_classpath),
            (StubKind::System, self.system_stub_classpath),
            (StubKind::Test, self.test_stub_classpath),
            (StubKind::CorePlatform, self.core_platform_stub_classpath),
        ];
        let stubs = stubs.into_iter().flat_map(|(kind, class_paths)| {
            class_paths.into_iter().map(move |it| (kind, env::split_paths(&it).collect()))
        });
        let list = List {
            boot: self.boot_dex,
            dependencies: self.dependency_stub_dex,
            stubs: stubs.collect(),
            is_fragment: self.fragment,
            is_verbose: self.verbose,
        };
        list.run(&self.out_api_flags, console)
    }
}
