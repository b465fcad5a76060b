//! The body of a method as a list that can be edited.

use std::ops::Range;

use super::{Code, CodeBuilder, DebugEvent, Label, Method, Operand, Symbols, TypeKey};
use crate::dex::{AccessFlags, Opcode, Registers};
use crate::names::descriptor;
use crate::{Error, Result};

/// The instructions of one method, with labels in place of addresses.
///
/// [`Method::body`] unpacks one, and [`Body::pack`] makes [`Code`] of it again. Branches and string
/// constants get their longer forms when the file is written, so an edit need not mind distances.
#[derive(Clone, Debug)]
pub struct Body {
    /// The code, in order.
    pub items: Vec<Item>,
    /// The exception handlers. Those for a type are tried in this order, and then the first that
    /// catches all.
    pub catches: Vec<Catch>,
    pub(super) labels: u32,
    /// How many registers there were when it was unpacked. The arguments are in the last of them.
    pub(super) frame: u16,
    added_registers: u16,
    /// The short descriptor of each argument, `this` included.
    arguments: Vec<u8>,
}

/// One thing in a [`Body`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Item {
    /// An instruction.
    Instruction {
        /// What it does.
        opcode: Opcode,
        /// Its registers, in the order in which smali writes them.
        registers: Registers,
        /// What follows them.
        operand: Operand,
    },
    /// The place of a label, which is before the next instruction or payload.
    Label(Label),
    /// Debug info about the next instruction.
    Debug(DebugEvent),
    /// The payload of one `packed-switch`.
    PackedSwitch {
        /// The key of the first case. The others count up from it.
        first_key: i32,
        /// Where each case leads.
        targets: Vec<Label>,
    },
    /// The payload of one `sparse-switch`: each key with its target, in any order.
    SparseSwitch(Vec<(i32, Label)>),
    /// The payload of a `fill-array-data`.
    ArrayData {
        /// The size of each element in bytes: 1, 2, 4 or 8.
        width: u16,
        /// The little-endian elements, one after another.
        bytes: Vec<u8>,
    },
}

impl Item {
    /// An instruction. Whether its format can hold the operands shows when it is [packed](Body::pack).
    pub fn instruction(opcode: Opcode, registers: Registers, operand: impl Into<Operand>) -> Self {
        Self::Instruction { opcode, registers, operand: operand.into() }
    }
}

/// One exception handler, for the code between two labels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Catch {
    /// Before the first instruction that is covered.
    pub start: Label,
    /// After the last one.
    pub end: Label,
    /// What is caught. `None` is everything.
    pub exception: Option<TypeKey>,
    /// Where the code goes on then.
    pub handler: Label,
}

impl Method {
    /// Unpacks the method's code, if it has any. The method itself stays as it is.
    ///
    /// # Errors
    ///
    /// If a branch or a handler does not lead to an instruction, or if there are fewer registers
    /// than the arguments need.
    pub fn body(&self, symbols: &Symbols) -> Result<Option<Body>> {
        let Some(code) = &self.code else { return Ok(None) };
        let mut arguments = symbols.parameter_letters(self.key);
        if !self.access.contains(AccessFlags::STATIC) {
            arguments.insert(0, b'L');
        }
        let body = code.unpack().map(|body| Body { arguments, ..body }).and_then(|body| {
            if body.argument_registers() > body.frame.into() {
                return Err(Error::malformed("there are fewer registers than the arguments need"));
            }
            Ok(Some(body))
        });
        body.map_err(|it| {
            it.with_note(format_args!("in method {}", symbols.method_signature(self.key)))
        })
    }
}

impl Body {
    /// An empty body, whose arguments are not known yet.
    pub(super) fn new(frame: u16) -> Self {
        let (items, catches, arguments) = Default::default();
        Self { items, catches, labels: 0, frame, added_registers: 0, arguments }
    }

    /// A new label. Put it among the [items](Body::items) once, as an [`Item::Label`].
    pub fn label(&mut self) -> Label {
        self.labels += 1;
        Label(self.labels - 1)
    }

