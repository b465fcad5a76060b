//! Disassembling and dumping the benchmark app's first DEX file, and printing one class.

use std::fs;

use anyhow::Result;

use super::{Race, Target, stage};
use crate::rig::Rig;
use crate::shell::{Run as _, command};

pub(super) fn run(rig: &Rig) -> Result<()> {
    let (scratch, app) = (rig.scratch()?, rig.app("espresso.apk")?);
    let staged = stage(scratch.path(), &[&app.dex_files[0], &app.path])?;
    let (dex, apk) = (&staged[0], &staged[1]);
    let (output, archive) = (scratch.path().join("out"), scratch.path().join("tree.tar"));

    let disassemble = || command!(rig.dexveil, "baksmali", "d", dex, "-o", output);
    disassemble().run()?;
    command!("tar", "cf", archive, "-C", output, ".").run()?;
    for (other_name, other, target) in [
        ("baksmali", command!("baksmali", "d", dex, "-o", output), Target::Faster(25.0)),
        ("tar x", command!("tar", "xf", archive, "-C", output), Target::Floor),
    ] {
        let (ours, memory_target, output) = (disassemble(), Some(100), Some(&*output));
        Race { job: "disassemble", ours, other_name, other, target, memory_target, output }
            .run()?;
    }
    fs::remove_dir_all(&output)?;

    Race {
        job: "dexdump -d",
        ours: command!(rig.dexveil, "dexdump", "-d", dex),
        other_name: "dexdump",
        other: command!("dexdump", "-d", dex),
        target: Target::Faster(5.0),
        memory_target: None,
        output: None,
    }
    .run()?;

    // Listing one DEX file does nothing but inflate it, with the same library.
    let classes = String::from_utf8(command!(rig.dexveil, "list", "classes", dex).run()?)?;
    let class = classes.lines().next_back().unwrap_or_default();
    Race {
        job: "print one class",
        ours: command!(rig.dexveil, "disassemble", apk, "--class", class, "-o", "-"),
        other_name: "inflating its DEX file",
        other: command!(rig.dexveil, "list", "dex", apk.join("classes.dex")),
        target: Target::AtMost(1.25),
        memory_target: None,
        output: None,
    }
    .run()
}
