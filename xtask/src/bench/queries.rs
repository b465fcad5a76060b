//! Finding a method's callers in the benchmark app, and comparing the app with an edited copy.

use anyhow::Result;

use super::{Race, Target, edit, stage};
use crate::python::Environment;
use crate::rig::Rig;
use crate::shell::{Run as _, command, repository};

const QUERY: &str = "android.util.Log#e";

const WITH_ANDROGUARD: &str = r#"
import sys, loguru
from androguard.misc import AnalyzeAPK
loguru.logger.remove()
methods = AnalyzeAPK(sys.argv[1])[2].find_methods("Landroid/util/Log;", "e$")
assert [caller for method in methods for caller in method.get_xref_from()]
"#;

const WITH_PACKAGE: &str = "
import sys, dexveil
assert [use.method for use in dexveil.refs(sys.argv[1], sys.argv[2]).references]
";

pub(super) fn diff(rig: &Rig) -> Result<()> {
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

pub(super) fn refs(rig: &Rig) -> Result<()> {
    let (scratch, folder) = (rig.scratch()?, tempfile::tempdir()?);
    let apk = stage(scratch.path(), &[&rig.app("espresso.apk")?.path])?.remove(0);
    let python = Environment::new(folder.path())?;
    python.install_wheel("release", &repository().join("target"))?;
    python.program("pip").args(["install", "androguard==4.1.4"]).run()?;
    let script = |text| {
        let mut command = python.program("python");
        command.args(["-c", text]).arg(&apk).arg(QUERY);
        command
    };
    for (job, ours, least) in [
        ("refs", command!(rig.dexveil, "refs", apk, QUERY), 100.0),
        ("refs, from Python", script(WITH_PACKAGE), 50.0),
    ] {
        let (other, target, memory_target) =
            (script(WITH_ANDROGUARD), Target::Faster(least), Some(150));
        Race { job, ours, other_name: "androguard", other, target, memory_target, output: None }
            .run()?;
    }
    Ok(())
}
