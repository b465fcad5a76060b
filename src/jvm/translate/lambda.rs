//! `LambdaMetafactory`: each lambda or method reference gets a class of its own, as it does from D8.
//!
//! The class keeps what was captured in fields, and its method passes that and its own arguments on
//! to the implementation. All its code is on the source line of the `invokedynamic`.

use super::builder::{self, Builder, Holder, OBJECT, library, wrapper};
use super::class::Host;
use crate::Result;
use crate::dex::model::{Class, Field, Method};
use crate::dex::{Access, AccessFlags, InvokeKind, MethodHandleKind, Opcode};
use crate::jvm::code::{Instruction, Kind, Op, Routine};
use crate::jvm::read::{
    ClassName, Constant, Dynamic, FieldRef, MethodHandle, MethodRef, MethodType,
};
use crate::names::descriptor;

/// The flags of `altMetafactory`.
const SERIALIZABLE: i32 = 1;
const MARKERS: i32 = 2;
const BRIDGES: i32 = 4;

pub(super) struct Lambda<'a> {
    interfaces: Vec<ClassName<'a>>,
    /// The types of the captured values, one after another.
    captured: &'a [u8],
    /// The name of the interface's method.
    name: &'a [u8],
    /// Its erased type, and those of any bridges.
    types: Vec<MethodType<'a>>,
    /// Its type with the type arguments put in.
    instantiated: MethodType<'a>,
    implementation: MethodRef<'a>,
    invoke: InvokeKind,
}

