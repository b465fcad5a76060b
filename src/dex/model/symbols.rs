//! The strings, types and members that classes refer to, each held once and named by a key.

use std::fmt;

use smallvec::SmallVec;

use super::interner::{Frozen, Interner, Slot};
use super::{Operand, Value};
use crate::dex::MethodHandleKind;
use crate::names::{DexStr, push_mutf8};

macro_rules! keys {
    ($($(#[$doc:meta])* $name:ident;)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub struct $name(pub(in crate::dex) Slot);
    )*};
}

keys! {
    /// A string in [`Symbols`].
    StringKey;
    /// A type in [`Symbols`].
    TypeKey;
    /// A prototype in [`Symbols`].
    ProtoKey;
    /// A reference to a field in [`Symbols`].
    FieldKey;
    /// A reference to a method in [`Symbols`].
    MethodKey;
    /// A method handle in [`Symbols`].
    MethodHandleKey;
    /// A call site in [`Symbols`].
    CallSiteKey;
}

/// Anything that has a position in one of a file's tables.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Reference {
    /// A string.
    String(StringKey),
    /// A type.
    Type(TypeKey),
    /// A prototype.
    Proto(ProtoKey),
    /// A field.
    Field(FieldKey),
    /// A method.
    Method(MethodKey),
    /// A method handle.
    MethodHandle(MethodHandleKey),
    /// A call site.
    CallSite(CallSiteKey),
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(in crate::dex) struct Proto {
    pub(in crate::dex) shorty: StringKey,
    pub(in crate::dex) return_type: TypeKey,
    pub(in crate::dex) parameters: SmallVec<[TypeKey; 4]>,
}

/// A field, where `T` is its type, or a method, where `T` is its prototype.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(in crate::dex) struct MemberId<T> {
    pub(in crate::dex) class: TypeKey,
    pub(in crate::dex) name: StringKey,
    pub(in crate::dex) ty: T,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(in crate::dex) struct MethodHandle {
    pub(in crate::dex) kind: MethodHandleKind,
    pub(in crate::dex) member: Reference,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(in crate::dex) struct CallSite {
    pub(in crate::dex) name: Box<[u8]>,
    pub(in crate::dex) values: Vec<Value>,
}

/// Everything that a set of classes names. Equal things get equal keys.
///
/// Threads may share it, and only what the classes use reaches a file. A key means something only
/// to the `Symbols` that gave it: with any other, the result is wrong or a panic.
#[derive(Default)]
pub struct Symbols {
    /// A type has the slot of its descriptor.
    pub(super) strings: Interner<Box<[u8]>>,
    pub(super) protos: Interner<Proto>,
    pub(super) fields: Interner<MemberId<TypeKey>>,
    pub(super) methods: Interner<MemberId<ProtoKey>>,
    pub(super) method_handles: Interner<MethodHandle>,
    pub(super) call_sites: Interner<CallSite>,
}

impl Symbols {
    /// No symbols yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// A string.
    pub fn string(&self, text: &str) -> StringKey {
        let mut bytes = Vec::with_capacity(text.len());
        text.encode_utf16().for_each(|unit| push_mutf8(&mut bytes, unit));
        self.dex_string(DexStr::new(&bytes))
    }

    /// A string that is in MUTF-8 already, and so may hold lone surrogates.
    #[inline]
    pub fn dex_string(&self, text: DexStr<'_>) -> StringKey {
        StringKey(self.strings.intern(text.as_bytes(), || text.as_bytes().into()))
    }

    /// The type with a descriptor such as `[I` or `Ljava/lang/String;`, which is not checked.
    pub fn ty(&self, descriptor: &str) -> TypeKey {
        self.string(descriptor).as_type()
    }

    /// A prototype.
    pub fn proto(&self, parameters: &[TypeKey], return_type: TypeKey) -> ProtoKey {
        let letter = |ty: &TypeKey| match self.strings.inspect(ty.0, |text| text.first().copied()) {
            Some(b'[') | None => b'L',
            Some(letter) => letter,
        };
        let shorty: SmallVec<[u8; 16]> =
            [return_type].iter().chain(parameters).map(letter).collect();
        self.proto_with_shorty(&shorty, parameters, return_type)
    }

    /// As [`Symbols::proto`], for a caller that has the short form at hand.
    pub(crate) fn proto_with_shorty(
        &self,
        shorty: &[u8],
        parameters: &[TypeKey],
        return_type: TypeKey,
    ) -> ProtoKey {
        let shorty = self.dex_string(DexStr::new(shorty));
        let proto = Proto { shorty, return_type, parameters: SmallVec::from_slice(parameters) };
        ProtoKey(self.protos.intern(&proto, || proto.clone()))
    }

    /// A reference to a field.
    pub fn field(&self, class: TypeKey, name: StringKey, ty: TypeKey) -> FieldKey {
        let id = MemberId { class, name, ty };
        FieldKey(self.fields.intern(&id, || id))
    }

    /// A reference to a method.
    pub fn method(&self, class: TypeKey, name: StringKey, proto: ProtoKey) -> MethodKey {
        let id = MemberId { class, name, ty: proto };
        MethodKey(self.methods.intern(&id, || id))
    }

    /// A handle on `member`, which is a field for the kinds that access one, else a method.
    pub fn method_handle(&self, kind: MethodHandleKind, member: Reference) -> MethodHandleKey {
        let handle = MethodHandle { kind, member };
        MethodHandleKey(self.method_handles.intern(&handle, || handle))
    }

    /// A call site: the bootstrap handle, the method's name and type, then any further arguments.
    ///
    /// `name` is not stored. It keeps equal call sites apart, as the runtime links each once, and
    /// it orders them: shorter names first, so that `call_site_9` precedes `call_site_10`.
    pub fn call_site(&self, name: impl AsRef<[u8]>, values: Vec<Value>) -> CallSiteKey {
        let site = CallSite { name: name.as_ref().into(), values };
        CallSiteKey(self.call_sites.intern(&site, || site.clone()))
    }

    pub(crate) fn freeze(&mut self) -> Tables<'_> {
        Tables {
            strings: self.strings.freeze(),
            protos: self.protos.freeze(),
            fields: self.fields.freeze(),
            methods: self.methods.freeze(),
            method_handles: self.method_handles.freeze(),
            call_sites: self.call_sites.freeze(),
        }
    }
}

impl fmt::Debug for Symbols {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Symbols").finish_non_exhaustive()
    }
}

