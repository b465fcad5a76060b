//! The one error type of the crate.

use std::fmt;
use std::io;
use std::path::Path;

use super::text::{Grouped, Printable};

/// The result of any fallible operation in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, where, and what to do about it.
///
/// `Display` gives the file, the line or offset, and the cause, followed by a line for each note
/// and one for the advice. Control characters that came from an input are escaped.
///
/// The value is one word, so a `Result` is cheap on the paths that succeed.
pub struct Error(Box<Details>);

#[derive(Debug)]
struct Details {
    kind: ErrorKind,
    message: String,
    file: Option<String>,
    position: Option<Position>,
    notes: Vec<String>,
    help: Option<String>,
    io: Option<io::Error>,
}

#[derive(Clone, Copy, Debug)]
enum Position {
    Offset(usize),
    Line(usize),
}

/// The broad class of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The operating system refused a read or a write.
    Io,
    /// The input breaks the rules of its format.
    Malformed,
    /// The input holds no DEX code.
    NoDex,
    /// The input is well formed, but of a kind or version that this operation cannot handle.
    Unsupported,
    /// The input exceeds one of the documented limits.
    Limit,
    /// The request is incomplete or contradicts itself.
    Usage,
}

impl Error {
    /// An error with a cause, and as yet no place, notes or advice.
    #[cold]
    pub fn new(kind: ErrorKind, message: impl fmt::Display) -> Self {
        Self(Box::new(Details {
            kind,
            message: message.to_string(),
            file: None,
            position: None,
            notes: Vec::new(),
            help: None,
            io: None,
        }))
    }

    #[cold]
    pub(crate) fn malformed(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Malformed, message)
    }

    #[cold]
    pub(crate) fn unsupported(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Unsupported, message)
    }

    #[cold]
    pub(crate) fn limit(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Limit, message)
    }

    /// An error of kind [`ErrorKind::Usage`].
    #[cold]
    pub fn usage(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Usage, message)
    }

    /// A failed system call, worded as "`path`: cannot `action`: `cause`".
    #[cold]
    pub fn io(action: &str, path: &Path, cause: io::Error) -> Self {
        let mut error = Self::from(cause).in_file(path.display());
        error.0.message = format!("cannot {action}: {}", error.0.message);
        error
    }

    /// Attributes a system error that names no file yet to the writing of `path`.
    pub(crate) fn while_writing(mut self, path: &Path) -> Self {
        match self.0.io.take_if(|_| self.0.file.is_none()) {
            Some(cause) => Self::io("write", path, cause),
            None => self,
        }
    }

    /// Names the file or archive entry, unless a more precise one is named already.
    #[must_use]
    pub fn in_file(mut self, file: impl fmt::Display) -> Self {
        self.0.file.get_or_insert_with(|| file.to_string());
        self
    }

    pub(crate) fn at_offset(mut self, offset: usize) -> Self {
        self.0.position.get_or_insert(Position::Offset(offset));
        self
    }

    pub(crate) fn at_line(mut self, line: usize) -> Self {
        self.0.position.get_or_insert(Position::Line(line));
        self
    }

    /// Adds a line of detail.
    #[must_use]
    pub fn with_note(mut self, note: impl fmt::Display) -> Self {
        self.0.notes.push(note.to_string());
        self
    }

    /// Adds a note for each item, or for the first hundred and then their number.
    pub(crate) fn with_list(self, items: impl IntoIterator<Item: fmt::Display>) -> Self {
        self.with_first(100, items)
    }

    /// Adds a note for each of the first `most` items, and one that counts the rest.
    pub(crate) fn with_first(
        self,
        most: usize,
        items: impl IntoIterator<Item: fmt::Display>,
    ) -> Self {
        let mut items = items.into_iter();
        let error = items.by_ref().take(most).fold(self, Self::with_note);
        match items.count() {
            0 => error,
            rest => error.with_note(format_args!("and {} more", Grouped(rest))),
        }
    }

    /// Adds what another error says, as notes.
    pub(crate) fn with_also(mut self, other: Self) -> Self {
        self.0.notes.push(format!("also, {}", other.0.message));
        self.0.notes.extend(other.0.notes);
        self
    }

    /// Says what the user can do about it, in place of any earlier advice.
    #[must_use]
    pub fn with_help(mut self, help: impl fmt::Display) -> Self {
        self.0.help = Some(help.to_string());
        self
    }

    /// The broad class of the error.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The cause alone, without place or advice. It may quote the input unescaped.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    pub(crate) fn into_message(self) -> String {
        self.0.message
    }

    /// The file at fault. An archive entry is given as `app.apk/classes2.dex`.
    pub fn file(&self) -> Option<&str> {
        self.0.file.as_deref()
    }

    /// The byte offset of the fault in a binary input.
    pub fn offset(&self) -> Option<usize> {
        match self.0.position? {
            Position::Offset(offset) => Some(offset),
            Position::Line(_) => None,
        }
    }

    /// The line of the fault in a text input, counted from 1.
    pub fn line(&self) -> Option<usize> {
        match self.0.position? {
            Position::Line(line) => Some(line),
            Position::Offset(_) => None,
        }
    }

    /// What the user can do about it.
    pub fn help(&self) -> Option<&str> {
        self.0.help.as_deref()
    }

    /// The operating system's reason, for an error of kind [`ErrorKind::Io`].
    pub fn io_kind(&self) -> Option<io::ErrorKind> {
        self.0.io.as_ref().map(io::Error::kind)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Details { message, file, position, notes, help, .. } = &*self.0;
        match (file.as_ref().map(Printable), position) {
            (Some(file), Some(Position::Line(line))) => write!(f, "{file}:{line}: ")?,
            (Some(file), _) => write!(f, "{file}: ")?,
            (None, Some(Position::Line(line))) => write!(f, "line {line}: ")?,
            (None, _) => {}
        }
        write!(f, "{}", Printable(message))?;
        if let Some(Position::Offset(offset)) = position {
            write!(f, " (at offset {offset:#x})")?;
        }
        for note in notes {
            write!(f, "\n  {}", Printable(note))?;
        }
        if let Some(help) = help {
            write!(f, "\n  help: {}", Printable(help))?;
        }
        Ok(())
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {self}", self.0.kind)
    }
}

impl std::error::Error for Error {}

// An error never changes once it is shared, so no panic can leave one half changed. Without these,
// the `io::Error` in it would take the two traits from every type that holds one.
impl std::panic::UnwindSafe for Error {}
impl std::panic::RefUnwindSafe for Error {}

impl From<io::Error> for Error {
    #[cold]
    fn from(cause: io::Error) -> Self {
        let mut error = Self::new(ErrorKind::Io, &cause);
        error.0.io = Some(cause);
        error
    }
}

/// Adds the place to the error of a `Result`.
pub(crate) trait InFile {
    /// See [`Error::in_file`].
    fn in_file(self, file: impl fmt::Display) -> Self;
}

impl<T> InFile for Result<T> {
    fn in_file(self, file: impl fmt::Display) -> Self {
        self.map_err(|error| error.in_file(file))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn display_names_place_cause_and_remedy_and_escapes_controls() {
        let error = Error::malformed("bad name \x1b[2J").at_line(3).with_help("fix it");
        let error = error.in_file("a.csv").in_file("outer");
        assert_eq!(error.to_string(), "a.csv:3: bad name \\u001b[2J\n  help: fix it");
    }
}
