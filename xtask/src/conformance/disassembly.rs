//! Disassembly against Debian's baksmali, byte for byte.

use std::fmt::Write as _;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context as _, Result, ensure};

use super::Tally;
use crate::rig::Rig;
use crate::shell::{
    Run as _, command, ensure_same_text, ensure_same_tree, files_below, read, repository, sha256,
};

const OPTIONS: [&str; 12] = [
    "--use-locals",
    "--code-offsets",
    "--sequential-labels",
    "--implicit-references",
    "--debug-info false",
    "--parameter-registers false",
    "--accessor-comments false",
    "--api 21",
    "--jobs 1",
    "--classes Landroidx/core/app/NotificationCompat;,Landroidx/core/view/ViewCompat;",
    "--resolve-resources app.R public.xml",
    "-l --off --sl --ir --di false --pr false --rr R public.xml",
];

pub(super) fn run(rig: &Rig, tally: &mut Tally) -> Result<()> {
    let scratch = rig.scratch()?;
    let suite = Suite { rig, folder: scratch.path() };
    fs::write(suite.folder.join("public.xml"), public_xml())?;

    for app in &rig.apps {
        tally.check(format_args!("{}: every DEX file, natively and as baksmali", app.name), || {
            let native = rig.scratch()?;
            command!(rig.dexveil, "disassemble", app.path, "-o", native.path()).run()?;
            for (position, dex) in app.dex_files.iter().enumerate() {
                let expected =
                    suite.same_tree(dex, "").with_context(|| dex.display().to_string())?;
                let folder = match position {
                    0 => "smali".to_owned(),
                    _ => format!("smali_classes{}", position + 1),
                };
                ensure_same_texts(&native.path().join(folder), &expected)?;
            }
            Ok(())
        });
    }
    let small = rig.app("uiautomator-app.apk")?;
    for options in OPTIONS {
        tally.check(format_args!("{} {options}", small.name), || {
            suite.same_tree(&small.path, options).map(drop)
        });
    }
    let second_entry = rig.app("u2.jar")?.path.join("classes2.dex");
    for input in rig.apps.iter().map(|app| &app.path).chain([&second_entry]) {
        tally.check(
            format_args!("list, {}", input.file_name().unwrap_or_default().display()),
            || suite.same_lists(input),
        );
    }
    tally.check("the fixture of the tests is baksmali's text", || suite.fixture());
    tally.check("200,000 floats and doubles print as in Java", || suite.reals());
    let group = "disassembly: ART's test files, a DEX 041 container, and memory on a large archive";
    if let Some(reference) = tally.reference(rig, group) {
        let samples = reference.join("data/dexdump");
        for name in files_below(&samples)?
            .iter()
            .filter(|name| name.extension().is_some_and(|e| e == "dex" || e == "jar"))
        {
            tally.check(name.display(), || suite.same_tree(&samples.join(name), "").map(drop));
        }
        tally.check("an archive of 400 MiB of DEX files takes under 150 MiB", || {
            suite.memory(&samples.join("checkers.dex"))
        });
        tally.check("both members of a DEX 041 container", || {
            let output = rig.scratch()?;
            let container = reference.join("data/dex041/two-members.dex");
            command!(rig.dexveil, "disassemble", container, "-o", output.path()).run()?;
            let files = files_below(output.path())?;
            let expected = ["dexveil.toml", "smali/Main.smali", "smali_classes2/Second.smali"];
            ensure!(files == expected.map(PathBuf::from), "found {files:?}");
            Ok(())
        });
    }
    Ok(())
}

struct Suite<'a> {
    rig: &'a Rig,
    /// Where both tools run.
    folder: &'a Path,
}

