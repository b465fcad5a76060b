//! What one method does, in terms of its parameters.
//!
//! A [`Machine`] executes instructions on terms. [`walk`] drives it over the control-flow graph to a
//! fixed point, with phi nodes where paths [`merge`], which gives the method's [`Summary`].

mod call;
mod callee;
mod container;
mod cover;
mod facts;
mod machine;
mod merge;
mod walk;

use std::rc::Rc;

use self::callee::Callee;
pub(super) use self::container::field_holding;
use self::facts::Facts;
pub(super) use self::facts::{Call, Event, Fact, Store};
pub(super) use self::machine::{Machine, is_data};
use self::walk::Walk;
use super::cache::Cache;
use super::context::Context;
use super::library::Model;
use super::term::Term;
use crate::analysis::graph::Graph;
use crate::dex::Opcode;
use crate::scan::program::{Site, Symbol};

pub(super) struct Summary<'a> {
    pub(super) graph: Graph<'a>,
    pub(super) facts: Facts<'a>,
    pub(super) result: Term<'a>,
    /// `this` as the method leaves it.
    pub(super) receiver: Term<'a>,
}

/// The summaries that have been asked for. None depends on another.
pub(super) struct Summaries<'a> {
    pub(super) cx: Context<'a>,
    methods: Cache<Symbol, Option<Rc<Summary<'a>>>>,
    callees: Cache<(Symbol, bool), Option<Callee>>,
}

impl<'a> Summaries<'a> {
    pub(super) fn new(cx: Context<'a>) -> Self {
        Self { cx, methods: Cache::default(), callees: Cache::default() }
    }

    /// `None` if the method has no code. Also if its code is malformed or more than the limits
    /// allow, and then the work counts as incomplete.
    pub(super) fn of(&self, method: Symbol) -> Option<Rc<Summary<'a>>> {
        self.methods.get_or_compute(method, || {
            self.cx.program.code(method)?;
            let summary = self.summarise(method);
            if summary.is_none() {
                self.cx.work.skip();
            }
            summary.map(Rc::new)
        })
    }

    fn summarise(&self, method: Symbol) -> Option<Summary<'a>> {
        let code = self.cx.program.code(method).filter(|_| !self.cx.work.is_exhausted())?;
        let mut steps = 0;
        let graph = Graph::new(&code, &mut steps);
        self.cx.work.add(steps);
        let graph = graph.ok()?;
        let (facts, exit) = Walk::new(Machine::symbolic(self, method, &graph)?).run().ok()?;
        Some(Summary { graph, facts, result: exit.result, receiver: exit.receiver })
    }

    fn callee(&self, row: Symbol, is_static: bool) -> Option<Callee> {
        self.callees
            .get_or_compute((row, is_static), || Callee::of(self.cx.program, row, is_static))
    }

    pub(super) fn model(&self, row: Symbol, is_static: bool) -> Option<Model> {
        self.callee(row, is_static)?.model
    }

    /// The model of the method that the instruction at `site` calls.
    pub(super) fn model_at(&self, site: Site) -> Option<Model> {
        let kind = self.cx.program.opcode(site).and_then(Opcode::invoke_kind)?;
        self.model(self.cx.program.callee(site)?, !kind.has_receiver())
    }

    /// The arguments of the call at `site`.
    pub(super) fn call_at(&self, site: Site) -> Option<Call<'a>> {
        self.of(site.method)?.facts.call_at(site.address)
    }
}

#[cfg(test)]
mod tests {
    use super::super::limits::{ARRAY_LENGTH, LOOP_TRIPS};
    use super::super::term::{Function, Op, Traits};
    use super::super::testing::{class, method, symbol, with_app};
    use super::*;

    fn with_result(body: &str, test: impl for<'a> FnOnce(Context<'a>, Option<Term<'a>>)) {
        with_app(&[class("LMain;", &method("static run(I)Ljava/lang/Object;", body))], |cx| {
            let summary = Summaries::new(cx).of(symbol(cx, "LMain;->run(I)Ljava/lang/Object;"));
            test(cx, summary.map(|it| it.result));
        });
    }

    #[test]
    fn a_phi_node_has_each_value_with_its_condition() {
        let body = "const-string v0, \"a\" | if-eqz p0, :end | const-string v0, \"b\" | :end | return-object v0";
        with_result(body, |_, result| {
            let &[conditions, a, b] = result.unwrap().operands() else { panic!("{result:?}") };
            assert!(matches!(result.unwrap().op(), Op::Phi { .. }));
            assert!(a.text().unwrap() == "a" && b.text().unwrap() == "b");
            assert!(conditions.operands().iter().all(|it| it.has(Traits::PARAMETER)));
        });
    }

    #[test]
    fn a_loop_is_widened_after_so_many_trips() {
        let body = "const-string v0, \"a\" | :again | if-eqz p0, :end
            invoke-virtual {v0, v0}, Ljava/lang/String;->concat(Ljava/lang/String;)Ljava/lang/String;
            move-result-object v0 | goto :again | :end | return-object v0";
        with_result(body, |cx, result| {
            let mut trips = std::collections::HashSet::new();
            cx.terms.for_each_part(result.unwrap(), Traits::NONE, |part| {
                trips.extend(matches!(part.op(), Op::Apply(Function::Text(_))).then_some(part));
            });
            assert_eq!(trips.len(), usize::from(LOOP_TRIPS));
            assert_eq!(result.unwrap().operand(2), Term::UNKNOWN);
        });
    }

    #[test]
    fn an_array_has_positions_up_to_a_length() {
        for (length, expected) in [(ARRAY_LENGTH, Some(ARRAY_LENGTH)), (ARRAY_LENGTH + 1, None)] {
            let body = format!("const/16 v0, {length} | new-array v0, v0, [I | return-object v0");
            with_result(&body, |_, it| assert_eq!(it.unwrap().items().map(<[_]>::len), expected));
        }
    }

    #[test]
    fn code_that_runs_off_its_end_has_no_summary_and_says_so() {
        with_result("nop", |cx, result| assert!(result.is_none() && cx.work.is_incomplete()));
    }
}