impl<'a> Lambda<'a> {
    /// The lambda that a call site makes, if it is a well-formed one.
    pub(super) fn recognise(
        host: &Host<'_>,
        site: Dynamic<'a, MethodType<'a>>,
        factory: MethodRef<'_>,
        arguments: &[Constant<'a>],
    ) -> Option<Self> {
        let &[
            Constant::MethodType(erased),
            Constant::MethodHandle(MethodHandle::Method(kind, implementation)),
            Constant::MethodType(instantiated),
            ref extras @ ..,
        ] = arguments
        else {
            return None;
        };
        let invoke = match kind {
            MethodHandleKind::INVOKE_STATIC => InvokeKind::Static,
            MethodHandleKind::INVOKE_INSTANCE => InvokeKind::Virtual,
            MethodHandleKind::INVOKE_INTERFACE => InvokeKind::Interface,
            _ => InvokeKind::Direct,
        };
        let mut lambda = Self {
            interfaces: vec![ClassName::of_descriptor(site.ty.result)?],
            captured: site.ty.parameters,
            name: site.name,
            types: vec![erased],
            instantiated,
            implementation,
            invoke: host.invoke_kind(invoke, implementation),
        };
        match (factory.class.0, factory.name) {
            (b"java/lang/invoke/LambdaMetafactory", b"metafactory") => {}
            (b"java/lang/invoke/LambdaMetafactory", b"altMetafactory") => {
                lambda.add_extras(extras)?;
            }
            _ => return None,
        }
        lambda.is_possible().then_some(lambda)
    }

    /// Reads what only `altMetafactory` takes: flags, and then lists that start with their lengths.
    fn add_extras(&mut self, extras: &[Constant<'a>]) -> Option<()> {
        let (&Constant::Int(flags), mut rest) = extras.split_first()? else { return None };
        let mut list = |flag: i32| {
            if flags & flag == 0 {
                return Some(&[][..]);
            }
            let &Constant::Int(length) = rest.split_off_first()? else { return None };
            rest.split_off(..usize::from(u8::try_from(length).ok()?))
        };
        let serializable = Constant::Class(ClassName(b"java/io/Serializable"));
        for marker in
            list(MARKERS)?.iter().chain((flags & SERIALIZABLE != 0).then_some(&serializable))
        {
            let &Constant::Class(marker) = marker else { return None };
            add_new(&mut self.interfaces, marker);
        }
        for bridge in list(BRIDGES)? {
            let &Constant::MethodType(bridge) = bridge else { return None };
            add_new(&mut self.types, bridge);
        }
        Some(())
    }

    fn is_constructor(&self) -> bool {
        self.implementation.name == b"<init>"
    }

    fn has_receiver(&self) -> bool {
        self.invoke.has_receiver() && !self.is_constructor()
    }

    /// Whether the numbers of arguments agree, and another class could make the call.
    fn is_possible(&self) -> bool {
        let own = self.instantiated.parameters().count();
        let needed = usize::from(self.has_receiver()) + self.implementation.ty.parameters().count();
        descriptor::split(self.captured).count() + own == needed
            && self.types.iter().all(|ty| ty.parameters().count() == own)
            && self.invoke != InvokeKind::Super
            && !self.name.starts_with(b"<")
    }

    /// Adds the class to the host's, and makes an object of it, with the help of the locals from
    /// `free` on.
    pub(super) fn desugar(
        &self,
        host: &mut Host<'_>,
        line: Option<u16>,
        free: u32,
        out: &mut Builder<'_>,
    ) -> Result<()> {
        let name = unused_name(host);
        let fields = descriptor::split(self.captured).zip(0..);
        let fields: Vec<_> = fields.map(|(ty, number)| (format!("f${number}"), ty)).collect();
        // Each method spells the class's name for each field.
        host.file.pool.spend(name.len() * (1 + fields.len()) * (1 + self.types.len()))?;
        let class = ClassName(&name);
        let fields = fields.iter().map(|(name, ty)| FieldRef { class, name: name.as_bytes(), ty });
        let writer = Writer { lambda: self, host, name: class, fields: fields.collect(), line };

        let captured = out.set_aside(descriptor::split(self.captured), free);
        out.new_instance(writer.name);
        out.push(Op::DUP);
        out.ops.extend(captured);
        out.invoke(InvokeKind::Direct, writer.constructor_ref());
        let class = writer.class()?;
        host.lambdas.push(class);
        Ok(())
    }
}

fn add_new<T: PartialEq>(list: &mut Vec<T>, item: T) {
    if !list.contains(&item) {
        list.push(item);
    }
}

/// The name that D8 would give, which classes that have been through D8 may have already.
fn unused_name(host: &mut Host<'_>) -> Vec<u8> {
    loop {
        let suffix = format!("$$ExternalSyntheticLambda{}", host.next_lambda);
        let name = [host.file.name.0, suffix.as_bytes()].concat();
        host.next_lambda += 1;
        if !host.scope.classes.contains(&ClassName(&name)) {
            return name;
        }
    }
}

/// Writes the class of one lambda.
struct Writer<'a> {
    lambda: &'a Lambda<'a>,
    host: &'a Host<'a>,
    name: ClassName<'a>,
    fields: Vec<FieldRef<'a>>,
    line: Option<u16>,
}

impl<'a> Writer<'a> {
    fn class(&self) -> Result<Class> {
        let (keys, access) = (self.host.scope.keys, AccessFlags::FINAL | AccessFlags::SYNTHETIC);
        let mut class = Class::new(keys.class(self.name), access, Some(keys.ty(OBJECT)));
        class.interfaces = self.lambda.interfaces.iter().map(|&name| keys.class(name)).collect();
        class.fields = self.fields.iter().map(|&it| Field::new(keys.field(it), access)).collect();
        class.methods.push(self.constructor()?);
        for &ty in &self.lambda.types {
            class.methods.push(self.forwarder(ty)?);
        }
        Ok(class)
    }

    fn constructor_ref(&self) -> MethodRef<'a> {
        let ty = MethodType { parameters: self.lambda.captured, result: b"V" };
        MethodRef { class: self.name, name: b"<init>", ty }
    }

    fn constructor(&self) -> Result<Method> {
        let (reference, mut out) = (self.constructor_ref(), Builder::new(self.host.scope.keys));
        out.push(THIS);
        out.invoke(InvokeKind::Direct, library("java/lang/Object", "<init>", b"", b"V"));
        for (&field, (kind, local)) in
            self.fields.iter().zip(builder::locals(reference.ty.parameters(), 1))
        {
            out.ops.extend([THIS, Op::Load(kind, local)]);
            out.field(Holder::Instance, Access::Put, field);
        }
        self.method(reference, AccessFlags::SYNTHETIC | AccessFlags::CONSTRUCTOR, out)
    }

