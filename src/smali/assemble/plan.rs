//! Which smali files make up which DEX file, and what each must keep of its original.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use super::listing::{Nested, children, has_smali, list, list_all, load_position, no_smali};
use super::marks::Storage;
use super::options::{AssembleOptions, Dialect};
use super::parse::Rules;
use super::source::Source;
use super::unchanged::Fingerprint;
use crate::container::folder::is_folder;
use crate::container::{Container, Entry, multidex_name};
use crate::dex::Version;
use crate::hiddenapi::Encoding;
use crate::smali::manifest::{DexRecord, FlagLayout, Manifest};
use crate::support::files;
use crate::{Error, Monitor, Result};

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
    pub(super) scope: Scope,
    pub(super) sources: Vec<Source<'a>>,
    /// The version to write unless the text needs a higher one. `None` for the lowest that fits.
    pub(super) version: Option<Version>,
    pub(super) rules: Rules,
    /// If it may be copied from its original while it is unchanged.
    pub(super) fingerprint: Option<Fingerprint>,
}

/// How much of its original a unit stands for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Scope {
    /// Single files, or a folder that was added to a tree. It is not meant to replace anything.
    Part,
    /// A folder from anywhere, which may be all of a DEX file or one package of it.
    Folder(PathBuf),
    /// The folder for the DEX file at a position in load order, in a tree without a manifest.
    Position(usize),
    /// The folder of a manifest for one member, counted from zero among those of its entry.
    Member(usize),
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
        (entry, scope): (String, Scope),
        sources: Vec<Source<'a>>,
        old: Heritage,
        options: &AssembleOptions,
    ) -> Self {
        let (mut version, mut highest_version) = (options.version.or(old.version), options.version);
        let storage = match (options.dialect, options.release, old.flags) {
            (Dialect::Smali { api_level, .. }, ..) => {
                highest_version = api_level.map(Version::newest_at);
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
        let rules = Rules {
            storage,
            highest_version,
            strictness: options.strictness,
            dialect: options.dialect,
        };
        Self { entry, scope, sources, version, rules, fingerprint: None }
    }

    /// The unit for one of the folders that a manifest lists.
    fn for_record(
        root: &Path,
        manifest: &Manifest,
        position: usize,
        options: &AssembleOptions,
    ) -> Result<Self> {
        let record = &manifest.dex[position];
        let member = manifest.dex[..position].iter().filter(|it| it.entry == record.entry).count();
        let sources = list(&root.join(&record.folder), Nested::Refuse)?;
        let place = (record.entry.clone(), Scope::Member(member));
        let unit = Self::new(place, sources, Heritage::of(record, manifest), options);
        Ok(Self { fingerprint: Fingerprint::of(record, manifest, options), ..unit })
    }
}

impl<'a> Plan<'a> {
    pub(super) fn for_sources(sources: Vec<Source<'a>>, options: &AssembleOptions) -> Self {
        let unit =
            Unit::new((multidex_name(0), Scope::Part), sources, Heritage::default(), options);
        Self { units: vec![unit], ..Self::default() }
    }

    pub(super) fn for_paths(
        inputs: &[&Path],
        is_for_several: bool,
        options: &AssembleOptions,
        monitor: &dyn Monitor,
    ) -> Result<Self> {
        if options.dialect != Dialect::Native {
            inputs.iter().for_each(|input| warn_of_other_bits(input, monitor));
            return Ok(Self::for_sources(list_all(inputs, Nested::Merge)?, options));
        }
        Ok(match inputs {
            [root] if let Some(manifest) = Manifest::read(root)? => {
                Self::for_manifest(root, manifest, options, monitor)?
            }
            [root] if let Some(plan) = Self::for_tree(root, options)? => plan,
            _ => {
                let trees =
                    inputs.iter().map(|input| enclosing(input)).collect::<Result<Vec<_>>>()?;
                match Self::for_folders(&trees, is_for_several, options)? {
                    Some(plan) => plan,
                    None => Self::for_plain(inputs, trees, options)?,
                }
            }
        })
    }

    /// Refuses text that would strip the marks of its original.
    pub(super) fn check_has_flags(&self, options: &AssembleOptions) -> Result<()> {
        match &self.manifest {
            Some((path, manifest)) if manifest.flags_omitted && !options.force => {
                Err(Error::usage("the text was written without the original's hidden-API flags")
                    .in_file(path.display())
                    .with_help("disassemble again with the option `flag_keywords`, or set the option `force` to drop them"))
            }
            _ => Ok(()),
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
        for (position, record) in manifest.dex.iter().enumerate() {
            if !root.join(&record.folder).is_dir() {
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
            units.push(Unit::for_record(root, &manifest, position, options)?);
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
            units.push(Unit::new(
                (entry, Scope::Part),
                list(&child, Nested::Refuse)?,
                old,
                options,
            ));
        }
        if units.is_empty() {
            return Err(no_smali(root));
        }
        Ok(Self { units, manifest: Some((path, manifest)), is_whole: true, ..Self::default() })
    }

    /// `smali`, `smali_classes2` and so on without a manifest, as Apktool leaves them.
    fn for_tree(root: &Path, options: &AssembleOptions) -> Result<Option<Self>> {
        if !is_folder(root) {
            return Ok(None);
        }
        let is_from_apktool = root.join("apktool.yml").is_file();
        let mut folders = Vec::new();
        for name in children(root)? {
            let child = root.join(&name);
            let entry = match (load_position(&name), name.strip_prefix("smali_")) {
                (Some(position), _) => Some((multidex_name(position), Scope::Position(position))),
                (None, Some(other)) if is_from_apktool => {
                    Some((other.replace('@', "/") + ".dex", Scope::Member(0)))
                }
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

    /// Some of the folders of one manifest, if that is what the inputs are. Those of different
    /// entries stay apart only in an archive or a folder.
    fn for_folders(
        trees: &[Option<Enclosing>],
        is_for_several: bool,
        options: &AssembleOptions,
    ) -> Result<Option<Self>> {
        let Some(Some(Enclosing { root, manifest, position: first, .. })) = trees.first() else {
            return Ok(None);
        };
        let position = |tree: &Option<Enclosing>| {
            let own = tree.as_ref().filter(|own| own.is_whole && own.root == *root)?.position;
            (is_for_several || manifest.dex[own].entry == manifest.dex[*first].entry).then_some(own)
        };
        let Some(positions) = trees.iter().map(position).collect::<Option<BTreeSet<_>>>() else {
            return Ok(None);
        };
        let units = positions.into_iter().map(|own| Unit::for_record(root, manifest, own, options));
        let units = units.collect::<Result<Vec<_>>>()?;
        if units.iter().all(|unit| unit.sources.is_empty()) {
            return Err(no_smali(&root.join(&manifest.dex[*first].folder)));
        }
        let manifest = Some((root.join(Manifest::FILE_NAME), manifest.clone()));
        Ok(Some(Self { units, manifest, is_whole: true, ..Self::default() }))
    }

    /// Any files and folders, as one DEX file. Those from inside a disassembled tree keep the
    /// version and the encoding that its manifest records.
    fn for_plain(
        inputs: &[&Path],
        trees: Vec<Option<Enclosing>>,
        options: &AssembleOptions,
    ) -> Result<Self> {
        let sources = list_all(inputs, Nested::Refuse)?;
        let (mut plan, mut old) = (Self::default(), Heritage::default());
        for Enclosing { root, manifest, position, .. } in trees.into_iter().flatten() {
            let own = Heritage::of(&manifest.dex[position], &manifest);
            if old.flags.zip(own.flags).is_some_and(|(a, b)| a != b) && options.release.is_none() {
                return Err(Error::usage(
                    "the inputs come from files with different flag encodings",
                )
                .with_help("name the release with the option `release`"));
            }
            old =
                Heritage { version: old.version.max(own.version), flags: old.flags.or(own.flags) };
            if plan.manifest.is_none() || manifest.flags_omitted {
                plan.manifest = Some((root.join(Manifest::FILE_NAME), manifest));
            }
        }
        let place = match inputs {
            [folder] if plan.manifest.is_none() && is_folder(folder) => {
                let name = folder.file_name().and_then(|name| name.to_str());
                match name.and_then(load_position).filter(|_| options.base.is_some()) {
                    Some(position) => (multidex_name(position), Scope::Position(position)),
                    None => (multidex_name(0), Scope::Folder(folder.into())),
                }
            }
            _ => (multidex_name(0), Scope::Part),
        };
        plan.units.push(Unit::new(place, sources, old, options));
        Ok(plan)
    }

    /// Gives the folders of a tree without a manifest the entries of `base` that they stand for. The
    /// members of a container have a folder each, but only one entry between them.
    pub(super) fn number_as(&mut self, base: &Container) {
        let is_numbered = |unit: &Unit<'_>| matches!(unit.scope, Scope::Position(1..));
        let members = |entry: &Entry| Some(entry.load_unchecked().ok()?.members().ok()?.len());
        // No compiler makes a container of any entry but the first.
        let first = base.entries().first().filter(|_| self.units.iter().any(is_numbered));
        let Some(count @ 2..) = first.and_then(members) else { return };
        for unit in &mut self.units {
            if let Scope::Position(position) = unit.scope {
                unit.entry = multidex_name(position.saturating_sub(count - 1));
                unit.scope = Scope::Member(if position < count { position } else { 0 });
            }
        }
    }

    /// How many members the manifest lists for an entry.
    pub(super) fn listed_members(&self, entry: &str) -> Option<usize> {
        let (_, manifest) = self.manifest.as_ref()?;
        Some(manifest.dex.iter().filter(|record| record.entry == entry).count())
    }

    /// Whether the tree was written with only some of the original's classes.
    pub(super) fn omits_classes(&self) -> bool {
        self.manifest.as_ref().is_some_and(|(_, manifest)| manifest.classes_omitted)
    }

    /// The file that the text was disassembled from, whether or not it is still there.
    pub(super) fn source(&self) -> Option<&Path> {
        self.manifest.as_ref()?.1.source.as_deref()
    }
}

/// The disassembled tree that an input is a part of.
struct Enclosing {
    root: PathBuf,
    manifest: Manifest,
    /// That of the manifest's record for the input.
    position: usize,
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
            let position = manifest.dex.iter().position(|record| folder.ends_with(&record.folder));
            let (root, is_whole) = (root.to_owned(), folder == input);
            return Ok(position.map(|position| Enclosing { root, manifest, position, is_whole }));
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
