//! The opcodes that a device puts in the place of standard ones when it optimises code.

use std::ops::RangeInclusive;

use super::Opcode;

/// One of ART's quick opcodes. Where the original has an index, this has a field's offset or a
/// method's place in its vtable.
#[derive(Debug)]
pub(crate) struct QuickOpcode {
    opcode: Opcode,
    pub(crate) mnemonic: &'static str,
    /// The opcode that it replaces, which has the same format.
    pub(crate) original: Opcode,
    api_levels: RangeInclusive<u32>,
}

/// Android 12 stopped quickening, but no release has given the values another meaning.
const SINCE_5: RangeInclusive<u32> = 21..=u32::MAX;
const SINCE_6: RangeInclusive<u32> = 23..=u32::MAX;
const ONLY_5: RangeInclusive<u32> = 21..=22;

static ART: [QuickOpcode; 18] = [
    row(0x73, "return-void-barrier", Opcode::RETURN_VOID, ONLY_5),
    row(0x73, "return-void-no-barrier", Opcode::RETURN_VOID, SINCE_6),
    row(0xe3, "iget-quick", Opcode::IGET, SINCE_5),
    row(0xe4, "iget-wide-quick", Opcode::IGET_WIDE, SINCE_5),
    row(0xe5, "iget-object-quick", Opcode::IGET_OBJECT, SINCE_5),
    row(0xe6, "iput-quick", Opcode::IPUT, SINCE_5),
    row(0xe7, "iput-wide-quick", Opcode::IPUT_WIDE, SINCE_5),
    row(0xe8, "iput-object-quick", Opcode::IPUT_OBJECT, SINCE_5),
    row(0xe9, "invoke-virtual-quick", Opcode::INVOKE_VIRTUAL, SINCE_5),
    row(0xea, "invoke-virtual-quick/range", Opcode::INVOKE_VIRTUAL_RANGE, SINCE_5),
    row(0xeb, "iput-boolean-quick", Opcode::IPUT_BOOLEAN, SINCE_5),
    row(0xec, "iput-byte-quick", Opcode::IPUT_BYTE, SINCE_5),
    row(0xed, "iput-char-quick", Opcode::IPUT_CHAR, SINCE_5),
    row(0xee, "iput-short-quick", Opcode::IPUT_SHORT, SINCE_5),
    row(0xef, "iget-boolean-quick", Opcode::IGET_BOOLEAN, SINCE_5),
    row(0xf0, "iget-byte-quick", Opcode::IGET_BYTE, SINCE_5),
    row(0xf1, "iget-char-quick", Opcode::IGET_CHAR, SINCE_5),
    row(0xf2, "iget-short-quick", Opcode::IGET_SHORT, SINCE_5),
];

/// The further ones of Dalvik, before Android 5. Its odex files are not read, so these are met only
/// by name, in smali that another tool wrote.
const DALVIK: [&str; 18] = [
    "execute-inline",
    "execute-inline/range",
    "iget-object-volatile",
    "iget-volatile",
    "iget-wide-volatile",
    "invoke-object-init/range",
    "invoke-super-quick",
    "invoke-super-quick/range",
    "iput-object-volatile",
    "iput-volatile",
    "iput-wide-volatile",
    "sget-object-volatile",
    "sget-volatile",
    "sget-wide-volatile",
    "sput-object-volatile",
    "sput-volatile",
    "sput-wide-volatile",
    "throw-verification-error",
];

const fn row(
    value: u8,
    mnemonic: &'static str,
    original: Opcode,
    api_levels: RangeInclusive<u32>,
) -> QuickOpcode {
    QuickOpcode { opcode: Opcode(value), mnemonic, original, api_levels }
}

impl QuickOpcode {
    /// What a value that the format leaves unused means to ART at an API level.
    #[inline]
    pub(crate) fn find(opcode: Opcode, api_level: u32) -> Option<&'static Self> {
        if opcode.mnemonic().is_some() {
            return None;
        }
        ART.iter().find(|quick| quick.opcode == opcode && quick.api_levels.contains(&api_level))
    }

    /// Whether this names an optimised instruction of any release.
    pub(crate) fn is_mnemonic(word: &[u8]) -> bool {
        ART.iter().map(|quick| quick.mnemonic).chain(DALVIK).any(|name| name.as_bytes() == word)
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
    }

    #[test]
    fn each_takes_an_unused_value_and_is_named_for_its_original() {
        for quick in &ART {
            assert_eq!(quick.opcode.mnemonic(), None);
            let marks = ["-quick", "-no-barrier", "-barrier"];
            let plain = marks.iter().fold(quick.mnemonic.to_owned(), |it, m| it.replace(m, ""));
            assert_eq!(Opcode::from_mnemonic(&plain), Some(quick.original));
        }
    }
}
