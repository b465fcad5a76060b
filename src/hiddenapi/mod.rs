//! Hidden-API flags: lists and tables, the encodings in DEX files, and the runtime's verdict.

mod builder;
mod encoding;
mod extract;
mod flags;
pub(crate) mod hierarchy;
mod list_file;
mod marks;
mod release;
pub mod runtime;
pub(crate) mod signature;
mod source;
mod store;
mod survey;
mod table;
mod tail;

pub use builder::TableBuilder;
pub use encoding::Encoding;
pub(crate) use encoding::Place;
pub use extract::*;
pub(crate) use flags::Labels;
pub use flags::{ApiList, Flags, Tags};
pub(crate) use hierarchy::Hierarchy;
pub use marks::{MarkedMember, MarkedMembers, Marks};
pub use release::Release;
pub use source::{FlagSources, Origin};
pub(crate) use store::store;
pub use survey::Survey;
pub(crate) use table::Scope;
pub use table::{FlagTable, Row};
