//! `dexveil dexdump`

use std::io::Write;
use std::path::{Path, PathBuf};

use clap::{ArgAction, ValueEnum};

use crate::cli::{Console, Outcome, is_closed_pipe};
use crate::container::{Container, DexFile, Entry, multidex_name};
use crate::dex::SectionKind;
use crate::dex::read::Dex;
use crate::hiddenapi::{Encoding, Survey};
use crate::inspect::dexdump::{self, Options};
use crate::text::Printable;
use crate::{Error, ErrorKind, Monitor as _, Result};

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
        each_file(&self.files, self.output.as_deref(), console, |path, out| {
            self.file(path, out, console)
        })
    }

    fn file(&self, path: &Path, out: &mut dyn Write, console: &Console) -> Result<()> {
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
        let containers = Container::open_all(&[path], console)?;
        let entries: Vec<_> = containers.iter().flat_map(Container::entries).collect();
        if self.checksum_only {
            for entry in entries {
                let file = self.load(entry, console)?;
                file.members()?.iter().try_for_each(|dex| self.checked(dex, &file, || Ok(())))?;
            }
            return Ok(writeln!(out, "Checksum verified")?);
        }

        let mut position = 0;
        for entry in &entries {
            let file = self.load(entry, console)?;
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
                    warn_of_older_flags(dex, file.location(), console);
                } else if position == 0 {
                    writeln!(out, "<api>")?;
                }
                self.checked(dex, &file, || dexdump::write(dex, options, out))?;
                position += 1;
            }
        }
        if options.xml { Ok(writeln!(out, "</api>")?) } else { Ok(()) }
    }

    fn load(&self, entry: &Entry, console: &Console) -> Result<DexFile> {
        match (self.no_verification, self.ignore_checksum) {
            (true, _) => entry.load_unchecked(),
            (false, true) => entry.load(console),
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

fn warn_of_older_flags(dex: &Dex<'_>, location: &str, console: &Console) {
    let is_older = |survey: Survey| survey.candidates().last() == Some(&Encoding::Android11);
    if dex.section(SectionKind::HIDDENAPI).is_some() && Survey::of(dex).is_ok_and(is_older) {
        console.warn(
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
    report: impl Fn(&Path, &mut dyn Write) -> Result<()>,
) -> Result<Outcome> {
    let mut outcome = Outcome::Success;
    let printed = console.print_to(output, |out| {
        for path in files {
            match report(path, out) {
                Err(error) if error.file().is_some() => {
                    outcome = Outcome::Negative;
                    let flushed = out.flush();
                    console.error(&error);
                    flushed?;
                }
                // Any other failure is that of the output.
                result => result?,
            }
        }
        Ok(())
    });
    match printed {
        Err(error) if !is_closed_pipe(&error) => Err(error),
        _ => Ok(outcome),
    }
}
