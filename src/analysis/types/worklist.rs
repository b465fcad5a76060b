//! The order in which ART visits code. It decides which of several faults is the one reported.

use crate::analysis::graph::{BlockId, Blocks};
use crate::analysis::solver::Worklist;
use crate::dex::Flow;

const BITS: usize = u64::BITS as usize;

/// Follows each `goto`, and otherwise takes the next waiting block by address, round and round.
pub(super) struct ByAddress<'r, 'a> {
    blocks: &'r Blocks<'a>,
    /// A bit for each block.
    waiting: &'r mut Vec<u64>,
    cursor: usize,
}

impl<'r, 'a> ByAddress<'r, 'a> {
    pub(super) fn new(blocks: &'r Blocks<'a>, buffer: &'r mut Vec<u64>) -> Self {
        buffer.clear();
        buffer.resize(blocks.block_count() / BITS + 1, 0);
        Self { blocks, waiting: buffer, cursor: 0 }
    }

    fn first_from(&self, start: usize) -> Option<usize> {
        let mut words = self.waiting.iter().copied().enumerate().skip(start / BITS);
        let first = words.next().map(|(at, word)| (at, word & u64::MAX << (start % BITS)));
        let (at, word) = first.into_iter().chain(words).find(|&(_, word)| word != 0)?;
        Some(at * BITS + word.trailing_zeros() as usize)
    }
}

impl Worklist for ByAddress<'_, '_> {
    fn push(&mut self, block: BlockId) {
        self.waiting[block.index() / BITS] |= 1 << (block.index() % BITS);
    }

    fn pop(&mut self) -> Option<BlockId> {
        let index = self.first_from(self.cursor).or_else(|| self.first_from(0))?;
        self.waiting[index / BITS] &= !(1 << (index % BITS));
        let block = BlockId::new(index);
        self.cursor = match self.blocks.last(block).1.opcode.flow() {
            Flow::Goto => self.blocks[block].jumps[0].target.index(),
            _ => index + 1,
        };
        Some(block)
    }
}
