//! Finding a member as the runtime does, through the app's classes, the platform's and the lists.
//!
//! Stubs lack the hidden members and the lists lack the hierarchy, so each class is looked up in
//! both.

use super::Program;
use crate::classpath::{Ancestry, Answer, Candidate, Declarations, Link, Sought};
use crate::dex::AccessFlags;
use crate::hiddenapi::runtime::{self, Overridden};
use crate::hiddenapi::{ApiList, Row};
use crate::names::{DexStr, descriptor, signature};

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
    pub(in crate::scan) fn overload<'m>(&self, member: &'m [u8]) -> Option<&'m [u8]> {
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
    /// The classes in which the runtime looks for a member of `class`.
    pub(in crate::scan) fn ancestry<'q>(&self, class: DexStr<'q>, sought: Sought) -> Ancestry<'q>
    where
        'a: 'q,
    {
        self.classes.ancestry(self.classes.link_to(class), sought)
    }

    /// What the method of `row` overrides in the SDK, as seen from `class` or else from its own.
    pub(in crate::scan) fn overridden(
        &self,
        row: Row<'_>,
        class: Option<DexStr<'_>>,
    ) -> Option<Overridden> {
        let (own, member) = signature::split(row.signature());
        let class = class.unwrap_or(DexStr::new(own.as_bytes()));
        runtime::overridden(self.classes, self.table, class, member.as_bytes())
    }

    /// What the copy of `class` that the runtime loads declares, if that copy is at hand.
    pub(in crate::scan) fn declarations(&self, class: Link<'_>) -> Option<&'a Declarations> {
        let id = class.known()?;
        let is_loaded =
            !self.is_boot[id.index()] || self.classes.class(id).source < self.platform_sources;
        is_loaded.then(|| self.classes.declarations(id).ok())?
    }

    /// The row of the lists that `name(I)V` or `name:I` resolves to, unless it resolves to a member
    /// that they lack. `listed` gives the row of the class at a position of the ancestry.
    pub(in crate::scan) fn resolve_listed(
        &self,
        ancestry: &Ancestry<'_>,
        member: &[u8],
        listed: impl Fn(usize, Link<'_>) -> Option<Row<'a>>,
    ) -> Option<Row<'a>> {
        let resolution = ancestry.resolve(|position, class| {
            // A superclass's constructor makes no object of this class.
            if position > 0 && member.starts_with(b"<") {
                return Answer::No;
            }
            let (row, declarations) = (listed(position, class), self.declarations(class));
            match declarations.and_then(|own| own.find(member)) {
                Some(own) => Answer::Yes(Candidate { member: row, access: own.member.access }),
                // The lists have no access flags, so they never keep a member from being inherited.
                None if row.is_some() => {
                    let access = AccessFlags::PUBLIC | AccessFlags::ABSTRACT;
                    Answer::Yes(Candidate { member: row, access })
                }
                None if declarations.is_some() => Answer::No,
                None => Answer::Unknown,
            }
        });
        resolution.likely().flatten()
    }

    /// A look-up by name alone may have an answer for each overload: the first in the ancestry.
    pub(in crate::scan) fn search(&self, query: &Query<'_>) -> Found<'a> {
        let classes = match query.reach {
            _ if query.name == "<init>" => vec![query.class],
            Reach::Declared => vec![query.class],
            Reach::Public | Reach::Inherited => {
                self.ancestry(query.class, query.sought).descriptors().collect()
            }
        };
        let (mut found, mut seen) = (Found::default(), foldhash::HashSet::default());
        for class in classes {
            let declarations = self.declarations(self.classes.link_to(class));
            let is_visible = |access: AccessFlags| {
                query.reach != Reach::Public || access.contains(AccessFlags::PUBLIC)
            };
            let rows = self.listed(class, query.name);
            found.effort += 4 + (rows.len() + declarations.map_or(0, Declarations::len)) / 16;
            for row in rows {
                let member = signature::split(row.signature()).1.as_bytes();
                let declared = declarations.and_then(|own| own.find(member));
                if declared.is_none_or(|declared| is_visible(declared.member.access))
                    && query.overload(member).is_some_and(|overload| seen.insert(overload))
                {
                    found.rows.push(row);
                }
            }
            let declared = declarations.into_iter().flat_map(Declarations::iter);
            let visible = declared.filter(|declared| is_visible(declared.member.access));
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
