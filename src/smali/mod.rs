//! Smali, the text form of DEX code.
//!
//! [`disassemble`] writes a folder of text with a manifest, and [`assemble`] turns such a folder
//! back into the original's DEX versions, hidden-API marks and archive. [`disassemble_class`] and
//! [`assemble_text`] work in memory.

mod assemble;
mod digest;
mod disassemble;
mod manifest;

pub(crate) use assemble::AssemblyDialect;
pub use assemble::{AssembleOptions, Assembly, Diagnostic, Strictness, assemble, assemble_text};
pub(crate) use disassemble::{
    ClassText, DisassemblyJob, MethodOverlay, Overlay, RegisterNames, Replacement, SmaliNames,
    TextDialect,
};
pub use disassemble::{
    DisassembleOptions, Disassembly, disassemble, disassemble_all, disassemble_class,
    disassemble_to,
};
pub(crate) use disassemble::{
    baksmali_flag_names, default_api_level, is_known_opcode, is_likely_double, is_likely_float,
    write_double, write_fixed, write_float,
};

/// Starts the comment that stands for a part of a class that cannot be read.
const DAMAGE_NOTE: &str = "#damaged: ";
