//! Members of the platform's classes that an app asks for, and that the release does not have.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};

use super::flow::{Failure, Unlisted, Version};
use super::program::{Absence, Program, Query, Reach, Sought, Symbol};
use crate::dex::read::Element;
use crate::dex::{Opcode, Operand, Operation};
use crate::hiddenapi::Row;
use crate::hiddenapi::list::nearest;
use crate::hiddenapi::runtime::Route;
use crate::names::{DexStr, signature};

/// A constant that is compared with `SDK_INT` is no API level if it is this far ahead.
const LEVELS_AHEAD: u32 = 20;

/// What the uses of one missing member have in common.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Absent {
    pub(super) signature: String,
    pub(super) route: Route,
    pub(super) failure: Failure,
}

/// Why a look-up finds nothing.
pub(super) enum NotFound {
    /// The flags say nothing of its class, or it is found in a superclass after all.
    Unlisted,
    Missing(Absent),
    /// It may be missing.
    Unknown,
}

/// Judges the members that were not found.
pub(super) struct Judge<'j> {
    program: &'j Program<'j>,
    /// By name, the rows of the classes that are not at hand.
    unplaced: HashMap<&'j [u8], Vec<Row<'j>>>,
}

impl<'j> Judge<'j> {
    /// `names` are those of all the members that will be asked about.
    pub(super) fn new(program: &'j Program<'j>, names: impl Iterator<Item = Vec<u8>>) -> Self {
        let is_listed = |name: &Vec<u8>| {
            program.knows_some_class() && program.names.may_have(DexStr::new(name))
        };
        let (names, mut unplaced) =
            (HashSet::from_iter(names.filter(is_listed)), HashMap::<_, Vec<_>>::default());
        for row in program.table.rows().take(if names.is_empty() { 0 } else { usize::MAX }) {
            let (class, member) = signature::split(row.signature());
            let name = signature::member_name(member).as_bytes();
            if names.contains(name) && !program.is_at_hand(DexStr::new(class.as_bytes())) {
                unplaced.entry(name).or_default().push(row);
            }
        }
        Self { program, unplaced }
    }

    /// Whether nothing that `fits` can answer a query that has found nothing.
    fn is_absent(&self, query: &Query<'_>, fits: impl Fn(&[u8]) -> bool) -> bool {
        match self.program.absence(query) {
            Absence::UnlessInherited => {
                let mut rows = self.unplaced.get(query.name.as_bytes()).into_iter().flatten();
                !rows.any(|row| fits(signature::split(row.signature()).1.as_bytes()))
            }
            absence => absence == Absence::Certain,
        }
    }

    /// What it means that a look-up has found nothing.
    pub(super) fn of_lookup(&self, unlisted: &Unlisted, is_caught: bool) -> NotFound {
        unlisted.with_query(|query| {
            // A helper that catches the failure and goes on to the superclass finds it there.
            let is_above =
                || self.program.search(&Query { reach: Reach::Inherited, ..query }).len() > 0;
            if !self.program.should_know(query.class)
                || is_caught && query.reach == Reach::Declared && is_above()
            {
                return NotFound::Unlisted;
            }
            // Any other name comes of decoding that went wrong.
            let is_name = query
                .name
                .as_bytes()
                .iter()
                .all(|it| it.is_ascii_alphanumeric() || b"_$<>-".contains(it));
            let is_absent = unlisted.is_certain
                && is_name
                && self.is_absent(&query, |it| query.overload(it).is_some());
            let absent = |failure| Absent {
                signature: unlisted.signature(),
                route: Route::Reflection,
                failure,
            };
            unlisted
                .failure
                .filter(|_| is_absent)
                .map(absent)
                .map_or(NotFound::Unknown, NotFound::Missing)
        })
    }

