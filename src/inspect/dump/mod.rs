//! An annotated hex dump in which each byte appears exactly once.

mod code;
mod data;
mod layout;
mod pen;
mod tables;

use std::io::Write;

pub(crate) use self::layout::{Run, runs};
use self::pen::{Output, Pen};
use super::{JsonArray, each_entry};
use crate::container::{Container, DexFile};
use crate::dex::SectionKind;
use crate::support::Budget;
use crate::support::text::{Printable, closest};
use crate::{Error, ErrorKind, Monitor, Result};

/// What to [`dump`], and how.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct DumpOptions {
    /// If there are any, only these sections.
    pub sections: Vec<SectionKind>,
    /// Whether to write JSON.
    pub json: bool,
}

/// Writes every byte of each DEX file beside what it means.
///
/// Padding and bytes that no section covers are shown as such. So is what follows a fault in a
/// section, which is also a warning to `monitor`.
///
/// ```
/// use dexveil::inspect::{DumpOptions, dump};
/// use dexveil::{Silent, container::Container, dex::SectionKind};
///
/// let mut options = DumpOptions::default();
/// options.sections.push(SectionKind::HEADER);
/// let mut text = Vec::new();
/// dump(&[Container::open("examples/platform.jar")?], &options, &mut text, &Silent)?;
/// assert!(String::from_utf8_lossy(&text).contains("header_size = 112"));
/// # Ok::<(), dexveil::Error>(())
/// ```
///
/// # Errors
///
/// If a DEX file that `monitor` does not [skip](Monitor::skip) cannot be loaded or exceeds a limit,
/// or if `out` fails.
pub fn dump(
    containers: &[Container],
    options: &DumpOptions,
    out: &mut dyn Write,
    monitor: &dyn Monitor,
) -> Result<()> {
    let array = options.json.then(|| JsonArray::begin(out, "spans")).transpose()?;
    let mut output = Output { out, array };
    let mut separator = "";
    each_entry(containers, monitor, |entry| {
        let file = entry.load(monitor)?;
        if !options.json {
            let before = std::mem::replace(&mut separator, "\n");
            writeln!(output.out, "{before}{}", Printable(entry.location()))?;
        }
        dump_file(&file, options, &mut output, monitor)
    })?;
    output.array.map_or(Ok(()), |array| array.end(output.out))
}

fn dump_file(
    file: &DexFile,
    options: &DumpOptions,
    output: &mut Output<'_>,
    monitor: &dyn Monitor,
) -> Result<()> {
    const FAULTS_SHOWN: usize = 20;

    let (members, size) = (file.members()?, file.bytes().len());
    let budget = Budget::for_file(size);
    let runs = runs(&members, &budget)?;
    let mut pen = Pen::new(file, &members[0], &budget, output);
    let (is_whole, mut faults) = (options.sections.is_empty(), 0);
    for (position, run) in runs.iter().enumerate().filter(|(_, run)| run.start < size) {
        if is_whole {
            pen.gap_up_to(run.start)?;
        } else if !options.sections.contains(&run.kind) {
            continue;
        }
        // No item may reach into the next run, so that no byte is shown twice.
        let end = runs.get(position + 1).map_or(size, |next| next.start.min(size));
        pen.enter(run, end)?;
        if let Err(fault) = items(&mut pen, run) {
            if fault.kind() == ErrorKind::Io {
                return Err(fault);
            }
            pen.undecoded(&fault)?;
            faults += 1;
            if faults <= FAULTS_SHOWN {
                monitor.warn(fault.in_file(file.location()));
            }
        }
    }
    if is_whole {
        pen.gap_up_to(size)?;
    }
    pen.flush()
}

fn items<'a>(pen: &mut Pen<'a, '_, '_>, run: &Run<'a>) -> Result<()> {
    for index in 0..run.count {
        if index > 0 {
            pen.align(run.kind.alignment())?;
        }
        pen.begin_item(run.is_numbered.then_some(index))?;
        match run.kind {
            SectionKind::HEADER => pen.header(),
            SectionKind::STRING_IDS => pen.string_id(index),
            SectionKind::TYPE_IDS => pen.string_index("descriptor_idx", Pen::U32).map(drop),
            SectionKind::PROTO_IDS => pen.proto_id(),
            SectionKind::FIELD_IDS | SectionKind::METHOD_IDS => pen.member_id(run.kind),
            SectionKind::CLASS_DEFS => pen.class_def(),
            SectionKind::CALL_SITE_IDS => pen.offset("call_site_off").map(drop),
            SectionKind::METHOD_HANDLES => pen.method_handle(),
            SectionKind::MAP_LIST => pen.map_list(),
            SectionKind::TYPE_LISTS => pen.type_list(),
            SectionKind::ANNOTATION_SET_REF_LISTS => pen.offset_list("annotations_off"),
            SectionKind::ANNOTATION_SETS => pen.offset_list("annotation_off"),
            SectionKind::CLASS_DATA => pen.class_data(),
            SectionKind::CODE => pen.code(),
            SectionKind::STRING_DATA => pen.string_data(),
            SectionKind::DEBUG_INFO => pen.debug_info(),
            SectionKind::ANNOTATIONS => pen.annotation_item(),
            SectionKind::ENCODED_ARRAYS => pen.encoded_array(0),
            SectionKind::ANNOTATIONS_DIRECTORIES => pen.annotations_directory(),
            SectionKind::HIDDENAPI => pen.hiddenapi(),
            SectionKind(unknown) => {
                Err(Error::malformed(format_args!("unknown section type {unknown:#06x}")))
            }
        }?;
    }
    Ok(())
}

/// The section with a name of the specification, such as `string_id_item`, or that name less its
/// `_item` and in the plural if one likes.
pub(crate) fn section_named(name: &str) -> Result<SectionKind> {
    let known = || (0..=u16::MAX).map(SectionKind).filter_map(|kind| Some((kind, kind.name()?)));
    let normal = name.to_ascii_lowercase().replace('-', "_");
    let stem = match normal.trim_end_matches('s').trim_end_matches("_item") {
        "map" => "map_list",
        "hiddenapi" => "hiddenapi_class_data",
        stem => stem,
    };
    let found = known().find(|(_, full)| full.trim_end_matches("_item") == stem);
    found.map(|(kind, _)| kind).ok_or_else(|| {
        let stems: Vec<_> = known().map(|(_, full)| full.trim_end_matches("_item")).collect();
        Error::usage(format_args!("unknown section `{name}`")).with_help(
            match closest(stem, stems.iter().copied()) {
                Some(stem) => format!("did you mean `{stem}`?"),
                None => format!("the sections are {}", stems.join(", ")),
            },
        )
    })
}
