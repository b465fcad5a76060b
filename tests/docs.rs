//! The commands in the manual print what it says, and the example jars match their source.

mod support;

use std::fs;
use std::path::Path;

use support::{Sandbox, example};

/// Runs each command of a page's `console` blocks in `folder` of a copy of the repository's
/// examples, and compares what it prints on both streams with the lines that follow it.
#[cfg(unix)]
fn check_page(page: &str, folder: &str) {
    let sandbox = Sandbox::new();
    for entry in walkdir::WalkDir::new(example("")).into_iter().map(Result::unwrap) {
        if let Ok(contents) = fs::read(entry.path()) {
            let name = entry.path().strip_prefix(example("")).unwrap();
            sandbox.write(&format!("examples/{}", name.display()), contents);
        }
    }
    let text = fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(page)).unwrap();
    let blocks = text.split("```console").skip(1).map(|rest| rest.split_once("\n```").unwrap().0);
    let commands: Vec<_> = blocks.flat_map(|block| block.split("\n$ ").skip(1)).collect();
    assert!(!commands.is_empty(), "{page} has no commands");

    for command in commands {
        let (line, expected) = command.split_once('\n').unwrap_or((command, ""));
        let script = format!(
            "dexveil() {{ \"$0\" \"$@\"; }}; exec 2>&1; {}",
            line.replace("cargo run -q --", "dexveil")
        );
        let mut shell = std::process::Command::new("sh");
        shell
            .args(["-c", &script, env!("CARGO_BIN_EXE_dexveil")])
            .current_dir(sandbox.path(folder));
        shell.env_remove("ANDROID_HOME").env_remove("ANDROID_SDK_ROOT");
        let run = support::Run::of(shell.env("NO_COLOR", "1"));
        assert_eq!(run.stdout.trim_end(), expected, "{page}: {line}");
    }
}

#[test]
#[cfg(unix)]
fn the_readme_is_true() {
    check_page("README.md", "");
}

#[test]
#[cfg(unix)]
fn the_walk_through_is_true() {
    check_page("docs/walkthrough.md", "examples");
}

#[test]
#[cfg(unix)]
fn the_page_on_verifying_is_true() {
    check_page("docs/verifying.md", "");
}

#[test]
#[cfg(target_os = "linux")]
fn the_page_on_searching_is_true() {
    check_page("docs/searching.md", "");
}

#[test]
fn the_example_jars_are_assembled_from_their_source() {
    let sandbox = Sandbox::new();
    for name in ["platform", "sdk"] {
        let mut assemble = sandbox.command();
        support::Run::of(assemble.arg("assemble").arg(example(name)).args(["-o", "fresh.dex"]))
            .success();
        sandbox.write("kept.jar", fs::read(example(&format!("{name}.jar"))).unwrap());
        let text = |input: &str| sandbox.run(&format!("disassemble {input} -o -")).success().stdout;
        assert_eq!(text("kept.jar"), text("fresh.dex"), "{name}.jar is out of date");
    }
}
