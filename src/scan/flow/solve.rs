//! Following a look-up to the members that it may give, and a version check to its value.

use foldhash::HashSet;

use super::Analysis;
use super::class::CLASS;
use super::function::{Function, Lookup};
use super::goal::{Exception, Goal};
use super::reach::Failure;
use super::reduce::{Need, Open, Reduced};
use super::search::Search;
use super::summary::{Fact, Facts};
use super::term::{ClassValue, MemberTerms, Op, Term};
use crate::hiddenapi::ApiList;
use crate::names::{DexStr, descriptor, signature};
use crate::scan::finding::{Confidence, Guard};
use crate::scan::program::{Reach, Site, Sought, Symbol};

/// The steps that are taken from one look-up, from a simple one, and from one version check.
const LOOKUP_PATHS: usize = 1 << 16;
const SIMPLE_PATHS: usize = 8;
const CHECK_PATHS: usize = 128;

/// Where one path from a look-up ends.
pub(in crate::scan) struct Answer {
    pub(in crate::scan) outcome: Outcome,
    /// The instruction that names the member.
    pub(in crate::scan) site: Site,
    /// The instruction that looks it up, which may be in a helper.
    pub(in crate::scan) lookup: Site,
    pub(in crate::scan) guard: Guard,
    pub(in crate::scan) is_caught: bool,
}

impl Answer {
    /// The answer for a look-up that a limit keeps from being followed.
    fn abandoned(site: Site) -> Self {
        let outcome = Outcome::Unresolved { class: None, name: None };
        Self { outcome, site, lookup: site, guard: Guard::None, is_caught: false }
    }
}

/// What a look-up gives on one path.
pub(in crate::scan) enum Outcome {
    /// The member at this position in the table.
    Listed(usize, Confidence),
    /// A member of a class outside the app that the lists do not have, spelt up to its name.
    Unlisted(String),
    /// The class or the name is not known, or the class only by a supertype.
    Unresolved { class: Option<String>, name: Option<String> },
}

impl Outcome {
    fn unresolved(class: Option<DexStr<'_>>, name: Option<DexStr<'_>>) -> Self {
        let class = class.map(|class| descriptor::to_java(class.as_bytes()));
        Self::Unresolved { class, name: name.map(|name| name.to_string()) }
    }
}

/// What becomes of a goal.
enum Step {
    Branch(Term, Need),
    End(Vec<Outcome>),
}

impl<'a> Analysis<'a> {
    /// Follows the look-ups that `select` takes from the facts of each method.
    pub(super) fn follow(&mut self, starts: &[Site], select: fn(&Facts) -> &[Fact]) -> Vec<Answer> {
        let (mut answers, mut lookups) = (Vec::new(), Vec::new());
        for &start in starts {
            match self.summary(start.method) {
                Some(summary) => lookups
                    .extend(select(&summary.facts).iter().map(|&it| Goal::new(start.method, it))),
                None => answers.push(Answer::abandoned(start)),
            }
        }
        // The simple ones go first, so that they are answered even if the work runs out.
        lookups.retain(|&goal| {
            let mut own = Vec::new();
            let is_simple = self.solve(goal, SIMPLE_PATHS, &mut own);
            answers.extend(own.into_iter().filter(|_| is_simple));
            !is_simple
        });
        for goal in lookups {
            // Nearly every `Method.invoke` is no look-up at all, and shows that early.
            if self.terms.op(goal.term) == Op::Apply(Function::ValueOf) {
                self.solve(goal, CHECK_PATHS, &mut answers);
            } else if !self.solve(goal, LOOKUP_PATHS, &mut answers) {
                self.has_skipped = true;
                answers.push(Answer::abandoned(goal.site));
            }
        }
        answers
    }

