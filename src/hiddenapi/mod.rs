//! Hidden-API flags: lists and tables, the encodings in DEX files, and the runtime's verdict.
//!
//! | To | Use |
//! | --- | --- |
//! | Read CSV files, text lists or marked jars | [`FlagTable`], [`FlagSources`] |
//! | Work out the lists from boot jars and stubs | [`Generator`] |
//! | Mark and unmark DEX files | [`Hider`], [`Unhider`], and on disk [`FileBatch`] |
//! | Read the marks member by member | [`Marks`], [`Survey`] |
//! | Predict what a device does | [`runtime`] |

mod classes;
mod declared;
mod encoding;
mod flags;
pub(crate) mod generate;
pub(crate) mod list;
mod marks;
mod release;
pub mod runtime;
mod source;

pub(crate) use classes::{class_path, class_sources};
pub(crate) use declared::DeclaredClasses;
pub use encoding::Encoding;
pub(crate) use encoding::{Place, split_access_flags};
pub(crate) use flags::Labels;
pub use flags::{ApiList, Flags, Tags};
pub use generate::{Generator, StubKind};
pub(crate) use list::Scope;
pub use list::{Change, Difference, FlagTable, Row, TableBuilder, TextList};
pub use marks::{
    Destination, FileBatch, HideSummary, Hider, LoadedBatch, MarkedMember, MarkedMembers, Marks,
    Rewritten, Survey, UnhideSummary, Unhider, verify,
};
pub(crate) use marks::{
    MarkedImporter, check_distinct, findings, problems_at_load, store, with_marks,
};
pub use release::{Published, Release};
pub use source::{FlagSources, Origin};

// Released under this path.
pub use crate::transform::{Extracted, Extractor};
