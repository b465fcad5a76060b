//! The report in SARIF 2.1.0: a rule for each list, and a result for each use.

use std::collections::BTreeSet;
use std::fmt::Write as _;

use serde_json::{Value, json};
use sha2::{Digest as _, Sha256};

use super::Report;
use crate::hiddenapi::ApiList;
use crate::hiddenapi::runtime::Verdict;
use crate::scan::finding::{Bypass, Unresolved};
use crate::scan::{Finding, Place, Use, baseline};
use crate::support::text::Hex;

const SCHEMA: &str = "https://json.schemastore.org/sarif-2.1.0.json";

const BYPASS: &str = "hidden-api/bypass";
const UNRESOLVED: &str = "hidden-api/unresolved";

pub(super) fn log(report: &Report) -> Value {
    let lists: BTreeSet<_> = report.findings.iter().map(|finding| finding.list).collect();
    let mut rules: Vec<_> = lists.into_iter().map(list_rule).collect();
    rules.push(rule(
        BYPASS,
        "Code that turns the hidden-API checks off, which app stores may reject.",
    ));
    rules.push(rule(UNRESOLVED, "A reflective look-up whose member is not known."));

    let app = &report.subject.app;
    let uses = report
        .findings
        .iter()
        .flat_map(|finding| finding.uses.iter().map(move |one| (finding, one)));
    let mut results: Vec<_> = uses.map(|(finding, one)| use_result(finding, one, app)).collect();
    results.extend(report.bypasses.iter().map(|bypass| bypass_result(bypass, app)));
    if report.lists_unresolved {
        results.extend(report.unresolved.iter().map(|lookup| unresolved_result(lookup, app)));
    }
    let notes =
        report.notes.iter().map(|note| json!({"level": "note", "message": {"text": note.message}}));
    let driver = json!({"name": "dexveil", "version": env!("CARGO_PKG_VERSION"), "rules": rules});
    let invocation =
        json!({"executionSuccessful": true, "toolExecutionNotifications": Vec::from_iter(notes)});
    let properties = json!({"scan": report.subject, "summary": report.summary()});
    let run =
        json!({"tool": {"driver": driver}, "invocations": [invocation], "properties": properties});
    let mut log = json!({"$schema": SCHEMA, "version": "2.1.0", "runs": [run]});
    log["runs"][0]["results"] = results.into();
    log
}

fn rule(id: &str, description: &str) -> Value {
    json!({"id": id, "shortDescription": {"text": description}})
}

fn list_rule(list: ApiList) -> Value {
    let fate = match list.max_target_sdk() {
        None => "allowed for now, but may change or go in any release".to_owned(),
        Some(0) => "denied to every app".to_owned(),
        Some(limit) => format!("denied to apps that target an SDK above {limit}"),
    };
    rule(
        &format!("hidden-api/{list}"),
        &format!("Use of a member outside the Android SDK that is {fate}."),
    )
}

fn use_result(finding: &Finding, one: &Use, app: &str) -> Value {
    let Finding { signature, list, via, verdict, reason, .. } = finding;
    let mut text =
        format!("{} is reached by {via} ({}): {reason}.", plain(signature), one.confidence);
    for (applies, remark) in [
        (one.guarded, " A check of SDK_INT keeps it from running on this release."),
        (one.shadowed, " The platform's own copy of this class is loaded instead."),
        (one.caught, " The failure is caught."),
    ] {
        text.push_str(if applies { remark } else { "" });
    }
    let level = match verdict {
        _ if !one.runs() => "note",
        Verdict::Deny => "error",
        _ => "warning",
    };
    let identity = Sha256::digest(format!("{signature} {via} {}", baseline::user(one)));
    let mut result = json!({
        "ruleId": format!("hidden-api/{list}"),
        "level": level,
        "message": {"text": text},
        "locations": [location(&one.place, app)],
        "partialFingerprints": {"memberAndClass/v1": Hex(&identity).to_string()},
        "properties": {
            "signature": signature,
            "list": list.to_string(),
            "via": via.name(),
            "verdict": verdict.name(),
            "confidence": one.confidence,
            "library": one.place.library,
            "guarded": one.guarded,
            "caught": one.caught,
        },
    });
    if let Some(helper) = &one.through {
        result["relatedLocations"] = json!([location(helper, app)]);
    }
    if one.baselined {
        result["suppressions"] =
            json!([{"kind": "external", "justification": "Accepted by the baseline."}]);
    }
    result
}

fn bypass_result(bypass: &Bypass, app: &str) -> Value {
    let whole_app = Place::default();
    json!({
        "ruleId": BYPASS,
        "level": "warning",
        "message": {"text": format!("{} bypasses the hidden-API checks.", bypass.name)},
        "locations": [location(bypass.uses.first().unwrap_or(&whole_app), app)],
    })
}

fn unresolved_result(lookup: &Unresolved, app: &str) -> Value {
    let [class, name] =
        [&lookup.target_class, &lookup.target_name].map(|it| plain(it.as_deref().unwrap_or("?")));
    json!({
        "ruleId": UNRESOLVED,
        "level": "note",
        "message": {"text": format!("The look-up of {name} in {class} is unresolved.")},
        "locations": [location(&lookup.place, app)],
    })
}

/// The source file below its source root if the app has kept its name, and else the app.
fn location(place: &Place, app: &str) -> Value {
    let mut location = json!({"physicalLocation": {"artifactLocation": {"uri": uri(app)}}});
    let (Some(class), Some(method)) = (&place.class, &place.method) else {
        if !place.file.is_empty() {
            location["logicalLocations"] =
                json!([{"fullyQualifiedName": place.file, "kind": "module"}]);
        }
        return location;
    };
    let name = format!("{class}.{method}");
    location["logicalLocations"] =
        json!([{"name": method, "fullyQualifiedName": name, "kind": "function"}]);
    if let Some(file) = &place.source_file {
        // Neither a package nor a file name can lead out of the source root.
        let folders = class.rsplit_once('.').unwrap_or_default().0.split(['.', '\\']);
        let parts = folders.chain(file.rsplit(['/', '\\']).next());
        let path: Vec<_> = parts.filter(|part| !part.trim_matches('.').is_empty()).collect();
        location["physicalLocation"]["artifactLocation"]["uri"] = uri(&path.join("/")).into();
        if let Some(line) = place.line {
            location["physicalLocation"]["region"] = json!({"startLine": line});
        }
    }
    location
}

/// A path as a URI reference.
fn uri(path: &str) -> String {
    let mut uri = String::new();
    for byte in path.bytes() {
        match byte {
            b'\\' => uri.push('/'),
            _ if byte.is_ascii_alphanumeric() || b"/-._~$".contains(&byte) => uri.push(byte.into()),
            _ => _ = write!(uri, "%{byte:02X}"),
        }
    }
    uri
}

/// Text for a message, in which `[name](address)` would be a link and `{0}` a placeholder.
fn plain(text: &str) -> String {
    let text = text.replace('{', "{{").replace('}', "}}");
    match text.contains("](") {
        true => text.replace('\\', "\\\\").replace('[', "\\[").replace(']', "\\]"),
        false => text,
    }
}
