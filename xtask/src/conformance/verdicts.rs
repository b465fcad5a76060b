//! `verify` against what ART 11 and 14 said of real apps, of small edits to them, and of mistakes
//! made by hand.

mod mutants;
mod recorded;
mod report;

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::{Result, ensure};

pub(super) use self::mutants::Mutant;
use self::recorded::{Runtime, Verdict};
use self::report::{Finding, Report, Setup};
use super::Tally;
use crate::corpus::App;
use crate::rig::Rig;
use crate::shell::{Run as _, command, ensure_same_text, read, repository};
use crate::{platform, sdk_table};

pub(super) fn run(rig: &Rig, tally: &mut Tally) -> Result<()> {
    for app in &rig.apps {
        for runtime in Runtime::ALL {
            let setup = Setup { runtime, platform: None };
            tally.check(format_args!("{} has no problem on {setup}", app.name), || {
                ensure_no_problem(&setup.verify(rig, &app.path)?)
            });
        }
    }

    let Some(reference) = tally.reference(rig, "verdicts: all that was recorded from ART") else {
        return Ok(());
    };
    tally.check("the built-in table of the SDK is what `cargo xtask sdk-table` writes", || {
        ensure_same_text(&read(&sdk_table::path())?, sdk_table::derive(reference)?.as_bytes())
    });

    let scratch = rig.scratch()?;
    let mutants = Mutant::build_all(rig, reference, scratch.path())?;
    let untouched = recorded::untouched(reference)?;
    let android_11 = platform::build(rig, reference, "11", scratch.path())?;
    let android_14 = platform::build(rig, reference, "14", scratch.path())?;

    for runtime in Runtime::ALL {
        let platform = if runtime == Runtime::Android11 { &android_11 } else { &android_14 };
        let setup = Setup { runtime, platform: Some(platform) };
        for app in &rig.apps {
            let name = format_args!("{} has no problem, and ART's warnings, on {setup}", app.name);
            tally.check(name, || covers_untouched(rig, app, setup, &untouched));
        }
        tally.check(format_args!("edited apps get ART's verdicts on {setup}"), || {
            mutants::agree(rig, &mutants, setup)
        });
    }
    tally.check("most rejections are found with no platform, and no others", || {
        mutants::agree_without_platform(rig, &mutants)
    });
    for platform in [Some(android_11.as_path()), None] {
        let setup = Setup { runtime: Runtime::Android11, platform };
        tally.check(format_args!("mistakes made by hand get ART's exceptions on {setup}"), || {
            names_exceptions(rig, reference, setup)
        });
    }
    tally.check("mistakes made by hand get the messages of `pins/edits.txt`", || {
        words_mistakes(rig, reference, &android_11)
    });
    Ok(())
}

/// What someone sees who assembles `cases/edits`.
fn words_mistakes(rig: &Rig, reference: &Path, platform: &Path) -> Result<()> {
    let scratch = rig.scratch()?;
    let output = command!(rig.dexveil, "assemble", "edit", "lib", "--strict", "--android", "11")
        .args([Path::new("--platform"), platform, Path::new("-o"), &scratch.path().join("a.dex")])
        .current_dir(reference.join("cases/edits"))
        .output()?;
    ensure_same_text(&output.stderr, &read(&repository().join("xtask/pins/edits.txt"))?)
}

fn ensure_no_problem(report: &Report) -> Result<()> {
    ensure_none("problems", &report.problems.iter().map(Finding::to_string).collect::<Vec<_>>())
}

fn covers_untouched(rig: &Rig, app: &App, setup: Setup, rows: &[recorded::Row]) -> Result<()> {
    let report = setup.verify(rig, &app.path)?;
    ensure_no_problem(&report)?;

    let warned: BTreeSet<_> = report.warnings.iter().filter_map(Finding::item).collect();
    let expected: Vec<_> = rows
        .iter()
        .filter(|row| row.app.as_ref() == Some(&app.name))
        .filter(|row| row.verdict(setup.runtime) != Verdict::Ok)
        .collect();
    ensure!(!expected.is_empty(), "nothing is recorded for this app");
    let missed = expected.iter().filter(|row| !warned.contains(row.subject(setup.runtime)));
    let missed: Vec<_> = missed.map(|row| row.describe(setup.runtime)).collect();
    ensure_none("classes and methods have no warning", &missed)
}

/// Each class of `cases/edits` has one mistake, or none.
fn names_exceptions(rig: &Rig, reference: &Path, setup: Setup) -> Result<()> {
    let (scratch, folder) = (rig.scratch()?, reference.join("cases/edits"));
    let jar = scratch.path().join("edits.jar");
    command!(rig.dexveil, "assemble", folder.join("edit"), folder.join("lib"), "-o", jar).run()?;
    let report = setup.verify(rig, &jar)?;

    let mut wrong = Vec::new();
    for case in recorded::cases(&folder)? {
        let is_of_class = |finding: &&Finding| finding.class.as_ref() == Some(&case.class);
        let findings: Vec<_> = report.findings().filter(is_of_class).collect();
        // With no platform, a class that is not at hand may still be on the device.
        let is_knowable = setup.platform.is_some() || !case.lacks_a_class();
        let expected = case.exception().filter(|_| is_knowable);
        let is_right = match expected {
            Some(thrown) => findings.iter().any(|it| it.error.as_deref() == Some(thrown)),
            None => findings.is_empty(),
        };
        if !is_right {
            let (expected, found) = (expected.unwrap_or("nothing"), report::describe(findings));
            wrong.push(format!("{}\n  expected: {expected}{found}", case.class));
        }
    }
    ensure_none("classes differ", &wrong)
}

/// Fails if there are any differences, and shows the first few.
fn ensure_none(what: &str, differences: &[String]) -> Result<()> {
    const SHOWN: usize = 10;

    let shown = differences[..differences.len().min(SHOWN)].join("\n");
    ensure!(differences.is_empty(), "{} {what}\n{shown}", differences.len());
    Ok(())
}
