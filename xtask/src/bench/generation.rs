//! Listing a class path against stubs, and explaining one member of a large list.

use anyhow::Result;

use super::{Race, Target, stage};
use crate::rig::Rig;
use crate::shell::command;

pub(super) fn run(rig: &Rig) -> Result<()> {
    let scratch = rig.scratch()?;
    let csv = rig.lists(&rig.apps)?.join("flags.csv");
    let inputs = [&rig.app("u2.jar")?.path, &rig.app("uiautomator-app.apk")?.path, &csv];
    let [boot, stubs, csv] = &stage(scratch.path(), &inputs)?[..] else {
        unreachable!("three were staged")
    };
    let output = scratch.path().join("out");

    let mut list = command!(rig.dexveil, "hiddenapi", "list", "--fragment", "--boot-dex", boot);
    list.arg("--public-stub-classpath")
        .arg(stubs)
        .arg("--out-api-flags")
        .arg(output.join("flags.csv"));
    Race {
        job: "hiddenapi list",
        ours: list,
        other_name: "dexlist",
        other: command!("dexlist", boot),
        target: Target::AtMost(0.35),
        memory_target: None,
        output: Some(&output),
    }
    .run()?;

    Race {
        job: "explain",
        ours: command!(
            rig.dexveil,
            "explain",
            "kotlin.Unit#INSTANCE",
            "--android",
            "14",
            "--flags",
            csv
        ),
        other_name: "md5sum",
        other: command!("md5sum", csv),
        target: Target::AtMost(1.0),
        memory_target: None,
        output: None,
    }
    .run()
}
