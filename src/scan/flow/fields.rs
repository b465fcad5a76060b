//! What the app keeps in its fields, whichever object has them (field-based analysis).

use std::rc::Rc;

use super::cache::Cache;
use super::call_graph::CallGraph;
use super::context::{CLASS, Context, STRING};
use super::library::{self, Model};
use super::limits::{CONTAINER_USERS, NAME_WRITERS, WRITERS};
use super::summary::{Event, Fact, Store, Summaries, field_holding};
use super::term::{Op, Term, Traits};
use crate::analysis::graph::BlockId;
use crate::dex::read::Value;
use crate::dex::{Access, Opcode};
use crate::scan::program::{Program, Site, Symbol};

/// How many other reads in a term are examined for fields that are stored together.
const COMPANIONS: usize = 8;

/// Everything that the app stores in one field.
pub(super) struct Writers<'a> {
    /// The methods with a store, sorted.
    methods: Vec<Symbol>,
    stores: Vec<(Site, Store<'a>)>,
    /// The value that a static field starts with, if its class gives one.
    initial: Option<Term<'a>>,
    /// Whether a limit has kept some stores out.
    is_partial: bool,
}

impl Writers<'_> {
    /// Whether nothing is known of the field's value.
    pub(super) fn is_empty(&self) -> bool {
        self.stores.is_empty() && self.initial.is_none()
    }

    pub(super) fn store_count(&self) -> usize {
        self.stores.len()
    }

    pub(super) fn methods(&self) -> &[Symbol] {
        &self.methods
    }

    /// The method of each store that may be to an object which other code already has.
    pub(super) fn mutators(&self, program: &Program<'_>) -> impl Iterator<Item = Symbol> {
        let is_new =
            |store: &Store<'_>| store.object.is_some_and(|it| matches!(it.op(), Op::New(..)));
        let methods =
            self.stores.iter().filter(move |(_, store)| !is_new(store)).map(|it| it.0.method);
        methods.filter(|&it| !program.is_constructor(it))
    }

    /// Whether what is stored depends on who calls the methods that store it.
    pub(super) fn depends_on_callers(&self) -> bool {
        self.stores.iter().any(|(_, store)| store.value.has(Traits::PARAMETER))
    }
}

/// One possibility for a field's value.
pub(super) struct Stored<'a> {
    /// The instruction that puts it there, if one does.
    pub(super) site: Option<Site>,
    /// The read of the field, and those of others that are always stored with it, each with its
    /// value.
    pub(super) values: Vec<(Term<'a>, Term<'a>)>,
}

impl<'a> Stored<'a> {
    fn alone(site: Option<Site>, read: Term<'a>, value: Term<'a>) -> Self {
        Self { site, values: vec![(read, value)] }
    }
}

/// A list of items that are added to the container in a field, with the instruction that adds them.
pub(super) type Insertion<'a> = (Option<Site>, Term<'a>);

/// The fields that have been asked about.
pub(super) struct Fields<'a> {
    cx: Context<'a>,
    summaries: &'a Summaries<'a>,
    calls: &'a CallGraph<'a>,
    writers: Cache<Symbol, Rc<Writers<'a>>>,
    insertions: Cache<Symbol, &'a [Insertion<'a>]>,
}

impl<'a> Fields<'a> {
    pub(super) fn new(summaries: &'a Summaries<'a>, calls: &'a CallGraph<'a>) -> Self {
        let (writers, insertions) = Default::default();
        Self { cx: summaries.cx, summaries, calls, writers, insertions }
    }

    /// The app's field that a term reads.
    pub(super) fn read_by(&self, term: Term<'a>) -> Option<Symbol> {
        let (Op::Static(row) | Op::Field(row)) = term.op() else { return None };
        self.calls.definition(row)
    }

    /// The rows that lead to a field, and the methods with a `wanted` use of one, sorted.
    fn users(&self, field: Symbol, wanted: impl Fn(Site) -> bool) -> (Vec<Symbol>, Vec<Symbol>) {
        let (program, mut effort) = (self.cx.program, 0);
        let rows = program.references(field, &mut effort);
        let uses = rows.iter().flat_map(|&row| program.uses(row)).inspect(|_| effort += 1);
        let mut methods: Vec<_> = uses.filter(|&it| wanted(it)).map(|site| site.method).collect();
        self.cx.work.add(effort / 8);
        methods.sort_unstable();
        methods.dedup();
        (rows, methods)
    }

