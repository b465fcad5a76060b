//! Which registers code may overwrite, if it is inserted before an instruction.

use crate::analysis::graph::{BlockId, Graph};
use crate::analysis::liveness::{Liveness, reads, writes};
use crate::analysis::solver::OutOfBudget;
use crate::dex::Instruction;
use crate::smali::disassemble::body::Catch;
use crate::support::Budget;

/// For each instruction and each register, whether its value is never read again.
pub(super) struct FreeRegisters {
    registers: usize,
    is_free: Vec<bool>,
}

impl FreeRegisters {
    /// Beside what it takes from `budget`, it costs a step for each register at each instruction,
    /// edge and `.catch` line.
    pub(super) fn new(
        graph: &Graph<'_>,
        catches: &[Catch],
        registers: u16,
        budget: &mut Budget,
    ) -> Result<Self, OutOfBudget> {
        let liveness = Liveness::new(graph, registers, budget)?;
        let (listing, registers) = (graph.listing(), usize::from(registers));
        let free_in_all = |blocks: &[BlockId]| -> Vec<bool> {
            let is_free = |register| !blocks.iter().any(|&block| liveness.is_live(block, register));
            (0..registers).map(is_free).collect()
        };
        let mut is_free = vec![false; listing.instructions().len() * registers];

        for &block in graph.order() {
            let mut row = free_in_all(&graph[block].normal_successors().collect::<Vec<_>>());
            let instructions = graph.instructions(block);
            let first = listing.count_before(instructions[0].0);
            for (position, (_, instruction)) in instructions.iter().enumerate().rev() {
                step_back(&mut row, instruction);
                is_free[(first + position) * registers..][..registers].copy_from_slice(&row);
            }
        }
        // Inserted code may throw even where the method's own cannot, so a handler's registers are
        // in use all through its try block.
        for together in catches.chunk_by(|a, b| a.start == b.start) {
            let handler = |catch: &Catch| graph.block_at(catch.handler.address as u32);
            let row = free_in_all(&together.iter().map(handler).collect::<Vec<_>>());
            let [start, end] =
                [together[0].start, together[0].end].map(|it| listing.count_before(it) * registers);
            is_free[start..end].iter_mut().zip(row.iter().cycle()).for_each(|(a, b)| *a &= b);
        }
        Ok(Self { registers, is_free })
    }

    /// The row of the instruction at `position` in the listing, `v0` first.
    pub(super) fn before(&self, position: usize) -> &[bool] {
        &self.is_free[position * self.registers..][..self.registers]
    }
}

/// Turns what is free after `instruction` into what is free before it.
fn step_back(is_free: &mut [bool], instruction: &Instruction) {
    // The reads come last, since they win where a register is both.
    let written = writes(instruction).map(|register| (register, true));
    for (register, is_written) in written.chain(reads(instruction).map(|it| (it, false))) {
        if let Some(is_free) = is_free.get_mut(register) {
            *is_free = is_written;
        }
    }
}
