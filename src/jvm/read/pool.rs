//! The constant pool (§4.4).

use super::descriptor::field_type;
use super::{ClassName, Cursor, MethodType};
use crate::dex::MethodHandleKind;
use crate::support::put::all_bytes;
use crate::support::{Budget, limits};
use crate::{Error, Result};

/// One row, with the indexes in it not yet followed.
#[derive(Clone, Copy, Debug)]
enum Row<'a> {
    /// Row zero, the second row of a `long` or `double`, a module or a package.
    Unused,
    Utf8(&'a [u8]),
    Int(i32),
    Float(u32),
    Long(i64),
    Double(u64),
    Class(u16),
    String(u16),
    Field {
        class: u16,
        name_and_type: u16,
    },
    Method {
        class: u16,
        name_and_type: u16,
    },
    NameAndType {
        name: u16,
        descriptor: u16,
    },
    MethodHandle {
        kind: u8,
        member: u16,
    },
    MethodType(u16),
    Dynamic {
        bootstrap: u16,
        name_and_type: u16,
    },
    InvokeDynamic {
        bootstrap: u16,
        name_and_type: u16,
    },
}

/// A reference to a field, where `T` is its type, or to a method, where `T` is a [`MethodType`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::jvm) struct MemberRef<'a, T> {
    pub(in crate::jvm) class: ClassName<'a>,
    pub(in crate::jvm) name: &'a [u8],
    pub(in crate::jvm) ty: T,
}

pub(in crate::jvm) type FieldRef<'a> = MemberRef<'a, &'a [u8]>;
pub(in crate::jvm) type MethodRef<'a> = MemberRef<'a, MethodType<'a>>;

/// A constant or a call site that a bootstrap method computes.
#[derive(Clone, Copy, Debug)]
pub(in crate::jvm) struct Dynamic<'a, T> {
    /// Its position in the class's `BootstrapMethods`.
    pub(in crate::jvm) bootstrap: u16,
    pub(in crate::jvm) name: &'a [u8],
    pub(in crate::jvm) ty: T,
}

