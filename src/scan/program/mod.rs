//! An app's code together with the platform that it runs on.

mod calls;
mod coverage;
mod names;
mod search;

pub(super) use self::calls::Callers;
pub(super) use self::coverage::Absence;
use self::coverage::Coverage;
pub(super) use self::names::Names;
pub(super) use self::search::{Found, Query, Reach};
use crate::analysis::references::{Definition, References};
pub(super) use crate::analysis::references::{Site, Symbol};
use crate::classpath::{ClassId, ClassPath};
pub(super) use crate::classpath::{OBJECT, Sought};
use crate::container::LocatedDex;
use crate::dex::read::{ClassDef, Code, Dex, Lines, MemberRef};
use crate::dex::{
    AccessFlags, InvokeKind, MemberIndex, MemberKind, Opcode, ReferenceKind, StringIndex,
};
use crate::hiddenapi::{FlagSources, FlagTable};
use crate::names::DexStr;
use crate::{Error, Result};

/// The app's classes behind the platform's, with an index of what its code uses.
///
/// Every row of the field and method tables has been checked, so looking one up cannot fail.
pub(super) struct Program<'a> {
    pub(super) classes: &'a ClassPath,
    pub(super) table: &'a FlagTable,
    pub(super) names: &'a Names,
    coverage: Coverage,
    /// How many of the class path's sources are the platform's.
    platform_sources: usize,
    /// The app's DEX files.
    units: &'a [LocatedDex<'a>],
    index: References<'a>,
    is_boot: Vec<bool>,
}

