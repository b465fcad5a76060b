//! The bound on what one input may cost.

use std::sync::atomic::{AtomicUsize, Ordering};

use super::limits;
use crate::{Error, Result};

/// What one class or one item may cost, since it is held in memory whole.
const ITEM_SIZE: usize = 256 << 20;

/// How much more text or work an input may cause, on all threads together.
///
/// The items of a DEX file may be shared, so a small file can name one large thing a million times.
#[derive(Debug)]
pub(crate) struct Budget {
    limit: usize,
    spent: AtomicUsize,
    currency: Currency,
}

#[derive(Clone, Copy, Debug)]
enum Currency {
    /// Bytes of output.
    Text,
    /// Bytes that are read or kept, or steps of like cost.
    Work,
}

impl Budget {
    /// For the text that is made from a file of `size` bytes.
    pub(crate) fn for_file(size: usize) -> Self {
        Self { currency: Currency::Text, ..Self::for_work(size) }
    }

    /// The share of that which falls to `part` bytes of the file out of `whole`.
    pub(crate) fn for_part(size: usize, part: usize, whole: usize) -> Self {
        let limit = (limits::expansion(size) as u128 * part as u128 / whole as u128) as usize;
        Self { limit, ..Self::for_file(size) }
    }

    /// For the work on a file of `size` bytes.
    pub(crate) fn for_work(size: usize) -> Self {
        Self::of_steps(limits::expansion(size))
    }

    /// For work whose bound the caller knows.
    pub(crate) fn of_steps(limit: usize) -> Self {
        Self { limit, spent: AtomicUsize::new(0), currency: Currency::Work }
    }

    /// Fails if the item in work, which has cost `so_far`, is already too much.
    #[inline]
    pub(crate) fn check(&self, so_far: usize) -> Result<()> {
        if so_far > ITEM_SIZE || self.spent.load(Ordering::Relaxed) + so_far > self.limit {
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

    /// As [`Budget::spend`] where no other thread shares the budget, cheaply enough for each step.
    #[inline]
    pub(crate) fn spend_alone(&mut self, cost: usize) -> Result<()> {
        let spent = self.spent.get_mut();
        *spent = spent.saturating_add(cost);
        if self.is_exhausted() { Err(self.exceeded()) } else { Ok(()) }
    }

    /// How much may still be spent.
    pub(crate) fn left(&self) -> usize {
        self.limit.saturating_sub(self.spent.load(Ordering::Relaxed))
    }

    #[inline]
    pub(crate) fn is_exhausted(&self) -> bool {
        self.spent.load(Ordering::Relaxed) > self.limit
    }

    #[cold]
    fn exceeded(&self) -> Error {
        let error = match self.currency {
            Currency::Text => Error::limit(format_args!(
                "the text would exceed the limit of {} MiB for a file of this size, or of {} MiB \
                 for one class",
                self.limit >> 20,
                ITEM_SIZE >> 20
            )),
            Currency::Work => {
                Error::limit("the file shares its items beyond what any real file does")
            }
        };
        error.with_help("no compiler shares items so heavily; `dexveil verify` may say more")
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
