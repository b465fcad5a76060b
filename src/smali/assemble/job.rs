//! One run: parsing every file, reporting every fault, and writing each DEX file.

use std::ops::Range;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use foldhash::{HashMap, HashSet};
use rayon::prelude::*;

use super::marks::{self, Part, Vocabulary};
use super::options::{AssembleOptions, Dialect, Strictness};
use super::output::{Entry, Output};
use super::parse::{ParsedClass, ParsedFile, Workspace};
use super::plan::{Plan, Scope, Unit};
use super::{Assembly, Diagnostic, members, original, source};
use crate::container::{Container, multidex_name};
use crate::dex::Version;
use crate::dex::read::Dex;
use crate::dex::write::{self, Symbols, Tables};
use crate::hiddenapi::Survey;
use crate::support::error::InFile as _;
use crate::support::parallel::in_order;
use crate::support::text::Counted;
use crate::{Error, ErrorKind, Monitor, Result};

pub(super) struct Job<'a> {
    pub(super) plan: &'a Plan<'a>,
    pub(super) options: &'a AssembleOptions,
    pub(super) monitor: &'a dyn Monitor,
}

/// One DEX file or container, ready to be written.
struct Layout<'a> {
    name: String,
    version: Version,
    parts: Vec<Part<'a>>,
    is_whole: bool,
}

