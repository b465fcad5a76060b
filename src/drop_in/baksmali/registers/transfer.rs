//! What each instruction leaves in its registers.

use super::Registers;
use super::hierarchy::Class;
use super::lattice::{Plain, Value};
use super::nodes::{NodeId, START};
use super::spread::Narrowing;
use crate::dex::read::{ClassDef, Member, Value as Constant};
use crate::dex::{
    AccessFlags, CallSiteIndex, FieldIndex, Instruction, MethodIndex, Opcode, Operand, OperandType,
    Operation, Operator, ReferenceKind, TypeIndex,
};
use crate::names::DexStr;
use crate::{Error, Result};

const THROWABLE: &[u8] = b"Ljava/lang/Throwable;";

impl<'a> Registers<'a> {
    /// Gives the registers what they hold when the method is called.
    pub(super) fn enter(&mut self, class: &ClassDef, method: &Member) -> Result<()> {
        let id = self.dex.method_id(MethodIndex(method.id))?;
        let mut values = Vec::new();
        if !method.access.contains(AccessFlags::STATIC) {
            let class = self.hierarchy.key(Class::new(self.dex.descriptor(class.ty)?));
            let is_constructor = self.dex.string(id.name)?.as_bytes() == b"<init>";
            values.push(if is_constructor {
                Value::UninitializedThis(class)
            } else {
                Value::Reference(class)
            });
        }
        for parameter in self.dex.type_list(self.dex.proto_id(id.proto)?.parameters_offset)?.iter()
        {
            let value = self.of_type(parameter)?;
            values.push(value);
            if let Value::Plain(low) = value {
                values.extend(low.high_half().map(Value::Plain));
            }
        }
        self.first_parameter = (self.count.checked_sub(values.len())).ok_or_else(|| {
            Error::malformed("the method has fewer registers than its parameters need")
        })?;
        let locals =
            (0..self.first_parameter).map(|register| (register, Value::Plain(Plain::Uninit)));
        let mut all = (self.first_parameter..).zip(values).chain(locals);
        all.try_for_each(|(register, value)| self.set(START, register, value))
    }

    pub(super) fn apply(&mut self, node: NodeId) -> Result<()> {
        let instruction = self.nodes[node].instruction;
        let opcode = instruction.opcode;
        if opcode == Opcode::CHECK_CAST
            || opcode.register_uses().first().is_some_and(|it| it.writes())
        {
            let value = self.result(node, &instruction)?;
            self.set(node, instruction.registers.get(0).unwrap_or(0) as usize, value)
        } else if matches!(opcode, Opcode::IF_EQZ | Opcode::IF_NEZ) {
            self.branch(node, &instruction)
        } else {
            self.construct(node)
        }
    }

    fn branch(&mut self, node: NodeId, branch: &Instruction) -> Result<()> {
        let (Some(Narrowing { registers, old, tested }), Operand::Branch(distance)) =
            (self.narrowed(node), branch.operand)
        else {
            return Ok(());
        };
        let target = self.node_at(self.nodes[node].address.wrapping_add_signed(distance));
        let target = target.expect("the graph has checked the target");
        let [if_not, if_taken] =
            if branch.opcode == Opcode::IF_EQZ { [tested, old] } else { [old, tested] };
        registers.into_iter().try_for_each(|register| {
            self.set_on_edge(node, node + 1, register, if_not)?;
            self.set_on_edge(node, target, register, if_taken)
        })
    }

    /// The object of the node, if that calls a constructor.
    pub(super) fn constructed(&self, node: NodeId) -> Option<Value> {
        let Instruction {
            opcode: Opcode::INVOKE_DIRECT | Opcode::INVOKE_DIRECT_RANGE,
            registers,
            operand: Operand::Index(row),
        } = self.nodes[node].instruction
        else {
            return None;
        };
        let name =
            self.dex.method_id(MethodIndex(row)).and_then(|id| self.dex.string(id.name)).ok()?;
        registers
            .get(0)
            .filter(|_| name.as_bytes() == b"<init>")
            .map(|it| self.before(node)[it as usize])
    }

