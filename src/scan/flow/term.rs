//! Symbolic values: what a register holds, in terms of constants, parameters, fields and calls.

use std::hash::BuildHasher as _;
use std::ops::BitOr;

use foldhash::HashMap;
use foldhash::fast::RandomState;
use hashbrown::HashTable;
use smallvec::SmallVec;

use super::function::Function;
use crate::names::DexStr;
use crate::scan::program::Symbol;

/// How deeply terms nest. Anything deeper is unknown, so walking a term by recursion is safe.
pub(super) const DEPTH: u8 = 100;

/// The longest string or descriptor that is followed.
pub(super) const TEXT_LENGTH: usize = 1024;

/// A value in [`Terms`]. Equal terms have equal numbers, and a term's is above those of its parts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Term(u32);

/// The operands of a term.
pub(super) type Operands = SmallVec<[Term; 6]>;

impl Term {
    /// Anything. Unlike other unknown values, it is not the same value wherever it occurs.
    pub(super) const UNKNOWN: Self = Self(0);
    /// No value: the code throws before it gets this far.
    pub(super) const NEVER: Self = Self(1);
    /// Zero, `false` or `null`.
    pub(super) const ZERO: Self = Self(2);
    /// The list without items.
    pub(super) const EMPTY: Self = Self(3);
}

/// What tells one object, or one unknown value, from others like it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Identity {
    None,
    Fresh(u32),
    /// It is whatever this term gives.
    Of(Term),
}

/// How much is known of a `Class` object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct ClassValue<'a> {
    pub(super) descriptor: DexStr<'a>,
    /// If not, it is the declared type of an object, and the real class may be below it.
    pub(super) is_exact: bool,
    /// Whether it goes through the superclasses in turn, as a loop over `getSuperclass` does.
    pub(super) climbs: bool,
}

/// The operands of a [`Function::Lookup`] that say which member is meant.
#[derive(Clone, Copy)]
pub(super) struct MemberTerms {
    pub(super) class: Term,
    pub(super) name: Term,
}