    /// Follows one look-up for at most `most` steps. Says whether those were enough.
    fn solve(&mut self, start: Goal, most: usize, answers: &mut Vec<Answer>) -> bool {
        let failure = match self.terms.op(start.term) {
            Op::Apply(Function::Lookup(Lookup { sought: Sought::Field, .. })) => {
                Some(Failure::FieldException)
            }
            Op::Apply(Function::Lookup(_)) => Some(Failure::MethodException),
            _ => None,
        };
        let (mut search, mut seen) = (Search::new(start, failure), HashSet::default());
        // No one look-up may starve the rest.
        let work_limit = self.terms.work + self.work_limit.saturating_sub(self.terms.work) / 2;
        while let Some(goal) = search.pending.pop_front() {
            if !seen.insert(goal.essence()) {
                continue;
            }
            if seen.len() > most || self.terms.work > work_limit || self.is_exhausted() {
                return false;
            }
            let outcomes = match self.step(goal.term) {
                Step::Branch(term, need) if self.is_pointless(goal.with_term(term), need) => {
                    continue;
                }
                Step::Branch(term, need) => {
                    self.branch(goal.with_term(term), need, &mut search);
                    continue;
                }
                Step::End(outcomes) => outcomes,
            };
            for outcome in outcomes {
                // Only a hidden member is worth a search through the callers.
                let (guard, is_caught) = match outcome {
                    Outcome::Listed(at, _)
                        if self.program.table.row(at).flags().list() != ApiList::SDK =>
                    {
                        self.circumstances(start.site, goal, search.failure)
                    }
                    _ if self.is_site_closed(start.site) => (Guard::OnPath, false),
                    _ => (goal.guard, false),
                };
                self.terms.work += 1;
                answers.push(Answer {
                    outcome,
                    site: goal.site,
                    lookup: start.site,
                    guard,
                    is_caught,
                });
            }
        }
        true
    }

    fn circumstances(
        &mut self,
        lookup: Site,
        goal: Goal,
        failure: Option<Failure>,
    ) -> (Guard, bool) {
        let mut guard = goal.guard.max(self.guard(lookup));
        if guard == Guard::None && !(self.runs(goal.scope) && self.runs(goal.site.method)) {
            guard = Guard::InCallers;
        }
        let is_caught = match goal.exception {
            Exception::Propagating(site) => failure.is_some_and(|it| self.is_caught(site, it)),
            Exception::Caught => true,
            Exception::Rethrown => false,
        };
        (guard, is_caught)
    }

    fn step(&mut self, term: Term) -> Step {
        let mut reduced = self.reduce(term);
        let Op::Apply(Function::Lookup(lookup)) = self.terms.op(reduced.term) else {
            return reduced
                .need
                .map_or(Step::End(Vec::new()), |need| Step::Branch(reduced.term, need));
        };
        reduced = self.reduce_lookup(reduced.term);
        if reduced.term == Term::NEVER {
            return Step::End(Vec::new());
        }
        let MemberTerms { class, name } = self.terms.member(reduced.term);
        let name = if let Op::Text(name) = self.terms.op(name) { Some(name) } else { None };
        match (self.terms.op(class), name, reduced.need) {
            (Op::Class(class), ..) if self.stays_in_app(class, lookup) => Step::End(Vec::new()),
            (Op::Class(class), Some(name), _) => {
                self.step_member(reduced.term, lookup, class, name)
            }
            // If the declared type has the member, it does not matter which object this is.
            (Op::Apply(Function::ClassOf), Some(name), Some(need)) if !need.is_local() => {
                match self.terms.op(self.terms.operand(class, 1)) {
                    Op::Class(bound) if self.search(lookup, bound, name, None).is_sure() => {
                        self.step_member(reduced.term, lookup, bound, name)
                    }
                    _ => Step::Branch(reduced.term, need),
                }
            }
            (.., Some(need)) if self.is_worth_following(reduced.term, need) => {
                Step::Branch(reduced.term, need)
            }
            (class, name, _) => {
                let class =
                    if let Op::Class(class) = class { Some(class.descriptor) } else { None };
                Step::End(vec![Outcome::unresolved(class, name)])
            }
        }
    }

    /// Once the name or the class is known to be unknown, the other only helps to describe the
    /// look-up.
    fn is_worth_following(&mut self, lookup: Term, need: Need) -> bool {
        let MemberTerms { class, name } = self.terms.member(lookup);
        let parts = [class, name].map(|part| self.reduce(part));
        let is_lost = |part: Reduced| {
            part.need.is_none() && matches!(self.terms.op(part.term), Op::Unknown(..))
        };
        !parts.into_iter().any(is_lost) || need.is_local() && !need.is_for_object
    }

    /// Whether a look-up sees nothing but the app's own members, whatever the name.
    fn stays_in_app(&self, class: ClassValue<'_>, lookup: Lookup) -> bool {
        lookup.reach == Reach::Declared
            && !class.climbs
            && self.program.app_class(class.descriptor).is_some()
    }

