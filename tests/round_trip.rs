//! `disassemble`, then `assemble`: nothing is lost, hidden-API flags least of all.

mod support;

use std::collections::BTreeMap;

use dexveil::dex::Version;
use dexveil::dex::read::Dex;
use dexveil::dex::write::{self, Class, Symbols};
use dexveil::hiddenapi::Marks;
use support::{Sandbox, example, repair_checksum};

/// The subclass sorts first by name, and each class lists its members against the file's order.
const CLASSES: [&str; 2] = [
    ".class public LA;\n.super LZ;\n\
     .method public native z()V\n.end method\n\
     .method private static native y()V\n.end method\n\
     .field protected b:I\n.field static c:I",
    ".class public LZ;\n.super Ljava/lang/Object;\n.field public sdk:I\n.field private blocked:I",
];

const FLAGS: &str = "LA;->z()V,blocked,test-api\nLA;->y()V,max-target-o\nLA;->b:I,unsupported\n\
                     LA;->c:I,sdk\nLZ;->sdk:I,core-platform-api,max-target-s\nLZ;->blocked:I,blocked\n";

/// The stored mark of each member.
fn marks(bytes: &[u8]) -> BTreeMap<String, u32> {
    let mut found = BTreeMap::new();
    for dex in Dex::parse_all(bytes).unwrap() {
        let marks = Marks::new(&dex).unwrap();
        for marked in dex.classes().flat_map(|class| marks.members(&class).unwrap().flatten()) {
            found.insert(dex.member_ref(marked.member.index()).unwrap().to_string(), marked.stored);
        }
    }
    found
}

/// `old.dex`, marked for a release, and its disassembly in `tree`.
fn marked(release: u32, flags: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("flags.csv", flags).dex("plain.dex", &CLASSES);
    sandbox
        .run(&format!("hide plain.dex --android {release} --flags flags.csv -o old.dex"))
        .success();
    sandbox.run("disassemble old.dex -o tree").success();
    sandbox
}

fn edit(sandbox: &Sandbox, file: &str, from: &str, to: &str) {
    let text = sandbox.read_text(file);
    assert!(text.contains(from), "no {from:?} in:\n{text}");
    sandbox.write(file, text.replace(from, to));
}

#[test]
fn every_encoding_comes_back_byte_for_byte() {
    for release in [9, 10, 11, 12, 14] {
        let sandbox = marked(release, FLAGS);
        sandbox.run("assemble tree --rebuild -o new.dex").success().says("5 marked members");
        assert!(sandbox.read("new.dex") == sandbox.read("old.dex"), "Android {release}");
    }
}

#[test]
fn marks_follow_their_members_when_others_are_added() {
    for release in [9, 11, 14] {
        let sandbox = marked(release, FLAGS);
        edit(&sandbox, "tree/smali/A.smali", "# static fields", ".field static a:I");
        sandbox.write("tree/smali/0.smali", ".class L0;\n.super LA;\n.field greylist x:I");
        sandbox.run("assemble tree -o new.dex").success();
        let mut expected = marks(&sandbox.read("old.dex"));
        expected.extend([("LA;->a:I".into(), 0), ("L0;->x:I".into(), 1)]);
        assert_eq!(marks(&sandbox.read("new.dex")), expected, "Android {release}");
    }
}

#[test]
fn a_doubtful_bit_survives_as_a_number_and_a_domain_then_needs_the_release() {
    let sandbox = marked(14, "LA;->b:I,blocked,core-platform-api\n");
    sandbox.run("assemble tree -o new.dex").success();
    assert_eq!(sandbox.read("new.dex"), sandbox.read("old.dex"));

    edit(&sandbox, "tree/smali/A.smali", "0x10", "test-api 0x40");
    sandbox.run("assemble tree -o new.dex").refused("--android");
    sandbox.run("assemble tree -o new.dex --android 14").success();
    assert_eq!(marks(&sandbox.read("new.dex"))["LA;->b:I"], 0x62);
}

#[test]
fn what_an_encoding_cannot_store_is_refused_at_its_keyword() {
    let sandbox = marked(9, FLAGS);
    edit(&sandbox, "tree/smali/A.smali", "max-target-o", "max-target-p");
    sandbox
        .run("assemble tree -o new.dex")
        .refused("`max-target-p` cannot be stored")
        .says("A.smali:");
    sandbox.run("assemble tree -o new.dex --android 10").success();
    assert_eq!(marks(&sandbox.read("new.dex"))["LA;->y()V"], 4);
}

