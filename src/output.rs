//! Printing and saving results safely, as the `dexveil` command does.
//!
//! Names in a DEX file may hold any character, so they go to a terminal through [`Printable`] or
//! [`write_json`].
//!
//! ```
//! use dexveil::output::{Counted, Printable, write_file};
//!
//! let folder = tempfile::tempdir()?;
//! let path = folder.path().join("report.txt");
//! write_file(&path, |out| Ok(write!(out, "{} in {}", Counted(1200, "class"), Printable("a\nb"))?))?;
//! assert_eq!(std::fs::read_to_string(path)?, r"1,200 classes in a\u000ab");
//! # Ok::<(), dexveil::Error>(())
//! ```

use std::io::{self, BufWriter, Write};
use std::path::Path;

use crate::Result;
pub use crate::support::files::is_standard_output;
use crate::support::files::{Sink, Staged};
pub use crate::support::json::{write_line as write_json_line, write_pretty as write_json};
pub use crate::support::text::{Counted, Grouped, Printable};

/// Lets `write` print on standard output, buffered.
///
/// A closed pipe is no error. The rest is discarded, so that `write` runs to its end.
///
/// # Errors
///
/// Those of `write`, and if standard output fails in another way.
pub fn write_stdout<T>(write: impl FnOnce(&mut dyn Write) -> Result<T>) -> Result<T> {
    let mut out = BufWriter::with_capacity(64 << 10, Sink::new(io::stdout().lock()));
    let written = write(&mut out);
    let flushed = out.flush();
    written.and_then(|value| Ok(flushed.map(|()| value)?))
}

/// Replaces the file at `path` with what `write` writes, in one step, creating folders as needed.
///
/// A failure or a kill leaves any old file whole. Permissions, extended attributes and symbolic
/// links are kept. For a [name of standard output](is_standard_output) it is [`write_stdout`].
///
/// # Errors
///
/// Those of `write`, and if the file cannot be written.
pub fn write_file<T>(
    path: impl AsRef<Path>,
    write: impl FnOnce(&mut dyn Write) -> Result<T>,
) -> Result<T> {
    if is_standard_output(path.as_ref()) {
        return write_stdout(write);
    }
    let (staged, value) = Staged::written_by(path.as_ref(), write)?;
    staged.commit().map(|()| value)
}
