//! The demand-driven search: each open part of a term is replaced by each of its possibilities.
//!
//! A step never drops a possibility. Where a limit or unseen code hides some, an unknown value
//! stands for them.

mod callers;
mod fuel;
mod goal;

use std::collections::VecDeque;

use foldhash::HashSet;

use self::fuel::{Fuel, Region};
use self::goal::History;
pub(super) use self::goal::{Exception, Goal};
use super::Failure;
use super::branches::Branches;
use super::context::Context;
use super::handlers::Handlers;
use super::limits::CONDITIONS;
use super::reachability::Reachability;
use super::reduce::{Need, Open, Reducer};
use super::term::{Function, Identity, LookupTerm, Op, Operands, Term, Traits};
use crate::scan::finding::Guard;

/// After passing through this many fields, every step of a path is one of points-to.
const LOADS: u8 = 2;

/// A method with more uses than this is not examined for a call of itself.
const RECURSIVE_USES: usize = 256;

/// What a search for a look-up notes along its paths.
#[derive(Clone, Copy)]
pub(super) struct Tracking<'s, 'a> {
    pub(super) reachability: &'s Reachability<'s, 'a>,
    pub(super) handlers: &'s Handlers<'a>,
    /// What the look-up throws, if it throws.
    pub(super) failure: Option<Failure>,
}

/// The paths from one term, breadth first.
pub(super) struct Search<'s, 'a> {
    cx: Context<'a>,
    reducer: &'a Reducer<'a>,
    branches: &'s Branches<'a>,
    tracking: Option<Tracking<'s, 'a>>,
    pending: VecDeque<Goal<'a>>,
    seen: HashSet<Goal<'a>>,
    fuel: Fuel,
}

impl<'s, 'a> Search<'s, 'a> {
    pub(super) fn new(
        branches: &'s Branches<'a>,
        tracking: Option<Tracking<'s, 'a>>,
        start: Goal<'a>,
    ) -> Self {
        let (reducer, pending, seen) = (branches.reducer, [start].into(), HashSet::default());
        Self { cx: reducer.cx, reducer, branches, tracking, pending, seen, fuel: Fuel::new() }
    }

