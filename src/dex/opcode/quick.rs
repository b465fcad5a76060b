//! The opcodes that a device puts in the place of standard ones when it optimises code.

use std::ops::RangeInclusive;

use super::{Opcode, ReferenceKind};
use crate::dex::read::{Element, Instructions};
use crate::dex::{Instruction, Version};

/// The API level from which ART runs apps, and gives the values other meanings than Dalvik.
pub(crate) const FIRST_LEVEL_OF_ART: u32 = 21;

/// An opcode of optimised code, in Dalvik or in ART.
#[derive(Debug)]
pub(crate) struct QuickOpcode {
    pub(crate) opcode: Opcode,
    pub(crate) mnemonic: &'static str,
    /// An opcode that it replaces, which has the same format. The true one may differ in the type
    /// of its field, or in the kind of its call.
    pub(crate) original: Opcode,
    pub(crate) operand: QuickOperand,
    api_levels: RangeInclusive<u32>,
}

/// What a quick instruction has in the place of the original's index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum QuickOperand {
    /// The same index, or none.
    Unchanged,
    /// The field's place in the object, in bytes.
    FieldOffset,
    VtableSlot,
    /// A row of the table of methods that Dalvik has built in.
    InlineMethod,
    /// The reference that failed to link, with the kind of failure in the place of a register.
    /// Nothing says what instruction it was.
    VerificationError,
}

/// The second byte of `throw-verification-error`: what failed, and in two bits of what.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct VerificationError(pub(crate) u8);

impl VerificationError {
    /// smali's names for the failures, which Dalvik numbers from 1.
    pub(crate) const NAMES: [&str; 9] = [
        "generic-error",
        "no-such-class",
        "no-such-field",
        "no-such-method",
        "illegal-class-access",
        "illegal-field-access",
        "illegal-method-access",
        "class-change-error",
        "instantiation-error",
    ];

    /// The failure of this name, with the bits for a type as its reference.
    pub(crate) fn named(word: &[u8]) -> Option<Self> {
        (1..).zip(Self::NAMES).find(|(_, name)| name.as_bytes() == word).map(|it| Self(it.0))
    }

    pub(crate) fn name(self) -> Option<&'static str> {
        Self::NAMES.get(usize::from(self.0 & 0x3f).checked_sub(1)?).copied()
    }

    /// The table that the instruction's index is for. Dalvik never writes the last.
    pub(crate) fn reference(self) -> ReferenceKind {
        use ReferenceKind::*;
        [Type, Field, Method, Proto][usize::from(self.0 >> 6)]
    }
}

const fn dalvik_since(api_level: u32) -> RangeInclusive<u32> {
    api_level..=FIRST_LEVEL_OF_ART - 1
}

/// Android 12 stopped quickening, but no release has given the values another meaning.
const fn art_since(api_level: u32) -> RangeInclusive<u32> {
    api_level..=u32::MAX
}

