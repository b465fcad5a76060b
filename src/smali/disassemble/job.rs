//! One run: the DEX files in turn, and their classes in parallel.

use std::io::Write;
use std::path::Path;
use std::sync::OnceLock;

use foldhash::HashSet;
use rayon::prelude::*;

use super::keywords::Keywords;
use super::overlay::Overlay;
use super::paths::Paths;
use super::printer::{Fault, Printer, SharedState};
use super::select::{Named, Selection, named_classes};
use super::{Dialect, DisassembleOptions, Disassembly, folder};
use crate::container::{Container, DexFile, Entry, Optimiser};
use crate::dex::MemberIndex;
use crate::dex::read::{ClassDef, Dex};
use crate::hiddenapi::Survey;
use crate::smali::digest::Digest;
use crate::support::error::InFile as _;
use crate::support::monitor::confine;
use crate::support::parallel::{in_order, in_pieces};
use crate::support::text::Counted;
use crate::verify::{Platform, Unit, Verifier};
use crate::{Error, Monitor, Result};

/// DEX files are loaded together, so that they inflate in parallel, up to this many bytes.
const BATCH_SIZE: u64 = 32 << 20;

/// More faults than this are only counted.
const FAULTS_SHOWN: usize = 20;

/// A disassembly under way.
pub(crate) struct Job<'a> {
    /// Everything that was given, which may settle the layout of flags.
    containers: &'a [Container],
    context: OnceLock<Survey>,
    pub(super) options: &'a DisassembleOptions,
    pub(super) monitor: &'a dyn Monitor,
    /// Opened when types first need it.
    pub(super) platform: Option<Platform>,
    selection: Selection,
    faults: usize,
    done: Disassembly,
}

/// The chosen classes of one DEX file, each with its path if it goes to a file.
pub(super) struct Task<'a> {
    pub(super) dex: &'a Dex<'a>,
    location: &'a str,
    pub(super) keywords: Keywords,
    pub(super) unit: Option<&'a Unit<'a>>,
    pub(super) optimiser: Option<Optimiser>,
    pub(super) overlay: Option<&'a dyn Overlay>,
    pub(super) classes: Vec<(ClassDef, String)>,
    /// If not the whole of them is wanted, these members.
    pub(super) only: Option<HashSet<MemberIndex>>,
}

impl<'a> Job<'a> {
    pub(crate) fn new(
        containers: &'a [Container],
        options: &'a DisassembleOptions,
        monitor: &'a dyn Monitor,
    ) -> Self {
        let (context, selection, done) =
            (OnceLock::new(), Selection::new(options), Disassembly::default());
        Self { containers, context, options, monitor, platform: None, selection, faults: 0, done }
    }

    /// Writes the one container's tree into `root`.
    pub(crate) fn into_folder(mut self, root: &Path) -> Result<Disassembly> {
        self.check_free(root)?;
        self.containers.iter().try_for_each(|container| self.write_tree(container, root))?;
        self.finish()
    }

    /// Writes each container's tree below `root`, at the path at which the container was found.
    pub(crate) fn into_subfolders(mut self, root: &Path) -> Result<Disassembly> {
        self.check_free(root)?;
        for container in self.containers {
            let mut folder = root.to_owned();
            for part in container.relative_path() {
                folder.push(part);
                folder::check_no_link(&folder)?;
            }
            self.write_tree(container, &folder)?;
        }
        self.finish()
    }

    /// Writes the classes of `file` straight into `root`, over what is there, as baksmali does.
    /// There is an overlay for each of its members, or none.
    pub(crate) fn into_bare_folder(
        mut self,
        file: &DexFile,
        overlays: &[&dyn Overlay],
        root: &Path,
    ) -> Result<Disassembly> {
        let members = file.members()?;
        folder::create_root(root)?;
        let naming = folder::own_naming(root);
        // The members of a container are one body of code, so they share the folder.
        let mut paths = Paths::new(naming);
        for (position, dex) in members.iter().enumerate() {
            let task = self.task(dex, file.location(), file.optimiser(), &[], Some(&mut paths))?;
            let task = Task { overlay: overlays.get(position).copied(), ..task };
            self.monitor.begin("disassembling", task.classes.len() as u64);
            let (faults, _) = self.write_files(&task, root, |_| Digest::default())?;
            self.record(&task, faults);
        }
        self.selection.misses().for_each(|miss| self.monitor.warn(miss));
        Ok(self.conclude())
    }

    /// Writes the classes one after another, with an empty line between them. A class that is
    /// named in full is taken from the first DEX file that has it, as at run time.
    pub(crate) fn into_stream(mut self, out: &mut dyn Write) -> Result<Disassembly> {
        self.print(out)?;
        self.finish()
    }

