//! `dexveil scan`: checks of `SDK_INT`, and handlers.

mod scanning;
mod support;

use scanning::{class, constructor, found, found_in, main_class, members, method, report, sandbox};

const USE: &str = "sget v5, @Gadget->mA:I";
const LOOK_UP: &str = "const-class v5, @Gadget | const-string v6, \"mA\" | FIELD v5, v6";
const GUARDED: [&str; 1] = ["Gadget.mA guarded"];
const OPEN: [&str; 1] = ["Gadget.mA"];

/// Runs `body` only before API level 28.
fn before_28(body: &str) -> String {
    format!("SDK v0 | const/16 v1, 28 | if-ge v0, v1, :skip\n{body}\n:skip")
}

#[test]
fn every_comparison_is_judged_for_the_release() {
    let tests = ["if-eq", "if-ne", "if-lt", "if-ge", "if-gt", "if-le"];
    let fields = ["both", "mA", "mB", "mGrey", "mOld"].map(|name| format!("@Gadget->{name}:I"));
    let uses = tests.iter().zip(fields.iter().map(String::as_str).chain(["@Other->mA:I"]));
    let body: String = uses
        .map(|(test, field)| format!("{test} v0, v1, :{test} | sget v2, {field} | :{test}\n"))
        .collect();
    let sandbox = sandbox(&[main_class(&format!("SDK v0 | const/16 v1, 30\n{body}"), "")]);
    for (api_level, is_skipped) in [(29, "-xx--x"), (30, "x--x-x"), (31, "-x-xx-")] {
        let members = members(&report(&sandbox, &format!("app.dex --android {api_level}")));
        let marks: String = members
            .iter()
            .map(|member| if member.ends_with("guarded") { 'x' } else { '-' })
            .collect();
        assert_eq!(marks, is_skipped, "{api_level}");
    }
}

#[test]
fn a_guarded_use_is_listed_but_passes_the_gate() {
    let sandbox = sandbox(&[main_class(
        &format!("SDK v0 | const/16 v1, 30 | if-ge v0, v1, :skip | {LOOK_UP} | :skip"),
        "",
    )]);
    sandbox.run("scan app.dex --flags flags.csv --android 10").exits(1);
    sandbox
        .run("scan app.dex --flags flags.csv --android 11 --fail-on warn")
        .success()
        .prints("Does not run on Android 11")
        .prints("[guarded]");
}

#[test]
fn code_after_the_join_or_behind_another_test_is_not_guarded() {
    assert_eq!(found(&format!("{} | {USE}", before_28("nop")), ""), OPEN);
    assert_eq!(
        found(
            &format!(
                "SDK v0 | const/16 v1, 28 | if-lt v0, v1, :use | if-eqz p0, :skip | :use | {USE} | :skip"
            ),
            ""
        ),
        OPEN
    );
    assert_eq!(found(&format!("SDK v0 | if-ge v0, p0, :skip | {USE} | :skip"), ""), OPEN);
    assert_eq!(
        found(&format!("SDK v0 | const/4 v1, 0 | if-eqz v1, :skip | {USE} | :skip"), ""),
        OPEN
    );
}

#[test]
fn a_check_is_followed_through_switches_flags_helpers_and_fields() {
    let compute =
        "const/4 v2, 0 | SDK v0 | const/16 v1, 28 | if-lt v0, v1, :old | const/4 v2, 1 | :old";
    let at_least = "SDK v0 | if-lt v0, p0, :old | const/4 v0, 1 | return v0 | :old | const/4 v0, 0 | return v0";
    let members = [
        ".field static final IS_NEW:Z\n".to_owned(),
        method(
            "static constructor <clinit>()V",
            &format!("{compute} | sput-boolean v2, @Main->IS_NEW:Z"),
        ),
        method("static isNew()Z", &format!("{compute} | return v2")),
        method("static isAtLeast(I)Z", at_least),
    ];
    for flag in [
        compute,
        "invoke-static {}, @Main->isNew()Z | move-result v2",
        "const/16 v2, 28 | invoke-static {v2}, @Main->isAtLeast(I)Z | move-result v2",
        "sget-boolean v2, @Main->IS_NEW:Z",
    ] {
        assert_eq!(
            found(&format!("{flag} | if-nez v2, :skip | {USE} | :skip"), &members.concat()),
            GUARDED,
            "{flag}"
        );
        assert_eq!(
            found(&format!("{flag} | if-eqz v2, :skip | {USE} | :skip"), &members.concat()),
            OPEN,
            "{flag}"
        );
    }
    let switch = format!(
        "SDK v0 | sparse-switch v0, :cases | return-void | :cases | .sparse-switch | 26 -> :old | .end sparse-switch | :old | {USE}"
    );
    assert_eq!(found(&switch, ""), GUARDED);
}

