//! Outputs that are written in order, never replaced: descriptors, pipes and devices.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use super::{is_standard_stream, links};

/// What a path stands for, if not for a file of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stream {
    StandardOutput,
    StandardError,
    /// Another open descriptor, a named pipe or a device.
    Other,
}

impl Stream {
    /// A descriptor such as `/dev/stdout` counts even where the shell has pointed it at a file.
    pub(super) fn at(path: &Path) -> Option<Self> {
        if is_standard_stream(path) {
            return Some(Self::StandardOutput);
        }
        match links(path).find_map(|step| descriptor(&step)) {
            Some(1) => Some(Self::StandardOutput),
            Some(2) => Some(Self::StandardError),
            Some(_) => Some(Self::Other),
            None => {
                let kind = path.metadata().ok()?.file_type();
                (!kind.is_file() && !kind.is_dir()).then_some(Self::Other)
            }
        }
    }

    pub(super) fn write(self, path: &Path, bytes: &[u8]) -> io::Result<()> {
        let mut sink: Sink<Box<dyn Write>> = Sink::new(match self {
            Self::StandardOutput => Box::new(io::stdout()),
            Self::StandardError => Box::new(io::stderr()),
            // Opening a descriptor by name starts afresh, and would write over what it has.
            Self::Other => Box::new(File::options().write(true).append(path.is_file()).open(path)?),
        });
        sink.write_all(bytes).and_then(|()| sink.flush())
    }
}

/// The number of the open descriptor of this process that `path` names.
fn descriptor(path: &Path) -> Option<u32> {
    let number = path.file_name()?.to_str()?.parse().ok()?;
    let folder = path.parent()?.canonicalize().ok()?;
    let is_table = |table: &&str| Path::new(table).canonicalize().is_ok_and(|real| real == folder);
    ["/dev/fd", "/proc/self/fd"].iter().any(is_table).then_some(number)
}

/// Whether `path` is `-`, or another name of standard output.
pub fn is_standard_output(path: &Path) -> bool {
    Stream::at(path) == Some(Stream::StandardOutput)
}

/// A writer that discards the rest once its reader has gone, as `head` does. The work that feeds it
/// then runs to its end, so its verdict and its other outputs are what they would have been.
pub(crate) struct Sink<W>(Option<W>);

impl<W: Write> Sink<W> {
    pub(crate) fn new(out: W) -> Self {
        Self(Some(out))
    }

    fn unless_closed<T>(
        &mut self,
        closed: T,
        act: impl FnOnce(&mut W) -> io::Result<T>,
    ) -> io::Result<T> {
        match self.0.as_mut().map(act) {
            Some(Err(cause)) if cause.kind() == io::ErrorKind::BrokenPipe => self.0 = None,
            Some(result) => return result,
            None => {}
        }
        Ok(closed)
    }
}

impl<W: Write> Write for Sink<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.unless_closed(bytes.len(), |out| out.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.unless_closed((), W::flush)
    }
}
