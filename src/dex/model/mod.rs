//! Classes that can be read, compared and changed, apart from any file.
//!
//! A [`Class`] names its strings, types and members by keys into one [`Symbols`], so it does not
//! matter which indexes they have or will have. The body of a method stays packed as [`Code`] until
//! it is unpacked into a [`Body`], a list of instructions and labels that can be edited.
//!
//! An [`Editor`](crate::transform::Editor) imports classes from an archive and writes them back.
//! [`write`](super::write) makes a new file from classes that were built from nothing.
//!
//! ```
//! use dexveil::dex::model::{Item, Operand};
//! use dexveil::dex::{Opcode, Registers};
//! use dexveil::{container::Container, transform::Editor};
//!
//! let jar = Container::open("examples/platform.jar")?;
//! let editor = Editor::new(&jar)?;
//! let (symbols, before) = (editor.symbols(), editor.class("android.app.Activity")?.unwrap());
//!
//! let mut after = before.clone();
//! let finish = symbols.parse_method("Landroid/app/Activity;->finish()V")?;
//! let method = after.methods.iter_mut().find(|method| method.key == finish).unwrap();
//! let mut body = method.body(symbols)?.unwrap();
//! body.items.insert(0, Item::instruction(Opcode::RETURN_VOID, Registers::NONE, Operand::None));
//! method.code = Some(body.pack()?);
//! assert!(!after.is_equivalent(&before, symbols));
//! # Ok::<(), dexveil::Error>(())
//! ```

mod body;
mod builder;
mod class;
pub(super) mod code;
mod compare;
mod debug;
mod import;
mod instruction;
pub(super) mod interner;
mod lookup;
mod normal;
pub(super) mod symbols;
pub(super) mod tries;
mod unpack;
mod value;

pub use body::{Body, Catch, Item};
pub(crate) use builder::Fault;
pub use builder::{CodeBuilder, Label};
pub use class::{Class, Field, Method};
pub use code::Code;
pub(crate) use compare::same_annotations;
pub use debug::DebugEvent;
pub(crate) use import::{Importer, PlainMember};
pub use instruction::Operand;
pub(crate) use instruction::{OperandKind, holds_literal, literal_limits, register_limits};
pub(crate) use normal::Detail;
pub(crate) use symbols::Tables;
pub use symbols::{
    CallSiteKey, FieldKey, MethodHandleKey, MethodKey, ProtoKey, Reference, StringKey, Symbols,
    TypeKey,
};
pub use value::{Annotation, Value};
