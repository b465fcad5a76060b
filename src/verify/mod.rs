//! What Android will refuse of the files at some paths.

use std::path::Path;

use rayon::prelude::*;

use crate::container::{ArchiveFault, Consequence, Container, Entry};
use crate::dex::verify::{Findings, Problem};
use crate::hiddenapi::{self, Release};
use crate::{Error, ErrorKind, Monitor, Result};

/// The outcome of verifying.
#[derive(Debug, Default)]
pub(crate) struct Verification {
    pub(crate) dex_files: usize,
    pub(crate) problems: Vec<Finding>,
    /// What is wrong, and does not keep Android from loading the file.
    pub(crate) warnings: Vec<Finding>,
}

#[derive(Debug)]
pub(crate) struct Finding {
    /// A file, or an entry as in `app.apk/classes.dex`.
    pub(crate) file: String,
    pub(crate) problem: Problem,
}

/// Checks the archives and the DEX files at `paths`. Damage is a problem even where it keeps a file
/// from being opened. Only what is unreadable or no code at all is [skipped](Monitor::skip).
pub(crate) fn verify(
    paths: &[impl AsRef<Path>],
    release: Option<Release>,
    monitor: &dyn Monitor,
) -> Result<Verification> {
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
