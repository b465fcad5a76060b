//! The report as one page, which holds the JSON form and a script that shows it.

use std::collections::BTreeSet;
use std::io::Write;

use serde::Serialize;
use serde_json::{Value, json};

use super::glossary::Word;
use super::section::Section;
use super::{MISSING_UNCHECKED, Report};
use crate::Result;
use crate::hiddenapi::runtime::Verdict;
use crate::support::json;

const PAGE: &str = include_str!("page.html");

pub(super) fn write(report: &Report, out: &mut dyn Write) -> Result<()> {
    let rest = fill(PAGE, "@DATA@", &report.document(), out)?;
    let rest = fill(rest, "@WORDING@", &wording(report), out)?;
    Ok(out.write_all(rest.as_bytes())?)
}

/// Writes `page` up to `placeholder`, and `value` in place of that. Returns the rest of the page.
fn fill<'p>(
    page: &'p str,
    placeholder: &str,
    value: &impl Serialize,
    out: &mut dyn Write,
) -> Result<&'p str> {
    let mut data = Vec::new();
    json::write_line(&mut data, value)?;
    let (before, after) = page.split_once(placeholder).expect("the page has each placeholder");
    out.write_all(before.as_bytes())?;
    // A `<` occurs only inside JSON strings, where an escape keeps it from starting a tag.
    for (position, piece) in data.split(|&byte| byte == b'<').enumerate() {
        out.write_all(if position == 0 { b"" } else { b"\\u003c" })?;
        out.write_all(piece)?;
    }
    Ok(after)
}

/// The titles and explanations that the page shares with the text form.
fn wording(report: &Report) -> Value {
    let sections = Section::ALL.map(|section| {
        json!({
            "id": section,
            "title": section.title(report.subject.android),
            "explanation": section.explanation(),
            "breaks": section.breaks(),
        })
    });
    // At another target SDK, a finding may get either of these verdicts.
    let mut words = BTreeSet::from([Verdict::Warn, Verdict::Deny].map(Word::Verdict));
    words.extend(report.members().flat_map(|member| Word::about(member, member.uses())));
    let words: Vec<_> = words.iter().map(|word| [word.to_string(), word.meaning()]).collect();
    let unchecked = (!report.missing_checked).then_some(MISSING_UNCHECKED);
    json!({"sections": sections, "words": words, "unchecked": unchecked})
}
