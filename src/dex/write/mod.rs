//! Symbolic classes in, a DEX file out.
//!
//! Names go into [`Symbols`], which gives keys; [`Class`]es are built from those, and method bodies
//! with a [`CodeBuilder`]. [`write`](fn@write) then sorts the tables, puts ancestors before their
//! descendants, shares equal items and fills in every index. The bytes depend only on the classes
//! and their order. Whether the names, flags and code make sense is for [`verify`](super::verify)
//! to say.
//!
//! ```
//! use dexveil::dex::write::{Class, CodeBuilder, Method, Operand, Symbols, write};
//! use dexveil::dex::{AccessFlags, Opcode, Registers, Version, read::Dex};
//!
//! let mut symbols = Symbols::new();
//! let (ty, object) = (symbols.ty("Lapp/Main;"), symbols.ty("Ljava/lang/Object;"));
//! let run = symbols.method(ty, symbols.string("run"), symbols.proto(&[], symbols.ty("V")));
//!
//! let mut body = CodeBuilder::new();
//! body.instruction(Opcode::RETURN_VOID, Registers::NONE, Operand::None)?;
//! let mut class = Class::new(ty, AccessFlags::PUBLIC, Some(object));
//! class.methods.push(Method::new(run, AccessFlags::STATIC, Some(body.finish(0)?)));
//!
//! let bytes = write(&mut symbols, &[class], Version::V035)?;
//! let dex = Dex::parse(&bytes)?;
//! let member = dex.members(&dex.class(0).unwrap())?.next().unwrap()?;
//! assert_eq!(dex.member_ref(member.index())?.to_string(), "Lapp/Main;->run()V");
//! # Ok::<(), dexveil::Error>(())
//! ```

mod builder;
mod class;
mod code;
mod debug;
mod encode;
mod file;
mod import;
mod indexes;
mod instruction;
mod interner;
mod layout;
mod order;
mod sections;
mod symbols;
mod tries;
mod usage;
mod value;

pub(crate) use builder::Fault;
pub use builder::{CodeBuilder, Label};
pub use class::{Class, Field, Method};
pub use code::Code;
pub use debug::DebugEvent;
pub(crate) use import::Importer;
pub use instruction::Operand;
pub(crate) use instruction::{OperandKind, holds_literal, literal_limits, register_limits};
pub(crate) use symbols::Tables;
pub use symbols::{
    CallSiteKey, FieldKey, MethodHandleKey, MethodKey, ProtoKey, Reference, StringKey, Symbols,
    TypeKey,
};
pub(crate) use usage::split_to_fit;
pub use value::{Annotation, Value};

use super::read::Header;
use super::{Version, checksum};
use crate::{Error, Result};

/// Writes `classes` as one DEX file, in their order as far as inheritance allows.
///
/// # Errors
///
/// If a class, a member or an annotation is there twice, a class inherits from itself, or
/// something outgrows the format. A table that overflows is of kind
/// [`Limit`](crate::ErrorKind::Limit), and the error names the packages that fill it.
pub fn write(symbols: &mut Symbols, classes: &[Class], version: Version) -> Result<Vec<u8>> {
    Ok(write_members(&symbols.freeze(), &[classes.iter().collect()], version, &Err)?.bytes)
}

/// Writes a DEX 041 container, with one member for each list of classes.
///
/// # Errors
///
/// As [`write`](fn@write), and if there is no member.
pub fn write_container(symbols: &mut Symbols, members: &[&[Class]]) -> Result<Vec<u8>> {
    let members: Vec<_> = members.iter().map(|classes| classes.iter().collect()).collect();
    Ok(write_members(&symbols.freeze(), &members, Version::V041, &Err)?.bytes)
}

/// A file, and where its fields and methods came from.
pub(crate) struct Written {
    pub(crate) bytes: Vec<u8>,
    /// For each member of the container, every field and method in the order of the file.
    pub(crate) origins: Vec<Vec<MemberOrigin>>,
}

/// The place of a field or method in the input.
#[derive(Clone, Copy, Debug)]
pub(crate) struct MemberOrigin {
    pub(crate) class: usize,
    /// Counts the class's fields, then its methods.
    pub(crate) member: usize,
}

pub(crate) fn write_members(
    tables: &Tables<'_>,
    members: &[Vec<&Class>],
    version: Version,
    on_cycle: order::OnCycle<'_>,
) -> Result<Written> {
    if members.is_empty() || members.len() > 1 && version < Version::V041 {
        let count = members.len();
        return Err(Error::usage(format_args!("DEX {version} cannot have {count} members")));
    }
    let (mut bytes, mut origins, mut extents) = (Vec::new(), Vec::new(), Vec::new());
    for classes in members {
        let start = bytes.len();
        origins.push(file::append(&mut bytes, tables, classes, version, on_cycle)?);
        extents.push(start..bytes.len());
    }
    let container_size = (bytes.len() as u32).to_le_bytes();
    for extent in extents {
        let member = &mut bytes[extent];
        if version >= Version::V041 {
            member[Header::CONTAINER_SIZE_AT..][..4].copy_from_slice(&container_size);
        }
        checksum::seal(member);
    }
    Ok(Written { bytes, origins })
}
