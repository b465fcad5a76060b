//! The order on terms by which a loop is seen to have settled.
//!
//! One term covers another if it already has each of the other's possibilities. Equality would
//! never hold, since every trip makes its own phi nodes and objects. So phi nodes are read as sets,
//! objects are told apart only by class, and the changes to an object count in any order.

use foldhash::{HashMap, HashSet};

use crate::analysis::solver::OutOfBudget;
use crate::scan::flow::term::{ClassFunction, Function, Op, Operands, Term};
use crate::scan::flow::work::Work;
use crate::support::Budget;

const SUPERCLASS: Op<'static> = Op::Apply(Function::Class(ClassFunction::Superclass));
const ANCESTORS: Op<'static> = Op::Apply(Function::Class(ClassFunction::Ancestors));

/// The comparisons made so far. Terms share their parts, so without these the cost is exponential.
pub(super) struct Cover<'a> {
    known: HashMap<(Term<'a>, Term<'a>), bool>,
    work: &'a Work,
    budget: Budget,
}

impl<'a> Cover<'a> {
    pub(super) fn new(work: &'a Work, budget: Budget) -> Self {
        Self { known: HashMap::default(), work, budget }
    }

    pub(super) fn covers(&mut self, old: Term<'a>, new: Term<'a>) -> Result<bool, OutOfBudget> {
        if old == new {
            return Ok(true);
        }
        if let Some(&known) = self.known.get(&(old, new)) {
            return Ok(known);
        }
        let olds = self.parts(old)?;
        let mut is_covered = true;
        if !olds.iter().any(|&part| matches!(part.op(), Op::Unknown(..))) {
            for part in self.parts(new)? {
                is_covered = is_covered && self.has_part(&olds, part)?;
            }
        }
        self.known.insert((old, new), is_covered);
        Ok(is_covered)
    }

    fn spend(&mut self, steps: usize) -> Result<(), OutOfBudget> {
        self.work.add(steps);
        self.budget.spend_alone(steps).or(Err(OutOfBudget))
    }

    /// The values that a term may start from, and the changes that may have been made to them.
    fn parts(&mut self, term: Term<'a>) -> Result<Operands<'a>, OutOfBudget> {
        let (mut parts, mut seen) = (Operands::new(), HashSet::default());
        let mut pending = Operands::from_slice(&[term]);
        while let Some(term) = pending.pop() {
            self.spend(1)?;
            match term.op() {
                _ if !seen.insert(term) => {}
                Op::Phi { .. } => pending.extend_from_slice(&term.operands()[1..]),
                op => {
                    parts.push(term);
                    if is_change(op) || op == ANCESTORS {
                        pending.push(term.operand(0));
                    }
                }
            }
        }
        Ok(parts)
    }

    fn has_part(&mut self, olds: &[Term<'a>], new: Term<'a>) -> Result<bool, OutOfBudget> {
        self.spend(1 + olds.len() / 8)?;
        if olds.contains(&new) {
            return Ok(true);
        }
        for &old in olds {
            if self.covers_part(old, new)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn covers_part(&mut self, old: Term<'a>, new: Term<'a>) -> Result<bool, OutOfBudget> {
        let is_alike = match (old.op(), new.op()) {
            (ANCESTORS, SUPERCLASS) => return self.covers(old, new.operand(0)),
            (Op::New(_, a), Op::New(_, b)) => a == b,
            (Op::List { has_order: a, .. }, Op::List { has_order: b, .. }) => a == b,
            (a, b) => a == b,
        };
        let count = old.operands().len();
        if !is_alike || count != new.operands().len() {
            return Ok(false);
        }
        self.spend(1 + count / 4)?;
        // The object that a change was made to is a part of its own.
        for at in usize::from(is_change(old.op()))..count {
            if !self.covers(old.operand(at), new.operand(at))? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// Whether an operation gives the object that is its first operand.
fn is_change(op: Op<'_>) -> bool {
    matches!(
        op,
        Op::With(_)
            | Op::After(_)
            | Op::Cast(_)
            | Op::Apply(Function::Insert | Function::InsertAll)
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::names::DexStr;
    use crate::scan::flow::term::{Terms, TextFunction};
    use crate::scan::flow::testing::{phi, with_terms};

    fn covers<'a>(terms: &Terms<'a>, old: Term<'a>, new: Term<'a>) -> bool {
        Cover::new(terms.work(), Budget::of_steps(1000)).covers(old, new).unwrap()
    }

    #[test]
    fn phi_nodes_are_sets_and_the_unknown_is_the_top() {
        with_terms(|terms| {
            let [a, b, c] = [1, 2, 3].map(|value| terms.int(value));
            let old = phi(terms, [a, b]);
            let [same, more, any] = [a, c, Term::UNKNOWN].map(|it| phi(terms, [it, old]));
            assert!(
                covers(terms, old, same) && covers(terms, more, old) && covers(terms, any, more)
            );
            assert!(!covers(terms, old, more) && !covers(terms, more, any));
            let mut short = Cover::new(terms.work(), Budget::of_steps(2));
            assert_eq!(short.covers(old, same), Err(OutOfBudget));
        });
    }

    #[test]
    fn the_ancestors_of_a_class_cover_it_and_each_step_up() {
        with_terms(|terms| {
            let class = terms.class(DexStr::new(b"LMain;"));
            let ancestors = terms.make(ANCESTORS, &[class]);
            let step = terms.make(SUPERCLASS, &[phi(terms, [class, ancestors])]);
            assert!(covers(terms, ancestors, step) && !covers(terms, class, step));
        });
    }

    #[test]
    fn adding_the_same_item_settles_but_appending_the_same_text_does_not() {
        with_terms(|terms| {
            let item = terms.int(1);
            let settles =
                [Function::Insert, Function::Text(TextFunction::Concat)].map(|function| {
                    let head =
                        phi(terms, [terms.apply(function, &[Term::EMPTY, item]), Term::EMPTY]);
                    covers(terms, head, terms.apply(function, &[head, item]))
                });
            assert_eq!(settles, [true, false]);
        });
    }
}
