//! `disassemble --types`

mod support;

use std::fs;

use support::{Sandbox, example, repair_checksum, zip};

fn class(methods: &str) -> String {
    format!(".class public La/B;\n.super Ljava/lang/Object;\n{methods}")
}

fn method(signature: &str, registers: u32, code: &str) -> String {
    class(&format!(".method static {signature}\n.registers {registers}\n{code}\n.end method"))
}

fn with_types(class: &str) -> support::Run {
    let sandbox = Sandbox::new();
    sandbox.dex("a.dex", &[class]);
    sandbox.run("disassemble a.dex --types --class a.B").success()
}

#[test]
fn the_manual_s_example_is_true() {
    let page = include_str!("../docs/disassembling.md").replace('\r', "");
    let start = page.find(".method static size").unwrap();
    let example = page[start..].split_once("```").unwrap().0;
    with_types(&class(example)).prints(example);
}

#[test]
fn what_a_handler_reads_is_not_free_in_its_try_block() {
    // Nothing in the second block can throw, but code that is inserted there may.
    let code = ":a\ninvoke-static {}, La/B;->m()V\ngoto :next\n:next\nnop\n:b\n\
        .catchall {:a .. :b} :handler\nreturn-void\n\
        :handler\nmove-exception v0\nthrow p0";
    with_types(&method("f(Ljava/lang/Error;)V", 2, code))
        .prints("# @0x4 free v0\n")
        .prints("# @0x5 free v0, p0\n")
        .prints("# @0x6 sets v0: java.lang.Throwable; insert nothing before this\n");
}

#[test]
fn a_change_to_a_register_that_is_no_operand_is_shown() {
    let code = "new-instance v0, La/B;\nmove-object v1, v0\ninvoke-direct {v0}, La/B;-><init>()V\n\
        instance-of v0, p0, Ljava/lang/String;\nif-eqz v0, :end\nnop\n:end\nreturn-void";
    with_types(&method("f(Ljava/lang/Object;)V", 3, code))
        .prints("reads v0: uninitialized a.B; sets v0: a.B, v1: a.B;")
        .prints("# holds v0: boolean, v1: a.B, p0: java.lang.String\n    # @0xa ");
}

#[test]
fn code_without_types_says_why() {
    let run = with_types(&method("f()I", 1, "goto :a\nnop\n:a\nneg-int v0, v0\nreturn v0"))
        .prints("# Android rejects this method.")
        .prints("# @0x1 never reached\n")
        .prints("    :goto_2\n    # problem: VerifyError: v0 ")
        .prints("# @0x2 reads v0: undefined")
        .prints("# @0x3 not checked, because of the problem\n");
    assert_eq!(run.stdout.matches("# problem").count(), 1);
    with_types(&method("f()V", 1, "nop")).prints("# free registers are not shown: ");
}

#[test]
fn a_method_beyond_the_limits_says_so_and_keeps_its_addresses() {
    with_types(&method("f()V", 65_535, &("nop\n".repeat(300) + "return-void")))
        .prints("# no types: La/B;->f()V is beyond the limits")
        .prints("# @0x12c\n    return-void")
        .says("its text has no types");
}

#[test]
fn other_dex_files_and_libraries_settle_a_join() {
    let sandbox = Sandbox::new();
    let code = "if-eqz p0, :a\nmove-object p0, p1\n:a\nreturn-void";
    let user = sandbox.dex("a.dex", &[&method("f(Lx/One;Lx/Two;)V", 2, code)]);
    let base = ".class Lx/Base;\n.super Ljava/lang/Object;";
    let [one, two] = ["One", "Two"].map(|name| format!(".class Lx/{name};\n.super Lx/Base;"));
    let library = sandbox.dex("x.dex", &[base, &one, &two]);
    sandbox.write(
        "both.jar",
        zip::write(&[zip::stored("classes.dex", user), zip::stored("classes2.dex", library)]),
    );

    let run = |input| sandbox.run(&format!("disassemble {input} --types --class a.B")).success();
    run("a.dex").prints("# holds p0: object of unknown class, ");
    for input in ["both.jar", "a.dex --library x.dex", "a.dex --platform x.dex"] {
        run(input).prints("# holds p0: x.Base, ");
    }
    sandbox.run("disassemble a.dex --platform x.dex -o -").refused("--types");
    sandbox.run("disassemble a.dex --types --platform none.jar -o -").refused("none.jar");
}

