//! Gathering the accesses of every route into a report's findings.

use std::collections::BTreeMap;

use super::finding::{Guard, Unresolved};
use super::flow::{Answer, Failure, Flow, Outcome};
use super::linking::Reference;
use super::locate::Locator;
use super::mapping::Mapping;
use super::program::{Program, Site, Symbol};
use super::{App, Confidence, Finding, Note, Report, Use, bypass, jni, linking};
use crate::hiddenapi::runtime::{Access, Overridden, Route, Runtime, Verdict};
use crate::hiddenapi::{ApiList, Row};
use crate::{Error, Monitor, Result};

/// How many damaged methods get a warning each.
const WARNINGS: usize = 5;

/// What is known of one instruction's access to one member, over all the paths to it.
#[derive(Clone, Copy)]
struct Evidence {
    lookup: Site,
    confidence: Confidence,
    is_guarded: bool,
    is_caught: bool,
}

impl Evidence {
    /// The paths that run decide, if there are any.
    fn merge(&mut self, other: Self) {
        if self.is_guarded && !other.is_guarded {
            *self = other;
        } else if self.is_guarded == other.is_guarded {
            self.confidence = self.confidence.max(other.confidence);
            self.is_caught &= other.is_caught;
        }
    }
}

/// What the uses of one finding have in common, and the verdict depends on.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Target {
    /// The member's, in the table.
    position: usize,
    route: Route,
    /// Set only where it averts a denial, so that other uses of the member stay together.
    overridden: Option<Overridden>,
}

impl Target {
    fn access<'a>(self, row: Row<'a>) -> Access<'a> {
        let access = Access::new(row.signature(), row.flags(), self.route);
        access.overrides(self.overridden).by_get_method(self.overridden.is_some())
    }
}

/// The accesses so far.
struct Accesses<'a> {
    runtime: &'a Runtime,
    found: BTreeMap<(Target, Site), Evidence>,
}

impl Accesses<'_> {
    fn target(
        &self,
        row: Row<'_>,
        route: Route,
        overridden: impl FnOnce() -> Option<Overridden>,
    ) -> Target {
        let is_denied = |target: Target| self.runtime.verdict(&target.access(row)) == Verdict::Deny;
        let plain = Target { position: row.position, route, overridden: None };
        let overriding = is_denied(plain).then(|| Target { overridden: overridden(), ..plain });
        overriding.filter(|&target| !is_denied(target)).unwrap_or(plain)
    }

    fn add(&mut self, target: Target, site: Site, evidence: Evidence) {
        let entry = self.found.entry((target, site));
        entry.and_modify(|known| known.merge(evidence)).or_insert(evidence);
    }
}

fn is_hidden(row: &Row<'_>) -> bool {
    row.flags().list() != ApiList::SDK
}

/// Fills in everything that the app's code decides.
pub(super) fn findings(
    report: &mut Report,
    app: &App,
    program: &Program<'_>,
    (runtime, mapping): (&Runtime, Option<&Mapping>),
    monitor: &dyn Monitor,
) -> Result<()> {
    let ((references, (native, unread)), flow) = rayon::join(
        || rayon::join(|| linking::resolve(program), || jni::search(app, program, monitor)),
        || Flow::new(program, runtime.release().api_level()),
    );
    let (references, mut accesses) = (references?, Accesses { runtime, found: BTreeMap::new() });
    let (lookups, is_incomplete) = rayon::join(
        || flow.lookups(),
        || add_references(program, &flow, &references, &mut accesses),
    );
    if is_incomplete || lookups.is_incomplete {
        report.notes.push(Note::limit_reached());
    }
    let package = report.subject.manifest.package.clone();
    let mut locator = Locator::new(program, mapping, package.as_deref());
    report.unresolved = add_lookups(program, lookups.items, &mut accesses, &mut locator)?;
    report.bypasses = bypass::find(program, &native, &mut locator)?;

    let mut uses = BTreeMap::<_, Vec<Use>>::new();
    for (&(target, site), &evidence) in &accesses.found {
        let Evidence { lookup, confidence, is_guarded: guarded, is_caught: caught } = evidence;
        let through = (lookup.method != site.method).then(|| locator.place(lookup)).transpose()?;
        let (place, shadowed) = (locator.place(site)?, program.is_shadowed(site.method));
        let one = Use { place, through, confidence, guarded, caught, shadowed, baselined: false };
        uses.entry(target).or_default().push(one);
    }
    for library in &native {
        for &row in &library.rows {
            locator.spend(size_of::<Use>() + 2 * library.location.len())?;
            let target = accesses.target(row, Route::Jni, || program.overridden(row, None));
            uses.entry(target).or_default().push(native_use(&library.location));
        }
    }
    let findings = uses
        .into_iter()
        .map(|(target, uses)| judge(program.table.row(target.position), target, uses, runtime));
    report.findings = findings.collect();
    report
        .findings
        .sort_by_key(|it| (!it.uses.iter().any(Use::runs), std::cmp::Reverse(it.verdict)));

    report.notes.extend(Note::damaged_code(warn_of_damage(program, monitor)));
    report.notes.extend(Note::unread_libraries(unread));
    Ok(())
}

