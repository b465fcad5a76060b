//! Getting one edited class into the benchmark app's first DEX file: by rebuilding the file from its
//! tree, and by patching it.

use std::fs;
use std::io::Write as _;

use anyhow::{Context as _, Result, ensure};

use super::{Race, Target, stage};
use crate::rig::Rig;
use crate::shell::{Run as _, command, files_below};

/// The edit. Its name and its string are new and sort early, so most ids in the file must change.
const NEW_METHOD: &str = r#"
.method public static addedByPatch()Ljava/lang/String;
    .registers 1
    const-string v0, "Added by a patch"
    return-object v0
.end method
"#;

pub(super) fn run(rig: &Rig) -> Result<()> {
    let scratch = rig.scratch()?;
    let dex = stage(scratch.path(), &[&rig.app("espresso.apk")?.dex_files[0]])?.remove(0);
    let [tree, class, output] = ["tree", "One.smali", "out"].map(|name| scratch.path().join(name));
    let result = output.join("out.dex");

    command!(rig.dexveil, "disassemble", dex, "-o", tree).run()?;
    let classes = tree.join("smali");
    let first = files_below(&classes)?.into_iter().next().context("the tree has no classes")?;
    fs::copy(classes.join(first), &class)?;
    fs::File::options().append(true).open(&class)?.write_all(NEW_METHOD.as_bytes())?;

    let rebuild = || command!(rig.dexveil, "assemble", tree, "--rebuild", "-o", result);
    Race {
        job: "rebuild classes.dex",
        ours: rebuild(),
        other_name: "cat",
        other: command!("find", tree, "-type", "f", "-exec", "cat", "{}", "+"),
        target: Target::Floor,
        memory_target: None,
        output: Some(&output),
    }
    .run()?;
    Race {
        job: "patch one class",
        ours: command!(rig.dexveil, "assemble", class, "--patch", "--base", dex, "-o", result),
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
