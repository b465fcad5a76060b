//! The rows of a DEX file's tables that a query names.

use std::sync::Arc;

use foldhash::HashMap;
use rayon::prelude::*;

use super::program::{Program, is_array};
use super::query::{NameQuery, Naming, Query, StringQuery};
use crate::Result;
use crate::classpath::{ClassId, Link};
use crate::dex::read::{Dex, Spelling, Value};
use crate::dex::{
    CallSiteIndex, FieldIndex, MemberIndex, MethodHandleIndex, MethodIndex, ReferenceKind,
    StringIndex, TypeIndex,
};
use crate::names::{DexStr, signature};
use crate::support::Budget;
use crate::support::error::InFile as _;
use crate::support::parallel::in_order;

/// What a row stands for.
#[derive(Clone)]
pub(super) struct Hit {
    pub(super) target: Arc<str>,
    /// The subclass that the row names, if the target is inherited.
    pub(super) through: Option<Arc<str>>,
}

/// The hits of one table. Nearly every look-up fails, so that is made cheap.
#[derive(Default)]
pub(super) struct Rows {
    is_hit: Vec<bool>,
    hits: HashMap<u32, Hit>,
}

#[derive(Default)]
pub(super) struct Hits {
    pub(super) strings: Rows,
    pub(super) types: Rows,
    fields: Rows,
    pub(super) methods: Rows,
}

impl Rows {
    /// `test` gets each of `count` rows, and memory for its own use.
    fn find(
        count: u32,
        test: impl Fn(u32, &mut Vec<u8>) -> Result<Option<Hit>> + Sync,
    ) -> Result<Self> {
        let tested =
            (0..count).into_par_iter().with_min_len(1024).map_init(Vec::new, |scratch, row| {
                test(row, scratch).map(|hit| hit.map(|hit| (row, hit))).transpose()
            });
        let hits: HashMap<_, _> = in_order(tested.flatten_iter())?.into_iter().collect();
        let mut is_hit = vec![false; if hits.is_empty() { 0 } else { count as usize }];
        hits.keys().for_each(|&row| is_hit[row as usize] = true);
        Ok(Self { is_hit, hits })
    }

    #[inline]
    pub(super) fn get(&self, row: u32) -> Option<&Hit> {
        self.is_hit.get(row as usize).filter(|&&it| it).and_then(|_| self.hits.get(&row))
    }

