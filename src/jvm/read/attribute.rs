//! The attributes that matter to what a class does (§4.7).

use std::ops::Range;

use super::{ClassName, Cursor, Pool};
use crate::{Error, Result};

/// A table of attributes whose extent has been checked.
#[derive(Clone, Copy, Debug)]
pub(in crate::jvm) struct Attributes<'a> {
    count: u16,
    first: Cursor<'a>,
}

impl<'a> Attributes<'a> {
    pub(super) fn parse(cursor: &mut Cursor<'a>) -> Result<Self> {
        let attributes = Self { count: cursor.u16()?, first: *cursor };
        for _ in 0..attributes.count {
            next(cursor)?;
        }
        Ok(attributes)
    }

    /// The contents of each attribute with this name.
    fn named(self, name: &str, pool: &Pool<'a>) -> impl Iterator<Item = Result<Cursor<'a>>> {
        let mut cursor = self.first;
        let mut step = move || {
            let (own, contents) = next(&mut cursor)?;
            Ok((pool.utf8(own)? == name.as_bytes()).then_some(contents))
        };
        (0..self.count).filter_map(move |_| step().transpose())
    }

    /// The index in `SourceFile` or `ConstantValue`, which is all that those hold.
    pub(in crate::jvm) fn index(self, name: &str, pool: &Pool<'a>) -> Result<Option<u16>> {
        self.named(name, pool).next().map(|contents| contents?.u16()).transpose()
    }

    pub(in crate::jvm) fn code(self, pool: &Pool<'a>) -> Result<Option<Code<'a>>> {
        self.named("Code", pool).next().map(|contents| Code::parse(contents?, pool)).transpose()
    }

    pub(in crate::jvm) fn bootstraps(self, pool: &Pool<'a>) -> Result<Vec<Bootstrap>> {
        let Some(contents) = self.named("BootstrapMethods", pool).next() else {
            return Ok(Vec::new());
        };
        contents?.list(|it| Ok(Bootstrap { method: it.u16()?, arguments: it.list(Cursor::u16)? }))
    }
}

/// The index of an attribute's name, and its contents.
fn next<'a>(cursor: &mut Cursor<'a>) -> Result<(u16, Cursor<'a>)> {
    let (name, length) = (cursor.u16()?, cursor.u32()?);
    Ok((name, cursor.part(length as usize, "an attribute")?))
}

/// A bootstrap method and its static arguments, as indexes of constants.
#[derive(Debug)]
pub(in crate::jvm) struct Bootstrap {
    pub(in crate::jvm) method: u16,
    pub(in crate::jvm) arguments: Vec<u16>,
}

/// The body of a method. An address counts bytes from the first instruction.
#[derive(Debug)]
pub(in crate::jvm) struct Code<'a> {
    pub(in crate::jvm) locals: u16,
    pub(in crate::jvm) bytecode: Cursor<'a>,
    /// In the order in which they are tried.
    pub(in crate::jvm) catches: Vec<Catch<'a>>,
    /// Each address at which a source line starts, with the line, sorted by address.
    pub(in crate::jvm) lines: Vec<(u16, u16)>,
}

/// A row of the exception table.
#[derive(Debug)]
pub(in crate::jvm) struct Catch<'a> {
    pub(in crate::jvm) addresses: Range<u16>,
    pub(in crate::jvm) handler: u16,
    /// `None` is everything.
    pub(in crate::jvm) exception: Option<ClassName<'a>>,
}

impl<'a> Code<'a> {
    fn parse(mut cursor: Cursor<'a>, pool: &Pool<'a>) -> Result<Self> {
        let (_max_stack, locals, length) = (cursor.u16()?, cursor.u16()?, cursor.u32()?);
        let length = u16::try_from(length)
            .map_err(|_| Error::malformed("the code is longer than 65,535 bytes"))?;
        let bytecode = cursor.part(length.into(), "the code")?;
        let catches = cursor.list(|row| {
            let (addresses, handler) = (row.u16()?..row.u16()?, row.u16()?);
            Ok(Catch { addresses, handler, exception: pool.optional_class(row.u16()?)? })
        })?;
        let mut lines = Vec::new();
        for table in Attributes::parse(&mut cursor)?.named("LineNumberTable", pool) {
            lines.extend(table?.list(|row| Ok((row.u16()?, row.u16()?)))?);
        }
        lines.sort_by_key(|&(address, _)| address);
        Ok(Self { locals, bytecode, catches, lines })
    }
}
