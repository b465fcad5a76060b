//! Which classes move into further DEX files when theirs overflows.

use foldhash::HashSet;

use super::members::KeptMember;
use super::parse::ParsedFile;
use super::plan::Plan;
use super::read::classes;
use crate::container::{Container, DexFile, Entry};
use crate::dex::model::{Class, Tables};
use crate::dex::write::split_to_fit;

/// Where a class of one unit may be defined again.
pub(super) struct Neighbours<'a> {
    pub(super) plan: &'a Plan<'a>,
    /// What each unit parsed to.
    pub(super) files: &'a [Vec<ParsedFile>],
    pub(super) kept: &'a [KeptMember],
    pub(super) original: Option<&'a Container>,
}

/// Divides the classes of a unit among DEX files. The first list is for the unit's own.
///
/// The others come last in load order. Behind its namesake a class would no longer be the one that
/// loads, so those that have one stay.
pub(super) fn divide<'c>(
    unit: usize,
    mut own: Vec<&'c Class>,
    neighbours: &Neighbours<'_>,
    tables: &Tables<'_>,
) -> Vec<Vec<&'c Class>> {
    if split_to_fit(tables, &own).len() == 1 {
        return vec![own];
    }
    let Neighbours { plan, files, kept, original } = *neighbours;
    let is_other = |entry: &&Entry| entry.name() != plan.units[unit].entry;
    let entries = original.into_iter().flat_map(Container::entries).filter(is_other);
    // Android loads no class from what cannot be read.
    let loaded: Vec<_> = entries.flat_map(Entry::load_unchecked).collect();

    let others = files.iter().enumerate().filter(|&(position, _)| position != unit);
    let parsed = others.flat_map(|(_, files)| classes(files)).map(|parsed| &parsed.class);
    let symbolic = parsed.chain(kept.iter().flat_map(|member| member.part().classes));
    let elsewhere: HashSet<_> = (symbolic.map(|class| tables.descriptor(class.ty)))
        .chain(loaded.iter().flat_map(DexFile::class_names))
        .collect();
    own.sort_by_key(|class| !elsewhere.contains(&tables.descriptor(class.ty)));
    split_to_fit(tables, &own).into_iter().map(|run| own[run].to_vec()).collect()
}
