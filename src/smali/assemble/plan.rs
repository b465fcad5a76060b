//! Which smali files make up which DEX file, and what each must keep of its original.

use std::fs;
use std::path::{Path, PathBuf};

use super::listing::{Nested, children, has_smali, list, list_all, load_position, no_smali};
use super::marks::Storage;
use super::options::{AssembleOptions, Dialect};
use super::parse::Rules;
use super::source::Source;
use crate::container::multidex_name;
use crate::dex::Version;
use crate::hiddenapi::Encoding;
use crate::smali::manifest::{DexRecord, FlagLayout, Manifest};
use crate::{Error, Monitor, Result, files};

#[derive(Default)]
pub(super) struct Plan<'a> {
    /// In load order.
    pub(super) units: Vec<Unit<'a>>,
    /// The manifest that the inputs lie beside or below, with its path.
    pub(super) manifest: Option<(PathBuf, Manifest)>,
    /// Whether each unit is a whole folder of that manifest, and so can replace its original.
    pub(super) is_whole: bool,
    pub(super) is_from_apktool: bool,
}

/// The files for one DEX file, or for one member of a container.
pub(super) struct Unit<'a> {
    /// The members of a container have the same.
    pub(super) entry: String,
    pub(super) sources: Vec<Source<'a>>,
    /// The version to write unless the text needs a higher one. `None` for the lowest that fits.
    pub(super) version: Option<Version>,
    pub(super) rules: Rules,
}

/// What a manifest says of a unit.
#[derive(Clone, Copy, Default)]
struct Heritage {
    version: Option<Version>,
    flags: Option<FlagLayout>,
}

impl Heritage {
    /// A file without marks takes the layout of its neighbours, in case the text now has some.
    fn of(record: &DexRecord, manifest: &Manifest) -> Self {
        let neighbours = || manifest.dex.iter().find_map(|other| other.flags);
        Self { version: Some(record.version), flags: record.flags.or_else(neighbours) }
    }
}

impl<'a> Unit<'a> {
    fn new(
        entry: String,
        sources: Vec<Source<'a>>,
        old: Heritage,
        options: &AssembleOptions,
    ) -> Self {
        let (mut version, mut highest_version) = (options.version.or(old.version), options.version);
        let storage = match (options.dialect, options.release, old.flags) {
            (Dialect::Smali { api_level }, ..) => {
                highest_version = api_level.map(newest_version_at);
                // Later versions gain nothing unless a name has a space, and older devices lose.
                version = highest_version.map(|highest| highest.min(Version::V039));
                match api_level {
                    Some(..29) => Storage::Nowhere,
                    _ => Storage::Encoding(Encoding::Android11),
                }
            }
            (_, Some(release), _) => Storage::Release(release),
            (_, _, Some(FlagLayout::Known(encoding))) => Storage::Encoding(encoding),
            (_, _, Some(FlagLayout::Section)) => Storage::AnySection,
            (_, None, None) => Storage::Inferred,
        };
        let highest_version = highest_version.unwrap_or(Version::V041);
        let rules = Rules { storage, highest_version, strictness: options.strictness };
        Self { entry, sources, version, rules }
    }
}

fn newest_version_at(api_level: u32) -> Version {
    let loads =
        |version: &Version| version.first_api_level().is_some_and(|first| first <= api_level);
    (35..).map_while(Version::new).filter(loads).last().unwrap_or(Version::V035)
}

impl<'a> Plan<'a> {
    pub(super) fn for_sources(sources: Vec<Source<'a>>, options: &AssembleOptions) -> Self {
        let unit = Unit::new(multidex_name(0), sources, Heritage::default(), options);
        Self { units: vec![unit], ..Self::default() }
    }

    pub(super) fn for_paths(
        inputs: &[&Path],
        options: &AssembleOptions,
        monitor: &dyn Monitor,
    ) -> Result<Self> {
        if options.dialect != Dialect::Native {
            inputs.iter().for_each(|input| warn_of_other_bits(input, monitor));
            return Ok(Self::for_sources(list_all(inputs, Nested::Merge)?, options));
        }
        let plan = match inputs {
            [root] if let Some(manifest) = Manifest::read(root)? => {
                Self::for_manifest(root, manifest, options, monitor)?
            }
            [root] if let Some(plan) = Self::for_tree(root, options)? => plan,
            _ => Self::for_plain(inputs, options)?,
        };
        match &plan.manifest {
            Some((path, manifest)) if manifest.flags_omitted && !options.force => {
                Err(Error::usage("the text was written without the original's hidden-API flags")
                    .in_file(path.display())
                    .with_help("disassemble again without --no-flags, or add --force to drop them"))
            }
            _ => Ok(plan),
        }
    }

