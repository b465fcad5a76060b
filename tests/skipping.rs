//! One bad file stops nothing else, and no input is passed over without a word.

mod support;

use dexveil::container::Container;
use dexveil::{Error, Monitor, Silent};
use support::zip::{self, deflated, stored};
use support::{Sandbox, example, platform, put_u32, repair_checksum, u32_at};

/// `app.apk`, whose second DEX file is junk; `set.apks` and `folder` with the same three files.
fn sandbox() -> Sandbox {
    let sandbox = platform::sandbox();
    let (first, last) = (Sandbox::dex_of(&["First"]), Sandbox::dex_of(&["Last"]));
    let entries = [
        stored("classes.dex", &first),
        stored("classes2.dex", "junk"),
        deflated("classes3.dex", &last),
    ];
    let apk = |dex| zip::write(&[stored("classes.dex", dex)]);
    let set = [
        stored("base.apk", apk(&first)),
        stored("classes2.apk", "junk"),
        stored("z.apk", apk(&last)),
    ];
    sandbox.write("app.apk", zip::write(&entries)).write("set.apks", zip::write(&set));
    sandbox
        .write("folder/a.dex", first)
        .write("folder/classes2.dex", "junk")
        .write("folder/z.bin", last);
    sandbox
}

#[test]
fn every_reading_command_does_the_rest_and_exits_2() {
    let sandbox = sandbox();
    for input in ["app.apk", "set.apks", "folder", "folder/a.dex folder/classes2.dex folder/z.bin"]
    {
        for command in
            ["list classes", "dump", "flags show", "flags generate", "explain Last --flags"]
        {
            let input = if command.starts_with("explain") {
                &input.replace(' ', " --flags ")
            } else {
                input
            };
            sandbox.run(&format!("{command} {input}")).refused("classes2.").prints("LLast;");
        }
        for (command, list) in [("info", "dex"), ("list dex", "dex"), ("extract -o out", "files")] {
            let json = sandbox
                .run(&format!("{command} {input} --format json"))
                .refused("classes2.")
                .json();
            assert_eq!(json[list].as_array().unwrap().len(), 2, "{command} {input}");
        }
    }
    for input in ["app.apk", "set.apks", "folder"] {
        sandbox.run(&format!("disassemble {input} -o -")).refused("classes2.").prints("LLast;");
        sandbox
            .run(&format!("disassemble {input} -o tree-{input}"))
            .refused("classes2.")
            .says("2 classes");
        for command in ["dexdump", "dexlist"] {
            sandbox.run(&format!("{command} {input}")).exits(1).says("classes2.");
        }
        sandbox.run(&format!("dexdump {input}")).prints("LLast;");
    }
    let json =
        sandbox.run("verify app.apk missing.dex --format json").refused("missing.dex").json();
    assert_eq!(json["problems"][0]["file"], "app.apk/classes2.dex");
}

#[test]
fn a_tree_without_the_bad_entry_assembles_around_it() {
    let sandbox = sandbox();
    sandbox.run("disassemble app.apk -o tree").exits(2);
    assert_eq!(
        sandbox.files("tree"),
        ["dexveil.toml", "smali/First.smali", "smali_classes3/Last.smali"]
    );
    sandbox.run("assemble tree -o new.apk").success();
    assert_eq!(sandbox.read("new.apk"), sandbox.read("app.apk"));
}

#[test]
fn a_file_whose_classes_are_damaged_is_skipped_too() {
    let (sandbox, mut dex) = (sandbox(), platform::dex());
    let class = u32_at(&dex, 0x64) as usize;
    put_u32(&mut dex, class, 999);
    repair_checksum(&mut dex);
    sandbox.write("folder/classes2.dex", &dex).write("folder/classes3.dex", &dex);
    for command in ["flags show", "list classes", "scan --flags flags.csv"] {
        let run =
            sandbox.run(&format!("{command} folder")).refused("classes2.dex").says("classes3.dex");
        assert!(run.stdout.contains("LLast;") || run.stdout.contains("2 files could not be used"));
    }
}

