//! `dexveil verify`

use std::path::PathBuf;

use dexveil::hiddenapi::Release;
use dexveil::output::Counted;
use dexveil::verify::{Verification, VerifyOptions, verify};
use dexveil::{Monitor as _, Result};

use super::options::Format;
use super::{Console, Outcome};

/// Check the rules that ART enforces when it loads an archive or a DEX file, and the targets of branches
///
/// It lists every problem with its offset, and exits 1 if there is any.
#[derive(clap::Args)]
pub(super) struct Args {
    /// DEX files, jars, APKs, bundles, vdex files or folders
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,

    /// Also check that the DEX version and the flag encoding suit this release or API level
    #[arg(long, value_name = "N")]
    android: Option<Release>,

    /// The form of the output
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

impl Args {
    pub(super) fn run(self, console: &Console) -> Result<Outcome> {
        let mut options = VerifyOptions::default();
        options.release = self.android;
        let verification = verify(&self.inputs, &options, console)?;
        let Verification { dex_files, problems, .. } = &verification;
        match self.format {
            Format::Text => {
                console
                    .print(|out| problems.iter().try_for_each(|it| Ok(writeln!(out, "{it}")?)))?;
                verification.folded_warnings().for_each(|warning| console.warn(warning));
            }
            Format::Json => console.print_json(&verification)?,
        }
        let (count, files) = (Counted(problems.len(), "problem"), Counted(*dex_files, "DEX file"));
        console.summary(format_args!("{count} in {files}"));
        Ok(if problems.is_empty() { Outcome::Success } else { Outcome::Negative })
    }
}
