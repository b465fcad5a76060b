//! Flags inside DEX files: reading, writing, removing and checking them.

mod batch;
mod classes;
mod hide;
mod lookup;
mod read;
mod rewrite;
mod store;
mod summary;
mod survey;
mod tail;
mod unhide;
mod verify;

pub(crate) use batch::check_distinct;
pub use batch::{Destination, FileBatch, LoadedBatch};
pub(crate) use classes::{MarkedImporter, with_marks};
pub use hide::Hider;
pub use read::{MarkedMember, MarkedMembers, Marks};
pub use rewrite::Rewritten;
pub(crate) use store::store;
pub use summary::HideSummary;
pub use survey::Survey;
pub use unhide::{UnhideSummary, Unhider};
pub use verify::verify;
pub(crate) use verify::{findings, problems_at_load};
