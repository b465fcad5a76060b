//! Spelling out many members of one file quickly.

use super::Dex;
use crate::dex::{MemberIndex, ProtoIndex};
use crate::{Error, Result, limits};

/// The text of every prototype of a file.
///
/// Methods outnumber prototypes, and each parameter costs three dependent loads from far-apart
/// tables. A walk over all members is about twice as fast with the prototypes spelt once.
#[derive(Debug)]
pub(crate) struct Spelling<'a> {
    dex: &'a Dex<'a>,
    text: Vec<u8>,
    /// Where each prototype starts in `text`, and then where the last ends.
    bounds: Vec<u32>,
}

impl<'a> Spelling<'a> {
    pub(crate) fn new(dex: &'a Dex<'a>) -> Result<Self> {
        let (mut text, mut bounds) = (Vec::with_capacity(64 * dex.proto_ids.len()), vec![0]);
        for index in 0..dex.proto_ids.len() as u32 {
            dex.write_proto(ProtoIndex(index), &mut text)?;
            dex.check_text_length(text.len())?;
            bounds.push(text.len() as u32);
        }
        Ok(Self { dex, text, bounds })
    }

    /// Appends `name(I)V` or `name:I`, as [`Dex::write_member`] does.
    #[inline]
    pub(crate) fn write_member(&self, index: MemberIndex, out: &mut Vec<u8>) -> Result<()> {
        if let MemberIndex::Method(method) = index {
            let id = self.dex.method_id(method)?;
            if let Some(&[start, end, ..]) = self.bounds.get(id.proto.0 as usize..) {
                out.extend_from_slice(self.dex.string(id.name)?.as_bytes());
                out.extend_from_slice(&self.text[start as usize..end as usize]);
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
