//! The public replacements of hidden members, from the `metadata.csv` of AOSP's build.

use std::collections::BTreeMap;
use std::ops::Bound;
use std::path::Path;

use csv::{ReaderBuilder, StringRecord};

use super::javadoc;
use super::section::simple_name;
use crate::hiddenapi::list::list_file::{line_number, lines};
use crate::names::signature::{self, ARROW};
use crate::support::error::InFile as _;
use crate::support::{files, text};
use crate::{Error, Monitor, Result};

const SIGNATURE: &str = "signature";
const ALTERNATIVES: &str = "publicAlternatives";

/// What AOSP's build puts around each cell.
const BAR: char = '|';

/// What Android's authors recommend in place of hidden members.
///
/// They write it in the `publicAlternatives` of `@UnsupportedAppUsage`, which the build gathers in
/// a `metadata.csv` for each module. [`Report::advise`](super::Report::advise) puts it in a report.
#[derive(Clone, Debug, Default)]
pub struct Advice(BTreeMap<String, String>);

impl Advice {
    /// Reads some `metadata.csv` files. Where two have advice on one member, the later one holds.
    /// `monitor` is warned of a file that has none, as some modules' do.
    ///
    /// # Errors
    ///
    /// If a file cannot be read, has no column of signatures, or has a malformed row.
    pub fn read(paths: &[impl AsRef<Path>], monitor: &dyn Monitor) -> Result<Self> {
        let mut advice = Self::default();
        for path in paths.iter().map(AsRef::as_ref) {
            let name = files::display_name(path);
            let rows = text::decode(files::read(path)?).and_then(|it| parse(&it)).in_file(&name)?;
            if rows.is_empty() {
                let warning = format_args!("no member has {ALTERNATIVES}, so there is no advice");
                monitor.warn(Error::malformed(warning).in_file(&name));
            }
            advice.0.extend(rows);
        }
        Ok(advice)
    }

    pub(super) fn for_member(&self, signature: &str) -> Option<&str> {
        self.0.get(signature).map(String::as_str)
    }

    /// The types of a missing member may be unknown or out of date. So the members that fit what is
    /// known decide, or else all of its name, provided that they agree.
    pub(super) fn for_missing(&self, signature: &str) -> Option<&str> {
        let (class, member) = signature::split(signature);
        let name = signature::member_name(member);
        let agreed = |prefix: &str| {
            let rows = self.0.range::<str, _>((Bound::Included(prefix), Bound::Unbounded));
            let mut texts = rows
                .take_while(|(other, _)| other.starts_with(prefix))
                .filter(|(other, _)| signature::member_name(signature::split(other).1) == name)
                .map(|(_, text)| text.as_str());
            texts.next().filter(|&first| texts.all(|text| text == first))
        };
        agreed(signature).or_else(|| agreed(&format!("{class}{ARROW}{name}")))
    }
}

/// Each signature that has advice, with that in plain words.
fn parse(file: &[u8]) -> Result<Vec<(String, String)>> {
    if let Err(cause) = str::from_utf8(file) {
        let error = Error::malformed("this is not UTF-8 text").with_help("save it as UTF-8");
        return Err(error.at_line(line_number(file, cause.valid_up_to())));
    }
    if file.trim_ascii().is_empty() {
        return Ok(Vec::new());
    }
    let header = Header::find(file).ok_or_else(|| {
        Error::malformed(format_args!("no row names the columns {SIGNATURE} and {ALTERNATIVES}"))
            .with_help("advice is in the metadata.csv of AOSP's build, beside the flags")
    })?;
    let Some(alternatives) = header.alternatives else { return Ok(Vec::new()) };

    // A spreadsheet that saves the file again uses the usual quotes.
    let body = &file[header.end..];
    let has_bars = lines(body, 0).any(|(_, line)| line[0] == BAR as u8);
    let mut format = ReaderBuilder::new();
    format.delimiter(header.delimiter).quote(if has_bars { BAR as u8 } else { b'"' });
    let mut rows = Vec::new();
    for record in format.has_headers(false).flexible(true).from_reader(body).into_records() {
        let record = record.map_err(Error::malformed)?;
        let row = header.row(&record, alternatives).map_err(|error| {
            // A record's position is the end of the one before it.
            let after = header.end + record.position().map_or(0, |it| it.byte() as usize);
            error.at_line(line_number(file, lines(file, after).next().map_or(after, |it| it.0)))
        });
        rows.extend(row?);
    }
    Ok(rows)
}

/// The row that names the columns. Their set and order differ from module to module.
struct Header {
    end: usize,
    delimiter: u8,
    width: usize,
    signature: usize,
    alternatives: Option<usize>,
}

impl Header {
    fn find(file: &[u8]) -> Option<Self> {
        lines(file, 0).find_map(|(start, line)| {
            let delimiter = *b",;\t".iter().find(|it| line.contains(it))?;
            let names: Vec<_> = str::from_utf8(line).ok()?.split(char::from(delimiter)).collect();
            let column = |wanted: &str| {
                let letters = |name: &str| name.replace(|c: char| !c.is_alphabetic(), "");
                names.iter().position(|name| letters(name).eq_ignore_ascii_case(wanted))
            };
            let (signature, alternatives) = (column(SIGNATURE)?, column(ALTERNATIVES));
            let (end, width) = (start + line.len(), names.len());
            Some(Self { end, delimiter, width, signature, alternatives })
        })
    }

    /// A row's signature and advice, or `None` if it has no advice.
    fn row(&self, record: &StringRecord, alternatives: usize) -> Result<Option<(String, String)>> {
        let cells: Vec<_> = record.iter().map(|it| it.trim().trim_matches(BAR).trim()).collect();
        let Some(last) = cells.iter().rposition(|cell| !cell.is_empty()) else { return Ok(None) };
        let cell = |column: usize| cells.get(column).copied().unwrap_or_default();
        let (member, advice) = (cell(self.signature), cell(alternatives));
        let has_other_rows = |cell: &&str| cell.lines().skip(1).any(|line| line.contains(ARROW));
        let fault = if cells.iter().any(has_other_rows) {
            "a quote that opens on this line takes in other rows".to_owned()
        } else if last >= self.width {
            format!("this row has {} cells, and the header has {}", last + 1, self.width)
        } else if !member.contains(ARROW) {
            format!("`{member}` is not the signature of a member")
        } else {
            let advice = javadoc::to_text(advice, &simple_name(signature::split(member).0));
            return Ok((!advice.is_empty()).then(|| (member.to_owned(), advice)));
        };
        Err(Error::malformed(fault))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_missing_member_gets_the_advice_on_which_its_namesakes_agree() {
        let file = "signature,publicAlternatives\n\
                    La;->f(I)V,one\nLa;->f(J)V,two\nLa;->g(I)V,three\nLa;->g2()V,four\n";
        let advice = Advice(parse(file.as_bytes()).unwrap().into_iter().collect());
        for (signature, expected) in [
            ("La;->f(I)V", Some("one")),
            ("La;->f(J)", Some("two")),
            ("La;->f", None),
            ("La;->g", Some("three")),
            ("La;->g(Z)V", Some("three")),
            ("La;->h", None),
        ] {
            assert_eq!(advice.for_missing(signature), expected, "{signature}");
        }
        assert_eq!(advice.for_member("La;->g(Z)V"), None);
    }
}
