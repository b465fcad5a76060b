//! A summary of each DEX file.

use std::collections::BTreeMap;
use std::fmt;
use std::io::Write;

use rayon::prelude::*;
use serde::Serialize;

use super::Place;
use crate::container::{Container, DexFile, Entry};
use crate::dex::SectionKind;
use crate::dex::read::{Dex, MapItem};
use crate::hiddenapi::{ApiList, Encoding, Flags, Marks, Release, Survey};
use crate::support::error::InFile as _;
use crate::support::json;
use crate::support::monitor::usable;
use crate::support::text::{Grouped, Hex, Printable};
use crate::{Monitor, Result};

/// Instructions name types, prototypes, fields and methods with 16 bits.
const INDEX_LIMIT: usize = 1 << 16;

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
    struct Document<'a> {
        dex: Vec<Summary<'a>>,
    }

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
                summary.flags =
                    Some(marks.read(context, options.release, summary.location, monitor));
            }
            Err(fault) => monitor.warn(fault.in_file(summary.location)),
        }
    }
    if options.json {
        return json::write_pretty(out, &Document { dex: summaries });
    }
    for (position, summary) in summaries.iter().enumerate() {
        write!(out, "{}{summary}", if position == 0 { "" } else { "\n" })?;
    }
    Ok(())
}

#[derive(Serialize)]
struct Summary<'a> {
    location: &'a str,
    member: usize,
    #[serde(skip)]
    members: usize,
    version: String,
    compact: bool,
    size: usize,
    /// The markers that D8, R8 and L8 leave among the strings.
    compiler_markers: Vec<String>,
    checksum: Sum,
    signature: Sum,
    counts: Counts,
    sections: Vec<Section>,
    /// `None` if the class data is damaged.
    flags: Option<FlagSummary>,
}

#[derive(Serialize)]
struct Sum {
    stored: String,
    /// `None` in CompactDex, which keeps the sums of the file that it was made from.
    computed: Option<String>,
}

#[derive(Serialize)]
struct Counts {
    strings: u32,
    types: u32,
    protos: u32,
    fields: u32,
    methods: u32,
    classes: u32,
    call_sites: u32,
    method_handles: u32,
}

#[derive(Serialize)]
struct Section {
    name: String,
    offset: u32,
    items: u32,
    /// `None` if the items cannot be followed to their end.
    size: Option<usize>,
}

#[derive(Serialize)]
struct FlagSummary {
    /// Those that could have given the marks.
    encodings: Vec<String>,
    #[serde(skip)]
    description: &'static str,
    /// How many members each list has.
    lists: BTreeMap<String, usize>,
    /// How many members each domain has. A bit whose meaning is unknown or in doubt is a number.
    domains: BTreeMap<String, usize>,
}

/// The marks of a file, before the other files have had their say on the layout.
struct RawMarks {
    survey: Survey,
    members_by_value: BTreeMap<u32, usize>,
}

