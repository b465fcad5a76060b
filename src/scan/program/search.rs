//! Finding a member as the runtime does, through the app's classes, the platform's and the lists.
//!
//! Stubs lack the hidden members and the lists lack the hierarchy, so each class is looked up in
//! both.

use super::Program;
use crate::dex::AccessFlags;
use crate::hiddenapi::hierarchy::{Declarations, Link};
use crate::hiddenapi::runtime::{self, Overridden};
use crate::hiddenapi::{ApiList, Row};
use crate::names::{DexStr, descriptor, signature};

/// The kind of member that a look-up asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::scan) enum Sought {
    Field,
    /// A method, or under the name `<init>` a constructor.
    Method,
}

/// Which members of a class a look-up sees.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::scan) enum Reach {
    /// Its own, as `getDeclaredField` does.
    Declared,
    /// The public ones, inherited too, as `getField` does.
    Public,
    /// All, inherited too, as an instruction or JNI does.
    Inherited,
}

/// A look-up by name.
#[derive(Clone, Copy)]
pub(in crate::scan) struct Query<'q> {
    pub(in crate::scan) sought: Sought,
    pub(in crate::scan) reach: Reach,
    pub(in crate::scan) class: DexStr<'q>,
    pub(in crate::scan) name: DexStr<'q>,
    /// A method's parameter types, as far as they are known.
    pub(in crate::scan) parameters: Option<&'q [Option<DexStr<'q>>]>,
}

/// What a [`Query`] may give.
#[derive(Default)]
pub(in crate::scan) struct Found<'a> {
    /// The members that the lists have.
    pub(in crate::scan) rows: Vec<Row<'a>>,
    /// How many others there are, in the app or in the platform's files.
    pub(in crate::scan) unlisted: usize,
    /// Whether the members are those of classes that the object merely might have.
    pub(in crate::scan) is_guess: bool,
    /// A measure of the work that the search took.
    pub(in crate::scan) effort: usize,
}

impl Found<'_> {
    pub(in crate::scan) fn len(&self) -> usize {
        self.rows.len() + self.unlisted
    }

    pub(in crate::scan) fn is_sure(&self) -> bool {
        self.len() > 0 && !self.is_guess
    }
}

impl Query<'_> {
    /// Whether at most one member can answer.
    fn is_exact(&self) -> bool {
        self.sought == Sought::Field
            || self.parameters.is_some_and(|types| types.iter().all(Option::is_some))
    }

    /// What tells the member `name(I)V` or `name:I` from its overloads, if it answers the query.
    fn overload<'m>(&self, member: &'m [u8]) -> Option<&'m [u8]> {
        let rest = member.strip_prefix(self.name.as_bytes())?;
        if self.sought == Sought::Field {
            return rest.starts_with(b":").then_some(&[]);
        }
        let list = rest.strip_prefix(b"(")?.split(|&byte| byte == b')').next()?;
        let fits = |wanted: &[Option<DexStr<'_>>]| {
            descriptor::split(list).count() == wanted.len()
                && (descriptor::split(list).zip(wanted))
                    .all(|(own, wanted)| wanted.is_none_or(|wanted| wanted.as_bytes() == own))
        };
        self.parameters.is_none_or(fits).then_some(list)
    }
}

impl<'a> Program<'a> {
    /// The classes in which the runtime looks for a member of `class`, in its order. They end at a
    /// class that is not at hand, since that may declare anything.
    pub(in crate::scan) fn search_order<'q>(
        &self,
        class: DexStr<'q>,
        sought: Sought,
    ) -> Vec<DexStr<'q>>
    where
        'a: 'q,
    {
        let links = match (self.hierarchy.find(class), sought) {
            (Some(id), Sought::Field) => self.hierarchy.field_search_order(id),
            (Some(id), Sought::Method) => self.hierarchy.method_search_order(id),
            (None, _) => vec![Link::Missing(class)],
        };
        links.into_iter().map(|link| self.hierarchy.descriptor(link)).collect()
    }

    /// What the method of `row` overrides in the SDK, as seen from `class` or else from its own.
    pub(in crate::scan) fn overridden(
        &self,
        row: Row<'_>,
        class: Option<DexStr<'_>>,
    ) -> Option<Overridden> {
        let (own, member) = signature::split(row.signature());
        let class = class.unwrap_or(DexStr::new(own.as_bytes()));
        runtime::overridden(self.hierarchy, self.table, class, member.as_bytes())
    }

    /// What the copy of `class` that the runtime loads declares, if that copy is at hand.
    fn declarations(&self, class: DexStr<'_>) -> Option<&'a Declarations> {
        let id = self.hierarchy.find(class)?;
        let is_loaded =
            !self.is_boot[id.index()] || self.hierarchy.class(id).source < self.platform_sources;
        is_loaded.then(|| self.hierarchy.declarations(id).ok())?
    }

    /// Whether `class` itself declares `name(I)V` or `name:I`, as far as the files show.
    pub(in crate::scan) fn declares(&self, class: DexStr<'_>, member: &[u8]) -> bool {
        self.declarations(class).is_some_and(|own| own.find(member).is_some())
    }

    pub(in crate::scan) fn search(&self, query: &Query<'_>) -> Found<'a> {
        let classes = match query.reach {
            _ if query.name == "<init>" => vec![query.class],
            Reach::Declared => vec![query.class],
            Reach::Public | Reach::Inherited => self.search_order(query.class, query.sought),
        };
        let (mut found, mut seen) = (Found::default(), foldhash::HashSet::default());
        for class in classes {
            let declarations = self.declarations(class);
            let is_visible = |access: AccessFlags| {
                query.reach != Reach::Public || access.contains(AccessFlags::PUBLIC)
            };
            let rows = self.listed(class, query.name);
            found.effort += 4 + (rows.len() + declarations.map_or(0, Declarations::len)) / 16;
            for row in rows {
                let member = signature::split(row.signature()).1.as_bytes();
                let declared = declarations.and_then(|own| own.find(member));
                if declared.is_none_or(|declared| is_visible(declared.marked.access))
                    && query.overload(member).is_some_and(|overload| seen.insert(overload))
                {
                    found.rows.push(row);
                }
            }
            let declared = declarations.into_iter().flat_map(Declarations::iter);
            let visible = declared.filter(|declared| is_visible(declared.marked.access));
            let overloads = visible.filter_map(|declared| query.overload(declared.text));
            found.unlisted += overloads.filter(|&overload| seen.insert(overload)).count();
            if query.is_exact() && found.len() > 0 {
                break;
            }
        }
        found
    }

    /// The rows of `class` whose names start with `name`, those in the SDK first: of two methods
    /// that differ only in their return type, reflection takes one that the app may use.
    fn listed(&self, class: DexStr<'_>, name: DexStr<'_>) -> Vec<Row<'a>> {
        let (class, name) = (signature::spell(class.as_bytes()), signature::spell(name.as_bytes()));
        let mut rows: Vec<_> = self.table.with_prefix(&format!("{class}->{name}")).collect();
        rows.sort_by_key(|row| row.flags().list() != ApiList::SDK);
        rows
    }
}
