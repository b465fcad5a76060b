//! The instructions of a [`Routine`](super::Routine), and the types that they work on.

use smallvec::SmallVec;

use crate::dex::model::{Operand, TypeKey};
use crate::dex::{Access, Opcode, OperandType, Operation};

/// What DEX must know of a value in order to move it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::jvm) enum Kind {
    Narrow,
    Wide,
    Reference,
}

impl Kind {
    /// The kind of a value of this type. `None` for `void`.
    pub(in crate::jvm) fn of(descriptor: &[u8]) -> Option<Self> {
        Type::of(descriptor).map(Type::kind)
    }

    /// How many registers, locals or words of the stack a value fills.
    pub(in crate::jvm) fn words(self) -> u32 {
        if self == Self::Wide { 2 } else { 1 }
    }
}

impl From<OperandType> for Kind {
    fn from(ty: OperandType) -> Self {
        match ty {
            OperandType::Reference => Self::Reference,
            OperandType::Long | OperandType::Double | OperandType::Wide => Self::Wide,
            _ => Self::Narrow,
        }
    }
}

/// A [`Kind`], refined as far as it takes to tell an array of booleans from one of bytes. The JVM
/// has one instruction for both, and DEX has two.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::jvm) enum Type {
    Narrow,
    Wide,
    Null,
    Booleans {
        dimensions: u8,
    },
    /// Any other reference.
    Reference,
}

impl Type {
    /// `None` for `void`.
    pub(in crate::jvm) fn of(descriptor: &[u8]) -> Option<Self> {
        Some(match descriptor {
            b"V" => return None,
            b"J" | b"D" => Self::Wide,
            [_] => Self::Narrow,
            [brackets @ .., b'Z'] => Self::Booleans { dimensions: brackets.len() as u8 },
            _ => Self::Reference,
        })
    }

    pub(super) fn kind(self) -> Kind {
        match self {
            Self::Narrow => Kind::Narrow,
            Self::Wide => Kind::Wide,
            Self::Null | Self::Booleans { .. } | Self::Reference => Kind::Reference,
        }
    }

    /// The type of the references in an array of this type.
    pub(super) fn element(self) -> Self {
        match self {
            Self::Null => Self::Null,
            Self::Booleans { dimensions: more @ 2.. } => Self::Booleans { dimensions: more - 1 },
            _ => Self::Reference,
        }
    }

    /// The type of a value that is either of two of one kind.
    pub(super) fn join(self, other: Self) -> Self {
        match (self, other) {
            (Self::Null, ty) | (ty, Self::Null) => ty,
            _ if self == other => self,
            _ => Self::Reference,
        }
    }
}

impl From<Kind> for Type {
    fn from(kind: Kind) -> Self {
        match kind {
            Kind::Narrow => Self::Narrow,
            Kind::Wide => Self::Wide,
            Kind::Reference => Self::Reference,
        }
    }
}

/// One step of a stack machine.
#[derive(Clone, Debug)]
pub(in crate::jvm) enum Op {
    /// Pops `inputs`, the last from the top, and pushes what one DEX instruction makes of them.
    Apply { opcode: Opcode, operand: Operand, inputs: SmallVec<[Kind; 8]>, output: Option<Type> },
    /// Pushes a local.
    Load(Kind, u32),
    /// Pops into a local.
    Store(Kind, u32),
    /// Adds to a local.
    Increment(u32, i16),
    /// Drops some words.
    Pop(u32),
    /// Copies the top `words`, and puts the copy `below` more words further down.
    Dup { words: u32, below: u32 },
    /// A `goto`, or a conditional branch on what it pops.
    Branch { opcode: Opcode, inputs: &'static [Kind], target: usize },
    /// Pops a key and jumps to its case. Without one, it goes on.
    Switch(Vec<(i32, usize)>),
    /// Pushes a return address, and jumps to a subroutine.
    Jsr(usize),
    /// Jumps to the return address in a local.
    Ret(u32),
}

impl Op {
    pub(in crate::jvm) const NOP: Self = Self::Pop(0);
    pub(in crate::jvm) const DUP: Self = Self::Dup { words: 1, below: 0 };

