//! Which of the classes that Android loads have changed.

use foldhash::HashMap;
use rayon::prelude::*;

use super::compare::{Comparer, Difference};
use crate::Result;
use crate::container::LocatedDex;
use crate::dex::read::{ClassDef, Dex};
use crate::names::DexStr;
use crate::support::error::InFile as _;

/// The definition that Android loads for each class of some DEX files: the first.
pub(super) struct Definitions<'a> {
    pub(super) files: &'a [LocatedDex<'a>],
    pub(super) by_name: HashMap<DexStr<'a>, Definition>,
}

#[derive(Clone, Copy)]
pub(super) struct Definition {
    /// The position among the files.
    pub(super) file: usize,
    pub(super) class: ClassDef,
}

impl<'a> Definitions<'a> {
    pub(super) fn of(files: &'a [LocatedDex<'a>]) -> Result<Self> {
        let mut by_name = HashMap::default();
        by_name.reserve(files.iter().map(|it| it.dex.classes().len()).sum());
        for (file, LocatedDex { location, dex }) in files.iter().enumerate() {
            let mut budget = dex.budget();
            for class in dex.classes() {
                let name = dex.descriptor(class.ty).in_file(location)?;
                let interfaces = dex.interfaces(&class).unwrap_or_default();
                budget.spend_alone(name.as_bytes().len() + interfaces.len()).in_file(location)?;
                by_name.entry(name).or_insert(Definition { file, class });
            }
        }
        Ok(Self { files, by_name })
    }

    pub(super) fn dex(&self, definition: &Definition) -> &'a Dex<'a> {
        &self.files[definition.file].dex
    }

    /// The direct supertypes of a class. One that cannot be read keeps the class from loading.
    pub(super) fn supertypes(&self, class: DexStr<'a>) -> impl Iterator<Item = DexStr<'a>> {
        self.by_name.get(&class).into_iter().flat_map(|definition| {
            let (dex, class) = (self.dex(definition), &definition.class);
            let interfaces = dex.interfaces(class).unwrap_or_default();
            class.superclass.into_iter().chain(interfaces.iter()).flat_map(|ty| dex.descriptor(ty))
        })
    }
}

/// Each class that differs, is new or is gone.
///
/// Those for which `is_carried_over` holds are known to be as they were, in whichever file.
pub(super) fn between<'a>(
    old: &Definitions<'a>,
    new: &Definitions<'a>,
    is_carried_over: impl Fn(DexStr<'_>) -> bool,
) -> Vec<(DexStr<'a>, Difference<'a>)> {
    let gone = old.by_name.keys().filter(|name| !new.by_name.contains_key(name));
    let mut changes: Vec<_> = gone.map(|&name| (name, Difference::Header)).collect();
    let mut pairs = Vec::new();
    for (&name, after) in &new.by_name {
        match old.by_name.get(&name) {
            None => changes.push((name, Difference::Header)),
            Some(before) if std::ptr::eq(old.dex(before).bytes(), new.dex(after).bytes()) => {}
            Some(_) if is_carried_over(name) => {}
            Some(before) => pairs.push((name, before, after)),
        }
    }

    pairs
        .sort_unstable_by_key(|(_, before, after)| (before.file, after.file, after.class.position));
    let same_files = pairs.par_chunk_by(|a, b| (a.1.file, a.2.file) == (b.1.file, b.2.file));
    changes.par_extend(same_files.flat_map_iter(|pairs| {
        let comparer = Comparer::new(old.dex(pairs[0].1), new.dex(pairs[0].2));
        pairs.iter().filter_map(move |&(name, before, after)| {
            Some((name, comparer.difference(&before.class, &after.class)?))
        })
    }));
    changes
}
