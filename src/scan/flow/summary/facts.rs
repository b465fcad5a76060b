//! What the instructions of a method do that matters beyond its registers.

use crate::scan::flow::term::Term;
use crate::scan::program::Symbol;

/// Something that one instruction does.
#[derive(Clone, Copy)]
pub(crate) struct Fact<'a> {
    pub(crate) address: u32,
    /// The list of what must hold of the parameters for the instruction to run.
    pub(crate) conditions: Term<'a>,
    pub(crate) event: Event<'a>,
}

#[derive(Clone, Copy)]
pub(crate) enum Event<'a> {
    /// A call with its arguments, or the making of a lambda with the values that it captures.
    Call(&'a [Term<'a>]),
    /// A call that looks up a member, or that lists them all.
    Lookup(Term<'a>),
    /// A search among listed members: a comparison of their names, or the read of a map of them.
    Search(Term<'a>),
    /// `Method.invoke`, which is a look-up if the method is `getMethod` or its like.
    Invocation(Term<'a>),
    /// The test of a branch, or the value of a switch.
    Test(Term<'a>),
    Store(Store<'a>),
    /// An addition to the container that a field holds. `items` is the list of what is added.
    Insertion {
        field: Symbol,
        items: Term<'a>,
    },
}

/// A value that is stored in a field.
#[derive(Clone, Copy)]
pub(crate) struct Store<'a> {
    pub(crate) field: Symbol,
    /// `None` for a static field.
    pub(crate) object: Option<Term<'a>>,
    pub(crate) value: Term<'a>,
}

/// The facts of one method, in the order of their addresses.
pub(crate) struct Facts<'a>(Vec<Fact<'a>>);

impl<'a> Facts<'a> {
    /// Keeps what the latest visit of each instruction found. `before` gives the number of facts
    /// with which that visit began.
    pub(super) fn latest(mut facts: Vec<Fact<'a>>, before: impl Fn(u32) -> usize) -> Self {
        let mut positions = 0..;
        facts.retain(|fact| positions.next() >= Some(before(fact.address)));
        facts.sort_by_key(|fact| fact.address);
        Self(facts)
    }

    pub(crate) fn all(&self) -> &[Fact<'a>] {
        &self.0
    }

    fn at(&self, address: u32) -> impl Iterator<Item = Fact<'a>> {
        let rest = &self.0[self.0.partition_point(|fact| fact.address < address)..];
        rest.iter().copied().take_while(move |fact| fact.address == address)
    }

    pub(crate) fn calls(&self) -> impl Iterator<Item = Call<'a>> {
        self.0.iter().copied().filter_map(Call::of)
    }

    pub(crate) fn call_at(&self, address: u32) -> Option<Call<'a>> {
        self.at(address).find_map(Call::of)
    }

    pub(crate) fn test_at(&self, address: u32) -> Option<Term<'a>> {
        self.at(address).find_map(|fact| match fact.event {
            Event::Test(test) => Some(test),
            _ => None,
        })
    }

    /// Each with its address.
    pub(crate) fn stores(&self) -> impl Iterator<Item = (u32, Store<'a>)> {
        self.0.iter().filter_map(|fact| match fact.event {
            Event::Store(store) => Some((fact.address, store)),
            _ => None,
        })
    }
}

/// The [`Fact`] of a call.
#[derive(Clone, Copy)]
pub(crate) struct Call<'a> {
    pub(crate) address: u32,
    pub(crate) conditions: Term<'a>,
    pub(crate) arguments: &'a [Term<'a>],
}

impl<'a> Call<'a> {
    fn of(Fact { address, conditions, event }: Fact<'a>) -> Option<Self> {
        let Event::Call(arguments) = event else { return None };
        Some(Self { address, conditions, arguments })
    }
}
