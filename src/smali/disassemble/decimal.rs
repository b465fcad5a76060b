//! The digits that Java 17 prints for a `float` or a `double`.
//!
//! They read back as the same number but are not always the shortest that do: `2e23` prints as
//! `1.9999999999999998E23`. Like most printers, Java takes digits from an exact fraction until the
//! rest is within the rounding margin. It differs in ways that the text shows, each noted below.

use std::cmp::Ordering;

use smallvec::SmallVec;

use crate::support::put::Put as _;

/// A positive number in scientific notation.
#[derive(Debug)]
pub(super) struct Decimal {
    /// In ASCII. There may be zeros at the end.
    pub(super) digits: SmallVec<[u8; 24]>,
    /// The power of ten of the first digit.
    pub(super) exponent: i32,
}

impl Decimal {
    pub(super) fn of_integer(number: u64) -> Self {
        let digits = SmallVec::from_slice(itoa::Buffer::new().format(number).as_bytes());
        Self { exponent: digits.len() as i32 - 1, digits }.trimmed()
    }

    /// The magnitude of a finite `double`.
    pub(super) fn of_double(number: f64) -> Self {
        Self::of_bits(number.abs().to_bits(), 52, -1074)
    }

    fn of_float(number: f32) -> Self {
        Self::of_bits(number.abs().to_bits().into(), 23, -149)
    }

    fn of_bits(bits: u64, fraction_bits: u32, least_exponent: i32) -> Self {
        let fraction = bits & ((1 << fraction_bits) - 1);
        let binary = match (bits >> fraction_bits) as i32 {
            0 if fraction == 0 => return Self::of_integer(0),
            0 => Binary { mantissa: fraction, exponent: least_exponent },
            biased => Binary {
                mantissa: fraction | 1 << fraction_bits,
                exponent: least_exponent + biased - 1,
            },
        };
        binary.as_whole_number().unwrap_or_else(|| binary.as_fraction())
    }

    pub(super) fn trimmed(mut self) -> Self {
        let last = self.digits.iter().rposition(|&digit| digit != b'0');
        self.digits.truncate(last.unwrap_or(0) + 1);
        self
    }

    /// Adds one to the last digit. The zeros that a carry leaves behind stay.
    fn round_up(&mut self) {
        for digit in self.digits.iter_mut().rev() {
            if *digit < b'9' {
                *digit += 1;
                return;
            }
            *digit = b'0';
        }
        self.digits[0] = b'1';
        self.exponent += 1;
    }

    /// The digit at a place, counted from the first. Zeros stand on both sides of the digits.
    fn digit(&self, at: i32) -> u8 {
        *usize::try_from(at).ok().and_then(|at| self.digits.get(at)).unwrap_or(&b'0')
    }

    /// Java rounds these digits, and not the exact number, with a half going up.
    fn write_fixed_to(mut self, out: &mut Vec<u8>) {
        const PLACES: i32 = 6;

        // A zero in front takes the carry if no digit is kept.
        self.digits.insert(0, b'0');
        let before_point = self.exponent + 2;
        if self.digit(before_point + PLACES) >= b'5' {
            self.digits.truncate((before_point + PLACES) as usize);
            self.round_up();
        }
        let first = i32::from(self.digit(0) == b'0').min(before_point - 1);
        out.extend((first..before_point).map(|at| self.digit(at)));
        out.push(b'.');
        out.extend((before_point..before_point + PLACES).map(|at| self.digit(at)));
    }

    fn write_to(&self, out: &mut Vec<u8>) {
        let is_plain = (-3..7).contains(&self.exponent);
        let before_point = if is_plain { self.exponent + 1 } else { 1 };
        let digit = |at| self.digit(at);
        out.extend((0.min(before_point - 1)..before_point).map(digit));
        out.push(b'.');
        out.extend((before_point..(before_point + 1).max(self.digits.len() as i32)).map(digit));
        if !is_plain {
            out.put("E").decimal(self.exponent);
        }
    }
}

/// Appends what `Float.toString` gives.
pub(crate) fn write_float(out: &mut Vec<u8>, number: f32) {
    write_signed(out, number.into(), |out| Decimal::of_float(number).write_to(out));
}

/// Appends what `Double.toString` gives.
pub(crate) fn write_double(out: &mut Vec<u8>, number: f64) {
    write_signed(out, number, |out| Decimal::of_double(number).write_to(out));
}

/// Appends what `%f` gives.
pub(crate) fn write_fixed(out: &mut Vec<u8>, number: f64) {
    write_signed(out, number, |out| Decimal::of_double(number).write_fixed_to(out));
}

fn write_signed(out: &mut Vec<u8>, number: f64, write_magnitude: impl FnOnce(&mut Vec<u8>)) {
    if number.is_nan() {
        out.put("NaN");
        return;
    }
    if number.is_sign_negative() {
        out.put("-");
    }
    if number.is_infinite() {
        out.put("Infinity");
    } else {
        write_magnitude(out);
    }
}

/// `mantissa * 2^exponent`, whose neighbours are `2^exponent` away.
#[derive(Clone, Copy)]
struct Binary {
    mantissa: u64,
    exponent: i32,
}