    /// Initializes each copy of the object, and lets the others pass that were held back.
    fn construct(&mut self, node: NodeId) -> Result<()> {
        let Some(object @ (Value::Uninitialized(class, _) | Value::UninitializedThis(class))) =
            self.constructed(node)
        else {
            return Ok(());
        };
        self.budget.spend_alone(self.count / 8)?;
        for register in 0..self.count {
            let value = self.before(node)[register];
            if value == object {
                self.set(node, register, Value::Reference(class))?;
            } else if value.is_uninitialized() && self.after(node)[register] == Value::UNKNOWN {
                self.set(node, register, value)?;
            }
        }
        Ok(())
    }

    fn result(&mut self, node: NodeId, instruction: &Instruction) -> Result<Value> {
        let Instruction { opcode, registers, operand } = *instruction;
        let inputs = self.before(node);
        let input = |position| registers.get(position).map(|it| inputs[it as usize]);
        let second = input(1).unwrap_or(Value::UNKNOWN);
        let plain = match (opcode.operation(), opcode.operand_types()[0], operand) {
            (Operation::Move, ..) => return Ok(second),
            (Operation::MoveResult, ..) => {
                return self.named_type(&self.nodes[node - 1].instruction.clone());
            }
            (Operation::Const, OperandType::Wide, _) => Plain::LongLo,
            (Operation::Const, _, Operand::Literal(value)) => {
                Plain::covering(value as i32, value as i32)
            }
            (Operation::Element(_), OperandType::Wide | OperandType::Reference, _) => {
                return Ok(self.element(second, opcode));
            }
            (_, OperandType::Wide | OperandType::Reference, _) => {
                return self.object(node, instruction);
            }
            (
                Operation::Binary(Operator::And | Operator::Or | Operator::Xor),
                OperandType::Int,
                _,
            ) => {
                let last = registers.len() - 1;
                let are_booleans = match operand {
                    Operand::Literal(value) => second.is_boolean() && matches!(value, 0 | 1),
                    _ => [last - 1, last].into_iter().filter_map(input).all(Value::is_boolean),
                };
                if are_booleans { Plain::Boolean } else { Plain::Integer }
            }
            (
                Operation::Binary(operator @ (Operator::ShiftRight | Operator::UnsignedShiftRight)),
                _,
                Operand::Literal(distance),
            ) => {
                let Value::Plain(plain) = second else { return Ok(Value::CONFLICTED) };
                shifted(plain, operator == Operator::ShiftRight, distance)
            }
            _ if (Opcode::CMPL_FLOAT..=Opcode::CMP_LONG).contains(&opcode) => Plain::Byte,
            (_, OperandType::Boolean, _) => Plain::Boolean,
            (_, OperandType::Byte, _) => Plain::Byte,
            (_, OperandType::Char, _) => Plain::Char,
            (_, OperandType::Short, _) => Plain::Short,
            (_, OperandType::Float, _) => Plain::Float,
            (_, OperandType::Long, _) => Plain::LongLo,
            (_, OperandType::Double, _) => Plain::DoubleLo,
            // That includes a `float` that is read from a field or an array.
            _ => Plain::Integer,
        };
        Ok(Value::Plain(plain))
    }

    /// The result of an instruction that gives an object, or reads a wide field.
    fn object(&mut self, node: NodeId, instruction: &Instruction) -> Result<Value> {
        let implied: &[u8] = match instruction.opcode {
            Opcode::MOVE_EXCEPTION => return self.caught(node),
            Opcode::CONST_STRING | Opcode::CONST_STRING_JUMBO => b"Ljava/lang/String;",
            Opcode::CONST_CLASS => b"Ljava/lang/Class;",
            Opcode::CONST_METHOD_HANDLE => b"Ljava/lang/invoke/MethodHandle;",
            Opcode::CONST_METHOD_TYPE => b"Ljava/lang/invoke/MethodType;",
            opcode => {
                let named = self.named_type(instruction)?;
                let made = named.class().filter(|_| opcode == Opcode::NEW_INSTANCE);
                return Ok(made
                    .map_or(named, |class| Value::Uninitialized(class, self.nodes[node].address)));
            }
        };
        Ok(self.of_descriptor(DexStr::new(implied)))
    }

