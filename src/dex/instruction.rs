//! An instruction as plain data, the same for reading and for writing.

use super::Opcode;

/// An opcode with its decoded operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Instruction {
    /// What the instruction does.
    pub opcode: Opcode,
    /// The registers, in the order in which smali writes them.
    pub registers: Registers,
    /// What follows the registers.
    pub operand: Operand,
}

/// The registers that an instruction names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Registers(RegisterForm);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum RegisterForm {
    List { registers: [u16; 5], count: u8 },
    Range { first: u16, count: u8 },
}

impl Registers {
    /// No registers.
    pub const NONE: Self = Self(RegisterForm::List { registers: [0; 5], count: 0 });

    /// The given registers, or `None` if they are more than five.
    #[inline]
    pub fn list(list: &[u16]) -> Option<Self> {
        let mut registers = [0; 5];
        registers.get_mut(..list.len())?.copy_from_slice(list);
        Some(Self(RegisterForm::List { registers, count: list.len() as u8 }))
    }

    /// The first `count` of five registers, or `None` if that is more.
    #[inline]
    pub(crate) fn first_of(all: [u16; 5], count: u8) -> Option<Self> {
        let registers = std::array::from_fn(|at| if at < count.into() { all[at] } else { 0 });
        (count <= 5).then_some(Self(RegisterForm::List { registers, count }))
    }

    /// A bound that no register is above.
    #[inline]
    pub(crate) fn ceiling(&self) -> u32 {
        match &self.0 {
            RegisterForm::List { registers, .. } => {
                registers.iter().fold(0, |a, &b| a.max(b)).into()
            }
            &RegisterForm::Range { first, count } => u32::from(first) + u32::from(count),
        }
    }

    /// `count` consecutive registers.
    pub const fn range(first: u16, count: u8) -> Self {
        Self(RegisterForm::Range { first, count })
    }

    /// How many registers there are.
    #[inline]
    pub const fn len(self) -> usize {
        let (RegisterForm::List { count, .. } | RegisterForm::Range { count, .. }) = self.0;
        count as usize
    }

    /// Whether there are none.
    pub const fn is_empty(self) -> bool {
        self.len() == 0
    }

    /// Where a range starts, even an empty one. `None` for a list.
    pub const fn range_start(self) -> Option<u16> {
        match self.0 {
            RegisterForm::Range { first, .. } => Some(first),
            RegisterForm::List { .. } => None,
        }
    }

    /// The register at `position`. A range in a broken file may run past 65,535.
    #[inline]
    pub fn get(self, position: usize) -> Option<u32> {
        (position < self.len()).then(|| self.at(position))
    }

    /// The registers in order.
    #[inline]
    pub fn iter(self) -> impl ExactSizeIterator<Item = u32> + DoubleEndedIterator + Clone {
        (0..self.len()).map(move |position| self.at(position))
    }

    #[inline]
    fn at(self, position: usize) -> u32 {
        match self.0 {
            RegisterForm::List { registers, .. } => registers[position].into(),
            RegisterForm::Range { first, .. } => u32::from(first) + position as u32,
        }
    }
}

/// What an instruction holds besides its registers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Operand {
    /// Nothing.
    None,
    /// A constant, sign-extended. For the `/high16` forms it is the value loaded, already shifted.
    Literal(i64),
    /// The distance in code units from this instruction to a branch target or a payload.
    Branch(i32),
    /// A position in the table that [`Opcode::reference`] names.
    Index(u32),
    /// The operands of `invoke-polymorphic`.
    MethodAndProto(super::MethodIndex, super::ProtoIndex),
}
