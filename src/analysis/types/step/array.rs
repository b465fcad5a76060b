//! Arrays and their elements.

use super::{Interpreter, index, register};
use crate::analysis::types::fault::{Check, fail};
use crate::analysis::types::form::require_class;
use crate::analysis::types::{Fault, Hazard, Holder, Need, Range, Role, Type, Wide};
use crate::dex::read::Destination;
use crate::dex::{Access, Instruction, OperandType, TypeIndex};

impl Interpreter<'_, '_> {
    /// The type of the elements of the array in a register. `None` if the register holds `null`.
    #[inline]
    fn elements_in(&self, register: u32) -> Check<Option<Type>> {
        self.read(register, Need::Array, Role::Operand, |ty| ty.is_null() || ty.element().is_some())
            .map(Type::element)
    }

    pub(super) fn array_length(&mut self, instruction: &Instruction) -> Check {
        self.elements_in(register(instruction, 1))?;
        self.frame.set(register(instruction, 0), Type::Int);
        Ok(())
    }

    pub(super) fn new_array(&mut self, instruction: &Instruction) -> Check {
        let array = self.named_type(TypeIndex(index(instruction)))?;
        self.expect(register(instruction, 1), Type::Int, Role::Operand)?;
        self.frame.set(register(instruction, 0), array);
        Ok(())
    }

    pub(super) fn filled_new_array(&mut self, instruction: &Instruction) -> Check {
        let array = self.named_type(TypeIndex(index(instruction)))?;
        let element = array.element();
        require_class(array, element.is_some(), Need::Array)?;
        let element = element.unwrap_or(array);
        if element != Type::Int && !element.is_reference() {
            self.warn(Hazard::UnfillableArray);
        }
        instruction
            .registers
            .iter()
            .try_for_each(|register| self.expect(register, element, Role::Stored))
    }

    pub(super) fn fill_array_data(&mut self, instruction: &Instruction) -> Check {
        let is_primitive_array = |ty| matches!(ty, Type::Primitives { dimensions: 1, .. });
        let array =
            self.read(register(instruction, 0), Need::PrimitiveArray, Role::Operand, |ty| {
                ty.is_null() || is_primitive_array(ty)
            })?;
        let payload = self.blocks.listing().destination(self.address, *instruction);
        let (Some(element), Ok(Some(Destination::Array(data)))) = (array.element(), payload) else {
            return Ok(());
        };
        let needed = match element {
            Type::Boolean | Type::Byte => 1,
            Type::Char | Type::Short => 2,
            Type::Int | Type::Float => 4,
            _ => 8,
        };
        let width = data.element_width;
        if width == needed { Ok(()) } else { fail(Fault::PayloadWidth { width, element }) }
    }

    #[inline]
    pub(super) fn element(&mut self, instruction: &Instruction, access: Access) -> Check {
        let (value, array) = (register(instruction, 0), register(instruction, 1));
        let operand = instruction.opcode.operand_types()[0];
        self.expect(register(instruction, 2), Type::Int, Role::Index)?;
        let Some(declared) = self.elements_in(array)? else {
            return self.element_of_null(value, operand, access);
        };
        if declared.operand() != operand {
            return fail(Fault::WrongVariant { declared, holder: Holder::Element(array) });
        }
        if let (Type::Unknown { cause: Some(name), .. }, found) = (declared, self.frame.get(array))
        {
            let needed = Type::Absent { name, dimensions: found.dimensions().unwrap_or(0) };
            self.if_missing(Hazard::Unchecked { found, needed }, true);
        }
        match access {
            Access::Get => {
                self.frame.set(value, declared);
                Ok(())
            }
            // The array may be of a subtype, so the store is checked when it runs.
            Access::Put if declared.is_reference() => {
                self.expect(value, self.pool.implied.object, Role::Stored)
            }
            Access::Put => self.expect_value(value, declared, Role::Stored),
        }
    }

    /// The instruction throws, but the code after it is checked with all that the opcode allows.
    fn element_of_null(&mut self, value: u32, operand: OperandType, access: Access) -> Check {
        if access == Access::Get {
            let ty = match operand {
                OperandType::Narrow => Type::Constant(Range::Boolean),
                OperandType::Wide => Type::Low(Wide::Constant),
                _ => Type::of_operand(operand),
            };
            self.frame.set(value, ty);
            return Ok(());
        }
        let needed = match (operand, self.frame.get(value)) {
            (OperandType::Reference, _) => self.pool.implied.object,
            (OperandType::Narrow, found @ Type::Float)
            | (OperandType::Wide, found @ Type::DOUBLE) => found,
            _ => Type::of_operand(operand),
        };
        self.expect(value, needed, Role::Stored)
    }
}
