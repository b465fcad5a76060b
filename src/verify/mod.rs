//! What Android will refuse of the files at some paths.
//!
//! This checks archives and the DEX files in them. For bytes in memory there are
//! [`hiddenapi::verify`](fn@hiddenapi::verify) and [`dex::verify`](crate::dex::verify).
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

mod report;

use std::path::Path;

use rayon::prelude::*;

pub use self::report::{Finding, Verification};
use crate::container::{ArchiveFault, Consequence, Container, Entry};
use crate::dex::verify::{Findings, Problem};
use crate::hiddenapi::{self, Release};
use crate::{Error, ErrorKind, Monitor, Result};

/// What to [`verify`] against.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct VerifyOptions {
    /// The release that the DEX version and the encoding of the flags must also suit.
    pub release: Option<Release>,
}

/// Checks the archives and the DEX files at `paths`, which are as for [`Container::open_all`].
/// Damage is a problem even where it keeps a file from being opened.
///
/// # Errors
///
/// If a file that `monitor` does not [skip](Monitor::skip) is unreadable or no code at all.
pub fn verify(
    paths: &[impl AsRef<Path>],
    options: &VerifyOptions,
    monitor: &dyn Monitor,
) -> Result<Verification> {
    let release = options.release;
    let mut verification = Verification::default();
    let mut containers = Vec::new();
    for opened in Container::open_each(paths, monitor) {
        match opened {
            Ok(container) => containers.push(container),
            Err(fault) => verification.add_unreadable(fault, monitor)?,
        }
    }
    for container in &containers {
        container.warn_of_omissions(monitor);
        let faults = container.archive_faults(release.map(Release::api_level));
        for ArchiveFault { file, problem, consequence } in faults {
            let list = match consequence {
                Consequence::Refuses => &mut verification.problems,
                Consequence::Stops => &mut verification.warnings,
            };
            list.push(Finding { file, problem });
        }
    }

    let entries: Vec<_> = containers.iter().flat_map(Container::entries).collect();
    monitor.begin("verifying", entries.iter().map(|entry| entry.size()).sum());
    let check = |entry: &&Entry| {
        let found = entry.load_unchecked().map(|file| hiddenapi::findings(file.bytes(), release));
        monitor.advance(entry.size());
        found
    };
    let results: Vec<_> = entries.par_iter().with_max_len(1).map(check).collect();
    verification.dex_files = entries.len();
    for (entry, result) in entries.iter().zip(results) {
        match result {
            Ok(findings) => verification.add(entry.location(), findings),
            Err(fault) => verification.add_unreadable(fault, monitor)?,
        }
    }
    Ok(verification)
}

impl Verification {
    fn add(&mut self, file: &str, Findings { problems, warnings }: Findings) {
        let in_file = |problem| Finding { file: file.to_owned(), problem };
        self.problems.extend(problems.into_iter().map(in_file));
        self.warnings.extend(warnings.into_iter().map(in_file));
    }

    fn add_unreadable(&mut self, fault: Error, monitor: &dyn Monitor) -> Result<()> {
        if fault.kind() != ErrorKind::Malformed {
            return monitor.skip(fault);
        }
        let file = fault.file().unwrap_or_default().to_owned();
        self.problems.push(Finding { file, problem: Problem::from_error(&fault) });
        Ok(())
    }
}
