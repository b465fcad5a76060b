//! A module uses only those in the layers below it.

use std::fs;
use std::path::Path;

use walkdir::WalkDir;

/// From the bottom up, as in `docs/architecture.md`. The modules of one layer do not use each other.
const LAYERS: [&[&str]; 12] = [
    &["support"],
    &["names"],
    &["dex", "mapping"],
    &["jvm"],
    &["container"],
    &["classpath"],
    &["analysis"],
    &["hiddenapi"],
    &["verify", "transform"],
    &["smali", "inspect", "scan", "refs", "output"],
    &["diff"],
    &["drop_in"],
];

/// The binary is a crate of its own, so the compiler keeps it to the public API.
const NOT_IN_A_LAYER: [&str; 3] = ["lib", "main", "cli"];

fn layer(module: &str) -> Option<usize> {
    LAYERS.iter().position(|modules| modules.contains(&module))
}

/// The code without comments, and without the re-exports that keep a released path.
fn code(text: &str) -> String {
    let mut is_re_export = false;
    let keep = |line: &&str| {
        let was_re_export = is_re_export;
        is_re_export =
            line.starts_with("// Released under") || was_re_export && !line.ends_with(';');
        !was_re_export && !line.trim_start().starts_with("//")
    };
    text.lines().filter(keep).collect()
}

/// The first part of each path that starts at the crate's root, in a module `depth` levels below it.
fn modules_used(code: &str, depth: usize) -> Vec<&str> {
    fn word(text: &str) -> &str {
        text.trim_start().split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap()
    }
    let climb = "super::".repeat(depth);
    let mut used = Vec::new();
    for (at, root) in code.match_indices("crate::").chain(code.match_indices(&climb)) {
        let rest = &code[at + root.len()..];
        let Some(list) = rest.strip_prefix('{') else {
            used.push(word(rest));
            continue;
        };
        let mut nesting = 0;
        let is_separator = |c| {
            nesting += i32::from(c == '{') - i32::from(c == '}');
            c == ',' && nesting == 0
        };
        used.extend(list.split(';').next().unwrap().split(is_separator).map(word));
    }
    used
}

/// The modules that a file below `src` uses against the layers.
fn violations(file: &Path, text: &str) -> Vec<String> {
    let module = file.with_extension("");
    let parts: Vec<_> =
        module.iter().map(|it| it.to_str().unwrap()).filter(|&it| it != "mod").collect();
    // A unit test may build its input with any layer.
    if NOT_IN_A_LAYER.contains(&parts[0]) || matches!(parts[..], [.., "tests" | "testing"]) {
        return Vec::new();
    }
    let own = layer(parts[0]).unwrap_or_else(|| panic!("`{}` is in no layer", parts[0]));
    let code = code(text);
    let used = modules_used(&code, parts.len()).into_iter();
    let wrong = used.filter(|&used| used != parts[0] && layer(used) >= Some(own));
    wrong.map(|used| format!("{} uses `{used}`", file.display())).collect()
}

fn sources() -> impl Iterator<Item = (std::path::PathBuf, String)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let files = WalkDir::new(&root).into_iter().map(|entry| entry.unwrap().into_path());
    let files = files.filter(|path| path.extension().is_some_and(|it| it == "rs"));
    files.map(move |path| {
        (path.strip_prefix(&root).unwrap().to_owned(), fs::read_to_string(&path).unwrap())
    })
}

#[test]
fn no_import_goes_against_the_layers() {
    assert!(sources().count() > 100);
    let wrong: Vec<_> = sources().flat_map(|(file, text)| violations(&file, &text)).collect();
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn only_the_drop_ins_use_the_hidden_module() {
    let is_native = |file: &Path| file.starts_with("cli") && !file.starts_with("cli/compat");
    let native: Vec<_> = sources().filter(|(file, _)| is_native(file)).collect();
    let wrong: Vec<_> =
        native.iter().filter(|it| code(&it.1).contains("drop_in::")).map(|it| &it.0).collect();
    assert!(!native.is_empty() && wrong.is_empty(), "{wrong:?}");
}

#[test]
fn each_way_to_write_a_wrong_import_is_found() {
    let count = |text| violations(Path::new("verify/mod.rs"), text).len();
    for wrong in [
        "use crate::smali::assemble;",
        "use crate::transform;",
        "use crate::{\n    dex::{self, Opcode},\n    scan,\n};",
        "fn f() { super::inspect::list() }",
        "// Released under this path.\npub use crate::scan::A;\nuse crate::scan::B;",
    ] {
        assert_eq!(count(wrong), 1, "{wrong}");
    }
    for right in
        ["use crate::{Error, dex::{read, verify}};", "/// [`crate::scan`]", "use crate::verify::A;"]
    {
        assert_eq!(count(right), 0, "{right}");
    }
}
