//! Comparing two tables.

use std::cmp::Ordering;

use crate::hiddenapi::runtime::{Access, Route, Runtime, Verdict};
use crate::hiddenapi::{FlagTable, Flags};

/// How one member differs between two tables.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Difference<'a> {
    /// The member.
    pub signature: &'a str,
    /// Its flags in the old table, if it is there.
    pub old: Option<Flags>,
    /// Its flags in the new table, if it is there.
    pub new: Option<Flags>,
}

/// The kind of a [`Difference`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Change {
    /// Only the new table has the member.
    Added,
    /// Only the old table has it.
    Removed,
    /// It moved to a stricter list.
    Tightened,
    /// It moved to a more lenient list.
    Loosened,
    /// It stayed on its list, but its domains differ.
    Retagged,
}

impl Change {
    /// Every kind of change, in order.
    pub const ALL: &[Self] =
        &[Self::Added, Self::Removed, Self::Tightened, Self::Loosened, Self::Retagged];

    /// The name in lower case.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Added => "added",
            Self::Removed => "removed",
            Self::Tightened => "tightened",
            Self::Loosened => "loosened",
            Self::Retagged => "retagged",
        }
    }
}

impl Difference<'_> {
    /// What happened to the member.
    pub fn change(&self) -> Change {
        let Some(old) = self.old else { return Change::Added };
        let Some(new) = self.new else { return Change::Removed };
        match new.list().strictness().cmp(&old.list().strictness()) {
            Ordering::Greater => Change::Tightened,
            Ordering::Less => Change::Loosened,
            Ordering::Equal => Change::Retagged,
        }
    }

    /// Whether `runtime` would let an app use the member by the old flags, and not by the new.
    pub fn becomes_denied(&self, runtime: &Runtime) -> bool {
        let is_denied = |flags| {
            runtime.verdict(&Access::new(self.signature, flags, Route::Linking)) == Verdict::Deny
        };
        self.old.map(is_denied) == Some(false) && self.new.map(is_denied) == Some(true)
    }
}

impl FlagTable {
    /// The members whose flags differ in `new`, in order. Tags are not compared.
    ///
    /// ```
    /// use dexveil::hiddenapi::{Change, FlagTable};
    ///
    /// let table = |csv: &str| {
    ///     let mut builder = FlagTable::builder();
    ///     builder.add_csv_text("flags.csv", csv)?;
    ///     builder.build()
    /// };
    /// let (old, new) = (table("La;->f:I,greylist")?, table("La;->f:I,max-target-r")?);
    /// assert!(old.diff(&new).map(|difference| difference.change()).eq([Change::Tightened]));
    /// # Ok::<(), dexveil::Error>(())
    /// ```
    pub fn diff<'a>(&'a self, new: &'a Self) -> impl Iterator<Item = Difference<'a>> {
        let (mut old, mut new) = (self.rows().peekable(), new.rows().peekable());
        let pairs = std::iter::from_fn(move || {
            let first =
                old.peek().into_iter().chain(new.peek()).min_by_key(|row| row.bytes).copied()?;
            let [old, new] = [&mut old, &mut new]
                .map(|rows| rows.next_if(|row| row.bytes == first.bytes).map(|row| row.flags()));
            Some((first, old, new))
        });
        pairs.filter(|(_, old, new)| old != new).map(|(row, old, new)| Difference {
            signature: row.signature(),
            old,
            new,
        })
    }
}
