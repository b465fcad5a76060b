//! Assignability and joins, as far as they depend on the class hierarchy.

use super::{Pool, Type};
use crate::classpath::{Answer, ClassId};

fn yes_if(condition: bool) -> Answer {
    if condition { Answer::Yes(()) } else { Answer::No }
}

/// How many levels of a type's arrays have objects as their elements.
fn object_dimensions(ty: Type) -> u8 {
    ty.dimensions().unwrap_or(0) - u8::from(matches!(ty, Type::Primitives { .. }))
}

impl Pool<'_> {
    /// Whether a register of type `found` may be used where the class or array `needed` is declared.
    /// Any object passes for an interface, since a call through it is checked when it runs.
    #[inline(always)]
    pub(crate) fn is_assignable(&self, found: Type, needed: Type) -> Answer {
        if found.is(&needed) { Answer::Yes(()) } else { self.is_other_assignable(found, needed) }
    }

    fn is_other_assignable(&self, found: Type, needed: Type) -> Answer {
        if found.is_null() {
            return Answer::Yes(());
        }
        if found.dimensions().is_none() {
            return Answer::No;
        }
        match needed {
            Type::Object { class, dimensions: 0 }
                if class == self.loader.object() || self.loader.path().is_interface(class) =>
            {
                Answer::Yes(())
            }
            _ => self.is_subtype(found, needed),
        }
    }

    /// Whether one initialized object's type is another's, or extends or implements it.
    pub(crate) fn is_subtype(&self, sub: Type, of: Type) -> Answer {
        use Type::{Absent, Object, Primitives};
        match (sub, of) {
            (_, Object { class, dimensions })
                if class == self.loader.object() && object_dimensions(sub) >= dimensions =>
            {
                Answer::Yes(())
            }
            (Absent { name: a, dimensions: m }, Absent { name: b, dimensions: n })
                if m == n && self.class_name(a) == self.class_name(b) =>
            {
                Answer::Yes(())
            }
            _ if sub.is_unresolved() || of.is_unresolved() => Answer::Unknown,
            (Object { class: a, dimensions: m }, Object { class: b, dimensions: n }) if m == n => {
                self.loader.is_subtype(a, b)
            }
            (
                Object { dimensions: m, .. } | Primitives { dimensions: m, .. },
                Object { class, dimensions: n },
            ) => yes_if(m > n && self.is_implemented_by_arrays(class)),
            _ => yes_if(sub == of),
        }
    }

    fn is_implemented_by_arrays(&self, class: ClassId) -> bool {
        let descriptor = self.loader.path().class(class).descriptor.as_bytes();
        matches!(descriptor, b"Ljava/lang/Cloneable;" | b"Ljava/io/Serializable;")
    }

    /// The type of a register that holds `a` on one path and `b` on another, which differ.
    pub(super) fn join(&self, a: Type, b: Type) -> Type {
        if a.dimensions().is_none() || b.dimensions().is_none() {
            return a.join_plain(b);
        }
        let dimensions = object_dimensions(a).min(object_dimensions(b));
        // At that depth, these may be classes; if not, they are arrays.
        let are_classes = [a, b].iter().all(|ty| ty.dimensions() == Some(dimensions));
        if let (Type::Object { class: a, .. }, Type::Object { class: b, .. }, true) =
            (a, b, are_classes)
        {
            return match self.loader.common_supertype(a, b) {
                Some(class) => Type::Object { class, dimensions },
                None => Type::Unknown { cause: None, dimensions },
            };
        }
        let is_above = |upper, lower| self.is_subtype(lower, upper) == Answer::Yes(());
        if is_above(a, b) {
            a
        } else if is_above(b, a) {
            b
        } else if are_classes {
            Type::Unknown { cause: a.absent_class().or(b.absent_class()), dimensions }
        } else {
            Type::Object { class: self.loader.object(), dimensions }
        }
    }
}
