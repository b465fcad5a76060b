//! A term on its way to a value, and the steps that replace an open part by each possibility.

use super::Analysis;
use super::function::Function;
use super::model;
use super::reduce::{Need, Open};
use super::search::{Ground, Search};
use super::summary::{CONDITIONS, Fact, fact_at};
use super::term::{Identity, Op, Operands, Term, Traits};
use crate::scan::finding::Guard;
use crate::scan::program::{Site, Symbol};

/// After passing through this many fields, every step of a path counts as a detour.
const LOADS: u8 = 2;

/// Through how many callers the class is followed for a name that no listed member has.
const POINTLESS_HOPS: u8 = 2;

/// The methods by which streams and collections pass each item to a lambda.
const EACH_ITEM: [&str; 8] =
    ["filter", "forEach", "map", "anyMatch", "any", "find", "first", "firstOrNull"];

/// What has become of the exception that a failed look-up throws.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Exception {
    /// It comes out of this instruction, and no handler has had it yet.
    Propagating(Site),
    /// A handler has let its method return.
    Caught,
    /// A handler has had it, and throws in its turn.
    Rethrown,
}

/// One path of a search.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Goal {
    pub(super) term: Term,
    /// The list of what must hold of the parameters on this path.
    pub(super) conditions: Term,
    /// The method to which the parameters belong.
    pub(super) scope: Symbol,
    /// The instruction that names the member: the look-up, or the call that passes the name.
    pub(super) site: Site,
    pub(super) exception: Exception,
    pub(super) guard: Guard,
    /// How many fields and virtual calls the path has passed through.
    loads: u8,
    /// How many callers it has passed through.
    hops: u8,
    /// The step of the search by which it came into its method.
    entered_by: Option<u32>,
}

impl Goal {
    pub(super) fn new(method: Symbol, fact: Fact) -> Self {
        let site = Site { method, address: fact.address };
        let Fact { term, conditions, .. } = fact;
        Self {
            term,
            conditions,
            scope: method,
            site,
            exception: Exception::Propagating(site),
            guard: Guard::None,
            loads: 0,
            hops: 0,
            entered_by: None,
        }
    }

    /// What two goals must share for one to stand for both.
    pub(super) fn essence(self) -> Self {
        Self { loads: 0, hops: 0, entered_by: None, ..self }
    }

    pub(super) fn with_term(self, term: Term) -> Self {
        Self { term, ..self }
    }

    fn guarded(self, is_closed: bool, guard: Guard) -> Self {
        Self { guard: if is_closed { self.guard.max(guard) } else { self.guard }, ..self }
    }
}

