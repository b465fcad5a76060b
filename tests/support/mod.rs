//! What the tests of all commands share: a scratch folder to run the binary in, and small inputs.

// Each test file uses a different part.
#![allow(dead_code)]

pub(crate) mod apex;
mod bytes;
pub(crate) mod exercise;
pub(crate) mod odd_zip;
pub(crate) mod optimised;
pub(crate) mod platform;
pub(crate) mod server;
pub(crate) mod vdex;
pub(crate) mod zip;

use std::fs;
use std::io::Write as _;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

pub(crate) use bytes::{put_u32, u32_at};

/// The path of a file in `examples/`.
pub(crate) fn example(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("examples").join(name)
}

/// A scratch folder in which `dexveil` runs. Names are relative to it.
pub(crate) struct Sandbox(tempfile::TempDir);

impl Sandbox {
    pub(crate) fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn exists(&self, name: &str) -> bool {
        self.path(name).exists()
    }

    /// Writes a file, and any folders that lead to it.
    pub(crate) fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> &Self {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, contents).unwrap();
        self
    }

    #[track_caller]
    pub(crate) fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap_or_else(|cause| panic!("cannot read {name}: {cause}"))
    }

    #[track_caller]
    pub(crate) fn read_text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    /// The files below a folder, sorted, with `/` between the parts of each path.
    pub(crate) fn files(&self, folder: &str) -> Vec<String> {
        let root = self.path(folder);
        let entries = walkdir::WalkDir::new(&root).sort_by_file_name().into_iter();
        let files = entries.map(Result::unwrap).filter(|entry| !entry.file_type().is_dir());
        files
            .map(|file| {
                file.path().strip_prefix(&root).unwrap().to_string_lossy().replace('\\', "/")
            })
            .collect()
    }

    /// Assembles one class from each text into the DEX file `name`, and gives its bytes.
    #[track_caller]
    pub(crate) fn dex(&self, name: &str, classes: &[&str]) -> Vec<u8> {
        let source = Self::new();
        for (number, class) in classes.iter().enumerate() {
            source.write(&format!("src/{number}.smali"), class);
        }
        source.run("assemble src -o out.dex").success();
        let bytes = source.read("out.dex");
        self.write(name, &bytes);
        bytes
    }

    /// A DEX file with a class for each of `names`, which has the one field `f:I`.
    #[track_caller]
    pub(crate) fn dex_of(names: &[&str]) -> Vec<u8> {
        let class = |name| format!(".class L{name};\n.super Ljava/lang/Object;\n.field f:I");
        let classes: Vec<_> = names.iter().map(class).collect();
        Self::new().dex("a.dex", &classes.iter().map(String::as_str).collect::<Vec<_>>())
    }

    /// The binary, set to run in this folder with nothing from the user's own settings.
    pub(crate) fn command(&self) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_dexveil"));
        command.current_dir(self.0.path()).env("DEXVEIL_CACHE_DIR", self.path("cache"));
        command.env_remove("ANDROID_HOME").env_remove("ANDROID_SDK_ROOT");
        command.env_remove("CLICOLOR_FORCE").env_remove("NO_COLOR").stdin(Stdio::null());
        command
    }

    /// Runs `dexveil` with the words of `line` as its arguments.
    pub(crate) fn run(&self, line: &str) -> Run {
        Run::of(self.command().args(line.split_whitespace()))
    }

    /// As [`Sandbox::run`], with `input` on standard input.
    pub(crate) fn pipe(&self, line: &str, input: impl AsRef<[u8]>) -> Run {
        let mut stdin = tempfile::tempfile().unwrap();
        stdin.write_all(input.as_ref()).unwrap();
        std::io::Seek::rewind(&mut stdin).unwrap();
        Run::of(self.command().args(line.split_whitespace()).stdin(stdin))
    }
}

/// A finished run of the binary.
#[derive(Debug)]
pub(crate) struct Run {
    pub(crate) code: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl Run {
    pub(crate) fn of(command: &mut Command) -> Self {
        let Output { status, stdout, stderr } = command.output().unwrap();
        let text = |bytes: Vec<u8>| String::from_utf8_lossy(&bytes).into_owned();
        Self { code: status.code(), stdout: text(stdout), stderr: text(stderr) }
    }

    #[track_caller]
    pub(crate) fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "stdout:\n{}\nstderr:\n{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub(crate) fn success(self) -> Self {
        self.exits(0)
    }

    /// Asserts exit 2, with `cause` in the message.
    #[track_caller]
    pub(crate) fn refused(self, cause: &str) -> Self {
        self.exits(2).says(cause)
    }

    /// Asserts that standard error contains `text`.
    #[track_caller]
    pub(crate) fn says(self, text: &str) -> Self {
        assert!(self.stderr.contains(text), "no {text:?} in stderr:\n{}", self.stderr);
        self
    }

    /// Asserts that standard output contains `text`.
    #[track_caller]
    pub(crate) fn prints(self, text: &str) -> Self {
        assert!(self.stdout.contains(text), "no {text:?} in stdout:\n{}", self.stdout);
        self
    }

    #[track_caller]
    pub(crate) fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.stdout).unwrap()
    }
}

/// Repairs the Adler-32 of a DEX file that a test has edited.
pub(crate) fn repair_checksum(dex: &mut [u8]) {
    put_u32(dex, 8, libdeflater::adler32(&dex[12..]));
}

/// A DEX 041 container with a member for each list of names, whose classes are as in
/// [`Sandbox::dex_of`].
pub(crate) fn container_of(members: &[&[&str]]) -> Vec<u8> {
    use dexveil::dex::AccessFlags;
    use dexveil::dex::write::{Class, Field, Symbols, write_container};

    let mut symbols = Symbols::new();
    let class = |name: &&str| {
        let (ty, none) = (symbols.ty(&format!("L{name};")), AccessFlags(0));
        let mut class = Class::new(ty, none, Some(symbols.ty("Ljava/lang/Object;")));
        class
            .fields
            .push(Field::new(symbols.field(ty, symbols.string("f"), symbols.ty("I")), none));
        class
    };
    let members: Vec<Vec<_>> =
        members.iter().map(|names| names.iter().map(class).collect()).collect();
    write_container(&mut symbols, &members.iter().map(Vec::as_slice).collect::<Vec<_>>()).unwrap()
}
