//! Signatures with their flags, sorted.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::fmt;
use std::io::{self, Write};
use std::ops::Range;

use bytes::Bytes;
use foldhash::HashMap;

use crate::hiddenapi::{Flags, Labels, TableBuilder, Tags};
use crate::names::signature;
use crate::support::text::Counted;
use crate::{Error, Monitor};

/// The flags of many members, as a `hiddenapi-flags.csv` holds them.
///
/// Signatures are sorted by their bytes in UTF-8, and each occurs once. They point into the files
/// that they came from, so a table costs little more than those.
///
/// ```
/// use dexveil::hiddenapi::{ApiList, FlagTable};
///
/// let mut builder = FlagTable::builder();
/// builder.add_csv_text("flags.csv", "La/B;->f:I,greylist\nLa/B;->m()V,blocked,test-api")?;
/// let table = builder.build()?;
/// assert_eq!(table.get("La/B;->f:I").map(|row| row.flags().list()), Some(ApiList::UNSUPPORTED));
/// assert_eq!(table.with_prefix("La/B;->").len(), 2);
/// # Ok::<(), dexveil::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct FlagTable {
    pub(super) buffers: Vec<Bytes>,
    pub(crate) slots: Vec<Slot>,
    pub(super) skipped: Vec<SkippedLines>,
}

/// The lines of one text list that name a class and no member.
#[derive(Clone, Debug)]
pub(super) struct SkippedLines {
    pub(super) file: String,
    pub(super) first_line: usize,
    pub(super) count: usize,
}

/// Where a signature is, and what is said of it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Slot {
    pub(super) buffer: u32,
    pub(super) start: u32,
    pub(super) length: u32,
    pub(crate) labels: Labels,
}

impl Slot {
    #[inline]
    pub(super) fn signature<'a>(&self, buffers: &'a [Bytes]) -> &'a [u8] {
        &buffers[self.buffer as usize][self.start as usize..][..self.length as usize]
    }
}

/// One member of a [`FlagTable`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Row<'a> {
    pub(crate) position: usize,
    pub(crate) bytes: &'a [u8],
    pub(crate) labels: Labels,
}

impl<'a> Row<'a> {
    /// The signature, such as `Lpkg/Class;->name(I)V`. It holds no control characters: a name
    /// that has one, or a comma, quote, backslash or lone surrogate, has `\uXXXX` in its place.
    pub fn signature(&self) -> &'a str {
        // Every way into a table checks or produces UTF-8.
        str::from_utf8(self.bytes).unwrap_or_default()
    }

    /// The list and the domains.
    pub fn flags(&self) -> Flags {
        self.labels.flags
    }

    /// What else the line of the CSV file said.
    pub fn tags(&self) -> Tags {
        self.labels.tags
    }

    /// The list, domains and tags, as they follow the signature in a CSV file.
    pub fn labels(&self) -> impl fmt::Display + use<> {
        self.labels
    }
}

impl FlagTable {
    /// Starts a table from CSV files, text lists or marked DEX files.
    pub fn builder() -> TableBuilder {
        TableBuilder::default()
    }

    pub(crate) fn warn_of_skipped_lines(&self, monitor: &dyn Monitor) {
        for SkippedLines { file, first_line, count } in &self.skipped {
            let lines = Counted(*count, "line");
            monitor.warn(
                Error::malformed(format_args!("skipped {lines} with a class but no member"))
                    .in_file(file)
                    .at_line(*first_line)
                    .with_help("only fields and methods have flags, so list those"),
            );
        }
    }

    /// How many members there are.
    pub fn len(&self) -> usize {
        self.slots.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.slots.is_empty()
    }

    #[inline]
    pub(crate) fn row(&self, position: usize) -> Row<'_> {
        let slot = &self.slots[position];
        Row { position, bytes: slot.signature(&self.buffers), labels: slot.labels }
    }

    /// Every member, in order.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = Row<'_>> + Clone {
        (0..self.len()).map(|position| self.row(position))
    }

    /// The member with exactly this signature.
    pub fn get(&self, signature: &str) -> Option<Row<'_>> {
        let found = self
            .slots
            .binary_search_by_key(&signature.as_bytes(), |slot| slot.signature(&self.buffers));
        Some(self.row(found.ok()?))
    }

    /// The members whose signatures start with `prefix`, in order.
    pub fn with_prefix(&self, prefix: &str) -> impl ExactSizeIterator<Item = Row<'_>> + use<'_> {
        self.prefixed(prefix.as_bytes(), None).map(|position| self.row(position))
    }

    /// The members of the class with this descriptor, given in MUTF-8 as a DEX file has it.
    pub(crate) fn class(&self, descriptor: &[u8]) -> Scope<'_> {
        self.class_after(descriptor, None)
    }

    fn class_after(&self, descriptor: &[u8], hint: Option<usize>) -> Scope<'_> {
        let descriptor = signature::spell_bytes(descriptor);
        let range = self.prefixed(&descriptor, hint);
        Scope {
            table: self,
            next: range.start,
            range,
            prefix_length: descriptor.len() + signature::ARROW.len(),
        }
    }

    /// The rows that start with `prefix`, which are probably at `hint` or soon after.
    fn prefixed(&self, prefix: &[u8], hint: Option<usize>) -> Range<usize> {
        let is_before = |slot: &Slot| slot.signature(&self.buffers) < prefix;
        let start = match hint.filter(|&hint| self.slots[..hint].last().is_some_and(is_before)) {
            Some(hint) => hint + gallop(&self.slots[hint..], is_before),
            None => self.slots.partition_point(is_before),
        };
        start
            ..start
                + gallop(&self.slots[start..], |slot| {
                    slot.signature(&self.buffers).starts_with(prefix)
                })
    }

    /// Writes the table as a `hiddenapi-flags.csv`, in today's names.
    ///
    /// # Errors
    ///
    /// Those of `out`, which should be buffered.
    pub fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        self.write_rows(0..self.len(), out)
    }

    pub(crate) fn write_rows(&self, rows: Range<usize>, out: &mut dyn Write) -> io::Result<()> {
        let mut endings = HashMap::<Labels, String>::default();
        for row in rows.map(|position| self.row(position)) {
            let ending = endings.entry(row.labels).or_insert_with(|| row.labels.line_ending());
            out.write_all(row.bytes)?;
            out.write_all(ending.as_bytes())?;
        }
        Ok(())
    }
}

