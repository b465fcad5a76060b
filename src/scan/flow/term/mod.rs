//! Symbolic values: what a register holds, in terms of constants, parameters, fields and calls.

mod function;
mod map;
mod rewrite;
mod store;

use std::hash::{Hash, Hasher};
use std::ops::BitOr;
use std::{fmt, ptr};

use smallvec::SmallVec;

pub(super) use self::function::{
    BOXES, ClassFunction, EntryPart, Function, IntFunction, Lookup, LookupKind, TextFunction,
};
pub(super) use self::map::TermMap;
pub(super) use self::store::{Terms, bounded};
use crate::analysis::graph::BlockId;
use crate::dex::InvokeKind;
use crate::names::DexStr;
use crate::scan::program::{Site, Symbol};

/// An operation with its operands. [`Terms`] makes each only once, so equal terms are identical.
#[derive(Clone, Copy)]
pub(super) struct Term<'a>(&'a Node<'a>);

/// The operands of a term that is being made.
pub(super) type Operands<'a> = SmallVec<[Term<'a>; 6]>;

struct Node<'a> {
    op: Op<'a>,
    operands: &'a [Term<'a>],
    /// Whether the release may decide it although no operand shows that.
    is_tainted: bool,
    traits: Traits,
    depth: u8,
    /// Above those of its parts.
    number: u32,
}

impl Node<'static> {
    const fn constant(number: u32, op: Op<'static>, traits: Traits) -> Self {
        Self { op, operands: &[], is_tainted: false, traits, depth: 0, number }
    }
}

static CONSTANTS: [Node<'static>; 5] = [
    Node::constant(0, Op::Unknown(Identity::None, DexStr::new(b"")), Traits::OPAQUE),
    Node::constant(1, Op::Never, Traits::NONE),
    Node::constant(2, Op::Int { value: 0, is_version: false }, Traits::NONE),
    Node::constant(3, Op::List { identity: Identity::None, has_order: true }, Traits::NONE),
    Node::constant(4, Op::Unset, Traits::NONE),
];

impl<'a> Term<'a> {
    /// Anything. Unlike other unknown values, it is not the same value wherever it occurs.
    pub(super) const UNKNOWN: Self = Self(&CONSTANTS[0]);
    /// No value: the code throws before it gets this far.
    pub(super) const NEVER: Self = Self(&CONSTANTS[1]);
    /// Zero, `false` or `null`.
    pub(super) const ZERO: Self = Self(&CONSTANTS[2]);
    /// The list without items.
    pub(super) const EMPTY: Self = Self(&CONSTANTS[3]);
    /// An item of a new array of objects. Code that is not followed may fill it in.
    pub(super) const UNSET: Self = Self(&CONSTANTS[4]);

    pub(super) fn op(self) -> Op<'a> {
        self.0.op
    }

    pub(super) fn operands(self) -> &'a [Self] {
        self.0.operands
    }

    /// An operand, which is unknown if a broken instruction left it out.
    pub(super) fn operand(self, position: usize) -> Self {
        self.operands().get(position).copied().unwrap_or(Self::UNKNOWN)
    }

    /// Whether any of `traits` occurs in it.
    pub(super) fn has(self, traits: Traits) -> bool {
        self.0.traits.0 & traits.0 != 0
    }

    /// Whether nothing but arguments and versions goes into it, as far as can be told at a glance.
    pub(super) fn is_decidable(self) -> bool {
        !self.has(Traits::PHI) && (!self.has(Traits::OPAQUE) || self.has(Traits::VERSION))
    }

    pub(super) fn depth(self) -> u8 {
        self.0.depth
    }

    /// The identity of whatever this term gives.
    pub(super) fn identity(self) -> Identity {
        Identity::Of(self.0.number)
    }

    /// The object that it stands for, whatever has been done to it.
    pub(super) fn base(mut self) -> Self {
        while self.op().is_wrapper() {
            self = self.operand(0);
        }
        self
    }

    pub(super) fn is(self, function: Function) -> bool {
        self.op() == Op::Apply(function)
    }

    pub(super) fn is_unknown(self) -> bool {
        matches!(self.base().op(), Op::Unknown(..))
    }

    pub(super) fn int(self) -> Option<i32> {
        if let Op::Int { value, .. } = self.op() { Some(value) } else { None }
    }

    pub(super) fn text(self) -> Option<DexStr<'a>> {
        if let Op::Text(text) = self.op() { Some(text) } else { None }
    }

    pub(super) fn class(self) -> Option<ClassValue<'a>> {
        if let Op::Class(class) = self.op() { Some(class) } else { None }
    }

    /// The items of a list that has them in order.
    pub(super) fn items(self) -> Option<&'a [Self]> {
        matches!(self.op(), Op::List { has_order: true, .. }).then(|| self.operands())
    }

    /// The parts of a [`Function::Lookup`].
    pub(super) fn lookup(self) -> Option<LookupTerm<'a>> {
        let Op::Apply(Function::Lookup(lookup)) = self.op() else { return None };
        let [class, name, parameters] = [0, 1, 2].map(|position| self.operand(position));
        Some(LookupTerm { lookup, class, name, parameters })
    }
}