#[rustfmt::skip]
static TABLE: [QuickOpcode; 46] = {
    use QuickOperand::*;
    const fn row(
        value: u8,
        mnemonic: &'static str,
        original: Opcode,
        operand: QuickOperand,
        api_levels: RangeInclusive<u32>,
    ) -> QuickOpcode {
        QuickOpcode { opcode: Opcode(value), mnemonic, original, operand, api_levels }
    }
    [
        row(0x73, "return-void-barrier", Opcode::RETURN_VOID, Unchanged, 21..=22),
        row(0x73, "return-void-no-barrier", Opcode::RETURN_VOID, Unchanged, art_since(23)),
        row(0xe3, "iget-quick", Opcode::IGET, FieldOffset, art_since(21)),
        row(0xe4, "iget-wide-quick", Opcode::IGET_WIDE, FieldOffset, art_since(21)),
        row(0xe5, "iget-object-quick", Opcode::IGET_OBJECT, FieldOffset, art_since(21)),
        row(0xe6, "iput-quick", Opcode::IPUT, FieldOffset, art_since(21)),
        row(0xe7, "iput-wide-quick", Opcode::IPUT_WIDE, FieldOffset, art_since(21)),
        row(0xe8, "iput-object-quick", Opcode::IPUT_OBJECT, FieldOffset, art_since(21)),
        row(0xe9, "invoke-virtual-quick", Opcode::INVOKE_VIRTUAL, VtableSlot, art_since(21)),
        row(0xea, "invoke-virtual-quick/range", Opcode::INVOKE_VIRTUAL_RANGE, VtableSlot, art_since(21)),
        row(0xeb, "iput-boolean-quick", Opcode::IPUT_BOOLEAN, FieldOffset, art_since(21)),
        row(0xec, "iput-byte-quick", Opcode::IPUT_BYTE, FieldOffset, art_since(21)),
        row(0xed, "iput-char-quick", Opcode::IPUT_CHAR, FieldOffset, art_since(21)),
        row(0xee, "iput-short-quick", Opcode::IPUT_SHORT, FieldOffset, art_since(21)),
        row(0xef, "iget-boolean-quick", Opcode::IGET_BOOLEAN, FieldOffset, art_since(21)),
        row(0xf0, "iget-byte-quick", Opcode::IGET_BYTE, FieldOffset, art_since(21)),
        row(0xf1, "iget-char-quick", Opcode::IGET_CHAR, FieldOffset, art_since(21)),
        row(0xf2, "iget-short-quick", Opcode::IGET_SHORT, FieldOffset, art_since(21)),
        row(0xe3, "iget-volatile", Opcode::IGET, Unchanged, dalvik_since(9)),
        row(0xe4, "iput-volatile", Opcode::IPUT, Unchanged, dalvik_since(9)),
        row(0xe5, "sget-volatile", Opcode::SGET, Unchanged, dalvik_since(9)),
        row(0xe6, "sput-volatile", Opcode::SPUT, Unchanged, dalvik_since(9)),
        row(0xe7, "iget-object-volatile", Opcode::IGET_OBJECT, Unchanged, dalvik_since(9)),
        row(0xe8, "iget-wide-volatile", Opcode::IGET_WIDE, Unchanged, dalvik_since(9)),
        row(0xe9, "iput-wide-volatile", Opcode::IPUT_WIDE, Unchanged, dalvik_since(9)),
        row(0xea, "sget-wide-volatile", Opcode::SGET_WIDE, Unchanged, dalvik_since(9)),
        row(0xeb, "sput-wide-volatile", Opcode::SPUT_WIDE, Unchanged, dalvik_since(9)),
        row(0xed, "throw-verification-error", Opcode::CONST_CLASS, VerificationError, dalvik_since(5)),
        row(0xee, "execute-inline", Opcode::INVOKE_STATIC, InlineMethod, dalvik_since(0)),
        row(0xef, "execute-inline/range", Opcode::INVOKE_STATIC_RANGE, InlineMethod, dalvik_since(8)),
        row(0xf0, "invoke-direct-empty", Opcode::INVOKE_DIRECT, Unchanged, 0..=13),
        row(0xf0, "invoke-object-init/range", Opcode::INVOKE_DIRECT_RANGE, Unchanged, dalvik_since(14)),
        row(0xf1, "return-void-barrier", Opcode::RETURN_VOID, Unchanged, dalvik_since(11)),
        row(0xf2, "iget-quick", Opcode::IGET, FieldOffset, dalvik_since(0)),
        row(0xf3, "iget-wide-quick", Opcode::IGET_WIDE, FieldOffset, dalvik_since(0)),
        row(0xf4, "iget-object-quick", Opcode::IGET_OBJECT, FieldOffset, dalvik_since(0)),
        row(0xf5, "iput-quick", Opcode::IPUT, FieldOffset, dalvik_since(0)),
        row(0xf6, "iput-wide-quick", Opcode::IPUT_WIDE, FieldOffset, dalvik_since(0)),
        row(0xf7, "iput-object-quick", Opcode::IPUT_OBJECT, FieldOffset, dalvik_since(0)),
        row(0xf8, "invoke-virtual-quick", Opcode::INVOKE_VIRTUAL, VtableSlot, dalvik_since(0)),
        row(0xf9, "invoke-virtual-quick/range", Opcode::INVOKE_VIRTUAL_RANGE, VtableSlot, dalvik_since(0)),
        row(0xfa, "invoke-super-quick", Opcode::INVOKE_SUPER, VtableSlot, dalvik_since(0)),
        row(0xfb, "invoke-super-quick/range", Opcode::INVOKE_SUPER_RANGE, VtableSlot, dalvik_since(0)),
        row(0xfc, "iput-object-volatile", Opcode::IPUT_OBJECT, Unchanged, dalvik_since(9)),
        row(0xfd, "sget-object-volatile", Opcode::SGET_OBJECT, Unchanged, dalvik_since(9)),
        row(0xfe, "sput-object-volatile", Opcode::SPUT_OBJECT, Unchanged, dalvik_since(9)),
    ]
};