    /// As [`Job::into_stream`], but it is no error to find nothing.
    pub(super) fn print(&mut self, out: &mut dyn Write) -> Result<()> {
        let may_end_early = self.selection.is_exact();
        for container in self.containers {
            for batch in self.batches(container, may_end_early) {
                let files = self.load(batch);
                let verifier = self.verifier(container, files.iter().flatten())?;
                let units = verifier.as_ref().map_or(Ok(Vec::new()), Verifier::units)?;
                for file in files {
                    let printed = confine(file.and_then(|it| self.print_file(&it, &units, out)))?;
                    printed.or_else(|fault| self.skip(fault))?;
                    if self.selection.is_complete() {
                        return Ok(());
                    }
                }
            }
        }
        Ok(())
    }

    /// The runs of DEX files to load together. Types depend on all the classes of a container.
    pub(super) fn batches<'c>(
        &self,
        container: &'c Container,
        may_end_early: bool,
    ) -> impl Iterator<Item = &'c [Entry]> + use<'c> {
        let limit = match self.options.types {
            Some(_) => u64::MAX,
            None if may_end_early => 0,
            None => BATCH_SIZE,
        };
        batches(container.entries(), Entry::size, limit)
    }

    fn check_free(&self, root: &Path) -> Result<()> {
        if !self.options.methods.is_empty() {
            return Err(Error::usage(
                "single methods cannot be assembled, so they are only printed",
            )
            .with_help("the option `classes` writes the whole class of a method"));
        }
        if self.options.force { Ok(()) } else { folder::check_empty(root) }
    }

    fn print_file(
        &mut self,
        file: &DexFile,
        units: &[Unit<'_>],
        out: &mut dyn Write,
    ) -> Result<()> {
        for dex in &file.members()? {
            let task = self.task(dex, file.location(), file.optimiser(), units, None)?;
            self.print_classes(&task, out)?;
            if self.selection.is_complete() {
                break;
            }
        }
        Ok(())
    }

    pub(super) fn load(&self, batch: &[Entry]) -> Vec<Result<DexFile>> {
        let loaded: Vec<_> = match batch {
            [entry] => vec![entry.load_with_warnings()],
            _ => batch.par_iter().with_max_len(1).map(Entry::load_with_warnings).collect(),
        };
        let warn = |(file, warnings): (DexFile, Vec<Error>)| {
            warnings.into_iter().for_each(|warning| self.monitor.warn(warning));
            file
        };
        loaded.into_iter().map(|loaded| loaded.map(warn)).collect()
    }

    /// Goes on without a DEX file, unless it is the only one.
    pub(super) fn skip(&self, fault: Error) -> Result<()> {
        let has_others = self.containers.iter().flat_map(Container::entries).nth(1).is_some();
        if has_others { self.monitor.skip(fault) } else { Err(fault) }
    }

    /// Chooses the classes of a DEX file, and how to write its marks. With types, it is
    /// among `units`.
    pub(super) fn task<'t>(
        &mut self,
        dex: &'t Dex<'t>,
        location: &'t str,
        optimiser: Option<Optimiser>,
        units: &'t [Unit<'t>],
        paths: Option<&mut Paths<'t>>,
    ) -> Result<Task<'t>> {
        let (mut named, faults): (Vec<Named<'_>>, _) = named_classes(dex).in_file(location)?;
        self.report(location, faults.into_iter().map(|error| Fault { error, is_loss: true }));
        let is_for_stream = paths.is_none();
        let mut classes: Vec<_> = match paths {
            // Every class has its say in the paths, so that a selection gets the same ones.
            Some(paths) => {
                named.sort_by_key(|&(name, _)| name.as_bytes());
                let placed =
                    named.into_iter().map(|(name, class)| (name, class, paths.assign(name)));
                placed
                    .filter(|(name, ..)| self.selection.wants(*name))
                    .map(|(_, class, path)| (class, path))
                    .collect()
            }
            None => {
                named.retain(|&(name, _)| self.selection.wants(name));
                named.sort_by_key(|&(name, _)| name.as_bytes());
                named.into_iter().map(|(_, class)| (class, String::new())).collect()
            }
        };
        let only = self.selection.methods(dex, &mut classes).in_file(location)?;
        let keywords = match is_for_stream && classes.is_empty() {
            true => Keywords::Unmarked,
            false => Keywords::choose(dex, location, self.options, || self.context(), self.monitor),
        };
        let unit = units.iter().find(|unit| std::ptr::eq(unit.dex().bytes(), dex.bytes()));
        if optimiser.is_some() && self.options.dialect == Dialect::Native && !classes.is_empty() {
            let warning = Error::usage(
                "the text has the device's optimised instructions, so it cannot be assembled",
            );
            self.monitor.warn(
                warning
                    .in_file(location)
                    .with_help("with the option `platform` they become standard ones"),
            );
        }
        Ok(Task { dex, location, keywords, unit, optimiser, overlay: None, classes, only })
    }

    /// The survey of everything that was given, one file in memory at a time.
    fn context(&self) -> Survey {
        *self.context.get_or_init(|| {
            // A file that cannot be read says nothing here, and is reported in its turn.
            let entries = self.containers.iter().flat_map(Container::entries);
            entries.filter_map(|entry| entry.load_salvaged().ok()).fold(
                Survey::default(),
                |all, (file, _)| {
                    let members = file.members().unwrap_or_default();
                    members.iter().filter_map(|dex| Survey::of(dex).ok()).fold(all, Survey::merge)
                },
            )
        })
    }

    /// Also gives the sum of what `digest` makes of each file.
    pub(super) fn write_files(
        &self,
        task: &Task<'_>,
        root: &Path,
        digest: fn(&[u8]) -> Digest,
    ) -> Result<(Vec<Fault>, Digest)> {
        let (created, source) = rayon::join(
            || folder::create_parents(root, task.classes.iter().map(|(_, path)| path.as_str())),
            || SharedState::new(task, self.options).in_file(task.location),
        );
        let source = created.and(source)?;
        let written = task.classes.par_iter().map_init(
            || Printer::new(&source),
            |printer, (class, path)| {
                let (text, faults) = printer.print(class).in_file(task.location)?;
                folder::write(&root.join(path), text)?;
                self.monitor.advance(1);
                Ok((faults, digest(text)))
            },
        );
        let (faults, digests): (Vec<_>, Vec<_>) = in_order(written)?.into_iter().unzip();
        Ok((faults.into_iter().flatten().collect(), digests.into_iter().sum()))
    }

    fn print_classes(&mut self, task: &Task<'_>, out: &mut dyn Write) -> Result<()> {
        const CLASSES_IN_A_PIECE: usize = 8;

        if task.classes.is_empty() {
            return Ok(());
        }
        let source = SharedState::new(task, self.options).in_file(task.location)?;
        let is_first_file = self.done.classes == 0;
        let render = |range: std::ops::Range<usize>| -> Result<_> {
            let (mut printer, mut piece, mut faults) =
                (Printer::new(&source), Vec::new(), Vec::new());
            for position in range {
                let (text, new_faults) =
                    printer.print(&task.classes[position].0).in_file(task.location)?;
                piece.extend((position > 0 || !is_first_file).then_some(b'\n'));
                piece.extend_from_slice(text);
                faults.extend(new_faults);
            }
            Ok((piece, faults))
        };
        let mut all_faults = Vec::new();
        in_pieces(task.classes.len(), CLASSES_IN_A_PIECE, render, |piece| {
            let (text, faults) = piece?;
            all_faults.extend(faults);
            Ok(out.write_all(&text)?)
        })?;
        self.record(task, all_faults);
        Ok(())
    }

    pub(super) fn record(&mut self, task: &Task<'_>, faults: Vec<Fault>) {
        self.done.classes += task.classes.len();
        self.done.dex_files += 1;
        self.report(task.location, faults);
    }

    fn report(&mut self, location: &str, faults: impl IntoIterator<Item = Fault>) {
        for fault in faults {
            self.faults += 1;
            self.done.losses += usize::from(fault.is_loss);
            if self.faults <= FAULTS_SHOWN {
                self.monitor.warn(fault.error.in_file(location));
            }
        }
    }

    /// Fails if patterns were given and none matched, and warns of each that did not otherwise.
    fn finish(self) -> Result<Disassembly> {
        for miss in self.selection.misses() {
            if self.done.classes == 0 {
                return Err(miss);
            }
            self.monitor.warn(miss);
        }
        Ok(self.conclude())
    }

    fn conclude(&self) -> Disassembly {
        if let Some(more @ 1..) = self.faults.checked_sub(FAULTS_SHOWN) {
            self.monitor
                .warn(Error::malformed(format_args!("and {}", Counted(more, "more fault"))));
        }
        self.done
    }
}

/// Runs of entries that together have at most `limit` bytes, or one entry each.
fn batches<T>(mut entries: &[T], size: fn(&T) -> u64, limit: u64) -> impl Iterator<Item = &[T]> {
    std::iter::from_fn(move || {
        let totals = entries.iter().scan(0u64, |total, entry| {
            *total = total.saturating_add(size(entry));
            Some(*total)
        });
        entries.split_off(..totals.take_while(|&total| total <= limit).count().max(1))
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn memory_follows_the_files_in_work_and_not_the_archive() {
        let batches: Vec<_> =
            super::batches(&[4, 6, 1, 30, 2, u64::MAX], |&size| size, 10).collect();
        assert_eq!(batches, [&[4, 6][..], &[1], &[30], &[2], &[u64::MAX]]);
    }
}
