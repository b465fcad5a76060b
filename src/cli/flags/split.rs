//! `dexveil flags split`

use std::path::PathBuf;

use dexveil::Result;
use dexveil::hiddenapi::{FlagSources, Release, TextList};
use dexveil::output::{Counted, Grouped};

use crate::cli::Console;

/// Write a table as text lists: one for each list, or Android 9's three files
#[derive(clap::Args)]
pub(super) struct Args {
    /// CSV files, marked jars, DEX or vdex files, or folders of those
    #[arg(required = true, value_name = "SOURCE")]
    sources: Vec<PathBuf>,

    /// The folder for the lists
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,

    /// Write the lists of this release; a list that it lacks becomes `unsupported`
    #[arg(long, value_name = "N")]
    android: Option<Release>,
}

impl Args {
    pub(super) fn run(self, console: &Console) -> Result<()> {
        let sources = FlagSources::open(&self.sources, self.android, console)?;
        let release = self.android.unwrap_or(Release::newest());
        let files = sources.table().write_lists(&self.output, release)?;
        let mut summary = format!("wrote {}", Counted(files.len(), "list"));
        for TextList { file_name, members, .. } in files {
            summary += &format!("\n  {file_name:<28} {:>9}", Grouped(members));
        }

        let with_domain = sources
            .table()
            .rows()
            .filter(|row| row.flags().domain_names().next().is_some())
            .count();
        if with_domain > 0 {
            summary += &format!(
                "\ntext lists cannot hold the domains of {}",
                Counted(with_domain, "member")
            );
        }
        console.summary(summary);
        Ok(())
    }
}
