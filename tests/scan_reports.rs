//! `dexveil scan`: the formats of its report, advice, and the file of a baseline.

mod scanning;
mod support;

use serde_json::{Value, json};
use support::{Run, Sandbox, example};

const SCAN: &str = "scan app.apk --flags flags.csv --platform sdk.jar";
const SCAN_DEX: &str = "scan app.dex --flags flags.csv";

fn example_sandbox() -> Sandbox {
    let sandbox = support::platform::sandbox();
    sandbox.write("app.apk", std::fs::read(example("app.apk")).unwrap());
    sandbox
}

/// The first run of a SARIF log.
#[track_caller]
fn sarif(sandbox: &Sandbox, scan: &str) -> Value {
    sandbox.run(&format!("{scan} --format sarif --fail-on never")).success().json()["runs"][0]
        .take()
}

fn results(run: &Value) -> impl Iterator<Item = &Value> {
    run["results"].as_array().unwrap().iter()
}

/// Each result's place, as `path:line`.
fn places(run: &Value) -> Vec<String> {
    let place = |result: &Value| {
        let location = &result["locations"][0]["physicalLocation"];
        let uri = location["artifactLocation"]["uri"].as_str().unwrap();
        format!("{uri}:{}", location["region"]["startLine"])
    };
    results(run).map(place).collect()
}

/// A class from the file `source` that reads a blocked field on this line.
fn user(class: &str, source: &str, line: u32) -> String {
    let method = scanning::method("run()V", &format!(".line {line} | sget v0, @Gadget->mA:I"));
    scanning::class(class, "@Object", &format!(".source \"{source}\"\n{method}"))
}

