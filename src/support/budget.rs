//! The bound on what one input may cost.

use std::sync::atomic::{AtomicUsize, Ordering};

use super::limits;
use crate::{Error, Result};

/// The text of one class or one item, which is held in memory whole.
const ITEM_TEXT: usize = 256 << 20;

/// How much more text and work one DEX file may cause, in bytes, on all threads together.
pub(crate) struct Budget {
    limit: usize,
    spent: AtomicUsize,
}

impl Budget {
    pub(crate) fn for_file(size: usize) -> Self {
        Self { limit: limits::expansion(size), spent: AtomicUsize::new(0) }
    }

    /// The share of a file of `size` bytes that falls to `part` bytes of it out of `whole`.
    pub(crate) fn for_part(size: usize, part: usize, whole: usize) -> Self {
        let limit = (limits::expansion(size) as u128 * part as u128 / whole as u128) as usize;
        Self { limit, spent: AtomicUsize::new(0) }
    }

    /// Fails if the item in work, which has cost `so_far`, is already too much.
    #[inline]
    pub(crate) fn check(&self, so_far: usize) -> Result<()> {
        if so_far > ITEM_TEXT || self.spent.load(Ordering::Relaxed) + so_far > self.limit {
            return Err(self.exceeded());
        }
        Ok(())
    }

    /// Pays for a finished item.
    pub(crate) fn spend(&self, cost: usize) -> Result<()> {
        if self.spent.fetch_add(cost, Ordering::Relaxed) + cost > self.limit {
            return Err(self.exceeded());
        }
        Ok(())
    }

    #[cold]
    fn exceeded(&self) -> Error {
        Error::limit(format_args!(
            "the text would exceed the limit of {} MiB for a file of this size, or of {} MiB for \
             one class",
            self.limit >> 20,
            ITEM_TEXT >> 20
        ))
        .with_help("no compiler shares items so heavily; `dexveil verify` may say more")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_budget_runs_out() {
        let budget = Budget::for_file(0);
        assert!(budget.spend(limits::expansion(0) - 1).is_ok() && budget.check(1).is_ok());
        assert!(budget.check(2).is_err() && budget.spend(2).is_err());
    }
}