impl Binary {
    /// The power of two of the highest bit.
    fn magnitude(self) -> i32 {
        self.mantissa.ilog2() as i32 + self.exponent
    }

    /// A whole number that fits a `long` keeps every digit down to a quarter of its precision.
    fn as_whole_number(self) -> Option<Decimal> {
        let zeros = self.mantissa.trailing_zeros();
        let shift = u32::try_from(self.exponent + zeros as i32).ok()?;
        let number = (self.magnitude() < 63).then(|| self.mantissa >> zeros << shift)?;
        let unit = 10u64.pow((1u64 << (self.exponent - 2).max(0)).ilog10());
        Some(Decimal::of_integer((number + unit / 2) / unit * unit))
    }

    /// The power of ten of the first digit or one more, from the tangent to the logarithm at 1.5.
    /// Java's rounded constants decide the borderline cases.
    #[expect(clippy::approx_constant)]
    fn estimated_exponent(self) -> i32 {
        let leading = self.mantissa as f64 / (1u64 << self.mantissa.ilog2()) as f64;
        let octaves = f64::from(self.magnitude()) * 0.301_029_995_663_981;
        ((leading - 1.5) * 0.289_529_654 + 0.176_091_259 + octaves).floor() as i32
    }

    fn as_fraction(self) -> Decimal {
        let exponent = self.estimated_exponent();
        let zeros = self.mantissa.trailing_zeros();
        let odd = self.mantissa >> zeros;
        // The neighbour below a power of two is nearer, and Java narrows both margins for it.
        let margin_twos = self.exponent - 1 - i32::from(odd == 1);

        // The number and its margin over 10^exponent, as integers in their lowest terms.
        let common_twos = margin_twos.min(exponent);
        let term = |factor: u64, twos: i32, fives: i32| Term {
            factor,
            twos: (twos - common_twos) as u32,
            fives: fives.max(0) as u32,
        };
        let rest = term(odd, self.exponent + zeros as i32, -exponent);
        let (margin, unit) = (term(1, margin_twos, -exponent), term(1, exponent, exponent));

        let ten_units = Term { twos: unit.twos + 1, fives: unit.fives + 1, ..unit };
        let words = |bits: u32| {
            let [rest, margin, unit] = [rest, margin, unit].map(Term::to_word);
            take_digits(Words { rest, margin, unit, unused_bits: 64 - bits }, exponent)
        };
        match (odd.ilog2() + 1 + rest.power_bits()).max(ten_units.power_bits()) {
            ..32 => words(32),
            32..64 => words(64),
            _ => {
                let [rest, margin, unit, ten_units] =
                    [rest, margin, unit, ten_units].map(Big::from);
                take_digits(Exact { rest, margin, unit, ten_units }, exponent)
            }
        }
    }
}

/// `factor * 2^twos * 5^fives`
#[derive(Clone, Copy)]
struct Term {
    factor: u64,
    twos: u32,
    fives: u32,
}

impl Term {
    /// How many bits the powers add to the factor, at most.
    fn power_bits(self) -> u32 {
        self.twos
            + 5u64
                .checked_pow(self.fives)
                .map_or(64, |power| u64::BITS - (power - 1).leading_zeros())
    }

    fn to_word(self) -> i64 {
        ((self.factor * 5u64.pow(self.fives)) << self.twos).cast_signed()
    }
}

/// What is left of a number after some digits, and how far from it the text may be.
trait Fraction {
    fn next_digit(&mut self) -> Step;

    /// How the rest compares with half of the last digit's unit.
    fn against_half(&self) -> Ordering;
}

/// A digit, and whether the number may end with it as it is or with one added.
#[derive(Clone, Copy)]
struct Step {
    digit: u8,
    may_stop: bool,
    may_round_up: bool,
}

fn take_digits(mut fraction: impl Fraction, exponent: i32) -> Decimal {
    let mut decimal = Decimal { digits: SmallVec::new(), exponent };
    let mut step = fraction.next_digit();
    if step.digit == 0 && !step.may_round_up {
        decimal.exponent -= 1;
    } else {
        decimal.digits.push(b'0' + step.digit);
    }
    // Scientific notation shows a digit after the point anyway, so it had better be the true one.
    let mut wants_another = !(-3..8).contains(&decimal.exponent);
    while std::mem::take(&mut wants_another) || !(step.may_stop || step.may_round_up) {
        step = fraction.next_digit();
        decimal.digits.push(b'0' + step.digit);
    }
    let is_nearer_above = || fraction.against_half().then((step.digit % 2).cmp(&0)).is_gt();
    if step.may_round_up && (!step.may_stop || is_nearer_above()) {
        decimal.round_up();
    }
    decimal
}

/// Small terms, which Java holds in an `int` or a `long`. The margin may overflow there, and its
/// upper end does not count as within it.
struct Words {
    rest: i64,
    margin: i64,
    unit: i64,
    unused_bits: u32,
}

impl Words {
    fn wrap(&self, number: i64) -> i64 {
        number << self.unused_bits >> self.unused_bits
    }
}

