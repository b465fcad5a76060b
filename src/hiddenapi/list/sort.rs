//! Sorting the entries of a table, which mostly arrive as a few sorted files.

use std::cmp::Ordering;

use bytes::Bytes;
use rayon::prelude::*;

use super::table::Slot;
use crate::Result;
use crate::support::parallel::in_pieces;

/// Slots on their way into a table, in stretches that are each sorted, if all goes well.
#[derive(Debug, Default)]
pub(super) struct Runs {
    runs: Vec<Vec<Slot>>,
    is_jumbled: bool,
}

impl Runs {
    /// Begins a run with room for `count` slots.
    pub(super) fn begin(&mut self, count: usize) {
        self.runs.push(Vec::with_capacity(count));
    }

    pub(super) fn abandon_last(&mut self) {
        self.runs.pop();
    }

    /// Adds to the last run, and notes if that is then out of order.
    pub(super) fn extend(
        &mut self,
        new: impl Iterator<Item = Slot>,
        is_unsorted: bool,
        buffers: &[Bytes],
    ) {
        let run = self.runs.last_mut().expect("a run has begun");
        let joint = run.len();
        run.extend(new);
        let mut across = run[..joint].last().into_iter().zip(run.get(joint));
        self.is_jumbled |=
            is_unsorted || across.any(|(a, b)| a.signature(buffers) >= b.signature(buffers));
    }

    /// Every slot, sorted stably by signature, and whether any signature repeats.
    pub(super) fn into_sorted(mut self, buffers: &[Bytes]) -> Result<(Vec<Slot>, bool)> {
        const MOST_MERGED: usize = 8;

        self.runs.retain(|run| !run.is_empty());
        if !self.is_jumbled && (2..=MOST_MERGED).contains(&self.runs.len()) {
            return merge_in_parallel(&self.runs, buffers);
        }
        let is_sorted = !self.is_jumbled && self.runs.len() < 2;
        let mut runs = self.runs.into_iter();
        let mut slots = runs.next().unwrap_or_default();
        runs.for_each(|run| slots.extend(run));
        if is_sorted {
            return Ok((slots, false));
        }
        slots.par_sort_by(|a, b| a.signature(buffers).cmp(b.signature(buffers)));
        let repeats = |pair: &[Slot]| pair[0].signature(buffers) == pair[1].signature(buffers);
        let has_duplicates = slots.par_windows(2).any(repeats);
        Ok((slots, has_duplicates))
    }
}

/// Cuts all runs at signatures that are evenly spaced in the longest, and merges each stretch.
fn merge_in_parallel(runs: &[Vec<Slot>], buffers: &[Bytes]) -> Result<(Vec<Slot>, bool)> {
    const STRETCH: usize = 2048;

    let longest = runs.iter().map(Vec::as_slice).max_by_key(|run| run.len()).unwrap_or_default();
    let cut = |run: &[Slot], position: usize| match longest.get(position) {
        Some(_) if position == 0 => 0,
        Some(pivot) => {
            run.partition_point(|slot| slot.signature(buffers) < pivot.signature(buffers))
        }
        None => run.len(),
    };
    let mut merged = Vec::with_capacity(runs.iter().map(Vec::len).sum());
    let mut has_duplicates = false;
    in_pieces(
        longest.len(),
        STRETCH,
        |range| {
            merge(
                runs.iter().map(|run| &run[cut(run, range.start)..cut(run, range.end)]).collect(),
                buffers,
            )
        },
        |(slots, repeats)| {
            merged.extend(slots);
            has_duplicates |= repeats;
            Ok(())
        },
    )?;
    Ok((merged, has_duplicates))
}

fn merge(mut runs: Vec<&[Slot]>, buffers: &[Bytes]) -> (Vec<Slot>, bool) {
    let mut merged = Vec::with_capacity(runs.iter().map(|run| run.len()).sum());
    let mut has_duplicates = false;
    runs.retain(|run| !run.is_empty());
    let mut heads: Vec<_> = runs.iter().map(|run| run[0].signature(buffers)).collect();
    while !heads.is_empty() {
        let least = (1..heads.len()).fold(0, |least, other| {
            let order = heads[other].cmp(heads[least]);
            has_duplicates |= order == Ordering::Equal;
            if order == Ordering::Less { other } else { least }
        });
        merged.extend(runs[least].split_off_first());
        match runs[least].first() {
            Some(next) => heads[least] = next.signature(buffers),
            None => _ = (runs.remove(least), heads.remove(least)),
        }
    }
    (merged, has_duplicates)
}

#[cfg(test)]
mod tests {
    use crate::hiddenapi::{ApiList, FlagTable};

    #[test]
    fn interleaved_lists_merge_with_the_strictest_winning() {
        let signature = |number: usize| format!("La;->f{number:05}:I");
        let lists = [(3, ApiList::BLOCKED), (2, ApiList::UNSUPPORTED), (7001, ApiList::SDK)];
        let mut builder = FlagTable::builder();
        for (step, list) in lists {
            let text: Vec<_> =
                (1..20_000).filter(|number| number % step == 0).map(signature).collect();
            builder.add_list_text(list, "list", text.join("\n")).unwrap();
        }
        let table = builder.build().unwrap();
        let expected = (1..20_000).filter_map(|number| {
            lists
                .iter()
                .find(|(step, _)| number % step == 0)
                .map(|&(_, list)| (signature(number), list))
        });
        assert!(
            table.rows().map(|row| (row.signature().to_owned(), row.flags().list())).eq(expected)
        );
    }
}
