//! A method's control-flow graph.
//!
//! The graph is strict: it exists only if every instruction decodes, every edge ends at an
//! instruction, and no path from the entry runs off the code. Its users need no checks of their own.

mod build;
mod error;
#[cfg(test)]
mod tests;

use std::ops::{Index, Range};

use smallvec::SmallVec;

pub(crate) use self::error::GraphError;
use crate::dex::read::{Code, Listing};
use crate::dex::{Flow, Instruction, TypeIndex};

/// The edges that one method may have. A real one has a few thousand at most.
const MAX_EDGES: usize = 1 << 18;

/// A block of one graph. Blocks are numbered in the order of their addresses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct BlockId(u32);

impl BlockId {
    pub(crate) const ENTRY: Self = Self(0);

    /// Its place in a table that has an item for each block.
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

/// A run of instructions that control enters only at the top, under one set of handlers. An
/// exception may leave it from the middle.
#[derive(Default)]
pub(crate) struct Block {
    /// Positions in the listing. There is at least one.
    instructions: Range<usize>,
    /// Its position in [`Graph::order`], if it can be reached.
    rank: Option<u32>,
    /// The block that follows if no jump is taken.
    pub(crate) next: Option<BlockId>,
    pub(crate) jumps: SmallVec<[Jump; 1]>,
    /// In the order in which they are tried. Empty if none of its instructions can throw.
    pub(crate) handlers: SmallVec<[Handler; 1]>,
}

/// An edge for a `goto`, a branch that is taken, or a case of a switch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Jump {
    /// The value for which a switch takes it.
    pub(crate) key: Option<i32>,
    pub(crate) target: BlockId,
}

/// An exception edge. It carries the registers as they are before the instruction that throws.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Handler {
    /// What it catches; `None` for everything.
    pub(crate) exception: Option<TypeIndex>,
    pub(crate) target: BlockId,
}

impl Block {
    /// Where control goes unless something throws.
    pub(crate) fn normal_successors(&self) -> impl Iterator<Item = BlockId> {
        self.next.into_iter().chain(self.jumps.iter().map(|jump| jump.target))
    }

    /// The target of each edge, so a block may occur more than once.
    pub(crate) fn successors(&self) -> impl Iterator<Item = BlockId> {
        self.normal_successors().chain(self.handlers.iter().map(|handler| handler.target))
    }
}

/// The basic blocks of a method, and the edges between them.
pub(crate) struct Graph<'a> {
    listing: Listing<'a>,
    blocks: Vec<Block>,
    order: Vec<BlockId>,
    edges: usize,
}

impl Index<BlockId> for Graph<'_> {
    type Output = Block;

    fn index(&self, block: BlockId) -> &Block {
        &self.blocks[block.index()]
    }
}

impl<'a> Graph<'a> {
    /// Adds the steps that it takes to `work`. Switches can share a payload, and try blocks their
    /// handlers, so even a failure may cost far more than the code is long.
    pub(crate) fn new(code: &Code<'a>, work: &mut usize) -> Result<Self, GraphError> {
        let mut builder = build::Builder::default();
        let graph = builder.build(code);
        *work += builder.work();
        graph
    }

    /// The decoded code, with its payloads.
    pub(crate) fn listing(&self) -> &Listing<'a> {
        &self.listing
    }

    /// How many blocks there are, those that cannot be reached included.
    pub(crate) fn block_count(&self) -> usize {
        self.blocks.len()
    }

    /// The count of instructions and edges, which is what one pass over the graph costs.
    pub(crate) fn size(&self) -> usize {
        self.listing.instructions().len() + self.edges
    }

    /// The blocks that can be reached, in reverse postorder: each comes after those that lead to
    /// it, but for [retreating edges](Self::is_retreating).
    pub(crate) fn order(&self) -> &[BlockId] {
        &self.order
    }

    /// The position of a block in [`Self::order`]. `None` if it cannot be reached.
    pub(crate) fn rank(&self, block: BlockId) -> Option<u32> {
        self[block].rank
    }

    /// Whether an edge goes against the order. Every cycle has such an edge, even one with several
    /// entries.
    pub(crate) fn is_retreating(&self, from: BlockId, to: BlockId) -> bool {
        self.rank(to) <= self.rank(from)
    }

    /// The instructions of a block, each with its address.
    pub(crate) fn instructions(&self, block: BlockId) -> &[(u32, Instruction)] {
        &self.listing.instructions()[self[block].instructions.clone()]
    }

    /// The last instruction of a block, with its address.
    pub(crate) fn last(&self, block: BlockId) -> (u32, Instruction) {
        self.listing.instructions()[self[block].instructions.end - 1]
    }

    /// The block that has the instruction at `address`.
    pub(crate) fn block_at(&self, address: u32) -> BlockId {
        self.block_with(self.listing.count_before(address))
    }

    fn block_with(&self, position: usize) -> BlockId {
        let started = self.blocks.partition_point(|block| block.instructions.start <= position);
        BlockId(started as u32 - 1)
    }

    /// For each block, whether some path leads to it from `start` over edges that are `open`.
    pub(crate) fn reached(
        &self,
        start: BlockId,
        open: impl Fn(BlockId, BlockId) -> bool,
    ) -> Vec<bool> {
        let (mut is_reached, mut pending) = (vec![false; self.blocks.len()], vec![start]);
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
        let mut blocks = self.reached(start, open).into_iter().zip((0..).map(BlockId));
        blocks.any(|(is_reached, block)| is_reached && is_return(block))
    }
}