impl Fraction for Words {
    fn next_digit(&mut self) -> Step {
        let digit = (self.rest / self.unit) as u8;
        self.rest = self.rest % self.unit * 10;
        self.margin = self.wrap(self.margin.wrapping_mul(10));
        let has_overflowed = self.margin <= 0;
        let upper_end = self.wrap(self.rest.wrapping_add(self.margin));
        Step {
            digit,
            may_stop: has_overflowed || self.rest < self.margin,
            may_round_up: has_overflowed || upper_end > self.unit * 10,
        }
    }

    fn against_half(&self) -> Ordering {
        self.rest.cmp(&(self.unit * 5))
    }
}

/// Large terms. The margin's upper end counts as within it.
struct Exact {
    rest: Big,
    margin: Big,
    unit: Big,
    ten_units: Big,
}

impl Fraction for Exact {
    fn next_digit(&mut self) -> Step {
        let mut digit = 0;
        while self.rest >= self.unit {
            self.rest.subtract(&self.unit);
            digit += 1;
        }
        self.rest.multiply(10);
        self.margin.multiply(10);
        let mut to_next_unit = self.ten_units.clone();
        to_next_unit.subtract(&self.rest);
        Step { digit, may_stop: self.rest < self.margin, may_round_up: to_next_unit <= self.margin }
    }

    fn against_half(&self) -> Ordering {
        let mut half = self.unit.clone();
        half.multiply(5);
        self.rest.cmp(&half)
    }
}

/// A natural number, least significant limb first, with no zeros at the end.
#[derive(Clone, PartialEq, Eq)]
struct Big(SmallVec<[u64; 4]>);

impl Big {
    fn multiply(&mut self, factor: u64) {
        let mut carry = 0;
        for limb in &mut self.0 {
            (*limb, carry) = limb.carrying_mul(factor, carry);
        }
        if carry != 0 {
            self.0.push(carry);
        }
    }

    /// Takes away a number that is no larger.
    fn subtract(&mut self, other: &Self) {
        let mut borrow = false;
        for (at, limb) in self.0.iter_mut().enumerate() {
            (*limb, borrow) = limb.borrowing_sub(*other.0.get(at).unwrap_or(&0), borrow);
        }
        while self.0.last() == Some(&0) {
            self.0.pop();
        }
    }
}

impl From<Term> for Big {
    fn from(Term { factor, twos, fives }: Term) -> Self {
        const FIVES_IN_A_LIMB: u32 = 27;

        let mut big = Self(smallvec::smallvec![0; twos as usize / 64]);
        big.0.push(factor);
        big.multiply(1 << (twos % 64));
        big.multiply(5u64.pow(fives % FIVES_IN_A_LIMB));
        (0..fives / FIVES_IN_A_LIMB).for_each(|_| big.multiply(5u64.pow(FIVES_IN_A_LIMB)));
        big
    }
}

impl Ord for Big {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.len().cmp(&other.0.len()).then_with(|| self.0.iter().rev().cmp(other.0.iter().rev()))
    }
}

impl PartialOrd for Big {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn text<T>(write: fn(&mut Vec<u8>, T), number: T) -> String {
        let mut out = Vec::new();
        write(&mut out, number);
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn the_text_is_that_of_java_17_even_where_it_is_not_the_shortest() {
        for (number, expected) in [
            (-0.0, "-0.0"),
            (100.0, "100.0"),
            (0.001, "0.001"),
            (0.000_123, "1.23E-4"),
            (1_234_567.5, "1234567.5"),
            (1e7, "1.0E7"),
            (2e23, "1.9999999999999998E23"),
            (2.82879384806159e17, "2.82879384806159008E17"),
            (5e-324, "4.9E-324"),
            (f64::MAX, "1.7976931348623157E308"),
            (f64::NEG_INFINITY, "-Infinity"),
        ] {
            assert_eq!(text(write_double, number), expected);
        }
        for (number, expected) in
            [(1e-45, "1.4E-45"), (2_147_483_648.0, "2.14748365E9"), (0.3, "0.3"), (f32::NAN, "NaN")]
        {
            assert_eq!(text(write_float, number), expected);
        }
    }

    #[test]
    fn six_places_are_rounded_from_the_shortest_digits() {
        for (number, expected) in [
            (0.0, "0.000000"),
            (-1e-9, "-0.000000"),
            (5e-7, "0.000001"),
            (0.999_999_5, "1.000000"),
            (99.999_999_9, "100.000000"),
            (12.5, "12.500000"),
            (2e23, "199999999999999980000000.000000"),
        ] {
            assert_eq!(text(write_fixed, number), expected);
        }
    }

    #[test]
    fn every_text_reads_back_as_its_number() {
        let mut random = fastrand::Rng::with_seed(17);
        for _ in 0..5_000 {
            let bits = random.u64(..) & u64::MAX << random.u32(..64);
            let (double, float) = (f64::from_bits(bits), f32::from_bits((bits >> 32) as u32));
            assert!(double.is_nan() || text(write_double, double).parse() == Ok(double));
            assert!(float.is_nan() || text(write_float, float).parse() == Ok(float));
        }
    }
}
