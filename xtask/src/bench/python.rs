//! Finding a method's callers beside androguard, and scanning on a Dask cluster beside the command.

use std::fs;

use anyhow::Result;

use super::{Race, Target, stage};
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

const ON_A_CLUSTER: &str = r#"
import sys
from distributed import Client
from dexveil.distributed import scan
output, flags, *apps = sys.argv[1:]
own = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
with Client(n_workers=1, threads_per_worker=2, **own) as client:
    assert scan(apps, flags, output, client=client).scanned == len(apps)
"#;

pub(super) fn run(rig: &Rig) -> Result<()> {
    let folder = tempfile::tempdir()?;
    let python = Environment::new(folder.path())?;
    python.install_wheel(repository(), "release", &repository().join("target"))?;
    python.program("pip").args(["install", "androguard==4.1.4"]).run()?;
    refs(rig, &python)?;
    cluster(rig, &python)
}

fn refs(rig: &Rig, python: &Environment) -> Result<()> {
    let scratch = rig.scratch()?;
    let apk = stage(scratch.path(), &[&rig.app("espresso.apk")?.path])?.remove(0);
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

fn cluster(rig: &Rig, python: &Environment) -> Result<()> {
    const COPIES: usize = 40;

    let (scratch, mut apps) = (rig.scratch()?, Vec::new());
    for app in stage(scratch.path(), &rig.apps.iter().map(|app| &app.path).collect::<Vec<_>>())? {
        for number in 0..COPIES {
            fs::hard_link(&app, apps.push_mut(app.with_added_extension(number.to_string())))?;
        }
    }
    let (flags, output) = (rig.platform_flags(), scratch.path().join("out"));
    let mut ours = python.program("python");
    ours.args(["-c", ON_A_CLUSTER]).args([&output, &flags]).args(&apps);
    let mut other =
        command!(rig.dexveil, "scan", "--format=jsonl", "--fail-on=never", "--flags", flags);
    other.args(&apps);
    Race {
        job: &format!("scanning {} apps on a cluster", apps.len()),
        ours,
        other_name: "the command",
        other,
        target: Target::Floor,
        memory_target: None,
        output: Some(&output),
    }
    .run()
}
