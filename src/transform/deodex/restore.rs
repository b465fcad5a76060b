//! Deodexing one DEX file.

use std::collections::BTreeMap;

use bytes::Bytes;
use foldhash::HashSet;
use rayon::prelude::*;

use super::InlineMethods;
use super::link::Linker;
use super::site::{Cause, Outcome, Site};
use crate::analysis::types::{Method, Pool, Restored, Rules, Stop, Type, Unquicken, Workspace};
use crate::classpath::Layouts;
use crate::container::DexFile;
use crate::dex::read::{Code, Dex, Member};
use crate::dex::{
    Access, AccessFlags, Instruction, MethodIndex, Opcode, QuickOperand, TypeIndex, checksum,
};
use crate::support::parallel::in_order;
use crate::support::text::{Counted, Grouped};
use crate::support::{Budget, limits};
use crate::{Error, Result};

/// What Dalvik adds to the flags of a class that it has verified, and of one that it has optimised.
const DALVIK_CLASS_FLAGS: u32 = 0x3_0000;

/// The rules of the last release whose code needs types to be restored.
const LAST_API_LEVEL: u32 = 25;

/// A file in which every quick instruction has given way to a standard one. Where one is
/// [unresolved](Outcome::Unresolved), that only keeps its length.
pub(crate) struct Restoration {
    bytes: Vec<u8>,
    /// By offset.
    sites: Vec<Site>,
}

/// A method that has quick instructions.
struct Quickened {
    class: TypeIndex,
    member: Member,
    sites: Vec<Site>,
}

/// `source` is the file's position on the class path of `layouts`, if it is on it.
pub(crate) fn restore(
    file: &DexFile,
    api_level: u32,
    source: Option<usize>,
    layouts: &Layouts,
    inline: &InlineMethods,
) -> Result<Restoration> {
    let dex = Dex::parse(file.bytes())?;
    let linker = Linker::new(&dex, layouts);
    let (mut methods, mut bytes) = (quickened_methods(&dex, api_level)?, dex.bytes().to_vec());
    for site in methods.iter_mut().flat_map(|method| &mut method.sites) {
        if let Some(outcome) = linker.link_untyped(site, inline) {
            site.outcome = outcome;
        }
        site.write_standard(&mut bytes);
    }

    let api_level = api_level.min(LAST_API_LEVEL);
    let rules = Rules { api_level, target_sdk: api_level };
    let pool =
        Pool::new(Dex::parse(&bytes)?, source.unwrap_or(usize::MAX), layouts.loader(), rules);
    let budget =
        Budget::of_steps(limits::expansion(bytes.len()).saturating_add(limits::TYPE_STEPS));
    in_order(methods.par_iter_mut().map_init(Workspace::default, |workspace, method| {
        method.resolve(&pool, &linker, workspace, &budget)
    }))?;

    let mut sites: Vec<_> = methods.into_iter().flat_map(|method| method.sites).collect();
    sites.sort_unstable_by_key(|site| site.offset);
    for site in &mut sites {
        site.write_standard(&mut bytes);
        if matches!(site.outcome, Outcome::Throws) && site.write_throw(&mut bytes).is_none() {
            site.outcome = Outcome::Unresolved(Cause::Untyped("its object is always null"));
        }
    }
    for class in dex.classes() {
        let at = dex.header().class_defs.offset as usize + 32 * class.position as usize + 4;
        bytes[at..][..4].copy_from_slice(&(class.access.0 & !DALVIK_CLASS_FLAGS).to_le_bytes());
    }
    checksum::seal(&mut bytes);
    Ok(Restoration { bytes, sites })
}

fn quickened_methods(dex: &Dex<'_>, api_level: u32) -> Result<Vec<Quickened>> {
    if dex.is_compact() || dex.bytes().len() != dex.data().len() {
        return Err(Error::unsupported("no runtime has optimised this form of DEX in place"));
    }
    dex.member_count()?;
    let (mut methods, mut seen, mut budget) = (Vec::new(), HashSet::default(), dex.budget());
    for class in dex.classes() {
        for member in dex.members(&class)? {
            let member = member?;
            let Some(code) = dex.code(&member)?.filter(|_| seen.insert(member.code_offset)) else {
                continue;
            };
            let mut sites = Vec::new();
            Site::find_all(MethodIndex(member.id), &code, api_level, &mut sites)?;
            budget.spend_alone(code.units().len() + size_of_val(&sites[..]))?;
            if !sites.is_empty() {
                methods.push(Quickened { class: class.ty, member, sites });
            }
        }
    }
    Ok(methods)
}

fn needs_types(site: &Site) -> bool {
    matches!(site.quick.operand, QuickOperand::FieldOffset | QuickOperand::VtableSlot)
}