/// What a term does with its operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Op<'a> {
    Never,
    /// Some value of this declared type, which is empty if not known either.
    Unknown(Identity, DexStr<'a>),
    /// A number, and whether it derives from `SDK_INT`.
    Int {
        value: i32,
        is_version: bool,
    },
    Text(DexStr<'a>),
    Class(ClassValue<'a>),
    /// A parameter of the method at hand, counting `this`, with its declared type.
    Parameter(u16, DexStr<'a>),
    /// `[conditions, values..]`: a phi node, with a value for each edge into a join. All those with
    /// the same join and activation take the same edge, which keeps a class with its own member
    /// name.
    Phi {
        join: u32,
        activation: Identity,
    },
    /// `[arguments..]`: what a method returns.
    Call {
        method: Symbol,
        is_virtual: bool,
    },
    Static(Symbol),
    /// `[object]`
    Field(Symbol),
    /// A new object of this class, before its constructor.
    New(Identity, DexStr<'a>),
    /// `[object, value]`: the object once the value is stored in this field.
    With(Symbol),
    /// `[object, arguments..]`: the object once this method has run on it.
    After(Symbol),
    /// `[object]`: an object that was read from a field, so that any code may have changed it.
    Shared,
    /// `[object]`
    Cast(DexStr<'a>),
    /// `[items..]`: an array or a collection. Without order, positions and length mean nothing.
    List {
        identity: Identity,
        has_order: bool,
    },
    /// `[arguments..]`
    Apply(Function),
}

/// What occurs anywhere inside a term.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Traits(u8);

impl Traits {
    pub(super) const NONE: Self = Self(0);
    pub(super) const PARAMETER: Self = Self(1);
    pub(super) const PHI: Self = Self(2);
    /// Something that the arguments of a call do not settle: a field, a call, an unknown value.
    pub(super) const OPAQUE: Self = Self(4);
    /// Something that may depend on `SDK_INT`.
    pub(super) const VERSION: Self = Self(8);
}

impl BitOr for Traits {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

struct Node<'a> {
    op: Op<'a>,
    start: u32,
    count: u32,
    traits: Traits,
    depth: u8,
}

/// Every term of one analysis, each stored once.
pub(super) struct Terms<'a> {
    nodes: Vec<Node<'a>>,
    operands: Vec<Term>,
    /// With the low half of each hash, which spares rehashing and keeps the table small.
    table: HashTable<(u32, Term)>,
    hasher: RandomState,
    identities: u32,
    /// The steps taken so far, which bound both time and memory.
    pub(super) work: usize,
}

impl<'a> Terms<'a> {
    pub(super) fn new() -> Self {
        let mut terms = Self {
            nodes: Vec::new(),
            operands: Vec::new(),
            table: HashTable::new(),
            hasher: RandomState::default(),
            identities: 0,
            work: 0,
        };
        let constants = [
            terms.typed(Identity::None, DexStr::default()),
            terms.leaf(Op::Never),
            terms.int(0),
            terms.list(&[]),
        ];
        debug_assert_eq!(constants, [Term::UNKNOWN, Term::NEVER, Term::ZERO, Term::EMPTY]);
        terms
    }

    pub(super) fn op(&self, term: Term) -> Op<'a> {
        self.nodes[term.0 as usize].op
    }

    pub(super) fn operands(&self, term: Term) -> &[Term] {
        let node = &self.nodes[term.0 as usize];
        &self.operands[node.start as usize..][..node.count as usize]
    }

    /// An operand, which is unknown if a broken instruction left it out.
    pub(super) fn operand(&self, term: Term, position: usize) -> Term {
        self.operands(term).get(position).copied().unwrap_or(Term::UNKNOWN)
    }

    pub(super) fn has(&self, term: Term, traits: Traits) -> bool {
        self.nodes[term.0 as usize].traits.0 & traits.0 != 0
    }

    pub(super) fn depth(&self, term: Term) -> u8 {
        self.nodes[term.0 as usize].depth
    }

    pub(super) fn fresh(&mut self) -> Identity {
        self.identities += 1;
        Identity::Fresh(self.identities)
    }

    pub(super) fn make(&mut self, op: Op<'a>, operands: &[Term]) -> Term {
        self.make_with(op, operands, Traits::NONE)
    }

    /// Makes a term with traits beyond those that its parts imply.
    pub(super) fn make_with(&mut self, op: Op<'a>, operands: &[Term], extra: Traits) -> Term {
        self.work += 1 + operands.len() / 4;
        let mut traits = extra
            | match op {
                Op::Int { is_version: true, .. } => Traits::VERSION,
                Op::Parameter(..) => Traits::PARAMETER,
                Op::Phi { .. } => Traits::PHI,
                Op::Unknown(..) | Op::Call { .. } | Op::Static(_) | Op::Field(_) => Traits::OPAQUE,
                _ => Traits::NONE,
            };
        let mut depth = 0;
        for operand in operands.iter().map(|operand| &self.nodes[operand.0 as usize]) {
            (traits, depth) = (traits | operand.traits, depth.max(operand.depth + 1));
        }
        if depth > DEPTH {
            return Term::UNKNOWN;
        }
        let hash = self.hasher.hash_one((op, operands)) as u32;
        let widen = |hash: u32| u64::from(hash) << 32 | u64::from(hash);
        let is_same = |&(other, term): &(u32, Term)| {
            other == hash && self.op(term) == op && self.operands(term) == operands
        };
        if let Some(&(_, term)) = self.table.find(widen(hash), is_same) {
            return term;
        }
        let (term, start) = (Term(self.nodes.len() as u32), self.operands.len() as u32);
        self.operands.extend_from_slice(operands);
        self.nodes.push(Node { op, start, count: operands.len() as u32, traits, depth });
        self.table.insert_unique(widen(hash), (hash, term), |entry| widen(entry.0));
        term
    }

    pub(super) fn leaf(&mut self, op: Op<'a>) -> Term {
        self.make(op, &[])
    }

    pub(super) fn apply(&mut self, function: Function, operands: &[Term]) -> Term {
        self.make(Op::Apply(function), operands)
    }

    pub(super) fn int(&mut self, value: i32) -> Term {
        self.leaf(Op::Int { value, is_version: false })
    }

    pub(super) fn text(&mut self, text: DexStr<'a>) -> Term {
        bounded(text).map_or(Term::UNKNOWN, |text| self.leaf(Op::Text(text)))
    }

    pub(super) fn class(&mut self, descriptor: DexStr<'a>) -> Term {
        self.class_value(ClassValue { descriptor, is_exact: true, climbs: false })
    }

    pub(super) fn class_or_subclass(&mut self, descriptor: DexStr<'a>) -> Term {
        self.class_value(ClassValue { descriptor, is_exact: false, climbs: false })
    }

    fn class_value(&mut self, class: ClassValue<'a>) -> Term {
        bounded(class.descriptor)
            .filter(|name| *name != "")
            .map_or(Term::UNKNOWN, |_| self.leaf(Op::Class(class)))
    }

    /// An unknown value of a declared type.
    pub(super) fn typed(&mut self, identity: Identity, ty: DexStr<'a>) -> Term {
        self.leaf(Op::Unknown(identity, bounded(ty).unwrap_or_default()))
    }

    pub(super) fn list(&mut self, items: &[Term]) -> Term {
        self.make(Op::List { identity: Identity::None, has_order: true }, items)
    }

    /// A list whose order and length mean nothing.
    pub(super) fn bag(&mut self, items: &[Term]) -> Term {
        self.make(Op::List { identity: Identity::None, has_order: false }, items)
    }

    /// The class and the name that a look-up asks for.
    pub(super) fn member(&self, lookup: Term) -> MemberTerms {
        MemberTerms { class: self.operand(lookup, 0), name: self.operand(lookup, 1) }
    }

    /// The term with one operand changed.
    pub(super) fn with_operand(&mut self, term: Term, position: usize, operand: Term) -> Term {
        let mut operands = Operands::from_slice(self.operands(term));
        match operands.get_mut(position) {
            Some(old) if *old != operand => *old = operand,
            _ => return term,
        }
        self.make(self.op(term), &operands)
    }

    /// The object that a term stands for, whatever has been done to it.
    pub(super) fn base(&self, mut term: Term) -> Term {
        while let Op::With(_) | Op::After(_) | Op::Cast(_) | Op::Shared = self.op(term) {
            term = self.operand(term, 0);
        }
        term
    }

    /// Replaces the outermost parts for which `replace` has an answer. Unless `within` is
    /// [`Traits::NONE`], only parts with those traits are looked at.
    pub(super) fn rewrite(
        &mut self,
        term: Term,
        within: Traits,
        replace: impl FnMut(&mut Self, Term) -> Option<Term>,
    ) -> Term {
        Rewriter { within, replace, activation: None, done: HashMap::default() }.visit(self, term)
    }

    /// Puts `arguments` for the parameters. An `activation` keeps the term's own phi nodes apart
    /// from those of other calls of the same method.
    pub(super) fn substitute(
        &mut self,
        term: Term,
        arguments: &[Term],
        activation: Option<Identity>,
    ) -> Term {
        let replace = |terms: &mut Self, part| match terms.op(part) {
            Op::Parameter(position, _) => {
                Some(arguments.get(usize::from(position)).copied().unwrap_or(Term::UNKNOWN))
            }
            _ => None,
        };
        let within = Traits::PARAMETER | activation.map_or(Traits::NONE, |_| Traits::PHI);
        Rewriter { within, replace, activation, done: HashMap::default() }.visit(self, term)
    }
}

/// The text, unless it is too long to be a name.
pub(super) fn bounded(text: DexStr<'_>) -> Option<DexStr<'_>> {
    (text.as_bytes().len() <= TEXT_LENGTH).then_some(text)
}

struct Rewriter<F> {
    within: Traits,
    replace: F,
    activation: Option<Identity>,
    done: HashMap<Term, Term>,
}

impl<'a, F: FnMut(&mut Terms<'a>, Term) -> Option<Term>> Rewriter<F> {
    fn visit(&mut self, terms: &mut Terms<'a>, term: Term) -> Term {
        if self.within != Traits::NONE && !terms.has(term, self.within) {
            return term;
        }
        if let Some(replacement) = (self.replace)(terms, term) {
            return replacement;
        }
        if terms.operands(term).is_empty() {
            return term;
        }
        if let Some(&done) = self.done.get(&term) {
            return done;
        }
        let mut operands = Operands::from_slice(terms.operands(term));
        terms.work += 1 + operands.len() / 4;
        operands.iter_mut().for_each(|operand| *operand = self.visit(terms, *operand));
        let op = match (terms.op(term), self.activation) {
            (Op::Phi { join, .. }, Some(activation)) => Op::Phi { join, activation },
            (op, _) => op,
        };
        let is_same = op == terms.op(term) && *operands == *terms.operands(term);
        let rewritten = if is_same { term } else { terms.make(op, &operands) };
        self.done.insert(term, rewritten);
        rewritten
    }
}
