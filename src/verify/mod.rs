//! What Android will refuse of some files, and what will throw when it runs.
//!
//! [`verify`] checks archives, the structure of their DEX files, the types in every method, and the
//! links between classes. A [`Verifier`] gives the [types of the registers](RegisterTypes).
//!
//! ```
//! use dexveil::Silent;
//! use dexveil::verify::{VerifyOptions, verify};
//!
//! let mut options = VerifyOptions::default();
//! options.release = Some("14".parse()?);
//! let verification = verify(&["examples/app.apk"], &options, &Silent)?;
//! assert_eq!(verification.dex_files, 1);
//! assert!(verification.problems.is_empty());
//! # Ok::<(), dexveil::Error>(())
//! ```
//!
//! For the structure of bytes in memory there are [`hiddenapi::verify`](fn@hiddenapi::verify) and
//! [`dex::verify`](crate::dex::verify).

mod finding;
mod group;
mod inheritance;
mod logged;
mod platform;
mod report;
mod types;
mod unit;
mod verifier;
mod wording;

use std::path::{Path, PathBuf};

use rayon::prelude::*;

pub(crate) use self::finding::{Culprit, Topic, VERIFY_ERROR};
pub use self::finding::{Finding, Note};
pub use self::logged::{Agreement, Diagnosis, Log, LoggedRejection, Register};
pub(crate) use self::platform::Platform;
pub use self::report::Verification;
pub use self::types::{RegisterType, RegisterTypes};
pub(crate) use self::unit::Unit;
pub use self::verifier::Verifier;
pub(crate) use crate::analysis::types::Rules;
use crate::container::{ArchiveFault, Consequence, Container, DexFile, Entry};
use crate::dex::verify::{Depth, Findings, Problem};
use crate::hiddenapi::{self, Release};
use crate::{Error, ErrorKind, Monitor, Result};

/// What to [`verify`] against.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct VerifyOptions {
    /// The release whose rules the code is held to; by default the newest. If it is given, the DEX
    /// version and the encoding of the flags must also suit it.
    pub release: Option<Release>,
    /// The API level that the app targets. By default it is the manifest's, or else the release's.
    pub target_sdk: Option<u32>,
    /// The device's boot class path, as files or folders. With it, a class that is nowhere to be
    /// found is missing. Without it, such a class is unknown.
    pub platform: Vec<PathBuf>,
    /// Files or folders with more classes of the inputs' own class loader. They are not checked.
    pub libraries: Vec<PathBuf>,
    /// An earlier form of the inputs. What it has too is left out of the result.
    pub since: Option<PathBuf>,
    /// Whether to leave out the checks of types and links.
    pub structure_only: bool,
}

/// The rules for the code of `app`. A manifest that cannot be read is a warning.
pub(crate) fn rules(
    options: &VerifyOptions,
    app: Option<&Container>,
    monitor: &dyn Monitor,
) -> Rules {
    let api_level = options.release.unwrap_or(Release::newest()).api_level();
    let from_manifest = || app?.manifest().map_err(|error| monitor.warn(error)).ok()??.target_sdk;
    Rules { api_level, target_sdk: options.target_sdk.or_else(from_manifest).unwrap_or(api_level) }
}

/// Checks the archives and the DEX files at `paths`, which are as for [`Container::open_all`].
/// Damage is a problem even where it keeps a file from being opened.
///
/// Files that can share a class loader see one another's classes: the splits of one app, or jars
/// that have no class in common.
///
/// # Errors
///
/// If a file that `monitor` does not [skip](Monitor::skip) is unreadable or no code at all.
pub fn verify(
    paths: &[impl AsRef<Path>],
    options: &VerifyOptions,
    monitor: &dyn Monitor,
) -> Result<Verification> {
    verify_opened(|| Container::open_each(paths, monitor), options, monitor)
}

/// As [`verify`], for containers that are open already or are only in memory.
///
/// # Errors
///
/// As [`verify`].
pub fn verify_containers(
    containers: Vec<Container>,
    options: &VerifyOptions,
    monitor: &dyn Monitor,
) -> Result<Verification> {
    verify_opened(|| containers.into_iter().map(Ok).collect(), options, monitor)
}

