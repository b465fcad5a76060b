//! The changes in one pair of classes.

use std::hash::Hash;

use foldhash::HashMap;
use rayon::prelude::*;

use super::pairing::{Definition, Pair};
use super::side::{Side, Unit};
use super::{Change, ChangeKind};
use crate::Result;
use crate::dex::model::{Class, Detail, Field, Method, Symbols, same_annotations};
use crate::dex::{AccessFlags, Owner};
use crate::hiddenapi::MarkedImporter;
use crate::names::signature;
use crate::support::error::InFile as _;
use crate::support::parallel::in_order;

pub(super) struct Comparer<'a> {
    sides: [&'a Side<'a>; 2],
    /// For each side, those of the units that have a class to compare.
    importers: [Vec<Option<MarkedImporter<'a>>>; 2],
    symbols: &'a Symbols,
    debug_info: bool,
}

/// What differs in one item, with the old and the new in words where they are short.
type Found = Vec<(ChangeKind, Option<[String; 2]>)>;

impl<'a> Comparer<'a> {
    pub(super) fn new(
        sides: [&'a Side<'a>; 2],
        pairs: &[Pair<'_>],
        symbols: &'a Symbols,
        debug_info: bool,
    ) -> Result<Self> {
        let importers = |which: usize| {
            let mut is_needed = vec![false; sides[which].units.len()];
            for pair in pairs {
                if let [Some(old), Some(new)] = pair.sides {
                    is_needed[[old, new][which].unit] = true;
                }
            }
            in_order(sides[which].units.par_iter().zip(is_needed).map(|(unit, is_needed)| {
                let importer =
                    is_needed.then(|| MarkedImporter::new(&unit.dex, unit.place(), symbols));
                let importer = importer.transpose().in_file(unit.location)?;
                importer.iter().for_each(MarkedImporter::read_tables);
                Ok(importer)
            }))
        };
        let (old, new) = rayon::join(|| importers(0), || importers(1));
        Ok(Self { sides, importers: [old?, new?], symbols, debug_info })
    }

    pub(super) fn changes(&self, pair: &Pair<'_>) -> Result<Vec<Change>> {
        let unit = |which: usize, it: Definition| &self.sides[which].units[it.unit];
        let name = || signature::spell(pair.name.as_bytes()).into_owned();
        let (file, items) = match pair.sides {
            [Some(old), Some(new)] => {
                let import = |which: usize, it: Definition| {
                    let importer = self.importers[which][it.unit].as_ref();
                    let class = importer.expect("its unit has one").class(&it.class);
                    class.in_file(unit(which, it).location)
                };
                let (old_class, new_class) = (import(0, old)?, import(1, new)?);
                let mut items = self.members([unit(0, old), unit(1, new)], &old_class, &new_class);
                items.sort_by(|a, b| a.0.cmp(&b.0));
                let own = self.header(&old_class, &new_class);
                items.splice(..0, (!own.is_empty()).then(|| (name(), own)));
                (unit(1, new), items)
            }
            [Some(old), None] => (unit(0, old), vec![(name(), vec![(ChangeKind::Removed, None)])]),
            [None, Some(new)] => (unit(1, new), vec![(name(), vec![(ChangeKind::Added, None)])]),
            [None, None] => return Ok(Vec::new()),
        };
        let changes = items.into_iter().flat_map(|(item, found)| {
            found.into_iter().map(move |(kind, words)| {
                let [old, new] = words.map_or([None, None], |words| words.map(Some));
                Change { item: item.clone(), kind, old, new, file: file.location.to_owned() }
            })
        });
        Ok(changes.collect())
    }

    fn header(&self, old: &Class, new: &Class) -> Found {
        let mut found = Found::from_iter(access([old.access, new.access], Owner::Class));
        if (old.superclass, &old.interfaces) != (new.superclass, &new.interfaces) {
            let words = [old, new].map(|class| {
                let name = |&ty| self.symbols.descriptor(ty).to_string();
                let mut names: Vec<_> = class.interfaces.iter().map(name).collect();
                names.sort_unstable();
                class.superclass.iter().map(name).chain(names).collect::<Vec<_>>().join(" ")
            });
            found.extend((words[0] != words[1]).then_some((ChangeKind::Supertypes, Some(words))));
        }
        note(
            &mut found,
            ChangeKind::Annotations,
            !same_annotations(&old.annotations, &new.annotations),
        );
        note(
            &mut found,
            ChangeKind::DebugInfo,
            self.debug_info && old.source_file != new.source_file,
        );
        found
    }

    fn members(&self, units: [&Unit<'_>; 2], old: &Class, new: &Class) -> Vec<(String, Found)> {
        let fields =
            differing(&old.fields, &new.fields, |it| it.key, |a, b| self.field(units, a, b));
        let methods =
            differing(&old.methods, &new.methods, |it| it.key, |a, b| self.method(units, a, b));
        let symbols = self.symbols;
        (fields.into_iter().map(|(key, found)| (symbols.field_signature(key), found)))
            .chain(methods.into_iter().map(|(key, found)| (symbols.method_signature(key), found)))
            .map(|(signature, found)| (signature.to_string(), found))
            .collect()
    }

    fn field(&self, units: [&Unit<'_>; 2], old: &Field, new: &Field) -> Found {
        let mut found = Found::from_iter(access([old.access, new.access], Owner::Field));
        found.extend(hidden_api(units, [old.mark, new.mark]));
        note(
            &mut found,
            ChangeKind::Annotations,
            !same_annotations(&old.annotations, &new.annotations),
        );
        note(&mut found, ChangeKind::Value, !old.has_value_of(new, self.symbols));
        found
    }

    fn method(&self, units: [&Unit<'_>; 2], old: &Method, new: &Method) -> Found {
        let mut found = Found::from_iter(access([old.access, new.access], Owner::Method));
        found.extend(hidden_api(units, [old.mark, new.mark]));
        note(&mut found, ChangeKind::Annotations, !old.has_annotations_of(new));
        let (Some(old_code), Some(new_code)) = (&old.code, &new.code) else {
            note(&mut found, ChangeKind::Code, old.code.is_some() || new.code.is_some());
            return found;
        };
        let is_copy = old_code.is_copy_of(new_code);
        let is_like = |debug_info| {
            old_code.is_like(new_code, Detail { debug_info, nops: true }, self.symbols)
        };
        if !is_copy && !is_like(false) {
            found.push((ChangeKind::Code, None));
        } else if self.debug_info {
            let has_same_events = is_copy && old_code.has_debug_info_of(new_code) || is_like(true);
            note(
                &mut found,
                ChangeKind::DebugInfo,
                !(has_same_events && old.has_parameter_names_of(new)),
            );
        }
        found
    }
}

fn note(found: &mut Found, kind: ChangeKind, differs: bool) {
    found.extend(differs.then_some((kind, None)));
}

fn access(flags: [AccessFlags; 2], owner: Owner) -> Option<(ChangeKind, Option<[String; 2]>)> {
    (flags[0] != flags[1]).then(|| {
        let words = flags.map(|it| it.keywords(owner).collect::<Vec<_>>().join(" "));
        let words = match words[0] == words[1] {
            // Only bits without a keyword differ.
            true => flags.map(|it| format!("{:#x}", it.0)),
            false => words.map(|it| if it.is_empty() { "none".to_owned() } else { it }),
        };
        (ChangeKind::Access, Some(words))
    })
}

fn hidden_api(units: [&Unit<'_>; 2], marks: [u32; 2]) -> Option<(ChangeKind, Option<[String; 2]>)> {
    let flags = [0, 1].map(|which| units[which].encoding.decode(marks[which]));
    (flags[0] != flags[1]).then(|| (ChangeKind::HiddenApi, Some(flags.map(|it| it.to_string()))))
}

/// The members that only one side has, or in which `compare` finds something.
fn differing<T, K: Copy + Eq + Hash>(
    old: &[T],
    new: &[T],
    key: impl Fn(&T) -> K,
    compare: impl Fn(&T, &T) -> Found,
) -> Vec<(K, Found)> {
    // Files sort their members alike, so most classes need no search.
    let alike = old.iter().zip(new).take_while(|(a, b)| key(a) == key(b)).count();
    let mut all: Vec<_> =
        old.iter().zip(&new[..alike]).map(|(a, b)| (key(a), compare(a, b))).collect();
    let mut unpaired = HashMap::<_, Vec<_>>::default();
    new[alike..].iter().rev().for_each(|it| unpaired.entry(key(it)).or_default().push(it));
    for own in &old[alike..] {
        let other = unpaired.get_mut(&key(own)).and_then(Vec::pop);
        all.push((
            key(own),
            other.map_or(vec![(ChangeKind::Removed, None)], |it| compare(own, it)),
        ));
    }
    all.extend(
        unpaired.into_values().flatten().map(|it| (key(it), vec![(ChangeKind::Added, None)])),
    );
    all.retain(|(_, found)| !found.is_empty());
    all
}
