//! Where the DEX files go: into a bare file, a folder or an archive.

use std::path::{Component, Path, PathBuf};
use std::sync::OnceLock;

use bytes::Bytes;
use foldhash::HashSet;

use super::check::Destination;
use super::options::{AssembleOptions, Dialect};
use super::plan::Plan;
use crate::container::{self, Change, Consent, Container, Kind, Rest, multidex_name};
use crate::support::files::{self, Staged, has_extension};
use crate::{Error, Monitor, Result};

/// One finished DEX file or container.
pub(super) struct Entry {
    pub(super) name: String,
    pub(super) bytes: Bytes,
    /// Whether whole folders made it, so that a class that it lacks was removed on purpose.
    pub(super) is_whole: bool,
}

impl Entry {
    pub(super) fn change(&self) -> Change<'_> {
        Change { name: &self.name, contents: self.bytes.clone(), is_whole: self.is_whole }
    }
}

/// A result that has only to be put in place.
pub(super) struct Packed(Vec<(PathBuf, Bytes)>);

impl Packed {
    /// Writes all the files, or none.
    pub(super) fn write(&self) -> Result<()> {
        let staged = self.0.iter().map(|(path, bytes)| Staged::new(path, [&**bytes]));
        staged.collect::<Result<Vec<_>>>()?.into_iter().try_for_each(Staged::commit)
    }
}

pub(super) struct Output<'a> {
    path: &'a Path,
    form: Form,
    /// The disassembled file, if it can still be read.
    source: OnceLock<Option<Container>>,
}

enum Form {
    Bare,
    Folder,
    NewArchive,
    /// A copy of this one with its DEX entries replaced.
    Archive(Box<Container>),
}

const ARCHIVES: [&str; 3] = ["jar", "apk", "zip"];

const READ_ONLY: [&str; 7] = ["aab", "apks", "xapk", "apkm", "vdex", "odex", "oat"];

/// Whether the path is that of an archive or a folder.
pub(super) fn takes_several(path: &Path) -> bool {
    has_extension(path, &ARCHIVES) || names_folder(path)
}

/// Whether a file of this kind can be what the path names.
pub(super) fn suits(path: &Path, kind: Kind) -> bool {
    let others: &[_] = if kind == Kind::Dex { &ARCHIVES } else { &["dex"] };
    !(names_folder(path) || has_extension(path, others) || has_extension(path, &READ_ONLY))
}

fn names_folder(path: &Path) -> bool {
    let ends_in_separator = path.to_string_lossy().ends_with(std::path::is_separator);
    !files::is_standard_stream(path) && (path.is_dir() || ends_in_separator)
}

impl<'a> Output<'a> {
    pub(super) fn bare(path: &'a Path) -> Self {
        Self { path, form: Form::Bare, source: OnceLock::new() }
    }

    /// Decides by the path's name, and refuses what cannot work before any text is read.
    pub(super) fn choose(
        path: &'a Path,
        plan: &Plan<'_>,
        options: &AssembleOptions,
        monitor: &dyn Monitor,
    ) -> Result<Self> {
        if options.dialect != Dialect::Native {
            return Ok(Self::bare(path));
        }
        let source = plan.source().filter(|_| plan.is_whole);
        let is_like_source = !has_extension(path, &["dex"])
            && (options.base.is_some() || source.is_some_and(|own| has_extension(own, &ARCHIVES)));
        let form = if names_folder(path) {
            Form::Folder
        } else if has_extension(path, &ARCHIVES) || is_like_source {
            base(options.base.as_deref(), source)?.map_or(Form::NewArchive, Form::Archive)
        } else {
            Form::Bare
        };
        let output = Self { form, ..Self::bare(path) };
        output.check(plan, options, monitor).map(|()| output)
    }

