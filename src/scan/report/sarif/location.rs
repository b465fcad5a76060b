//! From a place in an app to a file and a line.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write as _;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::sources::{SourceFile, SourceTree};
use crate::Result;
use crate::scan::Place;
use crate::support::text::Counted;

/// Where a result is shown.
pub(super) struct Location {
    pub(super) json: Value,
    /// Whether it is a known line of a file in the repository.
    pub(super) is_in_repository: bool,
}

/// Makes the locations of one app.
pub(super) struct Locations<'r> {
    app: &'r str,
    tree: Option<SourceTree>,
    /// What the tree had for each package and file stem.
    found: BTreeMap<(&'r str, &'r str), Option<SourceFile>>,
    /// The app's own classes that the tree has no source for.
    lost: BTreeSet<&'r str>,
}

impl<'r> Locations<'r> {
    pub(super) fn new(app: &'r str, source_roots: &[PathBuf]) -> Result<Self> {
        let tree =
            (!source_roots.is_empty()).then(|| SourceTree::new(source_roots, Path::new(app)));
        Ok(Self { app, tree: tree.transpose()?, found: BTreeMap::new(), lost: BTreeSet::new() })
    }

    pub(super) fn of(&mut self, place: &'r Place) -> Location {
        let name = place.source_file.as_deref().and_then(|it| it.rsplit(['/', '\\']).next());
        // The tools that strip a file's name, or leave a placeholder, renumber its lines too.
        let line = place.line.filter(|_| name.is_some());
        let source = self.source(place, name);
        let (path, line) = match (&source, &place.class, name) {
            // Kotlin numbers the lines of inlined code from the end of the file.
            (Some(file), ..) => {
                (Some(file.path.clone()), line.filter(|&it| it as usize <= file.line_count))
            }
            (None, Some(class), Some(name)) => (Some(in_package(class, name)), line),
            // The app's path would not do in a repository: it is untracked, and may hold a version.
            _ => (self.tree.as_ref().map(|_| binary_path(place)), None),
        };
        let physical = match path {
            Some(path) => json!({
                "artifactLocation": {"uri": uri(&path)},
                "region": {"startLine": line.unwrap_or(1)},
            }),
            None => json!({"artifactLocation": {"uri": uri(self.app)}}),
        };
        let mut json = json!({"physicalLocation": physical});
        if let Some(logical) = logical_location(place) {
            json["logicalLocations"] = json!([logical]);
        }
        Location { json, is_in_repository: source.is_some() && line.is_some() }
    }

    /// Finds a source file by the name that the app has kept, or else by that of its class.
    fn source(&mut self, place: &'r Place, name: Option<&'r str>) -> Option<SourceFile> {
        let (tree, class) = (self.tree.as_mut()?, place.class.as_deref()?);
        let (package, simple_name) = class.rsplit_once('.').unwrap_or(("", class));
        let stem = match name {
            Some(name) => name.rsplit_once('.')?.0,
            None => simple_name.split('$').next()?,
        };
        let file = self.found.entry((package, stem)).or_insert_with(|| tree.find(package, stem));
        if file.is_none() && place.own_code {
            self.lost.insert(class);
        }
        file.clone()
    }

    /// What went wrong in looking for sources.
    pub(super) fn warnings(&self) -> Vec<String> {
        let faults = self.tree.iter().flat_map(|tree| &tree.faults).map(ToString::to_string);
        let lost = self.lost.first().map(|first| {
            let count = Counted(self.lost.len(), "class");
            format!("The source roots have no file for {count} of the app's own, such as {first}.")
        });
        faults.chain(lost).collect()
    }
}

/// The path of a file in the folder of a class's package. No name can lead out of the root.
fn in_package(class: &str, file: &str) -> String {
    let folders = class.rsplit_once('.').unwrap_or_default().0.split(['.', '/', '\\']);
    let parts = folders.chain(file.rsplit(['/', '\\']).next());
    parts.filter(|part| !part.trim_matches('.').is_empty()).collect::<Vec<_>>().join("/")
}

/// A path for code without a source that is the same in every build.
fn binary_path(place: &Place) -> String {
    let path = match &place.class {
        Some(class) => {
            let outermost = class.rsplit('.').next().and_then(|name| name.split('$').next());
            in_package(class, &format!("{}.class", outermost.unwrap_or_default()))
        }
        None => in_package("", &place.library),
    };
    if path.is_empty() { "classes.dex".to_owned() } else { path }
}

fn logical_location(place: &Place) -> Option<Value> {
    let (Some(class), Some(method)) = (&place.class, &place.method) else {
        let module = || json!({"fullyQualifiedName": place.file, "kind": "module"});
        return (!place.file.is_empty()).then(module);
    };
    let name = format!("{class}.{method}");
    Some(json!({"name": method, "fullyQualifiedName": name, "kind": "function"}))
}

/// A path as a URI reference.
fn uri(path: &str) -> String {
    let mut uri = String::new();
    for byte in path.bytes() {
        match byte {
            b'\\' => uri.push('/'),
            _ if byte.is_ascii_alphanumeric() || b"/-._~$".contains(&byte) => uri.push(byte.into()),
            _ => _ = write!(uri, "%{byte:02X}"),
        }
    }
    uri
}
