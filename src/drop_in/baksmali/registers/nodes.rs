//! A method's graph with one node for each instruction.

use smallvec::SmallVec;

use crate::Result;
use crate::analysis::graph::{BlockId, Graph};
use crate::analysis::liveness::{reads, writes};
use crate::dex::{Instruction, Opcode, Operand, Registers};
use crate::support::Budget;

/// One more than the position of an instruction in the listing.
pub(super) type NodeId = usize;

/// The node from which the parameters come.
pub(super) const START: NodeId = 0;

pub(super) struct Node {
    pub(super) address: u32,
    pub(super) instruction: Instruction,
    /// In order. A handler follows whatever precedes an instruction that may throw.
    pub(super) predecessors: SmallVec<[NodeId; 2]>,
    pub(super) successors: SmallVec<[NodeId; 2]>,
}

pub(super) fn registers_used(instruction: &Instruction) -> impl Iterator<Item = usize> {
    reads(instruction).chain(writes(instruction))
}

/// The nodes, with edges only between those that control reaches.
pub(super) fn link(graph: &Graph<'_>, budget: &mut Budget) -> Result<Vec<Node>> {
    let registers = Registers::range(0, 0);
    let start = (0, Instruction { opcode: Opcode::NOP, registers, operand: Operand::None });
    let all = [&start].into_iter().chain(graph.listing().instructions());
    let node = |&(address, instruction)| Node {
        address,
        instruction,
        predecessors: SmallVec::new(),
        successors: SmallVec::new(),
    };
    let mut nodes: Vec<_> = all.map(node).collect();

    let first_of = |block: BlockId| graph[block].positions.start + 1;
    let block_of = |node: NodeId| &graph[graph.block_with(node - 1)];
    let (mut pending, mut targets) = (vec![START], Vec::new());
    // For each node, the last one that got an edge to it.
    let mut last_sources = vec![None; nodes.len()];
    while let Some(from) = pending.pop() {
        match (from != START).then(|| block_of(from)) {
            Some(block) if block.positions.end == from => {
                targets.extend(block.normal_successors().map(first_of));
            }
            _ => targets.push(from + 1),
        }
        while let Some(to) = targets.pop() {
            // Edges take more room than steps take time.
            budget.spend_alone(16)?;
            if last_sources[to].replace(from) == Some(from) {
                continue;
            }
            pending.extend(nodes[to].predecessors.is_empty().then_some(to));
            nodes[to].predecessors.push(from);
            nodes[from].successors.push(to);
            let opcode = nodes[to].instruction.opcode;
            if opcode.flow().may_throw() && opcode != Opcode::FILL_ARRAY_DATA {
                targets
                    .extend(block_of(to).handlers.iter().map(|handler| first_of(handler.target)));
            }
        }
    }
    nodes.iter_mut().for_each(|node| node.predecessors.sort_unstable());
    Ok(nodes)
}
