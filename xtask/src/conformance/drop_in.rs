//! The commands of baksmali and smali beyond plain disassembly and assembly, against Debian's.

use std::fs;
use std::path::Path;

use anyhow::{Result, ensure};

use super::Tally;
use crate::rig::Rig;
use crate::shell::{Run as _, command, ensure_same_text, files_below, read, repository};

pub(super) fn run(rig: &Rig, tally: &mut Tally) -> Result<()> {
    let app = rig.app("uiautomator-app.apk")?;
    tally.check(format_args!("dump, {}", app.name), || same_dump(rig, &app.path));
    tally.check("the dump that the tests expect is baksmali's", || fixture(rig));
    tally.check("odex opcodes assemble to smali's bytes", || odex_opcodes(rig));
    if let Some(reference) = tally.reference(rig, "drop-in: dumps of ART's test files") {
        let samples = reference.join("data/dexdump");
        let is_dex = |name: &&_| Path::extension(name).is_some_and(|it| it == "dex");
        for name in files_below(&samples)?.iter().map(AsRef::as_ref).filter(is_dex) {
            tally.check(format_args!("dump, {}", name.display()), || {
                same_dump(rig, &samples.join(name))
            });
        }
    }
    Ok(())
}

/// baksmali's dump is not cached, since its width is that of the terminal.
fn same_dump(rig: &Rig, input: &Path) -> Result<()> {
    let expected = command!("baksmali", "dump", input).run()?;
    ensure_same_text(&command!(rig.dexveil, "baksmali", "dump", input).run()?, &expected)
}

fn fixture(rig: &Rig) -> Result<()> {
    let (scratch, tests) = (rig.scratch()?, repository().join("tests/smali"));
    let dex = scratch.path().join("a.dex");
    command!(rig.dexveil, "assemble", tests.join("Corners.smali"), "-o", dex).run()?;
    // In a session of its own it has no terminal.
    let expected = command!("setsid", "--wait", "baksmali", "dump", dex).run()?;
    ensure_same_text(&read(&tests.join("Corners.dump"))?, &expected)
}

fn odex_opcodes(rig: &Rig) -> Result<()> {
    let mut text = String::from(
        ".class LA;\n.super Ljava/lang/Object;\n.method static m()V\n.registers 300\n\
         throw-verification-error generic-error, LB;\n\
         throw-verification-error illegal-field-access, LB;->f:I\n\
         throw-verification-error instantiation-error, m()V\n",
    );
    for (kind, field) in [("", "f:I"), ("-wide", "g:J"), ("-object", "h:LB;")] {
        for access in ["get", "put"] {
            text += &format!("i{access}{kind}-volatile v3, v12, LB;->{field}\n");
            text += &format!("s{access}{kind}-volatile v200, LB;->{field}\n");
        }
    }
    text += "return-void\n.end method\n";

    let scratch = rig.scratch()?;
    let [source, ours, theirs] = ["A.smali", "ours", "theirs"].map(|it| scratch.path().join(it));
    fs::write(&source, text)?;
    command!(rig.dexveil, "smali", "a", "--ao", "-a", "13", source, "-o", ours).run()?;
    command!("smali", "a", "--ao", "-a", "13", source, "-o", theirs).run()?;
    // The code item has no offsets in it, so it is the same wherever each writer puts it.
    let (ours, theirs) = (read(&ours)?, read(&theirs)?);
    let header = [44, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 31, 0, 0, 0];
    let item = |dex: &[u8]| {
        dex.windows(header.len() + 2 * 31).find(|it| it.starts_with(&header)).map(<[u8]>::to_vec)
    };
    ensure!(item(&ours).is_some() && item(&ours) == item(&theirs), "the code differs");
    Ok(())
}