#[test]
fn text_starts_with_the_summary_and_folds_the_libraries() {
    let report = example_sandbox().run(SCAN).exits(1).stdout;
    let expected = "
Fails the gate
  4 findings: 2 denied, 1 allowed, 1 not run
  missing members are not checked: the list is not a whole release's

Breaks and crashes
These throw, and no handler was found. Replace them, or update the library.
  com.example.notes (the app's own code)
    Landroid/app/Activity;->mToken:Ljava/lang/Object;
      deny: max-target-r, by reflection, certain; works up to target SDK 30
      at com.example.notes.MainActivity.windowToken(MainActivity.java:23)
         through org.example.toolbox.Reflect.read(Reflect.java:9)
    Landroid/content/Context;->getUserId()I
      deny: blocked, by linking, certain
      at com.example.notes.MainActivity.currentUser(MainActivity.java:18)

Works, but is not in the SDK
Any release may deny, change or remove these.
  org.example.toolbox: ActivityThread.currentActivityThread

Does not run on Android 16
These need no action for this release.
  org.example.toolbox: ActivityThread.sCurrentActivityThread

Words
  deny          Android acts as if the member did not exist.
  blocked       The list of members that are denied to every app.
  max-target-r  The list of members that are denied to apps that target an SDK above 30.
  linking       An instruction names the member.
  reflection    The code looks the member up by its name.
  certain       The code names exactly this member.
  through       The helper method that is handed the name and does the look-up.

--all lists the libraries' uses.
";
    assert_eq!(report.splitn(3, '\n').last().unwrap(), expected);
}

#[test]
fn all_lists_what_is_folded() {
    let expected = "
  org.example.toolbox
    Landroid/app/ActivityThread;->sCurrentActivityThread:Landroid/app/ActivityThread;
      deny: max-target-o, by reflection, certain; works up to target SDK 27
      at org.example.toolbox.Threads.current(Threads.java:14) [guarded] [caught]
         through org.example.toolbox.Reflect.read(Reflect.java:9)
";
    let run = example_sandbox().run(&format!("{SCAN} --all")).prints(expected);
    assert!(!run.prints("\n  guarded  ").stdout.contains("--all"));
}

#[test]
fn the_apps_own_code_comes_before_its_libraries() {
    let sandbox = example_sandbox();
    let flags = sandbox.read_text("flags.csv").replace("max-target-r", "unsupported");
    sandbox.write("flags.csv", flags);
    let report = sandbox.run(SCAN).exits(1).stdout;
    let working = report.split_once("Works, but").unwrap().1;
    assert!(working.find("\n  com.example.notes").unwrap() < working.find("\n  org.").unwrap());
}

#[test]
fn every_format_names_the_list_and_its_digest_and_is_the_same_for_any_threads() {
    use sha2::Digest as _;

    let sandbox = example_sandbox();
    let digest: String = sha2::Sha256::digest(sandbox.read("flags.csv"))
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect();
    for format in ["text", "json", "jsonl", "sarif", "html"] {
        let run = sandbox
            .run(&format!("{SCAN} --format {format} --jobs 1"))
            .exits(1)
            .prints("flags.csv")
            .prints(&digest);
        sandbox.run(&format!("{SCAN} --format {format} --jobs 5 -o report")).exits(1);
        assert_eq!(sandbox.read_text("report"), run.stdout);
    }
}

#[test]
fn json_has_everything_about_a_finding() {
    let report = example_sandbox().run(&format!("{SCAN} --format json")).json();
    let expected = json!({
        "signature": "Landroid/content/Context;->getUserId()I",
        "list": "blocked",
        "via": "linking",
        "verdict": "deny",
        "confidence": "certain",
        "guarded": false,
        "caught": false,
        "max_target_sdk": 0,
        "reason": "the member is blocked at every target SDK",
        "effect": "NoSuchMethodError",
        "uses": [{
            "library": "com.example.notes",
            "own_code": true,
            "class": "com.example.notes.MainActivity",
            "method": "currentUser",
            "method_signature": "Lcom/example/notes/MainActivity;->currentUser()I",
            "source_file": "MainActivity.java",
            "line": 18,
            "file": "app.apk/classes.dex",
            "address": 0,
            "confidence": "certain",
            "guarded": false,
            "caught": false,
            "shadowed": false,
            "baselined": false,
        }],
    });
    assert_eq!(report["findings"][1], expected);
}

#[test]
fn sarif_has_a_result_for_each_use_at_its_line() {
    let sandbox = example_sandbox();
    let log = sandbox.run(&format!("{SCAN} --format sarif")).json();
    let results = log["runs"][0]["results"].as_array().unwrap();
    assert_eq!(
        results.iter().map(|result| &result["level"]).collect::<Vec<_>>(),
        ["error", "error", "warning", "note"]
    );
    assert_eq!(
        results[1]["locations"][0]["physicalLocation"],
        json!({"artifactLocation": {"uri": "com/example/notes/MainActivity.java"}, "region": {"startLine": 18}})
    );
    let rules = log["runs"][0]["tool"]["driver"]["rules"].as_array().unwrap();
    assert!(results.iter().all(|result| rules.iter().any(|rule| rule["id"] == result["ruleId"])));

    let accepted =
        sandbox.run(&format!("{SCAN} --format sarif --write-baseline base.json")).success().json();
    assert_eq!(accepted["runs"][0]["results"][0]["suppressions"][0]["kind"], "external");
}

#[test]
fn names_from_the_app_stay_text() {
    let source = r#".source "../</script><img src=x>\u001b[2J\u009b\u202e.java""#;
    let members =
        format!("{source}\n{}", scanning::method("run()V", ".line 1 | sget v0, @Gadget->mA:I"));
    let sandbox = scanning::sandbox(&[scanning::class("Lx/Y;", "@Object", &members)]);
    let scan = |format| -> Run {
        sandbox.run(&format!("scan app.dex --flags flags.csv --format {format}")).exits(1)
    };
    for format in ["text", "json", "jsonl", "sarif", "html"] {
        assert!(!scan(format).stdout.contains(['\u{1b}', '\u{9b}', '\u{202e}']), "{format}");
    }
    let page = scan("html").stdout;
    assert!(!page.contains("<img") && !page.contains("http:") && !page.contains("https:"));
    let data = page.split_once("application/json\">").unwrap().1.split_once("</script>").unwrap().0;
    assert_eq!(serde_json::from_str::<Value>(data).unwrap(), scan("json").json());
    scan("sarif").prints("\"x/script%3E%3Cimg%20src%3Dx%3E%1B%5B2J%C2%9B%E2%80%AE.java\"");
}

#[test]
fn colour_is_for_text_only() {
    let sandbox = example_sandbox();
    sandbox.run(&format!("{SCAN} --color always")).prints("\x1b[1;31mBreaks and crashes\x1b[0m");
    assert!(!sandbox.run(&format!("{SCAN} --color always --format json")).stdout.contains('\x1b'));
}

#[test]
fn sarif_has_the_same_rules_for_every_app_and_help_for_each() {
    let rules = |sandbox: &Sandbox, scan| sarif(sandbox, scan)["tool"]["driver"]["rules"].take();
    let other = scanning::sandbox(&[user("Lx/Y;", "Y.java", 1)]);
    let rules_of_example = rules(&example_sandbox(), SCAN);
    assert_eq!(rules_of_example, rules(&other, SCAN_DEX));
    for rule in rules_of_example.as_array().unwrap() {
        for part in ["shortDescription", "fullDescription", "help"] {
            assert!((1..=1024).contains(&rule[part]["text"].as_str().unwrap().len()), "{rule}");
        }
    }
}

#[test]
fn sarif_leaves_out_on_request_what_is_baselined_or_does_not_run() {
    let sandbox = example_sandbox();
    sandbox.run(&format!("{SCAN} --target-sdk 30 --write-baseline base.json")).success();
    let levels = |options: &str| {
        let run = sarif(&sandbox, &format!("{SCAN} --baseline base.json {options}"));
        results(&run).map(|it| it["level"].as_str().unwrap()).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(levels(""), "error error warning note");
    assert_eq!(levels("--omit baselined"), "error note");
    assert_eq!(levels("--omit baselined,not-run"), "error");
    sandbox.run(&format!("{SCAN} --omit baselined")).says("--omit applies only to --format sarif");
}

#[test]
fn sarif_takes_no_placeholder_for_a_file() {
    for name in ["SourceFile", "PG", "", "r8-map-id-0a1b", "com.google.gms:base@@18.0.a"] {
        let sandbox = scanning::sandbox(&[user("Lx/Y$1;", name, 3), user("Lx/Z;", name, 3)]);
        assert_eq!(places(&sarif(&sandbox, SCAN_DEX)), ["app.dex:null"; 2], "{name}");
        sandbox.write("src/x/Y.java", "package x;\n\n\n\n");
        let run = sarif(&sandbox, &format!("{SCAN_DEX} --source-root ."));
        assert_eq!(places(&run), ["src/x/Y.java:1", "x/Z.class:1"], "{name}");
    }
}

#[test]
fn a_source_root_leads_to_the_files_of_the_module_and_variant() {
    let sandbox = scanning::sandbox(&[
        user("La/Flavoured;", "Flavoured.java", 2),
        user("La/Inlined;", "Inlined.kt", 4),
        user("La/Main;", "Main.java", 3),
        user("La/ToolsKt;", "ToolsKt.java", 2),
        user("Lb/Main;", "Main.java", 2),
        user("Lc/Main;", "Main.java", 9),
    ]);
    let app = "repo/android/app/build/outputs/apk/paid/release/app.dex";
    sandbox.write(app, sandbox.read("app.dex")).write("repo/.git", "");
    for (path, package) in [
        ("app/build.gradle.kts", ""),
        ("app/build/generated/c/Main.java", "c"),
        ("app/src/free/java/a/Flavoured.java", "a"),
        ("app/src/paidRelease/java/a/Flavoured.java", "a"),
        ("app/src/androidTest/java/b/Main.java", "b"),
        ("app/src/main/java/a/Main.java", "a"),
        ("app/src/main/kotlin/Inlined.kt", "a"),
        ("another/src/main/java/a/Main.java", "a"),
        ("my lib/src/main/java/b/Main.java", "b"),
        ("my lib/src/main/kotlin/build/Tools.kt", "a"),
    ] {
        let source = format!("\u{feff}// Licence\r\npackage {package}\r\nclass X");
        sandbox.write(&format!("repo/android/{path}"), source);
    }
    let scan = |root| format!("scan {app} --flags flags.csv --source-root {root}");
    let expected = [
        "android/app/src/paidRelease/java/a/Flavoured.java:2",
        "android/app/src/main/kotlin/Inlined.kt:1",
        "android/app/src/main/java/a/Main.java:3",
        "android/my%20lib/src/main/kotlin/build/Tools.kt:2",
        "android/my%20lib/src/main/java/b/Main.java:2",
        "c/Main.java:9",
    ];
    assert_eq!(places(&sarif(&sandbox, &scan("repo"))), expected);
    assert_eq!(places(&sarif(&sandbox, &scan("repo/android/app/src/main")))[2], expected[2]);
    sandbox.run(&format!("{} --format sarif", scan("nowhere"))).refused("nowhere");
}

#[test]
fn sarif_warns_if_the_apps_own_sources_are_not_below_the_root() {
    let sandbox = example_sandbox();
    let warnings =
        || sarif(&sandbox, &format!("{SCAN} --source-root ."))["invocations"][0].to_string();
    assert!(warnings().contains("such as com.example.notes.MainActivity"));
    sandbox.write("MainActivity.java", "package com.example.notes;");
    assert!(!warnings().contains("such as"));
}

#[test]
fn fingerprints_tell_uses_apart_and_survive_a_move() {
    let fingerprints = |line, options: &str| {
        let classes = [user("Lx/Y;", "Y.java", line), user("Lx/Y$1;", "Y.java", line + 1)];
        let sandbox = scanning::sandbox(&classes);
        sandbox.write("Y.java", "package x;\n\n\n");
        let run = sarif(&sandbox, &format!("{SCAN_DEX} {options}"));
        let hash = |it: &Value| it["partialFingerprints"]["primaryLocationLineHash"].clone();
        results(&run).map(hash).collect::<Vec<_>>()
    };
    let before = fingerprints(1, "");
    assert!(before[0].is_string() && before[1].is_string() && before[0] != before[1]);
    assert_eq!(fingerprints(50, ""), before);
    // These are for GitHub's upload action to fill in.
    assert_eq!(fingerprints(1, "--source-root ."), [Value::Null, Value::Null]);
}

const METADATA: &str = "signature,maxTargetSdk,publicAlternatives,trackingBug
|Landroid/app/Activity;->mToken:Ljava/lang/Object;|,|30|,||,|1|
|Landroid/content/Context;->getUserId()I|,||,|Ask {@link #getUser(int, long)}, \"nicely\".|,||
";

const ADVICE: &str = "Ask Context.getUser(int, long), \"nicely\".";

#[test]
fn every_format_shows_the_advice() {
    let sandbox = example_sandbox();
    let more = "publicAlternatives,signature\n|Do without.|,|Landroid/app/Activity;->mToken:Ljava/lang/Object;|";
    sandbox.write("metadata.csv", METADATA).write("more.csv", more);
    for format in ["text", "json", "jsonl", "sarif", "html"] {
        sandbox
            .run(&format!("{SCAN} --advice more.csv --advice metadata.csv --format {format}"))
            .exits(1)
            .prints("Ask Context.getUser(int, long), ")
            .prints("Do without.");
    }
}

#[test]
fn advice_is_read_however_it_was_saved() {
    let sandbox = example_sandbox();
    let spreadsheet = "Exported;;\r\n\"Signature\";\"Public alternatives\";\r\n;;\r\n\
        \"Landroid/content/Context;->getUserId()I\";\"Ask {@link #getUser(int, long)},\n\"\"nicely\"\".\";";
    let utf16 = format!("\u{feff}{METADATA}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let crlf = format!("\u{feff}{}", METADATA.trim_end().replace('\n', "\r\n"));
    for file in [utf16, crlf.into_bytes(), spreadsheet.into()] {
        let run = sandbox.write("m.csv", file).run(&format!("{SCAN} --advice m.csv --format json"));
        assert_eq!(run.exits(1).json()["findings"][1]["advice"], ADVICE);
    }
}

#[test]
fn a_file_without_usable_advice_is_named_with_the_cause() {
    let sandbox = example_sandbox();
    let scan = |file: &[u8]| sandbox.write("m.csv", file).run(&format!("{SCAN} --advice m.csv"));
    let with_row = |row: &str| scan(format!("{METADATA}\n{row}\n|La;->b:I|,||,||,||").as_bytes());
    scan(&sandbox.read("flags.csv")).refused("m.csv: no row names the columns");
    scan(b"signature,publicAlternatives\nLa;->b:I,caf\xe9").refused("m.csv:2: this is not UTF-8");
    with_row("|La;->a:I|,||,one, two,||,|3|").refused("m.csv:5: this row has 6 cells");
    with_row("|a.B#c|,||,|Use it|,||").refused("m.csv:5: `a.B#c` is not the signature");
    with_row("|La;->a:I|,||,|Open").refused("m.csv:5: ");
    for file in [&b""[..], b"signature,trackingBug\n|La;->b:I|,|1|"] {
        scan(file).exits(1).says("m.csv: no member has publicAlternatives");
    }
}

/// What the first release wrote for the example app.
const BASELINE_1: &str = r#"{
  "format": 1,
  "accepted": [
    {
      "signature": "Landroid/app/Activity;->mToken:Ljava/lang/Object;",
      "via": "reflection",
      "user": "com.example.notes.MainActivity",
      "denied": true
    },
    {
      "signature": "Landroid/app/ActivityThread;->currentActivityThread()Landroid/app/ActivityThread;",
      "via": "reflection",
      "user": "org.example.toolbox.Threads",
      "denied": false
    },
    {
      "signature": "Landroid/content/Context;->getUserId()I",
      "via": "linking",
      "user": "com.example.notes.MainActivity",
      "denied": true
    }
  ]
}
"#;

#[test]
fn a_released_baseline_is_read_and_written_as_it_was() {
    let sandbox = example_sandbox();
    sandbox.write("old.json", BASELINE_1);
    sandbox.run(&format!("{SCAN} --baseline old.json --fail-on warn")).success();
    sandbox.run(&format!("{SCAN} --write-baseline new.json")).success();
    assert_eq!(sandbox.read_text("new.json"), BASELINE_1);
}

#[test]
fn a_misspelt_route_in_a_baseline_is_refused() {
    let sandbox = example_sandbox();
    for (via, help) in [("Linkng", "did you mean `linking`?"), ("x", "linking, reflection, jni")] {
        sandbox.write("base.json", BASELINE_1.replace("linking", via));
        let cause = format!("getUserId()I has the unknown route `{via}`");
        sandbox.run(&format!("{SCAN} --baseline base.json")).refused(&cause).says(help);
    }
}

#[test]
fn every_format_says_if_missing_members_are_not_checked() {
    let sandbox = scanning::sandbox(&[user("La/A;", "A.java", 1)]);
    for format in ["text", "html"] {
        let run = sandbox.run(&format!("{SCAN_DEX} --format {format}"));
        run.prints("missing members are not checked");
    }
    assert_eq!(scanning::report(&sandbox, "app.dex")["missing_checked"], false);
    assert_eq!(sarif(&sandbox, SCAN_DEX)["properties"]["missing_checked"], false);
}
