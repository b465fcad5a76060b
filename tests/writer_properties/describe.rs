//! What is read from a file, in the words in which the maker describes it.

use dexveil::dex::read::{self, Dex};
use dexveil::dex::{self, Opcode, ReferenceKind, Registers};

/// The three forms of `goto` are one, since the writer may widen them.
pub(crate) fn describe_instruction(opcode: Opcode, registers: Registers, operand: &str) -> String {
    let opcode = if opcode.flow() == dex::Flow::Goto { Opcode::GOTO } else { opcode };
    format!("{opcode} {:?} {operand}", registers.iter().collect::<Vec<_>>())
}

pub(crate) fn describe(dex: &Dex<'_>, kind: ReferenceKind, index: u32) -> String {
    match kind {
        ReferenceKind::String => {
            let text = dex.string(dex::StringIndex(index)).unwrap();
            format!("{:x?}", text.code_units().collect::<Vec<_>>())
        }
        ReferenceKind::Type => dex.descriptor(dex::TypeIndex(index)).unwrap().to_string(),
        ReferenceKind::Field => dex.field_ref(dex::FieldIndex(index)).unwrap().to_string(),
        ReferenceKind::Method => dex.method_ref(dex::MethodIndex(index)).unwrap().to_string(),
        ReferenceKind::Proto => dex.proto(dex::ProtoIndex(index)).unwrap().to_string(),
        ReferenceKind::MethodHandle => {
            let handle = dex.method_handle(dex::MethodHandleIndex(index)).unwrap();
            format!("{}@{}", handle.kind.0, dex.member_ref(handle.member).unwrap())
        }
        _ => describe_value(
            dex,
            read::Value::Array(dex.call_site(dex::CallSiteIndex(index)).unwrap()),
        ),
    }
}

pub(crate) fn describe_value(dex: &Dex<'_>, value: read::Value<'_>) -> String {
    use read::Value as Read;
    let list = |values: Vec<_>| {
        format!("{:?}", values.into_iter().map(|v| describe_value(dex, v)).collect::<Vec<_>>())
    };
    match value {
        Read::Float(value) => format!("Float({})", value.to_bits()),
        Read::Double(value) => format!("Double({})", value.to_bits()),
        Read::String(index) => describe(dex, ReferenceKind::String, index.0),
        Read::Type(index) => describe(dex, ReferenceKind::Type, index.0),
        Read::Field(index) => describe(dex, ReferenceKind::Field, index.0),
        Read::Enum(index) => format!("enum {}", describe(dex, ReferenceKind::Field, index.0)),
        Read::Method(index) => describe(dex, ReferenceKind::Method, index.0),
        Read::MethodType(index) => describe(dex, ReferenceKind::Proto, index.0),
        Read::MethodHandle(index) => describe(dex, ReferenceKind::MethodHandle, index.0),
        Read::Array(values) => list(values.iter().map(Result::unwrap).collect()),
        Read::Annotation(inner) => list(inner.elements().map(|e| e.unwrap().1).collect()),
        _ => format!("{value:?}"),
    }
}