impl Suite<'_> {
    fn peer(&self, program: &str) -> Command {
        let mut peer = command!(program);
        // Short runs are over before Java's optimising compiler pays for itself.
        peer.env("JAVA_TOOL_OPTIONS", "-XX:TieredStopAtLevel=1 -Dfile.encoding=UTF-8");
        peer.current_dir(self.folder);
        peer
    }

    fn ours(&self) -> Command {
        let mut ours = command!(self.rig.dexveil, "baksmali");
        ours.current_dir(self.folder);
        ours
    }

    /// Compares the two tools' trees, and gives baksmali's.
    fn same_tree(&self, input: &Path, options: &str) -> Result<PathBuf> {
        let key = sha256(&[&read(input)?, options.as_bytes()].concat());
        let expected = self.rig.cached(&format!("baksmali-{}", &key[..16]), |tree| {
            // Its threads share one number formatter, which now and then costs a comment.
            let jobs = if options.contains("--jobs") { &[][..] } else { &["-j", "1"] };
            self.peer("baksmali")
                .arg("d")
                .arg(input)
                .args(jobs)
                .args(options.split_whitespace())
                .arg("-o")
                .arg(tree)
                .run()
                .map(drop)
        })?;
        let actual = self.rig.scratch()?;
        self.ours()
            .arg("d")
            .arg(input)
            .args(options.split_whitespace())
            .arg("-o")
            .arg(actual.path())
            .run()?;
        // An archive may have a DEX file without classes.
        if files_below(actual.path())?.len() + files_below(&expected)?.len() > 0 {
            ensure_same_tree(actual.path(), &expected)?;
        }
        Ok(expected)
    }

    fn same_lists(&self, input: &Path) -> Result<()> {
        let tables = ["classes", "fields", "methods", "strings", "types", "dex"];
        for table in tables.into_iter().filter(|&table| table != "dex" || input.is_file()) {
            let expected = self.peer("baksmali").args(["list", table]).arg(input).run()?;
            ensure_same_text(&self.ours().args(["list", table]).arg(input).run()?, &expected)
                .context(table)?;
        }
        Ok(())
    }

    fn memory(&self, dex: &Path) -> Result<()> {
        const PACK: &str = "import sys, zipfile
with zipfile.ZipFile('large.apk', 'w', zipfile.ZIP_DEFLATED, compresslevel=1) as apk:
    for n in range(1, 51):
        apk.writestr(f'classes{n if n > 1 else str()}.dex', open(sys.argv[1], 'rb').read().ljust(8 << 20, bytes(1)))";

        command!("python3", "-c", PACK, dex).current_dir(self.folder).run()?;
        command!(
            "/usr/bin/time",
            "-f%M",
            "-opeak",
            self.rig.dexveil,
            "d",
            "large.apk",
            "-olarge",
            "--jobs=2"
        )
        .current_dir(self.folder)
        .run()?;
        ensure!(self.folder.join("large/smali_classes50").is_dir(), "a DEX file is missing");
        let peak: u64 = fs::read_to_string(self.folder.join("peak"))?.trim().parse()?;
        ensure!(peak < 150 << 10, "it took {peak} KiB");
        Ok(())
    }

    fn assemble(&self, source: &Path) -> Result<PathBuf> {
        let dex = self.folder.join("assembled.dex");
        self.peer("smali").args(["a", "-a", "28", "-o"]).args([&dex, source]).run()?;
        Ok(dex)
    }

    fn fixture(&self) -> Result<()> {
        let source = repository().join("tests/smali/Corners.smali");
        let dex = self.assemble(&source)?;
        self.same_tree(&dex, OPTIONS[OPTIONS.len() - 1])?;
        ensure_same_text(
            &read(&source)?,
            &read(&self.same_tree(&dex, "")?.join("p/Corners.smali"))?,
        )
    }

    /// Each number is both a constant, which shows its text, and array data, which shows whether
    /// it is taken for a real.
    fn reals(&self) -> Result<()> {
        let mut random = fastrand::Rng::with_seed(1);
        let (mut constants, mut words, mut wides) = (String::new(), String::new(), String::new());
        for _ in 0..100_000 {
            let digits = random.u64(..) >> random.u32(8..64);
            let double = match random.u8(..3) {
                0 => format!("{digits}e{}", random.i32(-45..20)).parse()?,
                1 => digits as f64 * 2f64.powi(random.i32(-90..70)),
                _ => f64::from_bits(random.u64(..f64::MAX.to_bits())),
            };
            let float = (double as f32).min(f32::MAX);
            writeln!(constants, "{double:e}, {float:e}f,")?;
            writeln!(words, "{:#x}", float.to_bits())?;
            writeln!(wides, "{:#x}L", double.to_bits())?;
        }
        let source = self.folder.join("Reals.smali");
        fs::write(
            &source,
            format!(
                ".class LReals;\n.super Ljava/lang/Object;\n\
             .annotation build LAll;\nvalue = {{ {constants} 0.0 }}\n.end annotation\n\
             .method static m()V\n.registers 1\nreturn-void\n\
             .array-data 4\n{words}.end array-data\n.array-data 8\n{wides}.end array-data\n\
             .end method\n"
            ),
        )?;
        self.same_tree(&self.assemble(&source)?, "").map(drop)
    }
}

/// Fails unless two trees have the same texts, whatever their files are called.
fn ensure_same_texts(actual: &Path, expected: &Path) -> Result<()> {
    let texts = |tree: &Path| -> Result<Vec<_>> {
        let mut texts = files_below(tree)?
            .iter()
            .map(|file| read(&tree.join(file)))
            .collect::<Result<Vec<_>>>()?;
        texts.sort();
        Ok(texts)
    };
    ensure_same_text(&texts(actual)?.concat(), &texts(expected)?.concat())
        .with_context(|| actual.display().to_string())
}

/// Names for the first ids of each type in an app's package.
fn public_xml() -> String {
    let ids = (1..0x10).flat_map(|kind| (0..0x80).map(move |entry| (kind, entry)));
    let elements = ids.map(|(kind, entry)| {
        format!(
            "<public type=\"t{kind}\" name=\"a.n{entry}\" id=\"0x7f{kind:02x}{entry:04x}\" />\n"
        )
    });
    format!("<resources>\n{}</resources>\n", elements.collect::<String>())
}
