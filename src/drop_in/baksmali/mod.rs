//! What baksmali does differently from the native commands.

mod disassemble;
mod dump;
mod entry;
mod tables;

pub use self::disassemble::{Style, disassemble, options};
pub use self::dump::{DumpStyle, dump};
pub use self::entry::{Traits, dex_names, locate, open};
pub use self::tables::{Table, list};