#[test]
fn a_flag_that_code_changes_later_is_no_guard() {
    let set = method("static set()V", "SDK v0 | const/4 v0, 1 | sput-boolean v0, @Main->done:Z");
    let body =
        format!("SDK v0 | sget-boolean v0, @Main->done:Z | if-nez v0, :skip | {USE} | :skip");
    assert_eq!(found(&body, &format!(".field static done:Z\n{set}")), OPEN);
}

#[test]
fn a_name_that_is_chosen_by_release_is_guarded() {
    let body = format!(
        "const-string v6, \"mB\"\n{}\nconst-class v5, @Gadget | FIELD v5, v6",
        before_28("const-string v6, \"mA\"")
    );
    assert_eq!(found(&body, ""), ["Gadget.mA guarded", "Gadget.mB"]);
}

#[test]
fn a_use_is_guarded_if_all_its_callers_are() {
    let call = "invoke-static {}, @Main->outer()V";
    for body in [USE, LOOK_UP] {
        let inner = method("static inner()V", &format!("{body} | {call}"));
        let members = inner + &method("static outer()V", "invoke-static {}, @Main->inner()V");
        assert_eq!(found(&before_28(call), &members), GUARDED);
        assert_eq!(found(&format!("{} | {call}", before_28(call)), &members), OPEN);
        assert_eq!(found("", &members), OPEN, "no check keeps it from running");
    }
}

#[test]
fn each_caller_of_a_helper_has_its_own_guard() {
    let call =
        |name| format!("const-string v2, \"{name}\" | invoke-static {{v2}}, @Main->find(@String)V");
    let helper = method("static find(@String)V", "const-class v0, @Gadget | FIELD v0, p0");
    assert_eq!(
        found(&format!("{} | {}", before_28(&call("mA")), call("mB")), &helper),
        ["Gadget.mA guarded", "Gadget.mB"]
    );
}

#[test]
fn a_class_that_is_made_only_behind_a_check_is_guarded() {
    let old =
        class("Lx/Old;", "@Object", &(constructor("", "@Object", "") + &method("run()V", USE)));
    let make = "new-instance v2, Lx/Old; | invoke-direct {v2}, Lx/Old;-><init>()V";
    assert_eq!(found_in(&[old.clone(), main_class(&before_28(make), "")]), GUARDED);
    let child = class("Lx/New;", "Lx/Old;", &constructor("", "Lx/Old;", ""));
    assert_eq!(found_in(&[old, child, main_class(&before_28(make), "")]), OPEN);
}

#[test]
fn a_callback_runs_whoever_else_calls_it() {
    let screen = class("Lx/Screen;", "Landroid/app/Activity;", &method("onResume()V", USE));
    assert_eq!(
        found_in(&[
            screen,
            main_class(&before_28("invoke-virtual {v2}, Lx/Screen;->onResume()V"), "")
        ]),
        OPEN
    );
}

#[test]
fn a_failure_is_caught_only_by_a_handler_of_its_type_that_goes_on() {
    let is_caught = |body: &str, catch: &str, handler: &str| {
        let body = format!(
            ":try | {body} | :end | return-void | {catch} {{:try .. :end}} :handler | :handler | {handler}"
        );
        found(&body, &method("static inner()V", "sget v5, @Gadget->mB:I"))
            .iter()
            .any(|member| member.ends_with("caught"))
    };
    assert!(is_caught(USE, ".catch Ljava/lang/NoSuchFieldError;", "nop"));
    assert!(is_caught(LOOK_UP, ".catch Ljava/lang/Exception;", "nop"));
    assert!(is_caught("invoke-static {}, @Main->inner()V", ".catchall", "nop"));
    assert!(!is_caught(USE, ".catch Ljava/lang/Exception;", "nop"));
    assert!(!is_caught(LOOK_UP, ".catch Ljava/lang/NoSuchMethodException;", "nop"));
    assert!(!is_caught(USE, ".catchall", "move-exception v0 | throw v0"));
}

#[test]
fn a_check_in_an_inherited_helper_guards_whichever_class_names_it() {
    let is_old = method(
        "static isOld()Z",
        &format!("{} | const/4 v0, 0 | return v0", before_28("const/4 v0, 1 | return v0")),
    );
    let user = |name: &str, owner: &str| {
        let body = format!(
            "invoke-static {{}}, {owner}->isOld()Z | move-result v0 | if-eqz v0, :skip | {USE} | :skip"
        );
        class(name, "@Object", &method("static run()V", &body))
    };
    let (base, sub) = (class("LBase;", "@Object", &is_old), class("LSub;", "LBase;", ""));
    assert_eq!(found_in(&[user("LA;", "LSub;"), user("LB;", "LBase;"), base, sub]), GUARDED);
}

