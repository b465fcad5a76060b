//! Assembling the 8,253 files that baksmali makes of the benchmark app's first DEX file.

use anyhow::Result;

use super::{Race, Target};
use crate::rig::Rig;
use crate::shell::{Run as _, command};

pub(super) fn run(rig: &Rig) -> Result<()> {
    let scratch = rig.scratch()?;
    let (tree, output) = (scratch.path().join("tree"), scratch.path().join("out"));
    command!("baksmali", "disassemble", rig.app("espresso.apk")?.dex_files[0], "-o", tree).run()?;
    let result = output.join("classes.dex");
    // smali does not verify code either.
    let ours = || command!(rig.dexveil, "assemble", tree, "--rebuild", "--no-verify", "-o", result);
    Race {
        job: "assemble, without checks",
        ours: ours(),
        other_name: "smali",
        other: command!("smali", "assemble", tree, "-o", result),
        target: Target::Faster(40.0),
        memory_target: Some(300),
        output: Some(&output),
    }
    .run()?;
    Race {
        job: "assemble, without checks",
        ours: ours(),
        other_name: "cat",
        other: command!("find", tree, "-type", "f", "-exec", "cat", "{}", "+"),
        target: Target::Floor,
        memory_target: None,
        output: Some(&output),
    }
    .run()
}
