//! Where rewritten containers go: `-o` or `--in-place`.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use super::Console;
use super::options::Format;
use crate::container::Container;
use crate::container::folder::is_folder;
use crate::hiddenapi::{Hider, Loaded, OnReady, Rewritten};
use crate::support::files::{self, Staged};
use crate::support::monitor::{never_skipping, skipping_only};
use crate::{Error, Monitor, Result};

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
            Some(output) if files::is_standard_output(output) || output.is_file() => {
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
        if format == Format::Json && self.output.as_deref().is_some_and(files::is_standard_output) {
            return Err(Error::usage("--format json and `-o -` both need standard output"));
        }
        Ok(())
    }
}

fn names_folder(output: &Path, inputs: &[PathBuf]) -> bool {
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

/// The monitor of a command that rewrites. Files that are named together are rewritten together or
/// not at all, as a boot class path must be. One that is only found in a folder may be skipped.
pub(super) fn monitor<'a>(inputs: &'a [PathBuf], console: &'a Console) -> impl Monitor + 'a {
    let is_in_folder = |fault: &Error| {
        let file = Path::new(fault.file().unwrap_or_default());
        inputs.iter().any(|input| file != input && file.starts_with(input) && is_folder(input))
    };
    skipping_only(is_in_folder, console)
}

/// Writes each output of `rewrite` in full while the next is made, and only then puts them all in
/// place.
pub(super) fn write_all<T>(
    paths: &[PathBuf],
    rewrite: impl FnOnce(OnReady<'_>) -> Result<(Vec<Rewritten>, T)>,
) -> Result<T> {
    let staged: Vec<_> = paths.iter().map(|_| OnceLock::new()).collect();
    let (_, summary) = rewrite(&|position, output| {
        output.stage(&paths[position]).map(|file| _ = staged[position].set(file))
    })?;
    staged.into_iter().filter_map(OnceLock::into_inner).try_for_each(Staged::commit)?;
    Ok(summary)
}

/// Marks all of `containers` or none, as AOSP's tool does.
pub(super) fn hide_all(
    hider: Hider<'_>,
    containers: &[Container],
    paths: &[PathBuf],
    console: &Console,
) -> Result<()> {
    let monitor = &never_skipping(console);
    let loaded = Loaded::new(containers, monitor)?;
    write_all(paths, |on_ready| hider.hide_with(loaded, monitor, on_ready)).map(drop)
}
