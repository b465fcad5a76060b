//! `explain`, of members and of logs.

mod support;

use serde_json::json;
use support::{Sandbox, platform};

#[test]
fn every_option_reaches_the_verdict() {
    let sandbox = platform::sandbox();
    for (options, verdict) in [
        ("ActivityThread#mH", "warn"),
        ("android.app.Activity#finish()", "allow"),
        ("android.app.Activity.mToken --android 12 --target-sdk 30", "warn"),
        ("android.app.Activity.mToken --android 12", "deny"),
        ("android.app.Activity.mToken --android 11 --target-sdk 34", "warn"),
        ("ActivityThread#mSystemThread --android 9 --target-sdk 27", "warn-and-toast"),
        ("ActivityThread#mSystemThread --android 9 --target-sdk 27 --policy 2", "deny"),
        ("Context#getUserId --policy just-warn", "warn"),
        ("Context#getUserId --policy 0", "allow"),
        ("Context#getUserId --exempt Lx,Landroid/content/", "allow"),
        ("Context#getUserId --test-api-access", "warn"),
        ("Context#getUserId --caller platform", "allow"),
        (
            "Object#shadow$_klass_ --android 12 --caller platform --core-platform-policy enabled",
            "deny",
        ),
    ] {
        let json = sandbox
            .run(&format!("explain --flags flags.csv --format json {options}"))
            .success()
            .json();
        assert!(
            json["members"]
                .as_array()
                .unwrap()
                .iter()
                .map(|member| &member["verdict"])
                .eq([verdict]),
            "{options}: {json}"
        );
    }
    sandbox.run("explain --flags flags.csv Context --policy 3").refused("only Android 9");
}

#[test]
fn the_answer_has_the_list_the_limit_the_effect_and_the_log_line() {
    let run = platform::sandbox().run("explain Landroid/app/Activity;->finish(I --flags flags.csv --android 11 --via jni --format json");
    assert_eq!(
        run.success().json()["members"],
        json!([{
            "signature": "Landroid/app/Activity;->finish(I)V",
            "list": "max-target-p",
            "domains": [],
            "tags": [],
            "verdict": "deny",
            "reason": "the app targets an SDK above 28",
            "highest_target_sdk": 28,
            "effect": "NULL, with NoSuchMethodError pending",
            "log_line": "Accessing hidden method Landroid/app/Activity;->finish(I)V (greylist-max-p, JNI, denied)",
        }])
    );
}

#[test]
fn the_marks_of_a_jar_give_the_release() {
    let sandbox = platform::sandbox();
    sandbox.run("hide platform.jar --android 9 --flags flags.csv -o 9.jar").success();
    sandbox
        .run("explain ActivityThread#mH --flags 9.jar")
        .success()
        .prints("Android 9,")
        .prints("(light greylist, reflection)");
}

#[test]
fn a_miss_is_a_negative_answer_with_suggestions() {
    platform::sandbox()
        .run("explain android.app.ActivityThred#mh --flags flags.csv")
        .exits(1)
        .says("Landroid/app/ActivityThread;->mH:");
}

const LOG: &str = "--------- beginning of main\r\n\
    01-02 03:04:05.678  100  100 W example: Accessing hidden field La/B;->f:I (dark greylist, JNI)\r\n\
    W/example( 100): Accessing hidden field La/B;->f:I (dark greylist, JNI)\n\
    \x1b[33m2024-01-02 03:04:05.678 100-100 example com.example W  Accessing hidden method La/B;->m()V (greylist,test-api, reflection, allowed)\x1b[0m\n\
    \"message\": \"Accessing hidden method La/B;-\\u003em()V (unsupported,test-api, reflection, allowed)\"\n\
    E example: hiddenapi: Accessing hidden method La/C;-><init>()V (runtime_flags=0, domain=platform, api=blocked) from /data/app/x y/base.apk (domain=app) using linking: denied\n\
    I example: Accessing hidden treasure\n";

#[test]
fn all_three_forms_are_counted_in_any_log() {
    let sandbox = Sandbox::new();
    let utf16: Vec<u8> =
        format!("\u{feff}{LOG}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for log in [LOG.as_bytes(), &utf16] {
        let json =
            sandbox.pipe("explain --logcat - --target-sdk 28 --format json", log).success().json();
        let cells = |member: &serde_json::Value| {
            ["signature", "list", "count", "caller", "breaks"].map(|key| member[key].clone())
        };
        assert_eq!(
            json!(json["members"].as_array().unwrap().iter().map(cells).collect::<Vec<_>>()),
            json!([
                ["La/B;->f:I", "max-target-o", 2, null, true],
                ["La/C;-><init>()V", "blocked", 1, "/data/app/x y/base.apk", true],
                ["La/B;->m()V", "unsupported", 2, null, false],
            ])
        );
    }
    sandbox
        .pipe("explain --logcat - --target-sdk 27", LOG)
        .success()
        .prints("keeps working at target SDK 27");
}

