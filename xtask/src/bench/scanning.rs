//! Scanning the benchmark app against a list of a real release's size. veridex takes about 33 times
//! `md5sum`.

use std::fs;

use anyhow::Result;

use super::{Race, Target, stage};
use crate::rig::{self, Rig};
use crate::shell::{command, read};

pub(super) fn run(rig: &Rig) -> Result<()> {
    let (scratch, app) = (rig.scratch()?, rig.app("espresso.apk")?);
    let (folder, flags) = (scratch.path(), scratch.path().join("flags.csv"));
    let dex_files = stage(folder, &app.dex_files)?;
    let apk = stage(folder, &[&app.path])?.remove(0);

    if rig.reference.is_none() {
        println!("scan, veridex: no reference folder, so the list lacks its 42,438 real entries");
    }
    // The generated lines are moved to a package of their own, or the app would be the platform.
    let mut list = read(&rig.platform_flags())?;
    for line in
        read(&rig.lists(&rig.apps)?.join("flags.csv"))?.split_inclusive(|&byte| byte == b'\n')
    {
        list.extend([b"Lx/", &line[1..]].concat());
    }
    fs::write(&flags, list)?;

    let mut veridex = command!(rig.dexveil, "veridex", "--exclude-api-lists=sdk,invalid");
    veridex.arg("--dex-file").arg(&apk).arg("--api-flags").arg(&flags);
    let scan = || command!(rig.dexveil, "scan", apk, "--flags", flags, "--fail-on", "never");
    for (job, ours) in [("scan", scan()), ("veridex", veridex)] {
        let mut md5sum = command!("md5sum", flags);
        md5sum.args(&dex_files);
        Race {
            job,
            ours,
            other_name: "md5sum",
            other: md5sum,
            target: Target::AtMost(2.0),
            memory_target: Some(150),
            output: None,
        }
        .run()?;
    }

    let Some(android_jar) = rig::setting("XTASK_ANDROID_JAR")? else {
        println!("scan with android.jar: not run, since XTASK_ANDROID_JAR is not set");
        return Ok(());
    };
    let mut ours = scan();
    ours.arg("--platform").args(stage(folder, &[android_jar])?);
    Race {
        job: "scan with android.jar",
        ours,
        other_name: "without it",
        other: scan(),
        target: Target::AtMost(1.4),
        memory_target: None,
        output: None,
    }
    .run()
}
