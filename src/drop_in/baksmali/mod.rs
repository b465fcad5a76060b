//! What baksmali does differently from the native commands.

mod class_path;
mod disassemble;
mod dump;
mod entry;
mod layouts;
mod naming;
mod overlay;
mod registers;
mod tables;

pub use self::class_path::ClassPathOptions;
pub use self::disassemble::{Analysis, Style, disassemble, options};
pub use self::dump::{DumpStyle, dump};
pub use self::entry::{Traits, dex_names, locate, open};
pub use self::layouts::{LayoutLists, dependencies};
pub use self::registers::RegisterInfo;
pub use self::tables::{Table, list};
