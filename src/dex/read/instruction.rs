//! Decoding instructions and their payloads.

use super::Cursor;
use crate::dex::{
    Format, Instruction, MethodIndex, Opcode, Operand, PayloadKind, ProtoIndex, Registers,
};
use crate::{Error, Result};

/// One thing in a method's code.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Element<'a> {
    /// An instruction, possibly with an unused opcode.
    Instruction(Instruction),
    /// The cases of a `packed-switch` or `sparse-switch`.
    Switch(Switch<'a>),
    /// The contents for a `fill-array-data`.
    ArrayData(ArrayData<'a>),
}

impl Element<'_> {
    /// For a payload, the one opcode that may refer to it.
    pub(crate) fn payload_user(&self) -> Option<Opcode> {
        match self {
            Self::Instruction(_) => None,
            Self::Switch(Switch { keys: Keys::From(_), .. }) => Some(Opcode::PACKED_SWITCH),
            Self::Switch(Switch { keys: Keys::Listed(_), .. }) => Some(Opcode::SPARSE_SWITCH),
            Self::ArrayData(_) => Some(Opcode::FILL_ARRAY_DATA),
        }
    }
}

/// The payload of a switch.
#[derive(Clone, Copy, Debug)]
pub struct Switch<'a> {
    keys: Keys<'a>,
    targets: &'a [[u8; 4]],
}

#[derive(Clone, Copy, Debug)]
enum Keys<'a> {
    From(i32),
    Listed(&'a [[u8; 4]]),
}

impl<'a> Switch<'a> {
    /// The first of the consecutive keys of a packed switch; `None` for a sparse one.
    pub fn first_packed_key(self) -> Option<i32> {
        match self.keys {
            Keys::From(first) => Some(first),
            Keys::Listed(_) => None,
        }
    }

    /// Each key with its target, which counts in code units from the switch instruction.
    pub fn cases(self) -> impl ExactSizeIterator<Item = (i32, i32)> + Clone + 'a {
        self.targets.iter().enumerate().map(move |(case, &target)| {
            let key = match self.keys {
                Keys::From(first) => first.wrapping_add(case as i32),
                Keys::Listed(keys) => i32::from_le_bytes(keys[case]),
            };
            (key, i32::from_le_bytes(target))
        })
    }
}

/// The payload of a `fill-array-data`.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct ArrayData<'a> {
    /// The size of each element in bytes: 1, 2, 4 or 8 in a valid file.
    pub element_width: u16,
    /// How many elements there are.
    pub count: u32,
    /// The little-endian elements, one after another.
    pub bytes: &'a [u8],
}

/// The elements of a method's code, each with its address in code units.
#[derive(Clone, Debug)]
pub struct Instructions<'a> {
    units: &'a [[u8; 2]],
    address: u32,
    file_offset: u32,
}

impl<'a> Instructions<'a> {
    #[inline]
    pub(crate) fn new(units: &'a [[u8; 2]], address: u32, file_offset: u32) -> Self {
        Self { units, address, file_offset }
    }

    /// The address of the next element, which is where the last one ended.
    #[inline]
    pub fn address(&self) -> u32 {
        self.address
    }

    #[cold]
    fn fail(&mut self, fault: &str) -> Error {
        let address = std::mem::replace(&mut self.address, self.units.len() as u32);
        Error::malformed(format_args!("the instruction at address {address:#x} {fault}"))
            .at_offset(self.file_offset as usize + 2 * address as usize)
    }
}

impl<'a> Iterator for Instructions<'a> {
    type Item = Result<(u32, Element<'a>)>;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        const CUT_SHORT: &str = "runs past the end of its method";

        let address = self.address;
        let units = self.units.get(address as usize..)?;
        let first = u16::from_le_bytes(*units.first()?);
        let (element, length) = match PayloadKind(first) {
            kind @ (PayloadKind::PACKED_SWITCH
            | PayloadKind::SPARSE_SWITCH
            | PayloadKind::ARRAY_DATA) => match payload(kind, units) {
                Ok(payload) => payload,
                Err(_) => return Some(Err(self.fail(CUT_SHORT))),
            },
            _ => {
                let opcode = Opcode(first as u8);
                let Some(units) = units.get(..opcode.format().code_units()) else {
                    return Some(Err(self.fail(CUT_SHORT)));
                };
                let Some(instruction) = decode(opcode, units) else {
                    return Some(Err(self.fail("lists more than five registers")));
                };
                (Element::Instruction(instruction), units.len())
            }
        };
        self.address += length as u32;
        Some(Ok((address, element)))
    }
}

/// Reads a payload, and gives its length in code units.
fn payload(kind: PayloadKind, units: &[[u8; 2]]) -> Result<(Element<'_>, usize)> {
    let mut cursor = Cursor::new(units.as_flattened(), 2);
    let size = cursor.u16()?;
    let element = if kind == PayloadKind::ARRAY_DATA {
        let count = cursor.u32()?;
        let bytes = cursor.bytes((count as usize).saturating_mul(size.into()))?;
        Element::ArrayData(ArrayData { element_width: size, count, bytes })
    } else {
        let keys = match kind {
            PayloadKind::PACKED_SWITCH => Keys::From(cursor.u32()?.cast_signed()),
            _ => Keys::Listed(cursor.table(size.into())?),
        };
        Element::Switch(Switch { keys, targets: cursor.table(size.into())? })
    };
    Ok((element, cursor.position().div_ceil(2)))
}

