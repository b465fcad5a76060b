//! Folding a term as far as it goes, and naming what stands in the way of the rest.

use super::Analysis;
use super::function::{Function, IntFunction, TextFunction};
use super::term::{Identity, Op, Operands, Term};
use crate::dex::Comparison::{Equal, NotEqual};
use crate::names::DexStr;
use crate::scan::program::Symbol;

/// How many reductions may be in progress, one inside another.
const NESTING: usize = 128;

/// The most classes that a virtual call is followed into.
const FAMILY: usize = 16;

/// What must be decided before a term has a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Open {
    /// Which edge this phi node takes.
    Edge(Term),
    /// What this call returns.
    Result(Term),
    /// Which item this takes from its list.
    Item(Term),
    /// What is stored in this field, whose stores do not depend on their callers.
    Constant(Term),
    /// The arguments of the method at hand.
    Arguments,
    /// The class of this call's receiver.
    Receiver(Term),
    /// What is stored in this field, which depends on who calls the methods that store it.
    Stored(Term),
}

impl Open {
    /// The part of the term that is open, unless that is its parameters.
    pub(super) fn term(self) -> Option<Term> {
        match self {
            Self::Arguments => None,
            Self::Edge(term)
            | Self::Result(term)
            | Self::Item(term)
            | Self::Constant(term)
            | Self::Receiver(term)
            | Self::Stored(term) => Some(term),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Need {
    pub(super) open: Open,
    /// Whether it would only show where an object comes from. That often leads nowhere, and the
    /// object's declared type is there to fall back on.
    pub(super) is_for_object: bool,
}

impl Need {
    /// Whether it can be settled without leaving the method at hand.
    pub(super) fn is_local(self) -> bool {
        matches!(self.open, Open::Edge(_) | Open::Result(_) | Open::Item(_) | Open::Constant(_))
    }

    pub(super) fn for_object(self) -> Self {
        Self { is_for_object: true, ..self }
    }

    pub(super) fn first(a: Option<Self>, b: Option<Self>) -> Option<Self> {
        let rank =
            |need: &Self| (!need.is_local(), need.open != Open::Arguments, need.is_for_object);
        a.into_iter().chain(b).min_by_key(rank)
    }
}

/// A term after folding. Without a need it is a value, though the parts of an object, a list or a
/// member are folded only when they are asked for.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reduced {
    pub(super) term: Term,
    pub(super) need: Option<Need>,
}

impl From<Term> for Reduced {
    fn from(term: Term) -> Self {
        Self { term, need: None }
    }
}

impl Reduced {
    pub(super) fn needing(term: Term, open: Open) -> Self {
        Self { term, need: Some(Need { open, is_for_object: false }) }
    }
}

impl<'a> Analysis<'a> {
    pub(super) fn reduce(&mut self, term: Term) -> Reduced {
        match self.terms.op(term) {
            Op::Parameter(..) => return Reduced::needing(term, Open::Arguments),
            Op::Phi { .. } => return Reduced::needing(term, Open::Edge(term)),
            Op::Call { .. }
            | Op::Static(_)
            | Op::Field(_)
            | Op::Shared
            | Op::Cast(_)
            | Op::Apply(_) => {}
            _ => return term.into(),
        }
        if let Some(&known) = self.reductions.get(&term) {
            return known;
        }
        if self.nesting.reductions == NESTING || self.is_exhausted() {
            return Term::UNKNOWN.into();
        }
        self.nesting.reductions += 1;
        let reduced = match self.terms.op(term) {
            Op::Call { method, is_virtual } => self.reduce_call(term, method, is_virtual),
            Op::Static(field) | Op::Field(field) => self.reduce_field(term, field),
            Op::Apply(function) => self.reduce_function(term, function),
            _ => self.reduce_wrapper(term),
        };
        self.nesting.reductions -= 1;
        self.reductions.insert(term, reduced);
        reduced
    }

    /// Reduces one operand in its place. Also gives that operand.
    pub(super) fn reduce_operand(&mut self, term: Term, position: usize) -> (Reduced, Term) {
        let operand = self.reduce(self.terms.operand(term, position));
        (self.in_place(term, position, operand), operand.term)
    }

    fn in_place(&mut self, term: Term, position: usize, operand: Reduced) -> Reduced {
        if operand.term == Term::NEVER {
            return Term::NEVER.into();
        }
        Reduced { term: self.terms.with_operand(term, position, operand.term), need: operand.need }
    }

    pub(super) fn reduce_operands(&mut self, term: Term) -> Reduced {
        self.reduce_operands_by(term, Self::reduce)
    }

    /// Reduces a term, and its items too if it is a list.
    fn reduce_with_items(&mut self, term: Term) -> Reduced {
        let reduced = self.reduce(term);
        match self.terms.op(reduced.term) {
            Op::List { .. } => self.reduce_operands(reduced.term),
            _ => reduced,
        }
    }

    fn reduce_operands_by(
        &mut self,
        term: Term,
        reduce: impl Fn(&mut Self, Term) -> Reduced,
    ) -> Reduced {
        let (mut operands, mut need) = (Operands::from_slice(self.terms.operands(term)), None);
        for operand in &mut operands {
            let reduced = reduce(self, *operand);
            if reduced.term == Term::NEVER {
                return reduced;
            }
            (*operand, need) = (reduced.term, Need::first(need, reduced.need));
        }
        Reduced { term: self.terms.make(self.terms.op(term), &operands), need }
    }

    /// Reduces an object far enough to tell its class.
    fn reduce_object(&mut self, term: Term) -> Reduced {
        let object = self.reduce(term);
        match self.terms.op(object.term) {
            Op::With(_) | Op::After(_) | Op::Shared
                if object.need.is_none() && self.nesting.reductions < NESTING =>
            {
                self.nesting.reductions += 1;
                let inner = self.reduce_object(self.terms.operand(object.term, 0));
                self.nesting.reductions -= 1;
                self.in_place(object.term, 0, inner)
            }
            _ => Reduced { need: object.need.map(Need::for_object), ..object },
        }
    }

    /// A cast, or the mark of a shared object, neither of which changes a value.
    fn reduce_wrapper(&mut self, term: Term) -> Reduced {
        let (wrapped, inner) = self.reduce_operand(term, 0);
        match (self.terms.op(term), self.terms.op(inner)) {
            (Op::Cast(ty), Op::Unknown(identity, _)) => self.terms.typed(identity, ty).into(),
            (Op::Cast(_), Op::Cast(_)) | (Op::Shared, Op::Shared) => {
                Reduced { term: inner, ..wrapped }
            }
            (Op::Shared, Op::With(_) | Op::After(_)) => wrapped,
            _ if wrapped.need.is_some() => wrapped,
            _ => inner.into(),
        }
    }

    /// An unknown value of the type that `term` is declared to have.
    pub(super) fn unknown(&mut self, term: Term) -> Term {
        self.terms.typed(Identity::Of(term), self.declared_type(term))
    }

    fn reduce_call(&mut self, call: Term, method: Symbol, is_virtual: bool) -> Reduced {
        let definition = self.definition(method);
        let class = self.program.app_class(self.program.class_of(method));
        let family = class.filter(|_| is_virtual).and_then(|class| self.program.family(class, 1));
        if !is_virtual
            || family.is_some() && definition.is_some_and(|it| self.program.code(it).is_some())
        {
            return self.bind(call, definition);
        }
        // An object of the app behind one of the platform's interfaces, such as `Supplier`, is
        // followed only where that costs little.
        if class.is_none()
            && !["get", "call", "apply", "invoke"]
                .iter()
                .any(|it| self.program.name_of(method) == *it)
        {
            return self.unknown(call).into();
        }
        let receiver = self.reduce_object(self.terms.operand(call, 0));
        if class.is_none() && receiver.need.is_some_and(|need| !need.is_local()) {
            return self.unknown(call).into();
        }
        let reduced = self.in_place(call, 0, receiver);
        match self.terms.op(self.terms.base(receiver.term)) {
            _ if reduced.need.is_some() => {
                let targets = self.targets(method);
                match targets.first() {
                    Some(&(_, only)) if targets.iter().all(|it| it.1 == only) => {
                        self.bind(call, Some(only))
                    }
                    _ => reduced,
                }
            }
            Op::Never | Op::Int { .. } => Term::NEVER.into(),
            Op::New(_, class) => {
                let target = self.dispatch(class, &self.program.member_text(method));
                self.bind(reduced.term, target)
            }
            _ if self.targets(method).is_empty() => self.unknown(call).into(),
            _ => Reduced::needing(reduced.term, Open::Receiver(reduced.term)),
        }
    }

    fn dispatch(&self, class: DexStr<'_>, method: &[u8]) -> Option<Symbol> {
        self.program.resolve(self.program.app_class(class)?, method)
    }

    /// Each class that may receive a virtual call, with the method that then runs. Empty if they
    /// are too many to follow.
    pub(super) fn targets(&mut self, method: Symbol) -> Vec<(DexStr<'a>, Symbol)> {
        let (program, text) = (self.program, self.program.member_text(method));
        let class = program.app_class(program.class_of(method));
        let family = class.and_then(|class| program.family(class, FAMILY)).unwrap_or_default();
        self.terms.work += family.len();
        let target = |class| {
            let target = program.resolve(class, &text).filter(|&it| program.code(it).is_some())?;
            Some((program.classes.class(class).descriptor, target))
        };
        family.into_iter().filter_map(target).collect()
    }

    /// The call as one of `target` alone.
    fn bind(&mut self, call: Term, target: Option<Symbol>) -> Reduced {
        let Some(method) = target.filter(|&target| self.program.code(target).is_some()) else {
            return self.unknown(call).into();
        };
        let arguments = Operands::from_slice(self.terms.operands(call));
        let bound = self.terms.make(Op::Call { method, is_virtual: false }, &arguments);
        Reduced::needing(bound, Open::Result(bound))
    }

    fn reduce_function(&mut self, term: Term, function: Function) -> Reduced {
        let (reduced, first) = match function {
            Function::Lookup(_)
            | Function::Members(_)
            | Function::AnyMember(_)
            | Function::Insert => {
                return term.into();
            }
            Function::Copy => return self.reduce(self.terms.operand(term, 0)),
            Function::ClassOf => return self.reduce_class_of(term),
            Function::Evaluate => return self.reduce_evaluation(term),
            Function::Int(function) => return self.reduce_int(term, function),
            Function::Text(function) => {
                let reduced = self.reduce_operands_by(term, Self::reduce_with_items);
                let is_unknown = |&part: &Term| matches!(self.terms.op(part), Op::Unknown(..));
                return match reduced.need {
                    None if reduced.term != Term::NEVER => {
                        self.fold_text(reduced.term, function).into()
                    }
                    Some(_) if self.terms.operands(reduced.term).iter().any(is_unknown) => {
                        Term::UNKNOWN.into()
                    }
                    // Every part that comes from some object would multiply the paths.
                    Some(need @ Need { open: Open::Stored(_), .. })
                        if function != TextFunction::ForName =>
                    {
                        Reduced { need: Some(need.for_object()), ..reduced }
                    }
                    _ => reduced,
                };
            }
            // The storage of a general-purpose container holds what every user of it put in.
            Function::Item if self.is_storage(self.terms.operand(term, 0)) => {
                return self.unknown(term).into();
            }
            Function::Prepend => self.reduce_operand(term, 1),
            Function::Item | Function::Class(_) => self.reduce_operand(term, 0),
            Function::NameOf
            | Function::Named
            | Function::ValueOf
            | Function::TypeOf
            | Function::OwnerOf => self.reduce_member(term),
        };
        if reduced.need.is_some() || reduced.term == Term::NEVER {
            return reduced;
        }
        let term = reduced.term;
        match (function, self.terms.op(first)) {
            (Function::Prepend, Op::List { has_order: true, .. }) => {
                let items = [&[self.terms.operand(term, 0)], self.terms.operands(first)].concat();
                self.terms.list(&items).into()
            }
            (Function::Prepend, _) => Term::UNKNOWN.into(),
            (_, Op::Int { .. }) => Term::NEVER.into(),
            (Function::Class(function), Op::Class(class)) => {
                self.fold_class(class, function).into()
            }
            (Function::Item, _) => self.reduce_item(term, first),
            (Function::Named, Op::Apply(Function::AnyMember(lookup))) => {
                let operands =
                    [self.terms.operand(first, 0), self.terms.operand(term, 1), Term::UNKNOWN];
                self.terms.apply(Function::Lookup(lookup), &operands).into()
            }
            (Function::NameOf, Op::Apply(Function::Lookup(_))) => {
                self.reduce(self.terms.operand(first, 1))
            }
            (
                Function::ValueOf | Function::TypeOf | Function::OwnerOf,
                Op::Apply(Function::Lookup(_)),
            ) => self.reduce_member_use(term, function, first),
            _ => Term::UNKNOWN.into(),
        }
    }

    /// Reduces the first operand, a member, which is an object like any other. A name that callers
    /// pass with it leads the way.
    fn reduce_member(&mut self, term: Term) -> (Reduced, Term) {
        let (reduced, member) = self.reduce_operand(term, 0);
        let is_named_by_callers = self.terms.op(term) == Op::Apply(Function::Named)
            && matches!(
                self.terms.op(self.terms.base(self.terms.operand(term, 1))),
                Op::Parameter(..)
            );
        let need =
            reduced.need.map(|need| if is_named_by_callers { need } else { need.for_object() });
        (Reduced { need, ..reduced }, member)
    }

    fn is_storage(&self, list: Term) -> bool {
        let list = self.terms.base(list);
        matches!(self.terms.op(list), Op::Field(_))
            && self.declared_type(list) == "[Ljava/lang/Object;"
    }

    fn reduce_int(&mut self, term: Term, function: IntFunction) -> Reduced {
        let reduced = self.reduce_operands(term);
        if reduced.need.is_some() || reduced.term == Term::NEVER {
            return reduced;
        }
        let number = |position| match self.terms.op(self.terms.operand(reduced.term, position)) {
            Op::Int { value, is_version } => Some((value, is_version)),
            _ => None,
        };
        let is_object = matches!(
            self.terms.op(self.terms.base(self.terms.operand(reduced.term, 0))),
            Op::Text(_) | Op::Class(_) | Op::New(..) | Op::List { .. }
        );
        let (value, is_version) = match (number(0), number(1), function) {
            (Some(a), Some(b), _) => (function.of(a.0, b.0), a.1 || b.1),
            (None, Some((0, _)), IntFunction::Compare(Equal | NotEqual)) if is_object => {
                (function.of(1, 0), false)
            }
            (Some((0, is_version)), _, IntFunction::And)
            | (_, Some((0, is_version)), IntFunction::And) => (0, is_version),
            _ => return Term::UNKNOWN.into(),
        };
        self.terms.leaf(Op::Int { value, is_version }).into()
    }

    fn reduce_item(&mut self, term: Term, list: Term) -> Reduced {
        match self.terms.op(list) {
            Op::List { has_order: true, .. } => {
                let (reduced, index) = self.reduce_operand(term, 1);
                match self.terms.op(index) {
                    Op::Int { value, .. } => {
                        let item = self.terms.operands(list).get(value as usize).copied();
                        self.reduce(item.unwrap_or(Term::NEVER))
                    }
                    // Taking every item is cheaper than finding out which one is meant.
                    _ if matches!(
                        reduced.need.map(|need| need.open),
                        Some(Open::Edge(_) | Open::Arguments)
                    ) =>
                    {
                        reduced
                    }
                    _ => Reduced::needing(term, Open::Item(term)),
                }
            }
            Op::List { .. } | Op::Apply(Function::Insert) => {
                Reduced::needing(term, Open::Item(term))
            }
            Op::Apply(Function::Members(lookup)) => {
                self.terms.apply(Function::AnyMember(lookup), &[self.terms.operand(list, 0)]).into()
            }
            // The array that `getConstructors` gives is followed as one look-up.
            Op::Apply(Function::Lookup(_)) => list.into(),
            _ => self.unknown(term).into(),
        }
    }

    fn reduce_evaluation(&mut self, term: Term) -> Reduced {
        let function = self.reduce_object(self.terms.operand(term, 0));
        let reduced = self.in_place(term, 0, function);
        match self.terms.op(self.terms.base(function.term)) {
            _ if reduced.need.is_some() => reduced,
            Op::New(_, class) => {
                let target = self.dispatch(class, b"invoke()Ljava/lang/Object;");
                self.bind(reduced.term, target)
            }
            _ => Term::UNKNOWN.into(),
        }
    }

    fn reduce_class_of(&mut self, term: Term) -> Reduced {
        let object = self.reduce_object(self.terms.operand(term, 0));
        let base = self.terms.base(object.term);
        match self.terms.op(base) {
            Op::Never | Op::Int { value: 0, .. } => return Term::NEVER.into(),
            Op::New(_, class) => return self.terms.class(class).into(),
            Op::Text(_) => {
                return self.terms.class(DexStr::new(b"Ljava/lang/String;")).into();
            }
            _ => {}
        }
        let bound = self.narrower(self.terms.operand(term, 1), self.declared_type(object.term));
        match object.need {
            Some(_) => Reduced {
                term: self.terms.apply(Function::ClassOf, &[object.term, bound]),
                ..object
            },
            None => bound.into(),
        }
    }
}