    fn check(
        &self,
        plan: &Plan<'_>,
        options: &AssembleOptions,
        monitor: &dyn Monitor,
    ) -> Result<()> {
        let refuse = |message: &str, help| {
            Error::usage(message).in_file(self.path.display()).with_help(help)
        };
        let entries = || plan.units.iter().map(|unit| &unit.entry);
        let is_plain =
            |name| Path::new(name).components().all(|c| matches!(c, Component::Normal(_)));
        match self.form {
            Form::Bare | Form::Folder if options.base.is_some() => {
                return Err(refuse(
                    "the option `base` is only for writing an archive",
                    "name a .jar or .apk",
                ));
            }
            Form::Bare if entries().any(|entry| Some(entry) != entries().next()) => {
                let help = "name a .jar or .apk, or a folder with `/` at its end";
                return Err(refuse("the input makes several DEX files, and this is one", help));
            }
            Form::Bare | Form::Archive(_) if has_extension(self.path, &READ_ONLY) => {
                return Err(refuse(
                    "this kind of file can be read but not written",
                    "name a .dex, .jar or .apk, or a folder with `/` at its end",
                ));
            }
            Form::NewArchive if plan.is_from_apktool => monitor.warn(refuse(
                "the archive will hold only the code, without resources",
                "name the original APK with the option `base`",
            )),
            _ => {}
        }
        if let Some(entry) = entries().find(|&entry| !is_plain(entry) || entry.is_empty()) {
            return Err(Error::malformed(format_args!(
                "`{entry}` is not a safe name for an entry"
            )));
        }
        match &plan.manifest {
            Some((path, manifest))
                if manifest.classes_omitted && plan.is_whole && !options.force =>
            {
                let error = Error::usage("the text has only some of the original's classes")
                    .in_file(path.display())
                    .with_help(
                        "disassemble again without the option `classes`, or set the option `force` to drop the rest",
                    );
                if matches!(self.form, Form::Archive(_)) {
                    return Err(error);
                }
                monitor.warn(error);
            }
            _ => {}
        }
        self.check_without_original(plan, options, monitor)
    }

    /// Where there is no original to compare the result with, the manifest shows what it lacks.
    fn check_without_original(
        &self,
        plan: &Plan<'_>,
        options: &AssembleOptions,
        monitor: &dyn Monitor,
    ) -> Result<()> {
        let Some((path, manifest)) = plan.manifest.as_ref().filter(|_| !plan.omits_classes())
        else {
            return Ok(());
        };
        let units_for = |entry: &str| plan.units.iter().filter(|unit| unit.entry == entry).count();
        let lacks_members = |entry: &String| plan.listed_members(entry) > Some(units_for(entry));
        let partial =
            plan.units.iter().map(|unit| &unit.entry).find(|it| plan.is_whole && lacks_members(it));
        let is_short = !plan.is_whole || manifest.dex.iter().any(|it| units_for(&it.entry) == 0);
        let is_short = is_short && matches!(self.form, Form::NewArchive);
        if partial.is_none() && !is_short || self.original(plan).is_some() {
            return Ok(());
        }
        let message = match partial {
            Some(entry) => format!("the result lacks the other members of the container {entry}"),
            None => "the result lacks the classes in the rest of this tree".to_owned(),
        };
        let loss = Error::usage(message).in_file(path.display());
        if partial.is_some() && !options.force {
            return Err(
                loss.with_help("assemble the whole tree, or set the option `force` to drop them")
            );
        }
        monitor.warn(loss);
        Ok(())
    }

    /// The file that the text came from, if it can still be read.
    pub(super) fn source(&self, plan: &Plan<'_>) -> Option<&Container> {
        // A manifest may name anything, such as a pipe that never ends.
        let path = plan.source().filter(|path| path.ancestors().any(Path::is_file));
        self.source.get_or_init(|| Container::open(path?).ok()).as_ref()
    }

    /// What the result takes the place of: the base, or else the source.
    pub(super) fn original(&self, plan: &Plan<'_>) -> Option<&Container> {
        self.base().or_else(|| self.source(plan))
    }

