//! Symbolic execution of one method, as a forward data-flow problem.

use super::Analysis;
use super::function::{Function, IntFunction};
use super::merge::{Arrival, Inbox, States};
use super::summary::{CONDITIONS, FactCounts, Facts, METHOD_WORK};
use super::term::{Operands, Term, Traits};
use crate::analysis::graph::{BlockId, Graph};
use crate::analysis::liveness::Liveness;
use crate::analysis::solver::{self, Direction, OutOfBudget, Problem};
use crate::dex::read::Code;
use crate::dex::{Comparison, Flow, Opcode};
use crate::scan::program::Symbol;
use crate::support::Budget;

/// What the registers hold at one point.
#[derive(Clone, PartialEq)]
pub(super) struct State {
    /// After the method's own come the result of the last call, and `this`.
    pub(super) registers: Vec<Term>,
    pub(super) conditions: Term,
}

/// What a method leaves behind, over all of its returns.
pub(super) struct Exit {
    pub(super) result: Term,
    pub(super) receiver: Term,
}

/// The walk over one method.
pub(super) struct Walk<'w, 'a> {
    pub(super) analysis: &'w mut Analysis<'a>,
    pub(super) method: Symbol,
    pub(super) code: Code<'a>,
    pub(super) graph: &'w Graph<'a>,
    pub(super) state: State,
    pub(super) facts: Facts,
    /// For each block, how many facts there were before its latest visit.
    visits: Vec<Option<FactCounts>>,
    /// For each block, the states that the visit in progress has for it.
    outgoing: Vec<States>,
    returns: Inbox,
    /// Found only once a loop asks for it.
    liveness: Option<Liveness>,
    work_limit: usize,
}

impl<'w, 'a> Walk<'w, 'a> {
    pub(super) fn new(
        analysis: &'w mut Analysis<'a>,
        method: Symbol,
        code: Code<'a>,
        graph: &'w Graph<'a>,
        entry: State,
    ) -> Self {
        Self {
            work_limit: analysis.terms.work + METHOD_WORK,
            analysis,
            method,
            code,
            graph,
            state: entry,
            facts: Facts::default(),
            visits: vec![None; graph.block_count()],
            outgoing: vec![States::new(); graph.block_count()],
            returns: Inbox::default(),
            liveness: None,
        }
    }

    /// Walks to a fixed point.
    pub(super) fn run(mut self) -> Result<(Facts, Exit), OutOfBudget> {
        let (graph, mut budget) = (self.graph, self.budget()?);
        let seed = (BlockId::ENTRY, Arrival::new(None, self.state.clone()));
        solver::solve(graph, &mut self, [seed], &mut budget)?;

        let mut returns = std::mem::take(&mut self.returns);
        let exit = if returns.is_empty() {
            Exit { result: Term::NEVER, receiver: Term::NEVER }
        } else {
            self.merge(None, &mut returns);
            Exit { result: self.state.registers[0], receiver: self.state.registers[1] }
        };
        self.facts.keep_latest(|address| self.visits[graph.block_at(address).index()]);
        Ok((self.facts, exit))
    }

    /// For one part of the walk, all that is left of it.
    pub(super) fn budget(&self) -> Result<Budget, OutOfBudget> {
        self.work_left().map(Budget::of_steps)
    }

    pub(super) fn work_left(&self) -> Result<usize, OutOfBudget> {
        self.work_limit.checked_sub(self.analysis.terms.work).ok_or(OutOfBudget)
    }

    /// Whether the value in a slot of [`State::registers`] at the top of a block can still matter.
    pub(super) fn is_live(&mut self, block: BlockId, slot: usize) -> Result<bool, OutOfBudget> {
        if slot >= self.code.registers.into() {
            // A call's result is taken at once, but `this` is needed to the end.
            return Ok(slot > self.code.registers.into());
        }
        if self.liveness.is_none() {
            let mut budget = self.budget()?;
            let liveness = Liveness::new(self.graph, self.code.registers, &mut budget);
            self.analysis.terms.work =
                self.work_limit - liveness.as_ref().map_or(0, |_| budget.left());
            self.liveness = Some(liveness?);
        }
        Ok(self.liveness.as_ref().is_some_and(|it| it.is_live(block, slot)))
    }

