//! Whether two classes say the same, however their files lay them out.

use std::hash::Hash;

use foldhash::HashMap;

use super::{Annotation, Class, Code, Field, Item, Method, Operand, Reference, Symbols, Value};
use crate::dex::{Opcode, Visibility};

impl Class {
    /// Whether the two differ at most in what a writer chooses: the order of members and of
    /// annotations, padding, and the length of branches and string constants. Debug info and
    /// [marks](Method::mark) count. Code that cannot be [unpacked](Method::body) equals nothing.
    ///
    /// The keys of both must be those of `symbols`.
    pub fn is_equivalent(&self, other: &Self, symbols: &Symbols) -> bool {
        (self.ty, self.access, self.superclass) == (other.ty, other.access, other.superclass)
            && (&self.interfaces, self.source_file) == (&other.interfaces, other.source_file)
            && same_set(&self.annotations, &other.annotations)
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
        let zero = || {
            let ty = symbols.fields.inspect(self.key.0, |id| id.ty);
            Value::zero(symbols.strings.inspect(ty.0, |it| it.first().copied().unwrap_or_default()))
        };
        let has_same_value = match (&self.value, &other.value) {
            (Some(own), Some(other)) => same_value(own, other),
            (Some(value), None) | (None, Some(value)) => *value == zero(),
            (None, None) => true,
        };
        (self.key, self.access, self.mark) == (other.key, other.access, other.mark)
            && has_same_value
            && same_set(&self.annotations, &other.annotations)
    }
}

impl Method {
    /// As [`Class::is_equivalent`].
    pub fn is_equivalent(&self, other: &Self, symbols: &Symbols) -> bool {
        let has_same_code = match (&self.code, &other.code) {
            (Some(own), Some(other)) => same_code(own, other, symbols),
            (own, other) => own.is_none() && other.is_none(),
        };
        (self.key, self.access, self.mark) == (other.key, other.access, other.mark)
            && same_set(&self.annotations, &other.annotations)
            && same_padded(&self.parameter_names, &other.parameter_names, PartialEq::eq)
            && same_padded(&self.parameter_annotations, &other.parameter_annotations, |a, b| {
                same_set(a, b)
            })
            && has_same_code
    }
}

/// Whether each item has its like under the same key on the other side.
fn pair_up<T, K: Eq + Hash>(
    own: &[T],
    others: &[T],
    key: impl Fn(&T) -> K,
    is_same: impl Fn(&T, &T) -> bool,
) -> bool {
    let mut unpaired: HashMap<_, _> = others.iter().map(|other| (key(other), other)).collect();
    own.len() == others.len()
        && own.iter().all(|it| unpaired.remove(&key(it)).is_some_and(|other| is_same(it, other)))
}

/// Compares lists of which the shorter goes on with empty entries.
fn same_padded<T: Default>(own: &[T], others: &[T], is_same: impl Fn(&T, &T) -> bool) -> bool {
    let empty = &T::default();
    (0..own.len().max(others.len()))
        .all(|at| is_same(own.get(at).unwrap_or(empty), others.get(at).unwrap_or(empty)))
}

fn same_set(own: &[(Visibility, Annotation)], others: &[(Visibility, Annotation)]) -> bool {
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

fn same_code(own: &Code, other: &Code, symbols: &Symbols) -> bool {
    let (Ok(own), Ok(other)) = (own.unpack(), other.unpack()) else { return false };
    let (own_items, other_items) = (plain(own.items, symbols), plain(other.items, symbols));
    (own.frame, own.catches, own_items) == (other.frame, other.catches, other_items)
}

/// The items without `nop`s, with each instruction in its shortest form, and with call sites that
/// are known by their values and not by their place in a file.
fn plain(mut items: Vec<Item>, symbols: &Symbols) -> Vec<Item> {
    items.retain(|item| !matches!(item, Item::Instruction { opcode: Opcode::NOP, .. }));
    for item in &mut items {
        let Item::Instruction { opcode, operand, .. } = item else { continue };
        *opcode = match *opcode {
            Opcode::GOTO_16 | Opcode::GOTO_32 => Opcode::GOTO,
            Opcode::CONST_STRING_JUMBO => Opcode::CONST_STRING,
            other => other,
        };
        if let Operand::Reference(Reference::CallSite(site)) = operand {
            *site = symbols.call_site("", symbols.call_site_values(*site));
        }
    }
    items
}
