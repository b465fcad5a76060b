//! Writing the DEX instructions of a routine whose frames are known.
//!
//! The registers are, from the lowest: scratch, the operand stack, the locals, and the arguments,
//! which the first instructions copy into their locals. The arguments of a call lie side by side on
//! the stack, so every call has the `/range` form. An instruction whose format cannot name a high
//! register works on a copy in the scratch registers.

use std::collections::BTreeMap;
use std::ops::Range;

use smallvec::SmallVec;

use super::frames::{Frame, Frames};
use super::op::stores;
use super::{Kind, Op, Routine, Type};
use crate::dex::model::{Code, CodeBuilder, DebugEvent, Label, Operand, register_limits};
use crate::dex::{Opcode, Registers};
use crate::{Error, Result};

/// A pair for each of an instruction's three operands.
const SCRATCH_REGISTERS: u16 = 6;

/// A register, or the first of a pair, with the kind of value in it.
#[derive(Clone, Copy, Debug)]
struct Slot {
    register: u16,
    kind: Kind,
}

impl Slot {
    /// Slots for values that lie side by side, from `first` up.
    fn run(first: u16, kinds: impl IntoIterator<Item = Kind>) -> SmallVec<[Self; 4]> {
        let place = |next: &mut u16, kind: Kind| {
            Some(Self { register: std::mem::replace(next, *next + kind.words() as u16), kind })
        };
        kinds.into_iter().scan(first, place).collect()
    }

    fn at(self, register: u16) -> Self {
        Self { register, ..self }
    }
}

fn words(kinds: impl IntoIterator<Item = Kind>) -> u32 {
    kinds.into_iter().map(Kind::words).sum()
}

/// The register of a word of the stack.
fn stack(height: u32) -> u16 {
    SCRATCH_REGISTERS + height as u16
}

pub(super) fn emit(routine: &Routine, frames: &Frames) -> Result<Code> {
    let parameters = || routine.parameters.iter().map(|ty| ty.kind());
    let ends = routine.instructions.iter().map(|instruction| instruction.op.locals_needed());
    let (arguments, locals) = (words(parameters()), ends.fold(words(parameters()), u32::max));
    let registers = u32::from(SCRATCH_REGISTERS) + frames.height + locals + arguments;
    let registers = u16::try_from(registers)
        .map_err(|_| Error::limit("the method would need more than 65,535 registers"))?;

    let mut code = CodeBuilder::new();
    code.tidy_tries();
    let targets = frames.at_targets.keys().map(|&position| (position, code.label())).collect();
    let handlers = frames.handlers.iter().map(|&position| (position, code.label())).collect();
    let first_local = stack(frames.height);
    let mut emitter = Emitter { code, targets, handlers, first_local, switches: Vec::new() };

    let copies = Slot::run(first_local, parameters());
    for (copy, argument) in
        copies.into_iter().zip(Slot::run(registers - arguments as u16, parameters()))
    {
        emitter.copy(copy.register, argument)?;
    }
    emitter.body(routine, frames)?;
    for (label, cases) in emitter.switches {
        emitter.code.bind(label);
        emitter.code.sparse_switch(cases)?;
    }
    emitter.code.finish(registers)
}

struct Emitter {
    code: CodeBuilder,
    /// By position in the routine, where a jump arrives.
    targets: BTreeMap<usize, Label>,
    /// The same for an exception, which must arrive at a `move-exception`.
    handlers: BTreeMap<usize, Label>,
    first_local: u16,
    /// The payloads, which go after the code.
    switches: Vec<(Label, Vec<(i32, Label)>)>,
}

