//! `cargo xtask package`: each way to install dexveil, tried outside the checkout.
//!
//! The builds are unoptimised, since what is on trial is that nothing is missing from a package.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context as _, Result, ensure};

use crate::python::Environment;
use crate::shell::{self, Run as _, command, file_with_extension, read, repository};

/// Installs below a prefix, working in a scratch folder.
type Installer = fn(&Path, &Path) -> Result<()>;

pub(crate) fn run() -> Result<()> {
    shell::install(&["git", "groff-base"])?;
    let ways: [(_, Installer); 3] =
        [("a git URL", from_git), ("the crate archive", from_archive), ("a wheel", from_wheel)];
    for (way, install) in ways {
        let scratch = tempfile::tempdir()?;
        let prefix = scratch.path().join("prefix");
        install(scratch.path(), &prefix)
            .and_then(|()| try_out(&prefix.join("bin/dexveil"), scratch.path()))
            .with_context(|| format!("installing from {way}"))?;
        println!("ok      installed from {way}, marked the example and read the manual");
    }
    Ok(())
}

/// Where all the builds go, so that the dependencies are compiled once.
fn build_folder() -> PathBuf {
    repository().join("target/packaging")
}

fn cargo_install(scratch: &Path, prefix: &Path) -> Command {
    let mut install = command!(env!("CARGO"), "install", "--locked", "--debug", "--root", prefix);
    install.arg("--target-dir").arg(build_folder()).current_dir(scratch);
    install
}

fn from_git(scratch: &Path, prefix: &Path) -> Result<()> {
    let url = format!("file://{}", repository().display());
    cargo_install(scratch, prefix).args(["--git", &url, "dexveil"]).run().map(drop)
}

fn from_archive(scratch: &Path, prefix: &Path) -> Result<()> {
    let packed = scratch.join("packed");
    command!(
        env!("CARGO"),
        "package",
        "--locked",
        "--no-verify",
        "--allow-dirty",
        "--target-dir",
        packed
    )
    .current_dir(repository())
    .run()?;
    let archive = file_with_extension(&packed, "crate")?;
    command!("tar", "-xzf", archive, "-C", scratch).run()?;
    let source = scratch.join(archive.file_stem().context("a file has a name")?);
    cargo_install(scratch, prefix).arg("--path").arg(source).run().map(drop)
}

/// The wheel has the Python package too, which is checked here.
fn from_wheel(_scratch: &Path, prefix: &Path) -> Result<()> {
    let environment = Environment::new(prefix)?;
    environment.install_wheel(&environment.source_archive()?, "dev", &build_folder())?;
    environment.check()
}

/// Runs the main job with an installed binary, and renders one of its manual pages.
fn try_out(dexveil: &Path, scratch: &Path) -> Result<()> {
    for name in ["platform.jar", "flags.csv"] {
        fs::copy(repository().join("examples").join(name), scratch.join(name))?;
    }
    let run = |line: &str| command!(dexveil).args(line.split(' ')).current_dir(scratch).run();
    run("hide platform.jar --android 14 --flags flags.csv --in-place")?;
    let expected = String::from_utf8(read(&scratch.join("flags.csv"))?)?.replace(",public-api", "");
    shell::ensure_same_text(&run("flags show platform.jar")?, expected.as_bytes())?;

    run("man pages")?;
    let page =
        command!("groff", "-man", "-Tascii", "-P-cbou", scratch.join("pages/dexveil-hide.1"))
            .run()?;
    ensure!(String::from_utf8(page)?.contains("--in-place"), "the manual page lacks the options");
    Ok(())
}
