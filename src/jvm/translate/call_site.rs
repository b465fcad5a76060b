//! Constants and `invokedynamic`: what is loaded, and what a bootstrap method is given.

use super::builder::Builder;
use super::class::Host;
use super::{CallSites, concat, lambda};
use crate::dex::model::{CallSiteKey, MethodHandleKey, Reference, Value};
use crate::dex::{InvokeKind, MethodHandleKind, Opcode};
use crate::jvm::code::{Op, Type};
use crate::jvm::read::{Constant, Dynamic, MethodHandle, MethodRef, MethodType};
use crate::support::limits;
use crate::{Error, Result};

type CallSite<'a> = Dynamic<'a, MethodType<'a>>;

/// A dynamic constant is treated as a call site that takes nothing and gives the constant.
fn as_call_site<'a>(constant: Dynamic<'a, &'a [u8]>) -> CallSite<'a> {
    let Dynamic { bootstrap, name, ty } = constant;
    Dynamic { bootstrap, name, ty: MethodType { parameters: b"", result: ty } }
}

impl<'a> Host<'a> {
    /// How DEX calls a method that the JVM calls in this way. `invokespecial` is given as `Direct`.
    pub(super) fn invoke_kind(&self, kind: InvokeKind, method: MethodRef<'_>) -> InvokeKind {
        let is_private = || self.scope.private_methods.contains(&method);
        match kind {
            InvokeKind::Direct if method.name != b"<init>" && method.class != self.file.name => {
                InvokeKind::Super
            }
            InvokeKind::Virtual | InvokeKind::Interface if is_private() => InvokeKind::Direct,
            _ => kind,
        }
    }

    /// Pushes a constant.
    pub(super) fn load(&self, constant: Constant<'_>, out: &mut Builder<'_>) -> Result<()> {
        let ty = constant.descriptor();
        match constant {
            Constant::Int(value) => out.int(value),
            Constant::Float(bits) => out.int(bits.cast_signed()),
            Constant::Long(value) => out.push(Op::literal(Type::Wide, value)),
            Constant::Double(bits) => out.push(Op::literal(Type::Wide, bits.cast_signed())),
            Constant::String(text) => out.string(text),
            Constant::Class(name) => out.class(&name.descriptor()),
            Constant::MethodType(it) => {
                out.apply(Opcode::CONST_METHOD_TYPE, out.keys.proto(it), [], ty);
            }
            Constant::MethodHandle(it) => {
                out.apply(Opcode::CONST_METHOD_HANDLE, self.handle(it), [], ty);
            }
            Constant::Dynamic(constant) => {
                let site = as_call_site(constant);
                out.invoke_custom(self.call_site(site)?, site.ty);
            }
        }
        Ok(())
    }

    /// Adds the ops of an `invokedynamic` on this line, which may use the locals from `free` on.
    pub(super) fn invoke_dynamic(
        &mut self,
        site: CallSite<'_>,
        line: Option<u16>,
        free: u32,
        out: &mut Builder<'_>,
    ) -> Result<()> {
        if self.scope.call_sites == CallSites::Desugar
            && let (MethodHandle::Method(_, factory), arguments) = self.bootstrap(site.bootstrap)?
        {
            if let Some(lambda) = lambda::Lambda::recognise(self, site, factory, &arguments) {
                return lambda.desugar(self, line, free, out);
            }
            if let Some(pieces) = concat::pieces(site.ty, factory, &arguments) {
                return concat::desugar(self, site.ty, &pieces, free, out);
            }
        }
        out.invoke_custom(self.call_site(site)?, site.ty);
        Ok(())
    }

    fn bootstrap(&self, index: u16) -> Result<(MethodHandle<'a>, Vec<Constant<'a>>)> {
        let bootstrap = self.bootstraps.get(usize::from(index)).ok_or_else(|| {
            Error::malformed(format_args!("the class has no bootstrap method {index}"))
        })?;
        let pool = &self.file.pool;
        let arguments = bootstrap.arguments.iter().map(|&index| pool.constant(index));
        Ok((pool.method_handle(bootstrap.method)?, arguments.collect::<Result<_>>()?))
    }

    fn call_site(&self, site: CallSite<'_>) -> Result<CallSiteKey> {
        let mut values = Vec::new();
        self.add_call_site(site, 0, &mut values)?;
        Ok(self.scope.keys.0.call_site("", values))
    }

    /// Appends the values of a call site that is inside `depth` others.
    ///
    /// DEX has no dynamic constants. One that is an argument leaves its own values in its place, so
    /// that all it refers to is still named.
    fn add_call_site(
        &self,
        site: CallSite<'_>,
        depth: usize,
        values: &mut Vec<Value>,
    ) -> Result<()> {
        if depth >= limits::VALUE_DEPTH {
            return Err(Error::limit(format_args!(
                "dynamic constants are nested more than {} deep, or in a circle",
                limits::VALUE_DEPTH
            )));
        }
        let (keys, (method, arguments)) = (self.scope.keys, self.bootstrap(site.bootstrap)?);
        values.extend([
            Value::MethodHandle(self.handle(method)),
            Value::String(keys.string(site.name)),
            Value::MethodType(keys.proto(site.ty)),
        ]);
        for argument in arguments {
            match argument {
                Constant::Dynamic(it) => self.add_call_site(as_call_site(it), depth + 1, values)?,
                _ => values.extend(self.value(argument)),
            }
        }
        Ok(())
    }

    /// `None` for a dynamic constant.
    pub(super) fn value(&self, constant: Constant<'_>) -> Option<Value> {
        let keys = self.scope.keys;
        Some(match constant {
            Constant::Int(value) => Value::Int(value),
            Constant::Float(bits) => Value::Float(bits),
            Constant::Long(value) => Value::Long(value),
            Constant::Double(bits) => Value::Double(bits),
            Constant::String(text) => Value::String(keys.string(text)),
            Constant::Class(name) => Value::Type(keys.class(name)),
            Constant::MethodType(ty) => Value::MethodType(keys.proto(ty)),
            Constant::MethodHandle(handle) => Value::MethodHandle(self.handle(handle)),
            Constant::Dynamic(_) => return None,
        })
    }

    fn handle(&self, handle: MethodHandle<'_>) -> MethodHandleKey {
        let keys = self.scope.keys;
        match handle {
            MethodHandle::Field(kind, field) => {
                keys.0.method_handle(kind, Reference::Field(keys.field(field)))
            }
            MethodHandle::Method(kind, method) => {
                let is_direct = self.scope.private_methods.contains(&method)
                    && matches!(
                        kind,
                        MethodHandleKind::INVOKE_INSTANCE | MethodHandleKind::INVOKE_INTERFACE
                    );
                let kind = if is_direct { MethodHandleKind::INVOKE_DIRECT } else { kind };
                keys.0.method_handle(kind, Reference::Method(keys.method(method)))
            }
        }
    }
}
