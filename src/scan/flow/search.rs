//! What the paths from one look-up share, and how far they may go.
//!
//! A search pays for its steps from two accounts, and earns more whenever it opens paths on new
//! ground. A helper with a thousand callers is thus followed into all of them, while a search that
//! goes round in circles, or after an object that the whole app passes about, soon gives up.

use std::collections::VecDeque;

use foldhash::{HashMap, HashSet};

use super::goal::Goal;
use super::reach::Failure;
use super::term::Term;
use crate::scan::program::Symbol;

/// The steps of any kind that a search starts with, and earns for each new path.
const STEPS: usize = 256;
const STEPS_PER_PATH: usize = 16;

/// What a path earns instead once it has passed through an instance field.
const STEPS_PAST_FIELD: usize = 3;

/// The same for detours, the steps that only show where an object comes from.
const DETOURS: usize = 48;
const DETOURS_PER_PATH: usize = 8;

/// The longest cycle of callers that is recognised. Going round one is a detour.
const CYCLE_LENGTH: usize = 16;

/// How often one search takes the result of a method that calls itself.
const RECURSIONS: usize = 8;

/// What a step looks into.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Ground {
    Callers(Symbol),
    /// A method's result, or a field's stores.
    Member(Symbol),
    Join(u32),
    List(Term),
}

pub(super) struct Search {
    pub(super) pending: VecDeque<Goal>,
    /// What the look-up throws, if it throws.
    pub(super) failure: Option<Failure>,
    steps: usize,
    detours: usize,
    has_renewed: bool,
    covered: HashSet<Ground>,
    /// Each step from a method to its callers: the method, and the step that led into it.
    trail: Vec<(Symbol, Option<u32>)>,
    recursions: HashMap<Symbol, usize>,
}

impl Search {
    pub(super) fn new(start: Goal, failure: Option<Failure>) -> Self {
        Self {
            pending: [start].into(),
            failure,
            steps: STEPS,
            detours: DETOURS,
            has_renewed: false,
            covered: HashSet::default(),
            trail: Vec::new(),
            recursions: HashMap::default(),
        }
    }

    pub(super) fn may_step(&self, is_detour: bool) -> bool {
        self.steps > 0 && (!is_detour || self.detours > 0)
    }

    /// Restores the first allowance of detours, once.
    pub(super) fn renew_detours(&mut self) {
        if !std::mem::replace(&mut self.has_renewed, true) {
            self.detours = self.detours.max(DETOURS);
        }
    }

    /// The most callers that a detour may lead into. Most such paths end at once, so it may
    /// overdraw.
    pub(super) fn widest_detour(&self) -> usize {
        3 * self.detours
    }

    /// Pays for a step that opened `paths`. A detour has no `ground`.
    pub(super) fn account(&mut self, ground: Option<Ground>, is_past_field: bool, paths: usize) {
        self.steps -= 1;
        match ground {
            None => self.detours = self.detours.saturating_sub(paths.max(1)),
            Some(ground) if !self.covered.insert(ground) => {}
            Some(_) if is_past_field => self.steps += STEPS_PAST_FIELD * paths,
            Some(ground) => {
                self.steps += STEPS_PER_PATH * paths;
                if matches!(ground, Ground::Callers(_) | Ground::List(_)) {
                    self.detours += DETOURS_PER_PATH * paths.saturating_sub(1);
                }
            }
        }
    }

    /// Records that a path goes from a method to its callers, and gives the number of that step.
    pub(super) fn leave(&mut self, method: Symbol, entered_by: Option<u32>) -> u32 {
        self.trail.push((method, entered_by));
        self.trail.len() as u32 - 1
    }

    /// Whether the path that ends with `step` has lately been in a method.
    pub(super) fn has_left(&self, step: u32, method: Symbol) -> bool {
        let steps = std::iter::successors(Some(step), |&step| self.trail[step as usize].1);
        steps.take(CYCLE_LENGTH).any(|step| self.trail[step as usize].0 == method)
    }

    pub(super) fn may_recurse(&mut self, method: Symbol) -> bool {
        let count = self.recursions.entry(method).or_default();
        *count += 1;
        *count <= RECURSIONS
    }
}
