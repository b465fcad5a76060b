//! The rules of ART's verifier, and the words for them.
//!
//! In each file of `tests/verifier/`, a method or class whose name starts with `bad` is rejected, one
//! with `warn` has only warnings, and one with `good` has neither. The `.expected` file beside it has
//! the messages; `BLESS=1 cargo test --test verifier` writes those anew.

mod support;

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;
use support::{Sandbox, zip};

fn source(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/verifier").join(name)
}

/// Assembles a text that has any number of classes.
fn assemble(sandbox: &Sandbox, name: &str, text: &str) {
    let classes: Vec<_> = text.split(".class ").skip(1).map(|it| format!(".class {it}")).collect();
    sandbox.dex(name, &classes.iter().map(String::as_str).collect::<Vec<_>>());
}

fn with_platform() -> Sandbox {
    let sandbox = Sandbox::new();
    assemble(&sandbox, "platform.dex", &fs::read_to_string(source("platform.smali")).unwrap());
    sandbox
}

fn has(json: &Value, list: &str, field: &str, part: &str) -> bool {
    let mut findings = json[list].as_array().unwrap().iter();
    findings.any(|finding| finding[field].as_str().is_some_and(|it| it.ends_with(part)))
}

fn check(topic: &str) {
    let (sandbox, text) =
        (with_platform(), fs::read_to_string(source(&format!("{topic}.smali"))).unwrap());
    assemble(&sandbox, "a.dex", &text);
    let line = "verify a.dex --platform platform.dex --android 14";
    let json = sandbox.run(&format!("{line} --format json")).exits(1).json();
    for line in
        text.lines().filter(|line| line.starts_with(".method") || line.starts_with(".class"))
    {
        let item = line.rsplit(' ').next().unwrap();
        let (field, name) = item.strip_prefix('L').map_or(("method", item), |it| ("class", it));
        let found = (has(&json, "problems", field, item), has(&json, "warnings", field, item));
        match name.to_lowercase() {
            name if name.starts_with("bad") => assert!(found.0, "{item} is not rejected"),
            name if name.starts_with("warn") => assert_eq!(found, (false, true), "{item}"),
            name if name.starts_with("good") => assert_eq!(found, (false, false), "{item}"),
            _ => {}
        }
    }

    let (run, golden) = (sandbox.run(line), source(&format!("{topic}.expected")));
    // An offset depends on everything before it in the file.
    let without_offset = |line: &str| match line.strip_prefix("a.dex: 0x") {
        Some(rest) => rest.split_once(": ").unwrap().1.to_owned() + "\n",
        None => line.to_owned() + "\n",
    };
    let printed: String =
        run.stdout.lines().chain(run.stderr.lines()).map(without_offset).collect();
    if std::env::var_os("BLESS").is_some() {
        fs::write(&golden, &printed).unwrap();
    }
    assert_eq!(printed, fs::read_to_string(golden).unwrap());
}

#[test]
fn values() {
    check("values");
}

#[test]
fn objects() {
    check("objects");
}

#[test]
fn members() {
    check("members");
}

#[test]
fn handlers() {
    check("handlers");
}

#[test]
fn classes() {
    check("classes");
}

/// A class `a` with one static method.
fn method(prototype: &str, code: &str) -> String {
    let code = code.replace(" | ", "\n");
    format!(
        ".class La;\n.super Ljava/lang/Object;\n.method static m{prototype}\n.locals 2\n{code}\n.end method\n"
    )
}

