//! Data-flow analysis: which members an app looks up by reflection, and which code runs on a
//! release.
//!
//! Nothing is analysed until a look-up depends on it. A method is executed symbolically ([`walk`])
//! to a fixed point, into a [`Summary`] of [terms](term) over its parameters, with phi nodes where
//! paths [`merge`]. Each look-up is then a term to be solved: [`reduce`] folds what is constant and
//! names the first thing that is not, and [`solve`] replaces that thing by each of its
//! possibilities in turn, be they the edges into a phi node, the callers of a method or the stores
//! to a field. Since class, name and parameter types are parts of one term, those of different
//! paths, callers and objects are never mixed. `docs/scan-analysis.md` works an example.

mod app;
mod class;
mod cover;
mod execute;
mod function;
mod goal;
mod heap;
mod invoke;
mod merge;
mod model;
mod reach;
mod reduce;
mod search;
mod solve;
mod summary;
mod term;
mod text;
mod version;
mod walk;

use std::rc::Rc;

use bumpalo::Bump;
use foldhash::HashMap;

pub(super) use self::app::Flow;
use self::merge::Join;
pub(super) use self::reach::Failure;
pub(super) use self::solve::{Answer, Outcome};
use self::summary::Summary;
use self::term::{Term, Terms};
use super::program::{Callers, Program, Symbol};
use crate::names::DexStr;

/// The steps that one analysis may take, and for how many of the app's code units it gets one more.
const BASE_WORK: usize = 3 << 20;
const CODE_UNITS_PER_STEP: usize = 2;

/// What is known so far of one app on one release.
struct Analysis<'a> {
    program: &'a Program<'a>,
    /// Holds the strings that the app builds.
    arena: &'a Bump,
    sdk_int: i32,
    terms: Terms<'a>,
    work_limit: usize,
    taint: &'a version::TaintSet,
    joins: Vec<Join>,
    /// Whether a method was malformed or too large to walk, or a look-up had too many paths.
    has_skipped: bool,
    /// Whether the app looks up a method of `Class` itself.
    has_meta_reflection: bool,
    /// How many reductions, and how many questions about other code, are in progress.
    nesting: Nesting,

    callees: HashMap<Symbol, invoke::Callee>,
    callers: HashMap<Symbol, Rc<Callers>>,
    definitions: HashMap<Symbol, Option<Symbol>>,
    summaries: HashMap<Symbol, Option<Rc<Summary<'a>>>>,
    reductions: HashMap<Term, reduce::Reduced>,
    writers: HashMap<Symbol, Rc<heap::Writers>>,
    dead_branches: HashMap<Symbol, version::DeadBranches>,
    reachability: reach::Reachability,
}

#[derive(Default)]
struct Nesting {
    reductions: usize,
    questions: usize,
}

impl<'a> Analysis<'a> {
    fn new(flow: &'a Flow<'a>, arena: &'a Bump) -> Self {
        let &Flow { program, sdk_int, ref taint } = flow;
        Self {
            program,
            arena,
            sdk_int,
            terms: Terms::new(),
            work_limit: BASE_WORK + program.code_units() / CODE_UNITS_PER_STEP,
            taint,
            joins: Vec::new(),
            has_skipped: false,
            has_meta_reflection: false,
            nesting: Nesting::default(),
            callees: HashMap::default(),
            callers: HashMap::default(),
            definitions: HashMap::default(),
            summaries: HashMap::default(),
            reductions: HashMap::default(),
            writers: HashMap::default(),
            dead_branches: HashMap::default(),
            reachability: reach::Reachability::default(),
        }
    }

    /// Whether the work has run out, after which every question gets the cautious answer.
    fn is_exhausted(&self) -> bool {
        self.terms.work > self.work_limit
    }

    /// Whether a limit has kept something from being analysed.
    fn is_incomplete(&self) -> bool {
        self.has_skipped || self.is_exhausted()
    }

    fn definition(&mut self, symbol: Symbol) -> Option<Symbol> {
        *self.definitions.entry(symbol).or_insert_with(|| self.program.definition(symbol))
    }

    fn callers(&mut self, method: Symbol) -> Rc<Callers> {
        if self.is_exhausted() {
            return Rc::new(Callers::unknown());
        }
        Rc::clone(self.callers.entry(method).or_insert_with(|| {
            let callers = self.program.callers(method);
            self.terms.work += callers.effort / 8;
            Rc::new(callers)
        }))
    }

    /// Keeps bytes for as long as the analysis lasts.
    fn keep(&mut self, bytes: &[u8]) -> DexStr<'a> {
        self.terms.work += bytes.len() / 32;
        DexStr::new(self.arena.alloc_slice_copy(bytes))
    }
}
