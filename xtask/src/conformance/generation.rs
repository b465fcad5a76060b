//! `hiddenapi list` and `generate-hiddenapi-lists` against what AOSP's tools wrote.

use anyhow::{Context as _, Result, ensure};

use super::Tally;
use crate::rig::Rig;
use crate::shell::{Run as _, command, ensure_same_text, pins, read, sha256};

pub(super) fn run(rig: &Rig, tally: &mut Tally) -> Result<()> {
    let scratch = rig.scratch()?;
    let output = scratch.path().join("flags.csv");

    tally.check("u2.jar is listed against uiautomator-app.apk as AOSP lists it", || {
        let rows = pins("list.tsv")?;
        let row =
            rows.iter().find(|row| row["boot_dex"] == "u2.jar").context("no row for u2.jar")?;
        let (boot, stubs) = (rig.app(&row["boot_dex"])?, rig.app(&row["public_stub_classpath"])?);
        command!(rig.dexveil, "hiddenapi", "list", "--fragment", "--boot-dex", boot.path)
            .arg("--public-stub-classpath")
            .args([&stubs.path, &"--out-api-flags".into(), &output])
            .run()?;
        ensure!(sha256(&read(&output)?) == row["sha256"], "the CSV file differs");
        Ok(())
    });

    let Some(reference) = tally.reference(rig, "generation: the lists of two Android 12 modules")
    else {
        return Ok(());
    };
    for module in ["conscrypt", "statsd"] {
        tally.check(format_args!("the all-flags.csv of {module} is reproduced"), || {
            let folder = reference.join("data/flags/android12").join(module);
            command!(rig.dexveil, "generate-hiddenapi-lists", "--output", output)
                .args(["--csv", "stub-flags.csv", "annotation-flags.csv"])
                .args(["--max-target-o", "hiddenapi-max-target-o-low-priority.txt"])
                .args(["--ignore-conflicts", "--tag", "lo-prio"])
                .current_dir(&folder)
                .run()?;
            ensure_same_text(&read(&output)?, &read(&folder.join("all-flags.csv"))?)
        });
    }
    Ok(())
}
