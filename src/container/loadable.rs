//! Whether Android gets at the DEX files of an archive.

use std::fmt;

use super::{Archive, Container, Kind, multidex_name};
use crate::dex::verify::Problem;

/// A fault of an archive itself, as opposed to one of the code in it. It displays as a sentence.
#[derive(Debug)]
pub(crate) struct ArchiveFault {
    /// The archive, from whose start the problem's offset counts.
    pub(crate) file: String,
    pub(crate) problem: Problem,
    pub(crate) consequence: Consequence,
}

/// What Android makes of an [`ArchiveFault`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Consequence {
    Refuses,
    /// It loads the DEX files before the faulty one, and says nothing.
    Stops,
}

impl fmt::Display for ArchiveFault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.problem.message())
    }
}

impl Container {
    /// What keeps Android of an API level, or without one any Android, from loading the entries.
    pub(crate) fn archive_faults(&self, api_level: Option<u32>) -> Vec<ArchiveFault> {
        // A bundle is only ever read by the tools that make APKs of it.
        if self.kind() == Kind::Bundle || self.contents.is_selection {
            return Vec::new();
        }
        self.archives().flat_map(|archive| faults(archive, api_level.unwrap_or(0))).collect()
    }
}

fn faults(archive: &Archive, api_level: u32) -> Vec<ArchiveFault> {
    let fault = |consequence, subject: &str, problem: Problem| {
        let message = format_args!("Android {subject}: {}", problem.message());
        let (file, problem) = (archive.name().to_owned(), Problem::new(problem.offset(), message));
        ArchiveFault { file, problem, consequence }
    };
    let refusals = archive.faults(api_level).into_iter();
    let mut faults: Vec<_> =
        refusals.map(|it| fault(Consequence::Refuses, "refuses the archive", it)).collect();

    let by_name: foldhash::HashMap<_, _> =
        archive.files().iter().map(|file| (file.name(), file)).collect();
    for position in 0.. {
        let name = multidex_name(position);
        let Some(file) = by_name.get(&*name) else { break };
        if let Some(problem) = archive.lookup_fault(file, api_level) {
            // ART takes an entry that it cannot look up for the end of the run.
            let consequence = if position == 0 { Consequence::Refuses } else { Consequence::Stops };
            faults.push(fault(consequence, &format!("does not find {name}"), problem));
            break;
        }
        let unreadable = |it| fault(Consequence::Refuses, &format!("cannot extract {name}"), it);
        faults.extend(archive.extraction_fault(file).map(unreadable));
    }
    faults
}
