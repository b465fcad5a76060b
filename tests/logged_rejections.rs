//! The `VerifyError`s in a log: how they are read, and how `explain --logcat` shows them.

mod support;

use dexveil::Silent;
use dexveil::verify::{Log, LoggedRejection};
use serde_json::json;
use support::Sandbox;

/// Each rejection as `place @address xcount: message`.
fn read(log: &str) -> Vec<String> {
    let describe = |it: &LoggedRejection| {
        let place = it.method.as_ref().map_or(it.class.to_string(), ToString::to_string);
        let address = it.address.map(|address| format!(" @{address:x}")).unwrap_or_default();
        format!("{place}{address} x{}: {}", it.count, it.message.as_deref().unwrap_or("-"))
    };
    Log::from_bytes(log.into(), &Silent).unwrap().rejections.iter().map(describe).collect()
}

const CRASH: &str = "FATAL EXCEPTION: main\n\
    java.lang.VerifyError: Verifier rejected class a.B: void a.B.<init>(int[], a.B$C) failed to \
    verify: void a.B.<init>(int[], a.B$C): [0x1A] 'this' is v0 (type=Conflict)\n \
    boolean a.B.n(): [0xFFFFFFFF] bad target at 0x3 (declaration of 'a.B' appears in \
    /data/app/x==/base.apk!classes2.dex)\n\
    \tat a.Main.main(Main.java:3)\n";

const IN_CRASH: [&str; 2] = [
    "La/B;-><init>([ILa/B$C;)V @1a x1: 'this' is v0 (type=Conflict)",
    "La/B;->n()Z x1: bad target at 0x3",
];

#[test]
fn every_format_of_logcat_gives_the_same() {
    for format in [
        "{}\n",
        "{}\r\r\n",
        "07-12 15:28:10.285  3403  3403 E AndroidRuntime: {}\n",
        "E/AndroidRuntime( 3403): {}\r\n",
        "E( 3403) {}  (AndroidRuntime)\n",
        "\x1b[38;5;196mE/AndroidRuntime: {}\x1b[0m\n",
        "2024-07-12 15:28:10.285  3403-3403  AndroidRuntime  a.test  E  {}\n",
    ] {
        let log: String = CRASH.lines().map(|line| format.replace("{}", line)).collect();
        assert_eq!(read(&log), IN_CRASH, "{format}");
    }
    let exported = json!({ "message": CRASH }).to_string();
    let exported =
        exported.replace('\'', "\\u0027").replace('<', "\\u003c").replace('=', "\\u003d");
    assert_eq!(read(&exported), IN_CRASH);

    let log = Log::from_bytes(exported.into(), &Silent).unwrap();
    assert_eq!(log.rejections[1].location.as_deref(), Some("/data/app/x==/base.apk!classes2.dex"));
}

#[test]
fn lines_of_another_process_are_no_part_of_an_exception() {
    for format in [
        "07-12 15:28:10.285  PID  PID E AndroidRuntime: {}\n",
        "07-12 15:28:10.285 E/AndroidRuntime( PID): {}\n",
        "E/TagPID: {}\n",
        "E( PID) {}  (AndroidRuntime)\n",
        "2024-07-12 15:28:10.285  PID-PID  AndroidRuntime  a.test  E  {}\n",
    ] {
        let line = |process, text| format.replace("PID", process).replace("{}", text);
        let mut log: Vec<_> = CRASH.lines().map(|text| line("3403", text)).collect();
        let others = ["scan done", "java.lang.VerifyError: a.C"];
        log.splice(2..2, others.map(|text| line("5120", text)));
        assert_eq!(read(&log.concat()), [IN_CRASH[0], IN_CRASH[1], "La/C; x1: -"], "{format}");
    }
}

#[test]
fn wrapped_lines_are_joined() {
    let one_line = CRASH.lines().skip(1).take(2).collect::<String>();
    let rest = one_line.strip_prefix("java.lang.VerifyError: ").unwrap();
    assert_eq!(read(&format!("java.lang.VerifyError:\n{}", rest.replace(' ', "\n"))), IN_CRASH);
    for width in 40..one_line.len() / 2 {
        let lines = one_line.as_bytes().chunks(width).map(|line| str::from_utf8(line).unwrap());
        assert_eq!(read(&lines.collect::<Vec<_>>().join("\n")), IN_CRASH, "{width}");
    }
}

