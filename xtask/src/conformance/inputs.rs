//! Files as they really come: odd archives against `dexdump`, dumps of real apps, and the reference
//! folder's hard cases.

use std::fs;
use std::path::Path;

use anyhow::{Result, ensure};

use super::Tally;
use super::support::bytes::{put_u32, u32_at};
use super::support::odd_zip::{self, Case, Verdict};
use crate::rig::Rig;
use crate::shell::{Run as _, command, read};

/// A command on the files of `cases/input`, its exit status, and what it must say on either stream.
/// `OUT` is a scratch folder, in which later rows find what earlier ones wrote.
#[rustfmt::skip]
const CASES: &[(&str, i32, &str)] = &[
    ("disassemble container.jar -o OUT/container", 0, "2 DEX files"),
    ("assemble OUT/container/smali_classes2 --rebuild -o OUT/container.jar", 0, ""),
    ("list dex OUT/container.jar", 0, "member 2 of 2"),
    ("disassemble multidex.jar -o OUT/multidex", 0, ""),
    ("assemble OUT/multidex/smali_classes2/a/Two.smali --base multidex.jar -o OUT/a.jar", 2, "La/One;"),
    ("disassemble junk-second-dex.apk -o OUT/junk", 2, "disassembled 1 class"),
    ("extract junk-second-dex.apk -o OUT/junk-dex", 2, "extracted 1 DEX file"),
    ("scan junk-second-dex.apk --flags spreadsheet.csv", 2, "could not be used"),
    ("disassemble dumps -o OUT/dumps", 2, "from 4 DEX files"),
    ("scan dumps --flags spreadsheet.csv", 2, "no-magic.dex"),
    ("dump dumps/size-zero.dex dumps/size-too-large.dex dumps/cut-short.dex", 0, "warning"),
    ("verify --structure-only dumps/size-zero.dex", 1, ""),
    ("verify --structure-only dumps/size-too-large.dex", 1, ""),
    ("verify --structure-only dumps/cut-short.dex", 1, ""),
    ("extract dumps --repair -o OUT/repaired", 0, "extracted 5 DEX files"),
    ("verify --structure-only OUT/repaired", 0, ""),
    ("hide overlapping.apk --android 14 --flags spreadsheet.csv --default blocked -o OUT/a.apk", 0, ""),
    ("hide zip/other-bad-sig.jar --android 14 --flags spreadsheet.csv -o OUT/a.jar", 0, "marked"),
    ("verify --structure-only OUT/a.apk OUT/a.jar zip/ok.jar zip/gap-before-eocd.jar", 0, "0 problems in 4"),
    ("verify --structure-only zip/dup-other.jar", 1, "twice"),
    ("verify --structure-only zip/local-name.jar", 1, "another name"),
    ("verify --structure-only zip/method.jar", 1, "method"),
    ("verify --structure-only zip/prefix-adjusted.jar", 1, "does not start with an entry"),
    ("verify --structure-only zip/trailing.jar", 1, "bytes after"),
    ("hide zip/trailing.jar --android 14 --flags spreadsheet.csv -o OUT/a.jar", 0, "keeps a fault"),
    ("hide zip/count-low.jar --android 14 --flags spreadsheet.csv -o OUT/a.jar", 0, "left out"),
    ("disassemble OUT/a.jar -o OUT/count-low", 0, "5 classes"),
    ("extract variants.apks -o OUT/variant", 0, "extracted 1 DEX file"),
    ("verify --structure-only debug-ffffffff.dex", 0, ""),
    ("dexdump -d debug-ffffffff.dex", 0, ""),
    ("assemble Twice.smali -o OUT/a.dex", 2, "duplicate method"),
    ("smali assemble Twice.smali -o OUT/a.dex", 0, "the first is kept"),
    ("explain android.app.Activity#finish(int) --flags sdk-and-unsupported.csv", 0, "is in the SDK"),
    ("explain android.app.Activity#finish(int) --flags spreadsheet.csv --android 36.1", 0, "Android 16"),
];

pub(super) fn run(rig: &Rig, tally: &mut Tally) -> Result<()> {
    let scratch = rig.scratch()?;
    let folder = scratch.path();
    for app in &rig.apps {
        tally.check(format_args!("dumps of {} are repaired", app.name), || {
            app.dex_files.iter().try_for_each(|file| is_repaired(rig, &read(file)?, folder))
        });
    }

    let Some(reference) =
        tally.reference(rig, "inputs: hard cases, and odd archives against dexdump")
    else {
        return Ok(());
    };
    let inputs = reference.join("cases/input");
    for &(line, status, text) in CASES {
        tally.check(line, || {
            let words = line.split(' ').map(|it| it.replace("OUT", &folder.to_string_lossy()));
            let output = command!(rig.dexveil).args(words).current_dir(&inputs).output()?;
            let said =
                String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
            let is_right = output.status.code() == Some(status) && said.contains(text);
            ensure!(is_right, "it ended with {} and said:\n{said}", output.status);
            Ok(())
        });
    }

    let sample = |name: &str| read(&reference.join("data/dexdump").join(name));
    for case in odd_zip::cases(&sample("all.dex")?, &sample("values.dex")?) {
        tally.check(
            format_args!("verify --structure-only agrees with dexdump: {}", case.name),
            || agrees_with_dexdump(rig, &case, &folder.join("odd.jar")),
        );
    }
    Ok(())
}

fn agrees_with_dexdump(rig: &Rig, case: &Case, path: &Path) -> Result<()> {
    fs::write(path, &case.bytes)?;
    let theirs = command!("dexdump", path).run().ok().map(|text| {
        text.split(|&byte| byte == b'\n').filter(|line| line.starts_with(b"Opened '")).count()
    });
    let output = command!(rig.dexveil, "verify", "--structure-only", path)
        .args(["--android", "11", "--format", "json"])
        .output()?;
    let report: serde_json::Value = serde_json::from_slice(&output.stdout)?;
    let ours = report["dex_files"].as_u64().filter(|_| output.status.success()).map(|n| n as usize);
    let expected = if let Verdict::Loads(count) = case.verdict { Some(count) } else { None };
    // `dexdump` goes on after `libziparchive` has failed an extraction, if the data is all there.
    // The loader on a device stops.
    let is_overlooked = matches!(case.verdict, Verdict::Refuses("data descriptor"));
    ensure!(
        (theirs == ours) != is_overlooked && ours == expected,
        "dexdump loads {theirs:?} DEX files, verify {ours:?}, and the tests expect {expected:?}"
    );
    Ok(())
}

/// With no magic, no sums, no size and no map list, a file must get a map list that ART accepts and
/// keep all else.
fn is_repaired(rig: &Rig, whole: &[u8], folder: &Path) -> Result<()> {
    let map = u32_at(whole, 0x34) as usize;
    let map = map..map + 4 + 12 * u32_at(whole, map) as usize;
    let mut dump = whole.to_vec();
    dump[..0x20].fill(0);
    put_u32(&mut dump, 0x20, 0);
    dump[map.clone()].fill(0);
    fs::write(folder.join("dump.dex"), dump)?;

    let (out, repaired) = (folder.join("mended"), folder.join("mended/classes.dex"));
    command!(rig.dexveil, "extract", "--repair", folder.join("dump.dex"), "-o", out).run()?;
    command!("dexdump", "-c", repaired).run()?;
    let repaired = read(&repaired)?;
    ensure!(repaired.get(0x70..map.start) == Some(&whole[0x70..map.start]), "the contents differ");
    Ok(())
}
