//! `code_item`

use super::indexes::Indexes;
use super::layout::Layout;
use super::tries;
use crate::dex::model::{Code, Fault, Reference};
use crate::dex::{Format, Opcode};
use crate::{Error, Result};

/// Where a `code_item` has the offset of its debug info.
pub(super) const DEBUG_INFO_AT: usize = 8;
const TRY_COUNT_AT: usize = 6;

impl Code {
    /// The address of each `const-string` whose final index needs the long form.
    pub(super) fn far_strings(&self, indexes: &Indexes<'_>) -> Vec<u32> {
        if indexes.strings.slots.len() <= 1 << 16 {
            return Vec::new();
        }
        let far = self.references.iter().filter_map(|&(at, reference)| {
            let is_far =
                matches!(reference, Reference::String(key) if indexes.string(key) > 0xffff);
            (is_far && self.opcode_at(at - 1) == Opcode::CONST_STRING).then_some(at - 1)
        });
        far.collect()
    }

    /// Appends the item, without the offset of its debug info.
    pub(super) fn encode(
        &self,
        ins: u16,
        layout: &Layout<'_>,
        indexes: &Indexes<'_>,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        if ins > self.registers {
            return Err(Error::malformed("there are fewer registers than the arguments need"));
        }
        let (start, length) = (out.len(), layout.address(self.units.len() as u32));
        out.extend([self.registers, ins, self.outs, 0].map(u16::to_le_bytes).as_flattened());
        out.extend([0, length].map(u32::to_le_bytes).as_flattened());

        let first_unit = out.len();
        out.resize(first_unit + 2 * length as usize, 0);
        let (units, _) = out[first_unit..].as_chunks_mut();
        self.copy_units(layout, units);
        self.fill_in(layout, indexes, units);

        if !self.tries.is_empty() {
            out.resize(start + (out.len() - start).next_multiple_of(4), 0);
            let count = tries::encode(&self.tries, layout, indexes, out)
                .ok_or_else(|| Error::limit(Fault::TooManyHandlers.message()))?;
            out[start + TRY_COUNT_AT..][..2].copy_from_slice(&count.to_le_bytes());
        }
        Ok(())
    }

    /// Copies the code to its final addresses. What is gained stays zero, which is a `nop`.
    fn copy_units(&self, layout: &Layout<'_>, out: &mut [[u8; 2]]) {
        let mut copy = |start: u32, end: u32| {
            let units = &self.units[start as usize..end as usize];
            let room = &mut out[layout.address(start) as usize..];
            room.iter_mut().zip(units).for_each(|(slot, unit)| *slot = unit.to_le_bytes());
        };
        let mut start = 0;
        for resize in &layout.resizes {
            copy(start, resize.end.min(resize.start + resize.new_length));
            start = resize.end;
        }
        copy(start, self.units.len() as u32);
    }

    fn fill_in(&self, layout: &Layout<'_>, indexes: &Indexes<'_>, units: &mut [[u8; 2]]) {
        fn put_word(units: &mut [[u8; 2]], at: usize, word: u32) {
            units[at..at + 2].as_flattened_mut().copy_from_slice(&word.to_le_bytes());
        }

        for &(at, reference) in &self.references {
            let (index, moved) = (indexes.of(reference), layout.address(at) as usize);
            let is_jumbo = matches!(reference, Reference::String(_))
                && (index > 0xffff || self.opcode_at(at - 1) == Opcode::CONST_STRING_JUMBO);
            if is_jumbo {
                units[moved - 1][0] = Opcode::CONST_STRING_JUMBO.0;
                put_word(units, moved, index);
            } else {
                units[moved] = (index as u16).to_le_bytes();
            }
        }
        for &(at, opcode) in &self.quick_opcodes {
            units[layout.address(at) as usize][0] = opcode.0;
        }
        for (jump, opcode, mut distance) in layout.jumps() {
            let mut at = layout.address(jump.from) as usize;
            if opcode == Opcode::GOTO_32
                && let Some(opposite) = self.opcode_at(jump.from).negated()
            {
                let test = opposite.format().code_units();
                let both = test + opcode.format().code_units();
                (units[at][0], units[at + 1]) = (opposite.0, (both as u16).to_le_bytes());
                (at, distance) = (at + test, distance - test as i32);
            }
            units[at][0] = opcode.0;
            match opcode.format() {
                Format::F10t => units[at][1] = distance as u8,
                Format::F30t | Format::F31t => put_word(units, at + 1, distance.cast_unsigned()),
                _ => units[at + 1] = (distance as i16).to_le_bytes(),
            }
        }
        for case in &self.cases {
            let distance = layout.distance(case.from, case.to).cast_unsigned();
            put_word(units, layout.address(case.slot) as usize, distance);
        }
    }
}
