//! From the classes of a plan to its DEX files.

use std::path::Path;

use foldhash::HashSet;
use rayon::prelude::*;

use super::check::{Checker, Relation, Subject, Texts};
use super::marks::{self, Part};
use super::members::{self, KeptMember};
use super::options::{AssembleOptions, Dialect, Strictness};
use super::output::{Entry, Output};
use super::parse::{ParsedClass, ParsedFile};
use super::plan::{Plan, Scope, Unit};
use super::read::{Reader, classes};
use super::spill::{self, Neighbours};
use super::unchanged::Copies;
use super::{Assembly, Diagnostic, original};
use crate::container::{Change, Container, DexFile, multidex_name};
use crate::dex::Version;
use crate::dex::model::{Symbols, Tables};
use crate::dex::read::Dex;
use crate::dex::write;
use crate::hiddenapi::{Encoding, Survey};
use crate::support::error::InFile as _;
use crate::support::parallel::in_order;
use crate::{Error, ErrorKind, Monitor, Result};

pub(super) struct Job<'a> {
    pub(super) plan: &'a Plan<'a>,
    pub(super) options: &'a AssembleOptions,
    pub(super) monitor: &'a dyn Monitor,
}

/// One DEX file or container, ready to be written.
struct PendingFile<'a> {
    name: String,
    version: Version,
    parts: Vec<Part<'a>>,
    is_whole: bool,
}

/// The DEX files, and what a check of them needs.
struct Built<'a> {
    entries: Vec<Entry>,
    summary: Assembly,
    texts: Option<Texts<'a>>,
    copied: Vec<DexFile>,
}

