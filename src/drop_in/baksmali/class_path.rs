//! The class path that baksmali's options `-b`, `-c` and `-d` describe.

use std::path::{Path, PathBuf};

use foldhash::HashSet;

use crate::classpath::{Defaults, FieldOrder, LayoutRules, Layouts, Overriding};
use crate::container::{self, Container, DexFile, Kind, Optimiser};
use crate::smali::default_api_level;
use crate::transform::deodex;
use crate::{Error, ErrorKind, Monitor, Result};

#[derive(Clone, Debug, Default)]
pub struct ClassPathOptions {
    /// Local paths, or paths on the device. By default the input or its API level decides.
    pub boot: Option<Vec<String>>,
    pub further: Vec<String>,
    /// Where to look for the device's paths. By default, beside the input.
    pub folders: Vec<PathBuf>,
    pub api_level: Option<u32>,
    /// Whether a method with package access is overridden only within its package.
    pub checks_package_access: bool,
}

/// The classes around one DEX file.
pub(super) struct Setting {
    pub(super) layouts: Layouts,
    /// The file's position among the sources, unless its container would not load it.
    pub(super) source: Option<usize>,
}

impl ClassPathOptions {
    /// The rules that baksmali takes the runtime of `file` to have.
    pub(super) fn rules(&self, container: &Container, file: &DexFile) -> Result<LayoutRules> {
        if let Some(oat_version) = container.oat_version() {
            return Ok(LayoutRules::of(Optimiser::Art { oat_version }));
        }
        let level = self.api_level(file)?;
        let rules = LayoutRules {
            fields: match level {
                _ if container.kind() == Kind::Odex => FieldOrder::Dalvik,
                ..19 => FieldOrder::Dalvik,
                19..24 => FieldOrder::PackedFromSmallestGap,
                _ => FieldOrder::PackedFromLargestGap,
            },
            overriding: if self.checks_package_access {
                Overriding::FirstAccessible
            } else {
                Overriding::First
            },
            defaults: match level {
                ..24 => Defaults::None,
                24..26 => Defaults::Repeated,
                _ => Defaults::Once,
            },
        };
        Ok(rules)
    }

    fn api_level(&self, file: &DexFile) -> Result<u32> {
        Ok(match file.optimiser() {
            Some(optimiser) => optimiser.api_level_given(self.api_level),
            None => self.api_level.unwrap_or(default_api_level(&file.members()?[0])),
        })
    }

    /// The boot class path, the further entries, and then all of `container`, which holds `file`.
    pub(super) fn open(
        &self,
        container: &Container,
        file: &DexFile,
        rules: LayoutRules,
        monitor: &dyn Monitor,
    ) -> Result<Setting> {
        let beside = [container.path().parent().unwrap_or(Path::new("")).to_owned()];
        let folders = if self.folders.is_empty() { &beside[..] } else { &self.folders };
        let mut search = Search { folders, seen: HashSet::default(), containers: Vec::new() };
        match &self.boot {
            Some(entries) => {
                let mut entries = entries.iter().filter(|entry| !entry.is_empty());
                entries.try_for_each(|entry| search.add_entry(entry))?;
            }
            None => {
                search
                    .add_available(&default_entries(container, self.api_level(file)?), monitor)?;
            }
        }
        for entry in &self.further {
            match search.add_entry(entry) {
                Err(fault) if fault.kind() == ErrorKind::Usage => monitor.warn(fault),
                added => added?,
            }
        }
        let boot = container::load_all(&search.containers, monitor)?;

        let whole =
            container.is_selection().then(|| Container::open(container.path()).ok()).flatten();
        let entries = whole.as_ref().unwrap_or(container).entries();
        let position = entries.iter().position(|entry| entry.location() == file.location());
        let load = |entry: &container::Entry| match entry.location() == file.location() {
            true => Ok(file.clone()),
            false => entry.load(monitor),
        };
        let mut inputs = entries.iter().map(load).collect::<Result<Vec<_>>>()?;
        inputs.extend(position.is_none().then(|| file.clone()));
        let (loader, first_input) = deodex::loader(&boot, &inputs, &[])?;
        Ok(Setting {
            layouts: Layouts::new(loader, rules),
            source: position.map(|it| first_input + it),
        })
    }
}

