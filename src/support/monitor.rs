//! How long operations report while they run.

use crate::{Error, ErrorKind, Result};

/// Receives the warnings and progress of an operation, possibly from several threads at once.
///
/// By default warnings and progress are ignored, and an unusable input ends the operation.
pub trait Monitor: Sync {
    /// Something is wrong, but the operation goes on.
    fn warn(&self, _warning: Error) {}

    /// One of the operation's files, or one entry of an archive, is unusable. With `Ok` the
    /// operation goes on without it, so that its result is incomplete.
    ///
    /// # Errors
    ///
    /// `fault` itself by default. The operation then fails with it.
    fn skip(&self, fault: Error) -> Result<()> {
        Err(fault)
    }

    /// A stage of `total` steps begins.
    fn begin(&self, _stage: &str, _total: u64) {}

    /// The current stage has done `steps` more steps.
    fn advance(&self, _steps: u64) {}
}

/// A [`Monitor`] that ignores warnings and progress, and skips no input.
#[derive(Clone, Copy, Debug, Default)]
pub struct Silent;

impl Monitor for Silent {}

/// `monitor`, for an operation that can do without only the inputs whose faults pass `test`.
pub(crate) fn skipping_only(
    test: impl Fn(&Error) -> bool + Sync,
    monitor: &dyn Monitor,
) -> impl Monitor {
    SkippingOnly(monitor, test)
}

/// `monitor`, for an operation that needs every one of its inputs: it [skips](Monitor::skip) none.
pub fn never_skipping(monitor: &dyn Monitor) -> impl Monitor {
    skipping_only(|_| false, monitor)
}

struct SkippingOnly<'a, F>(&'a dyn Monitor, F);

impl<F: Fn(&Error) -> bool + Sync> Monitor for SkippingOnly<'_, F> {
    fn warn(&self, warning: Error) {
        self.0.warn(warning);
    }

    fn skip(&self, fault: Error) -> Result<()> {
        if self.1(&fault) { self.0.skip(fault) } else { Err(fault) }
    }

    fn begin(&self, stage: &str, total: u64) {
        self.0.begin(stage, total);
    }

    fn advance(&self, steps: u64) {
        self.0.advance(steps);
    }
}

/// The values of the inputs that are usable, once `monitor` has agreed to skip the others.
///
/// If none is usable there is nothing to go on with, and the last fault is the error.
pub(crate) fn usable<T>(
    results: impl IntoIterator<Item = Result<T>>,
    monitor: &dyn Monitor,
) -> Result<Vec<T>> {
    let (mut values, mut results) = (Vec::new(), results.into_iter().peekable());
    while let Some(result) = results.next() {
        match result {
            Ok(value) => values.push(value),
            Err(fault) if values.is_empty() && results.peek().is_none() => return Err(fault),
            Err(fault) => monitor.skip(fault)?,
        }
    }
    Ok(values)
}

/// Sorts the outcome of work on a loaded input. The inner error is the input's own, and leaves the
/// others usable; the outer one is that of the request or of the output.
pub(crate) fn confine<T>(outcome: Result<T>) -> Result<Result<T>> {
    match outcome {
        Err(error) if matches!(error.kind(), ErrorKind::Io | ErrorKind::Usage) => Err(error),
        outcome => Ok(outcome),
    }
}
