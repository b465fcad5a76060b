//! Lists that come from a spreadsheet, whose header row names the columns.

use csv::{ByteRecord, ReaderBuilder};

use super::list_file::{self, Form, MOST_HEADINGS, is_filler};
use crate::hiddenapi::Labels;
use crate::hiddenapi::flags::normalise;
use crate::names::grammar::TOLERANT;
use crate::names::signature::ARROW;
use crate::{Error, Result};

const SIGNATURE_NAMES: [&str; 2] = ["signature", "member"];
const LIST_NAMES: [&str; 2] = ["list", "flag"];
const LABEL_NAMES: [&str; 2] = ["domain", "tag"];
const PROSE_NAMES: [&str; 5] = ["comment", "description", "note", "reason", "remark"];

/// A column without a known name costs a pass over the file.
const MOST_COLUMNS: usize = 64;

/// Each piece of a signature without quotes costs a pass over those before it.
const LONGEST_UNQUOTED: usize = 2048;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Column {
    Signature,
    Flags,
    Ignored,
}

struct Row {
    offset: usize,
    cells: Vec<Vec<u8>>,
    /// Whether the line starts as a comment does. The number of a ticket does too.
    is_like_comment: bool,
}

impl Row {
    fn starts_with_number(&self) -> bool {
        matches!(self.cells[0][..], [b'#', b'0'..=b'9', ..])
    }

    fn is_comment(&self, columns: &[Column]) -> Result<bool> {
        let mut cells = self.cells.iter().zip(columns);
        let is_like_entry = columns[0] == Column::Ignored
            && cells.any(|(cell, &kind)| kind == Column::Signature && has_signature(cell));
        if self.is_like_comment && is_like_entry && !self.starts_with_number() {
            return Err(Error::malformed("this row may be an entry or a comment")
                .with_help("remove the `#`, or the whole row"));
        }
        Ok(self.is_like_comment && !is_like_entry)
    }
}

/// The file as a build would write it, with each entry on its old line. `None` if it can be read as
/// it is: it has no header, or the signature comes first and all else is flags.
pub(super) fn rearrange(file: &[u8], form: Form) -> Result<Option<Vec<u8>>> {
    let Some((start, delimiter)) = find_header(file) else { return Ok(None) };
    let mut rows = rows(file, start, delimiter);
    let Some(Row { cells: header, .. }) = rows.next().transpose()? else { return Ok(None) };
    if header.len() > MOST_COLUMNS {
        return Ok(None);
    }
    let first_filled = |column: usize| {
        let entries = self::rows(file, start, delimiter).skip(1).map_while(Result::ok);
        let entries = entries.filter(|row| !row.is_like_comment || row.starts_with_number());
        entries.filter_map(|row| row.cells.into_iter().nth(column)).find(|it| !it.is_empty())
    };
    let mut columns = columns(&header, first_filled);
    // Then the first list is misspelt, and the reader can say so.
    if form == Form::Csv
        && !columns.contains(&Column::Flags)
        && let Some(other) = columns.iter_mut().skip_while(|it| **it != Column::Signature).nth(1)
    {
        *other = Column::Flags;
    }
    let is_plain = columns[0] == Column::Signature && !columns.contains(&Column::Ignored);
    if is_plain || !columns.contains(&Column::Signature) {
        return Ok(None);
    }

    let (mut plain, mut copied_to) = (Vec::new(), 0);
    for row in rows {
        let row = row?;
        if row
            .is_comment(&columns)
            .map_err(|it| it.at_line(list_file::line_number(file, row.offset)))?
        {
            continue;
        }
        let Row { offset, cells, .. } = row;
        let breaks = list_file::line_number(&file[copied_to..], offset - copied_to) - 1;
        plain.resize(plain.len() + breaks, b'\n');
        copied_to = offset;
        write_row(&cells, &columns, &mut plain);
    }
    Ok(Some(plain))
}

/// Where the last row before the first entry starts, and what parts its cells.
fn find_header(file: &[u8]) -> Option<(usize, u8)> {
    // A sheet may number its rows in a column called `#`.
    let is_numbered = |line: &[u8]| matches!(line, [b'#', b',' | b';' | b'\t' | b'0'..=b'9', ..]);
    let lines = list_file::lines(file, 0).filter(|(_, line)| is_content(line) || is_numbered(line));
    let mut header = None;
    for (start, line) in lines.take(MOST_HEADINGS + 1) {
        if has_signature(line) {
            return header;
        }
        if header.is_some() && !is_content(line) {
            continue;
        }
        let count = |delimiter: &u8| memchr::memchr_iter(*delimiter, line).count();
        let delimiter =
            [b';', b'\t', b','].into_iter().filter(|it| count(it) > 0).max_by_key(count);
        header = delimiter.map(|delimiter| (start, delimiter));
    }
    None
}

fn is_content(line: &[u8]) -> bool {
    list_file::content(&String::from_utf8_lossy(line)).is_some()
}