#[test]
fn the_release_and_the_target_pick_the_rules() {
    let after_throw = method("()I", "invoke-static {}, Lzoo/Cat;->gone()V | return-void");
    let null_narrowed = method(
        "()Lzoo/Dog;",
        "const/4 v0, 0 | instance-of v1, v0, Lzoo/Cat; | if-nez v1, :yes | :yes | return-object v0",
    );
    let dead_field =
        method("()V", "return-void | sget-wide v0, Lzoo/Animal;->count:I | return-void");
    let wide_array = method("(J)V", "filled-new-array {p0}, [J | return-void");
    let sandbox = with_platform();
    for (code, passing, rejecting) in [
        (&after_throw, "--android 11 --target-sdk 34", "--android 13"),
        (&after_throw, "--android 14 --target-sdk 31", "--android 14 --target-sdk 32"),
        (&null_narrowed, "--android 15", "--android 14"),
        (&dead_field, "--android 15", "--android 16"),
        (&wide_array, "--android 15", "--target-sdk 21"),
    ] {
        assemble(&sandbox, "a.dex", code);
        sandbox.run(&format!("verify a.dex --platform platform.dex {passing}")).success();
        sandbox.run(&format!("verify a.dex --platform platform.dex {rejecting}")).exits(1);
    }
}

#[test]
fn the_target_is_the_manifests_by_default() {
    let sandbox = with_platform();
    assemble(
        &sandbox,
        "a.dex",
        &method("()I", "invoke-static {}, Lzoo/Cat;->gone()V | return-void"),
    );
    let entries = zip::read(&fs::read(support::example("app.apk")).unwrap());
    let mut manifest =
        entries.into_iter().find(|it| it.name == "AndroidManifest.xml").unwrap().contents;
    let target = manifest.windows(8).position(|it| it == [8, 0, 0, 0x10, 34, 0, 0, 0]).unwrap() + 4;
    for (sdk, status) in [(31, 0), (32, 1)] {
        manifest[target] = sdk;
        let apk = zip::write(&[
            zip::stored("AndroidManifest.xml", &manifest),
            zip::stored("classes.dex", sandbox.read("a.dex")),
        ]);
        sandbox.write("a.apk", apk).run("verify a.apk --platform platform.dex").exits(status);
    }
}

#[test]
fn a_rejection_that_rests_on_an_absent_class_is_a_warning_or_unknown() {
    let sandbox = with_platform();
    for code in [
        method("(Lzoo/Gone;)Lzoo/Cat;", "return-object p0"),
        method("(Lzoo/Gone;)I", "iget v0, p0, Lzoo/Animal;->age:I | return v0"),
        method(
            "(Lzoo/Gone;Lzoo/Dog;)Lzoo/Cat;",
            "if-eqz p0, :end | move-object p0, p1 | :end | return-object p0",
        ),
    ] {
        assemble(&sandbox, "a.dex", &code);
        let line = "verify a.dex --platform platform.dex --android 11";
        let warning =
            &sandbox.run(&format!("{line} --format json")).success().json()["warnings"][0];
        assert_eq!(
            (&warning["error"], &warning["missing_class"]),
            (&"VerifyError".into(), &"Lzoo/Gone;".into())
        );
        sandbox.run(&format!("{line} --fail-on warning")).exits(1).says("zoo.Gone does not exist");

        let run = sandbox.run("verify a.dex --library platform.dex --fail-on warning");
        run.success()
            .says("not checked: uses of the platform's members and of 1 class not at hand");
    }
}

#[test]
fn a_rejection_that_needs_a_supertype_which_is_not_at_hand_is_a_warning() {
    let (sandbox, class) = (Sandbox::new(), ".class Lb;\n.super Ljava/lang/Object;\n");
    let code = method("(Lb;)Ljava/lang/String;", "return-object p0") + class;
    assemble(&sandbox, "a.dex", &code);
    sandbox.run("verify a.dex").exits(1);
    assemble(&sandbox, "a.dex", &(code + ".implements Lhidden;\n"));
    sandbox.run("verify a.dex").success().says("VerifyError").says("if the device has hidden");
}

