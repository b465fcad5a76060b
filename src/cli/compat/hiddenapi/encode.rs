//! `hiddenapi encode`

use std::path::{Path, PathBuf};

use crate::cli::{Console, destination};
use crate::container::{Container, Kind};
use crate::hiddenapi::{ApiList, Encoding, FlagTable, Hider};
use crate::{Error, Result};

/// Write the flags of a CSV file into a section of each DEX file
///
/// A CSV file in the older names (whitelist, greylist) gives the layout of Android 10 and 11, and
/// one in today's names that of Android 12 and later.
#[derive(clap::Args)]
pub(super) struct Args {
    /// A DEX file to read
    #[arg(long, value_name = "FILE", required = true)]
    input_dex: Vec<PathBuf>,

    /// Where to write it; one for each input, in the same order
    #[arg(long, value_name = "FILE", required = true)]
    output_dex: Vec<PathBuf>,

    /// The CSV file of signatures and their flags
    #[arg(long, value_name = "CSV", overrides_with = "api_flags")]
    api_flags: PathBuf,

    /// Let a member that the CSV file lacks be sdk, instead of failing
    #[arg(long, overrides_with = "no_force_assign_all")]
    no_force_assign_all: bool,

    /// Fail if a member is on a list with a higher value than this one
    #[arg(long, value_name = "LIST", overrides_with = "max_hiddenapi_level")]
    max_hiddenapi_level: Option<ApiList>,
}

impl Args {
    pub(super) fn run(self, console: &Console) -> Result<()> {
        if self.input_dex.len() != self.output_dex.len() {
            return Err(Error::usage("there must be one --output-dex for each --input-dex"));
        }
        let inputs =
            self.input_dex.iter().map(|path| open_bare(path)).collect::<Result<Vec<_>>>()?;
        destination::check_distinct(&self.output_dex, &inputs)?;

        let mut builder = FlagTable::builder();
        let vocabulary = builder.add_csv(&self.api_flags)?.vocabulary();
        let encoding = match (vocabulary.older, vocabulary.newer) {
            (true, false) => Encoding::Android11,
            (false, _) => Encoding::Android12,
            (true, true) => {
                return Err(Error::usage(
                    "it mixes older and newer list names, so the layout is ambiguous",
                )
                .in_file(self.api_flags.display())
                .with_help(
                    "use one vocabulary, or name the release with `dexveil hide --android`",
                ));
            }
        };
        let table = builder.build()?;
        let hider = Hider::new(&table).encoding(encoding).strict(!self.no_force_assign_all);
        let hider = hider.ceiling(self.max_hiddenapi_level);
        destination::hide_all(hider, &inputs, &self.output_dex, console)
    }
}

/// AOSP's tool also reads an archive with one DEX file, and writes that file alone.
fn open_bare(path: &Path) -> Result<Container> {
    let container = Container::open(path)?;
    match container.entries() {
        _ if container.kind() != Kind::Archive => Ok(container),
        [entry] => Container::from_shared(
            entry.location().as_ref(),
            entry.load_intact()?.shared_bytes().clone(),
        ),
        _ => Err(Error::usage("several DEX files cannot go into one --output-dex")
            .in_file(container.name())
            .with_help("`dexveil hide` marks whole archives")),
    }
}
