//! The tables of strings, types, prototypes, fields, methods, call sites and method handles.
//!
//! An `Id` is a table's raw row of indexes. A `Ref` has those indexes resolved to text.

use std::fmt;

use super::{Cursor, Dex, Values, u16_at, u32_at};
use crate::dex::{
    CallSiteIndex, FieldIndex, MemberIndex, MethodHandleIndex, MethodHandleKind, MethodIndex,
    ProtoIndex, StringIndex, TypeIndex,
};
use crate::names::DexStr;
use crate::support::limits;
use crate::{Error, Result};

/// `proto_id_item`
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ProtoId {
    /// The short form, with one letter for the return type and each parameter.
    pub shorty: StringIndex,
    /// The return type.
    pub return_type: TypeIndex,
    /// Where the list of parameter types is, or zero.
    pub parameters_offset: u32,
}

/// `field_id_item`
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FieldId {
    /// The class that the reference names.
    pub class: TypeIndex,
    /// The field's type.
    pub ty: TypeIndex,
    /// The field's name.
    pub name: StringIndex,
}

/// `method_id_item`
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MethodId {
    /// The class that the reference names.
    pub class: TypeIndex,
    /// The parameter and return types.
    pub proto: ProtoIndex,
    /// The method's name.
    pub name: StringIndex,
}

/// `method_handle_item`
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MethodHandle {
    /// What the handle does.
    pub kind: MethodHandleKind,
    /// The field or method that it does it to.
    pub member: MemberIndex,
}

/// `type_list`
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct TypeList<'a>(&'a [[u8; 2]]);

impl<'a> TypeList<'a> {
    /// How many types there are.
    pub fn len(self) -> usize {
        self.0.len()
    }

    /// Whether there are none.
    pub fn is_empty(self) -> bool {
        self.0.is_empty()
    }

    /// The types in order.
    #[inline]
    pub fn iter(self) -> impl ExactSizeIterator<Item = TypeIndex> + Clone + 'a {
        self.0.iter().map(|&index| TypeIndex(u16::from_le_bytes(index).into()))
    }
}

/// A prototype whose types all resolve. It displays as `(ILjava/lang/String;)V`.
#[derive(Clone, Copy)]
pub struct Proto<'a> {
    dex: &'a Dex<'a>,
    parameters: TypeList<'a>,
    return_type: DexStr<'a>,
}

impl<'a> Proto<'a> {
    /// The descriptor of each parameter.
    #[inline]
    pub fn parameters(self) -> impl ExactSizeIterator<Item = DexStr<'a>> + Clone {
        // `Dex::proto` has resolved each of them once, so the default is never used.
        self.parameters.iter().map(|index| self.dex.descriptor(index).unwrap_or_default())
    }

    /// The descriptor of the return type.
    pub fn return_type(self) -> DexStr<'a> {
        self.return_type
    }

    /// Appends the displayed form in MUTF-8.
    pub fn write_to(self, out: &mut Vec<u8>) {
        out.push(b'(');
        self.parameters().for_each(|parameter| out.extend_from_slice(parameter.as_bytes()));
        out.push(b')');
        out.extend_from_slice(self.return_type.as_bytes());
    }
}

/// A resolved field reference. It displays as `Lpkg/Class;->name:I`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct FieldRef<'a> {
    /// The descriptor of the class that the reference names.
    pub class: DexStr<'a>,
    /// The field's name.
    pub name: DexStr<'a>,
    /// The descriptor of the field's type.
    pub ty: DexStr<'a>,
}

/// A resolved method reference. It displays as `Lpkg/Class;->name(I)V`.
#[derive(Clone, Copy, Debug)]
pub struct MethodRef<'a> {
    /// The descriptor of the class that the reference names.
    pub class: DexStr<'a>,
    /// The method's name.
    pub name: DexStr<'a>,
    /// The parameter and return types.
    pub proto: Proto<'a>,
}

/// A resolved reference to a field or a method. It displays as the member's signature.
#[derive(Clone, Copy, Debug)]
pub enum MemberRef<'a> {
    /// A field.
    Field(FieldRef<'a>),
    /// A method.
    Method(MethodRef<'a>),
}

impl<'a> MemberRef<'a> {
    /// The descriptor of the class that the reference names.
    pub fn class(self) -> DexStr<'a> {
        let (Self::Field(FieldRef { class, .. }) | Self::Method(MethodRef { class, .. })) = self;
        class
    }

    /// The member's name.
    pub fn name(self) -> DexStr<'a> {
        let (Self::Field(FieldRef { name, .. }) | Self::Method(MethodRef { name, .. })) = self;
        name
    }

    /// Appends the signature in MUTF-8.
    pub fn write_to(self, out: &mut Vec<u8>) {
        out.extend_from_slice(self.class().as_bytes());
        out.extend_from_slice(b"->");
        self.write_member_to(out);
    }

    /// Appends what follows the arrow: `name(I)V` or `name:I`.
    pub(crate) fn write_member_to(self, out: &mut Vec<u8>) {
        out.extend_from_slice(self.name().as_bytes());
        match self {
            Self::Field(field) => {
                out.push(b':');
                out.extend_from_slice(field.ty.as_bytes());
            }
            Self::Method(method) => method.proto.write_to(out),
        }
    }
}

