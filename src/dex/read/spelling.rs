//! Spelling out many members of one file quickly.

use std::ops::RangeInclusive;

use rayon::prelude::*;

use super::{Dex, u16_at, u32_at};
use crate::dex::{MemberIndex, ProtoIndex, TypeIndex};
use crate::support::limits;
use crate::support::parallel::in_order;
use crate::{Error, Result};

/// The text of every prototype of a file.
///
/// Methods outnumber prototypes, and each parameter costs three dependent loads from far-apart
/// tables. A walk over all members is about twice as fast with the prototypes spelt once.
#[derive(Debug)]
pub(crate) struct Spelling<'a> {
    dex: &'a Dex<'a>,
    pages: Vec<Page>,
}

/// Up to [`PAGE`] prototypes, one after another.
#[derive(Debug)]
struct Page {
    text: Vec<u8>,
    /// Where each prototype starts in `text`, and then where the last ends.
    bounds: Vec<u32>,
}

const PAGE: usize = 1024;

impl<'a> Spelling<'a> {
    pub(crate) fn new(dex: &'a Dex<'a>) -> Result<Self> {
        // A method's index of its prototype has 16 bits.
        let count = dex.proto_ids.len().min(1 << 16);
        let page_count = count.div_ceil(PAGE);
        let pages = (0..page_count).into_par_iter().map(|page| {
            let (mut text, mut bounds) = (Vec::with_capacity(64 * PAGE.min(count)), vec![0]);
            for index in page * PAGE..count.min((page + 1) * PAGE) {
                dex.write_proto(ProtoIndex(index as u32), &mut text)?;
                dex.check_text_length(text.len() * page_count)?;
                bounds.push(text.len() as u32);
            }
            Ok(Page { text, bounds })
        });
        Ok(Self { dex, pages: in_order(pages)? })
    }

    /// Starts loading the names of the members of `classes`. They lie all over the file, and in a
    /// loop that does nothing else their cache misses overlap.
    pub(crate) fn prefetch(&self, classes: RangeInclusive<TypeIndex>) {
        const MOST: usize = 8192;

        let Dex { field_ids, method_ids, string_ids, data, .. } = self.dex;
        let first_byte = |id: &[u8; 8]| {
            data.get(u32::from_le_bytes(*string_ids.get(u32_at(id, 4) as usize)?) as usize)
        };
        for ids in [field_ids, method_ids] {
            let class = |id: &[u8; 8]| TypeIndex(u16_at(id, 0).into());
            let from_first = ids[ids.partition_point(|id| class(id) < *classes.start())..].iter();
            let own = from_first.take(MOST).take_while(|id| class(id) <= *classes.end());
            std::hint::black_box(own.filter_map(first_byte).fold(0, |sum, byte| sum ^ byte));
        }
    }

    /// Appends `name(I)V` or `name:I`, as [`Dex::write_member`] does.
    #[inline]
    pub(crate) fn write_member(&self, index: MemberIndex, out: &mut Vec<u8>) -> Result<()> {
        if let MemberIndex::Method(method) = index {
            let id = self.dex.method_id(method)?;
            let proto = id.proto.0 as usize;
            if let Some(page) = self.pages.get(proto / PAGE)
                && let Some(&[start, end, ..]) = page.bounds.get(proto % PAGE..)
            {
                out.extend_from_slice(self.dex.string(id.name)?.as_bytes());
                out.extend_from_slice(&page.text[start as usize..end as usize]);
                return Ok(());
            }
        }
        self.dex.write_member(index, out)
    }
}

impl Dex<'_> {
    /// Refuses signatures of `length` bytes in all, if the file is too small to justify them.
    #[inline]
    pub(crate) fn check_text_length(&self, length: usize) -> Result<()> {
        if length > limits::expansion(self.data.len()).min(limits::INFLATED_SIZE) {
            return Err(Error::limit(
                "the signatures are out of all proportion to the file's size",
            ));
        }
        Ok(())
    }
}
