//! Integer literals, and the comment beside one that looks like a floating-point number.

use std::{f32, f64};

use super::decimal::{Decimal, write_double, write_float};
use crate::support::put::Put as _;

/// What precedes a comment at the end of a line.
pub(super) const COMMENT: &str = "    # ";

const NAMED_FLOATS: [(u32, &str); 6] = [
    (0x7fc0_0000, "Float.NaN"),
    (f32::INFINITY.to_bits(), "Float.POSITIVE_INFINITY"),
    (f32::NEG_INFINITY.to_bits(), "Float.NEGATIVE_INFINITY"),
    (f32::MAX.to_bits(), "Float.MAX_VALUE"),
    (f32::consts::PI.to_bits(), "(float)Math.PI"),
    (f32::consts::E.to_bits(), "(float)Math.E"),
];

const NAMED_DOUBLES: [(u64, &str); 6] = [
    (0x7ff8 << 48, "Double.NaN"),
    (f64::INFINITY.to_bits(), "Double.POSITIVE_INFINITY"),
    (f64::NEG_INFINITY.to_bits(), "Double.NEGATIVE_INFINITY"),
    (f64::MAX.to_bits(), "Double.MAX_VALUE"),
    (f64::consts::PI.to_bits(), "Math.PI"),
    (f64::consts::E.to_bits(), "Math.E"),
];

/// Appends a number in hexadecimal, with a sign if it is negative.
#[inline]
pub(super) fn write_signed(out: &mut Vec<u8>, number: impl Into<i64>) -> &mut Vec<u8> {
    let number = number.into();
    if number < 0 {
        out.put("-");
    }
    out.put("0x").hex(number.unsigned_abs(), 0)
}

/// As [`write_signed`], with an `L` if the number is no `int`.
#[inline]
pub(super) fn write_literal(out: &mut Vec<u8>, number: i64) {
    write_signed(out, number);
    if i32::try_from(number).is_err() {
        out.put("L");
    }
}

fn name_of<B: PartialEq + Copy>(named: &[(B, &'static str)], bits: B) -> Option<&'static str> {
    named.iter().find(|named| named.0 == bits).map(|named| named.1)
}

/// Whether these bits are likelier to mean a `float` than an `int`.
pub(crate) fn is_likely_float(bits: i32) -> bool {
    let number = f32::from_bits(bits.cast_unsigned());
    let [package, kind, ..] = bits.to_be_bytes();
    let is_resource_id = matches!(package, 0x01 | 0x7f) && kind < 0x1f && bits & 0xffff < 0xfff;
    name_of(&NAMED_FLOATS, bits.cast_unsigned()).is_some()
        || (bits != i32::MIN && !is_resource_id && is_simpler(number.into(), bits.into()))
}

/// Whether these bits are likelier to mean a `double` than a `long`.
pub(crate) fn is_likely_double(bits: i64) -> bool {
    name_of(&NAMED_DOUBLES, bits.cast_unsigned()).is_some()
        || (bits != i64::MIN && is_simpler(f64::from_bits(bits.cast_unsigned()), bits))
}

/// Appends a comment with the `float` that has these bits, if that is the likelier meaning.
pub(super) fn comment_on_float(out: &mut Vec<u8>, bits: i32) {
    if let Some(name) = name_of(&NAMED_FLOATS, bits.cast_unsigned()) {
        out.put(COMMENT).put(name);
    } else if is_likely_float(bits) {
        write_float(out.put(COMMENT), f32::from_bits(bits.cast_unsigned()));
        out.put("f");
    }
}

/// Appends a comment with the `double` that has these bits, if that is the likelier meaning.
pub(super) fn comment_on_double(out: &mut Vec<u8>, bits: i64) {
    if let Some(name) = name_of(&NAMED_DOUBLES, bits.cast_unsigned()) {
        out.put(COMMENT).put(name);
    } else if is_likely_double(bits) {
        write_double(out.put(COMMENT), f64::from_bits(bits.cast_unsigned()));
    }
}

/// Whether `real` is shorter in scientific notation than `integer`, which has the same sign. A run
/// of zeros or nines, and all that follows it, is taken for rounding noise.
fn is_simpler(real: f64, integer: i64) -> bool {
    // The commonest cases: no tiny real is shorter than `1.E-42`, and that ties with `9.99E2`.
    if real.is_nan() || (0..1000).contains(&integer) {
        return false;
    }
    let (real, integer) =
        (Decimal::of_double(real).trimmed(), Decimal::of_integer(integer.unsigned_abs()));
    let after_point = &real.digits[1..];
    let run_of = |digit| after_point.windows(3).position(|three| three == [digit; 3]);
    let kept = run_of(b'0').or_else(|| run_of(b'9')).unwrap_or(after_point.len());
    let length = |decimal: &Decimal, after_point: usize| {
        let point = usize::from(decimal.digits.len() > 1);
        point + after_point + itoa::Buffer::new().format(decimal.exponent).len()
    };
    length(&real, kept) < length(&integer, integer.digits.len() - 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn comment<T>(write: fn(&mut Vec<u8>, T), bits: T) -> String {
        let mut out = Vec::new();
        write(&mut out, bits);
        String::from_utf8(out).unwrap().replace(COMMENT, "")
    }

    #[test]
    fn only_numbers_that_are_simpler_as_reals_get_a_comment() {
        for (bits, expected) in [
            (0x3f80_0000, "1.0f"),
            (0x3dcc_cccd, "0.1f"),
            (0x4049_0fdb, "(float)Math.PI"),
            (0x7f01_0000, ""),
            (0x7fc0_0001, ""),
            (i32::MIN, ""),
            (0x100, ""),
        ] {
            assert_eq!(comment(comment_on_float, bits), expected, "{bits:#x}");
        }
        assert_eq!(comment(comment_on_double, 0x4059 << 48), "100.0");
        assert_eq!(comment(comment_on_double, 1000), "");
    }
}