    /// The registers that hold the arguments at the start, with `this` first. Those before them
    /// hold nothing yet. Adding registers does not change them.
    pub fn parameters(&self) -> Range<u16> {
        self.frame - self.argument_registers() as u16..self.frame
    }

    /// Gives `count` consecutive registers that no code uses so far.
    ///
    /// Every other register keeps its number. Android passes the arguments in a method's last
    /// registers, so the packed code starts by copying them to where they were.
    ///
    /// # Errors
    ///
    /// If the method would have more than 65,535 registers.
    pub fn add_registers(&mut self, count: u16) -> Result<Range<u16>> {
        let first = self.frame + self.added_registers;
        if u32::from(first) + u32::from(count) + self.argument_registers() > u16::MAX.into() {
            return Err(Error::limit("a method cannot have more than 65,535 registers"));
        }
        self.added_registers += count;
        Ok(first..first + count)
    }

    fn argument_registers(&self) -> u32 {
        self.arguments.iter().map(|&letter| descriptor::register_count(&[letter])).sum()
    }

    /// The code to put into a [`Method`].
    ///
    /// # Errors
    ///
    /// If an instruction's format cannot hold its operands, or a label that is used is not among
    /// the items exactly once, before the payload that its use needs.
    pub fn pack(&self) -> Result<Code> {
        let mut builder = CodeBuilder::new();
        // The builder numbers its labels as the body does.
        (0..self.labels).for_each(|_| _ = builder.label());
        let registers = self.copy_arguments(&mut builder)?;
        for (position, item) in self.items.iter().enumerate() {
            self.add(item, &mut builder)
                .map_err(|error| error.with_note(format_args!("at item {position} of the body")))?;
        }
        for catch in &self.catches {
            builder.catch(catch.start, catch.end, catch.exception, catch.handler);
        }
        builder.finish(registers)
    }

    /// Gives the size of the frame. The registers in which the arguments now arrive are not reused,
    /// because the runtime and debuggers look for `this` there.
    fn copy_arguments(&self, builder: &mut CodeBuilder) -> Result<u16> {
        if self.added_registers == 0 {
            return Ok(self.frame);
        }
        let (mut to, mut from) = (self.parameters().start, self.frame + self.added_registers);
        for &letter in &self.arguments {
            let [short, long] = match letter {
                b'L' => [Opcode::MOVE_OBJECT_FROM16, Opcode::MOVE_OBJECT_16],
                b'J' | b'D' => [Opcode::MOVE_WIDE_FROM16, Opcode::MOVE_WIDE_16],
                _ => [Opcode::MOVE_FROM16, Opcode::MOVE_16],
            };
            let registers = Registers::list(&[to, from]).expect("two registers fit a list");
            builder.instruction(if to <= 0xff { short } else { long }, registers, Operand::None)?;
            let width = descriptor::register_count(&[letter]) as u16;
            (to, from) = (to + width, from + width);
        }
        Ok(from)
    }

    fn add(&self, item: &Item, builder: &mut CodeBuilder) -> Result<()> {
        match *item {
            Item::Instruction { opcode, registers, operand } => {
                builder.instruction(opcode, registers, operand)?;
            }
            Item::Label(label) if label.0 >= self.labels => {
                return Err(Error::usage("the label is one of another body"));
            }
            Item::Label(label) if builder.address_of(label).is_some() => {
                return Err(Error::usage("the label is among the items twice"));
            }
            Item::Label(label) => builder.bind(label),
            Item::Debug(event) => builder.debug(event),
            Item::PackedSwitch { first_key, ref targets } => {
                builder.packed_switch(first_key, targets.clone())?;
            }
            Item::SparseSwitch(ref cases) => builder.sparse_switch(cases.clone())?,
            Item::ArrayData { width, ref bytes } => builder.array_data(width, bytes)?,
        }
        Ok(())
    }
}
