//! `dexveil scan`: the formats of its report.

mod scanning;
mod support;

use serde_json::{Value, json};
use support::{Run, Sandbox, example};

const SCAN: &str = "scan app.apk --flags flags.csv --platform sdk.jar";

fn example_sandbox() -> Sandbox {
    let sandbox = support::platform::sandbox();
    sandbox.write("app.apk", std::fs::read(example("app.apk")).unwrap());
    sandbox
}

#[test]
fn text_has_what_breaks_first_and_is_grouped_by_library() {
    let report = example_sandbox().run(SCAN).exits(1).stdout;
    let expected = "
Breaks
  com.example.notes (the app's own code)
    Landroid/app/Activity;->mToken:Ljava/lang/Object;
      deny: max-target-r, by reflection, certain; works up to target SDK 30
      at com.example.notes.MainActivity.windowToken(MainActivity.java:23)
         through org.example.toolbox.Reflect.read(Reflect.java:9)
    Landroid/content/Context;->getUserId()I
      deny: blocked, by linking, certain
      at com.example.notes.MainActivity.currentUser(MainActivity.java:18)

Works, but is not in the SDK
  org.example.toolbox
    Landroid/app/ActivityThread;->currentActivityThread()Landroid/app/ActivityThread;
      warn: unsupported, by reflection, certain
      at org.example.toolbox.Threads.current(Threads.java:16) [caught]

Does not run on Android 16
  org.example.toolbox
    Landroid/app/ActivityThread;->sCurrentActivityThread:Landroid/app/ActivityThread;
      deny: max-target-o, by reflection, certain; works up to target SDK 27
      at org.example.toolbox.Threads.current(Threads.java:14) [guarded] [caught]
         through org.example.toolbox.Reflect.read(Reflect.java:9)

4 findings: 2 denied, 1 allowed, 1 not run
";
    assert_eq!(report.splitn(3, '\n').last().unwrap(), expected);
}

#[test]
fn the_apps_own_code_comes_before_its_libraries() {
    let sandbox = example_sandbox();
    sandbox.write("flags.csv", sandbox.read_text("flags.csv").replace("unsupported", "blocked"));
    let report = sandbox.run(SCAN).exits(1).stdout;
    let libraries: Vec<_> =
        report.lines().filter(|line| line.starts_with("  c") || line.starts_with("  o")).collect();
    assert_eq!(
        libraries[..2],
        ["  com.example.notes (the app's own code)", "  org.example.toolbox"]
    );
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
    sandbox.run(&format!("{SCAN} --color always")).prints("\x1b[1;31mBreaks\x1b[0m");
    assert!(!sandbox.run(&format!("{SCAN} --color always --format json")).stdout.contains('\x1b'));
}
