//! Folding a term as far as it goes, and naming what stands in the way of the rest.
//!
//! A reduction never chooses among possibilities, so its result holds on every path.

mod call;
mod class;
mod container;
mod decode;
mod field;
mod member;
mod need;
mod text;

use std::cell::RefCell;

pub(super) use self::member::query;
pub(super) use self::need::{Need, Open, Reduced};
use super::call_graph::CallGraph;
use super::context::Context;
use super::fields::Fields;
use super::limits::NESTED_REDUCTIONS;
use super::summary::Summaries;
use super::term::{Function, IntFunction, Op, Operands, Term, TermMap, TextFunction};
use super::work::Nesting;
use crate::dex::Comparison::{Equal, NotEqual};
use crate::dex::Operator;
use crate::names::DexStr;

/// Reduces terms, each only once.
pub(super) struct Reducer<'a> {
    pub(super) cx: Context<'a>,
    pub(super) summaries: &'a Summaries<'a>,
    pub(super) calls: &'a CallGraph<'a>,
    pub(super) fields: Fields<'a>,
    done: RefCell<TermMap<Reduced<'a>>>,
    nesting: Nesting,
}

impl<'a> Reducer<'a> {
    pub(super) fn new(summaries: &'a Summaries<'a>, calls: &'a CallGraph<'a>) -> Self {
        let (cx, fields) = (summaries.cx, Fields::new(summaries, calls));
        Self { cx, summaries, calls, fields, done: RefCell::default(), nesting: Nesting::default() }
    }

    pub(super) fn reduce(&self, term: Term<'a>) -> Reduced<'a> {
        match term.op() {
            Op::Parameter(..) => Reduced::needing(term, Open::Arguments),
            Op::Phi { .. } => Reduced::needing(term, Open::Edge(term)),
            Op::Unset => Term::UNKNOWN.into(),
            Op::Call { method, is_virtual } => {
                self.once(term, || self.call(term, method, is_virtual))
            }
            Op::Decoded { site, register } => {
                self.once(term, || self.decoded(term, site, register))
            }
            Op::Static(_) | Op::Field(_) => self.once(term, || self.field(term)),
            Op::Shared => self.once(term, || self.shared(term)),
            Op::Cast(ty) => self.once(term, || self.cast(term, ty)),
            Op::Apply(function) => self.once(term, || self.function(term, function)),
            _ => term.into(),
        }
    }

    fn once(&self, term: Term<'a>, reduce: impl FnOnce() -> Reduced<'a>) -> Reduced<'a> {
        let anew = || {
            let reduced = (!self.cx.work.is_exhausted()).then(|| self.nested(reduce))??;
            self.done.borrow_mut().insert(term, reduced);
            Some(reduced)
        };
        let known = self.done.borrow().get(term);
        known.or_else(anew).unwrap_or(Term::UNKNOWN.into())
    }

    fn nested<T>(&self, reduce: impl FnOnce() -> T) -> Option<T> {
        self.nesting.within(NESTED_REDUCTIONS, reduce)
    }

    /// Reduces one operand in its place.
    pub(super) fn operand(&self, term: Term<'a>, position: usize) -> Reduced<'a> {
        self.in_place(term, position, self.reduce(term.operand(position)))
    }

    fn in_place(&self, term: Term<'a>, position: usize, operand: Reduced<'a>) -> Reduced<'a> {
        if operand.term == Term::NEVER {
            return operand;
        }
        Reduced { term: self.cx.terms.with_operand(term, position, operand.term), ..operand }
    }

