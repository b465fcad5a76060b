//! `dexveil verify`

use std::path::PathBuf;

use clap::ValueEnum;
use dexveil::hiddenapi::Release;
use dexveil::output::Counted;
use dexveil::verify::{Verification, VerifyOptions, verify};
use dexveil::{Monitor as _, Result};

use super::options::Format;
use super::{Console, Outcome};

/// Find what Android will reject or throw: broken structure, wrong types in code, broken links
///
/// Problems are what ART refuses to load, and the classes that it rejects. Warnings are what throws when it is reached.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  dexveil verify patched.apk --since original.apk
  dexveil verify services.jar --platform boot-jars --android 14 --fail-on warning")]
pub(super) struct Args {
    /// DEX files, jars, APKs, bundles, APEX or vdex files, or folders
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,

    /// The device's boot class path: jars, DEX, APEX or vdex files, folders, or its system folder [default: only the SDK's supertypes are known]
    #[arg(long, value_name = "PATH")]
    platform: Vec<PathBuf>,

    /// More classes of the inputs' own class loader, which are not checked themselves
    #[arg(long, value_name = "PATH")]
    library: Vec<PathBuf>,

    /// The release or API level whose rules apply, which the DEX version and flag encoding must then suit [default: the newest]
    #[arg(long, value_name = "N")]
    android: Option<Release>,

    /// The API level that the app targets [default: the manifest's, else the release's]
    #[arg(long, value_name = "N")]
    target_sdk: Option<u32>,

    /// Show only what this earlier form of the inputs does not have too
    #[arg(long, value_name = "ORIGINAL")]
    since: Option<PathBuf>,

    /// Exit 1 if there is a finding of this kind or a worse one
    #[arg(long, value_enum, value_name = "KIND", default_value_t)]
    fail_on: FailOn,

    /// Check only archives, the structure of DEX files and the targets of branches
    #[arg(long, conflicts_with_all = ["platform", "library", "target_sdk"])]
    structure_only: bool,

    /// The form of the output
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

#[derive(Clone, Copy, Default, ValueEnum)]
enum FailOn {
    #[default]
    Error,
    Warning,
    Never,
}

impl Args {
    pub(super) fn run(self, console: &Console) -> Result<Outcome> {
        let mut options = VerifyOptions::default();
        options.release = self.android;
        options.target_sdk = self.target_sdk;
        options.platform = self.platform;
        options.libraries = self.library;
        options.since = self.since;
        options.structure_only = self.structure_only;
        let verification = verify(&self.inputs, &options, console)?;
        let Verification { problems, warnings, .. } = &verification;
        match self.format {
            Format::Text => {
                verification.folded_warnings().for_each(|warning| console.warn(warning));
                console
                    .print(|out| problems.iter().try_for_each(|it| Ok(writeln!(out, "{it}")?)))?;
            }
            Format::Json => console.print_json(&verification)?,
        }
        console.summary(summary(&verification, &options));
        let fails = match self.fail_on {
            FailOn::Error => !problems.is_empty(),
            FailOn::Warning => !problems.is_empty() || !warnings.is_empty(),
            FailOn::Never => false,
        };
        Ok(if fails { Outcome::Negative } else { Outcome::Success })
    }
}

fn summary(verification: &Verification, options: &VerifyOptions) -> String {
    let some = |count, noun| (count > 0).then_some(Counted(count, noun));
    let (problem, warning) = match options.since {
        Some(_) => ("new problem", "new warning"),
        None => ("problem", "warning"),
    };
    let (problems, files) = (
        Counted(verification.problems.len(), problem),
        Counted(verification.dex_files, "DEX file"),
    );
    let mut text = format!("{problems} in {files}");
    text.extend(some(verification.warnings.len(), warning).map(|it| format!(", and {it}")));
    text.extend(
        some(verification.rejected_classes, "class")
            .map(|it| format!("; Android will reject {it}")),
    );
    text.extend(
        some(verification.unverified_methods, "method")
            .map(|it| format!("\nnot checked: {it} beyond the limits")),
    );
    let unknown = some(verification.unknown_classes, "class");
    if options.platform.is_empty() && !options.structure_only {
        let (others, remedy) = match unknown {
            Some(classes) => {
                (format!(" and of {classes} not at hand"), "--platform and --library add")
            }
            None => (String::new(), "--platform adds"),
        };
        text += &format!("\nnot checked: uses of the platform's members{others}; {remedy} them");
    } else {
        text.extend(unknown.map(|it| format!("\nnot checked: uses of {it} not at hand")));
    }
    text
}
