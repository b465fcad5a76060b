//! Taking items from arrays, collections and maps.

use super::{Need, Open, Reduced, Reducer};
use crate::scan::flow::term::{EntryPart, Function, Op, Term};

impl<'a> Reducer<'a> {
    pub(super) fn item(&self, term: Term<'a>) -> Reduced<'a> {
        // The storage of a general-purpose container holds what every user of it put in.
        let list = term.operand(0).base();
        if matches!(list.op(), Op::Field(_)) && self.cx.declared_type(list) == "[Ljava/lang/Object;"
        {
            return self.cx.unknown(term).into();
        }
        self.operand(term, 0).and_then(|term| {
            let (terms, list, index) = (self.cx.terms, term.operand(0), term.operand(1));
            let of_source = || terms.with_operand(term, 0, list.operand(0));
            self.reduce(match list.op() {
                Op::Int { .. } => Term::NEVER,
                Op::List { has_order: true, .. } => return self.item_by_position(term),
                Op::List { .. } | Op::Apply(Function::Insert | Function::InsertAll) => {
                    return Reduced::needing(term, Open::Item(term));
                }
                Op::Apply(Function::Sparse) => terms.apply(
                    Function::Select,
                    &[terms.apply(Function::Entry, list.operands()), index],
                ),
                Op::Apply(Function::Map) => {
                    terms.apply(Function::Evaluate, &[list.operand(1), of_source()])
                }
                Op::Apply(Function::Parts(part)) => {
                    terms.apply(Function::Part(part), &[of_source()])
                }
                Op::Apply(Function::Members(lookup)) => {
                    terms.apply(Function::AnyMember(lookup), list.operands())
                }
                // The array that `getConstructors` gives is followed as one look-up.
                Op::Apply(Function::Lookup(_)) => list,
                _ => self.cx.unknown(term),
            })
        })
    }

    fn item_by_position(&self, term: Term<'a>) -> Reduced<'a> {
        let index = self.reduce(term.operand(1));
        match (index.term.int(), index.need.map(|need| need.open)) {
            (Some(position), _) => {
                let item = term.operand(0).operands().get(position as usize);
                self.reduce(item.copied().unwrap_or(Term::NEVER))
            }
            (_, Some(Open::Edge(_) | Open::Arguments)) => self.in_place(term, 1, index),
            // Taking every item is cheaper than finding out which one is meant.
            _ => Reduced::needing(term, Open::Item(term)),
        }
    }

    pub(super) fn prepended(&self, term: Term<'a>) -> Reduced<'a> {
        self.operand(term, 1).and_then(|term| {
            let with_first = |rest: &[_]| self.cx.terms.list(&[&[term.operand(0)], rest].concat());
            term.operand(1).items().map_or(Term::UNKNOWN, with_first).into()
        })
    }

    /// Reduces the first operand, an entry. Its map is an object like any other until it is found.
    fn entry(&self, term: Term<'a>) -> Reduced<'a> {
        let reduced = self.operand(term, 0);
        let is_found = |need: Need<'_>| matches!(need.open, Open::Item(_) | Open::Constant(_));
        if reduced.need.is_some_and(is_found) { reduced } else { reduced.points_to() }
    }

    pub(super) fn entry_part(&self, term: Term<'a>, part: EntryPart) -> Reduced<'a> {
        self.entry(term).and_then(|term| match (as_entry(term.operand(0)), part) {
            (Some([key, _]), EntryPart::Key) => self.reduce(key),
            (Some([_, value]), EntryPart::Value) => self.reduce(value),
            (None, _) => Term::UNKNOWN.into(),
        })
    }

    pub(super) fn selection(&self, term: Term<'a>) -> Reduced<'a> {
        self.entry(term).and_then(|term| {
            let (terms, sought) = (self.cx.terms, term.operand(1));
            let Some([key, value]) = as_entry(term.operand(0)) else { return Term::UNKNOWN.into() };
            if key.base().is(Function::NameOf) && key.base().operand(0).base() == value.base() {
                return self.reduce(terms.apply(Function::Named, &[value, sought]));
            }
            let [key, sought] = [key, sought].map(|it| self.reduce(it));
            let needs = [key.need, sought.need].into_iter().flatten();
            // It is not worth a long way to rule one entry out.
            let is_undecidable =
                [key, sought].iter().any(|it| it.need.is_none() && !is_constant(it.term))
                    || needs.clone().any(|it| it.is_points_to && !it.is_local());
            match needs.min_by_key(|need| !need.is_local()) {
                _ if is_undecidable => self.reduce(value),
                None if key.term == sought.term => self.reduce(value),
                None => Term::NEVER.into(),
                need => {
                    let entry = terms.apply(Function::Entry, &[key.term, value]);
                    Reduced { term: terms.remake(term, &[entry, sought.term]), need }
                }
            }
        })
    }
}

/// The key and the value.
fn as_entry(term: Term<'_>) -> Option<[Term<'_>; 2]> {
    term.is(Function::Entry).then(|| [term.operand(0), term.operand(1)])
}

/// Whether a value is equal to no other.
fn is_constant(term: Term<'_>) -> bool {
    matches!(term.op(), Op::Text(_) | Op::Int { is_version: false, .. })
        || term.class().is_some_and(|class| class.is_exact && !class.climbs)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scan::flow::testing::{class, with_reducer};

    #[test]
    fn an_entry_is_ruled_out_only_by_another_constant() {
        with_reducer(&[class("LMain;", "")], |reducer| {
            let terms = reducer.cx.terms;
            let [one, two, value] = [1, 2, 3].map(|it| terms.int(it));
            let entry = terms.apply(Function::Entry, &[one, value]);
            let select = |key| reducer.reduce(terms.apply(Function::Select, &[entry, key])).term;
            assert_eq!([one, two, Term::UNKNOWN].map(select), [value, Term::NEVER, value]);
        });
    }

    #[test]
    fn an_item_that_was_never_stored_is_unknown_rather_than_null() {
        with_reducer(&[class("LMain;", "")], |reducer| {
            let terms = reducer.cx.terms;
            let item = terms.apply(Function::Item, &[terms.new_array(&[Term::UNSET]), Term::ZERO]);
            assert_eq!(reducer.reduce(item), Term::UNKNOWN.into());
        });
    }
}