macro_rules! references {
    ($($variant:ident $key:ident;)*) => {$(
        impl From<$key> for Operand {
            fn from(key: $key) -> Self {
                Self::Reference(Reference::$variant(key))
            }
        }
    )*};
}

references! {
    String StringKey;
    Type TypeKey;
    Proto ProtoKey;
    Field FieldKey;
    Method MethodKey;
    MethodHandle MethodHandleKey;
    CallSite CallSiteKey;
}

impl StringKey {
    /// The type of which this string is the descriptor.
    pub const fn as_type(self) -> TypeKey {
        TypeKey(self.0)
    }
}

/// [`Symbols`] that are complete, and can be read without locks.
pub(crate) struct Tables<'a> {
    pub(in crate::dex) strings: Frozen<'a, Box<[u8]>>,
    pub(in crate::dex) protos: Frozen<'a, Proto>,
    pub(in crate::dex) fields: Frozen<'a, MemberId<TypeKey>>,
    pub(in crate::dex) methods: Frozen<'a, MemberId<ProtoKey>>,
    pub(in crate::dex) method_handles: Frozen<'a, MethodHandle>,
    pub(in crate::dex) call_sites: Frozen<'a, CallSite>,
}

impl<'a> Tables<'a> {
    pub(in crate::dex) fn string(&self, key: StringKey) -> DexStr<'a> {
        DexStr::new(self.strings.get(key.0))
    }

    pub(crate) fn descriptor(&self, key: TypeKey) -> DexStr<'a> {
        DexStr::new(self.strings.get(key.0))
    }

    /// A field's class and name, for a message.
    pub(in crate::dex) fn field_name(&self, key: FieldKey) -> String {
        self.qualified(self.fields.get(key.0))
    }

    /// A method's class and name, for a message.
    pub(in crate::dex) fn method_name(&self, key: MethodKey) -> String {
        self.qualified(self.methods.get(key.0))
    }

    fn qualified<T>(&self, id: &MemberId<T>) -> String {
        format!("{}->{}", self.descriptor(id.class), self.string(id.name))
    }
}
