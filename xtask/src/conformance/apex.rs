//! APEX files: images that `mkfs.ext4` and `mkfs.erofs` make of real apps, damaged ones, and a
//! device's own against `debugfs`.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use super::Tally;
use super::firmware::Sample;
use super::support::apex::{compressed, image, plain};
use crate::rig::Rig;
use crate::shell::{self, Run as _, command, files_below, read, sha256};

const TOOLS: [&str; 2] = ["e2fsprogs", "erofs-utils"];

/// A program that makes an image, and its options. The first of each are those of Android's apexer.
const READABLE: [&str; 17] = [
    "mkfs.ext4 -b 4096 -m 0 -I 256 -O ^has_journal,^64bit,^flex_bg,^metadata_csum",
    "mkfs.ext4 -b 4096 -O 64bit,flex_bg,metadata_csum",
    "mkfs.ext4 -b 1024 -g 1024 -O ^flex_bg,^resize_inode,^has_journal",
    "mkfs.ext4 -b 2048 -I 128",
    "mkfs.ext4 -F -b 65536 -N 768 -O ^has_journal,^resize_inode",
    "mkfs.erofs -zlz4hc -T0",
    "mkfs.erofs",
    "mkfs.erofs -Enoinline_data",
    "mkfs.erofs -Eforce-inode-extended",
    "mkfs.erofs -zlz4",
    "mkfs.erofs -zlz4 -Elegacy-compress",
    "mkfs.erofs -zlz4 -Eztailpacking",
    "mkfs.erofs -zlz4hc -C65536",
    "mkfs.erofs -zlz4 -C1048576 -Eztailpacking",
    "mkfs.erofs --chunksize=4096",
    "mkfs.erofs --chunksize=65536",
    "mkfs.erofs --chunksize=4096 -Eforce-chunk-indexes",
];

/// For each of the images in [`READABLE`].
const MUTANTS: usize = 200;

pub(super) fn run(rig: &Rig, tally: &mut Tally) -> Result<()> {
    shell::install(&TOOLS)?;
    // mkfs.erofs 1.5 makes chunks only on the file system that has its own temporary file.
    let scratch = tempfile::tempdir()?;
    let folder = scratch.path();
    let (tree, file) = (folder.join("tree"), folder.join("module.apex"));
    fill_tree(rig, &tree)?;
    for maker in READABLE {
        tally.check(format_args!("an APEX by {maker}, plain and compressed"), || {
            let apex = plain(&make_image(maker, &tree, "64M")?);
            [compressed(&apex), apex].iter().try_for_each(|bytes| {
                fs::write(&file, bytes)?;
                has_the_code_of(rig, &file, &tree)
            })
        });
    }
    tally.check("an ext4 image with indexed folders and reserved blocks", || {
        fs::write(&file, plain(&reworked_ext4(&tree)?))?;
        has_the_code_of(rig, &file, &tree)
    });
    tally.check("an ext4 feature that is not read is named", || {
        fs::write(&file, plain(&make_image("mkfs.ext4 -O inline_data", &tree, "64M")?))?;
        is_refused(rig, &file, "`inline_data`")
    });

    // In a small image, more of the damage meets the file system's own structures.
    let small = folder.join("small");
    fs::write(folder.join("small.img"), image("ext4"))?;
    dump_ext4(&folder.join("small.img"), &small)?;
    for maker in READABLE {
        tally.check(format_args!("{MUTANTS} damaged images by {maker}, within 2 GiB"), || {
            survives_damage(rig, &make_image(maker, &small, "4M")?, &file)
        });
    }
    Ok(())
}

/// Checks a device's own APEX against `debugfs`.
pub(super) fn real(rig: &Rig, Sample { path: apex, notes, .. }: &Sample<'_>) -> Result<()> {
    shell::install(&TOOLS)?;
    let scratch = rig.scratch()?;
    let (folder, tree) = (scratch.path(), scratch.path().join("tree"));
    command!("unzip", "-q", apex, "-d", folder).run()?;
    if folder.join("original_apex").exists() {
        command!("unzip", "-oq", folder.join("original_apex"), "-d", folder).run()?;
    }
    dump_ext4(&folder.join("apex_payload.img"), &tree)?;
    let archives = archives_below(&tree)?;
    if archives.is_empty() {
        ensure!(notes.contains("no code"), "debugfs finds no code");
        return is_refused(rig, apex, "no jar or APK with DEX code");
    }
    for archive in &archives {
        let note = format!("{} sha256 {}", archive.display(), sha256(&read(&tree.join(archive))?));
        ensure!(notes.contains(&note), "the notes lack what debugfs finds: {note}");
    }
    has_the_code_of(rig, apex, &tree)
}

/// A module with a large jar that compresses well, two APKs, and many files without code.
fn fill_tree(rig: &Rig, tree: &Path) -> Result<()> {
    for folder in ["javalib", "app/A@1", "priv-app/B", "etc/many"] {
        fs::create_dir_all(tree.join(folder))?;
    }
    let stored = tree.join("javalib/stored.jar");
    command!("zip", "-qj0", stored).args(&rig.app("u2.jar")?.dex_files).run()?;
    fs::copy(shell::repository().join("examples/platform.jar"), tree.join("javalib/small.jar"))?;
    fs::copy(shell::repository().join("examples/app.apk"), tree.join("app/A@1/A.apk"))?;
    fs::copy(&rig.app("uiautomator-app.apk")?.path, tree.join("priv-app/B/B.apk"))?;
    // With a hole after each block, its tree of extents has three levels.
    let holes = tree.with_file_name("holes");
    fs::write(&holes, [[1; 1024], [0; 1024], [0; 1024]].as_flattened().repeat(1000))?;
    command!("zip", "-qj0", tree.join("javalib/sparse.jar"), holes)
        .arg(&rig.app("uiautomator-app.apk")?.dex_files[0])
        .run()?;
    (0..500).try_for_each(|number| fs::write(tree.join(format!("etc/many/{number}.txt")), "x"))?;
    Ok(())
}

