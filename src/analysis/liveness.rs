//! Live registers: those that may still be read before they are written.

use std::iter;

use smallvec::SmallVec;

use super::graph::{BlockId, Graph};
use super::solver::{self, Direction, OutOfBudget, Problem};
use crate::dex::{Instruction, RegisterUse};
use crate::support::Budget;

/// The registers that are live at the top of each block.
pub(crate) struct Liveness(Vec<RegisterSet>);

impl Liveness {
    /// Solves a method with so many `registers`. A step of `budget` is one edge for 64 of them.
    pub(crate) fn new(
        graph: &Graph<'_>,
        registers: u16,
        budget: &mut Budget,
    ) -> Result<Self, OutOfBudget> {
        let words = usize::from(registers).div_ceil(64).max(1);
        // The sets that are made before the solver counts anything must be paid for too.
        let mut steps = Budget::of_steps(budget.left() / words);
        steps.spend_alone(graph.size()).or(Err(OutOfBudget))?;
        let mut problem = LiveRegisters(vec![Links::default(); graph.block_count()]);
        let mut seeds = Vec::new();
        for &block in graph.order() {
            let (read, written) = effects(graph, block, registers);
            seeds.push((block, read));
            problem.0[block.index()].written = written;
            for to in graph[block].normal_successors() {
                problem.0[to.index()].predecessors.push(block);
            }
            for handler in &graph[block].handlers {
                problem.0[handler.target.index()].throwers.push(block);
            }
        }
        let live = solver::solve(graph, &mut problem, seeds, &mut steps)?;
        budget.spend_alone(budget.left() - steps.left() * words).or(Err(OutOfBudget))?;
        Ok(Self(live))
    }

    pub(crate) fn is_live(&self, block: BlockId, register: usize) -> bool {
        self.0[block.index()].contains(register)
    }
}

/// The registers that a block reads before it writes them, and those that it writes.
fn effects(graph: &Graph<'_>, block: BlockId, count: u16) -> (RegisterSet, RegisterSet) {
    let (mut read, mut written) = <(RegisterSet, RegisterSet)>::default();
    let exists = |&register: &usize| register < count.into();
    for (_, instruction) in graph.instructions(block) {
        for register in reads(instruction).filter(exists) {
            if !written.contains(register) {
                read.insert(register);
            }
        }
        writes(instruction).filter(exists).for_each(|register| written.insert(register));
    }
    (read, written)
}

/// The registers that an instruction reads, which it does before it writes any.
pub(crate) fn reads(instruction: &Instruction) -> impl Iterator<Item = usize> {
    operands(instruction, |usage| !matches!(usage, RegisterUse::Write | RegisterUse::WriteWide))
}

/// The registers that an instruction writes.
pub(crate) fn writes(instruction: &Instruction) -> impl Iterator<Item = usize> {
    operands(instruction, RegisterUse::writes)
}

/// The registers whose use `is_wanted`, with both halves of each pair.
fn operands(
    instruction: &Instruction,
    is_wanted: impl Fn(RegisterUse) -> bool,
) -> impl Iterator<Item = usize> {
    let uses = instruction.opcode.register_uses().iter().copied();
    let operands = instruction.registers.iter().zip(uses.chain(iter::repeat(RegisterUse::Read)));
    operands.filter(move |&(_, usage)| is_wanted(usage)).flat_map(|(first, usage)| {
        first as usize..first as usize + 1 + usize::from(usage.is_wide())
    })
}

/// What the problem knows of one block.
#[derive(Clone, Default)]
struct Links {
    written: RegisterSet,
    predecessors: SmallVec<[BlockId; 4]>,
    /// The blocks that have this one as a handler.
    throwers: Vec<BlockId>,
}

struct LiveRegisters(Vec<Links>);

impl Problem for LiveRegisters {
    type State = RegisterSet;
    type Value = RegisterSet;
    type Error = OutOfBudget;
    const DIRECTION: Direction = Direction::Backward;

    fn transfer(
        &mut self,
        block: BlockId,
        live: &mut RegisterSet,
        sent: &mut Vec<(BlockId, RegisterSet)>,
    ) -> Result<(), OutOfBudget> {
        let Links { predecessors, throwers, .. } = &self.0[block.index()];
        sent.extend(predecessors.iter().map(|&it| (it, live.without(&self.0[it.index()].written))));
        // A block may throw before it has written anything.
        sent.extend(throwers.iter().map(|&it| (it, live.clone())));
        Ok(())
    }

    fn join(
        &mut self,
        _: BlockId,
        live: &mut RegisterSet,
        more: RegisterSet,
    ) -> Result<bool, OutOfBudget> {
        Ok(live.insert_all(&more))
    }
}

/// A bit for each register, up to the highest in the set.
#[derive(Clone, Default)]
struct RegisterSet(SmallVec<[u64; 2]>);

impl RegisterSet {
    fn contains(&self, register: usize) -> bool {
        self.0.get(register / 64).is_some_and(|word| word >> (register % 64) & 1 != 0)
    }

    fn insert(&mut self, register: usize) {
        self.0.resize(self.0.len().max(register / 64 + 1), 0);
        self.0[register / 64] |= 1 << (register % 64);
    }

    /// Says whether any was new.
    fn insert_all(&mut self, other: &Self) -> bool {
        self.0.resize(self.0.len().max(other.0.len()), 0);
        let mut has_grown = false;
        for (word, more) in self.0.iter_mut().zip(&other.0) {
            has_grown |= more & !*word != 0;
            *word |= more;
        }
        has_grown
    }

    fn without(&self, other: &Self) -> Self {
        let mut rest = self.clone();
        rest.0.iter_mut().zip(&other.0).for_each(|(word, other)| *word &= !other);
        rest
    }
}

#[cfg(test)]
mod tests {
    use super::super::testing::{Method, RETURN, goto, if_eqz};
    use super::*;

    fn live_at(method: &Method, address: u32) -> Vec<usize> {
        let graph = method.graph().unwrap();
        let liveness = Liveness::new(&graph, 200, &mut Budget::of_steps(1000)).unwrap();
        (0..200).filter(|&it| liveness.is_live(graph.block_at(address), it)).collect()
    }

    #[test]
    fn a_read_in_the_next_trip_keeps_a_register_live() {
        // move-wide/from16 v2, v127; add-int/2addr v4, v2
        let method = Method::new(&[&[0x0205, 127, 0x24b0], &if_eqz(3), &[goto(-5), RETURN]]);
        assert_eq!(live_at(&method, 5), [0, 4, 127, 128]);
        assert_eq!(live_at(&method, 6), [0; 0]);
    }

    #[test]
    fn a_write_that_may_throw_leaves_the_old_value_to_the_handler() {
        // array-length v1, v2; return v1
        assert_eq!(live_at(&Method::new(&[&[0x2121, 0x010f]]), 0), [2]);
        assert_eq!(live_at(&Method::with_tries(&[&[0x2121, 0x010f]], &[(0..1, &[1])]), 0), [1, 2]);
    }

    #[test]
    fn many_registers_cost_more() {
        let method = Method::new(&[&[RETURN]]);
        let solve = |registers| {
            Liveness::new(&method.graph().unwrap(), registers, &mut Budget::of_steps(100)).err()
        };
        assert_eq!([solve(1), solve(u16::MAX)], [None, Some(OutOfBudget)]);
    }
}
