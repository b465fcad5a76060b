//! The operations whose meaning the analysis knows.

use crate::dex::Comparison;
use crate::scan::program::{Reach, Sought};

/// What a reflective look-up asks for, and where it looks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Lookup {
    pub(super) sought: Sought,
    pub(super) reach: Reach,
}

/// An operation on terms. The comments give the operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Function {
    /// `[value]`: the same value, as an object of its own.
    Copy,
    /// `[a, b]`
    Int(IntFunction),
    Text(TextFunction),
    Class(ClassFunction),
    /// `[object, class]`: the object's class, given that of its declared type.
    ClassOf,
    /// `[list, index]`
    Item,
    /// `[list, item]`: the list with one more item somewhere.
    Insert,
    /// `[first, rest]`
    Prepend,
    /// `[function]`: what a Kotlin lambda without parameters returns.
    Evaluate,
    /// `[class, name, parameter types]`: a `Field`, `Method`, `Constructor` or handle.
    Lookup(Lookup),
    /// `[class]`: the array of all its fields or methods.
    Members(Lookup),
    /// `[class]`: some item of [`Function::Members`].
    AnyMember(Lookup),
    /// `[member]`
    NameOf,
    /// `[member, name]`: the look-up that comparing a member's name amounts to.
    Named,
    /// `[member, receiver, arguments]`: what reading or invoking a member gives.
    ValueOf,
    /// `[member]`: a field's type, or a method's return type.
    TypeOf,
    /// `[member]`: the class that declares it.
    OwnerOf,
}

/// A comparison or a bit operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum IntFunction {
    Compare(Comparison),
    And,
    Or,
    Xor,
}

impl IntFunction {
    pub(super) fn of(self, a: i32, b: i32) -> i32 {
        match self {
            Self::Compare(comparison) => comparison.holds(a, b).into(),
            Self::And => a & b,
            Self::Or => a | b,
            Self::Xor => a ^ b,
        }
    }
}

/// An operation on strings, with the operands of the method of `String` that it is named for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum TextFunction {
    /// `[parts..]`, each as `String.valueOf` spells it.
    Concat,
    /// `[char]`
    Character,
    /// `[array of chars or bytes]`
    Characters,
    Format,
    Join,
    Split,
    Replace,
    Substring,
    Reverse,
    Trim,
    Lower,
    Upper,
    /// Kotlin's `capitalize`.
    Capitalize,
    /// `[name]`: the class with this name in Java.
    ForName,
    /// `[descriptor]`: the list of a method's parameter types.
    ParameterTypes,
    /// `[name]`: the object that `getSystemService` gives.
    Service,
}

/// An operation on one `Class`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum ClassFunction {
    Name,
    CanonicalName,
    SimpleName,
    PackageName,
    Superclass,
    /// The class and each of its superclasses in turn.
    Ancestors,
    Interfaces,
    Enclosing,
    Nested,
    Component,
    /// A new array of the class.
    NewArray,
    /// A new object of the class.
    NewInstance,
    /// Some object of the class.
    SomeInstance,
    /// `Integer` for `int`.
    Boxed,
    /// `int` for `Integer`.
    Unboxed,
}

/// Each primitive type and the class that boxes it.
pub(super) const BOXES: [(&[u8], &[u8]); 9] = [
    (b"V", b"Ljava/lang/Void;"),
    (b"Z", b"Ljava/lang/Boolean;"),
    (b"B", b"Ljava/lang/Byte;"),
    (b"S", b"Ljava/lang/Short;"),
    (b"C", b"Ljava/lang/Character;"),
    (b"I", b"Ljava/lang/Integer;"),
    (b"J", b"Ljava/lang/Long;"),
    (b"F", b"Ljava/lang/Float;"),
    (b"D", b"Ljava/lang/Double;"),
];
