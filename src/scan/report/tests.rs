//! Every format, and baselines, on reports that have each kind of use.

use serde_json::{Value, json};

use super::*;
use crate::hiddenapi::ApiList;
use crate::hiddenapi::runtime::{Route, Verdict};
use crate::scan::{Baseline, Confidence, Place, Use};

const GONE: &str = "Landroid/os/Gadget;->gone(I)V";
const NEAREST: &str = "Landroid/os/Gadget;->gone(II)V";

/// A use in the class `Main` of a library, with the marks that `marks` names.
fn used_by(library: &str, marks: &str) -> Use {
    let place = Place {
        library: library.into(),
        artifact: (library == "okio").then(|| "com.squareup.okio:okio:3.9.0".into()),
        own_code: library == "app",
        class: Some(format!("{library}.Main")),
        method: Some("run".into()),
        source_file: Some("Main.java".into()),
        line: Some(7),
        ..Place::default()
    };
    let has = |mark| marks.contains(mark);
    Use {
        place,
        through: None,
        confidence: if has("possible") { Confidence::Possible } else { Confidence::Certain },
        guarded: has("guarded"),
        caught: has("caught"),
        shadowed: false,
        baselined: false,
    }
}

fn finding(signature: &str, verdict: Verdict, uses: Vec<Use>) -> Finding {
    let is_denied = verdict == Verdict::Deny;
    Finding {
        signature: signature.into(),
        list: if is_denied { ApiList::BLOCKED } else { ApiList::UNSUPPORTED },
        via: Route::Linking,
        verdict,
        confidence: Confidence::Certain,
        guarded: false,
        caught: false,
        max_target_sdk: is_denied.then_some(0),
        reason: "so it is listed".into(),
        effect: None,
        advice: None,
        uses,
    }
}

fn missing(signature: &str, uses: Vec<Use>) -> Missing {
    Missing {
        signature: signature.into(),
        via: Route::Linking,
        error: "NoSuchMethodError",
        nearest: (signature == GONE).then(|| NEAREST.into()),
        advice: None,
        guarded: false,
        caught: false,
        uses,
    }
}

fn report(findings: Vec<Finding>, missing: Vec<Missing>) -> Report {
    let subject = Subject {
        app: "app.apk".into(),
        files: vec!["app.apk".into()],
        manifest: Manifest { package: Some("app".into()), ..Manifest::default() },
        target_sdk: 35,
        android: 15,
        api_level: 35,
        flags: Vec::new(),
        platform: Vec::new(),
    };
    Report { findings, missing, missing_checked: true, ..Report::new(subject, Vec::new(), false) }
}

fn mixed_report() -> Report {
    let working = ["La/B;->a:I", "La/B;->b:I", "La/B;->c:I"]
        .map(|signature| finding(signature, Verdict::Warn, vec![used_by("okio", "")]));
    let mut findings = Vec::from(working);
    findings.push(finding("La/B;->weak:I", Verdict::Deny, vec![used_by("lib", "possible")]));
    findings.push(finding("La/B;->soft:I", Verdict::Deny, vec![used_by("app", "caught")]));
    let missing = vec![
        missing(GONE, vec![used_by("okio", "")]),
        missing("La/B;->\u{1b}()V", vec![used_by("app", "caught")]),
        missing("La/B;->old()V", vec![used_by("lib", "guarded")]),
    ];
    let mut report = report(findings, missing);
    let uses = vec![used_by("okio", "").place];
    report.bypasses.push(Bypass { name: "setHiddenApiExemptions", package: None, uses });
    report.missing[0].advice = Some("Use Gadget.stay().".into());
    report.passes = Some(false);
    report
}

fn written(report: &Report, format: Format, options: &WriteOptions) -> String {
    let mut out = Vec::new();
    report.write_with(format, options, &mut out).unwrap();
    String::from_utf8(out).unwrap()
}

fn text_of(report: &Report) -> String {
    written(report, Format::Text, &WriteOptions::default())
}

fn json_of(report: &Report, format: Format) -> Value {
    serde_json::from_str(&written(report, format, &WriteOptions::default())).unwrap()
}

