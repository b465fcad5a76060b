//! Following look-ups to the members that they may give.

use super::answer::{Answer, Circumstances, Known, Means, Outcome, Unlisted};
use super::branches::Branches;
use super::context::{CLASS, Context};
use super::handlers::Handlers;
use super::limits::{CHECK_PATHS, LOOKUP_PATHS};
use super::reachability::Reachability;
use super::reduce::{Need, Open, Reducer, query};
use super::search::{Exception, Goal, Search, Tracking};
use super::summary::{Event, Fact, Store};
use super::term::{ClassValue, Function, LookupTerm, Op, Term, Traits};
use super::{Failure, library};
use crate::hiddenapi::ApiList;
use crate::names::DexStr;
use crate::scan::finding::{Confidence, Guard};
use crate::scan::program::{Reach, Site, Sought, Symbol};

/// The goals of a look-up that is simple enough to go first.
const SIMPLE_PATHS: usize = 8;

/// Through how many callers the class is followed for a name that no listed member has.
const CALLERS_FOR_UNLISTED_NAME: u8 = 2;

/// Where a search starts.
#[derive(Clone, Copy)]
struct Start<'a> {
    goal: Goal<'a>,
    failure: Option<Failure>,
    /// The goals that may be taken.
    paths: usize,
}

/// What becomes of a goal.
enum Step<'a> {
    Expand(Term<'a>, Need<'a>),
    End(Vec<Outcome>),
}

impl Step<'_> {
    fn end(outcome: Outcome) -> Self {
        Self::End(vec![outcome])
    }
}

/// Answers questions about the accesses of one shard.
pub(super) struct Solver<'s, 'a> {
    cx: Context<'a>,
    reducer: &'a Reducer<'a>,
    branches: &'s Branches<'a>,
    reachability: Reachability<'s, 'a>,
    handlers: Handlers<'a>,
}

impl<'s, 'a> Solver<'s, 'a> {
    pub(super) fn new(branches: &'s Branches<'a>) -> Self {
        let (reducer, reachability) = (branches.reducer, Reachability::new(branches));
        let handlers = Handlers::new(reducer.summaries, reducer.calls);
        Self { cx: reducer.cx, reducer, branches, reachability, handlers }
    }

    /// Those of an instruction that names a member.
    pub(super) fn circumstances(&self, site: Site, failure: Failure) -> Circumstances {
        self.circumstances_of(site, Goal::new(site, Term::UNKNOWN, Term::EMPTY), Some(failure))
    }

    fn circumstances_of(
        &self,
        lookup: Site,
        goal: Goal<'a>,
        failure: Option<Failure>,
    ) -> Circumstances {
        let mut guard = goal.guard.max(self.reachability.guard(lookup));
        let runs = |method| self.reachability.runs(method);
        if guard == Guard::None && !(runs(goal.scope) && runs(goal.site.method)) {
            guard = Guard::InCallers;
        }
        let is_caught = match goal.exception {
            Exception::Propagating(site) => {
                failure.is_some_and(|it| self.handlers.is_caught(site, it))
            }
            exception => exception == Exception::Caught,
        };
        let is_fallback = [lookup, goal.site].into_iter().any(|it| self.handlers.is_fallback(it));
        Circumstances { guard, is_caught, is_fallback }
    }

