//! Changing DEX files and the archives that hold them.

mod extract;

pub use extract::{Extracted, Extractor};
