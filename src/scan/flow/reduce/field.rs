//! Reading a field: from the object's own history if that tells, and else from every store.

use super::{Open, Reduced, Reducer};
use crate::scan::flow::fields::Writers;
use crate::scan::flow::library;
use crate::scan::flow::term::{Op, Term};
use crate::scan::program::Symbol;

impl<'a> Reducer<'a> {
    pub(super) fn field(&self, read: Term<'a>) -> Reduced<'a> {
        let cx = self.cx;
        let Some(field) = self.fields.read_by(read) else { return cx.unknown(read).into() };
        let writers = self.fields.writers(field);
        if writers.is_empty() || library::is_builder(cx.program.type_of(field)) {
            return cx.unknown(read).into();
        }
        let is_constant = !writers.depends_on_callers();
        let from_stores = |read| {
            Reduced::needing(
                read,
                if is_constant { Open::Constant(read) } else { Open::Stored(read) },
            )
        };
        let &[mut object] = read.operands() else { return from_stores(read) };
        let is_set_once = || writers.methods().iter().all(|&it| cx.program.is_initialiser(it));

        let mut seen = Vec::new();
        while !cx.work.is_exhausted() {
            let Reduced { term, need } = self.reduce(object);
            let read = cx.terms.make(Op::Field(field), &[term]);
            object = match term.op() {
                _ if need.is_some() && is_constant && writers.store_count() == 1 => {
                    return from_stores(read);
                }
                _ if need.is_some() => return Reduced { term: read, need }.points_to(),
                Op::Never | Op::Int { .. } => return Term::NEVER.into(),
                Op::With(stored) if self.calls.definition(stored) == Some(field) => {
                    return self.reduce(self.last_stored(term, &writers, &seen));
                }
                Op::With(_) => term.operand(0),
                Op::After(method) => {
                    seen.extend(self.calls.definition(method));
                    self.after(term, method, &writers)
                }
                Op::Shared if is_set_once() => term.operand(0),
                _ => return from_stores(read),
            };
        }
        Term::UNKNOWN.into()
    }

    /// The value that the store `with` has left. An object's history has only the calls on it that
    /// are `seen`, so any other method that stores the field may have run since.
    fn last_stored(&self, with: Term<'a>, writers: &Writers<'a>, seen: &[Symbol]) -> Term<'a> {
        let (terms, value) = (self.cx.terms, with.operand(1));
        let unseen = writers.mutators(self.cx.program).filter(|it| !seen.contains(it)).count();
        let is_itself_one = seen.is_empty() && !matches!(with.base().op(), Op::New(..));
        if unseen > usize::from(is_itself_one) {
            return terms.some_item(terms.bag(&[value, Term::UNKNOWN]));
        }
        value
    }

    /// The object as a method leaves it, if that method may store the field, and else as it was.
    fn after(&self, term: Term<'a>, method: Symbol, writers: &Writers<'a>) -> Term<'a> {
        let may_store = |it: &Symbol| {
            self.cx.program.is_constructor(*it) || writers.methods().binary_search(it).is_ok()
        };
        let target = self.calls.definition(method).filter(may_store);
        target.and_then(|target| self.summaries.of(target)).map_or(term.operand(0), |summary| {
            self.cx.terms.substitute(summary.receiver, term.operands(), Some(term.identity()))
        })
    }
}
