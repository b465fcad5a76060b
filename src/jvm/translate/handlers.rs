//! From an exception table to the handlers of each stretch of code.

use std::collections::BTreeSet;

use super::keys::Keys;
use crate::jvm::code::Handler;
use crate::jvm::read::{Catch, Pool};
use crate::{Error, Result};

/// The code, cut wherever a catch starts or ends.
pub(super) struct Stretches {
    starts: Vec<u16>,
    /// For each stretch, its handlers in the order of trying. A target is still an address.
    pub(super) handlers: Vec<Vec<Handler>>,
}

impl Stretches {
    pub(super) fn new(catches: &[Catch<'_>], keys: Keys<'_>, pool: &Pool<'_>) -> Result<Self> {
        let (mut edges, mut all) = (Vec::new(), Vec::new());
        for (number, catch) in catches.iter().enumerate() {
            if catch.addresses.start > catch.addresses.end {
                return Err(Error::malformed("the range of a catch ends before it starts"));
            }
            edges.extend([(catch.addresses.start, number), (catch.addresses.end, number)]);
            let exception = catch.exception.map(|name| keys.class(name));
            all.push(Handler { exception, target: catch.handler.into() });
        }
        edges.sort_unstable();

        let (mut starts, mut handlers, mut open) = (Vec::new(), Vec::new(), BTreeSet::new());
        for group in edges.chunk_by(|a, b| a.0 == b.0) {
            for &(_, number) in group {
                if !open.remove(&number) {
                    open.insert(number);
                }
            }
            pool.spend(size_of::<Handler>() * open.len())?;
            let mut list: Vec<_> = open.iter().map(|&number| all[number]).collect();
            // DEX tries a catch-all last, so those that the JVM would try after it must go.
            if let Some(last) = list.iter().position(|handler| handler.exception.is_none()) {
                list.truncate(last + 1);
            }
            starts.push(group[0].0);
            handlers.push(list);
        }
        Ok(Self { starts, handlers })
    }

    /// The stretch of the instruction at an address, if that has handlers.
    pub(super) fn at(&self, address: u16) -> Option<usize> {
        let stretch = self.starts.partition_point(|&start| start <= address).checked_sub(1)?;
        (!self.handlers[stretch].is_empty()).then_some(stretch)
    }
}
