//! Pairing a native library's strings into members.
//!
//! Nothing says which class, name and type are passed together, so strings that belong to different
//! members may happen to spell a hidden one. A hidden member is therefore left out if each of its
//! three strings has another use.

use std::collections::BTreeSet;

use foldhash::HashSet;

use super::strings::{Strings, name_and_type};
use crate::classpath::Declarations;
use crate::hiddenapi::{ApiList, Row};
use crate::names::{DexStr, signature};
use crate::scan::program::{OBJECT, Program, Sought};

/// The constructors that an exception has by convention.
const EXCEPTION_CONSTRUCTORS: [&str; 4] = [
    "<init>()V",
    "<init>(Ljava/lang/String;)V",
    "<init>(Ljava/lang/Throwable;)V",
    "<init>(Ljava/lang/String;Ljava/lang/Throwable;)V",
];

/// How native code comes by a class.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Origin {
    /// Its name is among the strings.
    Named,
    /// It is that of an argument, which is less evidence.
    Argument,
}

/// The members that a library's strings spell.
struct Pairing<'p, 'a> {
    program: &'p Program<'a>,
    strings: &'p Strings<'p>,
    /// The names and the types of the members that are not hidden.
    open: HashSet<String>,
    /// Each hidden member, and whether its class has another use.
    hidden: Vec<(Row<'a>, bool)>,
}

/// The hidden members that the library may reach in the `named` classes and those of `arguments`.
pub(super) fn hidden_members<'a>(
    program: &Program<'a>,
    strings: &Strings<'_>,
    named: &BTreeSet<Vec<u8>>,
    arguments: &BTreeSet<Vec<u8>>,
) -> Vec<Row<'a>> {
    let mut pairing = Pairing { program, strings, open: HashSet::default(), hidden: Vec::new() };
    named.iter().for_each(|class| pairing.add_class(DexStr::new(class), Origin::Named));
    for class in arguments.difference(named) {
        pairing.add_class(DexStr::new(class), Origin::Argument);
    }
    let is_accident = |&(row, has_other_use): &(Row<'_>, bool)| {
        let (name, ty) = name_and_type(signature::split(row.signature()).1);
        has_other_use && pairing.open.contains(name) && pairing.open.contains(ty)
    };
    let mut rows: Vec<_> =
        pairing.hidden.iter().filter(|it| !is_accident(it)).map(|&(row, _)| row).collect();
    rows.sort_unstable_by_key(|row| row.position);
    rows.dedup();
    rows
}

impl<'a> Pairing<'_, 'a> {
    fn add_class(&mut self, class: DexStr<'_>, origin: Origin) {
        let (mut hidden, mut has_open) = (Vec::new(), false);
        let mut seen = HashSet::default();
        for (owner, member) in self.spelled(class) {
            let name = signature::member_name(&member);
            let is_plausible = match origin {
                _ if name.starts_with('<') => owner == class && origin == Origin::Named,
                Origin::Named => true,
                Origin::Argument => self.strings.has_whole_word(name),
            };
            if !is_plausible || !seen.insert(member.clone()) {
                continue;
            }
            match self.resolve(class, member.as_bytes()) {
                Some(row) if row.flags().list() != ApiList::SDK => hidden.push(row),
                _ => {
                    // Every class has those of `Object`, so they say nothing of this one.
                    has_open |= owner != OBJECT;
                    self.add_open(&member);
                }
            }
        }
        // The lists and classes at hand may lack the SDK. Then conventions have to do: what an
        // exception's constructors are, and that a class which a method returns has open members.
        let is_described = self.program.classes.find(class).is_some()
            || self.rows(class).any(|row| row.flags().list() == ApiList::SDK);
        if !is_described {
            let name = class.as_bytes();
            if [&b"Exception;"[..], b"Error;", b"/Throwable;"].iter().any(|it| name.ends_with(it))
                && hidden.is_empty()
            {
                EXCEPTION_CONSTRUCTORS.into_iter().for_each(|member| self.add_open(member));
            }
            has_open |= self.strings.has_ending(&[b")", name].concat());
        }
        let has_other_use = has_open || origin == Origin::Argument;
        self.hidden.extend(hidden.into_iter().map(|row| (row, has_other_use)));
    }

    fn add_open(&mut self, member: &str) {
        self.open.extend(<[_; 2]>::from(name_and_type(member)).map(str::to_owned));
    }

    fn rows(&self, class: DexStr<'_>) -> impl Iterator<Item = Row<'a>> + use<'a> {
        self.program.table.class(class.as_bytes()).rows()
    }

    /// The members of `class` and its supertypes whose name and type occur, each with its owner.
    fn spelled<'c>(&self, class: DexStr<'c>) -> Vec<(DexStr<'c>, String)>
    where
        'a: 'c,
    {
        let (classes, mut members) = (self.program.classes, Vec::new());
        for owner in self.program.ancestry(class, Sought::Method).descriptors() {
            let listed = self.rows(owner).map(|row| signature::split(row.signature()).1);
            let declarations = classes.find(owner).and_then(|id| classes.declarations(id).ok());
            let declared = declarations.into_iter().flat_map(Declarations::iter);
            let all = listed.chain(declared.filter_map(|it| str::from_utf8(it.text).ok()));
            let spelled = all.filter(|member| self.strings.has_member(member));
            members.extend(spelled.map(|member| (owner, member.to_owned())));
        }
        members
    }

    /// The listed member that JNI finds in `class` under `name(I)V` or `name:I`.
    fn resolve(&self, class: DexStr<'_>, member: &[u8]) -> Option<Row<'a>> {
        let program = self.program;
        program.resolve_listed(&program.ancestry(class, Sought::of(member)), member, |_, owner| {
            program.table.class(program.classes.descriptor(owner).as_bytes()).member(member)
        })
    }
}
