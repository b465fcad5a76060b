//! `dexveil assemble`: which inputs go into which output, versions, and sizes past the format's.

mod support;

use std::fmt::Write as _;

use dexveil::dex::read::Dex;
use support::{Sandbox, zip};

fn class(name: &str, body: &str) -> String {
    format!(".class public L{name};\n.super Ljava/lang/Object;\n{body}\n")
}

fn with_code(name: &str, code: &str) -> String {
    class(name, &format!(".method static m()V\n.locals 2\n{code}\nreturn-void\n.end method"))
}

fn class_names(bytes: &[u8]) -> Vec<String> {
    let dex = Dex::parse(bytes).unwrap();
    dex.classes().map(|class| dex.descriptor(class.ty).unwrap().to_string()).collect()
}

/// Each DEX entry of an archive with its classes.
fn contents(archive: &[u8]) -> Vec<String> {
    let entries = zip::read(archive).into_iter().filter(|entry| entry.name.ends_with(".dex"));
    entries
        .map(|entry| format!("{} {}", entry.name, class_names(&entry.contents).concat()))
        .collect()
}

/// An APK of two DEX files among other entries, and its disassembly in `tree`.
fn app() -> Sandbox {
    let sandbox = Sandbox::new();
    let apk = zip::write(&[
        zip::deflated("AndroidManifest.xml", "manifest"),
        zip::stored("classes.dex", sandbox.dex("1.dex", &[&class("A", ""), &class("Z", "")])),
        zip::stored("resources.arsc", "table"),
        zip::deflated("classes2.dex", sandbox.dex("2.dex", &[&class("B", "")])),
    ]);
    sandbox.write("app.apk", apk).run("disassemble app.apk -o tree").success();
    sandbox
}

#[test]
fn files_folders_and_standard_input_merge_with_ancestors_first() {
    let sandbox = Sandbox::new();
    sandbox.write("src/a/A.smali", ".class LA;\n.super LC;\n.implements LB;");
    sandbox.write("src/notes.txt", "not smali").write("src/._A.smali", "\0\x05");
    sandbox.write("B.txt", ".class interface abstract LB;\n.super Ljava/lang/Object;");
    sandbox.pipe("assemble src B.txt - src -o out.dex", class("C", "")).success().says("3 classes");
    assert_eq!(class_names(&sandbox.read("out.dex")), ["LC;", "LB;", "LA;"]);
    sandbox.run("verify out.dex").success();
}

#[test]
fn an_archive_keeps_everything_but_its_code() {
    let sandbox = app();
    sandbox.write("tree/smali_classes2/New.smali", class("New", ""));
    sandbox.write("tree/smali_classes3/C.smali", class("C", ""));
    sandbox.run("assemble tree -o new.apk").success();
    let new = sandbox.read("new.apk");
    assert_eq!(contents(&new), ["classes.dex LA;LZ;", "classes2.dex LB;LNew;", "classes3.dex LC;"]);
    for (old, new) in zip::read(&sandbox.read("app.apk")).iter().zip(zip::read(&new)) {
        assert_eq!((&old.name, old.method), (&new.name, new.method));
        assert!(old.name == "classes2.dex" || old.contents == new.contents, "{}", old.name);
    }
}

#[test]
fn one_folder_of_a_tree_replaces_only_its_own_entry() {
    let sandbox = app();
    sandbox.write("tree/smali_classes2/New.smali", class("New", ""));
    sandbox.run("assemble tree/smali_classes2 -o new.apk").success();
    assert_eq!(contents(&sandbox.read("new.apk")), ["classes.dex LA;LZ;", "classes2.dex LB;LNew;"]);
}

#[test]
fn an_original_that_has_moved_is_named_with_base() {
    let sandbox = app();
    std::fs::rename(sandbox.path("app.apk"), sandbox.path("moved.apk")).unwrap();
    sandbox.run("assemble tree -o new.apk").refused("--base");
    sandbox.run("assemble tree -o new.apk --base moved.apk").success();
    assert_eq!(zip::read(&sandbox.read("new.apk")).len(), 4);
}

#[test]
fn several_dex_files_need_an_archive_or_a_folder() {
    let sandbox = app();
    sandbox.run("assemble tree -o out.dex").refused("several DEX files");
    sandbox.run("assemble tree/smali -o out.aab").refused("read but not written");
    sandbox.run("assemble tree -o out/").success();
    assert_eq!(sandbox.files("out"), ["classes.dex", "classes2.dex"]);
}

#[test]
fn what_would_be_lost_or_left_out_is_said() {
    let sandbox = app();
    sandbox.run("disassemble app.apk --class A -o some").success();
    sandbox.run("assemble some -o new.dex").success().says("only some of the original's classes");
    sandbox.run("assemble some -o new.apk --force").success().says("lacks 1 class");

    sandbox.write("tree/Stray.smali", class("Stray", ""));
    sandbox.write("tree/smali_classes5/E.smali", class("E", ""));
    let run = sandbox.run("assemble tree -o new.apk").success();
    run.says("Stray.smali: left out").says("will not load classes5.dex");
    sandbox.run("assemble . -o all.dex").refused("cannot be assembled with other files");
    std::fs::remove_dir_all(sandbox.path("tree/smali_classes2")).unwrap();
    sandbox.run("assemble tree -o new.apk").refused("`smali_classes2` is missing");
}

