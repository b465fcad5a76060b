//! `dexveil scan`

mod platform;
mod report;

use std::io::{self, IsTerminal as _};
use std::path::PathBuf;

use clap::ValueEnum;
use dexveil::hiddenapi::runtime::Verdict;
use dexveil::output::{Counted, Printable, write_json_line};
use dexveil::scan::{Apps, Baseline, Confidence, Format, Gate, Grouping, Scanner};
use dexveil::{Error, Monitor, Result};
use serde_json::json;

use self::platform::PlatformOptions;
use self::report::ReportOptions;
use super::advice::in_command_words;
use super::options::{EnforcementOptions, FlagSourceOptions};
use super::{Console, Outcome};

/// Find an app's uses of hidden APIs, and say which of them break
#[derive(clap::Args)]
#[command(
    after_help = "Exit status: 0 if the app passes, 1 if it fails the gate, 2 if an input is unusable."
)]
pub(in crate::cli) struct Args {
    /// An APK with any splits, a bundle, an AAR, a JAR, a DEX file, or a folder of them [default:
    /// the paths on standard input]
    #[arg(value_name = "APP")]
    apps: Vec<PathBuf>,

    #[command(flatten)]
    flags: FlagSourceOptions,

    /// Judge the app as if it targeted API level N [default: the manifest's]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    target_sdk: Option<u32>,

    #[command(flatten)]
    enforcement: EnforcementOptions,

    #[command(flatten)]
    platform: PlatformOptions,

    /// The mapping.txt of R8 or ProGuard, to undo renaming [default: the app's own, if it is found]
    #[arg(long, value_name = "FILE")]
    mapping: Option<PathBuf>,

    /// A JAR or AAR that the app is built from, or a folder such as Gradle's cache, to name the
    /// artifact that each use came from
    #[arg(long, value_name = "FILE", alias = "dependencies")]
    dependency: Vec<PathBuf>,

    #[command(flatten)]
    report: ReportOptions,

    /// What makes the app fail the gate, and the exit status 1
    #[arg(long, value_enum, value_name = "WHAT", default_value_t)]
    fail_on: FailOn,

    /// Let the uses that are less sure than this pass the gate
    #[arg(long, value_enum, value_name = "LEVEL", default_value_t)]
    min_confidence: MinConfidence,

    /// Let the findings in FILE pass the gate
    #[arg(long, value_name = "FILE")]
    baseline: Option<PathBuf>,

    /// Accept the present findings, and write them to FILE
    #[arg(long, value_name = "FILE")]
    write_baseline: Option<PathBuf>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
enum FailOn {
    /// A denied or missing member, if the app does not catch the error
    Crash,
    /// Also a denied member whose error is caught
    #[default]
    Deny,
    /// Also a hidden member that works
    Warn,
    /// Nothing
    Never,
}

#[derive(Clone, Copy, Default, ValueEnum)]
enum MinConfidence {
    Possible,
    #[default]
    Likely,
    Certain,
}

impl Args {
    pub(in crate::cli) fn run(self, console: &Console) -> Result<Outcome> {
        let apps = self.find_apps(console)?;
        let names = apps.names();
        self.check_several(&names)?;
        let mut gate = self.gate()?;
        let writer = self.report.writer(console)?;
        let scanner = self.scanner(console)?;

        let is_batch = names.len() > 1 || self.report.format == Format::Jsonl;
        // A bar would get in the way of reports on the same terminal.
        let shows_progress =
            is_batch && (self.report.output.is_some() || !io::stdout().is_terminal());
        let monitor: &dyn Monitor = if shows_progress { console } else { &NoProgress(console) };
        let (mut unusable, mut is_failing) = (0, false);
        console.print_to(self.report.output.as_deref(), |out| {
            apps.scan(&scanner, monitor, |name, report| {
                unusable += usize::from(report.is_err());
                match report {
                    Ok(mut report) => {
                        for note in report.notes_mut() {
                            note.message = in_command_words(std::mem::take(&mut note.message));
                        }
                        if self.write_baseline.is_some() {
                            gate.accept(&report);
                        }
                        is_failing |= !gate.passes(&mut report);
                        writer.write(&mut report, out)?;
                        if is_batch && self.report.format == Format::Text {
                            writeln!(out)?;
                        }
                    }
                    Err(error) if self.report.format == Format::Jsonl => {
                        write_json_line(out, &json!({"app": name, "error": error.to_string()}))?;
                    }
                    Err(error) if is_batch => console.error(&error),
                    Err(error) => return Err(error),
                }
                Ok(out.flush()?)
            })
        })?;

        if unusable > 0 {
            let apps = Counted(names.len(), "app");
            console.summary(format_args!("{unusable} of {apps} could not be scanned"));
        }
        if unusable > 0 || console.has_skipped() {
            if let Some(path) = &self.write_baseline {
                let warning = Error::usage("not written, since the scan is incomplete");
                console.warn(warning.in_file(path.display()));
            }
            return Ok(Outcome::Unusable);
        }
        if let Some(path) = &self.write_baseline {
            gate.baseline().write(path)?;
            let count = Counted(gate.baseline().len(), "entry");
            console.summary(format_args!("wrote {count} to {}", Printable(path.display())));
        }
        Ok(if is_failing { Outcome::Negative } else { Outcome::Success })
    }

