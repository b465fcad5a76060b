//! What is loaded once and serves for every app.

use std::path::Path;
use std::sync::OnceLock;

use super::dependency::{Build, Dependencies, Shrinking};
use super::platform::Platform;
use super::program::{Names, Program};
use super::renaming::{Found, Renaming, original_classes};
use super::report::{FlagFile, Subject};
use super::{App, Note, Report, collect, unscanned};
use crate::container::Manifest;
use crate::container::{self, Container, LocatedDex};
use crate::hiddenapi::runtime::{Policy, Runtime};
use crate::hiddenapi::{FlagSources, Release};
use crate::mapping::Mapping;
use crate::support::error::InFile as _;
use crate::support::files;
use crate::{Monitor, Result};

/// Scans apps against one release's lists. It may be used from several threads at once.
#[derive(Debug)]
pub struct Scanner {
    flags: FlagSources,
    flag_files: OnceLock<Vec<FlagFile>>,
    names: OnceLock<Names>,
    release: Release,
    /// The runtime, before an app gives it a target SDK.
    runtime: Runtime,
    platform: Platform,
    target_sdk: Option<u32>,
    mapping: Option<Mapping>,
    dependencies: Dependencies,
    lists_unresolved: bool,
}

impl Scanner {
    /// A scanner for `release`. Any DEX files among `flags` also give the platform's classes.
    pub fn new(flags: FlagSources, release: Release) -> Self {
        Self {
            flags,
            flag_files: OnceLock::new(),
            names: OnceLock::new(),
            release,
            runtime: Runtime::new(release, release.api_level()),
            platform: Platform::default(),
            target_sdk: None,
            mapping: None,
            dependencies: Dependencies::default(),
            lists_unresolved: false,
        }
    }

    /// Adds boot jars or SDK stubs, which show what the platform's classes inherit.
    /// [`Container::open_all_with_class_files`] opens an `android.jar`.
    ///
    /// # Errors
    ///
    /// If one of their DEX files cannot be loaded, and `monitor` does not [skip](Monitor::skip) it.
    pub fn platform(mut self, jars: &[Container], monitor: &dyn Monitor) -> Result<Self> {
        self.platform.add(jars, monitor)?;
        Ok(self)
    }

    /// Judges every app as if it targeted this API level, whatever its manifest says.
    #[must_use]
    pub fn target_sdk(self, api_level: u32) -> Self {
        Self { target_sdk: Some(api_level), ..self }
    }

    /// Judges every app under this policy, as [`Runtime::policy`] does.
    #[must_use]
    pub fn policy(self, policy: Policy) -> Self {
        Self { runtime: self.runtime.policy(policy), ..self }
    }

    /// Exempts the members whose signatures start with `prefix`, as [`Runtime::exempt`] does.
    #[must_use]
    pub fn exempt(self, prefix: impl Into<String>) -> Self {
        Self { runtime: self.runtime.exempt(prefix), ..self }
    }

    /// Sets whether apps may use test APIs, as [`Runtime::test_api_access`] does.
    #[must_use]
    pub fn test_api_access(self, has_test_api_access: bool) -> Self {
        Self { runtime: self.runtime.test_api_access(has_test_api_access), ..self }
    }

    /// Undoes renaming with the `mapping.txt` of R8 or ProGuard. Without it, each app's own is
    /// used: the one in its bundle, in Gradle's folder for its variant, or beside it.
    ///
    /// # Errors
    ///
    /// If the file cannot be read, or is no mapping.
    pub fn mapping(self, path: impl AsRef<Path>) -> Result<Self> {
        Ok(Self { mapping: Some(Mapping::open(path.as_ref())?), ..self })
    }

    /// Adds a JAR or an AAR that apps may be built from, or all those below a folder such as
    /// Gradle's cache. A place in their code then has its [artifact](super::Place::artifact).
    ///
    /// # Errors
    ///
    /// If the file cannot be read or is no archive, or the folder has none.
    pub fn dependency(mut self, path: impl AsRef<Path>, monitor: &dyn Monitor) -> Result<Self> {
        self.dependencies.add(path.as_ref(), monitor)?;
        Ok(self)
    }

    /// Sets whether reports list the reflective look-ups that stay unresolved, or only count them.
    #[must_use]
    pub fn list_unresolved(self, lists_unresolved: bool) -> Self {
        Self { lists_unresolved, ..self }
    }

