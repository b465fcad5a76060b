//! The verdict on the members that a query names.

use std::io::Write;

use dexveil::hiddenapi::runtime::{Access, Decision, Domain, Overridden, Route, Runtime};
use dexveil::hiddenapi::{FlagSources, Row};
use dexveil::{Error, Monitor as _, Result};
use serde::Serialize;

use crate::cli::flags::JsonMember;
use crate::cli::options::Format;
use crate::cli::{Console, Outcome};

/// Everything about an access but its member.
pub(super) struct Question {
    pub(super) runtime: Runtime,
    pub(super) route: Route,
    pub(super) caller: Domain,
}

struct Answer<'a> {
    row: Row<'a>,
    decision: Decision,
    highest_target_sdk: Option<u32>,
}

#[derive(Serialize)]
struct Document<'a> {
    android: u32,
    target_sdk: u32,
    via: &'static str,
    caller: &'static str,
    members: Vec<JsonAnswer<'a>>,
    misses: &'a [Miss<'a>],
}

#[derive(Serialize)]
struct JsonAnswer<'a> {
    #[serde(flatten)]
    member: JsonMember<'a>,
    verdict: &'static str,
    reason: String,
    highest_target_sdk: Option<u32>,
    effect: Option<&'static str>,
    log_line: Option<&'a str>,
}

#[derive(Serialize)]
struct Miss<'a> {
    query: &'a str,
    suggestions: Vec<String>,
}

pub(super) fn explain(
    sources: &FlagSources,
    queries: &[String],
    question: &Question,
    format: Format,
    console: &Console,
) -> Result<Outcome> {
    let (table, mut found, mut misses) = (sources.table(), Vec::new(), Vec::new());
    for query in queries {
        let rows = table.search(query);
        if rows.is_empty() {
            misses.push(Miss { query, suggestions: table.suggest(query) });
        }
        found.extend(rows);
    }
    let answers = found.iter().zip(sources.overridden(&found)?);
    let answers: Vec<_> = answers.map(|(&row, kind)| question.answer(row, kind)).collect();
    match format {
        Format::Text => console.print(|out| question.write_text(out, &answers))?,
        Format::Json => console.print_json(&question.document(&answers, &misses))?,
    }
    for Miss { query, suggestions } in &misses {
        let warning = Error::usage(format_args!("no member matches `{query}`; the nearest are:"));
        console.warn(suggestions.iter().fold(warning, Error::with_note));
    }
    Ok(if misses.is_empty() { Outcome::Success } else { Outcome::Negative })
}

impl Question {
    fn answer<'a>(&self, row: Row<'a>, overridden: Option<Overridden>) -> Answer<'a> {
        let access = Access::new(row.signature(), row.flags(), self.route)
            .caller_domain(self.caller)
            .overrides(overridden);
        let highest_target_sdk = self.runtime.highest_working_target_sdk(&access);
        Answer { row, decision: self.runtime.decide(&access), highest_target_sdk }
    }

    fn write_text(&self, out: &mut dyn Write, answers: &[Answer<'_>]) -> Result<()> {
        let Self { runtime, route, caller } = self;
        let (release, target_sdk) = (runtime.release(), runtime.target_sdk());
        if !answers.is_empty() {
            writeln!(out, "{release}, target SDK {target_sdk}, {route} from {caller} code")?;
        }
        for Answer { row, decision, highest_target_sdk } in answers {
            write!(out, "\n{}\n  list:     {}", row.signature(), row.labels())?;
            match release.fit(row.flags()).list() {
                list if list == row.flags().list() => writeln!(out)?,
                list => writeln!(out, " ({list} on {release}, which lacks that list)")?,
            }
            writeln!(out, "  verdict:  {}, because {}", decision.verdict(), decision.reason())?;
            writeln!(out, "  works:    {}", super::working_targets(*highest_target_sdk))?;
            if let Some(effect) = decision.effect() {
                writeln!(out, "  app sees: {effect}")?;
            }
            if let Some(line) = decision.log_line() {
                let when = if decision.is_logged() { "" } else { "  [debuggable apps only]" };
                writeln!(out, "  log:      {line}{when}")?;
            }
        }
        Ok(())
    }

    fn document<'a>(&self, answers: &'a [Answer<'a>], misses: &'a [Miss<'a>]) -> Document<'a> {
        let members =
            answers.iter().map(|Answer { row, decision, highest_target_sdk }| JsonAnswer {
                member: (*row).into(),
                verdict: decision.verdict().name(),
                reason: decision.reason().to_string(),
                highest_target_sdk: *highest_target_sdk,
                effect: decision.effect(),
                log_line: decision.log_line(),
            });
        Document {
            android: self.runtime.release().number(),
            target_sdk: self.runtime.target_sdk(),
            via: self.route.name(),
            caller: self.caller.name(),
            members: members.collect(),
            misses,
        }
    }
}