    /// Reduces a term, and its items too if it is a list.
    pub(super) fn with_items(&self, term: Term<'a>) -> Reduced<'a> {
        let reduced = self.reduce(term);
        match reduced.term.op() {
            Op::List { .. } => self.operands(reduced.term, Self::reduce),
            _ => reduced,
        }
    }

    fn operands(
        &self,
        term: Term<'a>,
        reduce: impl Fn(&Self, Term<'a>) -> Reduced<'a>,
    ) -> Reduced<'a> {
        let (mut operands, mut need) = (Operands::new(), None);
        self.cx.work.add(1 + term.operands().len() / 4);
        for &operand in term.operands() {
            let reduced = reduce(self, operand);
            if reduced.term == Term::NEVER {
                return reduced;
            }
            operands.push(reduced.term);
            need = Need::first(need, reduced.need);
        }
        Reduced { term: self.cx.terms.remake(term, &operands), need }
    }

    /// Reduces an object far enough to tell its class.
    fn object(&self, term: Term<'a>) -> Reduced<'a> {
        let object = self.reduce(term);
        let inner = (object.need.is_none() && object.term.op().is_wrapper())
            .then(|| self.nested(|| self.object(object.term.operand(0))));
        inner.flatten().map_or(object.points_to(), |inner| self.in_place(object.term, 0, inner))
    }

    /// Only an object with a history needs the mark that others may have added to it.
    fn shared(&self, term: Term<'a>) -> Reduced<'a> {
        let inner = self.reduce(term.operand(0));
        match inner.term.op() {
            Op::Shared => inner,
            Op::With(_) | Op::After(_) => self.in_place(term, 0, inner),
            _ if inner.need.is_some() => self.in_place(term, 0, inner),
            _ => inner,
        }
    }

    /// A cast changes no value, and stays only while it tells more of an object's class.
    fn cast(&self, term: Term<'a>, ty: DexStr<'a>) -> Reduced<'a> {
        let (cx, inner) = (self.cx, self.reduce(term.operand(0)));
        match inner.term.op() {
            _ if cx.cannot_be(inner.term, ty) => Term::NEVER.into(),
            Op::Unknown(identity, known) if cx.is_subtype(ty, known) => {
                cx.terms.typed(identity, ty).into()
            }
            Op::Unknown(_, known) if known != "" && cx.is_subtype(known, ty) => inner,
            // Two casts are enough to keep, however many methods an object passes through.
            Op::Cast(known) if known == ty || matches!(inner.term.operand(0).op(), Op::Cast(_)) => {
                inner
            }
            _ if inner.need.is_some() || inner.term.is_unknown() => self.in_place(term, 0, inner),
            _ => inner,
        }
    }

    fn function(&self, term: Term<'a>, function: Function) -> Reduced<'a> {
        match function {
            Function::Copy => self.reduce(term.operand(0)),
            Function::Provided => self.operand(term, 1).and_then(|it| self.reduce(it.operand(0))),
            Function::Int(function) => self.int(term, function),
            Function::Text(function) => self.text(term, function),
            Function::Class(function) => self.class(term, function),
            Function::ClassOf => self.class_of(term),
            Function::Evaluate => self.evaluation(term),
            Function::Item => self.item(term),
            Function::Prepend => self.prepended(term),
            Function::Part(part) => self.entry_part(term, part),
            Function::Select => self.selection(term),
            Function::OfType => self.of_type(term),
            Function::NameOf => self.name_of(term),
            Function::Named => self.named(term),
            Function::ValueOf | Function::TypeOf | Function::OwnerOf => {
                self.member_use(term, function)
            }
            // These are values whose parts are reduced when they are asked for.
            Function::Insert
            | Function::InsertAll
            | Function::Sparse
            | Function::Map
            | Function::Entry
            | Function::Parts(_)
            | Function::Lookup(_)
            | Function::Members(_)
            | Function::AnyMember(_) => term.into(),
        }
    }

    fn int(&self, term: Term<'a>, function: IntFunction) -> Reduced<'a> {
        self.operands(term, Self::reduce).and_then(|term| {
            let [a, b] = [0, 1].map(|position| term.operand(position));
            let is_object =
                matches!(a.base().op(), Op::Text(_) | Op::Class(_) | Op::New(..) | Op::List { .. });
            let is_version = |it: Term<'_>| matches!(it.op(), Op::Int { is_version: true, .. });
            let value = match (a.int(), b.int(), function) {
                (Some(a), Some(b), _) => function.of(a, b),
                (None, Some(0), IntFunction::Compare(Equal | NotEqual)) if is_object => {
                    function.of(1, 0)
                }
                (Some(0), _, IntFunction::Binary(Operator::And))
                | (_, Some(0), IntFunction::Binary(Operator::And)) => Some(0),
                _ => None,
            };
            let int = |value| Op::Int { value, is_version: is_version(a) || is_version(b) };
            value.map_or(Term::UNKNOWN, |value| self.cx.terms.leaf(int(value))).into()
        })
    }

    fn text(&self, term: Term<'a>, function: TextFunction) -> Reduced<'a> {
        let reduced = self.operands(term, Self::with_items);
        match reduced.need {
            None => {
                reduced.and_then(|term| text::fold(self.cx.terms, function, term.operands()).into())
            }
            Some(_) if reduced.term.operands().iter().any(|it| it.is_unknown()) => {
                Term::UNKNOWN.into()
            }
            // Every part that comes from some object would multiply the paths.
            Some(Need { open: Open::Stored(_), .. }) if function != TextFunction::ForName => {
                reduced.points_to()
            }
            Some(_) => reduced,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::term::Identity;
    use super::super::testing::{phi, with_reducer};
    use super::*;

    const CONCAT: Function = Function::Text(TextFunction::Concat);
    const NO_CLASSES: [&str; 1] = [".class LMain;\n.super Ljava/lang/Object;"];

    #[test]
    fn constants_fold_and_an_edge_is_needed_before_the_arguments() {
        with_reducer(&NO_CLASSES, |reducer| {
            let terms = reducer.cx.terms;
            let [a, b, ab] = ["a", "b", "ab"].map(|it| terms.text(DexStr::new(it.as_bytes())));
            let joined = terms.apply(CONCAT, &[a, b]);
            assert_eq!(reducer.reduce(joined), ab.into());

            let (parameter, choice) =
                (terms.leaf(Op::Parameter(0, DexStr::default())), phi(terms, [a, b]));
            let reduced = reducer.reduce(terms.apply(CONCAT, &[parameter, joined, choice]));
            assert_eq!(
                reduced,
                Reduced::needing(terms.apply(CONCAT, &[parameter, ab, choice]), Open::Edge(choice))
            );
        });
    }

    #[test]
    fn a_cast_to_a_wider_or_unrelated_type_does_not_lose_the_class() {
        with_reducer(&NO_CLASSES, |reducer| {
            let (cx, known) = (reducer.cx, DexStr::new(b"Landroid/os/Service;"));
            for ty in ["Ljava/lang/Object;", "Landroid/os/IInterface;"] {
                let object = cx.terms.typed(Identity::None, known);
                let cast = cx.terms.make(Op::Cast(DexStr::new(ty.as_bytes())), &[object]);
                let class = reducer.reduce(cx.class_of(cast)).term.class();
                assert_eq!(class.map(|it| it.descriptor), Some(known), "{ty}");
            }
        });
    }
}
