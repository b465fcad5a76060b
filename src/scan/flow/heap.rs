//! Values that are kept in static and instance fields.

use std::rc::Rc;

use super::Analysis;
use super::reduce::{Open, Reduced};
use super::summary::Store;
use super::term::{Identity, Op, Operands, Term, Traits};
use crate::analysis::graph::BlockId;
use crate::dex::read::Value;
use crate::dex::{Access, Opcode};
use crate::scan::program::{Site, Symbol};

/// A field that more methods than this store to holds no name or class worth following.
const WRITERS: usize = 64;

/// Everything that the app stores in one field.
#[derive(Default)]
pub(super) struct Writers {
    /// The methods with a store, sorted. If they are too many, `stores` is empty.
    methods: Vec<Symbol>,
    stores: Vec<(Symbol, Store)>,
    /// The value that a static field starts with, if its class gives one.
    initial: Option<Term>,
}

/// One possibility for a field's value.
pub(super) struct Stored {
    /// The store, unless the value is there from the start.
    pub(super) site: Option<Site>,
    /// The field that was read, and others that are always stored with it, each with its value.
    pub(super) values: Vec<(Term, Term)>,
}

impl Analysis<'_> {
    fn writers(&mut self, field: Symbol) -> Rc<Writers> {
        if let Some(known) = self.writers.get(&field) {
            return Rc::clone(known);
        }
        let program = self.program;
        let is_store =
            |site: &Site| program.opcode(*site).and_then(Opcode::field_access) == Some(Access::Put);
        let mut effort = 0;
        let rows = program.references(field, &mut effort);
        let uses = rows.iter().flat_map(|&row| program.uses(row)).inspect(|_| effort += 1);
        let mut methods: Vec<_> = uses.filter(is_store).map(|site| site.method).collect();
        self.terms.work += effort / 8;
        methods.sort_unstable();
        methods.dedup();

        let mut stores = Vec::new();
        for &method in if methods.len() <= WRITERS { &methods[..] } else { &[] } {
            if let Some(summary) = self.summary(method) {
                self.terms.work += summary.facts.stores.len() / 8;
                let own = summary.facts.stores.iter().filter(|store| rows.contains(&store.field));
                stores.extend(own.map(|&store| (method, store)));
            }
        }
        let initial = self.initial_value(field);
        Rc::clone(self.writers.entry(field).or_insert(Rc::new(Writers {
            methods,
            stores,
            initial,
        })))
    }

    fn initial_value(&mut self, field: Symbol) -> Option<Term> {
        let dex = self.program.dex(field.unit);
        let (position, value) = self.program.initial_value(field)?;
        self.terms.work += position / 16;
        Some(match value {
            Value::String(index) => self.terms.text(dex.string(index).ok()?),
            Value::Type(index) => self.terms.class(dex.descriptor(index).ok()?),
            Value::Int(value) if value != 0 => self.terms.int(value),
            Value::Char(value) if value != 0 => self.terms.int(value.into()),
            Value::Boolean(true) => self.terms.int(1),
            _ => return None,
        })
    }

    fn is_initialiser(&self, method: Symbol) -> bool {
        self.program.name_of(method).as_bytes().starts_with(b"<")
    }

    /// Reduces the read of a field.
    pub(super) fn reduce_field(&mut self, read: Term, reference: Symbol) -> Reduced {
        let Some(field) = self.definition(reference) else { return self.unknown(read).into() };
        let writers = self.writers(field);
        let is_constant =
            !writers.stores.iter().any(|it| self.terms.has(it.1.value, Traits::PARAMETER));
        let from_stores = |read| match is_constant {
            true => Reduced::needing(read, Open::Constant(read)),
            false => Reduced::needing(read, Open::Stored(read)),
        };
        if writers.stores.is_empty() && writers.initial.is_none() {
            return self.unknown(read).into();
        }
        if self.terms.operands(read).is_empty() {
            return from_stores(read);
        }

        let mut object = self.terms.operand(read, 0);
        while !self.is_exhausted() {
            let reduced = self.reduce(object);
            let read = self.terms.make(Op::Field(field), &[reduced.term]);
            let inner = self.terms.operand(reduced.term, 0);
            object = match (reduced.need, self.terms.op(reduced.term)) {
                (Some(_), _) if is_constant && writers.stores.len() == 1 => {
                    return from_stores(read);
                }
                (Some(need), _) => return Reduced { term: read, need: Some(need.for_object()) },
                (None, Op::Never | Op::Int { .. }) => return Term::NEVER.into(),
                (None, Op::With(stored)) if self.definition(stored) == Some(field) => {
                    return self.reduce(self.terms.operand(reduced.term, 1));
                }
                (None, Op::With(_)) => inner,
                (None, Op::After(method)) => self.after(reduced.term, method, &writers),
                (None, Op::Shared) if writers.methods.iter().all(|&it| self.is_initialiser(it)) => {
                    inner
                }
                (None, _) => return from_stores(read),
            };
        }
        Term::UNKNOWN.into()
    }

    /// The object as a method leaves it, if that method may store the field, and else as it was.
    fn after(&mut self, term: Term, method: Symbol, writers: &Writers) -> Term {
        let arguments = Operands::from_slice(self.terms.operands(term));
        let may_store = |it: &Symbol| {
            self.program.is_constructor(*it) || writers.methods.binary_search(it).is_ok()
        };
        let target = self.program.definition(method).filter(may_store);
        match target.and_then(|target| self.summary(target)) {
            Some(summary) => {
                self.terms.substitute(summary.receiver, &arguments, Some(Identity::Of(term)))
            }
            None => arguments[0],
        }
    }

    /// Each value that `read` may give. `context` is the term around it.
    pub(super) fn stored_values(&mut self, read: Term, context: Term) -> Vec<Stored> {
        let (Op::Static(reference) | Op::Field(reference)) = self.terms.op(read) else {
            return Vec::new();
        };
        let Some(field) = self.definition(reference) else { return Vec::new() };
        let writers = self.writers(field);
        let companions = self.companions(read, context, &writers);

        let mut possibilities = Vec::new();
        for &(method, store) in &writers.stores {
            let mut values = vec![(read, store.value)];
            for (other, others) in &companions {
                values.extend(self.stored_with(method, store, others).map(|value| (*other, value)));
            }
            for (_, value) in &mut values {
                *value = self.terms.make(Op::Shared, &[*value]);
            }
            possibilities
                .push(Stored { site: Some(Site { method, address: store.address }), values });
        }
        // A number is zero until something is stored. An initialiser that always stores it comes
        // first.
        let is_number = self.program.type_of(field).as_bytes().len() == 1;
        let is_set_first = writers.stores.iter().any(|&(method, store)| {
            self.is_initialiser(method) && self.always_stores(method, store.field)
        });
        let initial = writers.initial.or(is_number.then_some(Term::ZERO)).filter(|_| !is_set_first);
        possibilities
            .extend(initial.map(|value| Stored { site: None, values: vec![(read, value)] }));
        possibilities
    }

    /// Whether every path through a method to a return passes a store to `field`.
    fn always_stores(&mut self, method: Symbol, field: Symbol) -> bool {
        let Some(summary) = self.summary(method) else { return false };
        self.terms.work += summary.graph.size() / 16;
        let mut has_store = vec![false; summary.graph.block_count()];
        for store in summary.facts.stores.iter().filter(|store| store.field == field) {
            has_store[summary.graph.block_at(store.address).index()] = true;
        }
        has_store[BlockId::ENTRY.index()]
            || !summary.graph.returns_from(BlockId::ENTRY, |_, to| !has_store[to.index()])
    }

    /// The other reads in `context` of the same object, or of static fields, that only methods
    /// among `writers` store.
    fn companions(
        &mut self,
        read: Term,
        context: Term,
        writers: &Writers,
    ) -> Vec<(Term, Rc<Writers>)> {
        let mut reads = Vec::new();
        self.terms.rewrite(context, Traits::OPAQUE, |terms, part| {
            if let Op::Static(field) | Op::Field(field) = terms.op(part)
                && part != read
                && terms.operands(part) == terms.operands(read)
                && reads.len() < 8
                && !reads.contains(&(part, field))
            {
                reads.push((part, field));
            }
            None
        });
        let mut companions = Vec::new();
        for (other, reference) in reads {
            let others = self.definition(reference).map(|field| self.writers(field));
            let is_subset = |others: &Rc<Writers>| {
                others.initial.is_none()
                    && others.methods.iter().all(|it| writers.methods.binary_search(it).is_ok())
            };
            companions.extend(others.filter(is_subset).map(|others| (other, others)));
        }
        companions
    }

    /// The value of the store among `others` that belongs with `store`, if only one does.
    fn stored_with(&mut self, method: Symbol, store: Store, others: &Writers) -> Option<Term> {
        let graph = &self.summary(method)?.graph;
        self.terms.work += others.stores.len() / 8;
        let is_beside =
            |other: &&(Symbol, Store)| other.0 == method && other.1.object == store.object;
        let mut beside: Vec<_> =
            others.stores.iter().filter(is_beside).map(|other| other.1).collect();
        if beside.len() > 1 {
            beside.retain(|other| graph.block_at(other.address) == graph.block_at(store.address));
        }
        let [only] = beside[..] else { return None };
        Some(only.value)
    }
}