fn default_entries(container: &Container, api_level: u32) -> Vec<String> {
    match (container.kind(), container.dependencies()) {
        (Kind::Oat, []) => vec!["boot.oat".to_owned()],
        (Kind::Oat | Kind::Odex, paths) => paths.iter().map(|path| beside_image(path)).collect(),
        _ => {
            let jars = deodex::BOOT_JARS.iter().filter(|(_, levels)| levels.contains(&api_level));
            jars.map(|(name, _)| format!("/system/framework/{name}.jar")).collect()
        }
    }
}

/// An oat file may name the images of the boot class path, whose code is in the oat files beside them.
fn beside_image(path: &str) -> String {
    path.strip_suffix(".art").map_or_else(|| path.to_owned(), |stem| format!("{stem}.oat"))
}

fn not_found(entry: &str) -> Error {
    Error::usage(format_args!("cannot find `{entry}` of the class path"))
}

struct Search<'a> {
    folders: &'a [PathBuf],
    seen: HashSet<PathBuf>,
    containers: Vec<Container>,
}

impl Search<'_> {
    /// A local file, or else any tail of the path in one of the folders.
    fn find(&self, entry: &str) -> Option<PathBuf> {
        let tails =
            || [entry].into_iter().chain(entry.match_indices('/').map(|(at, _)| &entry[at + 1..]));
        let below = self.folders.iter().flat_map(|folder| tails().map(|tail| folder.join(tail)));
        [entry.into()].into_iter().chain(below).find(|path| path.is_file())
    }

    /// A jar that is stripped of its code has an odex file in its place, and the other way round.
    fn add_entry(&mut self, entry: &str) -> Result<()> {
        let twin = |from, to| self.find(&[entry.strip_suffix(from)?, to].concat());
        let (odex, jar) = (twin(".jar", ".odex"), twin(".odex", ".jar"));
        let path =
            self.find(entry).or(jar).or_else(|| odex.clone()).ok_or_else(|| not_found(entry))?;
        match (self.add_file(&path), odex) {
            (Err(fault), Some(odex)) if fault.kind() == ErrorKind::NoDex => self.add_file(&odex),
            (added, _) => added,
        }
    }

    /// The user did not name these, and the code may do without some.
    fn add_available(&mut self, entries: &[String], monitor: &dyn Monitor) -> Result<()> {
        let mut absent = Vec::new();
        for entry in entries {
            match self.add_entry(entry) {
                Err(fault) if matches!(fault.kind(), ErrorKind::Usage | ErrorKind::NoDex) => {
                    absent.push(entry);
                }
                added => added?,
            }
        }
        let fault = Error::usage("cannot find the code of these entries of the boot class path:")
            .with_list(&absent)
            .with_help("give the device's framework folder with -d, or the entries with -b");
        match absent.len() {
            0 => {}
            count if count == entries.len() => return Err(fault),
            _ => monitor.warn(fault),
        }
        Ok(())
    }

    /// The first oat file of a boot image brings the others with it.
    fn add_file(&mut self, path: &Path) -> Result<()> {
        if self.seen.contains(path) {
            return Ok(());
        }
        let container = Container::open(path)?;
        self.seen.insert(path.to_owned());
        let images = container.dependencies().iter().filter(|_| container.kind() == Kind::Oat);
        let name = |image: &String| beside_image(image.rsplit('/').next().unwrap_or(image));
        let others: Vec<_> = images.map(|image| path.with_file_name(name(image))).collect();
        self.containers.push(container);
        others.iter().filter(|other| other.is_file()).try_for_each(|other| self.add_file(other))
    }
}
