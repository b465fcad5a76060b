//! The DEX files that Android will load together, before and after an assembly.

use std::path::Path;

use rayon::prelude::*;

use super::Texts;
use crate::Result;
use crate::container::{Change, Container, DexFile, Entry};

/// A result to be checked.
pub(crate) struct Subject<'a> {
    pub(crate) written: &'a [Change<'a>],
    pub(crate) texts: &'a Texts<'a>,
    pub(crate) original: Option<&'a Container>,
    pub(crate) relation: Relation,
    pub(crate) destination: Destination<'a>,
    /// Entries of the original that need not be inflated again.
    pub(crate) loaded: &'a [DexFile],
}

/// What the written files are to the original.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Relation {
    /// They take the place of the entries of their names.
    Replacement,
    /// The same, and their classes without text are those of the original.
    Patch,
    /// They have only some of its classes, and count on it for the others.
    Excerpt,
}

/// Where the result goes.
#[derive(Clone, Copy)]
pub(crate) enum Destination<'a> {
    /// A bare DEX file.
    File(&'a Path),
    /// A folder or a new archive, which has only the written files.
    Collection(&'a Path),
    /// A copy of the original archive.
    Rewritten(&'a Path),
}

/// Each list is in load order.
pub(super) struct Versions {
    pub(super) before: Vec<DexFile>,
    pub(super) after: Vec<DexFile>,
}

impl Subject<'_> {
    pub(super) fn load(&self) -> Result<Versions> {
        let entries = self.entries();
        let load = |entry: &Entry| {
            let known = self.loaded.iter().find(|file| file.location() == entry.location());
            known.map_or_else(|| Ok(entry.load_salvaged()?.0), |file| Ok(file.clone()))
        };
        let old: Vec<Result<_>> = entries.par_iter().with_max_len(1).map(load).collect();
        let mut before: Vec<_> = old.iter().flatten().cloned().collect();

        let new_file =
            |change: &Change<'_>| DexFile::new(self.location(change), change.contents.clone());
        if self.relation == Relation::Excerpt {
            let after = self.written.iter().map(new_file).chain(before.clone()).collect();
            return Ok(Versions { before, after });
        }
        let replace = |(entry, old): (&Entry, Result<DexFile>)| {
            let change = self.written.iter().find(|change| change.name == entry.name());
            change.map_or(old, |change| Ok(new_file(change)))
        };
        let mut after = entries.iter().zip(old).map(replace).collect::<Result<Vec<_>>>()?;
        for change in self.written {
            if entries.iter().all(|entry| entry.name() != change.name) {
                after.push(new_file(change));
                before.extend(self.unloaded_entry(change.name));
            }
        }
        Ok(Versions { before, after })
    }

    /// Code of the original that Android does not load by itself, such as `assets/plugin.dex`.
    fn unloaded_entry(&self, name: &str) -> Option<DexFile> {
        let archive = self.original?.archives().next()?;
        let entry = archive.find(name)?;
        let file = DexFile::new(&archive.location(entry), archive.read(entry).ok()?);
        file.members().is_ok().then_some(file)
    }

    /// Whether a file that the result replaces has changed since it was disassembled. Most likely an
    /// earlier result was written over it, so its faults may well come from the text.
    pub(super) fn is_overwritten(&self, file: &DexFile) -> bool {
        let entry = self.entry_name(file.location());
        self.written.iter().any(|change| change.name == entry)
            && self.texts.came_from_other_than(file, entry)
    }

    /// Whether `location` is that of a written file.
    pub(super) fn has_written(&self, location: &str) -> bool {
        self.written.iter().any(|change| self.location(change) == location)
    }

    /// Where the user will find the file at `location`.
    pub(super) fn location_in_output(&self, location: &str) -> String {
        let inside = |path: &Path| path.join(self.entry_name(location)).display().to_string();
        match (self.destination, self.has_written(location)) {
            (Destination::File(path), true) if path != Path::new("") => path.display().to_string(),
            (Destination::Collection(path), true) | (Destination::Rewritten(path), _) => {
                inside(path)
            }
            _ => location.to_owned(),
        }
    }

    /// That of the entry which it replaces, so that a message about it stays the same.
    fn location<'a>(&'a self, change: &Change<'a>) -> &'a str {
        let replaced = self.entries().iter().find(|entry| entry.name() == change.name);
        replaced.filter(|_| self.relation != Relation::Excerpt).map_or(change.name, Entry::location)
    }

    fn entries(&self) -> &[Entry] {
        self.original.map_or(&[], Container::entries)
    }

    /// The name of the entry at `location`.
    pub(super) fn entry_name<'a>(&'a self, location: &'a str) -> &'a str {
        let mut entries = self.entries().iter();
        entries.find(|entry| entry.location() == location).map_or(location, Entry::name)
    }
}
