//! Writing archives. Each one is compared with its base here, and judged as Android will judge it.

use std::path::Path;

use bytes::Bytes;

use super::{Consent, Container, Forms, Kind, Rest, foreign, loss, zip};
use crate::dex::read::Dex;
use crate::support::error::InFile as _;
use crate::{Error, Monitor, Result};

/// New contents for one DEX entry.
#[derive(Clone, Debug)]
pub(crate) struct Change<'a> {
    pub(crate) name: &'a str,
    pub(crate) contents: Bytes,
    /// Whether they were made from all that is to be in the entry, so that a class that they lack
    /// was removed on purpose.
    pub(crate) is_whole: bool,
}

impl Container {
    /// Refuses the kinds of file that can only be read.
    pub(crate) fn check_writable(&self) -> Result<()> {
        let what = match self.kind() {
            Kind::Dex if !Dex::has_compact_magic(&self.bytes) => return Ok(()),
            Kind::Archive => return Ok(()),
            Kind::Dex => "CompactDex",
            Kind::Bundle => "an app bundle",
            Kind::SplitApks => "a set of split APKs",
            Kind::Apex => "an APEX",
            Kind::Vdex => "a vdex file",
            Kind::Odex | Kind::Oat => "an odex or oat file",
            Kind::ClassFiles | Kind::Aar => {
                return Err(foreign::explain_class_files().in_file(&self.name));
            }
        };
        Err(Error::unsupported(format_args!("{what} can be read but not rewritten"))
            .in_file(&self.name)
            .with_help("`dexveil extract` writes its code as standard DEX files"))
    }

    /// A JAR or APK with `changes` made and every other entry as it was. Warns if that breaks a
    /// signature, or if Android will refuse the result.
    pub(crate) fn rewrite(
        &self,
        changes: &[Change<'_>],
        consent: Consent,
        monitor: &dyn Monitor,
    ) -> Result<Bytes> {
        self.check_writable()?;
        let archive = self.archives().next().ok_or_else(|| {
            Error::usage("a bare DEX file has no entries to replace").in_file(&self.name)
        })?;
        let bytes = Bytes::from(zip::rewrite(archive, changes).in_file(&self.name)?);
        let result = Self::new(&self.path, bytes.clone(), None, Forms::Dex)?;
        loss::check(Some(self), changes, Rest::Archive(&result), consent, monitor)?;

        if archive.is_signed() && bytes != self.bytes {
            monitor.warn(
                Error::usage("changing the code breaks the archive's signature")
                    .in_file(&self.name)
                    .with_help("sign the result again, for an APK with `apksigner`"),
            );
        }
        let faults = result.archive_faults(None);
        if faults.is_empty() && !self.archive_faults(None).is_empty() {
            let message = "Android does not load all of this archive, but will load the result";
            monitor.warn(Error::usage(message).in_file(&self.name));
        }
        if !faults.is_empty() {
            let warning = Error::malformed("the result keeps a fault of this archive:");
            monitor.warn(warning.with_list(&faults).in_file(&self.name));
        }
        Ok(bytes)
    }

    /// Compares loose DEX files with the entries of their names, or with everything if they are to
    /// take this file's place.
    pub(crate) fn check_replacements(
        &self,
        changes: &[Change<'_>],
        rest: Rest<'_>,
        consent: Consent,
        monitor: &dyn Monitor,
    ) -> Result<()> {
        loss::check(Some(self), changes, rest, consent, monitor)
    }
}

/// An archive of `entries` alone. What it lacks of the `original`, if there is one, is a loss.
pub(crate) fn create_archive(
    path: &Path,
    entries: &[Change<'_>],
    original: Option<&Container>,
    consent: Consent,
    monitor: &dyn Monitor,
) -> Result<Bytes> {
    let result = Container::new(path, zip::create(entries)?.into(), None, Forms::Dex)?;
    loss::check(original, entries, Rest::Archive(&result), consent, monitor)?;
    Ok(result.bytes)
}
