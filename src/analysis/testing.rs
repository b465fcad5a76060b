//! Methods made from raw code units, which need not be valid.

use std::ops::Range;

use super::graph::{Graph, GraphError};
use crate::dex::read::Dex;
use crate::dex::write::{self, Class, CodeBuilder, Operand, Symbols};
use crate::dex::{AccessFlags, Opcode, Registers, Version, leb128};

pub(super) const RETURN: u16 = 0x0e;
pub(super) const THROW: u16 = 0x27;

pub(super) const fn goto(distance: i8) -> u16 {
    u16::from_le_bytes([Opcode::GOTO.0, distance.cast_unsigned()])
}

pub(super) const fn if_eqz(distance: i16) -> [u16; 2] {
    [Opcode::IF_EQZ.0 as u16, distance.cast_unsigned()]
}

/// A DEX file with one code item.
pub(super) struct Method {
    file: Vec<u8>,
    offset: u32,
}

impl Method {
    pub(super) fn new(units: &[&[u16]]) -> Self {
        Self::with_tries(units, &[])
    }

    /// Each try block has the addresses of its handlers. The last catches everything, and the
    /// others catch the type whose index is their position.
    pub(super) fn with_tries(units: &[&[u16]], tries: &[(Range<u32>, &[u32])]) -> Self {
        let units = units.concat();
        let mut item = vec![0; 6];
        item.extend((tries.len() as u16).to_le_bytes());
        item.extend([0, units.len() as u32].map(u32::to_le_bytes).as_flattened());
        item.extend(units.iter().flat_map(|unit| unit.to_le_bytes()));
        item.resize(item.len().next_multiple_of(4), 0);
        let mut handlers = vec![tries.len() as u8];
        for (covered, addresses) in tries {
            item.extend(covered.start.to_le_bytes());
            let fields = [covered.len() as u16, handlers.len() as u16];
            item.extend(fields.map(u16::to_le_bytes).as_flattened());
            let (&catch_all, typed) = addresses.split_last().unwrap();
            leb128::push_signed(&mut handlers, -(typed.len() as i32));
            for number in (0..).zip(typed).flat_map(|(ty, &to)| [ty, to]).chain([catch_all]) {
                leb128::push_unsigned(&mut handlers, number);
            }
        }
        item.extend(handlers);
        Self::holding(&item)
    }

    /// Writes a method that is long enough, and puts `item` in its place.
    fn holding(item: &[u8]) -> Self {
        let (mut symbols, mut body) = (Symbols::new(), CodeBuilder::new());
        for _ in 0..item.len() / 2 {
            body.instruction(Opcode::RETURN_VOID, Registers::NONE, Operand::None).unwrap();
        }
        let ty = symbols.ty("LMain;");
        let key = symbols.method(ty, symbols.string("run"), symbols.proto(&[], symbols.ty("V")));
        let mut class = Class::new(ty, AccessFlags::PUBLIC, None);
        class.methods.push(write::Method::new(key, AccessFlags::STATIC, body.finish(0).ok()));
        let mut file = write::write(&mut symbols, &[class], Version::V035).unwrap();

        let dex = Dex::parse(&file).unwrap();
        let offset =
            dex.members(&dex.class(0).unwrap()).unwrap().next().unwrap().unwrap().code_offset;
        file[offset as usize..][..item.len()].copy_from_slice(item);
        Self { file, offset }
    }

    pub(super) fn graph(&self) -> Result<Graph<'_>, GraphError> {
        Graph::new(&Dex::parse(&self.file).unwrap().code_at(self.offset).unwrap(), &mut 0)
    }
}
