//! Java's class files, as declarations and as DEX code.
//!
//! | Module | Its job |
//! | --- | --- |
//! | [`read`] | The format: the constant pool, members and attributes |
//! | [`code`] | From code for an operand stack to code for registers |
//! | [`translate`] | From classes and their bytecode to [`dex::model`](crate::dex::model) |
//!
//! Section numbers in comments are those of The Java Virtual Machine Specification, Java SE 25.

mod code;
mod read;
mod translate;

pub(crate) use read::{ClassFile, ClassName};
pub(crate) use translate::{CallSites, Translation, translate};
