//! From a reference to the app's member that it leads to, and from a member back to its uses.

use foldhash::HashSet;

use super::{Program, Site, Symbol};
use crate::classpath::{Ancestry, ClassId, Link, Sought};
use crate::dex::read::{ClassDef, Value};
use crate::dex::{FieldIndex, MemberIndex, MethodIndex, Opcode, ReferenceKind};
use crate::names::DexStr;

/// More calls than this through a supertype, such as `Runnable`, say nothing of who calls one
/// class.
const INDIRECT_CALLS: usize = 32;

/// With more subtypes than this, it is cheaper to resolve every row of the right name and type.
const SUBTYPES: usize = 64;

/// The instructions that may call a method.
#[derive(Default)]
pub(in crate::scan) struct Callers {
    pub(in crate::scan) sites: Vec<Site>,
    /// The instructions that make a method handle of it, which can be passed anywhere.
    pub(in crate::scan) handles: Vec<Site>,
    /// Whether the platform, or code that is not among the sites, may call it too.
    pub(in crate::scan) is_open: bool,
    /// How many references were looked at, as a measure of the work.
    pub(in crate::scan) effort: usize,
}

impl Callers {
    pub(in crate::scan) fn unknown() -> Self {
        Self { is_open: true, ..Self::default() }
    }
}

impl<'a> Program<'a> {
    /// The file that the app's class is loaded from, and its definition there.
    fn class_def(&self, id: ClassId) -> Option<(u32, ClassDef)> {
        let unit = self.unit_of(id)?;
        Some((unit, self.dex(unit).class(self.classes.class(id).position)?))
    }

    /// The file that a class is loaded from, if it is the app's.
    fn unit_of(&self, id: ClassId) -> Option<u32> {
        let unit = self.classes.class(id).source.checked_sub(self.platform_sources)?;
        (!self.is_boot[id.index()]).then_some(unit as u32)
    }

    /// The app's member that a row leads to, before any virtual dispatch.
    pub(in crate::scan) fn definition(&self, symbol: Symbol) -> Option<Symbol> {
        let class = self.app_class(self.class_of(symbol))?;
        if self.defined(symbol).is_some() {
            return Some(symbol);
        }
        self.resolve(class, &self.member_text(symbol))
    }

    /// The app's member that `class` has or inherits under `name(I)V` or `name:I`.
    pub(in crate::scan) fn resolve(&self, class: ClassId, member: &[u8]) -> Option<Symbol> {
        let (class, declared) = self.classes.resolve(class, member).likely()?;
        let index = match declared.member.kind.is_method() {
            true => MemberIndex::Method(MethodIndex(declared.member.id)),
            false => MemberIndex::Field(FieldIndex(declared.member.id)),
        };
        Some(Symbol { unit: self.unit_of(class)?, index })
    }

    /// The members that a class of the app itself declares, in the order of its file.
    pub(in crate::scan) fn members(&self, class: ClassId) -> impl Iterator<Item = Symbol> {
        self.class_def(class).into_iter().flat_map(|(unit, def)| {
            let members = self.dex(unit).members(&def).into_iter().flatten();
            members.map_while(move |member| Some(Symbol { unit, index: member.ok()?.index() }))
        })
    }

    /// The value that a static field has before its class's initialiser runs, if it is given one,
    /// and the field's position in its class.
    pub(in crate::scan) fn initial_value(&self, field: Symbol) -> Option<(usize, Value<'a>)> {
        let class = self.app_class(self.class_of(field))?;
        let position = self.members(class).position(|member| member == field)?;
        let values = self.dex(field.unit).static_values(&self.class_def(class)?.1).ok()?;
        Some((position, values.iter().nth(position)?.ok()?))
    }

    /// A class and everything below it, unless those are more than `most`.
    pub(in crate::scan) fn family(&self, class: ClassId, most: usize) -> Option<Vec<ClassId>> {
        self.classes.family(class, most)
    }