#[test]
fn without_a_platform_the_sdks_supertypes_serve() {
    let sandbox = Sandbox::new();
    for (code, status) in [
        (method("(Landroid/widget/Button;)Landroid/view/View;", "return-object p0"), 0),
        (method("(Landroid/view/View;)Landroid/widget/Button;", "return-object p0"), 1),
        (
            method(
                "(Landroid/os/Parcel;)V",
                "invoke-virtual {p0}, Landroid/os/Parcel;->any()V | return-void",
            ),
            0,
        ),
        (
            method(
                "(Landroid/os/Bundle;)V",
                "invoke-virtual {p0}, Landroid/os/Parcel;->any()V | return-void",
            ),
            1,
        ),
        (
            method(
                "(Landroid/os/Bundle;)V",
                "invoke-virtual {p0}, Landroid/os/Parcel;->hashCode()I | return-void",
            ),
            0,
        ),
        (
            method(
                "(Ljava/lang/Object;)V",
                "invoke-virtual {p0}, Ljava/lang/String;->length()I | return-void",
            ),
            1,
        ),
        (
            method(
                "(Ljava/lang/Object;)V",
                "invoke-virtual {p0}, Ljava/util/Vector;->stream()Ljava/util/stream/Stream; | return-void",
            ),
            0,
        ),
        (
            method(
                "(Ljava/util/List;)V",
                "invoke-virtual {p0}, Ljava/util/List;->clear()V | return-void",
            ),
            1,
        ),
        (
            method(
                "(Lgone;)Landroid/app/Activity;",
                "instance-of v0, p0, Landroid/content/Context; | if-nez v0, :yes | :yes | return-object p0",
            ),
            0,
        ),
        (
            method("(Landroid/app/Activity;)Landroid/content/Context;", "return-object p0")
                + ".class public Landroid/app/Activity;\n.super Ljava/lang/Object;\n",
            0,
        ),
        (
            method("()V", "invoke-static {}, La;->gone()V | return-void")
                + ".implements Ljava/lang/Runnable;\n",
            1,
        ),
        (method("()V", "invoke-static {}, La;->gone()V | return-void"), 1),
    ] {
        assemble(&sandbox, "a.dex", &code);
        sandbox.run("verify a.dex --fail-on warning").exits(status);
        sandbox.run("verify a.dex --fail-on never").success();
        sandbox.run("verify a.dex --structure-only --fail-on warning").success();
    }
}

#[test]
fn since_shows_only_what_is_new_even_if_the_old_has_moved() {
    let (sandbox, old) = (Sandbox::new(), "invoke-static {}, La;->old()V | ");
    assemble(&sandbox, "old.dex", &method("()V", &format!("{old}return-void")));
    assemble(&sandbox, "moved.dex", &method("()V", &format!("nop | {old}return-void")));
    assemble(&sandbox, "new.dex", &method("()V", &format!("{old}{old}return v0")));
    sandbox.run("verify moved.dex --since old.dex --fail-on warning").success();
    let run = sandbox.run("verify new.dex --since old.dex").exits(1);
    run.says("1 new problem in 1 DEX file, and 2 new warnings; Android will reject 1 class");
    sandbox.run("verify new.dex --since gone.dex").refused("gone.dex");
}

#[test]
fn a_class_that_the_original_had_is_missing_even_without_a_platform() {
    let (sandbox, user) = (Sandbox::new(), method("()V", "const-class v0, Lb; | return-void"));
    assemble(&sandbox, "old.dex", &(user.clone() + ".class Lb;\n.super Ljava/lang/Object;\n"));
    assemble(&sandbox, "new.dex", &user);
    sandbox.run("verify new.dex --fail-on warning").success();
    let run = sandbox.run("verify new.dex --since old.dex --fail-on warning").exits(1);
    run.says("the class b does not exist");
}

#[test]
fn an_edited_part_of_the_platform_takes_the_place_of_the_original() {
    let (sandbox, callee) = (with_platform(), ".class Lb;\n.super Ljava/lang/Object;\n");
    let others = ".class Lc;\n.super Ljava/lang/Object;\n";
    let caller = method("()V", "const-class v0, Lb; | return-void");
    assemble(&sandbox, "boot.dex", &[&caller, callee, others].concat());
    assemble(
        &sandbox,
        "edited.dex",
        &[&caller.replace("return-void", "return v0"), others].concat(),
    );
    let run = sandbox.run("verify edited.dex --platform platform.dex --platform boot.dex").exits(1);
    run.prints("La;->m()V").says("taken as their new form").says("the class b does not exist");

    let larger: String = (0..9).map(|it| others.replace("Lc;", &format!("Ls{it};"))).collect();
    assemble(&sandbox, "service.dex", &larger);
    sandbox
        .run("verify service.dex edited.dex --platform platform.dex --platform boot.dex")
        .exits(1);
}

