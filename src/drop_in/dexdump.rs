//! How ART's `dexdump` and `dexlist` load, verify and report on a file.

use std::io::Write;
use std::path::Path;

use crate::container::{Container, DexFile, Entry, multidex_name};
use crate::dex::SectionKind;
use crate::dex::read::Dex;
use crate::hiddenapi::{Encoding, Survey};
pub use crate::inspect::dexdump::Options;
use crate::inspect::dexdump::{self, check_loadable, list_methods};
use crate::support::monitor::{confine, usable};
use crate::support::text::Printable;
use crate::{Error, ErrorKind, Monitor, Result};

/// What `dexdump` is asked to do.
pub struct Dexdump {
    pub options: Options,
    pub checksum_only: bool,
    pub ignore_checksum: bool,
    pub no_verification: bool,
}

impl Dexdump {
    /// Reports on the file at `path`.
    pub fn file(&self, path: &Path, out: &mut dyn Write, monitor: &dyn Monitor) -> Result<()> {
        let options = self.options;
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
        entry.check_standard()?;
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
            false => check_loadable(dex)
                .map_err(|error| error.with_help("-j dumps the file without verifying it")),
        };
        verified(dex, file, verdict, report)
    }
}

/// Lists the methods of the file at `path`, or `only` those with a class and a name.
pub fn dexlist(
    path: &Path,
    only: Option<(&str, &str)>,
    out: &mut dyn Write,
    monitor: &dyn Monitor,
) -> Result<()> {
    let containers = Container::open_all(&[path], monitor)?;
    let mut heading = Some(Printable(path.display()));
    let mut list = |entry: &Entry| {
        let file = entry.load_intact()?;
        heading.take().map_or(Ok(()), |heading| writeln!(out, "#{heading}"))?;
        file.members()?.iter().try_for_each(|dex| {
            verified(dex, &file, || check_loadable(dex), || list_methods(dex, only, out))
        })
    };
    let mut entries = containers.iter().flat_map(Container::entries);
    entries.try_for_each(|entry| confine(list(entry))?.or_else(|fault| monitor.skip(fault)))
}

/// Runs `report` on a DEX file, and fails first with any error of `verify`. For a large file the two
/// run side by side, since verifying is not divided among threads.
fn verified(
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
