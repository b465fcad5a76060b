//! `assemble`, `extract` and the `smali` drop-in: round trips, and Debian's smali as the peer.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result, ensure};

use super::Tally;
use crate::corpus::App;
use crate::rig::Rig;
use crate::shell::{Run as _, command, ensure_same_text, ensure_same_tree, files_below, read};

/// A release for each of the three encodings.
const RELEASES: [&str; 3] = ["9", "11", "14"];

/// An API level at which smali accepts everything in the apps.
const API_LEVEL: &str = "28";

pub(super) fn run(rig: &Rig, tally: &mut Tally) -> Result<()> {
    let group =
        "assembly: round trips of ART's test files, and a second reader of the stored flags";
    if let Some(reference) = tally.reference(rig, group) {
        for folder in ["data/dexdump", "data/dex041"].map(|folder| reference.join(folder)) {
            for name in files_below(&folder)? {
                if name
                    .extension()
                    .is_some_and(|extension| extension == "dex" || extension == "jar")
                {
                    let check = format_args!("{} survives a round trip", name.display());
                    tally.check(check, || round_trip(rig, &folder.join(&name)));
                }
            }
        }
    }
    for app in &rig.apps {
        let name = &app.name;
        tally.check(format_args!("{name} survives a round trip"), || round_trip(rig, &app.path));
        for release in RELEASES {
            tally.check(format_args!("{name} for Android {release} survives a round trip"), || {
                let (scratch, lists) = (rig.scratch()?, rig.lists(std::slice::from_ref(app))?);
                let marked = scratch.path().join(name);
                command!(rig.dexveil, "hide", app.path, "--android", release, "-o", marked)
                    .arg("--flags")
                    .arg(lists.join("flags.csv"))
                    .run()?;
                round_trip(rig, &marked)
            });
        }
        tally.check(format_args!("{name}: any order and thread count give the same bytes"), || {
            is_deterministic(rig, &app.dex_files[0])
        });
        tally.check(format_args!("{name}: extract gives its DEX files"), || extracts(rig, app));
        tally.check(format_args!("{name}: the drop-in agrees with smali"), || {
            app.dex_files.iter().try_for_each(|dex| {
                agrees_with_smali(rig, app, dex).with_context(|| dex.display().to_string())
            })
        });
    }
    Ok(())
}

/// The text, the manifest, the stored flags and the verifier's verdict all stay the same.
fn round_trip(rig: &Rig, original: &Path) -> Result<()> {
    let scratch = rig.scratch()?;
    let [first, second] = ["first", "second"].map(|name| scratch.path().join(name));
    let rebuilt = scratch.path().join(original.file_name().context("a file has a name")?);
    command!(rig.dexveil, "disassemble", original, "-o", first).run()?;
    command!(rig.dexveil, "assemble", first, "--rebuild", "-o", rebuilt).run()?;
    command!(rig.dexveil, "disassemble", rebuilt, "-o", second).run()?;

    for manifest in [&first, &second].map(|tree| tree.join("dexveil.toml")) {
        let text = fs::read_to_string(&manifest)?;
        // The rebuilt file has another path and another layout.
        let is_of_file = |line: &str| line.starts_with("source") || line.starts_with("dex = ");
        let kept: Vec<_> = text.lines().filter(|line| !is_of_file(line)).collect();
        fs::write(manifest, kept.join("\n"))?;
    }
    ensure_same_tree(&second, &first)?;

    if let Some(reference) = &rig.reference {
        ensure_same_members(reference, &rebuilt, original)?;
    }
    // A file whose code is rejected must still keep a sound structure.
    for options in [&[][..], &["--structure-only"]] {
        if command!(rig.dexveil, "verify", original).args(options).succeeds()? {
            command!(rig.dexveil, "verify", rebuilt).args(options).run()?;
            break;
        }
    }
    if command!("dexdump", "-c", original).succeeds()? {
        command!("dexdump", "-c", rebuilt).run()?;
    }
    Ok(())
}

/// Compares the raw flags of every member, as the reference folder's own reader finds them.
fn ensure_same_members(reference: &Path, rebuilt: &Path, original: &Path) -> Result<()> {
    let members = |file: &Path| -> Result<Vec<u8>> {
        let listing =
            command!("python3", reference.join("tools/dexfacts.py"), "members", file).run()?;
        let mut lines: Vec<_> = listing.split_inclusive(|&byte| byte == b'\n').collect();
        lines.sort_unstable();
        Ok(lines.concat())
    };
    let (new, old) = in_parallel(|| members(rebuilt), || members(original));
    ensure_same_text(&new?, &old?).context("dexfacts.py")
}

fn in_parallel<A: Send, B>(a: impl FnOnce() -> A + Send, b: impl FnOnce() -> B) -> (A, B) {
    std::thread::scope(|scope| {
        let (a, b) = (scope.spawn(a), b());
        (a.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)), b)
    })
}

