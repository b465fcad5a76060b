//! Making terms, each only once (hash consing).

use std::cell::{Cell, RefCell};
use std::hash::BuildHasher as _;

use bumpalo::Bump;
use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::{
    CONSTANTS, ClassValue, Function, Identity, Join, Node, Op, Operands, Term, TermMap, Traits,
};
use crate::analysis::graph::BlockId;
use crate::names::{DexStr, push_mutf8};
use crate::scan::flow::limits::{TERM_DEPTH, TEXT_LENGTH};
use crate::scan::flow::work::Work;
use crate::scan::program::Symbol;

/// A term in the hash table. Half of its hash spares most comparisons, and all rehashing.
#[derive(Clone, Copy)]
struct Slot {
    hash: u32,
    number: u32,
}

fn widen(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

/// Every term of one analysis.
pub(crate) struct Terms<'a> {
    arena: &'a Bump,
    work: &'a Work,
    hasher: RandomState,
    /// In the order of their numbers.
    terms: RefCell<Vec<Term<'a>>>,
    table: RefCell<HashTable<Slot>>,
    identities: Cell<u32>,
    /// Lent to each rewriting in turn.
    pub(super) scratch: Cell<TermMap<Term<'a>>>,
}

impl<'a> Terms<'a> {
    pub(crate) fn new(arena: &'a Bump, work: &'a Work) -> Self {
        let (hasher, identities) = (RandomState::default(), Cell::new(0));
        let (terms, table, scratch) = Default::default();
        let all = Self { arena, work, hasher, terms, table, identities, scratch };
        CONSTANTS.iter().for_each(|node| _ = all.add(node, all.hash(node.op, &[])));
        all
    }

