//! A summary for a terminal.

use std::fmt;

use super::summary::{Checksum, Digest, FlagSummary, Section, Summary, section_name};
use crate::inspect::Place;
use crate::support::text::{Grouped, Printable};

/// Instructions name types, prototypes, fields and methods with 16 bits.
const INDEX_LIMIT: usize = 1 << 16;

/// The stored value, and whether it is right.
fn describe_checksum(sum: Checksum<impl Digest>, if_different: &str) -> String {
    let stored = sum.stored.to_hexadecimal();
    match sum.computed.map(Digest::to_hexadecimal) {
        None => format!("{stored} (of the original DEX file)"),
        Some(computed) if computed == stored => format!("{stored} (correct)"),
        Some(computed) => format!("{stored} ({if_different}: the contents give {computed})"),
    }
}

/// `D8 8.2.42, release, min API 21` for a marker that says so, or else the marker as it is.
fn describe_marker(marker: &str) -> String {
    let (tool, fields) = marker.split_at_checked(2).unwrap_or_default();
    let Ok(fields) = serde_json::from_str::<serde_json::Value>(fields) else {
        return marker.to_owned();
    };
    let version = fields["version"].as_str().map(|version| format!(" {version}"));
    let mode = fields["compilation-mode"].as_str().map(|mode| format!(", {mode}"));
    let level = fields["min-api"].as_u64().map(|level| format!(", min API {level}"));
    [Some(tool.to_owned()), version, mode, level].into_iter().flatten().collect()
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { location, member, members, counts, .. } = self;
        writeln!(f, "{}", Place { location, member: *member, members: *members })?;
        match self.compact {
            true => writeln!(f, "  Version    CompactDex 001")?,
            false => writeln!(f, "  Version    {}", self.version)?,
        }
        if self.optimised {
            writeln!(f, "  Code       optimised by a device; `dexveil extract` makes it standard")?;
        }
        writeln!(f, "  Size       {} bytes", Grouped(self.size))?;
        if self.compiler_markers.is_empty() {
            writeln!(f, "  Compiler   no marker")?;
        }
        for marker in &self.compiler_markers {
            writeln!(f, "  Compiler   {}", Printable(describe_marker(marker)))?;
        }
        writeln!(
            f,
            "  Adler-32   {}",
            describe_checksum(self.checksum, if self.optimised { "stale" } else { "WRONG" })
        )?;
        writeln!(f, "  SHA-1      {}", describe_checksum(self.signature, "stale"))?;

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
        for Section { kind, offset, items, size } in &self.sections {
            let name = section_name(*kind);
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
        lists.sort_by_key(|(list, _)| (list.name().is_none(), list.strictness()));
        for (list, &members) in lists {
            writeln!(f, "  {list:<28}{:>10}", Grouped(members))?;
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