#[test]
fn a_manifest_cannot_send_an_entry_out_of_the_folder() {
    let sandbox = app();
    let manifest = sandbox.read_text("tree/dexveil.toml").replace("\"classes2", "\"../classes2");
    sandbox.write("tree/dexveil.toml", manifest);
    sandbox.run("assemble tree -o out/").refused("not a safe name");
    assert!(!sandbox.exists("classes2.dex") && !sandbox.exists("out"));
}

#[test]
fn apktools_tree_gives_an_aligned_entry_for_each_folder() {
    let sandbox = Sandbox::new();
    sandbox.write("t/apktool.yml", "").write("t/assets/Sample.smali", "not code");
    for (folder, name) in [("smali", "A"), ("smali_classes2", "B"), ("smali_assets@x", "C")] {
        sandbox.write(&format!("t/{folder}/{name}.smali"), class(name, ""));
    }
    sandbox.run("assemble t -o out.jar").success().says("only the code");
    let jar = sandbox.read("out.jar");
    assert_eq!(contents(&jar), ["classes.dex LA;", "classes2.dex LB;", "assets/x.dex LC;"]);
    let starts: Vec<_> = memchr::memmem::find_iter(&jar, b"dex\n035").map(|at| at % 4).collect();
    assert_eq!(starts, [0; 3]);
}

#[test]
fn a_package_called_smali_is_no_tree() {
    let sandbox = Sandbox::new();
    sandbox.write("t/smali/A.smali", class("smali/A", "")).write("t/b/B.smali", class("b/B", ""));
    sandbox.run("assemble t -o out.dex").success().says("2 classes");
    sandbox.write("empty/readme", "").run("assemble empty -o out.dex").refused("no smali file");
    sandbox.run("assemble out.dex -o again.dex").refused("compiled code");
}

#[test]
fn the_version_is_the_lowest_that_fits() {
    let default_method = ".class public interface abstract LA;\n.super Ljava/lang/Object;\n\
                          .method public m()V\n.locals 0\nreturn-void\n.end method";
    for (text, version) in [
        (with_code("A", ""), "035"),
        (default_method.into(), "037"),
        (with_code("A", "invoke-polymorphic {v0}, LH;->invoke([LO;)LO;, ()V"), "038"),
        (with_code("A", "const-method-type v0, ()V"), "039"),
        (class("A", ".field `quoted`:I"), "035"),
        (class("A", ".field `a b`:I"), "040"),
    ] {
        assert_eq!(&Sandbox::new().dex("a.dex", &[&text])[4..7], version.as_bytes(), "{text}");
    }
}

#[test]
fn the_originals_version_stays_until_an_edit_needs_more() {
    let sandbox = Sandbox::new();
    sandbox.write("A.smali", class("A", ""));
    sandbox.run("assemble A.smali --dex-version 037 -o a.dex").success();
    sandbox.run("disassemble a.dex -o tree").success();
    sandbox.run("assemble tree -o b.dex").success();
    assert_eq!(sandbox.read("b.dex"), sandbox.read("a.dex"));

    sandbox.write("tree/smali/A.smali", with_code("A", "const-method-type v0, ()V"));
    sandbox.run("assemble tree -o b.dex").success().says("from 037 to 039");
    assert_eq!(&sandbox.read("b.dex")[4..7], b"039");
    sandbox.run("assemble tree -o b.dex --dex-version 038").refused("needs DEX 039");
}

#[test]
fn without_a_manifest_the_base_gives_the_version_and_shows_lost_marks() {
    let sandbox = Sandbox::new();
    sandbox.write("A.smali", class("A", ".field blocked f:I"));
    sandbox.run("assemble A.smali --dex-version 039 -o old.jar").success();
    sandbox.write("A.smali", class("A", ".field f:I"));
    sandbox
        .run("assemble A.smali --base old.jar -o new.jar")
        .success()
        .says("has hidden-API marks");
    assert_eq!(&zip::read(&sandbox.read("new.jar"))[0].contents[4..7], b"039");
}

#[test]
fn the_bytes_do_not_depend_on_file_order_or_threads() {
    let sandbox = Sandbox::new();
    for number in 0..300 {
        let code = format!(
            "const-string v0, \"{}\"\n\
             invoke-custom {{}}, site(\"m\", ()V, {number})@LB;->link{}()V",
            number * 7 % 100,
            number % 9
        );
        let text = with_code(&format!("C{number}"), &code);
        sandbox.write(&format!("up/{number:03}.smali"), &text);
        sandbox.write(&format!("down/{:03}.smali", 999 - number), &text);
    }
    sandbox.run("assemble up -o 1.dex --jobs 1").success();
    for folder in ["up", "down"] {
        sandbox.run(&format!("assemble {folder} -o 8.dex --jobs 8")).success();
        assert!(sandbox.read("8.dex") == sandbox.read("1.dex"), "{folder}");
    }
}

