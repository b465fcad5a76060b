//! The order in which every format presents uses: by what they mean for the app, then by library.

use std::collections::BTreeMap;

use serde::Serialize;

use super::Report;
use crate::hiddenapi::runtime::{Route, Verdict};
use crate::names::{descriptor, signature};
use crate::scan::{Confidence, Finding, Missing, Place, Use};

/// A member of the platform that an app reaches for by one route.
#[derive(Clone, Copy)]
pub(super) enum Member<'r> {
    Hidden(&'r Finding),
    Missing(&'r Missing),
}

impl<'r> Member<'r> {
    pub(super) fn signature(self) -> &'r str {
        match self {
            Self::Hidden(finding) => &finding.signature,
            Self::Missing(missing) => &missing.signature,
        }
    }

    pub(super) fn via(self) -> Route {
        match self {
            Self::Hidden(finding) => finding.via,
            Self::Missing(missing) => missing.via,
        }
    }

    pub(super) fn advice(self) -> Option<&'r str> {
        match self {
            Self::Hidden(finding) => finding.advice.as_deref(),
            Self::Missing(missing) => missing.advice.as_deref(),
        }
    }

    pub(super) fn uses(self) -> &'r [Use] {
        match self {
            Self::Hidden(finding) => &finding.uses,
            Self::Missing(missing) => &missing.uses,
        }
    }

    /// Its name without package and types, such as `Activity.mToken`.
    pub(super) fn short_name(self) -> String {
        let (class, member) = signature::split(self.signature());
        format!("{}.{}", simple_name(class), signature::member_name(member))
    }

    /// The section that one of its uses belongs in. `sectionOf` in `page.html` does the same for
    /// any target SDK.
    pub(super) fn section(self, one: &Use) -> Section {
        match one {
            _ if !one.runs() => Section::NotRun,
            _ if one.baselined => Section::Baselined,
            _ => self.outcome(one),
        }
    }

    /// The section of a use if it runs, and there is no baseline.
    pub(super) fn outcome(self, one: &Use) -> Section {
        match self {
            Self::Hidden(finding) if finding.verdict != Verdict::Deny => Section::Works,
            _ if one.confidence == Confidence::Possible => Section::Possible,
            _ if one.caught => Section::Caught,
            _ => Section::Crashes,
        }
    }
}

/// The name of a class without its package.
pub(super) fn simple_name(descriptor: &str) -> String {
    let name = descriptor::to_java(descriptor.as_bytes());
    name.rsplit('.').next().unwrap_or_default().to_owned()
}

/// The part of a report that a use belongs in, from the most pressing to the least.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Section {
    Crashes,
    Caught,
    Possible,
    Works,
    Baselined,
    NotRun,
}

impl Section {
    pub(super) const ALL: [Self; 6] =
        [Self::Crashes, Self::Caught, Self::Possible, Self::Works, Self::Baselined, Self::NotRun];

    /// Whether its members are denied or missing, and not accepted as such.
    pub(super) fn breaks(self) -> bool {
        self <= Self::Possible
    }

    pub(super) fn title(self, android: u32) -> String {
        match self {
            Self::Crashes => "Breaks and crashes".into(),
            Self::Caught => "Breaks, but is caught".into(),
            Self::Possible => "May break".into(),
            Self::Works => "Works, but is not in the SDK".into(),
            Self::Baselined => "Accepted by the baseline".into(),
            Self::NotRun => format!("Does not run on Android {android}"),
        }
    }

    /// What its uses mean for the app, and what to do about them.
    pub(super) fn explanation(self) -> &'static str {
        match self {
            Self::Crashes => {
                "These throw, and no handler was found. Replace them, or update the library."
            }
            Self::Caught => {
                "A handler takes these, but the app loses what the code was there to do."
            }
            Self::Possible => {
                "The code may mean another member, so by default these do not fail the gate."
            }
            Self::Works => "Any release may deny, change or remove these.",
            Self::Baselined => "These were there when the baseline was written.",
            Self::NotRun => "These need no action for this release.",
        }
    }
}

/// How many members have their most pressing use in each section.
pub(super) struct Tally([usize; Section::ALL.len()]);

impl Tally {
    pub(super) fn of<'r>(members: impl Iterator<Item = Member<'r>>) -> Self {
        let mut counts = [0; Section::ALL.len()];
        for member in members {
            let section = member.uses().iter().map(|one| member.section(one)).min();
            counts[section.unwrap_or(Section::NotRun) as usize] += 1;
        }
        Self(counts)
    }

    pub(super) fn count(&self, section: Section) -> usize {
        self.0[section as usize]
    }

    pub(super) fn breaking(&self) -> usize {
        Section::ALL.into_iter().filter(|it| it.breaks()).map(|it| self.count(it)).sum()
    }
}

/// Whose code a place is in. The app's own sorts first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Origin<'r> {
    pub(super) is_foreign: bool,
    pub(super) library: &'r str,
    pub(super) artifact: Option<&'r str>,
}

impl<'r> Origin<'r> {
    fn of(place: &'r Place) -> Self {
        let (library, artifact) = (&place.library, place.artifact.as_deref());
        Self { is_foreign: !place.own_code, library, artifact }
    }
}

/// The uses that one library has in one section.
pub(super) struct Group<'r> {
    pub(super) section: Section,
    pub(super) origin: Origin<'r>,
    pub(super) members: Vec<(Member<'r>, Vec<&'r Use>)>,
    /// Whether a line about them is enough: they are a third party's, and need no action.
    pub(super) is_folded: bool,
}

/// Every use of a report, in the order of reading.
pub(super) fn groups(report: &Report) -> Vec<Group<'_>> {
    let mut groups = BTreeMap::<_, BTreeMap<_, (_, Vec<_>)>>::new();
    for (position, member) in report.members().enumerate() {
        for one in member.uses() {
            let members = groups.entry((member.section(one), Origin::of(&one.place))).or_default();
            members.entry(position).or_insert((member, Vec::new())).1.push(one);
        }
    }
    // An app that fails though nothing is sure to break may have failed for what works.
    let is_sure_to_break = groups.keys().any(|&(section, _)| section < Section::Possible);
    let shows_what_works = report.passes == Some(false) && !is_sure_to_break;
    // Without a package, the app's own code cannot be told from the rest.
    let knows_own_code = report.subject.manifest.package.is_some();

    let groups = groups.into_iter().map(|((section, origin), members)| {
        let needs_action = section.breaks() || section == Section::Works && shows_what_works;
        let is_third_party = origin.is_foreign && (knows_own_code || origin.artifact.is_some());
        let members = members.into_values().collect();
        Group { section, origin, members, is_folded: is_third_party && !needs_action }
    });
    groups.collect()
}
