//! What a search has found.

use std::fmt;
use std::io::Write;
use std::ops::Range;
use std::sync::Arc;

use foldhash::HashSet;
use serde::Serialize;

use crate::Result;
use crate::support::json;
use crate::support::text::Printable;

/// The result of [`find`](super::find).
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct References {
    /// One for each use by an instruction, by target and then in the order of the files. Those of
    /// further levels follow.
    pub references: Vec<Reference>,
    /// The uses outside instructions, in the same order.
    pub mentions: Vec<Mention>,
    /// How many strings are left out that only contain the one which was asked for.
    pub longer_strings: usize,
    #[serde(skip)]
    pub(super) are_strings: bool,
}

/// An instruction that uses a class, a member or a string.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Reference {
    /// What is used: a descriptor, a signature, or the string itself.
    pub target: Arc<str>,
    /// How.
    #[serde(serialize_with = "json::display")]
    pub kind: UseKind,
    /// The subclass that the instruction names, if it reaches the target by inheritance.
    pub through: Option<Arc<str>>,
    /// The method that the instruction names, if the target only overrides that. Whether the
    /// target runs then depends on the object.
    pub overridden: Option<Arc<str>>,
    /// The signature of the method that has the instruction.
    pub method: Arc<str>,
    /// The method into which R8 has inlined that, if the mapping shows one. The address and any
    /// callers are then this one's.
    pub inlined_into: Option<Arc<str>>,
    /// Its address, in code units.
    pub address: u32,
    /// Its mnemonic.
    pub instruction: &'static str,
    /// The source file, if the code or the mapping names one.
    pub source_file: Option<Arc<str>>,
    /// The line in it.
    pub line: Option<u32>,
    /// The DEX file.
    pub file: Arc<str>,
    /// 1 for a use of what the query names, 2 for a call of a method that has one, and so on.
    pub depth: u32,
    /// The methods that its `method` overrides, if their calls are listed under another override.
    pub also_called_as: Vec<Arc<str>>,
    /// Where the callers of its method are among the references.
    #[serde(skip)]
    pub(super) expands: Option<Range<usize>>,
}

/// What an instruction does with its target.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum UseKind {
    /// It calls a method.
    Call,
    /// It reads a field.
    Read,
    /// It writes a field.
    Write,
    /// It makes an object of a class, or an array of them.
    New,
    /// It tests or casts an object.
    Check,
    /// It loads a string or a class.
    Constant,
    /// It takes a method handle for a member, as a lambda may.
    Handle,
}

/// A use outside instructions.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Mention {
    /// As [`Reference::target`].
    pub target: Arc<str>,
    /// Where in the item.
    #[serde(serialize_with = "json::display")]
    pub kind: MentionKind,
    /// The class or member that has it.
    pub item: Arc<str>,
    /// The DEX file.
    pub file: Arc<str>,
}

/// The part of a class or member that mentions something.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum MentionKind {
    /// The superclass or an interface.
    Supertype,
    /// The type of a field, a parameter or a result.
    Signature,
    /// An exception handler.
    Catch,
    /// The initial value of a static field.
    Value,
    /// An annotation.
    Annotation,
}

impl fmt::Display for UseKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Call => "call",
            Self::Read => "read",
            Self::Write => "write",
            Self::New => "new",
            Self::Check => "check",
            Self::Constant => "constant",
            Self::Handle => "handle",
        })
    }
}

impl fmt::Display for MentionKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Supertype => "supertype",
            Self::Signature => "signature",
            Self::Catch => "catch",
            Self::Value => "value",
            Self::Annotation => "annotation",
        })
    }
}

impl Reference {
    fn host(&self) -> &str {
        self.inlined_into.as_ref().unwrap_or(&self.method)
    }
}

/// One line without the target, which is safe to print.
impl fmt::Display for Reference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} in {}", self.kind, Printable(&self.method))?;
        if let Some(host) = &self.inlined_into {
            write!(f, ", inlined into {}", Printable(host))?;
        }
        write!(f, " at {:#x}", self.address)?;
        match (&self.source_file, self.line) {
            (Some(file), Some(line)) => write!(f, " ({}:{line})", Printable(file))?,
            (None, Some(line)) => write!(f, " (line {line})")?,
            (_, None) => {}
        }
        match (&self.through, &self.overridden) {
            (Some(class), _) => write!(f, ", through {}", Printable(class)),
            (_, Some(method)) => write!(f, ", as an override of {}", Printable(method)),
            (None, None) => Ok(()),
        }
    }
}

impl References {
    /// Whether nothing uses what the query names.
    pub fn is_empty(&self) -> bool {
        self.references.is_empty() && self.mentions.is_empty()
    }

    /// Writes each target with its uses below it, and their callers as a tree. With `names_files`,
    /// each use has its DEX file.
    ///
    /// # Errors
    ///
    /// If `out` fails.
    pub fn write_text(&self, names_files: bool, out: &mut dyn Write) -> Result<()> {
        let first_level = self.references.partition_point(|it| it.depth == 1);
        let (mut next, mut mentions) = (0, self.mentions.iter().peekable());
        let expanded = self.references.iter().filter(|it| {
            it.expands.as_ref().is_some_and(|it| !it.is_empty()) || !it.also_called_as.is_empty()
        });
        let tree = Tree {
            all: &self.references,
            expanded: expanded.map(Reference::host).collect(),
            names_files,
        };
        loop {
            let rest = &self.references[next..first_level];
            let heads = [rest.first().map(|it| &it.target), mentions.peek().map(|it| &it.target)];
            let Some(target) = heads.into_iter().flatten().min() else { return Ok(()) };
            match self.are_strings {
                true => writeln!(out, "\"{}\"", Printable(target))?,
                false => writeln!(out, "{}", Printable(target))?,
            }
            let end = next + rest.partition_point(|it| it.target == *target);
            tree.write(std::mem::replace(&mut next, end)..end, out)?;
            while let Some(mention) = mentions.next_if(|it| it.target == *target) {
                write!(out, "  {} in {}", mention.kind, Printable(&mention.item))?;
                tree.end_line(&mention.file, out)?;
            }
        }
    }
}

struct Tree<'a> {
    all: &'a [Reference],
    /// The methods whose callers are shown somewhere.
    expanded: HashSet<&'a str>,
    names_files: bool,
}

impl Tree<'_> {
    /// A chain of callers can be as long as the program, so this does not recurse.
    fn write(&self, roots: Range<usize>, out: &mut dyn Write) -> Result<()> {
        const DEEPEST_INDENT: usize = 64;

        let mut levels = vec![roots];
        while let Some(level) = levels.last_mut() {
            let Some(reference) = level.next().map(|position| &self.all[position]) else {
                levels.pop();
                continue;
            };
            write!(out, "{:1$}{reference}", "", 2 * levels.len().min(DEEPEST_INDENT))?;
            if reference.expands.is_none() && self.expanded.contains(reference.host()) {
                write!(out, " [callers shown elsewhere]")?;
            }
            for overridden in &reference.also_called_as {
                write!(out, " [calls of {} shown elsewhere]", Printable(overridden))?;
            }
            self.end_line(&reference.file, out)?;
            levels.extend(reference.expands.clone());
        }
        Ok(())
    }

    fn end_line(&self, file: &str, out: &mut dyn Write) -> Result<()> {
        if self.names_files {
            write!(out, " [{}]", Printable(file))?;
        }
        Ok(writeln!(out)?)
    }
}
