//! `access_flags` and their names.

use std::ops::BitOr;

/// The `access_flags` of a class, field or method, including any bits that have no name.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AccessFlags(pub u32);

/// What a set of [`AccessFlags`] belongs to, which decides the meaning of some bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Owner {
    /// A class or an interface.
    Class,
    /// A field.
    Field,
    /// A method or a constructor.
    Method,
}

macro_rules! access_flags {
    ($($name:ident = $bit:literal, $keyword:literal, $($owner:ident)|+;)*) => {
        impl AccessFlags {
            $(
                #[doc = concat!("`", $keyword, "`")]
                pub const $name: Self = Self($bit);
            )*

            /// Each flag with its smali keyword and what it may belong to, in the order of bits.
            pub(crate) const NAMED: &[(Self, &str, &[Owner])] =
                &[$((Self::$name, $keyword, &[$(Owner::$owner),+])),*];
        }
    };
}

access_flags! {
    PUBLIC = 0x1, "public", Class | Field | Method;
    PRIVATE = 0x2, "private", Class | Field | Method;
    PROTECTED = 0x4, "protected", Class | Field | Method;
    STATIC = 0x8, "static", Class | Field | Method;
    FINAL = 0x10, "final", Class | Field | Method;
    SYNCHRONIZED = 0x20, "synchronized", Method;
    VOLATILE = 0x40, "volatile", Field;
    BRIDGE = 0x40, "bridge", Method;
    TRANSIENT = 0x80, "transient", Field;
    VARARGS = 0x80, "varargs", Method;
    NATIVE = 0x100, "native", Method;
    INTERFACE = 0x200, "interface", Class;
    ABSTRACT = 0x400, "abstract", Class | Method;
    STRICT = 0x800, "strictfp", Method;
    SYNTHETIC = 0x1000, "synthetic", Class | Field | Method;
    ANNOTATION = 0x2000, "annotation", Class;
    ENUM = 0x4000, "enum", Class | Field;
    CONSTRUCTOR = 0x1_0000, "constructor", Method;
    DECLARED_SYNCHRONIZED = 0x2_0000, "declared-synchronized", Method;
}

impl AccessFlags {
    /// Whether every bit of `other` is set.
    pub const fn contains(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }

    /// Whether any bit of `other` is set.
    pub const fn intersects(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    /// ART rejects a class that is both.
    pub(crate) const fn is_final_and_abstract(self) -> bool {
        self.contains(Self::FINAL) && self.contains(Self::ABSTRACT)
    }

    /// The smali keywords of the bits that have a meaning for `owner`.
    pub fn keywords(self, owner: Owner) -> impl Iterator<Item = &'static str> {
        Self::NAMED
            .iter()
            .filter(move |(flag, _, owners)| self.contains(*flag) && owners.contains(&owner))
            .map(|&(_, keyword, _)| keyword)
    }
}

impl BitOr for AccessFlags {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}
