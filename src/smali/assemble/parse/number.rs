//! Numbers in every form that smali has.

use crate::dex::model::Value;

/// Why a word is not a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fault {
    Malformed,
    /// It is too large for the type with this name.
    TooLarge(&'static str),
}

/// An integer with its suffix, or a floating-point number.
///
/// An integer may be given as its unsigned bits: `0xffffffff` is the `int` -1.
#[inline]
pub(super) fn parse(word: &[u8]) -> Result<Value, Fault> {
    let unsigned = word.strip_prefix(b"-").unwrap_or(word);
    let is_negative = unsigned.len() < word.len();
    let (radix, digits) = match unsigned {
        [b'0', b'x' | b'X', digits @ ..] => (16, digits),
        [b'0', b'0'..=b'9', ..] => (8, unsigned),
        _ => (10, unsigned),
    };
    let (mut magnitude, mut length) = (Some(0u64), 0);
    for digit in digits.iter().map_while(|&byte| char::from(byte).to_digit(radix)) {
        magnitude = magnitude.and_then(|m| m.checked_mul(radix.into())?.checked_add(digit.into()));
        length += 1;
    }
    let (name, bits, value): (_, u32, fn(u64) -> Value) = match &digits[length..] {
        _ if length == 0 => return floating(unsigned, is_negative).ok_or(Fault::Malformed),
        [] => ("int", 32, |bits| Value::Int(bits as i32)),
        [b'l' | b'L'] => ("long", 64, |bits| Value::Long(bits as i64)),
        [b's' | b'S'] => ("short", 16, |bits| Value::Short(bits as i16)),
        [b't' | b'T'] => ("byte", 8, |bits| Value::Byte(bits as i8)),
        _ => return floating(unsigned, is_negative).ok_or(Fault::Malformed),
    };
    let largest = if is_negative { 1 << (bits - 1) } else { u64::MAX >> (64 - bits) };
    let magnitude = magnitude.filter(|&m| m <= largest).ok_or(Fault::TooLarge(name))?;
    Ok(value(if is_negative { magnitude.wrapping_neg() } else { magnitude }))
}

/// The value and the length of the small `int` that `text` starts with, if a line feed follows it.
/// That is most numbers, and spares them the general way.
#[inline]
pub(super) fn short_integer(text: &[u8]) -> Option<(i64, usize)> {
    let (radix, prefix) = match text {
        [b'0', b'x', ..] => (16, 2),
        [b'1'..=b'9', ..] => (10, 0),
        _ => return None,
    };
    let mut value = 0;
    // Seven digits cannot reach the sign bit.
    for (count, &byte) in text[prefix..].iter().take(8).enumerate() {
        match char::from(byte).to_digit(radix) {
            Some(digit) => value = value * radix + digit,
            None => return (byte == b'\n' && count > 0).then_some((value.into(), prefix + count)),
        }
    }
    None
}

fn floating(unsigned: &[u8], is_negative: bool) -> Option<Value> {
    let word = str::from_utf8(unsigned).ok()?.to_ascii_lowercase();
    let body = word.strip_suffix(['f', 'd']).unwrap_or(&word);
    let is_float = word.ends_with('f');
    // Without a point, an exponent or a suffix it is an integer with a bad digit, such as `09`.
    let is_decimal = body.starts_with(|c: char| c.is_ascii_digit() || c == '.')
        && (body.len() < word.len() || body.contains(['.', 'e']));
    let bits = match body.strip_prefix("0x") {
        Some(hex) if is_float => hexadecimal(hex, f32::MANTISSA_DIGITS, f32::MAX_EXP)?,
        Some(hex) => hexadecimal(hex, f64::MANTISSA_DIGITS, f64::MAX_EXP)?,
        // The quiet NaN that Java has. Rust does not promise the bits of its own.
        None if body == "nan" && !is_negative && is_float => 0x7fc0_0000,
        None if body == "nan" && !is_negative => 0x7ff8 << 48,
        None if !is_decimal && body != "infinity" => return None,
        None if is_float => body.parse::<f32>().ok()?.to_bits().into(),
        None => body.parse::<f64>().ok()?.to_bits(),
    };
    Some(match is_float {
        true => Value::Float(bits as u32 | u32::from(is_negative) << 31),
        false => Value::Double(bits | u64::from(is_negative) << 63),
    })
}

