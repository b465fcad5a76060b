//! Listings and dumps.

#[path = "../print.rs"]
pub(crate) mod print;
