//! Which JAR or AAR each place of a report came from.
//!
//! A cache has millions of classes, and a report asks about a few hundred. So nothing is indexed:
//! each archive's directory is read once for an app, and only those that have a wanted name are kept.

mod artifact;

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use rayon::prelude::*;
use walkdir::WalkDir;

use self::artifact::Artifact;
use super::{App, Note, Place, Report, Use};
use crate::container::{Archive, Container};
use crate::mapping::outermost;
use crate::names::descriptor;
use crate::support::error::InFile as _;
use crate::support::files;
use crate::{Error, Monitor, Result};

/// How many of the artifacts that fit are named.
const NAMED: usize = 4;

/// The archives that an app may have been built from.
#[derive(Debug, Default)]
pub(super) struct Dependencies {
    /// Each with the file or folder that it was given by.
    files: Vec<(PathBuf, Arc<Path>)>,
}

/// The app whose places are attributed.
pub(super) struct Build<'a> {
    pub(super) app: &'a App,
    /// The Java names of its classes, before any renaming.
    pub(super) classes: Vec<String>,
    pub(super) shrinking: Shrinking,
}

/// What a shrinker has done to an app, as far as it is not undone.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Shrinking {
    /// The app has every class of each dependency.
    None,
    /// Classes may have been removed.
    Shrunk,
    /// And the names are not the original ones.
    Renamed,
}

/// What a place is looked up by: the file name of its native library, or its outermost class with
/// slashes, since compilers add nested classes that no dependency has.
fn key_of(place: &Place, shrinking: Shrinking) -> Option<String> {
    let Some(class) = place.class.as_deref().map(outermost) else {
        return Some(place.library.clone());
    };
    // Two shrinkers make up the same names for different classes.
    let is_short = class.rsplit('.').next().is_some_and(|name| name.len() <= 3);
    (shrinking != Shrinking::Renamed || !is_short).then(|| descriptor::slashed(class))
}

/// An archive that has something that is wanted.
struct Candidate {
    artifact: Artifact,
    keys: HashSet<String>,
    /// How many of its classes the app has, and how many it lacks.
    shared: usize,
    lacking: usize,
}

impl Dependencies {
    /// Adds a JAR or an AAR, or all those below a folder.
    pub(super) fn add(&mut self, path: &Path, monitor: &dyn Monitor) -> Result<()> {
        const HELP: &str = "give a JAR, an AAR, or a folder such as ~/.gradle/caches/modules-2";

        let (root, before) = (Arc::<Path>::from(path), self.files.len());
        if !path.is_dir() {
            open(path).map_err(|error| error.with_help(HELP))?;
            self.files.push((path.to_owned(), root));
            return Ok(());
        }
        for entry in WalkDir::new(path).sort_by_file_name() {
            match entry {
                Ok(entry) if is_library(entry.path()) => {
                    self.files.push((entry.into_path(), Arc::clone(&root)));
                }
                Ok(_) => {}
                Err(cause) => {
                    let path = cause.path().unwrap_or(path).to_owned();
                    monitor.warn(Error::io("read", &path, cause.into()));
                }
            }
        }
        if self.files.len() == before {
            let empty = Error::usage("there is no JAR or AAR in this folder");
            return Err(empty.in_file(path.display()).with_help(HELP));
        }
        Ok(())
    }

    pub(super) fn is_empty(&self) -> bool {
        self.files.is_empty()
    }

    /// Fills in the artifact of each place that some archive has.
    pub(super) fn attribute(&self, report: &mut Report, build: &Build<'_>, monitor: &dyn Monitor) {
        let wanted: HashSet<_> =
            places(report).filter_map(|place| key_of(place, build.shrinking)).collect();
        if wanted.is_empty() {
            return;
        }
        let classes: HashSet<_> = build.classes.iter().map(|it| descriptor::slashed(it)).collect();
        let results: Vec<_> = self
            .files
            .par_iter()
            .map(|(path, root)| examine(path, root, &wanted, &classes))
            .collect();
        let (mut candidates, mut unread) = (Vec::new(), 0);
        for result in results {
            match result {
                Ok(candidate) => candidates.extend(candidate),
                Err(error) => {
                    unread += 1;
                    monitor.warn(error);
                }
            }
        }
        report.notes.extend(Note::unread_dependencies(unread));

        let name = |key: &String| {
            let fitting = candidates.iter().filter(|it| it.keys.contains(key)).collect();
            Some((key.clone(), in_words(&best(fitting, build))?))
        };
        let names: HashMap<_, _> = wanted.iter().filter_map(name).collect();
        for place in places(report) {
            let key = key_of(place, build.shrinking);
            place.artifact = key.and_then(|key| names.get(&key).cloned());
        }
    }
}

fn is_library(path: &Path) -> bool {
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    let has_no_code = stem.ends_with("-sources") || stem.ends_with("-javadoc");
    files::has_extension(path, &["jar", "aar"]) && !has_no_code && path.is_file()
}

