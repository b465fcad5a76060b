//! A class path as the runtime sees it from one class loader: its members, and access to them.

use std::sync::OnceLock;

use foldhash::HashSet;

use super::resolve::{Declaration, package};
use super::sdk::Sdk;
use super::{
    Answer, ClassId, ClassPath, ClassSource, Declared, Link, LinkError, OBJECT, Resolution, Sought,
};
use crate::Result;
use crate::dex::{AccessFlags, MemberKind};
use crate::names::DexStr;
use crate::support::{Budget, limits};

/// Which class loader defines the classes of a source. A package does not span two.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    Boot,
    App,
}

/// Which of a class and its supertypes is known only in outline, or not at all.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outline {
    Itself,
    Superclass,
    Interface,
}

/// The classes that some code can reach, followed by the SDK's in outline if those are not all.
#[derive(Debug)]
pub(crate) struct Loader {
    pub(super) path: ClassPath,
    origins: Vec<Origin>,
    /// The last source.
    sdk: Sdk,
    is_complete: bool,
    /// Classes that are missing on the device, although others may be there without being here.
    gone: HashSet<Box<[u8]>>,
    /// The classes that stand in for one of the SDK's and lack its superclass, as the stubs do that
    /// some apps bundle by mistake. A device has the real ones.
    stubs: HashSet<ClassId>,
    object: ClassId,
    pub(super) budget: Budget,
    pub(super) link_errors: Vec<OnceLock<Option<LinkError>>>,
}

impl Loader {
    /// With `is_complete`, the device has no class but those of `sources`.
    pub(crate) fn new(
        sources: Vec<(Box<dyn ClassSource>, Origin)>,
        is_complete: bool,
    ) -> Result<Self> {
        let sdk = if is_complete { Sdk::implied() } else { Sdk::whole() };
        let last = (Box::new(sdk.clone()) as _, Origin::Boot);
        let (sources, origins) = sources.into_iter().chain([last]).unzip();
        let path = ClassPath::new(sources)?;
        let object = path.find(OBJECT).expect("the SDK has the root class");
        let link_errors = path.ids().map(|_| OnceLock::new()).collect();
        let is_stub = |&class: &ClassId| {
            let Some(expected) = sdk.superclass(path.class(class).descriptor) else { return false };
            let ancestry = path.ancestry(Link::Known(class), Sought::Method);
            ancestry.is_subtype_of(DexStr::new(expected.as_bytes())) == Answer::No
        };
        let hiding_sdk = path.duplicates().iter().filter(|it| it.1 + 1 == path.source_count());
        let stubs = hiding_sdk.map(|it| it.0).filter(is_stub).collect();
        let (gone, budget) = (HashSet::default(), Budget::of_steps(limits::HIERARCHY_STEPS));
        Ok(Self { path, origins, sdk, is_complete, gone, stubs, object, budget, link_errors })
    }

    pub(crate) fn path(&self) -> &ClassPath {
        &self.path
    }

    /// Whether a class that is not here is missing on the device too.
    pub(crate) fn is_complete(&self) -> bool {
        self.is_complete
    }

    /// Whether the sources have the root class, which the core library defines.
    pub(crate) fn has_core(&self) -> bool {
        self.path.entry(self.object).source + 1 < self.origins.len()
    }

    /// Takes a class that is not here to be missing on the device too. Nothing may be linked yet.
    pub(crate) fn set_gone(&mut self, class: DexStr<'_>) {
        self.gone.insert(class.as_bytes().into());
    }

    /// Whether the device certainly cannot load a class that is not here, or that has a link error.
    pub(crate) fn is_missing(&self, class: DexStr<'_>) -> bool {
        self.is_complete || self.gone.contains(class.as_bytes()) || self.path.find(class).is_some()
    }

    pub(crate) fn object(&self) -> ClassId {
        self.object
    }

    /// One of the classes that instructions imply, such as `String`, which every loader has.
    pub(crate) fn implied(&self, descriptor: &str) -> ClassId {
        self.path.find(DexStr::new(descriptor.as_bytes())).expect("the SDK has implied classes")
    }

    #[inline]
    pub(crate) fn access(&self, class: ClassId) -> AccessFlags {
        self.path.entry(class).access
    }

    pub(super) fn origin(&self, class: ClassId) -> Origin {
        self.origins[self.path.entry(class).source]
    }

    /// Whether only the outline of a class is known, from the built-in table.
    pub(crate) fn is_from_sdk(&self, class: ClassId) -> bool {
        self.path.entry(class).source + 1 == self.origins.len() && class != self.object
    }

