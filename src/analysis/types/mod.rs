//! The types in a method's registers, and whether ART's verifier accepts them.
//!
//! This is abstract interpretation over the lattice of [`Type`]. The parameters give the types at
//! the entry. Each instruction checks the types that it reads and sets those that it writes, and
//! where paths meet, their types are joined, until nothing changes. `docs/verifying.md` works an
//! example.
//!
//! | ART's term | Here |
//! | --- | --- |
//! | Static checks | [`form`] |
//! | Register line | [`frame::Frame`] |
//! | Code-flow verification | [`flow`] for the edges, [`step`] for the instructions |
//! | Hard failure | A [`Fault`], which ends the analysis |
//! | Soft failure | A [`Hazard`] |

mod doubt;
mod fault;
mod flow;
mod form;
mod frame;
mod lattice;
mod locks;
mod origin;
mod pool;
mod quick;
mod relations;
mod rules;
mod step;
mod worklist;

pub(crate) use self::fault::{Fault, Hazard, Holder, LockFault, Misuse, Need, Role, Stop};
pub(crate) use self::flow::{Analysis, Moment, Workspace};
pub(crate) use self::lattice::{Range, Type, Wide};
pub(crate) use self::origin::{Definition, Origin};
pub(crate) use self::pool::Pool;
pub(crate) use self::quick::{Restored, Unquicken};
pub(crate) use self::rules::Rules;
use crate::dex::read::Code;
use crate::dex::{MethodIndex, TypeIndex};

/// A method to analyse.
#[derive(Clone, Copy)]
pub(crate) struct Method<'a> {
    pub(crate) class: TypeIndex,
    pub(crate) index: MethodIndex,
    pub(crate) is_static: bool,
    pub(crate) code: Code<'a>,
}
