//! Carrying a value from the instruction that makes it to all that it reaches.
//!
//! Each value goes as far as it can before the next instruction is applied.

use smallvec::{SmallVec, smallvec};

use super::Registers;
use super::lattice::Value;
use super::nodes::NodeId;
use crate::Result;
use crate::analysis::liveness::writes;
use crate::dex::{Opcode, OperandType, Operation};

#[derive(Default)]
pub(super) struct NodeSet {
    words: Vec<u64>,
    len: usize,
}

impl NodeSet {
    pub(super) fn new(nodes: usize) -> Self {
        Self { words: vec![0; nodes / 64 + 1], len: 0 }
    }

    pub(super) fn contains(&self, node: NodeId) -> bool {
        self.words[node / 64] >> (node % 64) & 1 != 0
    }

    pub(super) fn insert(&mut self, node: NodeId) {
        self.len += usize::from(!self.contains(node));
        self.words[node / 64] |= 1 << (node % 64);
    }

    fn remove(&mut self, node: NodeId) {
        self.len -= usize::from(self.contains(node));
        self.words[node / 64] &= !(1 << (node % 64));
    }

    /// Removes the first node after `last`, or else the first of all.
    pub(super) fn take_after(&mut self, last: NodeId) -> Option<NodeId> {
        if self.len == 0 {
            return None;
        }
        let own = self.words[last / 64] & u64::MAX << (last % 64) << 1;
        let others = (last / 64 + 1..self.words.len()).chain(0..=last / 64);
        let mut words = [(last / 64, own)].into_iter().chain(others.map(|it| (it, self.words[it])));
        let (number, word) = words.find(|&(_, word)| word != 0)?;
        let node = 64 * number + word.trailing_zeros() as usize;
        self.remove(node);
        Some(node)
    }
}

/// How a node's value comes about when a new one arrives.
#[derive(Clone, Copy)]
enum Arrival {
    /// It is joined with the old one.
    Joined,
    /// All the edges are joined afresh, since the new one may be narrower.
    Afresh,
}

