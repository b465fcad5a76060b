//! Cutting code into basic blocks, and linking them.

use std::ops::{Index, Range};

use smallvec::SmallVec;

use super::{GraphError, MAX_EDGES};
use crate::dex::read::{Code, Destination, Listing, Place};
use crate::dex::{Flow, Instruction, Operand, TypeIndex};

/// A block of one method. Blocks are numbered in the order of their addresses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct BlockId(u32);

impl BlockId {
    pub(crate) const ENTRY: Self = Self(0);

    pub(crate) fn new(index: usize) -> Self {
        Self(index as u32)
    }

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
    pub(crate) positions: Range<usize>,
    /// Whether a jump, a handler or the method's call leads here. If not, only the block before does.
    pub(crate) is_target: bool,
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

    /// Where its branch or switch goes if the test, or what is switched on, has this value.
    pub(crate) fn successor_for(&self, value: i32) -> Option<BlockId> {
        let taken = self.jumps.iter().find(|jump| jump.key.map_or(value != 0, |key| key == value));
        taken.map(|jump| jump.target).or(self.next)
    }

    /// The target of each edge, so a block may occur more than once.
    pub(crate) fn successors(&self) -> impl Iterator<Item = BlockId> {
        self.normal_successors().chain(self.handlers.iter().map(|handler| handler.target))
    }
}

/// A jump between two positions in the listing.
struct RawJump {
    from: usize,
    key: Option<i32>,
    to: usize,
}

/// One handler of a try block, in positions of the listing.
struct RawCatch {
    covered: Range<usize>,
    exception: Option<TypeIndex>,
    to: usize,
}

/// The basic blocks of a method, and the edges between them. Every edge ends at an instruction,
/// but control may run off the end of the code.
#[derive(Default)]
pub(crate) struct Blocks<'a> {
    listing: Listing<'a>,
    blocks: Vec<Block>,
    code_units: usize,
    jumps: Vec<RawJump>,
    catches: Vec<RawCatch>,
    leaders: Vec<usize>,
    exception_edges: usize,
}

impl Index<BlockId> for Blocks<'_> {
    type Output = Block;

    fn index(&self, block: BlockId) -> &Block {
        &self.blocks[block.index()]
    }
}

impl<'a> Blocks<'a> {
    /// Replaces the contents by those of `code`, so that one allocation serves many methods.
    pub(crate) fn read(&mut self, code: &Code<'a>) -> Result<(), GraphError> {
        (self.code_units, self.exception_edges) = (code.units().len(), 0);
        self.blocks.clear();
        self.jumps.clear();
        self.catches.clear();
        self.listing.read(code).map_err(GraphError::Undecodable)?;
        if !matches!(self.listing.instructions(), [(0, _), ..]) {
            return Err(GraphError::NoEntry);
        }
        self.leaders.clear();
        self.leaders.push(0);
        self.find_jumps()?;
        self.find_catches(code)?;
        self.cut();
        for &RawJump { from, key, to } in &self.jumps {
            let (from, target) = (self.block_with(from), self.block_with(to));
            self.blocks[from.index()].jumps.push(Jump { key, target });
            self.blocks[target.index()].is_target = true;
        }
        self.add_handlers()
    }

    /// The steps that reading took. Switches can share a payload, and try blocks their handlers, so
    /// even a failure may cost far more than the code is long.
    pub(crate) fn work(&self) -> usize {
        // An instruction has about two code units.
        self.code_units / 2 + self.jumps.len() + self.catches.len().max(self.exception_edges)
    }

