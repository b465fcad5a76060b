//! The accesses that instructions and look-ups make, gathered by member.

use std::collections::{BTreeMap, BTreeSet};

use super::finding::Guard;
use super::flow::{Answer, Circumstances, Failure, Flow, Known, Outcome};
use super::linking::Reference;
use super::missing::{self, Absent, Judge, NotFound};
use super::program::{Program, Site, Symbol};
use super::{Confidence, Lookups};
use crate::hiddenapi::runtime::{Access, Overridden, Route, Runtime, Verdict};
use crate::hiddenapi::{ApiList, Row};
use crate::names::signature;

/// What is known of one instruction's access to one member, over all the paths to it.
#[derive(Clone, Copy)]
pub(super) struct Evidence {
    pub(super) lookup: Site,
    pub(super) confidence: Confidence,
    pub(super) is_guarded: bool,
    pub(super) is_caught: bool,
    is_fallback: bool,
}

impl Evidence {
    fn new(lookup: Site, confidence: Confidence, circumstances: Circumstances) -> Self {
        let Circumstances { guard, is_caught, is_fallback } = circumstances;
        Self { lookup, confidence, is_guarded: guard != Guard::None, is_caught, is_fallback }
    }

    /// The paths that run decide, if there are any.
    fn merge(&mut self, other: Self) {
        if self.is_guarded && !other.is_guarded {
            *self = other;
        } else if self.is_guarded == other.is_guarded {
            self.confidence = self.confidence.max(other.confidence);
            self.is_caught &= other.is_caught;
            self.is_fallback &= other.is_fallback;
        }
    }
}

/// The instructions that access each of some members.
pub(super) type Sites<K> = BTreeMap<K, BTreeMap<Site, Evidence>>;

fn add<K: Ord>(sites: &mut Sites<K>, member: K, site: Site, evidence: Evidence) {
    let entry = sites.entry(member).or_default().entry(site);
    entry.and_modify(|known| known.merge(evidence)).or_insert(evidence);
}

/// What the uses of one finding have in common, and the verdict depends on.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Target {
    /// The member's, in the table.
    pub(super) position: usize,
    pub(super) route: Route,
    /// Set only where it averts a denial, so that other uses of the member stay together.
    overridden: Option<Overridden>,
}

impl Target {
    pub(super) fn new(
        runtime: &Runtime,
        row: Row<'_>,
        route: Route,
        overridden: impl FnOnce() -> Option<Overridden>,
    ) -> Self {
        let is_denied = |target: Self| runtime.verdict(&target.access(row)) == Verdict::Deny;
        let plain = Self { position: row.position, route, overridden: None };
        let overriding = is_denied(plain).then(|| Self { overridden: overridden(), ..plain });
        overriding.filter(|&target| !is_denied(target)).unwrap_or(plain)
    }

    pub(super) fn access<'a>(self, row: Row<'a>) -> Access<'a> {
        let access = Access::new(row.signature(), row.flags(), self.route);
        access.overrides(self.overridden).by_get_method(self.overridden.is_some())
    }
}

/// How a look-up ends. Over several paths, the greatest counts.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Ending {
    Harmless,
    Found,
    Missing,
    Unresolved(Known),
}

/// The accesses of one app's code.
pub(super) struct Accesses<'a> {
    program: &'a Program<'a>,
    runtime: &'a Runtime,
    pub(super) hidden: Sites<Target>,
    pub(super) missing: Sites<Absent>,
    /// How many members that the release lacks may be those of a newer SDK.
    pub(super) newer_members: usize,
    endings: BTreeMap<Site, Ending>,
}

fn is_hidden(row: &Row<'_>) -> bool {
    row.flags().list() != ApiList::SDK
}

impl<'a> Accesses<'a> {
    pub(super) fn new(program: &'a Program<'a>, runtime: &'a Runtime) -> Self {
        let (hidden, missing, endings) = Default::default();
        Self { program, runtime, hidden, missing, newer_members: 0, endings }
    }

