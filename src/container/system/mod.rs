//! The boot class path of a device, from a copy of its system partition.
//!
//! Up to Android 11 one line of an init script lists the jars. From Android 12 on, the system and
//! each module have a fragment of the list, and `derive_classpath` joins them at boot: first ART's,
//! then the system's, then the others in the order of their modules' names.

mod lists;
mod module;
mod partitions;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use walkdir::{DirEntry, WalkDir};

use self::module::{Module, Modules};
use self::partitions::Partitions;
use super::{Container, Forms, folder};
use crate::support::error::InFile as _;
use crate::support::files;
use crate::support::text::Counted;
use crate::{Error, ErrorKind, Monitor, Result};

/// Where the system and each module have their fragment.
const FRAGMENT: &str = "etc/classpaths/bootclasspath.pb";

/// The module with `java.lang`, from Android 11 on.
const ART: &str = "com.android.art";

/// The folders for compiled code, with those of a device's main architecture first.
const ARCHITECTURES: [&str; 7] = ["arm64", "x86_64", "riscv64", "mips64", "arm", "x86", "mips"];

/// Where a system says what its boot class path is.
enum Statement {
    Fragments(PathBuf),
    Script(PathBuf, Vec<String>),
}

/// The files of the boot class path in its order, and the fault of each that cannot be opened.
/// `None` unless `folder` holds a system that states one. `monitor` is warned of all other code.
pub(super) fn boot_class_path(
    folder: &Path,
    monitor: &dyn Monitor,
) -> Option<Vec<Result<Container>>> {
    let partitions = Partitions::find(folder)?;
    let statement = match Statement::find(&partitions).transpose() {
        Some(Ok(statement)) => statement,
        Some(Err(fault)) => return Some(vec![Err(fault)]),
        None => {
            warn_of_no_statement(folder, &partitions, monitor);
            return None;
        }
    };
    let (modules, mut faults) = Modules::find(&partitions, monitor);
    let (source, jars) = match statement {
        Statement::Script(script, jars) => (script, jars),
        Statement::Fragments(own) => {
            let jars = join_fragments(&own, &partitions, &modules, &mut faults);
            (own, jars)
        }
    };
    if jars.is_empty() {
        faults.push(Error::malformed("the boot class path is empty").in_file(source.display()));
    }

    let (mut system, mut seen) =
        (System { partitions, modules, boot: Vec::new() }, BTreeSet::new());
    for (position, jar) in jars.iter().enumerate().filter(|&(_, jar)| seen.insert(jar)) {
        faults.extend(system.add(jar, position == 0).in_file(folder.display()).err());
    }
    system.warn_of_other_code(folder, &jars, monitor);
    Some(faults.into_iter().map(Err).chain(system.boot.into_iter().map(Ok)).collect())
}

/// The paths on the device of the boot jars of a system up to Android 11, if it states them.
pub(crate) fn exported_boot_jars(folder: &Path) -> Result<Option<Vec<String>>> {
    let statement = Partitions::find(folder).map(|it| Statement::find(&it)).transpose()?;
    let Some(Some(Statement::Script(_, jars))) = statement else { return Ok(None) };
    Ok(Some(jars))
}

impl Statement {
    fn find(partitions: &Partitions) -> Result<Option<Self>> {
        let fragment = partitions.system().join(FRAGMENT);
        if fragment.is_file() {
            return Ok(Some(Self::Fragments(fragment)));
        }
        for script in partitions.init_scripts() {
            if let Some(jars) = lists::exported(files::read(&script)?).in_file(script.display())? {
                return Ok(Some(Self::Script(script, jars)));
            }
        }
        Ok(None)
    }
}

fn warn_of_no_statement(folder: &Path, partitions: &Partitions, monitor: &dyn Monitor) {
    // Any project may have a folder that is called `framework`.
    if partitions.properties().is_file() {
        monitor.warn(
            Error::usage("nothing states this system's boot class path, so all its code is taken")
                .in_file(folder.display())
                .with_help("copy the device's /init.environ.rc into the folder"),
        );
    }
}

