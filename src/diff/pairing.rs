//! Which class of the old side is which of the new.

use std::collections::VecDeque;
use std::hash::Hash;
use std::path::Path;

use foldhash::HashMap;

use super::side::Side;
use crate::dex::read::ClassDef;
use crate::names::DexStr;

/// The definition of a class on one side.
#[derive(Clone, Copy)]
pub(super) struct Definition {
    pub(super) unit: usize,
    pub(super) class: ClassDef,
}

pub(super) struct Pair<'a> {
    pub(super) name: DexStr<'a>,
    /// The old and the new. At least one is there.
    pub(super) sides: [Option<Definition>; 2],
}

struct Unpaired<'a> {
    name: DexStr<'a>,
    origin: &'a Path,
    definition: Definition,
}

/// The classes that may differ. Of several with one name, as the apps of a folder have, those from
/// the same path belong together, and the others in their order.
pub(super) fn pairs<'a>(old: &Side<'a>, new: &Side<'a>) -> Vec<Pair<'a>> {
    let (mut pairs, mut left) = (Vec::new(), [old, new].map(definitions));
    if old.containers.len() > 1 || new.containers.len() > 1 {
        left = pair_by(left, |it| (it.name, it.origin), &mut pairs);
    }
    let [removed, added] = pair_by(left, |it| it.name, &mut pairs);

    let mut copies = HashMap::default();
    pairs.retain(|pair| {
        let [Some(a), Some(b)] = pair.sides else { return true };
        let is_copy = || old.units[a.unit].is_copy_of(&new.units[b.unit]);
        a.class != b.class || !*copies.entry((a.unit, b.unit)).or_insert_with(is_copy)
    });
    pairs.extend(
        removed.iter().map(|it| Pair { name: it.name, sides: [Some(it.definition), None] }),
    );
    pairs.extend(added.iter().map(|it| Pair { name: it.name, sides: [None, Some(it.definition)] }));
    pairs
}

fn definitions<'a>(side: &Side<'a>) -> Vec<Unpaired<'a>> {
    let all = side.units.iter().enumerate().flat_map(|(position, unit)| {
        unit.classes.iter().map(move |&(name, class)| Unpaired {
            name,
            origin: unit.origin,
            definition: Definition { unit: position, class },
        })
    });
    all.collect()
}

/// Adds those that have the same key to `pairs`, and gives the rest of each side in order.
fn pair_by<'a, K: Eq + Hash>(
    [mut old, new]: [Vec<Unpaired<'a>>; 2],
    key: impl Fn(&Unpaired<'a>) -> K,
    pairs: &mut Vec<Pair<'a>>,
) -> [Vec<Unpaired<'a>>; 2] {
    let mut waiting = HashMap::<_, VecDeque<_>>::default();
    new.iter().enumerate().for_each(|(at, it)| waiting.entry(key(it)).or_default().push_back(at));
    let mut new: Vec<_> = new.into_iter().map(Some).collect();
    old.retain(|own| {
        let partner = waiting.get_mut(&key(own)).and_then(|all| new[all.pop_front()?].take());
        let pair = |it: &Unpaired<'_>| Pair {
            name: own.name,
            sides: [own, it].map(|it| Some(it.definition)),
        };
        pairs.extend(partner.as_ref().map(pair));
        partner.is_none()
    });
    [old, new.into_iter().flatten().collect()]
}
