//! AOSP's `hiddenapi`. A build takes its results for complete, so it skips no input.

use std::io::Write;
use std::path::{Path, PathBuf};

use crate::container::{self, Container, Kind};
use crate::hiddenapi::generate::class_paths::{ClassPaths, Tolerance};
use crate::hiddenapi::{
    ApiList, Encoding, FlagTable, Hider, LoadedBatch, Marks, Release, StubKind, check_distinct,
};
use crate::names::signature;
use crate::output::write_file;
use crate::{Error, Monitor, Result, never_skipping};

/// Marks files in place, in the access flags. Gives the path of each, with folders searched.
pub fn mark_as_android_9(
    inputs: &[PathBuf],
    table: &FlagTable,
    monitor: &dyn Monitor,
) -> Result<Vec<PathBuf>> {
    let containers = Container::open_all(inputs, &never_skipping(monitor))?;
    let paths: Vec<_> = containers.iter().map(|container| container.path().to_owned()).collect();
    let hider = Hider::new(table).release(Release::newest_with(Encoding::Android9));
    LoadedBatch::with_paths(&containers, paths.clone(), monitor)?.hide(&hider, monitor)?;
    Ok(paths)
}

/// Writes the signature of each member that is marked.
pub fn write_marked(
    containers: &[Container],
    out: &mut dyn Write,
    monitor: &dyn Monitor,
) -> Result<()> {
    let mut text = Vec::new();
    for file in container::load_all(containers, monitor)? {
        for dex in &file.members()? {
            Marks::new(dex)?.for_each(|marked| {
                if marked.stored != 0 {
                    text.clear();
                    dex.member_ref(marked.member.index())?.write_to(&mut text);
                    writeln!(out, "{}", signature::spell(&text))?;
                }
                Ok(())
            })?;
        }
    }
    Ok(())
}

/// `hiddenapi encode`
pub struct Encode {
    pub inputs: Vec<PathBuf>,
    /// One for each input.
    pub outputs: Vec<PathBuf>,
    pub csv: PathBuf,
    /// Whether a member that the CSV file lacks is an error.
    pub is_strict: bool,
    /// The list with the highest value that a member may be on.
    pub ceiling: Option<ApiList>,
}

impl Encode {
    /// Marks the inputs in the layout that the CSV file's names for the lists imply.
    pub fn run(self, monitor: &dyn Monitor) -> Result<()> {
        let inputs = self.inputs.iter().map(|path| open_bare(path)).collect::<Result<Vec<_>>>()?;
        check_distinct(&self.outputs, &inputs)?;

        let mut builder = FlagTable::builder();
        let vocabulary = builder.add_csv(&self.csv)?.vocabulary();
        let encoding = match (vocabulary.older, vocabulary.newer) {
            (true, false) => Encoding::Android11,
            (false, _) => Encoding::Android12,
            (true, true) => {
                return Err(Error::usage(
                    "it mixes older and newer list names, so the layout is ambiguous",
                )
                .in_file(self.csv.display())
                .with_help(
                    "use one vocabulary, or name the release with `dexveil hide --android`",
                ));
            }
        };
        let table = builder.build()?;
        let hider =
            Hider::new(&table).encoding(encoding).strict(self.is_strict).ceiling(self.ceiling);
        LoadedBatch::with_paths(&inputs, self.outputs, monitor)?.hide(&hider, monitor).map(drop)
    }
}

/// AOSP's tool also reads an archive with one DEX file, and writes that file alone.
fn open_bare(path: &Path) -> Result<Container> {
    let container = Container::open(path)?;
    match container.entries() {
        _ if container.kind() != Kind::Archive => Ok(container),
        [entry] => Container::from_shared(
            entry.location().as_ref(),
            entry.load_intact()?.shared_bytes().clone(),
        ),
        _ => Err(Error::usage("several DEX files cannot go into one --output-dex")
            .in_file(container.name())
            .with_help("`dexveil hide` marks whole archives")),
    }
}

/// `hiddenapi list`
pub struct List {
    pub boot: Vec<PathBuf>,
    pub dependencies: Vec<PathBuf>,
    /// Each class path of stubs.
    pub stubs: Vec<(StubKind, Vec<PathBuf>)>,
    /// Whether classes and members may be missing.
    pub is_fragment: bool,
    /// Whether to warn of those even so.
    pub is_verbose: bool,
}

impl List {
    /// Writes every member of the boot class path, with the kinds of stubs that expose it.
    pub fn run(&self, output: &Path, monitor: &dyn Monitor) -> Result<()> {
        let mut stubs = Vec::new();
        for (kind, paths) in &self.stubs {
            // A module that has no API of some kind has a jar with no DEX for it.
            let jars = paths.iter().map(|path| Container::open_maybe_empty(path));
            stubs.push((*kind, jars.collect::<Result<Vec<_>>>()?));
        }
        let monitor = &never_skipping(monitor);
        let class_paths = ClassPaths {
            boot: &Container::open_all(&self.boot, monitor)?,
            dependencies: &Container::open_all(&self.dependencies, monitor)?,
            stubs: stubs.iter().map(|(kind, jars)| (*kind, &jars[..])).collect(),
            missing_classes: match (self.is_verbose, self.is_fragment) {
                (true, _) => Tolerance::Warn,
                (false, true) => Tolerance::Ignore,
                (false, false) => Tolerance::Fail,
            },
            warns_of_unresolved: self.is_verbose || !self.is_fragment,
        };
        class_paths.resolve(monitor, |boot| write_file(output, |out| boot.write_csv(out)))
    }
}
