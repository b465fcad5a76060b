//! Code in a form that leaves out what a writer chooses, so that two bodies can be compared.

use std::ops::Range;

use super::{Body, Code, DebugEvent, Item, Label, Operand, Reference, Symbols, TypeKey};
use crate::dex::{Opcode, Registers};

/// What counts when code is compared, besides its instructions and handlers.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Detail {
    pub(crate) debug_info: bool,
    /// A `nop` that is no padding does nothing, but after a call it gets the method rejected.
    pub(crate) nops: bool,
}

/// A place in the code, as the number of instructions before it.
type Position = usize;

/// What is caught, and where the code goes on.
type Handler = (Option<TypeKey>, Position);

#[derive(PartialEq, Eq)]
struct Normal<'b> {
    registers: u16,
    instructions: Vec<(Opcode, Registers, Argument<'b>)>,
    /// Neighbours have different handlers.
    tries: Vec<(Range<Position>, Vec<Handler>)>,
    debug: Vec<(Position, DebugEvent)>,
}

/// An operand, with a payload in the place of its label.
#[derive(PartialEq, Eq)]
enum Argument<'b> {
    Plain(Operand),
    Target(Position),
    PackedCases(i32, Vec<Position>),
    SparseCases(Vec<(i32, Position)>),
    Array(u16, &'b [u8]),
}

impl Code {
    /// Whether the two do the same by the same instructions. Code that cannot be unpacked is like
    /// no other.
    pub(crate) fn is_like(&self, other: &Self, detail: Detail, symbols: &Symbols) -> bool {
        let (Ok(own), Ok(other)) = (self.unpack(), other.unpack()) else { return false };
        Normal::new(&own, detail, symbols) == Normal::new(&other, detail, symbols)
    }

    /// Whether two methods that were imported differ only in their indexes, debug info apart. That
    /// is the usual case, and ten times as quick to see as [likeness](Code::is_like).
    pub(crate) fn is_copy_of(&self, other: &Self) -> bool {
        let mut indexes = self.references.iter().map(|&(unit, _)| unit as usize);
        let mut differences = (self.units.iter().zip(&other.units).enumerate())
            .filter_map(|(at, (own, other))| (own != other).then_some(at));
        !(self.is_movable || other.is_movable)
            && (self.registers, self.units.len()) == (other.registers, other.units.len())
            && (&self.references, &self.tries) == (&other.references, &other.tries)
            && differences.all(|at| indexes.any(|index| index == at))
    }

    pub(crate) fn has_debug_info_of(&self, other: &Self) -> bool {
        self.debug == other.debug
    }
}

impl<'b> Normal<'b> {
    fn new(body: &'b Body, detail: Detail, symbols: &Symbols) -> Self {
        let items = significant(&body.items, detail);
        // For each label, its position and the payload that it stands before.
        let mut places = vec![(0, None); body.labels as usize];
        let (mut count, mut last_label, mut debug) = (0, None, Vec::new());
        for &item in &items {
            match item {
                Item::Label(label) => {
                    places[label.0 as usize].0 = count;
                    last_label = Some(label);
                }
                Item::Debug(event) => debug.push((count, *event)),
                Item::Instruction { .. } => (count, last_label) = (count + 1, None),
                payload => last_label.take().into_iter().for_each(|label| {
                    places[label.0 as usize].1 = Some(payload);
                }),
            }
        }
        let position = |label: Label| places[label.0 as usize].0;
        let argument = |operand| match operand {
            Operand::Target(label) => match places[label.0 as usize].1 {
                Some(Item::PackedSwitch { first_key, targets }) => Argument::PackedCases(
                    *first_key,
                    targets.iter().copied().map(position).collect(),
                ),
                Some(Item::SparseSwitch(cases)) => Argument::SparseCases(
                    cases.iter().map(|&(key, to)| (key, position(to))).collect(),
                ),
                Some(Item::ArrayData { width, bytes }) => Argument::Array(*width, bytes),
                _ => Argument::Target(position(label)),
            },
            // Its name is only its place in a file.
            Operand::Reference(Reference::CallSite(site)) => {
                Argument::Plain(symbols.call_site("", symbols.call_site_values(site)).into())
            }
            _ => Argument::Plain(operand),
        };
        let instructions = items.iter().filter_map(|&item| {
            let &Item::Instruction { opcode, registers, operand } = item else { return None };
            Some((shortest(opcode), registers, argument(operand)))
        });

        let mut tries = Vec::<(Range<_>, _)>::new();
        for block in body.catches.chunk_by(|a, b| (a.start, a.end) == (b.start, b.end)) {
            let range = position(block[0].start)..position(block[0].end);
            let handlers = block.iter().map(|it| (it.exception, position(it.handler))).collect();
            match tries.last_mut() {
                _ if range.is_empty() => {}
                Some((last, own)) if last.end == range.start && *own == handlers => {
                    last.end = range.end;
                }
                _ => tries.push((range, handlers)),
            }
        }
        Self { registers: body.frame, instructions: instructions.collect(), tries, debug }
    }
}

/// The items that count. A `nop` before a payload or at the end is padding.
fn significant(items: &[Item], detail: Detail) -> Vec<&Item> {
    let mut is_padding = true;
    let counts = |item: &&Item| match item {
        Item::Instruction { opcode: Opcode::NOP, .. } => detail.nops && !is_padding,
        Item::Label(_) => true,
        Item::Debug(_) => detail.debug_info,
        other => {
            is_padding = !matches!(other, Item::Instruction { .. });
            true
        }
    };
    let mut kept: Vec<_> = items.iter().rev().filter(counts).collect();
    kept.reverse();
    kept
}

fn shortest(opcode: Opcode) -> Opcode {
    match opcode {
        Opcode::GOTO_16 | Opcode::GOTO_32 => Opcode::GOTO,
        Opcode::CONST_STRING_JUMBO => Opcode::CONST_STRING,
        other => other,
    }
}
