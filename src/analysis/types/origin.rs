//! Where a register got its type: the definitions that reach an instruction, found backward.

use std::collections::BTreeSet;

use super::{Analysis, Type};
use crate::analysis::graph::{BlockId, Blocks};
use crate::dex::{Instruction, Opcode};

/// How many definitions are worth showing, and how many instructions are worth searching for them.
const MOST: usize = 8;
const STEPS: usize = 1 << 18;

/// What gave a register its value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Origin {
    /// It is a parameter, or it is never set on the way.
    Entry,
    /// The instruction at this position of the listing.
    Instruction(usize),
}

/// One definition that reaches a use.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Definition {
    pub(crate) origin: Origin,
    pub(crate) ty: Type,
    /// The address of an instruction whose exception carries the value to a handler on the way.
    pub(crate) thrown_at: Option<u32>,
}

/// A search that goes on backward from before the instruction at `position`, or from a block's end.
struct Cursor {
    block: BlockId,
    position: usize,
    thrown_at: Option<u32>,
}

fn defines(instruction: &Instruction, register: u32) -> bool {
    let first = instruction.registers.get(0);
    let Some((first, usage)) = first.zip(instruction.opcode.register_uses().first()) else {
        return false;
    };
    let is_changed = usage.writes() || instruction.opcode == Opcode::CHECK_CAST;
    is_changed && (first == register || usage.is_wide() && first + 1 == register)
}

impl Analysis<'_, '_> {
    /// The first few definitions of `register` that reach the instruction at `address`.
    pub(crate) fn definitions(&mut self, address: u32, register: u32) -> Vec<Definition> {
        if self.states.is_empty() {
            return Vec::new();
        }
        let mut origins = self.origins(self.interpreter.blocks, address, register);
        origins.sort_unstable();
        origins.dedup_by_key(|&mut (origin, _)| origin);
        let definition = |(origin, thrown_at)| {
            Some(Definition { origin, ty: self.type_from(origin, register)?, thrown_at })
        };
        origins.into_iter().filter_map(definition).collect()
    }

    fn origins(
        &self,
        blocks: &Blocks<'_>,
        address: u32,
        register: u32,
    ) -> Vec<(Origin, Option<u32>)> {
        let instructions = blocks.listing().instructions();
        let reached = || blocks.ids().filter(|block| self.states[block.index()].is_some());
        let edges: BTreeSet<_> = reached()
            .flat_map(|from| blocks[from].successors().map(move |to| (to, from)))
            .collect();
        let position = blocks.listing().count_before(address);
        let mut pending =
            vec![Cursor { block: blocks.block_with(position), position, thrown_at: None }];
        let (mut found, mut is_seen, mut steps) =
            (Vec::new(), vec![false; blocks.block_count()], 0);

        while let Some(Cursor { block, position, thrown_at }) =
            pending.pop().filter(|_| found.len() < MOST && steps < STEPS)
        {
            let mut earlier = blocks[block].positions.start..position;
            steps += 1 + earlier.len();
            if let Some(at) = earlier.rfind(|&at| defines(&instructions[at].1, register)) {
                let origin = Origin::Instruction(at);
                found.extend(
                    found.iter().all(|&(known, _)| known != origin).then_some((origin, thrown_at)),
                );
                continue;
            }
            if std::mem::replace(&mut is_seen[block.index()], true) {
                continue;
            }
            if block == BlockId::ENTRY {
                found.push((Origin::Entry, thrown_at));
            }
            for &(_, from) in
                edges.range((block, BlockId::ENTRY)..).take_while(|edge| edge.0 == block)
            {
                let positions = blocks[from].positions.clone();
                if blocks[from].handlers.iter().any(|handler| handler.target == block) {
                    steps += positions.len();
                    let throwing = positions
                        .clone()
                        .rev()
                        .filter(|&at| instructions[at].1.opcode.flow().may_throw());
                    let cursor = |at: usize| Cursor {
                        block: from,
                        position: at,
                        thrown_at: thrown_at.or(Some(instructions[at].0)),
                    };
                    pending.extend(throwing.map(cursor));
                }
                if blocks[from].normal_successors().any(|to| to == block) {
                    pending.push(Cursor { block: from, position: positions.end, thrown_at });
                }
            }
        }
        found
    }

    /// `None` if the definition is at fault itself.
    pub(crate) fn type_from(&mut self, origin: Origin, register: u32) -> Option<Type> {
        let Origin::Instruction(position) = origin else {
            return self.interpreter.enter().ok().map(|()| self.interpreter.frame.get(register));
        };
        // The definition may follow the instruction at fault, and come round to it in a loop.
        let block = self.interpreter.blocks.block_with(position);
        self.load(block)?;
        for earlier in self.interpreter.blocks[block].positions.start..position {
            _ = self.interpreter.step(earlier);
        }
        self.interpreter.step(position).ok().map(|()| self.interpreter.frame.get(register))
    }
}