    /// Adds the instructions that name hidden or missing members. Says whether a limit was reached.
    pub(super) fn add_references(&mut self, flow: &Flow<'_>, references: &[Reference<'_>]) -> bool {
        let program = self.program;
        let hidden =
            references.iter().filter_map(|it| Some((it.symbol, it.row.filter(is_hidden)?)));
        let target = |(symbol, row)| {
            let overridden = || program.overridden(row, Some(program.class_of(symbol)));
            (symbol, Target::new(self.runtime, row, Route::Linking, overridden))
        };
        let (hidden, missing) =
            (hidden.map(target).collect::<Vec<_>>(), self.missing_references(references));

        let rows = hidden.iter().map(|it| it.0).chain(missing.iter().map(|it| it.0));
        let sites = rows
            .flat_map(|row| program.uses(row).map(move |site| (site, Failure::of_linking(row))));
        let results = flow.circumstances(&sites.collect::<Vec<_>>());
        let mut all = results.items.into_iter();
        for (row, target) in hidden {
            for (site, it) in program.uses(row).zip(&mut all) {
                add(&mut self.hidden, target, site, Evidence::new(site, Confidence::Certain, it));
            }
        }
        for (row, absent) in missing {
            for (site, it) in program.uses(row).zip(&mut all) {
                add(
                    &mut self.missing,
                    absent.clone(),
                    site,
                    Evidence::new(site, Confidence::Certain, it),
                );
            }
        }
        results.is_incomplete
    }

    fn missing_references(&mut self, references: &[Reference<'_>]) -> Vec<(Symbol, Absent)> {
        let (program, runtime) = (self.program, self.runtime);
        let unlisted = references.iter().filter(|it| it.row.is_none()).map(|it| it.symbol);
        let rows: Vec<_> = unlisted.filter(|&row| missing::may_be_missing(program, row)).collect();
        let judge =
            Judge::new(program, rows.iter().map(|&row| program.name_of(row).as_bytes().to_vec()));
        let absent: Vec<_> =
            rows.into_iter().filter_map(|row| Some((row, judge.of_reference(row)?))).collect();
        let api_level = runtime.release().api_level();
        if absent.is_empty() || !missing::knows_newer_sdk(program, api_level, runtime.target_sdk())
        {
            return absent;
        }
        self.newer_members = absent.iter().map(|it| &it.1).collect::<BTreeSet<_>>().len();
        Vec::new()
    }

    pub(super) fn add_lookups(&mut self, answers: &[Answer]) {
        let names = answers.iter().filter_map(|answer| match &answer.outcome {
            Outcome::Unlisted(it) if it.failure.is_some() => Some(it.name().to_vec()),
            _ => None,
        });
        let judge = Judge::new(self.program, names);
        for answer in answers {
            let ending = self.add_lookup(answer, &judge);
            let known = self.endings.entry(answer.origin).or_insert(Ending::Harmless);
            *known = ending.max(known.clone());
        }
        self.doubt_alternatives(answers);
    }

    fn add_lookup(&mut self, answer: &Answer, judge: &Judge<'_>) -> Ending {
        let (program, &Answer { site, lookup, circumstances, .. }) = (self.program, answer);
        match &answer.outcome {
            &Outcome::Listed(position, confidence) if is_hidden(&program.table.row(position)) => {
                let row = program.table.row(position);
                let overridden = || {
                    program.callee(lookup).filter(|&it| program.name_of(it) == "getMethod")?;
                    program.overridden(row, None)
                };
                let target = Target::new(self.runtime, row, Route::Reflection, overridden);
                add(
                    &mut self.hidden,
                    target,
                    site,
                    Evidence::new(lookup, confidence, circumstances),
                );
                Ending::Found
            }
            Outcome::Unlisted(unlisted) => match judge.of_lookup(unlisted, circumstances.is_caught)
            {
                NotFound::Unlisted => Ending::Harmless,
                NotFound::Missing(absent) => {
                    add(
                        &mut self.missing,
                        absent,
                        site,
                        Evidence::new(lookup, Confidence::Certain, circumstances),
                    );
                    Ending::Missing
                }
                NotFound::Unknown => Ending::Unresolved(
                    unlisted.with_query(|it| Known::new(Some(it.class), Some(it.name))),
                ),
            },
            Outcome::Listed(..) | Outcome::Harmless => Ending::Harmless,
            Outcome::Unresolved(known) => Ending::Unresolved(known.clone()),
            Outcome::Deferred(_) => Ending::Unresolved(Known::default()),
        }
    }

    /// Code for several releases tries one member, and then another. Where one try works, a missing
    /// member is only possibly asked for.
    fn doubt_alternatives(&mut self, answers: &[Answer]) {
        let (mut working, mut failing) = (BTreeMap::new(), BTreeSet::new());
        for answer in answers.iter().filter(|it| it.circumstances.guard == Guard::None) {
            let Outcome::Listed(position, _) = answer.outcome else { continue };
            let row = self.program.table.row(position);
            if self.runtime.verdict(&Access::new(row.signature(), row.flags(), Route::Reflection))
                == Verdict::Deny
            {
                failing.insert(answer.site);
            } else {
                working.insert(
                    answer.site,
                    (signature::split(row.signature()).0, answer.circumstances.is_caught),
                );
            }
        }
        failing.extend(self.missing.values().flat_map(BTreeMap::keys));
        for (absent, sites) in &mut self.missing {
            for (&site, evidence) in sites {
                let earlier = Site { address: 0, ..site }..site;
                let handled_try = (signature::split(&absent.signature).0, true);
                let is_second_try = evidence.is_fallback
                    || working.range(earlier.clone()).any(|it| *it.1 == handled_try);
                if working.contains_key(&site)
                    || is_second_try && failing.range(earlier).next().is_none()
                {
                    evidence.confidence = Confidence::Possible;
                }
            }
        }
    }

    /// Each look-up that stays unresolved.
    pub(super) fn unresolved(&self) -> impl Iterator<Item = (Site, &Known)> {
        self.endings.iter().filter_map(|(&site, ending)| match ending {
            Ending::Unresolved(known) => Some((site, known)),
            _ => None,
        })
    }

    pub(super) fn lookups(&self) -> Lookups {
        let mut counts = Lookups { total: self.endings.len(), ..Lookups::default() };
        for ending in self.endings.values() {
            *match ending {
                Ending::Harmless => &mut counts.harmless,
                Ending::Found => &mut counts.found,
                Ending::Missing => &mut counts.missing,
                Ending::Unresolved(_) => &mut counts.unresolved,
            } += 1;
        }
        counts
    }
}
