//! Verifying the benchmark app, for which ART takes about 19 times `md5sum`, and what the same
//! checks add to assembling it after an edit.

use anyhow::Result;

use super::{Race, Target, edit, stage};
use crate::platform;
use crate::rig::Rig;
use crate::shell::{Run as _, command};

pub(super) fn run(rig: &Rig) -> Result<()> {
    verify(rig)?;
    assemble(rig)
}

fn verify(rig: &Rig) -> Result<()> {
    let scratch = rig.scratch()?;
    let dex_files = stage(scratch.path(), &rig.app("espresso.apk")?.dex_files)?;
    // The entries are stored and aligned, as in a system image, so no time goes to inflating them.
    let [stored, jar] = ["stored.jar", "aligned.jar"].map(|name| scratch.path().join(name));
    command!("zip", "-0qj", stored).args(&dex_files).run()?;
    command!("zipalign", "4", stored, jar).run()?;

    let mut ours = command!(rig.dexveil, "verify", jar, "--android", "14", "--target-sdk", "34");
    match &rig.reference {
        Some(reference) => {
            ours.arg("--platform").arg(platform::build(rig, reference, "14", scratch.path())?);
        }
        None => println!("verify: no reference folder, so there is no platform to verify against"),
    }
    let mut md5sum = command!("md5sum");
    md5sum.args(&dex_files);
    Race {
        job: "verify",
        ours,
        other_name: "md5sum",
        other: md5sum,
        target: Target::AtMost(5.0),
        memory_target: Some(150),
        output: None,
    }
    .run()
}

fn assemble(rig: &Rig) -> Result<()> {
    let scratch = rig.scratch()?;
    let apk = stage(scratch.path(), &[&rig.app("espresso.apk")?.path])?.remove(0);
    let [tree, output] = ["tree", "out"].map(|name| scratch.path().join(name));
    command!(rig.dexveil, "disassemble", apk, "-o", tree).run()?;
    edit::add_method(&edit::first_class(&tree)?)?;

    let result = output.join("out.apk");
    Race {
        job: "assemble after an edit",
        ours: command!(rig.dexveil, "assemble", tree, "-o", result),
        other_name: "without checks",
        other: command!(rig.dexveil, "assemble", tree, "--no-verify", "-o", result),
        target: Target::AtMost(1.15),
        memory_target: None,
        output: Some(&output),
    }
    .run()
}
