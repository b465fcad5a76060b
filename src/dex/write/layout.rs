//! Final addresses: widening what does not reach, and aligning payloads.
//!
//! [`Code`] counts addresses as if every instruction kept the size that it was given. A layout is
//! the list of places where that is untrue, which for nearly every method is empty.
//!
//! A conditional branch has no longer form. One that does not reach becomes the opposite test,
//! which skips a `goto/32` to the target.

use std::cell::OnceCell;

use crate::dex::model::Code;
use crate::dex::model::code::Jump;
use crate::dex::{Format, Opcode};

/// A stretch of code that changes its length.
#[derive(Clone, Copy, Debug)]
pub(super) struct Resize {
    pub(super) start: u32,
    pub(super) end: u32,
    pub(super) new_length: u32,
    /// How far the code after it has moved, through this change and all earlier ones.
    shift: i32,
}

pub(super) struct Layout<'a> {
    code: &'a Code,
    /// In the order of addresses.
    pub(super) resizes: Vec<Resize>,
    /// The final opcode that takes each jump to its target. It is empty while none has changed.
    opcodes: Vec<Opcode>,
    /// The address of every instruction, which only the longest methods need.
    boundaries: OnceCell<Vec<u32>>,
}

impl<'a> Layout<'a> {
    /// `jumbo` has the addresses of the `const-string`s that need their long form.
    pub(super) fn new(code: &'a Code, jumbo: &[u32]) -> Self {
        // Each widening can push another jump out of reach. Real code settles in a few rounds;
        // code that is made not to gets the longest form everywhere.
        const MOST_ROUNDS: usize = 32;

        let (resizes, opcodes, boundaries) = Default::default();
        let mut layout = Self { code, resizes, opcodes, boundaries };
        for round in 1.. {
            layout.plan(jumbo);
            if !layout.widen_jumps(round >= MOST_ROUNDS) {
                break;
            }
        }
        layout
    }

    /// The final address of what the code has at `address`.
    #[inline]
    pub(super) fn address(&self, address: u32) -> u32 {
        let passed = self.resizes.partition_point(|resize| resize.end <= address);
        address.wrapping_add_signed(self.resizes[..passed].last().map_or(0, |resize| resize.shift))
    }

    #[inline]
    pub(super) fn distance(&self, from: u32, to: u32) -> i32 {
        self.address(to).wrapping_sub(self.address(from)).cast_signed()
    }

    /// Each jump with its final opcode and distance.
    pub(super) fn jumps(&self) -> impl Iterator<Item = (Jump, Opcode, i32)> {
        self.code.jumps.iter().enumerate().map(|(number, &jump)| {
            let opcode = self.opcodes.get(number).copied();
            let opcode = opcode.unwrap_or_else(|| self.code.opcode_at(jump.from));
            (jump, opcode, self.distance(jump.from, jump.to))
        })
    }

    /// The last final address, up to `limit`, at which an instruction starts.
    pub(super) fn boundary_before(&self, limit: u32) -> u32 {
        let all = self.boundaries.get_or_init(|| {
            self.code.instruction_addresses().map(|address| self.address(address)).collect()
        });
        all[..all.partition_point(|&address| address <= limit)].last().copied().unwrap_or(0)
    }

    /// Lists the changes of length that the opcodes chosen so far bring.
    fn plan(&mut self, jumbo: &[u32]) {
        let code = self.code;
        let gotos = code.jumps.iter().map(|jump| jump.from).zip(self.opcodes.iter().copied());
        let strings = jumbo.iter().map(|&address| (address, Opcode::CONST_STRING_JUMBO));
        let mut widened: Vec<_> =
            gotos.chain(strings).filter(|&(at, opcode)| opcode != code.opcode_at(at)).collect();
        widened.sort_unstable();

        self.resizes.clear();
        let length = |opcode: Opcode| opcode.format().code_units() as u32;
        let mut widened = widened.into_iter().peekable();
        for payload in code.payloads.iter().map(Some).chain([None]) {
            let limit = payload.map_or(u32::MAX, |payload| payload.start);
            while let Some((at, opcode)) = widened.next_if(|&(at, _)| at < limit) {
                let given = code.opcode_at(at);
                let test = if given.negated().is_some() { length(given) } else { 0 };
                self.resize(at, at + length(given), test + length(opcode));
            }
            match payload {
                Some(payload) if !payload.is_kept => self.resize(payload.start, payload.end, 0),
                Some(payload) if self.address(payload.start) % 2 == 1 => {
                    // The `nop` that aligned it goes, or one comes.
                    let nop = u32::from(payload.follows_nop);
                    self.resize(payload.start - nop, payload.start, 1 - nop);
                }
                _ => {}
            }
        }
    }

    fn resize(&mut self, start: u32, end: u32, new_length: u32) {
        let earlier = self.resizes.last().map_or(0, |resize| resize.shift);
        let shift = earlier + new_length.cast_signed() - (end - start).cast_signed();
        self.resizes.push(Resize { start, end, new_length, shift });
    }

    /// Gives a longer form to each jump that needs it, and says whether any did.
    fn widen_jumps(&mut self, to_the_longest: bool) -> bool {
        let widen = |(_, opcode, distance): (Jump, Opcode, i32)| match opcode {
            Opcode::GOTO | Opcode::GOTO_16 if to_the_longest => Opcode::GOTO_32,
            Opcode::GOTO | Opcode::GOTO_16 if !reaches(opcode, distance) => {
                if reaches(Opcode::GOTO_16, distance) { Opcode::GOTO_16 } else { Opcode::GOTO_32 }
            }
            _ if opcode.negated().is_some() && (to_the_longest || !reaches(opcode, distance)) => {
                Opcode::GOTO_32
            }
            _ => opcode,
        };
        let changes = self.jumps().any(|jump| widen(jump) != jump.1);
        if changes {
            self.opcodes = self.jumps().map(widen).collect();
        }
        changes
    }
}

fn reaches(opcode: Opcode, distance: i32) -> bool {
    match opcode.format() {
        Format::F10t => i8::try_from(distance).is_ok(),
        Format::F30t | Format::F31t => true,
        _ => i16::try_from(distance).is_ok(),
    }
}
