//! Where paths meet: phi nodes, and widening at the head of a loop.

use smallvec::{SmallVec, smallvec};

use super::cover::Cover;
use super::machine::State;
use super::walk::Walk;
use crate::analysis::graph::{BlockId, Graph};
use crate::analysis::solver::OutOfBudget;
use crate::scan::flow::limits::LOOP_TRIPS;
use crate::scan::flow::term::{ClassFunction, Function, Op, Operands, Term, Terms};

/// A handler gets a state from each instruction that may throw, so an edge can carry several.
pub(super) type States<'a> = SmallVec<[State<'a>; 1]>;

/// All that one visit of a block sends to another.
pub(super) struct Arrival<'a> {
    /// `None` for the method's entry.
    pub(super) source: Option<BlockId>,
    pub(super) states: States<'a>,
}

impl<'a> Arrival<'a> {
    pub(super) fn new(source: Option<BlockId>, state: State<'a>) -> Self {
        Self { source, states: smallvec![state] }
    }

    fn rank(&self, graph: &Graph<'_>) -> Option<u32> {
        graph.rank(self.source?)
    }
}

/// The latest arrival on each edge into a block. It stands for the earlier ones, since it was
/// computed from a state that stands for theirs.
#[derive(Default)]
pub(super) struct Inbox<'a> {
    /// Those on forward edges, by the rank of their source.
    entries: SmallVec<[Arrival<'a>; 1]>,
    head: Option<Box<LoopHead<'a>>>,
}

/// What is kept for the target of a retreating edge.
#[derive(Default)]
struct LoopHead<'a> {
    /// The arrivals on retreating edges by rank, each with the number of trips that it stands for.
    round_trips: Vec<(Arrival<'a>, u8)>,
    /// What the registers held at the start of the latest visit.
    registers: Vec<Term<'a>>,
    /// The registers that may also hold an unknown value.
    widened: Vec<usize>,
}

impl<'a> Inbox<'a> {
    pub(super) fn is_empty(&self) -> bool {
        self.states().next().is_none()
    }

    /// Takes what comes along a forward edge, and says whether it is new.
    pub(super) fn receive(&mut self, graph: &Graph<'_>, arrival: Arrival<'a>) -> bool {
        match self.entries.binary_search_by_key(&arrival.rank(graph), |it| it.rank(graph)) {
            Ok(at) if self.entries[at].states == arrival.states => return false,
            Ok(at) => self.entries[at] = arrival,
            Err(at) => self.entries.insert(at, arrival),
        }
        true
    }

    fn round_trips(&self) -> impl Iterator<Item = &Arrival<'a>> {
        self.head.iter().flat_map(|head| &head.round_trips).map(|(arrival, _)| arrival)
    }

    /// Each state with its source, those that have come round a loop first.
    pub(super) fn states(&self) -> impl Iterator<Item = (Option<BlockId>, &State<'a>)> {
        let arrivals = self.round_trips().chain(&self.entries);
        arrivals.flat_map(|arrival| arrival.states.iter().map(|state| (arrival.source, state)))
    }
}

