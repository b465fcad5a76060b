//! Finding the source file of a class in a checkout.

use std::cmp::Reverse;
use std::path::{Path, PathBuf};
use std::{env, fs};

use foldhash::HashMap;
use walkdir::{DirEntry, WalkDir};

use crate::support::{files, text};
use crate::{Error, Result};

const EXTENSIONS: [&str; 2] = ["java", "kt"];

/// A file that a class was compiled from.
#[derive(Clone)]
pub(super) struct SourceFile {
    /// From the repository's root, with `/` between its parts.
    pub(super) path: String,
    pub(super) line_count: usize,
}

struct Candidate {
    path: PathBuf,
    /// The parts of its path from the repository's root.
    parts: Vec<String>,
}

/// The Java and Kotlin files below some folders.
pub(super) struct SourceTree {
    by_stem: HashMap<String, Vec<Candidate>>,
    /// The scanned app, whose path tells its module and variant in a Gradle project.
    app: PathBuf,
    /// What could not be read, and so was not searched.
    pub(super) faults: Vec<Error>,
}

impl SourceTree {
    pub(super) fn new(roots: &[PathBuf], app: &Path) -> Result<Self> {
        let app = app.canonicalize().unwrap_or_default();
        let mut tree = Self { by_stem: HashMap::default(), app, faults: Vec::new() };
        for root in roots {
            let folder = fs::read_dir(root).and_then(|_| root.canonicalize());
            tree.add(&folder.map_err(|cause| Error::io("look for sources in", root, cause))?);
        }
        Ok(tree)
    }

    /// Symbolic links are not followed, since GitHub cannot show a file through one.
    fn add(&mut self, root: &Path) {
        let base = repository_of(root);
        let entries = WalkDir::new(root).min_depth(1).sort_by_file_name().into_iter();
        for entry in entries.filter_entry(|entry| !is_generated(entry)) {
            let path = match entry {
                Ok(entry) if entry.file_type().is_file() => entry.into_path(),
                Ok(_) => continue,
                Err(cause) => {
                    let path = cause.path().unwrap_or(root).to_owned();
                    self.faults.push(Error::io("look for sources in", &path, cause.into()));
                    continue;
                }
            };
            if let Some(stem) = path.file_stem()
                && files::has_extension(&path, &EXTENSIONS)
            {
                let parts = path.strip_prefix(&base).unwrap_or(&path).iter();
                let parts = parts.map(|part| part.to_string_lossy().into_owned()).collect();
                let namesakes = self.by_stem.entry(stem.to_string_lossy().into_owned());
                namesakes.or_default().push(Candidate { path, parts });
            }
        }
    }

    /// The file called `stem`, in either language, that declares `package`. Its folder does not
    /// decide, since Kotlin's need not match the package.
    pub(super) fn find(&mut self, package: &str, stem: &str) -> Option<SourceFile> {
        // Kotlin compiles the functions of `Tools.kt` into the class `ToolsKt`.
        let stems = [Some(stem), stem.strip_suffix("Kt")].into_iter().flatten();
        let mut candidates: Vec<_> =
            stems.filter_map(|it| self.by_stem.get(it)).flatten().collect();
        candidates.sort_by_cached_key(|candidate| Reverse(candidate.fit(&self.app)));
        candidates.into_iter().find_map(|candidate| {
            let contents = files::read(&candidate.path).and_then(text::decode);
            let contents = contents.map_err(|fault| self.faults.push(fault)).ok()?;
            let source = String::from_utf8_lossy(&contents).replace("\r\n", "\n");
            (declared_package(&source) == package).then(|| SourceFile {
                path: candidate.parts.join("/"),
                line_count: source.split_terminator(['\n', '\r']).count(),
            })
        })
    }
}

impl Candidate {
    /// How likely it is that this one of several namesakes went into `app`.
    fn fit(&self, app: &Path) -> impl Ord + use<> {
        let source_set = self.parts.iter().skip_while(|part| *part != "src").nth(1);
        let source_set = source_set.map_or("", String::as_str);
        let is_test = source_set.starts_with("test") || source_set.contains("Test");
        let shared_folders = self.path.iter().zip(app).take_while(|(a, b)| a == b).count();
        // The sources in `src/freeDebug` go into `outputs/apk/free/debug`.
        let variant = app.iter().skip(shared_folders).map(|part| part.to_string_lossy());
        let variant = variant.collect::<String>().to_lowercase();
        let is_of_variant = !source_set.is_empty() && variant.contains(&source_set.to_lowercase());
        (!is_test, shared_folders, is_of_variant, source_set == "main")
    }
}

/// The folder that paths start at.
fn repository_of(root: &Path) -> PathBuf {
    let repository = root.ancestors().find(|folder| folder.join(".git").exists());
    let current = || env::current_dir().and_then(fs::canonicalize).ok();
    (repository.map(Path::to_owned))
        .or_else(|| current().filter(|current| root.starts_with(current)))
        .unwrap_or_else(|| root.to_owned())
}

/// Whether it is a folder that tools fill, and so no part of the repository.
fn is_generated(entry: &DirEntry) -> bool {
    let is_beside = |name| entry.path().with_file_name(name).exists();
    match entry.file_name().as_encoded_bytes() {
        [b'.', ..] | b"node_modules" => true,
        // A package may have this name too.
        b"build" => is_beside("build.gradle") || is_beside("build.gradle.kts"),
        _ => false,
    }
}

/// The package of a file of Java or Kotlin, which is empty if it declares none.
fn declared_package(source: &str) -> String {
    let (mut code, mut rest) = (String::new(), source);
    while let Some((before, after)) = rest.split_once('/') {
        code += before;
        rest = match after.as_bytes().first() {
            Some(b'/') => after.find(['\n', '\r']).map_or("", |end| &after[end..]),
            Some(b'*') => after[1..].split_once("*/").unwrap_or_default().1,
            _ => after,
        };
    }
    code += rest;
    let name = code.split(['\n', '\r', ';']).find_map(|statement| {
        statement.trim().strip_prefix("package").filter(|it| it.starts_with(char::is_whitespace))
    });
    name.unwrap_or_default().replace(|c: char| c == '`' || c.is_whitespace(), "")
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_package_is_found_among_comments_and_annotations() {
        for (source, package) in [
            ("package a.b;import c.D;", "a.b"),
            ("/*\npackage old;\n*/\n// package older\npackage a.b // new", "a.b"),
            ("// see a/*\r/** b */ package\ta.b;", "a.b"),
            ("@file:JvmName(\"X\")\n\npackage a.`in`.b\n", "a.in.b"),
            ("class A {\n packages = 4 / 2;\n}", ""),
            ("/* cut", ""),
        ] {
            assert_eq!(super::declared_package(source), package, "{source}");
        }
    }
}
