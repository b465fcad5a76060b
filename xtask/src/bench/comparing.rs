//! Comparing the benchmark app with a copy that has one edit.

use anyhow::Result;

use super::{Race, Target, edit, stage};
use crate::rig::Rig;
use crate::shell::{Run as _, command};

pub(super) fn run(rig: &Rig) -> Result<()> {
    let scratch = rig.scratch()?;
    let apk = stage(scratch.path(), &[&rig.app("espresso.apk")?.path])?.remove(0);
    let [tree, edited, output] = ["tree", "edited.apk", "out"].map(|it| scratch.path().join(it));
    command!(rig.dexveil, "disassemble", apk, "-o", tree).run()?;
    edit::add_method(&edit::first_class(&tree)?)?;
    command!(rig.dexveil, "assemble", tree, "-o", edited).run()?;
    Race {
        job: "diff",
        // The answer is that they differ.
        ours: command!("sh", "-c", r#""$@"; [ $? = 1 ]"#, "sh", rig.dexveil, "diff", apk, edited),
        other_name: "disassembling the app",
        other: command!(rig.dexveil, "disassemble", apk, "-o", output),
        target: Target::AtMost(1.0),
        memory_target: None,
        output: Some(&output),
    }
    .run()
}
