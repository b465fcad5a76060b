//! The members that an app can name in the SDK's stubs.

use rayon::prelude::*;

use crate::Result;
use crate::classpath::{ClassId, ClassPath, Declared, Walker};
use crate::dex::{AccessFlags, MemberKind};
use crate::hiddenapi::{Flags, Labels, Tags};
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
    pub(super) kind: MemberKind,
}

pub(super) fn visible_members(stubs: &ClassPath) -> Result<Vec<StubClass>> {
    stubs.read_all()?;
    let ids: Vec<_> = stubs.ids().collect();
    let read = |walker: &mut Walker<'_>, id| {
        let mut members = Vec::new();
        for declared in stubs.declarations(id)?.iter() {
            if is_visible(stubs, walker, id, declared)? {
                members
                    .push(StubMember { text: declared.text.to_vec(), kind: declared.member.kind });
            }
        }
        Ok(StubClass { descriptor: stubs.class(id).descriptor.as_bytes().to_vec(), members })
    };
    in_order(ids.into_par_iter().map_init(|| stubs.walker(), read))
}

/// Whether an app can name the member: in its own class, or through a public subclass that inherits
/// it.
fn is_visible(
    stubs: &ClassPath,
    walker: &mut Walker<'_>,
    class: ClassId,
    declared: Declared<'_>,
) -> Result<bool> {
    let is_public = |id| stubs.class(id).access.contains(AccessFlags::PUBLIC);
    let access = declared.member.access;
    if !access.intersects(AccessFlags::PUBLIC | AccessFlags::PROTECTED) {
        return Ok(false);
    }
    if is_public(class) || access.contains(AccessFlags::CONSTRUCTOR) {
        return Ok(is_public(class));
    }
    walker.is_inherited_by(class, declared.text, is_public)
}
