//! `hide`, `unhide`, `flags show` and the `hiddenapi` drop-in, on the five apps.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result, ensure};

use super::Tally;
use crate::corpus::App;
use crate::rig::Rig;
use crate::shell::{Run as _, command, ensure_same_text, pins, read, sha256};

const RELEASES: [u32; 4] = [9, 10, 11, 14];

pub(super) fn run(rig: &Rig, tally: &mut Tally) -> Result<()> {
    for row in &pins("encode.tsv")? {
        let (app, dex) = (rig.app(&row["app"])?, &row["dex"]);
        tally.check(format_args!("{}/{dex} is marked as AOSP marks it", app.name), || {
            let (android_9, android_14) = mark_with_drop_in(rig, app, dex)?;
            ensure!(
                sha256(&android_9[32..]) == row["android9_sha256_from_byte_32"],
                "Android 9 differs"
            );
            ensure!(sha256(&android_14) == row["android14_sha256"], "Android 14 differs");
            Ok(())
        });
    }
    if let Some(reference) = tally.reference(rig, "marking: Android 9's own light greylist") {
        tally.check("Android 9's own light greylist is read", || {
            let list = reference.join("data/flags/android9/hiddenapi-light-graylist.txt");
            let (app, scratch) = (rig.app("u2.jar")?, rig.scratch()?);
            command!(
                rig.dexveil,
                "hide",
                app.path,
                "--android",
                "9",
                "--light-greylist",
                list,
                "-o",
                scratch.path()
            )
            .run()
            .map(drop)
        });
    }
    for app in &rig.apps {
        let csv = rig.lists(std::slice::from_ref(app))?.join("flags.csv");
        for release in RELEASES {
            let scratch = rig.scratch()?;
            let marked = Marked::new(rig, app, &csv, release, scratch.path())?;
            let name = format!("{} for Android {release}", app.name);
            tally.check(format_args!("{name}: marking twice equals marking once"), || {
                marked.is_stable()
            });
            tally.check(format_args!("{name}: unhide restores it"), || marked.is_undone());
            tally.check(format_args!("{name}: flags show gives the lists back"), || {
                marked.reads_back()
            });
            tally.check(format_args!("{name}: Debian's tools accept it"), || marked.is_accepted());
        }
    }
    Ok(())
}

/// One DEX file as each of the two command lines marks it.
fn mark_with_drop_in(rig: &Rig, app: &App, name: &str) -> Result<(Vec<u8>, Vec<u8>)> {
    let (scratch, lists) = (rig.scratch()?, rig.lists(std::slice::from_ref(app))?);
    let original = app.dex_files.iter().find(|path| path.ends_with(name)).context("no such DEX")?;
    let (in_place, encoded) = (scratch.path().join("9.dex"), scratch.path().join("14.dex"));
    let option = |name: &str, path: &Path| OsString::from_iter([name.as_ref(), path.as_os_str()]);
    fs::write(&in_place, read(original)?)?;
    command!(
        rig.dexveil,
        "hiddenapi",
        option("--dex=", &in_place),
        option("--light-greylist=", &lists.join("light.txt")),
        option("--dark-greylist=", &lists.join("dark.txt")),
        option("--blacklist=", &lists.join("black.txt")),
    )
    .run()?;
    command!(
        rig.dexveil,
        "hiddenapi",
        "encode",
        option("--input-dex=", original),
        option("--output-dex=", &encoded),
        option("--api-flags=", &lists.join("flags.csv")),
    )
    .run()?;
    Ok((read(&in_place)?, read(&encoded)?))
}

/// A whole app, marked for one release.
struct Marked<'a> {
    rig: &'a Rig,
    app: &'a App,
    csv: &'a Path,
    release: u32,
    path: PathBuf,
}

impl<'a> Marked<'a> {
    fn new(rig: &'a Rig, app: &'a App, csv: &'a Path, release: u32, folder: &Path) -> Result<Self> {
        let marked = Self { rig, app, csv, release, path: folder.join("marked") };
        marked.hide(&app.path, &marked.path)?;
        Ok(marked)
    }

    fn hide(&self, input: &Path, output: &Path) -> Result<()> {
        let android = self.release.to_string();
        command!(
            self.rig.dexveil,
            "hide",
            input,
            "--android",
            android,
            "--flags",
            self.csv,
            "--strict",
            "-o",
            output
        )
        .run()
        .map(drop)
    }

    fn is_stable(&self) -> Result<()> {
        let again = self.path.with_file_name("again");
        self.hide(&self.path, &again)?;
        ensure!(read(&again)? == read(&self.path)?, "the second run changed the archive");
        Ok(())
    }

    fn is_undone(&self) -> Result<()> {
        let plain = self.path.with_file_name("plain");
        command!(self.rig.dexveil, "unhide", self.path, "-o", plain).run()?;
        for original in &self.app.dex_files {
            let name = original.file_name().context("a file has a name")?;
            let restored = command!("unzip", "-p", plain, name).run()?;
            ensure!(restored[32..] == read(original)?[32..], "{} differs", name.display());
        }
        let others =
            |archive: &Path| command!("unzip", "-p", archive, "-x", "classes*.dex").output();
        ensure!(others(&plain)?.stdout == others(&self.app.path)?.stdout, "another entry differs");
        Ok(())
    }

    fn reads_back(&self) -> Result<()> {
        let shown = command!(self.rig.dexveil, "flags", "show", self.path).run()?;
        let csv = String::from_utf8(read(self.csv)?)?;
        let expected: String = csv.lines().map(|line| as_stored(line, self.release)).collect();
        ensure_same_text(&shown, expected.as_bytes())
    }

    fn is_accepted(&self) -> Result<()> {
        let is_aligned = |archive: &Path| command!("zipalign", "-c", "4", archive).succeeds();
        ensure!(is_aligned(&self.path)? || !is_aligned(&self.app.path)?, "the alignment is lost");
        // Debian's dexdump has the verifier of Android 11, which refuses the other two encodings.
        if matches!(self.release, 10 | 11) {
            command!("dexdump", "-c", self.path).run()?;
        }
        Ok(())
    }
}

/// A line of the generated CSV file, less what a release cannot store.
fn as_stored(line: &str, release: u32) -> String {
    let mut cells = line.split(',');
    let signature = cells.next().unwrap_or_default();
    let first_release = |flag: &str| match flag {
        "sdk" | "unsupported" | "blocked" | "max-target-o" => 9,
        "max-target-p" | "core-platform-api" => 10,
        "max-target-q" | "test-api" => 11,
        "max-target-r" => 12,
        "max-target-s" => 13,
        _ => u32::MAX,
    };
    let mut flags: Vec<_> = cells
        .filter_map(|flag| match flag {
            _ if first_release(flag) <= release => Some(flag),
            _ => flag.starts_with("max-target").then_some("unsupported"),
        })
        .collect();
    flags.sort_unstable();
    format!("{signature},{}\n", flags.join(","))
}
