//! `dexveil assemble`: the verifier's findings, at their places in the text.

mod support;

use std::fmt::Write as _;

use dexveil::Silent;
use dexveil::smali::{AssembleOptions, Strictness, assemble, assemble_text};
use support::{Run, Sandbox, zip};

/// Code that Android rejects at its second line.
const WRONG_RETURN: &str = "const-string v0, \"text\"\nreturn v0";
const RIGHT_RETURN: &str = "const/4 v0, 0\nreturn v0";

fn class(name: &str, body: &str) -> String {
    subclass(name, "java/lang/Object", body)
}

fn subclass(name: &str, superclass: &str, body: &str) -> String {
    format!(".class public L{name};\n.super L{superclass};\n{body}\n")
}

fn method(name: &str, code: &str) -> String {
    format!(".method public static {name}()I\n.locals 2\n{code}\n.end method\n")
}

/// The code starts on line 5.
fn with_code(name: &str, code: &str) -> String {
    class(name, &method("m", code))
}

fn calling(name: &str, callee: &str) -> String {
    with_code(name, &format!("invoke-static {{}}, {callee}()I\n{RIGHT_RETURN}"))
}

/// The file and line of each diagnostic, in the order shown.
fn places(run: &Run) -> Vec<String> {
    let places = run.stderr.lines().filter_map(|line| line.trim_start().strip_prefix("--> "));
    places.map(|place| place.rsplit_once(':').map_or(place, |it| it.0).replace('\\', "/")).collect()
}

#[track_caller]
fn assert_rejects(run: &Run, classes: &str) {
    let last = run.stderr.lines().last().unwrap();
    assert!(last.ends_with(&format!("Android will reject {classes}")), "{}", run.stderr);
}

#[track_caller]
fn assert_quiet(run: Run) {
    let run = run.success();
    assert!(!run.stderr.contains("warning"), "{}", run.stderr);
}

/// `app.jar` and its disassembly in `tree`. The second DEX file uses the first, and has two faults.
fn app() -> Sandbox {
    let sandbox = Sandbox::new();
    let first = [
        with_code("Lib", RIGHT_RETURN),
        class("Parent", ""),
        subclass("Child", "Parent", ""),
        subclass("Middle", "Lib", ""),
    ];
    let upcast = ".method static up(LChild;)LParent;\n.locals 0\nreturn-object p0\n.end method";
    let second = [
        calling("User", "LMiddle;->m"),
        class("Upcast", upcast),
        class("Old", &(method("m", WRONG_RETURN) + &method("n", RIGHT_RETURN))),
        calling("Stale", "LLib;->gone"),
    ];
    let dex = |classes: &[String]| {
        sandbox.dex("part.dex", &classes.iter().map(String::as_str).collect::<Vec<_>>())
    };
    let jar =
        [zip::deflated("classes.dex", dex(&first)), zip::stored("classes2.dex", dex(&second))];
    sandbox.write("app.jar", zip::write(&jar)).run("disassemble app.jar -o tree").success();
    sandbox
}

/// `platform.dex`, with no more than `Object`.
fn write_platform(sandbox: &Sandbox) {
    sandbox.dex("platform.dex", &[".class public Ljava/lang/Object;"]);
}

#[test]
fn a_rejection_is_shown_with_its_cause_and_counted_last() {
    let sandbox = Sandbox::new();
    sandbox.write("A.smali", with_code("A", WRONG_RETURN));
    for output in ["out.dex", "out.jar", "out/"] {
        let run = sandbox.run(&format!("assemble A.smali -o {output}")).success();
        assert_eq!(places(&run), ["A.smali:6"]);
        assert_rejects(&run, "1 class");
        let run = run.says("6 | return v0\n  | ^^^^^^^^^\n").says("VerifyError");
        run.says("5 | const-string v0, \"text\"\n  | ----------------------- v0 ");
        assert!(sandbox.exists(output));
    }
    assert_rejects(&sandbox.run("assemble A.smali -o out.dex --quiet").success(), "1 class");
}

