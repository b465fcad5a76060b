//! The folders of one container, and the manifest beside them.

use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::folder;
use super::job::{Job, Task};
use super::keywords::Keywords;
use super::paths::{Naming, Paths};
use crate::Result;
use crate::container::{Container, DexFile, Entry};
use crate::smali::digest::Digest;
use crate::smali::manifest::{DexRecord, Digests, Manifest};
use crate::support::files;
use crate::support::monitor::confine;
use crate::support::parallel::in_order;
use crate::verify::Verifier;

/// The tree of one container, so far.
struct Tree {
    manifest: Manifest,
    /// That of the next DEX file in load order.
    position: usize,
}

impl Tree {
    /// Records the next DEX file, and gives the name of its folder.
    fn add(&mut self, entry: &Entry, task: &Task<'_>) -> String {
        let folder = folder::name_for(self.position);
        self.position += 1;
        self.manifest.flags_omitted |= matches!(task.keywords, Keywords::Omitted(_));
        self.manifest.classes_omitted |= task.classes.len() < task.dex.classes().len();
        self.manifest.dex.push(DexRecord {
            folder: folder.clone(),
            entry: entry.name().to_owned(),
            version: task.dex.version(),
            flags: task.keywords.layout(),
        });
        folder
    }
}

impl Job<'_> {
    pub(super) fn write_tree(&mut self, container: &Container, root: &Path) -> Result<()> {
        let manifest = Manifest { source: source_path(container), ..Manifest::default() };
        let (mut tree, mut is_cleared) = (Tree { manifest, position: 0 }, false);
        for batch in self.batches(container, false) {
            let loaded = self.load(batch).into_iter();
            let (files, faults): (Vec<_>, Vec<_>) = loaded
                .map(|it| it.map_or_else(|fault| (None, Some(fault)), |it| (Some(it), None)))
                .unzip();
            let members =
                files.iter().map(|file| file.as_ref().map_or(Ok(Vec::new()), DexFile::members));
            let members = members.collect::<Result<Vec<_>>>()?;
            let verifier = self.verifier(container, files.iter().flatten())?;
            let units = verifier.as_ref().map_or(Ok(Vec::new()), Verifier::units)?;
            let mut tasks = Vec::new();
            for ((entry, members), fault) in batch.iter().zip(&members).zip(faults) {
                let task = |dex| {
                    self.task(
                        dex,
                        entry.location(),
                        entry.optimiser(),
                        &units,
                        Some(&mut Paths::new(Naming::Portable)),
                    )
                };
                match fault
                    .map_or_else(|| members.iter().map(task).collect::<Result<Vec<_>>>(), Err)
                {
                    Ok(own) => tasks.extend(own.into_iter().map(|task| {
                        let folder = root.join(tree.add(entry, &task));
                        (task, folder)
                    })),
                    // The later folders keep their numbers, and `assemble` leaves this entry alone.
                    Err(fault) => {
                        self.skip(fault)?;
                        tree.position += members.len().max(1);
                    }
                }
            }
            tasks.retain(|(task, _)| !task.classes.is_empty() || self.options.classes.is_empty());
            // Nothing old is removed until there is something new to write.
            if !tasks.is_empty() && !std::mem::replace(&mut is_cleared, true) {
                folder::clear(root)?;
            }
            self.write_folders(&tasks, &mut tree.manifest)?;
        }
        if is_cleared { tree.manifest.write(root) } else { Ok(()) }
    }

    /// Writes the text, and notes its digests.
    fn write_folders(
        &mut self,
        tasks: &[(Task<'_>, PathBuf)],
        manifest: &mut Manifest,
    ) -> Result<()> {
        let classes = tasks.iter().map(|(task, _)| task.classes.len() as u64);
        self.monitor.begin("disassembling", classes.sum());
        let written = tasks.par_iter().with_max_len(1).map(|(task, folder)| {
            folder::create(folder)?;
            Ok((
                confine(self.write_files(task, folder, Digest::of_text))?,
                Digest::of(task.dex.bytes()),
            ))
        });
        for ((task, folder), (outcome, dex)) in tasks.iter().zip(in_order(written)?) {
            match outcome {
                Ok((faults, text)) => {
                    let record = manifest.dex.iter().find(|it| folder.ends_with(&it.folder));
                    manifest.digests.extend(record.map(|record| {
                        let text = self.says_all(task).then(|| text + record.own_digest());
                        (record.folder.clone(), Digests { text, dex })
                    }));
                    self.record(task, faults);
                }
                Err(fault) => {
                    manifest.classes_omitted = true;
                    self.skip(fault)?;
                }
            }
        }
        Ok(())
    }

    /// Whether nothing was left out on purpose, so that the DEX file can stand for unchanged text.
    fn says_all(&self, task: &Task<'_>) -> bool {
        task.classes.len() == task.dex.classes().len()
            && self.options.debug_info
            && !matches!(task.keywords, Keywords::Omitted(_))
            && !task.dex.is_compact()
    }
}

/// The absolute path of the container's file, if it is one that a manifest can hold.
fn source_path(container: &Container) -> Option<PathBuf> {
    let path = container.path();
    let is_file = !files::is_standard_stream(path) && path.is_file();
    std::path::absolute(path).ok().filter(|path| is_file && path.to_str().is_some())
}
