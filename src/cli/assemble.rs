//! `dexveil assemble`

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use dexveil::dex::Version;
use dexveil::hiddenapi::Release;
use dexveil::output::{Counted, Printable};
use dexveil::smali::{self, AssembleOptions, Assembly, Diagnostic, Strictness};
use dexveil::{Error, ErrorKind, Monitor as _, Result};

use super::{Console, Outcome};

/// Turn smali text into DEX code, hidden-API flags included
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  dexveil assemble framework -o framework.jar
  dexveil assemble Main.smali Helper.smali -o classes.dex
  dexveil assemble Activity.smali --patch --base framework.jar -o patched.jar
  dexveil assemble apktool-tree --base app.apk -o patched.apk")]
pub(in crate::cli) struct Args {
    /// A folder from `disassemble` or Apktool, or any smali files and folders; `-` is standard input
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,

    /// The .dex, .jar or .apk file to write, or a folder for the DEX files
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,

    /// The JAR or APK whose DEX entries are replaced, or the file to patch [default: the disassembled file]
    #[arg(long, value_name = "FILE")]
    base: Option<PathBuf>,

    /// Put each class into the DEX file of the base that has it, add new ones, and keep all else
    #[arg(long, conflicts_with = "dex_version")]
    patch: bool,

    /// Assemble unchanged folders too, instead of copying their DEX files
    #[arg(long)]
    rebuild: bool,

    /// Store the flags as this release does, and verify by its rules [default: the original's flags]
    #[arg(long, value_name = "N")]
    android: Option<Release>,

    /// The DEX version, from 035 to 041 [default: the original's, or the lowest that fits]
    #[arg(long, value_name = "VERSION")]
    dex_version: Option<Version>,

    /// Put classes that overflow a DEX file into further ones
    #[arg(long)]
    spill: bool,

    /// Go ahead although classes or flags of the original are lost, or a class is defined twice
    #[arg(short, long)]
    force: bool,

    /// Treat warnings about the text, and all that the verifier finds, as errors
    #[arg(long)]
    strict: bool,

    /// Only warn of wrong argument counts, duplicate members and circular inheritance
    #[arg(long, conflicts_with = "strict")]
    lenient: bool,

    /// Do not check what Android will reject, or fail to link
    #[arg(long)]
    no_verify: bool,

    /// The device's boot class path, to verify against [default: only the SDK's supertypes are known]
    #[arg(long, value_name = "PATH")]
    platform: Vec<PathBuf>,

    /// More classes of the result's own class loader, to verify against
    #[arg(long, value_name = "PATH")]
    library: Vec<PathBuf>,

    /// The API level that the app targets [default: the original's manifest's, else the release's]
    #[arg(long, value_name = "N")]
    target_sdk: Option<u32>,
}

impl Args {
    pub(in crate::cli) fn run(self, console: &Console) -> Result<Outcome> {
        let mut options = AssembleOptions::default();
        options.release = self.android;
        options.version = self.dex_version;
        options.base = self.base;
        options.patch = self.patch;
        options.rebuild = self.rebuild;
        options.spill = self.spill;
        options.force = self.force;
        options.verify = !self.no_verify;
        options.platform = self.platform;
        options.libraries = self.library;
        options.target_sdk = self.target_sdk;
        options.strictness = match (self.strict, self.lenient) {
            (true, _) => Strictness::Strict,
            (_, true) => Strictness::Lenient,
            _ => Strictness::Normal,
        };
        let (done, diagnostics) = assemble(&self.inputs, &self.output, &options, console)?;
        let marked = match done.marked_members {
            0 => String::new(),
            count => format!(", with {}", Counted(count, "marked member")),
        };
        let copied = match done.copied_dex_files {
            0 => String::new(),
            count => format!("; copied {}", Counted(count, "unchanged DEX file")),
        };
        let (classes, files) =
            (Counted(done.classes, "class"), Counted(done.dex_files, "DEX file"));
        let output = Printable(self.output.display());
        if done.is_patch {
            console.summary(format_args!("patched {classes} into {files} of {output}{marked}"));
        } else {
            console.summary(format_args!(
                "assembled {classes} as {files} into {output}{marked}{copied}"
            ));
        }
        if let Some(uses) = unchecked(&done, &options) {
            console.summary(format_args!("not checked: uses of {uses}"));
        }
        if let Some(count @ 1..) = done.rejected_classes {
            let message = format_args!("Android will reject {}", Counted(count, "class"));
            console.warn(Error::new(ErrorKind::Malformed, message));
        }
        for file in diagnostics.iter().filter_map(Diagnostic::refused_file).collect::<BTreeSet<_>>()
        {
            let message = format_args!("Android will refuse {file}");
            console.warn(Error::new(ErrorKind::Malformed, message));
        }
        Ok(Outcome::Success)
    }
}

/// What the verifier could not look into. The platform's members never are without `--platform`,
/// so they alone are worth a line only to someone who counts on a strict check.
fn unchecked(done: &Assembly, options: &AssembleOptions) -> Option<String> {
    let unknown = Counted(done.unknown_classes, "class");
    match (options.platform.is_empty(), done.unknown_classes) {
        (true, 0) if options.verify && options.strictness == Strictness::Strict => {
            Some("the platform's members; --platform adds them".into())
        }
        (_, 0) => None,
        (true, _) => Some(format!(
            "the platform's members and of {unknown} not at hand; --platform adds them"
        )),
        (false, _) => Some(format!("{unknown} not at hand")),
    }
}

/// Assembles, and shows the diagnostics.
pub(super) fn assemble(
    inputs: &[PathBuf],
    output: &Path,
    options: &AssembleOptions,
    console: &Console,
) -> Result<(Assembly, Vec<Diagnostic>)> {
    let mut diagnostics = Vec::new();
    let done = smali::assemble(inputs, output, options, console, &mut diagnostics);
    show(&diagnostics, console);
    Ok((done?, diagnostics))
}

/// Shows every error and the first warnings.
fn show(diagnostics: &[Diagnostic], console: &Console) {
    const WARNINGS_SHOWN: usize = 20;

    let mut warnings = 0;
    for diagnostic in diagnostics {
        warnings += usize::from(!diagnostic.is_error());
        if diagnostic.is_error() || warnings <= WARNINGS_SHOWN {
            console.diagnostic(format_args!("{}\n", diagnostic.in_color()));
        }
    }
    if warnings > WARNINGS_SHOWN {
        let more = Counted(warnings - WARNINGS_SHOWN, "more warning");
        console.diagnostic(format_args!("and {more}; `dexveil assemble --strict` lists all"));
    }
}