/// The jars of the system's `own` fragment and of the modules', in order.
fn join_fragments(
    own: &Path,
    partitions: &Partitions,
    modules: &Modules,
    faults: &mut Vec<Error>,
) -> Vec<String> {
    if modules.get(ART).is_none() {
        let message =
            format_args!("the module {ART}, which starts the boot class path, is missing");
        faults.push(Error::new(ErrorKind::NoDex, message).in_file(partitions.system().display()));
    }
    let api_level = files::read(&partitions.properties()).ok().and_then(lists::api_level);
    let of_modules = |is_art: bool| {
        let modules = modules.iter().filter(move |module| (module.name() == ART) == is_art);
        modules.filter_map(|it| Some((it.path().join(FRAGMENT), it.read(FRAGMENT).transpose()?)))
    };
    let fragments =
        of_modules(true).chain([(own.to_owned(), files::read(own))]).chain(of_modules(false));
    let mut jars = Vec::new();
    for (path, bytes) in fragments {
        match bytes.and_then(|bytes| lists::fragment(&bytes, api_level)) {
            Ok(listed) => jars.extend(listed),
            Err(fault) => faults.push(fault.in_file(path.display())),
        }
    }
    jars
}

struct System {
    partitions: Partitions,
    modules: Modules,
    boot: Vec<Container>,
}

impl System {
    /// Adds the code of the jar that has this path on the device.
    fn add(&mut self, jar: &str, is_first: bool) -> Result<()> {
        // Before Android 7 the first jar's oat file has the code of them all.
        if self.boot.iter().flat_map(Container::entries).any(|it| it.device_path() == Some(jar)) {
            return Ok(());
        }
        let container = match self.open(jar)? {
            Some(container) if !container.entries().is_empty() => container,
            stripped => match (self.open_compiled(jar, is_first)?, stripped) {
                (Some(compiled), _) => compiled,
                (None, Some(stripped)) => stripped.with_code()?,
                (None, None) => {
                    let message = format_args!("{jar} is on the boot class path, but is missing");
                    return Err(Error::new(ErrorKind::NoDex, message));
                }
            },
        };
        self.boot.push(container);
        Ok(())
    }

    fn open(&self, device_path: &str) -> Result<Option<Container>> {
        let Some((module, file)) = in_module(device_path) else {
            let path = self.partitions.file(device_path);
            return path.map(|path| Container::open_as(&path, Forms::Dex)).transpose();
        };
        let Some(module) = self.modules.get(module) else { return Ok(None) };
        let open = |bytes| Container::new(&module.path().join(file), bytes, None, Forms::Dex);
        module.read(file)?.map(open).transpose()
    }

    /// The file into which the build moved the code of a jar.
    fn open_compiled(&self, jar: &str, is_first: bool) -> Result<Option<Container>> {
        let Some((folder, name)) = jar.strip_suffix(".jar").and_then(|it| it.rsplit_once('/'))
        else {
            return Ok(None);
        };
        let image = if is_first { "boot".to_owned() } else { format!("boot-{name}") };
        let mut candidates =
            vec![format!("{folder}/{name}.odex"), format!("/system/framework/{image}.vdex")];
        for architecture in ARCHITECTURES {
            let path = |extension| format!("/system/framework/{architecture}/{image}.{extension}");
            candidates.extend(["vdex", "oat"].map(path));
        }
        let found = candidates.iter().find_map(|path| self.open(path).transpose()).transpose()?;
        Ok(found.filter(|container| !container.entries().is_empty()))
    }

    /// Names the jars and APKs, below `folder` and in the modules, that are none of the `jars`.
    fn warn_of_other_code(&self, folder: &Path, jars: &[String], monitor: &dyn Monitor) {
        /// A system has hundreds of apps.
        const SHOWN: usize = 10;

        let on_disk = WalkDir::new(folder).into_iter().flatten();
        let on_disk = on_disk.filter(|it| it.file_type().is_file()).map(DirEntry::into_path);
        let mut others: BTreeSet<_> = on_disk
            .chain(self.modules.iter().flat_map(Module::packed_files))
            // What is compiled from a jar or an APK has no other classes than that.
            .filter(|path| {
                files::has_extension(path, &folder::SOURCE_EXTENSIONS) && !files::is_metadata(path)
            })
            .collect();
        let path_of = |jar: &String| match in_module(jar) {
            Some((module, file)) => self.modules.get(module).map(|it| it.path().join(file)),
            None => self.partitions.file(jar),
        };
        for path in jars.iter().filter_map(path_of) {
            others.remove(&path);
        }
        if !others.is_empty() {
            let count = Counted(others.len(), "file");
            monitor.warn(
                Error::usage(format_args!("left out {count} not on the boot class path"))
                    .in_file(folder.display())
                    .with_first(SHOWN, others.iter().map(|path| path.display()))
                    .with_help("name such a file, or the folder that it is in, as one more path"),
            );
        }
    }
}

/// The module's name and the rest of a path such as `/apex/com.android.art/javalib/core-oj.jar`.
fn in_module(device_path: &str) -> Option<(&str, &str)> {
    device_path.strip_prefix("/apex/")?.split_once('/')
}
