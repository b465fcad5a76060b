//! The header, the map list, and where each section's items lie.

use std::collections::BTreeSet;

use super::{Items, Verifier, require};
use crate::Result;
use crate::dex::read::{Cursor, Dex, Header, MapItem, Span};
use crate::dex::{SectionKind, Version, checksum};

impl Verifier<'_> {
    pub(super) fn layout(&mut self) {
        self.header();
        // The map of CompactDex describes a data section that other files share.
        if !self.dex.is_compact() {
            self.map();
        }
    }

    fn header(&mut self) {
        let (dex, header) = (self.dex, self.dex.header());
        let start = header.header_offset as usize;
        self.check_at(start + 4, |_| {
            let Header { version, magic, .. } = header;
            let is_exact = magic[4..] == *format!("{version}\0").as_bytes();
            require!(
                dex.is_compact() || is_exact,
                "the magic does not end in three digits and a zero"
            );
            require!(
                version.first_api_level().is_some(),
                "no Android release loads version {version}"
            );
            Ok(())
        });
        self.check_at(start + checksum::ADLER32.start, |_| dex.check_checksum());
        self.check_at(start + Header::HEADER_SIZE_AT, |_| {
            let (size, expected) = (header.header_size, header.version.header_size());
            require!(
                dex.is_compact() || size as usize == expected,
                "the header size is {size}, not {expected}"
            );
            Ok(())
        });
        self.check_at(start + 0x2c, |this| this.span("link section", header.link, 1));
        for (kind, at, span) in header.tables() {
            self.check_at(start + at, |this| {
                let name = kind.name().unwrap_or_default();
                let has_short_indexes =
                    matches!(kind, SectionKind::TYPE_IDS | SectionKind::PROTO_IDS);
                require!(
                    !has_short_indexes || span.size <= 0xffff,
                    "there are more than 65,535 of {name}"
                );
                this.span(name, span, 4)
            });
        }
        if !dex.is_compact() {
            self.check_at(start + Header::DATA_SIZE_AT, |this| {
                this.span("data section", header.data, 1)
            });
        }
    }

    fn span(&self, name: &str, Span { size, offset }: Span, alignment: u32) -> Result<()> {
        let header = self.dex.header();
        require!(size != 0 || offset == 0, "the {name} is empty, but its offset is not zero");
        let fits = offset >= header.header_offset
            && offset.checked_add(size).is_some_and(|end| end <= header.container_size);
        require!(size == 0 || fits, "the {name} at {offset:#x} lies outside the file");
        require!(
            offset.is_multiple_of(alignment),
            "the {name} at {offset:#x} is not aligned to {alignment}"
        );
        Ok(())
    }

    fn map(&mut self) {
        let header = self.dex.header();
        let map_offset = header.map_offset as usize;
        let mut seen = BTreeSet::new();
        // Where the section before ended, unless it was unreadable.
        let mut end = Some(header.header_offset as usize);
        let mut previous_offset = None;
        for (position, section) in self.dex.sections().enumerate() {
            let previous_end = end.take();
            self.check(map_offset + MapItem::list_size(position), |this| {
                let name = section.kind.name();
                require!(
                    name.is_some(),
                    "the map lists the unknown section type {:#06x}",
                    section.kind.0
                );
                let name = name.unwrap_or_default();
                require!(seen.insert(section.kind), "the map lists {name} twice");
                let is_in_order = previous_offset.replace(section.offset) < Some(section.offset);
                require!(is_in_order, "the map lists {name} out of order");
                this.map_entry(section, name)?;
                end = this.walk(section, previous_end, name);
                Ok(())
            });
        }

        let needed =
            header.tables().into_iter().filter(|(.., span)| span.size != 0).map(|(kind, ..)| kind);
        for kind in needed
            .chain([SectionKind::HEADER, SectionKind::MAP_LIST])
            .filter(|kind| !seen.contains(kind))
        {
            self.check(map_offset, |_| {
                Err(crate::Error::malformed(format_args!(
                    "the map lacks {}",
                    kind.name().unwrap_or_default()
                )))
            });
        }
        // What the map does not list has no items for anything to refer to.
        for kind in (0x1001..=0x1003)
            .chain(0x2000..=0x2006)
            .map(SectionKind)
            .filter(|kind| !seen.contains(kind))
        {
            self.items.insert(kind, Items::complete(Vec::new()));
        }
    }

    fn map_entry(&self, section: MapItem, name: &str) -> Result<()> {
        let header = self.dex.header();
        let MapItem { kind, count, offset } = section;
        self.dex.check_offset(name, offset)?;
        let alignment = kind.alignment();
        require!(
            (offset as usize).is_multiple_of(alignment),
            "{name} at {offset:#x} is not aligned to {alignment}"
        );

        let expected = match kind {
            SectionKind::HEADER => Some(Span { size: 1, offset: header.header_offset }),
            SectionKind::MAP_LIST => Some(Span { size: 1, offset: header.map_offset }),
            _ => header.tables().into_iter().find(|table| table.0 == kind).map(|(.., span)| span),
        };
        if let Some(Span { size, offset: expected }) = expected {
            require!(
                (count, offset) == (size, expected),
                "the map has {count} of {name} at {offset:#x}, but the header {size} at {expected:#x}"
            );
        }
        Ok(())
    }

    /// Reads a section's items one after another, and says where the last ends.
    fn walk(&mut self, section: MapItem, previous_end: Option<usize>, name: &str) -> Option<usize> {
        let (dex, start) = (self.dex, section.offset as usize);
        if let Some(previous_end) = previous_end {
            self.check(start, |this| {
                require!(
                    previous_end <= start,
                    "{name} overlaps the section before it, which ends at {previous_end:#x}"
                );
                this.padding(previous_end, start, name)
            });
        }
        let (mut end, mut offsets) = (start, Vec::new());
        for item in dex.items(section) {
            let Ok(item) = item.map_err(|error| {
                let fault =
                    format!("item {} of {name} is unreadable: {}", offsets.len(), error.message());
                self.check(end, |_| Err(crate::Error::malformed(fault)));
            }) else {
                self.items.insert(section.kind, Items { offsets, starts: None });
                return None;
            };
            if end < item.start {
                self.check(end, |this| this.padding(end, item.start, name));
            }
            offsets.push(item.start as u32);
            end = item.end;
        }
        self.items.insert(section.kind, Items::complete(offsets));

        let Span { size, offset } = dex.header().data;
        let is_data = section.kind >= SectionKind::MAP_LIST && dex.version() < Version::V041;
        let is_inside =
            offset as usize <= start && end as u64 <= u64::from(offset) + u64::from(size);
        let check = |_: &mut Self| {
            require!(!is_data || is_inside, "{name} lies outside the data section");
            Ok(())
        };
        match section.kind {
            SectionKind::MAP_LIST => self.advise(start, check),
            _ => self.check(start, check),
        }
        Some(end)
    }

    fn padding(&self, start: usize, end: usize, before: &str) -> Result<()> {
        // In a container, the gaps hold the other members.
        let is_zero = self.dex.version() >= Version::V041
            || self.dex.data()[start..end].iter().all(|&byte| byte == 0);
        require!(is_zero, "the padding before {before} is not zero");
        Ok(())
    }

    pub(super) fn hiddenapi_section(&mut self) {
        let dex = self.dex;
        let Some(section) = dex.section(SectionKind::HIDDENAPI) else { return };
        self.check(section.offset as usize, |_| {
            require!(section.count == 1, "there are {} hidden-API sections", section.count);
            check_hiddenapi_section(dex, section.offset)
        });
    }
}