    pub(in crate::jvm) fn goto(target: usize) -> Self {
        Self::Branch { opcode: Opcode::GOTO, inputs: &[], target }
    }

    /// Pushes a number, given as its bits, or null.
    pub(in crate::jvm) fn literal(ty: Type, bits: i64) -> Self {
        let forms = match ty {
            Type::Wide => [Opcode::CONST_WIDE_16, Opcode::CONST_WIDE],
            _ => [Opcode::CONST_16, Opcode::CONST],
        };
        let opcode = forms[usize::from(i16::try_from(bits).is_err())];
        let operand = Operand::Literal(bits);
        Self::Apply { opcode, operand, inputs: SmallVec::new(), output: Some(ty) }
    }

    /// A DEX instruction that has only registers, with the effect that the table of opcodes gives.
    pub(in crate::jvm) fn plain(opcode: Opcode) -> Self {
        let mut inputs: SmallVec<_> = opcode.operand_types().iter().map(|&ty| ty.into()).collect();
        let writes = opcode.register_uses().first().is_some_and(|first| first.writes());
        let output = writes.then(|| Type::from(inputs.remove(0)));
        if stores(opcode) {
            inputs.rotate_left(1);
        }
        Self::Apply { opcode, operand: Operand::None, inputs, output }
    }

    /// Returns a value of this kind, or nothing.
    pub(in crate::jvm) fn returning(kind: Option<Kind>) -> Self {
        Self::plain(match kind {
            None => Opcode::RETURN_VOID,
            Some(Kind::Narrow) => Opcode::RETURN,
            Some(Kind::Wide) => Opcode::RETURN_WIDE,
            Some(Kind::Reference) => Opcode::RETURN_OBJECT,
        })
    }

    /// How many locals a method must have for it.
    pub(in crate::jvm) fn locals_needed(&self) -> u32 {
        match *self {
            Self::Load(kind, local) | Self::Store(kind, local) => local + kind.words(),
            Self::Increment(local, _) | Self::Ret(local) => local + 1,
            _ => 0,
        }
    }

    /// Whether the next instruction can be the one to run.
    pub(super) fn continues(&self) -> bool {
        match self {
            Self::Apply { opcode, .. } | Self::Branch { opcode, .. } => opcode.flow().continues(),
            Self::Ret(_) => false,
            _ => true,
        }
    }

    /// Where a branch or a switch may jump to.
    pub(super) fn targets(&self) -> impl Iterator<Item = usize> {
        let (target, cases) = match self {
            Self::Branch { target, .. } => (Some(*target), &[][..]),
            Self::Switch(cases) => (None, &cases[..]),
            _ => (None, &[][..]),
        };
        target.into_iter().chain(cases.iter().map(|&(_, target)| target))
    }

    /// Changes each of the [targets](Op::targets), and that of a `jsr`.
    pub(in crate::jvm) fn retarget<E>(
        &mut self,
        mut new: impl FnMut(usize) -> Result<usize, E>,
    ) -> Result<(), E> {
        let mut change = |target: &mut usize| new(*target).map(|new| *target = new);
        match self {
            Self::Branch { target, .. } | Self::Jsr(target) => change(target),
            Self::Switch(cases) => cases.iter_mut().try_for_each(|(_, target)| change(target)),
            _ => Ok(()),
        }
    }
}

/// Whether an instruction writes a field or an element. The JVM has the value last, and DEX first.
pub(super) fn stores(opcode: Opcode) -> bool {
    opcode.operation() == Operation::Element(Access::Put)
        || opcode.field_access() == Some(Access::Put)
}

#[derive(Clone, Debug)]
pub(in crate::jvm) struct Instruction {
    pub(in crate::jvm) op: Op,
    pub(in crate::jvm) line: Option<u16>,
    /// Which of the routine's lists of handlers applies.
    pub(in crate::jvm) handlers: Option<usize>,
}

#[derive(Clone, Copy, Debug)]
pub(in crate::jvm) struct Handler {
    /// `None` is everything.
    pub(in crate::jvm) exception: Option<TypeKey>,
    pub(in crate::jvm) target: usize,
}
