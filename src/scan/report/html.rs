//! The report as one page, which holds the JSON form and a script that shows it.

use std::io::Write;

use super::Document;
use crate::Result;
use crate::support::json;

const PAGE: &str = include_str!("page.html");

/// What stands in the page where the data goes.
const PLACEHOLDER: &str = "@DATA@";

pub(super) fn write(document: &Document<'_>, out: &mut dyn Write) -> Result<()> {
    let mut data = Vec::new();
    json::write_line(&mut data, document)?;
    let (before, after) = PAGE.split_once(PLACEHOLDER).expect("the page has a place for the data");
    out.write_all(before.as_bytes())?;
    // A `<` occurs only inside JSON strings, where an escape keeps it from starting a tag.
    for (position, piece) in data.split(|&byte| byte == b'<').enumerate() {
        out.write_all(if position == 0 { b"" } else { b"\\u003c" })?;
        out.write_all(piece)?;
    }
    Ok(out.write_all(after.as_bytes())?)
}