#[test]
fn each_path_to_a_conflict_is_named_by_its_lines() {
    let code = "const-string v0, \"text\"\n:start\ninvoke-static {}, LA;->m()I\n\
                const/4 v0, 1\ninvoke-static {}, LA;->m()I\n:end\n\
                .catchall {:start .. :end} :caught\nreturn v0\n:caught\nreturn v0";
    let run = Sandbox::new().pipe("assemble - -o out.dex", with_code("A", code)).success();
    assert_eq!(places(&run), ["standard input:14"]);
    run.says("input:5:1").says("line 7 throws").says("input:8:1").says("line 9 throws");
}

#[test]
fn strict_writes_nothing_and_the_check_can_be_left_out() {
    let sandbox = app();
    sandbox.write("tree/smali/Parent.smali", with_code("Parent", WRONG_RETURN));
    for arguments in [
        "tree -o out.jar",
        "tree -o out/",
        "tree/smali -o out.dex",
        "tree/smali/Parent.smali --patch -o out.jar",
    ] {
        let run = sandbox.run(&format!("assemble {arguments} --strict")).refused("nothing was");
        assert_rejects(&run.says("Parent.smali:6:1").says("its superclass Parent"), "2 classes");
        assert!(!["out.jar", "out", "out.dex"].iter().any(|name| sandbox.exists(name)));
    }
    assert_quiet(sandbox.run("assemble tree -o unchecked.jar --no-verify"));
    assert_quiet(sandbox.run("smali assemble tree/smali -o out.dex"));
    sandbox.run("assemble tree -o checked.jar").success();
    assert_eq!(sandbox.read("checked.jar"), sandbox.read("unchecked.jar"));
}

#[test]
fn the_faults_of_the_original_are_not_shown() {
    let sandbox = app();
    assert_quiet(sandbox.run("assemble tree -o out.jar --strict"));
    let stale = calling("Stale", "LLib;->gone").replace("invoke", "nop\ninvoke");
    sandbox.write("tree/smali_classes2/Stale.smali", stale);
    assert_quiet(sandbox.run("assemble tree -o out.jar"));
    assert_quiet(sandbox.run("assemble tree/smali_classes2/Stale.smali --patch -o out.jar"));
    assert_quiet(sandbox.run("assemble tree/smali_classes2/Stale.smali -o out.dex"));

    std::fs::remove_file(sandbox.path("tree/dexveil.toml")).unwrap();
    assert_quiet(sandbox.run("assemble tree -o out.jar --base app.jar"));
    assert_eq!(places(&sandbox.run("assemble tree -o out.jar").success()).len(), 2);
}

#[test]
fn an_edit_that_changes_only_a_reference_or_a_handler_is_noticed() {
    let text = |callee: &str, exception: &str| {
        let code = format!(
            ":start\ninvoke-static {{}}, LA;->{callee}()I\n:end\n{RIGHT_RETURN}\n\
             .catch {exception} {{:start .. :end}} :caught\n:caught\nmove-exception v0\nthrow v0"
        );
        with_code("A", &code)
    };
    let sandbox = Sandbox::new();
    sandbox.dex("a.dex", &[&text("m", "Ljava/lang/Error;")]);
    for edited in [text("n", "Ljava/lang/Error;"), text("m", "Ljava/lang/Enum;")] {
        let run = sandbox.pipe("assemble - --patch --base a.dex -o out.dex", edited).success();
        assert_eq!(places(&run).len(), 1, "{}", run.stderr);
    }
}

#[test]
fn an_edit_that_only_annotates_a_native_method_is_noticed() {
    let text = |annotation| class("A", &format!(".method native m()V\n{annotation}\n.end method"));
    let sandbox = Sandbox::new();
    sandbox.dex("a.dex", &[&text("")]);
    let edited =
        text(".annotation build Ldalvik/annotation/optimization/CriticalNative;\n.end annotation");
    let run = sandbox.pipe("assemble - --patch --base a.dex -o out.dex", edited).success();
    assert_eq!(places(&run), ["standard input:3"]);
}

