//! The types of registers as `--register-info` shows them.
//!
//! They cannot be told from the verifier's finished [types](crate::analysis::types). baksmali keeps
//! apart values that the verifier takes as one, such as 1 and `true`; it joins classes by other
//! rules; and those joins are not associative, so its text depends on the order in which values
//! meet. This module therefore has baksmali's [lattice] and its [order](spread), over the shared
//! graph, opcode table and class path. Nothing but these comments depends on it.

mod comments;
mod hierarchy;
mod lattice;
mod nodes;
mod spread;
mod transfer;

use foldhash::HashMap;

pub use self::comments::RegisterInfo;
use self::hierarchy::Hierarchy;
use self::lattice::Value;
use self::nodes::{Node, NodeId, START};
use self::spread::NodeSet;
use crate::analysis::graph::Graph;
use crate::classpath::{FieldOrder, Layouts};
use crate::dex::read::{ClassDef, Dex, Member};
use crate::dex::{Instruction, TypeIndex, verify};
use crate::support::{Budget, limits};
use crate::{Error, Result};

/// The values in one method's registers, before and after each instruction.
pub(super) struct Registers<'a> {
    dex: &'a Dex<'a>,
    hierarchy: Hierarchy<'a>,
    nodes: Vec<Node>,
    /// What each handler catches, in the order of the file.
    catches: Vec<(NodeId, Option<TypeIndex>)>,
    count: usize,
    first_parameter: usize,
    /// A row for each node.
    before: Vec<Value>,
    after: Vec<Value>,
    /// What a register holds on one edge, where a test of its type makes the edges differ.
    on_edges: HashMap<(NodeId, NodeId, usize), Value>,
    /// Whether such tests count, as they do in ART.
    narrows: bool,
    /// The nodes whose effect is up to date.
    settled: NodeSet,
    /// Those that a value has yet to leave. Empty between uses.
    spreading: NodeSet,
    budget: Budget,
}

impl<'a> Registers<'a> {
    pub(super) fn analyse(
        dex: &'a Dex<'a>,
        layouts: &'a Layouts,
        class: &ClassDef,
        method: &Member,
        work: &mut usize,
    ) -> Result<Self> {
        let code = dex.code(method)?.expect("only a method with code has registers");
        let graph = Graph::new(&code, work).map_err(Error::malformed)?;
        let (count, instructions) = (usize::from(code.registers), graph.listing().instructions());
        for (address, instruction) in instructions {
            verify::check_indexes(dex, instruction)?;
            if nodes::registers_used(instruction).any(|register| register >= count) {
                return Err(Error::malformed(format_args!(
                    "a register is out of range at address {address:#x}"
                )));
            }
        }
        let cells = (instructions.len() + 1) * count;
        if cells > limits::TYPE_CELLS {
            return Err(too_large());
        }
        let mut budget = Budget::of_steps(limits::TYPE_STEPS);
        let nodes = nodes::link(&graph, &mut budget).map_err(|_| too_large())?;
        let mut this = Self {
            dex,
            hierarchy: Hierarchy::new(layouts),
            catches: graph.catches().map(|(position, caught)| (position + 1, caught)).collect(),
            count,
            first_parameter: count,
            before: vec![Value::UNKNOWN; cells],
            after: vec![Value::UNKNOWN; cells],
            on_edges: HashMap::default(),
            narrows: layouts.rules().fields != FieldOrder::Dalvik,
            settled: NodeSet::new(nodes.len()),
            spreading: NodeSet::new(nodes.len()),
            nodes,
            budget,
        };
        let outcome = this.enter(class, method).and_then(|()| this.settle());
        *work += (limits::TYPE_STEPS - this.budget.left()) / 8;
        if this.budget.is_exhausted() { Err(too_large()) } else { outcome.map(|()| this) }
    }

    /// Applies each instruction that control reaches, in rounds from the lowest address up.
    fn settle(&mut self) -> Result<()> {
        let (mut pending, mut last) = (NodeSet::new(self.nodes.len()), START);
        self.nodes[START].successors.iter().for_each(|&node| pending.insert(node));
        while let Some(node) = pending.take_after(last) {
            last = node;
            if !self.settled.contains(node) {
                self.budget.spend_alone(1 + self.nodes[node].successors.len())?;
                self.apply(node)?;
                self.settled.insert(node);
                self.nodes[node].successors.iter().for_each(|&node| pending.insert(node));
            }
        }
        Ok(())
    }

    fn node_at(&self, address: u32) -> Option<NodeId> {
        let position = self.nodes[START + 1..].binary_search_by_key(&address, |node| node.address);
        position.ok().map(|position| position + START + 1)
    }

    /// The instruction at `address`, if control gets there.
    pub(super) fn reached_instruction(&self, address: u32) -> Option<Instruction> {
        let node = &self.nodes[self.node_at(address)?];
        (!node.predecessors.is_empty()).then_some(node.instruction)
    }

    fn before(&self, node: NodeId) -> &[Value] {
        &self.before[node * self.count..][..self.count]
    }

    fn after(&self, node: NodeId) -> &[Value] {
        &self.after[node * self.count..][..self.count]
    }

    fn on_edge(&self, from: NodeId, to: NodeId, register: usize) -> Value {
        self.on_edges.get(&(from, to, register)).copied().unwrap_or(self.after(from)[register])
    }
}

fn too_large() -> Error {
    Error::limit("the method has too many registers and instructions to show their types")
}
