//! `dexveil dexdump`

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use clap::{ArgAction, ValueEnum};

use crate::cli::{Console, Outcome};
use crate::container::{Container, DexFile, Entry, multidex_name};
use crate::dex::SectionKind;
use crate::dex::read::Dex;
use crate::hiddenapi::{Encoding, Survey};
use crate::inspect::dexdump::{self, Options};
use crate::support::monitor::{confine, usable};
use crate::support::text::Printable;
use crate::{Error, ErrorKind, Monitor, Result};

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
    layout: Layout,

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
enum Layout {
    #[default]
    Plain,
    Xml,
}

impl Args {
    pub(in crate::cli) fn run(self, console: &Console) -> Result<Outcome> {
        if self.graphs {
            return Err(Error::unsupported("dexdump's `-g` is not implemented"));
        }
        each_file(&self.files, self.output.as_deref(), console, |path, out, monitor| {
            self.file(path, out, monitor)
        })
    }

    fn file(&self, path: &Path, out: &mut dyn Write, monitor: &dyn Monitor) -> Result<()> {
        let options = Options {
            xml: self.layout == Layout::Xml,
            annotations: self.annotations,
            disassemble: self.disassemble,
            exports_only: self.exports_only,
            file_header: self.file_header,
            class_headers: self.headers,
            debug_info: !self.no_debug_info,
            strings: self.strings,
        };
        let name = Printable(path.display());
        if !options.xml {
            writeln!(out, "Processing '{name}'...")?;
        }
        let containers = Container::open_all(&[path], monitor)?;
        let entries: Vec<_> = containers.iter().flat_map(Container::entries).collect();
        if self.checksum_only {
            let check = |entry: &&Entry| {
                let file = self.load(entry, monitor)?;
                file.members()?.iter().try_for_each(|dex| self.checked(dex, &file, || Ok(())))
            };
            if usable(entries.iter().map(check), monitor)?.len() == entries.len() {
                writeln!(out, "Checksum verified")?;
            }
            return Ok(());
        }

        let mut position = 0;
        let mut dump = |entry: &Entry| {
            let file = self.load(entry, monitor)?;
            let members = file.members()?;
            for dex in &members {
                if !options.xml {
                    let is_one_of_many = entries.len() > 1 || members.len() > 1;
                    let suffix = if is_one_of_many {
                        format!(":{}", multidex_name(position))
                    } else {
                        String::new()
                    };
                    writeln!(
                        out,
                        "Opened '{name}{suffix}', DEX version '{}'",
                        dex.header().magic[4..7].escape_ascii()
                    )?;
                    warn_of_older_flags(dex, file.location(), monitor);
                } else if position == 0 {
                    writeln!(out, "<api>")?;
                }
                position += 1;
                self.checked(dex, &file, || dexdump::write(dex, options, out))?;
            }
            Ok(())
        };
        for entry in &entries {
            confine(dump(entry))?.or_else(|fault| monitor.skip(fault))?;
        }
        if options.xml && position > 0 { Ok(writeln!(out, "</api>")?) } else { Ok(()) }
    }

    fn load(&self, entry: &Entry, monitor: &dyn Monitor) -> Result<DexFile> {
        match (self.no_verification, self.ignore_checksum) {
            (true, _) => {
                let (file, damage) = entry.load_salvaged()?;
                damage.into_iter().for_each(|damage| monitor.warn(damage));
                Ok(file)
            }
            (false, true) => {
                let file = entry.load_unchecked()?;
                file.checksum_faults()?.for_each(|fault| monitor.warn(fault));
                Ok(file)
            }
            (false, false) => entry.load_intact(),
        }
    }

    /// Runs `report`, and fails if `dex` does not pass verification, unless that is turned off.
    fn checked(
        &self,
        dex: &Dex<'_>,
        file: &DexFile,
        report: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        let verdict = || match self.no_verification {
            true => Ok(()),
            false => dexdump::check_loadable(dex)
                .map_err(|error| error.with_help("-j dumps the file without verifying it")),
        };
        verified(dex, file, verdict, report)
    }
}

/// Runs `report` on a DEX file, and fails first with any error of `verify`. For a large file the two
/// run side by side, since verifying is not divided among threads.
pub(super) fn verified(
    dex: &Dex<'_>,
    file: &DexFile,
    verify: impl FnOnce() -> Result<()> + Send,
    report: impl FnOnce() -> Result<()>,
) -> Result<()> {
    const LARGE: usize = 1 << 20;

    let result = if dex.bytes().len() < LARGE {
        verify().and_then(|()| report())
    } else {
        let mut verdict = Ok(());
        let reported = rayon::in_place_scope(|scope| {
            scope.spawn(|_| verdict = verify());
            report()
        });
        verdict.and(reported)
    };
    // A failure of the output is not the file's.
    result.map_err(|error| {
        if error.kind() == ErrorKind::Io { error } else { error.in_file(file.location()) }
    })
}

fn warn_of_older_flags(dex: &Dex<'_>, location: &str, monitor: &dyn Monitor) {
    let is_older = |survey: Survey| survey.candidates().last() == Some(&Encoding::Android11);
    if dex.section(SectionKind::HIDDENAPI).is_some() && Survey::of(dex).is_ok_and(is_older) {
        monitor.warn(
            Error::unsupported("the flags are those of Android 10 or 11, which dexdump misnames")
                .in_file(location)
                .with_help("`dexveil flags show` names them rightly"),
        );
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
