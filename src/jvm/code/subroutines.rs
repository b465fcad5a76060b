//! Inlining the subroutines with which compilers before Java 6 shared a `finally` block.
//!
//! Each `jsr` gets its own copy of the subroutine, so that `ret` can be a `goto`. A subroutine may
//! also be left by a jump or an exception. Code that a caller reaches by itself is therefore the
//! caller's, and is not copied.

use std::collections::{BTreeMap, BTreeSet};

use super::{Handler, Instruction, Op, Routine, Spend, Type};
use crate::{Error, Result};

/// One copy of a subroutine, or the method's own code.
struct Instance {
    entry: usize,
    /// The instance that calls it, and the position of the `jsr`.
    caller: Option<(usize, usize)>,
    /// For each of its instructions, the position of the copy.
    positions: BTreeMap<usize, usize>,
}

struct Inliner<'a> {
    routine: &'a Routine,
    instances: Vec<Instance>,
    spend: Spend<'a>,
}

/// The same code without `jsr` and `ret`.
pub(super) fn inline(routine: Routine, spend: Spend<'_>) -> Result<Routine> {
    if !routine.instructions.iter().any(|it| matches!(it.op, Op::Jsr(_) | Op::Ret(_))) {
        return Ok(routine);
    }
    let mut inliner = Inliner { routine: &routine, instances: Vec::new(), spend };
    inliner.discover()?;
    inliner.copy()
}

impl Inliner<'_> {
    /// Every instruction becomes two, of which the second jumps on where the first would not.
    const STRIDE: usize = 2;

    /// Finds the instances, callers first.
    fn discover(&mut self) -> Result<()> {
        let mut length = 0;
        self.instances.push(Instance { entry: 0, caller: None, positions: BTreeMap::new() });
        for number in 0.. {
            let Some(&Instance { entry, .. }) = self.instances.get(number) else { break };
            for position in self.reached_from(entry, number)? {
                self.instances[number].positions.insert(position, length);
                length += Self::STRIDE;
                if let Op::Jsr(entry) = self.routine.instructions[position].op {
                    if self.chain(number).any(|it| it.entry == entry && it.caller.is_some()) {
                        return Err(Error::malformed("a subroutine calls itself"));
                    }
                    let (caller, positions) = (Some((number, position)), BTreeMap::new());
                    self.instances.push(Instance { entry, caller, positions });
                }
            }
        }
        Ok(())
    }

    /// An instance, its caller, and so on.
    fn chain(&self, number: usize) -> impl Iterator<Item = &Instance> {
        let caller = |instance: &&Instance| Some(&self.instances[instance.caller?.0]);
        std::iter::successors(Some(&self.instances[number]), caller)
    }

    /// The copy of an instruction that runs when an instance goes there.
    fn copy_of(&self, position: usize, number: usize) -> Option<usize> {
        self.chain(number).find_map(|instance| instance.positions.get(&position).copied())
    }

    /// The instructions that an instance reaches and its callers do not. A `jsr` is stepped over.
    fn reached_from(&self, entry: usize, number: usize) -> Result<BTreeSet<usize>> {
        let depth = self.chain(number).count();
        let (mut reached, mut pending) = (BTreeSet::new(), vec![entry]);
        while let Some(position) = pending.pop() {
            (self.spend)(4 * depth)?;
            let is_callers = position != entry && self.copy_of(position, number).is_some();
            if is_callers || !reached.insert(position) {
                continue;
            }
            (self.spend)(size_of::<Instruction>() / 2)?;
            let instruction = self.routine.instruction(position)?;
            pending.extend(instruction.op.targets());
            pending.extend(self.routine.handlers_of(instruction).iter().map(|it| it.target));
            // A subroutine that never returns may be called by the last instruction.
            let is_last_call = matches!(instruction.op, Op::Jsr(_))
                && position + 1 == self.routine.instructions.len();
            pending.extend((instruction.op.continues() && !is_last_call).then_some(position + 1));
        }
        Ok(reached)
    }

    /// Where a `ret` leads. It may return from an outer subroutine, whose address is in `local`.
    fn return_target(&self, local: u32, number: usize) -> Option<usize> {
        let stores_address = |instance: &&Instance| {
            let first = &self.routine.instructions[instance.entry].op;
            instance.caller.is_some() && matches!(*first, Op::Store(_, own) if own == local)
        };
        let left = self.chain(number).find(stores_address).unwrap_or(&self.instances[number]);
        let (caller, jsr) = left.caller?;
        self.copy_of(jsr + 1, caller)
    }

    fn copy(&self) -> Result<Routine> {
        let stray = || Error::malformed("a `ret` has no `jsr` to return to");
        let mut inlined =
            Routine { parameters: self.routine.parameters.clone(), ..Routine::default() };
        // They were found in the order of the `jsr`s that follow.
        let mut callees = self.instances[1..].iter().map(|it| it.positions[&it.entry]);
        for (number, instance) in self.instances.iter().enumerate() {
            let copy_of = |position| self.copy_of(position, number).ok_or_else(stray);
            let mut lists = BTreeMap::new();
            for &position in instance.positions.keys() {
                let original = &self.routine.instructions[position];
                let ops = match original.op.clone() {
                    Op::Jsr(_) => {
                        [Op::literal(Type::Null, 0), Op::goto(callees.next().ok_or_else(stray)?)]
                    }
                    Op::Ret(local) => {
                        [Op::goto(self.return_target(local, number).ok_or_else(stray)?), Op::NOP]
                    }
                    mut op => {
                        op.retarget(copy_of)?;
                        let leaves =
                            op.continues() && !instance.positions.contains_key(&(position + 1));
                        [op, if leaves { Op::goto(copy_of(position + 1)?) } else { Op::NOP }]
                    }
                };
                if let Some(list) = original.handlers.filter(|list| !lists.contains_key(list)) {
                    let copy = |it: &Handler| Ok(Handler { target: copy_of(it.target)?, ..*it });
                    lists.insert(list, inlined.handlers.len());
                    inlined
                        .handlers
                        .push(self.routine.handlers[list].iter().map(copy).collect::<Result<_>>()?);
                }
                let (line, handlers) = (original.line, original.handlers.map(|list| lists[&list]));
                inlined.instructions.extend(ops.map(|op| Instruction { op, line, handlers }));
            }
        }
        Ok(inlined)
    }
}
