//! Resolving every field and method reference of an app.

use rayon::prelude::*;

use super::program::{OBJECT, Program, Sought, Symbol};
use crate::classpath::Ancestry;
use crate::hiddenapi::{Row, Scope};
use crate::names::DexStr;
use crate::support::Budget;
use crate::support::error::InFile as _;
use crate::support::parallel::in_order;
use crate::{Error, Result};

/// A reference that leads out of the app.
pub(super) struct Reference<'a> {
    pub(super) symbol: Symbol,
    /// The member that it resolves to, if the lists have it.
    pub(super) row: Option<Row<'a>>,
}

/// The references that resolve to a listed member, and those that name no class of the app.
pub(super) fn resolve<'a>(program: &Program<'a>) -> Result<Vec<Reference<'a>>> {
    let units = (0..program.unit_count()).into_par_iter().with_max_len(1);
    let references = units.map(|unit| resolve_unit(program, unit).in_file(program.location(unit)));
    Ok(in_order(references)?.into_iter().flatten().collect())
}

/// The classes that a reference to one class leads through.
struct Path<'a> {
    class: DexStr<'a>,
    sought: Sought,
    is_in_app: bool,
    ancestry: Ancestry<'a>,
    /// The positions in `ancestry` of the classes that the lists have, with their rows.
    listed: Vec<(usize, Scope<'a>)>,
}

fn resolve_unit<'a>(program: &Program<'a>, unit: u32) -> Result<Vec<Reference<'a>>> {
    let (mut references, mut path) = (Vec::new(), None::<Path<'a>>);
    let mut scopes = foldhash::HashMap::default();
    let mut budget = Budget::for_work(program.dex(unit).data().len());
    for symbol in program.used(unit).filter(|&symbol| !program.is_own_method(symbol)) {
        let class = program.class_of(symbol);
        let sought = if symbol.is_method() { Sought::Method } else { Sought::Field };
        // The tables are sorted by class, so one path serves many references.
        path.take_if(|path| (path.class, path.sought) != (class, sought));
        let path = path.get_or_insert_with(|| {
            let is_array = class.as_bytes().starts_with(b"[");
            let ancestry = program.ancestry(if is_array { OBJECT } else { class }, sought);
            let outside = ancestry.descriptors().enumerate().filter(|&(_, class)| {
                program.app_class(class).is_none() && program.names.may_have(class)
            });
            let mut scope = |class: DexStr<'a>| {
                scopes.entry(class).or_insert_with(|| program.table.class(class.as_bytes())).clone()
            };
            let listed = outside
                .map(|(at, class)| (at, scope(class)))
                .filter(|it| !it.1.is_empty())
                .collect();
            Path { class, sought, is_in_app: program.app_class(class).is_some(), ancestry, listed }
        });
        budget.spend_alone(16 * path.ancestry.len()).map_err(|_| {
            Error::limit("the class hierarchy is out of all proportion to the file's size")
        })?;

        let row = path.resolve(program, symbol);
        if row.is_some() || !path.is_in_app {
            references.push(Reference { symbol, row });
        }
    }
    Ok(references)
}

impl<'a> Path<'a> {
    /// Asks the lists first: a hit is rare, and only then does it matter what the classes declare.
    fn resolve(&self, program: &Program<'a>, symbol: Symbol) -> Option<Row<'a>> {
        self.listed.first()?;
        let member = program.member_text(symbol);
        let (position, row) =
            self.listed.iter().find_map(|(at, scope)| Some((*at, scope.member(&member)?)))?;
        if position == 0 {
            return Some(row);
        }
        program.resolve_listed(&self.ancestry, &member, |position, _| {
            let found = self.listed.binary_search_by_key(&position, |&(at, _)| at).ok()?;
            self.listed[found].1.member(&member)
        })
    }
}
