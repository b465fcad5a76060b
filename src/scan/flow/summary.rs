//! What one method does, in terms of its parameters, from a walk over its control-flow graph.

use std::rc::Rc;

use smallvec::SmallVec;

use super::Analysis;
use super::function::{ClassFunction, Function, IntFunction};
use super::graph::Graph;
use super::term::{Identity, Op, Operands, Term, Terms, Traits, bounded};
use crate::dex::read::{Code, MemberRef};
use crate::dex::{Flow, Opcode};
use crate::names::descriptor;
use crate::scan::program::Symbol;

/// The steps that the walk over one method may take.
const METHOD_WORK: usize = 1 << 20;

/// How many conditions on parameters are remembered for one path.
pub(super) const CONDITIONS: usize = 4;

/// The source of the edge into a method's first block, and the target of those out of it.
pub(super) const OUTSIDE: u32 = u32::MAX;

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

/// A meeting of paths, to which each [`Op::Choice`] belongs.
pub(super) struct Join {
    pub(super) method: Symbol,
    pub(super) block: u32,
    /// The block that each value comes from.
    pub(super) sources: SmallVec<[u32; 4]>,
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

/// The fact of the instruction at `address`.
pub(super) fn fact_at(facts: &[Fact], address: u32) -> Option<Fact> {
    facts.binary_search_by_key(&address, |fact| fact.address).ok().map(|position| facts[position])
}

pub(super) struct Summary {
    pub(super) graph: Graph,
    pub(super) facts: Facts,
    pub(super) result: Term,
    /// `this` as the method leaves it.
    pub(super) receiver: Term,
}

/// What the registers hold at one point.
#[derive(Clone)]
pub(super) struct State {
    /// After the method's own come the result of the last call, and `this`.
    pub(super) registers: Vec<Term>,
    pub(super) conditions: Term,
}

/// The walk over one method.
pub(super) struct Walk<'w, 'a> {
    pub(super) analysis: &'w mut Analysis<'a>,
    pub(super) method: Symbol,
    pub(super) code: Code<'a>,
    pub(super) state: State,
    pub(super) facts: Facts,
    /// For each block, the states that wait at its top, with the block that each came from.
    waiting: Vec<Vec<(u32, State)>>,
    exits: Vec<(u32, State)>,
}

impl Analysis<'_> {
    /// The summary of a method. `None` if it has no code, or more than the limits allow.
    pub(super) fn summary(&mut self, method: Symbol) -> Option<Rc<Summary>> {
        if let Some(known) = self.summaries.get(&method) {
            return known.clone();
        }
        let code = self.program.code(method);
        let summary =
            code.filter(|_| !self.is_exhausted()).and_then(|code| self.summarise(method, code));
        self.has_skipped |= code.is_some() && summary.is_none();
        self.summaries.entry(method).or_insert(summary.map(Rc::new)).clone()
    }
}

