//! Finding the code that a call runs.

use super::{Open, Reduced, Reducer};
use crate::dex::InvokeKind;
use crate::scan::flow::library::{self, Model};
use crate::scan::flow::term::{Op, Term};
use crate::scan::program::Symbol;

/// The methods of a lambda's class that give its result, for no argument and for one.
const RESULTS: [[&str; 2]; 2] = [
    ["invoke()Ljava/lang/Object;", "get()Ljava/lang/Object;"],
    ["invoke(Ljava/lang/Object;)Ljava/lang/Object;", "apply(Ljava/lang/Object;)Ljava/lang/Object;"],
];

impl<'a> Reducer<'a> {
    pub(super) fn call(&self, call: Term<'a>, method: Symbol, is_virtual: bool) -> Reduced<'a> {
        let (program, definition) = (self.cx.program, self.calls.definition(method));
        let class = program.app_class(program.class_of(method));
        let has_one_target = || {
            class.is_some_and(|class| program.classes.subtypes(class).is_empty())
                && definition.is_some_and(|it| program.code(it).is_some())
        };
        if !is_virtual || has_one_target() {
            return self.bind(call, definition);
        }
        // An object of the app behind one of the platform's interfaces, such as `Supplier`, is
        // followed only where that costs little.
        if class.is_none() && !library::is_functional(program.name_of(method)) {
            return self.cx.unknown(call).into();
        }
        let receiver = self.object(call.operand(0));
        if class.is_none() && receiver.need.is_some_and(|need| !need.is_local()) {
            return self.cx.unknown(call).into();
        }
        let reduced = self.in_place(call, 0, receiver);
        match receiver.term.base().op() {
            _ if reduced.need.is_some() => match self.calls.receivers(method) {
                [first, rest @ ..] if rest.iter().all(|it| it.method == first.method) => {
                    self.bind(call, Some(first.method))
                }
                _ => reduced,
            },
            Op::Never | Op::Int { .. } => Term::NEVER.into(),
            Op::New(_, class) => {
                self.bind(reduced.term, self.calls.dispatch(class, &program.member_text(method)))
            }
            Op::Lambda { method, kind, .. } => self.lambda_call(reduced.term, method, kind),
            _ if self.calls.receivers(method).is_empty() => self.cx.unknown(call).into(),
            _ => Reduced::needing(reduced.term, Open::Receiver(reduced.term)),
        }
    }

    /// The call as one of `target` alone.
    fn bind(&self, call: Term<'a>, target: Option<Symbol>) -> Reduced<'a> {
        let Some(method) = target.filter(|&target| self.cx.program.code(target).is_some()) else {
            return self.cx.unknown(call).into();
        };
        let bound = self.cx.terms.make(Op::Call { method, is_virtual: false }, call.operands());
        Reduced::needing(bound, Open::Result(bound))
    }

    /// What the method of a bound call returns, in terms of the call's arguments.
    pub(crate) fn result_of(&self, call: Term<'a>) -> Term<'a> {
        let (cx, Op::Call { method, .. }) = (self.cx, call.op()) else { return Term::UNKNOWN };
        let Some(summary) = self.summaries.of(method) else { return cx.unknown(call) };
        let result = cx.terms.substitute(summary.result, call.operands(), Some(call.identity()));
        // What the method makes of an unknown value still has the declared type.
        cx.terms.make(Op::Cast(cx.declared_type(call)), &[result])
    }

    pub(super) fn evaluation(&self, term: Term<'a>) -> Reduced<'a> {
        self.in_place(term, 0, self.object(term.operand(0))).and_then(|term| {
            match term.operand(0).base().op() {
                Op::New(_, class) => {
                    let mut names = RESULTS.get(term.operands().len() - 1).into_iter().flatten();
                    self.bind(term, names.find_map(|it| self.calls.dispatch(class, it.as_bytes())))
                }
                Op::Lambda { method, kind, .. } => self.lambda_call(term, method, kind),
                _ => Term::UNKNOWN.into(),
            }
        })
    }

    /// `call` has the lambda first, and then what it is given.
    fn lambda_call(&self, call: Term<'a>, method: Symbol, kind: InvokeKind) -> Reduced<'a> {
        let arguments = [call.operand(0).base().operands(), &call.operands()[1..]].concat();
        match self.summaries.model(method, !kind.has_receiver()) {
            Some(Model::Gives(result)) => self.reduce(result.evaluate(self.cx, &arguments)),
            Some(_) => Term::UNKNOWN.into(),
            None => {
                let call = Op::Call { method, is_virtual: kind.is_dispatched() };
                self.reduce(self.cx.terms.make(call, &arguments))
            }
        }
    }
}
