//! Smali, the text form of DEX code.

mod assemble;
mod disassemble;
mod manifest;

pub use assemble::*;
pub use disassemble::*;