impl<'a> Analysis<'a> {
    fn summarise(&mut self, method: Symbol, code: Code<'a>) -> Option<Summary> {
        let graph = Graph::new(&code);
        self.terms.work += graph.as_ref().map_or(METHOD_WORK, |graph| graph.size);
        let (graph, limit) = (graph?, self.terms.work + METHOD_WORK);
        let entry = self.entry_state(method, &code)?;
        let mut walk = Walk {
            analysis: self,
            method,
            code,
            state: entry.clone(),
            facts: Facts::default(),
            waiting: vec![Vec::new(); graph.blocks.len()],
            exits: Vec::new(),
        };
        // A second round lets the top of each loop see what one trip through it does.
        for _ in 0..=u8::from(graph.has_loop) {
            (walk.facts, walk.exits) = Default::default();
            let carried: Vec<_> = walk.waiting.iter().map(Vec::len).collect();
            walk.waiting[0].push((OUTSIDE, entry.clone()));
            for &block in &graph.order {
                walk.run(&graph, block, carried[block as usize], limit)?;
            }
        }
        let exits = std::mem::take(&mut walk.exits);
        let (result, receiver) = match walk.join(OUTSIDE, exits, 0) {
            Some(State { registers, .. }) => (registers[0], registers[1]),
            None => (Term::NEVER, Term::NEVER),
        };
        let mut facts = walk.facts;
        for list in [&mut facts.calls, &mut facts.lookups, &mut facts.invocations, &mut facts.tests]
        {
            list.sort_by_key(|fact| fact.address);
        }
        facts.stores.sort_by_key(|store| store.address);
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

impl Walk<'_, '_> {
    /// Runs one block, and passes its state on. `None` once the work passes `limit`.
    fn run(&mut self, graph: &Graph, number: u32, carried: usize, limit: usize) -> Option<()> {
        let block = &graph.blocks[number as usize];
        let waiting = std::mem::take(&mut self.waiting[number as usize]);
        let Some(state) = self.join(number, waiting, carried) else { return Some(()) };
        self.state = state;
        let is_within_limit = |walk: &Self| (walk.analysis.terms.work < limit).then_some(());
        for &(address, instruction) in &graph.instructions[block.instructions.clone()] {
            let may_throw = matches!(instruction.opcode.flow(), Flow::MayThrow | Flow::Throw);
            if may_throw && instruction.opcode != Opcode::CONST_STRING {
                for &(_, handler) in &block.handlers {
                    self.pass(number, handler, None);
                    is_within_limit(self)?;
                }
            }
            self.execute(address, instruction);
            is_within_limit(self)?;
        }

        let last = graph.last(number);
        let test = self.facts.tests.last().map_or(Term::UNKNOWN, |fact| fact.term);
        let is_followed = self.is_condition(test);
        for &(key, target) in &block.targets {
            let condition = match last.opcode.flow() {
                Flow::Branch if is_followed => Some(test),
                Flow::Switch if is_followed => Some(self.compare(test, key)),
                _ => None,
            };
            self.pass(number, target, condition);
            is_within_limit(self)?;
        }
        if let Some(next) = block.next {
            let is_branch = is_followed && last.opcode.flow() == Flow::Branch;
            let condition = is_branch.then(|| self.compare(test, 0));
            self.pass(number, next, condition);
        } else if last.opcode.flow() == Flow::Return {
            let result =
                last.registers.get(0).map_or(Term::UNKNOWN, |register| self.read(register));
            let receiver = self.state.registers.last().copied().unwrap_or(Term::UNKNOWN);
            self.exits.push((number, State { registers: vec![result, receiver], ..self.state }));
        }
        Some(())
    }

    /// Whether a call's arguments may settle a test.
    fn is_condition(&self, test: Term) -> bool {
        let terms = &self.analysis.terms;
        terms.has(test, Traits::PARAMETER) && !terms.has(test, Traits::OPAQUE | Traits::CHOICE)
    }

    fn compare(&mut self, value: Term, key: i32) -> Term {
        let key = self.analysis.terms.int(key);
        self.analysis.terms.apply(Function::Int(IntFunction::Equal), &[value, key])
    }

    /// Sends the state along an edge on which `condition` holds.
    fn pass(&mut self, from: u32, to: u32, condition: Option<Term>) {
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
        let waiting = &mut self.waiting[to as usize];
        let is_repeat = waiting.last().is_some_and(|(source, last)| {
            (*source, last.conditions, &last.registers) == (from, conditions, &self.state.registers)
        });
        if !is_repeat {
            waiting.push((from, State { registers: self.state.registers.clone(), conditions }));
        }
    }

    /// The state in which each register holds a choice of what it holds in `states`, of which the
    /// first `carried` have come round a loop.
    fn join(&mut self, block: u32, mut states: Vec<(u32, State)>, carried: usize) -> Option<State> {
        if states.len() < 2 {
            return states.pop().map(|(_, state)| state);
        }
        let Analysis { terms, joins, .. } = &mut *self.analysis;
        let op = Op::Choice { join: joins.len() as u32, activation: Identity::None };
        let sources = states.iter().map(|&(source, _)| source).collect();
        joins.push(Join { method: self.method, block, sources });

        let each: Operands = states.iter().map(|(_, state)| state.conditions).collect();
        let entries = if carried < each.len() { &each[carried..] } else { &each };
        let mut common = Operands::from_slice(terms.operands(entries[0]));
        common.retain(|condition| {
            entries.iter().all(|&list| terms.operands(list).contains(condition))
        });
        let is_telling = each.iter().any(|&list| list != each[0]);
        let mut operands = vec![if is_telling { terms.list(&each) } else { Term::EMPTY }];

        let mut registers = states[0].1.registers.clone();
        for (register, joined) in registers.iter_mut().enumerate() {
            operands.truncate(1);
            operands.extend(states.iter().map(|(_, state)| state.registers[register]));
            let values = &operands[1..];
            if values.iter().all(|value| value == joined) {
                continue;
            }
            let (round_trips, entries) = values.split_at(carried);
            *joined = match entries {
                &[entry] if round_trips.iter().any(|&value| climbs(terms, value)) => {
                    terms.apply(Function::Class(ClassFunction::Ancestors), &[entry])
                }
                // A flag that a version check sets is one way to carry that check.
                _ if values.iter().all(|&value| matches!(terms.op(value), Op::Int { .. })) => {
                    terms.make_with(op, &operands, Traits::VERSION)
                }
                _ => terms.make(op, &operands),
            };
        }
        Some(State { registers, conditions: terms.list(&common) })
    }
}

/// Whether a value that comes round a loop is, on some path, the superclass of another.
fn climbs(terms: &Terms<'_>, value: Term) -> bool {
    let is_step = |&value: &Term| {
        terms.op(terms.base(value)) == Op::Apply(Function::Class(ClassFunction::Superclass))
    };
    is_step(&value)
        || matches!(terms.op(value), Op::Choice { .. }) && terms.operands(value).iter().any(is_step)
}
