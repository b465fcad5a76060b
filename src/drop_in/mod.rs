//! What the drop-in commands need beyond the public API: the behaviour of the tools that they stand
//! in for. It exists for the `dexveil` binary alone, and may change in any release.

pub mod baksmali;
pub mod dexdump;
pub mod generate_lists;
pub mod hiddenapi;
mod lines;
pub mod smali;
pub mod veridex;

pub use lines::read_lines;