#[test]
fn a_line_that_android_cut_within_a_word_is_joined() {
    let method = format!("void a.B.m({})", ["java.lang.String"; 150].join(", "));
    let message = format!(
        "java.lang.VerifyError: Verifier rejected class a.B: {method} failed to verify: {method}: \
         [0x2] bad (declaration of 'a.B' appears in /a.apk)"
    );
    let (first, second) = message.split_at(4020);
    let log = format!("10:00:00.199 E Runtime: {first}\n10:00:00.200 E Runtime: {second}\n");
    assert_eq!(read(&log), [format!("La/B;->m({})V @2 x1: bad", "Ljava/lang/String;".repeat(150))]);
}

#[test]
fn only_the_fatal_failure_counts_and_repetitions_are_counted() {
    let log = "W dex2oat: Verification error in void a.B.m()\n\
        W dex2oat: void a.B.m(): [0x0] harmless\n\
        I other: Verification error in payment (code 3)\n\
        W dex2oat: void a.B.m() failed to verify: void a.B.m(): [0x4] fatal\n\
        W dex2oat: Verification error in void a.B.n()\n\
        W dex2oat: void a.B.n(): [0xFFFFFFFF] early\n\
        E dex2oat: Verification failed on class a.B in /a.apk because: Verifier rejected class \
        a.B: void a.B.m() failed to verify: void a.B.m(): [0x4] fatal\n\
        E dex2oat:  void a.B.n(): [0xFFFFFFFF] early\n\
        I dex2oat: Soft verification failures in void a.B.o()\n\
        I dex2oat: void a.B.o(): [0x0] harmless\n\
        E dex2oat: Verifier rejected class a.B due to bad method void a.B.m()\n\
        W dex2oat: Verification error in void a.C.m()\n";
    assert_eq!(
        read(log),
        ["La/B;->m()V @4 x2: fatal", "La/B;->n()V x2: early", "La/C;->m()V x1: -"]
    );
}

#[test]
fn a_class_can_fall_as_a_whole() {
    let log = "W app: Rejecting class a.C that attempts to sub-type erroneous class a.B in /a.apk\n\
        E app: java.lang.VerifyError: Rejecting class a.C that attempts to sub-type erroneous \
        class a.B (declaration of 'a.C' appears in /a.apk)\n\
        E app: Caused by: java.lang.VerifyError: Superclass a.F of a.D is declared final \
        (declaration of 'a.D' appears in /a.apk)\n\
        E app: java.lang.VerifyError: Verifier rejected class a.E: class is abstract and final.\n";
    assert_eq!(
        read(log),
        [
            "La/C; x2: attempts to sub-type erroneous class a.B",
            "La/D; x1: Superclass a.F of a.D is declared final",
            "La/E; x1: class is abstract and final.",
        ]
    );
}

#[test]
fn a_log_that_is_cut_anywhere_names_nothing_else() {
    let start = CRASH.find("a.B: ").unwrap() + "a.B".len();
    for end in start..CRASH.len() {
        let found = read(&CRASH[..end]);
        assert!(!found.is_empty() && found.iter().all(|it| it.starts_with("La/B;")), "{found:?}");
    }
    let run = Sandbox::new().pipe("explain --logcat -", "\njava.lang.VerifyError: Verifier\n");
    run.success().says("line 2: skipped 1 line with a VerifyError");
}

#[test]
fn a_name_in_a_legacy_code_page_is_warned_of() {
    let run = Sandbox::new().pipe("explain --logcat -", b"Verifier rejected class a.Caf\xe9: x");
    run.success().says("line 1: the text is not UTF-8");
}

const BROKEN: &str = ".class public La/B;\n.super Ljava/lang/Object;\n\
    .method static m(Ljava/lang/String;)Z\n.registers 3\n\
    const/16 v0, 1\nreturn-object p0\n.end method\n\
    .method static fine()V\n.registers 0\nreturn-void\n.end method";

fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.dex("a.dex", &[BROKEN, ".class public La/C;\n.super La/B;"]);
    sandbox
}

fn failure(method: &str, address: &str) -> String {
    format!(
        "W art: {method} failed to verify: {method}: [0x{address}] return-object not expected\n"
    )
}

const METHOD: &str = "boolean a.B.m(java.lang.String)";

#[test]
fn an_error_is_shown_at_its_instruction() {
    let run = sandbox().pipe("explain --logcat - --code a.dex", failure(METHOD, "2").repeat(2));
    run.success().says("1 distinct VerifyError in the log\n").prints("\n  help:      ").prints(
        "VerifyError in La/B;->m(Ljava/lang/String;)Z at 0x2
  seen:      2 times
  Android:   return-object not expected
  file:      a.dex
  code:        0x0  const/16 v0, 0x1
             > 0x2  return-object p0
  registers: v0: constant
             p0 (v2): java.lang.String
  problem:   ",
    );
}

