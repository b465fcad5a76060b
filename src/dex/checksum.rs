//! The Adler-32 and the SHA-1 in a file's header.

use std::ops::Range;

use sha1::{Digest as _, Sha1};

/// Where the Adler-32 is. It covers everything after itself.
pub(crate) const ADLER32: Range<usize> = 8..12;

/// Where the SHA-1 is. It covers everything after itself.
pub(crate) const SHA1: Range<usize> = 12..32;

pub(crate) use libdeflater::adler32;

pub(crate) fn sha1(bytes: &[u8]) -> [u8; 20] {
    Sha1::digest(bytes).into()
}

/// What goes from [`ADLER32`] to the end of [`SHA1`], given the rest of the file in `parts`.
///
/// The Adler-32 covers the SHA-1, but it can be extended to the front. So both sums take each piece
/// while it is in the cache.
pub(crate) fn both<'a>(parts: impl IntoIterator<Item = &'a [u8]>) -> Vec<u8> {
    const MODULUS: u64 = 65_521;

    let (mut sha1, mut rest, mut length) = (Sha1::new(), libdeflater::Adler32::new(), 0);
    for piece in parts.into_iter().flat_map(|part| part.chunks(32 << 10)) {
        sha1.update(piece);
        rest.update(piece);
        length += piece.len() as u64;
    }
    let signature = sha1.finalize();
    let halves = |sum: u32| (u64::from(sum & 0xffff), u64::from(sum >> 16));
    let ((front_a, front_b), (rest_a, rest_b)) = (halves(adler32(&signature)), halves(rest.sum()));
    // Both started their first half at one.
    let carried = front_a + MODULUS - 1;
    let (a, b) = ((rest_a + carried) % MODULUS, (front_b + rest_b + length * carried) % MODULUS);
    [&((b << 16 | a) as u32).to_le_bytes()[..], &signature].concat()
}

/// Refreshes both sums of a DEX file, or of one member of a container, given from its header on.
pub(crate) fn seal(dex: &mut [u8]) {
    let sums = both([&dex[SHA1.end..]]);
    dex[ADLER32.start..SHA1.end].copy_from_slice(&sums);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_pass_gives_the_sums_of_two() {
        let mut random = fastrand::Rng::with_seed(3);
        for length in [32, 33, 65_521 + 32, 200_000] {
            let mut dex: Vec<_> = (0..length).map(|_| random.u8(..)).collect();
            seal(&mut dex);
            assert_eq!(dex[SHA1], sha1(&dex[SHA1.end..]));
            assert_eq!(dex[ADLER32], adler32(&dex[ADLER32.end..]).to_le_bytes());
        }
    }
}
