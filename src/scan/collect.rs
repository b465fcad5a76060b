//! Gathering the accesses of every route into a report's findings.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::accesses::{Accesses, Evidence, Sites, Target};
use super::flow::{Flow, Premises};
use super::locate::Locator;
use super::missing::{self, Absent};
use super::program::{Program, Site};
use super::{
    App, Confidence, Finding, Missing, Note, Report, Unresolved, Use, bypass, jni, linking,
};
use crate::container::Kind;
use crate::hiddenapi::Row;
use crate::hiddenapi::runtime::{Route, Runtime};
use crate::mapping::Mapping;
use crate::{Error, Monitor, Result};

/// How many damaged methods get a warning each.
const WARNINGS: usize = 5;

/// Fills in everything that the app's code decides.
pub(super) fn findings(
    report: &mut Report,
    app: &App,
    program: &Program<'_>,
    (runtime, mapping): (&Runtime, Option<&Mapping>),
    monitor: &dyn Monitor,
) -> Result<()> {
    let premises = Premises {
        api_level: runtime.release().api_level(),
        target_sdk: Some(runtime.target_sdk()),
        is_library: app
            .containers()
            .iter()
            .all(|it| matches!(it.kind(), Kind::ClassFiles | Kind::Aar)),
    };
    let ((references, (native, unread)), flow) = rayon::join(
        || rayon::join(|| linking::resolve(program), || jni::search(app, program, monitor)),
        || Flow::new(program, premises),
    );
    let (references, mut accesses) = (references?, Accesses::new(program, runtime));
    let (lookups, is_incomplete) =
        rayon::join(|| flow.lookups(), || accesses.add_references(&flow, &references));
    accesses.add_lookups(&lookups.items);
    report.notes.extend((is_incomplete || lookups.is_incomplete).then(Note::limit_reached));
    report.notes.extend(Note::newer_sdk(accesses.newer_members));

    let package = report.subject.manifest.package.clone();
    let mut locator = Locator::new(program, mapping, package.as_deref());
    report.missing_checked = program.knows_some_class();
    report.lookups = accesses.lookups();
    report.unresolved = unresolved(&accesses, &mut locator)?;
    report.bypasses = bypass::find(program, &native, &mut locator)?;

    let mut uses = locate(program, accesses.hidden, &mut locator)?;
    for library in &native {
        for &row in &library.rows {
            locator.spend(size_of::<Use>() + 2 * library.location.len())?;
            let target = Target::new(runtime, row, Route::Jni, || program.overridden(row, None));
            uses.entry(target).or_default().push(native_use(&library.location));
        }
    }
    let finding = |(target, uses): (Target, _)| {
        judge(program.table.row(target.position), target, uses, runtime)
    };
    report.findings = uses.into_iter().map(finding).collect();
    report.findings.sort_by_key(|it| (!it.uses.iter().any(Use::runs), Reverse(it.verdict)));

    let missing = locate(program, accesses.missing, &mut locator)?;
    report.missing =
        missing.into_iter().map(|(absent, uses)| describe(program, absent, uses)).collect();
    report.missing.sort_by_key(|it| {
        it.uses.iter().map(|one| (!one.runs(), one.caught, Reverse(one.confidence))).min()
    });

    report.notes.extend(Note::damaged_code(warn_of_damage(program, monitor)));
    report.notes.extend(Note::unread_libraries(unread));
    Ok(())
}

fn locate<K: Ord>(
    program: &Program<'_>,
    sites: Sites<K>,
    locator: &mut Locator<'_>,
) -> Result<BTreeMap<K, Vec<Use>>> {
    let mut one = |(site, evidence): (Site, Evidence)| {
        let Evidence { lookup, confidence, is_guarded: guarded, is_caught: caught, .. } = evidence;
        let through = (lookup.method != site.method).then(|| locator.place(lookup)).transpose()?;
        let (place, shadowed) = (locator.place(site)?, program.is_shadowed(site.method));
        Ok(Use { place, through, confidence, guarded, caught, shadowed, baselined: false })
    };
    sites
        .into_iter()
        .map(|(key, sites)| Ok((key, sites.into_iter().map(&mut one).collect::<Result<_>>()?)))
        .collect()
}

fn unresolved(accesses: &Accesses<'_>, locator: &mut Locator<'_>) -> Result<Vec<Unresolved>> {
    let mut all = Vec::new();
    for (site, known) in accesses.unresolved() {
        let (target_class, target_name) = (known.class.clone(), known.name.clone());
        all.push(Unresolved { place: locator.place(site)?, target_class, target_name });
    }
    all.sort_by(|a, b| a.place.order().cmp(&b.place.order()));
    Ok(all)
}

fn describe(program: &Program<'_>, absent: Absent, mut uses: Vec<Use>) -> Missing {
    uses.sort_by(|a, b| a.place.order().cmp(&b.place.order()));
    Missing {
        nearest: missing::nearest(program, &absent),
        signature: absent.signature,
        via: absent.route,
        advice: None,
        error: absent.failure.name(),
        guarded: uses.iter().all(|one| one.guarded),
        caught: uses.iter().all(|one| one.caught),
        uses,
    }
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
