//! Disassembling several containers at once.

use std::io::Write;
use std::path::Path;

use super::job::Job;
use super::{DisassembleOptions, Disassembly};
use crate::container::Container;
use crate::{Monitor, Result};

/// As [`disassemble`](super::disassemble), with a tree for each container. It is below `folder`, at
/// the path at which [`Container::open_all`] found the container, or else at its file name.
///
/// # Errors
///
/// As [`disassemble`](super::disassemble).
pub fn disassemble_all(
    containers: &[Container],
    folder: impl AsRef<Path>,
    options: &DisassembleOptions,
    monitor: &dyn Monitor,
) -> Result<Disassembly> {
    Job::new(containers, options, monitor).into_subfolders(folder.as_ref())
}

/// Writes the text of the classes to `out`, with an empty line between them. A class that `options`
/// name in full is taken from the first DEX file that has it, as at run time.
///
/// ```
/// use dexveil::smali::{DisassembleOptions, disassemble_to};
/// use dexveil::{Silent, container::Container};
///
/// let mut options = DisassembleOptions::default();
/// options.classes.push("java.lang.Object".into());
/// let mut text = Vec::new();
/// disassemble_to(&[Container::open("examples/platform.jar")?], &options, &mut text, &Silent)?;
/// assert!(text.starts_with(b".class public Ljava/lang/Object;"));
/// # Ok::<(), dexveil::Error>(())
/// ```
///
/// # Errors
///
/// If a DEX file that `monitor` does not [skip](Monitor::skip) cannot be loaded or exceeds a limit,
/// no class matches the options' patterns, or `out` fails.
pub fn disassemble_to(
    containers: &[Container],
    options: &DisassembleOptions,
    out: &mut dyn Write,
    monitor: &dyn Monitor,
) -> Result<Disassembly> {
    Job::new(containers, options, monitor).into_stream(out)
}