impl Analysis<'_> {
    /// Queues a goal for each way to meet `need`.
    pub(super) fn branch(&mut self, goal: Goal, need: Need, search: &mut Search) {
        let is_detour = self.is_detour(goal, need);
        // Following an object as far as it went must not leave nothing for the stores of its field.
        if is_detour && goal.loads == 0 && matches!(need.open, Open::Stored(_)) {
            search.renew_detours();
        }
        // A deserialiser asks for the constructor of nearly any class that it is handed, but what
        // keeps it from doing so for the platform's classes is beyond this analysis.
        let is_far_fetched = is_detour && goal.hops > 1 && self.is_for_constructor(goal.term);
        if is_far_fetched || !search.may_step(is_detour) {
            return search.pending.push_back(self.giving_up(goal, need.open));
        }
        let waiting = search.pending.len();
        let loaded = Goal { loads: if is_detour { LOADS } else { goal.loads + 1 }, ..goal };
        match need.open {
            Open::Edge(phi) => self.take_each_edge(goal, phi, search),
            Open::Result(call) => {
                let result = self.result_of(call, search);
                search.pending.push_back(self.replaced(goal, &[(call, result)]));
            }
            Open::Item(item) => self.take_each_item(goal, item, search),
            Open::Receiver(call) => self.take_each_receiver(loaded, call, search),
            Open::Constant(read) if self.terms.operands(read).is_empty() => {
                self.take_each_store(goal, read, search);
            }
            Open::Constant(read) => self.take_each_store(loaded, read, search),
            // The parameters of one method must be gone before those of another come in.
            Open::Stored(_) if self.terms.has(goal.term, Traits::PARAMETER) => {
                search.pending.push_back(self.without_parameters(goal));
            }
            Open::Stored(read) => self.take_each_store(loaded, read, search),
            Open::Arguments if is_detour => {
                self.take_each_caller(goal, search.widest_detour(), search);
            }
            Open::Arguments => self.take_each_caller(goal, usize::MAX, search),
        }

        search.account(
            (!is_detour).then(|| self.ground(goal, need.open)),
            goal.loads > 0,
            search.pending.len() - waiting,
        );
    }

    fn is_detour(&self, goal: Goal, need: Need) -> bool {
        // Names are kept in objects to be looked up. Classes are also kept for a hundred other
        // ends.
        let is_stored_class = matches!(need.open, Open::Stored(_) | Open::Receiver(_))
            && matches!(self.terms.op(self.terms.member(goal.term).name), Op::Text(_));
        need.is_for_object || is_stored_class || goal.loads >= LOADS
    }

    /// Whether a path has come so far for a name that no listed member has, that its class is of no
    /// interest.
    pub(super) fn is_pointless(&self, goal: Goal, need: Need) -> bool {
        let Op::Text(name) = self.terms.op(self.terms.member(goal.term).name) else { return false };
        matches!(self.terms.op(goal.term), Op::Apply(Function::Lookup(_)))
            && !self.program.names.may_have(name)
            && (goal.loads > 0
                || goal.hops > POINTLESS_HOPS
                || matches!(need.open, Open::Stored(_) | Open::Receiver(_)))
    }

    fn ground(&self, goal: Goal, open: Open) -> Ground {
        match (open, open.term().map(|term| self.terms.op(term))) {
            (Open::Item(item), _) => Ground::List(self.terms.operand(item, 0)),
            (_, Some(Op::Phi { join, .. })) => Ground::Join(join),
            (_, Some(Op::Call { method: member, .. } | Op::Static(member) | Op::Field(member))) => {
                Ground::Member(member)
            }
            _ => Ground::Callers(goal.scope),
        }
    }

    /// The goal with an unknown value of the declared type in the place of what is open.
    pub(super) fn giving_up(&mut self, goal: Goal, open: Open) -> Goal {
        let Some(term) = open.term() else { return self.without_parameters(goal) };
        let unknown = self.unknown(term);
        self.replaced(goal, &[(term, unknown)])
    }

    pub(super) fn replaced(&mut self, goal: Goal, pairs: &[(Term, Term)]) -> Goal {
        let oldest = pairs.iter().map(|pair| pair.0).min();
        let replace = |_: &mut _, part| match pairs.iter().find(|pair| pair.0 == part) {
            Some(&(_, value)) => Some(value),
            None => (Some(part) < oldest).then_some(part),
        };
        Goal { term: self.terms.rewrite(goal.term, Traits::NONE, replace), ..goal }
    }

    /// Adds to a goal's conditions and drops those that are settled. `None` if the path is
    /// impossible.
    pub(super) fn assuming(&mut self, mut goal: Goal, more: Term) -> Option<Goal> {
        let mut open = Operands::new();
        for condition in [self.terms.operands(goal.conditions), self.terms.operands(more)].concat()
        {
            if self.terms.has(condition, Traits::OPAQUE | Traits::PHI) {
                continue;
            }
            let reduced = self.reduce(condition);
            match self.terms.op(reduced.term) {
                Op::Int { value: 0, is_version: false } => return None,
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
        Some(Goal { conditions: self.terms.list(&open), ..goal })
    }

    fn take_each_edge(&mut self, goal: Goal, phi: Term, search: &mut Search) {
        let op @ Op::Phi { join, .. } = self.terms.op(phi) else { return };
        let (method, block) = (self.joins[join as usize].method, self.joins[join as usize].block);
        for (edge, source) in self.joins[join as usize].sources.clone().into_iter().enumerate() {
            let conditions = self.terms.operands(self.terms.operand(phi, 0)).get(edge).copied();
            let term = self.terms.rewrite(goal.term, Traits::PHI, |terms, part| {
                (terms.op(part) == op).then(|| terms.operand(part, 1 + edge))
            });
            let next = Goal { term, ..goal }
                .guarded(self.is_edge_closed(method, source, block), Guard::OnPath);
            search.pending.extend(self.assuming(next, conditions.unwrap_or(Term::EMPTY)));
        }
    }

    fn result_of(&mut self, call: Term, search: &mut Search) -> Term {
        let Op::Call { method, .. } = self.terms.op(call) else { return Term::UNKNOWN };
        let Some(summary) = self.summary(method) else { return self.unknown(call) };
        let is_recursive = || self.program.uses(method).any(|site| site.method == method);
        if self.program.uses(method).len() < 256 && is_recursive() && !search.may_recurse(method) {
            return self.unknown(call);
        }
        let arguments = Operands::from_slice(self.terms.operands(call));
        let result = self.terms.substitute(summary.result, &arguments, Some(Identity::Of(call)));
        // What the method makes of an unknown value still has the declared type.
        self.terms.make(Op::Cast(self.declared_type(call)), &[result])
    }

    fn take_each_receiver(&mut self, goal: Goal, call: Term, search: &mut Search) {
        let Op::Call { method, .. } = self.terms.op(call) else { return };
        let receiver = self.terms.base(self.terms.operand(call, 0));
        let is_distinct = !matches!(self.terms.op(receiver), Op::Unknown(Identity::None, _));
        for (class, _) in self.targets(method) {
            let object = self.terms.leaf(Op::New(Identity::Of(receiver), class));
            let bound = self.terms.with_operand(call, 0, object);
            let pairs = [(call, bound), (receiver, object)];
            search.pending.push_back(self.replaced(goal, &pairs[..1 + usize::from(is_distinct)]));
        }
    }

    fn take_each_item(&mut self, goal: Goal, item: Term, search: &mut Search) {
        let [list, index] = [0, 1].map(|position| self.terms.operand(item, position));
        let mut items = self.terms.operands(list).to_vec();
        let has_order = matches!(self.terms.op(list), Op::List { has_order: true, .. });
        if self.terms.op(list) == Op::Apply(Function::Insert) {
            items[0] = self.terms.with_operand(item, 0, items[0]);
        } else if items.is_empty() {
            // It is filled in a way that is not followed.
            items.push(Term::UNKNOWN);
        }
        for (value, position) in items.into_iter().zip(0..) {
            // One index takes the same position from every array.
            let pairs = [(item, value), (index, self.terms.int(position))];
            let count = 1 + usize::from(has_order && index != Term::UNKNOWN);
            search.pending.push_back(self.replaced(goal, &pairs[..count]));
        }
    }

    fn take_each_store(&mut self, goal: Goal, read: Term, search: &mut Search) {
        let has_parameters = self.terms.has(goal.term, Traits::PARAMETER);
        for mut stored in self.stored_values(read, goal.term) {
            if has_parameters {
                stored.values.retain(|&(_, value)| !self.terms.has(value, Traits::PARAMETER));
            }
            let mut next = self.replaced(goal, &stored.values);
            if let Some(site) = stored.site {
                next = next.guarded(self.is_site_closed(site), Guard::OnPath);
                if !has_parameters && self.terms.has(next.term, Traits::PARAMETER) {
                    next = next.guarded(!self.runs(goal.scope), Guard::InCallers);
                    (next.scope, next.conditions) = (site.method, Term::EMPTY);
                }
            }
            search.pending.push_back(next);
        }
    }

    /// Moves a goal into each caller of its method, unless there are more than `most`.
    fn take_each_caller(&mut self, goal: Goal, most: usize, search: &mut Search) {
        let callers = self.callers(goal.scope);
        let mut calls = Vec::new();
        if callers.sites.len() <= most {
            for &site in &callers.sites {
                let summary = self.summary(site.method);
                let call = summary.and_then(|summary| fact_at(&summary.facts.calls, site.address));
                calls.extend(call.map(|call| (site.method, call)));
            }
            if callers.is_open {
                calls.extend(self.calls_for_each_item(goal.scope));
            }
        }
        calls.retain(|&(_, call)| self.may_receive(goal.scope, call.term));
        if calls.iter().all(|&(method, _)| method == goal.scope) {
            search.pending.push_back(self.without_parameters(goal));
        }

        let is_named_by_caller = self.terms.has(self.naming_part(goal.term), Traits::PARAMETER);
        let step = search.leave(goal.scope, goal.entered_by);
        for (method, call) in calls {
            let site = Site { method, address: call.address };
            let arguments = Operands::from_slice(self.terms.operands(call.term));
            let exception = match (goal.exception, search.failure) {
                (Exception::Propagating(last), Some(failure)) if last.method == goal.scope => {
                    match self.handles(last, failure) {
                        Some(true) => Exception::Caught,
                        Some(false) => Exception::Rethrown,
                        None => Exception::Propagating(site),
                    }
                }
                (exception, _) => exception,
            };
            let next = Goal {
                term: self.terms.substitute(goal.term, &arguments, None),
                conditions: self.terms.substitute(goal.conditions, &arguments, None),
                scope: method,
                site: if is_named_by_caller { site } else { goal.site },
                exception,
                loads: if search.has_left(step, method) { LOADS } else { goal.loads },
                hops: goal.hops.saturating_add(1),
                entered_by: Some(step),
                ..goal.guarded(self.is_site_closed(site), Guard::OnPath)
            };
            search.pending.extend(self.assuming(next, call.conditions));
        }
    }

    /// The part of a look-up that says which member is meant: the name, or a constructor's class.
    fn naming_part(&self, lookup: Term) -> Term {
        let member = self.terms.member(lookup);
        if self.is_for_constructor(lookup) { member.class } else { member.name }
    }

    fn is_for_constructor(&self, lookup: Term) -> bool {
        matches!(self.terms.op(self.terms.member(lookup).name), Op::Text(name) if name == "<init>")
    }

    /// False if a call's receiver is a new object of a class that has another method in this one's
    /// place.
    fn may_receive(&self, method: Symbol, arguments: Term) -> bool {
        let program = self.program;
        match self.terms.op(self.terms.base(self.terms.operand(arguments, 0))) {
            Op::New(_, class) if !program.is_static(method) && !program.is_constructor(method) => {
                let target = program
                    .app_class(class)
                    .and_then(|it| program.resolve(it, &program.member_text(method)));
                target == Some(method)
            }
            _ => true,
        }
    }

    /// The calls that a stream or a collection makes of a lambda, as if its maker made them.
    fn calls_for_each_item(&mut self, method: Symbol) -> Vec<(Symbol, Fact)> {
        let (program, mut calls, mut effort) = (self.program, Vec::new(), 0);
        let (class, name) = (program.class_of(method), program.name_of(method));
        let is_lambda = ["test", "accept", "apply", "invoke"].iter().any(|own| name == *own);
        let Some(id) = program.app_class(class).filter(|_| is_lambda) else { return calls };
        for maker in program.makers(id, &mut effort) {
            let Some(summary) = self.summary(maker) else { continue };
            effort += summary.facts.calls.len();
            for &call in &summary.facts.calls {
                let &[list, lambda] = self.terms.operands(call.term) else { continue };
                let callee = program.callee(Site { method: maker, address: call.address });
                if self.declared_type(self.terms.base(lambda)) == class
                    && callee.is_some_and(|callee| {
                        EACH_ITEM.iter().any(|it| program.name_of(callee) == *it)
                    })
                {
                    let index = model::operand(&mut self.terms, model::Operand::Fresh, &[]);
                    let item = self.terms.apply(Function::Item, &[list, index]);
                    calls.push((maker, Fact { term: self.terms.list(&[lambda, item]), ..call }));
                }
            }
        }
        self.terms.work += effort / 8;
        calls
    }

    /// The goal with only the declared types known of its parameters.
    fn without_parameters(&mut self, goal: Goal) -> Goal {
        let term =
            self.terms.rewrite(goal.term, Traits::PARAMETER, |terms, part| match terms.op(part) {
                Op::Parameter(_, ty) => Some(terms.typed(Identity::Of(part), ty)),
                _ => None,
            });
        Goal { term, conditions: Term::EMPTY, ..goal }
    }
}
