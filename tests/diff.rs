//! `diff`

mod support;

use support::optimised::assemble;
use support::zip::{self, stored};
use support::{Run, Sandbox, example};

const A: &str = r#".class public LA;
.super Ljava/lang/Object;
.source "A.java"
.implements LI;
.implements LJ;
.annotation runtime LNote;
    value = 1
.end annotation
.field static limit:I = 5
.field name:Ljava/lang/String;
.method public run(I)V
    .locals 2
    .param p1, "count"
        .annotation runtime LNote;
        .end annotation
    .end param
    .line 3
    :start
    const-string v0, "text"
    :middle
    invoke-static {v0}, LB;->use(Ljava/lang/String;)V
    :end
    .catch LE; {:start .. :end} :out
    packed-switch p1, :cases
    fill-array-data v0, :data
    goto :out
    :out
    return-void
    :cases
    .packed-switch 1
        :out
    .end packed-switch
    :data
    .array-data 1
        7
    .end array-data
.end method
"#;
const B: &str = ".class LB;\n.super Ljava/lang/Object;\n.method static native use(Ljava/lang/String;)V\n.end method\n";
const RUN: &str = "LA;->run(I)V";

fn against(new: &str, options: &str) -> Run {
    let sandbox = Sandbox::new();
    sandbox.write("old.dex", assemble(&[A, B].concat())).write("new.dex", assemble(new));
    sandbox.run(&format!("diff old.dex new.dex {options}"))
}

#[track_caller]
fn edited(from: &str, to: &str, options: &str) -> Run {
    assert!(A.contains(from), "{from}");
    against(&(A.replacen(from, to, 1) + B), options)
}

#[test]
fn each_change_names_the_innermost_item_and_its_kind() {
    for (from, to, expected) in [
        ("public LA;", "final LA;", "access       LA;: public => final"),
        (
            ".implements LJ;",
            "",
            "supertypes   LA;: Ljava/lang/Object; LI; LJ; => Ljava/lang/Object; LI;",
        ),
        ("value = 1", "value = 2", "annotations  LA;"),
        ("= 5", "= 6", "value        LA;->limit:I"),
        (
            ".field name",
            ".field private name",
            "access       LA;->name:Ljava/lang/String;: none => private",
        ),
        (".field name", ".field b:B\n.field name", "added        LA;->b:B"),
        (".field static limit:I = 5", "", "removed      LA;->limit:I"),
        ("        .annotation runtime", "        .annotation build", "annotations  LA;->run(I)V"),
    ] {
        assert_eq!(edited(from, to, "").exits(1).says("1 change").stdout, format!("{expected}\n"));
    }
    for (from, to) in [
        ("\"text\"", "\"other\""),
        (".locals 2", ".locals 3"),
        ("{v0}", "{v1}"),
        ("{:start", "{:middle"),
        (".catch LE;", ".catchall"),
        (".packed-switch 1", ".packed-switch 2"),
        ("        :out", "        :start"),
        ("        7", "        8"),
        ("    :middle", "    nop\n:middle"),
    ] {
        assert_eq!(edited(from, to, "").exits(1).stdout, format!("code         {RUN}\n"), "{to}");
    }
    let found = against(&[A, &B.replace("LB;", "LC;")].concat(), "--format json").exits(1).json();
    let expected = serde_json::json!({"changes": [
        {"item": "LB;", "kind": "removed", "old": null, "new": null, "file": "old.dex"},
        {"item": "LC;", "kind": "added", "old": null, "new": null, "file": "new.dex"},
    ]});
    assert_eq!(found, expected);
}

