//! The types of a method's registers, as a library user sees them.

use std::fmt;
use std::ops::RangeInclusive;

use super::{Finding, Verification};
use crate::analysis::types::{Analysis, Moment, Pool, Type, Wide};
use crate::dex::TypeIndex;
use crate::names::{Descriptor, DexStr};
use crate::support::limits;

/// What ART's verifier knows of the value in a register.
///
/// It displays in a few words, such as `int`, `java.lang.String` or `uninitialized a.B`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RegisterType {
    /// On some path to here, nothing sets it.
    Undefined,
    /// The paths to here give it types that have no common use.
    Conflict,
    /// A constant of 32 bits that lies in this range. It can serve as each integer type that holds
    /// the range and as a `float`, and zero also as `null`.
    Constant(RangeInclusive<i32>),
    /// The first half of a constant of 64 bits, which can serve as a `long` or a `double`.
    WideConstant,
    /// A primitive type. A `long` or a `double` goes on in the next register.
    Primitive(Descriptor),
    /// The second register of a pair.
    SecondHalf,
    /// `null`, and no number.
    Null,
    /// An object or an array of this type or a subtype, or `null`.
    Reference(Descriptor),
    /// An object of this class whose constructor has not yet been called.
    Uninitialized(Descriptor),
    /// An object of one of several classes, whose common superclass is not at hand.
    UnknownReference,
}

impl RegisterType {
    /// `own` is the class of the method.
    pub(super) fn new(pool: &Pool<'_>, own: TypeIndex, ty: Type) -> Self {
        let primitive = |letter| Self::Primitive(Descriptor::new(DexStr::new(&[letter])));
        let reference = |dimensions: u8, element: &[u8]| {
            Self::Reference(Descriptor::new(DexStr::new(
                &[&b"[".repeat(dimensions.into()), element].concat(),
            )))
        };
        let uninitialized = |class| {
            Self::Uninitialized(Descriptor::new(pool.dex.descriptor(class).unwrap_or_default()))
        };
        match ty {
            Type::Undefined => Self::Undefined,
            Type::Conflict => Self::Conflict,
            Type::Constant(range) => Self::Constant(range.limits().0..=range.limits().1),
            Type::Boolean => primitive(b'Z'),
            Type::Byte => primitive(b'B'),
            Type::Char => primitive(b'C'),
            Type::Short => primitive(b'S'),
            Type::Int => primitive(b'I'),
            Type::Float => primitive(b'F'),
            Type::Low(Wide::Constant) => Self::WideConstant,
            Type::Low(Wide::Long) => primitive(b'J'),
            Type::Low(Wide::Double) => primitive(b'D'),
            Type::High(_) => Self::SecondHalf,
            Type::Null => Self::Null,
            Type::Object { class, dimensions } => {
                reference(dimensions, pool.loader.path().class(class).descriptor.as_bytes())
            }
            Type::Primitives { letter, dimensions } => reference(dimensions, &[letter]),
            Type::Absent { name, dimensions } => {
                reference(dimensions, pool.class_name(name).as_bytes())
            }
            Type::Unknown { .. } => Self::UnknownReference,
            Type::Uninitialized { class, .. } => uninitialized(class.index()),
            Type::UninitializedThis => uninitialized(own),
        }
    }
}

impl fmt::Display for RegisterType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Undefined => f.write_str("undefined"),
            Self::Conflict => f.write_str("conflict"),
            Self::Constant(range) if *range == (0..=0) => f.write_str("zero or null"),
            Self::Constant(_) => f.write_str("constant"),
            Self::WideConstant => f.write_str("wide constant"),
            Self::Primitive(ty) | Self::Reference(ty) => f.write_str(&ty.to_java()),
            Self::SecondHalf => f.write_str("second half"),
            Self::Null => f.write_str("null"),
            Self::Uninitialized(class) => write!(f, "uninitialized {}", class.to_java()),
            Self::UnknownReference => f.write_str("object of unknown class"),
        }
    }
}

/// The type of each register at each instruction of one method.
///
/// If ART rejects the method, they are the types that it had found by then.
#[derive(Clone, Debug)]
pub struct RegisterTypes {
    /// Each type once.
    types: Vec<RegisterType>,
    /// Positions in `types`, a row for each of `points`.
    rows: Vec<u32>,
    registers: usize,
    /// The addresses that control reaches, rising.
    points: Vec<(u32, Moment)>,
    problem: Option<Finding>,
    warnings: Vec<Finding>,
}

impl RegisterTypes {
    /// `None` if the method is beyond a limit.
    pub(super) fn new(
        pool: &Pool<'_>,
        analysis: &mut Analysis<'_, '_>,
        mut found: Verification,
    ) -> Option<Self> {
        let (method, blocks) = (analysis.method(), analysis.blocks());
        let registers = usize::from(method.code.registers);
        let count = blocks.map_or(0, |blocks| blocks.listing().instructions().len());
        if found.unverified_methods > 0 || 2 * count * registers > limits::TYPE_CELLS {
            return None;
        }
        let (mut positions, mut types) = (foldhash::HashMap::default(), Vec::new());
        let (mut rows, mut points) =
            (Vec::with_capacity(2 * count * registers), Vec::with_capacity(2 * count));
        // Few registers change from one row to the next.
        let mut last = vec![None; registers];
        for (blocks, block) in
            blocks.iter().flat_map(|blocks| blocks.ids().map(move |id| (blocks, id)))
        {
            analysis.replay(block, |position, moment, row| {
                points.push((blocks.listing().instructions()[position].0, moment));
                rows.extend(row.iter().zip(&mut last).map(|(&ty, last)| {
                    let position = last.filter(|&(known, _)| known == ty).map_or_else(
                        || {
                            *positions.entry(ty).or_insert_with(|| {
                                types.push(RegisterType::new(pool, method.class, ty));
                                types.len() as u32 - 1
                            })
                        },
                        |(_, position)| position,
                    );
                    last.insert((ty, position)).1
                }));
            });
        }
        Some(Self {
            types,
            rows,
            registers,
            points,
            problem: found.problems.pop(),
            warnings: found.warnings,
        })
    }

    pub(super) fn size(&self) -> usize {
        self.rows.len()
    }

    fn row(&self, address: u32, moment: Moment) -> Option<impl Iterator<Item = &RegisterType>> {
        let row = self.points.binary_search(&(address, moment)).ok()?;
        Some(
            self.rows[row * self.registers..][..self.registers]
                .iter()
                .map(|&it| &self.types[it as usize]),
        )
    }

    /// The type of each register, from `v0` on, when control reaches the instruction at `address`.
    /// `None` if it never does.
    pub fn before(&self, address: u32) -> Option<impl Iterator<Item = &RegisterType>> {
        self.row(address, Moment::Before)
    }

    /// The types that the instruction at `address` leaves. `None` if control never gets past it.
    pub fn after(&self, address: u32) -> Option<impl Iterator<Item = &RegisterType>> {
        self.row(address, Moment::After)
    }

    /// Why ART rejects the method, if it does.
    pub fn problem(&self) -> Option<&Finding> {
        self.problem.as_ref()
    }

    /// What goes wrong when it is reached.
    pub fn warnings(&self) -> &[Finding] {
        &self.warnings
    }
}