    /// Visits the facts of `methods`, unless they are more than `most`. Says whether it saw all.
    fn visit(
        &self,
        methods: &[Symbol],
        most: usize,
        mut visit: impl FnMut(Site, Fact<'a>),
    ) -> bool {
        let visit_method = |&method: &Symbol| {
            let summary = self.summaries.of(method)?;
            self.cx.work.add(summary.facts.all().len() / 16);
            summary
                .facts
                .all()
                .iter()
                .for_each(|&it| visit(Site { method, address: it.address }, it));
            Some(())
        };
        methods.len() <= most && methods.iter().filter_map(visit_method).count() == methods.len()
    }

    pub(super) fn writers(&self, field: Symbol) -> Rc<Writers<'a>> {
        self.writers.get_or_compute(field, || {
            let program = self.cx.program;
            let (rows, methods) = self.users(field, |site| {
                program.opcode(site).and_then(Opcode::field_access) == Some(Access::Put)
            });
            let holds_name = [STRING, CLASS].contains(&program.type_of(field));
            let mut stores = Vec::new();
            let most = if holds_name { NAME_WRITERS } else { WRITERS };
            let is_whole = self.visit(&methods, most, |site, fact| match fact.event {
                Event::Store(store) if rows.contains(&store.field) => stores.push((site, store)),
                _ => {}
            });
            let initial = self.initial_value(field);
            Rc::new(Writers { methods, stores, initial, is_partial: !is_whole })
        })
    }

    fn initial_value(&self, field: Symbol) -> Option<Term<'a>> {
        let (dex, terms) = (self.cx.program.dex(field.unit), self.cx.terms);
        let (position, value) = self.cx.program.initial_value(field)?;
        self.cx.work.add(position / 16);
        Some(match value {
            Value::String(index) => terms.text(dex.string(index).ok()?),
            Value::Type(index) => terms.class(dex.descriptor(index).ok()?),
            Value::Int(value) if value != 0 => terms.int(value),
            Value::Char(value) if value != 0 => terms.int(value.into()),
            Value::Short(value) if value != 0 => terms.int(value.into()),
            Value::Byte(value) if value != 0 => terms.int(value.into()),
            Value::Boolean(true) => terms.int(1),
            _ => return None,
        })
    }

    /// What the methods that use a field add to the container in it.
    pub(super) fn insertions(&self, field: Symbol) -> &'a [Insertion<'a>] {
        self.insertions.get_or_compute(field, || {
            let ty = self.cx.program.type_of(field);
            if !ty.as_bytes().starts_with(b"[") && !library::is_container(ty) {
                return &[];
            }
            let ((rows, methods), mut all) = (self.users(field, |_| true), Vec::new());
            let is_whole = self.visit(&methods, CONTAINER_USERS, |site, fact| match fact.event {
                Event::Insertion { field, items } if rows.contains(&field) => {
                    all.push((Some(site), items));
                }
                _ => {}
            });
            all.extend((!is_whole).then_some((None, Term::UNKNOWN)));
            self.cx.terms.keep_all(&all)
        })
    }

    /// Each call that reads the map in a field by a key: the call's site, conditions and result.
    pub(super) fn reads_by_key(&self, field: Symbol) -> Vec<(Site, Fact<'a>, Term<'a>)> {
        let ((rows, methods), mut reads) = (self.users(field, |_| true), Vec::new());
        self.visit(&methods, CONTAINER_USERS, |site, fact| {
            if let Event::Call(arguments @ &[map, _]) = fact.event
                && field_holding(map).is_some_and(|row| rows.contains(&row))
                && let Some(model @ Model::GetsByKey) = self.summaries.model_at(site)
            {
                reads.extend(model.result(self.cx, site, arguments).map(|it| (site, fact, it)));
            }
        });
        reads
    }

    /// Each value that is stored in the field that `read` reads. `context` is the term around it.
    pub(super) fn values(&self, read: Term<'a>, context: Term<'a>) -> Vec<Stored<'a>> {
        let Some(field) = self.read_by(read) else { return Vec::new() };
        let (program, writers) = (self.cx.program, self.writers(field));
        let companions = self.companions(read, context, &writers);
        let possibility = |&(site, store): &(Site, Store<'a>)| {
            let with = companions.iter().filter_map(|(other, others)| {
                Some((*other, self.stored_with(site, store, others)?))
            });
            let shared = |(read, value)| (read, self.cx.terms.make(Op::Shared, &[value]));
            let values = [(read, store.value)].into_iter().chain(with).map(shared).collect();
            Stored { site: Some(site), values }
        };
        let mut all: Vec<_> = writers.stores.iter().map(possibility).collect();

        // A number is zero until something is stored. An initialiser that always stores it comes
        // first.
        let is_number = program.type_of(field).as_bytes().len() == 1;
        let is_set_first = || {
            writers.stores.iter().any(|(site, store)| {
                program.is_initialiser(site.method) && self.always_stores(site.method, store.field)
            })
        };
        let initial =
            writers.initial.or(is_number.then_some(Term::ZERO)).filter(|_| !is_set_first());
        let unseen = writers.is_partial.then(|| self.cx.unknown(read));
        all.extend(initial.into_iter().chain(unseen).map(|it| Stored::alone(None, read, it)));
        all
    }

    /// As [`Self::values`] for a container whose items are wanted. What is added to it later counts
    /// as a container of its own, and stands for the items that were left to be filled in.
    pub(super) fn contents(&self, read: Term<'a>, context: Term<'a>) -> Vec<Stored<'a>> {
        let mut all = self.values(read, context);
        let insertions = self.read_by(read).map_or(&[][..], |field| self.insertions(field));
        if !insertions.is_empty() {
            for (_, value) in all.iter_mut().map(|stored| &mut stored.values[0]) {
                *value = match value.base().op() {
                    Op::List { .. } if value.base().operands().is_empty() => Term::NEVER,
                    _ => self.cx.terms.replace(*value, &[(Term::UNSET, Term::NEVER)]),
                };
            }
            all.extend(insertions.iter().map(|&(site, items)| Stored::alone(site, read, items)));
        }
        all
    }

    /// Whether every path through a method to a return passes a store to `field`.
    fn always_stores(&self, method: Symbol, field: Symbol) -> bool {
        let Some(summary) = self.summaries.of(method) else { return false };
        self.cx.work.add(summary.graph.size() / 16);
        let mut has_store = vec![false; summary.graph.block_count()];
        for (address, _) in summary.facts.stores().filter(|(_, store)| store.field == field) {
            has_store[summary.graph.block_at(address).index()] = true;
        }
        has_store[BlockId::ENTRY.index()]
            || !summary.graph.returns_from(BlockId::ENTRY, |_, to| !has_store[to.index()])
    }

    /// The other reads in `context` of the same object, or of static fields, that only methods
    /// among `writers` store.
    fn companions(
        &self,
        read: Term<'a>,
        context: Term<'a>,
        writers: &Writers<'a>,
    ) -> Vec<(Term<'a>, Rc<Writers<'a>>)> {
        let mut reads = Vec::new();
        self.cx.terms.for_each_part(context, Traits::OPAQUE, |part| {
            if matches!(part.op(), Op::Static(_) | Op::Field(_))
                && part != read
                && part.operands() == read.operands()
                && reads.len() < COMPANIONS
                && !reads.contains(&part)
            {
                reads.push(part);
            }
        });
        let companion = |other| {
            let (field, others) = self.read_by(other).map(|it| (it, self.writers(it)))?;
            let is_subset =
                others.methods.iter().all(|it| writers.methods.binary_search(it).is_ok());
            (is_subset && others.initial.is_none() && self.insertions(field).is_empty())
                .then_some((other, others))
        };
        reads.into_iter().filter_map(companion).collect()
    }

    /// The value of the store among `others` that belongs with `store`, if only one does.
    fn stored_with(&self, site: Site, store: Store<'a>, others: &Writers<'a>) -> Option<Term<'a>> {
        let graph = &self.summaries.of(site.method)?.graph;
        self.cx.work.add(others.stores.len() / 8);
        let mut beside: Vec<_> = (others.stores.iter())
            .filter(|(at, other)| at.method == site.method && other.object == store.object)
            .collect();
        if beside.len() > 1 {
            beside.retain(|(at, _)| graph.block_at(at.address) == graph.block_at(site.address));
        }
        let [(_, only)] = beside[..] else { return None };
        Some(only.value)
    }
}