fn summarise<'a>(entry: &'a Entry, file: &DexFile) -> Result<Vec<(Summary<'a>, Result<RawMarks>)>> {
    let members = file.members()?;
    let summarise = |(member, dex): (usize, &Dex<'_>)| {
        let (header, has_sums) = (dex.header(), !dex.is_compact());
        let summary = Summary {
            location: entry.location(),
            member,
            members: members.len(),
            version: dex.version().to_string(),
            compact: dex.is_compact(),
            size: dex.bytes().len(),
            compiler_markers: dex
                .compiler_markers()
                .map(|it| it.to_string().split_off(2))
                .collect(),
            checksum: Sum {
                stored: format!("{:08x}", header.checksum),
                computed: has_sums.then(|| format!("{:08x}", dex.compute_checksum())),
            },
            signature: Sum {
                stored: Hex(&header.signature).to_string(),
                computed: has_sums.then(|| Hex(&dex.compute_signature()).to_string()),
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
        name: section.kind.name().map_or_else(|| format!("{:#06x}", section.kind.0), str::to_owned),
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
            Some(encoding) => vec![encoding.to_string()],
            None => survey.candidates().iter().map(Encoding::to_string).collect(),
        };
        let (mut lists, mut domains) = (BTreeMap::new(), BTreeMap::new());
        for (stored, members) in self.members_by_value.into_iter().filter(|_| survey.is_marked()) {
            let doubtful = if reading.is_none() { stored & Survey::DOUBTFUL_BIT } else { 0 };
            let flags = reading
                .map_or(Flags::from_bits(stored & !doubtful), |encoding| encoding.decode(stored));
            *lists.entry(flags.list().to_string()).or_default() += members;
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

impl Sum {
    fn verdict(&self, if_different: &str) -> String {
        match &self.computed {
            None => "of the original DEX file".to_owned(),
            Some(computed) if *computed == self.stored => "correct".to_owned(),
            Some(computed) => format!("{if_different}: the contents give {computed}"),
        }
    }
}

/// `D8 8.2.42, release, min API 21` for a marker that says so, or else the marker as it is.
fn describe_marker(marker: &str) -> String {
    let (tool, fields) = marker.split_at(2);
    let Ok(fields) = serde_json::from_str::<serde_json::Value>(fields) else {
        return marker.to_owned();
    };
    let version = fields["version"].as_str().map(|version| format!(" {version}"));
    let mode = fields["compilation-mode"].as_str().map(|mode| format!(", {mode}"));
    let level = fields["min-api"].as_u64().map(|level| format!(", min API {level}"));
    [Some(tool.to_owned()), version, mode, level].into_iter().flatten().collect()
}

impl fmt::Display for Summary<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { location, member, members, counts, .. } = self;
        writeln!(f, "{}", Place { location, member: *member, members: *members })?;
        match self.compact {
            true => writeln!(f, "  Version    CompactDex 001")?,
            false => writeln!(f, "  Version    {}", self.version)?,
        }
        writeln!(f, "  Size       {} bytes", Grouped(self.size))?;
        if self.compiler_markers.is_empty() {
            writeln!(f, "  Compiler   no marker")?;
        }
        for marker in &self.compiler_markers {
            writeln!(f, "  Compiler   {}", Printable(describe_marker(marker)))?;
        }
        writeln!(f, "  Adler-32   {} ({})", self.checksum.stored, self.checksum.verdict("WRONG"))?;
        writeln!(
            f,
            "  SHA-1      {} ({})",
            self.signature.stored,
            self.signature.verdict("stale")
        )?;

        writeln!(f, "\n  {:<28}{:>10}  Of {}", "Table", "Entries", Grouped(INDEX_LIMIT))?;
        for (name, count, is_limited) in [
            ("strings", counts.strings, false),
            ("types", counts.types, true),
            ("protos", counts.protos, true),
            ("fields", counts.fields, true),
            ("methods", counts.methods, true),
            ("classes", counts.classes, false),
            ("call sites", counts.call_sites, false),
            ("method handles", counts.method_handles, false),
        ] {
            write!(f, "  {name:<28}{:>10}", Grouped(count as usize))?;
            if is_limited {
                // Rounded down, so that only a full table shows 100%.
                let permille = u64::from(count) * 1000 / INDEX_LIMIT as u64;
                write!(f, "{:>8}.{}%", permille / 10, permille % 10)?;
            }
            writeln!(f)?;
        }

        writeln!(f, "\n  {:<28}{:>10}{:>11}{:>12}", "Section", "Items", "Offset", "Bytes")?;
        for Section { name, offset, items, size } in &self.sections {
            let size = size.map_or_else(|| "unknown".to_owned(), |size| Grouped(size).to_string());
            writeln!(f, "  {name:<28}{:>10}{offset:>#11x}{size:>12}", Grouped(*items as usize))?;
        }
        self.flags.as_ref().map_or(Ok(()), |flags| write!(f, "\n{flags}"))
    }
}

impl fmt::Display for FlagSummary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "  Hidden-API flags: {}", self.description)?;
        let mut lists: Vec<_> = self.lists.iter().collect();
        lists.sort_by_key(|(name, _)| ApiList::from_name(name).map(ApiList::strictness).ok_or(()));
        for (name, &members) in lists {
            writeln!(f, "  {name:<28}{:>10}", Grouped(members))?;
        }
        for (name, &members) in &self.domains {
            writeln!(f, "  + {name:<26}{:>10}", Grouped(members))?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::describe_marker;

    #[test]
    fn a_marker_is_put_in_words_if_it_can_be_read() {
        let marker = r#"R8{"compilation-mode":"release","min-api":21,"version":"8.2.42"}"#;
        assert_eq!(describe_marker(marker), "R8 8.2.42, release, min API 21");
        assert_eq!(describe_marker("D8{oops"), "D8{oops");
    }
}