    fn find_apps(&self, console: &Console) -> Result<Apps> {
        const HELP: &str = "name an APK, a bundle, a JAR or a DEX file";

        if self.apps.is_empty() && io::stdin().is_terminal() {
            return Err(Error::usage("there is no app to scan").with_help(HELP));
        }
        let paths = if self.apps.is_empty() { &[PathBuf::from("-")] } else { &self.apps[..] };
        // This format has a line for every input, the unusable ones too.
        if self.report.format == Format::Jsonl {
            return Apps::find(paths, Grouping::Splits, console);
        }
        let holds_several = self.report.format == Format::Text;
        let grouping = if holds_several { Grouping::Packages } else { Grouping::OneApp };
        let apps = Apps::find(paths, grouping, console)?.skip_unusable(console)?;
        if apps.names().is_empty() {
            return Err(
                Error::usage("there is no app to scan: standard input is empty").with_help(HELP)
            );
        }
        Ok(apps)
    }

    /// Refuses the options that hold for only one app, if there are several.
    fn check_several(&self, names: &[String]) -> Result<()> {
        let [first, second, ..] = names else { return Ok(()) };
        if !matches!(self.report.format, Format::Text | Format::Jsonl) {
            return Err(Error::usage(format_args!(
                "{first} and {second} are different apps, and this format holds one"
            ))
            .with_help("use --format jsonl, or scan them one at a time"));
        }
        if self.mapping.is_some() {
            return Err(Error::usage("a mapping belongs to one app").with_help(
                "leave it out, so that each app finds its own, or scan them one at a time",
            ));
        }
        Ok(())
    }

    fn gate(&self) -> Result<Gate> {
        let gate = Gate::new(match self.fail_on {
            FailOn::Crash | FailOn::Deny => Some(Verdict::Deny),
            FailOn::Warn => Some(Verdict::Warn),
            FailOn::Never => None,
        })
        .pass_caught(self.fail_on == FailOn::Crash)
        .min_confidence(match self.min_confidence {
            MinConfidence::Possible => Confidence::Possible,
            MinConfidence::Likely => Confidence::Likely,
            MinConfidence::Certain => Confidence::Certain,
        });
        let baseline = self.baseline.as_ref().map(Baseline::read).transpose()?;
        // A new baseline starts empty, so that what is no longer found drops out of it.
        let kept = baseline.filter(|_| self.write_baseline.is_none());
        Ok(gate.with_baseline(kept.unwrap_or_default()))
    }

    fn scanner(&self, console: &Console) -> Result<Scanner> {
        let (flags, release) = self.flags.load(console)?;
        let platform = self.platform.open(release, console)?;
        let scanner = Scanner::new(flags, release)
            .platform(&platform, console)?
            .policy(self.enforcement.policy(release)?)
            .test_api_access(self.enforcement.test_api_access);
        let mut scanner = self.enforcement.exempt.iter().fold(scanner, Scanner::exempt);
        if let Some(api_level) = self.target_sdk {
            scanner = scanner.target_sdk(api_level);
        }
        if let Some(path) = &self.mapping {
            scanner = scanner.mapping(path)?;
        }
        for path in &self.dependency {
            scanner = scanner.dependency(path, console)?;
        }
        Ok(scanner.list_unresolved(self.report.unresolved))
    }
}

/// The console without its progress bar.
struct NoProgress<'a>(&'a Console);

impl Monitor for NoProgress<'_> {
    fn warn(&self, warning: Error) {
        self.0.warn(warning);
    }

    fn skip(&self, fault: Error) -> Result<()> {
        self.0.skip(fault)
    }
}