#[cfg(test)]
mod tests {
    use super::super::testing::{class, method, symbol, with_reducer};
    use super::*;

    /// How many of the possibilities for a field are known and how many not, if each of `count`
    /// methods has `body`.
    fn possibilities(ty: &str, count: usize, body: &str, is_container: bool) -> (usize, usize) {
        let body = body.replace("FIELD", &format!("LMain;->f:{ty}"));
        let methods: String =
            (0..count).map(|n| method(&format!("static m{n}()V"), &body)).collect();
        with_reducer(&[class("LMain;", &format!(".field static f:{ty}\n{methods}"))], |reducer| {
            let (cx, fields) = (reducer.cx, &reducer.fields);
            let read = cx.terms.leaf(Op::Static(symbol(cx, &format!("LMain;->f:{ty}"))));
            let all =
                if is_container { fields.contents(read, read) } else { fields.values(read, read) };
            let unknown = all.iter().filter(|it| it.values[0].1.is_unknown()).count();
            (all.len() - unknown, unknown)
        })
    }

    #[test]
    fn one_writer_too_many_makes_the_value_unknown() {
        let store = "const-string v0, \"a\" | sput-object v0, FIELD";
        for (ty, most) in [("Ljava/lang/Object;", WRITERS), ("Ljava/lang/String;", NAME_WRITERS)] {
            assert_eq!(possibilities(ty, most, store, false), (most, 0));
            assert_eq!(possibilities(ty, most + 1, store, false), (0, 1));
        }
    }

    #[test]
    fn one_user_too_many_makes_the_contents_unknown() {
        let add = "sget-object v0, FIELD | const/4 v1, 0 | const-string v2, \"a\" | aput-object v2, v0, v1";
        let ty = "[Ljava/lang/String;";
        assert_eq!(possibilities(ty, CONTAINER_USERS, add, true), (CONTAINER_USERS, 0));
        assert_eq!(possibilities(ty, CONTAINER_USERS + 1, add, true), (0, 1));
    }
}