fn verify_opened(
    open: impl FnOnce() -> Vec<Result<Container>>,
    options: &VerifyOptions,
    monitor: &dyn Monitor,
) -> Result<Verification> {
    let platform =
        (!options.structure_only).then(|| Platform::open(options, monitor)).transpose()?;
    let run = Run { options, platform: platform.as_ref(), monitor };
    let Some(original) = &options.since else {
        return run.verify(open());
    };

    let original = Container::open_all(&[original], &crate::never_skipping(monitor))?;
    let files: Vec<_> =
        original.iter().flat_map(Container::entries).flat_map(Entry::load_unchecked).collect();
    let platform = platform.as_ref().map(|platform| platform.after(&files));
    let mut verification = Run { platform: platform.as_ref(), ..run }.verify(open())?;
    verification.retain_new(&run.verify(original.into_iter().map(Ok).collect())?);
    Ok(verification)
}

struct Run<'a> {
    options: &'a VerifyOptions,
    /// `None` if only the structure is checked.
    platform: Option<&'a Platform>,
    monitor: &'a dyn Monitor,
}

impl Run<'_> {
    fn verify(&self, opened: Vec<Result<Container>>) -> Result<Verification> {
        let (mut verification, mut containers) = (Verification::default(), Vec::new());
        for container in opened {
            match container {
                Ok(container) => containers.extend(container.into_parts()),
                Err(fault) => self.add_unreadable(fault, &mut verification)?,
            }
        }
        for container in &containers {
            container.warn_of_omissions(self.monitor);
            let faults = container.archive_faults(self.options.release.map(Release::api_level));
            for ArchiveFault { file, problem, consequence } in faults {
                let list = match consequence {
                    Consequence::Refuses => &mut verification.problems,
                    Consequence::Stops => &mut verification.warnings,
                };
                list.push(Finding::of_structure(&file, &problem));
            }
        }
        let entries = containers.iter().flat_map(Container::entries);
        self.monitor.begin("verifying", entries.map(Entry::size).sum());
        let groups = group::by_class_loader(&containers);
        group::warn_of_separation(&groups, self.monitor);
        for group in groups {
            self.verify_group(&group, &mut verification)?;
        }
        Ok(verification)
    }

    /// Checks the containers of one class loader.
    fn verify_group(&self, group: &[&Container], verification: &mut Verification) -> Result<()> {
        let entries: Vec<_> = group.iter().flat_map(|it| it.entries()).collect();
        let loaded: Vec<_> = entries
            .par_iter()
            .with_max_len(1)
            .map(|it| it.check_standard().and_then(|()| it.load_unchecked()))
            .collect();
        let is_judged =
            |it: &&Result<_>| it.as_ref().err().is_none_or(|it| it.kind() == ErrorKind::Malformed);
        verification.dex_files += loaded.iter().filter(is_judged).count();
        let mut files = Vec::new();
        for file in loaded {
            match file {
                Ok(file) => files.push(file),
                Err(fault) => self.add_unreadable(fault, verification)?,
            }
        }

        let (mut verifier, mut left_out) = (None, Vec::new());
        if let Some(platform) = self.platform {
            let rules = rules(self.options, group.first().copied(), self.monitor);
            let is_whole = files.len() == entries.len();
            verifier =
                Some(Verifier::of_readable(&files, is_whole, platform, rules, &mut left_out)?);
        }
        let fault_of =
            |file: &DexFile| left_out.iter().find(|it| it.file() == Some(file.location()));
        let check_structure = |file: &DexFile| {
            // The verifier has the rules for instructions too, and knows their methods.
            let depth = if verifier.is_some() && fault_of(file).is_none() {
                Depth::Load
            } else {
                Depth::Instructions
            };
            let mut found = hiddenapi::findings(file.bytes(), self.options.release, depth);
            if found.problems.is_empty() {
                found.problems.extend(fault_of(file).map(Problem::from_error));
            }
            self.monitor.advance(file.bytes().len() as u64);
            found
        };
        let (structure, code) = rayon::join(
            || files.par_iter().with_max_len(1).map(check_structure).collect::<Vec<_>>(),
            || verifier.as_ref().map(Verifier::check_all).transpose(),
        );
        for (file, Findings { problems, warnings }) in files.iter().zip(structure) {
            let in_file = |problem| Finding::of_structure(file.location(), problem);
            verification.problems.extend(problems.iter().map(in_file));
            verification.warnings.extend(warnings.iter().map(in_file));
        }
        verifier.iter().for_each(|verifier| verifier.warn_of_class_path(self.monitor));
        verification.append(code?.unwrap_or_default());
        Ok(())
    }

    fn add_unreadable(&self, fault: Error, verification: &mut Verification) -> Result<()> {
        if fault.kind() != ErrorKind::Malformed {
            return self.monitor.skip(fault);
        }
        let file = fault.file().unwrap_or_default();
        verification.problems.push(Finding::of_structure(file, &Problem::from_error(&fault)));
        Ok(())
    }
}
