//! The library's editable model on a real app, through the example program `log_calls`.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context as _, Result, ensure};

use super::Tally;
use crate::dexdump;
use crate::rig::Rig;
use crate::shell::{Run as _, command, repository};

pub(super) fn run(rig: &Rig, tally: &mut Tally) -> Result<()> {
    let (scratch, app) = (rig.scratch()?, rig.app("uiautomator-app.apk")?);
    let edited = scratch.path().join(&app.name);
    tally.check(format_args!("{}: log_calls makes every method log", app.name), || {
        command!(env!("CARGO"), "run", "--release", "--locked", "--example", "log_calls", "--")
            .args([&app.path, &edited])
            .current_dir(repository())
            .run()?;
        command!("dexdump", "-c", edited).run()?;
        command!(rig.dexveil, "verify", edited).run()?;
        every_method_logs(&app.path, &edited)
    });
    Ok(())
}

/// Each method with code has one more call than before, and makes it first.
fn every_method_logs(original: &Path, edited: &Path) -> Result<()> {
    let (before, after) = (bodies(original)?, bodies(edited)?);
    ensure!(!before.is_empty(), "the app has no code");
    ensure!(after.keys().eq(before.keys()), "other methods have code than before");
    let calls = |code: &[String]| code.iter().filter(|text| is_log_call(text)).count();
    for ((signature, new), old) in after.iter().zip(before.values()) {
        // The call's arguments are loaded before it, and parameters may have to be moved.
        let first = new
            .iter()
            .find(|text| !text.starts_with("const") && !text.starts_with("move"))
            .with_context(|| format!("{signature} only loads registers"))?;
        ensure!(is_log_call(first), "{signature} starts with `{first}`");
        let (new, old) = (calls(new), calls(old));
        ensure!(new == old + 1, "{signature} has {new} calls, and had {old}");
    }
    Ok(())
}

/// The instructions of each method that has any, by its signature.
fn bodies(path: &Path) -> Result<BTreeMap<String, Vec<String>>> {
    let methods = dexdump::members(path)?.into_iter().filter(|member| !member.code.is_empty());
    Ok(methods.map(|method| (method.signature, method.code)).collect())
}

fn is_log_call(instruction: &str) -> bool {
    instruction.starts_with("invoke-static") && instruction.contains(" Landroid/util/Log;.d:(")
}
