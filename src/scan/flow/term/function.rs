//! The operations whose meaning the analysis knows.

use crate::dex::{Comparison, Operator};
use crate::scan::flow::Failure;
use crate::scan::program::{Reach, Site, Sought};

/// What a reflective look-up asks for, and where it looks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct LookupKind {
    pub(crate) sought: Sought,
    pub(crate) reach: Reach,
    /// What it throws if it finds nothing. A list of members just lacks them.
    pub(crate) failure: Option<Failure>,
}

/// One look-up in the app's code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Lookup {
    pub(crate) kind: LookupKind,
    /// The call that it is counted under: its own, the one that listed the members among which it
    /// searches, or the one that looked up the method by which it is made.
    pub(crate) origin: Site,
}

/// An operation on terms. The comments give the operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Function {
    /// `[value]`: the same value, as an object of its own.
    Copy,
    /// `[a, b]`
    Int(IntFunction),
    Text(TextFunction),
    Class(ClassFunction),
    /// `[object, class]`: the object's class, given that of its declared type.
    ClassOf,
    /// `[function, arguments..]`: what a lambda returns.
    Evaluate,

    /// `[list, index]`
    Item,
    /// `[list, item]`: the list with one more item somewhere.
    Insert,
    /// `[list, other]`: the list with the items of the other too.
    InsertAll,
    /// `[index, item]`: a list of which only this one item is known.
    Sparse,
    /// `[first, rest]`
    Prepend,
    /// `[list, function]`: the list of what a lambda makes of each item.
    Map,
    /// `[key, value]`: an item of a map.
    Entry,
    /// `[entry]`
    Part(EntryPart),
    /// `[map]`: the list of its keys, or of its values.
    Parts(EntryPart),
    /// `[entry, key]`: the entry's value. There is none if the entry has another key.
    Select,

    /// `[class, name, parameter types]`: a `Field`, `Method`, `Constructor` or handle.
    Lookup(Lookup),
    /// `[class]`: the array of all its fields or methods.
    Members(Lookup),
    /// `[class]`, or `[class, type]` for a field of that type: some item of [`Function::Members`].
    AnyMember(Lookup),
    /// `[field, class]`: the field, given that this is its type.
    OfType,
    /// `[value, witness]`: the value, if the witness has one too.
    Provided,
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

/// An operand of [`Function::Entry`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum EntryPart {
    Key,
    Value,
}

/// An operation on two values of type `int`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum IntFunction {
    Compare(Comparison),
    Binary(Operator),
}

impl IntFunction {
    /// `None` for a division by zero.
    pub(crate) fn of(self, a: i32, b: i32) -> Option<i32> {
        let operator = match self {
            Self::Compare(comparison) => return Some(comparison.holds(a, b).into()),
            Self::Binary(operator) => operator,
        };
        let distance = b.cast_unsigned();
        Some(match operator {
            Operator::Add => a.wrapping_add(b),
            Operator::Subtract => a.wrapping_sub(b),
            Operator::ReverseSubtract => b.wrapping_sub(a),
            Operator::Multiply => a.wrapping_mul(b),
            Operator::Divide | Operator::Remainder if b == 0 => return None,
            Operator::Divide => a.wrapping_div(b),
            Operator::Remainder => a.wrapping_rem(b),
            Operator::And => a & b,
            Operator::Or => a | b,
            Operator::Xor => a ^ b,
            Operator::ShiftLeft => a.wrapping_shl(distance),
            Operator::ShiftRight => a.wrapping_shr(distance),
            Operator::UnsignedShiftRight => a.cast_unsigned().wrapping_shr(distance).cast_signed(),
        })
    }
}

/// An operation on strings, with the operands of the Java method that it is named for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum TextFunction {
    /// `[parts..]`, each as `String.valueOf` spells it.
    Concat,
    /// `[char]`
    FromChar,
    /// `[array of chars or bytes]`
    FromArray,
    ToCharArray,
    GetBytes,
    Length,
    CharAt,
    SetCharAt,
    /// `[text, char]`
    IndexOf,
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
    /// `[text, radix]`
    ParseInt,
    /// `[text or array]`: the array of bytes that it stands for.
    DecodeBase64,
    /// `[name]`: the class with this name in Java.
    ForName,
    /// `[descriptor]`: the list of a method's parameter types.
    ParameterTypes,
    /// `[name]`: the object that `getSystemService` gives.
    Service,
}

/// An operation on one `Class`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum ClassFunction {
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
pub(crate) const BOXES: [(&[u8], &[u8]); 9] = [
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arithmetic_is_that_of_java() {
        let of = |operator, a, b| IntFunction::Binary(operator).of(a, b);
        assert_eq!(of(Operator::Divide, i32::MIN, -1), Some(i32::MIN));
        assert_eq!(of(Operator::Remainder, -7, 2), Some(-1));
        assert_eq!(of(Operator::Remainder, 7, 0), None);
        assert_eq!(of(Operator::ShiftLeft, 1, 33), Some(2));
        assert_eq!(of(Operator::UnsignedShiftRight, -1, 28), Some(15));
        assert_eq!(of(Operator::ReverseSubtract, 1, 3), Some(2));
    }
}
