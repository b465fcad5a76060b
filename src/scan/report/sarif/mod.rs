//! The report in SARIF 2.1.0, with a result for each use, as GitHub's code scanning wants it.

mod location;
mod rules;
mod sources;

use foldhash::HashMap;
use serde::Serialize;
use serde_json::{Value, json};
use sha2::{Digest as _, Sha256};

use self::location::Locations;
use self::rules::Rule;
use super::glossary::Word;
use super::section::{Member, Section};
use super::{Report, WriteOptions};
use crate::Result;
use crate::scan::finding::{Bypass, Unresolved};
use crate::scan::{Place, Use, baseline};
use crate::support::text::{Counted, Grouped, Hex};

const SCHEMA: &str = "https://json.schemastore.org/sarif-2.1.0.json";

/// GitHub rejects a run with more results.
pub(super) const MOST_RESULTS: usize = 25_000;

/// How serious a result is, from the most to the least.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
enum Level {
    Error,
    Warning,
    Note,
}

/// What a result is about.
#[derive(Clone, Copy)]
enum Item<'r> {
    Use(Member<'r>, &'r Use),
    Bypass(&'r Bypass),
    Unresolved(&'r Unresolved),
}

impl Item<'_> {
    /// An error is what fails the gate by default.
    fn level(self) -> Level {
        match self {
            Self::Use(_, one) if !one.runs() => Level::Note,
            Self::Use(member, one) => match (member, member.outcome(one)) {
                (_, Section::Crashes) | (Member::Hidden(_), Section::Caught) => Level::Error,
                _ => Level::Warning,
            },
            Self::Bypass(_) => Level::Warning,
            Self::Unresolved(_) => Level::Note,
        }
    }

    fn is_baselined(self) -> bool {
        matches!(self, Self::Use(_, one) if one.baselined)
    }
}

pub(super) fn log(report: &Report, options: &WriteOptions) -> Result<Value> {
    let mut items = items(report, options);
    let excess = if options.all { 0 } else { items.len().saturating_sub(MOST_RESULTS) };
    items.truncate(items.len() - excess);

    let whole_app = Place::default();
    let mut results = Results {
        locations: Locations::new(&report.subject.app, &options.source_roots)?,
        occurrences: HashMap::default(),
        whole_app: &whole_app,
    };
    let values: Vec<_> = items.into_iter().map(|item| results.result(item)).collect();

    let mut warnings = results.locations.warnings();
    if excess > 0 {
        let (excess, most) = (Counted(excess, "result"), Grouped(MOST_RESULTS));
        warnings.push(format!("This log lacks the least pressing {excess}, beyond {most}."));
    }
    let notification =
        |level, text: &str| json!({"level": level, "message": {"text": plain(text)}});
    let notifications: Vec<_> = (report.notes.iter())
        .map(|note| notification(Level::Note, &note.message))
        .chain(warnings.iter().map(|warning| notification(Level::Warning, warning)))
        .collect();

    let rules: Vec<_> = Rule::all(report).into_iter().map(Rule::descriptor).collect();
    let version = env!("CARGO_PKG_VERSION");
    let driver =
        json!({"name": "dexveil", "version": version, "semanticVersion": version, "rules": rules});
    let run = json!({
        "tool": {"driver": driver},
        "invocations": [{"executionSuccessful": true, "toolExecutionNotifications": notifications}],
        "properties": {
            "scan": report.subject,
            "passes": report.passes,
            "summary": report.summary(),
            "missing_checked": report.missing_checked,
        },
    });
    let mut log = json!({"$schema": SCHEMA, "version": "2.1.0", "runs": [run]});
    // `json!` would copy them.
    log["runs"][0]["results"] = values.into();
    Ok(log)
}

/// What gets a result, the most pressing first.
fn items<'r>(report: &'r Report, options: &WriteOptions) -> Vec<Item<'r>> {
    let is_wanted = |one: &&Use| {
        !(options.omit_baselined && one.baselined || options.omit_not_run && !one.runs())
    };
    let uses = report.members().flat_map(|member| {
        member.uses().iter().filter(is_wanted).map(move |one| Item::Use(member, one))
    });
    let unresolved = report.unresolved.iter().filter(|_| report.lists_unresolved);
    let mut items: Vec<_> = (report.bypasses.iter().map(Item::Bypass))
        .chain(uses)
        .chain(unresolved.map(Item::Unresolved))
        .collect();
    items.sort_by_key(|item| (item.level(), item.is_baselined()));
    items
}

/// Makes the results of one run.
struct Results<'r> {
    locations: Locations<'r>,
    /// How many results have had each identity.
    occurrences: HashMap<String, usize>,
    /// The place of a bypass that nothing calls.
    whole_app: &'r Place,
}