#[test]
fn a_removed_or_private_method_is_reported_where_it_is_called() {
    let private = with_code("Lib", RIGHT_RETURN).replace("public static", "private static");
    for (text, error) in [(class("Lib", ""), "NoSuchMethodError"), (private, "IllegalAccessError")]
    {
        let sandbox = app();
        sandbox.write("tree/smali/Lib.smali", &text).write("Lib.smali", &text);
        let run = sandbox.run("assemble tree -o out.jar").success().says(error);
        assert_eq!(places(&run.says("copied 1")), ["tree/smali_classes2/User.smali:9"]);

        let patch = "assemble Lib.smali --patch --base app.jar -o patched.jar";
        let run = sandbox.run(patch).success().says(error).says("in LUser;->m()I");
        assert!(!run.stderr.contains("Stale") && !run.stderr.contains("reject"), "{}", run.stderr);
        sandbox.run(&format!("{patch} --strict")).refused("because of 1 error");
    }
}

#[test]
fn another_superclass_breaks_the_code_that_counts_on_the_old_one() {
    let sandbox = app();
    sandbox.write("tree/smali/Child.smali", class("Child", ""));
    let run = sandbox.run("assemble tree -o out.jar").success();
    assert_eq!(places(&run), ["tree/smali_classes2/Upcast.smali:9"]);
    assert_rejects(&run, "1 class");
}

#[test]
fn a_class_that_is_gone_is_missed_by_its_subclasses_and_users() {
    let sandbox = app();
    write_platform(&sandbox);
    std::fs::remove_file(sandbox.path("tree/smali/Lib.smali")).unwrap();
    let command = "assemble tree -o out.jar --platform platform.dex --strict";
    let run = sandbox.run(command).refused("because of 3 errors");
    let users = ["Stale", "User"].map(|name| format!("tree/smali_classes2/{name}.smali:9"));
    assert_eq!(places(&run), ["tree/smali/Middle.smali:2", &users[0], &users[1]]);
}

#[test]
fn a_new_class_falls_with_a_superclass_that_was_always_rejected() {
    let sandbox = app();
    sandbox.write("New.smali", subclass("New", "Old", ""));
    let run = sandbox.run("assemble New.smali --patch --base app.jar -o out.jar").success();
    assert_eq!(places(&run), ["New.smali:2"]);
    assert_rejects(&run, "1 class");
}

#[test]
fn a_fault_of_a_class_is_shown_at_the_line_that_causes_it() {
    let sandbox = Sandbox::new();
    let run_method = |flags| format!(".method public {flags} native run()V\n.end method");
    sandbox.write("src/Plain.smali", class("Plain", &run_method("final")));
    sandbox.write("src/Shut.smali", class("Shut", "").replace("public", "public final"));
    sandbox.write("src/A.smali", subclass("A", "Shut", ""));
    sandbox
        .write("src/B.smali", class("B", ".implements Ljava/lang/Cloneable;\n.implements LPlain;"));
    sandbox.write("src/C.smali", subclass("C", "Plain", &format!("\n\n{}", run_method(""))));
    let run = sandbox.run("assemble src -o out.dex").success();
    assert_eq!(places(&run), ["src/A.smali:2", "src/B.smali:4", "src/C.smali:5"]);
    assert_rejects(&run, "3 classes");
}

#[test]
fn lines_are_right_where_the_writer_has_moved_the_code() {
    let mut filler = String::from(".annotation build LFiller;\nvalue = {\"a\"");
    (0..65_536).for_each(|n| write!(filler, ",\"a{n}\"").unwrap());
    let padding = "const v1, 0x12345\n".repeat(11_000);
    let code = format!(
        "const/4 v1, 0\nconst-string v0, \"z\"\nif-eqz v1, :far\ngoto :far\n{padding}:far\n\
         packed-switch v1, :cases\ngoto :last\n\
         :cases\n.packed-switch 0\n:last\n.end packed-switch\n\
         .packed-switch 0\n.end packed-switch\n\
         :last\nnop\ngoto :end\n:end\nreturn v0\nnop"
    );
    let text = with_code("A", &code);
    let line = text.lines().position(|line| line == "return v0").unwrap() + 1;
    let sandbox = Sandbox::new();
    sandbox.write("A.smali", text).write("F.smali", class("F", &(filler + "}\n.end annotation")));
    let run = sandbox.run("assemble A.smali F.smali -o out.dex").success().says("A.smali:6:1");
    assert_eq!(places(&run), [format!("A.smali:{line}")]);
}

