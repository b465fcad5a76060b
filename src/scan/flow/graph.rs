//! A method's control-flow graph.

use std::ops::Range;

use smallvec::SmallVec;

use crate::dex::read::{Code, Element};
use crate::dex::{Flow, Instruction, Operand, TypeIndex};

/// The edges that one method may have. A real one has a few thousand at most.
const EDGES: usize = 1 << 18;

/// A run of instructions that control enters only at the top, under one set of handlers.
#[derive(Default)]
pub(super) struct Block {
    /// Positions in [`Graph::instructions`].
    pub(super) instructions: Range<usize>,
    /// The block that follows if no branch is taken.
    pub(super) next: Option<u32>,
    /// The targets of its branch or switch, each with its key in a switch.
    pub(super) targets: SmallVec<[(i32, u32); 1]>,
    /// Its exception handlers in order, each with what it catches.
    pub(super) handlers: SmallVec<[(Option<TypeIndex>, u32); 1]>,
}

impl Block {
    /// Where control goes unless something throws.
    pub(super) fn exits(&self) -> impl Iterator<Item = u32> {
        self.next.into_iter().chain(self.targets.iter().map(|&(_, block)| block))
    }

    pub(super) fn successors(&self) -> impl Iterator<Item = u32> {
        self.exits().chain(self.handlers.iter().map(|&(_, block)| block))
    }
}

/// The blocks of a method, in the order of their addresses.
pub(super) struct Graph {
    pub(super) instructions: Vec<(u32, Instruction)>,
    pub(super) blocks: Vec<Block>,
    /// The blocks that can be reached, each after those that lead to it, loops aside.
    pub(super) order: Vec<u32>,
    pub(super) has_loop: bool,
    /// The count of instructions and edges.
    pub(super) size: usize,
}

impl Graph {
    /// Reads code up to any damage. `None` if it has no instruction, or too many edges.
    pub(super) fn new(code: &Code<'_>) -> Option<Self> {
        let instruction = |(address, element)| match element {
            Element::Instruction(instruction) => Some((address, instruction)),
            _ => None,
        };
        let mut instructions = Vec::with_capacity(code.units().len() / 2);
        instructions.extend(code.instructions().map_while(Result::ok).filter_map(instruction));
        let size = instructions.len().checked_sub(1)?;
        let mut graph =
            Self { instructions, blocks: Vec::new(), order: Vec::new(), has_loop: false, size };
        graph.split(code)?;
        graph.sort();
        Some(graph)
    }

    fn position(&self, address: u32) -> usize {
        self.instructions.partition_point(|&(own, _)| own < address)
    }

    /// The block that has the instruction at `address`.
    pub(super) fn block_at(&self, address: u32) -> u32 {
        let position = self.position(address);
        self.blocks.partition_point(|block| block.instructions.start <= position) as u32 - 1
    }

    /// The last instruction of a block.
    pub(super) fn last(&self, block: u32) -> Instruction {
        self.instructions[self.blocks[block as usize].instructions.end - 1].1
    }

