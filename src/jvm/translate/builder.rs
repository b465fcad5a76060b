//! Making [`Op`]s from the names of a class file.

use smallvec::SmallVec;

use super::keys::Keys;
use crate::dex::model::{CallSiteKey, Operand};
use crate::dex::{Access, InvokeKind, Opcode};
use crate::jvm::code::{Kind, Op, Type};
use crate::jvm::read::{ClassName, FieldRef, MethodRef, MethodType};

pub(super) const OBJECT: &[u8] = b"Ljava/lang/Object;";

/// Whether a field is one of a class or of an object.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Holder {
    Static,
    Instance,
}

/// A method of the class library.
pub(super) fn library<'a>(
    class: &'a str,
    name: &'a str,
    parameters: &'a [u8],
    result: &'a [u8],
) -> MethodRef<'a> {
    let (class, name) = (ClassName(class.as_bytes()), name.as_bytes());
    MethodRef { class, name, ty: MethodType { parameters, result } }
}

/// The class whose objects hold one value of a primitive type.
pub(super) fn wrapper(primitive: &[u8]) -> Option<&'static str> {
    Some(match primitive {
        b"Z" => "java/lang/Boolean",
        b"B" => "java/lang/Byte",
        b"C" => "java/lang/Character",
        b"S" => "java/lang/Short",
        b"I" => "java/lang/Integer",
        b"J" => "java/lang/Long",
        b"F" => "java/lang/Float",
        b"D" => "java/lang/Double",
        _ => return None,
    })
}

/// The types of a method's arguments, with `this` first if it has one.
pub(super) fn arguments(this: Option<ClassName<'_>>, ty: MethodType<'_>) -> Vec<Type> {
    let this = this.map(|_| Type::Reference);
    this.into_iter().chain(ty.parameters().filter_map(Type::of)).collect()
}

/// A growing list of ops.
pub(super) struct Builder<'a> {
    pub(super) keys: Keys<'a>,
    pub(super) ops: Vec<Op>,
}

impl<'a> Builder<'a> {
    pub(super) fn new(keys: Keys<'a>) -> Self {
        Self { keys, ops: Vec::new() }
    }

    pub(super) fn push(&mut self, op: Op) {
        self.ops.push(op);
    }

    /// A DEX instruction that pops `inputs` and pushes a value of type `result`.
    pub(super) fn apply(
        &mut self,
        opcode: Opcode,
        operand: impl Into<Operand>,
        inputs: impl IntoIterator<Item = Kind>,
        result: &[u8],
    ) {
        let (operand, inputs) = (operand.into(), SmallVec::from_iter(inputs));
        self.push(Op::Apply { opcode, operand, inputs, output: Type::of(result) });
    }

    pub(super) fn int(&mut self, value: i32) {
        self.push(Op::literal(Type::Narrow, value.into()));
    }

    pub(super) fn string(&mut self, text: &[u8]) {
        self.apply(Opcode::CONST_STRING, self.keys.string(text), [], OBJECT);
    }

    /// Pushes the `Class` of any type.
    pub(super) fn class(&mut self, descriptor: &[u8]) {
        let Some(wrapper) = wrapper(descriptor) else {
            return self.apply(Opcode::CONST_CLASS, self.keys.ty(descriptor), [], OBJECT);
        };
        let class = ClassName(wrapper.as_bytes());
        self.field(
            Holder::Static,
            Access::Get,
            FieldRef { class, name: b"TYPE", ty: b"Ljava/lang/Class;" },
        );
    }

    pub(super) fn new_instance(&mut self, class: ClassName<'_>) {
        self.apply(Opcode::NEW_INSTANCE, self.keys.class(class), [], OBJECT);
    }

    pub(super) fn new_array(&mut self, element: &[u8]) {
        let array = [b"[", element].concat();
        self.apply(Opcode::NEW_ARRAY, self.keys.ty(&array), [Kind::Narrow], &array);
    }

    pub(super) fn cast(&mut self, descriptor: &[u8]) {
        self.apply(Opcode::CHECK_CAST, self.keys.ty(descriptor), [Kind::Reference], descriptor);
    }

