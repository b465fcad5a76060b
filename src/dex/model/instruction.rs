//! Encoding one instruction, with zeros where an index or a distance will go.

use std::ops::RangeInclusive;

use super::{Label, MethodKey, ProtoKey, Reference};
use crate::dex::{Format, Opcode, ReferenceKind, Registers};

/// What an instruction that is being written holds besides its registers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Operand {
    /// Nothing.
    None,
    /// A constant. For the `/high16` forms it is the value loaded, already shifted.
    Literal(i64),
    /// A branch target or a payload.
    Target(Label),
    /// An item of the table that [`Opcode::reference`] names.
    Reference(Reference),
    /// The operands of `invoke-polymorphic`.
    MethodAndProto(MethodKey, ProtoKey),
}

/// What follows the registers of an opcode.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum OperandKind {
    None,
    Literal,
    Target,
    Reference(ReferenceKind),
    MethodAndProto,
}

impl OperandKind {
    #[inline]
    pub(crate) fn of(opcode: Opcode) -> Self {
        use Format::*;
        match opcode.format() {
            F11n | F21s | F21h | F22b | F22s | F31i | F51l => Self::Literal,
            F10t | F20t | F21t | F22t | F30t | F31t => Self::Target,
            F45cc | F4rcc => Self::MethodAndProto,
            _ => opcode.reference().map_or(Self::None, Self::Reference),
        }
    }
}

impl Operand {
    #[inline]
    fn kind(self) -> OperandKind {
        OperandKind::Reference(match self {
            Self::None => return OperandKind::None,
            Self::Literal(_) => return OperandKind::Literal,
            Self::Target(_) => return OperandKind::Target,
            Self::MethodAndProto(..) => return OperandKind::MethodAndProto,
            Self::Reference(Reference::String(_)) => ReferenceKind::String,
            Self::Reference(Reference::Type(_)) => ReferenceKind::Type,
            Self::Reference(Reference::Proto(_)) => ReferenceKind::Proto,
            Self::Reference(Reference::Field(_)) => ReferenceKind::Field,
            Self::Reference(Reference::Method(_)) => ReferenceKind::Method,
            Self::Reference(Reference::MethodHandle(_)) => ReferenceKind::MethodHandle,
            Self::Reference(Reference::CallSite(_)) => ReferenceKind::CallSite,
        })
    }
}

/// The highest register that a format can name in each place.
#[inline]
pub(crate) const fn register_limits(format: Format) -> &'static [u16] {
    use Format::*;
    match format {
        F10x | F10t | F20t | F30t => &[],
        F11n => &[0xf],
        F12x | F22t | F22s | F22c => &[0xf; 2],
        F35c | F45cc => &[0xf; 5],
        F11x | F21t | F21s | F21h | F21c | F31i | F31t | F31c | F51l => &[0xff],
        F22b => &[0xff; 2],
        F23x => &[0xff; 3],
        F22x => &[0xff, 0xffff],
        F32x => &[0xffff; 2],
        F3rc | F4rcc => &[0xffff; 255],
    }
}

/// The literals that an opcode can hold: a range, and how many low bits must be zero.
#[inline]
pub(crate) fn literal_limits(opcode: Opcode) -> (RangeInclusive<i64>, u32) {
    let (bits, zeros) = match opcode.format() {
        Format::F11n => (4, 0),
        Format::F22b => (8, 0),
        Format::F21s | Format::F22s => (16, 0),
        Format::F21h if opcode == Opcode::CONST_WIDE_HIGH16 => (64, 48),
        Format::F21h => (32, 16),
        Format::F31i => (32, 0),
        _ => (64, 0),
    };
    (i64::MIN >> (64 - bits)..=i64::MAX >> (64 - bits), zeros)
}

/// Whether an opcode can hold a literal.
#[inline]
pub(crate) fn holds_literal(opcode: Opcode, literal: i64) -> bool {
    let (range, zeros) = literal_limits(opcode);
    range.contains(&literal) && literal.trailing_zeros() >= zeros
}

/// The code units of an instruction, of which the format says how many count. `None` if the
/// operands do not suit the opcode.
#[inline]
pub(in crate::dex) fn encode(
    opcode: Opcode,
    registers: Registers,
    operand: Operand,
) -> Option<[u16; 5]> {
    use Format::*;

    let (format, count) = (opcode.format(), registers.len());
    let limits = register_limits(format);
    let count_fits =
        if format.has_arguments() { count <= limits.len() } else { count == limits.len() };
    if !count_fits || operand.kind() != OperandKind::of(opcode) {
        return None;
    }
    let first = |high: u16| u16::from(opcode.0) | high << 8;
    if matches!(format, F3rc | F4rcc) {
        let start = registers.range_start()?;
        start.checked_add((count as u16).saturating_sub(1))?;
        return Some([first(count as u16), 0, start, 0, 0]);
    }

    let mut list = [0; 5];
    for ((slot, register), &limit) in list.iter_mut().zip(registers.iter()).zip(limits) {
        *slot = u16::try_from(register).ok().filter(|&register| register <= limit)?;
    }
    let [a, b, c, d, e] = list;
    let literal = match operand {
        Operand::Literal(literal) if holds_literal(opcode, literal) => literal,
        Operand::Literal(_) => return None,
        _ => 0,
    };
    let part = |number: u32| (literal >> (16 * number)) as u16;
    Some(match format {
        F11n => [first(a | (part(0) & 0xf) << 4), 0, 0, 0, 0],
        F12x | F22t | F22s | F22c => [first(a | b << 4), part(0), 0, 0, 0],
        F22x | F23x => [first(a), b | c << 8, 0, 0, 0],
        F22b => [first(a), b | part(0) << 8, 0, 0, 0],
        F32x => [first(0), a, b, 0, 0],
        F21h => [first(a), part(literal_limits(opcode).1 / 16), 0, 0, 0],
        F35c | F45cc => [first(e | (count as u16) << 4), 0, a | b << 4 | c << 8 | d << 12, 0, 0],
        _ => [first(a), part(0), part(1), part(2), part(3)],
    })
}