#[test]
fn a_scan_reports_on_the_rest_and_writes_no_baseline() {
    let sandbox = sandbox();
    let mut entries = zip::read(&std::fs::read(example("app.apk")).unwrap());
    entries.iter_mut().for_each(|entry| entry.alignment = 1);
    sandbox
        .write("good.apk", zip::write(&entries))
        .write("lib.jar", zip::write(&[stored("A.class", "")]));
    entries.extend([stored("classes2.dex", "junk"), stored("assets/plugin.dex", platform::dex())]);
    sandbox.write("bad.apk", zip::write(&entries));

    for (inputs, cause) in
        [("bad.apk", "assets/plugin.dex: left out"), ("good.apk lib.jar", "not a class file")]
    {
        let scan = format!("scan {inputs} --flags flags.csv --format json --write-baseline b.json");
        let json = sandbox.run(&scan).refused(cause).says("b.json: not written").json();
        assert_eq!(
            (json["summary"]["baselined"].as_u64(), &json["notes"][0]["code"]),
            (Some(2), &"skipped-files".into())
        );
        assert!(!sandbox.exists("b.json"));
    }
}

#[test]
fn a_folder_is_read_by_content_and_what_is_left_is_named() {
    let sandbox = platform::sandbox();
    sandbox.write("system/app.zip", std::fs::read(example("app.apk")).unwrap());
    sandbox.write("system/oatdump", b"\x7fELF\0oatdata").write("system/b.art", "art\n030\0");
    sandbox
        .write("system/lib.jar", zip::write(&[stored("META-INF/MANIFEST.MF", "")]))
        .write("system/notes.txt", "");
    for command in
        ["list classes", "verify", "extract -o out", "scan --flags flags.csv --fail-on never"]
    {
        let run = sandbox.run(&format!("{command} system")).success();
        run.says("oatdump").says("b.art").says("lib.jar").says("notes.txt");
    }
    sandbox.run("scan system --flags flags.csv").exits(1).prints("system/app.zip");

    sandbox.write("system/cut.apk", &sandbox.read("system/app.zip")[..99]);
    let run = sandbox.run("scan system --flags flags.csv --format jsonl").exits(2);
    assert!(run.stdout.lines().nth(1).unwrap().starts_with(r#"{"app":"system/cut.apk","error""#));
}

#[test]
#[cfg(unix)]
fn a_link_that_is_not_followed_is_named() {
    let sandbox = sandbox();
    sandbox.write("system/plain.dex", platform::dex());
    for (link, target) in
        [("system/vendor", "../folder"), ("system/gone.jar", "nowhere"), ("system/own", ".")]
    {
        std::os::unix::fs::symlink(target, sandbox.path(link)).unwrap();
    }
    let run =
        sandbox.run("list dex system").success().says("system/vendor").says("system/gone.jar");
    assert!(!run.stderr.contains("system/own"));
}

#[test]
fn a_rewrite_skips_a_bad_file_that_it_found_in_a_folder() {
    let sandbox = sandbox();
    sandbox.write("folder/app.apk", sandbox.read("app.apk"));
    for (command, out) in [("hide --android 14 --flags flags.csv", "marked"), ("unhide", "plain")] {
        let run = sandbox.run(&format!("{command} folder -o {out}"));
        run.refused("folder/classes2.dex").says("app.apk/classes2.dex");
        assert_eq!(sandbox.files(out), ["a.dex", "z.bin"]);
    }
}

#[test]
fn a_library_caller_decides_whether_to_go_on() {
    struct GoOn;

    impl Monitor for GoOn {
        fn skip(&self, _: Error) -> dexveil::Result<()> {
            Ok(())
        }
    }

    let sandbox = sandbox();
    assert!(Container::open_all(&[sandbox.path("folder")], &Silent).is_err());
    assert_eq!(Container::open_all(&[sandbox.path("folder")], &GoOn).unwrap().len(), 2);
    assert!(Container::open_all(&[sandbox.path("folder/classes2.dex")], &GoOn).is_err());
}
