//! The reference folder's small apps that a scan once got wrong.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result, ensure};
use serde_json::Value;

use crate::conformance::Tally;
use crate::rig::Rig;
use crate::shell::{Run as _, command, files_below};

/// Each folder of `cases/scan`, the exit status, and the report as [`digest`] gives it.
#[rustfmt::skip]
const CASES: [(&str, i32, &str); 15] = [
    ("array-filled-elsewhere", 1, "deny mA in Main.run"),
    ("caught-superclass-loop", 1, "deny mToken in A.f"),
    ("decoy-attribute", 1, "deny mToken in MainActivity.windowToken; warn currentActivityThread in Threads.current caught; \
                            deny sCurrentActivityThread in Threads.current guarded caught; target 34"),
    ("guard-by-class-order", 0, "deny secret in A.run guarded; deny secret in B.run guarded"),
    ("guard-target-sdk", 0, "deny mToken in A.f guarded"),
    ("interface-rule", 0, "allow close in M.f"),
    ("jni-getobjectclass", 0, "deny value in libn.so possible"),
    ("jni-strings-fail-gate", 0, ""),
    ("members-in-a-map", 1, "deny mToken in A.f"),
    ("r8-min-sdk-26", 1, "deny mToken in Util.field; deny mSystemThread in Prober.probe"),
    ("removed-member", 1, "missing createDisplay in A.f; missing getInternalDisplayToken in A.f"),
    ("service-cast-to-iinterface", 1, "deny reloadAudioSettings in A.f likely; warn asInterface in A.f likely"),
    ("static-findclass", 1, "deny mA in Main.run"),
    ("superclass-clinit", 1, "deny secret in Base.<clinit>"),
    ("system-app", 1, "deny mToken in A.f; system-app"),
];

/// Each log, and what `explain --logcat` must say on either stream.
const LOGS: [(&str, &[&str]); 2] = [
    ("strict-mode.txt", &["->mToken:", "com.example.A.f", "deny"]),
    ("cut-short.txt", &["stopped logging", "->accessFlags:I"]),
];

pub(super) fn run(rig: &Rig, tally: &mut Tally) -> Result<()> {
    let Some(reference) = tally.reference(rig, "scanning: the hard cases") else { return Ok(()) };
    let cases = reference.join("cases/scan");
    let count = fs::read_dir(&cases)?.count();
    ensure!(count == CASES.len() + 1, "{} has {count} folders", cases.display());
    for (name, status, expected) in CASES {
        tally.check(format_args!("case {name}"), || {
            let (actual_status, actual) = scan(rig, &cases.join(name), name == "decoy-attribute")?;
            ensure!(
                (actual_status, &*actual) == (Some(status), expected),
                "{actual_status:?}: {actual}"
            );
            Ok(())
        });
    }
    for (name, expected) in LOGS {
        tally.check(format_args!("log {name}"), || {
            let mut explain =
                command!(rig.dexveil, "explain", "--logcat", name, "--flags", "flags.csv");
            explain.args(["--android", "15", "--target-sdk", "35"]);
            let output = explain.current_dir(cases.join("logs")).output()?;
            let text = String::from_utf8([output.stdout, output.stderr].concat())?;
            ensure!(expected.iter().all(|it| text.contains(it)), "{text}");
            Ok(())
        });
    }
    Ok(())
}

fn scan(rig: &Rig, case: &Path, tests_manifest: bool) -> Result<(Option<i32>, String)> {
    let scratch = rig.scratch()?;
    let mut scan = command!(rig.dexveil, "scan", build(rig, case, scratch.path())?);
    scan.args(["--android", "15", "--format", "json"]).current_dir(case);
    let has_list = case.join("flags.csv").exists();
    let platform = if has_list { "--platform" } else { "--flags" };
    for (option, file) in
        [("--flags", "flags.csv"), (platform, "platform.dex"), ("--mapping", "mapping.txt")]
    {
        if case.join(file).exists() {
            scan.args([option, file]);
        }
    }
    if !tests_manifest {
        scan.args(["--target-sdk", "35"]);
    }
    let output = scan.output()?;
    let report: Value = serde_json::from_slice(&output.stdout).context("there is no report")?;
    let target = tests_manifest.then(|| format!("target {}", report["target_sdk"]));
    Ok((output.status.code(), digest(&report).chain(target).collect::<Vec<_>>().join("; ")))
}

/// The case's own app, or one of its smali and C.
fn build(rig: &Rig, case: &Path, scratch: &Path) -> Result<PathBuf> {
    let given = ["app.apk", "app.dex", "classes.dex"].map(|name| case.join(name));
    if let Some(app) = given.into_iter().find(|path| path.exists()) {
        return Ok(app);
    }
    let smali =
        files_below(case)?.into_iter().filter(|it| it.extension().is_some_and(|it| it == "smali"));
    let app = scratch.join("app.jar");
    command!(rig.dexveil, "assemble", "-o", app).args(smali).current_dir(case).run()?;
    if case.join("n.c").exists() {
        fs::create_dir_all(scratch.join("lib/x86_64"))?;
        let mut gcc = command!("gcc", "-O2", "-shared", "-fPIC", case.join("n.c"));
        gcc.args(["-o", "lib/x86_64/libn.so"]).current_dir(scratch).run()?;
        command!("zip", "-qr", app, "lib").current_dir(scratch).run()?;
    }
    Ok(app)
}

/// A few words for each use, and the note on a system app.
fn digest(report: &Value) -> impl Iterator<Item = String> {
    let list = |name| report[name].as_array().into_iter().flatten();
    let uses = list("findings").chain(list("missing")).flat_map(|member| {
        member["uses"].as_array().into_iter().flatten().map(move |one| describe(member, one))
    });
    uses.chain(
        list("notes").filter(|it| it["code"] == "system-app").map(|_| "system-app".to_owned()),
    )
}

fn describe(member: &Value, one: &Value) -> String {
    let place = |place: &Value| match (place["class"].as_str(), place["method"].as_str()) {
        (Some(class), Some(method)) => {
            format!("{}.{method}", class.rsplit('.').next().unwrap_or(class))
        }
        _ => place["library"].as_str().unwrap_or_default().to_owned(),
    };
    let name =
        member["signature"].as_str().and_then(|it| it.split_once("->")?.1.split(['(', ':']).next());
    let verdict = member["verdict"].as_str().unwrap_or("missing");
    let mut words = vec![format!("{verdict} {} in {}", name.unwrap_or_default(), place(one))];
    words.extend(
        ["guarded", "caught"].into_iter().filter(|mark| one[mark] == true).map(str::to_owned),
    );
    words.extend(one["confidence"].as_str().filter(|&it| it != "certain").map(str::to_owned));
    words.join(" ")
}
