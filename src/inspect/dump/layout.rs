//! Where the items of a file are.

use crate::Result;
use crate::dex::SectionKind;
use crate::dex::read::Dex;
use crate::support::Budget;

/// Items of one kind, one after another.
pub(crate) struct Run<'a> {
    pub(crate) dex: &'a Dex<'a>,
    pub(crate) kind: SectionKind,
    /// Counted from the start of the file.
    pub(crate) start: usize,
    pub(crate) count: u32,
    /// Whether the run is a whole section, so that its items have numbers.
    pub(crate) is_numbered: bool,
}

/// Where the offsets of data items count from.
pub(super) fn data_start(dex: &Dex<'_>) -> usize {
    if dex.is_compact() { dex.header().data.offset as usize } else { 0 }
}

/// The runs of all members of a file, in order, with no two at one offset.
pub(crate) fn runs<'a>(members: &'a [Dex<'a>], budget: &Budget) -> Result<Vec<Run<'a>>> {
    let mut runs = Vec::new();
    for dex in members {
        let header = dex.header();
        let section = |kind, offset: u32, count| Run {
            dex,
            kind,
            start: offset as usize,
            count,
            is_numbered: true,
        };
        // The header is believed before the map list, since the runtime does so too.
        runs.push(section(SectionKind::HEADER, header.header_offset, 1));
        runs.extend(header.tables().map(|(kind, _, span)| section(kind, span.offset, span.size)));
        budget.spend(8 * size_of::<Run<'_>>() * dex.sections().len())?;
        let mapped =
            dex.sections().filter(|item| !dex.is_compact() || item.kind.item_size().is_some());
        runs.extend(mapped.map(|item| section(item.kind, item.offset, item.count)));
        if dex.is_compact() {
            // The items of other DEX files lie between its own.
            let found = dex.referenced_items(budget)?;
            runs.extend(found.into_iter().map(|(offset, kind)| {
                let start = data_start(dex).saturating_add(offset as usize);
                Run { dex, kind, start, count: 1, is_numbered: false }
            }));
        }
    }
    runs.retain(|run| run.count > 0);
    runs.sort_by_key(|run| run.start);
    runs.dedup_by_key(|run| run.start);
    Ok(runs)
}
