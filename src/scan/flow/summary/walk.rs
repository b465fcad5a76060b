//! Symbolic execution of one method, as a forward data-flow problem.

use super::facts::Facts;
use super::machine::{Machine, State};
use super::merge::{Arrival, Inbox, States};
use crate::analysis::graph::BlockId;
use crate::analysis::liveness::Liveness;
use crate::analysis::solver::{self, Direction, OutOfBudget, Problem};
use crate::dex::{Comparison, Flow, Opcode};
use crate::scan::flow::limits::{CONDITIONS, METHOD_WORK};
use crate::scan::flow::term::{Function, IntFunction, Operands, Term, Traits};
use crate::support::Budget;

/// What a method leaves behind, over all of its returns.
pub(super) struct Exit<'a> {
    pub(super) result: Term<'a>,
    pub(super) receiver: Term<'a>,
}

/// The walk over one method.
pub(super) struct Walk<'w, 'a> {
    pub(super) machine: Machine<'w, 'a>,
    /// For each block, how many facts there were before its latest visit.
    visits: Vec<Option<usize>>,
    /// For each block, the states that the visit in progress has for it.
    outgoing: Vec<States<'a>>,
    returns: Inbox<'a>,
    /// Found only once a loop asks for it.
    liveness: Option<Liveness>,
    work_limit: usize,
}

impl<'w, 'a> Walk<'w, 'a> {
    pub(super) fn new(machine: Machine<'w, 'a>) -> Self {
        Self {
            visits: vec![None; machine.graph.block_count()],
            outgoing: vec![States::new(); machine.graph.block_count()],
            returns: Inbox::default(),
            liveness: None,
            work_limit: machine.cx.work.spent() + METHOD_WORK,
            machine,
        }
    }

    /// Walks to a fixed point.
    pub(super) fn run(mut self) -> Result<(Facts<'a>, Exit<'a>), OutOfBudget> {
        let (graph, mut budget) = (self.machine.graph, self.budget()?);
        let seed = (BlockId::ENTRY, Arrival::new(None, self.machine.state.clone()));
        solver::solve(graph, &mut self, [seed], &mut budget)?;

        let mut returns = std::mem::take(&mut self.returns);
        let [result, receiver] = if returns.is_empty() {
            [Term::NEVER; 2]
        } else {
            self.merge(None, &mut returns);
            [0, 1].map(|slot| self.machine.state.registers[slot])
        };
        let before = |address| self.visits[graph.block_at(address).index()].unwrap_or(0);
        Ok((Facts::latest(self.machine.facts, before), Exit { result, receiver }))
    }

    /// For one part of the walk, all that is left of it.
    pub(super) fn budget(&self) -> Result<Budget, OutOfBudget> {
        self.work_left().map(Budget::of_steps)
    }

    fn work_left(&self) -> Result<usize, OutOfBudget> {
        self.work_limit.checked_sub(self.machine.cx.work.spent()).ok_or(OutOfBudget)
    }

    /// Whether the value in a slot of [`State::registers`] at the top of a block can still matter.
    pub(super) fn is_live(&mut self, block: BlockId, slot: usize) -> Result<bool, OutOfBudget> {
        let count = self.machine.register_count();
        if slot >= count {
            // A call's result is taken at once, but `this` is needed to the end.
            return Ok(slot > count);
        }
        if self.liveness.is_none() {
            let (before, mut budget) = (self.work_left()?, self.budget()?);
            let liveness = Liveness::new(self.machine.graph, count as u16, &mut budget);
            self.machine.cx.work.add(before - liveness.as_ref().map_or(0, |_| budget.left()));
            self.liveness = Some(liveness?);
        }
        Ok(self.liveness.as_ref().is_some_and(|it| it.is_live(block, slot)))
    }

