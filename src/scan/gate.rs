//! Whether an app's findings should fail its build.

use super::{Baseline, Report, Use};
use crate::hiddenapi::runtime::Verdict;

/// Judges reports, letting pass what a [`Baseline`] accepts.
///
/// ```
/// use dexveil::Silent;
/// use dexveil::hiddenapi::{FlagSources, Release, runtime::Verdict};
/// use dexveil::scan::{App, Gate, Scanner};
///
/// let flags = FlagSources::open(&["examples/flags.csv"], None, &Silent)?;
/// let app = App::open(&["examples/app.apk"])?;
/// let mut report = Scanner::new(flags, Release::newest()).scan(&app, &Silent)?;
///
/// let mut gate = Gate::new(Some(Verdict::Deny));
/// assert!(!gate.passes(&mut report));
/// gate.accept(&report);
/// assert!(gate.passes(&mut report));
/// assert!(!gate.baseline().is_empty());
/// # Ok::<(), dexveil::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Gate {
    fail_on: Option<Verdict>,
    baseline: Baseline,
}

impl Gate {
    /// Fails an app in which a use that runs has this verdict or a worse one. `None` fails no app.
    pub fn new(fail_on: Option<Verdict>) -> Self {
        Self { fail_on, baseline: Baseline::default() }
    }

    /// Lets pass the uses in `baseline`, in place of any accepted so far.
    #[must_use]
    pub fn with_baseline(self, baseline: Baseline) -> Self {
        Self { baseline, ..self }
    }

    /// Adds every use that runs to the baseline. A guarded one is left out, so that it is new if it
    /// loses its guard.
    pub fn accept(&mut self, report: &Report) {
        self.baseline.add(report);
    }

    /// Marks the uses that the baseline accepts as [`baselined`](super::Use::baselined), and says
    /// whether the others pass. It judges only what was found: see [`Report::notes`].
    #[must_use]
    pub fn passes(&self, report: &mut Report) -> bool {
        self.baseline.apply(report);
        self.fail_on.is_none_or(|verdict| !report.fails(verdict))
    }

    /// What it lets pass.
    pub fn baseline(&self) -> &Baseline {
        &self.baseline
    }
}

impl Report {
    /// Whether some use that runs on this release has this verdict or a worse one.
    pub fn fails(&self, verdict: Verdict) -> bool {
        self.findings
            .iter()
            .any(|finding| finding.verdict >= verdict && finding.uses.iter().any(Use::counts))
    }
}
