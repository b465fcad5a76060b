//! What is known between two instructions.

use super::Type;
use super::locks::Locks;

/// The part of a [`Frame`] that is not the registers' types.
#[derive(Clone, Debug, Default)]
pub(super) struct Status {
    /// Whether a constructor has called another one on its object, on every path.
    pub(super) is_this_initialized: bool,
    pub(super) locks: Locks,
}

/// A frame whose registers lie in a buffer of many, from `start` on.
#[derive(Clone, Debug)]
pub(super) struct Saved {
    pub(super) start: usize,
    pub(super) status: Status,
}

#[derive(Default)]
pub(super) struct Frame {
    pub(super) registers: Vec<Type>,
    pub(super) status: Status,
}

impl Frame {
    /// A wide argument may name a pair that ends beyond the last register.
    #[inline]
    pub(super) fn get(&self, register: u32) -> Type {
        self.registers.get(register as usize).copied().unwrap_or(Type::Undefined)
    }

    /// Gives a register a new value, or a pair if the type is wide.
    #[inline(always)]
    pub(super) fn set(&mut self, register: u32, ty: Type) {
        self.registers[register as usize] = ty;
        self.status.locks.forget(register);
        if let Type::Low(wide) = ty {
            self.registers[register as usize + 1] = Type::High(wide);
            self.status.locks.forget(register + 1);
        }
    }

    /// Learns more of the object that a register already holds.
    #[inline]
    pub(super) fn refine(&mut self, register: u32, ty: Type) {
        self.registers[register as usize] = ty;
    }

    /// Refines every copy of an uninitialized object.
    #[inline]
    pub(super) fn replace(&mut self, old: Type, new: Type) {
        self.registers
            .iter_mut()
            .filter(|ty| ty.is_uninitialized() && **ty == old)
            .for_each(|ty| *ty = new);
    }

    pub(super) fn load(&mut self, saved: &Saved, buffer: &[Type]) {
        let count = self.registers.len();
        self.registers.copy_from_slice(&buffer[saved.start..][..count]);
        self.status.clone_from(&saved.status);
    }
}