impl Job<'_> {
    pub(super) fn run(
        &self,
        output: &Output<'_>,
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Result<(Vec<Entry>, Assembly)> {
        let mut symbols = Symbols::new();
        let mut files = self.parse(&symbols)?;
        files.iter_mut().for_each(|unit| report_duplicates(unit, &symbols));
        let kept = members::kept(self.plan, &files, output, &symbols)?;
        let tables = &symbols.freeze();
        self.excuse_inherited_faults(&mut files, output, tables);
        conclude(&mut files, diagnostics)?;

        let mut layouts = self.lay_out(&files, output, tables)?;
        let dex_files = layouts.iter().map(|layout| layout.parts.len()).sum();
        for member in &kept {
            for Layout { parts, .. } in layouts.iter_mut().filter(|it| it.name == member.entry) {
                parts.insert(member.position.min(parts.len()), member.part());
            }
        }
        self.monitor.begin("writing", 0);
        let write = |layout| self.write(layout, tables);
        let (entries, marked): (_, Vec<_>) =
            in_order(layouts.par_iter().map(write))?.into_iter().unzip();
        let summary = Assembly {
            classes: files.iter().map(Vec::len).sum(),
            dex_files,
            marked_members: marked.into_iter().sum(),
        };
        // Freeing so many small things takes a twentieth of the run, and nobody need wait for it.
        rayon::spawn(move || drop((files, symbols)));
        Ok((entries, summary))
    }

    /// The files of each unit.
    fn parse(&self, symbols: &Symbols) -> Result<Vec<Vec<ParsedFile>>> {
        let units = &self.plan.units;
        self.monitor.begin("assembling", units.iter().map(|unit| unit.sources.len() as u64).sum());
        let tidies_tries = self.options.dialect != Dialect::Native;
        let desks: Vec<_> = (0..=rayon::current_num_threads())
            .map(|_| Mutex::new((Workspace::new(tidies_tries), Vec::new())))
            .collect();
        let parse_unit = |unit: &Unit<'_>| {
            in_order(unit.sources.par_iter().with_max_len(16).map(|source| {
                // Each thread has its own, so the lock is never contested.
                let desk = &desks[rayon::current_thread_index().unwrap_or(desks.len() - 1)];
                let (workspace, buffer) = &mut *desk.lock().unwrap_or_else(PoisonError::into_inner);
                let (name, text) = (source.name(), source.read(buffer)?);
                let gap = source::first_gap(&text).map(|line| format!("{name}:{line}"));
                let file = workspace.parse(&name, &text, symbols, unit.rules);
                self.monitor.advance(1);
                Ok((file, gap))
            }))
        };
        let parsed = in_order(units.par_iter().map(parse_unit))?.into_iter();
        let (files, gaps): (_, Vec<Vec<_>>) = parsed.map(|unit| unit.into_iter().unzip()).unzip();
        self.check_gaps(&gaps.into_iter().flatten().flatten().collect::<Vec<_>>())?;
        Ok(files)
    }

    /// Text that lacks a damaged part would make a file that looks whole.
    fn check_gaps(&self, gaps: &[String]) -> Result<()> {
        if gaps.is_empty() {
            return Ok(());
        }
        let count = Counted(gaps.len(), "file");
        let message =
            format_args!("what could not be read of the original is missing from {count}:");
        let loss = Error::usage(message).with_list(gaps);
        if self.options.force || self.options.dialect != Dialect::Native {
            self.monitor.warn(loss);
            return Ok(());
        }
        Err(loss.with_help("mend the text and remove its `#damaged:` comments, or add --force"))
    }

    /// The file that the text came from, or else the one that it goes into.
    fn original<'o>(&self, output: &'o Output<'_>) -> Option<&'o Container> {
        output.source(self.plan).or(output.base())
    }

    /// Turns into warnings the wrong argument counts that the original has too.
    fn excuse_inherited_faults(
        &self,
        files: &mut [Vec<ParsedFile>],
        output: &Output<'_>,
        tables: &Tables<'_>,
    ) {
        let all = files.iter_mut().flatten().flat_map(|file| &mut file.diagnostics);
        let (diagnostics, miscounts): (Vec<_>, Vec<_>) =
            all.filter_map(|(diagnostic, miscount)| Some((diagnostic, (*miscount)?))).unzip();
        if miscounts.is_empty() || self.options.strictness == Strictness::Strict {
            return;
        }
        let Some(original) = self.original(output) else { return };
        let inherited = original::has_calls(original, &miscounts, tables);
        for (diagnostic, _) in diagnostics.into_iter().zip(inherited).filter(|found| found.1) {
            diagnostic.is_error = false;
            diagnostic.help = Some("the original has the same call, so it is kept".into());
        }
    }

    /// Settles the classes, the version and the encoding of each file to be written.
    fn lay_out<'f>(
        &self,
        files: &'f [Vec<ParsedFile>],
        output: &Output<'_>,
        tables: &Tables<'_>,
    ) -> Result<Vec<Layout<'f>>> {
        let units = self.plan.units.iter().zip(files);
        let undecided = units.clone().filter(|(unit, _)| unit.rules.storage.encoding().is_none());
        let vocabularies = undecided.flat_map(|(_, files)| classes(files)).map(|c| c.vocabulary);
        let inferred =
            vocabularies.fold(Vocabulary::default(), Vocabulary::union).infer(self.monitor)?;

        // The callers of such methods need the version too, in whichever DEX file they are.
        let has_default_methods =
            files.iter().flat_map(|unit| classes(unit)).any(|class| class.has_default_methods);
        let lowest = if has_default_methods { Version::V037 } else { Version::V035 };

        let (mut layouts, mut spilled) = (Vec::<Layout<'_>>::new(), Vec::new());
        for (unit, files) in units {
            let mut classes: Vec<_> = classes(files).collect();
            classes.par_sort_by_key(|parsed| tables.descriptor(parsed.class.ty).as_bytes());
            let version =
                match unit.version.or_else(|| self.version_in_base(unit, &classes, output)) {
                    Some(kept) => self.keep_version(kept, unit, &classes, output),
                    None => classes.iter().map(|class| class.version).fold(lowest, Version::max),
                };
            let encoding = unit.rules.storage.encoding().unwrap_or(inferred);
            let is_whole = !self.plan.omits_classes() && is_whole(unit, &classes, tables);
            let mut part = Part::parsed(&classes, encoding);
            if self.options.spill && output.holds_several() {
                let runs = write::split_to_fit(tables, &part.classes);
                let run = |run: &Range<usize>| Part::parsed(&classes[run.clone()], encoding);
                spilled.extend(runs[1..].iter().map(|rest| (version, run(rest))));
                part = run(&runs[0]);
            }
            match layouts.iter_mut().find(|layout| layout.name == unit.entry) {
                Some(container) => container.parts.push(part),
                None => {
                    let name = unit.entry.clone();
                    layouts.push(Layout { name, version, parts: vec![part], is_whole });
                }
            }
        }

        let taken: HashSet<_> = layouts.iter().map(|layout| layout.name.clone()).collect();
        let free =
            (1..).map(multidex_name).filter(|name| !taken.contains(name) && !output.inherits(name));
        for ((version, part), name) in spilled.into_iter().zip(free) {
            layouts.push(Layout { name, version, parts: vec![part], is_whole: false });
        }
        Ok(layouts)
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
        let was_marked =
            Survey::of(&old).is_ok_and(|marks| marks.is_marked() && !marks.is_only_synchronized());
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
            let message = format_args!("this class raises the DEX version from {kept} to {needed}");
            let level = needed.first_api_level().unwrap_or_default();
            let note = format_args!("devices below API level {level} will not load the file");
            self.monitor.warn(Error::usage(message).in_file(&place.file).with_note(note));
        }
        *needed
    }

    /// Gives the entry, and how many of its members are marked.
    fn write(&self, layout: &Layout<'_>, tables: &Tables<'_>) -> Result<(Entry, usize)> {
        let members: Vec<_> = layout.parts.iter().map(|part| part.classes.clone()).collect();
        let overflows = |classes: &Vec<_>| write::split_to_fit(tables, classes).len() > 1;
        let advise = |error: Error| match self.options.dialect {
            _ if error.kind() != ErrorKind::Limit || !members.iter().any(overflows) => error,
            Dialect::Native => error.with_help(
                "add --spill and write a .jar, an .apk or a folder, or move packages to a new \
                 `smali_classesN` folder",
            ),
            Dialect::Smali { .. } => error.with_help(
                "move packages to another DEX file, or let `dexveil assemble --spill` do it",
            ),
        };
        let on_cycle = |cycle: Error| match self.options.strictness {
            Strictness::Lenient => {
                self.monitor.warn(cycle.in_file(&layout.name).with_note("Android cannot load it"));
                Ok(())
            }
            _ => Err(cycle),
        };
        let written =
            write::write_members(tables, &members, layout.version, &on_cycle).map_err(advise);
        let marked = written.and_then(|written| marks::store(written, &layout.parts));
        let (bytes, marked) = marked.in_file(&layout.name)?;
        Ok((
            Entry { name: layout.name.clone(), bytes: bytes.into(), is_whole: layout.is_whole },
            marked,
        ))
    }
}

