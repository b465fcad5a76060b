//! The classes that Android rejects only because it rejects a supertype.

use foldhash::HashSet;

use crate::classpath::{ClassId, Link, Loader};

/// A class that falls with `cause`, which is rejected for its own code.
#[derive(Clone, Copy)]
pub(super) struct Fall {
    pub(super) class: ClassId,
    pub(super) cause: ClassId,
}

/// A class is verified after its superclass, and after each of its interfaces that has default
/// methods. An interface is verified alone.
pub(super) fn falling_with(loader: &Loader, rejected: &[ClassId]) -> Vec<Fall> {
    let path = loader.path();
    let mut seen: HashSet<_> =
        rejected.iter().copied().filter(|&it| !path.is_interface(it)).collect();
    let mut fallen = Vec::new();
    for &cause in rejected.iter().filter(|&&it| !path.is_interface(it) || loader.has_defaults(it)) {
        let mut pending = vec![cause];
        while let Some(parent) = pending.pop() {
            let inherits = |&class: &ClassId| {
                path.is_interface(parent) || path.superclass(class) == Some(Link::Known(parent))
            };
            for class in path.subtypes(parent).iter().copied().filter(inherits) {
                if seen.insert(class) {
                    pending.push(class);
                    fallen.extend((!path.is_interface(class)).then_some(Fall { class, cause }));
                }
            }
        }
    }
    fallen.sort_unstable_by_key(|fall| fall.class);
    fallen
}