#[test]
fn a_hierarchy_that_is_too_costly_to_search_is_a_stated_limit() {
    let sandbox = Sandbox::new();
    let chain = (1..1000).map(|it| format!(".class public Lc{it};\n.super Lc{};\n", it - 1));
    let code =
        "invoke-static {p0}, La;->m(Lc999;)V | sput-object p0, Lx;->f:Lc1; | ".repeat(40_000);
    assemble(
        &sandbox,
        "a.dex",
        &(method("(Lc999;)V", &(code + "return-void")) + &chain.collect::<String>()),
    );
    sandbox.run("verify a.dex").exits(1).prints("stopped at its limit");
}

#[test]
fn a_copy_that_is_never_loaded_is_named_and_not_checked() {
    let sandbox = with_platform();
    let copy = method("()I", "return-void").replace("La;", "Lzoo/Cat;");
    assemble(&sandbox, "a.dex", &(copy + ".class Lb;\n.super Ljava/lang/Object;\n"));
    sandbox
        .run("verify a.dex --platform platform.dex")
        .success()
        .says("never loaded")
        .says("Lzoo/Cat;");
}

#[test]
fn inputs_see_one_another_unless_they_share_a_class() {
    let sandbox = Sandbox::new();
    assemble(&sandbox, "a.dex", &method("(Lb;)Ljava/lang/String;", "return-object p0"));
    assemble(&sandbox, "b.dex", ".class Lb;\n.super Ljava/lang/Object;\n");
    assemble(&sandbox, "other.dex", &method("()I", "return-void"));
    sandbox.run("verify a.dex").success();
    sandbox.run("verify a.dex b.dex").exits(1);
    sandbox.run("verify a.dex other.dex").exits(1).prints("other.dex").says("checked apart");
}

#[test]
fn a_platform_without_the_core_library_proves_no_class_missing() {
    let sandbox = Sandbox::new();
    assemble(&sandbox, "a.dex", &method("()V", "const-class v0, Lgone; | return-void"));
    assemble(&sandbox, "b.dex", ".class Lb;\n.super Ljava/lang/Object;\n");
    let run = sandbox.run("verify a.dex --platform b.dex --fail-on warning").success();
    run.says("lacks `java.lang.Object`").says("1 class not at hand");
}

#[test]
fn a_huge_method_gets_an_answer_or_a_stated_limit() {
    let branches =
        |count| (0..count).map(|it| format!("if-eqz p0, :l{it} | :l{it} | ")).collect::<String>();
    let backward: String =
        (1..30_000).map(|it| format!(":l{it} | goto/32 :l{} | ", it - 1)).collect();
    let call = "invoke-static {}, La;->work()V";
    let opened: String = (0..150).map(|it| format!(":s{it} | {call} | ")).collect();
    let closed = (0..150)
        .rev()
        .map(|it| format!(":e{it} | .catch Le{it}; {{:s{it} .. :e{it}}} :out | {call} | "));
    let nested = opened + &closed.collect::<String>();
    let sandbox = Sandbox::new();
    for (registers, code, is_answered) in [
        (65_535, "move/16 v0, v65533 | return-void".into(), true),
        (3, branches(30_000) + "return v0", true),
        (3, format!("goto/32 :l29999 | :l0 | return v0 | {backward}return-void"), true),
        (3, nested + ":out | return v0", true),
        (
            65_535,
            format!("const/4 v0, 0 | {}return v0", branches(30_000).replace("p0", "v0")),
            false,
        ),
    ] {
        let text = method("(I)V", &code).replace(".locals 2", &format!(".registers {registers}"));
        assemble(&sandbox, "a.dex", &text);
        let run = sandbox.run("verify a.dex").exits(is_answered.into());
        assert_eq!(run.stderr.contains("not checked: 1 method beyond the limits"), !is_answered);
    }
}
