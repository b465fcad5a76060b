//! The worklist algorithm for data-flow problems.
//!
//! Each block has a state, which starts at the bottom of a lattice. Visiting a block sends values
//! along its edges, each of which is joined into the state at the other end, and a block whose
//! state has grown is visited again. When none is left, the states are a fixed point.
//!
//! [`solve`] visits blocks in sweeps over the graph's reverse postorder, so that a block sees all of
//! its forward edges at once, and code without loops is visited once. [`solve_with`] takes any order.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::graph::{BlockId, Graph};
use crate::support::Budget;

/// Which way values travel along the edges.
#[derive(Clone, Copy)]
pub(crate) enum Direction {
    Forward,
    Backward,
}

/// The work ran out before a fixed point, so nothing is known of any block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct OutOfBudget;

/// A data-flow problem over one graph.
pub(crate) trait Problem {
    /// What is known at the top of a block. The default is that nothing has arrived.
    type State: Default;
    /// What travels along an edge.
    type Value;
    /// Why there is no solution.
    type Error: From<OutOfBudget>;

    const DIRECTION: Direction;

    /// Visits a block, and adds to `sent` a value for each edge that can be taken. For [`solve`],
    /// the target of each must be [reachable](Graph::order).
    fn transfer(
        &mut self,
        block: BlockId,
        state: &mut Self::State,
        sent: &mut Vec<(BlockId, Self::Value)>,
    ) -> Result<(), Self::Error>;

    /// Adds a value to the state of a block, and says whether the block needs another visit. That
    /// may be so only finitely often: a lattice of infinite height has to widen here.
    fn join(
        &mut self,
        block: BlockId,
        state: &mut Self::State,
        value: Self::Value,
    ) -> Result<bool, Self::Error>;
}

/// The state of each block at the fixed point that starts from `seeds`. Each visit, and each value
/// that is joined, takes one step from `budget`.
pub(crate) fn solve<P: Problem>(
    graph: &Graph<'_>,
    problem: &mut P,
    seeds: impl IntoIterator<Item = (BlockId, P::Value)>,
    budget: &mut Budget,
) -> Result<Vec<P::State>, P::Error> {
    let mut states = Vec::new();
    states.resize_with(graph.block_count(), P::State::default);
    let worklist = Sweeps::new(graph, P::DIRECTION);
    solve_with(worklist, problem, &mut states, &mut seeds.into_iter().collect(), budget)?;
    Ok(states)
}

/// As [`solve`], in the order of `worklist` and in the caller's buffers. `sent` starts with the
/// seeds. After an error, `states` are those that had been reached.
pub(crate) fn solve_with<P: Problem>(
    mut worklist: impl Worklist,
    problem: &mut P,
    states: &mut [P::State],
    sent: &mut Vec<(BlockId, P::Value)>,
    budget: &mut Budget,
) -> Result<(), P::Error> {
    loop {
        budget.spend_alone(sent.len()).or(Err(OutOfBudget))?;
        for (block, value) in sent.drain(..) {
            if problem.join(block, &mut states[block.index()], value)? {
                worklist.push(block);
            }
        }
        let Some(block) = worklist.pop() else { return Ok(()) };
        budget.spend_alone(1).or(Err(OutOfBudget))?;
        problem.transfer(block, &mut states[block.index()], sent)?;
    }
}

/// The blocks that wait for a visit, each at most once.
pub(crate) trait Worklist {
    fn push(&mut self, block: BlockId);

    fn pop(&mut self) -> Option<BlockId>;
}

/// When a block is visited.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Turn {
    sweep: usize,
    place: u32,
}

/// Passes over the reverse postorder, or for a backward problem over the postorder.
struct Sweeps<'g> {
    graph: &'g Graph<'g>,
    direction: Direction,
    waiting: BinaryHeap<Reverse<(Turn, BlockId)>>,
    is_waiting: Vec<bool>,
    current: Option<Turn>,
}

impl<'g> Sweeps<'g> {
    fn new(graph: &'g Graph<'g>, direction: Direction) -> Self {
        let is_waiting = vec![false; graph.block_count()];
        Self { graph, direction, waiting: BinaryHeap::new(), is_waiting, current: None }
    }
}

