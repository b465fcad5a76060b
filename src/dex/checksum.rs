//! The Adler-32 and the SHA-1 in a file's header.

use std::ops::Range;

use sha1::{Digest as _, Sha1};

/// Where the Adler-32 is. It covers everything after itself.
pub(crate) const ADLER32: Range<usize> = 8..12;

/// Where the SHA-1 is. It covers everything after itself.
pub(crate) const SHA1: Range<usize> = 12..32;

/// The Adler-32 of the concatenation of `parts`.
pub(crate) fn adler32<'a>(parts: impl IntoIterator<Item = &'a [u8]>) -> u32 {
    let mut sum = libdeflater::Adler32::new();
    parts.into_iter().for_each(|part| sum.update(part));
    sum.sum()
}

/// The SHA-1 of the concatenation of `parts`.
pub(crate) fn sha1<'a>(parts: impl IntoIterator<Item = &'a [u8]>) -> [u8; 20] {
    parts.into_iter().fold(Sha1::new(), Sha1::chain_update).finalize().into()
}

/// Refreshes both sums of a DEX file, or of one member of a container, given from its header on.
pub(crate) fn seal(dex: &mut [u8]) {
    let signature = sha1([&dex[SHA1.end..]]);
    dex[SHA1].copy_from_slice(&signature);
    let checksum = adler32([&dex[ADLER32.end..]]);
    dex[ADLER32].copy_from_slice(&checksum.to_le_bytes());
}
