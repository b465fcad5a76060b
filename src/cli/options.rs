//! Options that several commands share.

use clap::ValueEnum;

/// The `--format` of a command that prints data.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub(super) enum Format {
    #[default]
    Text,
    Json,
}
