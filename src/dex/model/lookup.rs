//! From keys back to names, and from written names to keys.

use super::{
    CallSiteKey, FieldKey, MethodHandleKey, MethodKey, ProtoKey, Reference, StringKey, Symbols,
    TypeKey, Value,
};
use crate::dex::MethodHandleKind;
use crate::names::{Descriptor, DexStr, Signature};
use crate::{Error, Result};

impl Symbols {
    /// The text of a string, with U+FFFD for a lone surrogate.
    pub fn text(&self, key: StringKey) -> String {
        self.strings.inspect(key.0, |text| DexStr::new(text).to_string())
    }

    /// The name of a type.
    pub fn descriptor(&self, key: TypeKey) -> Descriptor {
        self.strings.inspect(key.0, |text| Descriptor::new(DexStr::new(text)))
    }

    /// The parameters and the return type of a prototype.
    pub fn proto_types(&self, key: ProtoKey) -> (Vec<TypeKey>, TypeKey) {
        self.protos.inspect(key.0, |proto| (proto.parameters.to_vec(), proto.return_type))
    }

    /// The class, name and type of a field.
    pub fn field_signature(&self, key: FieldKey) -> Signature {
        let id = self.fields.inspect(key.0, |id| *id);
        self.signature(id.class, id.name, None, id.ty)
    }

    /// The class, name and types of a method.
    pub fn method_signature(&self, key: MethodKey) -> Signature {
        let id = self.methods.inspect(key.0, |id| *id);
        let (parameters, return_type) = self.proto_types(id.ty);
        self.signature(id.class, id.name, Some(&parameters), return_type)
    }

    fn signature(
        &self,
        class: TypeKey,
        name: StringKey,
        parameters: Option<&[TypeKey]>,
        ty: TypeKey,
    ) -> Signature {
        let name = self.strings.inspect(name.0, Clone::clone);
        let parameters = parameters.map(|all| all.iter().map(|&ty| self.descriptor(ty)).collect());
        Signature::new(self.descriptor(class), DexStr::new(&name), parameters, self.descriptor(ty))
    }

    /// What a method handle does, and to which field or method.
    pub fn method_handle_target(&self, key: MethodHandleKey) -> (MethodHandleKind, Reference) {
        self.method_handles.inspect(key.0, |handle| (handle.kind, handle.member))
    }

    /// The values of a [call site](Symbols::call_site).
    pub fn call_site_values(&self, key: CallSiteKey) -> Vec<Value> {
        self.call_sites.inspect(key.0, |site| site.values.clone())
    }

    /// The field with a signature such as `La/B;->size:I`.
    ///
    /// # Errors
    ///
    /// If that is not the signature of a field.
    pub fn parse_field(&self, text: &str) -> Result<FieldKey> {
        let signature: Signature = text.parse()?;
        if signature.parameters().is_some() {
            return Err(Error::usage(format_args!("`{text}` is a method, not a field")));
        }
        let (class, ty) = (self.type_of(signature.class()), self.type_of(signature.ty()));
        Ok(self.field(class, self.dex_string(signature.name()), ty))
    }

    /// The method with a signature such as `La/B;->run(I)V`.
    ///
    /// # Errors
    ///
    /// If that is not the signature of a method.
    pub fn parse_method(&self, text: &str) -> Result<MethodKey> {
        let signature: Signature = text.parse()?;
        let Some(parameters) = signature.parameters() else {
            return Err(Error::usage(format_args!("`{text}` is a field, not a method")));
        };
        let parameters: Vec<_> = parameters.iter().map(|ty| self.type_of(ty)).collect();
        let proto = self.proto(&parameters, self.type_of(signature.ty()));
        Ok(self.method(self.type_of(signature.class()), self.dex_string(signature.name()), proto))
    }

    fn type_of(&self, descriptor: &Descriptor) -> TypeKey {
        self.dex_string(descriptor.as_dex_str()).as_type()
    }

    /// The first letter of each parameter's descriptor, with `L` for an array.
    pub(super) fn parameter_letters(&self, key: MethodKey) -> Vec<u8> {
        let proto = self.methods.inspect(key.0, |id| id.ty);
        let shorty = self.protos.inspect(proto.0, |proto| proto.shorty);
        self.strings.inspect(shorty.0, |letters| letters[1..].to_vec())
    }
}
