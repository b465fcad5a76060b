//! The `VerifyError`s in a device's log.
//!
//! [`messages`] undoes what logcat and its viewers do to text, [`parse`] reads ART's wording, and
//! [`diagnosis`] finds the place in the code.

mod diagnosis;
mod messages;
mod parse;

use std::path::Path;

pub use self::diagnosis::{Agreement, Diagnosis, Register};
use crate::hiddenapi::runtime::{LoggedAccess, LoggedTrace, accesses_in, traces_in};
use crate::names::{Descriptor, Signature};
use crate::support::error::InFile as _;
use crate::support::{files, text};
use crate::{Monitor, Result};

/// What the runtime says in the output of `adb logcat`, in any of its text formats, or in a log that
/// Android Studio copied or exported.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Log {
    /// The accesses to hidden members, as [`read_log`](crate::hiddenapi::runtime::read_log) gives
    /// them.
    pub accesses: Vec<LoggedAccess>,
    /// The violations, and the exceptions that a denial may have caused.
    pub traces: Vec<LoggedTrace>,
    /// What the verifier rejected, in the order in which each is first logged.
    pub rejections: Vec<LoggedRejection>,
}

/// One distinct `VerifyError` in a log. Its names and text are the log's own, and may hold any
/// character.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LoggedRejection {
    /// The class that was rejected.
    pub class: Descriptor,
    /// The method at fault, unless the class fell as a whole or the log does not say.
    pub method: Option<Signature>,
    /// Where in that method, in code units. ART has no address for some faults.
    pub address: Option<u32>,
    /// The reason in ART's words, if the log has it.
    pub message: Option<String>,
    /// The file on the device that the class came from, if the log names it.
    pub location: Option<String>,
    /// How many times it is logged.
    pub count: usize,
}

impl Log {
    /// Reads a log. A line of the runtime's that is cut or altered beyond use is a warning to
    /// `monitor`, and every other line is passed over.
    ///
    /// ```
    /// use dexveil::verify::Log;
    ///
    /// let text = "E AndroidRuntime: java.lang.VerifyError: Verifier rejected class a.B: \
    ///     void a.B.m(int) failed to verify: void a.B.m(int): [0x1A] unexpected return";
    /// let log = Log::from_bytes(text.into(), &dexveil::Silent)?;
    /// assert_eq!(log.rejections[0].method, Some("La/B;->m(I)V".parse()?));
    /// assert_eq!(log.rejections[0].address, Some(0x1a));
    /// # Ok::<(), dexveil::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the log is damaged gzip or UTF-16.
    pub fn from_bytes(log: Vec<u8>, monitor: &dyn Monitor) -> Result<Self> {
        Ok(Self::of_text(&text::decode(log.into())?, monitor))
    }

    /// As [`Log::from_bytes`], from a file or, for `-`, from standard input.
    ///
    /// # Errors
    ///
    /// As [`Log::from_bytes`], and if the file cannot be read.
    pub fn open(path: impl AsRef<Path>, monitor: &dyn Monitor) -> Result<Self> {
        let path = path.as_ref();
        let log = text::decode(files::read(path)?).in_file(files::display_name(path))?;
        Ok(Self::of_text(&log, monitor))
    }

    fn of_text(log: &[u8], monitor: &dyn Monitor) -> Self {
        let accesses = accesses_in(log, monitor);
        let log = String::from_utf8_lossy(log);
        let traces = traces_in(&log, monitor);
        Self { accesses, traces, rejections: parse::rejections(&log, monitor) }
    }
}
