//! baksmali's annotated hex dump.
//!
//! baksmali gathers a note for every field of the file and then sorts them. Here the sections are
//! visited in the order of their offsets, so each row is written at once and nothing piles up.

mod annotator;
mod code;
mod columns;
mod compact;
mod data;
mod debug;
mod instruction;
mod note;
mod owners;
mod tables;
mod value;

use std::io::Write;

use self::annotator::Annotator;
use self::columns::Columns;
use self::owners::Owners;
use crate::container::{Container, Entry, Kind, Optimiser};
use crate::dex::SectionKind;
use crate::inspect::{Run, runs};
use crate::smali::default_api_level;
use crate::support::Budget;
use crate::support::error::InFile as _;
use crate::support::put::Put as _;
use crate::{Error, ErrorKind, Monitor, Result};

/// How to [`dump`].
#[derive(Clone, Copy)]
pub struct DumpStyle {
    /// The characters in a line. Longer notes are wrapped.
    pub width: usize,
    /// Decides what the opcodes mean, in place of the file's version.
    pub api_level: Option<u32>,
}

/// Writes the bytes of an entry of `container` beside baksmali's notes on them.
///
/// Each fault goes to [`Monitor::skip`], and the bytes that it leaves unexplained have no note.
pub fn dump(
    container: &Container,
    entry: &Entry,
    style: DumpStyle,
    out: &mut dyn Write,
    monitor: &dyn Monitor,
) -> Result<()> {
    let stored = container.oat_version().map(|version| entry.still_quickened(version));
    let file = stored.as_ref().unwrap_or(entry).load(monitor)?;
    let (members, bytes) = (file.members()?, file.bytes());
    // baksmali heeds the option only where the file does not name its runtime.
    let api_level = match file.optimiser() {
        Some(art @ Optimiser::Art { .. }) => Some(art.api_level()),
        other => style.api_level.or(other.map(Optimiser::api_level)),
    };

    let budget = Budget::for_file(bytes.len());
    let owners = Owners::find(&members, &budget).in_file(file.location())?;
    let mut runs = match &members[..] {
        [dex] if dex.is_compact() => compact::runs(dex, &owners),
        _ => runs(&members, &budget).in_file(file.location())?,
    };
    runs.retain(|run| run.start < bytes.len());

    let (shown, origin) = surroundings(container, entry, bytes);
    let mut columns = Columns::new(out, style.width, shown, origin);
    let mut faults = annotator::Faults::new(file.location(), monitor);
    let mut position = runs.first().map_or(0, |first| first.start);
    for (number, run) in runs.iter().enumerate() {
        columns.unexplained(position..run.start)?;
        let end = runs.get(number + 1).map_or(bytes.len(), |next| next.start);
        let mut annotator = Annotator::new(run, &bytes[..end], &budget, &mut columns, &mut faults);
        let outcome = annotator.section(run, &owners, api_level);
        position = annotator.position();
        match outcome {
            Err(fault) if fault.kind() == ErrorKind::Io => return Err(fault),
            Err(fault) if fault.kind() == ErrorKind::Limit => {
                return Err(fault.in_file(file.location()));
            }
            Err(fault) => faults.report(fault.with_note(format_args!(
                "the rest of the {} section has no notes",
                section_name(run.kind)
            )))?,
            Ok(()) => {}
        }
    }
    columns.finish(position)?;
    faults.finish()
}

/// The bytes to show for a DEX file, and the address of the first. baksmali goes on to the end of
/// an odex, oat or vdex file, and in the last two it counts from that file's start.
fn surroundings<'a>(
    container: &'a Container,
    entry: &'a Entry,
    dex: &'a [u8],
) -> (&'a [u8], usize) {
    let holder = match container.kind() {
        Kind::Odex | Kind::Oat => entry.vdex().unwrap_or(container.bytes()),
        _ => dex,
    };
    if !holder.as_ptr_range().contains(&dex.as_ptr()) {
        return (dex, 0);
    }
    let start = dex.as_ptr().addr() - holder.as_ptr().addr();
    (&holder[start..], if container.kind() == Kind::Odex { 0 } else { start })
}

/// baksmali's name for a kind of section, which is not always the specification's.
fn section_name(kind: SectionKind) -> &'static str {
    match kind {
        SectionKind::ANNOTATIONS_DIRECTORIES => "annotation_directory_item",
        _ => kind.name().unwrap_or("unknown dex item type"),
    }
}

impl Annotator<'_, '_, '_> {
    fn section(&mut self, run: &Run<'_>, owners: &Owners, api_level: Option<u32>) -> Result<()> {
        let api_level = api_level.unwrap_or_else(|| default_api_level(self.dex));
        let (name, count) = match run.kind {
            SectionKind::CODE if self.dex.is_compact() => {
                return self.compact_code_section(owners, api_level);
            }
            compact::DEBUG_OFFSETS if self.dex.is_compact() => {
                return self.debug_offsets(run.count);
            }
            SectionKind::MAP_LIST => ("map_item", self.number("size = ", Self::U32)?),
            kind => (section_name(kind), run.count),
        };
        self.section_heading(name)?;
        for index in 0..count {
            self.skip_to(self.position().next_multiple_of(run.kind.alignment()))?;
            self.item_heading(run.kind, name, index, owners)?;
            self.indented(|this| this.item(run.kind, index, api_level))?;
        }
        Ok(())
    }

    fn section_heading(&mut self, name: &str) -> Result<()> {
        const RULE: &str = "-----------------------------";
        ["", RULE, &format!("{name} section"), RULE, ""].iter().try_for_each(|it| self.remark(it))
    }

    fn item_heading(
        &mut self,
        kind: SectionKind,
        name: &str,
        index: u32,
        owners: &Owners,
    ) -> Result<()> {
        self.note.subscript("", index).put(" ").put(name);
        owners.name(kind, self.position(), &mut self.note);
        self.row(0)
    }

    fn item(&mut self, kind: SectionKind, index: u32, api_level: u32) -> Result<()> {
        match kind {
            SectionKind::HEADER => self.header(),
            SectionKind::STRING_IDS => self.string_id(index),
            SectionKind::TYPE_IDS => self.type_id(),
            SectionKind::PROTO_IDS => self.proto_id(),
            SectionKind::FIELD_IDS => self.field_id(),
            SectionKind::METHOD_IDS => self.method_id(),
            SectionKind::CLASS_DEFS => self.class_def(),
            SectionKind::CALL_SITE_IDS => self.call_site_id(),
            SectionKind::METHOD_HANDLES => self.method_handle(),
            SectionKind::MAP_LIST => self.map_item(),
            SectionKind::TYPE_LISTS => self.type_list(),
            SectionKind::ANNOTATION_SET_REF_LISTS => self.annotation_set_ref_list(),
            SectionKind::ANNOTATION_SETS => self.annotation_set(),
            SectionKind::CLASS_DATA => self.class_data(),
            SectionKind::CODE => self.code(api_level),
            SectionKind::STRING_DATA => self.string_data(),
            SectionKind::DEBUG_INFO => self.debug_info(),
            SectionKind::ANNOTATIONS => self.annotation_item(),
            SectionKind::ENCODED_ARRAYS => self.encoded_array(0),
            SectionKind::ANNOTATIONS_DIRECTORIES => self.annotations_directory(),
            SectionKind::HIDDENAPI => self.hiddenapi(),
            SectionKind(unknown) => {
                Err(Error::malformed(format_args!("unknown section type {unknown:#06x}"))
                    .at_offset(self.position()))
            }
        }
    }
}
