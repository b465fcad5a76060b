//! The DEX format, versions 035 to 041, and CompactDex.
//!
//! This module holds the vocabulary of the format: indexes, access flags, strings, opcodes and
//! instructions. [`read`] gives lazy views of existing bytes, and [`write`](mod@write) makes new
//! files from symbolic classes. Nothing here knows of files or of hidden-API policy.
//!
//! The names in comments, such as `class_def_item`, are those of the
//! [specification](https://source.android.com/docs/core/runtime/dex-format).

mod access;
pub(crate) mod checksum;
mod index;
mod instruction;
mod kinds;
pub(crate) mod leb128;
pub mod model;
mod opcode;
pub(crate) mod patch;
pub mod read;
pub(crate) mod salvage;
pub mod verify;
mod version;
pub mod write;

pub use access::{AccessFlags, Owner};
pub use index::{
    CallSiteIndex, FieldIndex, MemberIndex, MethodHandleIndex, MethodIndex, ProtoIndex,
    StringIndex, TypeIndex,
};
pub use instruction::{Instruction, Operand, Registers};
pub(crate) use kinds::{DebugOpcode, PayloadKind, ValueType};
pub use kinds::{MemberKind, MethodHandleKind, SectionKind, Visibility};
pub(crate) use opcode::{
    Access, Comparison, FIRST_LEVEL_OF_ART, InvokeKind, OperandType, Operation, Operator,
    QuickOpcode, QuickOperand, VerificationError,
};
pub use opcode::{Flow, Format, Opcode, ReferenceKind, RegisterUse};
pub use version::Version;

pub use crate::names::DexStr;

/// The index that stands for "none".
pub(crate) const NO_INDEX: u32 = u32::MAX;
