//! Which symbols a set of classes uses, and whether one file can hold that many.

use std::cmp::Reverse;
use std::ops::Range;

use foldhash::HashMap;
use rayon::prelude::*;

use crate::dex::model::interner::{Frozen, Slot};
use crate::dex::model::{
    Annotation, Class, DebugEvent, Reference, StringKey, Tables, TypeKey, Value,
};
use crate::dex::{Version, Visibility};
use crate::names::descriptor;
use crate::support::text::Grouped;
use crate::{Error, Result};

/// The used items of one table.
pub(super) struct Used {
    is_used: Vec<bool>,
    pub(super) slots: Vec<Slot>,
}

impl Used {
    fn new<T>(table: &Frozen<'_, T>) -> Self {
        Self { is_used: vec![false; table.bound()], slots: Vec::new() }
    }

    /// Whether the item is new.
    #[inline]
    fn insert(&mut self, slot: Slot) -> bool {
        let is_new = !std::mem::replace(&mut self.is_used[slot.number()], true);
        if is_new {
            self.slots.push(slot);
        }
        is_new
    }

    pub(super) fn bound(&self) -> usize {
        self.is_used.len()
    }
}

/// Everything that some classes refer to, directly or not.
pub(super) struct Usage<'a> {
    pub(super) tables: &'a Tables<'a>,
    pub(super) strings: Used,
    pub(super) types: Used,
    pub(super) protos: Used,
    pub(super) fields: Used,
    pub(super) methods: Used,
    pub(super) method_handles: Used,
    pub(super) call_sites: Used,
}

/// A table with more items than an instruction's 16 bits can name.
struct Overflow<'u> {
    what: &'static str,
    slots: &'u [Slot],
    most: usize,
    owner: fn(&Tables<'_>, Slot) -> Option<TypeKey>,
}

impl<'a> Usage<'a> {
    pub(super) fn of(tables: &'a Tables<'a>, classes: &[&Class]) -> Self {
        // Each share needs tables of its own, so there must not be many.
        const SHARES: usize = 8;
        const SMALLEST_SHARE: usize = 256;

        let shares = (3 * rayon::current_num_threads()).min(SHARES);
        let usages =
            classes.par_chunks(classes.len().div_ceil(shares).max(SMALLEST_SHARE)).map(|share| {
                let mut usage = Self::new(tables);
                share.iter().for_each(|class| usage.add_class(class));
                usage
            });
        usages.reduce_with(Self::union).unwrap_or_else(|| Self::new(tables))
    }

    fn union(mut self, mut other: Self) -> Self {
        for (own, other) in self.each_table().into_iter().zip(other.each_table()) {
            other.slots.iter().for_each(|&slot| _ = own.insert(slot));
        }
        self
    }

    fn each_table(&mut self) -> [&mut Used; 7] {
        let Self { strings, types, protos, fields, methods, method_handles, call_sites, .. } = self;
        [strings, types, protos, fields, methods, method_handles, call_sites]
    }

    fn new(tables: &'a Tables<'a>) -> Self {
        Self {
            tables,
            strings: Used::new(&tables.strings),
            types: Used::new(&tables.strings),
            protos: Used::new(&tables.protos),
            fields: Used::new(&tables.fields),
            methods: Used::new(&tables.methods),
            method_handles: Used::new(&tables.method_handles),
            call_sites: Used::new(&tables.call_sites),
        }
    }

    fn add_class(&mut self, class: &Class) {
        let types = [class.ty].into_iter().chain(class.superclass);
        types.chain(class.interfaces.iter().copied()).for_each(|ty| self.add_type(ty));
        self.add_strings([class.source_file]);
        self.add_annotations(&class.annotations);
        for field in &class.fields {
            self.add(Reference::Field(field.key));
            field.value.iter().for_each(|value| self.add_value(value));
            self.add_annotations(&field.annotations);
        }
        for method in &class.methods {
            self.add(Reference::Method(method.key));
            self.add_annotations(&method.annotations);
            method.parameter_annotations.iter().for_each(|set| self.add_annotations(set));
            let Some(code) = &method.code else { continue };
            self.add_strings(method.parameter_names.iter().copied());
            code.references.iter().for_each(|&(_, reference)| self.add(reference));
            let handlers = code.tries.iter().flat_map(|block| &block.handlers);
            handlers.filter_map(|handler| handler.exception).for_each(|ty| self.add_type(ty));
            for (_, event) in &code.debug {
                match *event {
                    DebugEvent::StartLocal { name, ty, signature, .. } => {
                        self.add_strings([name, signature]);
                        ty.into_iter().for_each(|ty| self.add_type(ty));
                    }
                    DebugEvent::SourceFile(name) => self.add_strings([name]),
                    _ => {}
                }
            }
        }
    }

    fn add_strings(&mut self, strings: impl IntoIterator<Item = Option<StringKey>>) {
        strings.into_iter().flatten().for_each(|string| _ = self.strings.insert(string.0));
    }

    #[inline]
    fn add_type(&mut self, ty: TypeKey) {
        if self.types.insert(ty.0) {
            self.strings.insert(ty.0);
        }
    }

