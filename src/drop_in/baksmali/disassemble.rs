//! baksmali's way of disassembling.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use super::overlay::FileOverlay;
use super::{ClassPathOptions, RegisterInfo};
use crate::container::{Container, DexFile, Entry, Optimiser};
use crate::dex::read::Dex;
use crate::drop_in::read_lines;
use crate::smali::{DisassembleOptions, Disassembly, DisassemblyJob, Overlay, TextDialect};
use crate::support::error::InFile as _;
use crate::support::files;
use crate::transform::deodex::{self, InlineMethods, Restoration};
use crate::{Error, Monitor, Result};

/// The options that only baksmali has.
#[derive(Clone, Copy)]
pub struct Style<'a> {
    pub implicit_references: bool,
    pub parameter_registers: bool,
    pub accessor_comments: bool,
    pub api_level: Option<u32>,
    pub allows_odex_opcodes: bool,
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
        keeps_quick_opcodes: style.allows_odex_opcodes,
        ..DisassembleOptions::default()
    };
    for [prefix, file] in style.resources {
        options.add_resources(&prefix.to_string_lossy(), Path::new(file))?;
    }
    Ok(options)
}

/// What takes a class path.
#[derive(Clone, Debug, Default)]
pub struct Analysis {
    pub class_path: ClassPathOptions,
    pub deodexes: bool,
    /// A file with a line for each of Dalvik's inline methods.
    pub inline_table: Option<PathBuf>,
    pub register_info: RegisterInfo,
    pub normalises: bool,
}

/// Writes the classes of `entry`, which is in `container`, straight into `folder`, over what is
/// there. If some instructions cannot be deodexed, the entry also counts as [skipped](Monitor::skip).
pub fn disassemble(
    container: &Container,
    entry: &Entry,
    folder: &Path,
    options: &DisassembleOptions,
    analysis: &Analysis,
    monitor: &dyn Monitor,
) -> Result<Disassembly> {
    let file = load(container, entry, analysis.deodexes, monitor)?;
    let job = DisassemblyJob::new(&[], options, monitor);
    let Analysis { class_path, register_info, normalises, .. } = analysis;
    let has_types = *normalises || !register_info.is_empty();
    if file.optimiser().is_some() && !analysis.deodexes {
        let fault = Error::usage("the code is optimised")
            .in_file(file.location())
            .with_help("use `baksmali deodex`");
        if has_types {
            return Err(fault.with_note("its types are known only once it is deodexed"));
        }
        monitor.warn(fault.with_note("its text cannot be assembled to the same code"));
    }
    let optimiser = file.optimiser().filter(|_| analysis.deodexes);
    if optimiser.is_none() && !has_types {
        return job.into_bare_folder(&file, &[], folder);
    }

    let setting =
        class_path.open(container, &file, class_path.rules(container, &file)?, monitor)?;
    let restore = |optimiser: Optimiser| {
        let inline = analysis
            .inline_table
            .as_deref()
            .map_or(Ok(InlineMethods::of(optimiser)), read_inline_table)?;
        let api_level = optimiser.api_level_given(class_path.api_level);
        deodex::restore(&file, api_level, setting.source, &setting.layouts, &inline)
            .in_file(file.location())
    };
    let restoration = optimiser.map(restore).transpose()?;
    let members =
        restoration.as_ref().map_or_else(|| file.members(), |it| Dex::parse_all(it.bytes()))?;
    let overlay = |dex| FileOverlay {
        dex,
        layouts: &setting.layouts,
        restoration: restoration.as_ref(),
        register_info: *register_info,
        normalises: *normalises,
    };
    let overlays: Vec<_> = members.into_iter().map(overlay).collect();
    let overlays: Vec<_> = overlays.iter().map(|it| it as &dyn Overlay).collect();
    let done = job.into_bare_folder(&file, &overlays, folder)?;

    if let Some(warning) = restoration.as_ref().and_then(Restoration::warning) {
        monitor.warn(warning.in_file(file.location()));
    }
    if let Some(fault) = restoration.as_ref().and_then(Restoration::fault) {
        let help = "they stand in the text as they are; give the class path of the very same build";
        monitor.skip(fault.in_file(file.location()).with_help(help))?;
    }
    Ok(done)
}

/// baksmali takes the code of an oat file's vdex file as it is stored, unless it is to deodex.
fn load(
    container: &Container,
    entry: &Entry,
    deodexes: bool,
    monitor: &dyn Monitor,
) -> Result<DexFile> {
    match container.oat_version().filter(|_| !deodexes) {
        Some(version) => entry.still_quickened(version).load(monitor),
        None => entry.load(monitor),
    }
}

fn read_inline_table(path: &Path) -> Result<InlineMethods> {
    let (name, lines) = (files::display_name(path), read_lines(path)?);
    if lines.is_empty() {
        return Err(Error::malformed("the table of inline methods is empty").in_file(name));
    }
    let rows = lines.iter().map(|&(ref line, number)| {
        line.split_once("->").filter(|(_, method)| method.contains('(')).ok_or_else(|| {
            let fault =
                Error::malformed("expected a method, as in `Ljava/lang/String;->length()I`");
            fault.in_file(&name).at_line(number)
        })
    });
    Ok(InlineMethods::custom(rows.collect::<Result<Vec<_>>>()?))
}
