//! Parallel work whose results come in input order, so that no output depends on the threads.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use crate::Result;

/// How far rendering may run ahead of a slow piece or a slow consumer, for each thread.
const PIECES_AHEAD: usize = 16;

/// Collects the results of parallel work, failing with the first error in input order so that the
/// message does not depend on the number of threads.
pub(crate) fn in_order<T: Send>(
    results: impl rayon::iter::ParallelIterator<Item = Result<T>>,
) -> Result<Vec<T>> {
    results.collect::<Vec<_>>().into_iter().collect()
}

/// Renders `0..count` in parallel, `step` items at a time, and hands the pieces to `take` in order.
///
/// The calling thread takes each piece as soon as it can, and renders in between. So few pieces
/// exist at once, and the work goes on even if the rest of the pool is busy.
pub(crate) fn in_pieces<T: Send>(
    count: usize,
    step: usize,
    render: impl Fn(Range<usize>) -> T + Sync,
    mut take: impl FnMut(T) -> Result<()>,
) -> Result<()> {
    let piece = |number: usize| render(number * step..count.min((number + 1) * step));
    let pieces = count.div_ceil(step);
    let threads = if pieces > 1 { rayon::current_num_threads().min(pieces) } else { 1 };
    if threads == 1 {
        return (0..pieces).map(piece).try_for_each(take);
    }

    let state = State { begun: VecDeque::new(), taken: 0, is_over: false, sleepers: 0 };
    let line = Line {
        state: Mutex::new(state),
        changed: Condvar::new(),
        pieces,
        window: PIECES_AHEAD * threads,
    };
    rayon::in_place_scope(|scope| {
        for _ in 1..threads {
            scope.spawn(|_| {
                let _end = EndOnDrop(&line);
                let mut state = line.lock();
                while !state.is_over {
                    state = line.render_or_wait(state, &piece);
                }
            });
        }
        let _end = EndOnDrop(&line);
        let mut state = line.lock();
        while state.taken < pieces && !state.is_over {
            state = match state.begun.pop_front_if(|piece| piece.is_some()).flatten() {
                Some(ready) => {
                    state.taken += 1;
                    line.release(state);
                    take(ready)?;
                    line.lock()
                }
                None => line.render_or_wait(state, &piece),
            };
        }
        Ok(())
    })
}

struct Line<T> {
    state: Mutex<State<T>>,
    changed: Condvar,
    pieces: usize,
    window: usize,
}

struct State<T> {
    /// The pieces after those taken, each `None` while some thread renders it.
    begun: VecDeque<Option<T>>,
    taken: usize,
    is_over: bool,
    sleepers: usize,
}

impl<T> Line<T> {
    fn lock(&self) -> MutexGuard<'_, State<T>> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Unlocks after a change. Waking costs a system call even if nobody sleeps.
    fn release(&self, state: MutexGuard<'_, State<T>>) {
        let has_sleepers = state.sleepers > 0;
        drop(state);
        if has_sleepers {
            self.changed.notify_all();
        }
    }

    fn render_or_wait<'l>(
        &'l self,
        mut state: MutexGuard<'l, State<T>>,
        piece: &impl Fn(usize) -> T,
    ) -> MutexGuard<'l, State<T>> {
        let number = state.taken + state.begun.len();
        if number == self.pieces || state.begun.len() == self.window {
            state.sleepers += 1;
            state = self.changed.wait(state).unwrap_or_else(PoisonError::into_inner);
            state.sleepers -= 1;
            return state;
        }
        state.begun.push_back(None);
        drop(state);
        let ready = piece(number);
        let mut state = self.lock();
        let place = number - state.taken;
        state.begun[place] = Some(ready);
        self.release(state);
        self.lock()
    }
}

/// Stops every thread when one leaves, be it for the last piece, an error or a panic.
struct EndOnDrop<'l, T>(&'l Line<T>);

impl<T> Drop for EndOnDrop<'_, T> {
    fn drop(&mut self) {
        let mut state = self.0.lock();
        state.is_over = true;
        self.0.release(state);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Error;

    fn on_threads<T: Send>(count: usize, work: impl FnOnce() -> T + Send) -> T {
        rayon::ThreadPoolBuilder::new().num_threads(count).build().unwrap().install(work)
    }

    #[test]
    fn pieces_arrive_in_order_on_any_number_of_threads() {
        for threads in [1, 2, 7] {
            let mut all = Vec::new();
            let take = |piece| {
                all.extend(piece);
                Ok(())
            };
            on_threads(threads, || in_pieces(10_001, 3, |range| range, take)).unwrap();
            assert!(all.into_iter().eq(0..10_001));
        }
    }

    #[test]
    fn an_error_or_a_panic_stops_the_work() {
        let refuse = |_| Err(Error::usage("full"));
        assert!(on_threads(3, || in_pieces(usize::MAX / 2, 1, |range| range, refuse)).is_err());
        let explode = |range: Range<usize>| assert!(range.start != 500, "as planned");
        assert!(
            std::panic::catch_unwind(|| on_threads(3, || in_pieces(1000, 1, explode, Ok))).is_err()
        );
    }
}
