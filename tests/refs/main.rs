//! `refs`

#[path = "../support/mod.rs"]
mod support;

use support::optimised::assemble;
use support::zip::{self, stored};
use support::{Run, Sandbox};

const APP: &str = include_str!("app.smali");
const MAIN: &str = "Lp/Main;->main(Lp/Task;Lp/Rival;)V";

/// The app in two DEX files, so that no answer may rest on one file's tables.
fn app() -> Sandbox {
    let (first, second) = APP.split_at(APP.find(".class public Lp/Heir;").unwrap());
    let entries =
        [stored("classes.dex", assemble(first)), stored("classes2.dex", assemble(second))];
    let sandbox = Sandbox::new();
    sandbox.write("app.jar", zip::write(&entries));
    sandbox
}

fn refs(sandbox: &Sandbox, arguments: &str) -> Run {
    sandbox.run(&format!("refs app.jar {arguments}"))
}

#[test]
fn a_use_through_a_subclass_counts_unless_that_has_its_own_member() {
    let sandbox = app();
    let expected = "Lp/Base;->count:I
  read in Lp/Base;->run()V at 0x0 (Base.java:10)
  write in Lp/Heir;->touch(Lp/Heir;)V at 0x1, through Lp/Heir;
";
    for query in ["Lp/Base;->count:I", "p.Base#count", "Base.count", "-E Base;->cou"] {
        assert_eq!(refs(&sandbox, query).success().says("2 uses").stdout, expected, "{query}");
    }
    let found = refs(&sandbox, "Base#run --format json").success().json();
    let expected = serde_json::json!({
        "target": "Lp/Base;->run()V", "kind": "call", "through": "Lp/Heir;", "overridden": null,
        "method": "Lp/Heir;->touch(Lp/Heir;)V", "address": 3, "instruction": "invoke-virtual",
        "source_file": null, "line": null, "file": "app.jar/classes2.dex", "depth": 1, "also_called_as": [], "inlined_into": null,
    });
    let all = found["references"].as_array().unwrap();
    assert!(all.len() == 2 && all.contains(&expected), "{found}");
}

#[test]
fn a_member_of_the_platform_is_found_through_the_sdk_s_hierarchy() {
    let sandbox = app();
    for query in ["android.app.Activity#finish", "android.app.Activity", "Activity#fin*"] {
        refs(&sandbox, query).success().prints("Landroid/app/Activity;->finish()V\n  call in Lp/Base;->run()V at 0x2 (Base.java:11), through Lp/Base;");
    }
    // Only the user can say that a class further up has the member.
    refs(&sandbox, "Context#getIntent").success().prints("through Landroid/app/Activity;");
    refs(&sandbox, "android.content.Context").exits(1).says("nothing uses");
    refs(&sandbox, "Task#finish").exits(1);
}

#[test]
fn a_class_is_used_by_instructions_and_mentioned_by_declarations() {
    let sandbox = app();
    let text = refs(&sandbox, "p.Heir").success().says("7 uses in code, 2 mentions").stdout;
    let expected = format!(
        "Lp/Heir;
  new in {MAIN} at 0xb
  check in {MAIN} at 0xd
  constant in {MAIN} at 0xf
"
    );
    assert!(text.starts_with(&expected), "{text}");
    for line in [
        "signature in Lp/Heir;->touch(Lp/Heir;)V".to_owned(),
        format!("annotation in {MAIN}"),
        format!("handle in {MAIN} at 0x11"),
    ] {
        assert!(text.contains(&format!("\n  {line}\n")), "{line}: {text}");
    }
    refs(&sandbox, "Oops").success().prints(&format!("Lp/Oops;\n  catch in {MAIN}\n"));
    refs(&sandbox, "Task").success().prints("  supertype in Lp/Heir;\n");
}

#[test]
fn a_string_is_sought_whole_and_then_as_a_part() {
    let sandbox = app();
    let whole = format!("\"key\"\n  constant in {MAIN} at 0x6\n  annotation in {MAIN}\n");
    assert_eq!(
        refs(&sandbox, "--string key").success().says("not shown: 1 longer string").stdout,
        whole
    );
    let both = format!("\"api key\\u001b\"\n  constant in {MAIN} at 0x8\n{whole}");
    for query in ["*key*", "ke", "--regex k.y"] {
        assert_eq!(refs(&sandbox, &format!("--string {query}")).success().stdout, both, "{query}");
    }
    refs(&sandbox, "-s example").success().prints("  value in Lp/Base;->URL:Ljava/lang/String;");
    // The name of a member is a string of the file too, but no constant.
    refs(&sandbox, "-s count").exits(1);
    sandbox.write("app.jar", assemble(&APP.replace("api key", "an account")));
    refs(&sandbox, "-s count").success().prints("an account");
    refs(&sandbox, "app.jar").exits(1).says("that is a file");
    refs(&sandbox, "--string").refused("a query must follow");
    refs(&sandbox, "-E (").refused("`(` is not a regular expression: unclosed group");
}