#[test]
fn code_that_does_not_fit_the_log_is_said_to() {
    let sandbox = sandbox();
    for (method, address, agreement, words) in [
        (METHOD, "FFFFFFFF", "rejected", "> 0x2  return-object p0"),
        (METHOD, "0", "rejected-elsewhere", "at 0x2: return-object p0"),
        (METHOD, "1", "no-instruction", "no instruction starts at that address"),
        ("void a.B.fine()", "0", "passes", "only with --platform"),
        ("void a.B.gone()", "0", "no-method", "another build"),
        ("void a.Gone.m()", "0", "no-class", "not in the code"),
    ] {
        sandbox.write("log", failure(method, address));
        sandbox.run("explain --logcat log --code a.dex").success().prints(words);
        let json = sandbox.run("explain --logcat log --code a.dex --format json").success().json();
        assert_eq!(json["rejections"][0]["code"]["agreement"], agreement);
    }
}

#[test]
fn a_class_that_fell_leads_to_the_method_at_fault() {
    let log = "Rejecting class a.C that attempts to sub-type erroneous class a.B";
    let run = sandbox().pipe("explain --logcat - --code a.dex", log);
    run.success().prints("in La/B;->m(Ljava/lang/String;)Z\n").prints("at 0x2: return-object p0");
}

#[test]
fn of_two_builds_the_one_that_fits_is_taken() {
    let sandbox = sandbox();
    sandbox.dex("mended.dex", &[&BROKEN.replace("return-object p0", "return v0")]);
    let run =
        sandbox.pipe("explain --logcat - --code mended.dex --code a.dex", failure(METHOD, "2"));
    run.success().prints("file:      a.dex");
}

#[test]
fn json_has_the_accesses_and_the_rejections() {
    let log =
        failure(METHOD, "2") + "W app: Accessing hidden field La;->f:I (blocked, JNI, denied)";
    let json =
        sandbox().pipe("explain --logcat - --code a.dex --format json", log).success().json();
    assert_eq!(json["members"][0]["signature"], "La;->f:I");
    let (logged, code) = (&json["rejections"][0], &json["rejections"][0]["code"]);
    assert_eq!(logged["method"], "La/B;->m(Ljava/lang/String;)Z");
    assert_eq!([&logged["address"], &code["address"], &code["problems"][0]["address"]], [2; 3]);
    assert_eq!(code["instructions"][1], json!({ "address": 2, "text": "return-object p0" }));
    assert_eq!(
        code["registers"][1],
        json!({ "name": "p0", "number": 2, "type": "java.lang.String" })
    );
}

#[test]
fn without_code_the_errors_are_listed_with_advice() {
    let log = failure(METHOD, "2").replace("not expected", "\x07");
    let run = Sandbox::new().pipe("explain --logcat -", log);
    run.success().prints("Android:   return-object \\u0007\n").says("add --code");
}

#[test]
fn a_request_that_cannot_work_is_refused() {
    let sandbox = sandbox();
    sandbox.write("log", failure(METHOD, "2"));
    sandbox.run("explain --logcat - --code -").refused("cannot both come from standard input");
    sandbox.run("explain --logcat log --code none.apk").refused("none.apk");
    sandbox.run("explain --logcat log --platform a.dex").refused("--code");
    sandbox.run("explain mH --code a.dex").refused("--code");
}

#[test]
fn another_program_s_rejection_is_not_one() {
    let log = "I PackageManager: Rejecting class path entry foo\n\
        I app: Rejecting class a.B because it is not allowed\n\
        E art: Rejecting class a.C because it failed compile-time verification\n\
        E app: java.lang.VerifyError: Rejecting class a.D\n";
    assert_eq!(read(log), ["La/C; x1: it failed compile-time verification", "La/D; x1: -"]);
}

#[test]
fn the_name_of_a_class_is_enough_for_a_diagnosis() {
    for name in ["a.B", "a/B"] {
        let log = format!("E app: java.lang.VerifyError: {name}\n");
        assert_eq!(read(&log), ["La/B; x1: -"]);
        let run = sandbox().pipe("explain --logcat - --code a.dex", log);
        run.success().prints("at 0x2: return-object p0");
    }
}

#[test]
fn the_manual_s_example_is_true() {
    let page = include_str!("../docs/runtime.md").replace('\r', "");
    let example = page.split_once("```text\n").unwrap().1.split_once("```").unwrap().0;
    let sandbox = Sandbox::new();
    let class = BROKEN.replace(".registers 3", ".registers 2").replace("const/16", "const/4");
    sandbox.dex("a.dex", &[&class]);
    let log = failure(METHOD, "1")
        .replace('\n', " (declaration of 'a.B' appears in /data/app/base.apk)\n");
    assert_eq!(sandbox.pipe("explain --logcat - --code a.dex", log).success().stdout, example);
}
