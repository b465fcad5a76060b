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