/// Adds the instructions that name hidden members. Says whether a limit was reached.
fn add_references(
    program: &Program<'_>,
    flow: &Flow<'_>,
    references: &[Reference<'_>],
    accesses: &mut Accesses<'_>,
) -> bool {
    let hidden = references.iter().filter_map(|it| Some((it.symbol, it.row.filter(is_hidden)?)));
    let uses = || {
        hidden
            .clone()
            .flat_map(|(symbol, row)| program.uses(symbol).map(move |site| (symbol, row, site)))
    };
    let failure = |symbol: Symbol| {
        if symbol.is_method() { Failure::MethodError } else { Failure::FieldError }
    };
    let results = flow.circumstances(uses().map(|(symbol, _, site)| (site, failure(symbol))));
    for ((symbol, row, site), (guard, is_caught)) in uses().zip(results.items) {
        let (confidence, is_guarded) = (Confidence::Certain, guard != Guard::None);
        let overridden = || program.overridden(row, Some(program.class_of(symbol)));
        let target = accesses.target(row, Route::Linking, overridden);
        accesses.add(target, site, Evidence { lookup: site, confidence, is_guarded, is_caught });
    }
    results.is_incomplete
}

/// Adds the look-ups that give hidden members, and returns those that stay unresolved.
fn add_lookups(
    program: &Program<'_>,
    answers: Vec<Answer>,
    accesses: &mut Accesses<'_>,
    locator: &mut Locator<'_>,
) -> Result<Vec<Unresolved>> {
    let mut open = BTreeMap::<Site, (Option<String>, Option<String>)>::new();
    for Answer { outcome, site, lookup, guard, is_caught } in answers {
        match outcome {
            Outcome::Listed(position, confidence) if is_hidden(&program.table.row(position)) => {
                let evidence =
                    Evidence { lookup, confidence, is_guarded: guard != Guard::None, is_caught };
                let row = program.table.row(position);
                let overridden = || {
                    program.callee(lookup).filter(|&it| program.name_of(it) == "getMethod")?;
                    program.overridden(row, None)
                };
                accesses.add(accesses.target(row, Route::Reflection, overridden), site, evidence);
            }
            // Of several paths, the one about which most is known tells a reader most.
            Outcome::Unresolved { class, name } => {
                let known = open.entry(lookup).or_default();
                *known = std::mem::take(known).max((name, class));
            }
            _ => {}
        }
    }
    let mut unresolved = Vec::new();
    for (site, (target_name, target_class)) in open {
        unresolved.push(Unresolved { place: locator.place(site)?, target_class, target_name });
    }
    unresolved.sort_by(|a, b| a.place.order().cmp(&b.place.order()));
    Ok(unresolved)
}

fn native_use(location: &str) -> Use {
    Use {
        place: Locator::native(location),
        through: None,
        confidence: Confidence::Possible,
        guarded: false,
        caught: false,
        shadowed: false,
        baselined: false,
    }
}

fn judge(row: Row<'_>, target: Target, mut uses: Vec<Use>, runtime: &Runtime) -> Finding {
    uses.sort_by(|a, b| a.place.order().cmp(&b.place.order()));
    let access = target.access(row);
    let decision = runtime.decide(&access);
    Finding {
        signature: row.signature().to_owned(),
        list: row.flags().list(),
        via: target.route,
        verdict: decision.verdict(),
        confidence: uses.iter().map(|one| one.confidence).max().unwrap_or(Confidence::Possible),
        guarded: uses.iter().all(|one| one.guarded),
        caught: uses.iter().all(|one| one.caught),
        max_target_sdk: runtime.highest_working_target_sdk(&access),
        reason: decision.reason().to_string(),
        effect: decision.effect(),
        advice: None,
        uses,
    }
}

/// Gives the number of damaged methods.
pub(super) fn warn_of_damage(program: &Program<'_>, monitor: &dyn Monitor) -> usize {
    for (method, error) in program.damaged().take(WARNINGS) {
        let (class, name) = (program.class_of(method), program.name_of(method));
        let warning = Error::malformed(format_args!(
            "{class}->{name} is scanned only in part: {}",
            error.message()
        ));
        monitor.warn(warning.in_file(program.location(method.unit)));
    }
    program.damaged().count()
}
