//! `dexveil baksmali`

mod support;

use support::{Sandbox, example, zip};

const CORNERS: &str = include_str!("smali/Corners.smali");
const PLAIN: &str = ".class Lq/Plain;\n.super Ljava/lang/Object;\n.source \"é\"\n.field x:I";

/// `app.apk`, with [`CORNERS`] in its first DEX file and [`PLAIN`] in two others.
fn app() -> Sandbox {
    let sandbox = Sandbox::new();
    let (first, second) = (sandbox.dex("a.dex", &[CORNERS]), sandbox.dex("b.dex", &[PLAIN]));
    let entries = [
        zip::deflated("classes2.dex", &second),
        zip::stored("notes.dex", "no DEX"),
        zip::deflated("classes.dex", first),
        zip::deflated("assets/deep/plugin.bin", &second),
    ];
    sandbox.write("app.apk", zip::write(&entries));
    sandbox
}

#[test]
fn one_dex_file_goes_straight_into_the_folder_over_what_is_there() {
    let sandbox = app();
    sandbox.write("out/p/Corners.smali", "old").write("out/Kept.smali", "");
    sandbox.run("baksmali disassemble app.apk").success().says("Reading only app.apk/classes.dex");
    assert_eq!(sandbox.files("out"), ["Kept.smali", "p/Corners.smali"]);
    assert_eq!(sandbox.read_text("out/p/Corners.smali"), CORNERS);
    for (number, entry) in ["classes2.dex", "\"classes2.dex\"", "plugin.bin"].iter().enumerate() {
        sandbox.run(&format!("baksmali dis app.apk/{entry} -j 1 --output={number}")).success();
        assert_eq!(sandbox.files(&number.to_string()), ["q/Plain.smali"]);
    }
}

#[test]
fn each_option_changes_the_text_as_in_baksmali() {
    let sandbox = app();
    sandbox.write(
        "public.xml",
        "<resources><public type='id' name='a.b' id='0x7f010000'/></resources>",
    );
    for (option, added, removed) in [
        ("-l", ".locals 3\n", ".registers"),
        ("--off", "    #@0\n    .prologue\n", "\n\n    .prologue"),
        ("--sl", "{:try_start_0 .. :try_end_0} :catch_0\n", ":try_end_d"),
        ("--ir", "sget v0, count:I\n", "Lp/Corners;->"),
        ("--rr R public.xml", "const v0, 0x7f010000    # R.id.a_b\n", "0x7f010000\n\n"),
        ("--debug-info=false", "    .param p3    # I\n", ".line"),
        ("--parameter-registers false", "fill-array-data v7,", "{p0"),
        ("--ac FALSE", "invoke-static {}", "# getter"),
        ("-a 27", "#unknown opcode: 0xfe\n", "const-method-handle"),
    ] {
        sandbox.run(&format!("baksmali d a.dex {option}")).success();
        let text = sandbox.read_text("out/p/Corners.smali");
        assert!(text.contains(added) && !text.contains(removed), "{option}:\n{text}");
        assert!(CORNERS.contains(removed), "{option}");
    }
}

#[test]
fn classes_are_chosen_by_descriptor() {
    let sandbox = Sandbox::new();
    sandbox.dex("a.dex", &[CORNERS, PLAIN]);
    sandbox
        .run("baksmali d a.dex --classes Lq/Plain;,Lq/*;")
        .success()
        .says("no class matches `Lq/*;`");
    assert_eq!(sandbox.files("out"), ["q/Plain.smali"]);
}

#[test]
fn flags_get_baksmalis_keywords_and_a_warning_where_those_are_wrong() {
    let sandbox = Sandbox::new();
    for name in ["platform.jar", "flags.csv"] {
        sandbox.write(name, std::fs::read(example(name)).unwrap());
    }
    for (release, method, warning) in [
        (11, "public blacklist test-api getUserId", None),
        (14, "public blacklist getUserId", Some("lose `test-api`")),
        (9, "private protected synchronized getUserId", Some("Android 9's marks")),
    ] {
        sandbox
            .run(&format!("hide platform.jar --android {release} --flags flags.csv -o m.jar"))
            .success();
        let run = sandbox.run("baksmali d m.jar").success();
        assert!(
            warning.map_or(run.stderr.is_empty(), |warning| run.stderr.contains(warning)),
            "{run:?}"
        );
        assert!(
            sandbox.read_text("out/android/content/Context.smali").contains(method),
            "{release}"
        );
    }
}

#[test]
fn the_tables_list_as_in_baksmali() {
    let sandbox = app();
    for (command, expected) in [
        ("list dex app.apk", "classes2.dex\nclasses.dex\nassets/deep/plugin.bin\n"),
        ("l c app.apk", "Lp/Corners;\n"),
        ("list fields b.dex", "Lq/Plain;->x:I\n"),
        ("list types -a 28 b.dex", "I\nLjava/lang/Object;\nLq/Plain;\n"),
        (
            "list str app.apk/classes2.dex",
            "\"I\"\n\"Ljava/lang/Object;\"\n\"Lq/Plain;\"\n\"x\"\n\"\\u00e9\"\n",
        ),
    ] {
        assert_eq!(sandbox.run(&format!("baksmali {command}")).success().stdout, expected);
    }
    sandbox.run("baksmali list methods a.dex").success().prints("\nLp/Corners;->declare(JI)V\n");
}

#[test]
fn it_gives_its_version_and_help() {
    let sandbox = app();
    sandbox.run("baksmali --version").success().prints("baksmali 2.5.2");
    sandbox.run("baksmali d -?").success().prints("--use-locals");
}