impl<'r> Results<'r> {
    fn result(&mut self, item: Item<'r>) -> Value {
        let mut result = match item {
            Item::Use(member, one) => self.of_use(member, one),
            Item::Bypass(bypass) => {
                let place = bypass.uses.first().unwrap_or(self.whole_app);
                let text = format!("{} bypasses the hidden-API checks.", bypass.name);
                self.located(Rule::Bypass, bypass.name, place, &plain(&(text + &origin(place))))
            }
            Item::Unresolved(Unresolved { place, target_class, target_name }) => {
                let class = target_class.as_deref().unwrap_or("an unknown class");
                let name = target_name.as_deref().unwrap_or("an unknown member");
                let text = format!("The look-up of {name} in {class} is unresolved.");
                let text = plain(&(text + &origin(place)));
                self.located(Rule::Unresolved, &format!("{class} {name}"), place, &text)
            }
        };
        result["level"] = json!(item.level());
        result
    }

    fn of_use(&mut self, member: Member<'r>, one: &'r Use) -> Value {
        let (signature, via) = (member.signature(), member.via());
        let (rule, mut properties) = match member {
            Member::Hidden(it) => (
                Rule::List(it.list),
                json!({"list": it.list.to_string(), "verdict": it.verdict.name()}),
            ),
            Member::Missing(it) => {
                (Rule::Missing, json!({"error": it.error, "nearest": it.nearest}))
            }
        };
        properties["signature"] = signature.into();
        properties["via"] = via.name().into();
        properties["confidence"] = json!(one.confidence);
        properties["library"] = json!(one.place.library);
        properties["guarded"] = one.guarded.into();
        properties["caught"] = one.caught.into();
        for (name, value) in
            [("artifact", one.place.artifact.as_deref()), ("advice", member.advice())]
        {
            if let Some(value) = value {
                properties[name] = value.into();
            }
        }

        // GitHub shows a related location only where the message links to it.
        let text = match one.through {
            Some(_) => escaped(&message(member, one)) + " The look-up is in [a helper method](1).",
            None => plain(&message(member, one)),
        };
        let mut result = self.located(rule, &format!("{signature} {via}"), &one.place, &text);
        result["properties"] = properties;
        if let Some(helper) = &one.through {
            let mut related = self.locations.of(helper).json;
            related["id"] = 1.into();
            result["relatedLocations"] = json!([related]);
        }
        if one.baselined {
            result["suppressions"] =
                json!([{"kind": "external", "justification": "Accepted by the baseline."}]);
        }
        result
    }

    /// A result that, as in a baseline, is known across builds by `what` and its outermost class.
    fn located(&mut self, rule: Rule, what: &str, place: &'r Place, text: &str) -> Value {
        let location = self.locations.of(place);
        let identity =
            Hex(&Sha256::digest(format!("{what} {}", baseline::user(place)))).to_string();
        let mut fingerprints = json!({"memberAndClass/v1": identity});
        // GitHub goes by this key alone. Its upload action fills it in from the text of a line that
        // it can read, and warns of any other value there.
        if !location.is_in_repository {
            let occurrence = self.occurrences.entry(identity.clone()).or_default();
            *occurrence += 1;
            fingerprints["primaryLocationLineHash"] =
                format!("{}:{occurrence}", &identity[..16]).into();
        }
        json!({
            "ruleId": rule.id(),
            "message": {"text": text},
            "locations": [location.json],
            "partialFingerprints": fingerprints,
        })
    }
}

/// What a use means. The first sentence is short, since it serves as the title.
fn message(member: Member<'_>, one: &Use) -> String {
    let (state, reason) = match member {
        Member::Hidden(it) => ("denied", it.reason.clone()),
        Member::Missing(it) => {
            ("missing", format!("this release lacks it, so {} is thrown", it.error))
        }
    };
    let outcome = match member.outcome(one) {
        _ if !one.runs() => "is used by code that does not run on this release".to_owned(),
        Section::Crashes => format!("is {state}, and the failure is not caught"),
        Section::Caught => format!("is {state}"),
        Section::Possible => format!("is {state}, and may be used here"),
        _ => "works, but is not in the SDK".to_owned(),
    };
    let (name, signature, via) = (member.short_name(), member.signature(), member.via());
    let mut text = format!(
        "{name} {outcome}. {signature} is reached by {via} ({}): {reason}.",
        one.confidence
    );
    text.extend(Word::marks(one).map(|mark| format!(" {}", mark.meaning())));
    if let Member::Missing(missing) = member {
        text.extend(missing.nearest.iter().map(|it| format!(" The nearest member is {it}.")));
    }
    text += &origin(&one.place);
    text.extend(member.advice().map(|advice| format!(" Advice: {advice}")));
    text
}

/// A sentence on the dependency that a place is in, if that is known.
fn origin(place: &Place) -> String {
    place.artifact.iter().map(|artifact| format!(" The code is from {artifact}.")).collect()
}

/// Text for a message without links, in which `{0}` would be a placeholder. Not every viewer undoes
/// the escapes of brackets, so those of an array's type stay as they are.
fn plain(text: &str) -> String {
    if text.contains("](") { escaped(text) } else { text.replace('{', "{{").replace('}', "}}") }
}

/// Text for a message in which a bracket could start a link.
fn escaped(text: &str) -> String {
    let text = text.replace('\\', "\\\\").replace('[', "\\[").replace(']', "\\]");
    text.replace('{', "{{").replace('}', "}}")
}
