//! `dexveil scan`: members that the release does not have.

mod scanning;
mod support;

use scanning::{NOTHING, main_class, sandbox};
use serde_json::{Value, json};
use support::Sandbox;

/// As much of a whole release's list as shows that it is one.
const WHOLE_LIST: &str = "\
Landroid/app/Activity;->finish()V,sdk
Landroid/content/Context;->getPackageName()Ljava/lang/String;,sdk
Landroid/os/Base;->inherited()V,unsupported
Landroid/os/Gadget;-><init>()V,sdk
Landroid/os/Gadget;->mDisplay:I,blocked
Landroid/os/Gadget;->start(I)V,unsupported
Landroid/os/Secret;->unplaced()V,unsupported
Landroid/view/View;->invalidate()V,sdk
Landroid/widget/TextView;->length()I,sdk
Ljava/lang/Object;-><init>()V,sdk
Ljava/lang/Object;->notifyAll()V,sdk
Ljava/util/ArrayList;->size()I,sdk
Ljava/lang/Object;->getClass()Ljava/lang/Class;,sdk
Ljava/lang/Object;->shadow$_klass_:Ljava/lang/Class;,blocked
";

const STUBS: [&str; 3] = [
    ".class public Ljava/lang/Object;\n.method public native getClass()Ljava/lang/Class;\n.end method",
    ".class public Landroid/os/Base;\n.super Ljava/lang/Object;",
    ".class public Landroid/os/Gadget;\n.super Landroid/os/Base;",
];

/// A device's own classes, which lack the core library.
const DEVICE: [&str; 2] = [
    ".class public Landroid/os/Base;\n.super Ljava/lang/Object;\n.method public native greylist inherited()V\n.end method",
    ".class public Landroid/os/Gadget;\n.super Landroid/os/Base;\n.field private blacklist mDisplay:I\n\
     .method public native greylist start(I)V\n.end method",
];

const GONE: &str = "invoke-static {}, @Gadget->gone()V";

fn look_up(form: &str, name: &str) -> String {
    let registers = if form.ends_with("METHOD") { "v0, v1, v2" } else { "v0, v1" };
    format!(
        "const-class v0, @Gadget | const-string v1, \"{name}\" | const/4 v2, 0 | {form} {registers}"
    )
}

fn app(body: &str) -> Sandbox {
    let sandbox = sandbox(&[main_class(body, "")]);
    sandbox.write("whole.csv", WHOLE_LIST);
    sandbox.dex("stubs.dex", &STUBS);
    sandbox.dex("device.dex", &DEVICE);
    sandbox
}

fn report(sandbox: &Sandbox, sources: &str) -> Value {
    sandbox
        .run(&format!("scan app.dex {sources} --android 15 --format json --fail-on never"))
        .success()
        .json()
}

/// What follows the arrow of each missing member.
fn missing(body: &str, sources: &str) -> Vec<String> {
    let report = report(&app(body), sources);
    let signatures =
        report["missing"].as_array().unwrap().iter().map(|it| it["signature"].as_str().unwrap());
    signatures.map(|it| it.split_once("->").unwrap().1.to_owned()).collect()
}

const COMPLETE: [&str; 3] =
    ["--flags device.dex", "--flags whole.csv", "--flags whole.csv --platform stubs.dex"];

#[test]
fn a_removed_or_changed_member_is_reported_with_the_nearest_one() {
    let body = format!(
        "{GONE} | {} | {}",
        look_up("PUBLIC_METHOD", "start"),
        look_up("FIELD", "mDisplays")
    );
    let sandbox = app(&body);
    for sources in COMPLETE {
        let report = report(&sandbox, sources);
        let row = |it: &Value| json!([it["signature"], it["via"], it["error"], it["nearest"]]);
        let rows: Vec<_> = report["missing"].as_array().unwrap().iter().map(row).collect();
        let expected = json!([
            ["Landroid/os/Gadget;->gone()V", "linking", "NoSuchMethodError", null],
            [
                "Landroid/os/Gadget;->mDisplays",
                "reflection",
                "NoSuchFieldException",
                "Landroid/os/Gadget;->mDisplay:I"
            ],
            [
                "Landroid/os/Gadget;->start()",
                "reflection",
                "NoSuchMethodException",
                "Landroid/os/Gadget;->start(I)V"
            ],
        ]);
        assert_eq!(json!(rows), expected, "{sources}");
        assert_eq!(
            (&report["lookups"]["missing"], &report["missing_checked"]),
            (&json!(2), &json!(true))
        );
    }
    for format in ["text", "json", "sarif", "html"] {
        sandbox
            .run(&format!("scan app.dex --flags device.dex --format {format}"))
            .exits(1)
            .prints("mDisplay:I");
    }
}

