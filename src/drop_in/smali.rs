//! smali's way of assembling.

use crate::smali::{AssembleOptions, AssemblyDialect, Strictness};

/// The options that give smali's output, for the API level that must be able to load it.
pub fn options(api_level: Option<u32>, allows_odex_opcodes: bool) -> AssembleOptions {
    AssembleOptions {
        strictness: Strictness::Lenient,
        dialect: AssemblyDialect::Smali { api_level, allows_odex_opcodes },
        ..AssembleOptions::default()
    }
}