    /// Follows the look-ups in these methods, and their searches among members.
    pub(super) fn lookups(&self, methods: &[Symbol]) -> Vec<Answer> {
        self.follow(methods, |site, fact, starts| {
            let start = |site, conditions, term: Term<'a>| Start {
                goal: Goal::new(site, term, conditions),
                failure: term.lookup().and_then(|it| it.lookup.kind.failure),
                paths: LOOKUP_PATHS,
            };
            let (field, map) = match fact.event {
                Event::Lookup(term) | Event::Search(term) => {
                    return starts.push(start(site, fact.conditions, term));
                }
                Event::Store(store) => (store.field, store.value),
                Event::Insertion { field, items } => (field, items),
                _ => return,
            };
            // Whoever reads a map of members by their names looks one up.
            if map.has(Traits::MEMBER_NAME) && library::is_map(self.cx.program.type_of(field)) {
                let reads = self
                    .reducer
                    .calls
                    .definition(field)
                    .map(|it| self.reducer.fields.reads_by_key(it));
                starts.extend(
                    reads
                        .into_iter()
                        .flatten()
                        .map(|(site, fact, term)| start(site, fact.conditions, term)),
                );
            }
        })
    }

    /// Follows the calls of `Method.invoke` in these methods. Nearly every one is no look-up at
    /// all, and shows that early.
    pub(super) fn invocations(&self, methods: &[Symbol]) -> Vec<Answer> {
        self.follow(methods, |site, fact, starts| {
            if let Event::Invocation(term) = fact.event {
                let goal = Goal::new(site, term, fact.conditions);
                starts.push(Start {
                    goal,
                    failure: Some(Failure::InvocationTarget),
                    paths: CHECK_PATHS,
                });
            }
        })
    }

    fn follow(
        &self,
        methods: &[Symbol],
        add_starts: impl Fn(Site, Fact<'a>, &mut Vec<Start<'a>>),
    ) -> Vec<Answer> {
        let (mut starts, mut answers) = (Vec::new(), Vec::new());
        for &method in methods {
            for &fact in self.reducer.summaries.of(method).iter().flat_map(|it| it.facts.all()) {
                add_starts(Site { method, address: fact.address }, fact, &mut starts);
            }
        }
        // The simple ones go first, so that they are answered even if the work runs out.
        starts.retain(|&start| {
            let before = answers.len();
            let is_simple = self.solve(Start { paths: SIMPLE_PATHS, ..start }, &mut answers);
            answers.truncate(if is_simple { answers.len() } else { before });
            !is_simple
        });
        for start in starts {
            if !self.solve(start, &mut answers) && start.paths == LOOKUP_PATHS {
                self.cx.work.skip();
            }
        }
        answers
    }

    /// Follows one look-up, and says whether it got to the end of every path.
    fn solve(&self, start: Start<'a>, answers: &mut Vec<Answer>) -> bool {
        let (work, lookup, failure) = (self.cx.work, start.goal.site, start.failure);
        let tracking =
            Tracking { reachability: &self.reachability, handlers: &self.handlers, failure };
        let mut search = Search::new(self.branches, Some(tracking), start.goal);
        let origin_of = |term: Term<'a>| term.lookup().map(|it| it.lookup.origin);
        // No one look-up may starve the rest.
        let (work_limit, mut origins) =
            (work.spent() + work.left() / 2, Vec::from_iter(origin_of(start.goal.term)));
        while let Some(goal) = search.next_goal() {
            if search.goal_count() > start.paths || work.spent() > work_limit {
                answers
                    .extend(origins.into_iter().map(|origin| Answer::unresolved(lookup, origin)));
                return false;
            }
            let reduced = self.reducer.reduce(goal.term);
            let Some(origin) = origin_of(reduced.term) else {
                match reduced.need {
                    Some(need) => search.expand(goal.with_term(reduced.term), need),
                    // A term that grows too deep is no look-up any more.
                    None => answers.extend(
                        origin_of(start.goal.term).map(|it| Answer::unresolved(lookup, it)),
                    ),
                }
                continue;
            };
            origins.extend((!origins.contains(&origin)).then_some(origin));
            match self.step(goal.with_term(reduced.term)) {
                Step::Expand(term, need) => search.expand(goal.with_term(term), need),
                Step::End(outcomes) => answers.extend(outcomes.into_iter().map(|outcome| {
                    if matches!(outcome, Outcome::Unresolved(_)) {
                        search.forfeit();
                    }
                    let circumstances = self.circumstances_for(&outcome, start, goal);
                    Answer { outcome, site: goal.site, lookup, origin, circumstances }
                })),
            }
        }
        true
    }

    /// Only a member that is hidden or missing is worth a search through the callers.
    fn circumstances_for(
        &self,
        outcome: &Outcome,
        start: Start<'a>,
        goal: Goal<'a>,
    ) -> Circumstances {
        let (program, lookup) = (self.cx.program, start.goal.site);
        self.cx.work.add(1);
        let guard = match outcome {
            Outcome::Listed(at, _) if program.table.row(*at).flags().list() != ApiList::SDK => None,
            Outcome::Unlisted(it) if it.with_query(|it| program.knows_all_members(it.class)) => {
                None
            }
            Outcome::Listed(..) | Outcome::Unlisted(_) if self.branches.closes(lookup) => {
                Some(Guard::OnPath)
            }
            _ => Some(goal.guard),
        };
        let plain = |guard| Circumstances { guard, ..Circumstances::default() };
        guard.map_or_else(|| self.circumstances_of(lookup, goal, start.failure), plain)
    }

    /// The step for a goal that is a look-up.
    fn step(&self, goal: Goal<'a>) -> Step<'a> {
        let reduced = self.reducer.lookup(goal.term);
        let Some(parts) = reduced.term.lookup() else { return Step::End(Vec::new()) };
        let (goal, kind, name) =
            (goal.with_term(reduced.term), parts.lookup.kind, parts.name.text());
        let step = match (parts.class.op(), name, reduced.need) {
            (Op::Class(class), ..) if self.stays_in_app(class, kind.reach) => {
                Step::end(Outcome::Harmless)
            }
            (Op::Class(_), Some(name), _) => self.step_member(goal, parts, name),
            // If the declared type has the member, it does not matter which object this is.
            (Op::Apply(Function::ClassOf), Some(name), Some(need)) if !need.is_local() => {
                let class = parts.class.operand(1);
                match self.reducer.search(kind, class, name, None).is_sure() {
                    true => self.step_member(goal, LookupTerm { class, ..parts }, name),
                    false => Step::Expand(goal.term, need),
                }
            }
            (.., Some(need)) if is_worth_following(parts, need) => Step::Expand(goal.term, need),
            _ => {
                let known = Known::new(parts.class.class().map(|it| it.descriptor), name);
                let is_listing =
                    kind.failure.is_none() && name.is_none() && goal.site == parts.lookup.origin;
                Step::end(if is_listing {
                    Outcome::Deferred(Means::Members(known))
                } else {
                    Outcome::Unresolved(known)
                })
            }
        };
        match step {
            Step::Expand(_, need) if self.is_pointless(goal, name, need) => {
                Step::end(Outcome::Harmless)
            }
            step => step,
        }
    }

    /// Whether a path has come so far for a name that no listed member has, that its class is of no
    /// interest. It always is where the member could be shown to be missing.
    fn is_pointless(&self, goal: Goal<'a>, name: Option<DexStr<'_>>, need: Need<'a>) -> bool {
        !self.cx.program.knows_some_class()
            && name.is_some_and(|name| !self.cx.program.names.may_have(name))
            && (goal.history.loads > 0
                || goal.history.callers > CALLERS_FOR_UNLISTED_NAME
                || matches!(need.open, Open::Stored(_) | Open::Receiver(_)))
    }

    /// Whether the member that the call at `origin` looks up may leave that method.
    fn escapes(&self, origin: Site) -> bool {
        let Some(summary) = self.reducer.summaries.of(origin.method) else { return true };
        let holds_it = |term: Term<'a>| {
            let mut is_found = false;
            self.cx.terms.rewrite(term, Traits::NONE, |part| {
                is_found |= part.lookup().is_some_and(|it| it.lookup.origin == origin);
                part.is(Function::ValueOf).then_some(part)
            });
            is_found
        };
        let passes_it = |fact: &Fact<'a>| match fact.event {
            Event::Call(arguments) => {
                let is_of_reflection = |it| {
                    self.cx.program.class_of(it).as_bytes().starts_with(b"Ljava/lang/reflect/")
                };
                let callee = self.cx.program.callee(Site { address: fact.address, ..origin });
                arguments
                    .iter()
                    .skip(callee.is_some_and(is_of_reflection).into())
                    .any(|&it| holds_it(it))
            }
            Event::Store(Store { value, .. }) | Event::Insertion { items: value, .. } => {
                holds_it(value)
            }
            _ => false,
        };
        holds_it(summary.result) || summary.facts.all().iter().any(passes_it)
    }

    /// Whether a look-up sees nothing but the app's own members, whatever the name.
    fn stays_in_app(&self, class: ClassValue<'_>, reach: Reach) -> bool {
        reach == Reach::Declared
            && !class.climbs
            && self.cx.program.app_class(class.descriptor).is_some()
    }

    /// The step for a look-up whose class and name are known.
    fn step_member(&self, goal: Goal<'a>, parts: LookupTerm<'a>, name: DexStr<'a>) -> Step<'a> {
        let (kind, Some(class)) = (parts.lookup.kind, parts.class.class()) else {
            return Step::end(Outcome::unresolved(None, Some(name)));
        };
        let (mut found, mut parameters) =
            (self.reducer.search(kind, parts.class, name, None), None);
        if kind.sought == Sought::Method && !found.rows.is_empty() {
            let types = self.reducer.with_items(parts.parameters);
            if let Some(need) = types.need {
                return Step::Expand(
                    self.cx.terms.with_operand(goal.term, LookupTerm::PARAMETERS, types.term),
                    need,
                );
            } else if types.term == Term::NEVER {
                return Step::End(Vec::new());
            }
            parameters = parameter_types(types.term);
            found = self.reducer.search(kind, parts.class, name, parameters.as_deref());
        }

        let is_exact = kind.sought == Sought::Field
            || parameters.as_ref().is_some_and(|it| !it.contains(&None));
        let confidence = match (found.len(), found.is_guess) {
            (1, false) if class.is_exact && is_exact => Confidence::Certain,
            (1, false) => Confidence::Likely,
            _ => Confidence::Possible,
        };
        let mut outcomes: Vec<_> =
            found.rows.iter().map(|row| Outcome::Listed(row.position, confidence)).collect();
        let is_meta = class.descriptor == CLASS
            && kind.sought == Sought::Method
            && library::model_of_name(CLASS, name).is_some_and(|(model, _)| model.is_lookup());
        outcomes.extend(is_meta.then(|| {
            Outcome::Deferred(Means::LookupMethod { escapes: self.escapes(parts.lookup.origin) })
        }));
        if !outcomes.is_empty() {
            return Step::End(outcomes);
        }
        let program = self.cx.program;
        let is_own = program.app_class(class.descriptor).is_some();
        // An object may be of any subclass, and a class of the app may have meant an inherited member.
        let is_open =
            !class.is_exact && parameters.is_none() || is_own && program.knows_some_class();
        Step::end(if found.len() == 0 && is_open {
            Outcome::unresolved(Some(class.descriptor), Some(name))
        } else if found.len() > 0 || is_own {
            Outcome::Harmless
        } else {
            let is_certain = class.is_exact && goal.history.choices < 2;
            Outcome::Unlisted(Unlisted::new(
                query(kind, class, name, parameters.as_deref()),
                kind.failure,
                is_certain,
            ))
        })
    }
}

/// Once the name or the class is known to be unknown, the other only helps to describe the look-up.
fn is_worth_following(lookup: LookupTerm<'_>, need: Need<'_>) -> bool {
    !lookup.class.is_unknown() && !lookup.name.is_unknown() || need.is_local() && !need.is_points_to
}

/// `null` stands for no parameters.
fn parameter_types(list: Term<'_>) -> Option<Vec<Option<DexStr<'_>>>> {
    let items = list.items().or(list.int().map(|_| &[][..]))?;
    let classes = items.iter().map(|it| it.class().filter(|class| class.is_exact && !class.climbs));
    Some(classes.map(|class| class.map(|it| it.descriptor)).collect())
}
