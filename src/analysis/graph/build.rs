//! Cutting code into basic blocks, and linking them.

use std::ops::Range;

use smallvec::SmallVec;

use super::{Block, BlockId, Graph, GraphError, Handler, Jump, MAX_EDGES};
use crate::dex::read::{Code, Destination, Listing, Place};
use crate::dex::{Flow, TypeIndex};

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

/// The edges of one method, as they are found.
#[derive(Default)]
pub(super) struct Builder {
    code_units: usize,
    jumps: Vec<RawJump>,
    catches: Vec<RawCatch>,
    exception_edges: usize,
}

impl Builder {
    pub(super) fn build<'a>(&mut self, code: &Code<'a>) -> Result<Graph<'a>, GraphError> {
        self.code_units = code.units().len();
        let mut listing = Listing::default();
        listing.read(code).map_err(GraphError::Undecodable)?;
        if !matches!(listing.instructions(), [(0, _), ..]) {
            return Err(GraphError::NoEntry);
        }
        self.find_jumps(&listing)?;
        self.find_catches(code, &listing)?;
        let blocks = blocks(&listing, &self.jumps, &self.catches);
        let mut graph = Graph { listing, blocks, order: Vec::new(), edges: 0 };
        for &RawJump { from, key, to } in &self.jumps {
            let (from, target) = (graph.block_with(from), graph.block_with(to));
            graph.blocks[from.index()].jumps.push(Jump { key, target });
        }
        self.add_handlers(&mut graph)?;
        graph.edges = self.jumps.len() + self.exception_edges;
        graph.sort();
        graph.check_ends()?;
        Ok(graph)
    }

    /// The steps taken so far. An instruction has about two code units.
    pub(super) fn work(&self) -> usize {
        self.code_units / 2 + self.jumps.len() + self.catches.len().max(self.exception_edges)
    }

    fn find_jumps(&mut self, listing: &Listing<'_>) -> Result<(), GraphError> {
        let jumps = &mut self.jumps;
        for (from, &(address, instruction)) in listing.instructions().iter().enumerate() {
            if instruction.opcode.mnemonic().is_none() {
                return Err(GraphError::UnusedOpcode { address, opcode: instruction.opcode });
            }
            let bad_target = |cause| GraphError::BadTarget { address, cause };
            match listing.destination(address, instruction).map_err(bad_target)? {
                Some(Destination::Instruction(to)) => jumps.push(RawJump { from, key: None, to }),
                Some(Destination::Cases(switch)) => {
                    for case in listing.cases(address, switch) {
                        let (key, to) = case.map_err(bad_target)?;
                        jumps.push(RawJump { from, key: Some(key), to });
                    }
                }
                Some(Destination::Array(_)) | None => continue,
            }
            if jumps.len() > MAX_EDGES {
                return Err(GraphError::TooManyEdges);
            }
        }
        Ok(())
    }

    fn find_catches(&mut self, code: &Code<'_>, listing: &Listing<'_>) -> Result<(), GraphError> {
        let (catches, mut end) = (&mut self.catches, 0);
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

    fn add_handlers(&mut self, graph: &mut Graph<'_>) -> Result<(), GraphError> {
        for of_one_try in self.catches.chunk_by(|a, b| a.covered == b.covered) {
            let handler = |it: &RawCatch| Handler {
                exception: it.exception,
                target: graph.block_with(it.to),
            };
            let handlers: SmallVec<[_; 4]> = of_one_try.iter().map(handler).collect();
            let covered = &of_one_try[0].covered;
            let first = graph.block_with(covered.start).index();
            let blocks = graph.blocks[first..].iter_mut();
            for block in blocks.take_while(|block| block.instructions.start < covered.end) {
                let own = &graph.listing.instructions()[block.instructions.clone()];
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

/// The blocks, with no edges but those that fall through.
fn blocks(listing: &Listing<'_>, jumps: &[RawJump], catches: &[RawCatch]) -> Vec<Block> {
    let instructions = listing.instructions();
    let falls_through = |position: usize| {
        let (address, instruction) = instructions[position];
        let end = address + instruction.opcode.format().code_units() as u32;
        instruction.opcode.flow().continues()
            && instructions.get(position + 1).is_some_and(|&(next, _)| next == end)
    };
    let ends_block = |&position: &usize| {
        !matches!(instructions[position].1.opcode.flow(), Flow::Next | Flow::MayThrow)
            || !falls_through(position)
    };
    let mut leaders = vec![0];
    leaders.extend((0..instructions.len()).filter(ends_block).map(|position| position + 1));
    leaders.extend(jumps.iter().map(|jump| jump.to));
    leaders.extend(catches.iter().flat_map(|it| [it.covered.start, it.covered.end, it.to]));
    leaders.sort_unstable();
    leaders.dedup();

    let block = |(run, next): (&[usize], u32)| Block {
        instructions: run[0]..run[1],
        next: falls_through(run[1] - 1).then_some(BlockId(next)),
        ..Block::default()
    };
    leaders.windows(2).zip(1..).map(block).collect()
}

impl Graph<'_> {
    /// Finds the reverse postorder. The search keeps its own stack, as a path may be very long.
    fn sort(&mut self) {
        let mut is_seen = vec![false; self.blocks.len()];
        is_seen[BlockId::ENTRY.index()] = true;
        let mut path = vec![(BlockId::ENTRY, self.blocks[BlockId::ENTRY.index()].successors())];
        while let Some((block, successors)) = path.last_mut() {
            if let Some(next) = successors.find(|next| !is_seen[next.index()]) {
                is_seen[next.index()] = true;
                path.push((next, self.blocks[next.index()].successors()));
            } else {
                self.order.push(*block);
                path.pop();
            }
        }
        drop(path);
        self.order.reverse();
        for (block, rank) in self.order.iter().zip(0..) {
            self.blocks[block.index()].rank = Some(rank);
        }
    }

    /// Dead code may run off the end, as the `nop` that aligns a payload does.
    fn check_ends(&self) -> Result<(), GraphError> {
        for &block in &self.order {
            let (address, last) = self.last(block);
            if last.opcode.flow().continues() && self[block].next.is_none() {
                return Err(GraphError::FallsOff { address });
            }
        }
        Ok(())
    }
}
