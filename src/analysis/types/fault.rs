//! What the analysis finds wrong with a method, as data. `verify` puts it into words.

use super::Type;
use crate::analysis::solver::OutOfBudget;
use crate::classpath::ClassId;
use crate::dex::{AccessFlags, MemberIndex};

/// Why the analysis of a method ended before its fixed point.
#[derive(Debug)]
pub(crate) enum Stop {
    Rejected {
        address: u32,
        fault: Box<Fault>,
    },
    /// The method may be valid, but is too large to analyse.
    Limit,
}

impl From<OutOfBudget> for Stop {
    fn from(_: OutOfBudget) -> Self {
        Self::Limit
    }
}

/// The outcome of one check. The box keeps the usual outcome in a register of the processor.
pub(super) type Check<T = ()> = Result<T, Box<Fault>>;

#[cold]
pub(super) fn fail<T>(fault: Fault) -> Check<T> {
    Err(Box::new(fault))
}

#[cold]
pub(super) fn malformed(error: crate::Error) -> Box<Fault> {
    Box::new(Fault::Malformed(error.into_message()))
}

/// A reason for which ART rejects a method, and with it the class.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    /// The code is not well formed, as the text says.
    Malformed(String),
    RegisterOutOfRange {
        register: u32,
    },
    /// The method's header reserves a wrong number of registers for its parameters.
    ParameterCount {
        needed: u32,
    },
    Mismatch {
        register: u32,
        found: Type,
        need: Need,
        role: Role,
    },
    /// The second register of a pair holds `high`.
    BrokenPair {
        register: u32,
        high: Type,
    },
    /// The opcode is not the one of its family for a value of the type `declared`.
    WrongVariant {
        declared: Type,
        holder: Holder,
    },
    /// An instruction names a type that it cannot work with.
    WrongClass {
        named: Type,
        need: Need,
    },
    ArgumentCount {
        needed: u32,
    },
    /// The two registers of a wide argument are not neighbours.
    SplitArgument {
        register: u32,
    },
    /// A call passes more registers than the method's header allows.
    TooFewOuts,
    /// The elements of a `fill-array-data` are not as wide as those of the array.
    PayloadWidth {
        width: u16,
        element: Type,
    },
    /// A field is used before its object's constructor has been called.
    EarlyField {
        register: u32,
    },
    /// A constructor returns without having called another one.
    EarlyReturn,
    NoResult,
    JumpToResult,
    HandlerTakesResult,
    /// A `move-exception` is reached without an exception.
    NoException,
    FallsOff,
    RunsIntoPayload,
    ConstructorNotDirect,
    PrivateNotDirect,
    CallsClassInitializer,
    NotPolymorphic,
    BadCallSite,
    /// Something can throw past every handler while a lock is held.
    LockNotCovered,
}

/// What an instruction needs of a register.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Need {
    Type(Type),
    Narrow,
    Wide,
    /// An object, an array or `null`.
    Reference,
    Uninitialized,
    IntegerOrReference,
    Array,
    PrimitiveArray,
    /// A class that is no array.
    Class,
    /// An array whose elements fill one register each.
    NarrowArray,
}

/// What a register is to an instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Operand,
    /// It is compared with this other register.
    ComparedWith(u32),
    /// The object of a call or of a field.
    Receiver,
    /// The object that a constructor is called on.
    Constructed,
    /// Counted from 1, without the receiver.
    Argument(usize),
    Index,
    Stored,
    Returned,
}

/// What has the type that picks an opcode's variant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Holder {
    ReturnValue,
    Result,
    Field,
    /// An element of the array in this register.
    Element(u32),
}

/// Something that lets the class load, but goes wrong when it is reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Hazard {
    /// The instruction names this absent type.
    MissingClass(Type),
    /// The method's own class cannot be loaded.
    OwnClassMissing,
    /// A handler catches this absent type.
    MissingException(Type),
    /// Whether `found` is assignable to `needed` depends on an absent class.
    Unchecked {
        found: Type,
        needed: Type,
    },
    /// As [`Hazard::Unchecked`], where ART rejects the class for it.
    RejectedIfAbsent {
        found: Type,
        needed: Type,
    },
    InaccessibleClass(ClassId),
    /// The verifier takes any use of a class that is both final and abstract to throw.
    FinalAbstractClass(ClassId),
    NotInstantiable(ClassId),
    /// `filled-new-array` is implemented only for `int` and objects.
    UnfillableArray,
    Member {
        member: MemberIndex,
        misuse: Misuse,
    },
    Lock(LockFault),
}

/// What is wrong with an instruction's field or method.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Misuse {
    Missing,
    Inaccessible {
        owner: ClassId,
        access: AccessFlags,
    },
    /// The member has this access, and needs another kind of instruction.
    WrongKind {
        access: AccessFlags,
    },
    StoreToFinal {
        owner: ClassId,
    },
    /// An `invoke-super` names a class that is no supertype.
    NotASupertype {
        is_interface: bool,
    },
    /// An `invoke-super` names a method that no supertype has.
    NotInherited,
    /// An `invoke-super` names a method that has no code.
    AbstractSuper,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LockFault {
    NoneHeld,
    NotInnermost,
    HeldAtReturn,
    PathsDiffer,
    TooDeep,
}