impl PartialEq for Term<'_> {
    fn eq(&self, other: &Self) -> bool {
        ptr::eq(self.0, other.0)
    }
}

impl Eq for Term<'_> {}

impl Hash for Term<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.number.hash(state);
    }
}

impl fmt::Debug for Term<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}{:?}", self.op(), self.operands())
    }
}

/// A look-up with its operands by name.
#[derive(Clone, Copy)]
pub(super) struct LookupTerm<'a> {
    pub(super) lookup: Lookup,
    pub(super) class: Term<'a>,
    pub(super) name: Term<'a>,
    pub(super) parameters: Term<'a>,
}

impl LookupTerm<'_> {
    /// The positions of the operands.
    pub(super) const CLASS: usize = 0;
    pub(super) const NAME: usize = 1;
    pub(super) const PARAMETERS: usize = 2;

    pub(super) fn is_for_constructor(self) -> bool {
        self.name.text().is_some_and(|name| name == "<init>")
    }
}

/// What tells one object, or one unknown value, from others like it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Identity {
    None,
    Fresh(u32),
    /// See [`Term::identity`].
    Of(u32),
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

/// A meeting of paths, to which each [`Op::Phi`] belongs.
#[derive(Debug)]
pub(super) struct Join<'a> {
    pub(super) identity: Identity,
    pub(super) method: Symbol,
    /// `None` where the method's returns meet.
    pub(super) block: Option<BlockId>,
    /// The block that each value comes from, if it comes from one.
    pub(super) sources: &'a [Option<BlockId>],
}

impl PartialEq for Join<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.identity == other.identity
    }
}

impl Eq for Join<'_> {}

impl Hash for Join<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.identity.hash(state);
    }
}

/// What a term does with its operands, which the comments give in brackets.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Op<'a> {
    Never,
    Unset,
    /// Some value of this declared type, which is empty if not known either.
    Unknown(Identity, DexStr<'a>),
    /// A number, and whether it derives from the release's API level or the app's target.
    Int {
        value: i32,
        is_version: bool,
    },
    Text(DexStr<'a>),
    /// `[]`, or `[class]` for another declared type that the same object has.
    Class(ClassValue<'a>),
    /// A parameter of the method at hand, counting `this`, with its declared type.
    Parameter(u16, DexStr<'a>),
    /// `[conditions, values..]`: a phi node, with a value for each edge into a join. All those with
    /// the same join and activation take the same edge, which keeps a class with its member's name.
    Phi {
        join: &'a Join<'a>,
        activation: Identity,
    },
    /// `[value, arguments..]`: what a register holds at an instruction after a loop over characters.
    /// Running the method on the arguments may tell it exactly; `value` is what is known otherwise.
    Decoded {
        site: Site,
        register: u32,
    },
    /// `[arguments..]`: what a method returns.
    Call {
        method: Symbol,
        is_virtual: bool,
    },
    /// `[captured values..]`: a lambda or method reference that was not desugared into a class.
    Lambda {
        made_at: Site,
        method: Symbol,
        kind: InvokeKind,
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
    /// `[items..]`: an array, a collection, or the entries of a map. Without order, positions and
    /// length mean nothing.
    List {
        identity: Identity,
        has_order: bool,
    },
    /// `[arguments..]`
    Apply(Function),
}

impl Op<'_> {
    /// Whether it gives the object that is its first operand.
    pub(super) fn is_wrapper(self) -> bool {
        matches!(self, Self::With(_) | Self::After(_) | Self::Cast(_) | Self::Shared)
    }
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
    /// Something that may depend on the release or on the app's target.
    pub(super) const VERSION: Self = Self(8);
    /// The name of a `Field` or a `Method`.
    pub(super) const MEMBER_NAME: Self = Self(16);

    fn of(op: Op<'_>) -> Self {
        match op {
            Op::Int { is_version: true, .. } => Self::VERSION,
            Op::Parameter(..) => Self::PARAMETER,
            Op::Phi { .. } => Self::PHI,
            Op::Unknown(..) | Op::Call { .. } | Op::Static(_) | Op::Field(_) => Self::OPAQUE,
            Op::Apply(Function::NameOf) => Self::MEMBER_NAME,
            _ => Self::NONE,
        }
    }
}

impl BitOr for Traits {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}