fn classes(files: &[ParsedFile]) -> impl Iterator<Item = &ParsedClass> {
    files.iter().filter_map(|file| file.class.as_ref())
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

/// Reports the classes that an earlier file of the same unit defines too.
fn report_duplicates(files: &mut [ParsedFile], symbols: &Symbols) {
    let mut firsts = HashMap::default();
    for ParsedFile { class, diagnostics } in files {
        let Some(ParsedClass { class, place, .. }) = &*class else { continue };
        let first = *firsts.entry(class.ty).or_insert(place);
        if !std::ptr::eq(first, place) {
            let diagnostic = Diagnostic {
                is_error: true,
                message: format!("duplicate class `{}`", symbols.describe(class.ty)),
                place: place.clone(),
                earlier: Some(first.clone()),
                note: None,
                help: Some("remove one of the files, or rename its class".into()),
            };
            let position = diagnostics.partition_point(|other| other.0.line() < diagnostic.line());
            diagnostics.insert(position, (diagnostic, None));
        }
    }
}

/// Hands over the diagnostics, and fails if any is an error.
fn conclude(files: &mut [Vec<ParsedFile>], diagnostics: &mut Vec<Diagnostic>) -> Result<()> {
    let (mut errors, mut faulty_files) = (0, 0);
    for file in files.iter_mut().flatten() {
        let count = file.diagnostics.iter().filter(|(found, _)| found.is_error).count();
        (errors, faulty_files) = (errors + count, faulty_files + count.min(1));
        diagnostics.extend(file.diagnostics.drain(..).map(|(found, _)| found));
    }
    match errors {
        0 => Ok(()),
        _ => Err(Error::malformed(format_args!(
            "nothing was written, because of {} in {}",
            Counted(errors, "error"),
            Counted(faulty_files, "file")
        ))),
    }
}
