//! The commands of baksmali and smali beyond plain disassembly and assembly, against Debian's.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Result, ensure};

use super::Tally;
use crate::platform;
use crate::rig::Rig;
use crate::shell::{
    Run as _, command, ensure_same_text, ensure_same_tree, files_below, read, repository,
};

pub(super) fn run(rig: &Rig, tally: &mut Tally) -> Result<()> {
    let app = rig.app("uiautomator-app.apk")?;
    tally.check(format_args!("dump, {}", app.name), || same_dump(rig, &app.path));
    tally.check("the dump that the tests expect is baksmali's", || fixture(rig));
    tally.check("odex opcodes assemble to smali's bytes", || odex_opcodes(rig));
    tally.check("the register info that the tests expect is baksmali's", || registers(rig));
    if let Some(reference) = tally.reference(rig, "drop-in: commands with a class path") {
        let scratch = rig.scratch()?;
        let platform = platform::build(rig, reference, "14", scratch.path())?;
        for call in ["d --register-info ALL -o o", "list vtables", "list fieldoffsets"] {
            tally.check(format_args!("{call}, {}", app.name), || {
                let call = call.split(' ').chain(["-a", "28", "-b"]).map(Path::new);
                same_as_baksmali(
                    rig,
                    Path::new("."),
                    &call.chain([&*platform, &app.path]).collect::<Vec<_>>(),
                )
            });
        }
    }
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

/// Runs both in `folder`, and compares what they print, or what they write if `-o o` is among the
/// `arguments`. baksmali's output is not cached, since a dump is as wide as the terminal.
pub(super) fn same_as_baksmali(rig: &Rig, folder: &Path, arguments: &[&Path]) -> Result<()> {
    let (ours, theirs) = (rig.scratch()?, rig.scratch()?);
    let run = |mut command: Command, output: &Path| {
        command.args(writing_to(output, arguments)).current_dir(folder).run()
    };
    let printed = run(command!(rig.dexveil, "baksmali"), ours.path())?;
    let expected = run(command!("baksmali"), theirs.path())?;
    if arguments.contains(&Path::new("-o")) {
        return ensure_same_tree(ours.path(), theirs.path());
    }
    ensure!(!expected.is_empty(), "baksmali prints nothing");
    ensure_same_text(&printed, &expected)
}

/// The `arguments`, with `output` in the place of the folder `o`.
pub(super) fn writing_to<'a>(output: &'a Path, arguments: &[&'a Path]) -> Vec<&'a Path> {
    arguments.iter().map(|&word| if word == "o" { output } else { word }).collect()
}

fn same_dump(rig: &Rig, input: &Path) -> Result<()> {
    same_as_baksmali(rig, Path::new("."), &[Path::new("dump"), input])
}

fn registers(rig: &Rig) -> Result<()> {
    let (scratch, tests) = (rig.scratch()?, repository().join("tests/deodex"));
    let folder = scratch.path();
    for name in ["core", "Registers"] {
        let text = String::from_utf8(read(&tests.join(name).with_extension("smali"))?)?;
        fs::create_dir(folder.join(name))?;
        for (number, class) in text.split(".class ").skip(1).enumerate() {
            fs::write(folder.join(format!("{name}/{number}.smali")), format!(".class {class}"))?;
        }
        command!(rig.dexveil, "assemble", name, "-o", format!("{name}.dex"))
            .current_dir(folder)
            .run()?;
    }
    command!(
        "baksmali",
        "d",
        "-r",
        "args,DEST,FULLMERGE",
        "--norm",
        "-b",
        "core.dex",
        "Registers.dex"
    )
    .current_dir(folder)
    .run()?;
    let expected = read(&folder.join("out/Registers.smali"))?;
    ensure_same_text(&read(&tests.join("Registers.expected"))?, &expected)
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
