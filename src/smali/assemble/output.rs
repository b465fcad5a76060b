//! Where the DEX files go: into a bare file, a folder or an archive.

use std::io::Write as _;
use std::path::{Component, Path};

use foldhash::HashSet;
use rawzip::extra_fields::ExtraFieldId;
use rawzip::{Header, ZipArchiveWriter};

use super::options::{AssembleOptions, Dialect};
use super::plan::Plan;
use crate::container::{self, Change, Container, Kind, multidex_name};
use crate::files::{self, Staged};
use crate::{Error, Monitor, Result};

/// One finished DEX file or container.
pub(super) struct Entry {
    pub(super) name: String,
    pub(super) bytes: Vec<u8>,
}

pub(super) struct Output<'a> {
    path: &'a Path,
    form: Form,
}

enum Form {
    Bare,
    Folder,
    NewArchive,
    /// A copy of this one with its DEX entries replaced.
    Archive(Box<Container>),
}

fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|own| extensions.iter().any(|e| own.eq_ignore_ascii_case(e)))
}

const ARCHIVES: [&str; 3] = ["jar", "apk", "zip"];

const READ_ONLY: [&str; 7] = ["aab", "apks", "xapk", "apkm", "vdex", "odex", "oat"];

impl<'a> Output<'a> {
    pub(super) fn bare(path: &'a Path) -> Self {
        Self { path, form: Form::Bare }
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
        let ends_in_separator = path.to_string_lossy().ends_with(std::path::is_separator);
        let form = if !files::is_standard_stream(path) && (path.is_dir() || ends_in_separator) {
            Form::Folder
        } else if has_extension(path, &ARCHIVES) || is_like_source {
            base(options.base.as_deref(), source)?.map_or(Form::NewArchive, Form::Archive)
        } else {
            Form::Bare
        };
        let output = Self { path, form };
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
                return Err(refuse("--base is only for writing an archive", "name a .jar or .apk"));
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
                "name the original APK with --base",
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
                        "disassemble again without --class, or add --force to drop the rest",
                    );
                if matches!(self.form, Form::Archive(_)) {
                    return Err(error);
                }
                monitor.warn(error);
            }
            _ => {}
        }
        Ok(())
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
    fn warn_of_gap(&self, entries: &[Entry], monitor: &dyn Monitor) {
        let names: HashSet<_> = entries.iter().map(|entry| &*entry.name).collect();
        let is_present = |name: &String| names.contains(&**name) || self.inherits(name);
        let Some(gap) = (0..).find(|&position| !is_present(&multidex_name(position))) else {
            return;
        };
        let number =
            |name: &str| name.strip_prefix("classes")?.strip_suffix(".dex")?.parse::<usize>().ok();
        if let Some(entry) = entries.iter().find(|entry| number(&entry.name) > Some(gap)) {
            let (name, missing) = (&entry.name, multidex_name(gap));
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

    pub(super) fn write(&self, entries: &[Entry], monitor: &dyn Monitor) -> Result<()> {
        if matches!(self.form, Form::NewArchive | Form::Archive(_)) {
            self.warn_of_gap(entries, monitor);
        }
        match &self.form {
            Form::Bare => {
                entries.iter().try_for_each(|entry| files::write(self.path, &entry.bytes))
            }
            Form::Folder => {
                let stage =
                    |entry: &Entry| Staged::new(&self.path.join(&entry.name), [&*entry.bytes]);
                let staged = entries.iter().map(stage).collect::<Result<Vec<_>>>()?;
                staged.into_iter().try_for_each(Staged::commit)
            }
            Form::NewArchive => {
                let archive = new_archive(entries).map_err(|cause| {
                    Error::unsupported(format_args!("cannot make the archive: {cause}"))
                })?;
                files::write(self.path, &archive)
            }
            Form::Archive(base) => {
                let changes: Vec<_> = (entries.iter())
                    .map(|entry| Change { name: &entry.name, contents: Some(&entry.bytes) })
                    .collect();
                files::write(self.path, &base.rewrite(&changes, monitor)?)
            }
        }
    }
}

/// The archive to copy, if the user or the manifest names one.
fn base(stated: Option<&Path>, source: Option<&Path>) -> Result<Option<Box<Container>>> {
    let base = match (stated, source) {
        (Some(path), _) => Container::open_maybe_empty(path)?,
        (None, None) => return Ok(None),
        (None, Some(source)) => {
            // The text may have come from one entry, as in `app.apk/classes2.dex`.
            let is_inside = container::leads_into_archive(source);
            match source
                .ancestors()
                .take(if is_inside { usize::MAX } else { 1 })
                .find(|p| p.is_file())
            {
                Some(path) => Container::open_maybe_empty(path)?,
                None if has_extension(source, &["dex", "vdex"]) => return Ok(None),
                None => {
                    return Err(Error::usage("the disassembled file is no longer here")
                        .in_file(source.display())
                        .with_help("say where it is now with --base"));
                }
            }
        }
    };
    match base.kind() {
        Kind::Dex | Kind::Vdex if stated.is_none() => Ok(None),
        Kind::Dex => Err(Error::usage("--base needs a JAR or an APK").in_file(base.name())),
        _ => base.check_writable().map(|()| Some(Box::new(base))),
    }
}

/// An archive whose entries are stored and aligned, so that the runtime can map them.
fn new_archive(entries: &[Entry]) -> Result<Vec<u8>, rawzip::Error> {
    /// The extra field in which `apksigner` puts an alignment, and then the padding for it.
    const ALIGNMENT_FIELD: ExtraFieldId = ExtraFieldId::new(0xd935);
    const HEADER_AND_FIELD: usize = 30 + 6;

    let mut archive = ZipArchiveWriter::new(Vec::new());
    for Entry { name, bytes } in entries {
        let unpadded = archive.stream_offset() as usize + HEADER_AND_FIELD + name.len();
        let field = &[4, 0, 0, 0, 0][..2 + unpadded.next_multiple_of(4) - unpadded];
        let file =
            archive.new_file(name.as_str()).extra_field(ALIGNMENT_FIELD, field, Header::LOCAL)?;
        let (mut file, config) = file.start()?;
        let mut data = config.wrap(&mut file);
        data.write_all(bytes)?;
        let (_, descriptor) = data.finish()?;
        file.finish(descriptor)?;
    }
    archive.finish()
}