    pub(crate) fn work(&self) -> &'a Work {
        self.work
    }

    pub(crate) fn make(&self, op: Op<'a>, operands: &[Term<'a>]) -> Term<'a> {
        self.make_tainted(op, operands, false)
    }

    /// With `is_tainted`, the term has [`Traits::VERSION`] whatever its parts are.
    pub(crate) fn make_tainted(
        &self,
        op: Op<'a>,
        operands: &[Term<'a>],
        is_tainted: bool,
    ) -> Term<'a> {
        self.work.add(1 + operands.len() / 4);
        let hash = self.hash(op, operands);
        if let Some(known) = self.find(hash, |node| {
            node.op == op && node.operands == operands && node.is_tainted == is_tainted
        }) {
            return known;
        }
        let depth = operands.iter().map(|operand| operand.depth() + 1).max().unwrap_or(0);
        if depth > TERM_DEPTH {
            return Term::UNKNOWN;
        }
        let own = Traits::of(op) | if is_tainted { Traits::VERSION } else { Traits::NONE };
        let traits = operands.iter().fold(own, |all, operand| all | operand.0.traits);
        let (operands, number) = (self.keep_all(operands), self.terms.borrow().len() as u32);
        self.add(self.arena.alloc(Node { op, operands, is_tainted, traits, depth, number }), hash)
    }

    fn hash(&self, op: Op<'a>, operands: &[Term<'a>]) -> u32 {
        self.hasher.hash_one((op, operands)) as u32
    }

    fn find(&self, hash: u32, is_same: impl Fn(&Node<'a>) -> bool) -> Option<Term<'a>> {
        let terms = self.terms.borrow();
        let is_it = |slot: &Slot| slot.hash == hash && is_same(terms[slot.number as usize].0);
        self.table.borrow().find(widen(hash), is_it).map(|slot| terms[slot.number as usize])
    }

    fn add(&self, node: &'a Node<'a>, hash: u32) -> Term<'a> {
        let slot = Slot { hash, number: node.number };
        self.table.borrow_mut().insert_unique(widen(hash), slot, |slot| widen(slot.hash));
        self.terms.borrow_mut().push(Term(node));
        Term(node)
    }

    /// The operation of `term` on other operands.
    pub(crate) fn remake(&self, term: Term<'a>, operands: &[Term<'a>]) -> Term<'a> {
        if operands == term.operands() {
            return term;
        }
        self.make_tainted(term.op(), operands, term.0.is_tainted)
    }

    /// The term with one operand changed, if it has one at that position.
    pub(crate) fn with_operand(&self, term: Term<'a>, position: usize, new: Term<'a>) -> Term<'a> {
        if term.operands().get(position).is_none_or(|&old| old == new) {
            return term;
        }
        let mut operands = Operands::from_slice(term.operands());
        operands[position] = new;
        self.remake(term, &operands)
    }

    pub(crate) fn leaf(&self, op: Op<'a>) -> Term<'a> {
        self.make(op, &[])
    }

    pub(crate) fn apply(&self, function: Function, operands: &[Term<'a>]) -> Term<'a> {
        self.make(Op::Apply(function), operands)
    }

    pub(crate) fn int(&self, value: i32) -> Term<'a> {
        self.leaf(Op::Int { value, is_version: false })
    }

    pub(crate) fn text(&self, text: DexStr<'a>) -> Term<'a> {
        bounded(text).map_or(Term::UNKNOWN, |text| self.leaf(Op::Text(text)))
    }

    /// A string that the app builds, from its UTF-16.
    pub(crate) fn new_text(&self, units: impl IntoIterator<Item = u16>) -> Term<'a> {
        let mut bytes = Vec::new();
        units.into_iter().take(TEXT_LENGTH + 1).for_each(|unit| push_mutf8(&mut bytes, unit));
        self.text(self.keep(&bytes))
    }

    pub(crate) fn class(&self, descriptor: DexStr<'a>) -> Term<'a> {
        self.class_value(ClassValue { descriptor, is_exact: true, climbs: false })
    }

    pub(crate) fn class_or_subclass(&self, descriptor: DexStr<'a>) -> Term<'a> {
        self.class_value(ClassValue { descriptor, is_exact: false, climbs: false })
    }

    pub(crate) fn class_value(&self, class: ClassValue<'a>) -> Term<'a> {
        let name = bounded(class.descriptor).filter(|name| *name != "");
        name.map_or(Term::UNKNOWN, |_| self.leaf(Op::Class(class)))
    }

    /// An unknown value of a declared type.
    pub(crate) fn typed(&self, identity: Identity, ty: DexStr<'a>) -> Term<'a> {
        self.leaf(Op::Unknown(identity, bounded(ty).unwrap_or_default()))
    }

    /// An unknown value that is the same wherever the term is used.
    pub(crate) fn fresh_unknown(&self) -> Term<'a> {
        self.typed(self.fresh(), DexStr::default())
    }

    pub(crate) fn list(&self, items: &[Term<'a>]) -> Term<'a> {
        self.make(Op::List { identity: Identity::None, has_order: true }, items)
    }

    /// A list whose order and length mean nothing.
    pub(crate) fn bag(&self, items: &[Term<'a>]) -> Term<'a> {
        self.make(Op::List { identity: Identity::None, has_order: false }, items)
    }

    /// An array that is no other, so that a change to it changes no other.
    pub(crate) fn new_array(&self, items: &[Term<'a>]) -> Term<'a> {
        self.make(Op::List { identity: self.fresh(), has_order: true }, items)
    }

    /// An item of `list`, which is the same wherever the term is used.
    pub(crate) fn some_item(&self, list: Term<'a>) -> Term<'a> {
        self.apply(Function::Item, &[list, self.fresh_unknown()])
    }

    /// The operation that the phi nodes of a new join share.
    pub(crate) fn new_join(
        &self,
        method: Symbol,
        block: Option<BlockId>,
        sources: &[Option<BlockId>],
    ) -> Op<'a> {
        let join = Join { identity: self.fresh(), method, block, sources: self.keep_all(sources) };
        Op::Phi { join: self.arena.alloc(join), activation: Identity::None }
    }

    pub(crate) fn fresh(&self) -> Identity {
        self.identities.set(self.identities.get() + 1);
        Identity::Fresh(self.identities.get())
    }

    /// Keeps bytes for as long as the terms last.
    pub(crate) fn keep(&self, bytes: &[u8]) -> DexStr<'a> {
        self.work.add(bytes.len() / 32);
        DexStr::new(self.keep_all(bytes))
    }

    pub(crate) fn keep_all<T: Copy>(&self, items: &[T]) -> &'a [T] {
        self.arena.alloc_slice_copy(items)
    }
}

/// The text, unless it is too long to be a name.
pub(crate) fn bounded(text: DexStr<'_>) -> Option<DexStr<'_>> {
    (text.as_bytes().len() <= TEXT_LENGTH).then_some(text)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scan::flow::testing::with_terms;

    #[test]
    fn equal_terms_are_identical() {
        with_terms(|terms| {
            assert_eq!([terms.int(0), terms.list(&[])], [Term::ZERO, Term::EMPTY]);
            assert_eq!(terms.bag(&[terms.int(7)]), terms.bag(&[terms.int(7)]));
            assert_ne!(terms.new_array(&[]), terms.new_array(&[]));
        });
    }

    #[test]
    fn a_taint_does_not_depend_on_which_term_was_made_first() {
        with_terms(|terms| {
            let plain = terms.make(Op::Shared, &[Term::ZERO]);
            let tainted = terms.make_tainted(Op::Shared, &[Term::ZERO], true);
            assert!(!plain.has(Traits::VERSION) && tainted.has(Traits::VERSION));
            assert!(terms.with_operand(tainted, 0, Term::EMPTY).has(Traits::VERSION));
        });
    }

    #[test]
    fn what_is_too_deep_or_too_long_is_unknown() {
        with_terms(|terms| {
            let nested = |depth| (0..depth).fold(Term::ZERO, |inner, _| terms.list(&[inner]));
            assert_eq!(nested(TERM_DEPTH).depth(), TERM_DEPTH);
            assert_eq!(nested(TERM_DEPTH + 1), Term::UNKNOWN);
            let text = |length| terms.new_text(vec![b'a'.into(); length]);
            assert!(text(TEXT_LENGTH).text().is_some());
            assert_eq!(text(TEXT_LENGTH + 1), Term::UNKNOWN);
        });
    }
}
