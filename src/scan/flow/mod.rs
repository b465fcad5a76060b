//! Data-flow analysis: which members an app looks up by reflection, and which code runs on a
//! release. `docs/scan-analysis.md` works an example.
//!
//! Nothing is analysed until a question depends on it. Each part keeps its own answers, and uses
//! those above it in this table:
//!
//! | Part | Answers |
//! | --- | --- |
//! | [`term`], [`library`] | How a value is written, and what a library's method makes of it |
//! | [`summary`] | What a method does, in terms of its parameters |
//! | [`call_graph`], [`fields`] | Who calls a method, and what is stored in a field |
//! | [`reduce`] | What a term folds to, and which part of it is still open |
//! | [`handlers`] | Whether a failure is caught |
//! | [`search`], [`branches`], [`reachability`] | Each value that an open part may have, and whether its path can run. These three ask each other |
//! | [`lookups`] | Which members a look-up gives |
//!
//! A look-up's class, name and parameter types are parts of one term, so those of different paths,
//! callers and objects are not mixed.

mod answer;
mod branches;
mod cache;
mod call_graph;
mod context;
mod failure;
mod fields;
mod handlers;
mod library;
mod limits;
mod lookups;
mod reachability;
mod reduce;
mod search;
mod summary;
mod taint;
mod term;
#[cfg(test)]
mod testing;
mod work;

use bumpalo::Bump;
use foldhash::HashSet;
use rayon::prelude::*;

use self::answer::Means;
pub(super) use self::answer::{Answer, Circumstances, Known, Outcome, Unlisted};
use self::branches::Branches;
use self::call_graph::CallGraph;
use self::context::Context;
pub(super) use self::context::Premises;
pub(super) use self::failure::Failure;
use self::library::Model;
use self::limits::{CODE_UNITS_PER_STEP, SHARD_WORK};
use self::lookups::Solver;
use self::reduce::Reducer;
use self::summary::Summaries;
use self::taint::TaintSet;
pub(super) use self::taint::Version;
use self::term::Terms;
use self::work::Work;
use super::program::{Program, Site, Symbol};
use crate::dex::read::MemberRef;

/// Into how many shards the look-ups are cut. It must not depend on the number of threads, since a
/// shard's limits decide its answers.
const SHARDS: usize = 8;

/// The methods with look-ups that make a shard worth its own analysis.
const SHARD_SIZE: usize = 32;

/// An app as it runs on one release.
pub(super) struct Flow<'p> {
    program: &'p Program<'p>,
    premises: Premises,
    taint: TaintSet,
}

/// The results of an analysis.
pub(super) struct Results<T> {
    pub(super) items: Vec<T>,
    /// Whether a limit has kept something from being analysed.
    pub(super) is_incomplete: bool,
}

impl<'p> Flow<'p> {
    pub(super) fn new(program: &'p Program<'p>, premises: Premises) -> Self {
        Self { program, premises, taint: TaintSet::find(program) }
    }

    /// For each instruction, what guards it and whether its failure is caught.
    pub(super) fn circumstances(&self, sites: &[(Site, Failure)]) -> Results<Circumstances> {
        self.analyse(|solver| {
            sites.iter().map(|&(site, it)| solver.circumstances(site, it)).collect()
        })
    }

    /// Follows every look-up of the app. Each call of one is the origin of at least one answer, and
    /// no answer is [deferred](Outcome::Deferred).
    pub(super) fn lookups(&self) -> Results<Answer> {
        let origins = self.calls_of(Model::is_lookup);
        let namers = self.calls_of(|model| model == Model::NamesMember);
        let mut results = self.in_shards(&[&origins[..], &namers].concat(), |methods, solver| {
            solver.lookups(methods)
        });
        let invocations = self.meta_invocations(&results.items);
        let more = self.in_shards(&invocations, |methods, solver| solver.invocations(methods));
        results.items.extend(more.items);
        results.is_incomplete |= more.is_incomplete;
        account_for(&origins, &mut results.items);
        results
    }

