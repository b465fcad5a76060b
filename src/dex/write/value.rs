//! `encoded_value`, `encoded_array` and `encoded_annotation`

use smallvec::SmallVec;

use super::indexes::Indexes;
use crate::dex::leb128;
use crate::dex::model::{Annotation, Value};
use crate::{Error, Result};

impl Value {
    /// Appends the `encoded_value` in its shortest form.
    pub(super) fn encode(&self, indexes: &Indexes<'_>, out: &mut Vec<u8>) -> Result<()> {
        let ty = self.ty().0;
        let (bits, size) = match *self {
            Self::Byte(value) => signed(value.into()),
            Self::Short(value) => signed(value.into()),
            Self::Int(value) => signed(value.into()),
            Self::Long(value) => signed(value),
            Self::Char(value) => unsigned(value.into()),
            Self::Float(bits) => left_aligned(u64::from(bits) << 32),
            Self::Double(bits) => left_aligned(bits),
            Self::Null | Self::Boolean(_) => {
                out.push(ty | u8::from(*self == Self::Boolean(true)) << 5);
                return Ok(());
            }
            Self::Array(ref values) => {
                out.push(ty);
                return encode_array(values, indexes, out);
            }
            Self::Annotation(ref annotation) => {
                out.push(ty);
                return annotation.encode(indexes, out);
            }
            _ => unsigned(self.reference().map_or(0, |reference| indexes.of(reference)).into()),
        };
        out.push(ty | (size as u8 - 1) << 5);
        out.extend_from_slice(&bits.to_le_bytes()[..size as usize]);
        Ok(())
    }
}

// Each gives the bits to store, and how many bytes of them are needed.

fn signed(value: i64) -> (u64, u32) {
    let magnitude = if value < 0 { !value } else { value };
    (value.cast_unsigned(), (65 - magnitude.leading_zeros()).div_ceil(8))
}

fn unsigned(value: u64) -> (u64, u32) {
    (value, (64 - value.leading_zeros()).div_ceil(8).max(1))
}

/// Floating-point values drop their low bytes.
fn left_aligned(bits: u64) -> (u64, u32) {
    let size = (8 - bits.trailing_zeros() / 8).max(1);
    (bits >> (64 - 8 * size), size)
}

pub(super) fn encode_array(
    values: &[Value],
    indexes: &Indexes<'_>,
    out: &mut Vec<u8>,
) -> Result<()> {
    leb128::push_unsigned(out, values.len() as u32);
    values.iter().try_for_each(|value| value.encode(indexes, out))
}

impl Annotation {
    /// Appends the `encoded_annotation`.
    pub(super) fn encode(&self, indexes: &Indexes<'_>, out: &mut Vec<u8>) -> Result<()> {
        let mut elements: SmallVec<[_; 8]> =
            self.elements.iter().map(|(name, value)| (indexes.string(*name), value)).collect();
        elements.sort_by_key(|element| element.0);
        if elements.array_windows().any(|[a, b]| a.0 == b.0) {
            let ty = indexes.tables.descriptor(self.ty);
            return Err(Error::malformed(format_args!("an annotation {ty} repeats an element")));
        }
        leb128::push_unsigned(out, indexes.ty(self.ty));
        leb128::push_unsigned(out, elements.len() as u32);
        elements.into_iter().try_for_each(|(name, value)| {
            leb128::push_unsigned(out, name);
            value.encode(indexes, out)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_take_the_fewest_bytes_that_read_back() {
        let sizes = [0, 127, 128, -128, -129, i64::MIN].map(|value| signed(value).1);
        assert_eq!(sizes, [1, 1, 2, 1, 2, 8]);
        assert_eq!([0, 255, 256].map(|value| unsigned(value).1), [1, 1, 2]);
        assert_eq!([0, 2f64.to_bits(), 1].map(left_aligned), [(0, 1), (0x40, 1), (1, 8)]);
    }
}