impl Quickened {
    fn resolve<'a>(
        &mut self,
        pool: &Pool<'a>,
        linker: &Linker<'_>,
        workspace: &mut Workspace<'a>,
        budget: &Budget,
    ) -> Result<()> {
        let code = pool.dex.code(&self.member)?.filter(|_| self.sites.iter().any(needs_types));
        let Some(code) = code else { return Ok(()) };
        let is_static = self.member.access.contains(AccessFlags::STATIC);
        let method =
            Method { class: self.class, index: MethodIndex(self.member.id), is_static, code };
        let is_reached = vec![false; self.sites.len()];
        let user = pool.ty(self.class);
        let mut resolver =
            Resolver { pool, linker, user, code, sites: &mut self.sites, is_reached };
        let analysis = workspace.analyse_with(pool, method, Some(&mut resolver));
        budget.spend(analysis.work)?;
        let stop = analysis.stop.map(|stop| match stop {
            Stop::Limit => "the method is beyond the limits of the analysis of types",
            Stop::Rejected { .. } => "the types in its method do not fit together",
        });

        let Resolver { sites, is_reached, .. } = resolver;
        let first_cause = sites.iter().find_map(|site| match &site.outcome {
            Outcome::Unresolved(cause) => Some(cause.clone()),
            _ => None,
        });
        let Some(cause) = first_cause.or(stop.map(Cause::Untyped)) else { return Ok(()) };
        // What was not reached may be alive after all, and a stop leaves every type in doubt.
        for (site, is_reached) in sites.iter_mut().zip(is_reached) {
            let is_in_doubt = needs_types(site) && (!is_reached || stop.is_some());
            if is_in_doubt && !matches!(site.outcome, Outcome::Unresolved(_)) {
                site.outcome = Outcome::Unresolved(cause.clone());
            }
        }
        Ok(())
    }
}

struct Resolver<'r, 'a, 'l> {
    pool: &'r Pool<'a>,
    linker: &'r Linker<'l>,
    user: Type,
    code: Code<'a>,
    sites: &'r mut [Site],
    is_reached: Vec<bool>,
}

impl Resolver<'_, '_, '_> {
    fn position(&self, address: u32) -> Option<usize> {
        self.sites.binary_search_by_key(&address, |site| site.address).ok()
    }

    fn gives_value(&self, site: &Site) -> bool {
        let original = site.quick.original;
        let next = self.code.units().get(site.address as usize + original.format().code_units());
        let results = Opcode::MOVE_RESULT.0..=Opcode::MOVE_RESULT_OBJECT.0;
        original.field_access() == Some(Access::Get)
            || next.is_some_and(|it| results.contains(&it[0]))
    }
}

impl Unquicken for Resolver<'_, '_, '_> {
    fn restore(&mut self, address: u32, registers: &[Type]) -> Restored {
        let Some(position) = self.position(address) else { return Restored::Unchanged };
        self.is_reached[position] = true;
        let site = &mut self.sites[position];
        if needs_types(site) {
            let object = site.object().and_then(|it| registers.get(it as usize).copied());
            site.outcome =
                self.linker.link(site, self.pool, self.user, object.unwrap_or(Type::Undefined));
        }
        let site = &self.sites[position];
        match site.outcome {
            Outcome::Restored { standard, .. } => Restored::As(standard),
            Outcome::Unresolved(Cause::Lack(_) | Cause::Misfit(_)) if !self.gives_value(site) => {
                Restored::Skipped
            }
            Outcome::Unresolved(_) | Outcome::Throws => Restored::DeadEnd,
        }
    }

    fn restored(&self, address: u32) -> Option<Instruction> {
        let Outcome::Restored { standard, .. } = self.sites[self.position(address)?].outcome else {
            return None;
        };
        Some(standard)
    }
}

impl Restoration {
    pub(crate) fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Whether there was no quick instruction.
    pub(super) fn is_unchanged(&self) -> bool {
        self.sites.is_empty()
    }

    pub(super) fn into_bytes(self) -> Bytes {
        self.bytes.into()
    }

    /// The quick instructions of one method, by address.
    pub(crate) fn sites_in(&self, code: &Code<'_>) -> &[Site] {
        let start = code.instructions_offset as usize;
        let before = |offset| self.sites.partition_point(|site| site.offset < offset);
        &self.sites[before(start)..before(start + 2 * code.units().len())]
    }

    /// Names the instructions that are unresolved, if there are any.
    pub(crate) fn fault(&self) -> Option<Error> {
        const CAUSES_SHOWN: usize = 50;

        let mut by_cause = BTreeMap::<_, Vec<_>>::new();
        for site in &self.sites {
            if let Outcome::Unresolved(cause) = &site.outcome {
                by_cause.entry(cause).or_default().push(site);
            }
        }
        let count: usize = by_cause.values().map(Vec::len).sum();
        let lines = by_cause.iter().map(|(cause, sites)| match sites.len() - 1 {
            0 => format!("{cause}: {}", self.place(sites[0])),
            more => format!("{cause}: {}, and {more} more", self.place(sites[0])),
        });
        let message = format!(
            "cannot resolve {} of {}",
            Grouped(count),
            Counted(self.sites.len(), "optimised instruction")
        );
        (count > 0).then(|| Error::unsupported(message).with_first(CAUSES_SHOWN, lines))
    }

    /// Names the instructions that a `throw` replaces, if there are any.
    pub(crate) fn warning(&self) -> Option<Error> {
        let replaced = self.sites.iter().filter(|site| matches!(site.outcome, Outcome::Throws));
        let places: Vec<_> = replaced.map(|site| self.place(site)).collect();
        let count = Counted(places.len(), "instruction");
        let message = format!(
            "a `throw` replaces {count} whose object is always null, or that no path reaches:"
        );
        (!places.is_empty()).then(|| Error::unsupported(message).with_list(places))
    }

    fn place(&self, site: &Site) -> String {
        let method =
            Dex::parse(&self.bytes).and_then(|dex| Ok(dex.method_ref(site.method)?.to_string()));
        let method = method.unwrap_or_else(|_| format!("method {}", site.method.0));
        format!("`{}` at {:#x} in {method}", site.quick.mnemonic, site.address)
    }
}
