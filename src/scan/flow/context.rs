//! What every part of one analysis works with.

use super::taint::TaintSet;
use super::term::{ClassValue, Function, Op, Term, Terms};
use super::work::Work;
use crate::classpath::Answer;
use crate::names::DexStr;
use crate::scan::program::{OBJECT, Program, Sought};

pub(super) const CLASS: DexStr<'static> = DexStr::new(b"Ljava/lang/Class;");
pub(super) const STRING: DexStr<'static> = DexStr::new(b"Ljava/lang/String;");

/// What is taken as given about the code and the device.
#[derive(Clone, Copy, Debug)]
pub(in crate::scan) struct Premises {
    /// `Build.VERSION.SDK_INT`.
    pub(in crate::scan) api_level: u32,
    /// The app's `targetSdkVersion`, if it is known.
    pub(in crate::scan) target_sdk: Option<u32>,
    /// Whether other code will use its public classes.
    pub(in crate::scan) is_library: bool,
}

/// An app as it runs on one release, and the terms that describe it.
#[derive(Clone, Copy)]
pub(super) struct Context<'a> {
    pub(super) program: &'a Program<'a>,
    pub(super) premises: Premises,
    pub(super) taint: &'a TaintSet,
    pub(super) terms: &'a Terms<'a>,
    pub(super) work: &'a Work,
}

impl<'a> Context<'a> {
    /// The type that the code declares for a term. Empty if there is none.
    pub(super) fn declared_type(self, term: Term<'a>) -> DexStr<'a> {
        let inner = || self.declared_type(term.operand(0));
        match term.op() {
            Op::Unknown(_, ty) | Op::Parameter(_, ty) | Op::New(_, ty) | Op::Cast(ty) => ty,
            Op::Call { method: symbol, .. } | Op::Static(symbol) | Op::Field(symbol) => {
                self.program.type_of(symbol)
            }
            Op::With(_) | Op::After(_) | Op::Shared | Op::Apply(Function::Copy) => inner(),
            Op::Apply(Function::Item) => {
                DexStr::new(inner().as_bytes().strip_prefix(b"[").unwrap_or_default())
            }
            Op::Class(_) => CLASS,
            _ => DexStr::default(),
        }
    }

    /// An unknown value of the type that `term` is declared to have.
    pub(super) fn unknown(self, term: Term<'a>) -> Term<'a> {
        self.terms.typed(term.identity(), self.declared_type(term))
    }

    /// Whether a value of type `ty` is known to be an `other`. An empty type says nothing.
    pub(super) fn is_subtype(self, ty: DexStr<'a>, other: DexStr<'_>) -> bool {
        if ty == other || other == OBJECT || other == "" {
            return true;
        }
        let ancestry = self.program.ancestry(ty, Sought::Method);
        self.work.add(ancestry.len() / 4);
        ancestry.is_subtype_of(other) == Answer::Yes(())
    }

    /// Whether a value is certainly no object of `class`, if that is one of the app's.
    pub(super) fn cannot_be(self, value: Term<'a>, class: DexStr<'a>) -> bool {
        let program = self.program;
        let is_not =
            |ty, other| program.ancestry(ty, Sought::Method).is_subtype_of(other) == Answer::No;
        let is_class =
            |ty| program.classes.find(ty).is_some_and(|id| !program.classes.is_interface(id));
        let is_own = || program.app_class(class).is_some();
        match value.base().op() {
            Op::Text(_) | Op::Class(_) => is_own(),
            Op::New(_, ty) => {
                ty != class && is_own() && (program.app_class(ty).is_none() || is_not(ty, class))
            }
            _ => {
                let ty = self.declared_type(value.base());
                let is_unrelated =
                    || is_class(ty) && is_class(class) && is_not(class, ty) && is_not(ty, class);
                ty != ""
                    && ty != OBJECT
                    && ty != class
                    && is_own()
                    && (ty == STRING || is_unrelated())
            }
        }
    }

    /// The term for `object.getClass()`.
    pub(super) fn class_of(self, object: Term<'a>) -> Term<'a> {
        let bound = self.narrowed(Term::UNKNOWN, self.declared_type(object));
        self.terms.apply(Function::ClassOf, &[object, bound])
    }

    /// Adds `ty` to what is known of an object's class. Where the hierarchy does not show which of
    /// two types is the narrower, both are kept, with `ty` first.
    pub(super) fn narrowed(self, bound: Term<'a>, ty: DexStr<'a>) -> Term<'a> {
        if ty == OBJECT || ty == "" || bounds(bound).any(|it| self.is_subtype(it.descriptor, ty)) {
            return bound;
        }
        let class = self.terms.class_or_subclass(ty);
        if bounds(bound).all(|it| self.is_subtype(ty, it.descriptor)) {
            return class;
        }
        class.class().map_or(bound, |_| self.terms.make(class.op(), &[bound]))
    }
}

/// Each thing that is known of a class, the most telling first.
pub(super) fn bounds(class: Term<'_>) -> impl Iterator<Item = ClassValue<'_>> {
    std::iter::successors(Some(class), |it| it.operands().first().copied()).map_while(Term::class)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scan::flow::testing::with_app;

    #[test]
    fn of_two_types_the_narrower_is_kept_and_else_both() {
        with_app(
            &[".class LBase;\n.super Ljava/lang/Object;", ".class LSub;\n.super LBase;"],
            |cx| {
                let known = |types: &[&'static str]| {
                    let types = types.iter().map(|ty| DexStr::new(ty.as_bytes()));
                    let class = types.fold(Term::UNKNOWN, |bound, ty| cx.narrowed(bound, ty));
                    bounds(class).map(|it| it.descriptor.to_string()).collect::<Vec<_>>()
                };
                assert_eq!(known(&["LBase;", "LSub;"]), ["LSub;"]);
                assert_eq!(known(&["LSub;", "LBase;", "Ljava/lang/Object;"]), ["LSub;"]);
                assert_eq!(known(&["LA;", "LB;", "LA;"]), ["LB;", "LA;"]);
            },
        );
    }
}
