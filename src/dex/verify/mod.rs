//! The structural rules that ART enforces when it loads a DEX file, and the targets of branches.
//!
//! ART checks the types in method bodies later, class by class, and so does [`verify`](crate::verify).
//!
//! ```
//! use dexveil::dex::{read::Dex, verify};
//! # let jar = dexveil::container::Container::open("examples/platform.jar")?;
//! # let mut bytes = jar.entries()[0].load(&dexveil::Silent)?.bytes().to_vec();
//!
//! assert!(verify::problems(&Dex::parse(&bytes)?).is_empty());
//! bytes[8] ^= 1;
//! assert_eq!(verify::problems(&Dex::parse(&bytes)?)[0].offset(), 8);
//! # Ok::<(), dexveil::Error>(())
//! ```

mod access;
mod annotations;
mod classes;
mod code;
mod layout;
mod names;
mod tables;

use std::fmt;
use std::num::NonZeroU8;

pub(crate) use self::code::{check_indexes, check_keys};
pub(super) use self::layout::check_hiddenapi_section;
use super::read::{ClassDef, Dex};
use super::{AccessFlags, MemberIndex, SectionKind, Version};
use crate::support::text::Printable;
use crate::support::{Budget, limits};
use crate::{Error, Result};

/// One broken rule. It displays as its offset and its message.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Problem {
    offset: usize,
    message: String,
}

impl Problem {
    pub(crate) fn new(offset: usize, message: impl fmt::Display) -> Self {
        const LONGEST: usize = 400;

        let mut message = message.to_string();
        if message.len() > LONGEST {
            message.replace_range(message.floor_char_boundary(LONGEST).., "...");
        }
        Self { offset, message }
    }

    pub(crate) fn from_error(error: &Error) -> Self {
        Self::new(error.offset().unwrap_or(0), error.message())
    }

    /// Where the faulty item is, counted from the start of the file or container.
    pub fn offset(&self) -> usize {
        self.offset
    }

    /// What is wrong with it. It may quote the file unescaped.
    pub fn message(&self) -> &str {
        &self.message
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:#x}: {}", self.offset, Printable(&self.message))
    }
}

/// Every problem of a DEX file, in the order of their offsets.
///
/// Access flags are taken as they are, so Android 9's hidden-API marks count as problems.
/// [`hiddenapi::verify`](crate::hiddenapi::verify) knows of those.
pub fn problems(dex: &Dex<'_>) -> Vec<Problem> {
    check(dex, Rules::default()).problems
}

/// How far into method bodies the checks go.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Depth {
    /// As far as ART goes when it loads a file.
    Load,
    /// Also through every instruction.
    #[default]
    Instructions,
}

/// What a file is held to.
#[derive(Clone, Copy)]
pub(crate) struct Rules {
    pub(crate) depth: Depth,
    /// Takes any hidden-API mark out of a member's access flags.
    pub(crate) plain_access: fn(AccessFlags) -> AccessFlags,
    /// The newest version that the runtime knows. It allows that one's names in every file.
    pub(crate) names_of: Version,
}

impl Default for Rules {
    fn default() -> Self {
        Self { depth: Depth::default(), plain_access: |access| access, names_of: Version::V041 }
    }
}

/// The broken rules of a file, in the order of their offsets.
#[derive(Debug, Default)]
pub(crate) struct Findings {
    pub(crate) problems: Vec<Problem>,
    /// Rules of the format that ART does not enforce.
    pub(crate) warnings: Vec<Problem>,
}

pub(crate) fn check(dex: &Dex<'_>, rules: Rules) -> Findings {
    let mut verifier = Verifier::new(dex, rules);
    verifier.valid_names = vec![false; dex.header().string_ids.size as usize];
    verifier.initials = vec![None; dex.header().string_ids.size as usize];
    // Each step comes after those that refer to its items.
    verifier.layout();
    verifier.tables();
    verifier.classes();
    verifier.code_items();
    verifier.annotations();
    verifier.hiddenapi_section();

    let is_cut_short = verifier.is_exhausted();
    let Verifier { mut problems, mut warnings, .. } = verifier;
    for found in [&mut problems, &mut warnings] {
        found.sort();
        found.dedup();
    }
    if is_cut_short {
        let message =
            "verification stopped at its limit: too many problems, or items shared too widely";
        problems.push(Problem::new(dex.data().len(), message));
    }
    Findings { problems, warnings }
}

/// The members of a class whose access flags, names or initial values make ART refuse the
/// file, each with the rest of a sentence about it. Nothing else of the file is checked.
pub(crate) fn faulty_members(
    dex: &Dex<'_>,
    class: &ClassDef,
    rules: Rules,
) -> Result<Vec<(MemberIndex, String)>> {
    Verifier::new(dex, rules).faulty_members(class)
}

struct Verifier<'a> {
    dex: &'a Dex<'a>,
    rules: Rules,
    problems: Vec<Problem>,
    warnings: Vec<Problem>,
    items: ItemsByKind,
    /// For each string, whether it has passed as the name of a member.
    valid_names: Vec<bool>,
    /// The first byte of each string that has been read. Looking at it again would miss the cache.
    initials: Vec<Option<NonZeroU8>>,
    /// The work that may yet be done, roughly in bytes read.
    budget: Budget,
}