#[test]
fn what_a_writer_chooses_is_no_change() {
    let (cases, data) = (A.find("    :cases\n").unwrap(), A.find("    :data\n").unwrap());
    let end = A.find(".end method").unwrap();
    let swapped = [&A[data..end], &A[cases..data]].concat();
    for (from, to) in [
        ("const-string ", "const-string/jumbo "),
        ("goto ", "goto/32 "),
        (".implements LI;\n.implements LJ;", ".implements LJ;\n.implements LI;"),
        ("{:start .. :end} :out", "{:start .. :middle} :out\n.catch LE; {:middle .. :end} :out"),
        (&A[cases..end], &swapped),
    ] {
        assert_eq!(edited(from, to, "--debug-info").success().says("no changes").stdout, "");
    }
    let sandbox = Sandbox::new();
    sandbox.write("one.dex", assemble(&[A, B].concat()));
    sandbox.write(
        "two.jar",
        zip::write(&[stored("classes.dex", assemble(B)), stored("classes2.dex", assemble(A))]),
    );
    sandbox.write("bare/x.dex", assemble(A)).write("bare/y.dex", assemble(B));
    for other in ["one.dex", "two.jar", "bare"] {
        sandbox.run(&format!("diff one.dex {other} --debug-info")).success();
    }
}

#[test]
fn debug_info_counts_only_on_request() {
    for (from, to, item) in
        [("A.java", "B.java", "LA;"), (".line 3", ".line 4", RUN), ("count", "size", RUN)]
    {
        edited(from, to, "").success();
        assert_eq!(
            edited(from, to, "--debug-info").exits(1).stdout,
            format!("debug-info   {item}\n")
        );
    }
}

#[test]
fn hidden_api_flags_are_compared_by_their_meaning() {
    let sandbox = Sandbox::new();
    sandbox.write("plain.jar", std::fs::read(example("platform.jar")).unwrap());
    let hide = |list: &str, release: u32, output: &str| {
        sandbox.write("flags.csv", format!("Landroid/app/Activity;->finish(I)V,{list}\n"));
        sandbox
            .run(&format!(
                "hide plain.jar --flags flags.csv --default sdk --android {release} -o {output}"
            ))
            .success();
    };
    hide("blocked", 9, "9.jar");
    hide("blocked", 14, "14.jar");
    hide("unsupported", 14, "other.jar");
    sandbox.run("diff 9.jar 14.jar").success();
    let text = sandbox.run("diff 9.jar other.jar").exits(1).stdout;
    assert_eq!(text, "hidden-api   Landroid/app/Activity;->finish(I)V: blocked => unsupported\n");
    sandbox
        .run("diff plain.jar 14.jar --code")
        .exits(1)
        .prints("\n+.method private blocked finish(I)V\n");
}

#[test]
fn the_copies_of_a_class_in_a_folder_are_paired_by_their_paths() {
    let (sandbox, other) = (Sandbox::new(), B.replace("static native", "public native"));
    sandbox.write("old/b.dex", assemble(B)).write("old/c.dex", assemble(B));
    sandbox
        .write("new/a.dex", assemble(&other))
        .write("new/b.dex", assemble(B))
        .write("new/c.dex", assemble(&other));
    let expected = "access       LB;->use(Ljava/lang/String;)V: static native => public native [new/c.dex]\n\
                    added        LB; [new/a.dex]\n";
    assert_eq!(sandbox.run("diff old new").exits(1).stdout, expected);
    // A file that cannot be read must not pass for classes that are gone.
    sandbox.write("new/b.dex", &assemble(B)[..40]);
    assert_eq!(sandbox.run("diff old new").refused("b.dex").stdout, "");
}

#[test]
fn the_code_is_shown_for_each_item_that_has_changed() {
    let new = A.replace("\"text\"", "\"other\"").replace("public LA;", "LA;");
    let expected = r#"--- old/LA;
+++ new/LA;
@@ -1,4 +1,4 @@
-.class public LA;
+.class LA;
 .super Ljava/lang/Object;
 .source "A.java"
 
--- old/LA;->run(I)V
+++ new/LA;->run(I)V
"#;
    let run = against(&new, "--code").exits(1).says("3 changes: 1 removed, 1 access, 1 code");
    assert!(run.stdout.starts_with(expected), "{}", run.stdout);
    let run = run.prints("-    const-string v0, \"text\"\n+    const-string v0, \"other\"\n");
    let run = run.prints("--- old/LB;\n+++ /dev/null\n").prints("\n-.method static native use(");
    assert!(!run.stdout.contains("limit"), "{}", run.stdout);
    assert_eq!(against(&new, "--code --format json").json()["code"], run.stdout);
}