    /// Executes the instructions of a block, from the state at its top.
    fn execute_block(&mut self, block: BlockId) -> Result<(), OutOfBudget> {
        let graph = self.machine.graph;
        for &(address, instruction) in graph.instructions(block) {
            // Loading a string fails only for want of memory.
            if instruction.opcode.flow().may_throw() && instruction.opcode != Opcode::CONST_STRING {
                for handler in &graph[block].handlers {
                    self.pass(handler.target, None)?;
                }
            }
            self.machine.execute(address, instruction);
            self.work_left()?;
        }
        Ok(())
    }

    /// Passes the state on from the end of a block.
    fn leave(&mut self, block: BlockId) -> Result<(), OutOfBudget> {
        let (graph, terms) = (self.machine.graph, self.machine.cx.terms);
        let (_, last) = graph.last(block);
        // A condition is a test that the arguments of a call may settle.
        let test =
            (self.machine.last_test()).filter(|it| it.has(Traits::PARAMETER) && it.is_decidable());
        let equals = |value, key| {
            let equal = Function::Int(IntFunction::Compare(Comparison::Equal));
            terms.apply(equal, &[value, terms.int(key)])
        };
        for jump in &graph[block].jumps {
            self.pass(jump.target, test.map(|it| jump.key.map_or(it, |key| equals(it, key))))?;
        }
        let flow = last.opcode.flow();
        if let Some(next) = graph[block].next {
            self.pass(next, test.filter(|_| flow == Flow::Branch).map(|it| equals(it, 0)))?;
        } else if flow == Flow::Return {
            let State { registers, conditions } = &self.machine.state;
            let registers = vec![self.machine.returned(last), registers[registers.len() - 1]];
            let state = State { registers, conditions: *conditions };
            self.returns.receive(graph, Arrival::new(Some(block), state));
        }
        Ok(())
    }

    /// Sends the state along an edge on which `condition` holds.
    fn pass(&mut self, to: BlockId, condition: Option<Term<'a>>) -> Result<(), OutOfBudget> {
        let (cx, State { registers, conditions }) = (self.machine.cx, &self.machine.state);
        cx.work.add(1 + registers.len() / 16);
        let conditions = condition.map_or(*conditions, |condition| {
            let known = conditions.operands();
            let latest = &known[known.len().saturating_sub(CONDITIONS - 1)..];
            cx.terms.list(&latest.iter().copied().chain([condition]).collect::<Operands<'a>>())
        });
        let states = &mut self.outgoing[to.index()];
        if states.last().is_none_or(|it| it.conditions != conditions || it.registers != *registers)
        {
            states.push(State { registers: registers.clone(), conditions });
        }
        self.work_left().map(drop)
    }
}

impl<'a> Problem for Walk<'_, 'a> {
    type State = Inbox<'a>;
    type Value = Arrival<'a>;
    type Error = OutOfBudget;
    const DIRECTION: Direction = Direction::Forward;

    fn transfer(
        &mut self,
        block: BlockId,
        inbox: &mut Inbox<'a>,
        sent: &mut Vec<(BlockId, Arrival<'a>)>,
    ) -> Result<(), OutOfBudget> {
        let Machine { graph, cx, ref state, ref facts, .. } = self.machine;
        // The first visit was paid for with the graph, and with the states that were sent here.
        if self.visits[block.index()].replace(facts.len()).is_some() {
            let registers = inbox.states().count() * state.registers.len();
            cx.work.add((graph.instructions(block).len() + registers) / 16);
        }
        self.merge(Some(block), inbox);
        self.execute_block(block)?;
        self.leave(block)?;
        for to in graph[block].successors() {
            let states = std::mem::take(&mut self.outgoing[to.index()]);
            if !states.is_empty() {
                sent.push((to, Arrival { source: Some(block), states }));
            }
        }
        Ok(())
    }

    fn join(
        &mut self,
        block: BlockId,
        inbox: &mut Inbox<'a>,
        arrival: Arrival<'a>,
    ) -> Result<bool, OutOfBudget> {
        let graph = self.machine.graph;
        if arrival.source.is_some_and(|source| graph.is_retreating(source, block)) {
            self.come_round(block, inbox, arrival)
        } else {
            Ok(inbox.receive(graph, arrival))
        }
    }
}