#[test]
fn a_check_of_the_target_sdk_is_a_guard() {
    let body = format!(
        "iget v0, p0, Landroid/content/pm/ApplicationInfo;->targetSdkVersion:I | const/16 v1, 28 | if-ge v0, v1, :skip | {USE} | :skip"
    );
    let sandbox = sandbox(&[main_class(
        "",
        &method("static f(Landroid/content/pm/ApplicationInfo;)V", &body),
    )]);
    assert_eq!(members(&report(&sandbox, "app.dex --target-sdk 28")), GUARDED);
    assert_eq!(members(&report(&sandbox, "app.dex --target-sdk 27")), OPEN);
}

#[test]
fn the_use_of_a_subclass_runs_the_initialiser_of_its_base() {
    let members = method("static constructor <clinit>()V", USE) + &method("static old()V", "");
    let (base, sub) = (
        class("LBase;", "@Object", &members),
        class("LSub;", "LBase;", &method("static now()V", "")),
    );
    let (old, now) = ("invoke-static {}, LBase;->old()V", "invoke-static {}, LSub;->now()V");
    let with = |body: String| found_in(&[main_class(&body, ""), base.clone(), sub.clone()]);
    assert_eq!(with(format!("{now} | {}", before_28(old))), OPEN);
    assert_eq!(with(before_28(&format!("{now} | {old}"))), GUARDED);
}

#[test]
fn a_base_method_that_every_object_overrides_does_not_run_unless_the_platform_makes_one() {
    let with_parent = |parent: &str| {
        found_in(&[
            main_class(
                "new-instance v0, LSub; | invoke-direct {v0}, LSub;-><init>()V | invoke-virtual {v0}, LBase;->f()V",
                "",
            ),
            class("LBase;", parent, &(constructor("", parent, "") + &method("f()V", USE))),
            class("LSub;", "LBase;", &(constructor("", "LBase;", "") + &method("f()V", ""))),
        ])
    };
    assert_eq!(with_parent("@Object"), GUARDED);
    assert_eq!(with_parent("Landroid/app/Activity;"), OPEN);
}

#[test]
fn a_loop_that_tries_each_superclass_and_then_throws_catches_nothing() {
    let ending_in = |end: &str| {
        let body = format!(
            "const-class v0, @Gadget | const-string v1, \"mA\" | :next | if-eqz v0, :none
            :try | FIELD v0, v1 | :end | .catch Ljava/lang/NoSuchFieldException; {{:try .. :end}} :catch | return-void
            :catch | invoke-virtual {{v0}}, @Class->getSuperclass()@Class | RESULT v0 | goto :next | :none | {end}"
        );
        found(&body, "")
    };
    assert_eq!(ending_in("new-instance v0, Ljava/lang/RuntimeException; | throw v0"), OPEN);
    assert_eq!(ending_in("nop"), ["Gadget.mA caught"]);
}

#[test]
fn a_helper_may_compare_its_argument_with_a_level_that_is_kept_in_a_field() {
    let members = ".field static final LEVEL:I\n".to_owned()
        + &method("static constructor <clinit>()V", "SDK v0 | sput v0, @Main->LEVEL:I")
        + &method(
            "static isAtLeast(I)Z",
            "sget v0, @Main->LEVEL:I | if-lt v0, p0, :old | const/4 v0, 1 | return v0 | :old | const/4 v0, 0 | return v0",
        );
    let before = |level| {
        let check = format!(
            "const/16 v0, {level} | invoke-static {{v0}}, @Main->isAtLeast(I)Z | move-result v0"
        );
        found(&format!("{check} | if-nez v0, :skip | {USE} | :skip"), &members)
    };
    assert_eq!([before(28), before(99)], [GUARDED, OPEN]);
}

#[test]
fn a_view_that_a_layout_can_make_runs_whatever_guards_its_construction() {
    let parameters = "Landroid/util/AttributeSet;";
    let make =
        format!("new-instance v2, LOwn; | invoke-direct {{v2, v3}}, LOwn;-><init>({parameters})V");
    let view = class(
        "LOwn;",
        "Landroid/view/View;",
        &(constructor(parameters, "Landroid/view/View;", "") + &method("onDraw()V", USE)),
    );
    assert_eq!(found_in(&[main_class(&before_28(&make), ""), view]), OPEN);
}
