//! `scan` and `veridex` on real apps, against what veridex prints and what `aapt` reads.

mod account;
mod cases;
mod reports;

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Context as _, Result, ensure};
use serde_json::Value;

use super::Tally;
use crate::corpus::App;
use crate::rig::Rig;
use crate::shell::{self, Run as _, command, read, repository};

/// Where veridex, which ignores parameter types, names a hidden overload of the method that the
/// code looks up: the member in its report, and the rest of the signature that the code really asks
/// for.
const MISTAKES: [(&str, &str); 3] = [
    (
        "Landroid/location/LocationManager;->requestLocationUpdates",
        "(Landroid/location/LocationRequest;Landroid/location/LocationListener;Landroid/os/Looper;)V",
    ),
    ("Landroid/os/storage/StorageManager;->getVolumeList", "()[Landroid/os/storage/StorageVolume;"),
    ("Ljava/nio/charset/CharsetEncoder;->canEncode", "(C)Z"),
];

pub(super) fn run(rig: &Rig, tally: &mut Tally) -> Result<()> {
    shell::install(&["aapt", "chromium", "gcc", "python3-jsonschema", "zip"])?;
    let group =
        "scanning: the comparison with veridex; the other scans used the examples' short list";
    if let Some(reference) = tally.reference(rig, group) {
        for app in &rig.apps {
            let name = &app.name;
            let expected = read(&reference.join(format!("expected/veridex/{name}.txt")))?;
            let expected = parse_veridex(&String::from_utf8(expected)?);
            ensure!(!expected.is_empty(), "veridex has no findings for {name}");
            tally.check(format_args!("{name}: scan finds what veridex finds"), || {
                finds_all(rig, app, &expected)
            });
            tally.check(format_args!("{name}: the drop-in prints what veridex prints"), || {
                prints_all(rig, app, &expected)
            });
        }
    }
    for app in &rig.apps {
        let name = &app.name;
        tally.check(format_args!("{name}: any number of threads gives one report"), || {
            let run =
                |jobs| scan(rig, &app.path, "json").args(["--unresolved", "--jobs", jobs]).run();
            shell::ensure_same_text(&run("1")?, &run("7")?)
        });
        tally.check(format_args!("{name}: every look-up is accounted for"), || {
            account::check(rig, app)
        });
        if name.ends_with(".apk") {
            tally.check(format_args!("{name}: the manifest reads as in aapt"), || {
                reads_manifest(rig, app)
            });
        }
    }
    tally.check("a bundle's manifest, as aapt2 writes it", || reads_bundle(rig));
    tally.check("JNI in a compiled library", || finds_jni(rig));
    cases::run(rig, tally)?;
    reports::run(rig, tally)
}

fn scan(rig: &Rig, app: &Path, format: &str) -> Command {
    command!(
        rig.dexveil,
        "scan",
        app,
        "--flags",
        rig.platform_flags(),
        "--format",
        format,
        "--fail-on",
        "never"
    )
}

fn json(command: &mut Command) -> Result<Value> {
    Ok(serde_json::from_slice(&command.run()?)?)
}

fn findings(report: &Value) -> impl Iterator<Item = &Value> {
    report["findings"].as_array().into_iter().flatten()
}

/// Each route and member of a report by veridex, with its list and the lines of its uses.
type Veridex = BTreeMap<(String, String), (String, Vec<String>)>;

fn parse_veridex(text: &str) -> Veridex {
    let finding = |block: &str| {
        let mut lines = block.lines();
        let [_, route, list, member, ..] = lines.next()?.split(' ').collect::<Vec<_>>()[..] else {
            return None;
        };
        Some((
            (route.to_lowercase(), member.to_owned()),
            (list.to_owned(), lines.map(str::to_owned).collect()),
        ))
    };
    text.split("\n\n").filter(|block| block.starts_with('#')).filter_map(finding).collect()
}

fn real_overload(member: &str) -> Option<String> {
    MISTAKES.iter().find(|mistake| mistake.0 == member).map(|(name, rest)| format!("{name}{rest}"))
}

fn finds_all(rig: &Rig, app: &App, expected: &Veridex) -> Result<()> {
    let report = json(&mut scan(rig, &app.path, "json"))?;
    ensure!(
        report["notes"]
            .as_array()
            .into_iter()
            .flatten()
            .all(|note| note["code"] != "limit-reached"),
        "a limit was reached"
    );
    let key = |finding: &Value| {
        let (via, signature) = (finding["via"].as_str()?, finding["signature"].as_str()?);
        let member =
            if via == "linking" { signature } else { signature.split(['(', ':']).next()? };
        Some((via.to_owned(), member.to_owned()))
    };
    let found: BTreeSet<_> = findings(&report).filter_map(key).collect();
    let mut mistakes = 0;
    for key @ (_, member) in expected.keys().filter(|key| !found.contains(key)) {
        // With the other overload on a list, the same look-up must lead there and nowhere else.
        let overload = real_overload(member).with_context(|| format!("{key:?} is not found"))?;
        let scratch = rig.scratch()?;
        let more = scratch.path().join("more.csv");
        fs::write(&more, format!("{overload},blocked\n"))?;
        let report = json(scan(rig, &app.path, "json").arg("--flags").arg(more))?;
        let is_overload = |it: &Value| it["signature"] == overload && it["confidence"] == "certain";
        ensure!(findings(&report).any(is_overload), "the code does not look up {overload}");
        mistakes += 1;
    }
    let (theirs, more) = (expected.len(), found.len() + mistakes - expected.len());
    println!("        {theirs} by veridex, of which {mistakes} mistaken; {more} more by scan");
    Ok(())
}

