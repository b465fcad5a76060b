//! The members that one class declares.

use std::ops::Range;

use crate::Result;
use crate::dex::{AccessFlags, MemberKind};

/// What is known of a field or method, apart from its name and type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Member {
    pub(crate) kind: MemberKind,
    pub(crate) access: AccessFlags,
    /// Its number in its source. In a DEX file, that is its row in the field or method table.
    pub(crate) id: u32,
}

/// The members of one class, sorted by what follows the arrow of their signatures.
#[derive(Debug, Default)]
pub(crate) struct Declarations {
    text: Vec<u8>,
    rows: Vec<Row>,
}

#[derive(Debug)]
struct Row {
    /// The start of the text, which settles most comparisons without a look at the rest.
    key: u64,
    text: Range<u32>,
    member: Member,
}

/// The first eight bytes, padded with zeros, which order as the texts do.
#[inline]
fn key(text: &[u8]) -> u64 {
    let padded = || std::array::from_fn(|at| text.get(at).copied().unwrap_or(0));
    u64::from_be_bytes(text.first_chunk().copied().unwrap_or_else(padded))
}

/// One of a class's [`Declarations`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Declared<'a> {
    pub(crate) position: usize,
    /// `name(I)V` or `name:I`, in MUTF-8.
    pub(crate) text: &'a [u8],
    pub(crate) member: Member,
}

impl Declarations {
    /// Gathers about `count` members. `next` appends the text of one to the buffer, which must stay
    /// below 4 GiB, and gives `None` after the last. `scratch` can serve for many classes.
    #[inline]
    pub(crate) fn gather(
        count: usize,
        scratch: &mut Vec<u8>,
        mut next: impl FnMut(&mut Vec<u8>) -> Result<Option<Member>>,
    ) -> Result<Self> {
        let (mut rows, mut start) = (Vec::with_capacity(count), 0);
        scratch.clear();
        while let Some(member) = next(scratch)? {
            let end = scratch.len() as u32;
            rows.push(Row { key: key(&scratch[start as usize..]), text: start..end, member });
            start = end;
        }
        let text = |row: &Row| slice(scratch, &row.text);
        rows.sort_by(|a, b| a.key.cmp(&b.key).then_with(|| text(a).cmp(text(b))));
        Ok(Self { text: scratch.clone(), rows })
    }

    pub(crate) fn len(&self) -> usize {
        self.rows.len()
    }

    /// The text of all the members, joined in no particular order.
    pub(crate) fn joined_text(&self) -> &[u8] {
        &self.text
    }

    #[inline]
    pub(super) fn at(&self, position: usize) -> Declared<'_> {
        let Row { text, member, .. } = &self.rows[position];
        Declared { position, text: slice(&self.text, text), member: *member }
    }

    pub(crate) fn iter(&self) -> impl ExactSizeIterator<Item = Declared<'_>> {
        (0..self.len()).map(|position| self.at(position))
    }

    /// The member `name(I)V` or `name:I`.
    #[inline]
    pub(crate) fn find(&self, member: &[u8]) -> Option<Declared<'_>> {
        let sought = key(member);
        let compare =
            |row: &Row| row.key.cmp(&sought).then_with(|| slice(&self.text, &row.text).cmp(member));
        let found = self.rows.binary_search_by(compare);
        found.ok().map(|position| self.at(position))
    }
}

#[inline]
fn slice<'a>(text: &'a [u8], range: &Range<u32>) -> &'a [u8] {
    &text[range.start as usize..range.end as usize]
}