impl fmt::Display for Proto<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("(")?;
        self.parameters().try_for_each(|parameter| write!(f, "{parameter}"))?;
        write!(f, "){}", self.return_type)
    }
}

impl fmt::Debug for Proto<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl fmt::Display for FieldRef<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}->{}:{}", self.class, self.name, self.ty)
    }
}

impl fmt::Display for MethodRef<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}->{}{}", self.class, self.name, self.proto)
    }
}

impl fmt::Display for MemberRef<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Field(field) => field.fmt(f),
            Self::Method(method) => method.fmt(f),
        }
    }
}

/// Look-ups by index. Each fails if the index, or one that it leads to, is out of range.
impl<'a> Dex<'a> {
    /// Where the `string_data_item` of a string is.
    #[inline]
    pub fn string_offset(&self, index: StringIndex) -> Result<u32> {
        row(self.string_ids, index.0, "string").map(|&offset| u32::from_le_bytes(offset))
    }

    /// A string.
    #[inline]
    pub fn string(&self, index: StringIndex) -> Result<DexStr<'a>> {
        string_data(&mut self.cursor(self.string_offset(index)?))
    }

    /// The string that is a type's descriptor.
    #[inline]
    pub fn type_id(&self, index: TypeIndex) -> Result<StringIndex> {
        row(self.type_ids, index.0, "type").map(|&name| StringIndex(u32::from_le_bytes(name)))
    }

    /// A type's descriptor, such as `Ljava/lang/String;`.
    #[inline]
    pub fn descriptor(&self, index: TypeIndex) -> Result<DexStr<'a>> {
        self.string(self.type_id(index)?)
    }

    /// The `type_list` at `offset`, which is empty for offset zero.
    #[inline]
    pub fn type_list(&self, offset: u32) -> Result<TypeList<'a>> {
        if offset == 0 {
            return Ok(TypeList::default());
        }
        self.cursor(offset).named("a type list", Cursor::counted_table).map(TypeList)
    }

    /// A row of the prototype table.
    #[inline]
    pub fn proto_id(&self, index: ProtoIndex) -> Result<ProtoId> {
        row(self.proto_ids, index.0, "prototype").map(|item| ProtoId {
            shorty: StringIndex(u32_at(item, 0)),
            return_type: TypeIndex(u32_at(item, 4)),
            parameters_offset: u32_at(item, 8),
        })
    }

    /// A prototype. Besides bad indexes, it refuses one longer than any real method could have.
    pub fn proto(&self, index: ProtoIndex) -> Result<Proto<'_>> {
        self.visit_proto(index, |_| {})
    }

    #[inline]
    fn visit_proto(&self, index: ProtoIndex, mut visit: impl FnMut(&[u8])) -> Result<Proto<'_>> {
        let id = self.proto_id(index)?;
        let parameters = self.type_list(id.parameters_offset)?;
        let mut length = 0;
        for parameter in parameters.iter() {
            let descriptor = self.descriptor(parameter)?.as_bytes();
            length += descriptor.len().max(1);
            if length > limits::PROTOTYPE_LENGTH {
                return Err(too_long(index));
            }
            visit(descriptor);
        }
        Ok(Proto { dex: self, parameters, return_type: self.descriptor(id.return_type)? })
    }

    /// Appends a prototype as [`Proto::write_to`] does, but resolves each type only once.
    pub(super) fn write_proto(&self, index: ProtoIndex, out: &mut Vec<u8>) -> Result<()> {
        out.push(b'(');
        let proto = self.visit_proto(index, |parameter| out.extend_from_slice(parameter))?;
        out.push(b')');
        out.extend_from_slice(proto.return_type.as_bytes());
        Ok(())
    }

    /// Appends what follows the arrow in a member's signature: `name(I)V` or `name:I`.
    #[inline]
    pub(crate) fn write_member(&self, index: MemberIndex, out: &mut Vec<u8>) -> Result<()> {
        match index {
            MemberIndex::Field(index) => {
                let id = self.field_id(index)?;
                out.extend_from_slice(self.string(id.name)?.as_bytes());
                out.push(b':');
                out.extend_from_slice(self.descriptor(id.ty)?.as_bytes());
                Ok(())
            }
            MemberIndex::Method(index) => {
                let id = self.method_id(index)?;
                out.extend_from_slice(self.string(id.name)?.as_bytes());
                self.write_proto(id.proto, out)
            }
        }
    }

    /// A row of the field table.
    #[inline]
    pub fn field_id(&self, index: FieldIndex) -> Result<FieldId> {
        row(self.field_ids, index.0, "field").map(|item| FieldId {
            class: TypeIndex(u16_at(item, 0).into()),
            ty: TypeIndex(u16_at(item, 2).into()),
            name: StringIndex(u32_at(item, 4)),
        })
    }

    /// A field reference.
    pub fn field_ref(&self, index: FieldIndex) -> Result<FieldRef<'a>> {
        let id = self.field_id(index)?;
        Ok(FieldRef {
            class: self.descriptor(id.class)?,
            name: self.string(id.name)?,
            ty: self.descriptor(id.ty)?,
        })
    }

    /// A row of the method table.
    #[inline]
    pub fn method_id(&self, index: MethodIndex) -> Result<MethodId> {
        row(self.method_ids, index.0, "method").map(|item| MethodId {
            class: TypeIndex(u16_at(item, 0).into()),
            proto: ProtoIndex(u16_at(item, 2).into()),
            name: StringIndex(u32_at(item, 4)),
        })
    }

    /// A method reference.
    pub fn method_ref(&self, index: MethodIndex) -> Result<MethodRef<'_>> {
        let id = self.method_id(index)?;
        Ok(MethodRef {
            class: self.descriptor(id.class)?,
            name: self.string(id.name)?,
            proto: self.proto(id.proto)?,
        })
    }

    /// A field or method reference.
    pub fn member_ref(&self, index: MemberIndex) -> Result<MemberRef<'_>> {
        match index {
            MemberIndex::Field(index) => self.field_ref(index).map(MemberRef::Field),
            MemberIndex::Method(index) => self.method_ref(index).map(MemberRef::Method),
        }
    }

    /// How many call sites there are.
    pub fn call_site_count(&self) -> u32 {
        self.call_site_ids.len() as u32
    }

    /// Where the `call_site_item` of a call site is.
    pub fn call_site_offset(&self, index: CallSiteIndex) -> Result<u32> {
        row(self.call_site_ids, index.0, "call site").map(|&offset| u32::from_le_bytes(offset))
    }

    /// A call site: the bootstrap handle, the method's name and type, then any further arguments.
    pub fn call_site(&self, index: CallSiteIndex) -> Result<Values<'a>> {
        self.encoded_array(self.call_site_offset(index)?)
    }

    /// How many method handles there are.
    pub fn method_handle_count(&self) -> u32 {
        self.method_handles.len() as u32
    }

    /// A method handle.
    pub fn method_handle(&self, index: MethodHandleIndex) -> Result<MethodHandle> {
        let item = row(self.method_handles, index.0, "method handle")?;
        let (kind, index) = (MethodHandleKind(u16_at(item, 0)), u16_at(item, 4).into());
        let member = if kind.is_field_accessor() {
            MemberIndex::Field(FieldIndex(index))
        } else {
            MemberIndex::Method(MethodIndex(index))
        };
        Ok(MethodHandle { kind, member })
    }
}

