//! Hidden-API flags: lists and tables, the encodings in DEX files, and the runtime's verdict.
//!
//! | To | Use |
//! | --- | --- |
//! | Read CSV files, text lists or marked jars | [`FlagTable`], [`FlagSources`] |
//! | Work out the lists from boot jars and stubs | [`Generator`] |
//! | Mark and unmark DEX files | [`Hider`], [`Unhider`] |
//! | Read the marks member by member | [`Marks`], [`Survey`] |
//! | Predict what a device does | [`runtime`] |

pub(crate) mod assign;
mod builder;
pub(crate) mod class_paths;
mod diff;
mod encoding;
mod extract;
mod flags;
mod generate;
mod hide;
pub(crate) mod hierarchy;
mod list_file;
mod lookup;
mod marks;
pub(crate) mod nearest;
mod query;
mod reach;
mod release;
mod rewrite;
pub mod runtime;
mod sheet;
pub(crate) mod signature;
mod sort;
mod source;
mod store;
mod stubs;
mod summary;
mod survey;
mod table;
mod tail;
mod unhide;
mod verify;

pub use builder::TableBuilder;
pub use diff::{Change, Difference};
pub use encoding::Encoding;
pub(crate) use encoding::Place;
pub use extract::{Extracted, Extractor};
pub(crate) use flags::Labels;
pub use flags::{ApiList, Flags, Tags};
pub use generate::Generator;
pub use hide::Hider;
pub(crate) use hierarchy::Hierarchy;
pub use marks::{MarkedMember, MarkedMembers, Marks};
pub(crate) use release::Published;
pub use release::Release;
pub use rewrite::Rewritten;
pub(crate) use rewrite::{Loaded, OnReady};
pub use source::{FlagSources, Origin};
pub(crate) use store::{store, store_in_plain};
pub use stubs::StubKind;
pub use summary::HideSummary;
pub use survey::Survey;
pub(crate) use table::Scope;
pub use table::{FlagTable, Row};
pub use unhide::{UnhideSummary, Unhider};
pub use verify::verify;
pub(crate) use verify::{findings, problems_at_load};
