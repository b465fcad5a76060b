//! The members of a DEX 041 container that no folder stands for.
//!
//! Members share their strings and count offsets from the container's start, so one cannot be
//! copied without the others. Each is read into classes, and written again with its marks.

use foldhash::HashSet;

use super::marks::Part;
use super::output::Output;
use super::parse::ParsedFile;
use super::plan::{Plan, Scope, Unit};
use crate::Result;
use crate::container::Container;
use crate::dex::Version;
use crate::dex::model::{Class, Symbols};
use crate::dex::read::Dex;
use crate::hiddenapi::{MarkedImporter, Marks, Place};
use crate::support::error::InFile as _;

/// One member of the original, to be kept as it is.
pub(super) struct KeptMember {
    pub(super) entry: String,
    /// Among the members of its container.
    pub(super) position: usize,
    classes: Vec<Class>,
    place: Place,
}

impl KeptMember {
    fn import(entry: &str, position: usize, dex: &Dex<'_>, symbols: &Symbols) -> Result<Self> {
        let place = Marks::new(dex)?.place();
        let classes = MarkedImporter::new(dex, place, symbols)?.classes()?;
        Ok(Self { entry: entry.to_owned(), position, classes, place })
    }

    pub(super) fn part(&self) -> Part<'_> {
        Part { classes: self.classes.iter().collect(), place: self.place }
    }
}

/// The members of the original's containers that are left when the plan's folders have replaced
/// theirs, in order. `files` has what each unit parsed to.
pub(super) fn kept(
    plan: &Plan<'_>,
    files: &[Vec<ParsedFile>],
    output: &Output<'_>,
    symbols: &Symbols,
) -> Result<Vec<KeptMember>> {
    let may_be_member = |unit: &Unit<'_>| {
        unit.scope != Scope::Part && unit.version.is_none_or(|version| version >= Version::V041)
    };
    // Text with only some classes makes a patch, unless it is to go back into its archive.
    if !plan.units.iter().any(may_be_member) || plan.omits_classes() && output.base().is_none() {
        return Ok(Vec::new());
    }
    let mut kept = Vec::new();
    for entry in output.original(plan).into_iter().flat_map(Container::entries) {
        let units = plan.units.iter().zip(files);
        let own: Vec<_> =
            units.filter(|(it, _)| it.entry == entry.name() && may_be_member(it)).collect();
        // What cannot be read cannot be kept, and the comparison with the original says so.
        let Some((file, _)) = own.first().and_then(|_| entry.load_salvaged().ok()) else {
            continue;
        };
        let members = file.members()?;
        if members.len() <= own.len() {
            continue;
        }
        entry.load_intact()?;

        let is_numbered = plan.listed_members(entry.name()).is_none_or(|it| it == members.len())
            && own.iter().all(|(unit, _)| matches!(unit.scope, Scope::Member(_)));
        let parsed = own.iter().flat_map(|(_, files)| files.iter().flat_map(|file| &file.class));
        let defined: HashSet<_> = parsed.map(|parsed| parsed.class.ty).collect();
        for (position, dex) in members.iter().enumerate() {
            if is_numbered && own.iter().any(|(unit, _)| unit.scope == Scope::Member(position)) {
                continue;
            }
            let member = KeptMember::import(entry.name(), position, dex, symbols)
                .in_file(entry.location())?;
            // Without numbers to go by, the text replaces the members whose classes it has.
            if is_numbered || !member.classes.iter().any(|class| defined.contains(&class.ty)) {
                kept.push(member);
            }
        }
    }
    Ok(kept)
}