#[test]
fn too_many_references_are_explained_and_can_spill() {
    let sandbox = Sandbox::new();
    for (name, count) in [("big/lib/A", 40_000), ("small/B", 25_537)] {
        let fields: String = (0..count).map(|n| format!(".field f{n}:I\n")).collect();
        sandbox.write(&format!("src/{name}.smali"), class(name, &fields));
    }
    let run = sandbox.run("assemble src -o out.jar").refused("the field table needs 65,537");
    run.says("40,000 in big.lib").says("25,537 in small").says("--spill");
    assert!(!sandbox.exists("out.jar"));

    sandbox.run("assemble src -o out.jar --spill").success();
    let expected = ["classes.dex Lbig/lib/A;", "classes2.dex Lsmall/B;"];
    assert_eq!(contents(&sandbox.read("out.jar")), expected);
}

#[test]
fn a_class_does_not_spill_behind_its_namesake() {
    let with_fields = |name, count| {
        class(name, &(0..count).map(|n| format!(".field f{n}:I\n")).collect::<String>())
    };
    let sandbox = Sandbox::new();
    let jar = zip::write(&[
        zip::stored("classes.dex", Sandbox::dex_of(&["Z"])),
        zip::stored("classes2.dex", Sandbox::dex_of(&["Z"])),
    ]);
    sandbox.write("in.jar", jar).run("disassemble in.jar -o tree").success();
    sandbox.write("tree/smali/A.smali", with_fields("A", 40_000));
    sandbox.write("tree/smali/B.smali", with_fields("B", 30_000));
    let expected = ["classes.dex LZ;LA;", "classes2.dex LZ;", "classes3.dex LB;"];

    sandbox.run("assemble tree -o out.jar --spill").success();
    assert_eq!(contents(&sandbox.read("out.jar")), expected);
    std::fs::remove_file(sandbox.path("tree/dexveil.toml")).unwrap();
    sandbox.run("assemble tree -o new.jar --spill").success();
    assert_eq!(contents(&sandbox.read("new.jar")), expected);
}

#[test]
fn a_far_string_becomes_jumbo_and_everything_around_it_moves() {
    let mut filler = String::from(".annotation build LFiller;\nvalue = {\"a\"");
    (0..65_536).for_each(|n| write!(filler, ",\"a{n}\"").unwrap());
    let nops = "nop\n".repeat(124);
    let code = format!(
        "goto :far\n:start\nconst-string v0, \"z\"\n:end\n{nops}:far\n.line 7\n\
         const-string v0, \"a\"\nconst-string v0, \"zz\"\npacked-switch v0, :cases\n\
         .catchall {{:start .. :end}} :far\nreturn-void\n\
         :cases\n.packed-switch 0\n:start\n.end packed-switch"
    );
    let sandbox = Sandbox::new();
    sandbox.dex("a.dex", &[&with_code("A", &code), &class("F", &(filler + "}\n.end annotation"))]);
    sandbox.run("verify a.dex --structure-only").success();
    let text = sandbox.run("disassemble a.dex --class A").success().stdout;
    let lines = text.lines().map(str::trim).filter(|line| !matches!(*line, "" | "nop"));
    assert_eq!(
        lines.skip_while(|line| !line.starts_with("goto")).take(15).collect::<Vec<_>>(),
        [
            "goto/16 :goto_81",
            ":pswitch_2",
            ":try_start_2",
            "const-string/jumbo v0, \"z\"",
            ":try_end_5",
            ".catchall {:try_start_2 .. :try_end_5} :catchall_81",
            ".line 7",
            ":catchall_81",
            ":goto_81",
            "const-string v0, \"a\"",
            "const-string/jumbo v0, \"zz\"",
            "packed-switch v0, :pswitch_data_8a",
            "return-void",
            ":pswitch_data_8a",
            ".packed-switch 0x0",
        ]
    );
}

#[test]
fn only_a_lenient_run_keeps_the_first_of_two_members_and_writes_a_cycle() {
    let sandbox = Sandbox::new();
    let value =
        |n| format!(".method static m()I\n.locals 1\nconst/4 v0, {n}\nreturn v0\n.end method\n");
    let fields = ".field f:I\n.field static f:I\n.field blocked g:I\n";
    sandbox.write("Twice.smali", class("Twice", &format!("{fields}{}{}", value(1), value(2))));
    sandbox.write("Loop.smali", ".class LLoop;\n.super LLoop;");
    sandbox.run("assemble Twice.smali -o out.dex").refused("duplicate method");
    sandbox.run("assemble Loop.smali -o out.dex").refused("inherits from itself");

    for command in ["assemble --lenient", "smali assemble"] {
        let run = sandbox.run(&format!("{command} Twice.smali Loop.smali -o out.dex")).success();
        run.says("warning: duplicate field").says("the first is kept").says("inherits from itself");
        let text = sandbox.run("disassemble out.dex -o -").success().prints(".super LLoop;").stdout;
        assert!(text.contains("const/4 v0, 0x1") && !text.contains("0x2"), "{text}");
        assert!(text.contains(" blocked g:I") && !text.contains("static f:I"), "{text}");
    }
}