#[test]
fn text_goes_from_the_most_pressing_to_the_least() {
    let expected = r"app.apk: app, target SDK 35, on Android 15 (API 35)

Fails the gate
  5 findings: 1 denied but caught, 1 possibly denied, 3 allowed
  3 missing members: 1 not caught, 1 caught, 1 not run
  1 bypass of the checks

Bypasses the hidden-API checks, which app stores may reject
  setHiddenApiExemptions
    at okio.Main.run(Main.java:7) from com.squareup.okio:okio:3.9.0

Breaks and crashes
These throw, and no handler was found. Replace them, or update the library.
  okio from com.squareup.okio:okio:3.9.0
    Landroid/os/Gadget;->gone(I)V
      missing: NoSuchMethodError, by linking, certain
      nearest: Landroid/os/Gadget;->gone(II)V
      advice: Use Gadget.stay().
      at okio.Main.run(Main.java:7)

Breaks, but is caught
A handler takes these, but the app loses what the code was there to do.
  app (the app's own code)
    La/B;->\u001b()V
      missing: NoSuchMethodError, by linking, certain
      at app.Main.run(Main.java:7) [caught]
    La/B;->soft:I
      deny: blocked, by linking, certain
      at app.Main.run(Main.java:7) [caught]

May break
The code may mean another member, so by default these do not fail the gate.
  lib
    La/B;->weak:I
      deny: blocked, by linking, possible
      at lib.Main.run(Main.java:7)

Works, but is not in the SDK
Any release may deny, change or remove these.
  okio from com.squareup.okio:okio:3.9.0: B.a, B.b and 1 more

Does not run on Android 15
These need no action for this release.
  lib: B.old

Words
  missing   This release has no such member: it was removed or changed.
  deny      Android acts as if the member did not exist.
  blocked   The list of members that are denied to every app.
  linking   An instruction names the member.
  possible  The names fit this member, but may fit others.
  certain   The code names exactly this member.
  caught    If the access fails, a handler catches that and the app goes on.
";
    assert_eq!(text_of(&mixed_report()), expected);
}

#[test]
fn only_a_known_third_partys_harmless_uses_are_folded() {
    let of = |library| {
        report(vec![finding("La/B;->a:I", Verdict::Warn, vec![used_by(library, "")])], Vec::new())
    };
    let without_package = |library| {
        let mut report = of(library);
        report.subject.manifest.package = None;
        report
    };
    for (case, report, is_folded) in [
        ("a library", of("lib"), true),
        ("the app's own", of("app"), false),
        ("the reason for failing", Report { passes: Some(false), ..of("lib") }, false),
        ("anybody's", without_package("lib"), false),
        ("a dependency", without_package("okio"), true),
    ] {
        assert_eq!(report.has_folds(), is_folded, "{case}");
        assert_eq!(text_of(&report).contains("La/B;->a:I"), !is_folded, "{case}");
    }
}

#[test]
fn a_fold_names_overloads_once_and_tells_what_a_higher_target_breaks() {
    let overloads =
        [("La/B;->f()V", None), ("La/B;->f(I)V", Some(36))].map(|(signature, limit)| Finding {
            max_target_sdk: limit,
            ..finding(signature, Verdict::Warn, vec![used_by("lib", "")])
        });
    let text = text_of(&report(overloads.into(), Vec::new()));
    assert!(text.ends_with("\n  lib: B.f; breaks above target SDK 36\n"), "{text}");
}

#[test]
fn json_counts_missing_members_apart_from_findings() {
    let document = json_of(&mixed_report(), Format::Json);
    assert_eq!(
        document["summary"],
        json!({"deny": 2, "warn": 3, "baselined": 0, "not_run": 0, "missing": 2, "unresolved": 0})
    );
    assert_eq!(document["passes"], false);
    assert_eq!(document["missing"][0]["nearest"], NEAREST);
}

#[test]
fn sarif_has_errors_for_what_fails_the_gate_by_default() {
    let log = json_of(&mixed_report(), Format::Sarif);
    let results = log["runs"][0]["results"].as_array().unwrap();
    let [rules, levels] = ["ruleId", "level"].map(|key| {
        let values = results.iter().map(|result| result[key].as_str().unwrap());
        values.map(|it| it.trim_start_matches("hidden-api/")).collect::<Vec<_>>().join(" ")
    });
    assert_eq!(
        rules,
        "missing blocked bypass missing unsupported unsupported unsupported blocked missing"
    );
    assert_eq!(levels, "error error warning warning warning warning warning warning note");
    assert_eq!(
        results[0]["message"]["text"],
        format!(
            "Gadget.gone is missing, and the failure is not caught. {GONE} is reached by linking \
             (certain): this release lacks it, so NoSuchMethodError is thrown. The nearest member \
             is {NEAREST}. The code is from com.squareup.okio:okio:3.9.0. Advice: Use Gadget.stay()."
        )
    );
}

#[test]
fn sarif_keeps_the_most_pressing_results_that_github_accepts() {
    let harmless = vec![used_by("lib", "guarded"); sarif::MOST_RESULTS - 1];
    let mut report = report(vec![finding("La/B;->a:I", Verdict::Deny, harmless)], Vec::new());
    let run = |report: &Report, all| {
        let mut log = sarif::log(report, &WriteOptions { all, ..WriteOptions::default() }).unwrap();
        let run = log["runs"][0].take();
        let results = run["results"].as_array().unwrap();
        let errors = results.iter().filter(|result| result["level"] == "error").count();
        let warnings = run["invocations"][0]["toolExecutionNotifications"].as_array().unwrap();
        (results.len(), errors, warnings.len())
    };
    report.findings[0].uses.push(used_by("app", ""));
    assert_eq!(run(&report, false), (25_000, 1, 0));
    report.findings[0].uses.push(used_by("app", ""));
    assert_eq!(run(&report, false), (25_000, 2, 1));
    assert_eq!(run(&report, true), (25_001, 2, 0));
}

#[test]
fn a_baseline_accepts_a_use_until_it_gets_worse() {
    let hidden = |verdict, marks| {
        report(vec![finding(GONE, verdict, vec![used_by("app", marks)])], Vec::new())
    };
    let absent = |marks| report(Vec::new(), vec![missing(GONE, vec![used_by("app", marks)])]);
    let by_severity = || {
        [
            (0, hidden(Verdict::Warn, "")),
            (0, hidden(Verdict::Warn, "caught")),
            (1, hidden(Verdict::Deny, "caught")),
            (1, absent("caught")),
            (2, hidden(Verdict::Deny, "")),
            (2, absent("")),
        ]
    };
    let file = tempfile::NamedTempFile::new().unwrap().into_temp_path();
    for (accepted, before) in by_severity() {
        let mut baseline = Baseline::default();
        baseline.add(&before);
        baseline.write(&file).unwrap();
        let baseline = Baseline::read(&file).unwrap();
        for (severity, mut after) in by_severity() {
            baseline.apply(&mut after);
            let is_accepted = after.members().all(|member| member.uses()[0].baselined);
            assert_eq!(is_accepted, severity <= accepted, "{before:?} and then {after:?}");
        }
    }
    let mut baseline = Baseline::default();
    baseline.add(&absent("guarded"));
    assert!(baseline.is_empty());
}
