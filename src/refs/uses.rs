//! The instructions of one DEX file that name a row which has matched.

use rayon::prelude::*;

use super::hits::{Hit, Hits};
use super::mentions;
use super::program::{Position, Program};
use super::{Mention, Reference, UseKind};
use crate::analysis::references::{Site, Symbol, for_each_reference};
use crate::dex::read::{ClassDef, Code, Member};
use crate::dex::{Access, Opcode, ReferenceKind};
use crate::support::Budget;
use crate::support::error::InFile as _;
use crate::support::monitor::confine;
use crate::{Error, Result};

pub(super) type Use = (Site, Reference);

#[derive(Default)]
pub(super) struct Part {
    pub(super) uses: Vec<Use>,
    pub(super) mentions: Vec<Mention>,
    /// The first, if some classes could not be searched to their end.
    pub(super) fault: Option<Error>,
}

pub(super) fn find(program: &Program<'_>, unit: u32, hits: &Hits) -> Result<Part> {
    if hits.is_empty() {
        return Ok(Part::default());
    }
    let (dex, location) = (program.dex(unit), &program.locations[unit as usize]);
    let (classes, budget) = (dex.classes().collect::<Vec<_>>(), dex.budget());
    let search = |class: &ClassDef| {
        let mut part = Part::default();
        let mut note = |outcome: Result<()>| -> Result<()> {
            part.fault = part.fault.take().or(confine(outcome)?.err());
            Ok(())
        };
        note(mentions::find(program, unit, class, hits, &budget, &mut part.mentions))?;
        let members = dex.members(class).into_iter().flatten().flatten();
        for method in members.filter(|it| it.code_offset != 0) {
            note(in_method(program, unit, class, &method, hits, &budget, &mut part.uses))?;
        }
        Ok(part)
    };
    let parts: Vec<Result<_>> = classes.par_iter().with_min_len(16).map(search).collect();

    let (mut all, mut damaged) = (Part::default(), Vec::new());
    for (class, part) in classes.iter().zip(parts) {
        let part = part.in_file(&**location)?;
        damaged.extend(part.fault.as_ref().and(dex.descriptor(class.ty).ok()));
        all.uses.extend(part.uses);
        all.mentions.extend(part.mentions);
        all.fault = all.fault.or(part.fault);
    }
    all.fault = all.fault.map(|fault| {
        fault.in_file(&**location).with_note("these classes may have more uses:").with_list(damaged)
    });
    Ok(all)
}

fn in_method(
    program: &Program<'_>,
    unit: u32,
    class: &ClassDef,
    member: &Member,
    hits: &Hits,
    budget: &Budget,
    uses: &mut Vec<Use>,
) -> Result<()> {
    let (dex, method) = (program.dex(unit), Symbol::method(unit, member.id));
    let Some(code) = dex.code(member)? else { return Ok(()) };
    let mut found = Vec::new();
    let read = for_each_reference(&code, |address, kind, row| {
        hits.in_reference(dex, (kind, row), budget, &mut |table, hit| {
            found.push((address, table, hit.clone()));
        })
    });
    budget.spend(code.units().len() + found.len() * size_of::<Use>())?;
    if !found.is_empty() {
        let position = program.positions(method, class, &code)?;
        uses.extend(found.into_iter().map(|(address, table, hit)| {
            let site = Site { method, address };
            (site, reference(program, site, &code, table, hit, position(address)))
        }));
    }
    read
}

/// The use at `site` of a row of `table`, at the first level.
pub(super) fn reference(
    program: &Program<'_>,
    site: Site,
    code: &Code<'_>,
    table: ReferenceKind,
    Hit { target, through }: Hit,
    Position { method, inlined_into, source_file, line }: Position,
) -> Reference {
    let opcode = Opcode(code.units()[site.address as usize][0]);
    let kind = match (table, opcode.field_access(), opcode) {
        (ReferenceKind::MethodHandle, ..) => UseKind::Handle,
        (ReferenceKind::Method, ..) => UseKind::Call,
        (_, Some(Access::Get), _) => UseKind::Read,
        (_, Some(Access::Put), _) => UseKind::Write,
        (.., Opcode::CHECK_CAST | Opcode::INSTANCE_OF) => UseKind::Check,
        (
            ..,
            Opcode::NEW_INSTANCE
            | Opcode::NEW_ARRAY
            | Opcode::FILLED_NEW_ARRAY
            | Opcode::FILLED_NEW_ARRAY_RANGE,
        ) => UseKind::New,
        _ => UseKind::Constant,
    };
    Reference {
        target,
        kind,
        through,
        overridden: None,
        method,
        inlined_into,
        address: site.address,
        instruction: opcode.mnemonic().unwrap_or_default(),
        source_file,
        line,
        file: program.locations[site.method.unit as usize].clone(),
        depth: 1,
        also_called_as: Vec::new(),
        expands: None,
    }
}