    fn caught(&mut self, node: NodeId) -> Result<Value> {
        let mut joined = Value::UNKNOWN;
        self.budget.spend_alone(self.catches.len())?;
        for position in 0..self.catches.len() {
            joined = match self.catches[position] {
                (handler, _) if handler != node => continue,
                (_, None) => self.of_descriptor(DexStr::new(THROWABLE)),
                (_, Some(ty)) => self.of_type(ty)?.join(joined, &mut self.hierarchy),
            };
        }
        Ok(joined)
    }

    fn element(&mut self, array: Value, opcode: Opcode) -> Value {
        let class = array.class().map(|key| self.hierarchy.class(key));
        match (class, opcode) {
            (Some(Class { dimensions: 1, element }), _) => self.of_descriptor(element),
            (Some(Class { dimensions: dimensions @ 2.., element }), _) => {
                Value::Reference(self.hierarchy.key(Class { dimensions: dimensions - 1, element }))
            }
            (_, Opcode::AGET_WIDE) if array == Value::NULL => Value::Plain(Plain::LongLo),
            _ if array == Value::NULL => array,
            _ => Value::CONFLICTED,
        }
    }

    /// The type that an instruction names, that of its field, or what its method returns.
    pub(super) fn named_type(&mut self, instruction: &Instruction) -> Result<Value> {
        let dex = self.dex;
        let (Operand::Index(row) | Operand::MethodAndProto(MethodIndex(row), _)) =
            instruction.operand
        else {
            return Ok(Value::CONFLICTED);
        };
        let proto = match instruction.opcode.reference() {
            Some(ReferenceKind::Type) => return self.of_type(TypeIndex(row)),
            Some(ReferenceKind::Field) => return self.of_type(dex.field_id(FieldIndex(row))?.ty),
            Some(ReferenceKind::Method) => dex.method_id(MethodIndex(row))?.proto,
            Some(ReferenceKind::CallSite) => {
                match dex.call_site(CallSiteIndex(row))?.iter().nth(2).transpose()? {
                    Some(Constant::MethodType(proto)) => proto,
                    _ => return Ok(Value::CONFLICTED),
                }
            }
            _ => return Ok(Value::CONFLICTED),
        };
        self.of_type(dex.proto_id(proto)?.return_type)
    }

    fn of_type(&mut self, ty: TypeIndex) -> Result<Value> {
        Ok(self.of_descriptor(self.dex.descriptor(ty)?))
    }

    fn of_descriptor(&mut self, descriptor: DexStr<'a>) -> Value {
        match *descriptor.as_bytes() {
            [letter] => Plain::of_letter(letter).map_or(Value::CONFLICTED, Value::Plain),
            _ => Value::Reference(self.hierarchy.key(Class::new(descriptor))),
        }
    }
}

/// What is left of an integer after a shift to the right by a literal.
fn shifted(value: Plain, is_signed: bool, distance: i64) -> Plain {
    use Plain::*;
    match (value, is_signed, distance & 0x1f) {
        _ if distance == 0 => value,
        (Null | One | Boolean, ..) => Null,
        (PosByte, ..) | (PosShort, _, 8..) | (Char, _, 9..) | (Integer | Float, false, 25..) => {
            PosByte
        }
        (Short, true, 8..) | (Integer | Float, true, 24..) => Byte,
        (Integer | Float, true, 16..) => Short,
        (Integer | Float, false, 16..) => Char,
        (_, true, _) => value,
        (_, false, _) => Integer,
    }
}
