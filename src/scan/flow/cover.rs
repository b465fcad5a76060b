//! The order on terms by which a loop is seen to have settled.
//!
//! One term covers another if it already has each of the other's possibilities. Equality would
//! never hold, since every trip makes its own phi nodes and objects. So phi nodes are read as sets,
//! objects are told apart only by class, and the changes to an object count in any order.

use foldhash::{HashMap, HashSet};

use super::function::{ClassFunction, Function};
use super::term::{Op, Operands, Term, Terms};
use crate::analysis::solver::OutOfBudget;
use crate::support::Budget;

const SUPERCLASS: Op<'static> = Op::Apply(Function::Class(ClassFunction::Superclass));
const ANCESTORS: Op<'static> = Op::Apply(Function::Class(ClassFunction::Ancestors));

/// The comparisons made so far. Terms share their parts, so without these the cost is exponential.
pub(super) struct Cover {
    known: HashMap<(Term, Term), bool>,
    budget: Budget,
}

impl Cover {
    pub(super) fn new(budget: Budget) -> Self {
        Self { known: HashMap::default(), budget }
    }

    pub(super) fn covers(
        &mut self,
        terms: &mut Terms<'_>,
        old: Term,
        new: Term,
    ) -> Result<bool, OutOfBudget> {
        if old == new {
            return Ok(true);
        }
        if let Some(&known) = self.known.get(&(old, new)) {
            return Ok(known);
        }
        let olds = self.parts(terms, old)?;
        let mut is_covered = true;
        if !olds.iter().any(|&part| matches!(terms.op(part), Op::Unknown(..))) {
            for part in self.parts(terms, new)? {
                is_covered = is_covered && self.has_part(terms, &olds, part)?;
            }
        }
        self.known.insert((old, new), is_covered);
        Ok(is_covered)
    }

    fn spend(&mut self, terms: &mut Terms<'_>, steps: usize) -> Result<(), OutOfBudget> {
        terms.work += steps;
        self.budget.spend_alone(steps).or(Err(OutOfBudget))
    }

    /// The values that a term may start from, and the changes that may have been made to them.
    fn parts(&mut self, terms: &mut Terms<'_>, term: Term) -> Result<Operands, OutOfBudget> {
        let (mut parts, mut seen) = (Operands::new(), HashSet::default());
        let mut pending = Operands::from_slice(&[term]);
        while let Some(term) = pending.pop() {
            self.spend(terms, 1)?;
            match terms.op(term) {
                _ if !seen.insert(term) => {}
                Op::Phi { .. } => pending.extend_from_slice(&terms.operands(term)[1..]),
                op => {
                    parts.push(term);
                    if is_change(op) || op == ANCESTORS {
                        pending.push(terms.operand(term, 0));
                    }
                }
            }
        }
        Ok(parts)
    }

    fn has_part(
        &mut self,
        terms: &mut Terms<'_>,
        olds: &[Term],
        new: Term,
    ) -> Result<bool, OutOfBudget> {
        self.spend(terms, 1 + olds.len() / 8)?;
        if olds.contains(&new) {
            return Ok(true);
        }
        for &old in olds {
            if self.covers_part(terms, old, new)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn covers_part(
        &mut self,
        terms: &mut Terms<'_>,
        old: Term,
        new: Term,
    ) -> Result<bool, OutOfBudget> {
        let is_alike = match (terms.op(old), terms.op(new)) {
            (ANCESTORS, SUPERCLASS) => return self.covers(terms, old, terms.operand(new, 0)),
            (Op::New(_, a), Op::New(_, b)) => a == b,
            (Op::List { has_order: a, .. }, Op::List { has_order: b, .. }) => a == b,
            (a, b) => a == b,
        };
        let count = terms.operands(old).len();
        if !is_alike || count != terms.operands(new).len() {
            return Ok(false);
        }
        self.spend(terms, 1 + count / 4)?;
        // The object that a change was made to is a part of its own.
        for at in usize::from(is_change(terms.op(old)))..count {
            if !self.covers(terms, terms.operand(old, at), terms.operand(new, at))? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// Whether an operation gives the object that is its first operand.
fn is_change(op: Op<'_>) -> bool {
    matches!(op, Op::With(_) | Op::After(_) | Op::Cast(_) | Op::Apply(Function::Insert))
}

#[cfg(test)]
mod tests {
    use super::super::function::TextFunction;
    use super::super::term::Identity;
    use super::*;
    use crate::names::DexStr;

    fn phi(terms: &mut Terms<'_>, join: u32, [a, b]: [Term; 2]) -> Term {
        terms.make(Op::Phi { join, activation: Identity::None }, &[Term::EMPTY, a, b])
    }

    fn covers(terms: &mut Terms<'_>, old: Term, new: Term) -> bool {
        Cover::new(Budget::of_steps(1000)).covers(terms, old, new).unwrap()
    }

    #[test]
    fn phi_nodes_are_sets_and_the_unknown_is_the_top() {
        let terms = &mut Terms::new();
        let [a, b, c] = [1, 2, 3].map(|value| terms.int(value));
        let old = phi(terms, 0, [a, b]);
        let [same, more, any] = [a, c, Term::UNKNOWN].map(|it| phi(terms, 1, [it, old]));
        assert!(covers(terms, old, same) && covers(terms, more, old) && covers(terms, any, more));
        assert!(!covers(terms, old, more) && !covers(terms, more, any));
        assert_eq!(Cover::new(Budget::of_steps(2)).covers(terms, old, same), Err(OutOfBudget));
    }

    #[test]
    fn the_ancestors_of_a_class_cover_it_and_each_step_up() {
        let terms = &mut Terms::new();
        let class = terms.class(DexStr::new(b"LMain;"));
        let ancestors = terms.make(ANCESTORS, &[class]);
        let in_inner_loop = phi(terms, 0, [class, ancestors]);
        let step = terms.make(SUPERCLASS, &[in_inner_loop]);
        assert!(covers(terms, ancestors, step) && !covers(terms, class, step));
    }

    #[test]
    fn adding_the_same_item_settles_but_appending_the_same_text_does_not() {
        let terms = &mut Terms::new();
        let item = terms.int(1);
        let settles = [Function::Insert, Function::Text(TextFunction::Concat)].map(|function| {
            let once = terms.apply(function, &[Term::EMPTY, item]);
            let head = phi(terms, 0, [once, Term::EMPTY]);
            let again = terms.apply(function, &[head, item]);
            covers(terms, head, again)
        });
        assert_eq!(settles, [true, false]);
    }
}
