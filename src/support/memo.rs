//! Text that is worth making only once.

use std::sync::OnceLock;

use super::put::Put;
use crate::Result;

/// The text of each row of a table, kept by whichever thread first needs it.
pub(crate) struct Memo(Vec<OnceLock<Box<[u8]>>>);

/// Freeing what other threads allocated is slow, and nobody need wait for it.
impl Drop for Memo {
    fn drop(&mut self) {
        const WORTH_A_TASK: usize = 4096;

        if self.0.len() >= WORTH_A_TASK {
            let rows = std::mem::take(&mut self.0);
            rayon::spawn(move || drop(rows));
        }
    }
}

impl Memo {
    /// Longer text is rare, and keeping it would let a small file fill the memory.
    pub(crate) const LONGEST: usize = 512;

    pub(crate) fn new(rows: u32) -> Self {
        Self((0..rows).map(|_| OnceLock::new()).collect())
    }

    /// Appends the text of `row`, which `spell` appends if it is not known yet.
    #[inline]
    pub(crate) fn write<P: Put>(
        &self,
        out: &mut P,
        row: u32,
        spell: impl FnOnce(&mut P) -> Result<()>,
    ) -> Result<()> {
        let slot = self.0.get(row as usize);
        if let Some(text) = slot.and_then(OnceLock::get) {
            out.put(text);
            return Ok(());
        }
        let start = out.buffer().len();
        spell(out)?;
        let text = &out.buffer()[start..];
        if let Some(slot) = slot.filter(|_| text.len() <= Self::LONGEST) {
            slot.get_or_init(|| text.into());
        }
        Ok(())
    }
}
