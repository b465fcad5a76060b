//! `dexveil flags split`

use std::path::PathBuf;

use crate::Result;
use crate::cli::Console;
use crate::hiddenapi::{ApiList, Encoding, FlagSources, Release};
use crate::support::files::Staged;
use crate::support::text::{Counted, Grouped};

const ANDROID_9_FILES: [(ApiList, &str); 3] = [
    (ApiList::UNSUPPORTED, "hiddenapi-light-greylist.txt"),
    (ApiList::MAX_TARGET_O, "hiddenapi-dark-greylist.txt"),
    (ApiList::BLOCKED, "hiddenapi-blacklist.txt"),
];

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
        let mut lists: [Vec<&[u8]>; ApiList::COUNT] = Default::default();
        for row in sources.table().rows() {
            lists[usize::from(release.fit(row.flags()).list().value())]
                .push(row.signature().as_bytes());
        }
        let members_on = |list: ApiList| &lists[usize::from(list.value())];

        // A list with no members gets its file too, so that none is left over from an earlier run.
        let files: Vec<_> = if release.encoding() == Encoding::Android9 {
            ANDROID_9_FILES.map(|(list, name)| (list, name.to_owned())).into()
        } else {
            let is_written = |&list: &ApiList| {
                release.has_list(list) && (list.name().is_some() || !members_on(list).is_empty())
            };
            ApiList::by_strictness()
                .filter(is_written)
                .map(|list| (list, format!("{list}.txt")))
                .collect()
        };
        let mut staged = Vec::new();
        let mut summary = format!("wrote {}", Counted(files.len(), "list"));
        for (list, name) in files {
            let text: Vec<u8> = members_on(list)
                .iter()
                .flat_map(|&line| [line, b"\n"])
                .collect::<Vec<_>>()
                .concat();
            staged.push(Staged::new(&self.output.join(&name), [&*text])?);
            summary += &format!("\n  {name:<28} {:>9}", Grouped(members_on(list).len()));
        }
        staged.into_iter().try_for_each(Staged::commit)?;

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
