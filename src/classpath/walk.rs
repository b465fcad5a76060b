//! Following a class or a member down to the subtypes that the class path has.

use foldhash::HashSet;

use super::{ClassId, ClassPath, Declared, Link};
use crate::Result;
use crate::dex::MemberKind;

impl ClassPath {
    /// A class and everything below it, unless those are more than `most`, which should be small.
    pub(crate) fn family(&self, class: ClassId, most: usize) -> Option<Vec<ClassId>> {
        let (mut family, mut next) = (vec![class], 0);
        while let Some(&parent) = family.get(next) {
            for &child in self.subtypes(parent) {
                if family.len() == most {
                    return None;
                }
                if !family.contains(&child) {
                    family.push(child);
                }
            }
            next += 1;
        }
        Some(family)
    }

    pub(crate) fn walker(&self) -> Walker<'_> {
        Walker { path: self, upward: Frontier::default(), downward: Frontier::default() }
    }
}

/// Searches along every path of the hierarchy, where [`ClassPath::resolve`] picks one. It keeps its
/// buffers from one search to the next.
pub(crate) struct Walker<'a> {
    path: &'a ClassPath,
    upward: Frontier,
    downward: Frontier,
}

#[derive(Default)]
struct Frontier {
    pending: Vec<ClassId>,
    seen: HashSet<ClassId>,
}

impl Frontier {
    fn clear(&mut self) {
        self.pending.clear();
        self.seen.clear();
    }
}

impl<'a> Walker<'a> {
    /// Visits every declaration that a use of `member` in `class` could end at, some perhaps more
    /// than once. Says whether the class itself declares or inherits the member.
    pub(crate) fn for_each_target(
        &mut self,
        class: ClassId,
        member: &[u8],
        kind: MemberKind,
        mut visit: impl FnMut(ClassId, Declared<'a>),
    ) -> Result<bool> {
        self.upward.clear();
        let is_found = self.visit_nearest(class, member, &mut visit)?;
        if kind != MemberKind::VirtualMethod {
            return Ok(is_found);
        }
        // A virtual call may end at any override. A class that implements an interface may also
        // take the method from a superclass that knows nothing of that interface.
        self.downward.clear();
        self.downward.pending.push(class);
        while let Some(parent) = self.downward.pending.pop() {
            let is_interface = self.path.is_interface(parent);
            for &subtype in self.path.subtypes(parent) {
                if is_interface {
                    self.visit_nearest(subtype, member, &mut visit)?;
                } else if let Some(declared) = self.path.declarations(subtype)?.find(member) {
                    visit(subtype, declared);
                }
                if self.downward.seen.insert(subtype) {
                    self.downward.pending.push(subtype);
                }
            }
        }
        Ok(is_found)
    }

    /// Visits the nearest declaration on every path upward from `class` that is not yet walked.
    fn visit_nearest(
        &mut self,
        class: ClassId,
        member: &[u8],
        visit: &mut impl FnMut(ClassId, Declared<'a>),
    ) -> Result<bool> {
        let (Frontier { pending, seen }, mut is_found) = (&mut self.upward, false);
        pending.push(class);
        while let Some(class) = pending.pop() {
            if let Some(declared) = self.path.declarations(class)?.find(member) {
                visit(class, declared);
                is_found = true;
            } else if seen.insert(class) {
                pending.extend(self.path.supertypes(class).filter_map(Link::known));
            }
        }
        Ok(is_found)
    }

    /// Whether `member` of `class` reaches some wanted subtype without being declared again.
    pub(crate) fn is_inherited_by(
        &mut self,
        class: ClassId,
        member: &[u8],
        is_wanted: impl Fn(ClassId) -> bool,
    ) -> Result<bool> {
        self.downward.clear();
        let Frontier { pending, seen } = &mut self.downward;
        pending.push(class);
        while let Some(class) = pending.pop() {
            for &subtype in self.path.subtypes(class) {
                if seen.insert(subtype) && self.path.declarations(subtype)?.find(member).is_none() {
                    if is_wanted(subtype) {
                        return Ok(true);
                    }
                    pending.push(subtype);
                }
            }
        }
        Ok(false)
    }
}
