//! From packed code to a body with labels.

use std::collections::BTreeMap;
use std::fmt::Display;

use super::{Body, Catch, Code, Item, Label, Operand, Reference};
use crate::dex::read::{Element, Instructions, Switch, branch_target};
use crate::dex::{self, Flow, Instruction, Opcode};
use crate::{Error, Result};

impl Code {
    /// The same code in a form whose instructions the writer may move.
    pub(in crate::dex) fn to_movable(&self) -> Result<Self> {
        self.unpack()?.pack()
    }

    /// Labels are numbered in an order that depends only on the instructions.
    pub(super) fn unpack(&self) -> Result<Body> {
        let units: Vec<_> = self.units.iter().copied().map(u16::to_le_bytes).collect();
        let elements = Instructions::new(&units, 0, 0).collect::<Result<Vec<_>>>()?;
        let mut unpacker = Unpacker {
            code: self,
            elements: &elements,
            body: Body::new(self.registers),
            labels: BTreeMap::new(),
            switches: BTreeMap::new(),
        };
        let instructions = elements.iter().map(|&(address, element)| match element {
            Element::Instruction(instruction) => {
                unpacker.instruction(address, instruction).map(Some)
            }
            _ => Ok(None),
        });
        let instructions = instructions.collect::<Result<Vec<_>>>()?;
        unpacker.catches()?;
        Ok(unpacker.finish(instructions))
    }
}

struct Unpacker<'a> {
    code: &'a Code,
    elements: &'a [(u32, Element<'a>)],
    body: Body,
    /// By address.
    labels: BTreeMap<u32, Label>,
    /// What takes the place of each switch payload. Its targets count from the switch, so switches
    /// that share one get a copy each.
    switches: BTreeMap<u32, Vec<Item>>,
}

impl<'a> Unpacker<'a> {
    fn instruction(&mut self, address: u32, instruction: Instruction) -> Result<Item> {
        let Instruction { opcode, registers, operand } = instruction;
        let references = &self.code.references;
        let references = &references[references.partition_point(|it| it.0 <= address)..];
        let operand = match (operand, references) {
            (dex::Operand::None, _) => Operand::None,
            (dex::Operand::Literal(literal), _) => Operand::Literal(literal),
            (dex::Operand::Branch(distance), _) => {
                Operand::Target(self.target(address, opcode, distance)?)
            }
            (dex::Operand::Index(_), [(_, reference), ..]) => Operand::Reference(*reference),
            (_, [(_, Reference::Method(method)), (_, Reference::Proto(proto)), ..]) => {
                Operand::MethodAndProto(*method, *proto)
            }
            _ => unreachable!("the builder and the importer record every reference"),
        };
        Ok(Item::Instruction { opcode, registers, operand })
    }

    fn target(&mut self, from: u32, opcode: Opcode, distance: i32) -> Result<Label> {
        // Code from a builder has its targets beside its units, which hold zeros for them.
        let jumps = &self.code.jumps;
        let to = match jumps.binary_search_by_key(&from, |jump| jump.from) {
            Ok(position) => jumps[position].to,
            Err(_) => address_at(from, distance),
        };
        if matches!(opcode.flow(), Flow::Branch | Flow::Goto) {
            return self.instruction_label(to).ok_or_else(|| stray(opcode, from, "an instruction"));
        }
        match self.element_at(to).filter(|payload| payload.payload_user() == Some(opcode)) {
            Some(Element::Switch(switch)) => {
                let (label, payload) = (self.body.label(), self.switch(from, switch)?);
                self.switches.entry(to).or_default().extend([Item::Label(label), payload]);
                Ok(label)
            }
            Some(_) => Ok(self.label(to)),
            None => Err(stray(opcode, from, "its payload")),
        }
    }

    fn switch(&mut self, from: u32, switch: Switch<'_>) -> Result<Item> {
        let built = &self.code.cases;
        let built = &built[built.partition_point(|case| case.from < from)..];
        let cases = switch.cases().enumerate().map(|(number, (key, distance))| {
            let to = built.get(number).map_or(address_at(from, distance), |case| case.to);
            let label = self.instruction_label(to);
            label.map(|label| (key, label)).ok_or_else(|| stray("switch", from, "an instruction"))
        });
        let cases = cases.collect::<Result<Vec<_>>>()?;
        Ok(match switch.first_packed_key() {
            Some(first_key) => {
                Item::PackedSwitch { first_key, targets: cases.iter().map(|case| case.1).collect() }
            }
            None => Item::SparseSwitch(cases),
        })
    }

    fn catches(&mut self) -> Result<()> {
        for block in &self.code.tries {
            // A block covers the instructions that start in it, wherever its own ends lie.
            let [start, end] =
                [block.start, block.end].map(|at| self.label(self.boundary_from(at)));
            for handler in &block.handlers {
                let label = self.instruction_label(handler.address);
                let label = label.ok_or_else(|| stray("try block", block.start, "a handler"))?;
                let exception = handler.exception;
                self.body.catches.push(Catch { start, end, exception, handler: label });
            }
        }
        Ok(())
    }

    fn element_at(&self, address: u32) -> Option<Element<'a>> {
        let position = self.elements.binary_search_by_key(&address, |element| element.0).ok()?;
        Some(self.elements[position].1)
    }

    /// The address of the first element at or after `address`, or else the end of the code.
    fn boundary_from(&self, address: u32) -> u32 {
        let next = self.elements.get(self.elements.partition_point(|element| element.0 < address));
        next.map_or(self.code.units.len() as u32, |element| element.0)
    }

    fn instruction_label(&mut self, address: u32) -> Option<Label> {
        matches!(self.element_at(address)?, Element::Instruction(_)).then(|| self.label(address))
    }

    fn label(&mut self, address: u32) -> Label {
        *self.labels.entry(address).or_insert_with(|| self.body.label())
    }

    /// Puts the labels and the debug info between the `instructions`, which has an entry for each
    /// element.
    fn finish(mut self, instructions: Vec<Option<Item>>) -> Body {
        let (items, mut events) = (&mut self.body.items, self.code.debug.iter().peekable());
        for (&(address, element), instruction) in self.elements.iter().zip(instructions) {
            items.extend(self.labels.remove(&address).map(Item::Label));
            while let Some(&(_, event)) = events.next_if(|event| event.0 <= address) {
                items.push(Item::Debug(event));
            }
            match element {
                Element::Instruction(_) => items.extend(instruction),
                Element::Switch(_) => {
                    items.extend(self.switches.remove(&address).into_iter().flatten());
                }
                Element::ArrayData(data) => {
                    items.push(Item::ArrayData {
                        width: data.element_width,
                        bytes: data.bytes.into(),
                    });
                }
            }
        }
        items.extend(self.labels.into_values().map(Item::Label));
        items.extend(events.map(|&(_, event)| Item::Debug(event)));
        self.body
    }
}

/// Any target outside the code is as good as another.
fn address_at(from: u32, distance: i32) -> u32 {
    branch_target(from, distance).try_into().unwrap_or(u32::MAX)
}

fn stray(what: impl Display, address: u32, goal: &str) -> Error {
    Error::malformed(format_args!("the {what} at address {address:#x} does not lead to {goal}"))
}
