//! What every other module needs, none of it about Android.

mod budget;
pub(crate) mod error;
pub(crate) mod files;
pub(crate) mod json;
pub(crate) mod limits;
mod memo;
pub(crate) mod monitor;
pub(crate) mod parallel;
pub(crate) mod put;
pub(crate) mod text;

pub(crate) use budget::Budget;
pub(crate) use memo::Memo;
