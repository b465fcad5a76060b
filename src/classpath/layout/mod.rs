//! Where the runtimes of Android 7 and before put the fields and the virtual methods of a class.
//!
//! Quick instructions hold only those places, so undoing them takes the same layout again. A class
//! extends the layout of its superclass, and what follows a missing class is unknown.

mod fields;
mod vtable;

use std::fmt;
use std::sync::{Arc, OnceLock};

pub(crate) use self::fields::{FieldOrder, FieldSlot};
pub(crate) use self::vtable::{Defaults, MethodSlot, Overriding};
use super::{ClassId, Declared, Link, Loader, OBJECT};
use crate::container::Optimiser;
use crate::dex::MemberKind;
use crate::names::DexStr;
use crate::support::{Budget, limits};

/// The rules of one runtime.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct LayoutRules {
    pub(crate) fields: FieldOrder,
    pub(crate) overriding: Overriding,
    pub(crate) defaults: Defaults,
}

impl LayoutRules {
    pub(crate) const DALVIK: Self = Self {
        fields: FieldOrder::Dalvik,
        overriding: Overriding::First,
        defaults: Defaults::None,
    };

    pub(crate) fn of(optimiser: Optimiser) -> Self {
        let Optimiser::Art { oat_version } = optimiser else { return Self::DALVIK };
        Self {
            fields: match oat_version {
                ..45 => FieldOrder::WordsByName,
                45..56 => FieldOrder::WordsByType,
                56..67 => FieldOrder::PackedFromSmallestGap,
                _ => FieldOrder::PackedFromLargestGap,
            },
            overriding: match oat_version {
                ..45 => Overriding::FirstAccessible,
                45..124 => Overriding::FirstIfAccessible,
                _ => Overriding::FirstAccessible,
            },
            defaults: match oat_version {
                ..72 => Defaults::None,
                72..87 => Defaults::Repeated,
                _ => Defaults::Once,
            },
        }
    }
}

/// The slots of a class, as far as they are known.
#[derive(Clone, Debug)]
pub(crate) struct Layout<T> {
    pub(crate) slots: Vec<T>,
    /// Why there may be more.
    pub(crate) lack: Option<Lack>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Lack {
    /// The descriptor of a class whose members are not at hand.
    Class(Arc<[u8]>),
    /// The layouts together have more slots than the limit.
    Room,
}

impl fmt::Display for Lack {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Class(class) => write!(f, "the class path lacks {}", DexStr::new(class)),
            Self::Room => f.write_str("the layouts of the classes are larger than the limit"),
        }
    }
}

impl<T> Layout<T> {
    const EMPTY: Self = Self { slots: Vec::new(), lack: None };

    fn lacking(self, lack: Lack) -> Self {
        Self { lack: Some(lack), ..self }
    }
}

/// A member that a class declares.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct MemberId {
    pub(crate) owner: ClassId,
    position: u32,
}

/// The layouts of a loader's classes. Each is worked out on first use.
#[derive(Debug)]
pub(crate) struct Layouts {
    loader: Loader,
    rules: LayoutRules,
    vtables: Vec<OnceLock<Layout<MethodSlot>>>,
    fields: Vec<OnceLock<Layout<FieldSlot>>>,
    budget: Budget,
}

impl Layouts {
    pub(crate) fn new(loader: Loader, rules: LayoutRules) -> Self {
        let vtables = loader.path.ids().map(|_| OnceLock::new()).collect();
        let fields = loader.path.ids().map(|_| OnceLock::new()).collect();
        Self { loader, rules, vtables, fields, budget: Budget::of_steps(limits::LAYOUT_SLOTS) }
    }

    pub(crate) fn loader(&self) -> &Loader {
        &self.loader
    }

    pub(crate) fn rules(&self) -> LayoutRules {
        self.rules
    }

    /// The virtual methods, by slot. Those of `Object` are known even below a missing class.
    pub(crate) fn vtable(&self, class: ClassId) -> &Layout<MethodSlot> {
        self.vtables[class.index()].get_or_init(|| self.link_methods(class))
    }

    /// The instance fields, by offset.
    pub(crate) fn fields(&self, class: ClassId) -> &Layout<FieldSlot> {
        self.fields[class.index()].get_or_init(|| self.link_fields(class))
    }

    pub(crate) fn member(&self, MemberId { owner, position }: MemberId) -> Declared<'_> {
        let all = self.loader.path.declarations(owner).expect("a slot's class has been read");
        all.at(position as usize)
    }

    /// Whether the sources define a class, so that more is known of it than its outline.
    pub(crate) fn is_defined(&self, class: ClassId) -> bool {
        match class == self.loader.object() {
            true => self.loader.has_core(),
            false => !self.loader.is_from_sdk(class),
        }
    }

    /// The members of one kind, in the order of the class's DEX file.
    fn own(&self, link: Link<'_>, kind: MemberKind) -> Result<Vec<(MemberId, Declared<'_>)>, Lack> {
        let owner = link.known().filter(|&id| self.is_defined(id));
        let read = owner.and_then(|id| Some((id, self.loader.path.declarations(id).ok()?)));
        let (owner, all) = read.ok_or_else(|| self.lack(link))?;
        let mut own: Vec<_> = all.iter().filter(|it| it.member.kind == kind).collect();
        own.sort_unstable_by_key(|it| it.member.id);
        Ok(own
            .into_iter()
            .map(|it| (MemberId { owner, position: it.position as u32 }, it))
            .collect())
    }

    fn lack(&self, link: Link<'_>) -> Lack {
        Lack::Class(self.loader.path.descriptor(link).as_bytes().into())
    }

    /// The slots that a class starts with. Recurses no deeper than the hierarchy's bounded depth.
    fn inherited<T: Clone>(
        &self,
        class: ClassId,
        of: fn(&Self, ClassId) -> &Layout<T>,
    ) -> Layout<T> {
        let object = self.loader.object();
        if class == object {
            return Layout::EMPTY;
        }
        let superclass = self.loader.path.superclass(class).unwrap_or(Link::Missing(OBJECT));
        let (base, lack) = match superclass {
            _ if !self.is_defined(class) => (object, Some(self.lack(Link::Known(class)))),
            Link::Known(id) => (id, None),
            Link::Missing(_) => (object, Some(self.lack(superclass))),
        };
        let base = of(self, base);
        match self.budget.spend(base.slots.len()) {
            Ok(()) => {
                Layout { slots: base.slots.clone(), lack: lack.or_else(|| base.lack.clone()) }
            }
            Err(_) => Layout::EMPTY.lacking(Lack::Room),
        }
    }
}