#[test]
fn text_from_a_pipe_and_odd_names_have_their_lines() {
    let text = with_code("`a b`/é", WRONG_RETURN).replace(" m()", " `m 😀`()");
    let run = Sandbox::new().pipe("assemble - -o out.dex", text).success().says("6 | return v0");
    assert_eq!(places(&run), ["standard input:6"]);
}

#[test]
fn what_the_parser_has_said_is_not_said_again() {
    let sandbox = Sandbox::new();
    for (code, line) in [
        ("const/4 v0, 0\ninvoke-static {v0}, LA;->m()I\nreturn v0", 6),
        ("const/4 v5, 0\nconst/4 v0, 0\nreturn v0", 5),
        (":again\ngoto :again", 6),
        (
            "const/4 v0, 0\nsparse-switch v0, :cases\n:end\nreturn v0\n\
             :cases\n.sparse-switch\n1 -> :end\n1 -> :end\n.end sparse-switch",
            12,
        ),
    ] {
        sandbox.write("A.smali", with_code("A", code));
        let run = sandbox.run("assemble A.smali -o out.dex --lenient").success();
        assert_eq!(places(&run), [format!("A.smali:{line}")]);
        assert_rejects(&run, "1 class");
    }
    let two_faults = "neg-int v0, v1\ninvoke-static {v0}, LA;->m()I\nreturn v0";
    sandbox.write("A.smali", with_code("A", two_faults));
    let run = sandbox.run("assemble A.smali -o out.dex --lenient").success();
    assert_eq!(places(&run), ["A.smali:6", "A.smali:5"]);
}

#[test]
fn other_warnings_never_hide_a_rejection() {
    let sandbox = Sandbox::new();
    let noise = "const/16 v0, 0x8000\nsget v0, LZ;->absent:I\n".repeat(25);
    sandbox.write("src/A.smali", with_code("A", &(noise + RIGHT_RETURN)));
    sandbox.write("src/Z.smali", with_code("Z", WRONG_RETURN));
    let run = sandbox.run("assemble src -o out.dex").success().says("more warnings");
    assert_eq!((places(&run).len(), &*places(&run)[0]), (20, "src/Z.smali:6"));
    assert_rejects(&run, "1 class");
}

#[test]
fn the_platform_and_libraries_say_what_exists() {
    let sandbox = Sandbox::new();
    write_platform(&sandbox);
    sandbox.dex("lib.dex", &[&with_code("Lib", RIGHT_RETURN)]);
    sandbox.write("A.smali", calling("A", "LLib;->m"));
    let command = "assemble A.smali -o out.dex --strict";
    sandbox.run(&format!("{command} --platform platform.dex")).refused("NoClassDefFoundError");
    sandbox.run(&format!("{command} --platform absent.jar")).refused("absent.jar");
    assert!(!sandbox.exists("out.dex"));
    assert_quiet(sandbox.run(&format!("{command} --platform platform.dex --library lib.dex")));
    assert_quiet(sandbox.run(command));
}

#[test]
fn a_method_beyond_the_limits_is_named_although_the_original_had_it() {
    let branches: String =
        (0..30_000).map(|n| format!("if-eqz v0, :l{n}\nmove/16 v{}, v0\n:l{n}\n", n + 1)).collect();
    let text = with_code("A", &format!("const/4 v0, 0\n{branches}return v0"));
    let text = text.replace(".locals 2", ".locals 65535");
    let sandbox = Sandbox::new();
    sandbox.write("A.smali", &text).run("assemble A.smali -o a.dex --no-verify").success();
    sandbox.write("A.smali", text.replace("const/4 v0, 0", "const/4 v0, 1"));
    let run = sandbox.run("assemble A.smali --patch --base a.dex -o out.dex").success();
    assert_eq!(places(&run.says("not verified")), ["A.smali:3"]);
}