    fn split(&mut self, code: &Code<'_>) -> Option<()> {
        let count = self.instructions.len();
        let (mut jumps, mut catches) = (Vec::new(), Vec::new());
        let mut starts = vec![0, count];
        for (position, &(address, instruction)) in self.instructions.iter().enumerate() {
            if !matches!(instruction.opcode.flow(), Flow::Next | Flow::MayThrow) {
                starts.push(position + 1);
                jumps.extend(
                    jumps_of(code, address, instruction).map(|(key, to)| (address, key, to)),
                );
                (jumps.len() < EDGES).then_some(())?;
            }
        }
        for block in code.tries() {
            let end = block.start.saturating_add(block.length.into());
            let covered = self.position(block.start)..self.position(end);
            starts.extend([covered.start, covered.end]);
            let own = code.catches(&block).into_iter().flatten().map_while(Result::ok).take(EDGES);
            catches.extend(own.map(|catch| (covered.clone(), catch)));
            (catches.len() < EDGES).then_some(())?;
        }
        let targets = jumps.iter().map(|jump| jump.2).chain(catches.iter().map(|it| it.1.address));
        starts.extend(targets.map(|address| self.position(address)));
        starts.sort_unstable();
        starts.dedup();

        for (run, next) in starts.windows(2).zip(1..) {
            let continues =
                run[1] < count && self.instructions[run[1] - 1].1.opcode.flow().continues();
            let next = continues.then_some(next);
            self.blocks.push(Block { instructions: run[0]..run[1], next, ..Block::default() });
        }
        self.size += jumps.len();
        for (from, key, to) in jumps {
            let (from, to) = (self.block_at(from), self.block_at(to));
            self.blocks[from as usize].targets.push((key, to));
        }
        for (covered, catch) in catches {
            let handler = (catch.exception, self.block_at(catch.address));
            let number = |position| starts.partition_point(|&start| start < position);
            let covered = &mut self.blocks[number(covered.start)..number(covered.end)];
            covered.iter_mut().for_each(|block| block.handlers.push(handler));
            self.size += covered.len();
            (self.size < count + 2 * EDGES).then_some(())?;
        }
        Some(())
    }

    /// Reverse postorder, by a depth-first search.
    fn sort(&mut self) {
        #[derive(Clone, Copy, PartialEq)]
        enum Visit {
            Pending,
            OnPath,
            Done,
        }
        let mut visits = vec![Visit::Pending; self.blocks.len()];
        let mut path = vec![(0, self.blocks[0].successors())];
        while let Some((block, successors)) = path.last_mut() {
            visits[*block as usize] = Visit::OnPath;
            match successors.next().map(|next| (next, visits[next as usize])) {
                Some((next, Visit::Pending)) => {
                    path.push((next, self.blocks[next as usize].successors()));
                }
                Some((_, visit)) => self.has_loop |= visit == Visit::OnPath,
                None => {
                    visits[*block as usize] = Visit::Done;
                    self.order.push(*block);
                    path.pop();
                }
            }
        }
        self.order.reverse();
    }

    /// For each block, whether some path leads to it from `start` over edges that are `open`.
    pub(super) fn reached(&self, start: u32, open: impl Fn(u32, u32) -> bool) -> Vec<bool> {
        let (mut is_reached, mut pending) = (vec![false; self.blocks.len()], vec![start]);
        while let Some(block) = pending.pop() {
            if !std::mem::replace(&mut is_reached[block as usize], true) {
                pending
                    .extend(self.blocks[block as usize].successors().filter(|&to| open(block, to)));
            }
        }
        is_reached
    }

    /// Whether some path over edges that are `open` leads from `start` to a return.
    pub(super) fn returns_from(&self, start: u32, open: impl Fn(u32, u32) -> bool) -> bool {
        let is_return = |block| self.last(block).opcode.flow() == Flow::Return;
        self.reached(start, open)
            .into_iter()
            .zip(0..)
            .any(|(is_reached, block)| is_reached && is_return(block))
    }
}

/// The addresses that an instruction may jump to, each with its key in a switch.
fn jumps_of<'a>(
    code: &Code<'a>,
    address: u32,
    instruction: Instruction,
) -> impl Iterator<Item = (i32, u32)> + use<'a> {
    let (branch, switch) = match (instruction.operand, instruction.opcode.flow()) {
        (Operand::Branch(offset), Flow::Switch) => match payload(code, address, offset) {
            Some(Element::Switch(switch)) => (None, Some(switch.cases())),
            _ => (None, None),
        },
        (Operand::Branch(offset), _) => (Some((0, offset)), None),
        _ => (None, None),
    };
    let jumps = branch.into_iter().chain(switch.into_iter().flatten());
    jumps.map(move |(key, offset)| (key, address.wrapping_add_signed(offset)))
}

/// What lies `offset` code units from the instruction at `address`.
pub(super) fn payload<'a>(code: &Code<'a>, address: u32, offset: i32) -> Option<Element<'a>> {
    Some(code.instructions_from(address.checked_add_signed(offset)?).next()?.ok()?.1)
}
