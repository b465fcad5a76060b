//! `refs` against a count in baksmali's text, and `diff` on apps whose edits are known.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::process::Command;

use anyhow::{Result, bail, ensure};
use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::Tally;
use super::assembly::peers_round_trip;
use super::verdicts::Mutant;
use crate::corpus::App;
use crate::rig::Rig;
use crate::shell::{Run as _, command, files_below, read};

/// Of members, and as many of strings, for each app.
const SAMPLES: usize = 100;

#[derive(Deserialize)]
struct References {
    references: Vec<Reference>,
}

#[derive(Deserialize)]
struct Reference {
    target: String,
    through: Option<String>,
}

#[derive(Deserialize)]
struct Diff {
    changes: Vec<Change>,
}

#[derive(Deserialize)]
struct Change {
    item: String,
    kind: String,
}

pub(super) fn run(rig: &Rig, tally: &mut Tally) -> Result<()> {
    for app in &rig.apps {
        let name = &app.name;
        tally.check(format_args!("{name}: refs counts as baksmali's text does"), || {
            counts(rig, app)
        });
        tally.check(format_args!("{name}: diff finds nothing after a round trip"), || {
            round_trip(rig, app)
        });
    }
    if let Some(reference) = tally.reference(rig, "queries: diff on the tables of edits") {
        let scratch = rig.scratch()?;
        for mutant in Mutant::build_all(rig, reference, scratch.path())? {
            tally.check(
                format_args!("{}: diff finds exactly the edited methods", mutant.app),
                || finds_edits(rig, &mutant),
            );
        }
    }
    Ok(())
}

/// What a command prints, whether its answer is yes or no.
fn answer<T: DeserializeOwned>(command: &mut Command) -> Result<T> {
    let output = command.output()?;
    let said = String::from_utf8_lossy(&output.stderr);
    ensure!(matches!(output.status.code(), Some(0 | 1)), "{command:?} failed:\n{said}");
    Ok(serde_json::from_slice(&output.stdout)?)
}

fn counts(rig: &Rig, app: &App) -> Result<()> {
    let (mut members, mut strings) = (BTreeMap::new(), BTreeMap::new());
    for dex in &app.dex_files {
        let tree = peers_round_trip(rig, app, dex)?.join("text");
        for file in files_below(&tree)? {
            let text = String::from_utf8(read(&tree.join(file))?)?;
            text.lines().for_each(|line| _ = count(line, &mut members, &mut strings));
        }
    }
    let mut random = fastrand::Rng::with_seed(15);
    for (counts, options) in [(members, &[][..]), (strings, &["--string"])] {
        ensure!(counts.len() >= SAMPLES, "baksmali's text has too few uses");
        for (query, expected) in random.choose_multiple(counts, SAMPLES) {
            let mut refs = command!(rig.dexveil, "refs", "--format=json", app.path);
            let References { references } = answer(refs.args(options).args(["--", &query]))?;
            let found = references.iter().filter(|it| it.through.is_none()).collect::<Vec<_>>();
            ensure!(found.len() == expected, "`{query}` has {} uses, not {expected}", found.len());
            ensure!(found.iter().all(|it| it.target == query), "`{query}` finds something else");
        }
    }
    Ok(())
}

/// Counts the member or the string, if the line is an instruction with one.
fn count(
    line: &str,
    members: &mut BTreeMap<String, usize>,
    strings: &mut BTreeMap<String, usize>,
) -> Option<()> {
    let (mnemonic, operands) = line.strip_prefix("    ")?.split_once(' ')?;
    let (counts, key) = if mnemonic.starts_with("const-string") {
        // Apart from the apostrophe, smali's escapes are JSON's.
        let string: String =
            serde_json::from_str(&operands.split_once(", ")?.1.replace("\\'", "'")).ok()?;
        // An argument cannot hold a zero, and a star would match other strings too.
        (strings, Some(string).filter(|it| !it.contains(['\0', '*']))?)
    } else if ["invoke-", "iget", "iput", "sget", "sput"].iter().any(|it| mnemonic.starts_with(it))
    {
        (members, operands.rsplit(", ").next()?.to_owned())
    } else {
        return None;
    };
    *counts.entry(key).or_default() += 1;
    Some(())
}

/// Through dexveil with its debug info, and through baksmali and smali.
fn round_trip(rig: &Rig, app: &App) -> Result<()> {
    let scratch = rig.scratch()?;
    let (tree, rebuilt) = (scratch.path().join("tree"), scratch.path().join(&app.name));
    command!(rig.dexveil, "disassemble", app.path, "-o", tree).run()?;
    command!(rig.dexveil, "assemble", tree, "--rebuild", "--no-verify", "-o", rebuilt).run()?;
    ensure!(read(&rebuilt)? != read(&app.path)?, "the round trip has changed no byte");
    ensure_same(rig, &app.path, &rebuilt, &["--debug-info"])?;
    let by_peers = |dex: &Path| Ok(peers_round_trip(rig, app, dex)?.join("smali.dex"));
    app.dex_files
        .iter()
        .try_for_each(|dex| by_peers(dex).and_then(|it| ensure_same(rig, dex, &it, &[])))
}

fn ensure_same(rig: &Rig, old: &Path, new: &Path, options: &[&str]) -> Result<()> {
    let Diff { changes } =
        answer(command!(rig.dexveil, "diff", old, new, "--format=json").args(options))?;
    let Some(Change { item, kind }) = changes.first() else { return Ok(()) };
    bail!("{} changes in {}, the first of {kind} in {item}", changes.len(), new.display())
}

fn finds_edits(rig: &Rig, mutant: &Mutant) -> Result<()> {
    let original = &rig.app(mutant.app)?.path;
    let Diff { changes } =
        answer(&mut command!(rig.dexveil, "diff", original, mutant.jar, "--format=json"))?;
    ensure!(changes.iter().all(|it| it.kind == "code"), "something other than code has changed");
    let found: BTreeSet<_> = changes.iter().map(|it| it.item.as_str()).collect();
    let edited: BTreeSet<_> = mutant.edited_methods().collect();
    let wrong: Vec<_> = found.symmetric_difference(&edited).collect();
    ensure!(wrong.is_empty(), "{} methods differ, such as {}", wrong.len(), wrong[0]);
    Ok(())
}
