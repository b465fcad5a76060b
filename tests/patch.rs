//! The edit loop: unchanged folders are copied, and single classes are patched in.

mod support;

use std::fs;

use support::zip::{self, deflated, stored};
use support::{Sandbox, repair_checksum};

const FLAGS: &str = "La/A;->f:I,blocked\nLa/B;->f:I,max-target-o\nLa/C;->f:I,unsupported\n";

/// `in.jar`, marked for `release`. Its DEX files have a wrong SHA-1, which no writer would repeat.
fn marked(release: u32) -> Sandbox {
    let sandbox = Sandbox::new();
    let dex = |classes: &[&str]| {
        sandbox.write("plain.dex", Sandbox::dex_of(classes));
        sandbox
            .pipe(&format!("hide plain.dex --android {release} --flags - -o one.dex"), FLAGS)
            .success();
        let mut bytes = sandbox.read("one.dex");
        bytes[12] ^= 1;
        repair_checksum(&mut bytes);
        bytes
    };
    let (first, second) = (dex(&["a/A", "a/B"]), dex(&["a/C"]));
    let entries =
        [deflated("classes.dex", first), stored("classes2.dex", second), deflated("x", "kept")];
    sandbox.write("in.jar", zip::write(&entries));
    sandbox
}

/// Which of the two DEX files of `jar` are those of `in.jar`, byte for byte.
fn kept(sandbox: &Sandbox, jar: &str) -> [bool; 2] {
    let code = |jar| {
        let jar = dexveil::container::Container::open(sandbox.path(jar)).unwrap();
        [0, 1].map(|at| jar.entries()[at].load(&dexveil::Silent).unwrap().bytes().to_vec())
    };
    let (old, new) = (code("in.jar"), code(jar));
    [0, 1].map(|at| old[at] == new[at])
}

fn edit(sandbox: &Sandbox, file: &str, change: impl FnOnce(String) -> String) {
    sandbox.write(file, change(sandbox.read_text(file)));
}

fn flags(sandbox: &Sandbox, file: &str) -> String {
    sandbox.run(&format!("flags show {file}")).success().stdout
}

#[test]
fn only_the_content_decides_what_is_copied() {
    let sandbox = marked(14);
    sandbox.run("disassemble in.jar -o tree").success();
    let run = sandbox.run("assemble tree -o new.jar").success();
    run.says("3 classes as 2 DEX files").says("3 marked members").says("copied 2 unchanged");
    assert!(sandbox.read("new.jar") == sandbox.read("in.jar"));
    sandbox.run("assemble tree -o out/").success();
    sandbox.run("extract in.jar -o old").success();
    assert!(sandbox.read("out/classes2.dex") == sandbox.read("old/classes2.dex"));

    // Saved again, with other line endings and under another name.
    edit(&sandbox, "tree/smali/a/A.smali", |text| {
        format!("\u{feff}{}", text.replace('\n', "\r\n"))
    });
    fs::rename(sandbox.path("tree/smali/a/B.smali"), sandbox.path("tree/smali/b.smali")).unwrap();
    sandbox.run("assemble tree -o new.jar").success();
    assert_eq!(kept(&sandbox, "new.jar"), [true, true]);

    // An edit that keeps the size and the time.
    let path = sandbox.path("tree/smali_classes2/a/C.smali");
    let time = path.metadata().unwrap().modified().unwrap();
    edit(&sandbox, "tree/smali_classes2/a/C.smali", |text| text.replace("f:I", "g:I"));
    fs::File::options().write(true).open(&path).unwrap().set_modified(time).unwrap();
    sandbox.run("assemble tree -o new.jar").success().says("copied 1 unchanged");
    assert_eq!(kept(&sandbox, "new.jar"), [true, false]);
    assert!(flags(&sandbox, "new.jar").contains("La/C;->g:I,unsupported"));
}

#[test]
fn nothing_is_copied_that_would_differ_from_what_was_asked_for() {
    let sandbox = marked(14);
    for (disassemble, assemble) in [
        ("", "--rebuild"),
        ("", "--android 9"),
        ("", "--dex-version 039"),
        ("--no-debug-info", ""),
        ("--no-flags", "--force"),
    ] {
        sandbox.run(&format!("disassemble in.jar -o tree --force {disassemble}")).success();
        sandbox.run(&format!("assemble tree -o new.jar {assemble}")).success();
        assert_eq!(kept(&sandbox, "new.jar"), [false, false], "{disassemble} {assemble}");
    }
    sandbox.run("disassemble in.jar -o tree --force").success();
    edit(&sandbox, "tree/dexveil.toml", |text| text.replacen("\"035\"", "\"038\"", 1));
    sandbox.run("assemble tree -o new.jar").success();
    assert_eq!(kept(&sandbox, "new.jar"), [false, true]);
}

#[test]
fn an_edit_that_is_undone_is_undone_in_the_original_too() {
    let sandbox = marked(14);
    sandbox.run("disassemble in.jar -o tree").success();
    for (from, to) in [("f:I", "g:I"), ("g:I", "f:I")] {
        edit(&sandbox, "tree/smali/a/A.smali", |text| text.replace(from, to));
        sandbox.run("assemble tree -o in.jar").success();
        assert!(flags(&sandbox, "in.jar").contains(&format!("La/A;->{to},blocked")));
    }
}

