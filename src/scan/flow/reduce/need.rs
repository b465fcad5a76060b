//! What stands between a term and its value.

use crate::scan::flow::term::Term;

/// A part of a term that has several possibilities.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Open<'a> {
    /// Which edge this phi node takes.
    Edge(Term<'a>),
    /// What this call returns.
    Result(Term<'a>),
    /// Which item this takes from its list.
    Item(Term<'a>),
    /// What is stored in this field, whose stores do not depend on their callers.
    Constant(Term<'a>),
    /// The arguments of the method at hand.
    Arguments,
    /// The class of this call's receiver.
    Receiver(Term<'a>),
    /// What is stored in this field, which depends on who calls the methods that store it.
    Stored(Term<'a>),
}

impl<'a> Open<'a> {
    /// The part itself, unless that is the parameters.
    pub(crate) fn term(self) -> Option<Term<'a>> {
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

/// What must be decided next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Need<'a> {
    pub(crate) open: Open<'a>,
    /// Whether it would only show where an object comes from. That often leads nowhere, and the
    /// object's declared type is there to fall back on.
    pub(crate) is_points_to: bool,
}

impl Need<'_> {
    /// Whether it can be settled without leaving the method at hand.
    pub(crate) fn is_local(self) -> bool {
        matches!(self.open, Open::Edge(_) | Open::Result(_) | Open::Item(_) | Open::Constant(_))
    }

    pub(super) fn points_to(self) -> Self {
        Self { is_points_to: true, ..self }
    }

    /// The one that is cheaper to meet.
    pub(super) fn first(a: Option<Self>, b: Option<Self>) -> Option<Self> {
        let rank =
            |need: &Self| (!need.is_local(), need.open != Open::Arguments, need.is_points_to);
        a.into_iter().chain(b).min_by_key(rank)
    }
}

/// A term after folding. Without a need it is a value, though the parts of an object, a list or a
/// member are folded only when they are asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Reduced<'a> {
    pub(crate) term: Term<'a>,
    pub(crate) need: Option<Need<'a>>,
}

impl<'a> From<Term<'a>> for Reduced<'a> {
    fn from(term: Term<'a>) -> Self {
        Self { term, need: None }
    }
}

impl<'a> Reduced<'a> {
    pub(super) fn needing(term: Term<'a>, open: Open<'a>) -> Self {
        Self { term, need: Some(Need { open, is_points_to: false }) }
    }

    /// The same, where all that is needed is to know an object.
    pub(super) fn points_to(self) -> Self {
        Self { need: self.need.map(Need::points_to), ..self }
    }

    /// The term, if it is a value that the code can have.
    pub(crate) fn value(self) -> Option<Term<'a>> {
        (self.need.is_none() && self.term != Term::NEVER).then_some(self.term)
    }

    /// Goes on with the value, if there is one yet.
    pub(super) fn and_then(self, next: impl FnOnce(Term<'a>) -> Self) -> Self {
        self.value().map_or(self, next)
    }
}