/// What is linked has the same uses too. Reflection may have fewer, for other overloads, or more.
fn prints_all(rig: &Rig, app: &App, expected: &Veridex) -> Result<()> {
    let mut veridex = command!(rig.dexveil, "veridex", "--exclude-api-lists=sdk,invalid");
    let printed = veridex
        .arg("--dex-file")
        .arg(&app.path)
        .arg("--api-flags")
        .arg(rig.platform_flags())
        .run()?;
    let printed = parse_veridex(&String::from_utf8(printed)?);
    for (key, (list, uses)) in expected.iter().filter(|(key, _)| real_overload(&key.1).is_none()) {
        let (own_list, own_uses) =
            printed.get(key).with_context(|| format!("{key:?} is not printed"))?;
        ensure!(own_list == list, "{key:?} is {own_list}, not {list}");
        let caller = |line: &String| line.split(" (").next().map(str::to_owned);
        let is_shared = |line: &String| own_uses.iter().any(|own| caller(own) == caller(line));
        let agrees = if key.0 == "linking" {
            uses.iter().all(is_shared)
        } else {
            uses.iter().any(is_shared)
        };
        ensure!(agrees, "{key:?} is used by {own_uses:?}, not {uses:?}");
    }
    Ok(())
}

fn reads_manifest(rig: &Rig, app: &App) -> Result<()> {
    let report = json(&mut scan(rig, &app.path, "json"))?;
    // It may exit with an error over an icon, after it has printed what matters here.
    let badging =
        String::from_utf8(command!("aapt", "dump", "badging", app.path).output()?.stdout)?;
    for line in [
        format!("package: name='{}'", report["package"].as_str().unwrap_or_default()),
        format!("\nsdkVersion:'{}'", report["min_sdk"]),
        format!("\ntargetSdkVersion:'{}'", report["target_sdk"]),
    ] {
        ensure!(badging.contains(&line), "aapt does not print {line:?}");
    }
    ensure!(
        report["debuggable"] == badging.contains("application-debuggable"),
        "they disagree on debuggable"
    );
    Ok(())
}

fn reads_bundle(rig: &Rig) -> Result<()> {
    let (scratch, app) = (rig.scratch()?, &rig.app("uiautomator-app.apk")?.path);
    let folder = scratch.path();
    command!("aapt2", "convert", "--output-format", "proto", "-o", folder.join("proto.zip"), app)
        .run()?;
    fs::create_dir(folder.join("base"))?;
    for (entry, place) in [("AndroidManifest.xml", "base/manifest"), ("classes.dex", "base/dex")] {
        command!("unzip", "-q", "proto.zip", entry, "-d", place).current_dir(folder).run()?;
    }
    command!("zip", "-qr", "app.aab", "base").current_dir(folder).run()?;
    let (bundle, apk) = (
        json(&mut scan(rig, &folder.join("app.aab"), "json"))?,
        json(&mut scan(rig, app, "json"))?,
    );
    for fact in ["package", "version_code", "min_sdk", "target_sdk", "debuggable", "summary"] {
        ensure!(
            bundle[fact] == apk[fact] && !apk[fact].is_null(),
            "{fact} is {}, not {}",
            bundle[fact],
            apk[fact]
        );
    }
    Ok(())
}

/// The linker keeps `mSystemThread` and `Z` only as the tails of other strings. `mH` is a symbol,
/// which is no string of the library's code.
fn finds_jni(rig: &Rig) -> Result<()> {
    const SOURCE: &str = r#"
        void look_up(const char *, const char *, const char *);
        void mH(void) {
            look_up("android/app/ActivityThread", "mSystemThread", "Z");
            look_up("cannot read mSystemThread", "()Z", "Landroid/os/Handler;");
        }"#;

    let scratch = rig.scratch()?;
    let (folder, examples) = (scratch.path(), repository().join("examples"));
    fs::write(folder.join("peek.c"), SOURCE)?;
    fs::copy(examples.join("app.apk"), folder.join("app.apk"))?;
    fs::create_dir_all(folder.join("lib/x86_64"))?;
    command!("gcc", "-O2", "-shared", "-fPIC", "peek.c", "-o", "lib/x86_64/libpeek.so")
        .current_dir(folder)
        .run()?;
    command!("zip", "-qr", "app.apk", "lib").current_dir(folder).run()?;
    let mut scan = command!(
        rig.dexveil,
        "scan",
        folder.join("app.apk"),
        "--flags",
        examples.join("flags.csv")
    );
    let report = json(scan.args(["--format", "json", "--fail-on", "never"]))?;
    let found: Vec<_> =
        findings(&report).filter(|it| it["via"] == "jni").map(|it| &it["signature"]).collect();
    ensure!(found == ["Landroid/app/ActivityThread;->mSystemThread:Z"], "found {found:?}");
    Ok(())
}