    /// The rows of every file that have the name and type of `member` and name one of `classes`, or
    /// for `None` any class.
    fn namesakes(
        &self,
        member: Symbol,
        classes: Option<&[DexStr<'_>]>,
        effort: &mut usize,
    ) -> Vec<Symbol> {
        let found = self.index.namesakes(member, classes);
        *effort += found.effort;
        found.rows
    }

    /// The rows that lead to a member of the app.
    pub(in crate::scan) fn references(&self, member: Symbol, effort: &mut usize) -> Vec<Symbol> {
        let class = self.class_of(member);
        let Some(id) = self.app_class(class) else { return Vec::new() };
        let family =
            if self.is_constructor(member) { Some(vec![id]) } else { self.family(id, SUBTYPES) };
        let family: Option<Vec<_>> =
            family.map(|ids| ids.into_iter().map(|id| self.classes.class(id).descriptor).collect());
        let mut rows = self.namesakes(member, family.as_deref(), effort);
        *effort += 16 * rows.len();
        rows.retain(|&row| self.class_of(row) == class || self.definition(row) == Some(member));
        rows
    }

    /// The instructions that may call a method of the app, by its own name or a supertype's.
    pub(in crate::scan) fn callers(&self, method: Symbol) -> Callers {
        let Some(class) = self.app_class(self.class_of(method)) else { return Callers::unknown() };
        let mut callers = Callers::default();
        let rows = self.references(method, &mut callers.effort);
        callers.sites.extend(rows.into_iter().flat_map(|row| self.uses(row)));
        if self.is_virtual(method) {
            self.add_indirect_callers(method, class, &mut callers);
        }
        let is_handle = |site: &mut Site| {
            self.opcode(*site).and_then(Opcode::reference) != Some(ReferenceKind::Method)
        };
        callers.effort += callers.sites.len();
        callers.handles = callers.sites.extract_if(.., is_handle).collect();
        callers.is_open |= !callers.handles.is_empty() || callers.sites.is_empty();
        callers
    }

    fn add_indirect_callers(&self, method: Symbol, class: ClassId, callers: &mut Callers) {
        let ancestry = self.classes.ancestry(Link::Known(class), Sought::Method);
        let names: Vec<_> = ancestry.descriptors().skip(1).collect();
        let is_dispatch = |site: &Site| !self.is_super_call(*site);
        let rows = self.namesakes(method, Some(&names), &mut callers.effort);
        let count: usize = rows.iter().map(|&row| self.uses(row).len()).sum();
        callers.effort += count;
        let sites = rows.iter().flat_map(|&row| self.uses(row));
        if count <= INDIRECT_CALLS {
            callers.sites.extend(sites.filter(is_dispatch));
        } else {
            let makers: HashSet<_> = self.makers(class, &mut callers.effort).into_iter().collect();
            callers
                .sites
                .extend(sites.filter(|site| makers.contains(&site.method)).filter(is_dispatch));
            callers.is_open = true;
        }
        callers.is_open |= self.may_override_platform(method, &ancestry);
    }

    /// The methods that construct a class or read its `INSTANCE`, as those do that use a lambda.
    pub(in crate::scan) fn makers(&self, class: ClassId, effort: &mut usize) -> Vec<Symbol> {
        let makes =
            |&member: &Symbol| self.is_constructor(member) || self.name_of(member) == "INSTANCE";
        let rows: Vec<_> =
            self.members(class).filter(makes).flat_map(|it| self.references(it, effort)).collect();
        let sites = rows.into_iter().flat_map(|row| self.uses(row));
        let mut makers: Vec<_> = sites.map(|site| site.method).collect();
        *effort += makers.len();
        makers.sort_unstable();
        makers.dedup();
        makers
    }

    /// Where a supertype's members are unknown, the customary names of callbacks have to do.
    fn may_override_platform(&self, method: Symbol, ancestry: &Ancestry<'_>) -> bool {
        let text = self.member_text(method);
        let is_customary = matches!(text[..], [b'o', b'n', b'A'..=b'Z', ..]) || text == b"run()V";
        ancestry.supertypes().iter().any(|ancestor| match ancestor.class {
            Link::Known(id) => {
                self.is_boot[id.index()]
                    && self.classes.declarations(id).is_ok_and(|own| own.find(&text).is_some())
            }
            Link::Missing(class) => {
                is_customary && class != super::OBJECT
                    || self.table.class(class.as_bytes()).member(&text).is_some()
            }
        })
    }
}
