//! Whether an app's findings should fail its build.

use super::{Baseline, Confidence, Report, Use};
use crate::hiddenapi::runtime::Verdict;

/// Judges reports, letting pass what a [`Baseline`] accepts.
///
/// A use counts if it runs on the release, is sure enough, and is not in the baseline. An app fails
/// if such a use has the gate's verdict or a worse one, or reaches for a [missing](Report::missing)
/// member and is not caught.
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
    min_confidence: Confidence,
    passes_caught: bool,
    baseline: Baseline,
}

impl Gate {
    /// Fails an app in which a use that runs has this verdict or a worse one. `None` fails no app.
    pub fn new(fail_on: Option<Verdict>) -> Self {
        let (min_confidence, baseline) = (Confidence::Likely, Baseline::default());
        Self { fail_on, min_confidence, passes_caught: false, baseline }
    }

    /// Lets pass the uses that are less sure than this. The default is [`Confidence::Likely`].
    #[must_use]
    pub fn min_confidence(self, min_confidence: Confidence) -> Self {
        Self { min_confidence, ..self }
    }

    /// Sets whether the uses that the app [catches](Use::caught) pass, so that only a crash fails.
    #[must_use]
    pub fn pass_caught(self, passes_caught: bool) -> Self {
        Self { passes_caught, ..self }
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
    /// whether the others pass, which the written report then says too. It judges only what was
    /// found: see [`Report::notes`].
    #[must_use]
    pub fn passes(&self, report: &mut Report) -> bool {
        self.baseline.apply(report);
        let passes = !self.is_failed_by(report);
        report.passes = Some(passes);
        passes
    }

    fn is_failed_by(&self, report: &Report) -> bool {
        let Some(fail_on) = self.fail_on else { return false };
        let counts = |one: &&Use| one.counts() && one.confidence >= self.min_confidence;
        let findings = report.findings.iter().filter(|finding| finding.verdict >= fail_on);
        let mut hidden = findings.flat_map(|finding| &finding.uses).filter(counts);
        let mut missing = report.missing.iter().flat_map(|missing| &missing.uses).filter(counts);
        // Code that catches the absence of a member is usually trying each release's name in turn.
        hidden.any(|one| !(one.caught && self.passes_caught)) || missing.any(|one| !one.caught)
    }

    /// What it lets pass.
    pub fn baseline(&self) -> &Baseline {
        &self.baseline
    }
}

impl Report {
    /// Whether it fails a [`Gate`] that has this verdict and is otherwise as [`Gate::new`] makes it.
    /// Uses that are marked as baselined pass.
    pub fn fails(&self, verdict: Verdict) -> bool {
        Gate::new(Some(verdict)).is_failed_by(self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Silent;
    use crate::hiddenapi::runtime::Route;
    use crate::hiddenapi::{FlagSources, Release};
    use crate::scan::{App, Missing, Scanner};

    /// A report with nothing but one use of a missing member, as `change` leaves it.
    fn with_missing(change: fn(&mut Use)) -> Report {
        let flags = FlagSources::open(&["examples/flags.csv"], None, &Silent).unwrap();
        let app = App::open(&["examples/app.apk"]).unwrap();
        let mut report = Scanner::new(flags, Release::newest()).scan(&app, &Silent).unwrap();
        let mut one = std::mem::take(&mut report.findings).swap_remove(0).uses.swap_remove(0);
        (one.guarded, one.caught, one.confidence) = (false, false, Confidence::Certain);
        change(&mut one);
        report.missing = vec![Missing {
            signature: "La/B;->gone()V".to_owned(),
            via: Route::Linking,
            error: "NoSuchMethodError",
            nearest: None,
            advice: None,
            guarded: one.guarded,
            caught: one.caught,
            uses: vec![one],
        }];
        report
    }

    #[test]
    fn a_missing_member_fails_every_gate_if_it_crashes() {
        let deny = Gate::new(Some(Verdict::Deny));
        let harmless: [fn(&mut Use); 5] = [
            |one| one.caught = true,
            |one| one.guarded = true,
            |one| one.shadowed = true,
            |one| one.baselined = true,
            |one| one.confidence = Confidence::Possible,
        ];
        for gate in [Gate::new(Some(Verdict::Warn)), deny.clone(), deny.pass_caught(true)] {
            assert!(gate.is_failed_by(&with_missing(|_| {})));
            assert!(!harmless.iter().any(|&change| gate.is_failed_by(&with_missing(change))));
        }
        assert!(!Gate::new(None).is_failed_by(&with_missing(|_| {})));
    }
}
