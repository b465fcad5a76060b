//! What baksmali does differently from the native commands.

mod disassemble;
mod entry;
mod tables;

pub use self::disassemble::{Style, disassemble, options};
pub use self::entry::{dex_names, open};
pub use self::tables::{Table, list};