fn is_deterministic(rig: &Rig, dex: &Path) -> Result<()> {
    let scratch = rig.scratch()?;
    let [tree, renamed] = ["tree", "renamed"].map(|name| scratch.path().join(name));
    command!(rig.dexveil, "baksmali", "disassemble", dex, "-o", tree).run()?;
    fs::create_dir(&renamed)?;
    for (number, file) in files_below(&tree)?.iter().rev().enumerate() {
        fs::hard_link(tree.join(file), renamed.join(format!("{number:06}.smali")))?;
    }
    let assemble = |tree: &Path, jobs: &str| {
        command!(rig.dexveil, "assemble", tree, "--rebuild", "--jobs", jobs, "-o", "-").run()
    };
    let expected = assemble(&tree, "1")?;
    ensure!(assemble(&tree, "8")? == expected, "eight threads give other bytes than one");
    ensure!(assemble(&renamed, "8")? == expected, "the order of the files changes the bytes");
    Ok(())
}

fn extracts(rig: &Rig, app: &App) -> Result<()> {
    let scratch = rig.scratch()?;
    command!(rig.dexveil, "extract", app.path, "-o", scratch.path()).run()?;
    ensure_same_tree(scratch.path(), app.dex_files[0].parent().context("a file is in a folder")?)
}

/// Runs one of Debian's Java tools, set for short runs.
fn java_tool(name: &str) -> std::process::Command {
    let mut tool = command!(name);
    tool.env("JAVA_TOOL_OPTIONS", "-XX:TieredStopAtLevel=1 -XX:+UseParallelGC");
    tool
}

/// On one thread, since its threads share a number formatter and now and then lose a comment.
fn baksmali(dex: &Path, tree: &Path) -> Result<()> {
    java_tool("baksmali")
        .args(["disassemble", "-j", "1"])
        .arg(dex)
        .arg("-o")
        .arg(tree)
        .run()
        .map(drop)
}

/// A folder with baksmali's `text` of a DEX file, `smali.dex` made from that, and baksmali's text
/// of that `again`, less the files that are the same as before.
pub(super) fn peers_round_trip(rig: &Rig, app: &App, dex: &Path) -> Result<PathBuf> {
    let name = dex.file_name().context("a file has a name")?;
    rig.cached(&format!("smali-{}-{}", app.name, name.display()), |folder| {
        let [text, rebuilt, again] = ["text", "smali.dex", "again"].map(|name| folder.join(name));
        baksmali(dex, &text)?;
        java_tool("smali")
            .args(["assemble", "-a", API_LEVEL, "-o"])
            .arg(&rebuilt)
            .arg(&text)
            .run()?;
        baksmali(&rebuilt, &again)?;
        for file in files_below(&text)? {
            if read(&again.join(&file))? == read(&text.join(&file))? {
                fs::remove_file(again.join(&file))?;
            }
        }
        Ok(())
    })
}

fn agrees_with_smali(rig: &Rig, app: &App, dex: &Path) -> Result<()> {
    let (peer, scratch) = (peers_round_trip(rig, app, dex)?, rig.scratch()?);
    let [ours, printed] = ["ours.dex", "printed"].map(|name| scratch.path().join(name));
    command!(rig.dexveil, "smali", "assemble", "-a", API_LEVEL, "-o", ours, peer.join("text"))
        .run()?;
    let (size, peers_size) = (ours.metadata()?.len(), peer.join("smali.dex").metadata()?.len());
    ensure!(size * 100 <= peers_size * 101, "{size} bytes, where smali writes {peers_size}");

    baksmali(&ours, &printed)?;
    let files = files_below(&peer.join("text"))?;
    ensure!(!files.is_empty() && files_below(&printed)? == files, "the classes differ");
    files.iter().try_for_each(|file| {
        let [found, expected, input] = [printed.clone(), peer.join("again"), peer.join("text")]
            .map(|tree| fs::read_to_string(tree.join(file)));
        let input = input?;
        let expected = expected.unwrap_or_else(|_| input.clone());
        let found = without_values_that_smali_drops(&found?, &expected, &input);
        ensure_same_text(found.as_bytes(), expected.as_bytes())
            .with_context(|| file.display().to_string())
    })
}

/// smali drops the last initial values of a class if they are zero, null or false. This takes them
/// from our text, but only where the input has the line exactly as we do.
fn without_values_that_smali_drops(ours: &str, smalis: &str, input: &str) -> String {
    const ZEROS: [&str; 9] =
        ["null", "false", "0x0", "0x0L", "0x0s", "0x0t", "0.0", "0.0f", r"'\u0000'"];

    let mut theirs = smalis.lines();
    let lines = ours.lines().map(|line| match (line.split_once(" = "), theirs.next()) {
        (Some((field, value)), Some(theirs))
            if field == theirs
                && ZEROS.contains(&value)
                && input.lines().any(|own| own == line) =>
        {
            field
        }
        _ => line,
    });
    lines.flat_map(|line| [line, "\n"]).collect()
}
