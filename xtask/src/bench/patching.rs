//! Getting one edited class into the benchmark app's first DEX file: by rebuilding the file from
//! its tree, and by patching it. Neither verifies the code.

use std::fs;

use anyhow::{Result, ensure};

use super::{Race, Target, edit, stage};
use crate::rig::Rig;
use crate::shell::{Run as _, command};

pub(super) fn run(rig: &Rig) -> Result<()> {
    let scratch = rig.scratch()?;
    let dex = stage(scratch.path(), &[&rig.app("espresso.apk")?.dex_files[0]])?.remove(0);
    let [tree, class, output] = ["tree", "One.smali", "out"].map(|name| scratch.path().join(name));
    let result = output.join("out.dex");

    command!(rig.dexveil, "disassemble", dex, "-o", tree).run()?;
    fs::copy(edit::first_class(&tree)?, &class)?;
    edit::add_method(&class)?;

    let rebuild =
        || command!(rig.dexveil, "assemble", tree, "--rebuild", "--no-verify", "-o", result);
    Race {
        job: "rebuild classes.dex, without checks",
        ours: rebuild(),
        other_name: "cat",
        other: command!("find", tree, "-type", "f", "-exec", "cat", "{}", "+"),
        target: Target::Floor,
        memory_target: None,
        output: Some(&output),
    }
    .run()?;
    let mut patch =
        command!(rig.dexveil, "assemble", class, "--patch", "--base", dex, "-o", result);
    patch.arg("--no-verify");
    Race {
        job: "patch one class, without checks",
        ours: patch,
        other_name: "rebuilding",
        other: rebuild(),
        target: Target::AtMost(0.6),
        memory_target: Some(150),
        output: Some(&output),
    }
    .run()?;

    // A race ends with a run of ours. Its time means nothing unless it did the whole job.
    let methods = |file| -> Result<usize> {
        let listing = command!(rig.dexveil, "list", "methods", "--defined", file).run()?;
        Ok(String::from_utf8(listing)?.lines().count())
    };
    ensure!(methods(&result)? == methods(&dex)? + 1, "the patch did not add exactly one method");
    Ok(())
}
