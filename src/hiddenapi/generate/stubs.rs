//! The members that an app can name in the SDK's stubs.

use foldhash::HashSet;
use rayon::prelude::*;

use crate::Result;
use crate::dex::{AccessFlags, MemberKind};
use crate::hiddenapi::hierarchy::{ClassId, Declared};
use crate::hiddenapi::{Flags, Hierarchy, Labels, Tags};
use crate::support::parallel::in_order;

/// The API that a set of stubs describes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StubKind {
    /// The public SDK: `public-api`.
    Public,
    /// The SDK for system apps: `system-api`.
    System,
    /// The SDK for tests: `test-api`.
    Test,
    /// What the platform may use of the core libraries: `core-platform-api`.
    CorePlatform,
}

impl StubKind {
    pub(super) const ALL: [Self; 4] = [Self::Public, Self::System, Self::Test, Self::CorePlatform];

    pub(super) const fn bit(self) -> u8 {
        1 << self as u8
    }

    pub(super) fn labels(self) -> Labels {
        let none = Labels::default();
        match self {
            Self::Public => Labels { tags: Tags::PUBLIC_API, ..none },
            Self::System => Labels { tags: Tags::SYSTEM_API, ..none },
            Self::Test => Labels { flags: Flags::TEST_API, ..none },
            Self::CorePlatform => Labels { flags: Flags::CORE_PLATFORM_API, ..none },
        }
    }
}

/// A class of the stubs, with its visible members.
pub(super) struct StubClass {
    pub(super) descriptor: Vec<u8>,
    pub(super) members: Vec<StubMember>,
}

pub(super) struct StubMember {
    /// `name(I)V` or `name:I`, in MUTF-8.
    pub(super) text: Vec<u8>,
    pub(super) is_virtual: bool,
}

pub(super) fn visible_members(hierarchy: &Hierarchy<'_>) -> Result<Vec<StubClass>> {
    hierarchy.read_all()?;
    let stubs = Stubs { hierarchy, subtypes: hierarchy.subtypes() };
    let ids: Vec<_> = hierarchy.ids().collect();
    in_order(ids.par_iter().map(|&id| {
        let mut members = Vec::new();
        for member in hierarchy.declarations(id)?.iter() {
            if stubs.is_visible(id, member)? {
                let is_virtual = member.marked.member.kind == MemberKind::VirtualMethod;
                members.push(StubMember { text: member.text.to_vec(), is_virtual });
            }
        }
        Ok(StubClass { descriptor: hierarchy.class(id).descriptor.as_bytes().to_vec(), members })
    }))
}

struct Stubs<'a> {
    hierarchy: &'a Hierarchy<'a>,
    subtypes: Vec<Vec<ClassId>>,
}

impl Stubs<'_> {
    /// Whether an app can name the member: in its own class, or through a public subclass that
    /// inherits it.
    fn is_visible(&self, class: ClassId, member: Declared<'_>) -> Result<bool> {
        let is_public = |id| self.hierarchy.class(id).def.access.contains(AccessFlags::PUBLIC);
        let access = member.marked.access;
        if !access.intersects(AccessFlags::PUBLIC | AccessFlags::PROTECTED) {
            return Ok(false);
        }
        if is_public(class) || access.contains(AccessFlags::CONSTRUCTOR) {
            return Ok(is_public(class));
        }
        let (mut pending, mut seen) = (vec![class], HashSet::default());
        while let Some(class) = pending.pop() {
            for &subtype in &self.subtypes[class.index()] {
                if seen.insert(subtype)
                    && self.hierarchy.declarations(subtype)?.find(member.text).is_none()
                {
                    if is_public(subtype) {
                        return Ok(true);
                    }
                    pending.push(subtype);
                }
            }
        }
        Ok(false)
    }
}
