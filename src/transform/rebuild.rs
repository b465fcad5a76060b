//! Writing the DEX files that an editor has changed, and putting them into their container.

use bytes::Bytes;
use foldhash::HashSet;
use rayon::prelude::*;

use crate::container::{Change, Consent, Container, DexFile, Entry, Kind, Rest, multidex_name};
use crate::dex::model::{Class, Symbols, Tables, TypeKey};
use crate::dex::write::{first_version, split_to_fit, write_members};
use crate::dex::{AccessFlags, Version};
use crate::hiddenapi::{Encoding, MarkedImporter, Place, Rewritten, with_marks};
use crate::support::error::InFile as _;
use crate::support::parallel::in_order;
use crate::{Error, ErrorKind, Monitor, Result};

/// One DEX entry, and what is to become of its classes.
#[derive(Debug)]
pub(super) struct Target<'a> {
    pub(super) entry: &'a Entry,
    pub(super) file: DexFile,
    /// Several only for a DEX 041 container.
    pub(super) members: Vec<Member>,
    /// What the names and values of the new classes need.
    pub(super) needed_version: Version,
}

#[derive(Debug)]
pub(super) struct Member {
    pub(super) place: Place,
    /// The file's own classes in their order, and then those that were added.
    pub(super) slots: Vec<Slot>,
}

#[derive(Debug)]
pub(super) enum Slot {
    /// Still only in the file.
    Packed,
    /// Imported, because its neighbours have changed.
    Imported(Class),
    Edited(Class),
    Removed,
}

impl Slot {
    pub(super) fn class(&self) -> Option<&Class> {
        match self {
            Self::Imported(class) | Self::Edited(class) => Some(class),
            Self::Packed | Self::Removed => None,
        }
    }

    /// The class, which from now on counts as changed.
    pub(super) fn edit(&mut self) -> Option<&mut Class> {
        *self = match std::mem::replace(self, Self::Removed) {
            Self::Imported(class) => Self::Edited(class),
            other => other,
        };
        if let Self::Edited(class) = self { Some(class) } else { None }
    }
}

impl Target<'_> {
    fn slots(&self) -> impl Iterator<Item = &Slot> {
        self.members.iter().flat_map(|member| &member.slots)
    }

    fn edited(&self) -> impl Iterator<Item = &Class> {
        self.slots().filter(|slot| matches!(slot, Slot::Edited(_))).filter_map(Slot::class)
    }

    fn has_removals(&self) -> bool {
        self.slots().any(|slot| matches!(slot, Slot::Removed))
    }

    /// Imports the classes that are still packed.
    pub(super) fn import_rest(&mut self, symbols: &Symbols) -> Result<()> {
        for (dex, member) in self.file.members()?.iter().zip(&mut self.members) {
            let packed = member.slots.iter_mut().zip(dex.classes());
            let (slots, defs): (Vec<_>, Vec<_>) =
                packed.filter(|it| matches!(it.0, Slot::Packed)).unzip();
            if defs.is_empty() {
                continue;
            }
            let classes =
                MarkedImporter::new(dex, member.place, symbols).and_then(|it| it.many(&defs));
            let classes = classes.in_file(self.entry.location())?;
            slots.into_iter().zip(classes).for_each(|(slot, class)| *slot = Slot::Imported(class));
        }
        Ok(())
    }

    /// The original's version, unless an edit needs a higher one.
    fn version(&self, tables: &Tables<'_>, monitor: &dyn Monitor) -> Result<Version> {
        let old = self.file.members()?[0].version();
        let needed =
            first_version(tables, &self.edited().collect::<Vec<_>>()).max(self.needed_version);
        if needed > old {
            monitor.warn(old.warning_of_raise(needed).in_file(self.entry.location()));
        }
        Ok(needed.max(old))
    }

    fn check_marks(&self, place: Place, tables: &Tables<'_>) -> Result<()> {
        // Android 9 marks a member by inverting its visibility, which leaves several bits set.
        let visibility = AccessFlags::PUBLIC | AccessFlags::PRIVATE | AccessFlags::PROTECTED;
        let looks_marked = |class: &&Class| {
            let mut access = class
                .fields
                .iter()
                .map(|it| it.access)
                .chain(class.methods.iter().map(|it| it.access));
            access.any(|access| (access.0 & visibility.0).count_ones() > 1)
        };
        if let Some(class) =
            self.edited().filter(|_| place == Place::AccessFlags).find(looks_marked)
        {
            let class = tables.descriptor(class.ty);
            return Err(Error::usage(format_args!(
                "{class} still has Android 9's marks in its access flags"
            ))
            .with_help("`dexveil disassemble` writes them as keywords"));
        }
        let encoding =
            if place == Place::AccessFlags { Encoding::Android9 } else { Encoding::Android12 };
        let fits = |mark: u32| {
            encoding.is_loadable(mark)
                && (place == Place::Section || mark & !encoding.storable_bits() == 0)
        };
        let misfit = |class: &Class| Some((class.ty, class.marks().find(|&mark| !fits(mark))?));
        self.edited().find_map(misfit).map_or(Ok(()), |(class, mark)| {
            let class = tables.descriptor(class);
            Err(Error::usage(format_args!("this file cannot store the mark {mark:#x} in {class}")))
        })
    }
}