    pub(super) fn field(&mut self, holder: Holder, access: Access, field: FieldRef<'_>) {
        let first = match (holder, access) {
            (Holder::Instance, Access::Get) => Opcode::IGET,
            (Holder::Instance, Access::Put) => Opcode::IPUT,
            (Holder::Static, Access::Get) => Opcode::SGET,
            (Holder::Static, Access::Put) => Opcode::SPUT,
        };
        // Each of the four has its variants in this order.
        let variant = match field.ty {
            b"I" | b"F" => 0,
            b"J" | b"D" => 1,
            b"Z" => 3,
            b"B" => 4,
            b"C" => 5,
            b"S" => 6,
            _ => 2,
        };
        let (value, result) = match access {
            Access::Get => (None, field.ty),
            Access::Put => (Kind::of(field.ty), &b"V"[..]),
        };
        let inputs =
            (holder == Holder::Instance).then_some(Kind::Reference).into_iter().chain(value);
        self.apply(Opcode(first.0 + variant), self.keys.field(field), inputs, result);
    }

    pub(super) fn invoke(&mut self, kind: InvokeKind, method: MethodRef<'_>) {
        let (opcode, operand) = match polymorphic_declaration(method) {
            Some(declared) => (
                Opcode::INVOKE_POLYMORPHIC_RANGE,
                Operand::MethodAndProto(self.keys.method(declared), self.keys.proto(method.ty)),
            ),
            None => {
                let opcode = match kind {
                    InvokeKind::Super => Opcode::INVOKE_SUPER_RANGE,
                    InvokeKind::Direct => Opcode::INVOKE_DIRECT_RANGE,
                    InvokeKind::Static => Opcode::INVOKE_STATIC_RANGE,
                    InvokeKind::Interface => Opcode::INVOKE_INTERFACE_RANGE,
                    _ => Opcode::INVOKE_VIRTUAL_RANGE,
                };
                (opcode, self.keys.method(method).into())
            }
        };
        let receiver = kind.has_receiver().then_some(Kind::Reference);
        let inputs = receiver.into_iter().chain(method.ty.parameters().filter_map(Kind::of));
        self.apply(opcode, operand, inputs, method.ty.result);
    }

    pub(super) fn invoke_custom(&mut self, site: CallSiteKey, ty: MethodType<'_>) {
        let inputs = ty.parameters().filter_map(Kind::of);
        self.apply(Opcode::INVOKE_CUSTOM_RANGE, site, inputs, ty.result);
    }

    /// Pops values of these types, the last from the top, into the locals from `first` on. Gives
    /// the op that loads each.
    pub(super) fn set_aside<'t>(
        &mut self,
        types: impl IntoIterator<Item = &'t [u8]>,
        first: u32,
    ) -> Vec<Op> {
        let places = locals(types, first);
        self.ops.extend(places.iter().rev().map(|&(kind, local)| Op::Store(kind, local)));
        places.into_iter().map(|(kind, local)| Op::Load(kind, local)).collect()
    }
}

/// Where values of these types lie, if they fill the locals from `first` on.
pub(super) fn locals<'t>(
    types: impl IntoIterator<Item = &'t [u8]>,
    first: u32,
) -> Vec<(Kind, u32)> {
    let place =
        |next: &mut u32, kind: Kind| Some((kind, std::mem::replace(next, *next + kind.words())));
    types.into_iter().filter_map(Kind::of).scan(first, place).collect()
}

/// How a signature polymorphic method is declared (§2.9.3). A call names its own types instead.
fn polymorphic_declaration(method: MethodRef<'_>) -> Option<MethodRef<'_>> {
    const ORDERINGS: [&str; 5] = ["Plain", "Opaque", "Acquire", "Release", "Volatile"];

    let without_ordering = || {
        let mut stems = ORDERINGS.iter().filter_map(|it| method.name.strip_suffix(it.as_bytes()));
        stems.next().unwrap_or(method.name)
    };
    let result: &[u8] = match (method.class.0, method.name) {
        (b"java/lang/invoke/MethodHandle", b"invoke" | b"invokeExact") => OBJECT,
        (b"java/lang/invoke/VarHandle", _) => match without_ordering() {
            b"set" => b"V",
            b"compareAndSet" | b"weakCompareAndSet" => b"Z",
            b"get" | b"compareAndExchange" => OBJECT,
            name if name.starts_with(b"getAnd") => OBJECT,
            _ => return None,
        },
        _ => return None,
    };
    Some(MethodRef { ty: MethodType { parameters: b"[Ljava/lang/Object;", result }, ..method })
}
