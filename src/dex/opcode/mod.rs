//! The one table of opcodes, which drives decoding, printing, parsing, encoding and analysis.

mod operation;
mod quick;
mod table;

use std::fmt;

pub(crate) use self::operation::{
    Access, Comparison, InvokeKind, OperandType, Operation, Operator,
};
pub(crate) use self::quick::{FIRST_LEVEL_OF_ART, QuickOpcode, QuickOperand, VerificationError};
use self::table::{Row, TABLE};
use super::Version;

/// The low byte of an instruction. Values that the format leaves unused are representable.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Opcode(pub u8);

/// How an instruction lays out its operands, named as in the specification.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// `op`
    F10x,
    /// `op vA, vB`
    F12x,
    /// `op vA, #+B`
    F11n,
    /// `op vAA`
    F11x,
    /// `op +AA`
    F10t,
    /// `op +AAAA`
    F20t,
    /// `op vAA, vBBBB`
    F22x,
    /// `op vAA, +BBBB`
    F21t,
    /// `op vAA, #+BBBB`
    F21s,
    /// `op vAA, #+BBBB0000`
    F21h,
    /// `op vAA, kind@BBBB`
    F21c,
    /// `op vAA, vBB, vCC`
    F23x,
    /// `op vAA, vBB, #+CC`
    F22b,
    /// `op vA, vB, +CCCC`
    F22t,
    /// `op vA, vB, #+CCCC`
    F22s,
    /// `op vA, vB, kind@CCCC`
    F22c,
    /// `op +AAAAAAAA`
    F30t,
    /// `op vAAAA, vBBBB`
    F32x,
    /// `op vAA, #+BBBBBBBB`
    F31i,
    /// `op vAA, +BBBBBBBB`
    F31t,
    /// `op vAA, string@BBBBBBBB`
    F31c,
    /// `op {vC, vD, vE, vF, vG}, kind@BBBB`
    F35c,
    /// `op {vCCCC .. vNNNN}, kind@BBBB`
    F3rc,
    /// `op {vC, vD, vE, vF, vG}, meth@BBBB, proto@HHHH`
    F45cc,
    /// `op {vCCCC .. vNNNN}, meth@BBBB, proto@HHHH`
    F4rcc,
    /// `op vAA, #+BBBBBBBBBBBBBBBB`
    F51l,
}

impl Format {
    /// The length of an instruction in 16-bit code units.
    #[inline]
    pub const fn code_units(self) -> usize {
        use Format::*;
        match self {
            F10x | F12x | F11n | F11x | F10t => 1,
            F20t | F22x | F21t | F21s | F21h | F21c | F23x | F22b | F22t | F22s | F22c => 2,
            F30t | F32x | F31i | F31t | F31c | F35c | F3rc => 3,
            F45cc | F4rcc => 4,
            F51l => 5,
        }
    }

    /// Whether the instruction takes any number of registers, as an invoke does.
    pub const fn has_arguments(self) -> bool {
        matches!(self, Self::F35c | Self::F3rc | Self::F45cc | Self::F4rcc)
    }
}

/// The table that an instruction's index points into.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ReferenceKind {
    /// `string_ids`
    String,
    /// `type_ids`
    Type,
    /// `field_ids`
    Field,
    /// `method_ids`
    Method,
    /// `proto_ids`
    Proto,
    /// `call_site_ids`
    CallSite,
    /// `method_handles`
    MethodHandle,
}

/// What an instruction does with one of its registers. A wide use also takes the next register.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RegisterUse {
    /// Reads 32 bits or a reference.
    Read,
    /// Reads 64 bits.
    ReadWide,
    /// Writes 32 bits or a reference.
    Write,
    /// Writes 64 bits.
    WriteWide,
    /// Reads and then writes 32 bits.
    Update,
    /// Reads and then writes 64 bits.
    UpdateWide,
}

impl RegisterUse {
    /// Whether the register gets a new value.
    pub const fn writes(self) -> bool {
        !matches!(self, Self::Read | Self::ReadWide)
    }

    /// Whether the use covers a pair of registers.
    pub const fn is_wide(self) -> bool {
        matches!(self, Self::ReadWide | Self::WriteWide | Self::UpdateWide)
    }
}

/// Where control goes after an instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flow {
    /// To the next instruction.
    Next,
    /// To the next instruction, or to an exception handler.
    MayThrow,
    /// To the next instruction, or to the branch target.
    Branch,
    /// To the next instruction, or to one of the targets in the payload.
    Switch,
    /// To the branch target.
    Goto,
    /// To the caller.
    Return,
    /// To an exception handler.
    Throw,
}

impl Flow {
    /// Whether the next instruction can be the one to run.
    pub const fn continues(self) -> bool {
        matches!(self, Self::Next | Self::MayThrow | Self::Branch | Self::Switch)
    }

    /// Whether an exception handler can be the next to run.
    pub(crate) const fn may_throw(self) -> bool {
        matches!(self, Self::MayThrow | Self::Throw)
    }
}

