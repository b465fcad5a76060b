//! From a reference to the app's member that it leads to, and from a member back to its uses.

use foldhash::HashSet;

use super::key::Key;
use super::{Program, Site, Symbol};
use crate::dex::read::{Member, Value};
use crate::dex::{MemberKind, Opcode, ReferenceKind};
use crate::hiddenapi::hierarchy::{ClassId, Link};
use crate::names::DexStr;

/// More calls than this through a supertype, such as `Runnable`, say nothing of who calls one
/// class.
const INDIRECT_CALLS: usize = 32;

/// With more subtypes than this, it is cheaper to resolve every row of the right name and type.
const HEIRS: usize = 64;

/// The instructions that may call a method.
#[derive(Default)]
pub(in crate::scan) struct Callers {
    pub(in crate::scan) sites: Vec<Site>,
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
    fn symbol(&self, class: ClassId, member: &Member) -> Option<Symbol> {
        let unit = self.hierarchy.class(class).source.checked_sub(self.platform_sources)? as u32;
        (!self.is_boot[class.index()]).then(|| Symbol { unit, index: member.index() })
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
        let own = self.hierarchy.declarations(class).ok()?.find(member).map(|found| (class, found));
        let (class, declared) = own.or_else(|| self.hierarchy.resolve(class, member).ok()?)?;
        self.symbol(class, &declared.marked.member)
    }

    /// The members that a class itself declares.
    pub(in crate::scan) fn members(&self, class: ClassId) -> impl Iterator<Item = Symbol> {
        let members = self.hierarchy.source(class).dex.members(&self.hierarchy.class(class).def);
        members.into_iter().flatten().map_while(move |member| self.symbol(class, &member.ok()?))
    }

    /// The value that a static field has before its class's initialiser runs, if it is given one,
    /// and the field's position in its class.
    pub(in crate::scan) fn initial_value(&self, field: Symbol) -> Option<(usize, Value<'a>)> {
        let class = self.app_class(self.class_of(field))?;
        let position = self.members(class).position(|member| member == field)?;
        let values = self.dex(field.unit).static_values(&self.hierarchy.class(class).def).ok()?;
        Some((position, values.iter().nth(position)?.ok()?))
    }

    /// A class and everything below it, unless those are more than `most`.
    pub(in crate::scan) fn family(&self, class: ClassId, most: usize) -> Option<Vec<ClassId>> {
        let subtypes = self.subtypes.get_or_init(|| self.hierarchy.subtypes());
        let (mut family, mut next) = (vec![class], 0);
        while let Some(parent) = family.get(next) {
            for &child in &subtypes[parent.index()] {
                if family.len() == most {
                    return None;
                }
                if !family.contains(&child) {
                    family.push(child);
                }
            }
            next += 1;
        }
        Some(family)
    }

    /// The rows of every file that have the name and type of `member` and name one of `classes`, or
    /// for `None` any class.
    fn namesakes(
        &self,
        member: Symbol,
        classes: Option<&[DexStr<'_>]>,
        effort: &mut usize,
    ) -> Vec<Symbol> {
        let key = self.units[member.unit as usize].index.key(member.index);
        let hashes = classes.map(|classes| {
            let mut hashes: Vec<_> = classes.iter().map(|&class| self.hasher.text(class)).collect();
            hashes.sort_unstable();
            hashes
        });
        let (low, high) = match hashes.as_deref() {
            Some(&[only]) => (only, only),
            _ => (0, u32::MAX),
        };
        let rows = self
            .between(Key { class: low, ..key }, Key { class: high, ..key })
            .inspect(|_| *effort += 1);
        let is_wanted =
            |key: &Key| hashes.as_ref().is_none_or(|all| all.binary_search(&key.class).is_ok());
        let rows =
            rows.filter(|(key, row)| is_wanted(key) && row.is_method() == member.is_method());
        let mut rows: Vec<_> = rows.map(|(_, row)| row).collect();
        rows.sort_unstable();
        rows
    }

    /// The rows that lead to a member of the app.
    pub(in crate::scan) fn references(&self, member: Symbol, effort: &mut usize) -> Vec<Symbol> {
        let class = self.class_of(member);
        let Some(id) = self.app_class(class) else { return Vec::new() };
        let heirs =
            if self.is_constructor(member) { Some(vec![id]) } else { self.family(id, HEIRS) };
        let heirs: Option<Vec<_>> = heirs.map(|ids| {
            ids.into_iter().map(|id| self.hierarchy.descriptor(Link::Known(id))).collect()
        });
        let mut rows = self.namesakes(member, heirs.as_deref(), effort);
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
        if self.defined(method).is_some_and(|it| it.member.kind == MemberKind::VirtualMethod) {
            self.add_indirect_callers(method, class, &mut callers);
        }
        // A method handle can be passed anywhere.
        let is_call = |site: &Site| {
            self.opcode(*site).and_then(Opcode::reference) == Some(ReferenceKind::Method)
        };
        callers.effort += callers.sites.len();
        let count = callers.sites.len();
        callers.sites.retain(is_call);
        callers.is_open |= callers.sites.len() < count || callers.sites.is_empty();
        callers
    }

    fn add_indirect_callers(&self, method: Symbol, class: ClassId, callers: &mut Callers) {
        let above = &self.hierarchy.method_search_order(class)[1..];
        let names: Vec<_> = above.iter().map(|&link| self.hierarchy.descriptor(link)).collect();
        let is_dispatch = |site: &Site| {
            !matches!(self.opcode(*site), Some(Opcode::INVOKE_SUPER | Opcode::INVOKE_SUPER_RANGE))
        };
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
        callers.is_open |= self.may_override_platform(method, above);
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
    fn may_override_platform(&self, method: Symbol, supertypes: &[Link<'a>]) -> bool {
        let text = self.member_text(method);
        let is_customary = matches!(text[..], [b'o', b'n', b'A'..=b'Z', ..]) || text == b"run()V";
        supertypes.iter().any(|&link| match link {
            Link::Known(id) => {
                self.is_boot[id.index()]
                    && self.hierarchy.declarations(id).is_ok_and(|own| own.find(&text).is_some())
            }
            Link::Missing(class) => {
                is_customary && class != super::OBJECT
                    || self.table.class(class.as_bytes()).member(&text).is_some()
            }
        })
    }
}