impl Worklist for Sweeps<'_> {
    fn push(&mut self, block: BlockId) {
        if std::mem::replace(&mut self.is_waiting[block.index()], true) {
            return;
        }
        let rank = self.graph.rank(block).expect("values are sent only to reachable blocks");
        let place = match self.direction {
            Direction::Forward => rank,
            Direction::Backward => u32::MAX - rank,
        };
        let sweep = self.current.map_or(0, |now| now.sweep + usize::from(place <= now.place));
        self.waiting.push(Reverse((Turn { sweep, place }, block)));
    }

    fn pop(&mut self) -> Option<BlockId> {
        let Reverse((turn, block)) = self.waiting.pop()?;
        self.current = Some(turn);
        self.is_waiting[block.index()] = false;
        Some(block)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::super::testing::{Method, RETURN, THROW, goto, if_eqz};
    use super::*;
    use crate::dex::{Operand, Operation};

    /// The constants that each of four registers may hold.
    type Registers = [BTreeSet<i64>; 4];

    struct Constants<'g> {
        graph: &'g Graph<'g>,
        visits: usize,
    }

    impl Problem for Constants<'_> {
        type State = Option<Registers>;
        type Value = Registers;
        type Error = OutOfBudget;
        const DIRECTION: Direction = Direction::Forward;

        fn transfer(
            &mut self,
            block: BlockId,
            state: &mut Self::State,
            sent: &mut Vec<(BlockId, Registers)>,
        ) -> Result<(), OutOfBudget> {
            self.visits += 1;
            let (edges, mut registers) = (&self.graph[block], state.clone().unwrap());
            for (_, instruction) in self.graph.instructions(block) {
                if instruction.opcode.flow().may_throw() {
                    sent.extend(edges.handlers.iter().map(|it| (it.target, registers.clone())));
                }
                let register = |at| instruction.registers.get(at).unwrap() as usize;
                match (instruction.opcode.operation(), instruction.operand) {
                    (_, Operand::Literal(value)) => registers[register(0)] = [value].into(),
                    (Operation::Move, _) => registers[register(0)] = registers[register(1)].clone(),
                    _ => {}
                }
            }
            sent.extend(edges.normal_successors().map(|to| (to, registers.clone())));
            Ok(())
        }

        fn join(
            &mut self,
            _: BlockId,
            state: &mut Self::State,
            value: Registers,
        ) -> Result<bool, OutOfBudget> {
            let before = state.clone();
            state.get_or_insert_default().iter_mut().zip(value).for_each(|(a, b)| a.extend(b));
            Ok(*state != before)
        }
    }

    /// What `v0` may hold at `address`, and how many visits it took to find that.
    fn v0_at(
        method: &Method,
        address: u32,
        budget: usize,
    ) -> Result<(Vec<i64>, usize), OutOfBudget> {
        let graph = method.graph().unwrap();
        let mut problem = Constants { graph: &graph, visits: 0 };
        let seed = (BlockId::ENTRY, Registers::default());
        let states = solve(&graph, &mut problem, [seed], &mut Budget::of_steps(budget))?;
        let state = states[graph.block_at(address).index()].as_ref().unwrap();
        Ok((state[0].iter().copied().collect(), problem.visits))
    }

    const fn set(register: u16, value: u16) -> u16 {
        value << 12 | register << 8 | 0x12
    }

    const fn copy(to: u16, from: u16) -> u16 {
        from << 12 | to << 8 | 0x01
    }

    /// A loop in which the constant takes four trips to reach `v0`. It returns at address 7.
    fn shifting_loop() -> Method {
        let body = [copy(0, 1), copy(1, 2), copy(2, 3), set(3, 7)];
        Method::new(&[&if_eqz(7), &body, &[goto(-6), RETURN]])
    }

    #[test]
    fn code_without_loops_is_visited_once() {
        let diamond = Method::new(&[&if_eqz(4), &[set(0, 1), goto(2), set(0, 2), RETURN]]);
        assert_eq!(v0_at(&diamond, 5, 100), Ok((vec![1, 2], 4)));
    }

    #[test]
    fn a_loop_is_visited_until_nothing_changes() {
        assert_eq!(v0_at(&shifting_loop(), 7, 100).unwrap().0, [7]);
    }

    #[test]
    fn a_budget_gives_the_whole_answer_or_none() {
        let answers: Vec<_> = (0..100).map(|budget| v0_at(&shifting_loop(), 7, budget)).collect();
        let enough = answers.iter().position(Result::is_ok).unwrap();
        assert!(enough > 10 && answers[enough..].iter().all(|it| *it == answers[99]));
    }

    #[test]
    fn a_cycle_with_two_entries_is_solved() {
        let (first, second) = ([copy(0, 1), set(1, 1)], [copy(1, 2), set(2, 2)]);
        let method = Method::new(&[&if_eqz(4), &first, &second, &if_eqz(-4), &[RETURN]]);
        assert_eq!(v0_at(&method, 8, 100).unwrap().0, [2]);
    }

    #[test]
    fn every_case_of_a_switch_contributes() {
        let cases = [set(0, 1), goto(4), set(0, 2), goto(2), set(0, 3), RETURN, 0];
        let method = Method::new(&[&[0x2b, 10, 0], &cases, &[0x0100, 2, 0, 0, 5, 0, 7, 0]]);
        assert_eq!(v0_at(&method, 8, 100).unwrap().0, [1, 2, 3]);
    }

    #[test]
    fn a_handler_sees_the_state_before_each_instruction_that_throws() {
        const LOCK: u16 = 0x1d;
        let units = [set(0, 1), LOCK, set(0, 2), set(0, 3), THROW, RETURN];
        assert_eq!(
            v0_at(&Method::with_tries(&[&units], &[(0..5, &[5])]), 5, 100).unwrap().0,
            [1, 3]
        );
    }
}
