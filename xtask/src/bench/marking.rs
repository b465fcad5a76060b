//! Marking the 17 DEX files of the benchmark app. AOSP's tool takes about ten times `md5sum`.

use std::fs;
use std::io::Write as _;
use std::path::Path;

use anyhow::Result;

use super::{Race, Target, stage};
use crate::rig::Rig;
use crate::shell::{command, read};

pub(super) fn run(rig: &Rig) -> Result<()> {
    let (scratch, lists) = (rig.scratch()?, rig.lists(&rig.apps)?);
    let (folder, output) = (scratch.path(), scratch.path().join("out"));
    let dex_files = stage(folder, &rig.app("espresso.apk")?.dex_files)?;
    stage(
        folder,
        &["flags.csv", "light.txt", "dark.txt", "black.txt"].map(|name| lists.join(name)),
    )?;
    write_tenfold(&folder.join("flags.csv"), &folder.join("tenfold.csv"))?;

    let hide = |options: &str| {
        let mut hide = command!(rig.dexveil, "hide", "-o", output);
        hide.args(&dex_files).args(options.split(' ')).current_dir(folder);
        hide
    };
    for (job, options) in [
        ("hide, section", "--android 14 --flags flags.csv"),
        ("hide, access flags", "--android 9 --flags flags.csv"),
        (
            "hide, access flags, three text lists",
            "--android 9 --greylist light.txt --dark-greylist dark.txt --blacklist black.txt",
        ),
    ] {
        let mut md5sum = command!("md5sum", folder.join("flags.csv"));
        md5sum.args(&dex_files);
        Race {
            job,
            ours: hide(options),
            other_name: "md5sum",
            other: md5sum,
            target: Target::AtMost(0.65),
            memory_target: Some(100),
            output: Some(&output),
        }
        .run()?;
    }
    Race {
        job: "hide, ten times the list",
        ours: hide("--android 14 --flags tenfold.csv"),
        other_name: "the list itself",
        other: hide("--android 14 --flags flags.csv"),
        target: Target::AtMost(12.0),
        memory_target: None,
        output: Some(&output),
    }
    .run()
}

/// The list, then nine copies of it in packages of their own. As a whole it is not sorted.
fn write_tenfold(list: &Path, tenfold: &Path) -> Result<()> {
    let mut text = read(list)?;
    let original = String::from_utf8(text.clone())?;
    for copy in 1..10 {
        original.lines().try_for_each(|line| writeln!(text, "Lcopy{copy}/{}", &line[1..]))?;
    }
    Ok(fs::write(tenfold, text)?)
}
