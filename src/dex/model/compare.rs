//! Whether two classes say the same, however their files lay them out.

use std::hash::Hash;

use foldhash::HashMap;

use super::{Annotation, Class, Detail, Field, Method, Symbols, Value};
use crate::dex::Visibility;

impl Class {
    /// Whether the two differ at most in what a writer chooses: the order of members and of
    /// annotations, padding, and the length of branches and string constants. Debug info and
    /// [marks](Method::mark) count. Code that cannot be [unpacked](Method::body) equals nothing.
    ///
    /// The keys of both must be those of `symbols`.
    pub fn is_equivalent(&self, other: &Self, symbols: &Symbols) -> bool {
        (self.ty, self.access, self.superclass) == (other.ty, other.access, other.superclass)
            && (&self.interfaces, self.source_file) == (&other.interfaces, other.source_file)
            && same_annotations(&self.annotations, &other.annotations)
            && pair_up(&self.fields, &other.fields, |it| it.key, |a, b| a.is_equivalent(b, symbols))
            && pair_up(
                &self.methods,
                &other.methods,
                |it| it.key,
                |a, b| a.is_equivalent(b, symbols),
            )
    }
}

impl Field {
    /// As [`Class::is_equivalent`]. A static field without a value is as one with zero or `null`.
    pub fn is_equivalent(&self, other: &Self, symbols: &Symbols) -> bool {
        (self.key, self.access, self.mark) == (other.key, other.access, other.mark)
            && self.has_value_of(other, symbols)
            && same_annotations(&self.annotations, &other.annotations)
    }

    pub(crate) fn has_value_of(&self, other: &Self, symbols: &Symbols) -> bool {
        let zero = || {
            let ty = symbols.fields.inspect(self.key.0, |id| id.ty);
            Value::zero(symbols.strings.inspect(ty.0, |it| it.first().copied().unwrap_or_default()))
        };
        match (&self.value, &other.value) {
            (Some(own), Some(other)) => same_value(own, other),
            (Some(value), None) | (None, Some(value)) => *value == zero(),
            (None, None) => true,
        }
    }
}

impl Method {
    /// As [`Class::is_equivalent`].
    pub fn is_equivalent(&self, other: &Self, symbols: &Symbols) -> bool {
        let has_same_code = match (&self.code, &other.code) {
            (Some(own), Some(other)) => {
                own.is_like(other, Detail { debug_info: true, nops: false }, symbols)
            }
            (own, other) => own.is_none() && other.is_none(),
        };
        (self.key, self.access, self.mark) == (other.key, other.access, other.mark)
            && self.has_annotations_of(other)
            && self.has_parameter_names_of(other)
            && has_same_code
    }

    /// Those of its parameters too.
    pub(crate) fn has_annotations_of(&self, other: &Self) -> bool {
        same_annotations(&self.annotations, &other.annotations)
            && same_padded(&self.parameter_annotations, &other.parameter_annotations, |a, b| {
                same_annotations(a, b)
            })
    }

    pub(crate) fn has_parameter_names_of(&self, other: &Self) -> bool {
        same_padded(&self.parameter_names, &other.parameter_names, PartialEq::eq)
    }
}

/// Whether each item has its like under the same key on the other side.
fn pair_up<T, K: Eq + Hash>(
    own: &[T],
    others: &[T],
    key: impl Fn(&T) -> K,
    is_same: impl Fn(&T, &T) -> bool,
) -> bool {
    // Files sort them alike, so most lists need no search.
    let alike = own.iter().zip(others).take_while(|(a, b)| key(a) == key(b)).count();
    let mut unpaired: HashMap<_, _> = others[alike..].iter().map(|it| (key(it), it)).collect();
    own.len() == others.len()
        && own.iter().zip(&others[..alike]).all(|(a, b)| is_same(a, b))
        && own[alike..]
            .iter()
            .all(|it| unpaired.remove(&key(it)).is_some_and(|other| is_same(it, other)))
}

/// Compares lists of which the shorter goes on with empty entries.
fn same_padded<T: Default>(own: &[T], others: &[T], is_same: impl Fn(&T, &T) -> bool) -> bool {
    let empty = &T::default();
    (0..own.len().max(others.len()))
        .all(|at| is_same(own.get(at).unwrap_or(empty), others.get(at).unwrap_or(empty)))
}

pub(crate) fn same_annotations(
    own: &[(Visibility, Annotation)],
    others: &[(Visibility, Annotation)],
) -> bool {
    pair_up(own, others, |it| it.1.ty, |a, b| a.0 == b.0 && same_annotation(&a.1, &b.1))
}

fn same_annotation(own: &Annotation, other: &Annotation) -> bool {
    own.ty == other.ty
        && pair_up(&own.elements, &other.elements, |it| it.0, |a, b| same_value(&a.1, &b.1))
}

fn same_value(own: &Value, other: &Value) -> bool {
    match (own, other) {
        (Value::Annotation(own), Value::Annotation(other)) => same_annotation(own, other),
        (Value::Array(own), Value::Array(others)) => same_values(own, others),
        _ => own == other,
    }
}

fn same_values(own: &[Value], others: &[Value]) -> bool {
    own.len() == others.len() && own.iter().zip(others).all(|(own, other)| same_value(own, other))
}
