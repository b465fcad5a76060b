//! Classes of the [`model`](super::model) in, a DEX file out.
//!
//! [`write`](fn@write) sorts the tables, puts ancestors before their descendants, shares equal items
//! and fills in every index. The bytes depend only on the classes and their order. Whether the
//! names, flags and code make sense is for [`verify`](super::verify) to say.
//!
//! ```
//! use dexveil::dex::model::{Class, CodeBuilder, Method, Operand, Symbols};
//! use dexveil::dex::{AccessFlags, Opcode, Registers, Version, read::Dex, write::write};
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

mod code;
mod debug;
mod encode;
mod file;
mod indexes;
mod layout;
mod order;
mod sections;
mod tries;
mod usage;
mod value;

pub(crate) use usage::{first_version, split_to_fit};

// Released under these paths.
use super::model::Tables;
pub use super::model::{
    Annotation, CallSiteKey, Class, Code, CodeBuilder, DebugEvent, Field, FieldKey, Label, Method,
    MethodHandleKey, MethodKey, Operand, ProtoKey, Reference, StringKey, Symbols, TypeKey, Value,
};
use super::read::Header;
use super::{Version, checksum};
use crate::{Error, Result};

/// Writes `classes` as one DEX file, in their order as far as inheritance allows.
///
/// # Errors
///
/// If a class, a member or an annotation is there twice, a class inherits from itself, or
/// something outgrows the format. A table that overflows is of kind
/// [`Limit`](crate::ErrorKind::Limit), and the error names the packages that fill it. A member
/// with a [mark](Method::mark) is refused too: only an [`Editor`](crate::transform::Editor) knows
/// how to store that.
pub fn write(symbols: &mut Symbols, classes: &[Class], version: Version) -> Result<Vec<u8>> {
    write_members(&symbols.freeze(), &[classes.iter().collect()], version, &Err)?.unmarked()
}

/// Writes a DEX 041 container, with one member for each list of classes.
///
/// # Errors
///
/// As [`write`](fn@write), and if there is no member.
pub fn write_container(symbols: &mut Symbols, members: &[&[Class]]) -> Result<Vec<u8>> {
    let members: Vec<_> = members.iter().map(|classes| classes.iter().collect()).collect();
    write_members(&symbols.freeze(), &members, Version::V041, &Err)?.unmarked()
}

/// A file whose marks are still to be stored.
pub(crate) struct Written {
    pub(crate) bytes: Vec<u8>,
    /// For each member of the container, that of every field and method in the order of the file.
    pub(crate) marks: Vec<Vec<u32>>,
}

impl Written {
    pub(crate) fn marked_members(&self) -> usize {
        self.marks.iter().flatten().filter(|&&mark| mark != 0).count()
    }

    fn unmarked(self) -> Result<Vec<u8>> {
        match self.marked_members() {
            0 => Ok(self.bytes),
            _ => Err(Error::usage("the hidden-API marks of these classes would be lost")
                .with_help("put the classes into an `Editor`, or set each `mark` to zero")),
        }
    }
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
    let (mut bytes, mut marks, mut extents) = (Vec::new(), Vec::new(), Vec::new());
    for classes in members {
        let start = bytes.len();
        marks.push(file::append(&mut bytes, tables, classes, version, on_cycle)?);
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
    Ok(Written { bytes, marks })
}
