//! What one method does, in terms of its parameters, from a walk over its control-flow graph.

use std::rc::Rc;

use super::Analysis;
use super::term::{Op, Term, bounded};
use super::walk::{Exit, State, Walk};
use crate::analysis::graph::Graph;
use crate::dex::read::{Code, MemberRef};
use crate::names::descriptor;
use crate::scan::program::Symbol;

/// The steps that the walk over one method may take.
pub(super) const METHOD_WORK: usize = 1 << 20;

/// How many conditions on parameters are remembered for one path.
pub(super) const CONDITIONS: usize = 4;

/// A term that arises at one instruction.
#[derive(Clone, Copy)]
pub(super) struct Fact {
    pub(super) address: u32,
    pub(super) term: Term,
    /// The list of what must hold of the parameters for the instruction to run.
    pub(super) conditions: Term,
}

/// A value that is stored in a field.
#[derive(Clone, Copy)]
pub(super) struct Store {
    pub(super) address: u32,
    pub(super) field: Symbol,
    /// The object, or [`Term::NEVER`] for a static field.
    pub(super) object: Term,
    pub(super) value: Term,
}

/// The lists are in the order of addresses.
#[derive(Default)]
pub(super) struct Facts {
    /// The list of arguments of each call.
    pub(super) calls: Vec<Fact>,
    pub(super) lookups: Vec<Fact>,
    /// Each `Method.invoke`, which is a look-up if the method is `getMethod` or its like.
    pub(super) invocations: Vec<Fact>,
    pub(super) stores: Vec<Store>,
    /// The test of each branch, and the value of each switch.
    pub(super) tests: Vec<Fact>,
}

/// The length of each list of [`Facts`] at one moment.
#[derive(Clone, Copy)]
pub(super) struct FactCounts {
    calls: usize,
    lookups: usize,
    invocations: usize,
    stores: usize,
    tests: usize,
}

impl Facts {
    pub(super) fn counts(&self) -> FactCounts {
        FactCounts {
            calls: self.calls.len(),
            lookups: self.lookups.len(),
            invocations: self.invocations.len(),
            stores: self.stores.len(),
            tests: self.tests.len(),
        }
    }

    /// Keeps what the latest visit of each instruction found, and sorts it. `before` gives the
    /// counts with which that visit began.
    pub(super) fn keep_latest(&mut self, before: impl Fn(u32) -> Option<FactCounts>) {
        let at = |fact: &Fact| fact.address;
        keep_from(&mut self.calls, at, |address| Some(before(address)?.calls));
        keep_from(&mut self.lookups, at, |address| Some(before(address)?.lookups));
        keep_from(&mut self.invocations, at, |address| Some(before(address)?.invocations));
        keep_from(&mut self.stores, |it| it.address, |address| Some(before(address)?.stores));
        keep_from(&mut self.tests, at, |address| Some(before(address)?.tests));
    }
}

/// Drops the items that come before the `first` position for their address, and sorts the rest.
fn keep_from<T>(
    items: &mut Vec<T>,
    address: impl Fn(&T) -> u32,
    first: impl Fn(u32) -> Option<usize>,
) {
    let mut positions = 0..;
    items.retain(|item| positions.next() >= first(address(item)));
    items.sort_by_key(address);
}

/// The fact of the instruction at `address`.
pub(super) fn fact_at(facts: &[Fact], address: u32) -> Option<Fact> {
    facts.binary_search_by_key(&address, |fact| fact.address).ok().map(|position| facts[position])
}

pub(super) struct Summary<'a> {
    pub(super) graph: Graph<'a>,
    pub(super) facts: Facts,
    pub(super) result: Term,
    /// `this` as the method leaves it.
    pub(super) receiver: Term,
}

impl<'a> Analysis<'a> {
    /// The summary of a method. `None` if it has no code. Also if its code is malformed or more
    /// than the limits allow, and then the analysis counts as incomplete.
    pub(super) fn summary(&mut self, method: Symbol) -> Option<Rc<Summary<'a>>> {
        if let Some(known) = self.summaries.get(&method) {
            return known.clone();
        }
        let code = self.program.code(method);
        let summary =
            code.filter(|_| !self.is_exhausted()).and_then(|code| self.summarise(method, code));
        self.has_skipped |= code.is_some() && summary.is_none();
        self.summaries.entry(method).or_insert(summary.map(Rc::new)).clone()
    }

    fn summarise(&mut self, method: Symbol, code: Code<'a>) -> Option<Summary<'a>> {
        let graph = Graph::new(&code, &mut self.terms.work).ok()?;
        let entry = self.entry_state(method, &code)?;
        let (facts, Exit { result, receiver }) =
            Walk::new(self, method, code, &graph, entry).run().ok()?;
        Some(Summary { graph, facts, result, receiver })
    }

    fn entry_state(&mut self, method: Symbol, code: &Code<'_>) -> Option<State> {
        let Some(MemberRef::Method(reference)) = self.program.reference(method) else {
            return None;
        };
        let receiver = (!self.program.is_static(method)).then_some(reference.class);
        let count = usize::from(code.registers);
        let mut registers = vec![Term::UNKNOWN; count + 2];
        let mut register = count.checked_sub(code.ins.into())?;
        for (ty, position) in receiver.into_iter().chain(reference.proto.parameters()).zip(0..255) {
            let parameter =
                self.terms.leaf(Op::Parameter(position, bounded(ty).unwrap_or_default()));
            *registers[..count].get_mut(register)? = parameter;
            if position == 0 && receiver.is_some() {
                registers[count + 1] = parameter;
            }
            register += descriptor::register_count(ty.as_bytes()) as usize;
        }
        Some(State { registers, conditions: Term::EMPTY })
    }
}