#[test]
fn a_check_that_fails_is_reported_and_keeps_the_output() {
    let sandbox = Sandbox::new();
    let entries =
        [zip::stored("classes.dex", Sandbox::dex_of(&["A"])), zip::stored("classes2.dex", "junk")];
    sandbox.write("app.jar", zip::write(&entries)).write("smali/A.smali", class("A", ""));
    let command = "assemble smali --base app.jar -o out.jar";
    sandbox.run(&format!("{command} --strict")).refused("could not be verified");
    assert!(!sandbox.exists("out.jar"));
    sandbox.run(command).success().says("classes2.dex").says("could not be verified");
    assert!(sandbox.exists("out.jar"));
}

#[test]
fn the_library_verifies_only_if_it_is_asked_to() {
    let text = with_code("A", WRONG_RETURN);
    let (mut options, mut diagnostics) = (AssembleOptions::default(), Vec::new());
    options.strictness = Strictness::Strict;
    assemble_text(&[("A.smali", &text)], &options, &Silent, &mut diagnostics).unwrap();
    assert!(diagnostics.is_empty());

    options.verify = true;
    assemble_text(&[("A.smali", &text)], &options, &Silent, &mut diagnostics).unwrap_err();
    let found: Vec<_> =
        diagnostics.iter().map(|it| (it.is_error(), it.file(), it.line())).collect();
    assert_eq!(found, [(true, "A.smali", 6)]);

    let sandbox = Sandbox::new();
    let (input, output) = (sandbox.write("A.smali", text).path("A.smali"), sandbox.path("a.dex"));
    options.strictness = Strictness::Normal;
    for (verify, expected) in [(true, Some(1)), (false, None)] {
        options.verify = verify;
        let done = assemble(&[&input], &output, &options, &Silent, &mut Vec::new()).unwrap();
        assert_eq!(done.rejected_classes, expected);
    }
}

#[test]
fn writing_over_the_original_does_not_hide_a_fault_from_the_next_run() {
    let sandbox = app();
    sandbox.write("tree/smali/Lib.smali", class("Lib", &method("other", WRONG_RETURN)));
    for _ in 0..2 {
        let run = sandbox.run("assemble tree -o app.jar").success();
        let run = run.says("Lib.smali:6").says("User.smali:9");
        assert!(!run.stderr.contains("Old.smali"), "{}", run.stderr);
        assert_rejects(&run, "2 classes");
    }
    sandbox.run("assemble tree -o app.jar --strict").refused("nothing was written");
}

#[test]
fn the_rejection_of_a_patched_or_changed_class_is_always_shown() {
    let sandbox = app();
    sandbox.write("Upcast.smali", with_code("Upcast", WRONG_RETURN));
    let patch = "assemble Upcast.smali --patch --base app.jar -o";
    let changed = with_code("Old", &format!("nop\n{WRONG_RETURN}"));
    sandbox.write("tree/smali_classes2/Old.smali", changed);
    assert_rejects(&sandbox.run("assemble tree -o out.jar").success(), "1 class");
    for _ in 0..2 {
        assert_rejects(&sandbox.run(&format!("{patch} app.jar")).success(), "1 class");
    }
    sandbox.run(&format!("{patch} app.jar --strict")).refused("Upcast.smali:6");
}

#[test]
fn a_declaration_that_spoils_the_file_is_shown_once_and_named_last() {
    let with_body = |head| format!(".method {head}()V\n.locals 0\nreturn-void\n.end method");
    let without_body = |head| format!(".method {head}()V\n.end method");
    let in_interface = |body: &str| class("A", body).replacen("public", "interface abstract", 1);
    let sandbox = Sandbox::new();
    for text in [
        class("A", &with_body("public final constructor <init>")),
        class("A", &with_body("static constructor <init>")),
        class("A", &with_body("constructor <clinit>")),
        class("A", &with_body("public private m")),
        class("A", ".field static f:I = \"x\""),
        class("A", ".field final volatile f:I"),
        in_interface(".field static f:I"),
        in_interface(&without_body("abstract m")),
        in_interface(&without_body("public native m")),
    ] {
        let command = "assemble A.smali -o out.dex --dex-version 037";
        let run = sandbox.write("A.smali", &text).run(command).success();
        assert_eq!(
            places(&run).iter().filter(|it| *it == "A.smali:3").count(),
            1,
            "{}",
            run.stderr
        );
        assert!(run.stderr.ends_with("Android will refuse classes.dex\n"), "{}", run.stderr);
        sandbox.run(&format!("{command} --strict")).refused("nothing was written");
    }
}

