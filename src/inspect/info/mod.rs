//! A summary of each DEX file.

mod summary;
mod text;

use std::collections::BTreeMap;
use std::io::Write;

use rayon::prelude::*;
use serde::Serialize;

pub use self::summary::{Checksum, Counts, FlagSummary, Section, Summary};
use crate::container::{Container, DexFile, Entry};
use crate::dex::SectionKind;
use crate::dex::read::{Dex, MapItem};
use crate::hiddenapi::{Flags, Marks, Release, Survey};
use crate::support::error::InFile as _;
use crate::support::json;
use crate::support::monitor::usable;
use crate::{Monitor, Result};

/// How to write the [`info`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct InfoOptions {
    /// The release whose layout the hidden-API flags are in. By default the marks decide.
    pub release: Option<Release>,
    /// Whether to write JSON.
    pub json: bool,
}

/// Writes each DEX file's version, compiler, checksums, counts, sections and hidden-API flags.
///
/// ```
/// use dexveil::inspect::{InfoOptions, info};
/// use dexveil::{Silent, container::Container};
///
/// let mut text = Vec::new();
/// info(&[Container::open("examples/platform.jar")?], &InfoOptions::default(), &mut text, &Silent)?;
/// assert!(text.starts_with(b"examples/platform.jar/classes.dex\n"));
/// # Ok::<(), dexveil::Error>(())
/// ```
///
/// # Errors
///
/// If a DEX file that `monitor` does not [skip](Monitor::skip) cannot be loaded, or if `out` fails.
/// Damaged class data is a warning to `monitor`, and a wrong checksum is part of the summary.
pub fn info(
    containers: &[Container],
    options: &InfoOptions,
    out: &mut dyn Write,
    monitor: &dyn Monitor,
) -> Result<()> {
    #[derive(Serialize)]
    struct Document {
        dex: Vec<Summary>,
    }

    let summaries = summaries(containers, options.release, monitor)?;
    if options.json {
        return json::write_pretty(out, &Document { dex: summaries });
    }
    for (position, summary) in summaries.iter().enumerate() {
        write!(out, "{}{summary}", if position == 0 { "" } else { "\n" })?;
    }
    Ok(())
}

/// What [`info`] writes, as data: a summary of each DEX file. `release` is as in [`InfoOptions`].
///
/// ```
/// use dexveil::{Silent, container::Container, inspect::summaries};
///
/// let jar = Container::open("examples/platform.jar")?;
/// let summary = &summaries(&[jar], None, &Silent)?[0];
/// assert_eq!(summary.checksum.computed, Some(summary.checksum.stored));
/// assert!(summary.counts.methods < 65_536);
/// # Ok::<(), dexveil::Error>(())
/// ```
///
/// # Errors
///
/// If a DEX file that `monitor` does not [skip](Monitor::skip) cannot be loaded.
pub fn summaries(
    containers: &[Container],
    release: Option<Release>,
    monitor: &dyn Monitor,
) -> Result<Vec<Summary>> {
    let entries: Vec<_> = containers.iter().flat_map(Container::entries).collect();
    let load = |entry| {
        let (file, damage) = Entry::load_salvaged(entry)?;
        Ok((summarise(entry, &file)?, damage))
    };
    let loaded: Vec<Result<_>> = entries.into_par_iter().with_max_len(1).map(load).collect();
    let (summaries, damage): (Vec<_>, Vec<_>) = usable(loaded, monitor)?.into_iter().unzip();
    damage.into_iter().flatten().for_each(|damage| monitor.warn(damage));
    let (mut summaries, marks): (Vec<_>, Vec<_>) = summaries.into_iter().flatten().unzip();
    let context =
        marks.iter().flatten().fold(Survey::default(), |all, marks| all.merge(marks.survey));
    for (summary, marks) in summaries.iter_mut().zip(marks) {
        match marks {
            Ok(marks) => {
                summary.flags = Some(marks.read(context, release, &summary.location, monitor));
            }
            Err(fault) => monitor.warn(fault.in_file(&summary.location)),
        }
    }
    Ok(summaries)
}

/// The marks of a file, before the other files have had their say on the layout.
struct RawMarks {
    survey: Survey,
    members_by_value: BTreeMap<u32, usize>,
}