impl<'a> Job<'a> {
    /// Makes the DEX files, and gives what `pack` makes of them once they have passed the check.
    pub(super) fn run<T: Send>(
        &self,
        output: &Output<'_>,
        pack: impl FnOnce(&[Change<'_>]) -> Result<T> + Send,
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Result<(T, Assembly)> {
        let Self { plan, options, monitor } = *self;
        let checker = Checker::new(options, monitor)?;
        let Built { entries, summary, texts, copied } = self.build(output, diagnostics)?;
        let written = &entries.iter().map(Entry::change).collect::<Vec<_>>();
        let Some((checker, texts)) = checker.zip(texts.as_ref()) else {
            return Ok((pack(written)?, summary));
        };
        let is_whole = output.base().is_some() || plan.is_whole && !plan.omits_classes();
        let relation = if is_whole { Relation::Replacement } else { Relation::Excerpt };
        let (original, destination) = (output.original(plan), output.destination());
        let subject = Subject { written, texts, original, relation, destination, loaded: &copied };
        let (packed, tally) =
            checker.check_beside(|| pack(written), &subject, monitor, diagnostics)?;
        Ok((packed, summary.with(tally)))
    }

    fn build(&self, output: &Output<'_>, diagnostics: &mut Vec<Diagnostic>) -> Result<Built<'a>> {
        let Self { plan, options, monitor } = *self;
        let (mut symbols, reader) = (Symbols::new(), Reader { plan, options, monitor });
        let mut copies = Copies::of_untouched_folders(plan, output)?;
        let mut texts = reader.parse(&symbols, |unit| !copies.has(&unit.entry))?;
        copies.take_from(&mut texts);

        let mut files = reader.check(texts, || self.original(output), &symbols, diagnostics)?;
        let encodings = reader.encode_marks(&mut files)?;
        let kept = members::kept(plan, &files, output, &symbols)?;
        let texts = options.verify.then(|| Texts::new(plan, &files, &symbols));
        let tables = &symbols.freeze();
        let mut pending = self.lay_out(&files, &encodings, &kept, &copies, output, tables);
        let dex_files = pending.iter().map(|file| file.parts.len()).sum();
        for member in &kept {
            for PendingFile { parts, .. } in pending.iter_mut().filter(|it| it.name == member.entry)
            {
                parts.insert(member.position.min(parts.len()), member.part());
            }
        }
        self.monitor.begin("writing", 0);
        let write = |file| self.write(file, tables);
        let (mut entries, marked): (Vec<_>, Vec<_>) =
            in_order(pending.par_iter().map(write))?.into_iter().unzip();
        let mut summary = Assembly {
            classes: files.iter().map(Vec::len).sum(),
            dex_files,
            marked_members: marked.into_iter().sum(),
            ..Assembly::default()
        };
        let copied = copies.files();
        copies.add_to(&mut entries, &mut summary)?;
        // Freeing so many small things takes a twentieth of the run, and nobody need wait for it.
        rayon::spawn(move || drop((files, symbols)));
        Ok(Built { entries, summary, texts, copied })
    }

    /// The file that the text came from, or else the one that it goes into.
    fn original<'o>(&self, output: &'o Output<'_>) -> Option<&'o Container> {
        output.source(self.plan).or(output.base())
    }

    /// Settles the classes and the version of each file to be written.
    fn lay_out<'f>(
        &self,
        files: &'f [Vec<ParsedFile>],
        encodings: &[Encoding],
        kept: &[KeptMember],
        copies: &Copies<'_>,
        output: &Output<'_>,
        tables: &Tables<'_>,
    ) -> Vec<PendingFile<'f>> {
        // The callers of such methods need the version too, in whichever DEX file they are.
        let has_default_methods =
            files.iter().flat_map(|unit| classes(unit)).any(|class| class.has_default_methods);
        let lowest = if has_default_methods { Version::V037 } else { Version::V035 };

        let (mut pending, mut spilled) = (Vec::<PendingFile<'_>>::new(), Vec::new());
        let plan = self.plan;
        for (position, unit) in plan.units.iter().enumerate() {
            if copies.has(&unit.entry) {
                continue;
            }
            let mut classes: Vec<_> = classes(&files[position]).collect();
            classes.par_sort_by_key(|parsed| tables.descriptor(parsed.class.ty).as_bytes());
            let version =
                match unit.version.or_else(|| self.version_in_base(unit, &classes, output)) {
                    Some(kept) => self.keep_version(kept, unit, &classes, output),
                    None => classes.iter().map(|class| class.version).fold(lowest, Version::max),
                };
            let is_whole = !self.plan.omits_classes() && is_whole(unit, &classes, tables);
            let mut classes: Vec<_> = classes.iter().map(|parsed| &parsed.class).collect();
            let place = encodings[position].place();
            if self.options.spill && output.holds_several() {
                let neighbours = Neighbours { plan, files, kept, original: output.original(plan) };
                let mut lists = spill::divide(position, classes, &neighbours, tables);
                classes = lists.remove(0);
                spilled.extend(lists.into_iter().map(|classes| (version, Part { classes, place })));
            }
            let part = Part { classes, place };
            match pending.iter_mut().find(|file| file.name == unit.entry) {
                Some(container) => container.parts.push(part),
                None => {
                    let name = unit.entry.clone();
                    pending.push(PendingFile { name, version, parts: vec![part], is_whole });
                }
            }
        }

        let taken: HashSet<_> = self.plan.units.iter().map(|unit| &unit.entry).collect();
        let free =
            (1..).map(multidex_name).filter(|name| !taken.contains(name) && !output.inherits(name));
        for ((version, part), name) in spilled.into_iter().zip(free) {
            pending.push(PendingFile { name, version, parts: vec![part], is_whole: false });
        }
        pending
    }

    /// The version of the base's entry that a unit without a manifest replaces. Warns if that has
    /// marks and the text has none.
    fn version_in_base(
        &self,
        unit: &Unit<'_>,
        classes: &[&ParsedClass],
        output: &Output<'_>,
    ) -> Option<Version> {
        let entry = output.base()?.entries().iter().find(|entry| entry.name() == unit.entry)?;
        let file = entry.load_unchecked().ok()?;
        let old = Dex::parse(file.bytes()).ok()?;
        let was_marked = Survey::of(&old).is_ok_and(Survey::has_sure_marks);
        if was_marked && classes.iter().all(|class| class.marks.is_empty()) {
            let warning = Error::usage(
                "this has hidden-API marks, but the text that replaces it has no keywords for them",
            );
            self.monitor.warn(
                warning
                    .in_file(entry.location())
                    .with_help("`dexveil disassemble` writes text that keeps them"),
            );
        }
        Some(old.version())
    }

    /// The original's version `kept`, unless an edit needs a higher one.
    fn keep_version(
        &self,
        kept: Version,
        unit: &Unit<'_>,
        classes: &[&ParsedClass],
        output: &Output<'_>,
    ) -> Version {
        let neediest = classes.iter().rev().max_by_key(|class| class.version);
        let Some(ParsedClass { version: needed, place, .. }) =
            neediest.filter(|c| c.version > kept)
        else {
            return kept;
        };
        if self.options.dialect == Dialect::Native {
            if self
                .original(output)
                .is_some_and(|old| original::version_in_use(old, &unit.entry) >= *needed)
            {
                return kept;
            }
            self.monitor.warn(kept.warning_of_raise(*needed).in_file(&place.file));
        }
        *needed
    }

    /// Gives the entry, and how many of its members are marked.
    fn write(&self, file: &PendingFile<'_>, tables: &Tables<'_>) -> Result<(Entry, usize)> {
        let members: Vec<_> = file.parts.iter().map(|part| part.classes.clone()).collect();
        let overflows = |classes: &Vec<_>| write::split_to_fit(tables, classes).len() > 1;
        let advise = |error: Error| {
            match self.options.dialect {
            _ if error.kind() != ErrorKind::Limit || !members.iter().any(overflows) => error,
            Dialect::Native => error.with_help(
                "set the option `spill` and write a .jar, an .apk or a folder, or move packages to a new \
                 `smali_classesN` folder",
            ),
            Dialect::Smali { .. } => error.with_help(
                "move packages to another DEX file, or let `dexveil assemble --spill` do it",
            ),
        }
        };
        let on_cycle = |cycle: Error| match self.options.strictness {
            Strictness::Lenient => {
                self.monitor.warn(cycle.in_file(&file.name).with_note("Android cannot load it"));
                Ok(())
            }
            _ => Err(cycle),
        };
        let written =
            write::write_members(tables, &members, file.version, &on_cycle).map_err(advise);
        let written = written.in_file(&file.name)?;
        let marked = written.marked_members();
        let bytes = marks::store(written, &file.parts).in_file(&file.name)?;
        Ok((
            Entry { name: file.name.clone(), bytes: bytes.into(), is_whole: file.is_whole },
            marked,
        ))
    }
}

/// Whether a unit is meant as all of its DEX file. A folder such as `out/com/example` is only a
/// package, which shows in that the path of a class's package starts above it.
fn is_whole(unit: &Unit<'_>, classes: &[&ParsedClass], tables: &Tables<'_>) -> bool {
    let Scope::Folder(folder) = &unit.scope else { return unit.scope != Scope::Part };
    let starts_above = |parsed: &&ParsedClass| {
        let descriptor = tables.descriptor(parsed.class.ty).to_string_lossy();
        let package = Path::new(descriptor.get(1..)?).parent()?;
        let own = Path::new(&*parsed.place.file).parent()?;
        let depth = own.strip_prefix(folder).ok()?.components().count();
        Some(depth < package.components().count() && own.canonicalize().ok()?.ends_with(package))
    };
    classes.first().and_then(starts_above) != Some(true)
}
