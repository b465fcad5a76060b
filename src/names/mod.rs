//! The names of classes and members.

pub(crate) mod descriptor;
pub(crate) mod pattern;
pub(crate) mod signature;
mod string;

pub use string::DexStr;
pub(crate) use string::{PutQuoted, push_mutf8};
