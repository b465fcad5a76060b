//! Running other programs, and comparing what they write.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{fs, io};

use anyhow::{Context as _, Result, bail, ensure};
use flate2::read::GzDecoder;
use sha2::{Digest as _, Sha256};

/// A [`Command`] from a program and arguments of any mix of string and path types.
macro_rules! command {
    ($program:expr $(, $argument:expr)* $(,)?) => {{
        let mut command = std::process::Command::new(&$program);
        $(command.arg(&$argument);)*
        // Otherwise `scan` would take its platform from the developer's SDK.
        command.env_remove("ANDROID_HOME").env_remove("ANDROID_SDK_ROOT");
        command.stdin(std::process::Stdio::null());
        command
    }};
}
pub(crate) use command;

pub(crate) trait Run {
    /// Runs to the end and gives standard output. Any exit status but zero is an error.
    fn run(&mut self) -> Result<Vec<u8>>;

    /// Runs to the end and says whether the exit status was zero.
    fn succeeds(&mut self) -> Result<bool>;
}

impl Run for Command {
    fn run(&mut self) -> Result<Vec<u8>> {
        let output = self.output().with_context(|| format!("cannot start {self:?}"))?;
        let message = String::from_utf8_lossy(&output.stderr);
        ensure!(output.status.success(), "{self:?} ended with {}\n{message}", output.status);
        Ok(output.stdout)
    }

    fn succeeds(&mut self) -> Result<bool> {
        let status = self.stdout(Stdio::null()).stderr(Stdio::null()).status();
        Ok(status.with_context(|| format!("cannot start {self:?}"))?.success())
    }
}

/// Fails unless `command` exits 2, with `cause` in its message.
pub(crate) fn ensure_refused(command: &mut Command, cause: &str) -> Result<()> {
    let output = command.output()?;
    let said = String::from_utf8_lossy(&output.stderr);
    let is_right = output.status.code() == Some(2) && said.contains(cause);
    ensure!(is_right, "it ended with {} and said:\n{said}", output.status);
    Ok(())
}

/// The root of the repository.
pub(crate) fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("xtask is inside the repository")
}

/// Installs those of Debian's packages that are missing.
pub(crate) fn install(packages: &[&str]) -> Result<()> {
    let is_installed = |package: &&str| {
        let status = command!("dpkg-query", "-Wf", "${db:Status-Status}", package).run();
        status.is_ok_and(|status| status == b"installed")
    };
    let missing: Vec<_> = packages.iter().filter(|package| !is_installed(package)).collect();
    if missing.is_empty() {
        return Ok(());
    }
    println!("installing {missing:?}");
    command!("apt-get", "update")
        .run()
        .and_then(|_| {
            command!("apt-get", "install", "-y", "--no-install-recommends").args(&missing).run()
        })
        .with_context(|| format!("install the Debian packages {missing:?}, or run this as root"))?;
    Ok(())
}

pub(crate) fn read(path: &Path) -> Result<Vec<u8>> {
    fs::read(path).with_context(|| format!("cannot read {}", path.display()))
}

/// The text in a gzip file.
pub(crate) fn read_gzip(path: &Path) -> Result<String> {
    io::read_to_string(GzDecoder::new(read(path)?.as_slice()))
        .with_context(|| format!("cannot unpack {}", path.display()))
}

pub(crate) fn sha256(bytes: &[u8]) -> String {
    Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect()
}

/// The rows of a tab-separated file in `xtask/pins`, each by the names in its header.
pub(crate) fn pins(name: &str) -> Result<Vec<BTreeMap<String, String>>> {
    let path = repository().join("xtask/pins").join(name);
    let text = String::from_utf8(read(&path)?)?;
    let mut rows = text.lines().map(|line| line.split('\t').map(str::to_owned));
    let header = rows.next().with_context(|| format!("{} is empty", path.display()))?;
    let rows: Vec<_> = rows.map(|cells| header.clone().zip(cells).collect()).collect();
    ensure!(!rows.is_empty(), "{} has no rows", path.display());
    Ok(rows)
}

/// The files below a folder, as sorted paths relative to it.
pub(crate) fn files_below(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in walkdir::WalkDir::new(folder).sort_by_file_name() {
        let entry = entry?;
        if entry.file_type().is_file() {
            files.push(entry.path().strip_prefix(folder)?.to_owned());
        }
    }
    Ok(files)
}

pub(crate) fn file_with_extension(folder: &Path, extension: &str) -> Result<PathBuf> {
    let name =
        files_below(folder)?.into_iter().find(|name| name.extension() == Some(extension.as_ref()));
    Ok(folder.join(name.with_context(|| format!("no .{extension} file was made"))?))
}

/// Fails with the first line that differs.
pub(crate) fn ensure_same_text(actual: &[u8], expected: &[u8]) -> Result<()> {
    if actual == expected {
        return Ok(());
    }
    let same = actual.iter().zip(expected).take_while(|(a, b)| a == b).count();
    let number = actual[..same].iter().filter(|&&byte| byte == b'\n').count();
    let line = |text: &[u8]| {
        let line = text.split(|&byte| byte == b'\n').nth(number);
        line.map(|line| String::from_utf8_lossy(line).into_owned())
    };
    bail!("line {}: found {:?}, expected {:?}", number + 1, line(actual), line(expected))
}

/// Fails unless two folders have the same files with the same text, and at least one.
pub(crate) fn ensure_same_tree(actual: &Path, expected: &Path) -> Result<()> {
    let (found, wanted) = (files_below(actual)?, files_below(expected)?);
    ensure!(!wanted.is_empty(), "{} is empty", expected.display());
    if let Some((found, wanted)) = found.iter().zip(&wanted).find(|(a, b)| a != b) {
        bail!("found {}, expected {}", found.display(), wanted.display());
    }
    ensure!(found.len() == wanted.len(), "found {} files, expected {}", found.len(), wanted.len());
    wanted.iter().try_for_each(|file| {
        ensure_same_text(&read(&actual.join(file))?, &read(&expected.join(file))?)
            .with_context(|| file.display().to_string())
    })
}