#[derive(Clone, Copy, Debug)]
pub(in crate::jvm) enum MethodHandle<'a> {
    Field(MethodHandleKind, FieldRef<'a>),
    Method(MethodHandleKind, MethodRef<'a>),
}

/// What `ldc` can load, and a bootstrap method can be given. A `float` or `double` is its bits.
#[derive(Clone, Copy, Debug)]
pub(in crate::jvm) enum Constant<'a> {
    Int(i32),
    Float(u32),
    Long(i64),
    Double(u64),
    String(&'a [u8]),
    Class(ClassName<'a>),
    MethodType(MethodType<'a>),
    MethodHandle(MethodHandle<'a>),
    Dynamic(Dynamic<'a, &'a [u8]>),
}

impl<'a> Constant<'a> {
    /// The type of its value.
    pub(in crate::jvm) fn descriptor(&self) -> &'a [u8] {
        match self {
            Self::Int(_) => b"I",
            Self::Float(_) => b"F",
            Self::Long(_) => b"J",
            Self::Double(_) => b"D",
            Self::String(_) => b"Ljava/lang/String;",
            Self::Class(_) => b"Ljava/lang/Class;",
            Self::MethodType(_) => b"Ljava/lang/invoke/MethodType;",
            Self::MethodHandle(_) => b"Ljava/lang/invoke/MethodHandle;",
            Self::Dynamic(dynamic) => dynamic.ty,
        }
    }
}

/// The constants of one class. Its strings are in MUTF-8, as those of a DEX file are.
///
/// A small class can name one long string many times, so each look-up is charged to its budget.
#[derive(Debug)]
pub(in crate::jvm) struct Pool<'a> {
    rows: Vec<Row<'a>>,
    budget: Budget,
}

impl<'a> Pool<'a> {
    pub(super) fn parse(cursor: &mut Cursor<'a>) -> Result<Self> {
        let budget = Budget::of_steps(limits::class_expansion(cursor.remaining()));
        let count = usize::from(cursor.u16()?);
        let mut rows = Vec::with_capacity(count.min(cursor.remaining()));
        rows.push(Row::Unused);
        while rows.len() < count {
            let offset = cursor.offset();
            let row = Row::parse(cursor).map_err(|error| error.at_offset(offset))?;
            rows.push(row);
            if matches!(row, Row::Long(_) | Row::Double(_)) {
                rows.push(Row::Unused);
            }
        }
        Ok(Self { rows, budget })
    }

    /// Pays for work on the class.
    pub(in crate::jvm) fn spend(&self, cost: usize) -> Result<()> {
        self.budget.spend(cost).map_err(|_| {
            Error::limit("the class would take work out of all proportion to its size")
        })
    }

    fn row(&self, index: u16) -> Row<'a> {
        self.rows.get(usize::from(index)).copied().unwrap_or(Row::Unused)
    }

    pub(in crate::jvm) fn utf8(&self, index: u16) -> Result<&'a [u8]> {
        let Row::Utf8(text) = self.row(index) else { return Err(is_not(index, "a string")) };
        self.spend(text.len()).map(|()| text)
    }

    pub(in crate::jvm) fn class(&self, index: u16) -> Result<ClassName<'a>> {
        let Row::Class(name) = self.row(index) else { return Err(is_not(index, "a class")) };
        ClassName::parse(self.utf8(name)?)
    }

    /// As [`Pool::class`], where zero stands for none.
    pub(super) fn optional_class(&self, index: u16) -> Result<Option<ClassName<'a>>> {
        (index != 0).then(|| self.class(index)).transpose()
    }

    fn name_and_type(&self, index: u16) -> Result<(&'a [u8], &'a [u8])> {
        let Row::NameAndType { name, descriptor } = self.row(index) else {
            return Err(is_not(index, "a name and type"));
        };
        Ok((self.utf8(name)?, self.utf8(descriptor)?))
    }

    pub(in crate::jvm) fn field(&self, index: u16) -> Result<FieldRef<'a>> {
        let Row::Field { class, name_and_type } = self.row(index) else {
            return Err(is_not(index, "a field"));
        };
        let (name, ty) = self.name_and_type(name_and_type)?;
        Ok(MemberRef { class: self.class(class)?, name, ty: field_type(ty)? })
    }

    pub(in crate::jvm) fn method(&self, index: u16) -> Result<MethodRef<'a>> {
        let Row::Method { class, name_and_type } = self.row(index) else {
            return Err(is_not(index, "a method"));
        };
        let (name, ty) = self.name_and_type(name_and_type)?;
        Ok(MemberRef { class: self.class(class)?, name, ty: MethodType::parse(ty)? })
    }

    pub(in crate::jvm) fn call_site(&self, index: u16) -> Result<Dynamic<'a, MethodType<'a>>> {
        let Row::InvokeDynamic { bootstrap, name_and_type } = self.row(index) else {
            return Err(is_not(index, "a call site"));
        };
        let (name, ty) = self.name_and_type(name_and_type)?;
        Ok(Dynamic { bootstrap, name, ty: MethodType::parse(ty)? })
    }

    pub(in crate::jvm) fn method_handle(&self, index: u16) -> Result<MethodHandle<'a>> {
        let Row::MethodHandle { kind, member } = self.row(index) else {
            return Err(is_not(index, "a method handle"));
        };
        let kind = match kind {
            1 => MethodHandleKind::INSTANCE_GET,
            2 => MethodHandleKind::STATIC_GET,
            3 => MethodHandleKind::INSTANCE_PUT,
            4 => MethodHandleKind::STATIC_PUT,
            5 => MethodHandleKind::INVOKE_INSTANCE,
            6 => MethodHandleKind::INVOKE_STATIC,
            7 => MethodHandleKind::INVOKE_DIRECT,
            8 => MethodHandleKind::INVOKE_CONSTRUCTOR,
            9 => MethodHandleKind::INVOKE_INTERFACE,
            _ => return Err(is_not(index, "a method handle of a known kind")),
        };
        Ok(match kind.is_field_accessor() {
            true => MethodHandle::Field(kind, self.field(member)?),
            false => MethodHandle::Method(kind, self.method(member)?),
        })
    }

    pub(in crate::jvm) fn constant(&self, index: u16) -> Result<Constant<'a>> {
        self.spend(size_of::<u64>())?;
        Ok(match self.row(index) {
            Row::Int(value) => Constant::Int(value),
            Row::Float(bits) => Constant::Float(bits),
            Row::Long(value) => Constant::Long(value),
            Row::Double(bits) => Constant::Double(bits),
            Row::String(text) => Constant::String(self.utf8(text)?),
            Row::Class(_) => Constant::Class(self.class(index)?),
            Row::MethodType(ty) => Constant::MethodType(MethodType::parse(self.utf8(ty)?)?),
            Row::MethodHandle { .. } => Constant::MethodHandle(self.method_handle(index)?),
            Row::Dynamic { bootstrap, name_and_type } => {
                let (name, ty) = self.name_and_type(name_and_type)?;
                Constant::Dynamic(Dynamic { bootstrap, name, ty: field_type(ty)? })
            }
            _ => return Err(is_not(index, "a value")),
        })
    }
}

