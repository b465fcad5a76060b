//! Reading big-endian numbers, with every read checked.

use crate::{Error, Result};

/// The rest of a class file, or of one of its attributes.
#[derive(Clone, Copy, Debug)]
pub(in crate::jvm) struct Cursor<'a> {
    rest: &'a [u8],
    /// Where `rest` ends in the file.
    end: usize,
    /// What is being read, for messages.
    subject: &'static str,
}

impl<'a> Cursor<'a> {
    pub(super) fn new(file: &'a [u8]) -> Self {
        Self { rest: file, end: file.len(), subject: "the class file" }
    }

    /// The position in the file.
    pub(in crate::jvm) fn offset(&self) -> usize {
        self.end - self.rest.len()
    }

    pub(in crate::jvm) fn remaining(&self) -> usize {
        self.rest.len()
    }

    pub(in crate::jvm) fn bytes(&mut self, length: usize) -> Result<&'a [u8]> {
        self.rest.split_off(..length).ok_or_else(|| self.cut_short())
    }

    /// Splits off the next `length` bytes, which are `subject`.
    pub(super) fn part(&mut self, length: usize, subject: &'static str) -> Result<Self> {
        Ok(Self { rest: self.bytes(length)?, end: self.offset(), subject })
    }

    fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let (first, rest) = self.rest.split_first_chunk().ok_or_else(|| self.cut_short())?;
        self.rest = rest;
        Ok(*first)
    }

    pub(in crate::jvm) fn u8(&mut self) -> Result<u8> {
        self.array().map(u8::from_be_bytes)
    }

    pub(in crate::jvm) fn u16(&mut self) -> Result<u16> {
        self.array().map(u16::from_be_bytes)
    }

    pub(in crate::jvm) fn u32(&mut self) -> Result<u32> {
        self.array().map(u32::from_be_bytes)
    }

    pub(super) fn u64(&mut self) -> Result<u64> {
        self.array().map(u64::from_be_bytes)
    }

    /// A count of two bytes, and then that many items.
    pub(super) fn list<T>(
        &mut self,
        mut item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let count = usize::from(self.u16()?);
        let mut items = Vec::with_capacity(count.min(self.remaining()));
        for _ in 0..count {
            items.push(item(self)?);
        }
        Ok(items)
    }

    #[cold]
    fn cut_short(&self) -> Error {
        Error::malformed(format_args!("{} is cut short", self.subject)).at_offset(self.offset())
    }
}
