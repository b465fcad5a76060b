//! `hiddenapi encode`

use std::path::PathBuf;

use dexveil::drop_in::hiddenapi::Encode;
use dexveil::hiddenapi::ApiList;
use dexveil::{Error, Result};

use crate::cli::Console;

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
        let encode = Encode {
            inputs: self.input_dex,
            outputs: self.output_dex,
            csv: self.api_flags,
            is_strict: !self.no_force_assign_all,
            ceiling: self.max_hiddenapi_level,
        };
        encode.run(console)
    }
}