impl Emitter {
    fn body(&mut self, routine: &Routine, frames: &Frames) -> Result<()> {
        // `None` where control does not come from the instruction before.
        let mut frame = Some(Frame::default());
        let (mut line, mut position) = (None, 0);
        for run in routine.instructions.chunk_by(|a, b| a.handlers == b.handlers) {
            let (start, end, mut is_reached) = (self.code.label(), self.code.label(), false);
            self.code.bind(start);
            for instruction in run {
                let joined = frames.at_targets.get(&position);
                if let Some(new) = instruction.line
                    && (frame.is_some() || joined.is_some())
                    && line.replace(new) != Some(new)
                {
                    self.code.debug(DebugEvent::Line(new.into()));
                }
                if let Some(joined) = joined {
                    self.begin_block(position, frame.is_some())?;
                    frame = Some(joined.clone());
                }
                if let Some(before) = &mut frame {
                    let previous =
                        routine.instructions[..position].last().filter(|_| joined.is_none());
                    self.op(&instruction.op, previous.map(|it| &it.op), before)?;
                    before.step(&instruction.op)?;
                    is_reached = true;
                }
                frame.take_if(|_| !instruction.op.continues());
                position += 1;
            }
            self.code.bind(end);
            for handler in routine.handlers_of(&run[0]).iter().filter(|_| is_reached) {
                self.code.catch(start, end, handler.exception, self.handlers[&handler.target]);
            }
        }
        Ok(())
    }

    fn begin_block(&mut self, position: usize, is_fallen_into: bool) -> Result<()> {
        let target = self.targets[&position];
        if let Some(&handler) = self.handlers.get(&position) {
            if is_fallen_into {
                self.instruction(Opcode::GOTO, &[], Operand::Target(target))?;
            }
            self.code.bind(handler);
            let exception = Slot { register: stack(0), kind: Kind::Reference };
            self.instruction(Opcode::MOVE_EXCEPTION, &[exception], Operand::None)?;
        }
        self.code.bind(target);
        Ok(())
    }

    /// Adds `op`, which is only reached from `previous` if that is given.
    fn op(&mut self, op: &Op, previous: Option<&Op>, frame: &Frame) -> Result<()> {
        let top = |kinds: &[Kind]| stack(frame.height - words(kinds.iter().copied()));
        let popped = |kinds: &[Kind]| Slot::run(top(kinds), kinds.iter().copied());
        let local = |kind, local: u32| Slot { register: self.first_local + local as u16, kind };
        match *op {
            Op::Apply { opcode, operand, ref inputs, output } => {
                let result = output.map(|ty| Slot { register: top(inputs), kind: ty.kind() });
                if opcode.format().has_arguments() {
                    return self.call(opcode, operand, top(inputs)..stack(frame.height), result);
                }
                let mut slots = popped(inputs);
                if stores(opcode) {
                    slots.rotate_right(1);
                }
                slots.insert_many(0, result.filter(|_| opcode != Opcode::CHECK_CAST));
                let first = frame.stack.get(frame.stack.len() - inputs.len());
                let opcode = match (opcode, first) {
                    (Opcode::AGET_BYTE, Some(Type::Booleans { .. })) => Opcode::AGET_BOOLEAN,
                    (Opcode::APUT_BYTE, Some(Type::Booleans { .. })) => Opcode::APUT_BOOLEAN,
                    _ => opcode,
                };
                self.instruction(opcode, &slots, operand)
            }
            Op::Load(kind, from) => self.copy(stack(frame.height), local(kind, from)),
            Op::Store(kind, to) => {
                // `synchronized` locks the original of what it stores. ART's verifier knows that the
                // local holds the lock too only if it was copied straight from that.
                let is_copy = matches!(previous, Some(Op::Dup { words: 1, below: 0 }));
                let from = Slot { register: top(&[kind]) - u16::from(is_copy), kind };
                self.copy(local(kind, to).register, from)
            }
            Op::Increment(counter, amount) => {
                let slots = [local(Kind::Narrow, counter); 2];
                let is_small = i8::try_from(amount).is_ok();
                let opcode = if is_small { Opcode::ADD_INT_LIT8 } else { Opcode::ADD_INT_LIT16 };
                self.instruction(opcode, &slots, Operand::Literal(amount.into()))
            }
            Op::Dup { words, below } => self.dup(words, below, frame),
            Op::Branch { opcode, inputs, target } => {
                let target = self.targets[&target];
                // Only the longest `goto` may lead to itself.
                let is_empty_loop = self.code.address_of(target) == Some(self.code.address());
                let opcode =
                    if is_empty_loop && inputs.is_empty() { Opcode::GOTO_32 } else { opcode };
                self.instruction(opcode, &popped(inputs), Operand::Target(target))
            }
            Op::Switch(ref cases) => {
                let (key, payload) = (popped(&[Kind::Narrow]), self.code.label());
                let cases = cases.iter().map(|&(key, target)| (key, self.targets[&target]));
                self.switches.push((payload, cases.collect()));
                self.instruction(Opcode::SPARSE_SWITCH, &key, Operand::Target(payload))
            }
            Op::Pop(_) | Op::Jsr(_) | Op::Ret(_) => Ok(()),
        }
    }