impl<'a> Row<'a> {
    fn parse(cursor: &mut Cursor<'a>) -> Result<Self> {
        Ok(match cursor.u8()? {
            1 => {
                let length = cursor.u16()?;
                Self::Utf8(check_mutf8(cursor.bytes(length.into())?)?)
            }
            3 => Self::Int(cursor.u32()?.cast_signed()),
            4 => Self::Float(cursor.u32()?),
            5 => Self::Long(cursor.u64()?.cast_signed()),
            6 => Self::Double(cursor.u64()?),
            7 => Self::Class(cursor.u16()?),
            8 => Self::String(cursor.u16()?),
            9 => Self::Field { class: cursor.u16()?, name_and_type: cursor.u16()? },
            10 | 11 => Self::Method { class: cursor.u16()?, name_and_type: cursor.u16()? },
            12 => Self::NameAndType { name: cursor.u16()?, descriptor: cursor.u16()? },
            15 => Self::MethodHandle { kind: cursor.u8()?, member: cursor.u16()? },
            16 => Self::MethodType(cursor.u16()?),
            17 => Self::Dynamic { bootstrap: cursor.u16()?, name_and_type: cursor.u16()? },
            18 => Self::InvokeDynamic { bootstrap: cursor.u16()?, name_and_type: cursor.u16()? },
            19 | 20 => cursor.u16().map(|_| Self::Unused)?,
            tag => {
                return Err(Error::malformed(format_args!("a constant has the unknown tag {tag}")));
            }
        })
    }
}

fn check_mutf8(text: &[u8]) -> Result<&[u8]> {
    if all_bytes(text, |byte| matches!(byte, 1..0x80)) {
        return Ok(text);
    }
    let mut rest = text;
    loop {
        rest = match rest {
            [] => return Ok(text),
            [1..0x80, rest @ ..]
            | [0xc0..0xe0, 0x80..0xc0, rest @ ..]
            | [0xe0..0xf0, 0x80..0xc0, 0x80..0xc0, rest @ ..] => rest,
            _ => return Err(Error::malformed("a string is not in modified UTF-8")),
        };
    }
}

#[cold]
fn is_not(index: u16, what: &str) -> Error {
    Error::malformed(format_args!("constant {index} should be {what}, but is not"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_large_class_has_no_larger_budget() {
        let mut bytes = vec![0; 2 << 20];
        bytes[1] = 1;
        let pool = Pool::parse(&mut Cursor::new(&bytes)).unwrap();
        assert!(pool.spend(256 << 20).is_ok() && pool.spend(1).is_err());
    }
}
