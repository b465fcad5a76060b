//! What holds for every command: links, streams, colour, threads and help.

mod support;

use std::process::Command;

use support::{Run, Sandbox, platform};

#[test]
fn a_link_runs_the_tool_of_its_name() {
    let sandbox = platform::sandbox();
    sandbox.run("link bin").success();
    sandbox.run("link bin").success();
    assert_eq!(sandbox.files("bin").len(), 7);
    let mut encode = Command::new(sandbox.path("bin/hiddenapi"));
    encode.args([
        "encode",
        "--input-dex=plain.dex",
        "--output-dex=out.dex",
        "--api-flags=flags.csv",
    ]);
    Run::of(encode.current_dir(sandbox.path(""))).success();
    assert_eq!(sandbox.run("flags show out.dex").success().stdout, platform::stored_flags());

    let taken = format!("taken/smali{}", std::env::consts::EXE_SUFFIX);
    sandbox.write(&taken, "mine").run("link taken").refused("--force");
    assert_eq!((sandbox.read_text(&taken).as_str(), sandbox.files("taken").len()), ("mine", 1));
    sandbox.run("link taken --force").success();
}

#[test]
fn completions_and_manual_pages_cover_the_commands() {
    let sandbox = Sandbox::new();
    for shell in ["bash", "zsh", "fish", "powershell"] {
        sandbox.run(&format!("completions {shell}")).success().prints("max-target-o");
    }
    sandbox.run("man pages").success();
    assert!(sandbox.read_text("pages/dexveil-flags-show.1").contains("android"));
}

#[test]
fn a_dash_is_standard_input_and_output() {
    let sandbox = platform::sandbox();
    let marked = sandbox
        .command()
        .args("hide plain.dex --android 14 --flags flags.csv -o -".split(' '))
        .output()
        .unwrap();
    assert_eq!(
        sandbox.pipe("flags show -", marked.stdout).success().stdout,
        platform::stored_flags()
    );
}

#[test]
fn a_closed_pipe_ends_the_run_quietly_and_keeps_a_negative_answer() {
    let sandbox = platform::sandbox();
    sandbox.write("cut.dex", &platform::dex()[..200]);
    for (line, code) in [
        ("flags show plain.dex", 0),
        ("flags show plain.dex --format json", 0),
        ("disassemble plain.dex -o -", 0),
        ("dump plain.dex", 0),
        ("dexdump -d plain.dex", 0),
        ("completions bash", 0),
        ("verify cut.dex", 1),
    ] {
        let (_, writer) = std::io::pipe().unwrap();
        let run = Run::of(sandbox.command().args(line.split(' ')).arg("--quiet").stdout(writer));
        assert_eq!(run.exits(code).stderr, "", "{line}");
    }
}

#[test]
fn a_closed_pipe_changes_no_verdict_and_no_file() {
    let sandbox = platform::sandbox();
    let harmless = sandbox.read("sdk.jar");
    (0..40).for_each(|number| _ = sandbox.write(&format!("apps/{number}.jar"), &harmless));
    sandbox.write("apps/last.apk", std::fs::read(support::example("app.apk")).unwrap());
    sandbox.write(
        "junk.jar",
        support::zip::write(&[
            support::zip::stored("classes.dex", platform::dex()),
            support::zip::stored("classes2.dex", "junk"),
        ]),
    );
    let closed = |line: &str| {
        let (_, writer) = std::io::pipe().unwrap();
        Run::of(sandbox.command().args(line.split(' ')).stdout(writer))
    };
    let scan = "scan apps --flags flags.csv --format jsonl";
    closed(scan).exits(1);
    sandbox.run(&format!("{scan} --write-baseline whole.json")).success();
    closed(&format!("{scan} --write-baseline cut.json")).success();
    assert_eq!(sandbox.read_text("cut.json"), sandbox.read_text("whole.json"));
    assert!(sandbox.read_text("cut.json").contains("mToken"));

    closed("explain nothing.Here mToken --flags flags.csv").exits(1);
    closed("dump junk.jar").refused("classes2.dex");
}

#[test]
fn colour_follows_the_option_and_no_color() {
    let sandbox = Sandbox::new();
    let is_coloured = |options: &[&str], variable: &str| {
        let run =
            Run::of(sandbox.command().args(["verify", "missing"]).args(options).env(variable, "1"));
        run.refused("missing: cannot read").stderr.contains('\x1b')
    };
    assert!(is_coloured(&["--color", "always"], "NO_COLOR") && is_coloured(&[], "CLICOLOR_FORCE"));
    assert!(!is_coloured(&["--color", "never"], "CLICOLOR_FORCE") && !is_coloured(&[], "NO_COLOR"));
}

#[test]
fn the_number_of_threads_changes_nothing() {
    let sandbox = platform::sandbox();
    let hide = |jobs| {
        sandbox
            .run(&format!(
                "hide platform.jar --android 14 --flags flags.csv --jobs {jobs} -o {jobs}.jar"
            ))
            .success()
            .stderr
    };
    assert_eq!((hide(1), sandbox.read("1.jar")), (hide(8), sandbox.read("8.jar")));
}
