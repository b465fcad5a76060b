//! The slots of virtual methods.
//!
//! A class starts with its superclass's slots. Each of its own methods takes the slot of the one
//! that it overrides, or a new one. Last come the methods of its interfaces that it does not have.

use foldhash::{HashMap, HashSet};

use super::{Lack, Layout, Layouts, MemberId};
use crate::classpath::{Answer, ClassId, Link};
use crate::dex::{AccessFlags, MemberKind};

/// Which of the inherited methods of its name and type a method overrides. There are several only
/// where one has package access.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Overriding {
    First,
    FirstAccessible,
    /// Android 5.1 to 7 give up after the first.
    FirstIfAccessible,
}

/// What becomes of the default methods of interfaces.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Defaults {
    /// There are none before Android 7.
    None,
    /// Android 7.0 adds a slot even for one that overrides an inherited method.
    Repeated,
    Once,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct MethodSlot {
    pub(crate) method: MemberId,
    /// The class that put it there, which differs from its owner for a method of an interface.
    pub(crate) holder: ClassId,
    source: Source,
}

/// How a class came by a method. Android 7.1 adds those of interfaces in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Source {
    Declared,
    Default,
    /// Several defaults, none of which overrides the others.
    Conflict,
    /// An abstract method of an interface, which ART calls a miranda method.
    Abstract,
}

/// The interfaces that declare one method, the last in the class's list first.
struct Declarers<'a> {
    text: &'a [u8],
    methods: Vec<(MemberId, AccessFlags)>,
    /// Whether one of them is not an interface of the superclass.
    is_new: bool,
}

impl Layouts {
    pub(super) fn link_methods(&self, class: ClassId) -> Layout<MethodSlot> {
        let mut layout = self.inherited(class, Self::vtable);
        if layout.lack.is_some() || self.loader.path.is_interface(class) {
            return layout;
        }
        let linked = (self.add_own_methods(class, &mut layout.slots))
            .and_then(|()| self.add_interface_methods(class, &mut layout.slots));
        Layout { lack: linked.err(), ..layout }
    }

    fn add_own_methods(&self, class: ClassId, slots: &mut Vec<MethodSlot>) -> Result<(), Lack> {
        let own = self.own(Link::Known(class), MemberKind::VirtualMethod)?;
        let declared = |method| MethodSlot { method, holder: class, source: Source::Declared };
        let mut searching: HashMap<_, _> = own.iter().map(|(id, it)| (it.text, *id)).collect();
        let mut overriding = HashSet::default();
        for slot in slots.iter_mut() {
            let inherited = self.member(slot.method);
            let Some(&method) = searching.get(inherited.text) else { continue };
            let overrides = self.rules.overriding == Overriding::First
                || self.loader.can_access_member(class, slot.method.owner, inherited.member.access);
            if overrides {
                *slot = declared(method);
                overriding.insert(inherited.text);
            }
            if overrides || self.rules.overriding == Overriding::FirstIfAccessible {
                searching.remove(inherited.text);
            }
        }
        let new = own.iter().filter(|(_, it)| !overriding.contains(it.text));
        slots.extend(new.map(|&(method, _)| declared(method)));
        Ok(())
    }

    fn add_interface_methods(
        &self,
        class: ClassId,
        slots: &mut Vec<MethodSlot>,
    ) -> Result<(), Lack> {
        if self.loader.path.interfaces(class).next().is_none() {
            return Ok(());
        }
        let texts = slots.iter().map(|slot| self.member(slot.method).text);
        let last_slots: HashMap<_, _> = texts.zip(0..).collect();
        let mut added = Vec::new();
        for declarers in self.interface_methods(class)? {
            let old = last_slots.get(declarers.text).map(|&position: &usize| slots[position]);
            if old.is_some_and(|it| it.source == Source::Declared) {
                continue;
            }
            let new = self.choose(class, &declarers);
            let is_unchanged = |old: MethodSlot| {
                old.source == new.source
                    && (new.source != Source::Default || old.method == new.method)
            };
            if old.is_some_and(is_unchanged) {
                continue;
            }
            if old.is_some() {
                self.budget.spend(slots.len()).or(Err(Lack::Room))?;
                let is_replaced = |it: &&mut MethodSlot| {
                    it.source != Source::Declared && self.member(it.method).text == declarers.text
                };
                slots.iter_mut().filter(is_replaced).for_each(|slot| *slot = new);
            }
            let needs_slot = match new.source {
                Source::Abstract => declarers.is_new,
                _ => old.is_none() || self.rules.defaults == Defaults::Repeated,
            };
            added.extend(needs_slot.then_some(new));
        }
        let has_abstract_first = self.rules.defaults != Defaults::Once;
        added.sort_by_key(|it| (has_abstract_first && it.source != Source::Abstract, it.source));
        slots.extend(added);
        Ok(())
    }

