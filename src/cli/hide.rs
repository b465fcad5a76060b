//! `dexveil hide`

use std::fmt;
use std::path::PathBuf;

use dexveil::hiddenapi::{ApiList, FileBatch, HideSummary, Hider, Release, Row};
use dexveil::output::{Counted, Grouped};
use dexveil::{Error, Result};
use serde::Serialize;

use super::destination::DestinationOptions;
use super::options::{Format, ListOptions};
use super::{Console, Outcome};

/// Mark the members that the lists name as hidden
///
/// Any marks that the input has are replaced. A member on several lists gets the strictest.
#[derive(clap::Args)]
pub(super) struct Args {
    /// DEX files, jars, APKs or folders
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,

    /// The Android release (9 or later) or API level; required unless the input's marks settle it
    #[arg(long, value_name = "N")]
    android: Option<Release>,

    /// The list for members that no list names
    #[arg(long, value_name = "LIST", default_value_t)]
    default: ApiList,

    /// Fail if there is a member that no list names
    #[arg(long, conflicts_with = "default")]
    strict: bool,

    /// The form of the summary; JSON goes to standard output
    #[arg(long, value_enum, default_value_t)]
    format: Format,

    #[command(flatten)]
    destination: DestinationOptions,

    #[command(flatten)]
    lists: ListOptions,
}

impl Args {
    pub(super) fn run(self, console: &Console) -> Result<Outcome> {
        let Some(first_list) = self.lists.paths().next() else {
            return Err(Error::usage("no list was given")
                .with_help("add --flags CSV, or a text list such as --blocked FILE"));
        };
        self.destination.check_summary_format(self.format)?;
        let batch = FileBatch::open(&self.inputs, console)?;
        let destination = self.destination.resolve(&self.inputs)?;
        let (loaded, table) =
            rayon::join(|| batch.load(&destination, console), || self.lists.load());
        let (loaded, table) = (loaded?, table?);

        let hider = Hider::new(&table).default_list(self.default).strict(self.strict);
        let hider = self.android.map_or(hider, |release| hider.release(release));
        let summary = loaded.hide(&hider, console).map_err(|error| {
            if table.is_empty() { error.in_file(first_list.display()) } else { error }
        })?;
        if self.format == Format::Text && console.is_quiet() {
            return Ok(Outcome::Success);
        }
        let mut report = Report::new(&summary, self.default);
        let search = summary.into_nearest_members();
        // Unmapping a large list takes as long as the search does.
        rayon::join(|| report.find_nearest(search), || drop(table));
        match self.format {
            Format::Json => console.print_json(&report)?,
            Format::Text => console.summary(report),
        }
        Ok(Outcome::Success)
    }
}

#[derive(Serialize)]
struct Report {
    encoding: String,
    dex_files: usize,
    members: usize,
    #[serde(serialize_with = "as_map")]
    lists: Vec<(ApiList, usize)>,
    unlisted: usize,
    #[serde(skip)]
    default: ApiList,
    demoted: usize,
    dropped_domains: usize,
    unmatched: usize,
    first_unmatched: Vec<Unmatched>,
}

#[derive(Serialize)]
struct Unmatched {
    signature: String,
    nearest: Option<String>,
}

impl Report {
    fn new(summary: &HideSummary<'_>, default: ApiList) -> Self {
        const SHOWN: usize = 5;

        let unmatched =
            |row: Row<'_>| Unmatched { signature: row.signature().to_owned(), nearest: None };
        Self {
            encoding: summary.encoding().to_string(),
            dex_files: summary.dex_files(),
            members: summary.members(),
            lists: summary.lists().collect(),
            unlisted: summary.unlisted(),
            default,
            demoted: summary.demoted(),
            dropped_domains: summary.dropped_domains(),
            unmatched: summary.unmatched().count(),
            first_unmatched: summary.unmatched().take(SHOWN).map(unmatched).collect(),
        }
    }

    fn find_nearest(&mut self, search: impl Fn(&[&str]) -> Vec<Option<String>>) {
        let signatures: Vec<_> =
            self.first_unmatched.iter().map(|entry| &*entry.signature).collect();
        let found = search(&signatures);
        self.first_unmatched.iter_mut().zip(found).for_each(|(entry, found)| entry.nearest = found);
    }
}

fn as_map<S: serde::Serializer>(
    lists: &[(ApiList, usize)],
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_map(lists.iter().map(|(list, count)| (list.to_string(), count)))
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let members = |count| Counted(count, "member");
        let files = Counted(self.dex_files, "DEX file");
        write!(f, "marked {} in {files} ({} encoding)", members(self.members), self.encoding)?;
        for &(list, count) in &self.lists {
            write!(f, "\n  {list:<12} {:>9}", Grouped(count))?;
        }
        if self.unlisted > 0 {
            write!(f, "\n{} on no list became {}", members(self.unlisted), self.default)?;
        }
        if self.demoted > 0 {
            write!(
                f,
                "\n{} on a list that this release lacks became unsupported",
                members(self.demoted)
            )?;
        }
        if self.dropped_domains > 0 {
            write!(
                f,
                "\n{} had a domain dropped that this release lacks",
                members(self.dropped_domains)
            )?;
        }
        if self.unmatched > 0 {
            let more = if self.unmatched > self.first_unmatched.len() { ", such as" } else { "" };
            write!(f, "\n{} matched nothing{more}:", Counted(self.unmatched, "list entry"))?;
        }
        for Unmatched { signature, nearest } in &self.first_unmatched {
            write!(f, "\n  {signature}")?;
            if let Some(nearest) = nearest {
                write!(f, "\n    nearest: {nearest}")?;
            }
        }
        Ok(())
    }
}