    /// The next goal that is unlike those before it.
    pub(super) fn next_goal(&mut self) -> Option<Goal<'a>> {
        let mut pending = std::iter::from_fn(|| self.pending.pop_front());
        pending.find(|&goal| self.seen.insert(Goal { history: History::default(), ..goal }))
    }

    /// Notes that a path has ended unresolved.
    pub(super) fn forfeit(&mut self) {
        self.fuel.forfeit();
    }

    /// How many goals have been taken.
    pub(super) fn goal_count(&self) -> usize {
        self.seen.len()
    }

    /// Queues a goal for each way to meet `need`.
    pub(super) fn expand(&mut self, goal: Goal<'a>, need: Need<'a>) {
        let History { loads, callers, .. } = goal.history;
        let lookup = goal.term.lookup();
        // Names are kept in objects to be looked up. Classes are also kept for a hundred other
        // ends.
        let is_stored_class = matches!(need.open, Open::Stored(_) | Open::Receiver(_))
            && lookup.is_some_and(|it| it.name.text().is_some());
        let is_points_to = need.is_points_to || is_stored_class || loads >= LOADS;
        // Following an object as far as it went must not leave nothing for the stores of its field.
        if is_points_to && loads == 0 && matches!(need.open, Open::Stored(_)) {
            self.fuel.renew_points_to();
        }
        // A deserialiser asks for the constructor of nearly any class that it is handed, but what
        // keeps it from doing so for the platform's classes is beyond this analysis.
        let is_far_fetched =
            is_points_to && callers > 1 && lookup.is_some_and(LookupTerm::is_for_constructor);
        if is_far_fetched || !self.fuel.allows_step(is_points_to) {
            return self.give_up(goal, need.open);
        }

        let waiting = self.pending.len();
        self.take_each(goal, need.open, is_points_to);
        let paths = self.pending.len() - waiting;
        let rivals = self.pending.range(waiting..).filter(|it| it.guard == goal.guard).count();
        if rivals > 1 && need.open != Open::Arguments {
            let choices = goal.history.choices.saturating_add(1);
            self.pending.range_mut(waiting..).for_each(|it| it.history.choices = choices);
        }
        if is_points_to {
            self.fuel.pay_points_to(paths);
        } else {
            self.fuel.pay(region(goal, need.open), loads > 0, paths);
        }
    }

    fn take_each(&mut self, goal: Goal<'a>, open: Open<'a>, is_points_to: bool) {
        let loads = if is_points_to { LOADS } else { goal.history.loads + 1 };
        let loaded = Goal { history: History { loads, ..goal.history }, ..goal };
        match open {
            Open::Edge(phi) => self.take_each_edge(goal, phi),
            Open::Result(call) => self.take_result(goal, call),
            Open::Item(item) => self.take_each_item(goal, item),
            Open::Receiver(call) => self.take_each_receiver(loaded, call),
            Open::Constant(read) if read.operands().is_empty() => self.take_each_store(goal, read),
            Open::Constant(read) => self.take_each_store(loaded, read),
            // The parameters of one method must be gone before those of another come in.
            Open::Stored(_) if goal.term.has(Traits::PARAMETER) => {
                self.give_up(goal, Open::Arguments);
            }
            Open::Stored(read) => self.take_each_store(loaded, read),
            Open::Arguments if is_points_to => {
                self.take_each_caller(goal, self.fuel.points_to_callers());
            }
            Open::Arguments => self.take_each_caller(goal, usize::MAX),
        }
    }

    /// Queues the goal with an unknown value of the declared type in the place of what is open.
    pub(super) fn give_up(&mut self, goal: Goal<'a>, open: Open<'a>) {
        match open.term() {
            Some(part) => self.push_replaced(goal, &[(part, self.cx.unknown(part))]),
            None => {
                let term = self.cx.terms.without_parameters(goal.term);
                self.pending.push_back(Goal { term, conditions: Term::EMPTY, ..goal });
            }
        }
    }

    fn push_replaced(&mut self, goal: Goal<'a>, pairs: &[(Term<'a>, Term<'a>)]) {
        self.pending.push_back(goal.with_term(self.cx.terms.replace(goal.term, pairs)));
    }

    /// Queues a goal with `more` conditions, less those that are settled, unless they cannot hold.
    fn push_assuming(&mut self, mut goal: Goal<'a>, more: Term<'a>) {
        let mut open = Operands::new();
        let all = goal.conditions.operands().iter().chain(more.operands());
        for &condition in all.filter(|it| it.is_decidable()) {
            if condition.has(Traits::OPAQUE) && !condition.has(Traits::PARAMETER) {
                goal = goal.guarded(self.branches.refutes(goal.site, condition), Guard::OnPath);
                continue;
            }
            let reduced = self.reducer.reduce(condition);
            match reduced.term.op() {
                Op::Int { value: 0, is_version: false } => return,
                Op::Int { value: 0, is_version: true } => goal = goal.guarded(true, Guard::OnPath),
                _ if reduced.need.is_some()
                    && open.len() < CONDITIONS
                    && !open.contains(&condition) =>
                {
                    open.push(condition);
                }
                _ => {}
            }
        }
        self.pending.push_back(Goal { conditions: self.cx.terms.list(&open), ..goal });
    }

    fn take_each_edge(&mut self, goal: Goal<'a>, phi: Term<'a>) {
        let op @ Op::Phi { join, .. } = phi.op() else { return };
        for (edge, &source) in join.sources.iter().enumerate() {
            let on_edge = |part: Term<'a>| (part.op() == op).then(|| part.operand(1 + edge));
            let term = self.cx.terms.rewrite(goal.term, Traits::PHI, on_edge);
            let is_closed = self.branches.closes_edge(join.method, source, join.block);
            let conditions = phi.operand(0).operands().get(edge).copied().unwrap_or(Term::EMPTY);
            self.push_assuming(goal.with_term(term).guarded(is_closed, Guard::OnPath), conditions);
        }
    }

    fn take_result(&mut self, goal: Goal<'a>, call: Term<'a>) {
        let Op::Call { method, .. } = call.op() else { return };
        let mut uses = self.cx.program.uses(method);
        let is_recursive = uses.len() < RECURSIVE_USES && uses.any(|site| site.method == method);
        if is_recursive && !self.fuel.allows_recursion(method) {
            return self.give_up(goal, Open::Result(call));
        }
        self.push_replaced(goal, &[(call, self.reducer.result_of(call))]);
    }

    fn take_each_receiver(&mut self, goal: Goal<'a>, call: Term<'a>) {
        let (terms, Op::Call { method, .. }) = (self.cx.terms, call.op()) else { return };
        let receiver = call.operand(0).base();
        let is_distinct = !matches!(receiver.op(), Op::Unknown(Identity::None, _));
        for candidate in self.reducer.calls.receivers(method) {
            let object = terms.leaf(Op::New(receiver.identity(), candidate.class));
            let pairs = [(call, terms.with_operand(call, 0, object)), (receiver, object)];
            self.push_replaced(goal, &pairs[..1 + usize::from(is_distinct)]);
        }
    }

    fn take_each_item(&mut self, goal: Goal<'a>, item: Term<'a>) {
        let (terms, list, index) = (self.cx.terms, item.operand(0), item.operand(1));
        let from = |position| terms.with_operand(item, 0, list.operand(position));
        let items: &[Term<'a>] = match list.op() {
            Op::Apply(Function::Insert) => &[from(0), list.operand(1)],
            Op::Apply(Function::InsertAll) => &[from(0), terms.some_item(list.operand(1))],
            // It is filled in a way that is not followed.
            _ if list.operands().is_empty() => &[Term::UNKNOWN],
            _ => list.operands(),
        };
        // One index takes the same position from every array.
        let binds_index = list.items().is_some() && index != Term::UNKNOWN;
        for (&value, position) in items.iter().zip(0..) {
            let pairs = [(item, value), (index, terms.int(position))];
            self.push_replaced(goal, &pairs[..1 + usize::from(binds_index)]);
        }
    }

    fn take_each_store(&mut self, goal: Goal<'a>, read: Term<'a>) {
        let (terms, fields) = (self.cx.terms, &self.reducer.fields);
        let mut is_indexed = false;
        terms.for_each_part(goal.term, Traits::OPAQUE, |part| {
            is_indexed |= part.is(Function::Item) && part.operand(0).base() == read;
        });
        let all = if is_indexed {
            fields.contents(read, goal.term)
        } else {
            fields.values(read, goal.term)
        };
        let has_parameters = goal.term.has(Traits::PARAMETER);
        // The key that picks an item must be known before the parameters of those that add one.
        if has_parameters && all.iter().any(|it| it.values[0].1.has(Traits::PARAMETER)) {
            return self.take_each_caller(goal, self.fuel.points_to_callers());
        }
        for mut stored in all {
            stored.values.retain(|(_, value)| !(has_parameters && value.has(Traits::PARAMETER)));
            let mut next = goal.with_term(terms.replace(goal.term, &stored.values));
            if let Some(site) = stored.site {
                next = next.guarded(self.branches.closes(site), Guard::OnPath);
                if !has_parameters && next.term.has(Traits::PARAMETER) {
                    let is_dead = self.tracking.is_some_and(|it| !it.reachability.runs(goal.scope));
                    next = next.guarded(is_dead, Guard::InCallers);
                    (next.scope, next.conditions) = (site.method, Term::EMPTY);
                }
            }
            self.pending.push_back(next);
        }
    }
}