    fn call(
        &mut self,
        opcode: Opcode,
        operand: Operand,
        arguments: Range<u16>,
        result: Option<Slot>,
    ) -> Result<()> {
        let count = u8::try_from(arguments.len())
            .map_err(|_| Error::malformed("a call has more than 255 words of arguments"))?;
        self.code.instruction(opcode, Registers::range(arguments.start, count), operand)?;
        let Some(result) = result else { return Ok(()) };
        let opcode = match result.kind {
            Kind::Narrow => Opcode::MOVE_RESULT,
            Kind::Wide => Opcode::MOVE_RESULT_WIDE,
            Kind::Reference => Opcode::MOVE_RESULT_OBJECT,
        };
        self.instruction(opcode, &[result], Operand::None)
    }

    /// Moves the values up to make room, and then copies the top ones into it.
    fn dup(&mut self, words: u32, below: u32, frame: &Frame) -> Result<()> {
        let top = |words, height: u32| {
            let kinds = frame.stack[frame.start_of(words)?..].iter().map(|ty| ty.kind());
            Ok::<_, Error>(Slot::run(stack(height - words), kinds))
        };
        for slot in top(words + below, frame.height)?.into_iter().rev() {
            self.copy(slot.register + words as u16, slot)?;
        }
        if below > 0 {
            for slot in top(words, frame.height + words)? {
                self.copy(slot.register - (words + below) as u16, slot)?;
            }
        }
        Ok(())
    }

    /// Adds an instruction, by way of the scratch registers where its format needs that.
    fn instruction(&mut self, opcode: Opcode, slots: &[Slot], operand: Operand) -> Result<()> {
        let (uses, limits) = (opcode.register_uses(), register_limits(opcode.format()));
        let mut registers = [0; 5];
        for (number, &slot) in slots.iter().enumerate() {
            let fits = slot.register <= limits[number];
            registers[number] = if fits { slot.register } else { 2 * number as u16 };
            if !fits && !uses[number].writes() {
                self.copy(registers[number], slot)?;
            }
        }
        let list = Registers::list(&registers[..slots.len()]).expect("three registers fit a list");
        self.code.instruction(opcode, list, operand)?;
        match slots.first() {
            // A cast changes the type of its register.
            Some(first) if uses[0].writes() || opcode == Opcode::CHECK_CAST => {
                self.copy(first.register, first.at(registers[0]))
            }
            _ => Ok(()),
        }
    }

    fn copy(&mut self, to: u16, from: Slot) -> Result<()> {
        let [short, medium, long] = match from.kind {
            Kind::Narrow => [Opcode::MOVE, Opcode::MOVE_FROM16, Opcode::MOVE_16],
            Kind::Wide => [Opcode::MOVE_WIDE, Opcode::MOVE_WIDE_FROM16, Opcode::MOVE_WIDE_16],
            Kind::Reference => {
                [Opcode::MOVE_OBJECT, Opcode::MOVE_OBJECT_FROM16, Opcode::MOVE_OBJECT_16]
            }
        };
        let opcode = match (to, from.register) {
            _ if to == from.register => return Ok(()),
            (..=0xf, ..=0xf) => short,
            (..=0xff, _) => medium,
            _ => long,
        };
        let registers = Registers::list(&[to, from.register]).expect("two registers fit a list");
        self.code.instruction(opcode, registers, Operand::None)
    }
}