    /// The folders of a manifest, and any `smali_classesN` that someone has added beside them.
    fn for_manifest(
        root: &Path,
        manifest: Manifest,
        options: &AssembleOptions,
        monitor: &dyn Monitor,
    ) -> Result<Self> {
        let (mut units, path) = (Vec::new(), root.join(Manifest::FILE_NAME));
        for record in &manifest.dex {
            let folder = root.join(&record.folder);
            if !folder.is_dir() {
                if manifest.classes_omitted {
                    continue;
                }
                return Err(Error::usage(format_args!(
                    "the folder `{}` is missing",
                    record.folder
                ))
                .in_file(path.display())
                .with_help("put it back, or remove its table to leave that DEX file as it is"));
            }
            let (sources, old) = (list(&folder, Nested::Refuse)?, Heritage::of(record, &manifest));
            units.push(Unit::new(record.entry.clone(), sources, old, options));
        }

        let old = manifest.dex.last().map(|last| Heritage::of(last, &manifest)).unwrap_or_default();
        for name in children(root)? {
            if manifest.dex.iter().any(|record| record.folder == name) {
                continue;
            }
            let child = root.join(&name);
            let Some(position) = load_position(&name).filter(|_| child.is_dir()) else {
                if has_smali(&child) {
                    let message = "left out: it is not in one of the smali folders";
                    monitor.warn(Error::usage(message).in_file(child.display()));
                }
                continue;
            };
            // The members of a container have a folder each, but only one entry between them.
            let extra_members = manifest.dex.array_windows().filter(|[a, b]| a.entry == b.entry);
            let entry = multidex_name(position.saturating_sub(extra_members.count()));
            if units.iter().any(|unit| unit.entry == entry) {
                return Err(Error::usage(format_args!(
                    "another folder already stands for {entry}"
                ))
                .in_file(child.display())
                .with_help("give this one a higher number"));
            }
            units.push(Unit::new(entry, list(&child, Nested::Refuse)?, old, options));
        }
        if units.is_empty() {
            return Err(no_smali(root));
        }
        Ok(Self { units, manifest: Some((path, manifest)), is_whole: true, ..Self::default() })
    }

    /// `smali`, `smali_classes2` and so on without a manifest, as Apktool leaves them.
    fn for_tree(root: &Path, options: &AssembleOptions) -> Result<Option<Self>> {
        if files::is_standard_stream(root) || !root.is_dir() {
            return Ok(None);
        }
        let is_from_apktool = root.join("apktool.yml").is_file();
        let mut folders = Vec::new();
        for name in children(root)? {
            let child = root.join(&name);
            let entry = match (load_position(&name), name.strip_prefix("smali_")) {
                (Some(position), _) => Some(multidex_name(position)),
                (None, Some(other)) if is_from_apktool => Some(other.replace('@', "/") + ".dex"),
                (None, _) => None,
            };
            match entry.filter(|_| child.is_dir()) {
                Some(entry) => folders.push((entry, child)),
                // Then `smali` is just the name of a package.
                None if !is_from_apktool && has_smali(&child) => return Ok(None),
                None => {}
            }
        }
        let mut units = Vec::new();
        for (entry, folder) in folders {
            let sources = list(&folder, Nested::Refuse)?;
            units.push(Unit::new(entry, sources, Heritage::default(), options));
        }
        if units.iter().all(|unit| unit.sources.is_empty()) {
            return Err(no_smali(root));
        }
        Ok(Some(Self { units, is_from_apktool, ..Self::default() }))
    }

    /// Any files and folders, as one DEX file. Those from inside a disassembled tree keep the
    /// version and the encoding that its manifest records.
    fn for_plain(inputs: &[&Path], options: &AssembleOptions) -> Result<Self> {
        let sources = list_all(inputs, Nested::Refuse)?;
        let (mut plan, mut old, mut entry) =
            (Self::default(), Heritage::default(), multidex_name(0));
        for input in inputs {
            let Some(Enclosing { path, manifest, record, is_whole }) = enclosing(input)? else {
                continue;
            };
            let own = Heritage::of(&record, &manifest);
            if old.flags.zip(own.flags).is_some_and(|(a, b)| a != b) && options.release.is_none() {
                return Err(Error::usage(
                    "the inputs come from files with different flag encodings",
                )
                .with_help("name the release with --android"));
            }
            old =
                Heritage { version: old.version.max(own.version), flags: old.flags.or(own.flags) };
            let is_alone =
                manifest.dex.iter().filter(|other| other.entry == record.entry).count() == 1;
            plan.is_whole = is_whole && is_alone && inputs.len() == 1;
            if plan.is_whole {
                entry = record.entry;
            }
            if plan.manifest.is_none() || manifest.flags_omitted {
                plan.manifest = Some((path, manifest));
            }
        }
        plan.units.push(Unit::new(entry, sources, old, options));
        Ok(plan)
    }

    /// The file that the text was disassembled from, whether or not it is still there.
    pub(super) fn source(&self) -> Option<&Path> {
        self.manifest.as_ref()?.1.source.as_deref()
    }
}

/// The disassembled tree that an input is a part of.
struct Enclosing {
    path: PathBuf,
    manifest: Manifest,
    record: DexRecord,
    /// Whether the input is the record's folder, not something inside it.
    is_whole: bool,
}

fn enclosing(input: &Path) -> Result<Option<Enclosing>> {
    let Some(input) = fs::canonicalize(input).ok().filter(|_| !files::is_standard_stream(input))
    else {
        return Ok(None);
    };
    for (folder, root) in input.ancestors().zip(input.ancestors().skip(1)) {
        if let Some(manifest) = Manifest::read(root)? {
            let record =
                manifest.dex.iter().find(|record| folder.ends_with(&record.folder)).cloned();
            let (path, is_whole) = (root.join(Manifest::FILE_NAME), folder == input);
            return Ok(record.map(|record| Enclosing { path, manifest, record, is_whole }));
        }
    }
    Ok(None)
}

/// The drop-in stores smali's bits, which are not those of every tree that it can be given.
fn warn_of_other_bits(input: &Path, monitor: &dyn Monitor) {
    let own = Manifest::read(input).ok().flatten();
    let Some(manifest) = own.or_else(|| Some(enclosing(input).ok()??.manifest)) else { return };
    let differs = |record: &DexRecord| {
        matches!(record.flags, Some(FlagLayout::Known(Encoding::Android9 | Encoding::Android12)))
    };
    if manifest.dex.iter().any(differs) {
        let message = "the original stores its hidden-API flags otherwise than smali does";
        let warning = Error::usage(message).in_file(input.display());
        monitor.warn(warning.with_help("`dexveil assemble` restores them exactly"));
    }
}