/// Where the items of one kind start.
#[derive(Default)]
struct Items {
    offsets: Vec<u32>,
    /// A bit for each byte from the first item on, set where one starts, if a walk over the section
    /// found them all. If not, as in CompactDex or after a broken item, those that something refers
    /// to are collected instead.
    starts: Option<Vec<u64>>,
}

/// The [`Items`] of the kinds that others refer to, which are `0x100N` and `0x200N`.
#[derive(Default)]
struct ItemsByKind([[Items; 8]; 2]);

impl ItemsByKind {
    #[inline]
    fn get_mut(&mut self, SectionKind(kind): SectionKind) -> Option<&mut Items> {
        let group = usize::from(kind >> 12).checked_sub(1)?;
        self.0.get_mut(group)?.get_mut(usize::from(kind & 0xfff))
    }

    fn insert(&mut self, kind: SectionKind, items: Items) {
        if let Some(slot) = self.get_mut(kind) {
            *slot = items;
        }
    }
}

impl Items {
    /// All the items of a section, in order.
    fn complete(offsets: Vec<u32>) -> Self {
        let first = offsets.first().copied().unwrap_or(0);
        let mut starts = vec![0; offsets.last().map_or(0, |last| (last - first) as usize / 64 + 1)];
        for bit in offsets.iter().map(|offset| (offset - first) as usize) {
            starts[bit / 64] |= 1 << (bit % 64);
        }
        Self { offsets, starts: Some(starts) }
    }

    /// Whether an item starts at `offset`, if that is known.
    fn has(&self, offset: u32) -> Option<bool> {
        let bit = self.offsets.first().and_then(|&first| offset.checked_sub(first));
        let word =
            |bit: u32| self.starts.as_ref()?.get(bit as usize / 64).map(|word| word >> (bit % 64));
        self.starts.is_some().then(|| bit.and_then(word).is_some_and(|word| word & 1 != 0))
    }
}

/// Fails the current check unless a condition holds.
macro_rules! require {
    ($condition:expr, $($message:tt)+) => {
        if !$condition {
            return Err($crate::Error::malformed(format_args!($($message)+)));
        }
    };
}
use require;

impl<'a> Verifier<'a> {
    fn new(dex: &'a Dex<'a>, rules: Rules) -> Self {
        Self {
            dex,
            rules,
            problems: Vec::new(),
            warnings: Vec::new(),
            items: ItemsByKind::default(),
            valid_names: Vec::new(),
            initials: Vec::new(),
            budget: Budget::for_work(dex.data().len()),
        }
    }

    fn is_exhausted(&self) -> bool {
        self.budget.is_exhausted() || self.problems.len() >= limits::PROBLEMS
    }

    /// Runs one check of the data item at `offset`. Its first failure is a problem.
    fn check(&mut self, offset: usize, check: impl FnOnce(&mut Self) -> Result<()>) {
        self.check_at(self.dex.data_start() + offset, check);
    }

    /// As [`Verifier::check_at`], for a rule that ART does not enforce.
    fn advise(&mut self, offset: usize, check: impl FnOnce(&mut Self) -> Result<()>) {
        if let Err(error) = check(self)
            && self.warnings.len() < limits::PROBLEMS
        {
            self.warnings.push(Problem::new(offset, error.message()));
        }
    }

    /// As [`Verifier::check`], for the header and the tables, whose offsets are never relative.
    fn check_at(&mut self, offset: usize, check: impl FnOnce(&mut Self) -> Result<()>) {
        if !self.is_exhausted()
            && let Err(error) = check(self)
            && !self.budget.is_exhausted()
        {
            self.problems.push(Problem::new(offset, error.message()));
        }
    }

    /// Accounts for work on something that other items may share.
    fn spend(&mut self, work: usize) -> Result<()> {
        self.budget.spend_alone(work)
    }

    /// Accounts for a read that went wrong, which may have gone as far as the end of the file.
    fn spend_on_failure(&mut self) {
        _ = self.spend(self.dex.data().len());
    }

    /// Requires that an item of `kind` starts at `offset`.
    #[inline]
    fn refer(&mut self, kind: SectionKind, offset: u32) -> Result<()> {
        let items = self.items.get_mut(kind).expect("only data items are referred to");
        if let Some(is_start) = items.has(offset) {
            require!(is_start, "no {} starts at {offset:#x}", kind.name().unwrap_or_default());
        } else {
            self.dex.check_offset("an item", offset)?;
            items.offsets.push(offset);
        }
        Ok(())
    }

    /// As [`Verifier::refer`], where zero means none.
    fn refer_unless_zero(&mut self, kind: SectionKind, offset: u32) -> Result<()> {
        if offset == 0 { Ok(()) } else { self.refer(kind, offset) }
    }

    /// Runs `check` once on each item of `kind`.
    fn each(&mut self, kind: SectionKind, mut check: impl FnMut(&mut Self, u32) -> Result<()>) {
        let Some(Items { offsets, starts }) = self.items.get_mut(kind) else { return };
        let (mut offsets, may_overlap) = (offsets.clone(), starts.is_none());
        if may_overlap {
            offsets.sort_unstable();
            offsets.dedup();
        }
        for offset in offsets {
            self.check(offset as usize, |this| {
                if may_overlap {
                    let end =
                        this.dex.item_end(kind, offset).inspect_err(|_| this.spend_on_failure())?;
                    this.spend(end - offset as usize)?;
                }
                check(this, offset)
            });
        }
    }
}