/// Decodes exactly one instruction's code units. `None` if it claims more than five registers.
#[inline(always)]
fn decode(opcode: Opcode, units: &[[u8; 2]]) -> Option<Instruction> {
    use Operand::{Branch, Index, Literal};

    let unit = |at: usize| u16::from_le_bytes(units[at]);
    let short = |at: usize| unit(at).cast_signed();
    let word = |at: usize| u32::from(unit(at)) | u32::from(unit(at + 1)) << 16;
    let aa = unit(0) >> 8;
    let (a, b) = (aa & 0xf, aa >> 4);
    let list = Registers::list;
    let arguments = || {
        let packed = unit(2);
        let all = [packed & 0xf, packed >> 4 & 0xf, packed >> 8 & 0xf, packed >> 12, a];
        Registers::first_of(all, b as u8)
    };
    let range = || Some(Registers::range(unit(2), aa as u8));
    let polymorphic =
        || Operand::MethodAndProto(MethodIndex(unit(1).into()), ProtoIndex(unit(3).into()));

    let (registers, operand) = match opcode.format() {
        Format::F10x => (list(&[]), Operand::None),
        Format::F12x => (list(&[a, b]), Operand::None),
        Format::F11n => (list(&[a]), Literal((short(0) >> 12).into())),
        Format::F11x => (list(&[aa]), Operand::None),
        Format::F10t => (list(&[]), Branch((short(0) >> 8).into())),
        Format::F20t => (list(&[]), Branch(short(1).into())),
        Format::F22x => (list(&[aa, unit(1)]), Operand::None),
        Format::F21t => (list(&[aa]), Branch(short(1).into())),
        Format::F21s => (list(&[aa]), Literal(short(1).into())),
        Format::F21h => {
            let shift = if opcode == Opcode::CONST_WIDE_HIGH16 { 48 } else { 16 };
            (list(&[aa]), Literal(i64::from(short(1)) << shift))
        }
        Format::F21c => (list(&[aa]), Index(unit(1).into())),
        Format::F23x => (list(&[aa, unit(1) & 0xff, unit(1) >> 8]), Operand::None),
        Format::F22b => (list(&[aa, unit(1) & 0xff]), Literal((short(1) >> 8).into())),
        Format::F22t => (list(&[a, b]), Branch(short(1).into())),
        Format::F22s => (list(&[a, b]), Literal(short(1).into())),
        Format::F22c => (list(&[a, b]), Index(unit(1).into())),
        Format::F30t => (list(&[]), Branch(word(1).cast_signed())),
        Format::F32x => (list(&[unit(1), unit(2)]), Operand::None),
        Format::F31i => (list(&[aa]), Literal(word(1).cast_signed().into())),
        Format::F31t => (list(&[aa]), Branch(word(1).cast_signed())),
        Format::F31c => (list(&[aa]), Index(word(1))),
        Format::F35c => (arguments(), Index(unit(1).into())),
        Format::F3rc => (range(), Index(unit(1).into())),
        Format::F45cc => (arguments(), polymorphic()),
        Format::F4rcc => (range(), polymorphic()),
        Format::F51l => (list(&[aa]), Literal(i64::from(word(1)) | i64::from(word(3)) << 32)),
    };
    Some(Instruction { opcode, registers: registers?, operand })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn first(units: &[u16]) -> Result<(Vec<u32>, Operand)> {
        let units: Vec<_> = units.iter().copied().map(u16::to_le_bytes).collect();
        match Instructions::new(&units, 0, 0).next().unwrap()? {
            (_, Element::Instruction(found)) => {
                Ok((found.registers.iter().collect(), found.operand))
            }
            (_, other) => panic!("expected an instruction, found {other:?}"),
        }
    }

    #[test]
    fn literals_are_sign_extended_and_shifted() {
        assert_eq!(first(&[0xf312]).unwrap(), (vec![3], Operand::Literal(-1)));
        assert_eq!(first(&[0x0119, 0x8000]).unwrap(), (vec![1], Operand::Literal(i64::MIN)));
        assert_eq!(first(&[0x01d8, 0x8002]).unwrap(), (vec![1, 2], Operand::Literal(-128)));
    }

    #[test]
    fn the_fifth_argument_is_in_the_first_unit() {
        let expected = (vec![1, 2, 3, 4, 5], Operand::Index(7));
        assert_eq!(first(&[0x556e, 7, 0x4321]).unwrap(), expected);
        assert!(first(&[0x656e, 7, 0x4321]).is_err());
    }

    #[test]
    fn an_instruction_or_payload_that_is_cut_short_is_an_error() {
        assert!(first(&[0x0014, 1]).is_err());
        assert!(first(&[0x0300, 8, 0xffff, 0xffff]).is_err());
    }
}
