//! One difference.

use std::fmt;

use serde::Serialize;

use crate::support::json;
use crate::support::text::Printable;

/// One way in which a class or a member differs.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Change {
    /// The descriptor of the class, or the signature of the member. The members of a class that
    /// is added or removed have no changes of their own.
    pub item: String,
    /// What has happened to it.
    #[serde(serialize_with = "json::display")]
    pub kind: ChangeKind,
    /// What it was, for access flags, hidden-API flags and supertypes.
    pub old: Option<String>,
    /// What it is, for the same.
    pub new: Option<String>,
    /// The DEX file that has the item: the new one, unless its class is removed.
    pub file: String,
}

/// What can differ.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum ChangeKind {
    /// Only the new side has it.
    Added,
    /// Only the old side has it.
    Removed,
    /// Its access flags.
    Access,
    /// A member's hidden-API flags.
    HiddenApi,
    /// The superclass or the set of interfaces.
    Supertypes,
    /// Its annotations, or those of its parameters.
    Annotations,
    /// The initial value of a static field.
    Value,
    /// A method's registers, instructions or handlers.
    Code,
    /// A class's source file, or the lines and names in a method whose code is the same.
    DebugInfo,
}

impl fmt::Display for ChangeKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Added => "added",
            Self::Removed => "removed",
            Self::Access => "access",
            Self::HiddenApi => "hidden-api",
            Self::Supertypes => "supertypes",
            Self::Annotations => "annotations",
            Self::Value => "value",
            Self::Code => "code",
            Self::DebugInfo => "debug-info",
        })
    }
}

/// One line, which is safe to print.
impl fmt::Display for Change {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:11}  {}", self.kind, Printable(&self.item))?;
        match (&self.old, &self.new) {
            (Some(old), Some(new)) => write!(f, ": {} => {}", Printable(old), Printable(new)),
            _ => Ok(()),
        }
    }
}
