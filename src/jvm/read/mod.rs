//! The format of class files (§4). Everything borrows from the file, and code is read on demand.

mod attribute;
mod cursor;
mod descriptor;
mod pool;

use self::attribute::Attributes;
pub(super) use self::attribute::{Bootstrap, Catch, Code};
pub(super) use self::cursor::Cursor;
pub(crate) use self::descriptor::ClassName;
pub(super) use self::descriptor::MethodType;
pub(super) use self::pool::{Constant, Dynamic, FieldRef, MethodHandle, MethodRef, Pool};
use crate::dex::{AccessFlags, MemberKind};
use crate::{Error, Result};

const MAGIC: &[u8] = b"\xca\xfe\xba\xbe";

/// A class file's major version is its release of Java plus this.
const VERSION_OF_JAVA_0: u16 = 44;
const NEWEST_JAVA: u16 = 25;

/// A class with its declarations checked. Access flags are those that a DEX file would have.
#[derive(Debug)]
pub(crate) struct ClassFile<'a> {
    pub(super) pool: Pool<'a>,
    pub(crate) access: AccessFlags,
    pub(crate) name: ClassName<'a>,
    pub(crate) superclass: Option<ClassName<'a>>,
    pub(crate) interfaces: Vec<ClassName<'a>>,
    pub(crate) fields: Vec<Member<'a>>,
    pub(crate) methods: Vec<Member<'a>>,
    pub(super) attributes: Attributes<'a>,
}

/// A field or a method that a class declares.
#[derive(Debug)]
pub(crate) struct Member<'a> {
    pub(crate) kind: MemberKind,
    pub(crate) access: AccessFlags,
    pub(super) name: &'a [u8],
    pub(super) descriptor: &'a [u8],
    pub(super) attributes: Attributes<'a>,
}

impl<'a> ClassFile<'a> {
    pub(crate) fn has_magic(bytes: &[u8]) -> bool {
        bytes.starts_with(MAGIC)
    }

    pub(crate) fn parse(bytes: &'a [u8]) -> Result<Self> {
        /// `ACC_SUPER` has had no effect since Java 8, and DEX has no such flag.
        const CLASS_FLAGS: u16 = 0x7611;

        if !Self::has_magic(bytes) {
            return Err(Error::malformed("not a class file: it does not start with CAFEBABE"));
        }
        let cursor = &mut Cursor::new(bytes);
        let (_magic, _minor_version) = (cursor.u32()?, cursor.u16()?);
        check_version(cursor.u16()?)?;
        let pool = Pool::parse(cursor)?;
        let mut access = AccessFlags((cursor.u16()? & CLASS_FLAGS).into());
        if access.contains(AccessFlags::INTERFACE) {
            // Compilers before Java 6 could leave it out.
            access = access | AccessFlags::ABSTRACT;
        }
        Ok(Self {
            access,
            name: pool.class(cursor.u16()?)?,
            superclass: pool.optional_class(cursor.u16()?)?,
            interfaces: cursor.list(|it| pool.class(it.u16()?))?,
            fields: cursor.list(|it| Member::parse_field(it, &pool))?,
            methods: cursor.list(|it| Member::parse_method(it, &pool))?,
            attributes: Attributes::parse(cursor)?,
            pool,
        })
    }
}

fn check_version(major: u16) -> Result<()> {
    match major.saturating_sub(VERSION_OF_JAVA_0) {
        1..=NEWEST_JAVA => Ok(()),
        0 => Err(Error::malformed(format_args!("no class file has the version {major}"))),
        java => Err(Error::unsupported(format_args!(
            "the class file is of version {major}, for Java {java}, and Java {NEWEST_JAVA} is the \
             newest that can be read"
        ))
        .with_help(format_args!("compile it for Java {NEWEST_JAVA} or earlier"))),
    }
}

impl<'a> Member<'a> {
    fn parse_field(cursor: &mut Cursor<'a>, pool: &Pool<'a>) -> Result<Self> {
        const FIELD_FLAGS: u16 = 0x50df;

        let access = AccessFlags((cursor.u16()? & FIELD_FLAGS).into());
        let name = pool.utf8(cursor.u16()?)?;
        let descriptor = descriptor::field_type(pool.utf8(cursor.u16()?)?)?;
        let kind = match access.contains(AccessFlags::STATIC) {
            true => MemberKind::StaticField,
            false => MemberKind::InstanceField,
        };
        Ok(Self { kind, access, name, descriptor, attributes: Attributes::parse(cursor)? })
    }

    fn parse_method(cursor: &mut Cursor<'a>, pool: &Pool<'a>) -> Result<Self> {
        const METHOD_FLAGS: u16 = 0x1dff;
        const DIRECT: AccessFlags = AccessFlags(
            AccessFlags::STATIC.0 | AccessFlags::PRIVATE.0 | AccessFlags::CONSTRUCTOR.0,
        );

        let stated = AccessFlags((cursor.u16()? & METHOD_FLAGS).into());
        let (name, descriptor) = (pool.utf8(cursor.u16()?)?, pool.utf8(cursor.u16()?)?);
        MethodType::parse(descriptor)?;
        let access = match name {
            b"<clinit>" => AccessFlags::STATIC | AccessFlags::CONSTRUCTOR,
            b"<init>" => stated | AccessFlags::CONSTRUCTOR,
            // In DEX, only a native method is locked by the runtime.
            _ if stated.contains(AccessFlags::SYNCHRONIZED)
                && !stated.contains(AccessFlags::NATIVE) =>
            {
                AccessFlags(stated.0 & !AccessFlags::SYNCHRONIZED.0)
                    | AccessFlags::DECLARED_SYNCHRONIZED
            }
            _ => stated,
        };
        let kind = match access.intersects(DIRECT) {
            true => MemberKind::DirectMethod,
            false => MemberKind::VirtualMethod,
        };
        Ok(Self { kind, access, name, descriptor, attributes: Attributes::parse(cursor)? })
    }

    /// Appends `name(I)V` or `name:I`.
    pub(crate) fn write(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(self.name);
        if !self.kind.is_method() {
            out.push(b':');
        }
        out.extend_from_slice(self.descriptor);
    }
}
