//! `dexdump` and `dexlist` against ART's expected output and Debian's tools; `list`, `info` and
//! `dump` against independent facts.

use std::path::Path;

use anyhow::{Context as _, Result, ensure};

use super::Tally;
use crate::corpus::App;
use crate::dexdump;
use crate::rig::Rig;
use crate::shell::{Run as _, command, ensure_same_text, files_below, read};

pub(super) fn run(rig: &Rig, tally: &mut Tally) -> Result<()> {
    if let Some(reference) =
        tally.reference(rig, "inspection: ART's test files and its output for them")
    {
        check_samples(rig, tally, reference)?;
    }
    for app in &rig.apps {
        tally.check(format_args!("{}: dexlist", app.name), || {
            let expected = command!("dexlist", app.path).run()?;
            ensure_same_text(
                &without(b"$", &command!(rig.dexveil, "dexlist", app.path).run()?),
                &without(b"$", &expected),
            )
        });
        tally.check(format_args!("{}: dexdump -d", app.name), || instructions(rig, app));
        tally.check(format_args!("{}: list and info", app.name), || members(rig, app));
        tally.check(format_args!("{}: dump", app.name), || dump(rig, &app.dex_files[0]));
    }
    Ok(())
}

fn check_samples(rig: &Rig, tally: &mut Tally, reference: &Path) -> Result<()> {
    let samples = reference.join("data/dexdump");
    for name in files_below(&samples)? {
        let arguments = match name.extension().and_then(|extension| extension.to_str()) {
            Some("txt") => "dexdump -adfh",
            Some("xml") => "dexdump -e -l xml",
            Some("lst") => "dexlist",
            Some("dex") => {
                tally.check(format_args!("dump {}", name.display()), || {
                    dump(rig, &samples.join(&name))
                });
                continue;
            }
            _ => continue,
        };
        tally.check(name.display(), || {
            let inputs = ["dex", "jar"].map(|extension| name.with_extension(extension));
            let input =
                inputs.iter().find(|input| samples.join(input).exists()).context("no input")?;
            let actual = command!(rig.dexveil)
                .args(arguments.split(' '))
                .arg(input)
                .current_dir(&samples)
                .run()?;
            ensure_same_text(&actual, &read(&samples.join(&name))?)
        });
    }
    tally.check("dump of a DEX 041 container", || {
        dump(rig, &reference.join("data/dex041/two-members.dex"))
    });
    Ok(())
}

/// The text with a dot for each of `bytes`. Debian's tools are Android 11's, which write the `$`
/// of a nested class so.
fn without(bytes: &[u8], text: &[u8]) -> Vec<u8> {
    text.iter().map(|byte| if bytes.contains(byte) { b'.' } else { *byte }).collect()
}

/// Every instruction, but for string constants, which Android 11's `dexdump` does not escape.
fn instructions(rig: &Rig, app: &App) -> Result<()> {
    let lines = |text: Vec<u8>| -> Vec<u8> {
        let is_instruction = |line: &&[u8]| {
            dexdump::instruction(line).is_some_and(|text| !text.starts_with(b"const-string"))
        };
        text.split_inclusive(|&byte| byte == b'\n')
            .filter(is_instruction)
            .flatten()
            .copied()
            .collect()
    };
    let expected = lines(command!("dexdump", "-d", app.path).run()?);
    ensure!(!expected.is_empty(), "dexdump printed no instructions");
    ensure_same_text(&lines(command!(rig.dexveil, "dexdump", "-d", app.path).run()?), &expected)
}

/// The defined members are those that Debian's `dexdump` finds, and `info` counts the rest.
fn members(rig: &Rig, app: &App) -> Result<()> {
    let list = |arguments: &[&str]| -> Result<String> {
        Ok(String::from_utf8(command!(rig.dexveil, "list").args(arguments).arg(&app.path).run()?)?)
    };
    let csv = String::from_utf8(read(&rig.lists(std::slice::from_ref(app))?.join("flags.csv"))?)?;
    let listed = list(&["fields", "--defined"])? + &list(&["methods", "--defined"])?;
    let [actual, expected] = [&listed, &csv].map(|text| {
        let signatures: std::collections::BTreeSet<_> =
            text.lines().filter_map(|line| line.split(',').next()).collect();
        Vec::from_iter(signatures).join("\n")
    });
    ensure_same_text(actual.as_bytes(), expected.as_bytes())?;

    let info: serde_json::Value =
        serde_json::from_slice(&command!(rig.dexveil, "info", "--format=json", app.path).run()?)?;
    let files = info["dex"].as_array().context("no `dex` array")?;
    for table in ["classes", "methods", "fields", "strings", "types", "protos"] {
        let count: u64 = files.iter().filter_map(|dex| dex["counts"][table].as_u64()).sum();
        ensure!(count == list(&[table])?.lines().count() as u64, "`info` counts {count} {table}");
    }
    Ok(())
}

/// The left columns of the dump are the file, and all of it is understood.
fn dump(rig: &Rig, dex: &Path) -> Result<()> {
    let text = String::from_utf8(command!(rig.dexveil, "dump", dex).run()?)?;
    let mut bytes = Vec::<u8>::new();
    for (columns, note) in text.lines().filter_map(|line| line.split_once('|')) {
        ensure!(
            !note.starts_with(" not decoded") && !note.starts_with(" bytes that"),
            "{columns}{note}"
        );
        let Some((offset, row)) = columns.split_once(':') else { continue };
        ensure!(usize::from_str_radix(offset, 16)? == bytes.len(), "a row starts at {offset}");
        for pair in row.split_ascii_whitespace() {
            bytes.extend(&u16::from_str_radix(pair, 16)?.to_be_bytes()[2 - pair.len() / 2..]);
        }
    }
    ensure!(bytes == read(dex)?, "the dump's bytes are not the file's");
    Ok(())
}