    /// The methods of all the interfaces of a class, in the order in which the runtime meets them.
    fn interface_methods(&self, class: ClassId) -> Result<Vec<Declarers<'_>>, Lack> {
        let (mut seen, mut interfaces) = (HashSet::default(), Vec::new());
        if let Some(superclass) = self.loader.path.superclass(class) {
            self.list_interfaces(superclass, &mut seen, &mut interfaces);
        }
        let inherited = interfaces.len();
        self.list_interfaces(Link::Known(class), &mut seen, &mut interfaces);
        self.budget.spend(seen.len()).or(Err(Lack::Room))?;
        let mut interfaces: Vec<_> = interfaces.into_iter().enumerate().collect();
        match self.rules.defaults {
            Defaults::None => drop(interfaces.drain(..inherited)),
            Defaults::Repeated | Defaults::Once => interfaces.reverse(),
        }

        let (mut all, mut positions) = (Vec::new(), HashMap::default());
        for (number, interface) in interfaces {
            let methods = self.own(interface, MemberKind::VirtualMethod)?;
            self.budget.spend(methods.len()).or(Err(Lack::Room))?;
            for (id, declared) in methods {
                let position = *positions.entry(declared.text).or_insert(all.len());
                if position == all.len() {
                    let is_new = number >= inherited;
                    all.push(Declarers { text: declared.text, methods: Vec::new(), is_new });
                }
                all[position].methods.push((id, declared.member.access));
            }
        }
        Ok(all)
    }

    /// Before Android 7 an interface precedes those that it extends, and since then it follows them.
    fn list_interfaces<'a>(
        &'a self,
        link: Link<'a>,
        seen: &mut HashSet<Link<'a>>,
        list: &mut Vec<Link<'a>>,
    ) {
        if !seen.insert(link) {
            return;
        }
        let path = &self.loader.path;
        let own = link.known().is_none_or(|id| path.is_interface(id)).then_some(link);
        let is_first = self.rules.defaults == Defaults::None;
        list.extend(own.filter(|_| is_first));
        for supertype in link.known().into_iter().flat_map(|id| path.supertypes(id)) {
            self.list_interfaces(supertype, seen, list);
        }
        list.extend(own.filter(|_| !is_first));
    }

    /// The default that no other of the methods overrides, if there is exactly one.
    fn choose(&self, holder: ClassId, Declarers { methods, .. }: &Declarers<'_>) -> MethodSlot {
        let is_overridden = |owner| {
            let extends =
                |other| other != owner && self.loader.is_subtype(other, owner) == Answer::Yes(());
            self.budget.spend(methods.len()).is_ok()
                && methods.iter().any(|(it, _)| extends(it.owner))
        };
        let mut defaults = methods.iter().filter(|(method, access)| {
            self.rules.defaults != Defaults::None
                && !access.contains(AccessFlags::ABSTRACT)
                && !is_overridden(method.owner)
        });
        let (method, source) = match (defaults.next(), defaults.next()) {
            (None, _) => (methods[0].0, Source::Abstract),
            (Some(only), None) => (only.0, Source::Default),
            (Some(first), Some(_)) => (first.0, Source::Conflict),
        };
        MethodSlot { method, holder, source }
    }
}
