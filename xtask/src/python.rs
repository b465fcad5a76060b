//! The Python package: its wheel, and the checks that run on it once it is installed.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, ensure};

use crate::shell::{self, Run as _, command, file_with_extension, repository};

/// A virtual environment.
pub(crate) struct Environment(PathBuf);

impl Environment {
    pub(crate) fn new(folder: &Path) -> Result<Self> {
        shell::install(&["python3-venv"])?;
        command!("python3", "-m", "venv", folder).run()?;
        Ok(Self(folder.to_owned()))
    }

    /// One of its programs, to be run outside the checkout.
    pub(crate) fn program(&self, name: &str) -> Command {
        let mut program = command!(self.0.join("bin").join(name));
        program.current_dir(&self.0).env("PYTHONDONTWRITEBYTECODE", "1");
        program
    }

    /// Installs the tools that pack and check the package, and gives its source archive.
    pub(crate) fn source_archive(&self) -> Result<PathBuf> {
        let (requirements, folder) =
            (repository().join("python/requirements.txt"), self.0.join("sdist"));
        self.program("pip").args(["install", "-r"]).arg(requirements).run()?;
        self.program("maturin")
            .args(["sdist", "--out"])
            .arg(&folder)
            .current_dir(repository())
            .run()?;
        file_with_extension(&folder, "gz")
    }

    /// Builds the wheel of a checkout or a source archive with a Cargo profile, as `pip install` does,
    /// and installs it with its extra.
    pub(crate) fn install_wheel(
        &self,
        source: &Path,
        profile: &str,
        build_folder: &Path,
    ) -> Result<()> {
        let wheels = self.0.join("wheels");
        (self.program("pip").args([
            "wheel",
            "--no-deps",
            "--config-settings",
            &format!("profile={profile}"),
        ]))
        .args([source, Path::new("--wheel-dir"), &wheels])
        .env("CARGO_TARGET_DIR", build_folder)
        .run()?;
        let wheel = file_with_extension(&wheels, "whl")?.display().to_string();
        ensure!(wheel.contains("-abi3-"), "{wheel} is for one version of Python only");
        self.program("pip").args(["install", &format!("{wheel}[distributed]")]).run().map(drop)
    }

    /// Lints the source, and tests the package that is installed, with those tools.
    pub(crate) fn check(&self) -> Result<()> {
        let cache = self.0.join("cache");
        for line in ["ruff format --check .", "ruff check .", "mypy python/dexveil python/backend"]
        {
            let (name, arguments) = line.split_once(' ').expect("each has arguments");
            let mut linter = self.program(name);
            linter.args(arguments.split(' ')).current_dir(repository());
            show(linter.env("RUFF_CACHE_DIR", &cache).env("MYPY_CACHE_DIR", &cache))?;
        }
        show(self.program("python").args(["-m", "mypy.stubtest", "dexveil._native"]))?;
        show(self.program("pytest").arg("-q").arg(repository().join("python/tests")))
    }
}

/// Runs a tool that explains its failure on standard output.
fn show(command: &mut Command) -> Result<()> {
    ensure!(command.status()?.success(), "{command:?} has failed");
    Ok(())
}
