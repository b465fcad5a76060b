//! Carrying frames along the edges of a method until none changes.

use super::fault::{Check, fail};
use super::frame::{Frame, Saved};
use super::step::Interpreter;
use super::worklist::ByAddress;
use super::{Fault, Hazard, LockFault, Method, Pool, Stop, Type, Unquicken, form};
use crate::analysis::graph::{BlockId, Blocks};
use crate::analysis::solver::{self, Direction, Problem};
use crate::dex::{Flow, Instruction, Opcode, Operation};
use crate::support::{Budget, limits};

/// The memory of an analysis, which serves one method after another.
#[derive(Default)]
pub(crate) struct Workspace<'a> {
    blocks: Blocks<'a>,
    frame: Frame,
    /// The frame at the top of each block that has been reached, with its registers in `kept`.
    states: Vec<Option<Saved>>,
    kept: Vec<Type>,
    /// The registers of the edges that leave the current block.
    snapshots: Vec<Type>,
    sent: Vec<(BlockId, Edge)>,
    waiting: Vec<u64>,
}

/// A frame on its way from the instruction at `address`.
pub(super) struct Edge {
    address: u32,
    /// A snapshot, or `None` for the frame with which the block ended.
    frame: Option<Saved>,
}

/// A side of an instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Moment {
    Before,
    After,
}

/// The result for one method. If it was stopped, the types are those that had been found by then.
pub(crate) struct Analysis<'r, 'a> {
    pub(crate) stop: Option<Stop>,
    /// Each with its address, in rising order.
    pub(crate) hazards: Vec<(u32, Hazard)>,
    /// The steps that it took.
    pub(crate) work: usize,
    pub(super) interpreter: Interpreter<'r, 'a>,
    /// Empty if the code is not well formed.
    pub(super) states: &'r [Option<Saved>],
    kept: &'r [Type],
}

impl<'a> Workspace<'a> {
    pub(crate) fn analyse<'r>(
        &'r mut self,
        pool: &'r Pool<'a>,
        method: Method<'a>,
    ) -> Analysis<'r, 'a> {
        self.analyse_with(pool, method, None)
    }

    pub(crate) fn analyse_with<'r>(
        &'r mut self,
        pool: &'r Pool<'a>,
        method: Method<'a>,
        unquicken: Option<&'r mut dyn Unquicken>,
    ) -> Analysis<'r, 'a> {
        let Self { blocks, frame, states, kept, snapshots, sent, waiting } = self;
        states.clear();
        kept.clear();
        sent.clear();
        let form = form::read(pool, &method.code, blocks);
        let interpreter = Interpreter::new(pool, method, blocks, frame, unquicken);
        let mut flow = Propagation {
            interpreter,
            kept,
            snapshots,
            held: None,
            budget: Budget::of_steps(limits::TYPE_STEPS),
        };
        let outcome = form.and_then(|()| {
            flow.interpreter.enter().map_err(|fault| Stop::Rejected { address: 0, fault })?;
            states.resize(blocks.block_count(), None);
            sent.push((BlockId::ENTRY, Edge { address: 0, frame: None }));
            let mut visits = Budget::of_steps(limits::TYPE_STEPS);
            solver::solve_with(
                ByAddress::new(blocks, waiting),
                &mut flow,
                states,
                sent,
                &mut visits,
            )
        });
        let Propagation { mut interpreter, kept, budget, .. } = flow;
        Analysis {
            stop: outcome.err(),
            hazards: std::mem::take(&mut interpreter.hazards).into_list(),
            work: limits::TYPE_STEPS - budget.left() + blocks.work(),
            interpreter,
            states,
            kept,
        }
    }
}

impl<'r, 'a> Analysis<'r, 'a> {
    pub(crate) fn method(&self) -> Method<'a> {
        self.interpreter.method
    }

    /// The code, if it is well formed.
    pub(crate) fn blocks(&self) -> Option<&'r Blocks<'a>> {
        (!self.states.is_empty()).then_some(self.interpreter.blocks)
    }

    /// Gives the interpreter the frame at the top of a block, if control has reached it.
    pub(super) fn load(&mut self, block: BlockId) -> Option<()> {
        self.states[block.index()]
            .as_ref()
            .map(|saved| self.interpreter.frame.load(saved, self.kept))
    }

    /// Goes through a block again, as far as control gets. `visit` gets the registers before and
    /// after the instruction at each position of the listing.
    pub(crate) fn replay(&mut self, block: BlockId, mut visit: impl FnMut(usize, Moment, &[Type])) {
        let Some(()) = self.load(block) else { return };
        let interpreter = &mut self.interpreter;
        for position in interpreter.blocks[block].positions.clone() {
            visit(position, Moment::Before, &interpreter.frame.registers);
            if interpreter.step(position).is_err() || interpreter.is_cut_short {
                return;
            }
            visit(position, Moment::After, &interpreter.frame.registers);
        }
    }
}