#[test]
fn a_partial_list_and_stubs_give_no_claim_and_say_so() {
    let sandbox = app(&format!("{GONE} | {}", look_up("FIELD", "mGone")));
    let without = |text: &str| {
        WHOLE_LIST.lines().filter(|it| !it.contains(text)).collect::<Vec<_>>().join("\n")
    };
    for (name, text) in [("a.csv", ",sdk"), ("b.csv", ",blocked"), ("c.csv", "Landroid/view/")] {
        sandbox.write(name, without(text));
    }
    for sources in
        ["flags.csv", "flags.csv --platform device.dex", "stubs.dex", "a.csv", "b.csv", "c.csv"]
    {
        let report = report(&sandbox, &format!("--flags {sources}"));
        assert_eq!(
            (&report["missing"], &report["missing_checked"]),
            (&json!([]), &json!(false)),
            "{sources}"
        );
    }
    sandbox
        .run("scan app.dex --flags flags.csv")
        .success()
        .prints("missing members are not checked");
}

#[test]
fn what_may_be_inherited_is_not_missing() {
    for sources in COMPLETE {
        for name in ["inherited", "toString"] {
            let body = format!(
                "invoke-virtual {{v0}}, @Gadget->{name}()V | {}",
                look_up("PUBLIC_METHOD", name)
            );
            let is_shown = name == "inherited" || sources == COMPLETE[0];
            assert_eq!(missing(&body, sources).is_empty(), is_shown, "{name} {sources}");
        }
    }
    // Stubs leave out a hidden supertype, but a device's classes do not.
    let unplaced = look_up("PUBLIC_METHOD", "unplaced");
    assert_eq!(missing(&unplaced, COMPLETE[2]), NOTHING);
    assert_eq!(missing(&unplaced, COMPLETE[0]), ["unplaced"]);
    assert_eq!(missing(&look_up("METHOD", "inherited"), COMPLETE[2]), ["inherited"]);
}

#[test]
fn an_unknown_class_or_an_object_of_a_subclass_may_have_any_member() {
    let of_object = "invoke-static {}, Lx/Y;->z()@Gadget | RESULT v0 | CLASS_OF v0 | RESULT v0 | const-string v1, \"mGone\" | FIELD v0, v1";
    let body = format!("invoke-static {{}}, Lcom/vendor/Extra;->gone()V | {of_object}");
    for sources in COMPLETE {
        assert_eq!(missing(&body, sources), NOTHING, "{sources}");
    }
}

#[test]
fn it_fails_the_gate_only_if_it_runs_and_is_not_caught_or_accepted() {
    let gate = |body: &str, status| {
        app(body).run("scan app.dex --flags device.dex --android 15").exits(status).prints("gone");
    };
    gate(GONE, 1);
    gate(&format!("SDK v0 | const/16 v1, 34 | if-ge v0, v1, :skip | {GONE} | :skip"), 0);
    gate(
        &format!(
            ":try | {GONE} | :end | .catch Ljava/lang/LinkageError; {{:try .. :end}} :catch | :catch"
        ),
        0,
    );
    gate(
        &format!(
            ":try | {GONE} | :end | .catch Ljava/lang/Exception; {{:try .. :end}} :catch | :catch"
        ),
        1,
    );

    let sandbox = app(GONE);
    sandbox.run("scan app.dex --flags device.dex --write-baseline known.json").success();
    sandbox.run("scan app.dex --flags device.dex --baseline known.json").success();
}

#[test]
fn a_second_try_counts_only_if_the_first_fails_too() {
    let status = |first: &str, status| {
        let body = format!(
            ":try | {} | :end | .catch Ljava/lang/NoSuchMethodException; {{:try .. :end}} :catch | return-void | :catch | {}",
            look_up("PUBLIC_METHOD", first),
            look_up("PUBLIC_METHOD", "older")
        );
        app(&body).run("scan app.dex --flags device.dex").exits(status).prints("older");
    };
    status("inherited", 0);
    status("newer", 1);
}