    fn add(&mut self, reference: Reference) {
        let tables = self.tables;
        match reference {
            Reference::String(key) => _ = self.strings.insert(key.0),
            Reference::Type(key) => self.add_type(key),
            Reference::Proto(key) if self.protos.insert(key.0) => {
                let proto = tables.protos.get(key.0);
                self.strings.insert(proto.shorty.0);
                self.add_type(proto.return_type);
                proto.parameters.iter().for_each(|&ty| self.add_type(ty));
            }
            Reference::Field(key) if self.fields.insert(key.0) => {
                let id = tables.fields.get(key.0);
                self.add_type(id.class);
                self.strings.insert(id.name.0);
                self.add_type(id.ty);
            }
            Reference::Method(key) if self.methods.insert(key.0) => {
                let id = tables.methods.get(key.0);
                self.add_type(id.class);
                self.strings.insert(id.name.0);
                self.add(Reference::Proto(id.ty));
            }
            Reference::MethodHandle(key) if self.method_handles.insert(key.0) => {
                self.add(tables.method_handles.get(key.0).member);
            }
            Reference::CallSite(key) if self.call_sites.insert(key.0) => {
                tables.call_sites.get(key.0).values.iter().for_each(|value| self.add_value(value));
            }
            _ => {}
        }
    }

    fn add_annotations(&mut self, set: &[(Visibility, Annotation)]) {
        set.iter().for_each(|(_, annotation)| self.add_annotation(annotation));
    }

    fn add_annotation(&mut self, annotation: &Annotation) {
        self.add_type(annotation.ty);
        for (name, value) in &annotation.elements {
            self.strings.insert(name.0);
            self.add_value(value);
        }
    }

    fn add_value(&mut self, value: &Value) {
        match value {
            Value::Array(values) => values.iter().for_each(|value| self.add_value(value)),
            Value::Annotation(annotation) => self.add_annotation(annotation),
            _ => value.reference().into_iter().for_each(|reference| self.add(reference)),
        }
    }

    fn overflow(&self) -> Option<Overflow<'_>> {
        const ALL: usize = 1 << 16;
        let table = |what, slots, most, owner| Overflow { what, slots, most, owner };
        // The runtime keeps the last index of types and prototypes to mean "none".
        [
            table("method", &self.methods.slots, ALL, |t, slot| Some(t.methods.get(slot).class)),
            table("field", &self.fields.slots, ALL, |t, slot| Some(t.fields.get(slot).class)),
            table("type", &self.types.slots, ALL - 1, |_, slot| Some(TypeKey(slot))),
            table("prototype", &self.protos.slots, ALL - 1, |_, _| None),
            table("method handle", &self.method_handles.slots, ALL, |_, _| None),
            table("call site", &self.call_sites.slots, ALL, |_, _| None),
        ]
        .into_iter()
        .find(|table| table.slots.len() > table.most)
    }

    /// Fails if a table is too large, naming the packages that fill most of it.
    pub(super) fn check_size(&self) -> Result<()> {
        const PACKAGES_SHOWN: usize = 5;

        let Some(Overflow { what, slots, most, owner }) = self.overflow() else { return Ok(()) };
        let mut counts = HashMap::<_, usize>::default();
        for owner in slots.iter().filter_map(|&slot| owner(self.tables, slot)) {
            *counts.entry(package(self.tables.descriptor(owner).as_bytes())).or_default() += 1;
        }
        let mut counts: Vec<_> = counts.into_iter().collect();
        counts.sort_unstable_by_key(|&(package, count)| (Reverse(count), package));

        let error = Error::limit(format_args!(
            "too many {what} references for one DEX file: the {what} table needs {} entries and \
             holds {}",
            Grouped(slots.len()),
            Grouped(most)
        ));
        Err(counts.into_iter().take(PACKAGES_SHOWN).fold(error, |error, (package, count)| {
            let name = match package {
                [] => "the default package".to_owned(),
                _ => descriptor::to_java(&[b"L", package, b";"].concat()),
            };
            error.with_note(format_args!("{:>7} in {name}", Grouped(count)))
        }))
    }
}

/// The package of a type or of its elements, with slashes.
fn package(descriptor: &[u8]) -> &[u8] {
    let start = memchr::memchr(b'L', descriptor).map_or(0, |letter| letter + 1);
    descriptor.get(start..memchr::memrchr(b'/', descriptor).unwrap_or(0)).unwrap_or_default()
}

/// The lowest version of the format that has the instructions, method handles and names of `classes`.
pub(crate) fn first_version(tables: &Tables<'_>, classes: &[&Class]) -> Version {
    let usage = Usage::of(tables, classes);
    let fields = usage.fields.slots.iter().map(|&slot| tables.fields.get(slot).name);
    let methods = usage.methods.slots.iter().map(|&slot| tables.methods.get(slot).name);
    let mut names =
        fields.chain(methods).chain(usage.types.slots.iter().map(|&slot| StringKey(slot)));
    let is_space = |c| Version::V040.is_name_char(c) && !Version::V039.is_name_char(c);
    let lowest = if names.any(|name| tables.string(name).chars().flatten().any(is_space)) {
        Version::V040
    } else if usage.method_handles.slots.is_empty() {
        Version::V035
    } else {
        Version::V038
    };
    classes.par_iter().map(|class| class.first_version()).reduce(|| lowest, Version::max)
}

/// Cuts `classes` into the fewest runs of which each fits one file, unless it is a single class.
pub(crate) fn split_to_fit(tables: &Tables<'_>, classes: &[&Class]) -> Vec<Range<usize>> {
    let (mut runs, mut start) = (Vec::new(), 0);
    let mut usage = Usage::new(tables);
    for (position, class) in classes.iter().enumerate() {
        usage.add_class(class);
        if position > start && usage.overflow().is_some() {
            runs.push(start..position);
            (start, usage) = (position, Usage::new(tables));
            usage.add_class(class);
        }
    }
    runs.push(start..classes.len());
    runs
}
