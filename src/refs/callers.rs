//! The callers of the methods that have a use, level by level.
//!
//! Each method is expanded once, at the first level that has it, so recursion ends. Past the first
//! level the calls of an overridden method are listed once too, or each of a thousand lambdas would
//! have them all.

use std::sync::Arc;

use foldhash::HashSet;
use rayon::prelude::*;

use super::Reference;
use super::hits::{Hit, Hits};
use super::program::Program;
use super::uses::{Use, reference};
use crate::Result;
use crate::analysis::references::{References as Index, Site, Symbol};
use crate::classpath::{Link, Sought};
use crate::dex::{InvokeKind, MemberKind, Opcode, ReferenceKind};
use crate::support::{Budget, limits};

struct Callers<'c> {
    program: &'c Program<'c>,
    hits: &'c [Hits],
    index: Index<'c>,
    /// The rows whose calls are listed under an override.
    dispatched: HashSet<Symbol>,
    budget: Budget,
}

/// What can run one method.
#[derive(Default)]
struct Calls {
    uses: Vec<Use>,
    /// The overridden methods whose calls are listed elsewhere.
    repeated: Vec<Arc<str>>,
}

/// `uses`, and `depth` levels of callers, of which they are the first.
pub(super) fn follow(
    program: &Program<'_>,
    hits: &[Hits],
    mut uses: Vec<Use>,
    depth: u32,
) -> Result<Vec<Reference>> {
    if depth > 0 && hits.iter().any(|it| !it.is_empty()) {
        let size = program.files.iter().map(|file| file.dex.bytes().len()).sum();
        let (index, budget) =
            (Index::new(&program.files, |_, _| true)?, Budget::of_steps(limits::expansion(size)));
        Callers { program, hits, index, dispatched: HashSet::default(), budget }
            .extend(&mut uses, depth)?;
    } else {
        sort(&mut uses);
    }
    Ok(uses.into_iter().map(|(_, reference)| reference).collect())
}

fn sort(uses: &mut [Use]) {
    uses.par_sort_by(|a, b| a.1.target.cmp(&b.1.target));
}

impl<'c> Callers<'c> {
    fn extend(&mut self, uses: &mut Vec<Use>, depth: u32) -> Result<()> {
        let mut expanded = HashSet::default();
        for (unit, hits) in (0..).zip(self.hits) {
            for (row, hit) in hits.methods.iter() {
                let method = Symbol::method(unit, row);
                if self.index.definition(method).is_some() && expanded.insert(method) {
                    uses.extend(self.calls(method, &hit.target, 1)?.uses);
                }
            }
        }
        sort(uses);
        let mut next = 0;
        while let Some((site, reference)) = uses.get_mut(next).filter(|it| it.1.depth < depth) {
            next += 1;
            if expanded.insert(site.method) {
                let name = Arc::from(self.program.signature(site.method)?);
                let calls = self.calls(site.method, &name, reference.depth + 1)?;
                let start = uses.len();
                uses.extend(calls.uses);
                uses[next - 1].1.also_called_as = calls.repeated;
                uses[next - 1].1.expands = Some(start..uses.len());
            }
        }
        Ok(())
    }

    /// The instructions that can run a method which the program defines.
    fn calls(&mut self, method: Symbol, target: &Arc<str>, depth: u32) -> Result<Calls> {
        let program = self.program;
        let (class, member) = program.row(method)?;
        let is_virtual = self
            .index
            .definition(method)
            .is_some_and(|it| it.member.kind == MemberKind::VirtualMethod);
        let supertypes =
            if is_virtual { self.supertypes_of_heirs(class, &member)? } else { HashSet::default() };
        let own = [program.loader.path().descriptor(class)];
        let namesakes = self.index.namesakes(method, member.starts_with(b"<").then_some(&own[..]));
        self.budget.spend_alone(namesakes.effort)?;

        let mut calls = Calls::default();
        // At the first level, the uses of a row that has matched are there already.
        let is_new =
            |row: &Symbol| depth > 1 || self.hits[row.unit as usize].member(row.index).is_none();
        for row in namesakes.rows.into_iter().filter(is_new) {
            let named = program.loader.path().link_to(self.index.class_of(row));
            let is_linked = named == class || program.lineage(named, &member).owner == class;
            if !is_linked && !supertypes.contains(&named) {
                continue;
            }
            let through = (is_linked && named != class).then(|| program.class_name(named).into());
            let overridden =
                (!is_linked).then(|| program.signature(row)).transpose()?.map(Arc::from);
            if overridden.is_some() && !self.dispatched.insert(row) && depth > 1 {
                calls.repeated.extend(overridden);
                continue;
            }
            for site in self.index.uses(row) {
                let hit = Hit { target: target.clone(), through: through.clone() };
                let Some((opcode, found)) = self.at(site, hit)? else { continue };
                self.budget.spend_alone(size_of::<Use>() + found.method.len())?;
                let may_dispatch = !matches!(
                    opcode.invoke_kind(),
                    Some(InvokeKind::Super | InvokeKind::Direct | InvokeKind::Static)
                );
                if is_linked || may_dispatch {
                    calls
                        .uses
                        .push((site, Reference { overridden: overridden.clone(), depth, ..found }));
                }
            }
        }
        calls.uses.sort_by_key(|(site, _)| *site);
        calls.repeated.sort_unstable();
        calls.repeated.dedup();
        Ok(calls)
    }

    /// The types through which a call can reach the method: the supertypes of its class, and the
    /// interfaces that a subclass implements by inheriting it.
    fn supertypes_of_heirs(&mut self, class: Link<'c>, member: &[u8]) -> Result<HashSet<Link<'c>>> {
        let (path, mut supertypes) = (self.program.loader.path(), HashSet::default());
        let (mut pending, mut seen) = (Vec::from_iter(class.known()), HashSet::default());
        while let Some(heir) = pending.pop() {
            let ancestry = path.ancestry(Link::Known(heir), Sought::Method);
            self.budget.spend_alone(ancestry.len() + path.subtypes(heir).len())?;
            supertypes.extend(ancestry.supertypes().iter().map(|it| it.class));
            let inherits = |&id: &_| {
                seen.insert(id) && path.declarations(id).is_ok_and(|it| it.find(member).is_none())
            };
            pending.extend(path.subtypes(heir).iter().copied().filter(inherits));
        }
        Ok(supertypes)
    }

    fn at(&self, site: Site, hit: Hit) -> Result<Option<(Opcode, Reference)>> {
        let class = self
            .index
            .definition(site.method)
            .and_then(|it| self.program.dex(site.method.unit).class(it.class));
        let Some((class, code)) = class.zip(self.index.code(site.method)) else { return Ok(None) };
        self.budget.spend(code.units().len())?;
        let opcode = Opcode(code.units()[site.address as usize][0]);
        let table = opcode
            .reference()
            .filter(|&it| it == ReferenceKind::Method)
            .unwrap_or(ReferenceKind::MethodHandle);
        let position = self.program.positions(site.method, &class, &code)?(site.address);
        Ok(Some((opcode, reference(self.program, site, &code, table, hit, position))))
    }
}