fn region(goal: Goal<'_>, open: Open<'_>) -> Region {
    match (open, open.term().map(Term::op)) {
        (Open::Item(item), _) => Region::List(item.operand(0).identity()),
        (_, Some(Op::Phi { join, .. })) => Region::Join(join.identity),
        (_, Some(Op::Call { method: it, .. } | Op::Static(it) | Op::Field(it))) => {
            Region::Member(it)
        }
        _ => Region::Callers(goal.scope),
    }
}

#[cfg(test)]
mod tests {
    use super::super::term::TextFunction;
    use super::super::testing::{class, method, site_of, with_reducer};
    use super::*;

    /// Every string that `join(a, b)` is called with, as `a + b`, if `body` calls it.
    fn joined(body: &str) -> Vec<String> {
        const JOIN: &str =
            "invoke-static {v0, v1}, LMain;->join(Ljava/lang/String;Ljava/lang/String;)V";
        let run = method("static run(I)V", &format!("{body} | {JOIN}"));
        with_reducer(&[class("LMain;", &run)], |reducer| {
            let (branches, site) = (Branches::new(reducer), site_of(reducer.cx, "join"));
            let arguments = reducer.summaries.call_at(site).unwrap().arguments;
            let term = reducer.cx.terms.apply(Function::Text(TextFunction::Concat), arguments);
            let (mut search, mut all) =
                (Search::new(&branches, None, Goal::new(site, term, Term::EMPTY)), Vec::new());
            while let Some(goal) = search.next_goal() {
                let reduced = reducer.reduce(goal.term);
                match reduced.need {
                    Some(need) => search.expand(goal.with_term(reduced.term), need),
                    None => all.push(format!(
                        "{} after {}",
                        reduced.term.text().unwrap(),
                        goal.history.choices
                    )),
                }
            }
            all.sort();
            all
        })
    }

    #[test]
    fn the_phi_nodes_of_one_join_take_one_edge_and_those_of_two_any() {
        let [a, b, x, y] = [(0, 'a'), (0, 'b'), (1, 'x'), (1, 'y')]
            .map(|(v, c)| format!("const-string v{v}, \"{c}\""));
        assert_eq!(
            joined(&format!("{a} | {x} | if-eqz p0, :end | {b} | {y} | :end")),
            ["ax after 1", "by after 1"]
        );
        let apart =
            format!("{a} | {x} | if-eqz p0, :one | {b} | :one | if-eqz p0, :two | {y} | :two");
        assert_eq!(joined(&apart), ["ax after 2", "ay after 2", "bx after 2", "by after 2"]);
    }
}
