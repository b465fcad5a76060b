//! Calling the library: without the GIL, and with its errors, warnings and panics as Python's.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Mutex, PoisonError};

use dexveil::{Error, ErrorKind, Monitor, Result};
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

const ERRORS: &str = "dexveil._errors";

/// Keeps warnings until Python can be told of them. It skips nothing.
#[derive(Default)]
pub(crate) struct Warnings(Mutex<Vec<String>>);

impl Warnings {
    pub(crate) fn add(&self, text: String) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).push(text);
    }

    pub(crate) fn into_texts(self) -> Vec<String> {
        self.0.into_inner().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Monitor for Warnings {
    fn warn(&self, warning: Error) {
        self.add(warning.to_string());
    }
}

/// Runs `job` on all cores, while other Python threads go on.
pub(crate) fn long<T: Send>(
    py: Python<'_>,
    job: impl FnOnce(&Warnings) -> Result<T> + Send,
) -> PyResult<T> {
    let warnings = Warnings::default();
    let outcome = short(py, || {
        // The GIL keeps a fork from copying the pool's lock while it is held.
        let pool = pool()?;
        py.detach(|| pool.install(|| job(&warnings)))
    });
    for text in warnings.into_texts() {
        py.import(ERRORS)?.call_method1("warn", (text,))?;
    }
    outcome
}

/// Runs a `job` that takes less time than handing it to another thread would.
pub(crate) fn short<T>(py: Python<'_>, job: impl FnOnce() -> Result<T>) -> PyResult<T> {
    let (class, details) = match catch_unwind(AssertUnwindSafe(job)) {
        Ok(Ok(value)) => return Ok(value),
        Ok(Err(error)) => {
            let file = error.file().map(str::to_owned);
            (class_of(error.kind()), (error.to_string(), file, error.line(), error.offset()))
        }
        Err(payload) => {
            let text = payload.downcast_ref::<String>().map(String::as_str);
            let text = text.or(payload.downcast_ref::<&str>().copied()).unwrap_or("no message");
            ("InternalError", (format!("a bug in dexveil: {text}"), None, None, None))
        }
    };
    Err(PyErr::from_value(py.import(ERRORS)?.getattr(class)?.call1(details)?))
}

fn class_of(kind: ErrorKind) -> &'static str {
    match kind {
        ErrorKind::Io => "FileError",
        ErrorKind::Malformed => "MalformedError",
        ErrorKind::NoDex => "NoCodeError",
        ErrorKind::Unsupported => "UnsupportedError",
        ErrorKind::Limit => "LimitError",
        ErrorKind::Usage => "UsageError",
        _ => "DexveilError",
    }
}

/// The threads of this process. A forked child has none of its parent's, and would wait for them
/// forever, so it gets a pool of its own.
fn pool() -> Result<&'static ThreadPool> {
    /// As that of a main thread, for which the library's limits on nesting are made.
    const STACK_SIZE: usize = 8 << 20;
    static POOL: Mutex<Option<(u32, &'static ThreadPool)>> = Mutex::new(None);

    let mut known = POOL.lock().unwrap_or_else(PoisonError::into_inner);
    let process = std::process::id();
    if let Some((_, pool)) = known.filter(|&(owner, _)| owner == process) {
        return Ok(pool);
    }
    let pool = ThreadPoolBuilder::new().stack_size(STACK_SIZE).build();
    let pool = pool.map_err(|cause| {
        Error::new(ErrorKind::Io, format_args!("cannot start threads: {cause}"))
    })?;
    Ok(known.insert((process, Box::leak(Box::new(pool)))).1)
}

pub(crate) fn json(value: &impl serde::Serialize) -> String {
    serde_json::to_string(value).expect("the library's results have only strings as keys")
}

/// Panics on a thread of the pool, so that a test can see what becomes of that.
#[pyfunction]
pub(crate) fn panic(py: Python<'_>) -> PyResult<()> {
    long(py, |_| rayon::join(|| Ok(()), || panic!("on purpose")).0)
}
