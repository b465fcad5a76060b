//! `cargo xtask conformance`: the release binary against peers and expected results, on real files.

mod apex;
mod assembly;
mod disassembly;
mod drop_in;
mod editing;
mod firmware;
mod generation;
mod inputs;
mod inspection;
mod libraries;
mod marking;
mod queries;
mod scanning;
mod verdicts;
mod verification;

/// The archives that the tests make.
#[path = "../../../tests/support"]
#[allow(dead_code, reason = "the tests use more of it")]
mod support {
    pub(crate) mod apex;
    pub(crate) mod bytes;
    pub(crate) mod odd_zip;
    pub(crate) mod zip;
}

use std::path::Path;

use anyhow::{Result, ensure};

use crate::Part;
use crate::rig::Rig;

type Suite = fn(&Rig, &mut Tally) -> Result<()>;

const SUITES: [Part<Suite>; 14] = [
    ("marking", marking::run),
    ("disassembly", disassembly::run),
    ("drop-in", drop_in::run),
    ("inspection", inspection::run),
    ("assembly", assembly::run),
    ("queries", queries::run),
    ("editing", editing::run),
    ("generation", generation::run),
    ("scanning", scanning::run),
    ("libraries", libraries::run),
    ("inputs", inputs::run),
    ("apex", apex::run),
    ("verification", verification::run),
    ("verdicts", verdicts::run),
];

/// The outcomes so far.
#[derive(Default)]
struct Tally {
    passed: usize,
    failed: usize,
    /// The groups of checks that were left out for want of the reference folder.
    not_run: Vec<&'static str>,
}

impl Tally {
    /// The reference folder, for a group of checks that needs it. If there is none, the group is
    /// listed as not run.
    fn reference<'a>(&mut self, rig: &'a Rig, group: &'static str) -> Option<&'a Path> {
        if rig.reference.is_none() {
            self.not_run.push(group);
        }
        rig.reference.as_deref()
    }

    /// Runs one check. A failure is reported, and the suite goes on.
    fn check(&mut self, name: impl std::fmt::Display, check: impl FnOnce() -> Result<()>) {
        match check() {
            Ok(()) => {
                self.passed += 1;
                println!("ok      {name}");
            }
            Err(error) => {
                self.failed += 1;
                println!("FAILED  {name}: {error:#}");
            }
        }
    }

    fn finish(self) -> Result<()> {
        if !self.not_run.is_empty() {
            println!("== not run, since there is no reference folder (see docs/development.md)");
            for group in &self.not_run {
                println!("NOT RUN {group}");
            }
        }
        println!("conformance: {} passed, {} failed", self.passed, self.failed);
        ensure!(self.failed == 0, "the conformance suite failed");
        Ok(())
    }
}

pub(crate) fn run(names: &[String]) -> Result<()> {
    let suites = crate::select(&SUITES, names)?;
    let (rig, mut tally) = (Rig::new()?, Tally::default());
    for (name, suite) in suites {
        println!("== {name}");
        let before = tally.passed + tally.failed;
        suite(&rig, &mut tally)?;
        ensure!(tally.passed + tally.failed > before, "the suite `{name}` checked nothing");
    }
    tally.finish()
}

pub(crate) fn run_on_firmware(folder: &Path) -> Result<()> {
    let mut tally = Tally::default();
    firmware::run(&Rig::new()?, &mut tally, &std::path::absolute(folder)?)?;
    ensure!(tally.passed + tally.failed > 0, "firmware.tsv lists nothing to check");
    tally.finish()
}
