//! `class_def_item` and `class_data_item`

use super::{Cursor, Dex, TypeList, Values, u32_at};
use crate::dex::{
    AccessFlags, FieldIndex, MemberIndex, MemberKind, MethodIndex, NO_INDEX, StringIndex, TypeIndex,
};
use crate::{Error, Result};

/// The definition of a class. An offset is zero where the class has no such item.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ClassDef {
    /// The position in the class table.
    pub position: u32,
    /// The class itself.
    pub ty: TypeIndex,
    /// Its access flags.
    pub access: AccessFlags,
    /// Its superclass. Only `java.lang.Object` has none.
    pub superclass: Option<TypeIndex>,
    /// Where the list of its interfaces is.
    pub interfaces_offset: u32,
    /// The name of its source file.
    pub source_file: Option<StringIndex>,
    /// Where its `annotations_directory_item` is.
    pub annotations_offset: u32,
    /// Where its `class_data_item` is.
    pub data_offset: u32,
    /// Where the initial values of its static fields are.
    pub static_values_offset: u32,
}

impl ClassDef {
    #[inline]
    fn parse(position: usize, item: &[u8; 32]) -> Self {
        let optional = |at| Some(u32_at(item, at)).filter(|&index| index != NO_INDEX);
        Self {
            position: position as u32,
            ty: TypeIndex(u32_at(item, 0)),
            access: AccessFlags(u32_at(item, 4)),
            superclass: optional(8).map(TypeIndex),
            interfaces_offset: u32_at(item, 12),
            source_file: optional(16).map(StringIndex),
            annotations_offset: u32_at(item, 20),
            data_offset: u32_at(item, 24),
            static_values_offset: u32_at(item, 28),
        }
    }
}

/// A field or method that a class defines.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Member {
    /// Which of the class's four lists it is in.
    pub kind: MemberKind,
    /// Its position in the field table or the method table.
    pub id: u32,
    /// Its access flags as stored, which on Android 9 may carry hidden-API marks.
    pub access: AccessFlags,
    /// Where the access flags are stored.
    pub access_offset: u32,
    /// Where the method's `code_item` is, or zero.
    pub code_offset: u32,
}

impl Member {
    /// The field or method as a typed index.
    #[inline]
    pub fn index(&self) -> MemberIndex {
        if self.kind.is_method() {
            MemberIndex::Method(MethodIndex(self.id))
        } else {
            MemberIndex::Field(FieldIndex(self.id))
        }
    }
}

/// The members of a class, in the order of [`MemberKind::ALL`].
#[derive(Clone, Debug)]
pub struct Members<'a> {
    cursor: Cursor<'a>,
    remaining: [u32; 4],
    list: usize,
    previous_id: u32,
}

impl<'a> Members<'a> {
    /// Starts on a `class_data_item`.
    pub(crate) fn parse(mut cursor: Cursor<'a>) -> Result<Self> {
        let start = cursor.position();
        let remaining =
            [cursor.uleb128()?, cursor.uleb128()?, cursor.uleb128()?, cursor.uleb128()?];
        // A member takes at least two bytes, so callers may reserve memory by these counts.
        let total: u64 = remaining.into_iter().map(u64::from).sum();
        if total > cursor.rest().len() as u64 / 2 {
            return Err(Error::malformed(format_args!(
                "a class claims {total} members, more than the file can hold"
            ))
            .at_offset(start));
        }
        Ok(Self { cursor, remaining, list: 0, previous_id: 0 })
    }

    /// How many members of a kind are still to come.
    pub fn remaining(&self, kind: MemberKind) -> u32 {
        self.remaining[kind as usize]
    }

    /// How many members are still to come.
    pub fn total_remaining(&self) -> usize {
        self.remaining.iter().map(|&count| count as usize).sum()
    }

    /// Where the next member starts, or after the last where the item ends.
    pub(crate) fn offset(&self) -> usize {
        self.cursor.position()
    }

    #[inline(always)]
    fn read(&mut self, kind: MemberKind) -> Result<Member> {
        let id = self.previous_id.wrapping_add(self.cursor.uleb128()?);
        self.previous_id = id;
        let access_offset = self.cursor.position() as u32;
        let access = AccessFlags(self.cursor.uleb128()?);
        let code_offset = if kind.is_method() { self.cursor.uleb128()? } else { 0 };
        Ok(Member { kind, id, access, access_offset, code_offset })
    }
}

impl Iterator for Members<'_> {
    type Item = Result<Member>;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        while *self.remaining.get(self.list)? == 0 {
            self.list += 1;
            self.previous_id = 0;
        }
        self.remaining[self.list] -= 1;
        Some(self.read(MemberKind::ALL[self.list]).inspect_err(|_| self.remaining = [0; 4]))
    }
}

/// Classes. The look-ups fail if an offset in the definition is out of range.
impl<'a> Dex<'a> {
    /// The classes that the file defines, in its order.
    #[inline]
    pub fn classes(&self) -> impl ExactSizeIterator<Item = ClassDef> + Clone + use<'a> {
        self.class_defs.iter().enumerate().map(|(position, item)| ClassDef::parse(position, item))
    }

    /// The class at a position in the class table.
    #[inline]
    pub fn class(&self, position: u32) -> Option<ClassDef> {
        self.class_defs.get(position as usize).map(|item| ClassDef::parse(position as usize, item))
    }

    /// The interfaces that a class names.
    pub fn interfaces(&self, class: &ClassDef) -> Result<TypeList<'a>> {
        self.type_list(class.interfaces_offset)
    }

    /// The fields and methods that a class defines.
    #[inline]
    pub fn members(&self, class: &ClassDef) -> Result<Members<'a>> {
        match class.data_offset {
            0 => Members::parse(Cursor::new(&[0; 4], 0)),
            offset => Members::parse(self.cursor(offset)),
        }
    }

    /// How many members all classes have. It refuses a file whose classes share their data so
    /// widely that a walk over them would be out of proportion to its size.
    pub(crate) fn member_count(&self) -> Result<usize> {
        let mut count = 0;
        for class in self.classes() {
            count += self.members(&class)?.total_remaining();
            if count > self.data().len() {
                return Err(Error::limit("the classes have more members than the file has bytes"));
            }
        }
        Ok(count)
    }

    /// The initial values of a class's first static fields. The rest start as zero or null.
    pub fn static_values(&self, class: &ClassDef) -> Result<Values<'a>> {
        match class.static_values_offset {
            0 => Values::parse(Cursor::new(&[0], 0)),
            offset => self.encoded_array(offset),
        }
    }
}