    pub(super) fn is_empty(&self) -> bool {
        self.hits.is_empty()
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (u32, &Hit)> {
        (0..self.is_hit.len() as u32).filter_map(|row| Some((row, self.get(row)?)))
    }
}

impl Hits {
    pub(super) fn of_each_file(program: &Program<'_>, query: &Query) -> Result<Vec<Self>> {
        let each = |find: &(dyn Fn(&Dex<'_>) -> Result<Self> + Sync)| {
            in_order(program.files.par_iter().map(|file| find(&file.dex).in_file(file.location)))
        };
        match query {
            Query::Strings(query) => {
                each(&|dex| Ok(Self { strings: strings(dex, query)?, ..Self::default() }))
            }
            Query::Names(query) => {
                let search = Search::new(program, query);
                each(&|dex| search.hits(dex))
            }
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        [&self.strings, &self.types, &self.fields, &self.methods].into_iter().all(Rows::is_empty)
    }

    pub(super) fn member(&self, member: MemberIndex) -> Option<&Hit> {
        match member {
            MemberIndex::Field(FieldIndex(row)) => self.fields.get(row),
            MemberIndex::Method(MethodIndex(row)) => self.methods.get(row),
        }
    }

    /// Visits what an instruction's index leads to, with the table that has it.
    #[inline]
    pub(super) fn in_reference(
        &self,
        dex: &Dex<'_>,
        (kind, row): (ReferenceKind, u32),
        budget: &Budget,
        visit: &mut impl FnMut(ReferenceKind, &Hit),
    ) -> Result<()> {
        let hit = match kind {
            ReferenceKind::String => self.strings.get(row),
            ReferenceKind::Type => self.types.get(row),
            ReferenceKind::Field => self.fields.get(row),
            ReferenceKind::Method => self.methods.get(row),
            ReferenceKind::MethodHandle => {
                self.member(dex.method_handle(MethodHandleIndex(row))?.member)
            }
            ReferenceKind::CallSite => {
                let mut values = dex.call_site(CallSiteIndex(row))?.iter();
                return values.try_for_each(|value| self.in_value(dex, value?, budget, visit));
            }
            ReferenceKind::Proto => None,
        };
        hit.into_iter().for_each(|hit| visit(kind, hit));
        Ok(())
    }

    /// As [`Hits::in_reference`], for a constant. The reader bounds how deep it is nested.
    pub(super) fn in_value(
        &self,
        dex: &Dex<'_>,
        value: Value<'_>,
        budget: &Budget,
        visit: &mut impl FnMut(ReferenceKind, &Hit),
    ) -> Result<()> {
        budget.spend(size_of::<Value<'_>>())?;
        let reference = match value {
            Value::String(it) => (ReferenceKind::String, it.0),
            Value::Type(it) => (ReferenceKind::Type, it.0),
            Value::Field(it) | Value::Enum(it) => (ReferenceKind::Field, it.0),
            Value::Method(it) => (ReferenceKind::Method, it.0),
            Value::MethodHandle(it) => (ReferenceKind::MethodHandle, it.0),
            Value::Array(values) => {
                return values.iter().try_for_each(|it| self.in_value(dex, it?, budget, visit));
            }
            Value::Annotation(annotation) => {
                annotation
                    .elements()
                    .try_for_each(|it| self.in_value(dex, it?.1, budget, visit))?;
                (ReferenceKind::Type, annotation.ty().0)
            }
            _ => return Ok(()),
        };
        self.in_reference(dex, reference, budget, visit)
    }
}

fn strings(dex: &Dex<'_>, query: &StringQuery) -> Result<Rows> {
    let budget = dex.budget();
    Rows::find(dex.header().string_ids.size, |row, _| {
        let string = dex.string(StringIndex(row))?;
        charge(&budget, string.as_bytes())?;
        let text = string.to_string_lossy();
        Ok(query.matches(&text).then(|| Hit { target: text.into(), through: None }))
    })
}

/// Many rows may share one long text. Short ones are free, so that threads do not contend.
fn charge(budget: &Budget, text: &[u8]) -> Result<()> {
    const FREE_LENGTH: usize = 256;
    if text.len() > FREE_LENGTH { budget.spend(text.len()) } else { Ok(()) }
}

struct Search<'s> {
    program: &'s Program<'s>,
    query: &'s NameQuery,
    /// For each class, whether the query may name a member of it or of a supertype.
    is_concerned: Vec<Option<bool>>,
}

impl<'s> Search<'s> {
    fn new(program: &'s Program<'s>, query: &'s NameQuery) -> Self {
        let ids = program.loader.path().ids();
        let mut search = Self { program, query, is_concerned: vec![None; ids.len()] };
        ids.for_each(|id| _ = search.settle(id));
        search
    }

    /// Recurses no deeper than the hierarchy's bounded depth.
    fn settle(&mut self, class: ClassId) -> bool {
        if let Some(known) = self.is_concerned[class.index()] {
            return known;
        }
        let program = self.program;
        let is_concerned = self.query.concerns(&program.class_name(Link::Known(class)))
            || program.loader.path().supertypes(class).any(|link| match link {
                Link::Known(id) => self.settle(id),
                Link::Missing(name) => self.query.concerns(&program.type_name(name)),
            });
        *self.is_concerned[class.index()].insert(is_concerned)
    }

    fn hits(&self, dex: &Dex<'_>) -> Result<Hits> {
        let (program, header, budget) = (self.program, dex.header(), dex.budget());
        let types = Rows::find(header.type_ids.size, |row, _| {
            let descriptor = dex.descriptor(TypeIndex(row))?.as_bytes();
            charge(&budget, descriptor)?;
            let element = &descriptor[descriptor.iter().take_while(|&&it| it == b'[').count()..];
            let name = program.type_name(DexStr::new(element));
            Ok(self.query.names_class(&name).then(|| Hit { target: name.into(), through: None }))
        })?;
        // For each type, its class if the query may name a member of that.
        let concerned = (0..header.type_ids.size).into_par_iter().with_min_len(1024).map(|row| {
            let class = program.loader.path().link_to(dex.descriptor(TypeIndex(row)).ok()?);
            let is_concerned = match class {
                Link::Known(id) => self.is_concerned[id.index()] == Some(true),
                Link::Missing(name) => {
                    is_array(name) || self.query.concerns(&program.type_name(name))
                }
            };
            is_concerned.then_some(class)
        });
        let concerned: Vec<_> = concerned.collect();
        if concerned.iter().all(Option::is_none) {
            return Ok(Hits { types, ..Hits::default() });
        }

        let spelling = Spelling::new(dex)?;
        let test = |class: TypeIndex, index, text: &mut Vec<u8>| {
            let Some(&Some(class)) = concerned.get(class.0 as usize) else { return Ok(None) };
            text.clear();
            spelling.write_member(index, text)?;
            charge(&budget, text).map(|()| self.member(class, text))
        };
        let fields = Rows::find(header.field_ids.size, |row, text| {
            test(dex.field_id(FieldIndex(row))?.class, MemberIndex::Field(FieldIndex(row)), text)
        })?;
        let methods = Rows::find(header.method_ids.size, |row, text| {
            test(
                dex.method_id(MethodIndex(row))?.class,
                MemberIndex::Method(MethodIndex(row)),
                text,
            )
        })?;
        Ok(Hits { types, fields, methods, strings: Rows::default() })
    }

    /// A supertype whose members are not at hand may or may not have `member`. It counts if the
    /// query says that it has, or if it is the nearest that can.
    fn member(&self, class: Link<'_>, member: &[u8]) -> Option<Hit> {
        let (program, query) = (self.program, self.query);
        if !program.is_mapped() && !query.may_name(&signature::spell(member)) {
            return None;
        }
        let lineage = program.lineage(class, member);
        let (own_name, member) =
            (program.class_name(class), program.member_name(lineage.owner, member));
        let target = |class: &str| format!("{class}->{member}").into();
        if query.naming(&own_name, &member).is_some()
            || own_name.starts_with('[') && query.names_class(own_name.trim_start_matches('['))
        {
            return Some(Hit { target: target(&own_name), through: None });
        }
        lineage.sharers.iter().find_map(|&supertype| {
            let name = program.class_name(supertype);
            let counts =
                query.naming(&name, &member)? == Naming::ByName || supertype == lineage.owner;
            counts.then(|| Hit { target: target(&name), through: Some(own_name.as_ref().into()) })
        })
    }
}
