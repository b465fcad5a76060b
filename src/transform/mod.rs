//! Changing DEX files and the archives that hold them.
//!
//! An [`Editor`] replaces, adds and removes classes. An [`Extractor`] writes the code of any
//! container as standard DEX files, once a [`Deodexer`] has undone what an old device did to it.

pub(crate) mod deodex;
mod editor;
mod extract;
mod rebuild;

pub use deodex::Deodexer;
pub use editor::Editor;
pub use extract::{Extracted, Extractor};
