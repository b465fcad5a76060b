//! Where rewritten containers go: `-o` or `--in-place`.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use rayon::prelude::*;

use super::Console;
use super::options::Format;
use crate::container::Container;
use crate::error::in_order;
use crate::files::{self, Staged};
use crate::hiddenapi::{HideSummary, Hider, Loaded, Rewritten};
use crate::{Error, Result};

#[derive(clap::Args)]
#[group(required = true, multiple = false)]
pub(super) struct Destination {
    /// Write to this file; with several inputs or a folder, into this folder
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,

    /// Replace each input
    #[arg(long)]
    in_place: bool,
}

impl Destination {
    /// The path that each container, which came from `inputs`, is to be written to.
    pub(super) fn paths(
        &self,
        inputs: &[PathBuf],
        containers: &[Container],
    ) -> Result<Vec<PathBuf>> {
        let from_stdin = inputs.iter().any(|input| files::is_standard_stream(input));
        let paths: Vec<_> = match &self.output {
            Some(output) if !names_folder(output, inputs) => return Ok(vec![output.clone()]),
            _ if from_stdin => return Err(Error::usage("standard input needs a file name for -o")),
            Some(output) if files::is_standard_stream(output) || output.is_file() => {
                return Err(Error::usage("with several inputs, -o must be a folder")
                    .in_file(output.display()));
            }
            Some(folder) => {
                containers.iter().map(|container| folder.join(container.relative_path())).collect()
            }
            None => containers.iter().map(|container| container.path().to_owned()).collect(),
        };
        check_distinct(&paths, containers)?;
        Ok(paths)
    }

    /// Refuses a summary in JSON where it would be mixed into the result.
    pub(super) fn check_summary_format(&self, format: Format) -> Result<()> {
        if format == Format::Json && self.output.as_deref().is_some_and(files::is_standard_stream) {
            return Err(Error::usage("--format json and `-o -` both need standard output"));
        }
        Ok(())
    }
}

fn names_folder(output: &Path, inputs: &[PathBuf]) -> bool {
    let is_folder = |path: &Path| !files::is_standard_stream(path) && path.is_dir();
    let ends_in_separator = output.to_string_lossy().ends_with(std::path::is_separator);
    ends_in_separator || is_folder(output) || !matches!(inputs, [input] if !is_folder(input))
}

/// Refuses two results for one path, of which one would be lost.
pub(super) fn check_distinct(paths: &[PathBuf], containers: &[Container]) -> Result<()> {
    let mut sources = HashMap::new();
    for (path, container) in paths.iter().zip(containers) {
        let real = path.canonicalize().unwrap_or_else(|_| path.clone());
        if let Some(other) = sources.insert(real, container.name()) {
            return Err(Error::usage(format_args!(
                "both {other} and {} would be written here",
                container.name()
            ))
            .in_file(path.display())
            .with_help(
                "give each input once, or handle those with the same name in separate runs",
            ));
        }
    }
    Ok(())
}

/// Writes every output in full, and only then puts them in place.
pub(super) fn write_all(outputs: &[Rewritten], paths: &[PathBuf]) -> Result<()> {
    let staged =
        outputs.par_iter().zip(paths).with_max_len(1).map(|(output, path)| output.stage(path));
    in_order(staged)?.into_iter().try_for_each(Staged::commit)
}

/// As [`write_all`] for what `hider` makes, writing each output while the next is marked.
pub(super) fn hide_into<'a>(
    hider: Hider<'a>,
    loaded: Loaded<'_>,
    paths: &[PathBuf],
    console: &Console,
) -> Result<HideSummary<'a>> {
    let staged: Vec<_> = paths.iter().map(|_| OnceLock::new()).collect();
    let stage = |position: usize, output: &Rewritten| {
        output.stage(&paths[position]).map(|file| _ = staged[position].set(file))
    };
    let (_, summary) = hider.hide_with(loaded, console, &stage)?;
    staged.into_iter().filter_map(OnceLock::into_inner).try_for_each(Staged::commit)?;
    Ok(summary)
}