#[test]
fn callers_are_followed_through_overrides_and_each_method_once() {
    let sandbox = app();
    let text = refs(&sandbox, "Activity#finish --depth 9").success().stdout;
    let expected = format!(
        "Landroid/app/Activity;->finish()V
  call in Lp/Base;->run()V at 0x2 (Base.java:11), through Lp/Base;
    call in Lp/Heir;->touch(Lp/Heir;)V at 0x3, through Lp/Heir;
      call in Lp/Heir;->touch(Lp/Heir;)V at 0x6 [callers shown elsewhere]
      handle in {MAIN} at 0x11
    call in {MAIN} at 0x0, as an override of Lp/Task;->run()V
    call in Lp/Rival;->run()V at 0x2
      call in {MAIN} at 0x3
"
    );
    assert_eq!(text, expected);
    let count =
        |query| refs(&sandbox, query).success().json()["references"].as_array().unwrap().len();
    assert_eq!(count("Activity#finish --format json --depth 2"), 4);
    assert_eq!(count("Base#run --format json"), 2);
    assert_eq!(count("Base#run --format json --depth 1"), 3);
    // `invoke-super` names the overridden method, and cannot reach the override.
    assert_eq!(count("Rival#run --format json --depth 1"), 1);
}

#[test]
fn the_calls_of_an_overridden_method_are_listed_once() {
    let task = |name| {
        format!(
            ".class L{name};\n.super Ljava/lang/Object;\n.implements Lp/Task;\n.method public run()V\n\
                 .locals 1\nconst-string v0, \"needle\"\nreturn-void\n.end method\n"
        )
    };
    let sandbox = Sandbox::new();
    sandbox.write("app.jar", assemble(&[APP, &task("A"), &task("B")].concat()));
    let expected = format!(
        "\"needle\"
  constant in LA;->run()V at 0x0
    call in {MAIN} at 0x0, as an override of Lp/Task;->run()V
  constant in LB;->run()V at 0x0 [calls of Lp/Task;->run()V shown elsewhere]
"
    );
    assert_eq!(refs(&sandbox, "-s needle --depth 2").success().stdout, expected);
    // Each target of the query has them all.
    let text = refs(&sandbox, "-E ^L[AB];->run --depth 1").success().stdout;
    assert_eq!(text.matches("as an override of Lp/Task;->run()V").count(), 2, "{text}");
}

#[test]
fn a_method_of_an_array_is_one_of_object() {
    let sandbox = Sandbox::new();
    let class = ".class LA;\n.super Ljava/lang/Object;\n.method static m()V\n.locals 1\n\
                 invoke-virtual {v0}, [I->clone()Ljava/lang/Object;\n\
                 invoke-virtual {v0}, [Lp/B;->clone()Ljava/lang/Object;\nreturn-void\n.end method";
    sandbox.write("app.jar", assemble(class));
    for (query, count) in [
        ("*", 2),
        ("clone", 2),
        ("Object#clone", 2),
        ("p.B", 1),
        ("[I->clone()Ljava/lang/Object;", 1),
    ] {
        assert_eq!(
            refs(&sandbox, query).success().stdout.matches("  call in").count(),
            count,
            "{query}"
        );
    }
}

#[test]
fn a_mapping_gives_the_query_and_the_result_their_original_names() {
    let sandbox = app();
    let mapping = "com.Screen -> p.Base:\n    long other -> count\n    int visits -> count\n    \
                   10:10:int com.Tools.peek():77:77 -> run\n    10:10:void start():5 -> run\n\
                   com.Home -> p.Heir:\n    void poke(com.Home) -> touch\n";
    sandbox.write("mapping.txt", mapping);
    let expected = "Lcom/Screen;->visits:I
  read in Lcom/Tools;->peek()I, inlined into Lcom/Screen;->start()V at 0x0 (Tools.java:77)
  write in Lcom/Home;->poke(Lcom/Home;)V at 0x1, through Lcom/Home;
";
    assert_eq!(refs(&sandbox, "Screen#visits --mapping mapping.txt").success().stdout, expected);
    refs(&sandbox, "start --mapping mapping.txt").success().prints("Lcom/Home;->start()V\n");
    refs(&sandbox, "start --mapping app.jar").refused("mapping");
}

#[test]
fn damaged_code_is_named_and_the_rest_is_searched() {
    let (sandbox, mut dex) = (Sandbox::new(), assemble(APP));
    let handle = dex.windows(6).position(|it| it[..4] == [0xfe, 0, 0, 0] && it[4] == 0x6e).unwrap();
    dex[handle + 2] = 9;
    support::repair_checksum(&mut dex);
    sandbox.write("app.jar", dex);
    refs(&sandbox, "Base#count").refused("may have more uses").says("Lp/Main;").prints("write in");
}