#[test]
fn without_a_manifest_the_vocabulary_gives_the_layout() {
    let field = |keywords: &str| format!(".class LA;\n.super LB;\n.field {keywords} f:I");
    for (keywords, stored) in
        [("blacklist test-api", 0x12), ("blocked test-api", 0x22), ("max-target-s", 7)]
    {
        assert_eq!(marks(&Sandbox::new().dex("a.dex", &[&field(keywords)]))["LA;->f:I"], stored);
    }
    let sandbox = Sandbox::new();
    sandbox.write("A.smali", field("blocked test-api") + "\n.field greylist g:I");
    sandbox.run("assemble A.smali -o a.dex").refused("mixes older and newer names");
}

#[test]
fn a_file_from_inside_a_tree_keeps_the_trees_encoding() {
    let sandbox = marked(11, FLAGS);
    sandbox.run("assemble tree/smali/A.smali -o new.dex").success();
    assert_eq!(marks(&sandbox.read("new.dex"))["LA;->z()V"], 0x12);
}

#[test]
fn text_without_its_flags_is_not_assembled_unawares() {
    let sandbox = marked(14, FLAGS);
    sandbox.run("disassemble old.dex --no-flags -o bare").success();
    sandbox.run("assemble bare -o new.dex").refused("without the original's hidden-API flags");
    sandbox.run("assemble bare -o new.dex --force").success();
    assert_eq!(sandbox.read("new.dex"), sandbox.read("plain.dex"));
}

#[test]
fn a_container_keeps_its_members_and_their_marks() {
    let (sandbox, mut symbols) = (Sandbox::new(), Symbols::new());
    let [a, b] = ["LA;", "LB;"].map(|name| {
        let ty = symbols.ty(name);
        let mut class = Class::new(ty, Default::default(), Some(symbols.ty("Ljava/lang/Object;")));
        let key = symbols.field(ty, symbols.string("f"), symbols.ty("I"));
        class.fields.push(write::Field::new(key, Default::default()));
        [class]
    });
    sandbox.write("plain.dex", write::write_container(&mut symbols, &[&a, &[], &b]).unwrap());
    sandbox.write("flags.csv", "LA;->f:I,blocked,test-api\nLB;->f:I,unsupported\n");
    sandbox.run("hide plain.dex --android 16 --flags flags.csv -o old.dex").success();
    sandbox.run("disassemble old.dex -o tree").success();
    sandbox.run("assemble tree --rebuild -o new.dex").success();
    sandbox.run("verify new.dex").success();

    let new = sandbox.read("new.dex");
    let versions: Vec<_> = Dex::parse_all(&new).unwrap().iter().map(Dex::version).collect();
    assert_eq!(versions, [Version::V041; 3]);
    assert_eq!(new, sandbox.read("old.dex"));

    sandbox.write("tree/smali_classes4/C.smali", ".class LC;\n.super LA;");
    sandbox.run("assemble tree --rebuild -o out/").success();
    assert_eq!(sandbox.files("out"), ["classes.dex", "classes2.dex"]);
}

#[test]
fn faults_of_the_original_are_kept_and_new_ones_are_not() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "A.smali",
        ".class LA;\n.super LB;\n.method static m()V\n.locals 2\ninvoke-polymorphic {v0}, i()V, ()V\n\
         invoke-static {v0}, m()V\nreturn-void\n.end method",
    );
    sandbox.run("assemble A.smali --lenient -o old.dex").success();
    let mut old = sandbox.read("old.dex");
    old[4..7].copy_from_slice(b"037");
    repair_checksum(&mut old);
    sandbox.write("old.dex", &old).run("disassemble old.dex -o tree").success();

    sandbox
        .run("assemble tree --rebuild -o new.dex")
        .success()
        .says("the original has the same call");
    assert_eq!(sandbox.read("new.dex"), old);
    edit(&sandbox, "tree/smali/A.smali", "static {v0}", "static {v0, v1}");
    sandbox.run("assemble tree -o new.dex").refused("wrong argument count");
}

#[test]
fn the_example_platform_gives_the_same_text_in_every_style() {
    let sandbox = Sandbox::new();
    sandbox.write("old.jar", std::fs::read(example("platform.jar")).unwrap());
    let text = |jar: &str| sandbox.run(&format!("disassemble {jar} -o -")).success().stdout;
    for style in ["", "--locals --sequential-labels --code-offsets"] {
        sandbox.run(&format!("disassemble old.jar -o tree --force {style}")).success();
        sandbox.run("assemble tree -o new.jar --strict").success();
        sandbox.run("verify new.jar").success();
        let sorted = |text: String| {
            let mut classes: Vec<_> = text.split(".class ").map(|c| c.trim().to_owned()).collect();
            classes.sort();
            classes
        };
        assert_eq!(sorted(text("new.jar")), sorted(text("old.jar")));
    }
}
