//! One path of a search.

use crate::scan::finding::Guard;
use crate::scan::flow::term::Term;
use crate::scan::program::{Site, Symbol};

/// What has become of the exception that a failed look-up throws.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Exception {
    /// It comes out of this instruction, and no handler has had it yet.
    Propagating(Site),
    /// A handler has let its method return.
    Caught,
    /// A handler has had it, and throws in its turn.
    Rethrown,
}

/// A term on its way to a value.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Goal<'a> {
    pub(crate) term: Term<'a>,
    /// The list of what must hold of the parameters on this path.
    pub(super) conditions: Term<'a>,
    /// The method to which the parameters belong.
    pub(crate) scope: Symbol,
    /// The instruction that names the member: the look-up, or the call that passes the name.
    pub(crate) site: Site,
    pub(crate) exception: Exception,
    pub(crate) guard: Guard,
    pub(crate) history: History,
}

/// How a path got where it is. That steers the search, but does not change what the path leads to.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) struct History {
    /// How many instance fields and virtual calls it has passed through.
    pub(crate) loads: u8,
    /// How many callers it has passed through.
    pub(crate) callers: u8,
    /// How often it was one of several possibilities. Two such choices may never go together.
    pub(crate) choices: u8,
    /// The step by which it came into its method.
    pub(super) entered_by: Option<u32>,
}

impl<'a> Goal<'a> {
    pub(crate) fn new(site: Site, term: Term<'a>, conditions: Term<'a>) -> Self {
        Self {
            term,
            conditions,
            scope: site.method,
            site,
            exception: Exception::Propagating(site),
            guard: Guard::None,
            history: History::default(),
        }
    }

    pub(crate) fn with_term(self, term: Term<'a>) -> Self {
        Self { term, ..self }
    }

    pub(super) fn guarded(self, is_closed: bool, guard: Guard) -> Self {
        Self { guard: if is_closed { self.guard.max(guard) } else { self.guard }, ..self }
    }
}
