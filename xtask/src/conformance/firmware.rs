//! The real files of the reference folder's `corpus/firmware.tsv`, from Android 4 on. They cannot be
//! downloaded by a package manager, so the caller names a folder that has them.

use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result, bail, ensure};

use super::drop_in::{same_as_baksmali, writing_to};
use super::{Tally, apex};
use crate::rig::Rig;
use crate::shell::{Run as _, command, ensure_refused, files_below, read, sha256};

/// A row of the table.
pub(super) struct Sample<'a> {
    name: &'a str,
    pub(super) path: PathBuf,
    /// None for a folder.
    digest: Option<&'a str>,
    pub(super) notes: &'a str,
}

pub(super) fn run(rig: &Rig, tally: &mut Tally, folder: &Path) -> Result<()> {
    let reference = rig.reference.as_ref().context("firmware.tsv is in the reference folder")?;
    let table = String::from_utf8(read(&reference.join("corpus/firmware.tsv"))?)?;
    for line in table.lines().skip(1) {
        let [name, _, _, digest, notes] = line.split('\t').collect::<Vec<_>>()[..] else {
            bail!("a row of firmware.tsv is not whole: {line}");
        };
        let digest = Some(digest).filter(|&it| it != "-");
        let sample = Sample { name, path: folder.join(name), digest, notes };
        if name.ends_with("apex") {
            sample.ensure_is_here()?;
            tally.check(format_args!("{name} against debugfs"), || apex::real(rig, &sample));
        } else if sample.is_before_android_9() {
            sample.ensure_is_here()?;
            old_firmware(rig, tally, folder, &sample)?;
        }
    }
    Ok(())
}

impl Sample<'_> {
    fn is_before_android_9(&self) -> bool {
        let release = self.name.strip_prefix("android").and_then(|it| it.split_once('.'));
        release.is_some_and(|(major, _)| major.parse().is_ok_and(|major: u32| major < 9))
    }

    fn ensure_is_here(&self) -> Result<()> {
        let is_here = match self.digest {
            Some(digest) => sha256(&read(&self.path)?) == digest,
            None => self.path.is_dir(),
        };
        ensure!(is_here, "{} is not what firmware.tsv lists", self.path.display());
        Ok(())
    }

    /// The arguments of each call of baksmali that the notes quote.
    fn calls(&self) -> impl Iterator<Item = &str> {
        self.notes.split('`').skip(1).step_by(2).filter_map(|it| it.strip_prefix("baksmali "))
    }

    /// What dexveil must say, if the notes tell of a class path with which baksmali goes wrong.
    fn trap(&self) -> Option<&'static str> {
        [("that does not fit", "which the file never names"), ("an incomplete class path", "lacks")]
            .into_iter()
            .find_map(|(note, message)| self.notes.contains(note).then_some(message))
    }
}

fn old_firmware(rig: &Rig, tally: &mut Tally, folder: &Path, sample: &Sample<'_>) -> Result<()> {
    let Sample { name, path, notes, .. } = sample;
    if let Some(message) = sample.trap() {
        let call = sample.calls().next().context("the notes of a trap quote a call")?;
        tally.check(format_args!("baksmali {call} is found out"), || {
            let scratch = rig.scratch()?;
            let mut ours = command!(rig.dexveil, "baksmali");
            ensure_refused(
                ours.args(writing_to(scratch.path(), &words(call))).current_dir(folder),
                message,
            )
        });
        return Ok(());
    }
    for call in sample.calls() {
        tally
            .check(format_args!("baksmali {call}"), || same_as_baksmali(rig, folder, &words(call)));
    }
    if path.is_dir() {
        let is_odex = |file: &PathBuf| file.extension().is_some_and(|it| it == "odex");
        for file in files_below(path)?.into_iter().filter(is_odex) {
            let is_required = notes.contains(&format!(" {}: ", file.display()));
            tally.check(
                format_args!("{name}/{} extracts, or lacks a class", file.display()),
                || {
                    extracts(rig, &path.join(&file)).map(drop).or_else(|fault| {
                        let lacks =
                            fault.to_string().contains("it lacks /system/framework/framework.");
                        if lacks && !is_required { Ok(()) } else { Err(fault) }
                    })
                },
            );
        }
    } else if !name.ends_with(".jar") {
        tally.check(format_args!("{name} extracts"), || {
            let dex = extracts(rig, path)?;
            if notes.contains("unquickening restores the original") {
                is_the_original(&dex, &read(path)?)?;
            }
            match notes.split_once("resolves them to ") {
                Some((_, calls)) => gains_calls(rig, path, calls),
                None => Ok(()),
            }
        });
    }
    Ok(())
}

fn words(call: &str) -> Vec<&Path> {
    call.split(' ').map(Path::new).collect()
}

/// Gives the first DEX file, once `dexdump` and `verify` have accepted them all.
fn extracts(rig: &Rig, input: &Path) -> Result<Vec<u8>> {
    let out = rig.scratch()?;
    command!(rig.dexveil, "extract", input, "-o", out.path()).run()?;
    for file in files_below(out.path())? {
        command!("dexdump", "-d", out.path().join(file)).run()?;
    }
    command!(rig.dexveil, "verify", out.path()).run()?;
    read(&out.path().join("classes.dex"))
}

/// A vdex file of Android 8 has the CRC-32 of its first original after its header.
fn is_the_original(dex: &[u8], vdex: &[u8]) -> Result<()> {
    let mut crc = flate2::Crc::new();
    crc.update(dex);
    ensure!(vdex[24..28] == crc.sum().to_le_bytes(), "the CRC-32 is not the original's");
    Ok(())
}

/// `calls` is as in `getName:()Ljava/lang/String; x4, ordinal:()I x3`.
fn gains_calls(rig: &Rig, input: &Path, calls: &str) -> Result<()> {
    let disassemble = || command!(rig.dexveil, "disassemble", input, "-o", "-");
    let class_path = input.with_file_name("core-libart.jar");
    let before = String::from_utf8(disassemble().run()?)?;
    let after = String::from_utf8(disassemble().arg("--platform").arg(class_path).run()?)?;
    for call in calls.split(", ") {
        let (method, expected) = call.rsplit_once(" x").context("a call has a count")?;
        let method = format!("->{}\n", method.replace(':', ""));
        let gained = after.matches(&method).count() - before.matches(&method).count();
        ensure!(gained == expected.parse::<usize>()?, "{gained} calls came back of {call}");
    }
    Ok(())
}
