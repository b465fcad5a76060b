//! Editing a few places in a large file without copying the rest.

use std::borrow::Cow;
use std::ops::Range;

use bytes::Bytes;

use super::checksum;

const PAGE: usize = 32 << 10;

/// A copy-on-write view of a file. Positions must lie inside it.
#[derive(Debug)]
pub(crate) struct Patch<'a> {
    /// All but the last are `PAGE` bytes long.
    pages: Vec<Cow<'a, [u8]>>,
    len: usize,
}

impl<'a> Patch<'a> {
    pub(crate) fn new(original: &'a [u8]) -> Self {
        Self { pages: original.chunks(PAGE).map(Cow::Borrowed).collect(), len: original.len() }
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// Overwrites the bytes from `at` on.
    pub(crate) fn write(&mut self, mut at: usize, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            let room = &mut self.pages[at / PAGE].to_mut()[at % PAGE..];
            let (now, later) = bytes.split_at(room.len().min(bytes.len()));
            assert!(!now.is_empty(), "a write must lie inside the file");
            room[..now.len()].copy_from_slice(now);
            (at, bytes) = (at + now.len(), later);
        }
    }

    #[inline]
    pub(crate) fn set(&mut self, at: usize, byte: u8) {
        self.pages[at / PAGE].to_mut()[at % PAGE] = byte;
    }

    pub(crate) fn zero(&mut self, range: Range<usize>) {
        self.write(range.start, &vec![0; range.len()]);
    }

    /// Cuts the file off, or extends it with zeros.
    pub(crate) fn resize(&mut self, len: usize) {
        let first_changed = self.len.min(len) / PAGE;
        self.pages.resize(len.div_ceil(PAGE), Cow::Borrowed(&[]));
        for (number, page) in self.pages.iter_mut().enumerate().skip(first_changed) {
            page.to_mut().resize(PAGE.min(len - number * PAGE), 0);
        }
        self.len = len;
    }

    /// Appends `bytes` at the next multiple of `alignment`, and says where that is.
    pub(crate) fn append(&mut self, alignment: usize, bytes: &[u8]) -> usize {
        let at = self.len.next_multiple_of(alignment);
        self.resize(at + bytes.len());
        self.write(at, bytes);
        at
    }

    /// Refreshes the SHA-1 and the Adler-32 of the DEX file or container member in `range`.
    pub(crate) fn seal(&mut self, range: Range<usize>) {
        let sums = checksum::both(self.slices(range.start + checksum::SHA1.end..range.end));
        self.write(range.start + checksum::ADLER32.start, &sums);
    }

    fn slices(&self, range: Range<usize>) -> impl Iterator<Item = &[u8]> {
        (range.start / PAGE..range.end.div_ceil(PAGE)).map(move |number| {
            let (page, page_start) = (&self.pages[number], number * PAGE);
            &page[range.start.saturating_sub(page_start)..page.len().min(range.end - page_start)]
        })
    }

    /// The whole file in pieces, which share what did not change with `original`.
    pub(crate) fn share(self, original: &Bytes) -> Vec<Bytes> {
        let mut parts = Vec::new();
        let mut unchanged = 0..0;
        for page in self.pages {
            let end = unchanged.end + page.len();
            if let Cow::Owned(page) = page {
                parts.extend((!unchanged.is_empty()).then(|| original.slice(unchanged.clone())));
                parts.push(page.into());
                unchanged.start = end;
            }
            unchanged.end = end;
        }
        parts.extend((!unchanged.is_empty()).then(|| original.slice(unchanged)));
        parts
    }

    pub(crate) fn to_vec(&self) -> Vec<u8> {
        self.pages.concat()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn edits_across_pages_equal_the_same_edits_on_a_vector() {
        let mut expected: Vec<u8> = (0..3 * PAGE + 5).map(|at| at as u8).collect();
        let original = expected.clone();
        let mut patch = Patch::new(&original);

        patch.write(PAGE - 1, &[7; 3]);
        expected[PAGE - 1..PAGE + 2].fill(7);
        patch.resize(2 * PAGE + 1);
        expected.truncate(2 * PAGE + 1);
        assert_eq!(patch.append(4, &[9; PAGE]), 2 * PAGE + 4);
        expected.extend([0; 3].iter().chain(&[9; PAGE]));
        patch.seal(8..3 * PAGE);
        checksum::seal(&mut expected[8..3 * PAGE]);

        assert_eq!(patch.to_vec(), expected);
        assert_eq!(patch.share(&original.clone().into()).concat(), expected);
    }
}