struct Propagation<'r, 'a> {
    interpreter: Interpreter<'r, 'a>,
    kept: &'r mut Vec<Type>,
    snapshots: &'r mut Vec<Type>,
    /// A block whose frame the interpreter already has.
    held: Option<BlockId>,
    budget: Budget,
}

impl Problem for Propagation<'_, '_> {
    type State = Option<Saved>;
    type Value = Edge;
    type Error = Stop;
    const DIRECTION: Direction = Direction::Forward;

    fn transfer(
        &mut self,
        block: BlockId,
        state: &mut Option<Saved>,
        sent: &mut Vec<(BlockId, Edge)>,
    ) -> Result<(), Stop> {
        let blocks = self.interpreter.blocks;
        let saved = state.as_ref().expect("a block is visited after a frame has reached it");
        if self.held.take() != Some(block) {
            self.interpreter.frame.load(saved, self.kept);
        }
        self.snapshots.clear();
        // A constructor's call looks at every register, but quickly.
        let registers = self.interpreter.frame.registers.len();
        self.spend(blocks[block].positions.len() * (1 + registers / 8))?;

        let (is_covered, mut previous) = (!blocks[block].handlers.is_empty(), None);
        for (position, (address, instruction)) in
            blocks[block].positions.clone().zip(blocks.instructions(block))
        {
            if let Some(address) = previous.replace(*address) {
                check_arrival(instruction).map_err(|fault| Stop::Rejected { address, fault })?;
            }
            if is_covered {
                self.step_in_try(block, position, sent)?;
            } else {
                self.interpreter
                    .step(position)
                    .map_err(|fault| Stop::Rejected { address: *address, fault })?;
            }
            if self.interpreter.is_cut_short {
                return Ok(());
            }
        }
        self.leave(block, sent)
    }

    fn join(
        &mut self,
        block: BlockId,
        state: &mut Option<Saved>,
        edge: Edge,
    ) -> Result<bool, Stop> {
        let frame = &*self.interpreter.frame;
        let count = frame.registers.len();
        let (incoming, status) = match &edge.frame {
            Some(saved) => (&self.snapshots[saved.start..][..count], &saved.status),
            None => (&frame.registers[..], &frame.status),
        };
        let cost = 1 + count + status.locks.size().pow(2);
        if self.budget.spend_alone(cost).is_err()
            || self.kept.len() + self.snapshots.len() > limits::TYPE_CELLS
        {
            return Err(Stop::Limit);
        }
        let is_copy = state.is_none() || !self.interpreter.blocks[block].is_target;
        if is_copy && edge.frame.is_none() {
            self.held = Some(block);
        } else if self.held == Some(block) {
            self.held = None;
        }
        let Some(saved) = state else {
            *state = Some(Saved { start: self.kept.len(), status: status.clone() });
            self.kept.extend_from_slice(incoming);
            return Ok(true);
        };
        let known = &mut self.kept[saved.start..][..count];
        // Narrowing is not monotone, so what came along the only edge before must not linger.
        if is_copy {
            known.copy_from_slice(incoming);
            saved.status.clone_from(status);
            return Ok(true);
        }
        let mut has_changed = saved.status.is_this_initialized && !status.is_this_initialized;
        saved.status.is_this_initialized &= status.is_this_initialized;
        for (known, incoming) in known.iter_mut().zip(incoming) {
            // Most registers are unchanged, or out of use and so beyond change.
            let is_settled = match known {
                Type::Undefined => true,
                Type::Conflict => !matches!(incoming, Type::Undefined),
                _ => known.is(incoming),
            };
            if !is_settled {
                let joined = self.interpreter.pool.join(*known, *incoming);
                has_changed |= !joined.is(known);
                *known = joined;
            }
        }
        if let Err(fault) = saved.status.locks.join(&status.locks) {
            self.interpreter.hazards.add(edge.address, Hazard::Lock(fault));
        }
        Ok(has_changed)
    }
}

impl Propagation<'_, '_> {
    fn spend(&mut self, steps: usize) -> Result<(), Stop> {
        self.budget.spend_alone(steps).or(Err(Stop::Limit))
    }