#[inline]
fn row<'a, T>(table: &'a [T], index: u32, name: &str) -> Result<&'a T> {
    table.get(index as usize).ok_or_else(|| out_of_range(name, index, table.len()))
}

#[cold]
fn out_of_range(name: &str, index: u32, count: usize) -> Error {
    Error::malformed(format_args!("{name} index {index} is out of range: the table has {count}"))
}

#[cold]
fn too_long(ProtoIndex(index): ProtoIndex) -> Error {
    let most = limits::PROTOTYPE_LENGTH;
    Error::limit(format_args!(
        "the parameters of prototype {index} exceed the limit of {most} bytes"
    ))
}

/// Reads a `string_data_item`.
#[inline(always)]
pub(super) fn string_data<'a>(cursor: &mut Cursor<'a>) -> Result<DexStr<'a>> {
    let code_units = cursor.uleb128()? as usize;
    let rest = cursor.rest();
    // ASCII, by far the usual case, ends exactly where its count of code units says.
    let length = match rest.get(code_units) {
        Some(0) => code_units,
        _ => memchr::memchr(0, rest).ok_or_else(|| unterminated(cursor.position()))?,
    };
    *cursor = cursor.ahead(length + 1);
    Ok(DexStr::new(&rest[..length]))
}

#[cold]
fn unterminated(offset: usize) -> Error {
    Error::malformed("a string runs past the end of the file").at_offset(offset)
}
