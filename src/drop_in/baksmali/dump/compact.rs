//! What CompactDex has of its own: its code items, and its table of the offsets of debug info.

use super::annotator::Annotator;
use super::owners::Owners;
use crate::Result;
use crate::dex::SectionKind;
use crate::dex::read::{Cursor, Dex};
use crate::inspect::Run;
use crate::support::put::Put as _;

/// Stands for the table of offsets, which the map list does not have.
pub(super) const DEBUG_OFFSETS: SectionKind = SectionKind(u16::MAX);

/// The counts of a code item, each with the bit that says that more of it is in the preheader.
/// That has the excesses in this order, from the item backwards.
const COUNTS: [(&str, u16); 5] = [
    ("insns_size", 1 << 4),
    ("registers_size", 1 << 0),
    ("ins_size", 1 << 1),
    ("outs_size", 1 << 2),
    ("tries_size", 1 << 3),
];

/// The sections in the order of the file.
pub(super) fn runs<'a>(dex: &'a Dex<'a>, owners: &Owners) -> Vec<Run<'a>> {
    let in_data = |offset: u32| dex.data_start().saturating_add(offset as usize);
    let run = |kind, start, count| Run { dex, kind, start, count, is_numbered: true };
    let first_code = owners.code_offsets().first().map(|&at| preheader_start(dex, at));
    // The header is believed before the map list, since the runtime does so too.
    let ids = dex.header().tables().map(|(kind, _, it)| run(kind, it.offset as usize, it.size));
    let is_in_header = |kind| kind <= SectionKind::CLASS_DEFS;
    let sections = dex.sections().filter(|section| !is_in_header(section.kind)).map(|section| {
        let start = match section.kind {
            // Code that an earlier DEX file has too is stored with that.
            SectionKind::CODE => in_data(section.offset).min(first_code.unwrap_or(usize::MAX)),
            kind if kind >= SectionKind::MAP_LIST => in_data(section.offset),
            _ => section.offset as usize,
        };
        run(section.kind, start, section.count)
    });
    let table = dex.debug_offsets().map(|table| {
        run(DEBUG_OFFSETS, in_data(table.position() as u32), dex.header().method_ids.size)
    });
    let mut runs = vec![run(SectionKind::HEADER, 0, 1)];
    runs.extend(ids.into_iter().chain(sections).chain(table).filter(|run| run.count > 0));
    runs.sort_by_key(|run| run.start);
    runs.dedup_by_key(|run| run.start);
    runs
}

/// Where the code item at `position` starts, with its preheader if it has one.
fn preheader_start(dex: &Dex<'_>, position: usize) -> usize {
    let item = Cursor::new(dex.data(), position - dex.data_start());
    let flags = item.ahead(2).u16().unwrap_or(0) & 0x1f;
    let units = flags.count_ones() + u32::from(flags & COUNTS[0].1 != 0);
    position.saturating_sub(2 * units as usize)
}

impl Annotator<'_, '_, '_> {
    /// The code items that methods refer to. Nothing else says where one starts.
    pub(super) fn compact_code_section(&mut self, owners: &Owners, api_level: u32) -> Result<()> {
        let own = self.dex.section(SectionKind::CODE).map_or(0, |section| section.offset);
        let mut heading = Some(self.dex.data_start() + own as usize);
        for (index, position) in (0..).zip(owners.code_offsets()) {
            let start = preheader_start(self.dex, position);
            if let Some(own) = heading.take_if(|own| *own <= start) {
                self.skip_to(own.max(self.position()))?;
                self.section_heading("code_item")?;
            }
            self.skip_to(start)?;
            self.compact_code(index, position, owners, api_level)?;
        }
        Ok(())
    }

    fn compact_code(
        &mut self,
        index: u32,
        position: usize,
        owners: &Owners,
        api_level: u32,
    ) -> Result<()> {
        let code = self.dex.code_at((position - self.dex.data_start()) as u32)?;
        let mut item = self.cursor().ahead(position - self.position());
        let (nibbles, flags) = (item.u16()?, item.u16()?);
        let stored =
            [flags >> 5, nibbles >> 12, nibbles >> 8 & 0xf, nibbles >> 4 & 0xf, nibbles & 0xf];
        let extended = || COUNTS.into_iter().zip(stored).filter(|((_, bit), _)| flags & bit != 0);

        if position > self.position() {
            self.remark("[preheader for next code_item]")?;
        }
        self.indented(|this| {
            extended().rev().try_for_each(|(count, stored)| {
                // The length's excess has a high half first, beside which baksmali puts its note.
                let mut excess = this.cursor();
                let high = if count == COUNTS[0] { excess.u16()? } else { 0 };
                let more = u64::from(high) << 16 | u64::from(excess.u16()?);
                this.note.put(count.0).put(" = ").decimal(stored).put(" + ").decimal(more);
                this.note.put(" = ").decimal(u64::from(stored) + more);
                this.row(2)?;
                this.skip_to(excess.position())
            })
        })?;
        self.item_heading(SectionKind::CODE, "code_item", index, owners)?;
        self.indented(|this| {
            for (((name, _), stored), length) in
                COUNTS.into_iter().zip(stored).rev().zip([2, 0, 0, 0, 2])
            {
                this.note.put(name).put(" = ").decimal(stored);
                this.row(length)?;
            }
            for ((name, _), _) in extended() {
                this.note.put(name);
                this.remark("_preheader_flag=1")?;
            }
            this.code_body(&code, api_level)
        })
    }

    /// The blocks of the table, each for sixteen methods.
    pub(super) fn debug_offsets(&mut self, methods: u32) -> Result<()> {
        let Some(table) = self.dex.debug_offsets() else { return Ok(()) };
        for first in (0..methods).step_by(16) {
            // The misspelling is baksmali's.
            self.note.put("Offset chuck for methods ").decimal(first);
            self.note.put("-").decimal(methods.min(first + 16));
            self.row(0)?;
            self.indented(|this| {
                let present = this.field(
                    |cursor| cursor.array().map(u16::from_be_bytes),
                    |note, bits| note.show(format_args!("bitmask: {bits:#018b}")),
                )?;
                let mut offset = table.base();
                for method in (0..16).filter(|bit| present >> bit & 1 != 0).map(|bit| first + bit) {
                    this.field(Self::ULEB, |note, step| {
                        offset = offset.wrapping_add(step);
                        note.put("[method_id: ").decimal(method);
                        note.put("]: offset_delta: ").decimal(step.cast_signed());
                        note.put("  (offset=").hexadecimal(offset).put(")")
                    })?;
                }
                Ok(())
            })?;
        }
        Ok(())
    }
}
