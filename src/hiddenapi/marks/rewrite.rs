//! Replacing the marks in every DEX file of a container.

use std::cmp::Reverse;
use std::path::Path;

use bytes::Bytes;
use rayon::prelude::*;

use super::store::{store, store_in_plain};
use crate::container::{Change, Consent, Container, DexFile, Entry, Kind};
use crate::hiddenapi::Place;
use crate::support::error::InFile as _;
use crate::support::files::Staged;
use crate::support::monitor::{confine, usable};
use crate::support::parallel::in_order;
use crate::{Monitor, Result};

/// A container with new marks: a DEX file, or an archive with every other entry as it was.
///
/// It shares what did not change with the original, so it takes little memory of its own.
#[derive(Clone, Debug)]
pub struct Rewritten {
    parts: Vec<Bytes>,
}

impl Rewritten {
    pub(crate) fn of(bytes: Bytes) -> Self {
        Self { parts: vec![bytes] }
    }

    /// The whole file.
    pub fn to_vec(&self) -> Vec<u8> {
        self.parts.concat()
    }

    /// Writes the file beside `path` and then renames it, so that a failure or a kill leaves any
    /// old file whole. Permissions, extended attributes and symbolic links are kept.
    ///
    /// # Errors
    ///
    /// If the file cannot be written.
    pub fn write_to(&self, path: impl AsRef<Path>) -> Result<()> {
        self.stage(path.as_ref())?.commit()
    }

    pub(super) fn stage(&self, path: &Path) -> Result<Staged> {
        Staged::new(path, self.parts.iter().map(|part| &**part))
    }
}

/// The marks that one DEX file is to have, as [`store`] takes them.
pub(super) struct NewMarks {
    pub(super) place: Place,
    pub(super) values: Vec<Vec<u32>>,
    /// Whether the file's access flags are known to be plain, which saves a walk over them.
    pub(super) is_plain: bool,
}

/// Containers that can be written back, with their DEX files loaded and found intact.
#[derive(Debug)]
pub(super) struct Loaded<'a> {
    pub(super) inputs: Vec<Input<'a>>,
}

#[derive(Debug)]
pub(super) struct Input<'a> {
    /// Among all the containers that were given.
    position: usize,
    pub(super) container: &'a Container,
    pub(super) files: Vec<DexFile>,
}

impl<'a> Loaded<'a> {
    /// A container is [skipped](Monitor::skip) whole if any of its DEX files is damaged.
    pub(super) fn new(containers: &'a [Container], monitor: &dyn Monitor) -> Result<Self> {
        let load = |(position, container): (usize, &'a Container)| {
            container.check_writable()?;
            let files = container.entries().par_iter().with_max_len(1).map(Entry::load_intact);
            Ok(Input { position, container, files: in_order(files)? })
        };
        let inputs: Vec<_> = containers.par_iter().enumerate().with_max_len(1).map(load).collect();
        Ok(Self { inputs: usable(inputs, monitor)? })
    }
}

/// Is shown each result as soon as it is ready, with the position of its container. The run as a
/// whole may still fail.
pub(super) type OnReady<'a> = &'a (dyn Fn(usize, &Rewritten) -> Result<()> + Sync);

/// Gives each of the files the marks that `decide` chooses, or none if it gives `None`, and collects
/// what it reports on the side. A container that turns out to be damaged may be skipped.
pub(super) fn rewrite<T: Send>(
    Loaded { inputs }: &Loaded<'_>,
    monitor: &dyn Monitor,
    on_ready: OnReady<'_>,
    decide: impl Fn(&DexFile) -> Result<(Option<NewMarks>, T)> + Sync,
) -> Result<(Vec<Rewritten>, Vec<T>)> {
    let size =
        |input: &Input<'_>| input.files.iter().map(|it| it.bytes().len() as u64).sum::<u64>();
    monitor.begin("marking", inputs.iter().map(size).sum());
    let decide_all = |input: &Input<'_>| {
        let files = input.files.par_iter().with_max_len(1);
        in_order(files.map(|file| decide(file).in_file(file.location())))
    };
    // The checksums of one file cannot be shared among threads. So the largest container is decided
    // first, by all of them, and is then summed and written while the others are decided.
    let mut queue: Vec<_> = inputs.iter().map(|input| (input, None)).collect();
    queue.sort_by_key(|(input, _)| Reverse(size(input)));
    if let Some((largest, decisions)) = queue.first_mut() {
        *decisions = Some(decide_all(largest));
    }

    let finish = |input: &Input<'_>, decisions: Option<_>| {
        let decisions: Vec<_> = decisions.unwrap_or_else(|| decide_all(input))?;
        let (marks, reports): (Vec<_>, Vec<_>) = decisions.into_iter().unzip();
        let stored = input.files.par_iter().zip(marks).with_max_len(1);
        let stored =
            in_order(stored.map(|(file, marks)| apply(file, marks).in_file(file.location())))?;
        let output = repack(input.container, stored, monitor)?;
        monitor.advance(size(input));
        on_ready(input.position, &output).map(|()| (output, reports))
    };
    let results = queue.into_iter().par_bridge();
    let mut results: Vec<_> =
        results.map(|(input, decisions)| (input.position, finish(input, decisions))).collect();
    results.sort_by_key(|&(position, _)| position);
    let results: Result<Vec<_>> = results.into_iter().map(|(_, result)| confine(result)).collect();
    let (outputs, reports): (_, Vec<_>) = usable(results?, monitor)?.into_iter().unzip();
    Ok((outputs, reports.into_iter().flatten().collect()))
}

fn apply(file: &DexFile, marks: Option<NewMarks>) -> Result<Rewritten> {
    let Some(NewMarks { place, values, is_plain }) = marks else {
        return Ok(Rewritten { parts: vec![file.shared_bytes().clone()] });
    };
    let store = if is_plain { store_in_plain } else { store };
    let parts = store(file.bytes(), place, &values)?.share(file.shared_bytes());
    Ok(Rewritten { parts })
}

fn repack(
    container: &Container,
    files: Vec<Rewritten>,
    monitor: &dyn Monitor,
) -> Result<Rewritten> {
    if container.kind() == Kind::Dex {
        return Ok(Rewritten { parts: files.into_iter().flat_map(|file| file.parts).collect() });
    }
    let changes = container.entries().iter().zip(&files).map(|(entry, file)| Change {
        name: entry.name(),
        contents: file.to_vec().into(),
        is_whole: false,
    });
    let archive = container.rewrite(&changes.collect::<Vec<_>>(), Consent::Implied, monitor)?;
    Ok(Rewritten { parts: vec![archive] })
}
