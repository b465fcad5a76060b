//! Which of a loader's classes are subtypes of which, and where two of them meet.
//!
//! A small file can have a huge hierarchy and ask about it again and again, so long walks are paid
//! for. Once the budget is spent, every answer is unknown.

use std::iter::successors;

use foldhash::HashSet;

use super::{Ancestry, Answer, ClassId, Link, Loader, Sought};
use crate::names::DexStr;

/// A walk of up to this many steps is free, so that real files never touch the shared budget.
const FREE_STEPS: usize = 128;

impl Loader {
    pub(super) fn pay(&self, steps: usize) {
        if steps > FREE_STEPS {
            _ = self.budget.spend(steps);
        }
    }

    /// Whether some answers have been unknown only because they would have taken too long.
    pub(crate) fn is_exhausted(&self) -> bool {
        self.budget.is_exhausted()
    }

    /// `None` once the budget is spent.
    pub(crate) fn ancestry(&self, class: ClassId, sought: Sought) -> Option<Ancestry<'_>> {
        let ancestry =
            (!self.is_exhausted()).then(|| self.path.ancestry(Link::Known(class), sought));
        ancestry.inspect(|ancestry| self.pay(ancestry.len()))
    }

    /// The class itself, then each superclass. The last is missing if the chain is not whole.
    #[inline]
    pub(crate) fn superclasses(&self, class: ClassId) -> impl Iterator<Item = Link<'_>> {
        successors(Some(Link::Known(class)), |link| self.path.superclass(link.known()?))
    }

    /// Whether `class` is `other`, or extends or implements it.
    pub(crate) fn is_subtype(&self, class: ClassId, other: ClassId) -> Answer {
        if self.path.is_interface(other) {
            return self.implements(class, other);
        }
        if other == self.object() || class == other {
            return Answer::Yes(());
        }
        if self.is_exhausted() {
            return Answer::Unknown;
        }
        let (mut steps, mut is_certain) = (0, true);
        let is_found = self.superclasses(class).any(|link| {
            steps += 1;
            is_certain &= link.known().is_some_and(|id| !self.is_stub(id));
            link.known() == Some(other)
        });
        self.pay(steps);
        match (is_found, is_certain) {
            (true, _) => Answer::Yes(()),
            (false, true) => Answer::No,
            (false, false) => Answer::Unknown,
        }
    }

    fn implements(&self, class: ClassId, interface: ClassId) -> Answer {
        let Some(ancestry) = self.ancestry(class, Sought::Method) else { return Answer::Unknown };
        // Releases add interfaces to the SDK's classes.
        let may_gain = |id| self.is_stub(id) || self.is_from_sdk(interface) && self.is_from_sdk(id);
        match ancestry.is_subtype_of(self.path.class(interface).descriptor) {
            Answer::No if ancestry.known().any(may_gain) => Answer::Unknown,
            answer => answer,
        }
    }

    /// The nearest type that both are, or `None` if that depends on a missing class. As in ART, two
    /// classes meet in a class whatever interfaces they share, and of several interfaces the one
    /// counts that `a` names last.
    pub(crate) fn common_supertype(&self, a: ClassId, b: ClassId) -> Option<ClassId> {
        let (b_below_a, a_below_b) = match self.is_subtype(b, a) {
            Answer::Yes(()) => return Some(a),
            answer => (answer, self.is_subtype(a, b)),
        };
        if a_below_b == Answer::Yes(()) {
            return Some(b);
        }
        let found = if self.path.is_interface(a) || self.path.is_interface(b) {
            let of_b: HashSet<_> = self.ancestry(b, Sought::Method)?.known().collect();
            let (mut of_a, mut seen) = (Vec::new(), HashSet::default());
            self.push_interfaces(a, &mut of_a, &mut seen);
            self.pay(seen.len());
            of_a.into_iter().rfind(|id| of_b.contains(id))
        } else {
            let chain = |class| self.superclasses(class).filter_map(Link::known);
            let (m, n) = (chain(a).count(), chain(b).count());
            let mut level =
                chain(a).skip(m.saturating_sub(n)).zip(chain(b).skip(n.saturating_sub(m)));
            (!self.is_exhausted()).then(|| level.find(|(a, b)| a == b))?.map(|(id, _)| id)
        };
        let is_certain = b_below_a == Answer::No && a_below_b == Answer::No;
        found.filter(|&id| id != self.object()).or(is_certain.then_some(self.object()))
    }

    /// Lists the interfaces of a class, each after its own. Recurses no deeper than the hierarchy's
    /// bounded depth.
    fn push_interfaces(
        &self,
        class: ClassId,
        list: &mut Vec<ClassId>,
        seen: &mut HashSet<ClassId>,
    ) {
        for supertype in self.path.supertypes(class).filter_map(Link::known) {
            if seen.insert(supertype) {
                self.push_interfaces(supertype, list, seen);
                list.extend(self.path.is_interface(supertype).then_some(supertype));
            }
        }
    }

    /// A supertype that is not at hand, without which the device cannot load `class`.
    pub(crate) fn absent_supertype(&self, class: ClassId) -> Option<DexStr<'_>> {
        let ancestry = self.ancestry(class, Sought::Method)?;
        let absent = ancestry.ancestors.iter().find(|it| it.class.known().is_none())?;
        Some(self.path.descriptor(absent.class))
    }
}
