//! Running `verify`, and reading its JSON.

use std::fmt;
use std::path::Path;

use anyhow::{Context as _, Result, ensure};
use serde::Deserialize;

use super::recorded::Runtime;
use crate::rig::Rig;
use crate::shell::command;

/// What `verify` is told about the device.
#[derive(Clone, Copy)]
pub(super) struct Setup<'a> {
    pub(super) runtime: Runtime,
    pub(super) platform: Option<&'a Path>,
}

impl Setup<'_> {
    pub(super) fn verify(self, rig: &Rig, input: &Path) -> Result<Report> {
        let mut verify = command!(rig.dexveil, "verify", input, "--format", "json");
        verify.args(["--android", self.runtime.release()]);
        verify.args(["--target-sdk", self.runtime.target_sdk()]);
        if let Some(platform) = self.platform {
            verify.arg("--platform").arg(platform);
        }
        let output = verify.output()?;
        let outcome = || {
            let message = String::from_utf8_lossy(&output.stderr);
            format!("{verify:?} ended with {}\n{message}", output.status)
        };
        let report: Report = serde_json::from_slice(&output.stdout).with_context(outcome)?;
        ensure!(output.status.code() == Some(i32::from(!report.problems.is_empty())), outcome());
        Ok(report)
    }
}

impl fmt::Display for Setup<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Android {}, target {}", self.runtime.release(), self.runtime.target_sdk())?;
        if self.platform.is_none() {
            f.write_str(", with no platform")?;
        }
        Ok(())
    }
}

#[derive(Deserialize)]
pub(super) struct Report {
    pub(super) problems: Vec<Finding>,
    pub(super) warnings: Vec<Finding>,
}

impl Report {
    pub(super) fn findings(&self) -> impl Iterator<Item = &Finding> {
        self.problems.iter().chain(&self.warnings)
    }
}

#[derive(Deserialize)]
pub(super) struct Finding {
    message: String,
    pub(super) error: Option<String>,
    pub(super) class: Option<String>,
    pub(super) method: Option<String>,
    pub(super) address: Option<u32>,
    pub(super) missing_class: Option<String>,
}

impl Finding {
    /// The method at fault, or else the class.
    pub(super) fn item(&self) -> Option<&str> {
        self.method.as_deref().or(self.class.as_deref())
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.item().unwrap_or("the file"), describe([self]))
    }
}

/// Our side of a difference: an indented line for each finding, each after a line break.
pub(super) fn describe<'a>(findings: impl IntoIterator<Item = &'a Finding>) -> String {
    let line = |finding: &Finding| {
        let error = finding.error.as_deref().unwrap_or("no exception");
        let address = finding.address.map(|it| format!("@{it:#x}")).unwrap_or_default();
        format!("\n  dexveil: {error}{address} ({})", finding.message)
    };
    let lines: String = findings.into_iter().map(line).collect();
    if lines.is_empty() { "\n  dexveil: nothing".to_owned() } else { lines }
}
