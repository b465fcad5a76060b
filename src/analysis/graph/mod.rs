//! A method's control-flow graph.
//!
//! A [`Graph`] is strict: it exists only if every instruction decodes, every edge ends at an
//! instruction, and no path from the entry runs off the code. Its users need no checks of their own.
//! [`Blocks`] lacks the last guarantee, for an analysis that decides itself which edges are taken.

mod blocks;
mod error;
#[cfg(test)]
mod tests;

use std::ops::Deref;

pub(crate) use self::blocks::{BlockId, Blocks};
pub(crate) use self::error::GraphError;
use crate::dex::Flow;
use crate::dex::read::Code;

/// The edges that one method may have. A real one has a few thousand at most.
const MAX_EDGES: usize = 1 << 18;

/// [`Blocks`] from which control cannot run off, with an order to visit them in.
pub(crate) struct Graph<'a> {
    blocks: Blocks<'a>,
    order: Vec<BlockId>,
    ranks: Vec<Option<u32>>,
}

impl<'a> Deref for Graph<'a> {
    type Target = Blocks<'a>;

    fn deref(&self) -> &Blocks<'a> {
        &self.blocks
    }
}

impl<'a> Graph<'a> {
    /// Adds [the steps that it takes](Blocks::work) to `work`, even if it fails.
    pub(crate) fn new(code: &Code<'a>, work: &mut usize) -> Result<Self, GraphError> {
        let mut blocks = Blocks::default();
        let outcome = blocks.read(code);
        *work += blocks.work();
        outcome?;
        let (order, mut ranks) = (reverse_postorder(&blocks), vec![None; blocks.block_count()]);
        // Dead code may run off the end, as the `nop` that aligns a payload does.
        for (&block, rank) in order.iter().zip(0..) {
            let (address, last) = blocks.last(block);
            if last.opcode.flow().continues() && blocks[block].next.is_none() {
                return Err(GraphError::FallsOff { address });
            }
            ranks[block.index()] = Some(rank);
        }
        Ok(Self { blocks, order, ranks })
    }

    /// The blocks that can be reached, in reverse postorder: each comes after those that lead to
    /// it, but for [retreating edges](Self::is_retreating).
    pub(crate) fn order(&self) -> &[BlockId] {
        &self.order
    }

    /// The position of a block in [`Self::order`]. `None` if it cannot be reached.
    pub(crate) fn rank(&self, block: BlockId) -> Option<u32> {
        self.ranks[block.index()]
    }

    /// Whether an edge goes against the order. Every cycle has such an edge, even one with several
    /// entries.
    pub(crate) fn is_retreating(&self, from: BlockId, to: BlockId) -> bool {
        self.rank(to) <= self.rank(from)
    }

    /// For each block, whether some path leads to it from `start` over edges that are `open`.
    pub(crate) fn reached(
        &self,
        start: BlockId,
        open: impl Fn(BlockId, BlockId) -> bool,
    ) -> Vec<bool> {
        let (mut is_reached, mut pending) = (vec![false; self.block_count()], vec![start]);
        while let Some(block) = pending.pop() {
            if !std::mem::replace(&mut is_reached[block.index()], true) {
                pending.extend(self[block].successors().filter(|&to| open(block, to)));
            }
        }
        is_reached
    }

    /// Whether some path over edges that are `open` leads from `start` to a return.
    pub(crate) fn returns_from(
        &self,
        start: BlockId,
        open: impl Fn(BlockId, BlockId) -> bool,
    ) -> bool {
        let is_return = |block| self.last(block).1.opcode.flow() == Flow::Return;
        let mut blocks = self.reached(start, open).into_iter().zip(self.ids());
        blocks.any(|(is_reached, block)| is_reached && is_return(block))
    }
}

/// The search keeps its own stack, as a path may be very long.
fn reverse_postorder(blocks: &Blocks<'_>) -> Vec<BlockId> {
    let (mut order, mut is_seen) = (Vec::new(), vec![false; blocks.block_count()]);
    is_seen[BlockId::ENTRY.index()] = true;
    let mut path = vec![(BlockId::ENTRY, blocks[BlockId::ENTRY].successors())];
    while let Some((block, successors)) = path.last_mut() {
        if let Some(next) = successors.find(|next| !is_seen[next.index()]) {
            is_seen[next.index()] = true;
            path.push((next, blocks[next].successors()));
        } else {
            order.push(*block);
            path.pop();
        }
    }
    order.reverse();
    order
}
