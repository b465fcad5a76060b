//! The programs in `examples/` do what they say.

mod support;

use std::process::Command;

use support::{Run, Sandbox, example};

/// Runs the program `name` in the sandbox, which has the sample files.
fn run(sandbox: &Sandbox, name: &str, arguments: &str) -> Run {
    for sample in ["app.apk", "platform.jar", "flags.csv"] {
        sandbox.write(sample, std::fs::read(example(sample)).unwrap());
    }
    let manifest = concat!(env!("CARGO_MANIFEST_DIR"), "/Cargo.toml");
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["build", "--quiet", "--message-format=json", "--manifest-path", manifest]);
    let build = Run::of(cargo.args(["--example", name])).success();
    let messages = build.stdout.lines().map(|line| line.parse::<serde_json::Value>().unwrap());
    let program = messages.filter_map(|it| Some(it["executable"].as_str()?.to_owned())).next_back();
    let mut program = Command::new(program.unwrap());
    Run::of(program.current_dir(sandbox.path("")).args(arguments.split(' '))).success()
}

#[test]
fn log_calls_starts_every_method_with_a_call_and_compare_class_sees_it() {
    let sandbox = Sandbox::new();
    run(&sandbox, "log_calls", "app.apk logged.apk");
    sandbox.run("verify logged.apk").success();
    let text = sandbox.run("disassemble logged.apk -o -").success().stdout;
    let bodies = text.matches(".registers").count();
    assert!(bodies > 1 && text.matches(", \"trace\"").count() == bodies, "{text}");

    let classes = sandbox.run("list classes app.apk").success().stdout;
    let class = classes.lines().next().unwrap();
    run(&sandbox, "compare_class", &format!("app.apk logged.apk {class}")).prints("changed L");
    assert_eq!(run(&sandbox, "compare_class", &format!("app.apk app.apk {class}")).stdout, "");
}

#[test]
fn mark_jar_marks_as_the_command_does() {
    let sandbox = Sandbox::new();
    run(&sandbox, "mark_jar", "platform.jar flags.csv 14 a.jar").prints("3 members are blocked");
    sandbox.run("hide platform.jar --android 14 --flags flags.csv -o b.jar").success();
    assert!(sandbox.read("a.jar") == sandbox.read("b.jar"));
}

#[test]
fn largest_methods_starts_with_the_longest() {
    let listing = run(&Sandbox::new(), "largest_methods", "app.apk").stdout;
    let length = |line: &str| line.split_whitespace().next().unwrap().parse::<u32>().unwrap();
    let lengths: Vec<_> = listing.lines().map(length).collect();
    assert!(lengths.len() > 1 && lengths.iter().rev().is_sorted(), "{listing}");
}

#[test]
fn denied_accesses_names_each_with_its_callers() {
    run(&Sandbox::new(), "denied_accesses", "app.apk flags.csv")
        .prints("Landroid/")
        .prints("    from ");
}
