//! `dexveil disassemble`

mod support;

use support::{Sandbox, example, put_u32, repair_checksum, u32_at, zip};

/// Baksmali's own text for a class with something of everything.
const CORNERS: &str = include_str!("smali/Corners.smali");

fn class(name: &str) -> String {
    format!(".class public {name}\n.super Ljava/lang/Object;\n")
}

/// A class whose first method holds `const v0, 0x12345678`, and has a line number.
const TWO_METHODS: &str = ".class LA;\n.super Ljava/lang/Object;
.method static a()V\n.registers 1\n.line 5\nconst v0, 0x12345678\nreturn-void\n.end method
.method static b()V\n.registers 1\n.line 9\nconst/4 v0, 0x7\nreturn-void\n.end method";

/// [`TWO_METHODS`] as `a.dex`, after `edit` has had the offset of the first instruction.
fn damaged(edit: impl FnOnce(&mut Vec<u8>, usize)) -> Sandbox {
    let sandbox = Sandbox::new();
    let mut dex = sandbox.dex("a.dex", &[TWO_METHODS]);
    let at = memchr::memmem::find(&dex, b"\x14\x00\x78\x56\x34\x12").unwrap();
    edit(&mut dex, at);
    repair_checksum(&mut dex);
    sandbox.write("a.dex", dex);
    sandbox
}

/// Classes whose descriptors no assembler would take, made by overwriting others as long.
fn with_names(sandbox: &Sandbox, names: &[&str]) {
    let stand_ins = names
        .iter()
        .zip('A'..)
        .map(|(name, letter)| format!("L{};", letter.to_string().repeat(name.len() - 2)));
    let stand_ins: Vec<_> = stand_ins.collect();
    let classes: Vec<_> = stand_ins.iter().map(|name| class(name)).collect();
    let mut dex = sandbox.dex("a.dex", &classes.iter().map(String::as_str).collect::<Vec<_>>());
    for (stand_in, name) in stand_ins.iter().zip(names) {
        let at = memchr::memmem::find(&dex, stand_in.as_bytes()).unwrap();
        dex[at..at + name.len()].copy_from_slice(name.as_bytes());
    }
    repair_checksum(&mut dex);
    sandbox.write("a.dex", dex);
}

/// The example platform as `marked.jar`, marked for a release.
fn marked(release: u32) -> Sandbox {
    let sandbox = Sandbox::new();
    for name in ["platform.jar", "flags.csv"] {
        sandbox.write(name, std::fs::read(example(name)).unwrap());
    }
    sandbox
        .run(&format!("hide platform.jar --android {release} --flags flags.csv -o marked.jar"))
        .success();
    sandbox
}

#[test]
fn the_text_is_that_of_baksmali() {
    let sandbox = Sandbox::new();
    sandbox.dex("a.dex", &[CORNERS]);
    sandbox.run("disassemble a.dex -o out").success().says("1 class from 1 DEX file");
    assert_eq!(sandbox.files("out"), ["dexveil.toml", "smali/p/Corners.smali"]);
    assert_eq!(sandbox.read_text("out/smali/p/Corners.smali"), CORNERS);
}

#[test]
fn each_dex_file_of_an_archive_has_a_folder_and_a_record() {
    let sandbox = Sandbox::new();
    let (first, second) = (sandbox.dex("1", &[&class("La/A;")]), sandbox.dex("2", &[CORNERS]));
    sandbox.write(
        "in/app.apk",
        zip::write(&[zip::deflated("classes2.dex", second), zip::stored("classes.dex", first)]),
    );
    sandbox.run("d in/app.apk -o out").success();
    assert_eq!(
        sandbox.files("out"),
        ["dexveil.toml", "smali/a/A.smali", "smali_classes2/p/Corners.smali"]
    );
    let manifest = sandbox.read_text("out/dexveil.toml");
    assert!(
        manifest.contains("format = 1\nsource = ") && manifest.contains("app.apk"),
        "{manifest}"
    );
    assert!(
        manifest.ends_with(
            "folder = \"smali_classes2\"\nentry = \"classes2.dex\"\nversion = \"039\"\n"
        )
    );

    sandbox.run("d in/app.apk/classes2.dex -o one").success();
    assert_eq!(sandbox.files("one"), ["dexveil.toml", "smali/p/Corners.smali"]);
    sandbox.run("d in -o all").success();
    assert_eq!(sandbox.files("all/app.apk"), sandbox.files("out"));
    sandbox.pipe("d - -o piped", sandbox.read("1")).success();
    assert!(!sandbox.read_text("piped/dexveil.toml").contains("source"));
}