impl Opcode {
    #[inline]
    const fn row(self) -> &'static Row {
        &TABLE[self.0 as usize]
    }

    /// Every opcode that the format defines, in order.
    pub fn all() -> impl Iterator<Item = Self> {
        (0..=u8::MAX).map(Self).filter(|opcode| opcode.mnemonic().is_some())
    }

    /// The name in smali, or `None` for an unused value.
    #[inline]
    pub const fn mnemonic(self) -> Option<&'static str> {
        self.row().mnemonic
    }

    /// The layout of the operands. An unused value has none, and is one code unit long.
    #[inline]
    pub const fn format(self) -> Format {
        self.row().format
    }

    /// The use of each register. It is empty where the format [has
    /// arguments](Format::has_arguments), all of which are read.
    #[inline]
    pub const fn register_uses(self) -> &'static [RegisterUse] {
        self.row().uses
    }

    /// The type of the value in each register, in the order of [`Self::register_uses`].
    #[inline]
    pub(crate) const fn operand_types(self) -> &'static [OperandType] {
        self.row().types
    }

    /// What the instruction does, whatever its format and types.
    #[inline]
    pub(crate) const fn operation(self) -> Operation {
        self.row().operation
    }

    /// How an invoke finds its method.
    #[inline]
    pub(crate) const fn invoke_kind(self) -> Option<InvokeKind> {
        match self.operation() {
            Operation::Invoke(kind) => Some(kind),
            _ => None,
        }
    }

    /// What the instruction does with a static or an instance field.
    #[inline]
    pub(crate) const fn field_access(self) -> Option<Access> {
        match self.operation() {
            Operation::InstanceField(access) | Operation::StaticField(access) => Some(access),
            _ => None,
        }
    }

    /// Where control goes next.
    #[inline]
    pub const fn flow(self) -> Flow {
        self.row().flow
    }

    /// The table that the instruction's first index points into.
    #[inline]
    pub const fn reference(self) -> Option<ReferenceKind> {
        self.row().reference
    }

    /// The first version of the format that has this opcode.
    pub const fn first_version(self) -> Version {
        self.row().since
    }

    /// For a conditional branch, the one that is taken exactly when this one is not.
    pub(crate) fn negated(self) -> Option<Self> {
        Some(match self {
            Self::IF_EQ => Self::IF_NE,
            Self::IF_NE => Self::IF_EQ,
            Self::IF_LT => Self::IF_GE,
            Self::IF_GE => Self::IF_LT,
            Self::IF_GT => Self::IF_LE,
            Self::IF_LE => Self::IF_GT,
            Self::IF_EQZ => Self::IF_NEZ,
            Self::IF_NEZ => Self::IF_EQZ,
            Self::IF_LTZ => Self::IF_GEZ,
            Self::IF_GEZ => Self::IF_LTZ,
            Self::IF_GTZ => Self::IF_LEZ,
            Self::IF_LEZ => Self::IF_GTZ,
            _ => return None,
        })
    }

    /// Whether the instruction calls a method or a call site.
    #[inline]
    pub const fn is_invoke(self) -> bool {
        matches!(self.reference(), Some(ReferenceKind::Method | ReferenceKind::CallSite))
    }
}

impl fmt::Display for Opcode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.mnemonic() {
            Some(mnemonic) => f.write_str(mnemonic),
            None => write!(f, "unused-{:02x}", self.0),
        }
    }
}

impl fmt::Debug for Opcode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn operands_have_the_types_of_the_specification() {
        use OperandType::*;
        assert_eq!(Opcode::SHL_LONG.operand_types(), [Long, Long, Int]);
        assert_eq!(Opcode::CMPG_DOUBLE.operand_types(), [Int, Double, Double]);
        assert_eq!(Opcode::FLOAT_TO_LONG.operand_types(), [Long, Float]);
        assert_eq!(Opcode::APUT_CHAR.operand_types(), [Char, Reference, Int]);
        assert_eq!(Opcode::IF_NEZ.operand_types(), [IntOrReference]);
        assert_eq!(Opcode::IF_LTZ.operand_types(), [Int]);
        assert_eq!(
            Opcode::USHR_LONG_2ADDR.register_uses(),
            [RegisterUse::UpdateWide, RegisterUse::Read]
        );
    }

    #[test]
    fn operations_agree_with_the_other_columns() {
        for opcode in Opcode::all() {
            let writes = opcode.register_uses().first().is_some_and(|first| first.writes());
            let is_field = opcode.reference() == Some(ReferenceKind::Field);
            let access = if writes { Access::Get } else { Access::Put };
            assert_eq!(opcode.field_access(), is_field.then_some(access), "{opcode}");
            assert_eq!(opcode.invoke_kind().is_some(), opcode.is_invoke(), "{opcode}");
            let is_if = matches!(opcode.operation(), Operation::If(_));
            assert_eq!(is_if, opcode.flow() == Flow::Branch, "{opcode}");
        }
    }

    #[test]
    fn a_negated_branch_is_taken_in_the_other_cases() {
        for opcode in Opcode::all() {
            let Operation::If(comparison) = opcode.operation() else { continue };
            let negated = opcode.negated().unwrap();
            let Operation::If(opposite) = negated.operation() else { panic!("{negated}") };
            assert_eq!(negated.format(), opcode.format());
            assert!((-1..=1).all(|a| comparison.holds(a, 0) != opposite.holds(a, 0)), "{opcode}");
        }
    }
}