    /// The decoded code, with its payloads.
    pub(crate) fn listing(&self) -> &Listing<'a> {
        &self.listing
    }

    /// How many blocks there are, those that cannot be reached included.
    pub(crate) fn block_count(&self) -> usize {
        self.blocks.len()
    }

    /// Every block, in the order of their addresses.
    pub(crate) fn ids(&self) -> impl Iterator<Item = BlockId> + use<> {
        (0..self.blocks.len()).map(BlockId::new)
    }

    /// The count of instructions and edges, which is what one pass over the blocks costs.
    pub(crate) fn size(&self) -> usize {
        self.listing.instructions().len() + self.jumps.len() + self.exception_edges
    }

    /// The instructions of a block, each with its address.
    pub(crate) fn instructions(&self, block: BlockId) -> &[(u32, Instruction)] {
        &self.listing.instructions()[self[block].positions.clone()]
    }

    /// The last instruction of a block, with its address.
    pub(crate) fn last(&self, block: BlockId) -> (u32, Instruction) {
        self.listing.instructions()[self[block].positions.end - 1]
    }

    /// The block that has the instruction at `address`.
    pub(crate) fn block_at(&self, address: u32) -> BlockId {
        self.block_with(self.listing.count_before(address))
    }

    /// The block that has the instruction at a position of the listing.
    pub(crate) fn block_with(&self, position: usize) -> BlockId {
        BlockId::new(self.blocks.partition_point(|block| block.positions.start <= position) - 1)
    }

    /// Each handler of each try block, even of one in which nothing can throw: the position at
    /// which it starts, and what it catches.
    pub(crate) fn catches(&self) -> impl Iterator<Item = (usize, Option<TypeIndex>)> {
        self.catches.iter().map(|catch| (catch.to, catch.exception))
    }

    /// Whether the instruction at `position` has another right after it, and can go on to that.
    fn falls_through(&self, position: usize) -> bool {
        let instructions = self.listing.instructions();
        let (address, Instruction { opcode, .. }) = instructions[position];
        let end = address + opcode.format().code_units() as u32;
        opcode.flow().continues()
            && instructions.get(position + 1).is_some_and(|&(next, _)| next == end)
    }

    /// Also finds the instructions that end a block.
    fn find_jumps(&mut self) -> Result<(), GraphError> {
        let (listing, has_gaps) = (&self.listing, self.listing.has_payloads());
        self.leaders.push(listing.instructions().len());
        for (from, &(address, ref instruction)) in listing.instructions().iter().enumerate() {
            let opcode = instruction.opcode;
            if opcode.mnemonic().is_none() {
                return Err(GraphError::UnusedOpcode { address, opcode });
            }
            let is_plain = matches!(opcode.flow(), Flow::Next | Flow::MayThrow);
            if !is_plain || has_gaps && !self.falls_through(from) {
                self.leaders.push(from + 1);
            }
            if !matches!(instruction.operand, Operand::Branch(_)) {
                continue;
            }
            let bad_target = |cause| GraphError::BadTarget { address, cause };
            match listing.destination(address, *instruction).map_err(bad_target)? {
                Some(Destination::Instruction(to)) => {
                    self.jumps.push(RawJump { from, key: None, to });
                }
                Some(Destination::Cases(switch)) => {
                    for case in listing.cases(address, switch) {
                        let (key, to) = case.map_err(bad_target)?;
                        self.jumps.push(RawJump { from, key: Some(key), to });
                    }
                }
                Some(Destination::Array(_)) | None => continue,
            }
            if self.jumps.len() > MAX_EDGES {
                return Err(GraphError::TooManyEdges);
            }
        }
        Ok(())
    }

    fn find_catches(&mut self, code: &Code<'_>) -> Result<(), GraphError> {
        let (listing, catches, mut end) = (&self.listing, &mut self.catches, 0);
        for block in code.tries() {
            let address = block.start;
            let position = |place, at: u32| {
                let found = listing.position(place, at.into());
                found.map_err(|cause| GraphError::BadTarget { address, cause })
            };
            if address < end {
                return Err(GraphError::TryOverlaps { address });
            }
            end = address.saturating_add(block.length.into());
            if end as usize > code.units().len() {
                return Err(GraphError::TryPastEnd { address });
            }
            let covered = position(Place::TryStart, address)?..listing.count_before(end);
            for catch in code.catches(&block).map_err(GraphError::Undecodable)? {
                let catch = catch.map_err(GraphError::Undecodable)?;
                let to = position(Place::Handler, catch.address)?;
                catches.push(RawCatch { covered: covered.clone(), exception: catch.exception, to });
                if catches.len() > MAX_EDGES {
                    return Err(GraphError::TooManyEdges);
                }
            }
        }
        Ok(())
    }

    /// Makes the blocks, with no edges but those that fall through.
    fn cut(&mut self) {
        let leaders = &mut self.leaders;
        leaders.extend(self.jumps.iter().map(|jump| jump.to));
        leaders
            .extend(self.catches.iter().flat_map(|it| [it.covered.start, it.covered.end, it.to]));
        leaders.sort_unstable();
        leaders.dedup();
        for (run, next) in self.leaders.windows(2).zip(1..) {
            self.blocks.push(Block {
                positions: run[0]..run[1],
                is_target: run[0] == 0,
                next: self.falls_through(run[1] - 1).then_some(BlockId(next)),
                ..Block::default()
            });
        }
    }

    fn add_handlers(&mut self) -> Result<(), GraphError> {
        for of_one_try in self.catches.chunk_by(|a, b| a.covered == b.covered) {
            let handler =
                |it: &RawCatch| Handler { exception: it.exception, target: self.block_with(it.to) };
            let handlers: SmallVec<[_; 4]> = of_one_try.iter().map(handler).collect();
            for handler in &handlers {
                self.blocks[handler.target.index()].is_target = true;
            }
            let covered = &of_one_try[0].covered;
            let first = self.block_with(covered.start).index();
            let blocks = self.blocks[first..].iter_mut();
            for block in blocks.take_while(|block| block.positions.start < covered.end) {
                let own = &self.listing.instructions()[block.positions.clone()];
                if own.iter().any(|(_, instruction)| instruction.opcode.flow().may_throw()) {
                    self.exception_edges += handlers.len();
                    if self.jumps.len() + self.exception_edges > MAX_EDGES {
                        return Err(GraphError::TooManyEdges);
                    }
                    block.handlers.extend_from_slice(&handlers);
                }
            }
        }
        Ok(())
    }
}
