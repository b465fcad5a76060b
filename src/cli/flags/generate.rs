//! `dexveil flags generate`

use std::path::PathBuf;

use dexveil::container::Container;
use dexveil::hiddenapi::{ApiList, Generator, StubKind};
use dexveil::output::{Counted, Grouped};
use dexveil::{Error, Monitor as _, Result, never_skipping};

use crate::cli::Console;
use crate::cli::options::{Format, ListOptions};

/// Work out the flags of every member from boot jars, SDK stubs and lists
///
/// What the public or system stubs expose is `sdk`, and so are the members of Java serialization.
/// Any other member is on the list that names it, or else on the default list.
#[derive(clap::Args)]
pub(super) struct Args {
    /// The boot class path or a part of it: DEX files, jars, vdex files or folders
    #[arg(required = true, value_name = "BOOT")]
    boot: Vec<PathBuf>,

    /// Stubs of the public SDK, as class files or DEX
    #[arg(long, value_name = "JAR", alias = "public-stubs")]
    stubs: Vec<PathBuf>,

    /// Stubs of the SDK for system apps
    #[arg(long, value_name = "JAR")]
    system_stubs: Vec<PathBuf>,

    /// Stubs of the SDK for tests
    #[arg(long, value_name = "JAR")]
    test_stubs: Vec<PathBuf>,

    /// Stubs of the core platform API
    #[arg(long, value_name = "JAR")]
    core_platform_stubs: Vec<PathBuf>,

    /// The rest of the boot class path, which completes the hierarchy and is left out of the result
    #[arg(long, value_name = "JAR")]
    dependency: Vec<PathBuf>,

    /// The list for the remaining members; `unsupported` is Android 9's rule
    #[arg(long, value_name = "LIST", default_value_t = ApiList::BLOCKED)]
    default: ApiList,

    /// Write to this file instead of standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,

    /// The form of the output
    #[arg(long, value_enum, default_value_t)]
    format: Format,

    #[command(flatten)]
    lists: ListOptions,
}

impl Args {
    pub(super) fn run(self, console: &Console) -> Result<()> {
        let boot = Container::open_all(&self.boot, console)?;
        let dependencies = Container::open_all_with_class_files(&self.dependency, console)?;
        let lists = self.lists.load()?;
        let open = |paths| Container::open_all_with_class_files(paths, &never_skipping(console));
        let stubs = [
            (StubKind::Public, open(&self.stubs)?),
            (StubKind::System, open(&self.system_stubs)?),
            (StubKind::Test, open(&self.test_stubs)?),
            (StubKind::CorePlatform, open(&self.core_platform_stubs)?),
        ];
        if self.stubs.is_empty() && self.system_stubs.is_empty() {
            console.warn(Error::usage("without --stubs, the whole public API counts as hidden"));
        }

        let generator = Generator::new(&boot)
            .dependencies(&dependencies)
            .lists(&lists)
            .default_list(self.default);
        let generator =
            stubs.iter().fold(generator, |generator, (kind, jars)| generator.stubs(*kind, jars));
        let table = generator.generate(console)?;
        console.print_to(self.output.as_deref(), |out| {
            super::write_table(out, &table, &[], self.format)
        })?;

        let in_sdk = Grouped(table.rows().filter(|row| row.flags().list() == ApiList::SDK).count());
        console.summary(format_args!("{}, {in_sdk} in the SDK", Counted(table.len(), "member")));
        Ok(())
    }
}