/// The image that `maker` makes of `tree`. Only ext4 needs to be given a size.
fn make_image(maker: &str, tree: &Path, size: &str) -> Result<Vec<u8>> {
    let image = tree.with_extension("made");
    let (program, options) = maker.split_once(' ').unwrap_or((maker, ""));
    let mut command = command!(program);
    command.args(options.split_whitespace());
    match program {
        "mkfs.ext4" => command.arg("-d").args([tree, &image]).arg(size).run()?,
        _ => command.args([&image, tree]).run()?,
    };
    let bytes = read(&image)?;
    fs::remove_file(image)?;
    Ok(bytes)
}

/// An image with what only use brings about: hashed folders, and extents in the place of holes.
fn reworked_ext4(tree: &Path) -> Result<Vec<u8>> {
    let image = tree.with_extension("img");
    fs::write(&image, make_image("mkfs.ext4 -b 1024", tree, "64M")?)?;
    command!("e2fsck", "-fyD", image).run()?;
    command!("debugfs", "-wR", "fallocate javalib/sparse.jar 0 2999", image).run()?;
    let extents = command!("debugfs", "-R", "ex javalib/sparse.jar", image).run()?;
    ensure!(String::from_utf8(extents)?.contains("Uninit"), "debugfs reserved no blocks");
    read(&image)
}

fn dump_ext4(image: &Path, tree: &Path) -> Result<()> {
    fs::create_dir(tree)?;
    command!("debugfs", "-R", "rdump / .", std::path::absolute(image)?).current_dir(tree).run()?;
    Ok(())
}

fn archives_below(tree: &Path) -> Result<Vec<PathBuf>> {
    let mut files = files_below(tree)?;
    files.retain(|file| file.extension().is_some_and(|it| it == "jar" || it == "apk"));
    Ok(files)
}

/// Fails unless `apex`, and each archive that is selected in it, has the DEX files that `unzip` finds
/// in the archives below `tree`.
fn has_the_code_of(rig: &Rig, apex: &Path, tree: &Path) -> Result<()> {
    let digests = |write: &dyn Fn(&Path) -> Result<Vec<u8>>| {
        let out = rig.scratch()?;
        write(out.path())?;
        let files = files_below(out.path())?.into_iter();
        let mut digests: Vec<_> =
            files.map(|it| Ok(sha256(&read(&out.path().join(it))?))).collect::<Result<_>>()?;
        digests.sort();
        anyhow::Ok(digests)
    };
    let ours =
        |input: &Path| digests(&|out| command!(rig.dexveil, "extract", input, "-o", out).run());
    let mut all = Vec::new();
    for archive in archives_below(tree)? {
        let unpacked = tree.join(&archive);
        let theirs = digests(&|out| command!("unzip", unpacked, "classes*.dex", "-d", out).run())?;
        ensure!(ours(&apex.join(&archive))? == theirs, "{} differs", archive.display());
        all.extend(theirs);
    }
    all.sort();
    ensure!(!all.is_empty() && ours(apex)? == all, "the whole APEX has other DEX files");
    Ok(())
}

fn is_refused(rig: &Rig, apex: &Path, cause: &str) -> Result<()> {
    shell::ensure_refused(&mut command!(rig.dexveil, "info", apex), cause)
}

/// Each mutant has a right CRC-32, so that the damage reaches the file system's reader.
fn survives_damage(rig: &Rig, image: &[u8], file: &Path) -> Result<()> {
    let is_in_use = |at: &usize| image[*at..].iter().take(16).any(|&it| it != 0 && it != 0xff);
    let places: Vec<_> = (0..image.len()).step_by(16).filter(is_in_use).collect();
    let (mut random, mut refused) = (fastrand::Rng::with_seed(14), 0);
    for number in 0..MUTANTS {
        let mut mutant = image.to_vec();
        for _ in 0..random.usize(1..=12) {
            let at = places[random.usize(..places.len())] + random.usize(..16);
            mutant[at] =
                [0, 0xff, mutant[at] ^ 1 << random.u8(..8), random.u8(..)][random.usize(..4)];
        }
        if number % 50 == 0 {
            mutant.truncate(random.usize(..mutant.len()));
        }
        fs::write(file, plain(&mutant))?;
        let output = command!("prlimit", "--as=2147483648", "timeout", "20", rig.dexveil)
            .args(["list".as_ref(), "classes".as_ref(), file])
            .output()?;
        let said = String::from_utf8_lossy(&output.stderr);
        let is_refusal = output.status.code() == Some(2) && said.contains("module.apex");
        ensure!(
            output.status.success() || is_refusal,
            "mutant {number} ended with {}: {said}",
            output.status
        );
        refused += usize::from(is_refusal && said.contains("image"));
    }
    ensure!(refused > 0, "no damage reached the file system");
    Ok(())
}