    /// The interface's method with this type, which calls the implementation.
    fn forwarder(&self, ty: MethodType<'_>) -> Result<Method> {
        let Lambda { implementation, instantiated, .. } = *self.lambda;
        let (owner, mut out) =
            (implementation.class.descriptor(), Builder::new(self.host.scope.keys));
        if self.lambda.is_constructor() {
            out.new_instance(implementation.class);
            out.push(Op::DUP);
        }
        for &field in &self.fields {
            out.push(THIS);
            out.field(Holder::Instance, Access::Get, field);
        }
        let receiver = self.lambda.has_receiver().then_some(&owner[..]);
        let needed =
            receiver.into_iter().chain(implementation.ty.parameters()).skip(self.fields.len());
        let types = ty.parameters().zip(instantiated.parameters()).zip(needed);
        for ((kind, local), ((erased, actual), needed)) in
            builder::locals(ty.parameters(), 1).into_iter().zip(types)
        {
            out.push(Op::Load(kind, local));
            convert(erased, actual, &mut out);
            // The one is a subtype of the other, if both are references.
            if is_primitive(actual) || is_primitive(needed) {
                convert(actual, needed, &mut out);
            }
        }
        out.invoke(self.lambda.invoke, implementation);
        let result = if self.lambda.is_constructor() { &owner } else { implementation.ty.result };
        if ty.result != b"V" {
            convert(result, instantiated.result, &mut out);
        }
        let reference = MethodRef { class: self.name, name: self.lambda.name, ty };
        self.method(reference, AccessFlags::PUBLIC | AccessFlags::FINAL, out)
    }

    /// A method that runs `body`, and returns what that leaves on the stack.
    fn method(
        &self,
        reference: MethodRef<'_>,
        access: AccessFlags,
        mut body: Builder<'_>,
    ) -> Result<Method> {
        body.push(Op::returning(Kind::of(reference.ty.result)));
        let on_line = |op| Instruction { op, line: self.line, handlers: None };
        let routine = Routine {
            parameters: builder::arguments(Some(self.name), reference.ty),
            instructions: body.ops.into_iter().map(on_line).collect(),
            handlers: Vec::new(),
        };
        let code = routine.into_dex(&|cost| self.host.file.pool.spend(cost))?;
        Ok(Method::new(body.keys.method(reference), access, Some(code)))
    }
}

const THIS: Op = Op::Load(Kind::Reference, 0);

fn is_primitive(descriptor: &[u8]) -> bool {
    descriptor.len() == 1
}

/// The primitive type that objects of this type hold.
fn unwrapped(descriptor: &[u8]) -> Option<&'static [u8]> {
    let name = ClassName::of_descriptor(descriptor)?;
    b"ZBCSIJFD".chunks(1).find(|it| wrapper(it).map(str::as_bytes) == Some(name.0))
}

/// Turns the value on top of the stack from one type into another, by the rules of
/// `LambdaMetafactory`: it casts, boxes, unboxes or widens.
fn convert(from: &[u8], to: &[u8], out: &mut Builder<'_>) {
    match (wrapper(from), wrapper(to)) {
        _ if from == to => {}
        (Some(_), Some(_)) => widen(from, to, out),
        (Some(own), None) => {
            let held = unwrapped(to).unwrap_or(from);
            let class = wrapper(held).unwrap_or(own);
            widen(from, held, out);
            let boxed = ClassName(class.as_bytes()).descriptor();
            out.invoke(InvokeKind::Static, library(class, "valueOf", held, &boxed));
        }
        (None, Some(own)) => {
            let (held, class) = match unwrapped(from) {
                Some(held) => (held, wrapper(held).unwrap_or(own)),
                None if matches!(to, b"Z" | b"C") => (to, own),
                None => (to, "java/lang/Number"),
            };
            convert(from, &ClassName(class.as_bytes()).descriptor(), out);
            let getter = format!("{}Value", descriptor::to_java(held));
            out.invoke(InvokeKind::Virtual, library(class, &getter, b"", held));
            widen(held, to, out);
        }
        (None, None) if to == OBJECT => {}
        (None, None) => out.cast(to),
    }
}

fn widen(from: &[u8], to: &[u8], out: &mut Builder<'_>) {
    out.push(Op::plain(match (from, to) {
        (b"J", b"F") => Opcode::LONG_TO_FLOAT,
        (b"J", b"D") => Opcode::LONG_TO_DOUBLE,
        (b"F", b"D") => Opcode::FLOAT_TO_DOUBLE,
        (b"J" | b"F" | b"D", _) => return,
        (_, b"J") => Opcode::INT_TO_LONG,
        (_, b"F") => Opcode::INT_TO_FLOAT,
        (_, b"D") => Opcode::INT_TO_DOUBLE,
        _ => return,
    }));
}
