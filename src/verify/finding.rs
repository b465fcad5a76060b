//! One thing that verifying finds, and its forms in text and JSON.

use std::fmt;

use serde::Serialize;

use crate::dex::verify::Problem;
use crate::support::text::Printable;

/// The error with which Android rejects a class.
pub(crate) const VERIFY_ERROR: &str = "VerifyError";

/// One broken rule. Its texts may quote the file unescaped.
///
/// It displays as its file, offset and message, then on lines of their own its place in the code,
/// its notes and its help, with control characters escaped.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Finding {
    pub(super) file: String,
    pub(super) offset: usize,
    pub(super) message: String,
    pub(super) error: Option<&'static str>,
    pub(super) class: Option<String>,
    pub(super) method: Option<String>,
    pub(super) address: Option<u32>,
    pub(super) missing_class: Option<String>,
    pub(super) instruction: Option<String>,
    pub(super) notes: Vec<Note>,
    pub(super) help: Option<String>,
    #[serde(skip)]
    pub(crate) culprit: Option<Culprit>,
    #[serde(skip)]
    pub(crate) topic: Topic,
}

/// The sorts of [`Finding`] that some reports treat apart.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Topic {
    #[default]
    Other,
    /// A method or the rest of a file went unchecked.
    Limit,
    /// The class cannot be loaded.
    Unloadable,
    /// The class lacks code for an inherited method. Shrinkers leave many such that are never called.
    Unimplemented,
}

/// The declaration that a [`Finding`] about a whole class goes back to.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Culprit {
    /// The descriptor of a direct supertype.
    Supertype(String),
    /// The signature of one of its methods.
    Method(String),
}

/// Part of the cause of a [`Finding`], such as where a register got its type.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Note {
    pub(super) message: String,
    pub(super) address: Option<u32>,
    pub(super) instruction: Option<String>,
    pub(super) thrown_at: Option<u32>,
}

impl Finding {
    pub(super) fn of_structure(file: &str, problem: &Problem) -> Self {
        Self {
            file: file.into(),
            offset: problem.offset(),
            message: problem.message().into(),
            ..Self::default()
        }
    }

    /// The file at fault. An archive entry is given as `app.apk/classes.dex`.
    pub fn file(&self) -> &str {
        &self.file
    }

    /// Where the faulty item is, counted from the start of that file.
    pub fn offset(&self) -> usize {
        self.offset
    }

    /// What is wrong with it.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The simple name of what Android throws, such as `VerifyError`, if it throws anything.
    pub fn error(&self) -> Option<&str> {
        self.error
    }

    /// The descriptor of the class at fault. `None` for a rule of the archive or the file.
    pub fn class(&self) -> Option<&str> {
        self.class.as_deref()
    }

    /// The signature of the method at fault.
    pub fn method(&self) -> Option<&str> {
        self.method.as_deref()
    }

    /// Where in that method the fault is, in code units.
    pub fn address(&self) -> Option<u32> {
        self.address
    }

    /// The descriptor of the absent class on which the finding rests.
    pub fn missing_class(&self) -> Option<&str> {
        self.missing_class.as_deref()
    }

    /// The instruction at [`Finding::address`], as in smali but with addresses for labels.
    pub fn instruction(&self) -> Option<&str> {
        self.instruction.as_deref()
    }

    /// How it came about.
    pub fn notes(&self) -> &[Note] {
        &self.notes
    }

    /// What may mend it.
    pub fn help(&self) -> Option<&str> {
        self.help.as_deref()
    }

    /// About how many bytes it takes.
    pub(super) fn size(&self) -> usize {
        let texts = [&self.class, &self.method, &self.missing_class, &self.instruction, &self.help];
        let of_notes =
            self.notes.iter().flat_map(|note| note.instruction.iter().chain([&note.message]));
        let all = texts.into_iter().flatten().chain([&self.file, &self.message]).chain(of_notes);
        size_of::<Self>() + all.map(String::len).sum::<usize>()
    }

    /// The message after the name of the error.
    pub(crate) fn headline(&self) -> impl fmt::Display {
        fmt::from_fn(|f| {
            self.error.iter().try_for_each(|error| write!(f, "{error}: "))?;
            f.write_str(&self.message)
        })
    }

    /// The lines between the headline and the help.
    pub(super) fn details(&self) -> impl Iterator<Item = String> {
        let place = self.method.as_ref().or(self.class.as_ref()).map(|it| format!("in {it}"));
        let instruction = self.address.map(|address| match &self.instruction {
            Some(instruction) => format!("at {address:#x}: {instruction}"),
            None => format!("at {address:#x}"),
        });
        place
            .into_iter()
            .chain(instruction)
            .chain(self.notes.iter().map(|note| format!("note: {note}")))
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {:#x}: {}", Printable(&self.file), self.offset, Printable(self.headline()))?;
        self.details().try_for_each(|line| write!(f, "\n  {}", Printable(line)))?;
        self.help.iter().try_for_each(|help| write!(f, "\n  help: {}", Printable(help)))
    }
}

impl Note {
    /// What happens there. It may quote the file unescaped.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The instruction that it is about, in the method of its finding.
    pub fn address(&self) -> Option<u32> {
        self.address
    }

    /// The address of an instruction that throws, if the note is about the path of that exception.
    pub fn thrown_at(&self) -> Option<u32> {
        self.thrown_at
    }

    /// The instruction at [`Note::address`], as for [`Finding::instruction`].
    pub fn instruction(&self) -> Option<&str> {
        self.instruction.as_deref()
    }
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.thrown_at
            .iter()
            .try_for_each(|at| write!(f, "when the instruction at {at:#x} throws, "))?;
        write!(f, "{}", Printable(&self.message))?;
        self.address.iter().try_for_each(|address| write!(f, " at {address:#x}"))?;
        self.instruction
            .iter()
            .try_for_each(|instruction| write!(f, ": {}", Printable(instruction)))
    }
}