#[test]
fn a_tree_finds_the_source_that_has_moved_with_it() {
    let sandbox = marked(14);
    sandbox.write("project/rom/in.jar", sandbox.read("in.jar"));
    sandbox.run("disassemble project/rom/in.jar -o project/work/tree").success();
    fs::rename(sandbox.path("project"), sandbox.path("moved")).unwrap();
    sandbox.run("assemble moved/work/tree -o new.jar").success();
    assert!(sandbox.read("new.jar") == sandbox.read("in.jar"));

    sandbox
        .write("moved/rom/in.jar", zip::write(&[stored("classes.dex", Sandbox::dex_of(&["a/A"]))]));
    sandbox.run("assemble moved/work/tree -o new.jar").refused("no longer here");
}

#[test]
fn a_tree_of_the_first_release_still_assembles() {
    let sandbox = marked(14);
    let manifest = "format = 1\nsource = \"/gone/in.jar\"\n\n[[dex]]\nfolder = \"smali\"\n\
                    entry = \"classes.dex\"\nversion = \"035\"\nflags = \"section\"\n";
    sandbox.run("disassemble in.jar/classes.dex -o tree").success();
    sandbox
        .write("tree/dexveil.toml", manifest)
        .run("assemble tree -o new.jar")
        .success()
        .says("is taken for");
    assert_eq!((kept(&sandbox, "new.jar"), &*flags(&sandbox, "new.jar")), ([false, true], FLAGS));
}

#[test]
fn a_patch_replaces_and_adds_classes_and_keeps_all_else() {
    for release in [9, 10, 11, 14] {
        let sandbox = marked(release);
        let class =
            |name, fields| format!(".class La/{name};\n.super Ljava/lang/Object;\n{fields}");
        sandbox.write("A.smali", class("A", ".field f:I\n.field blocked g:I"));
        sandbox
            .run("assemble A.smali --patch --base in.jar -o new.jar")
            .success()
            .says("patched 1 class");
        let expected = FLAGS.replace("La/A;->f:I", "La/A;->f:I,sdk\nLa/A;->g:I");
        assert_eq!(
            (kept(&sandbox, "new.jar"), flags(&sandbox, "new.jar")),
            ([false, true], expected)
        );

        sandbox.write("D.smali", class("D", ".field greylist f:I"));
        sandbox.run("assemble D.smali --patch --base in.jar -o new.jar").success();
        let expected = format!("{FLAGS}La/D;->f:I,unsupported\n");
        assert_eq!(
            (kept(&sandbox, "new.jar"), flags(&sandbox, "new.jar")),
            ([true, false], expected)
        );
        sandbox.run(&format!("verify new.jar --android {release}")).success();
        assert!(
            memchr::memmem::find(
                &sandbox.read("new.jar"),
                &zip::write(&[deflated("x", "kept")])[..35]
            )
            .is_some()
        );
    }
}

#[test]
fn text_without_keywords_keeps_the_marks_that_it_cannot_have_meant_to_remove() {
    let sandbox = marked(9);
    sandbox.write("A.smali", ".class La/A;\n.super Ljava/lang/Object;\n.field public f:I");
    sandbox
        .run("assemble A.smali --patch --base in.jar -o new.jar")
        .success()
        .says("keep their marks");
    assert_eq!(flags(&sandbox, "new.jar"), FLAGS);
    edit(&sandbox, "A.smali", |text| text.replace("public", "public sdk"));
    sandbox.run("assemble A.smali --patch --base in.jar -o new.jar").success();
    assert!(flags(&sandbox, "new.jar").starts_with("La/A;->f:I,sdk"));
    edit(&sandbox, "A.smali", |text| text.replace("sdk", "private"));
    sandbox.run("assemble A.smali --patch --base in.jar -o new.jar").refused("Android 9's marks");

    sandbox.run("disassemble in.jar --class a.A --no-flags -o tree").success();
    sandbox.run("assemble tree -o new.jar").success();
    assert_eq!(flags(&sandbox, "new.jar"), FLAGS);
}

#[test]
fn a_tree_of_some_classes_patches_by_itself() {
    let sandbox = marked(14);
    sandbox.run("extract in.jar -o bare").success();
    for (input, output) in [("in.jar", "new.jar"), ("bare/classes.dex", "new.dex")] {
        sandbox.run(&format!("disassemble {input} --class a.B -o tree --force")).success();
        edit(&sandbox, "tree/smali/a/B.smali", |text| text.replace("max-target-o ", ""));
        sandbox.run(&format!("assemble tree -o {output}")).success();
        assert!(flags(&sandbox, output).starts_with("La/A;->f:I,blocked\nLa/B;->f:I,sdk\n"));
    }
    assert_eq!(kept(&sandbox, "new.jar"), [false, true]);
}