    /// The member that a row names, if it is certainly missing. The lists do not have it.
    pub(super) fn of_reference(&self, row: Symbol) -> Option<Absent> {
        let (program, member) = (self.program, self.program.member_text(row));
        let (class, name, sought) =
            (program.class_of(row), program.name_of(row), Sought::of(&member));
        let declares = |class| {
            program
                .declarations(program.classes.link_to(class))
                .is_some_and(|it| it.find(&member).is_some())
        };
        let searched = if name == "<init>" { 1 } else { usize::MAX };
        let query = Query { sought, reach: Reach::Inherited, class, name, parameters: None };
        let is_missing = self.is_absent(&query, |other| other == member)
            && !program.ancestry(class, sought).descriptors().take(searched).any(declares);
        let text = [class.as_bytes(), signature::ARROW.as_bytes(), &member].concat();
        let (signature, failure) = (signature::spell(&text).into_owned(), Failure::of_linking(row));
        is_missing.then_some(Absent { signature, route: Route::Linking, failure })
    }
}

/// Whether a reference that the lists lack is worth judging. What a library for desktop Java links
/// to in `java.*` was never a hidden member.
pub(super) fn may_be_missing(program: &Program<'_>, row: Symbol) -> bool {
    let class = program.class_of(row);
    !class.as_bytes().starts_with(b"Ljava") && program.knows_all_members(class)
}

/// Whether an app was built against an SDK that is newer than `api_level` and than the stubs.
/// A member that it links to and that the release lacks may then be a new public one.
pub(super) fn knows_newer_sdk(program: &Program<'_>, api_level: u32, target_sdk: u32) -> bool {
    let known = api_level.max(program.api_level_of_stubs().unwrap_or(0));
    let is_newer = |level: u32| (known + 1..known + LEVELS_AHEAD).contains(&level);
    let mut sites = Version::ApiLevel.rows(program).flat_map(|row| program.uses(row));
    target_sdk > known
        || sites.any(|site| level_checked(program, site.method, site.address).is_some_and(is_newer))
}

/// The constant with which the first branch after a read of `SDK_INT` compares it.
fn level_checked(program: &Program<'_>, method: Symbol, address: u32) -> Option<u32> {
    /// Code further than this from the read is not examined, in code units.
    const DISTANCE: u32 = 16;

    let (mut constants, mut level) = (BTreeMap::new(), None);
    let code =
        program.code(method).filter(|code| code.units().len() <= usize::from(u16::MAX) / 8)?;
    for (at, element) in
        code.instructions().map_while(Result::ok).take_while(|it| it.0 <= address + DISTANCE)
    {
        let Element::Instruction(instruction) = element else { continue };
        let (mut registers, opcode) = (instruction.registers.iter(), instruction.opcode);
        match (opcode.operation(), instruction.operand) {
            (Operation::Const, Operand::Literal(value)) => {
                _ = constants.insert(registers.next(), value);
            }
            (Operation::If(_), _)
                if level.is_some() && instruction.registers.iter().any(|it| Some(it) == level) =>
            {
                return (*constants.get(&registers.find(|&it| Some(it) != level))?).try_into().ok();
            }
            _ if at == address && opcode == Opcode::SGET => level = registers.next(),
            _ => {}
        }
    }
    None
}

/// The member of the class of `signature`, or of a supertype, that is most like it, if any is like
/// it: at least half of its name must be the same.
pub(super) fn nearest(program: &Program<'_>, absent: &Absent) -> Option<String> {
    let (class, wanted) = signature::split(&absent.signature);
    let is_method =
        !matches!(absent.failure, Failure::FieldError | Failure::FieldException | Failure::Runtime);
    let ancestry = program.ancestry(DexStr::new(class.as_bytes()), Sought::Method);
    let name = signature::member_name(wanted);
    let classes = ancestry.descriptors().take(if name == "<init>" { 1 } else { usize::MAX });
    let rows: Vec<_> = classes
        .flat_map(|it| program.table.class(it.as_bytes()).rows())
        .map(|it| it.signature())
        .collect();
    let members =
        rows.iter().map(|it| signature::split(it).1).filter(|it| it.contains('(') == is_method);
    let best = nearest::members(wanted, members, 1).pop()?;
    let other = signature::member_name(best);
    let is_alike =
        2 * nearest::distance(name.as_bytes(), other.as_bytes()) <= name.len().max(other.len());
    rows.iter().find(|it| is_alike && signature::split(it).1 == best).map(|it| (*it).to_owned())
}
