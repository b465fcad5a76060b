//! `dexveil dexdump`

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use clap::{ArgAction, ValueEnum};
use dexveil::drop_in::dexdump::{Dexdump, Options};
use dexveil::{Error, ErrorKind, Monitor, Result};

use crate::cli::{Console, Outcome};

/// Drop-in for ART's dexdump
#[derive(clap::Args)]
#[command(disable_help_flag = true, args_override_self = true)]
pub(in crate::cli) struct Args {
    /// DEX, JAR, APK or vdex files
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,

    /// Show annotations
    #[arg(short)]
    annotations: bool,

    /// Only verify the checksum
    #[arg(short, conflicts_with = "ignore_checksum")]
    checksum_only: bool,

    /// Disassemble code
    #[arg(short)]
    disassemble: bool,

    /// Show exported items only
    #[arg(short)]
    exports_only: bool,

    /// Show the file's header
    #[arg(short)]
    file_header: bool,

    #[arg(short, hide = true)]
    graphs: bool,

    /// Show each class's header
    #[arg(short)]
    headers: bool,

    /// Go on after a wrong checksum
    #[arg(short)]
    ignore_checksum: bool,

    /// Do not verify the file
    #[arg(short = 'j')]
    no_verification: bool,

    /// The layout
    #[arg(short, value_enum, default_value_t)]
    layout: OutputLayout,

    /// Leave out debug info
    #[arg(short)]
    no_debug_info: bool,

    /// Write to FILE, not to standard output
    #[arg(short, value_name = "FILE")]
    output: Option<PathBuf>,

    /// Show every string
    #[arg(short)]
    strings: bool,

    /// Print help
    #[arg(long, action = ArgAction::Help)]
    help: Option<bool>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
enum OutputLayout {
    #[default]
    Plain,
    Xml,
}

impl Args {
    pub(in crate::cli) fn run(self, console: &Console) -> Result<Outcome> {
        if self.graphs {
            return Err(Error::new(ErrorKind::Unsupported, "dexdump's `-g` is not implemented"));
        }
        let options = Options {
            xml: self.layout == OutputLayout::Xml,
            annotations: self.annotations,
            disassemble: self.disassemble,
            exports_only: self.exports_only,
            file_header: self.file_header,
            class_headers: self.headers,
            debug_info: !self.no_debug_info,
            strings: self.strings,
        };
        let (checksum_only, ignore_checksum) = (self.checksum_only, self.ignore_checksum);
        let dexdump = Dexdump {
            options,
            checksum_only,
            ignore_checksum,
            no_verification: self.no_verification,
        };
        each_file(&self.files, self.output.as_deref(), console, |path, out, monitor| {
            dexdump.file(path, out, monitor)
        })
    }
}

/// Reports on each file as ART's tools do: one that fails is passed over, and the exit status is 1.
pub(super) fn each_file(
    files: &[PathBuf],
    output: Option<&Path>,
    console: &Console,
    report: impl Fn(&Path, &mut dyn Write, &dyn Monitor) -> Result<()>,
) -> Result<Outcome> {
    let failures = Failures { console, has_any: AtomicBool::new(false) };
    console.print_to(output, |out| {
        for path in files {
            match report(path, out, &failures) {
                Err(error) if error.file().is_some() => {
                    out.flush().map(|()| failures.add(&error))?;
                }
                // Any other failure is that of the output.
                result => result?,
            }
        }
        Ok(())
    })?;
    Ok(if failures.has_any.into_inner() { Outcome::Negative } else { Outcome::Success })
}

/// Shows the files that are skipped, without making the exit status 2.
struct Failures<'a> {
    console: &'a Console,
    has_any: AtomicBool,
}

impl Failures<'_> {
    fn add(&self, fault: &Error) {
        self.has_any.store(true, Ordering::Relaxed);
        self.console.error(fault);
    }
}

impl Monitor for Failures<'_> {
    fn warn(&self, warning: Error) {
        self.console.warn(warning);
    }

    fn skip(&self, fault: Error) -> Result<()> {
        self.add(&fault);
        Ok(())
    }
}
