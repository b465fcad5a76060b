//! Positions in a file's tables, with a type for each table.

macro_rules! indexes {
    ($($(#[$doc:meta])* $name:ident;)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub u32);
    )*};
}

indexes! {
    /// A position in `string_ids`.
    StringIndex;
    /// A position in `type_ids`.
    TypeIndex;
    /// A position in `proto_ids`.
    ProtoIndex;
    /// A position in `field_ids`.
    FieldIndex;
    /// A position in `method_ids`.
    MethodIndex;
    /// A position in `call_site_ids`.
    CallSiteIndex;
    /// A position in `method_handles`.
    MethodHandleIndex;
}

/// A field or a method.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum MemberIndex {
    /// A position in `field_ids`.
    Field(FieldIndex),
    /// A position in `method_ids`.
    Method(MethodIndex),
}
