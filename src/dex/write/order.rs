//! Superclasses and interfaces before the classes that name them.

use foldhash::HashMap;

use crate::dex::model::{Class, Tables};
use crate::{Error, Result};

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Waiting,
    /// Its ancestors are being placed.
    Open,
    Placed,
}

/// Is shown each class that inherits from itself, and decides whether the file is written anyway.
pub(crate) type OnCycle<'a> = &'a (dyn Fn(Error) -> Result<()> + Sync);

/// The positions of `classes` in an order that a file may have: the given one, except that
/// ancestors move to before their first descendant.
pub(super) fn ancestors_first(
    tables: &Tables<'_>,
    classes: &[&Class],
    on_cycle: OnCycle<'_>,
) -> Result<Vec<usize>> {
    let name = |position: usize| tables.descriptor(classes[position].ty);
    let mut positions = HashMap::default();
    positions.reserve(classes.len());
    for (position, class) in classes.iter().enumerate() {
        if positions.insert(class.ty, position).is_some() {
            return Err(Error::malformed(format_args!("{} is defined twice", name(position))));
        }
    }
    let with_parents = |position: usize| {
        let class = classes[position];
        let parents = class.superclass.iter().chain(&class.interfaces);
        (position, parents.filter_map(|parent| positions.get(parent).copied()))
    };

    let mut states = vec![State::Waiting; classes.len()];
    let mut order = Vec::with_capacity(classes.len());
    // A stack of our own, since a hierarchy can be deeper than a thread's.
    let mut path = Vec::new();
    for root in 0..classes.len() {
        if states[root] == State::Waiting {
            states[root] = State::Open;
            path.push(with_parents(root));
        }
        while let Some((position, parents)) = path.last_mut() {
            match parents.find(|&parent| states[parent] != State::Placed) {
                Some(parent) if states[parent] == State::Open => {
                    let (class, parent) = (name(*position), name(parent));
                    on_cycle(Error::malformed(format_args!(
                        "{class} inherits from itself, through {parent}"
                    )))?;
                }
                Some(parent) => {
                    states[parent] = State::Open;
                    path.push(with_parents(parent));
                }
                None => {
                    states[*position] = State::Placed;
                    order.push(*position);
                    path.pop();
                }
            }
        }
    }
    Ok(order)
}