#[test]
fn members_carry_their_true_flags_in_every_encoding() {
    for (release, encoding, method, field) in [
        (9, "android-9", "public blocked getUserId", "unsupported mToken"),
        (11, "android-11", "public blocked test-api getUserId", "unsupported mToken"),
        (14, "android-12", "public blocked test-api getUserId", "max-target-r mToken"),
    ] {
        let sandbox = marked(release);
        sandbox
            .run("d marked.jar -o -")
            .success()
            .prints(method)
            .prints(&format!(".field private {field}"))
            .prints("public constructor sdk <init>");
        sandbox.run("d marked.jar -o out").success();
        assert!(sandbox.read_text("out/dexveil.toml").contains(&format!("flags = \"{encoding}\"")));
    }
}

#[test]
fn the_keywords_can_be_left_out() {
    for release in [9, 14] {
        let sandbox = marked(release);
        let plain = sandbox.run("d platform.jar -o -").success().stdout;
        assert_eq!(sandbox.run("d marked.jar -o - --no-flags").success().stdout, plain);
        sandbox.run("d marked.jar -o out --no-flags").success();
        assert!(sandbox.read_text("out/dexveil.toml").contains("flags_omitted = true"));
    }
}

#[test]
fn damaged_flags_do_not_stand_in_the_way_of_the_code() {
    let sandbox = Sandbox::new();
    sandbox.dex("plain.dex", &[&(class("LA;") + ".field x:I")]);
    sandbox.write("a.csv", "LA;->x:I,blocked\n");
    sandbox.run("hide plain.dex --android 14 --flags a.csv -o a.dex").success();
    let mut dex = sandbox.read("a.dex");
    // The section is the last but one in the map list, which ends the file.
    let section = u32_at(&dex, dex.len() - 16) as usize;
    put_u32(&mut dex, section, 0x00ff_ffff);
    sandbox.write("a.dex", dex).run("d a.dex -o -").refused("--no-flags");
    sandbox.run("d a.dex -o - --no-flags").success().prints(".field x:I");
}

#[test]
fn a_doubtful_bit_is_a_number_until_something_settles_it() {
    let sandbox = marked(14);
    sandbox.dex("plain.dex", &[&(class("LA;") + ".field x:I")]);
    sandbox.write("a.csv", "LA;->x:I,blocked,core-platform-api\n");
    sandbox.run("hide plain.dex --android 14 --flags a.csv -o device/a.dex").success();
    sandbox.run("d device/a.dex -o -").success().prints(".field blocked 0x10 x:I");
    sandbox.run("d device/a.dex -o - --android 11").success().prints(".field blocked test-api x:I");
    sandbox.run("d device/a.dex -o out").success();
    assert!(sandbox.read_text("out/dexveil.toml").contains("flags = \"section\""));
    sandbox.write("device/b.jar", sandbox.read("marked.jar"));
    sandbox.run("d device --class LA;").success().prints(".field blocked core-platform-api x:I");
}

#[test]
fn a_misplaced_synchronized_is_no_mark_unless_android_9_is_named() {
    let sandbox = Sandbox::new();
    sandbox.dex(
        "a.dex",
        &[&(class("LA;") + ".method synchronized m()V\n.locals 0\nreturn-void\n.end method")],
    );
    sandbox.run("d a.dex -o -").success().prints(".method synchronized m()V");
    sandbox.run("d a.dex -o - --android 9").success().prints(".method max-target-o m()V");
}

#[test]
fn one_class_is_printed_without_loading_later_files() {
    let sandbox = Sandbox::new();
    let dex = sandbox.dex("a.dex", &[CORNERS, &class("Lp/Other;")]);
    sandbox.write(
        "app.apk",
        zip::write(&[zip::deflated("classes.dex", dex), zip::deflated("classes2.dex", "junk")]),
    );
    assert_eq!(sandbox.run("d app.apk --class p.Corners -o -").success().stdout, CORNERS);
    sandbox.run("d app.apk --class p.Missing").refused("classes2.dex");
    assert_eq!(
        sandbox.run("d a.dex --class p.*").success().stdout,
        format!("{CORNERS}\n{}", class("Lp/Other;"))
    );
    sandbox.run("d a.dex --class Nothing -o out").refused("no class matches `Nothing`");
    assert!(!sandbox.exists("out"));
    sandbox.run("d a.dex --class Other -o out").success();
    assert!(sandbox.read_text("out/dexveil.toml").contains("classes_omitted = true"));
}

