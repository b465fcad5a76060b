//! Debug info.

use super::{StringKey, TypeKey};

/// Something that debug info says of the instruction after it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DebugEvent {
    /// The code from here on belongs to this source line.
    Line(u32),
    /// A local variable comes into scope.
    StartLocal {
        /// The register that holds it.
        register: u16,
        /// Its name.
        name: Option<StringKey>,
        /// Its type.
        ty: Option<TypeKey>,
        /// Its generic signature.
        signature: Option<StringKey>,
    },
    /// The local variable in this register goes out of scope.
    EndLocal(u16),
    /// The last local variable in this register comes back into scope.
    RestartLocal(u16),
    /// The method's prologue ends.
    PrologueEnd,
    /// The method's epilogue begins.
    EpilogueBegin,
    /// The lines from here on are in this source file.
    SourceFile(Option<StringKey>),
}
