//! Apps with one small edit in each of thousands of methods, and ART's verdict on each method.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use super::ensure_none;
use super::recorded::{self, Row, Runtime, Verdict};
use super::report::{self, Finding, Setup};
use crate::dexdump;
use crate::rig::Rig;
use crate::shell::{Run as _, command};

/// The apps that have a table of edits.
const APPS: [&str; 4] = ["apidemos.apk", "espresso.apk", "u2.jar", "uiautomator-app.apk"];

/// An app with all the edits of its table.
pub(in crate::conformance) struct Mutant {
    pub(in crate::conformance) app: &'static str,
    pub(in crate::conformance) jar: PathBuf,
    rows: Vec<Row>,
    supertypes: HashMap<String, Vec<String>>,
}

impl Mutant {
    pub(in crate::conformance) fn build_all(
        rig: &Rig,
        reference: &Path,
        folder: &Path,
    ) -> Result<Vec<Self>> {
        let build = |name: &'static str| {
            let (app, jar) = (&rig.app(name)?.path, folder.join(format!("edited-{name}.jar")));
            let table = reference.join(format!("expected/verifier/{name}.tsv.gz"));
            command!("python3", "-B", reference.join("tools/mutants.py"), app, table, jar).run()?;
            Ok(Self {
                app: name,
                jar,
                rows: recorded::rows(&table)?,
                supertypes: dexdump::supertypes(app)?,
            })
        };
        APPS.into_iter().map(build).collect()
    }

    pub(in crate::conformance) fn edited_methods(&self) -> impl Iterator<Item = &str> {
        self.rows.iter().map(|row| row.item.as_str())
    }

    fn inherits_from(&self, class: &str, classes: &HashSet<&str>) -> bool {
        let mut supertypes = self.supertypes.get(class).into_iter().flatten();
        supertypes.any(|it| classes.contains(it.as_str()) || self.inherits_from(it, classes))
    }
}

/// How `verify` did on all the rows. Each list has a description of each difference.
#[derive(Default)]
struct Score {
    rows: usize,
    /// The number of methods that ART rejects.
    rejections: usize,
    /// The number of those that rest on an absent class, and have a warning that names one.
    excused: usize,
    missed: Vec<String>,
    false_alarms: Vec<String>,
    soft_failures: usize,
    unwarned: Vec<String>,
    /// The number of faults that both found, and for which ART gave an address.
    addresses: usize,
    misplaced: Vec<String>,
}

impl Score {
    fn of(rig: &Rig, mutants: &[Mutant], setup: Setup) -> Result<Self> {
        let mut score = Self::default();
        for mutant in mutants {
            let report = setup.verify(rig, &mutant.jar)?;
            let (problems, warnings) = (by_method(&report.problems), by_method(&report.warnings));
            for row in &mutant.rows {
                let [problems, warnings] = [&problems, &warnings]
                    .map(|all| all.get(row.item.as_str()).map_or(&[][..], Vec::as_slice));
                score.add_row(row, setup.runtime, problems, warnings);
            }
            score.add_unedited(mutant, setup.runtime, &report.problems);
        }
        Ok(score)
    }

    fn add_row(
        &mut self,
        row: &Row,
        runtime: Runtime,
        problems: &[&Finding],
        warnings: &[&Finding],
    ) {
        let verdict = row.verdict(runtime);
        let difference =
            || row.describe(runtime) + &report::describe(problems.iter().chain(warnings).copied());
        self.rows += 1;
        self.rejections += usize::from(verdict == Verdict::Hard);
        self.soft_failures += usize::from(verdict == Verdict::Soft);

        let is_excused =
            || row.involves_absent_class() && warnings.iter().any(|it| it.missing_class.is_some());
        match (verdict, problems, warnings) {
            (Verdict::Ok, [], _) => {}
            (Verdict::Ok | Verdict::Soft, [_, ..], _) => self.false_alarms.push(difference()),
            (Verdict::Hard, [], _) if is_excused() => self.excused += 1,
            (Verdict::Hard, [], _) => self.missed.push(difference()),
            (Verdict::Soft, [], []) => self.unwarned.push(difference()),
            (Verdict::Hard, found, _) | (Verdict::Soft, [], found) => {
                let Some(address) = row.address(runtime) else { return };
                self.addresses += 1;
                if !found.iter().any(|finding| finding.address == Some(address)) {
                    self.misplaced.push(difference());
                }
            }
        }
    }

    /// Outside the edited methods, only a class that falls with a supertype may have a problem.
    fn add_unedited(&mut self, mutant: &Mutant, runtime: Runtime, problems: &[Finding]) {
        let edited: HashSet<_> = mutant.edited_methods().collect();
        let rejected = mutant.rows.iter().filter(|row| row.verdict(runtime) == Verdict::Hard);
        let rejected = rejected.map(Row::class).collect();
        let is_false = |problem: &&Finding| match (&problem.method, &problem.class) {
            (Some(method), _) => !edited.contains(method.as_str()),
            (None, Some(class)) => !mutant.inherits_from(class, &rejected),
            (None, None) => true,
        };
        self.false_alarms.extend(problems.iter().filter(is_false).map(Finding::to_string));
    }

    fn found(&self) -> usize {
        self.rejections - self.excused - self.missed.len()
    }
}

fn by_method(findings: &[Finding]) -> HashMap<&str, Vec<&Finding>> {
    let mut methods = HashMap::<_, Vec<_>>::new();
    for finding in findings {
        if let Some(method) = &finding.method {
            methods.entry(method.as_str()).or_default().push(finding);
        }
    }
    methods
}

/// With the platform that ART had, the verdicts are ART's.
pub(super) fn agree(rig: &Rig, mutants: &[Mutant], setup: Setup) -> Result<()> {
    let score = Score::of(rig, mutants, setup)?;
    println!(
        "        {} edits: {} rejected, {} false alarms, and {} more rest on an absent class",
        score.rows,
        share(score.found(), score.rejections),
        score.false_alarms.len(),
        score.excused,
    );
    println!(
        "        {} soft failures have a warning, and {} addresses agree",
        share(score.soft_failures - score.unwarned.len(), score.soft_failures),
        share(score.addresses - score.misplaced.len(), score.addresses),
    );
    ensure_none("methods differ", &[score.false_alarms, score.missed, score.unwarned].concat())?;
    if 1000 * score.misplaced.len() > score.addresses {
        ensure_none("addresses differ, which is more than 0.1%", &score.misplaced)?;
    }
    Ok(())
}

/// With only the built-in table, few rejections are missed and none is made up.
pub(super) fn agree_without_platform(rig: &Rig, mutants: &[Mutant]) -> Result<()> {
    let setup = Setup { runtime: Runtime::Android14Target34, platform: None };
    let score = Score::of(rig, mutants, setup)?;
    println!("        {} rejected on {setup}", share(score.found(), score.rejections));
    ensure_none("false alarms", &score.false_alarms)?;
    ensure!(100 * score.found() >= 95 * score.rejections, "less than 95% are found");
    Ok(())
}

fn share(part: usize, whole: usize) -> String {
    format!("{part} of {whole} ({:.2}%)", 100.0 * part as f64 / whole as f64)
}
