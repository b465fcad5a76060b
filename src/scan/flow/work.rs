//! Counting steps, which bounds both time and memory.

use std::cell::Cell;

/// The work of one analysis. Once it has run out, every question gets the cautious answer.
pub(super) struct Work {
    spent: Cell<usize>,
    limit: usize,
    has_skipped: Cell<bool>,
}

impl Work {
    pub(super) fn new(limit: usize) -> Self {
        Self { spent: Cell::new(0), limit, has_skipped: Cell::new(false) }
    }

    pub(super) fn add(&self, steps: usize) {
        self.spent.set(self.spent.get() + steps);
    }

    pub(super) fn spent(&self) -> usize {
        self.spent.get()
    }

    pub(super) fn left(&self) -> usize {
        self.limit.saturating_sub(self.spent())
    }

    pub(super) fn is_exhausted(&self) -> bool {
        self.spent() > self.limit
    }

    /// Records that something was malformed, or too large for a limit of its own.
    pub(super) fn skip(&self) {
        self.has_skipped.set(true);
    }

    /// Whether anything went unanalysed.
    pub(super) fn is_incomplete(&self) -> bool {
        self.has_skipped.get() || self.is_exhausted()
    }
}

/// How many questions of one kind are open, one inside another.
#[derive(Default)]
pub(super) struct Nesting(Cell<usize>);

impl Nesting {
    /// Asks one more, unless `most` are open.
    pub(super) fn within<T>(&self, most: usize, ask: impl FnOnce() -> T) -> Option<T> {
        let depth = self.0.get();
        (depth < most).then(|| {
            self.0.set(depth + 1);
            let answer = ask();
            self.0.set(depth);
            answer
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn work_runs_out_one_step_past_its_limit() {
        let work = Work::new(3);
        work.add(3);
        assert!(!work.is_incomplete());
        work.add(1);
        assert!(work.is_exhausted() && work.is_incomplete());
    }

    #[test]
    fn questions_nest_as_deeply_as_allowed_and_no_deeper() {
        fn depth(nesting: &Nesting) -> usize {
            nesting.within(3, || 1 + depth(nesting)).unwrap_or(0)
        }
        let nesting = Nesting::default();
        assert_eq!([depth(&nesting), depth(&nesting)], [3, 3]);
    }
}