fn has_signature(text: &[u8]) -> bool {
    memchr::memmem::find(text, ARROW.as_bytes()).is_some()
}

/// The header at `start`, and each row after it that is not blank or a plain remark.
fn rows(file: &[u8], start: usize, delimiter: u8) -> impl Iterator<Item = Result<Row>> {
    let mut format = ReaderBuilder::new();
    format.delimiter(delimiter).has_headers(false).flexible(true);
    let (mut reader, mut record) = (format.from_reader(&file[start..]), ByteRecord::new());
    let mut next_row = move || loop {
        let after = start + reader.position().byte() as usize;
        if !reader.read_byte_record(&mut record).map_err(Error::malformed)? {
            return Ok(None);
        }
        let end = start + reader.position().byte() as usize;
        let mut lines = list_file::lines(&file[..end], after);
        let Some((offset, line)) = lines.next() else { continue };
        // A remark may have several lines, but a stray quote would swallow the entries after it.
        if lines.any(|(_, line)| has_signature(line) && line.contains(&delimiter)) {
            let error = Error::malformed("a quote that opens on this line takes in other entries")
                .with_help("close it on its line");
            return Err(error.at_line(list_file::line_number(file, offset)));
        }
        let is_like_comment = !is_content(line);
        if !is_like_comment || offset == start || has_signature(line) {
            return Ok(Some(Row { offset, cells: cells(&record, delimiter), is_like_comment }));
        }
    };
    std::iter::from_fn(move || next_row().transpose())
}

/// Where semicolons part the cells, they also cut a signature that nobody has put in quotes.
fn cells(record: &ByteRecord, delimiter: u8) -> Vec<Vec<u8>> {
    let (mut cells, mut pieces) = (Vec::new(), record.iter().peekable());
    while let Some(piece) = pieces.next() {
        let mut cell = piece.trim_ascii().to_vec();
        if delimiter == b';' && pieces.peek().is_some_and(|it| it.starts_with(ARROW.as_bytes())) {
            while cell.len() < LONGEST_UNQUOTED
                && TOLERANT.leading_signature(&cell).is_err()
                && let Some(piece) = pieces.next()
            {
                cell.push(b';');
                cell.extend_from_slice(piece);
            }
        }
        cells.push(cell);
    }
    cells
}

/// Goes by a column's name, and where that says nothing by what is in it.
fn columns(header: &[Vec<u8>], first_filled: impl Fn(usize) -> Option<Vec<u8>>) -> Vec<Column> {
    let is_named = |column: usize, names: &[&str]| {
        let name = normalise(String::from_utf8_lossy(&header[column]).trim_matches(is_filler));
        let name = name.trim_end_matches(|c: char| c.is_ascii_digit() || matches!(c, '-' | 's'));
        let mut words =
            name.split('-').filter(|word| !matches!(*word, "api" | "hidden" | "hiddenapi"));
        words.next().is_some_and(|word| names.contains(&word)) && words.next().is_none()
    };
    let all = 0..header.len();
    let is_named_signature = |&column: &usize| is_named(column, &SIGNATURE_NAMES);
    let filled =
        all.clone().filter(|&column| first_filled(column).is_some_and(|it| has_signature(&it)));
    let filled: Vec<_> = filled.collect();
    let signature = (filled.iter().copied().find(is_named_signature))
        .or(filled.first().copied())
        .or_else(|| all.clone().find(is_named_signature));
    let has_list = all.clone().any(|it| Some(it) != signature && is_named(it, &LIST_NAMES));
    // Beside the column of the list, another with lists in it is such as "Before". One without a
    // name goes on from the column before it.
    let holds_flags = |column: usize| {
        let cell = first_filled(column).unwrap_or_default();
        let cell = String::from_utf8_lossy(&cell);
        let first = list_file::cells(&cell).next().and_then(|it| Labels::from_name(&normalise(it)));
        first.is_some_and(|label| !(has_list && label.has_list) || header[column].is_empty())
    };
    let kind = |column| match column {
        _ if Some(column) == signature => Column::Signature,
        _ if is_named(column, &LIST_NAMES) || is_named(column, &LABEL_NAMES) => Column::Flags,
        _ if is_named(column, &PROSE_NAMES) => Column::Ignored,
        _ if holds_flags(column) => Column::Flags,
        _ => Column::Ignored,
    };
    all.map(kind).collect()
}

/// Cells beyond the header go with its last column, as several flags or a remark with commas do.
fn write_row(cells: &[Vec<u8>], columns: &[Column], out: &mut Vec<u8>) {
    let of_kind = |kind| {
        let column = move |at: usize| columns.get(at).or(columns.last()) == Some(&kind);
        cells.iter().enumerate().filter(move |&(at, _)| column(at)).map(|(_, cell)| &cell[..])
    };
    let cells: Vec<_> = of_kind(Column::Signature).chain(of_kind(Column::Flags)).collect();
    let on_one_line = |byte| if matches!(byte, b'\n' | b'\r') { b',' } else { byte };
    out.extend(cells.join(&b',').into_iter().map(on_one_line));
}
