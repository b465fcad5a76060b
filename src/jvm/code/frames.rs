//! The types on the operand stack and in the locals, found by iteration to a fixed point.
//!
//! This is the JVM's verification by type inference (§4.10.2), with far fewer types. It does not
//! need the `StackMapTable`, which old classes and the output of some tools lack.

use std::collections::{BTreeMap, BTreeSet};

use super::{Kind, Op, Routine, Spend, Type};
use crate::dex::Opcode;
use crate::{Error, Result};

/// The state before an instruction.
#[derive(Clone, Debug, Default)]
pub(super) struct Frame {
    /// One type for each value, with the top last.
    pub(super) stack: Vec<Type>,
    /// How many words the stack has.
    pub(super) height: u32,
    /// The locals that hold null or an array of booleans. Any other has the type that it is read as.
    locals: BTreeMap<u32, Type>,
}

impl Frame {
    fn push(&mut self, ty: Type) {
        self.height += ty.kind().words();
        self.stack.push(ty);
    }

    fn pop(&mut self, kind: Kind) -> Result<Type> {
        let ty = self.stack.pop_if(|ty| ty.kind() == kind).ok_or_else(wrong_operands)?;
        self.height -= kind.words();
        Ok(ty)
    }

    /// Pops values, the last first, and gives the first.
    fn pop_all(&mut self, kinds: &[Kind]) -> Result<Option<Type>> {
        kinds.iter().rev().try_fold(None, |_, &kind| self.pop(kind).map(Some))
    }

    /// The position of the lowest value in the top `words` of the stack.
    pub(super) fn start_of(&self, words: u32) -> Result<usize> {
        let (mut start, mut covered) = (self.stack.len(), 0);
        while covered < words && start > 0 {
            start -= 1;
            covered += self.stack[start].kind().words();
        }
        if covered == words { Ok(start) } else { Err(wrong_operands()) }
    }

    fn store(&mut self, local: u32, ty: Type) {
        match ty {
            Type::Null | Type::Booleans { .. } => self.locals.insert(local, ty),
            _ => self.locals.remove(&local),
        };
    }

    /// Turns the frame into that after `op`.
    pub(super) fn step(&mut self, op: &Op) -> Result<()> {
        match *op {
            Op::Apply { opcode, ref inputs, output, .. } => {
                let first = self.pop_all(inputs)?;
                let element = first.filter(|_| opcode == Opcode::AGET_OBJECT).map(Type::element);
                element.or(output).into_iter().for_each(|ty| self.push(ty));
            }
            Op::Load(kind, local) => {
                let known = self.locals.get(&local).copied().filter(|ty| ty.kind() == kind);
                self.push(known.unwrap_or(kind.into()));
            }
            Op::Store(kind, local) => {
                let ty = self.pop(kind)?;
                self.store(local, ty);
            }
            Op::Pop(words) => {
                self.stack.truncate(self.start_of(words)?);
                self.height -= words;
            }
            Op::Dup { words, below } => {
                let (copied, to) = (self.start_of(words)?, self.start_of(words + below)?);
                let count = self.stack.len() - copied;
                self.stack.extend_from_within(copied..);
                self.stack[to..].rotate_right(count);
                self.height += words;
            }
            Op::Branch { inputs, .. } => _ = self.pop_all(inputs)?,
            Op::Switch(_) => _ = self.pop(Kind::Narrow)?,
            Op::Increment(..) | Op::Jsr(_) | Op::Ret(_) => {}
        }
        Ok(())
    }

    /// The frame in which a handler starts, if the instruction throws.
    fn caught(&self) -> Self {
        Self { stack: vec![Type::Reference], height: 1, locals: self.locals.clone() }
    }

    /// Widens the frame to cover `other` too, and says whether that changed it.
    fn join(&mut self, other: &Self) -> Result<bool> {
        if !self.stack.iter().map(|ty| ty.kind()).eq(other.stack.iter().map(|ty| ty.kind())) {
            return Err(Error::malformed("two paths meet with different operand stacks"));
        }
        let mut has_changed = false;
        let mut widen = |own: &mut Type, other: Type| {
            has_changed |= std::mem::replace(own, own.join(other)) != *own;
        };
        self.stack.iter_mut().zip(&other.stack).for_each(|(own, &other)| widen(own, other));
        self.locals.retain(|local, own| {
            widen(own, other.locals.get(local).copied().unwrap_or(Type::Reference));
            *own != Type::Reference
        });
        Ok(has_changed)
    }
}

#[cold]
fn wrong_operands() -> Error {
    Error::malformed("an instruction does not find its operands on the stack")
}

/// What [`infer`] finds.
#[derive(Debug, Default)]
pub(super) struct Frames {
    /// The frame at the start, and at each target or handler that can be reached.
    pub(super) at_targets: BTreeMap<usize, Frame>,
    /// The positions at which an exception can arrive.
    pub(super) handlers: BTreeSet<usize>,
    /// The most words that the stack ever has.
    pub(super) height: u32,
}

pub(super) fn infer(routine: &Routine, spend: Spend<'_>) -> Result<Frames> {
    let mut is_target = vec![false; routine.instructions.len() + 1];
    let jumps = routine.instructions.iter().flat_map(|instruction| instruction.op.targets());
    let handlers = routine.handlers.iter().flatten().map(|handler| handler.target);
    jumps.chain(handlers).for_each(|target| is_target[target] = true);

    let (mut entry, mut local) = (Frame::default(), 0);
    for &ty in &routine.parameters {
        entry.store(local, ty);
        local += ty.kind().words();
    }
    let (frames, pending) = Default::default();
    let mut solver = Solver { routine, is_target, frames, pending, spend };
    solver.reach(0, &entry)?;
    while let Some(start) = solver.pending.pop_first() {
        solver.run_from(start)?;
    }
    Ok(solver.frames)
}

struct Solver<'a> {
    routine: &'a Routine,
    is_target: Vec<bool>,
    frames: Frames,
    /// The targets whose frames have changed.
    pending: BTreeSet<usize>,
    spend: Spend<'a>,
}

impl Solver<'_> {
    fn reach(&mut self, target: usize, frame: &Frame) -> Result<()> {
        (self.spend)(1 + frame.stack.len() + 2 * frame.locals.len())?;
        let has_changed = match self.frames.at_targets.get_mut(&target) {
            Some(known) => known.join(frame)?,
            None => self.frames.at_targets.insert(target, frame.clone()).is_none(),
        };
        self.frames.height = self.frames.height.max(frame.height);
        self.pending.extend(has_changed.then_some(target));
        Ok(())
    }

    /// Follows the code up to the next target.
    fn run_from(&mut self, start: usize) -> Result<()> {
        let (routine, mut frame) = (self.routine, self.frames.at_targets[&start].clone());
        // The handlers that have seen the locals as they are now.
        let mut informed = None;
        for position in start.. {
            (self.spend)(1)?;
            let instruction = routine.instruction(position)?;
            if std::mem::replace(&mut informed, instruction.handlers) != instruction.handlers {
                for handler in routine.handlers_of(instruction) {
                    self.frames.handlers.insert(handler.target);
                    self.reach(handler.target, &frame.caught())?;
                }
            }
            informed.take_if(|_| matches!(instruction.op, Op::Store(..)));

            frame.step(&instruction.op)?;
            self.frames.height = self.frames.height.max(frame.height);
            instruction.op.targets().try_for_each(|target| self.reach(target, &frame))?;
            if !instruction.op.continues() {
                break;
            }
            if self.is_target[position + 1] {
                return self.reach(position + 1, &frame);
            }
        }
        Ok(())
    }
}