#[test]
fn edits_are_overwritten_only_by_force_which_spares_other_files() {
    let sandbox = Sandbox::new();
    sandbox.dex("a.dex", &[&class("La/A;")]);
    for name in [
        "smali/a/A.smali",
        "smali/old/B.smali",
        "smali_classes2/C.smali",
        "smali/notes.txt",
        "mine/D.smali",
    ] {
        sandbox.write(&format!("out/{name}"), "edited");
    }
    sandbox.run("d a.dex -o out").refused("not empty").says("--force");
    sandbox.write("cut.dex", "dex\n035\0").run("d cut.dex -o out --force").refused("truncated");
    assert_eq!(sandbox.read_text("out/smali/a/A.smali"), "edited");
    sandbox.run("d a.dex -o out --force").success();
    assert_eq!(
        sandbox.files("out"),
        ["dexveil.toml", "mine/D.smali", "smali/a/A.smali", "smali/notes.txt"]
    );
    assert!(!sandbox.exists("out/smali_classes2"));
}

#[cfg(unix)]
#[test]
fn no_link_in_the_folder_is_followed() {
    let sandbox = Sandbox::new();
    sandbox.dex("a.dex", &[&class("La/A;")]);
    sandbox.write("elsewhere/A.smali", "precious").write("out/smali/x", "");
    std::os::unix::fs::symlink(sandbox.path("elsewhere"), sandbox.path("out/smali/a")).unwrap();
    sandbox.run("d a.dex -o out --force").refused("link");
    assert_eq!(sandbox.read_text("elsewhere/A.smali"), "precious");
}

#[test]
fn classes_that_differ_only_in_case_get_distinct_files() {
    let sandbox = Sandbox::new();
    sandbox.dex("a.dex", &[&class("La/b;"), &class("La/B;"), &class("LA/b;")]);
    sandbox.run("d a.dex -o out").success();
    assert_eq!(sandbox.files("out/smali"), ["A/b.smali", "a.1/B.smali", "a.1/b.1.smali"]);
    assert_eq!(sandbox.read_text("out/smali/a.1/b.1.smali"), class("La/b;"));
}

#[test]
fn no_name_is_skipped_or_leads_out_of_the_folder() {
    let (sandbox, long) = (Sandbox::new(), format!("L{};", "x".repeat(600)));
    with_names(&sandbox, &["Laux/con;", "L../../up;", "L/root;", &long]);
    sandbox.run("d a.dex -o deep/out").success();
    let long = format!("{}#{}.smali", "x".repeat(125), "x".repeat(117));
    assert_eq!(
        sandbox.files("deep/out/smali"),
        ["#/root.smali", "#2e#2e/#2e#2e/up.smali", "aux#/con#.smali", &long]
    );
    assert_eq!(sandbox.files("").len(), 6);
}

#[test]
fn names_with_spaces_are_quoted_everywhere_and_assemble_again() {
    let text = ".class abstract L`a b`/C;\n.super Ljava/lang/Object;\n\n\n# annotations
.annotation build L`a b`/N;\n    `e f` = 0x1\n.end annotation\n\n\n# virtual methods
.method abstract `m n`()L`a b`/C;\n.end method\n";
    let sandbox = Sandbox::new();
    let dex = sandbox.dex("a.dex", &[text]);
    sandbox.run("d a.dex -o out").success();
    assert_eq!(sandbox.read_text("out/smali/a b/C.smali"), text);
    sandbox.run("assemble out -o b.dex").success();
    assert_eq!(sandbox.read("b.dex"), dex);
}