pub(super) struct Rebuilder<'a, 'm> {
    pub(super) container: &'a Container,
    pub(super) spills: bool,
    /// The classes that have several definitions.
    pub(super) repeated: HashSet<TypeKey>,
    pub(super) monitor: &'m dyn Monitor,
}

impl<'a> Rebuilder<'a, '_> {
    pub(super) fn run(
        &self,
        mut targets: Vec<Target<'_>>,
        mut symbols: Symbols,
    ) -> Result<Rebuilt<'a>> {
        targets.retain(|target| target.edited().next().is_some() || target.has_removals());
        targets.iter_mut().try_for_each(|target| target.import_rest(&symbols))?;
        let tables = &symbols.freeze();
        let versions = targets.iter().map(|target| target.version(tables, self.monitor));
        let versions = versions.collect::<Result<Vec<_>>>()?;
        let write = |(target, version): (&Target<'_>, _)| {
            self.write(target, version, tables).in_file(target.entry.location())
        };
        let written = in_order(targets.par_iter().zip(versions).with_max_len(1).map(write))?;

        let is_free = |name: &String| self.container.archives().all(|it| it.find(name).is_none());
        let mut free_names = (1..).map(multidex_name).filter(is_free);
        let mut files = Vec::new();
        for (target, contents) in targets.iter().zip(written) {
            let names = [target.entry.name().to_owned()].into_iter().chain(&mut free_names);
            let has_removals = target.has_removals();
            let file = |(contents, name)| RebuiltFile { name, contents, has_removals };
            files.extend(contents.into_iter().zip(names).map(file));
        }

        // Freeing so many small things is slow, and nobody need wait for it.
        let members: Vec<_> = targets.into_iter().map(|target| target.members).collect();
        rayon::spawn(move || drop((members, symbols)));
        Ok(Rebuilt { container: self.container, files })
    }

    /// The entry's new contents, and then any further files that its classes have spilled into.
    fn write(
        &self,
        target: &Target<'_>,
        version: Version,
        tables: &Tables<'_>,
    ) -> Result<Vec<Bytes>> {
        let place = target.members[0].place;
        if target.members.iter().any(|member| member.place != place) {
            return Err(Error::unsupported(
                "the members of the container are marked in different ways",
            ));
        }
        target.check_marks(place, tables)?;
        let write = |members: &[Vec<&Class>]| {
            with_marks(write_members(tables, members, version, &Err)?, place)
        };
        let mut members: Vec<Vec<_>> = (target.members.iter())
            .map(|member| member.slots.iter().filter_map(Slot::class).collect())
            .collect();
        let can_spill = self.spills && self.container.kind() == Kind::Archive;
        let mut files = match write(&members) {
            Err(error) if can_spill && error.kind() == ErrorKind::Limit => {
                let mut spilled = Vec::new();
                for classes in &mut members {
                    // Behind another definition, a class would no longer be the one that loads.
                    classes.sort_by_key(|class| !self.repeated.contains(&class.ty));
                    let runs = split_to_fit(tables, classes);
                    spilled.extend(runs[1..].iter().map(|run| vec![classes[run.clone()].to_vec()]));
                    classes.truncate(runs[0].end);
                }
                [members].iter().chain(&spilled).map(|members| write(members)).collect()
            }
            whole => whole.map(|bytes| vec![bytes]),
        }?;
        let end = target.file.members()?[0].header().container_size as usize;
        files[0].extend_from_slice(&target.file.bytes()[end..]);
        Ok(files.into_iter().map(Bytes::from).collect())
    }
}

/// The DEX files that were written for a container, before they are put into it.
pub(crate) struct Rebuilt<'a> {
    container: &'a Container,
    files: Vec<RebuiltFile>,
}

struct RebuiltFile {
    name: String,
    contents: Bytes,
    has_removals: bool,
}

impl Rebuilt<'_> {
    pub(crate) fn changes(&self) -> Vec<Change<'_>> {
        let changes = self.files.iter().map(|RebuiltFile { name, contents, has_removals }| {
            Change { name, contents: contents.clone(), is_whole: *has_removals }
        });
        changes.collect()
    }

    pub(crate) fn pack(&self, monitor: &dyn Monitor) -> Result<Rewritten> {
        let (container, changes) = (self.container, &self.changes()[..]);
        Ok(Rewritten::of(match (container.kind(), changes) {
            (_, []) => container.shared_bytes(),
            (Kind::Dex, [change]) => {
                container.check_replacements(
                    changes,
                    Rest::Unchanged,
                    Consent::Implied,
                    monitor,
                )?;
                change.contents.clone()
            }
            _ => container.rewrite(changes, Consent::Implied, monitor)?,
        }))
    }
}