    /// Sites in the methods that may invoke a look-up which these answers have looked up.
    fn meta_invocations(&self, answers: &[Answer]) -> Vec<Site> {
        let mut finders = Vec::new();
        for answer in answers {
            match answer.outcome {
                Outcome::Deferred(Means::LookupMethod { escapes: false }) => {
                    finders.push(answer.origin);
                }
                Outcome::Deferred(Means::LookupMethod { escapes: true }) => {
                    return self.calls_of(|model| model == Model::Invokes);
                }
                _ => {}
            }
        }
        finders
    }

    /// The instructions that name a library's method with such a model.
    fn calls_of(&self, wanted: impl Fn(Model) -> bool) -> Vec<Site> {
        let program = self.program;
        let is_wanted = |&row: &Symbol| {
            let Some(MemberRef::Method(method)) = program.reference(row) else { return false };
            [false, true].into_iter().filter_map(|it| library::model_of(&method, it)).any(&wanted)
        };
        let rows = library::names(&wanted).flat_map(|name| program.named(name));
        let mut sites: Vec<_> = rows.filter(is_wanted).flat_map(|row| program.uses(row)).collect();
        sites.sort_unstable();
        sites
    }

    /// Analyses the methods that have these sites. Neighbours in the method table are of one
    /// library, so shards of them have little work in common.
    fn in_shards(
        &self,
        sites: &[Site],
        follow: fn(&[Symbol], &Solver<'_, '_>) -> Vec<Answer>,
    ) -> Results<Answer> {
        let mut methods: Vec<_> = sites.iter().map(|site| site.method).collect();
        methods.sort_unstable();
        methods.dedup();
        let shards =
            methods.par_chunks(methods.len().div_ceil(SHARDS).max(SHARD_SIZE)).with_max_len(1);
        let shards: Vec<_> =
            shards.map(|methods| self.analyse(|solver| follow(methods, solver))).collect();
        let is_incomplete = shards.iter().any(|it| it.is_incomplete);
        Results { items: shards.into_iter().flat_map(|it| it.items).collect(), is_incomplete }
    }

    fn analyse<T>(&self, ask: impl FnOnce(&Solver<'_, '_>) -> Vec<T>) -> Results<T> {
        self.with_reducer(|reducer| {
            let items = ask(&Solver::new(&Branches::new(reducer)));
            Results { items, is_incomplete: reducer.cx.work.is_incomplete() }
        })
    }

    /// Sets up the parts of one analysis, with its own terms and its own limit.
    fn with_reducer<T>(&self, ask: impl for<'a> FnOnce(&'a Reducer<'a>) -> T) -> T {
        let &Self { program, premises, ref taint } = self;
        let (arena, work) =
            (Bump::new(), Work::new(SHARD_WORK + program.code_units() / CODE_UNITS_PER_STEP));
        let cx =
            Context { program, premises, taint, terms: &Terms::new(&arena, &work), work: &work };
        ask(&Reducer::new(&Summaries::new(cx), &CallGraph::new(cx)))
    }
}

/// Settles the deferred answers, and gives one to each origin whose paths have all come to nothing.
fn account_for(origins: &[Site], answers: &mut Vec<Answer>) {
    let followed: HashSet<_> =
        answers.iter().filter(|it| it.lookup != it.origin).map(|it| it.origin).collect();
    for answer in answers.iter_mut() {
        let Outcome::Deferred(means) = &mut answer.outcome else { continue };
        answer.outcome = match means {
            _ if answer.lookup == answer.origin && followed.contains(&answer.origin) => {
                Outcome::Harmless
            }
            Means::Members(known) => Outcome::Unresolved(std::mem::take(known)),
            Means::LookupMethod { .. } => Outcome::unresolved(None, None),
        };
    }
    let answered: HashSet<_> = answers.iter().map(|it| it.origin).collect();
    answers.extend(
        origins.iter().filter(|it| !answered.contains(it)).map(|&it| Answer::unresolved(it, it)),
    );
}
