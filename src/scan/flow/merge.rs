//! Where paths meet: phi nodes, and widening at the head of a loop.

use smallvec::{SmallVec, smallvec};

use super::Analysis;
use super::cover::Cover;
use super::function::{ClassFunction, Function};
use super::term::{Identity, Op, Operands, Term, Terms, Traits};
use super::walk::{State, Walk};
use crate::analysis::graph::{BlockId, Graph};
use crate::analysis::solver::OutOfBudget;
use crate::scan::program::Symbol;

/// How many trips round a loop may bring new values before those of later trips are unknown.
const MAX_TRIPS: u8 = 4;

/// A meeting of paths, to which each [`Op::Phi`] belongs.
pub(super) struct Join {
    pub(super) method: Symbol,
    /// `None` where the method's returns meet.
    pub(super) block: Option<BlockId>,
    /// The block that each value comes from, if it comes from one.
    pub(super) sources: SmallVec<[Option<BlockId>; 2]>,
}

/// A handler gets a state from each instruction that may throw, so an edge can carry several.
pub(super) type States = SmallVec<[State; 1]>;

/// All that one visit of a block sends to another.
pub(super) struct Arrival {
    /// `None` for the method's entry.
    pub(super) source: Option<BlockId>,
    pub(super) states: States,
}

impl Arrival {
    pub(super) fn new(source: Option<BlockId>, state: State) -> Self {
        Self { source, states: smallvec![state] }
    }

    fn rank(&self, graph: &Graph<'_>) -> Option<u32> {
        graph.rank(self.source?)
    }
}

/// The latest arrival on each edge into a block. It stands for the earlier ones, since it was
/// computed from a state that stands for theirs.
#[derive(Default)]
pub(super) struct Inbox {
    /// Those on forward edges, by the rank of their source.
    entries: SmallVec<[Arrival; 1]>,
    head: Option<Box<LoopHead>>,
}

/// What is kept for the target of a retreating edge.
#[derive(Default)]
struct LoopHead {
    /// The arrivals on retreating edges by rank, each with the number of trips that it stands for.
    round_trips: Vec<(Arrival, u8)>,
    /// What the registers held at the start of the latest visit.
    registers: Vec<Term>,
    /// The registers that may also hold an unknown value.
    widened: Vec<usize>,
}

impl Inbox {
    pub(super) fn is_empty(&self) -> bool {
        self.states().next().is_none()
    }

    /// Takes what comes along a forward edge, and says whether it is new.
    pub(super) fn receive(&mut self, graph: &Graph<'_>, arrival: Arrival) -> bool {
        match self.entries.binary_search_by_key(&arrival.rank(graph), |it| it.rank(graph)) {
            Ok(at) if self.entries[at].states == arrival.states => return false,
            Ok(at) => self.entries[at] = arrival,
            Err(at) => self.entries.insert(at, arrival),
        }
        true
    }

    fn round_trips(&self) -> impl Iterator<Item = &Arrival> {
        self.head.iter().flat_map(|head| &head.round_trips).map(|(arrival, _)| arrival)
    }

    /// Each state with its source, those that have come round a loop first.
    pub(super) fn states(&self) -> impl Iterator<Item = (Option<BlockId>, &State)> {
        let arrivals = self.round_trips().chain(&self.entries);
        arrivals.flat_map(|arrival| arrival.states.iter().map(|state| (arrival.source, state)))
    }
}

impl Walk<'_, '_> {
    /// Takes what comes along a retreating edge, and says whether the loop needs another trip.
    pub(super) fn come_round(
        &mut self,
        block: BlockId,
        inbox: &mut Inbox,
        arrival: Arrival,
    ) -> Result<bool, OutOfBudget> {
        let (graph, head) = (self.graph, inbox.head.get_or_insert_default());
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
            (latest, trips @ ..MAX_TRIPS) => (*latest, *trips) = (arrival, *trips + 1),
            _ => head.widened.extend(grown),
        }
        Ok(true)
    }

    /// The live registers for which `arrival` has a value that `known` does not cover.
    fn grown_registers(
        &mut self,
        block: BlockId,
        known: &[Term],
        arrival: &Arrival,
    ) -> Result<Vec<usize>, OutOfBudget> {
        let (mut grown, mut cover) = (Vec::new(), Cover::new(self.budget()?));
        for (slot, &old) in known.iter().enumerate() {
            for new in arrival.states.iter().map(|state| state.registers[slot]) {
                if new != old
                    && self.is_live(block, slot)?
                    && !cover.covers(&mut self.analysis.terms, old, new)?
                {
                    grown.push(slot);
                    break;
                }
            }
        }
        Ok(grown)
    }

    /// Sets the state to that at the top of a block, or after the returns.
    pub(super) fn merge(&mut self, block: Option<BlockId>, inbox: &mut Inbox) {
        if let (None, [Arrival { states, .. }]) = (&inbox.head, &inbox.entries[..])
            && let [only] = &states[..]
        {
            self.state.registers.clone_from(&only.registers);
            self.state.conditions = only.conditions;
            return;
        }
        let (sources, states): (_, SmallVec<[_; 4]>) = inbox.states().unzip();
        let phi = self.analysis.new_join(Join { method: self.method, block, sources });
        let carried = inbox.round_trips().map(|arrival| arrival.states.len()).sum();
        self.state = merged(&mut self.analysis.terms, phi, &states, carried);
        drop(states);

        let Some(head) = &mut inbox.head else { return };
        if !head.widened.is_empty() {
            let sources = smallvec![None; 2];
            let phi = self.analysis.new_join(Join { method: self.method, block, sources });
            for &slot in &head.widened {
                let value = &mut self.state.registers[slot];
                *value = self.analysis.terms.make(phi, &[Term::EMPTY, *value, Term::UNKNOWN]);
            }
        }
        head.registers.clone_from(&self.state.registers);
    }
}

impl<'a> Analysis<'a> {
    /// The operation that the phi nodes of a new join share.
    fn new_join(&mut self, join: Join) -> Op<'a> {
        self.joins.push(join);
        Op::Phi { join: self.joins.len() as u32 - 1, activation: Identity::None }
    }
}

/// The state with a phi node for each register in which `states` differ. The first `carried` of
/// them have come round a loop.
fn merged<'a>(terms: &mut Terms<'a>, phi: Op<'a>, states: &[&State], carried: usize) -> State {
    let each: Operands = states.iter().map(|state| state.conditions).collect();
    let entries = if carried < each.len() { &each[carried..] } else { &each };
    let mut common = Operands::from_slice(terms.operands(entries[0]));
    common.retain(|condition| entries.iter().all(|&list| terms.operands(list).contains(condition)));
    let is_telling = each.iter().any(|&list| list != each[0]);
    let mut operands = vec![if is_telling { terms.list(&each) } else { Term::EMPTY }];

    let mut registers = states[0].registers.clone();
    for (register, joined) in registers.iter_mut().enumerate() {
        operands.truncate(1);
        operands.extend(states.iter().map(|state| state.registers[register]));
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
                terms.make_with(phi, &operands, Traits::VERSION)
            }
            _ => terms.make(phi, &operands),
        };
    }
    State { registers, conditions: terms.list(&common) }
}

/// Whether a value that comes round a loop is, on some path, the superclass of another.
fn climbs(terms: &Terms<'_>, value: Term) -> bool {
    let is_step = |&value: &Term| {
        terms.op(terms.base(value)) == Op::Apply(Function::Class(ClassFunction::Superclass))
    };
    is_step(&value)
        || matches!(terms.op(value), Op::Phi { .. }) && terms.operands(value).iter().any(is_step)
}
