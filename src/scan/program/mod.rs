//! An app's code together with the platform that it runs on.

mod calls;
mod index;
mod key;
mod names;
mod search;

use std::sync::OnceLock;

use rayon::prelude::*;

pub(super) use self::calls::Callers;
use self::index::{Definition, Index};
use self::key::{Hasher, Key};
pub(super) use self::names::Names;
pub(super) use self::search::{Found, Query, Reach, Sought};
use crate::dex::read::{ClassDef, Code, DebugEvent, DebugInfo, Dex, MemberRef};
use crate::dex::{
    AccessFlags, MemberIndex, MethodIndex, Opcode, ReferenceKind, StringIndex, TypeIndex,
};
use crate::hiddenapi::hierarchy::{ClassId, Source};
use crate::hiddenapi::{FlagTable, Hierarchy};
use crate::names::DexStr;
use crate::support::error::InFile as _;
use crate::support::parallel::in_order;
use crate::{Error, Result};

/// The descriptor of the root of all classes.
pub(super) const OBJECT: DexStr<'static> = DexStr::new(b"Ljava/lang/Object;");

/// A row in the field or method table of one of the app's DEX files.
///
/// Many rows can lead to one member. The row in the class that defines it stands for the member.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Symbol {
    pub(super) unit: u32,
    pub(super) index: MemberIndex,
}

impl Symbol {
    pub(super) fn is_method(self) -> bool {
        matches!(self.index, MemberIndex::Method(_))
    }

    /// Another row of the same file.
    pub(super) fn beside(self, index: MemberIndex) -> Self {
        Self { index, ..self }
    }
}

/// An instruction of the app.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Site {
    pub(super) method: Symbol,
    pub(super) address: u32,
}

/// One DEX file of the app.
struct Unit<'a> {
    source: &'a Source<'a>,
    index: Index,
}

/// The app's classes behind the platform's, with an index of what its code uses.
///
/// Every row of the field and method tables has been checked, so looking one up cannot fail.
pub(super) struct Program<'a> {
    pub(super) hierarchy: &'a Hierarchy<'a>,
    pub(super) table: &'a FlagTable,
    pub(super) names: &'a Names,
    /// How many of the hierarchy's sources are the platform's.
    platform_sources: usize,
    units: Vec<Unit<'a>>,
    hasher: Hasher,
    is_boot: Vec<bool>,
    subtypes: OnceLock<Vec<Vec<ClassId>>>,
}

