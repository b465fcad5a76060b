//! What fails the gate, and what a report says beside its verdicts.

use crate::scanning::{main_class, report, sandbox};
use crate::support::{Sandbox, zip};
use crate::{BLOCKED, codes, manifest};

/// The exit status of a scan with each of these options.
fn statuses<const N: usize>(sandbox: &Sandbox, app: &str, options: [&str; N]) -> [i32; N] {
    options.map(|it| sandbox.run(&format!("scan {app} --flags flags.csv {it}")).code.unwrap())
}

#[test]
fn only_what_is_not_caught_is_a_crash() {
    let caught = format!(":a | {BLOCKED} | :b | .catchall {{:a .. :b}} :b");
    let options = ["--fail-on crash", "--fail-on deny"];
    for (body, expected) in [
        (&*caught, [0, 1]),
        (BLOCKED, [1, 1]),
        (&format!("{caught} | {BLOCKED}"), [1, 1]),
        ("sget v0, @Gadget->mGrey:I", [0, 0]),
    ] {
        assert_eq!(statuses(&sandbox(&[main_class(body, "")]), "app.dex", options), expected);
    }
}

#[test]
fn a_possible_finding_fails_only_on_request_and_the_report_says_so() {
    let sandbox = sandbox(&[main_class("", "")]);
    let library = zip::stored("lib/x86/liba.so", "\x7fELF\0android/os/Gadget\0start\0(I)V\0");
    sandbox.write(
        "a.apk",
        zip::write(&[library, zip::stored("classes.dex", sandbox.read("app.dex"))]),
    );
    for (options, passes) in
        [("", true), ("--fail-on warn", true), ("--min-confidence possible", false)]
    {
        let run = sandbox.run(&format!("scan a.apk --flags flags.csv --format json {options}"));
        assert_eq!(run.exits(i32::from(!passes)).json()["passes"], passes);
    }
}

#[test]
fn a_likely_finding_fails_unless_certainty_is_asked_for() {
    let body =
        "const-class v0, @Gadget | const-string v1, \"both\" | sget-object v2, Lx/Y;->types:[@Class
        METHOD v0, v1, v2";
    let options = ["", "--min-confidence certain"];
    assert_eq!(statuses(&sandbox(&[main_class(body, "")]), "app.dex", options), [1, 0]);
}

#[test]
fn the_policy_exemptions_and_test_apis_decide_the_verdict() {
    let sandbox =
        sandbox(&[main_class("invoke-static {v0, v1, v2}, @Gadget->start(@StringJ)V", "")]);
    for (options, verdict) in [
        ("", "deny"),
        ("--policy disabled", "allow"),
        ("--policy 1", "warn"),
        ("--exempt Lx,Landroid/os/G", "allow"),
        ("--exempt Landroid/os/Other", "deny"),
        ("--test-api-access", "warn"),
    ] {
        let report = report(&sandbox, &format!("app.dex {options}"));
        assert_eq!(report["findings"][0]["verdict"], verdict, "{options}");
    }
    let options = ["--policy 0 --fail-on warn", "--policy 1", "--policy 3"];
    assert_eq!(statuses(&sandbox, "app.dex", options), [0, 0, 2]);
}

/// Writes `app.apk`, with the sandbox's `app.dex` and these entries.
fn pack(sandbox: &Sandbox, entries: &[zip::Entry]) {
    let dex = zip::stored("classes.dex", sandbox.read("app.dex"));
    sandbox.write("app.apk", zip::write(&[&[dex], entries].concat()));
}

#[test]
fn a_system_app_gets_a_note_until_it_is_judged_as_one() {
    let sandbox = sandbox(&[main_class(BLOCKED, "")]);
    let manifest = manifest(&[("sharedUserId", "android.uid.system")], &[]);
    pack(&sandbox, &[zip::stored("AndroidManifest.xml", manifest)]);
    let run = sandbox.run("scan app.apk --flags flags.csv").exits(1);
    run.prints("system app").prints("--policy disabled");
    assert!(!codes(&report(&sandbox, "app.apk --policy disabled")).contains(&"system-app"));
}

#[test]
fn a_librarys_old_target_sdk_gets_a_note() {
    let sandbox = sandbox(&[main_class(BLOCKED, "")]);
    let manifest = "<manifest xmlns:android='http://schemas.android.com/apk/res/android'>\
                    <uses-sdk android:targetSdkVersion='31'/></manifest>";
    pack(&sandbox, &[zip::stored("AndroidManifest.xml", manifest)]);
    for (options, has_note) in [("", true), ("--android 12", false), ("--target-sdk 31", false)] {
        let report = report(&sandbox, &format!("app.apk {options}"));
        assert_eq!(report["target_sdk"], 31);
        assert_eq!(codes(&report).contains(&"library-target-sdk"), has_note);
    }
}

#[test]
fn code_that_is_not_scanned_is_named() {
    let sandbox = sandbox(&[main_class("", "")]);
    let dex = Sandbox::dex_of(&["plugin/Main"]);
    let archive = |name| zip::write(&[zip::stored(name, &dex)]);
    let notes = |arguments| {
        let report = report(&sandbox, arguments);
        let notes = report["notes"].as_array().unwrap().iter();
        notes
            .filter(|it| it["code"] == "unscanned-code")
            .map(ToString::to_string)
            .collect::<String>()
    };
    for (name, contents, kind) in [
        ("assets/plugin.dex", b"encrypted".to_vec(), "DEX code"),
        ("assets/logo.png", dex.clone(), "DEX code"),
        ("lib/x86/libpacked.so", dex.clone(), "DEX code"),
        ("classes3.dex", dex.clone(), "DEX code"),
        ("res/raw/wear.apk", archive("classes.dex"), "nested archive"),
        ("classes.jar", archive("classes.dex"), "nested archive"),
        ("res/aB", archive("a/B.class"), "nested archive"),
        ("assemblies/App.dll", b"MZ".to_vec(), ".NET"),
        ("assemblies/assemblies.blob", b"XABA".to_vec(), ".NET"),
        ("lib/x86/libassemblies.x86.blob.so", b"\x7fELF".to_vec(), ".NET"),
        ("assets/bin/Data/Managed/Metadata/global-metadata.dat", vec![1], "Unity"),
        ("assets/x86/daemon", b"\x7fELF".to_vec(), "Native code"),
    ] {
        pack(&sandbox, &[zip::deflated(name, contents)]);
        let notes = notes("app.apk");
        assert!(
            notes.contains(kind) && notes.contains(&format!("app.apk/{name}")),
            "{name}: {notes}"
        );
    }
    let fonts = zip::stored("assets/fonts.zip", archive("a.ttf"));
    let library = zip::stored("lib/x86/liba.so", "\x7fELF");
    let for_windows = zip::stored("com/sun/jna/win32-x86/jnidispatch.dll", "MZ");
    pack(&sandbox, &[fonts, library, for_windows, zip::stored("assets/plugin.dex", &dex)]);
    assert_eq!(notes("app.apk app.apk/assets/plugin.dex"), "");
}