    /// Executes the instructions of a block, from the state at its top.
    fn execute_block(&mut self, block: BlockId) -> Result<(), OutOfBudget> {
        let graph = self.graph;
        for &(address, instruction) in graph.instructions(block) {
            // Loading a string fails only for want of memory.
            if instruction.opcode.flow().may_throw() && instruction.opcode != Opcode::CONST_STRING {
                for handler in &graph[block].handlers {
                    self.pass(handler.target, None)?;
                }
            }
            self.execute(address, instruction);
            self.work_left()?;
        }
        Ok(())
    }

    /// Passes the state on from the end of a block.
    fn leave(&mut self, block: BlockId) -> Result<(), OutOfBudget> {
        let graph = self.graph;
        let (_, last) = graph.last(block);
        let flow = last.opcode.flow();
        let test = (self.facts.tests.last().map(|fact| fact.term))
            .filter(|&test| matches!(flow, Flow::Branch | Flow::Switch) && self.is_condition(test));
        for jump in &graph[block].jumps {
            let condition = test.map(|test| jump.key.map_or(test, |key| self.equals(test, key)));
            self.pass(jump.target, condition)?;
        }
        if let Some(next) = graph[block].next {
            let condition = test.filter(|_| flow == Flow::Branch).map(|it| self.equals(it, 0));
            self.pass(next, condition)?;
        } else if flow == Flow::Return {
            let result = last.registers.get(0).map_or(Term::UNKNOWN, |it| self.read(it));
            let receiver = self.state.registers.last().copied().unwrap_or(Term::UNKNOWN);
            let state = State { registers: vec![result, receiver], ..self.state };
            self.returns.receive(graph, Arrival::new(Some(block), state));
        }
        Ok(())
    }

    /// Whether a call's arguments may settle a test.
    fn is_condition(&self, test: Term) -> bool {
        let terms = &self.analysis.terms;
        terms.has(test, Traits::PARAMETER) && !terms.has(test, Traits::OPAQUE | Traits::PHI)
    }

    fn equals(&mut self, value: Term, key: i32) -> Term {
        let (terms, equal) = (&mut self.analysis.terms, IntFunction::Compare(Comparison::Equal));
        let key = terms.int(key);
        terms.apply(Function::Int(equal), &[value, key])
    }

    /// Sends the state along an edge on which `condition` holds.
    fn pass(&mut self, to: BlockId, condition: Option<Term>) -> Result<(), OutOfBudget> {
        let terms = &mut self.analysis.terms;
        terms.work += 1 + self.state.registers.len() / 16;
        let mut conditions = self.state.conditions;
        if let Some(condition) = condition {
            let known = terms.operands(conditions);
            let mut all =
                Operands::from_slice(&known[known.len().saturating_sub(CONDITIONS - 1)..]);
            all.push(condition);
            conditions = terms.list(&all);
        }
        let (states, registers) = (&mut self.outgoing[to.index()], &self.state.registers);
        if states.last().is_none_or(|it| it.conditions != conditions || it.registers != *registers)
        {
            states.push(State { registers: registers.clone(), conditions });
        }
        self.work_left().map(drop)
    }
}

impl Problem for Walk<'_, '_> {
    type State = Inbox;
    type Value = Arrival;
    type Error = OutOfBudget;
    const DIRECTION: Direction = Direction::Forward;

    fn transfer(
        &mut self,
        block: BlockId,
        inbox: &mut Inbox,
        sent: &mut Vec<(BlockId, Arrival)>,
    ) -> Result<(), OutOfBudget> {
        // The first visit was paid for with the graph, and with the states that were sent here.
        if self.visits[block.index()].replace(self.facts.counts()).is_some() {
            let registers = inbox.states().count() * self.state.registers.len();
            self.analysis.terms.work += (self.graph.instructions(block).len() + registers) / 16;
        }
        self.merge(Some(block), inbox);
        self.execute_block(block)?;
        self.leave(block)?;
        for to in self.graph[block].successors() {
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
        inbox: &mut Inbox,
        arrival: Arrival,
    ) -> Result<bool, OutOfBudget> {
        if arrival.source.is_some_and(|source| self.graph.is_retreating(source, block)) {
            self.come_round(block, inbox, arrival)
        } else {
            Ok(inbox.receive(self.graph, arrival))
        }
    }
}
