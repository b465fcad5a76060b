//! How far the paths of one search may go.
//!
//! A search earns steps whenever it opens paths into new code. A helper with a thousand callers is
//! thus followed into all of them, while a search that goes round in circles, or finds only
//! unknown values, soon gives up. Points-to
//! steps, which follow an object that the whole app may pass about, have a smaller account too.

use foldhash::{HashMap, HashSet};

use crate::scan::flow::term::Identity;
use crate::scan::program::Symbol;

/// The steps of any kind that a search starts with, and earns for each new path.
const STEPS: usize = 256;
const STEPS_PER_PATH: usize = 16;

/// What a path earns instead once it has passed through an instance field.
const STEPS_PAST_FIELD: usize = 3;

/// The same for points-to steps.
const POINTS_TO: usize = 48;
const POINTS_TO_PER_PATH: usize = 8;

/// The longest cycle of callers that is recognised.
const CYCLE_LENGTH: usize = 16;

/// How often one search takes the result of a method that calls itself.
const RECURSIONS: usize = 8;

/// The code that a step looks into.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Region {
    Callers(Symbol),
    /// A method's result, or a field's stores.
    Member(Symbol),
    Join(Identity),
    List(Identity),
}

pub(super) struct Fuel {
    steps: usize,
    points_to: usize,
    has_renewed: bool,
    visited: HashSet<Region>,
    /// Each step from a method to its callers: the method, and the step that led into it.
    trail: Vec<(Symbol, Option<u32>)>,
    recursions: HashMap<Symbol, usize>,
}

impl Fuel {
    pub(super) fn new() -> Self {
        let (visited, trail, recursions) = Default::default();
        Self { steps: STEPS, points_to: POINTS_TO, has_renewed: false, visited, trail, recursions }
    }

    pub(super) fn allows_step(&self, is_points_to: bool) -> bool {
        self.steps > 0 && (!is_points_to || self.points_to > 0)
    }

    /// Restores the first allowance of points-to steps, once.
    pub(super) fn renew_points_to(&mut self) {
        if !std::mem::replace(&mut self.has_renewed, true) {
            self.points_to = self.points_to.max(POINTS_TO);
        }
    }

    /// The most callers that a points-to step may lead into. Most such paths end at once, so it may
    /// overdraw.
    pub(super) fn points_to_callers(&self) -> usize {
        3 * self.points_to
    }

    pub(super) fn pay_points_to(&mut self, paths: usize) {
        self.steps -= 1;
        self.points_to = self.points_to.saturating_sub(paths.max(1));
    }

    /// Pays for any other step that opened `paths`.
    pub(super) fn pay(&mut self, region: Region, is_past_field: bool, paths: usize) {
        self.steps -= 1;
        if !self.visited.insert(region) {
            return;
        }
        self.steps += paths * if is_past_field { STEPS_PAST_FIELD } else { STEPS_PER_PATH };
        if !is_past_field && matches!(region, Region::Callers(_) | Region::List(_)) {
            self.points_to += POINTS_TO_PER_PATH * paths.saturating_sub(1);
        }
    }

    /// Takes back what a path has earned, since it came to nothing.
    pub(super) fn forfeit(&mut self) {
        self.steps = self.steps.saturating_sub(STEPS_PER_PATH - 1);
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

    pub(super) fn allows_recursion(&mut self, method: Symbol) -> bool {
        let count = self.recursions.entry(method).or_default();
        *count += 1;
        *count <= RECURSIONS
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const METHOD: Symbol = Symbol::method(0, 0);

    fn steps(is_points_to: bool, mut pay: impl FnMut(&mut Fuel)) -> usize {
        let mut fuel = Fuel::new();
        std::iter::from_fn(|| fuel.allows_step(is_points_to).then(|| pay(&mut fuel))).count()
    }

    #[test]
    fn only_new_code_earns_steps() {
        let in_circles =
            |is_past_field| steps(false, |it| it.pay(Region::Member(METHOD), is_past_field, 2));
        assert_eq!(in_circles(false), STEPS + 2 * STEPS_PER_PATH);
        assert_eq!(in_circles(true), STEPS + 2 * STEPS_PAST_FIELD);
        assert_eq!(steps(true, |it| it.pay_points_to(1)), POINTS_TO);
    }

    #[test]
    fn a_cycle_is_recognised_up_to_a_length() {
        let is_recognised = |length: usize| {
            let mut fuel = Fuel::new();
            let methods = (0..length as u32).map(|id| Symbol::method(0, id));
            let last = methods.fold(None, |before, method| Some(fuel.leave(method, before)));
            fuel.has_left(last.unwrap(), METHOD)
        };
        assert_eq!([CYCLE_LENGTH, CYCLE_LENGTH + 1].map(is_recognised), [true, false]);
    }

    #[test]
    fn a_method_recurses_so_often_and_no_more() {
        let mut fuel = Fuel::new();
        assert_eq!((0..100).filter(|_| fuel.allows_recursion(METHOD)).count(), RECURSIONS);
    }
}
