//! How long operations report while they run.

use crate::Error;

/// Receives the warnings and progress of an operation, possibly from several threads at once.
///
/// Every method does nothing by default.
pub trait Monitor: Sync {
    /// Something is wrong, but the operation goes on.
    fn warn(&self, _warning: Error) {}

    /// A stage of `total` steps begins.
    fn begin(&self, _stage: &str, _total: u64) {}

    /// The current stage has done `steps` more steps.
    fn advance(&self, _steps: u64) {}
}

/// A [`Monitor`] that ignores everything.
#[derive(Clone, Copy, Debug, Default)]
pub struct Silent;

impl Monitor for Silent {}