#[test]
fn an_edit_of_only_an_initial_value_is_noticed() {
    let sandbox = Sandbox::new();
    sandbox.dex("a.dex", &[&class("A", ".field static f:I = 1")]);
    sandbox.run("disassemble a.dex -o tree").success();
    sandbox.write("tree/smali/A.smali", class("A", ".field static f:I = 1L"));
    sandbox.run("assemble tree -o out.dex").success().says("Android will refuse classes.dex");
}

/// `src`, in which `count` classes each lack the code of another method.
fn write_unimplemented(sandbox: &Sandbox, count: usize) {
    for n in 0..count {
        let parent =
            class(&format!("P{n}"), &format!(".method public abstract m{n}()V\n.end method"));
        sandbox.write(&format!("src/P{n}.smali"), parent.replacen("public", "public abstract", 1));
        sandbox.write(&format!("src/A{n}.smali"), subclass(&format!("A{n}"), &format!("P{n}"), ""));
    }
}

#[test]
fn the_worst_comes_first_and_faults_of_one_cause_are_folded() {
    let sandbox = Sandbox::new();
    write_unimplemented(&sandbox, 30);
    for name in ["B", "C", "D"] {
        sandbox.write(&format!("src/{name}.smali"), calling(name, "LP0;->absent"));
    }
    sandbox.write("src/Y.smali", class("Y", ".implements LB;"));
    sandbox.write("src/Z.smali", with_code("Z", WRONG_RETURN));
    let run = sandbox.run("assemble src -o out.jar").success().says("with --base");
    let run = run.says("and 2 more places in 2 classes").says("and 29 more places in 29 classes");
    assert_eq!(places(&run)[..3], ["src/Z.smali:6", "src/Y.smali:3", "src/B.smali:5"]);
    assert_eq!(places(&run).len(), 4);
    assert_rejects(&run, "2 classes");

    let run = sandbox.run("assemble src -o out.jar --strict").refused("because of 35 errors");
    assert_eq!(places(&run).len(), 35);
}

#[test]
fn strict_lists_each_fault_without_text_as_an_error_in_the_output() {
    let sandbox = Sandbox::new();
    let users = [calling("A", "LLib;->m"), calling("B", "LLib;->m")];
    sandbox.dex("old.dex", &[&with_code("Lib", RIGHT_RETURN), &users[0], &users[1]]);
    sandbox.write("Lib.smali", class("Lib", ""));
    let patch = "assemble Lib.smali --patch --base old.dex -o new.dex";
    let run = sandbox.run(&format!("{patch} --strict")).refused("because of 2 errors");
    assert_eq!(places(&run), ["new.dex", "new.dex"]);
    assert!(!run.stderr.contains("warning"), "{}", run.stderr);
    assert_eq!(places(&sandbox.run(patch).success().says("and 1 more place")), ["new.dex"]);
}

#[test]
fn what_was_not_checked_is_said_before_the_last_line() {
    let sandbox = Sandbox::new();
    sandbox.write("A.smali", with_code("A", RIGHT_RETURN));
    let run = sandbox.run("assemble A.smali -o out.dex").success();
    assert!(!run.stderr.contains("not checked"), "{}", run.stderr);
    let run = sandbox.run("assemble A.smali -o out.dex --strict").success();
    run.says("not checked: uses of the platform's members; --platform");

    sandbox
        .write("A.smali", calling("A", "LLib;->m"))
        .write("B.smali", with_code("B", WRONG_RETURN));
    let run = sandbox.run("assemble A.smali B.smali -o out.dex").success();
    assert_rejects(&run.says("and of 1 class not at hand; --platform"), "1 class");
}