fn summarise(entry: &Entry, file: &DexFile) -> Result<Vec<(Summary, Result<RawMarks>)>> {
    let members = file.members()?;
    let summarise = |(member, dex): (usize, &Dex<'_>)| {
        let (header, has_sums) = (dex.header(), !dex.is_compact());
        let summary = Summary {
            location: entry.location().to_owned(),
            member,
            members: members.len(),
            version: dex.version(),
            compact: dex.is_compact(),
            optimised: entry.is_optimised(),
            size: dex.bytes().len(),
            compiler_markers: dex
                .compiler_markers()
                .map(|it| it.to_string().split_off(2))
                .collect(),
            checksum: Checksum {
                stored: header.checksum,
                computed: has_sums.then(|| dex.compute_checksum()),
            },
            signature: Checksum {
                stored: header.signature,
                computed: has_sums.then(|| dex.compute_signature()),
            },
            counts: Counts {
                strings: header.string_ids.size,
                types: header.type_ids.size,
                protos: header.proto_ids.size,
                fields: header.field_ids.size,
                methods: header.method_ids.size,
                classes: header.class_defs.size,
                call_sites: dex.call_site_count(),
                method_handles: dex.method_handle_count(),
            },
            sections: sections(dex),
            flags: None,
        };
        (summary, RawMarks::of(dex))
    };
    // Members may all share one large body of data.
    let budget = crate::support::Budget::for_file(file.bytes().len());
    budget.spend(members.len().saturating_mul(file.bytes().len())).in_file(entry.location())?;
    Ok(members.iter().enumerate().map(summarise).collect())
}

fn sections(dex: &Dex<'_>) -> Vec<Section> {
    /// The format has 21 kinds, each at most once.
    const MOST: usize = 32;

    let size = |section: MapItem| match section.kind.item_size() {
        Some(size) => Some(size.saturating_mul(section.count as usize)),
        None if !dex.is_compact() => {
            dex.section_end(section).ok()?.checked_sub(section.offset as usize)
        }
        None if section.kind == SectionKind::HEADER => Some(dex.header().header_size as usize),
        None if section.kind == SectionKind::MAP_LIST => {
            Some(MapItem::list_size(dex.sections().len()))
        }
        // The items of other DEX files may lie among these, so only the extent can be told.
        None => {
            let data = dex.sections().filter(|other| other.kind >= SectionKind::MAP_LIST);
            data.filter_map(|other| other.offset.checked_sub(section.offset))
                .filter(|&distance| distance > 0)
                .min()
                .map(|size| size as usize)
        }
    };
    let describe = |section: MapItem| Section {
        kind: section.kind,
        offset: section.offset,
        items: section.count,
        size: size(section),
    };
    dex.sections().take(MOST).map(describe).collect()
}

impl RawMarks {
    fn of(dex: &Dex<'_>) -> Result<Self> {
        let mut members_by_value = BTreeMap::new();
        Marks::new(dex)?.for_each(|marked| {
            *members_by_value.entry(marked.stored).or_default() += 1;
            Ok(())
        })?;
        Ok(Self { survey: Survey::of(dex)?, members_by_value })
    }

    fn read(
        self,
        context: Survey,
        release: Option<Release>,
        location: &str,
        monitor: &dyn Monitor,
    ) -> FlagSummary {
        let survey = self.survey.in_context(context);
        let reading = survey.reading(release, location, monitor);
        let encodings = match reading.filter(|_| release.is_some() && survey.is_marked()) {
            Some(encoding) => vec![encoding],
            None => survey.candidates().to_vec(),
        };
        let (mut lists, mut domains) = (BTreeMap::new(), BTreeMap::new());
        for (stored, members) in self.members_by_value.into_iter().filter(|_| survey.is_marked()) {
            let doubtful = if reading.is_none() { stored & Survey::DOUBTFUL_BIT } else { 0 };
            let flags = reading
                .map_or(Flags::from_bits(stored & !doubtful), |encoding| encoding.decode(stored));
            *lists.entry(flags.list()).or_default() += members;
            let unknown = flags.unknown_bits() | doubtful;
            let numbers = (0..u32::BITS)
                .map(|bit| unknown & 1 << bit)
                .filter(|&bit| bit != 0)
                .map(|bit| format!("{bit:#x}"));
            for name in flags.domain_names().map(str::to_owned).chain(numbers) {
                *domains.entry(name).or_default() += members;
            }
        }
        FlagSummary { encodings, description: survey.describe(), lists, domains }
    }
}
