//! The body of a method in its packed form.

use super::tries::Try;
use super::{DebugEvent, Reference};
use crate::dex::read::{Element, Instructions};
use crate::dex::{Opcode, Version};

/// The body of a method, packed: imported from a file, or made by a
/// [`CodeBuilder`](super::CodeBuilder) or from a [`Body`](super::Body).
///
/// It is held nearly as it will be written, with the indexes and distances still to be filled in.
#[derive(Clone, Debug)]
pub struct Code {
    pub(in crate::dex) registers: u16,
    pub(in crate::dex) outs: u16,
    pub(in crate::dex) units: Box<[u16]>,
    /// Each with the code unit that gets its index.
    pub(in crate::dex) references: Box<[(u32, Reference)]>,
    pub(in crate::dex) jumps: Box<[Jump]>,
    pub(in crate::dex) cases: Box<[Case]>,
    pub(in crate::dex) payloads: Box<[Payload]>,
    pub(in crate::dex) tries: Box<[Try]>,
    pub(in crate::dex) debug: Box<[(u32, DebugEvent)]>,
    /// The instructions that are written with a quick opcode. In `units` each has a standard one of
    /// the same length, so that the code can be walked.
    pub(in crate::dex) quick_opcodes: Box<[(u32, Opcode)]>,
    /// Code that was copied from a file has its distances in `units`, so nothing in it may move.
    pub(in crate::dex) is_movable: bool,
}

/// An instruction with a target.
#[derive(Clone, Copy, Debug)]
pub(in crate::dex) struct Jump {
    pub(in crate::dex) from: u32,
    pub(in crate::dex) to: u32,
}

/// One target of the switch at `from`.
#[derive(Clone, Copy, Debug)]
pub(in crate::dex) struct Case {
    /// The two code units in the payload that get the distance.
    pub(in crate::dex) slot: u32,
    pub(in crate::dex) from: u32,
    pub(in crate::dex) to: u32,
}

#[derive(Clone, Copy, Debug)]
pub(in crate::dex) struct Payload {
    pub(in crate::dex) start: u32,
    pub(in crate::dex) end: u32,
    pub(in crate::dex) follows_nop: bool,
    /// The targets of a switch count from its instruction, so without one they mean nothing.
    pub(in crate::dex) is_kept: bool,
}

impl Code {
    #[inline]
    pub(in crate::dex) fn opcode_at(&self, address: u32) -> Opcode {
        Opcode(self.units[address as usize] as u8)
    }

    /// The lowest version of the format that has all its instructions.
    pub(super) fn first_version(&self) -> Version {
        let units: Vec<_> = self.units.iter().copied().map(u16::to_le_bytes).collect();
        let versions =
            Instructions::new(&units, 0, 0).flatten().map(|(_, element)| match element {
                Element::Instruction(instruction) => instruction.opcode.first_version(),
                _ => Version::V035,
            });
        versions.fold(Version::V035, Version::max)
    }

    /// Where each instruction and payload starts.
    pub(in crate::dex) fn instruction_addresses(&self) -> impl Iterator<Item = u32> {
        let mut payloads = self.payloads.iter().peekable();
        std::iter::successors(Some(0), move |&address| {
            let next = match payloads.next_if(|payload| payload.start == address) {
                Some(payload) => payload.end,
                None => address + self.opcode_at(address).format().code_units() as u32,
            };
            (next < self.units.len() as u32).then_some(next)
        })
    }
}