#[test]
fn a_line_that_cannot_be_read_is_warned_of() {
    let log =
        "Accessing hidden field La;->f:I\u{a0}(blacklist,\u{a0}JNI)\nAccessing hidden field La;->g";
    let run = Sandbox::new().pipe("explain --logcat -", log);
    run.success().prints("La;->f:I\n").says("line 2: skipped 1 line");
}

#[test]
fn a_caller_cannot_drive_the_terminal() {
    let log = LOG.replace("x y", "\x1b[2J");
    assert!(
        !Sandbox::new()
            .pipe("explain --logcat -", log)
            .success()
            .prints("\\u001b[2J")
            .stdout
            .contains('\x1b')
    );
}

#[test]
fn a_log_that_the_runtime_cut_short_says_so() {
    let log = "W app: Accessing hidden field La;->f:I (blocked, linking, denied)\n\
               W app: Reached maximum number of hidden api access warnings.\n";
    Sandbox::new().pipe("explain --logcat -", log).success().says("line 2: the runtime stopped");
}

const FLAGS: &str = "\
Landroid/app/Activity;->finish()V,sdk
Landroid/app/Activity;->mToken:Landroid/os/IBinder;,blocked
Landroid/app/Activity;->run(I[Ljava/lang/String;Ljava/util/List;)Z,max-target-p
Landroid/app/Service;->mToken:Landroid/os/IBinder;,unsupported
Landroid/content/Context;->getUserId()I,blocked
Landroid/view/View;->mLeft:I,blocked
";

/// These fields of each member in a log, which is judged by [`FLAGS`] for target SDK 35.
fn explained<const N: usize>(log: &str, fields: [&str; N]) -> Vec<String> {
    let sandbox = Sandbox::new();
    let command = "explain --logcat - --flags flags.csv --target-sdk 35 --format json";
    let json = sandbox.write("flags.csv", FLAGS).pipe(command, log).success().json();
    let cells = |member: &serde_json::Value| {
        fields.map(|key| member[key].to_string().replace('"', "")).join(" ")
    };
    json["members"].as_array().unwrap().iter().map(cells).collect()
}

const VIOLATION: [&str; 6] = [
    "StrictMode policy violation: android.os.strictmode.NonSdkApiUsedViolation: Landroid/view/View;->mLeft:I",
    "\tat android.os.StrictMode.lambda$static$1(StrictMode.java:416)",
    "\tat android.os.-$$Lambda$StrictMode$lu9.accept(Unknown Source:2)",
    "\tat java.lang.Class.getDeclaredField(Native Method)",
    "\tat com.example.A.f(A.java:7)",
    "\tat com.example.A.main(A.java:3)",
];

#[test]
fn a_violation_gives_its_member_caller_and_verdict_in_any_form() {
    let other = "01-02 03:04:05.678  200  200 W System.err: \tat other.B.g(B.java:1)\n";
    for log in [
        VIOLATION.join("\n"),
        VIOLATION.join("\r\n\r\n"),
        VIOLATION.join(" "),
        VIOLATION.join("\n").replace(": Landroid", ":\nLandroid"),
        json!({"message": VIOLATION.join("\n")}).to_string().replace('>', "\\u003e"),
        VIOLATION
            .map(|it| format!("01-02 03:04:05.678  100  100 D StrictMode: {it}\n"))
            .join(other),
    ] {
        assert_eq!(
            explained(&log, ["signature", "via", "caller", "verdict"]),
            ["Landroid/view/View;->mLeft:I reflection com.example.A.f(A.java:7) deny"],
            "{log}"
        );
    }
    let log = |top| format!("{}\n{}\n\tat com.example.A.f({top})", VIOLATION[0], VIOLATION[1]);
    assert_eq!(explained(&log("Native Method"), ["via"]), ["jni"]);
    assert_eq!(explained(&log("A.java:1"), ["via"]), ["linking"]);
    assert_eq!(explained(VIOLATION[0], ["via", "verdict"]), ["null deny"]);
}

#[test]
fn without_a_list_a_violation_has_no_verdict_and_says_so() {
    let run = Sandbox::new().pipe("explain --logcat - --target-sdk 35", VIOLATION.join("\n"));
    let run = run.success().prints("list:     unknown").prints("A.java:7").says("flags fetch");
    assert!(!run.stdout.contains("works") && !run.stdout.contains("verdict"));
    let cut = VIOLATION[0].trim_end_matches(":I");
    Sandbox::new().pipe("explain --logcat -", cut).success().says("line 1: skipped 1 line");
}

#[test]
fn each_exception_of_a_denial_leads_to_its_member() {
    for (message, expected) in [
        (
            "FieldException: No field mToken in class Landroid/app/Activity; (declaration of",
            "Activity;->mToken:Landroid/os/IBinder; reflection null",
        ),
        ("FieldException: mLeft", "View;->mLeft:I reflection mLeft"),
        (
            "MethodException: android.app.Activity.run [int, class [Ljava.lang.String;, interface java.util.List]",
            "List;)Z reflection null",
        ),
        ("MethodException: getUserId []", "Context;->getUserId()I reflection getUserId()"),
        (
            "MethodError: No virtual method getUserId()I in class La/Main; or its super classes",
            "Context;->getUserId()I linking La/Main;->getUserId()I",
        ),
        (
            "FieldError: No instance field mLeft of type I in class Landroid/view/View; or its",
            "mLeft:I linking null",
        ),
        (
            "FieldError: No field mLeft of type I in class Landroid/view/View; or its",
            "mLeft:I linking null",
        ),
        (
            "MethodError: no non-static method \"Landroid/content/Context;.getUserId()I\"",
            "getUserId()I jni null",
        ),
        (
            r#"FieldError: no \"I\" field \"mLeft\" in class \"Landroid/view/View;\" or"#,
            "mLeft:I jni null",
        ),
    ] {
        let log = format!("W/System.err: java.lang.NoSuch{message}");
        let members = explained(&log, ["verdict", "signature", "via", "guessed_from"]);
        let [member] = &members[..] else { panic!("{message}: {members:?}") };
        assert!(member.starts_with("deny ") && member.ends_with(expected), "{message}: {member}");
    }
}

#[test]
fn exceptions_with_other_causes_are_counted_or_left_without_a_verdict() {
    let log = "java.lang.NoSuchMethodException: com.example.A.<init> []\n\
               java.lang.NoSuchFieldException: mToken\n\
               java.lang.NoSuchMethodException: android.app.Activity.finish []\n\
               java.lang.NoSuchFieldException: No field mLeft in class Landroid/app/Activity;\n";
    assert_eq!(explained(log, ["signature", "verdict"]), ["Landroid/app/Activity;->mLeft null"]);
    let sandbox = Sandbox::new();
    let run = sandbox.write("flags.csv", FLAGS).pipe("explain --logcat - --flags flags.csv", log);
    run.says("left out 3 distinct exceptions").says("the flags lack some members");
}

#[test]
fn an_exception_that_no_denial_explains_is_not_called_harmless() {
    let explain = |class: &str| {
        let log = format!("java.lang.NoSuchFieldException: No field mToken in class L{class};");
        let line = "explain --logcat - --flags flags.csv --target-sdk 35";
        Sandbox::new().write("flags.csv", FLAGS).pipe(line, log).success()
    };
    explain("android/app/Service").prints("keeps working").prints("it threw all the same");
    assert!(!explain("android/app/Activity").prints("breaks").stdout.contains("note:"));
    explain("com/android/volley/Request").says("left out 1 distinct exception");
}

#[test]
fn one_access_that_is_logged_in_three_ways_is_one_entry_with_the_devices_list() {
    let log = format!(
        "Accessing hidden field Landroid/view/View;->mLeft:I (max-target-p, reflection, denied)\n{}\n\
         java.lang.RuntimeException: java.lang.NoSuchFieldException: mLeft\n\tat a.B.rethrow(B.java:1)",
        VIOLATION.join("\n")
    );
    assert_eq!(
        explained(&log, ["list", "count", "caller", "logged_as"]),
        ["max-target-p 1 com.example.A.f(A.java:7) [access,strict-mode,NoSuchFieldException]"]
    );
}

#[test]
fn a_violation_of_the_core_platform_is_shown_in_both_forms() {
    let log = "W app: Core platform API violation: Ljava/a/B;->f:I from Lc/D; using reflection\n\
               E app: hiddenapi: Core platform API violation: Ljava/a/B;->g:I (runtime_flags=0, \
               domain=core-platform, api=blocked) from /system/e.jar (domain=platform) using JNI";
    assert_eq!(
        explained(log, ["signature", "list", "via", "caller", "verdict", "logged_as"]),
        [
            "Ljava/a/B;->f:I null reflection Lc/D; null [core-platform]",
            "Ljava/a/B;->g:I blocked jni /system/e.jar null [core-platform]",
        ]
    );
}