    pub(super) fn destination(&self) -> Destination<'a> {
        match self.form {
            Form::Bare => Destination::File(self.path),
            Form::Folder | Form::NewArchive => Destination::Collection(self.path),
            Form::Archive(_) => Destination::Rewritten(self.path),
        }
    }

    pub(super) fn holds_several(&self) -> bool {
        !matches!(self.form, Form::Bare)
    }

    /// The archive that is being rewritten.
    pub(super) fn base(&self) -> Option<&Container> {
        match &self.form {
            Form::Archive(base) => Some(base),
            _ => None,
        }
    }

    /// Whether the result will have an entry of this name that was not assembled.
    pub(super) fn inherits(&self, name: &str) -> bool {
        self.base().is_some_and(|base| base.archives().any(|archive| archive.find(name).is_some()))
    }

    /// Android loads `classes.dex`, `classes2.dex` and so on up to the first that is missing.
    fn warn_of_gap(&self, entries: &[Change<'_>], monitor: &dyn Monitor) {
        let names: HashSet<_> = entries.iter().map(|entry| entry.name).collect();
        let is_present = |name: &String| names.contains(&**name) || self.inherits(name);
        let Some(gap) = (0..).find(|&position| !is_present(&multidex_name(position))) else {
            return;
        };
        let number =
            |name: &str| name.strip_prefix("classes")?.strip_suffix(".dex")?.parse::<usize>().ok();
        if let Some(entry) = entries.iter().find(|entry| number(entry.name) > Some(gap)) {
            let (name, missing) = (entry.name, multidex_name(gap));
            let warning = Error::usage(format_args!(
                "Android will not load {name}, as there is no {missing}"
            ));
            monitor.warn(
                warning
                    .in_file(self.path.display())
                    .with_help("number the smali folders without a gap"),
            );
        }
    }

    /// Compares the result with its original, and makes the archive if it is one.
    pub(super) fn pack(
        &self,
        changes: &[Change<'_>],
        plan: &Plan<'_>,
        options: &AssembleOptions,
        monitor: &dyn Monitor,
    ) -> Result<Packed> {
        // A new file harms nothing, so what it lacks is only a warning.
        let is_at_stake = self.base().is_some() || self.replaces_source(plan);
        let consent = if is_at_stake && !options.force { Consent::Implied } else { Consent::Given };
        let archive = match &self.form {
            Form::Archive(base) => base.rewrite(changes, consent, monitor)?,
            Form::NewArchive => {
                container::create_archive(self.path, changes, self.source(plan), consent, monitor)?
            }
            Form::Bare | Form::Folder => {
                let is_meant_as_all = plan.is_whole && !plan.omits_classes();
                if let Some(source) =
                    (is_at_stake || is_meant_as_all).then(|| self.source(plan)).flatten()
                {
                    let rest = if is_at_stake { Rest::Nothing } else { Rest::Unchanged };
                    source.check_replacements(changes, rest, consent, monitor)?;
                } else if matches!(self.form, Form::Folder) {
                    changes.iter().try_for_each(|it| self.compare_with_namesake(it, monitor))?;
                }
                let place = |change: &Change<'_>| match self.form {
                    Form::Folder => (self.path.join(change.name), change.contents.clone()),
                    _ => (self.path.to_owned(), change.contents.clone()),
                };
                return Ok(Packed(changes.iter().map(place).collect()));
            }
        };
        self.warn_of_gap(changes, monitor);
        Ok(Packed(vec![(self.path.to_owned(), archive)]))
    }

    /// Nobody named the file that a change overwrites in the folder, so what goes with it is told.
    fn compare_with_namesake(&self, change: &Change<'_>, monitor: &dyn Monitor) -> Result<()> {
        let path = Some(self.path.join(change.name)).filter(|path| path.is_file());
        let Some(old) = path.and_then(|path| Container::open(path).ok()) else { return Ok(()) };
        let change = Change { name: &multidex_name(0), ..change.clone() };
        old.check_replacements(&[change], Rest::Nothing, Consent::Given, monitor)
    }

    fn replaces_source(&self, plan: &Plan<'_>) -> bool {
        let real = |path: &Path| path.canonicalize().ok();
        let targets = match self.form {
            Form::Folder => plan.units.iter().map(|unit| self.path.join(&unit.entry)).collect(),
            _ => vec![self.path.to_owned()],
        };
        plan.source()
            .and_then(real)
            .is_some_and(|source| targets.iter().flat_map(|it| real(it)).any(|it| it == source))
    }
}

/// The archive to copy, if the user or the manifest names one.
fn base(stated: Option<&Path>, source: Option<&Path>) -> Result<Option<Box<Container>>> {
    let Some(base) = open_base(stated, source)? else { return Ok(None) };
    match base.kind() {
        Kind::Dex | Kind::Vdex if stated.is_none() => Ok(None),
        Kind::Dex => Err(Error::usage("the option `base` needs a JAR or an APK")
            .in_file(base.name())
            .with_help("set the option `patch` to put the classes into a DEX file")),
        _ => base.check_writable().map(|()| Some(Box::new(base))),
    }
}

/// The file that the user names, or else the one that the manifest does.
pub(super) fn open_base(stated: Option<&Path>, source: Option<&Path>) -> Result<Option<Container>> {
    let base = match (stated, source) {
        (Some(path), _) => Container::open_dex_maybe_empty(path)?,
        (None, None) => return Ok(None),
        (None, Some(source)) => {
            // The text may have come from one entry, as in `app.apk/classes2.dex`.
            let is_inside = container::leads_into_archive(source);
            match source
                .ancestors()
                .take(if is_inside { usize::MAX } else { 1 })
                .find(|p| p.is_file())
            {
                Some(path) => Container::open_dex_maybe_empty(path)?,
                None if has_extension(source, &["dex", "vdex"]) => return Ok(None),
                None => {
                    return Err(Error::usage("the disassembled file is no longer here")
                        .in_file(source.display())
                        .with_help("say where it is now with the option `base`"));
                }
            }
        }
    };
    Ok(Some(base))
}