    /// The step for a look-up whose class and name are known.
    fn step_member(
        &mut self,
        term: Term,
        lookup: Lookup,
        class: ClassValue<'a>,
        name: DexStr<'a>,
    ) -> Step {
        self.has_meta_reflection |= class.descriptor == CLASS && lookup.sought == Sought::Method;
        let mut found = self.search(lookup, class, name, None);
        let mut parameters = None;
        if lookup.sought == Sought::Method && !found.rows.is_empty() {
            match self.reduce_parameters(term) {
                Reduced { term, need: Some(need) } => return Step::Branch(term, need),
                Reduced { term: Term::NEVER, .. } => return Step::End(Vec::new()),
                Reduced { term, .. } => {
                    parameters = self.parameter_types(self.terms.operand(term, 2));
                }
            }
            found = self.search(lookup, class, name, parameters.as_deref());
        }

        if found.len() == 0 {
            let class_name = class.descriptor;
            return Step::End(match self.program.app_class(class_name) {
                _ if !class.is_exact && parameters.is_none() => {
                    vec![Outcome::unresolved(Some(class_name), Some(name))]
                }
                Some(_) => Vec::new(),
                None => {
                    let member =
                        [class_name.as_bytes(), signature::ARROW.as_bytes(), name.as_bytes()]
                            .concat();
                    vec![Outcome::Unlisted(signature::spell(&member).into_owned())]
                }
            });
        }
        let is_exact = lookup.sought == Sought::Field
            || parameters.is_some_and(|types| types.iter().all(Option::is_some));
        let confidence = match (found.len(), found.is_guess) {
            (1, false) if class.is_exact && is_exact => Confidence::Certain,
            (1, false) => Confidence::Likely,
            _ => Confidence::Possible,
        };
        Step::End(
            found.rows.into_iter().map(|row| Outcome::Listed(row.position, confidence)).collect(),
        )
    }

    fn reduce_parameters(&mut self, lookup: Term) -> Reduced {
        let (reduced, list) = self.reduce_operand(lookup, 2);
        if !matches!(self.terms.op(list), Op::List { has_order: true, .. }) {
            return reduced;
        }
        match self.reduce_operands(list) {
            never @ Reduced { term: Term::NEVER, .. } => never,
            Reduced { term, need } => {
                Reduced { term: self.terms.with_operand(lookup, 2, term), need }
            }
        }
    }

    fn parameter_types(&self, list: Term) -> Option<Vec<Option<DexStr<'a>>>> {
        let ty = |&item: &Term| match self.terms.op(item) {
            Op::Class(class) if class.is_exact && !class.climbs => Some(class.descriptor),
            _ => None,
        };
        match self.terms.op(list) {
            Op::Int { .. } | Op::List { has_order: true, .. } => {
                Some(self.terms.operands(list).iter().map(ty).collect())
            }
            _ => None,
        }
    }

    /// The one value that a test has on this release, if it has another on some other release.
    pub(super) fn value_on_release(
        &mut self,
        method: Symbol,
        address: u32,
        test: Term,
    ) -> Option<i32> {
        let start = Goal::new(method, Fact { address, term: test, conditions: Term::EMPTY });
        let (mut search, mut value, mut depends_on_release) =
            (Search::new(start, None), None, false);
        for _ in 0..CHECK_PATHS {
            let Some(goal) = search.pending.pop_front() else {
                return value.filter(|_| depends_on_release);
            };
            if goal.guard != Guard::None {
                depends_on_release = true;
                continue;
            }
            let reduced = self.reduce(goal.term);
            let goal = goal.with_term(reduced.term);
            match (reduced.need, self.terms.op(reduced.term)) {
                (Some(need), _) if need.is_for_object && !need.is_local() => {
                    search.pending.push_back(self.giving_up(goal, need.open));
                }
                (Some(Need { open: Open::Arguments | Open::Stored(_), .. }), _) => return None,
                (Some(need), _) => self.branch(goal, need, &mut search),
                (None, Op::Int { value: own, is_version }) if *value.get_or_insert(own) == own => {
                    depends_on_release |= is_version;
                }
                (None, Op::Never) => {}
                (None, _) => return None,
            }
        }
        None
    }
}