    #[inline]
    pub(super) fn is_stub(&self, class: ClassId) -> bool {
        !self.stubs.is_empty() && self.stubs.contains(&class)
    }

    /// Whether the device's copy of a class may have members that this one lacks. D8 puts such
    /// placeholders in an app for classes of newer platforms: each has only a `<clinit>`.
    pub(super) fn may_lack_members(&self, class: ClassId) -> bool {
        let is_placeholder = || {
            let members = self.path.declarations(class);
            members.is_ok_and(|all| all.len() == 1 && all.find(b"<clinit>()V").is_some())
        };
        self.is_from_sdk(class) && !self.sdk.is_marker(self.path.entry(class).position)
            || self.is_stub(class)
            || !self.is_complete
                && self.access(class).contains(AccessFlags::SYNTHETIC)
                && is_placeholder()
    }

    pub(super) fn declares(&self, class: ClassId, member: &[u8]) -> Answer<Declaration<'_>> {
        match self.path.declares(class, member) {
            Answer::No if self.may_lack_members(class) => Answer::Unknown,
            answer => answer,
        }
    }

    /// As [`ClassPath::resolve`], and unknown where a class in outline may have the member.
    pub(crate) fn resolve(
        &self,
        class: ClassId,
        member: &[u8],
    ) -> Resolution<(ClassId, Declared<'_>)> {
        self.path.resolve_with(
            class,
            member,
            |id| self.declares(id, member),
            |sought| self.ancestry(class, sought),
        )
    }

    /// The nearest place where a member of `class` may be that is not at hand.
    pub(crate) fn outline(&self, class: ClassId) -> Outline {
        let is_outline = |link: Link<'_>| link.known().is_none_or(|id| self.may_lack_members(id));
        match self.superclasses(class).position(is_outline) {
            _ if self.is_exhausted() => Outline::Itself,
            Some(0) => Outline::Itself,
            Some(_) => Outline::Superclass,
            None => Outline::Interface,
        }
    }

    /// The highest superclass below `Object` in which an unknown method of `class` may be declared.
    /// `None` if it may come from elsewhere: from a missing class, or as an interface's default.
    pub(crate) fn highest_declarer(&self, class: ClassId, method: &[u8]) -> Option<ClassId> {
        let ancestry = self.ancestry(class, Sought::Method)?;
        let name = method.split(|&byte| byte == b'(').next().unwrap_or_default();
        let may_have_defaults = |link: Link<'_>| {
            link.known().is_none_or(|id| match self.is_from_sdk(id) {
                true => self.sdk.may_have_default(self.path.entry(id).position, name),
                false => self.may_lack_members(id),
            })
        };
        if ancestry.ancestors.iter().any(|it| may_have_defaults(it.class)) {
            return None;
        }
        self.superclasses(class).filter_map(Link::known).filter(|&id| id != self.object).last()
    }

    /// Whether an interface has methods that a class inherits with their code.
    pub(crate) fn has_defaults(&self, interface: ClassId) -> bool {
        let is_default = |it: Declared<'_>| {
            it.member.kind == MemberKind::VirtualMethod
                && !it.member.access.contains(AccessFlags::ABSTRACT)
        };
        self.path.declarations(interface).is_ok_and(|all| all.iter().any(is_default))
    }

    pub(crate) fn is_same_package(&self, a: ClassId, b: ClassId) -> bool {
        let package_of = |id| package(self.path.class(id).descriptor);
        a == b || self.origin(a) == self.origin(b) && package_of(a) == package_of(b)
    }

    /// Whether code in `user` may name `class`.
    #[inline]
    pub(crate) fn can_access(&self, user: ClassId, class: ClassId) -> bool {
        self.access(class).contains(AccessFlags::PUBLIC) || self.is_same_package(user, class)
    }

    /// Whether code in `user` may use a member of `owner`, as far as is known. Unlike Java, ART
    /// does not ask through which object a protected member is reached.
    #[inline]
    pub(crate) fn can_access_member(
        &self,
        user: ClassId,
        owner: ClassId,
        access: AccessFlags,
    ) -> bool {
        let is_subclass =
            || !self.path.is_interface(user) && self.is_subtype(user, owner) != Answer::No;
        user == owner
            || access.contains(AccessFlags::PUBLIC)
            || !access.contains(AccessFlags::PRIVATE)
                && (access.contains(AccessFlags::PROTECTED) && is_subclass()
                    || self.is_same_package(user, owner))
    }
}