impl Registers<'_> {
    /// Sets what a register holds after a node, and the next register if that is half of a pair.
    pub(super) fn set(&mut self, node: NodeId, register: usize, value: Value) -> Result<()> {
        if register >= self.count
            || std::mem::replace(&mut self.after[node * self.count + register], value) == value
        {
            return Ok(());
        }
        self.spread(node, register, Arrival::Joined)?;
        let Value::Plain(low) = value else { return Ok(()) };
        low.high_half().map_or(Ok(()), |high| self.set(node, register + 1, Value::Plain(high)))
    }

    /// Sets what a register holds on one edge.
    pub(super) fn set_on_edge(
        &mut self,
        from: NodeId,
        to: NodeId,
        register: usize,
        value: Value,
    ) -> Result<()> {
        self.on_edges.insert((from, to, register), value);
        let (old, joined) = (self.after(to)[register], self.join_edges(to, register)?);
        if self.arrive(to, register, joined) && old != joined {
            self.spread(to, register, Arrival::Afresh)?;
        }
        Ok(())
    }

    fn spread(&mut self, mut node: NodeId, register: usize, arrival: Arrival) -> Result<()> {
        loop {
            let value = self.after(node)[register];
            self.budget.spend_alone(self.nodes[node].successors.len())?;
            for position in 0..self.nodes[node].successors.len() {
                let next = self.nodes[node].successors[position];
                let joined = match arrival {
                    Arrival::Joined => self.before(next)[register].join(value, &mut self.hierarchy),
                    Arrival::Afresh => self.join_edges(next, register)?,
                };
                if self.arrive(next, register, joined) {
                    self.spreading.insert(next);
                }
            }
            let Some(next) = self.spreading.take_after(node) else { return Ok(()) };
            node = next;
        }
    }

    fn join_edges(&mut self, node: NodeId, register: usize) -> Result<Value> {
        let (mut joined, count) = (Value::UNKNOWN, self.nodes[node].predecessors.len());
        self.budget.spend_alone(count)?;
        for position in 0..count {
            let value = self.on_edge(self.nodes[node].predecessors[position], node, register);
            joined = value.join(joined, &mut self.hierarchy);
        }
        Ok(joined)
    }

    /// Gives a register a value before a node. Says whether it is new, and passes through.
    #[inline]
    fn arrive(&mut self, node: NodeId, register: usize, value: Value) -> bool {
        let cell = node * self.count + register;
        if std::mem::replace(&mut self.before[cell], value) == value {
            return false;
        }
        self.settled.remove(node);
        let passes = !self.decides(node, register);
        if passes {
            self.after[cell] = value;
        }
        passes
    }

    /// Whether it is for the node's instruction to say what the register holds after it.
    #[inline]
    fn decides(&mut self, node: NodeId, register: usize) -> bool {
        let instruction = &self.nodes[node].instruction;
        match instruction.opcode {
            Opcode::IF_EQZ | Opcode::IF_NEZ => {
                self.narrowed(node).is_some_and(|it| it.registers.contains(&register))
            }
            Opcode::CHECK_CAST => instruction.registers.get(0) == Some(register as u32),
            // Until the object is known, any that is uninitialized may be a copy of it.
            Opcode::INVOKE_DIRECT | Opcode::INVOKE_DIRECT_RANGE => {
                let value = self.before(node)[register];
                value.is_uninitialized()
                    && self
                        .constructed(node)
                        .is_some_and(|object| [value, Value::UNKNOWN].contains(&object))
            }
            _ => writes(instruction).any(|written| written == register),
        }
    }

    /// What a branch on the answer of an `instance-of` tells, if the node is one.
    pub(super) fn narrowed(&mut self, node: NodeId) -> Option<Narrowing> {
        let (&[test], true) = (&self.nodes[node].predecessors[..], self.narrows) else {
            return None;
        };
        let instruction = self.nodes[test].instruction;
        if instruction.opcode != Opcode::INSTANCE_OF
            || instruction.registers.get(0) != self.nodes[node].instruction.registers.get(0)
        {
            return None;
        }
        let (object, tested) =
            (instruction.registers.get(1)? as usize, self.named_type(&instruction).ok()?);
        let old = self.before(node)[object];
        if !self.hierarchy.narrows(old.class(), tested.class()?) {
            return None;
        }
        let mut registers = smallvec![object];
        registers.extend(self.original(test, object, tested));
        Some(Narrowing { registers, old, tested })
    }

    /// The register of which `object` is a copy on every way to `test`.
    fn original(&mut self, test: NodeId, object: usize, tested: Value) -> Option<usize> {
        let mut original = None;
        for node in self.nodes[test].predecessors.clone() {
            let copy = self.nodes[node].instruction;
            let is_copy = copy.opcode.operation() == Operation::Move
                && copy.opcode.operand_types()[0] == OperandType::Reference
                && copy.registers.get(0) == Some(object as u32);
            let from = copy.registers.get(1).filter(|_| is_copy)? as usize;
            let class = self.after(node)[from].class()?;
            if self.hierarchy.narrows(Some(class), tested.class()?)
                && *original.get_or_insert(from) != from
            {
                return None;
            }
        }
        original
    }
}

pub(super) struct Narrowing {
    pub(super) registers: SmallVec<[usize; 2]>,
    /// What they hold where the test fails.
    pub(super) old: Value,
    pub(super) tested: Value,
}

#[cfg(test)]
mod tests {
    use super::NodeSet;

    #[test]
    fn a_set_is_emptied_in_rounds() {
        let mut set = NodeSet::new(200);
        [3, 63, 64, 70, 199].into_iter().for_each(|node| set.insert(node));
        let order: Vec<_> = std::iter::successors(Some(63), |&last| set.take_after(last)).collect();
        assert_eq!(order, [63, 64, 70, 199, 3, 63]);
    }
}