/// The values of each class must follow those of the one before, and fill the section at `start`.
pub(in crate::dex) fn check_hiddenapi_section(dex: &Dex<'_>, start: u32) -> Result<()> {
    /// A list of all ones is invalid, whether a release gives it three bits or four.
    const INVALID_LIST: u32 = 0xf;

    dex.member_count()?;
    let mut values = dex.cursor(start);
    let size = values.u32()? as usize;
    let offsets = values.table::<4>(dex.classes().len() as u32)?;
    let used = |values: &Cursor<'_>| values.position() - start as usize;
    for (class, &offset) in dex.classes().zip(offsets).filter(|(_, offset)| **offset != [0; 4]) {
        let (offset, position) = (u32::from_le_bytes(offset) as usize, class.position);
        require!(class.data_offset != 0, "class {position} has hidden-API flags but no members");
        let expected = used(&values);
        require!(
            offset == expected,
            "the hidden-API flags of class {position} are at {offset:#x}, not {expected:#x}"
        );
        for _ in 0..dex.members(&class)?.total_remaining() {
            require!(
                values.uleb128()? & INVALID_LIST != INVALID_LIST,
                "a member of class {position} is on the invalid hidden-API list {INVALID_LIST:#x}"
            );
        }
    }
    let actual = used(&values);
    require!(size == actual, "the hidden-API section claims {size} bytes, but has {actual}");
    Ok(())
}
