//! Reading primitive values with bounds checks.

use crate::{Error, Result};

/// A position in little-endian data. It may lie past the end; reading there is the error.
#[derive(Clone, Copy)]
pub(crate) struct Cursor<'a> {
    data: &'a [u8],
    position: usize,
}

impl<'a> Cursor<'a> {
    #[inline]
    pub(crate) fn new(data: &'a [u8], position: usize) -> Self {
        Self { data, position }
    }

    #[inline]
    pub(crate) fn position(&self) -> usize {
        self.position
    }

    /// A cursor over the same data, `distance` bytes further on.
    #[inline]
    pub(crate) fn ahead(&self, distance: usize) -> Self {
        Self::new(self.data, self.position.saturating_add(distance))
    }

    /// Everything from here to the end.
    #[inline]
    pub(crate) fn rest(&self) -> &'a [u8] {
        self.data.get(self.position..).unwrap_or_default()
    }

    /// Runs `read`, and if that overruns the data says that `name` did.
    #[inline(always)]
    pub(crate) fn named<T>(
        mut self,
        name: &str,
        read: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let start = self;
        read(&mut self).map_err(|_| start.overrun(name))
    }

    #[cold]
    fn overrun(&self, what: &str) -> Error {
        let size = self.data.len();
        Error::malformed(format_args!(
            "{what} is out of range: it runs past the end of the data, which has {size} bytes"
        ))
        .at_offset(self.position)
    }

    #[inline]
    pub(crate) fn bytes(&mut self, length: usize) -> Result<&'a [u8]> {
        let bytes = self.rest().get(..length).ok_or_else(|| self.overrun("an item"))?;
        self.position += length;
        Ok(bytes)
    }

    #[inline]
    pub(crate) fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let bytes = self.rest().first_chunk().ok_or_else(|| self.overrun("an item"))?;
        self.position += N;
        Ok(*bytes)
    }

    /// `count` items of `N` bytes.
    #[inline]
    pub(crate) fn table<const N: usize>(&mut self, count: u32) -> Result<&'a [[u8; N]]> {
        Ok(self.bytes((count as usize).saturating_mul(N))?.as_chunks().0)
    }

    /// A `u32` count, then that many items of `N` bytes.
    #[inline]
    pub(crate) fn counted_table<const N: usize>(&mut self) -> Result<&'a [[u8; N]]> {
        let count = self.u32()?;
        self.table(count)
    }

    #[inline]
    pub(crate) fn u8(&mut self) -> Result<u8> {
        let byte = self.data.get(self.position).ok_or_else(|| self.overrun("an item"))?;
        self.position += 1;
        Ok(*byte)
    }

    #[inline]
    pub(crate) fn u16(&mut self) -> Result<u16> {
        self.array().map(u16::from_le_bytes)
    }

    #[inline]
    pub(crate) fn u32(&mut self) -> Result<u32> {
        self.array().map(u32::from_le_bytes)
    }

    /// Reads a `uleb128`. As in ART, the fifth byte ends it and its excess bits are ignored.
    #[inline]
    pub(crate) fn uleb128(&mut self) -> Result<u32> {
        let mut value = 0;
        for shift in [0, 7, 14, 21, 28] {
            let byte = self.u8()?;
            value |= u32::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                break;
            }
        }
        Ok(value)
    }

    /// Reads a `uleb128p1`, in which zero stands for no index.
    #[inline]
    pub(crate) fn uleb128p1(&mut self) -> Result<Option<u32>> {
        Ok(self.uleb128()?.checked_sub(1))
    }

    #[inline]
    pub(crate) fn sleb128(&mut self) -> Result<i32> {
        let start = self.position;
        let value = self.uleb128()?.cast_signed();
        let unused = 32usize.saturating_sub(7 * (self.position - start));
        Ok(value << unused >> unused)
    }

    /// Skips to the next multiple of `alignment`.
    #[inline]
    pub(crate) fn align(&mut self, alignment: usize) {
        self.position = self.position.checked_next_multiple_of(alignment).unwrap_or(usize::MAX);
    }
}

impl std::fmt::Debug for Cursor<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:#x}", self.position)
    }
}

/// Reads the next of `remaining` items, and leaves none remaining after an error.
#[inline]
pub(super) fn next_counted<T>(
    remaining: &mut u32,
    read: impl FnOnce() -> Result<T>,
) -> Option<Result<T>> {
    *remaining = remaining.checked_sub(1)?;
    Some(read().inspect_err(|_| *remaining = 0))
}