impl<'a> Program<'a> {
    /// `hierarchy` is that of `sources`, in which the app's follow the first `platform_sources`.
    pub(super) fn new(
        hierarchy: &'a Hierarchy<'a>,
        sources: &'a [Source<'a>],
        platform_sources: usize,
        (table, names): (&'a FlagTable, &'a Names),
    ) -> Result<Self> {
        let hasher = Hasher::default();
        let index = |(position, source): (usize, &'a Source<'a>)| {
            // Of a class that the app has twice, only the first copy is ever loaded.
            let is_first_copy = |def: &ClassDef| {
                let id = source.dex.descriptor(def.ty).ok().and_then(|name| hierarchy.find(name));
                id.map(|id| hierarchy.class(id)).is_some_and(|first| {
                    first.source < platform_sources || (first.source, first.def) == (position, *def)
                })
            };
            let index = Index::new(&source.dex, &hasher, is_first_copy).in_file(source.location)?;
            Ok(Unit { source, index })
        };
        let is_boot = |id| {
            let class = hierarchy.class(id);
            class.source < platform_sources || !table.class(class.descriptor.as_bytes()).is_empty()
        };
        let own = sources.par_iter().enumerate().skip(platform_sources).with_max_len(1);
        let (units, is_boot) =
            rayon::join(|| in_order(own.map(index)), || hierarchy.ids().map(is_boot).collect());
        let subtypes = OnceLock::new();
        Ok(Self {
            hierarchy,
            table,
            names,
            platform_sources,
            units: units?,
            hasher,
            is_boot,
            subtypes,
        })
    }

    pub(super) fn unit_count(&self) -> u32 {
        self.units.len() as u32
    }

    pub(super) fn dex(&self, unit: u32) -> &'a Dex<'a> {
        &self.units[unit as usize].source.dex
    }

    pub(super) fn location(&self, unit: u32) -> &'a str {
        self.units[unit as usize].source.location
    }

    /// The length of all the app's code.
    pub(super) fn code_units(&self) -> usize {
        self.units.iter().map(|unit| unit.index.code_units).sum()
    }

    /// The methods whose code cannot be read to its end, each with the reason.
    pub(super) fn damaged(&self) -> impl Iterator<Item = (Symbol, &Error)> {
        self.units.iter().zip(0..).flat_map(|(Unit { index, .. }, unit)| {
            index.damaged.iter().map(move |(id, error)| (method(unit, *id), error))
        })
    }

    /// The class with this descriptor, if the runtime would load it from the app.
    pub(super) fn app_class(&self, descriptor: DexStr<'_>) -> Option<ClassId> {
        self.hierarchy.find(descriptor).filter(|id| !self.is_boot[id.index()])
    }

    /// Whether the lists or the platform's files have this class.
    pub(super) fn is_boot_class(&self, descriptor: DexStr<'_>) -> bool {
        match self.hierarchy.find(descriptor) {
            Some(id) => self.is_boot[id.index()],
            None => !self.table.class(descriptor.as_bytes()).is_empty(),
        }
    }

    /// Whether a method is in the app's own copy of a boot class, which is never loaded.
    pub(super) fn is_shadowed(&self, method: Symbol) -> bool {
        self.app_class(self.class_of(method)).is_none()
    }

    pub(super) fn reference(&self, symbol: Symbol) -> Option<MemberRef<'a>> {
        self.dex(symbol.unit).member_ref(symbol.index).ok()
    }

    fn class_and_name(&self, symbol: Symbol) -> Result<(TypeIndex, StringIndex)> {
        let dex = self.dex(symbol.unit);
        match symbol.index {
            MemberIndex::Field(index) => dex.field_id(index).map(|id| (id.class, id.name)),
            MemberIndex::Method(index) => dex.method_id(index).map(|id| (id.class, id.name)),
        }
    }

    /// The class that the row names.
    pub(super) fn class_of(&self, symbol: Symbol) -> DexStr<'a> {
        let class = self.class_and_name(symbol).map(|(class, _)| class);
        class.and_then(|class| self.dex(symbol.unit).descriptor(class)).unwrap_or_default()
    }

    pub(super) fn name_of(&self, symbol: Symbol) -> DexStr<'a> {
        let name = self.class_and_name(symbol).map(|(_, name)| name);
        name.and_then(|name| self.dex(symbol.unit).string(name)).unwrap_or_default()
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
        let MemberIndex::Method(MethodIndex(id)) = method.index else { return None };
        self.units[method.unit as usize].index.definitions.get(id as usize)?.as_ref()
    }

    /// Whether a row is that of a method which the app defines, and from which it is loaded.
    pub(super) fn is_own_method(&self, symbol: Symbol) -> bool {
        self.defined(symbol).is_some() && !self.is_shadowed(symbol)
    }

    pub(super) fn is_static(&self, method: Symbol) -> bool {
        self.defined(method).is_some_and(|found| found.member.access.contains(AccessFlags::STATIC))
    }

    pub(super) fn is_constructor(&self, method: Symbol) -> bool {
        self.name_of(method) == "<init>"
    }

    pub(super) fn code(&self, method: Symbol) -> Option<Code<'a>> {
        self.dex(method.unit).code(&self.defined(method)?.member).ok()?
    }

    pub(super) fn opcode(&self, site: Site) -> Option<Opcode> {
        self.code(site.method)?.units().get(site.address as usize).map(|unit| Opcode(unit[0]))
    }

    /// The row that the call at `site` names.
    pub(super) fn callee(&self, site: Site) -> Option<Symbol> {
        let &index = self.code(site.method)?.units().get(site.address as usize + 1)?;
        Some(method(site.method.unit, u16::from_le_bytes(index).into()))
    }

    /// The source file of a method's class.
    pub(super) fn source_file(&self, method: Symbol) -> Option<DexStr<'a>> {
        let dex = self.dex(method.unit);
        dex.string(dex.class(self.defined(method)?.class)?.source_file?).ok()
    }

    /// Each address at which a source line of a method starts, with the line.
    pub(super) fn lines(&self, method: Symbol) -> Vec<(u32, u32)> {
        let Some(code) = self.code(method) else { return Vec::new() };
        let info = self.dex(method.unit).debug_info(&code).ok().flatten();
        // Methods may share their debug info, so its length must not decide the work.
        let events = info.iter().flat_map(DebugInfo::events).take(8 * code.units().len() + 64);
        let line = |(address, event)| match event {
            DebugEvent::Line(line) => Some((address, line)),
            _ => None,
        };
        events.map_while(Result::ok).filter_map(line).collect()
    }

    /// The instructions that name exactly this row.
    pub(super) fn uses(&self, symbol: Symbol) -> impl ExactSizeIterator<Item = Site> {
        let places = self.units[symbol.unit as usize].index.uses(symbol.index).iter();
        places.map(move |at| Site { method: method(symbol.unit, at.method), address: at.address })
    }

    /// The rows of one file that some instruction names.
    pub(super) fn used(&self, unit: u32) -> impl Iterator<Item = Symbol> {
        self.units[unit as usize].index.used().map(move |index| Symbol { unit, index })
    }

    /// The rows of every file that some instruction names and whose keys lie in a range.
    fn between(&self, low: Key, high: Key) -> impl Iterator<Item = (Key, Symbol)> {
        self.units.iter().zip(0..).flat_map(move |(Unit { index, .. }, unit)| {
            index.between(low, high).map(move |(key, index)| (key, Symbol { unit, index }))
        })
    }

    /// The rows of every file that have this name and that some instruction names, in order.
    pub(super) fn named(&self, name: DexStr<'_>) -> impl Iterator<Item = Symbol> + use<> {
        let low = Key { name: self.hasher.text(name), ty: 0, class: 0 };
        let rows =
            self.between(low, Key { ty: u32::MAX, class: u32::MAX, ..low }).map(|(_, row)| row);
        let mut rows: Vec<_> = rows.filter(|&row| self.name_of(row) == name).collect();
        rows.sort_unstable();
        rows.into_iter()
    }

    /// Whether a file has this string.
    pub(super) fn has_string(&self, unit: u32, text: DexStr<'_>) -> bool {
        find_string(self.dex(unit), text).is_some()
    }

    /// Visits every string constant in the code of one file.
    pub(super) fn for_each_string(&self, unit: u32, mut visit: impl FnMut(Site, DexStr<'a>)) {
        let definitions = self.units[unit as usize].index.definitions.iter().flatten();
        for method in definitions.map(|definition| method(unit, definition.member.id)) {
            let Some(code) = self.code(method) else { continue };
            // The index has already noted any damage.
            _ = index::for_each_reference(&code, |address, kind, index| {
                if kind == ReferenceKind::String {
                    visit(Site { method, address }, self.dex(unit).string(StringIndex(index))?);
                }
                Ok(())
            });
        }
    }
}

fn method(unit: u32, id: u32) -> Symbol {
    Symbol { unit, index: MemberIndex::Method(MethodIndex(id)) }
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
