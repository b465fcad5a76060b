//! From catches that may overlap to try blocks that do not.

use std::collections::BTreeSet;

use foldhash::HashSet;

use super::TypeKey;
use crate::support::Budget;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::dex) struct Handler {
    /// `None` catches everything.
    pub(in crate::dex) exception: Option<TypeKey>,
    pub(in crate::dex) address: u32,
}

/// A [`Catch`](super::Catch) with addresses in place of its labels.
pub(in crate::dex) struct BoundCatch {
    pub(in crate::dex) start: u32,
    pub(in crate::dex) end: u32,
    pub(in crate::dex) handler: Handler,
}

/// A range of code with all its handlers, of which only the last may catch everything.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::dex) struct Try {
    pub(in crate::dex) start: u32,
    pub(in crate::dex) end: u32,
    pub(in crate::dex) handlers: Vec<Handler>,
}

/// Cuts the code wherever a catch starts or ends. With `tidy`, a handler that an earlier one for
/// the same type hides is dropped, and neighbours with the same handlers are joined.
///
/// `None` if the catches nest so deeply that the result would be out of all proportion.
pub(in crate::dex) fn flatten(catches: &[BoundCatch], tidy: bool) -> Option<Vec<Try>> {
    const DEEPEST_NESTING: usize = 256;

    let nonempty = catches.iter().enumerate().filter(|(_, catch)| catch.start < catch.end);
    let mut edges: Vec<_> = nonempty.flat_map(|(n, c)| [(c.start, n), (c.end, n)]).collect();
    edges.sort_unstable();

    let mut budget = Budget::of_steps(DEEPEST_NESTING * catches.len());
    let (mut tries, mut open) = (Vec::<Try>::new(), BTreeSet::new());
    for &[(start, number), (end, _)] in edges.array_windows() {
        let key = (catches[number].handler.exception.is_none(), number);
        if !open.remove(&key) {
            open.insert(key);
        }
        if start == end || open.is_empty() {
            continue;
        }
        budget.spend_alone(open.len()).ok()?;
        let mut handlers: Vec<_> = open.iter().map(|&(_, n)| catches[n].handler).collect();
        handlers.truncate(handlers.partition_point(|handler| handler.exception.is_some()) + 1);
        if tidy && handlers.len() > 1 {
            let mut seen = HashSet::default();
            handlers.retain(|handler| seen.insert(handler.exception));
        }
        match tries.last_mut() {
            Some(last) if tidy && last.end == start && last.handlers == handlers => last.end = end,
            _ => tries.push(Try { start, end, handlers }),
        }
    }
    Some(tries)
}