    /// Scans one app. Damage that only limits the result is a warning, and a note in the report.
    ///
    /// # Errors
    ///
    /// If a file that `monitor` does not [skip](Monitor::skip) has no DEX code, cannot be read, or
    /// exceeds a limit.
    pub fn scan(&self, app: &App, monitor: &dyn Monitor) -> Result<Report> {
        let manifest = app.manifest().unwrap_or_else(|error| {
            monitor.warn(error);
            None
        });
        let manifest = manifest.unwrap_or_default();
        let target_sdk =
            self.target_sdk.or(manifest.target_sdk).unwrap_or(self.release.api_level());
        let runtime = self.runtime.targeting(target_sdk).debuggable(manifest.debuggable);
        let found = self.mapping.is_none().then(|| Found::for_app(app, monitor)).flatten();

        self.with_program(app, monitor, |program, skipped| {
            let renaming = Renaming::of(program);
            let (mapping, mapping_note) = renaming.choose(self.mapping.as_ref(), found.as_ref());
            if let Some(Err(warning)) = mapping.map(Mapping::check_version) {
                monitor.warn(warning);
            }
            let notes = Note::skipped_files(skipped).into_iter().chain(self.notes(&manifest));
            let subject = self.subject(app, manifest.clone(), target_sdk);
            let mut report =
                Report::new(subject, notes.chain(mapping_note).collect(), self.lists_unresolved);
            // Some stages keep only one thread busy, so the rest costs little beside them.
            let (collected, (flags, unscanned)) = rayon::join(
                || collect::findings(&mut report, app, program, (&runtime, mapping), monitor),
                || (self.flag_files().to_vec(), unscanned::notes(app)),
            );
            collected?;
            report.subject.flags = flags;
            report.notes.extend(unscanned);

            if !self.dependencies.is_empty() {
                let shrinking = match mapping {
                    Some(_) => Shrinking::Shrunk,
                    None if renaming.is_evident() => Shrinking::Renamed,
                    None => Shrinking::None,
                };
                let build = Build { app, classes: original_classes(program, mapping), shrinking };
                self.dependencies.attribute(&mut report, &build, monitor);
            }
            Ok(report)
        })
    }

    /// Where the scanner's settings may not suit an app with this manifest.
    fn notes(&self, manifest: &Manifest) -> impl Iterator<Item = Note> {
        let target = match (self.target_sdk, manifest.target_sdk) {
            (None, None) => Some(Note::no_target_sdk(self.release)),
            (None, Some(level)) if manifest.is_library && level < self.release.api_level() => {
                Some(Note::library_target_sdk(level))
            }
            _ => None,
        };
        let lacks_platform = self.platform.is_empty() && self.flags.dex_files().is_empty();
        let is_system_app = manifest.is_system_app && self.runtime.has_checks();
        [target, lacks_platform.then(Note::no_platform), is_system_app.then(Note::system_app)]
            .into_iter()
            .flatten()
    }

    fn subject(&self, app: &App, manifest: Manifest, target_sdk: u32) -> Subject {
        let files: Vec<_> =
            app.containers().iter().map(|container| container.name().to_owned()).collect();
        Subject {
            app: files[0].clone(),
            files,
            manifest,
            target_sdk,
            android: self.release.number(),
            api_level: self.release.api_level(),
            flags: Vec::new(),
            platform: self.platform.names().to_vec(),
        }
    }

    fn flag_files(&self) -> &[FlagFile] {
        self.flag_files.get_or_init(|| {
            let origins = self.flags.origins().iter();
            origins
                .map(|it| FlagFile { path: files::display_name(it.path()), sha256: it.sha256() })
                .collect()
        })
    }

    /// Loads an app behind the platform, and lends the result with the number of skipped files.
    pub(super) fn with_program<T>(
        &self,
        app: &App,
        monitor: &dyn Monitor,
        work: impl Fn(&Program<'_>, usize) -> Result<T>,
    ) -> Result<T> {
        let table = self.flags.table();
        let (files, names) =
            rayon::join(|| app.load(monitor), || self.names.get_or_init(|| Names::new(table)));
        let (mut files, skipped) = files?;
        let loaded = files.len();
        container::with_readable(&mut files, monitor, |files| {
            let classes = self.platform.class_path(&self.flags, files)?;
            let own = LocatedDex::all(files)?;
            let program = Program::new(&classes, &own, (&self.flags, names))?;
            work(&program, skipped + loaded - files.len()).in_file(app.containers()[0].name())
        })
    }
}
