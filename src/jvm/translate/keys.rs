//! From the names in a class file to the keys of the model.

use smallvec::SmallVec;

use crate::dex::model::{FieldKey, MethodKey, ProtoKey, StringKey, Symbols, TypeKey};
use crate::jvm::read::{ClassName, FieldRef, MethodRef, MethodType};
use crate::names::DexStr;

#[derive(Clone, Copy)]
pub(super) struct Keys<'a>(pub(super) &'a Symbols);

impl Keys<'_> {
    pub(super) fn string(self, text: &[u8]) -> StringKey {
        self.0.dex_string(DexStr::new(text))
    }

    pub(super) fn ty(self, descriptor: &[u8]) -> TypeKey {
        self.string(descriptor).as_type()
    }

    pub(super) fn class(self, name: ClassName<'_>) -> TypeKey {
        self.ty(&name.descriptor())
    }

    pub(super) fn proto(self, ty: MethodType<'_>) -> ProtoKey {
        let parameters: SmallVec<[_; 8]> = ty.parameters().map(|it| self.ty(it)).collect();
        self.0.proto(&parameters, self.ty(ty.result))
    }

    pub(super) fn field(self, field: FieldRef<'_>) -> FieldKey {
        self.0.field(self.class(field.class), self.string(field.name), self.ty(field.ty))
    }

    pub(super) fn method(self, method: MethodRef<'_>) -> MethodKey {
        self.0.method(self.class(method.class), self.string(method.name), self.proto(method.ty))
    }
}
