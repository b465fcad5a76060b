//! Reading the marks of a DEX file, wherever it stores them.

use crate::dex::read::{ClassDef, Cursor, Dex, Member, Members};
use crate::dex::{AccessFlags, SectionKind};
use crate::hiddenapi::encoding::split_access_flags;
use crate::hiddenapi::{Encoding, Flags, Place};
use crate::{Error, Result};

/// The hidden-API marks of one DEX file.
///
/// A file with a hidden-API section has its marks there. Any other file has them in the access
/// flags, where an unmarked member reads as `sdk`. [`Survey`](super::Survey) tells which
/// [`Encoding`] the values are in.
#[derive(Clone, Copy, Debug)]
pub struct Marks<'a> {
    dex: &'a Dex<'a>,
    /// At the `hiddenapi_class_data_item`, over data that ends where the item does.
    section: Option<Cursor<'a>>,
}

/// A member with its mark.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MarkedMember {
    /// The member as stored.
    pub member: Member,
    /// Its access flags without any mark.
    pub access: AccessFlags,
    /// Its value in the section, or for Android 9 the value of its list. Zero is `sdk` everywhere.
    pub stored: u32,
}

impl MarkedMember {
    /// What the mark means in the file's encoding.
    pub const fn flags(&self, encoding: Encoding) -> Flags {
        encoding.decode(self.stored)
    }
}

impl<'a> Marks<'a> {
    /// Finds the marks of `dex`.
    ///
    /// # Errors
    ///
    /// If its hidden-API section lies outside the file.
    pub fn new(dex: &'a Dex<'a>) -> Result<Self> {
        let section = dex.section(SectionKind::HIDDENAPI).map(|section| {
            dex.cursor(section.offset).named("the hidden-API section", |_| {
                let end = dex.item_end(SectionKind::HIDDENAPI, section.offset)?;
                Ok(Cursor::new(&dex.data()[..end], section.offset as usize))
            })
        });
        Ok(Self { dex, section: section.transpose()? })
    }

    pub(crate) fn place(&self) -> Place {
        if self.section.is_some() { Place::Section } else { Place::AccessFlags }
    }

    /// The members of a class with their marks, in the order of [`Dex::members`].
    ///
    /// # Errors
    ///
    /// If the class's data lies outside the file, or its values outside the section.
    #[inline]
    pub fn members(&self, class: &ClassDef) -> Result<MarkedMembers<'a>> {
        let values = match self.section {
            None => Values::InAccessFlags,
            Some(section) => {
                let mut offset = section.ahead(4 + 4 * class.position as usize);
                match offset.u32().map_err(|_| section_too_short(offset))? {
                    0 => Values::AllZero,
                    offset => Values::At(section.ahead(offset as usize)),
                }
            }
        };
        Ok(MarkedMembers { members: self.dex.members(class)?, values })
    }

    /// Visits every member of every class, in the order of the file.
    #[inline]
    pub(crate) fn for_each(&self, mut visit: impl FnMut(MarkedMember) -> Result<()>) -> Result<()> {
        self.dex.member_count()?;
        for class in self.dex.classes() {
            self.members(&class)?.try_for_each(|member| visit(member?))?;
        }
        Ok(())
    }
}

#[derive(Clone, Copy, Debug)]
enum Values<'a> {
    InAccessFlags,
    AllZero,
    At(Cursor<'a>),
    Failed,
}

/// The members of a class with their marks.
#[derive(Clone, Debug)]
pub struct MarkedMembers<'a> {
    members: Members<'a>,
    values: Values<'a>,
}

impl Iterator for MarkedMembers<'_> {
    type Item = Result<MarkedMember>;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        let member = match self.members.next()? {
            Ok(member) => member,
            Err(error) => return Some(Err(error)),
        };
        let (access, stored) = match &mut self.values {
            Values::InAccessFlags => {
                let (access, list) = split_access_flags(member.access);
                (access, list.value().into())
            }
            Values::AllZero => (member.access, 0),
            Values::At(cursor) => match cursor.uleb128() {
                Ok(stored) => (member.access, stored),
                Err(_) => {
                    let error = section_too_short(*cursor);
                    self.values = Values::Failed;
                    return Some(Err(error));
                }
            },
            Values::Failed => return None,
        };
        Some(Ok(MarkedMember { member, access, stored }))
    }
}

#[cold]
fn section_too_short(at: Cursor<'_>) -> Error {
    Error::malformed("a class's flags are out of range of the hidden-API section")
        .at_offset(at.position())
}
