//! Putting single classes into a DEX file or an archive, and keeping all else.

use std::path::Path;

use super::check::{Checker, Destination, Relation, Subject, Texts};
use super::inherit::{Inheritance, Origin};
use super::marks::Storage;
use super::options::{AssembleOptions, Dialect};
use super::plan::{Plan, Scope};
use super::read::Reader;
use super::{Assembly, Diagnostic, output};
use crate::container::{Container, Kind};
use crate::hiddenapi::{Encoding, Survey};
use crate::transform::Editor;
use crate::{Error, ErrorKind, Monitor, Result};

/// The file to patch, if the options or the inputs make a patch.
pub(super) fn base(
    plan: &Plan<'_>,
    output: &Path,
    options: &AssembleOptions,
) -> Result<Option<Container>> {
    let open = || output::open_base(options.base.as_deref(), plan.source());
    if !options.patch {
        // Forced, such a tree replaces its DEX files. What is wrong with its base shows there too.
        let is_patch =
            plan.omits_classes() && plan.is_whole && !options.force && options.version.is_none();
        let base =
            (is_patch && options.dialect == Dialect::Native).then(open).and_then(|it| it.ok()?);
        return Ok(
            base.filter(|it| it.check_writable().is_ok() && output::suits(output, it.kind()))
        );
    }
    let Some(base) = open()? else {
        return Err(
            Error::usage("there is no file to patch").with_help("name it with the option `base`")
        );
    };
    base.check_writable()?;
    if !output::suits(output, base.kind()) {
        let message = format_args!("a patch gives a file of the same kind as {}", base.name());
        return Err(Error::usage(message).in_file(output.display()));
    }
    if options.version.is_some() {
        return Err(Error::usage("a patch keeps the DEX version, and raises it only if it must"));
    }
    Ok(Some(base))
}

/// Writes `base` to `output` with the classes of the plan in it.
pub(super) fn apply(
    mut plan: Plan<'_>,
    base: &Container,
    output: &Path,
    options: &AssembleOptions,
    monitor: &dyn Monitor,
    diagnostics: &mut Vec<Diagnostic>,
) -> Result<Assembly> {
    let checker = Checker::new(options, monitor)?;
    let mut editor = Editor::new(base)?.spill(options.spill);
    for unit in &mut plan.units {
        let storage = storage(editor.survey(), unit.rules.storage);
        unit.rules.storage = storage.map_err(|error| error.in_file(base.name()))?;
    }
    let reader = Reader { plan: &plan, options, monitor };
    let texts = reader.parse(editor.symbols(), |_| true)?;
    let mut files = reader.check(texts, || Some(base), editor.symbols(), diagnostics)?;
    let encodings = reader.encode_marks(&mut files)?;
    if !editor.survey().has_sure_marks() {
        editor.mark_as(encodings[0]);
    }

    let (texts, loaded) = (Texts::new(&plan, &files, editor.symbols()), editor.files());
    let (mut summary, mut marks) =
        (Assembly { is_patch: true, ..Assembly::default() }, Inheritance::default());
    for ((unit, files), encoding) in plan.units.iter().zip(files).zip(encodings) {
        for mut parsed in files.into_iter().filter_map(|file| file.class) {
            let (own_entry, origin) = origin(&plan, Path::new(&*parsed.place.file));
            let is_folder = matches!(unit.scope, Scope::Member(_) | Scope::Position(_));
            let entry = is_folder.then_some(&*unit.entry).or(own_entry);
            let ty = parsed.class.ty;
            if editor.is_edited(entry, ty) {
                let message = format_args!("duplicate class `{}`", editor.symbols().descriptor(ty));
                return Err(Error::usage(message)
                    .in_file(&parsed.place.file)
                    .with_help("give it once"));
            }
            if origin != Origin::TreeWithFlags
                && editor.survey().has_sure_marks()
                && let Some(old) = editor.class_in(entry, ty)?
            {
                marks.apply(&mut parsed, old, origin, encoding, editor.symbols());
            }
            summary.classes += 1;
            summary.marked_members += parsed.class.marks().filter(|&mark| mark != 0).count();
            editor.put_in(entry, parsed.class, parsed.version);
        }
    }
    marks.report(monitor);

    let advise = |error: Error| match error.kind() {
        ErrorKind::Limit if error.help().is_none() && !options.spill => error.with_help(
            "in a .jar or an .apk, the option `spill` moves classes into a new DEX file",
        ),
        _ => error,
    };
    let rebuilt = editor.rebuild(monitor).map_err(advise)?;
    let subject = Subject {
        written: &rebuilt.changes(),
        texts: &texts,
        original: Some(base),
        relation: Relation::Patch,
        destination: match base.kind() {
            Kind::Dex => Destination::File(output),
            _ => Destination::Rewritten(output),
        },
        loaded: &loaded,
    };
    let pack = || rebuilt.pack(monitor);
    let (result, tally) = match checker {
        Some(checker) => checker.check_beside(pack, &subject, monitor, diagnostics)?,
        None => (pack()?, None),
    };
    result.write_to(output)?;
    Ok(Assembly { dex_files: subject.written.len(), ..summary }.with(tally))
}

/// How to store new marks beside those of the base. `stated` is what the options or a manifest say.
fn storage(base: Survey, stated: Storage) -> Result<Storage> {
    let candidates = base.candidates();
    match (stated, candidates) {
        _ if !base.has_sure_marks() => Ok(stated),
        (Storage::Release(release), _) if !candidates.contains(&release.encoding()) => {
            let message = format_args!("the marks are {}, not those of {release}", base.describe());
            Err(Error::usage(message)
                .with_help("`dexveil hide` marks a whole file for another release"))
        }
        (Storage::Release(_), _) => Ok(stated),
        (Storage::Encoding(encoding), _) if candidates.contains(&encoding) => Ok(stated),
        (_, [.., Encoding::Android11, Encoding::Android12]) => Ok(Storage::AnySection),
        (_, [.., newest]) => Ok(Storage::Encoding(*newest)),
        (_, []) => Err(Error::unsupported("its DEX files are marked in different ways")),
    }
}

/// For a file in a folder of the plan's tree, the entry that the folder stands for.
fn origin<'p>(plan: &'p Plan<'_>, file: &Path) -> (Option<&'p str>, Origin) {
    let in_tree = || {
        let (path, manifest) = plan.manifest.as_ref()?;
        let (file, path) = (file.canonicalize().ok()?, path.canonicalize().ok()?);
        let inside = file.strip_prefix(path.parent()?).ok()?;
        let record = manifest.dex.iter().find(|record| inside.starts_with(&record.folder))?;
        let origin = match record.flags {
            Some(_) if manifest.flags_omitted => Origin::TreeWithoutFlags,
            Some(_) => Origin::TreeWithFlags,
            None => Origin::Unknown,
        };
        Some((Some(&*record.entry), origin))
    };
    in_tree().unwrap_or((None, Origin::Unknown))
}