#[test]
fn a_warning_stands_at_its_instruction() {
    let code = "nop\ninvoke-static {}, La/B;->f()V\nreturn-void";
    let sandbox = Sandbox::new();
    sandbox.dex("a.dex", &[&method("g()V", 0, code)]);
    sandbox.write("boot.jar", fs::read(example("platform.jar")).unwrap());
    let run = sandbox.run("disassemble a.dex --types --platform boot.jar -o -");
    run.success().prints("    nop\n\n    # warning: NoSuchMethodError: ");
}

#[test]
fn a_name_cannot_end_its_comment() {
    let sandbox = Sandbox::new();
    let mut dex = sandbox.dex("a.dex", &[&method("f(Lx/Q_nop;)I", 1, "return p0")]);
    let at = dex.windows(5).position(|text| text == b"Q_nop").unwrap();
    dex[at + 1] = b'\n';
    repair_checksum(&mut dex);
    let run = sandbox.write("a.dex", dex).run("disassemble a.dex --types -o -").success();
    assert!(!run.prints("# holds p0: x.Q\\u000anop\n").stdout.contains("\nnop"));
}

#[test]
fn the_comments_change_nothing_else() {
    let sandbox = Sandbox::new();
    sandbox.write("app.apk", fs::read(example("app.apk")).unwrap());
    let text = |line: &str| sandbox.run(&format!("disassemble {line} -o -")).success().stdout;
    let typed = text("app.apk --types --jobs 1");
    assert!(typed.contains("# holds "));
    assert_eq!(typed, text("app.apk --types --jobs 4"));

    sandbox.run("disassemble app.apk --types -o tree").success();
    sandbox.run("assemble tree -o same.apk").success().says("copied 1 unchanged DEX file");
    sandbox.run("assemble tree/smali -o rebuilt.dex").success();
    assert_eq!(text("rebuilt.dex"), text("app.apk"));
}

#[test]
fn nothing_may_be_inserted_where_a_test_narrows_a_type() {
    let bound = |parameter: &str, code: &str| {
        let code = format!("{code}\nreturn-void\n:end\nreturn-void");
        let text = with_types(&method(&format!("f({parameter})V"), 3, &code)).stdout;
        let below = text.split("insert nothing before this").skip(1);
        Vec::from_iter(below.map(|it| it.split_whitespace().next().unwrap().to_owned()))
    };
    let (object, test) = ("Ljava/lang/Object;", "instance-of v0, p0, La/B;");
    for branch in ["if-eqz", "if-nez"] {
        assert_eq!(bound(object, &format!("{test}\n{branch} v0, :end")), [branch]);
    }
    let copy = "move-object v1, p0\ninstance-of v0, v1, La/B;\nif-eqz v0, :end";
    assert_eq!(bound(object, copy), ["instance-of", "if-eqz"]);
    assert_eq!(bound(object, &format!("move-object v1, p0\n{test}\nif-eqz v0, :end")), ["if-eqz"]);

    assert_eq!(bound("La/B;", copy), [""; 0]);
    assert_eq!(bound(object, &format!("{test}\nif-eqz p0, :end")), [""; 0]);
}

#[test]
fn a_fault_of_the_whole_class_stands_below_its_header() {
    let sandbox = Sandbox::new();
    let classes = [
        ".class public final La/Final;\n.super Ljava/lang/Object;",
        ".class La/Child;\n.super La/Final;",
        ".class La/User;\n.super Ljava/lang/Object;\n.implements La/Final;",
        ".class final abstract La/Both;\n.super Ljava/lang/Object;",
    ];
    sandbox.dex("a.dex", &classes);
    let run = |options| sandbox.run(&format!("disassemble a.dex {options}")).success();
    run("--types --class a.Child").prints(".super La/Final;\n\n# problem: ").prints("final");
    run("--types --class a.User").prints("\n\n# warning: IncompatibleClassChangeError: ");
    run("--types --class a.Both").prints("\n# problem: VerifyError: the class is both final");
    for options in ["--types --class a.Final", "--class a.Child"] {
        assert!(!run(options).stdout.contains('#'), "{options}");
    }
}
