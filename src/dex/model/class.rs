//! Classes and their members, with keys in place of indexes.

use super::{Annotation, Code, FieldKey, MethodKey, Reference, StringKey, TypeKey, Value};
use crate::dex::{AccessFlags, Version, Visibility};

/// A class with all that is in it. Its members and annotations may be in any order.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Class {
    /// The class itself.
    pub ty: TypeKey,
    /// Its access flags.
    pub access: AccessFlags,
    /// Its superclass. Only `java.lang.Object` has none.
    pub superclass: Option<TypeKey>,
    /// The interfaces that it names.
    pub interfaces: Vec<TypeKey>,
    /// The name of its source file.
    pub source_file: Option<StringKey>,
    /// Its own annotations.
    pub annotations: Vec<(Visibility, Annotation)>,
    /// Its static and instance fields.
    pub fields: Vec<Field>,
    /// Its direct and virtual methods.
    pub methods: Vec<Method>,
}

impl Class {
    /// A class with nothing in it.
    pub fn new(ty: TypeKey, access: AccessFlags, superclass: Option<TypeKey>) -> Self {
        Self {
            ty,
            access,
            superclass,
            interfaces: Vec::new(),
            source_file: None,
            annotations: Vec::new(),
            fields: Vec::new(),
            methods: Vec::new(),
        }
    }

    /// The lowest version of the format that has all its instructions.
    pub(in crate::dex) fn first_version(&self) -> Version {
        let codes = self.methods.iter().filter_map(|method| method.code.as_ref());
        codes.map(Code::first_version).fold(Version::V035, Version::max)
    }

    /// The mark of each field, and then of each method.
    pub(crate) fn marks(&self) -> impl Iterator<Item = u32> {
        self.fields.iter().map(|field| field.mark).chain(self.methods.iter().map(|it| it.mark))
    }

    /// As [`Class::marks`], each with its member.
    pub(crate) fn marks_mut(&mut self) -> impl Iterator<Item = (Reference, &mut u32)> {
        let fields = self.fields.iter_mut().map(|it| (Reference::Field(it.key), &mut it.mark));
        fields.chain(self.methods.iter_mut().map(|it| (Reference::Method(it.key), &mut it.mark)))
    }
}

/// A field that a [`Class`] defines.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Field {
    /// Its class, name and type.
    pub key: FieldKey,
    /// Its access flags.
    pub access: AccessFlags,
    /// Its hidden-API mark, as its file [stores](crate::hiddenapi::MarkedMember::stored) it. Zero is
    /// `sdk`, or no mark.
    pub mark: u32,
    /// The initial value of a static field. It is written even if it is zero or null.
    pub value: Option<Value>,
    /// Its annotations.
    pub annotations: Vec<(Visibility, Annotation)>,
}

impl Field {
    /// A field without a value or annotations.
    pub fn new(key: FieldKey, access: AccessFlags) -> Self {
        Self { key, access, mark: 0, value: None, annotations: Vec::new() }
    }
}

/// A method that a [`Class`] defines.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Method {
    /// Its class, name and prototype.
    pub key: MethodKey,
    /// Its access flags.
    pub access: AccessFlags,
    /// Its hidden-API mark, as its file [stores](crate::hiddenapi::MarkedMember::stored) it. Zero is
    /// `sdk`, or no mark.
    pub mark: u32,
    /// Its body, unless it is abstract or native.
    pub code: Option<Code>,
    /// The name of each parameter, not counting `this`. Only a method with a body keeps them.
    pub parameter_names: Vec<Option<StringKey>>,
    /// Its own annotations.
    pub annotations: Vec<(Visibility, Annotation)>,
    /// The annotations of each parameter, not counting `this`.
    pub parameter_annotations: Vec<Vec<(Visibility, Annotation)>>,
}

impl Method {
    /// A method without parameter names or annotations.
    pub fn new(key: MethodKey, access: AccessFlags, code: Option<Code>) -> Self {
        Self {
            key,
            access,
            mark: 0,
            code,
            parameter_names: Vec::new(),
            annotations: Vec::new(),
            parameter_annotations: Vec::new(),
        }
    }
}