#[test]
fn damage_stays_in_its_method_and_fails_the_run() {
    type Edit = fn(&mut Vec<u8>, usize);
    let cases: [(Edit, &str, &str); 6] = [
        (
            |dex, at| dex[at..at + 6].copy_from_slice(b"\x3e\0\0\0\0\0"),
            "opcode 0x3e",
            "    #unknown opcode: 0x3e\n    nop\n",
        ),
        (
            |dex, at| dex[at..at + 6].copy_from_slice(b"\xe3\x10\x08\0\0\0"),
            "iget-quick",
            "    #iget-quick v0, p0, field@0x8\n    nop\n",
        ),
        (
            |dex, at| dex[at] = 0x1b,
            "string index",
            "    #Invalid reference\n    #const-string/jumbo v0, string@305419896\n    nop\n",
        ),
        (|dex, at| dex[at + 6] = 0x18, "cut short", "    const v0, 0x12345678\n\n    #damaged: "),
        (
            |dex, at| put_u32(dex, at - 8, 0x00ff_ffff),
            "debug info is left out",
            "    .registers 1\n\n    const v0, 0x12345678\n",
        ),
        (
            |dex, at| put_u32(dex, at - 4, 0x00ff_ffff),
            "a method's code",
            ".method static a()V\n    #damaged: ",
        ),
    ];
    for (edit, cause, text) in cases {
        let run = damaged(edit).run("d a.dex -o -").refused(cause).says("in LA;->a()V");
        run.prints(text)
            .prints("    .line 9\n    const/4 v0, 0x7\n\n    return-void\n.end method\n");
    }
}

#[test]
fn duplicate_members_become_comments() {
    let sandbox = damaged(|dex, _| {
        // The second method's step from the first, in the class data.
        let members = u32_at(dex, u32_at(dex, 0x64) as usize + 24) as usize + 4;
        let step = members + dex[members..].iter().position(|&byte| byte >= 0x80).unwrap() + 2;
        dex[step] = 0;
    });
    sandbox.run("d a.dex -o -").success().prints(
        "# duplicate method ignored\n# .method static a()V\n#     .registers 1\n\n#     .line 9\n",
    );
}

#[test]
fn a_small_file_cannot_demand_endless_text() {
    let (sandbox, string) = (Sandbox::new(), "x".repeat(60_000));
    let uses =
        format!("const-string v0, \"{string}\"\n{}", "const-string v0, \"y\"\n".repeat(3000));
    let mut dex = sandbox.dex(
        "a.dex",
        &[&format!(
            "{}.method static m()V\n.locals 1\n{uses}return-void\n.end method",
            class("LA;")
        )],
    );
    let last_id = (u32_at(&dex, 0x3c) + 4 * (u32_at(&dex, 0x38) - 1)) as usize;
    dex.copy_within(last_id - 4..last_id, last_id);
    repair_checksum(&mut dex);
    sandbox.write("a.dex", dex);
    sandbox.run("d a.dex -o out").refused("exceed the limit");
}

#[test]
fn the_number_of_threads_changes_nothing() {
    let sandbox = Sandbox::new();
    let classes: Vec<_> = (0..300).map(|number| class(&format!("Lp/C{number};"))).collect();
    sandbox.dex("a.dex", &classes.iter().map(String::as_str).collect::<Vec<_>>());
    let [one, many] =
        [1, 5].map(|jobs| sandbox.run(&format!("d a.dex -o - --jobs {jobs}")).success().stdout);
    assert_eq!((one.matches(".class").count(), &one), (300, &many));
}

#[test]
fn single_methods_are_printed_below_the_name_of_their_class() {
    let sandbox = Sandbox::new();
    sandbox.write("a.dex", support::optimised::assemble(include_str!("refs/app.smali")));
    let print = |options: &str| sandbox.run(&format!("disassemble a.dex {options}"));
    let task = "# Lp/Task;\n.method public abstract run()V\n.end method\n";
    for query in ["Task#run", "p.Task.run", "Lp/Task;->run()V", "run --class Task", "Task"] {
        assert_eq!(print(&format!("--method {query}")).success().stdout, task, "{query}");
    }
    let text = print("--method run --method Heir#t*").success().stdout;
    let classes: Vec<_> = text.lines().filter(|line| line.starts_with("# L")).collect();
    assert_eq!(classes, ["# Lp/Base;", "# Lp/Heir;", "# Lp/Rival;", "# Lp/Task;"]);
    assert!(!text.contains(".field") && !text.contains(".class"), "{text}");
    print("--method Base#run --types").success().prints("# holds p0: p.Base");
    print("--method Base#count").refused("no method matches `Base#count`");
    print("--method run -o tree").refused("only printed").says("--class");
}