impl<'a> Walk<'_, 'a> {
    /// Takes what comes along a retreating edge, and says whether the loop needs another trip.
    pub(super) fn come_round(
        &mut self,
        block: BlockId,
        inbox: &mut Inbox<'a>,
        arrival: Arrival<'a>,
    ) -> Result<bool, OutOfBudget> {
        let (graph, head) = (self.machine.graph, inbox.head.get_or_insert_default());
        let rank = arrival.rank(graph);
        let at = match head.round_trips.binary_search_by_key(&rank, |(it, _)| it.rank(graph)) {
            Ok(at) => at,
            Err(at) => {
                head.round_trips.insert(at, (arrival, 1));
                return Ok(true);
            }
        };
        let grown = self.grown_registers(block, &head.registers, &arrival)?;
        if grown.is_empty() {
            return Ok(false);
        }
        match &mut head.round_trips[at] {
            (latest, trips @ ..LOOP_TRIPS) => (*latest, *trips) = (arrival, *trips + 1),
            _ => head.widened.extend(grown),
        }
        Ok(true)
    }

    /// The live registers for which `arrival` has a value that `known` does not cover.
    fn grown_registers(
        &mut self,
        block: BlockId,
        known: &[Term<'a>],
        arrival: &Arrival<'a>,
    ) -> Result<Vec<usize>, OutOfBudget> {
        let (mut grown, mut cover) = (Vec::new(), Cover::new(self.machine.cx.work, self.budget()?));
        for (slot, &old) in known.iter().enumerate() {
            for new in arrival.states.iter().map(|state| state.registers[slot]) {
                if new != old && self.is_live(block, slot)? && !cover.covers(old, new)? {
                    grown.push(slot);
                    break;
                }
            }
        }
        Ok(grown)
    }

    /// Sets the state to that at the top of a block, or after the returns.
    pub(super) fn merge(&mut self, block: Option<BlockId>, inbox: &mut Inbox<'a>) {
        let (terms, method) = (self.machine.cx.terms, self.machine.method);
        let state = &mut self.machine.state;
        if let (None, [Arrival { states, .. }]) = (&inbox.head, &inbox.entries[..])
            && let [only] = &states[..]
        {
            state.registers.clone_from(&only.registers);
            state.conditions = only.conditions;
            return;
        }
        let (sources, states): (SmallVec<[_; 4]>, SmallVec<[_; 4]>) = inbox.states().unzip();
        let carried = inbox.round_trips().map(|arrival| arrival.states.len()).sum();
        *state = merged(terms, terms.new_join(method, block, &sources), &states, carried);
        drop(states);

        let Some(head) = &mut inbox.head else { return };
        if !head.widened.is_empty() {
            let phi = terms.new_join(method, block, &[None; 2]);
            for &slot in &head.widened {
                let value = &mut state.registers[slot];
                *value = terms.make(phi, &[Term::EMPTY, *value, Term::UNKNOWN]);
            }
        }
        head.registers.clone_from(&state.registers);
    }
}

/// The state with a phi node for each register in which `states` differ. The first `carried` of
/// them have come round a loop.
fn merged<'a>(terms: &Terms<'a>, phi: Op<'a>, states: &[&State<'a>], carried: usize) -> State<'a> {
    let each: Operands<'a> = states.iter().map(|state| state.conditions).collect();
    let entries = if carried < each.len() { &each[carried..] } else { &each };
    let mut common = Operands::from_slice(entries[0].operands());
    common.retain(|condition| entries.iter().all(|list| list.operands().contains(condition)));
    let is_telling = each.iter().any(|&list| list != each[0]);
    let mut operands = vec![if is_telling { terms.list(&each) } else { Term::EMPTY }];

    let mut registers = states[0].registers.clone();
    for (register, joined) in registers.iter_mut().enumerate() {
        if states.iter().all(|state| state.registers[register] == *joined) {
            continue;
        }
        operands.truncate(1);
        operands.extend(states.iter().map(|state| state.registers[register]));
        let values = &operands[1..];
        *joined = match values.split_at(carried) {
            (round_trips, &[entry]) if round_trips.iter().any(|&value| climbs(value)) => {
                terms.apply(Function::Class(ClassFunction::Ancestors), &[entry])
            }
            // A flag that a version check sets is one way to carry that check.
            _ => terms.make_tainted(phi, &operands, values.iter().all(|it| it.int().is_some())),
        };
    }
    State { registers, conditions: terms.list(&common) }
}

/// Whether a value that comes round a loop is, on some path, the superclass of another.
fn climbs(value: Term<'_>) -> bool {
    let is_step = |value: &Term<'_>| value.base().is(Function::Class(ClassFunction::Superclass));
    is_step(&value) || matches!(value.op(), Op::Phi { .. }) && value.operands().iter().any(is_step)
}
