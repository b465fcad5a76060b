//! What instructions do, and to values of which types.

/// What the opcodes of one family have in common. They differ in format and operand types.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operation {
    /// Copies its second register to its first.
    Move,
    /// Takes the result of the instruction before it.
    MoveResult,
    /// Loads its literal.
    Const,
    /// Branches on comparing two registers, or one with zero.
    If(Comparison),
    /// Reads or writes an element of an array.
    Element(Access),
    InstanceField(Access),
    StaticField(Access),
    Invoke(InvokeKind),
    /// Turns one primitive type into another.
    Convert,
    /// Combines its last two operands, of which the second may be a literal.
    Binary(Operator),
    /// Anything else, which its opcode or its [`Flow`](super::Flow) identifies.
    Other,
}

/// Whether a field or an element is read or written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Access {
    Get,
    Put,
}

/// How an invoke finds the method to run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum InvokeKind {
    Virtual,
    Super,
    Direct,
    Static,
    Interface,
    Polymorphic,
    Custom,
}

impl InvokeKind {
    /// Whether the first argument is the object that is called.
    pub(crate) const fn has_receiver(self) -> bool {
        !matches!(self, Self::Static | Self::Custom)
    }

    /// Whether the class of that object picks the method.
    pub(crate) const fn is_dispatched(self) -> bool {
        matches!(self, Self::Virtual | Self::Interface)
    }
}

/// The test of a conditional branch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Comparison {
    Equal,
    NotEqual,
    Less,
    GreaterOrEqual,
    Greater,
    LessOrEqual,
}

impl Comparison {
    pub(crate) const fn holds(self, a: i32, b: i32) -> bool {
        match self {
            Self::Equal => a == b,
            Self::NotEqual => a != b,
            Self::Less => a < b,
            Self::GreaterOrEqual => a >= b,
            Self::Greater => a > b,
            Self::LessOrEqual => a <= b,
        }
    }
}

/// An arithmetic or bitwise operator.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Operator {
    Add,
    Subtract,
    /// The literal minus the register.
    ReverseSubtract,
    Multiply,
    Divide,
    Remainder,
    And,
    Or,
    Xor,
    ShiftLeft,
    ShiftRight,
    UnsignedShiftRight,
}

/// What an opcode alone says of the value in a register. A field, an array or a prototype that the
/// instruction uses may say more.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum OperandType {
    Boolean,
    Byte,
    Char,
    Short,
    Int,
    Long,
    Float,
    Double,
    /// An object, an array or `null`.
    Reference,
    /// Any primitive value of up to 32 bits. The constant zero is also `null`.
    Narrow,
    /// A `long` or a `double`.
    Wide,
    /// What can be tested for equality.
    IntOrReference,
}

impl OperandType {
    /// Whether a value fills two registers.
    pub(crate) const fn is_wide(self) -> bool {
        matches!(self, Self::Long | Self::Double | Self::Wide)
    }
}
