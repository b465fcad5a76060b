//! Which code a call leads to, and which calls lead to a method, by class hierarchy analysis.

use std::rc::Rc;

use super::cache::Cache;
use super::context::Context;
use super::limits::RECEIVERS;
use crate::names::DexStr;
use crate::scan::program::{Callers, Symbol};

/// The part of the app's call graph that has been asked for.
pub(super) struct CallGraph<'a> {
    cx: Context<'a>,
    definitions: Cache<Symbol, Option<Symbol>>,
    callers: Cache<Symbol, Rc<Callers>>,
    receivers: Cache<Symbol, &'a [Receiver<'a>]>,
}

/// A class whose objects may receive a virtual call, and the method that then runs.
#[derive(Clone, Copy)]
pub(super) struct Receiver<'a> {
    pub(super) class: DexStr<'a>,
    pub(super) method: Symbol,
}

impl<'a> CallGraph<'a> {
    pub(super) fn new(cx: Context<'a>) -> Self {
        let (definitions, callers, receivers) = Default::default();
        Self { cx, definitions, callers, receivers }
    }

    /// The app's member that a row leads to, before any virtual dispatch.
    pub(super) fn definition(&self, row: Symbol) -> Option<Symbol> {
        self.definitions.get_or_compute(row, || self.cx.program.definition(row))
    }

    pub(super) fn callers(&self, method: Symbol) -> Rc<Callers> {
        if self.cx.work.is_exhausted() {
            return Rc::new(Callers::unknown());
        }
        self.callers.get_or_compute(method, || {
            let callers = self.cx.program.callers(method);
            self.cx.work.add(callers.effort / 8);
            Rc::new(callers)
        })
    }

    /// The app's method that an object of `class` has under `name(I)V`.
    pub(super) fn dispatch(&self, class: DexStr<'_>, method: &[u8]) -> Option<Symbol> {
        self.cx.program.resolve(self.cx.program.app_class(class)?, method)
    }

    /// Those of a virtual call. Empty if they are too many to follow.
    pub(super) fn receivers(&self, row: Symbol) -> &'a [Receiver<'a>] {
        self.receivers.get_or_compute(row, || {
            let (program, text) = (self.cx.program, self.cx.program.member_text(row));
            let class = program.app_class(program.class_of(row));
            let family = class.and_then(|it| program.family(it, RECEIVERS)).unwrap_or_default();
            self.cx.work.add(family.len());
            let receiver = |id| {
                let method = program.resolve(id, &text).filter(|&it| program.code(it).is_some())?;
                Some(Receiver { class: program.classes.class(id).descriptor, method })
            };
            self.cx.terms.keep_all(&family.into_iter().filter_map(receiver).collect::<Vec<_>>())
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scan::flow::testing::{class, method, symbol, with_app};

    #[test]
    fn a_call_is_followed_into_so_many_classes_and_no_more() {
        for (classes, followed) in [(RECEIVERS, RECEIVERS), (RECEIVERS + 1, 0)] {
            let mut app = vec![class("LMain;", &method("run()V", ""))];
            app.extend((1..classes).map(|n| format!(".class LSub{n};\n.super LMain;")));
            with_app(&app, |cx| {
                assert_eq!(
                    CallGraph::new(cx).receivers(symbol(cx, "LMain;->run()V")).len(),
                    followed
                );
            });
        }
    }
}
