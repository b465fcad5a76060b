//! The commands of the baksmali drop-in that take a class path.

use std::ffi::OsStr;
use std::path::Path;

use anyhow::Result;

use super::{Race, Target, stage};
use crate::platform;
use crate::rig::{self, Rig};
use crate::shell::command;

pub(super) fn run(rig: &Rig) -> Result<()> {
    let scratch = rig.scratch()?;
    let folder = scratch.path();
    match &rig.reference {
        Some(reference) => {
            let dex = stage(folder, &[&rig.app("uiautomator-app.apk")?.dex_files[0]])?.remove(0);
            let platform = platform::build(rig, reference, "14", folder)?;
            let options = ["d", "-a", "28", "-r", "ARGS,DEST,MERGE", "-b"].map(Path::new);
            race(rig, "register info", folder, &[&options[..], &[&platform, &dex]].concat())?;
        }
        None => println!("register info: not run, since there is no reference folder"),
    }
    let Some(firmware) = rig::setting("XTASK_FIRMWARE")? else {
        println!("deodex: not run, since XTASK_FIRMWARE is not set");
        return Ok(());
    };
    let names = [
        "android4.4/framework/core.odex",
        "android7.1/boot-okhttp.oat",
        "android7.1/core-oj.jar",
        "android7.1/core-libart.jar",
    ];
    stage(folder, &names.map(|name| firmware.join(name)))?;
    race(rig, "deodex, Dalvik", folder, &["x", "-a", "18", "-b", "", "core.odex"])?;
    race(rig, "deodex, ART", folder, &["x", "-b", "core-oj.jar:core-libart.jar", "boot-okhttp.oat"])
}

fn race(rig: &Rig, job: &str, folder: &Path, arguments: &[impl AsRef<OsStr>]) -> Result<()> {
    let output = folder.join("out");
    let (mut ours, mut other) = (command!(rig.dexveil, "baksmali"), command!("baksmali"));
    for command in [&mut ours, &mut other] {
        command.args(arguments).arg("-o").arg(&output).current_dir(folder);
    }
    let (target, output) = (Target::Faster(20.0), Some(&*output));
    Race { job, ours, other_name: "baksmali", other, target, memory_target: None, output }.run()
}
