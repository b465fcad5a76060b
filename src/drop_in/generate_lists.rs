//! Soong's `generate_hiddenapi_lists.py`.

use std::path::{Path, PathBuf};

use crate::hiddenapi::Labels;
use crate::hiddenapi::generate::assign::{self, Assignment, Reach};
use crate::output::{Counted, write_file};
use crate::{Error, Monitor, Result};

/// The name of every list, domain and tag.
pub fn flag_names() -> impl Iterator<Item = &'static str> {
    Labels::known_names()
}

/// A text file, and the flag for what it names.
pub struct Rule(assign::Rule);

impl Rule {
    /// Gives `flag` to each signature in the file. `None` if there is no such flag.
    pub fn new(flag: &str, path: &Path) -> Option<Self> {
        let labels = Labels::from_name(flag)?;
        Some(Self(assign::Rule { path: path.to_owned(), labels, tag: None, reach: Reach::Named }))
    }

    /// Applies it only to members that exist and have no list yet.
    pub fn ignore_conflicts(&mut self) {
        self.0.reach = Reach::Unassigned;
    }

    /// Takes the file to name packages, and applies it to their members with no flag.
    pub fn name_packages(&mut self) {
        self.0.reach = Reach::Packages;
    }

    /// Adds a word beside the flag.
    pub fn tag(&mut self, tag: &str) {
        self.0.tag = Some(tag.to_owned());
    }
}

/// Merges CSV files, applies `rules`, blocks what is left, and writes the result to `output`.
pub fn generate(
    csv_files: &[PathBuf],
    rules: &[Rule],
    output: &Path,
    monitor: &dyn Monitor,
) -> Result<()> {
    let rules: Vec<_> = rules.iter().map(|rule| rule.0.clone()).collect();
    let assignment = Assignment::from_files(csv_files, &rules, monitor)?;
    let conflicts = assignment.conflicts();
    if conflicts.len() > 0 {
        let count = Counted(conflicts.len(), "member");
        let warning =
            Error::usage(format_args!("{count} ended on several lists, which marking refuses:"));
        monitor.warn(conflicts.take(5).map(|row| row.signature()).fold(warning, Error::with_note));
    }
    write_file(output, |out| Ok(assignment.write_csv(out)?))
}