impl QuickOpcode {
    /// What a value that the format of an API level leaves unused means to its runtime.
    #[inline]
    pub(crate) fn find(opcode: Opcode, api_level: u32) -> Option<&'static Self> {
        // Later versions of the format took the highest of Dalvik's values.
        if opcode.mnemonic().is_some()
            && (api_level >= FIRST_LEVEL_OF_ART || opcode.first_version() == Version::V035)
        {
            return None;
        }
        TABLE.iter().find(|quick| quick.opcode == opcode && quick.api_levels.contains(&api_level))
    }

    /// The optimised instructions of this name, in any release.
    pub(crate) fn named(word: &[u8]) -> impl Iterator<Item = &'static Self> {
        TABLE.iter().filter(move |quick| quick.mnemonic.as_bytes() == word)
    }

    /// The API levels whose runtime has it.
    pub(crate) fn api_levels(&self) -> RangeInclusive<u32> {
        self.api_levels.clone()
    }

    /// Whether this names an optimised instruction of any release.
    pub(crate) fn is_mnemonic(word: &[u8]) -> bool {
        Self::named(word).next().is_some()
    }

    /// The instruction at the start of `units`, read as if it had the original opcode.
    pub(crate) fn decode(&self, units: &[[u8; 2]]) -> Option<Instruction> {
        let mut copy = [[0; 2]; 3];
        let copy = &mut copy[..self.original.format().code_units()];
        copy.copy_from_slice(units.get(..copy.len())?);
        copy[0][0] = self.original.0;
        match Instructions::new(copy, 0, 0).next()? {
            Ok((_, Element::Instruction(instruction))) => Some(instruction),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_means_what_its_release_says() {
        let name = |value, level| QuickOpcode::find(Opcode(value), level).map(|it| it.mnemonic);
        assert_eq!(name(0x73, 20), None);
        assert_eq!(name(0x73, 22), Some("return-void-barrier"));
        assert_eq!(name(0x73, 23), Some("return-void-no-barrier"));
        assert_eq!(name(0xf3, 28), None);
        assert_eq!(name(0xf3, 19), Some("iget-wide-quick"));
        assert_eq!(name(0xfa, 19), Some("invoke-super-quick"));
        assert_eq!(name(0xfa, 26), None);
    }

    #[test]
    fn each_takes_an_unused_value_and_is_named_for_its_original() {
        for quick in &TABLE {
            let found = QuickOpcode::find(quick.opcode, *quick.api_levels.end()).unwrap();
            assert!(std::ptr::eq(found, quick), "{quick:?}");
            let marks = ["-quick", "-volatile", "-no-barrier", "-barrier", "-empty"];
            let plain = marks.iter().fold(quick.mnemonic.to_owned(), |it, m| it.replace(m, ""));
            if plain != quick.mnemonic {
                assert_eq!(Opcode::from_mnemonic(&plain), Some(quick.original));
            }
        }
    }
}
