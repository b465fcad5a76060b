//! Lists of flags: their files, and the table that they are read into.

pub(super) mod builder;
mod diff;
pub(crate) mod list_file;
pub(crate) mod nearest;
mod query;
mod sheet;
mod sort;
mod split;
mod table;

pub use builder::TableBuilder;
pub use diff::{Change, Difference};
pub use split::TextList;
pub(crate) use table::Scope;
pub use table::{FlagTable, Row};
