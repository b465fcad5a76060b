//! baksmali's way of disassembling.

use std::ffi::OsString;
use std::path::Path;

use crate::container::Entry;
use crate::smali::{DisassembleOptions, Disassembly, DisassemblyJob, TextDialect};
use crate::{Monitor, Result};

/// The options that only baksmali has.
#[derive(Clone, Copy)]
pub struct Style<'a> {
    pub implicit_references: bool,
    pub parameter_registers: bool,
    pub accessor_comments: bool,
    pub api_level: Option<u32>,
    /// Pairs of a prefix and the path of a `public.xml`.
    pub resources: &'a [[OsString; 2]],
}

/// The options that give baksmali's text.
pub fn options(style: Style<'_>) -> Result<DisassembleOptions> {
    let mut options = DisassembleOptions {
        dialect: TextDialect::Baksmali,
        implicit_references: style.implicit_references,
        parameter_registers: style.parameter_registers,
        accessor_comments: style.accessor_comments,
        api_level: style.api_level,
        ..DisassembleOptions::default()
    };
    for [prefix, file] in style.resources {
        options.add_resources(&prefix.to_string_lossy(), Path::new(file))?;
    }
    Ok(options)
}

/// Writes the classes of `entry` straight into `folder`, over what is there.
pub fn disassemble(
    entry: &Entry,
    folder: &Path,
    options: &DisassembleOptions,
    monitor: &dyn Monitor,
) -> Result<Disassembly> {
    DisassemblyJob::new(&[], options, monitor).into_bare_folder(entry, folder)
}