    fn snapshot(&mut self) -> Result<Saved, Stop> {
        let Frame { registers, status } = &*self.interpreter.frame;
        let saved = Saved { start: self.snapshots.len(), status: status.clone() };
        self.snapshots.extend_from_slice(registers);
        self.spend(registers.len() + status.locks.size())?;
        if self.snapshots.len() > limits::TYPE_CELLS { Err(Stop::Limit) } else { Ok(saved) }
    }

    /// A handler gets the frame as it was before the instruction that throws.
    fn step_in_try(
        &mut self,
        block: BlockId,
        position: usize,
        sent: &mut Vec<(BlockId, Edge)>,
    ) -> Result<(), Stop> {
        let (pool, blocks) = (self.interpreter.pool, self.interpreter.blocks);
        let (address, instruction) = &blocks.listing().instructions()[position];
        let (address, opcode) = (*address, instruction.opcode);
        let reject = |fault| Stop::Rejected { address, fault };
        if !opcode.flow().may_throw() && opcode != Opcode::RETURN_OBJECT {
            return self.interpreter.step(position).map_err(reject);
        }
        let before = self.snapshot()?;
        self.interpreter.step(position).map_err(reject)?;
        // A `monitor-exit` that throws has still released its lock, so ART takes it not to throw.
        if matches!(opcode, Opcode::MONITOR_EXIT | Opcode::RETURN_OBJECT)
            && !self.interpreter.is_cut_short
        {
            return Ok(());
        }
        let handlers = &blocks[block].handlers;
        self.spend(handlers.len() * (1 + before.status.locks.size()))?;
        if sent.len() + handlers.len() > limits::TYPE_CELLS / 8 {
            return Err(Stop::Limit);
        }
        let edge = || Edge { address, frame: Some(before.clone()) };
        sent.extend(handlers.iter().map(|handler| (handler.target, edge())));

        let held = self.interpreter.frame.status.locks.depth();
        let catches_all =
            |exception: Option<_>| exception.is_none_or(|ty| pool.ty(ty) == pool.implied.throwable);
        if held > u8::from(opcode == Opcode::MONITOR_ENTER)
            && !handlers.iter().any(|it| catches_all(it.exception))
        {
            return Err(reject(Box::new(Fault::LockNotCovered)));
        }
        Ok(())
    }

    /// Sends the frame along the edges that the block's last instruction has.
    fn leave(&mut self, block: BlockId, sent: &mut Vec<(BlockId, Edge)>) -> Result<(), Stop> {
        let blocks = self.interpreter.blocks;
        let (address, last) = blocks.last(block);
        let reject = |fault| Stop::Rejected { address, fault };
        let (mut if_taken, mut if_not) = (None, None);
        if let Some((registers, ty)) = self.interpreter.narrowing(block) {
            let narrowed = self.snapshot()?;
            registers.into_iter().for_each(|it| self.snapshots[narrowed.start + it as usize] = ty);
            *(if last.opcode == Opcode::IF_NEZ { &mut if_taken } else { &mut if_not }) =
                Some(narrowed);
        }
        for jump in &blocks[block].jumps {
            let first = &blocks.instructions(jump.target)[0].1;
            if first.opcode.operation() == Operation::MoveResult {
                return Err(reject(Box::new(Fault::JumpToResult)));
            }
            check_arrival(first).map_err(reject)?;
            sent.push((jump.target, Edge { address, frame: if_taken.take() }));
        }
        match (last.opcode.flow(), blocks[block].next) {
            (_, Some(next)) => {
                check_arrival(&blocks.instructions(next)[0].1).map_err(reject)?;
                sent.push((next, Edge { address, frame: if_not }));
            }
            (Flow::Return, _) if self.interpreter.frame.status.locks.depth() > 0 => {
                self.interpreter.hazards.add(address, Hazard::Lock(LockFault::HeldAtReturn));
            }
            (flow, None) if flow.continues() => {
                let end = address + last.opcode.format().code_units() as u32;
                return Err(match (end as usize) < self.interpreter.method.code.units().len() {
                    true => {
                        Stop::Rejected { address: end, fault: Box::new(Fault::RunsIntoPayload) }
                    }
                    false => reject(Box::new(Fault::FallsOff)),
                });
            }
            _ => {}
        }
        Ok(())
    }
}

/// Checks that control may go on to an instruction without an exception.
#[inline]
fn check_arrival(instruction: &Instruction) -> Check {
    if instruction.opcode == Opcode::MOVE_EXCEPTION { fail(Fault::NoException) } else { Ok(()) }
}