fn open(path: &Path) -> Result<Archive> {
    let name = files::display_name(path);
    Archive::parse(&name, &files::read(path)?).in_file(name)
}

fn places(report: &mut Report) -> impl Iterator<Item = &mut Place> {
    let found = report.findings.iter_mut().flat_map(|finding| &mut finding.uses);
    let missing = report.missing.iter_mut().flat_map(|missing| &mut missing.uses);
    let uses = found.chain(missing);
    uses.flat_map(|Use { place, through, .. }| [place].into_iter().chain(through))
        .chain(report.bypasses.iter_mut().flat_map(|bypass| &mut bypass.uses))
        .chain(report.unresolved.iter_mut().map(|lookup| &mut lookup.place))
}

/// Compares the archive at `path` with an app that has `classes`.
fn examine(
    path: &Path,
    root: &Path,
    wanted: &HashSet<String>,
    classes: &HashSet<String>,
) -> Result<Option<Candidate>> {
    let archive = open(path)?;
    let (mut keys, mut shared, mut lacking) = (HashSet::default(), 0, 0);
    let mut take = |name: &str| {
        let key = match name.strip_suffix(".class") {
            // These never become part of an app.
            Some(class) if class.starts_with("META-INF/") || class.ends_with("-info") => return,
            Some(class) => {
                *if classes.contains(class) { &mut shared } else { &mut lacking } += 1;
                outermost(class)
            }
            None if name.ends_with(".so") => name.rsplit('/').next().unwrap_or(name),
            None => return,
        };
        keys.extend(wanted.get(key).cloned());
    };
    for file in archive.files() {
        let name = file.name();
        if name == "classes.jar" || name.starts_with("libs/") && name.ends_with(".jar") {
            let location = archive.location(file);
            let jar = Archive::parse(&location, &archive.read(file)?).in_file(&location)?;
            jar.files().iter().for_each(|file| take(&file.name()));
        } else {
            take(&name);
        }
    }
    let artifact = (!keys.is_empty()).then(|| Artifact::identify(path, root, &archive));
    Ok(artifact.map(|artifact| Candidate { artifact, keys, shared, lacking }))
}

/// Of the archives that have a class or a library, those that the app may have been built from.
fn best(mut fitting: Vec<&Candidate>, build: &Build<'_>) -> BTreeSet<Artifact> {
    let is_whole = |it: &Candidate| it.shared > 0 && it.lacking == 0;
    if build.shrinking == Shrinking::None {
        prefer(&mut fitting, is_whole);
    }
    // The rest are Gradle's own copies of these, or a stranger's.
    prefer(&mut fitting, |it| it.artifact.group.is_some());

    let mut libraries = BTreeMap::<_, Vec<_>>::new();
    for candidate in fitting {
        let Artifact { group, name, .. } = &candidate.artifact;
        libraries.entry((group, name)).or_default().push(candidate);
    }
    let mut artifacts = BTreeSet::new();
    for versions in libraries.values() {
        if let Some(stated) = stated_in(build.app, &versions[0].artifact) {
            artifacts.insert(stated);
            continue;
        }
        // A version is ruled out if the app has classes that only another one has.
        let most = versions.iter().map(|it| it.shared).max();
        let fullest = versions.iter().filter(|it| Some(it.shared) == most);
        artifacts.extend(fullest.map(|it| it.artifact.clone()));
    }
    artifacts
}

/// Keeps the candidates that pass `test`, unless none does.
fn prefer(candidates: &mut Vec<&Candidate>, test: impl Fn(&Candidate) -> bool) {
    if candidates.iter().any(|it| test(it)) {
        candidates.retain(|it| test(it));
    }
}

/// The artifact with the version that the app itself states, as it does of AndroidX's.
fn stated_in(app: &App, artifact: &Artifact) -> Option<Artifact> {
    let name = format!("META-INF/{}_{}.version", artifact.group.as_ref()?, artifact.name);
    let bytes = app.containers().iter().flat_map(Container::archives).find_map(|archive| {
        let file = archive.find(&name).or_else(|| archive.find(&format!("base/root/{name}")))?;
        archive.peek(file, 64)
    })?;
    // Some builds wrote the name of a Gradle task there.
    let version =
        Some(bytes.trim_ascii()).filter(|it| it.first().is_some_and(u8::is_ascii_digit))?;
    Some(Artifact {
        version: Some(String::from_utf8_lossy(version).into_owned()),
        ..artifact.clone()
    })
}

fn in_words(artifacts: &BTreeSet<Artifact>) -> Option<String> {
    let mut names: Vec<_> = artifacts.iter().take(NAMED).map(Artifact::to_string).collect();
    let others = artifacts.len() - names.len();
    names.extend((others > 0).then(|| format!("{others} more")));
    (!names.is_empty()).then(|| names.join(" or "))
}
