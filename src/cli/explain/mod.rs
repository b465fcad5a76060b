//! `dexveil explain`

mod accesses;
mod logcat;
mod members;
mod rejections;

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use dexveil::Result;
use dexveil::hiddenapi::Release;
use dexveil::hiddenapi::runtime::{Domain, Route, Runtime};
use dexveil::verify::VerifyOptions;

use super::options::{EnforcementOptions, FlagSourceOptions, Format, PolicyName};
use super::{Console, Outcome};

/// Say what the runtime does with an access to a member, or explain the accesses and each `VerifyError` in a log
#[derive(clap::Args)]
pub(super) struct Args {
    /// A Java name such as 'ActivityThread#mH' or 'mH', a declaration, a stack frame, or a signature
    /// or its start; `*` is any text
    #[arg(value_name = "QUERY", required_unless_present = "logcat")]
    queries: Vec<String>,

    /// Explain the accesses, violations and errors in the output of logcat, Android Studio or Google Play
    #[arg(long, value_name = "FILE", conflicts_with_all = ["queries", "via", "caller"])]
    logcat: Option<PathBuf>,

    /// Show each `VerifyError` of the log at its instruction in this DEX file, jar, APK or folder
    #[arg(long, value_name = "INPUT", requires = "logcat", conflicts_with = "queries")]
    code: Vec<PathBuf>,

    /// With --code, the device's boot class path: jars, DEX, APEX or vdex files, folders, or its system folder
    #[arg(long, value_name = "PATH", requires = "code", conflicts_with = "queries")]
    platform: Vec<PathBuf>,

    /// With --code, more classes of its own class loader
    #[arg(long, value_name = "PATH", requires = "code", conflicts_with = "queries")]
    library: Vec<PathBuf>,

    #[command(flatten)]
    source: FlagSourceOptions,

    /// The app's target SDK [default: the release's API level]
    #[arg(long, value_name = "N")]
    target_sdk: Option<u32>,

    /// How the member is reached
    #[arg(long, value_name = "ROUTE", default_value_t = Route::Reflection, ignore_case = true, value_parser = one_of(Route::ALL, Route::name))]
    via: Route,

    /// Whose code makes the access
    #[arg(long, value_name = "DOMAIN", default_value_t, ignore_case = true, value_parser = one_of(Domain::ALL, Domain::name))]
    caller: Domain,

    #[command(flatten)]
    enforcement: EnforcementOptions,

    /// The policy for platform code that reaches into the core platform
    #[arg(long, value_enum, value_name = "POLICY", default_value_t = PolicyName::Disabled, hide_possible_values = true)]
    core_platform_policy: PolicyName,

    /// The form of the output
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

/// A parser for a library type that knows nothing of `clap`.
fn one_of<T: Copy + Send + Sync>(
    values: &'static [T],
    name: fn(T) -> &'static str,
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(values.iter().copied().map(name)).try_map(move |given| {
        let mut values = values.iter().copied();
        values.find(|&value| name(value).eq_ignore_ascii_case(&given)).ok_or("unknown value")
    })
}

impl Args {
    pub(super) fn run(self, console: &Console) -> Result<Outcome> {
        if let Some(log) = &self.logcat {
            let release = self.source.release().unwrap_or(Release::newest());
            let runtime = self.target_sdk.map(|_| self.runtime(release)).transpose()?;
            let mut options = VerifyOptions::default();
            (options.release, options.target_sdk) = (self.source.release(), self.target_sdk);
            (options.platform, options.libraries) = (self.platform, self.library);
            let code = logcat::Code { paths: self.code, options };
            return logcat::explain(
                log,
                &self.source,
                runtime.as_ref(),
                &code,
                self.format,
                console,
            );
        }
        let (sources, release) = self.source.load(console)?;
        let question = members::Question {
            runtime: self.runtime(release)?,
            route: self.via,
            caller: self.caller,
        };
        members::explain(&sources, &self.queries, &question, self.format, console)
    }

    fn runtime(&self, release: Release) -> Result<Runtime> {
        let runtime = Runtime::new(release, self.target_sdk.unwrap_or(release.api_level()))
            .policy(self.enforcement.policy(release)?)
            .core_platform_policy(self.core_platform_policy.into())
            .test_api_access(self.enforcement.test_api_access);
        Ok(self.enforcement.exempt.iter().fold(runtime, Runtime::exempt))
    }
}

/// In words, what [`Runtime::highest_working_target_sdk`] gives.
fn working_targets(highest: Option<u32>) -> String {
    match highest {
        None => "at every target SDK".to_owned(),
        Some(0) => "at no target SDK".to_owned(),
        Some(highest) => format!("up to target SDK {highest}"),
    }
}
