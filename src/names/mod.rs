//! The names of types and members.
//!
//! | Spelling | Example |
//! | --- | --- |
//! | Of hidden-API lists, and of `Display` | `La/B;->run(I)V` |
//! | Of smali | The same, but a name with a space is between backticks |
//! | Of Java | `void a.B.run(int)` |

pub(crate) mod descriptor;
pub(crate) mod grammar;
mod java;
pub(crate) mod pattern;
pub(crate) mod signature;
pub(crate) mod smali;
mod string;

pub use descriptor::Descriptor;
pub use signature::Signature;
pub use string::DexStr;
pub(crate) use string::{PutQuoted, push_mutf8};