#[test]
fn a_stray_synchronized_is_no_mark_and_a_newer_instruction_raises_the_version() {
    let sandbox = Sandbox::new();
    let class = |name, rest| format!(".class L{name};\n.super Ljava/lang/Object;\n{rest}");
    let stray = ".method synchronized m()V\n.registers 1\nreturn-void\n.end method";
    sandbox.dex("in.dex", &[&class("A", stray)]);
    sandbox.write(
        "B.smali",
        class("B", &stray.replace("return-void", "const-method-type p0, ()V\nreturn-void")),
    );
    sandbox
        .run("assemble B.smali --patch --base in.dex -o in.dex")
        .success()
        .says("from 035 to 039");
    let text = sandbox.run("disassemble in.dex -o -").success().stdout;
    assert_eq!(text.matches(".method synchronized m()V").count(), 2);
}

#[test]
fn a_patch_that_cannot_work_is_refused() {
    let sandbox = marked(9);
    sandbox.write("A.smali", ".class La/A;\n.super La/B;\n.field max-target-p f:I");
    sandbox.write("B.smali", ".class La/B;\n.super La/B;");
    for (arguments, cause) in [
        ("A.smali -o new.jar", "no file to patch"),
        ("A.smali --base in.jar -o new.dex", "same kind as in.jar"),
        ("A.smali --base in.jar -o new.jar", "max-target-p"),
        ("A.smali --base in.jar -o new.jar --android 14", "not those of Android 14"),
        ("B.smali --base in.jar -o new.jar", "inherits from itself"),
    ] {
        sandbox.run(&format!("assemble --patch {arguments}")).refused(cause);
    }
    assert!(!sandbox.exists("new.jar") && !sandbox.exists("new.dex"));
}

#[test]
fn each_file_keeps_the_marks_that_its_own_text_cannot_speak_of() {
    let sandbox = marked(14);
    sandbox.run("disassemble in.jar --class a.A --no-flags -o bare").success();
    edit(&sandbox, "bare/smali/a/A.smali", |text| text + ".field blocked g:I");
    sandbox.run("assemble bare -o new.jar").success();
    assert!(flags(&sandbox, "new.jar").starts_with("La/A;->f:I,blocked\nLa/A;->g:I,blocked\n"));

    sandbox.run("disassemble in.jar --class a.A -o tree").success();
    sandbox.write("B.smali", ".class La/B;\n.super Ljava/lang/Object;\n.field f:I");
    sandbox.run("assemble tree/smali/a/A.smali B.smali --patch -o new.jar").success();
    assert_eq!(flags(&sandbox, "new.jar"), FLAGS);
}

#[test]
fn a_change_of_flags_is_named_and_a_misprint_of_baksmali_is_none() {
    let (sandbox, marks) =
        (Sandbox::new(), "LA;->f:I,blocked,core-platform-api\nLB;->f:I,blocked,test-api\n");
    sandbox.write("plain.dex", Sandbox::dex_of(&["A", "B"]));
    sandbox.pipe("hide plain.dex --android 14 --flags - -o in.dex", marks).success();
    sandbox.run("baksmali d in.dex -o text").success();
    sandbox.run("assemble text --patch --base in.dex -o new.dex").success();
    assert_eq!(flags(&sandbox, "new.dex"), marks);
    edit(&sandbox, "text/B.smali", |text| text.replace("blacklist", "greylist"));
    let run = sandbox.run("assemble text --patch --base in.dex -o new.dex").success();
    run.says("flags of 1 member").says("LB;->f:I from blocked,test-api to unsupported");
}

#[test]
fn each_definition_of_a_class_is_patched_by_its_own_file_only() {
    let sandbox = Sandbox::new();
    let [first, second] = [["A", "D"], ["B", "D"]].map(|classes| Sandbox::dex_of(&classes));
    sandbox.write(
        "in.jar",
        zip::write(&[stored("classes.dex", first), stored("classes2.dex", second)]),
    );
    sandbox.run("disassemble in.jar -o tree").success();
    edit(&sandbox, "tree/smali_classes2/D.smali", |text| text.replace("f:I", "g:I"));
    sandbox.run("assemble tree/smali_classes2/D.smali --patch -o new.jar").success();
    assert_eq!(kept(&sandbox, "new.jar"), [true, false]);

    sandbox.write("tree/smali_classes2/A.smali", sandbox.read("tree/smali/A.smali"));
    sandbox.run("assemble tree --patch -o new.jar").refused("duplicate class `LA;`");
}

#[test]
fn an_original_that_android_refuses_is_rebuilt() {
    let (sandbox, mut dex) = (Sandbox::new(), Sandbox::dex_of(&["A"]));
    // The count of the map list's first item, which is the header.
    let at = support::u32_at(&dex, 0x34) as usize + 8;
    dex[at] = 2;
    repair_checksum(&mut dex);
    sandbox.write("in.dex", dex).run("verify in.dex").exits(1);
    sandbox.run("disassemble in.dex -o tree").success();
    sandbox.run("assemble tree -o new.dex").success();
    sandbox.run("verify new.dex").success();
}
