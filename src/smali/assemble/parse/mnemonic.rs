//! Recognising an opcode's name eight bytes at a time, since half of all lines start with one.

use std::sync::LazyLock;

use foldhash::HashMap;

use crate::dex::Opcode;

/// The longest mnemonic has 24 bytes, and a space must fit after it.
const WORDS: usize = 4;

/// Each mnemonic, padded with zeros.
static OPCODES: LazyLock<HashMap<Padded, Opcode>> = LazyLock::new(|| {
    let padded = |name: &str| Some(first_word(format!("{name:32}").as_bytes())?.0);
    Opcode::all().filter_map(|opcode| Some((padded(opcode.mnemonic()?)?, opcode))).collect()
});

type Padded = (u128, u128);

/// The opcode whose name `text` starts with, and the length of that name. `None` also if no white
/// space follows it or the text is about to end, so the caller must have a slower way too.
#[inline]
pub(super) fn leading(text: &[u8]) -> Option<(Opcode, usize)> {
    let (padded, length) = first_word(text)?;
    OPCODES.get(&padded).map(|&opcode| (opcode, length))
}

/// The bytes before the first space or control character, and their number.
#[inline]
fn first_word(text: &[u8]) -> Option<(Padded, usize)> {
    const ONES: u64 = u64::MAX / 0xff;

    let (chunks, _) = text.first_chunk::<{ 8 * WORDS }>()?.as_chunks();
    let mut words = [0; WORDS];
    for (number, &chunk) in chunks.iter().enumerate() {
        let word = u64::from_le_bytes(chunk);
        // The lowest set bit is the top one of the first byte that is below `!`.
        let ends = word.wrapping_sub(ONES * u64::from(b'!')) & !word & (ONES * 0x80);
        words[number] = word;
        if ends != 0 {
            let length = ends.trailing_zeros() / 8;
            words[number] &= (1 << (8 * length)) - 1;
            let [a, b, c, d] = words.map(u128::from);
            return Some(((a | b << 64, c | d << 64), 8 * number + length as usize));
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_mnemonic_is_found_and_no_longer_word_is() {
        for (opcode, name) in Opcode::all().map(|opcode| (opcode, opcode.to_string())) {
            let with = |next: &str| leading(format!("{name}{next}{}", "x".repeat(32)).as_bytes());
            assert_eq!([" ", "\n", "\t"].map(with), [Some((opcode, name.len())); 3]);
            assert_eq!(["{ ", "é ", ""].map(with), [None; 3]);
        }
    }
}
