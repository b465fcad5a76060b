//! The structural checks of `verify` against the verifier in Debian's `dexdump`, and every reading
//! command against damage.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use super::Tally;
use crate::rig::Rig;
use crate::shell::{Run as _, command, files_below, read};

pub(super) fn run(rig: &Rig, tally: &mut Tally) -> Result<()> {
    let mut samples = Vec::new();
    if let Some(reference) =
        tally.reference(rig, "verification: ART's test files, whole and damaged")
    {
        for folder in ["data/dexdump", "data/dex041"].map(|folder| reference.join(folder)) {
            let is_code =
                |name: &PathBuf| name.extension().is_some_and(|end| end == "dex" || end == "jar");
            samples.extend(
                files_below(&folder)?.into_iter().filter(is_code).map(|name| folder.join(name)),
            );
        }
    }
    for file in samples.iter().chain(rig.apps.iter().map(|app| &app.path)) {
        tally.check(
            format_args!("verify passes {}", file.file_name().unwrap_or_default().display()),
            || command!(rig.dexveil, "verify", "--structure-only", file).run().map(drop),
        );
    }

    let small_dex_files = rig.apps.iter().flat_map(|app| &app.dex_files);
    let mut seeds =
        samples.iter().chain(small_dex_files).map(|path| read(path)).collect::<Result<Vec<_>>>()?;
    seeds.retain(|bytes| bytes.starts_with(b"dex\n03") && bytes.len() < 64 << 10);
    let scratch = rig.scratch()?;
    tally.check("verify rejects what dexdump rejects", || {
        agrees_with_dexdump(rig, &seeds, scratch.path())
    });
    tally.check("no damage makes a reading command panic or hang", || {
        withstands_damage(rig, &seeds, scratch.path())
    });
    Ok(())
}

/// A seed with a few bytes changed, and its Adler-32 repaired.
fn mutant(seeds: &[Vec<u8>], random: &mut fastrand::Rng) -> Vec<u8> {
    let mut bytes = seeds[random.usize(..seeds.len())].clone();
    for _ in 0..random.usize(1..=3).min(random.usize(1..=3)) {
        let at = random.usize(32..bytes.len() - 4);
        match random.u8(..4) {
            0 => bytes[at] ^= 1 << random.u8(..8),
            1 => bytes[at] = random.u8(..),
            2 => bytes[at] = bytes[at].wrapping_add_signed(random.i8(-2..=2)),
            _ => {
                let extreme =
                    [0, 0xffff, 0x7fff_ffff, u32::MAX, bytes.len() as u32][random.usize(..5)];
                bytes[at & !3..][..4].copy_from_slice(&extreme.to_le_bytes());
            }
        }
    }
    let checksum = libdeflater::adler32(&bytes[12..]);
    bytes[8..12].copy_from_slice(&checksum.to_le_bytes());
    bytes
}

fn agrees_with_dexdump(rig: &Rig, seeds: &[Vec<u8>], folder: &Path) -> Result<()> {
    const MUTANTS: usize = 3000;

    let (mut random, file) = (fastrand::Rng::with_seed(1), folder.join("mutant.dex"));
    let (mut rejected, mut missed) = (0, 0);
    for _ in 0..MUTANTS {
        fs::write(&file, mutant(seeds, &mut random))?;
        if !command!("dexdump", "-c", file).succeeds()? {
            rejected += 1;
            let mut verify = command!(rig.dexveil, "verify", "--structure-only", file);
            missed += usize::from(verify.succeeds()?);
        }
    }
    println!(
        "        dexdump rejects {rejected} of {MUTANTS} mutants, and verify passes {missed} of those"
    );
    ensure!(rejected > MUTANTS / 4, "too few mutants are broken to tell");
    ensure!(100 * missed <= rejected, "verify rejects less than 99%");
    Ok(())
}

fn withstands_damage(rig: &Rig, seeds: &[Vec<u8>], folder: &Path) -> Result<()> {
    const MUTANTS: usize = 10_000;
    const COMMANDS: [&str; 17] = [
        "verify",
        "verify --android 11",
        "verify --structure-only --android 14",
        "flags show --android 14",
        "disassemble -o -",
        "disassemble --types -o -",
        "baksmali d -o out",
        "info",
        "dump",
        "list methods --java",
        "list strings --format json",
        "dexdump -adfh",
        "dexlist",
        "scan --flags flags.csv",
        "extract --unhide -o out",
        "hide --android 14 --flags flags.csv -o out/marked.dex",
        "unhide -o out/plain.dex",
    ];

    fs::write(folder.join("flags.csv"), "Ljava/lang/Object;-><init>()V,blocked\n")?;
    let mut random = fastrand::Rng::with_seed(2);
    for (number, line) in COMMANDS.iter().cycle().take(MUTANTS).enumerate() {
        let mut bytes = mutant(seeds, &mut random);
        if number % 50 == 0 {
            bytes.truncate(random.usize(..bytes.len()));
        }
        fs::write(folder.join("mutant.dex"), bytes)?;
        let output = command!("prlimit", "--as=2147483648", "timeout", "20", rig.dexveil)
            .args(line.split(' '))
            .arg("mutant.dex")
            .current_dir(folder)
            .output()?;
        let message = String::from_utf8_lossy(&output.stderr);
        // A mistake in the command line would exit 2 for every mutant, and prove nothing.
        let is_orderly = matches!(output.status.code(), Some(0..=2)) && !message.contains("Usage:");
        ensure!(is_orderly, "`{line}` on mutant {number} ended with {}: {message}", output.status);
        if folder.join("out").exists() {
            fs::remove_dir_all(folder.join("out"))?;
        }
    }
    Ok(())
}