#[test]
fn a_class_and_a_name_that_may_never_meet_are_unresolved() {
    let body = "const-class v0, @Gadget | if-eqz p0, :class | const-class v0, Landroid/os/Base; | :class
        const-string v1, \"inherited\" | if-nez p0, :name | const-string v1, \"start\" | :name | const/4 v2, 0 | METHOD v0, v1, v2";
    let report = report(&app(body), COMPLETE[0]);
    assert_eq!((&report["missing"], &report["lookups"]["unresolved"]), (&json!([]), &json!(1)));
}

#[test]
fn what_an_app_for_a_newer_sdk_links_to_may_be_public_there() {
    let newer_check =
        format!("SDK v0 | const/16 v1, 36 | if-lt v0, v1, :old | nop | :old | {GONE}");
    for (body, option) in [(GONE, "--target-sdk 36"), (&newer_check, "--target-sdk 35")] {
        let sandbox = app(body);
        let report = report(&sandbox, &format!("--flags device.dex {option}"));
        assert_eq!(
            (&report["missing"], &report["notes"][0]["code"]),
            (&json!([]), &json!("newer-sdk"))
        );

        let codes: String =
            (0..=36).map(|level| format!(".field public static final L{level}:I\n")).collect();
        sandbox.dex(
            "sdk.dex",
            &[&format!(
                ".class public Landroid/os/Build$VERSION_CODES;\n.super Ljava/lang/Object;\n{codes}"
            )],
        );
        sandbox
            .run(&format!(
                "scan app.dex --flags whole.csv --android 15 --platform sdk.dex {option}"
            ))
            .exits(1);
    }
}

#[test]
fn what_is_not_found_and_not_surely_missing_is_unresolved_rather_than_harmless() {
    let of_object = "invoke-static {}, Lx/Y;->z()@Gadget | RESULT v0 | CLASS_OF v0 | RESULT v0
        const-string v1, \"start\" | const/4 v2, 0 | METHOD v0, v1, v2";
    for body in [
        of_object.to_owned(),
        look_up("PUBLIC_METHOD", "unplaced"),
        look_up("FIELD", "\\u0000m"),
        look_up("FIELD", "mA").replace("@Gadget", "Landroid/os/Gone;"),
        look_up("PUBLIC_METHOD", "gone").replace("@Gadget", "@Main"),
    ] {
        let expected =
            json!({"total": 1, "found": 0, "harmless": 0, "missing": 0, "unresolved": 1});
        assert_eq!(report(&app(&body), COMPLETE[2])["lookups"], expected, "{body}");
    }
}

#[test]
fn a_class_is_followed_however_far_for_a_name_that_no_member_has() {
    let relay = |n: usize| {
        let body = match n {
            0 => "const-string v1, \"mGone\" | FIELD p0, v1".to_owned(),
            _ => format!("invoke-static {{p0}}, @Main->m{}(@Class)V", n - 1),
        };
        scanning::method(&format!("static m{n}(@Class)V"), &body)
    };
    let body = "const-class v0, @Gadget | invoke-static {v0}, @Main->m5(@Class)V";
    let sandbox = sandbox(&[main_class(body, &(0..=5).map(relay).collect::<String>())]);
    sandbox.dex("device.dex", &DEVICE);
    sandbox.run("scan app.dex --flags device.dex").exits(1).prints("mGone");
}

#[test]
fn a_second_try_after_a_denial_or_an_unrelated_exception_is_certain() {
    for (first, exception) in [
        (&*look_up("FIELD", "mDisplay"), "Ljava/lang/NoSuchFieldException;"),
        ("invoke-static {}, Lx/Y;->z()V", "Ljava/io/IOException;"),
    ] {
        let second = look_up("FIELD", "mGone");
        let body = format!(
            ":try | {first} | :end | .catch {exception} {{:try .. :end}} :catch | return-void | :catch | {second}"
        );
        app(&body).run("scan app.dex --flags device.dex --fail-on crash").exits(1);
    }
}