/// As `partition_point`, but quick where the answer is small.
fn gallop(slots: &[Slot], holds: impl Fn(&Slot) -> bool) -> usize {
    let (mut start, mut step) = (0, 1);
    while slots.get(start + step - 1).is_some_and(&holds) {
        (start, step) = (start + step, step * 2);
    }
    start + slots[start..slots.len().min(start + step - 1)].partition_point(holds)
}

/// The rows of one class.
#[derive(Clone, Debug)]
pub(crate) struct Scope<'a> {
    table: &'a FlagTable,
    range: Range<usize>,
    /// The length of the class and the arrow.
    prefix_length: usize,
    /// The row after the member that [`Scope::next_member`] looked for last.
    next: usize,
}

impl<'a> Scope<'a> {
    pub(crate) fn is_empty(&self) -> bool {
        self.range.is_empty()
    }

    pub(crate) fn rows(&self) -> impl ExactSizeIterator<Item = Row<'a>> + Clone + use<'a> {
        let table = self.table;
        self.range.clone().map(|position| table.row(position))
    }

    /// As [`FlagTable::class`], but quicker for a class that sorts soon after this one.
    pub(crate) fn next_class(&self, descriptor: &[u8]) -> Self {
        self.table.class_after(descriptor, Some(self.range.end))
    }

    /// Starts loading the first `count` rows, so that their cache misses overlap.
    pub(crate) fn prefetch(&self, count: usize) {
        let slots = self.table.slots[self.range.clone()].iter().take(count);
        let ends = |slot| self.member_of(slot).first().zip(self.member_of(slot).last());
        std::hint::black_box(
            slots.filter_map(ends).fold(0, |sum, (first, last)| sum ^ first ^ last),
        );
    }

    /// As [`Scope::member`], but quicker for the member that sorts after the last one found.
    #[inline]
    pub(crate) fn next_member(&mut self, member: &[u8]) -> Option<Row<'a>> {
        let slots = &self.table.slots[..self.range.end];
        let is_before = |slot: &Slot| self.member_of(slot) < member;
        let position = match slots.get(self.next).map(|guess| self.member_of(guess).cmp(member)) {
            Some(Ordering::Equal) => Some(self.next),
            order => {
                let position = match order {
                    Some(Ordering::Less) => {
                        self.next + 1 + gallop(&slots[self.next + 1..], is_before)
                    }
                    _ if slots[self.range.start..self.next].last().is_none_or(is_before) => {
                        self.next
                    }
                    _ => self.range.start + gallop(&slots[self.range.start..self.next], is_before),
                };
                self.next = position;
                slots.get(position).filter(|slot| self.member_of(slot) == member).map(|_| position)
            }
        };
        let Some(position) = position else { return self.find_respelt(member) };
        self.next = position + 1;
        Some(self.table.row(position))
    }

    /// The member `name(I)V` or `name:I` of the class, given in MUTF-8 as a DEX file has it.
    #[inline]
    pub(crate) fn member(&self, member: &[u8]) -> Option<Row<'a>> {
        self.find(member).or_else(|| self.find_respelt(member))
    }

    /// Nearly every name is spelt the same in a list, so only a miss pays for the conversion.
    fn find_respelt(&self, member: &[u8]) -> Option<Row<'a>> {
        match signature::spell_bytes(member) {
            Cow::Owned(spelt) => self.find(&spelt),
            Cow::Borrowed(_) => None,
        }
    }

    #[inline]
    fn member_of(&self, slot: &Slot) -> &'a [u8] {
        slot.signature(&self.table.buffers).get(self.prefix_length..).unwrap_or_default()
    }

    #[inline]
    fn find(&self, member: &[u8]) -> Option<Row<'a>> {
        let slots = &self.table.slots[self.range.clone()];
        let found = slots.binary_search_by_key(&member, |slot| self.member_of(slot));
        Some(self.table.row(self.range.start + found.ok()?))
    }
}
