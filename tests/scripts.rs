//! Calls of baksmali and smali as scripts have them: for Java, for version 2.1, and for version 3.

mod support;

use support::{Sandbox, container_of, zip};

const CORNERS: &str = include_str!("smali/Corners.smali");
const CLASS: &str = ".class LA;\n.super Ljava/lang/Object;\n.field z:I\n.field a:J\n\
    .method static m()V\n.locals 0\nreturn-void\n.end method";

#[test]
fn options_for_java_are_ignored_and_a_file_may_hold_arguments() {
    let sandbox = Sandbox::new();
    sandbox
        .write("src/A.smali", CLASS)
        .write("arguments", "\u{feff}# The output\r\n-o \r \nthe text\n");
    sandbox.run("smali -JXmx1g -JXss4m a src").success();
    sandbox.run("-q baksmali -JXmx1g d out.dex @arguments").success();
    assert_eq!(sandbox.files("the text"), ["A.smali"]);
    sandbox.run("baksmali -JXmx1g -o old out.dex").success();
    assert_eq!(sandbox.files("old"), ["A.smali"]);
    sandbox.run("baksmali d out.dex @absent").refused("absent");
}

#[test]
fn each_option_of_2_1_is_one_of_2_5() {
    let sandbox = Sandbox::new();
    sandbox.dex("a.dex", &[CORNERS]);
    sandbox
        .write("public.xml", "<resources><public type='id' name='a' id='0x7f010000'/></resources>");
    for (old, new) in [
        ("-b", "--di false"),
        ("-p", "--pr false"),
        ("--no-accessor-comments", "--ac false"),
        ("-lsf", "-l --sl --off"),
        ("-ta27", "--ir -a 27"),
        ("-i R=public.xml", "--rr R public.xml"),
    ] {
        sandbox.run(&format!("baksmali {old} -o old a.dex")).success();
        sandbox.run(&format!("baksmali d {new} -o new a.dex")).success();
        let text = sandbox.read_text("old/p/Corners.smali");
        assert!(text != CORNERS && text == sandbox.read_text("new/p/Corners.smali"), "{old}");
    }
    // A plain file is not deodexed, and this one is too new for the default API level.
    sandbox.run("baksmali a.dex -xIXk -d nowhere -c :none.jar -e ignored -j 1").success();
    assert_eq!(sandbox.read_text("out/p/Corners.smali"), CORNERS);
    sandbox.run("baksmali -i public.xml a.dex").refused("PREFIX=FILE");
    sandbox.run("baksmali -o out absent.dex").refused("absent.dex");
    sandbox.run("baksmali disasemble a.dex").exits(2).says("disassemble");
}

#[test]
fn version_2_1_chooses_an_entry_and_dumps_to_a_file() {
    let sandbox = Sandbox::new();
    let (first, second) = (Sandbox::dex_of(&["A"]), Sandbox::dex_of(&["B"]));
    let entries = [zip::stored("classes.dex", first), zip::stored("classes2.dex", second)];
    sandbox.write("a.apk", zip::write(&entries));
    sandbox.run("baksmali -e classes2.dex a.apk -D").success();
    assert_eq!(sandbox.files("out"), ["B.smali"]);
    let expected = sandbox.run("baksmali dump a.apk/classes2.dex").success().stdout;
    assert_eq!(sandbox.read_text("a.apk.dump"), expected);
    sandbox.run("baksmali -N -D first -o none a.apk").success();
    assert!(sandbox.read_text("first").contains("LA;") && !sandbox.exists("none"));
    sandbox.run("baksmali -e classes3.dex a.apk").refused("classes3.dex");
}

#[test]
fn smali_2_1_assembles_and_lists_what_the_result_names() {
    let sandbox = Sandbox::new();
    sandbox.write("src/A.smali", CLASS).run("smali a src -a 24 -o new.dex").success();
    sandbox.run("smali -xV -a 24 -o old.dex src -f fields -t -m").success();
    assert_eq!(sandbox.read("old.dex"), sandbox.read("new.dex"));
    assert_eq!(sandbox.read_text("fields"), "LA;->a:J\nLA;->z:I\n");
    assert_eq!(sandbox.read_text("old.dex.methods"), "LA;->m()V\n");
    assert_eq!(sandbox.read_text("old.dex.types"), "I\nJ\nLA;\nLjava/lang/Object;\nV\n");
    sandbox.run("smali src").success();
    assert!(sandbox.read("out.dex").starts_with(b"dex\n035"));
    sandbox.run("smali -T src").refused("tokens cannot be printed");
}

#[test]
fn the_members_of_a_container_are_named_as_in_version_3() {
    let (sandbox, container) = (Sandbox::new(), container_of(&[&["A"], &["B"], &["C"]]));
    sandbox.write("a.dex", &container);
    sandbox.write("a.jar", zip::write(&[zip::stored("classes.dex", container)]));
    for (command, expected) in [
        ("dex a.jar", "classes.dex\nclasses.dex/2\nclasses.dex/3\n"),
        ("dex a.dex", "a.dex\na.dex/2\na.dex/3\n"),
        ("classes a.jar", "LA;\nLB;\nLC;\n"),
        ("classes a.jar/classes.dex", "LA;\n"),
        ("classes a.jar/classes.dex/2", "LB;\n"),
        ("classes a.jar/\"classes.dex/3\"", "LC;\n"),
        ("classes a.dex/3", "LC;\n"),
    ] {
        assert_eq!(sandbox.run(&format!("baksmali list {command}")).success().stdout, expected);
    }
    sandbox.run("baksmali d a.jar/classes.dex/2").success();
    assert_eq!(sandbox.files("out"), ["B.smali"]);
    sandbox.run("baksmali d a.jar/classes.dex/4").refused("classes.dex/4");
}

#[test]
fn a_name_that_fits_several_entries_is_refused() {
    let (sandbox, dex) = (Sandbox::new(), Sandbox::dex_of(&["A"]));
    sandbox.write("a.apk", zip::write(&["x/p.dex", "y/p.dex"].map(|it| zip::stored(it, &dex))));
    sandbox.run("baksmali d a.apk/p.dex").refused("several DEX files match").says("y/p.dex");
}

#[test]
fn help_is_a_command() {
    let sandbox = Sandbox::new();
    for (command, expected) in [
        ("baksmali help", "deodex"),
        ("baksmali h d", "--use-locals"),
        ("baksmali hlep du", "--api"),
        ("baksmali l h classes", "--api"),
        ("baksmali help input", "classes.dex/2"),
        ("baksmali help classpath", "--classpath-dir"),
        ("baksmali help register-info", "FULLMERGE"),
        ("baksmali help 2.1", "--no-debug-info"),
        ("baksmali -o out -?", "--no-debug-info"),
        ("baksmali -lv", "baksmali 2.5.2"),
        ("smali h", "assemble"),
        ("smali help a", "--allow-odex-opcodes"),
    ] {
        sandbox.run(command).success().prints(expected);
    }
}