impl<'a> Program<'a> {
    /// The sources of `classes` are the platform's, and then `units`.
    pub(super) fn new(
        classes: &'a ClassPath,
        units: &'a [LocatedDex<'a>],
        (flags, names): (&'a FlagSources, &'a Names),
    ) -> Result<Self> {
        let (table, coverage) = (flags.table(), Coverage::of(flags)?);
        let platform_sources = classes.source_count() - units.len();
        // Of a class that the app has twice, only the first copy is ever loaded.
        let is_first_copy = |unit: usize, def: &ClassDef| {
            let id = units[unit].dex.descriptor(def.ty).ok().and_then(|name| classes.find(name));
            id.map(|id| classes.class(id)).is_some_and(|first| {
                first.source < platform_sources
                    || (first.source, first.position) == (platform_sources + unit, def.position)
            })
        };
        let is_boot = |id| {
            let class = classes.class(id);
            class.source < platform_sources || is_listed(class.descriptor, table, names)
        };
        let (index, is_boot) = rayon::join(
            || References::new(units, is_first_copy),
            || classes.ids().map(is_boot).collect(),
        );
        Ok(Self {
            classes,
            table,
            names,
            coverage,
            platform_sources,
            units,
            index: index?,
            is_boot,
        })
    }

    pub(super) fn unit_count(&self) -> u32 {
        self.units.len() as u32
    }

    pub(super) fn dex(&self, unit: u32) -> &'a Dex<'a> {
        &self.units[unit as usize].dex
    }

    pub(super) fn location(&self, unit: u32) -> &'a str {
        self.units[unit as usize].location
    }

    /// The length of all the app's code.
    pub(super) fn code_units(&self) -> usize {
        self.index.code_units()
    }

    /// The methods whose code cannot be read to its end, each with the reason.
    pub(super) fn damaged(&self) -> impl Iterator<Item = (Symbol, &Error)> {
        self.index.damaged()
    }

    /// The class with this descriptor, if the runtime would load it from the app.
    pub(super) fn app_class(&self, descriptor: DexStr<'_>) -> Option<ClassId> {
        self.classes.find(descriptor).filter(|id| !self.is_boot[id.index()])
    }

    /// Whether the lists or the platform's files have this class.
    pub(super) fn is_boot_class(&self, descriptor: DexStr<'_>) -> bool {
        match self.classes.find(descriptor) {
            Some(id) => self.is_boot[id.index()],
            None => is_listed(descriptor, self.table, self.names),
        }
    }

    /// Whether a method is in the app's own copy of a boot class, which is never loaded.
    pub(super) fn is_shadowed(&self, method: Symbol) -> bool {
        self.app_class(self.class_of(method)).is_none()
    }

    pub(super) fn reference(&self, symbol: Symbol) -> Option<MemberRef<'a>> {
        self.dex(symbol.unit).member_ref(symbol.index).ok()
    }

    /// The class that the row names.
    pub(super) fn class_of(&self, symbol: Symbol) -> DexStr<'a> {
        self.index.class_of(symbol)
    }

    pub(super) fn name_of(&self, symbol: Symbol) -> DexStr<'a> {
        self.index.name_of(symbol)
    }

    /// The type of a field, or the return type of a method.
    pub(super) fn type_of(&self, symbol: Symbol) -> DexStr<'a> {
        let dex = self.dex(symbol.unit);
        let ty = match symbol.index {
            MemberIndex::Field(index) => dex.field_id(index).map(|id| id.ty),
            MemberIndex::Method(index) => {
                dex.method_id(index).and_then(|id| dex.proto_id(id.proto)).map(|id| id.return_type)
            }
        };
        ty.and_then(|ty| dex.descriptor(ty)).unwrap_or_default()
    }

    /// What follows the arrow: `name(I)V` or `name:I`.
    pub(super) fn member_text(&self, symbol: Symbol) -> Vec<u8> {
        let mut text = Vec::with_capacity(96);
        _ = self.dex(symbol.unit).write_member(symbol.index, &mut text);
        text
    }

    fn defined(&self, method: Symbol) -> Option<&Definition> {
        self.index.definition(method)
    }

    /// Whether a row is that of a method which the app defines, and from which it is loaded.
    pub(super) fn is_own_method(&self, symbol: Symbol) -> bool {
        self.defined(symbol).is_some() && !self.is_shadowed(symbol)
    }

    pub(super) fn is_static(&self, method: Symbol) -> bool {
        self.defined(method).is_some_and(|found| found.member.access.contains(AccessFlags::STATIC))
    }

    pub(super) fn is_virtual(&self, method: Symbol) -> bool {
        self.defined(method).is_some_and(|found| found.member.kind == MemberKind::VirtualMethod)
    }

    pub(super) fn is_constructor(&self, method: Symbol) -> bool {
        self.name_of(method) == "<init>"
    }

    /// Whether a method is a constructor or a class's initialiser.
    pub(super) fn is_initialiser(&self, method: Symbol) -> bool {
        self.name_of(method).as_bytes().starts_with(b"<")
    }

    pub(super) fn parameters_of(&self, method: Symbol) -> Vec<DexStr<'a>> {
        let Some(MemberRef::Method(reference)) = self.reference(method) else { return Vec::new() };
        reference.proto.parameters().collect()
    }

    pub(super) fn is_super_call(&self, site: Site) -> bool {
        self.opcode(site).and_then(Opcode::invoke_kind) == Some(InvokeKind::Super)
    }

    pub(super) fn code(&self, method: Symbol) -> Option<Code<'a>> {
        self.index.code(method)
    }

    pub(super) fn opcode(&self, site: Site) -> Option<Opcode> {
        self.code(site.method)?.units().get(site.address as usize).map(|unit| Opcode(unit[0]))
    }

    /// The row that the call at `site` names, if it names a method.
    pub(super) fn callee(&self, site: Site) -> Option<Symbol> {
        self.opcode(site)?.reference().filter(|&kind| kind == ReferenceKind::Method)?;
        let &index = self.code(site.method)?.units().get(site.address as usize + 1)?;
        Some(Symbol::method(site.method.unit, u16::from_le_bytes(index).into()))
    }

    /// The source file of a method's class.
    pub(super) fn source_file(&self, method: Symbol) -> Option<DexStr<'a>> {
        let dex = self.dex(method.unit);
        dex.string(dex.class(self.defined(method)?.class)?.source_file?).ok()
    }

    pub(super) fn lines(&self, method: Symbol) -> Lines {
        self.code(method).map_or_else(Lines::default, |code| self.dex(method.unit).lines(&code))
    }

    /// The instructions that name exactly this row.
    pub(super) fn uses(&self, symbol: Symbol) -> impl ExactSizeIterator<Item = Site> {
        self.index.uses(symbol)
    }

    /// The rows of one file that some instruction names.
    pub(super) fn used(&self, unit: u32) -> impl Iterator<Item = Symbol> {
        self.index.used(unit)
    }

    /// The rows of every file that have this name and that some instruction names, in order.
    pub(super) fn named(&self, name: DexStr<'_>) -> impl Iterator<Item = Symbol> + use<> {
        self.index.named(name).into_iter()
    }

    /// Whether a file has this string.
    pub(super) fn has_string(&self, unit: u32, text: DexStr<'_>) -> bool {
        find_string(self.dex(unit), text).is_some()
    }

    /// Visits every string constant in the code of one file.
    pub(super) fn for_each_string(&self, unit: u32, visit: impl FnMut(Site, DexStr<'a>)) {
        self.index.for_each_string(unit, visit);
    }
}

/// A binary search, which the runtime's verifier makes sound by refusing unsorted strings.
fn find_string(dex: &Dex<'_>, text: DexStr<'_>) -> Option<StringIndex> {
    let (mut low, mut high) = (0, dex.header().string_ids.size);
    while low < high {
        let middle = StringIndex(low + (high - low) / 2);
        match dex.string(middle).ok()?.cmp(&text) {
            std::cmp::Ordering::Less => low = middle.0 + 1,
            std::cmp::Ordering::Equal => return Some(middle),
            std::cmp::Ordering::Greater => high = middle.0,
        }
    }
    None
}

fn is_listed(class: DexStr<'_>, table: &FlagTable, names: &Names) -> bool {
    names.may_have(class) && !table.class(class.as_bytes()).is_empty()
}