/// The bits of the number nearest to `1.8p3` or the like, with ties to even, in a format with
/// `precision` significant bits whose numbers are below two to the power of `exponent_bound`.
fn hexadecimal(text: &str, precision: u32, exponent_bound: i32) -> Option<u64> {
    let (digits, exponent) = text.split_once('p')?;
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    if whole.is_empty() && fraction.is_empty() {
        return None;
    }
    let mut exponent = i64::from(exponent.parse::<i32>().ok()?) - 4 * fraction.len() as i64;
    let mut significand = 0u64;
    for digit in whole.chars().chain(fraction.chars()) {
        let digit = u64::from(digit.to_digit(16)?);
        if significand >> 60 == 0 {
            significand = significand << 4 | digit;
        } else {
            // The lowest bit lies far below the precision, and remembers that more was cut off.
            significand |= u64::from(digit != 0);
            exponent += 4;
        }
    }
    let Some(top_bit) = significand.checked_ilog2() else { return Some(0) };

    let (precision, bound) = (i64::from(precision), i64::from(exponent_bound));
    let lowest = 2 - bound;
    let magnitude = (exponent + i64::from(top_bit)).clamp(lowest, bound);
    // Sixty-four spare bits at the bottom make every shift one to the right.
    let shift = (magnitude - (precision - 1) - exponent + 64).clamp(1, 129) as u32;
    let wide = u128::from(significand) << 64;
    let kept = wide.unbounded_shr(shift);
    let (rest, half) = (wide - kept.unbounded_shl(shift), 1u128.checked_shl(shift - 1));
    let rounds_up = half.is_some_and(|half| rest > half || rest == half && kept & 1 == 1);

    // The leading bit of a normal number carries into the exponent, as does a rounding.
    let infinity = ((2 * bound - 1) as u64) << (precision - 1);
    let biased = ((magnitude - lowest) as u64) << (precision - 1);
    Some(if magnitude == bound { infinity } else { biased + kept as u64 + u64::from(rounds_up) })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn number(word: &str) -> Result<Value, Fault> {
        parse(word.as_bytes())
    }

    #[test]
    fn integers_take_every_radix_and_suffix() {
        for (word, value) in [
            ("0", Value::Int(0)),
            ("-017", Value::Int(-15)),
            ("0X1f", Value::Int(31)),
            ("4294967295", Value::Int(-1)),
            ("-0x80000000", Value::Int(i32::MIN)),
            ("0xffT", Value::Byte(-1)),
            ("-32768s", Value::Short(i16::MIN)),
            ("-0x8000000000000000L", Value::Long(i64::MIN)),
        ] {
            assert_eq!(number(word), Ok(value), "{word}");
        }
        assert_eq!(number("-129t"), Err(Fault::TooLarge("byte")));
        assert_eq!(number("0x100000000"), Err(Fault::TooLarge("int")));
        assert_eq!(number("0x10000000000000000L"), Err(Fault::TooLarge("long")));
        for word in ["", "-", "09", "0x", "1x", "0x1.8", "1.2.3", "inf", "-nan", "0xp1", "--1", "f"]
        {
            assert_eq!(number(word), Err(Fault::Malformed), "{word}");
        }
    }

    #[test]
    fn floating_point_numbers_round_to_nearest_even() {
        for (word, value) in [
            ("1e3", 1e3),
            ("-.5D", -0.5),
            ("09d", 9.0),
            ("2.", 2.0),
            ("-0.0", -0.0),
            ("-Infinity", f64::NEG_INFINITY),
            ("0x1.8p1", 3.0),
            ("0x.1P-4d", 1.0 / 256.0),
            ("0x1p-1074", f64::from_bits(1)),
            ("0x1p-1075", 0.0),
            ("0x1.000000000000000000001p-1075", f64::from_bits(1)),
            ("0x1.fffffffffffffp1023", f64::MAX),
            ("0x1.fffffffffffff8p1023", f64::INFINITY),
            ("0x1p99999", f64::INFINITY),
            ("0xffffffffffffffffp-99999", 0.0),
            ("0x1.00000000000008p0", 1.0),
            ("0x1.00000000000018p0", 1.0 + 2.0 * f64::EPSILON),
        ] {
            assert_eq!(number(word), Ok(Value::Double(f64::to_bits(value))), "{word}");
        }
        for (word, value) in
            [("1f", 1.0), ("0x1p-149F", f32::from_bits(1)), ("0x1.fffffep127f", f32::MAX)]
        {
            assert_eq!(number(word), Ok(Value::Float(f32::to_bits(value))), "{word}");
        }
        assert_eq!(number("NaNf"), Ok(Value::Float(0x7fc0_0000)));
    }
}
