//! That every look-up of an app ends in one way, against a count in its smali.

use anyhow::{Context as _, Result, ensure};

use super::{json, scan};
use crate::corpus::App;
use crate::rig::Rig;
use crate::shell::{Run as _, command, files_below, read};

/// A class whose methods look up members, and how their names start.
#[rustfmt::skip]
const LOOKUPS: [(&str, &[&str]); 7] = [
    ("Ljava/lang/Class;", &[
        "getField", "getDeclaredField", "getMethod", "getDeclaredMethod", "getConstructor", "getDeclaredConstructor",
        "newInstance",
    ]),
    ("Ljava/lang/invoke/MethodHandles$Lookup;", &[
        "findVirtual", "findStatic", "findSpecial", "findConstructor", "findGetter", "findSetter", "findVarHandle", "bind",
    ]),
    ("Ljava/util/concurrent/atomic/AtomicIntegerFieldUpdater;", &["newUpdater"]),
    ("Ljava/util/concurrent/atomic/AtomicLongFieldUpdater;", &["newUpdater"]),
    ("Ljava/util/concurrent/atomic/AtomicReferenceFieldUpdater;", &["newUpdater"]),
    ("Lsun/misc/Unsafe;", &["objectFieldOffset(Ljava/lang/Class;"]),
    ("Lkotlin/reflect/full/KClasses;", &[
        "getDeclaredMemberProperties", "getMemberProperties", "getStaticProperties", "getDeclaredFunctions",
        "getDeclaredMemberFunctions", "getFunctions", "getMemberFunctions", "getStaticFunctions",
    ]),
];

fn is_lookup(line: &str) -> bool {
    let callee =
        line.strip_prefix("    invoke-").and_then(|it| it.split_once("}, ")?.1.split_once("->"));
    callee.is_some_and(|(class, method)| {
        LOOKUPS
            .iter()
            .any(|(own, names)| *own == class && names.iter().any(|it| method.starts_with(it)))
    })
}

pub(super) fn check(rig: &Rig, app: &App) -> Result<()> {
    let (tree, mut calls) = (rig.scratch()?, 0);
    command!(rig.dexveil, "disassemble", app.path, "-o", tree.path().join("app")).run()?;
    for file in
        files_below(tree.path())?.iter().filter(|it| it.extension().is_some_and(|it| it == "smali"))
    {
        calls += String::from_utf8(read(&tree.path().join(file))?)?
            .lines()
            .filter(|it| is_lookup(it))
            .count();
    }
    let report = json(scan(rig, &app.path, "json").arg("--unresolved"))?;
    let count =
        |name| report["lookups"][name].as_u64().map(|it| it as usize).context("there is no count");
    let ends = ["found", "harmless", "missing", "unresolved"]
        .map(count)
        .into_iter()
        .sum::<Result<usize>>()?;
    ensure!(
        calls > 0 && [ends, count("total")?] == [calls; 2],
        "{calls} calls, but {}",
        report["lookups"]
    );
    let listed = report["unresolved"].as_array().map(Vec::len);
    ensure!(listed == Some(count("unresolved")?), "{listed:?} are listed as unresolved");
    println!("        {}", report["lookups"]);
    Ok(())
}
