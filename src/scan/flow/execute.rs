//! What each instruction does to the terms in the registers.

use super::function::{BOXES, Function, IntFunction};
use super::model::{self, Operand as Source};
use super::summary::{Fact, Store};
use super::term::{DEPTH, Op, Operands, Term, Traits, bounded};
use super::version;
use super::walk::Walk;
use crate::dex::read::Destination;
use crate::dex::{
    Access, Comparison, FieldIndex, Flow, Instruction, MemberIndex, Opcode, Operand, OperandType,
    Operation, Operator, ProtoIndex, ReferenceKind, StringIndex, TypeIndex,
};
use crate::names::DexStr;

/// The longest array whose items are followed by position.
const ARRAY_LENGTH: usize = 256;

impl<'a> Walk<'_, 'a> {
    pub(super) fn read(&self, register: u32) -> Term {
        let own = &self.state.registers[..self.code.registers.into()];
        own.get(register as usize).copied().unwrap_or(Term::UNKNOWN)
    }

    fn write(&mut self, register: Option<u32>, value: Term) {
        let own = &mut self.state.registers[..self.code.registers.into()];
        if let Some(slot) = register.and_then(|register| own.get_mut(register as usize)) {
            *slot = value;
        }
    }

    fn result(&mut self) -> &mut Term {
        &mut self.state.registers[usize::from(self.code.registers)]
    }

    /// Changes an object in every register that holds it, and in a field that it has just been put
    /// in.
    pub(super) fn change(&mut self, old: Term, new: Term) {
        if old == Term::UNKNOWN || old == Term::ZERO {
            return;
        }
        self.analysis.terms.work += self.state.registers.len() / 64;
        let stored = self.facts.stores.last_mut().map(|store| &mut store.value);
        self.state
            .registers
            .iter_mut()
            .chain(stored)
            .filter(|it| **it == old)
            .for_each(|it| *it = new);
    }

    pub(super) fn fact(&self, address: u32, term: Term) -> Fact {
        Fact { address, term, conditions: self.state.conditions }
    }

    pub(super) fn type_at(&self, index: u32) -> DexStr<'a> {
        let descriptor = self.analysis.program.dex(self.method.unit).descriptor(TypeIndex(index));
        descriptor.ok().and_then(bounded).unwrap_or_default()
    }

    pub(super) fn execute(&mut self, address: u32, instruction: Instruction) {
        let Instruction { opcode, registers, operand } = instruction;
        let value = match (opcode.reference(), operand) {
            (Some(ReferenceKind::Field), Operand::Index(index)) => {
                self.access(address, instruction, index)
            }
            (Some(kind), Operand::Index(index)) if opcode.format().has_arguments() => {
                *self.result() = match kind {
                    ReferenceKind::Method => self.invoke(address, instruction, index),
                    ReferenceKind::CallSite => {
                        self.concatenation(registers, index).unwrap_or(Term::UNKNOWN)
                    }
                    _ => {
                        let items: Operands = registers.iter().map(|it| self.read(it)).collect();
                        self.new_ordered_list(&items)
                    }
                };
                None
            }
            (_, Operand::MethodAndProto(..)) => {
                *self.result() = Term::UNKNOWN;
                None
            }
            (Some(_), Operand::Index(index)) => self.refer(instruction, index),
            _ => self.compute(address, instruction),
        };
        match opcode.register_uses().first().filter(|first| first.writes()) {
            Some(first) if first.is_wide() => {
                self.write(registers.get(0), Term::UNKNOWN);
                self.write(registers.get(0).map(|low| low + 1), Term::UNKNOWN);
            }
            Some(_) => self.write(registers.get(0), value.unwrap_or(Term::UNKNOWN)),
            None => {}
        }
    }

    /// An instruction without an index. Gives the value of its first register, if that is known.
    fn compute(&mut self, address: u32, instruction: Instruction) -> Option<Term> {
        let Instruction { opcode, registers, operand } = instruction;
        let [a, b, c] =
            [0, 1, 2].map(|at| registers.get(at).map_or(Term::ZERO, |it| self.read(it)));
        let terms = &mut self.analysis.terms;
        let mut bits = |function| {
            let operands = match operand {
                Operand::Literal(literal) => [b, terms.int(literal as i32)],
                _ if registers.len() == 2 => [a, b],
                _ => [b, c],
            };
            Some(terms.apply(Function::Int(function), &operands))
        };
        let is_int = opcode.operand_types().first() == Some(&OperandType::Int);
        match (opcode.operation(), operand) {
            (Operation::Move, _) => Some(b),
            (Operation::MoveResult, _) => Some(std::mem::replace(self.result(), Term::UNKNOWN)),
            (Operation::Const, Operand::Literal(value)) => Some(terms.int(value as i32)),
            (Operation::Binary(operator), _) if is_int => match operator {
                Operator::And => bits(IntFunction::And),
                Operator::Or => bits(IntFunction::Or),
                Operator::Xor => bits(IntFunction::Xor),
                // A loop's counter is unknown, but picks the same position of every array.
                Operator::Add | Operator::Subtract => Some(self.operand(Source::Fresh, &[])),
                _ => None,
            },
            (Operation::If(comparison), _) => {
                let test = terms.apply(Function::Int(IntFunction::Compare(comparison)), &[a, b]);
                self.facts.tests.push(self.fact(address, test));
                if registers.len() == 2
                    && matches!(comparison, Comparison::Equal | Comparison::NotEqual)
                {
                    self.compare_names(address, a, b);
                }
                None
            }
            _ if opcode.flow() == Flow::Switch => {
                self.facts.tests.push(self.fact(address, a));
                None
            }
            _ => match opcode {
                Opcode::AGET_OBJECT => Some(terms.apply(Function::Item, &[b, c])),
                Opcode::APUT_OBJECT | Opcode::APUT_CHAR | Opcode::APUT_BYTE => {
                    self.put_item(b, c, a);
                    None
                }
                Opcode::FILL_ARRAY_DATA => {
                    self.fill(a, address, instruction);
                    None
                }
                _ => None,
            },
        }
    }

    /// An instruction that names a string, a type or a prototype.
    fn refer(&mut self, instruction: Instruction, index: u32) -> Option<Term> {
        let dex = self.analysis.program.dex(self.method.unit);
        let register = |position| instruction.registers.get(position);
        match instruction.opcode {
            Opcode::CONST_STRING | Opcode::CONST_STRING_JUMBO => {
                Some(self.analysis.terms.text(dex.string(StringIndex(index)).ok()?))
            }
            Opcode::CONST_CLASS => {
                let class = self.type_at(index);
                Some(self.analysis.terms.class(class))
            }
            Opcode::CONST_METHOD_TYPE => {
                let id = dex.proto_id(ProtoIndex(index)).ok()?;
                let types = dex.type_list(id.parameters_offset).ok()?.iter().take(ARRAY_LENGTH);
                let types: Vec<_> = types.map(|ty| self.type_at(ty.0)).collect();
                let terms = &mut self.analysis.terms;
                let classes: Operands = types.into_iter().map(|ty| terms.class(ty)).collect();
                Some(terms.list(&classes))
            }
            Opcode::CHECK_CAST => {
                let (ty, object) = (self.type_at(index), self.read(register(0)?));
                let is_value =
                    [&b"["[..], b"Ljava/lang/String", b"Ljava/lang/Class;", b"Ljava/util/"]
                        .iter()
                        .any(|start| ty.as_bytes().starts_with(start));
                // Keeping such a term as it is keeps the link to other registers that hold it.
                if !is_value || self.analysis.terms.has(object, Traits::OPAQUE | Traits::PARAMETER)
                {
                    let cast = self.analysis.terms.make(Op::Cast(ty), &[object]);
                    self.write(register(0), cast);
                }
                None
            }
            Opcode::NEW_INSTANCE => {
                let (ty, identity) = (self.type_at(index), self.analysis.terms.fresh());
                if ty.as_bytes().strip_prefix(b"Ljava/util/").is_some_and(model::is_collection) {
                    return Some(self.new_bag());
                }
                Some(self.analysis.terms.leaf(Op::New(identity, ty)))
            }
            Opcode::NEW_ARRAY => Some(match self.analysis.terms.op(self.read(register(1)?)) {
                Op::Int { value, .. } if (value as usize) <= ARRAY_LENGTH => {
                    self.new_ordered_list(&vec![Term::ZERO; value as usize])
                }
                _ => self.new_bag(),
            }),
            _ => None,
        }
    }

    fn new_ordered_list(&mut self, items: &[Term]) -> Term {
        let identity = self.analysis.terms.fresh();
        self.analysis.terms.make(Op::List { identity, has_order: true }, items)
    }

    /// An empty collection, or an array whose positions are not followed.
    fn new_bag(&mut self) -> Term {
        let identity = self.analysis.terms.fresh();
        self.analysis.terms.leaf(Op::List { identity, has_order: false })
    }

    fn put_item(&mut self, array: Term, index: Term, item: Term) {
        let terms = &mut self.analysis.terms;
        let changed = match (terms.op(array), terms.op(index)) {
            (Op::List { has_order: true, .. }, Op::Int { value, .. }) => {
                terms.with_operand(array, value as usize, item)
            }
            _ => return self.insert(array, item),
        };
        self.change(array, changed);
    }

    /// Adds an item at an unknown position.
    pub(super) fn insert(&mut self, list: Term, item: Term) {
        let terms = &mut self.analysis.terms;
        let changed = match terms.op(list) {
            Op::List { identity, .. } => {
                let mut items = Operands::from_slice(terms.operands(list));
                items.push(item);
                terms.make(Op::List { identity, has_order: false }, &items)
            }
            _ => terms.apply(Function::Insert, &[list, item]),
        };
        self.change(list, changed);
    }

    /// Fills an array of `byte` or `char`, from which a string may be made.
    fn fill(&mut self, array: Term, address: u32, instruction: Instruction) {
        let destination = self.graph.listing().destination(address, instruction);
        let Ok(Some(Destination::Array(data))) = destination else { return };
        if matches!(data.element_width, 1 | 2) && data.count as usize <= ARRAY_LENGTH {
            let value =
                |bytes: &[u8]| bytes.iter().rfold(0, |sum, &byte| sum << 8 | i32::from(byte));
            let items = data.bytes.chunks(data.element_width.into());
            let items: Vec<_> = items.map(|bytes| self.analysis.terms.int(value(bytes))).collect();
            let filled = self.new_ordered_list(&items);
            self.change(array, filled);
        }
    }

    /// An instruction that reads or writes a field.
    fn access(&mut self, address: u32, instruction: Instruction, index: u32) -> Option<Term> {
        let program = self.analysis.program;
        let field = self.method.beside(MemberIndex::Field(FieldIndex(index)));
        let object = instruction.registers.get(1).map(|register| self.read(register));
        if instruction.opcode.field_access() == Some(Access::Put) {
            let value = self.read(instruction.registers.get(0)?);
            let base = object.map_or(Term::NEVER, |object| self.analysis.terms.base(object));
            self.facts.stores.push(Store { address, field, object: base, value });
            if instruction.opcode == Opcode::IPUT_OBJECT {
                self.wrap(Op::With(field), &[object?, value]);
            }
            return None;
        }

        let traits = self.analysis.taint.traits(field);
        let terms = &mut self.analysis.terms;
        Some(match (object, instruction.opcode) {
            (Some(object), _) => terms.make_with(Op::Field(field), &[object], traits),
            (None, Opcode::SGET) if version::is_sdk_int(program, field) => {
                terms.leaf(Op::Int { value: self.analysis.sdk_int, is_version: true })
            }
            (None, Opcode::SGET_OBJECT) if program.name_of(field) == "TYPE" => {
                let class = program.class_of(field).as_bytes();
                match BOXES.iter().find(|(_, boxed)| *boxed == class) {
                    Some((primitive, _)) => terms.class(DexStr::new(primitive)),
                    None => terms.leaf(Op::Static(field)),
                }
            }
            (None, _) => terms.make_with(Op::Static(field), &[], traits),
        })
    }

    /// Records a change to the first operand, unless its history is so long as to crowd out the
    /// rest.
    pub(super) fn wrap(&mut self, op: Op<'a>, operands: &[Term]) {
        if operands.iter().all(|&operand| self.analysis.terms.depth(operand) < DEPTH / 2) {
            let changed = self.analysis.terms.make(op, operands);
            self.change(operands[0], changed);
        }
    }
}
