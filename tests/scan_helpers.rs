//! `dexveil scan`: classes and names that pass through other methods and through fields.

mod scanning;
mod support;

use scanning::{class, constructor, found, found_in, main_class, members, method, report, sandbox};

const FIND: &str = "find(@Class@String)V";
const BOTH: [&str; 2] = ["Gadget.mA", "Other.mB"];

/// Does `call` with `v0` and `v1` holding first one class and name, then another.
fn twice(call: &str) -> String {
    format!(
        ".line 1 | const-class v0, @Gadget | const-string v1, \"mA\"\n{call}
        .line 2 | const-class v0, @Other | const-string v1, \"mB\"\n{call}"
    )
}

#[test]
fn the_callers_of_a_helper_are_not_mixed_and_each_is_the_use() {
    let helper = method(&format!("static {FIND}"), ".line 9 | FIELD p0, p1");
    let sandbox = sandbox(&[
        class("Lorg/lib/Tool;", "@Object", &format!(".source \"Tool.kt\"\n{helper}")),
        main_class(&twice(&format!("invoke-static {{v0, v1}}, Lorg/lib/Tool;->{FIND}")), ""),
    ]);
    assert_eq!(members(&report(&sandbox, "app.dex")), BOTH);
    sandbox.run("scan app.dex --flags flags.csv").exits(1).prints(
        "at com.example.app.Main.run(Main.java:2)\n         through org.lib.Tool.find(Tool.kt:9)",
    );
}

#[test]
fn helpers_nest_to_any_depth_even_if_each_calls_the_next_twice() {
    const DEPTH: usize = 300;
    let level = |level: usize| {
        let call = format!("invoke-static {{p0, p1}}, @Main->h{}(@Class@String)V\n", level + 1);
        let body = if level == DEPTH { "FIELD p0, p1".to_owned() } else { call.repeat(2) };
        method(&format!("static h{level}(@Class@String)V"), &body)
    };
    let helpers: String = (0..=DEPTH).map(level).collect();
    assert_eq!(found(&twice("invoke-static {v0, v1}, @Main->h0(@Class@String)V"), &helpers), BOTH);
}

#[test]
fn a_helper_in_another_dex_file_and_behind_wide_arguments_is_followed() {
    let call = "invoke-static {v2, v3, v0, v1}, Lx/Child;->find(J@Class@String)V";
    let sandbox = sandbox(&[main_class(&twice(call), "")]);
    let helper =
        class("Lx/Tool;", "@Object", &method("static find(J@Class@String)V", "FIELD p2, p3"));
    sandbox.dex("more.dex", &[&helper, &class("Lx/Child;", "Lx/Tool;", "")]);
    assert_eq!(members(&report(&sandbox, "app.dex more.dex")), BOTH);
}

#[test]
fn results_of_one_helper_are_kept_apart() {
    let load = "const-string v0, \"android.os.\" | invoke-virtual {v0, p0}, @String->concat(@String)@String | RESULT v0
        FOR_NAME v0 | RESULT v0 | return-object v0";
    let call = |class, name| {
        format!(
            "const-string v0, \"{class}\" | invoke-static {{v0}}, @Main->load(@String)@Class | RESULT v0
            const-string v1, \"{name}\" | FIELD v0, v1\n"
        )
    };
    assert_eq!(
        found(
            &(call("Gadget", "mA") + &call("Other", "mB")),
            &method("static load(@String)@Class", load)
        ),
        BOTH
    );
}

#[test]
fn a_constant_argument_picks_the_branch() {
    let pick = "and-int/lit8 v0, p0, 2 | if-eqz v0, :b | const-string v0, \"mA\" | return-object v0
        :b | const-string v0, \"mB\" | return-object v0";
    let body = "const/4 v1, 2 | invoke-static {v1}, @Main->pick(I)@String | RESULT v1 | const-class v0, @Gadget | FIELD v0, v1";
    assert_eq!(found(body, &method("static pick(I)@String", pick)), ["Gadget.mA"]);
}

#[test]
fn recursion_ends() {
    let climb = "FIELD p0, p1 | invoke-virtual {p0}, @Class->getSuperclass()@Class | RESULT v0
        invoke-static {v0, p1}, @Main->find(@Class@String)V
        invoke-virtual {p1, p1}, @String->concat(@String)@String | RESULT v1
        invoke-static {p0, v1}, @Main->find(@Class@String)V";
    let body = "const-class v0, @Gadget | const-string v1, \"mBase\" | invoke-static {v0, v1}, @Main->find(@Class@String)V";
    assert_eq!(found(body, &method(&format!("static {FIND}"), climb)), ["Base.mBase"]);
}

#[test]
fn the_class_of_an_argument_comes_from_the_caller() {
    let helper = method("static peek(@Object@String)V", "CLASS_OF p0 | RESULT v0 | FIELD v0, p1");
    let body = "sget-object v0, Lx/Y;->z:@Other | const-string v1, \"mB\" | invoke-static {v0, v1}, @Main->peek(@Object@String)V";
    assert_eq!(found(body, &helper), ["Other.mB likely"]);
}

#[test]
fn static_fields_hold_their_initial_and_stored_values() {
    let fields = ".field static final NAME:@String = \"android.os.Gadget\" | .field static type:@Class | .field static name:@String\n";
    let initialiser = "sget-object v0, @Main->NAME:@String | FOR_NAME v0 | RESULT v0 | sput-object v0, @Main->type:@Class";
    let members = format!(
        "{fields}{}{}",
        method("static constructor <clinit>()V", initialiser),
        method("static set(@String)V", "sput-object p0, @Main->name:@String"),
    );
    let body = "const-string v0, \"mB\" | invoke-static {v0}, @Main->set(@String)V
        sget-object v0, @Main->type:@Class | sget-object v1, @Main->name:@String | FIELD v0, v1";
    assert_eq!(found(body, &members), ["Gadget.mB"]);
}

fn holder(more: &str) -> String {
    let stores = "iput-object p1, p0, Lx/Holder;->type:@Class | iput-object p2, p0, Lx/Holder;->name:@String";
    let reads = "iget-object v0, p0, Lx/Holder;->type:@Class | iget-object v1, p0, Lx/Holder;->name:@String | FIELD v0, v1";
    let members =
        [constructor("@Class@String", "@Object", stores), method("get()V", reads)].concat();
    class(
        "Lx/Holder;",
        "@Object",
        &format!(".field type:@Class | .field name:@String\n{members}{more}"),
    )
}

const NEW_HOLDER: &str =
    "new-instance v2, Lx/Holder; | invoke-direct {v2, v0, v1}, Lx/Holder;-><init>(@Class@String)V";

#[test]
fn the_fields_of_one_object_go_together() {
    let used_at_once = format!("{NEW_HOLDER} | invoke-virtual {{v2}}, Lx/Holder;->get()V");
    assert_eq!(found_in(&[holder(""), main_class(&twice(&used_at_once), "")]), BOTH);
    let given_away = format!("{NEW_HOLDER} | invoke-static {{v2}}, Lx/Y;->z(@Object)V");
    assert_eq!(found_in(&[holder(""), main_class(&twice(&given_away), "")]), BOTH);
}

#[test]
fn a_setter_changes_only_its_own_object() {
    let setter = method(
        "named(@String)Lx/Holder;",
        "iput-object p1, p0, Lx/Holder;->name:@String | return-object p0",
    );
    let call = "move-object v3, v1 | const-string v1, \"mGrey\"\n".to_owned()
        + NEW_HOLDER
        + " | invoke-virtual {v2, v3}, Lx/Holder;->named(@String)Lx/Holder; | RESULT v2 | invoke-virtual {v2}, Lx/Holder;->get()V";
    assert_eq!(found_in(&[holder(&setter), main_class(&twice(&call), "")]), BOTH);
}

#[test]
fn overrides_of_one_class_go_together() {
    let abstracts = ".method public abstract type()@Class | .end method | .method public abstract name()@String | .end method\n";
    let template = "invoke-virtual {p0}, Lx/Base;->type()@Class | RESULT v0
        invoke-virtual {p0}, Lx/Base;->name()@String | RESULT v1 | FIELD v0, v1";
    let child = |own, class_name: &str, name: &str| {
        let ty =
            method("type()@Class", &format!("const-class v0, {class_name} | return-object v0"));
        class(
            own,
            "Lx/Base;",
            &(ty + &method(
                "name()@String",
                &format!("const-string v0, \"{name}\" | return-object v0"),
            )),
        )
    };
    let base = class("Lx/Base;", "@Object", &(abstracts.to_owned() + &method("get()V", template)));
    assert_eq!(
        found_in(&[base, child("Lx/A;", "@Gadget", "mA"), child("Lx/B;", "@Other", "mB")]),
        BOTH
    );
}

#[test]
fn a_helper_behind_an_interface_is_followed() {
    let interface =
        ".class public abstract interface Lx/Finder;\n.super Ljava/lang/Object;".to_owned();
    let members = format!(".implements Lx/Finder;\n{}", method(FIND, "FIELD p1, p2"));
    let call = format!(
        "sget-object v2, Lx/Y;->z:Lx/Finder; | invoke-interface {{v2, v0, v1}}, Lx/Finder;->{FIND}"
    );
    assert_eq!(
        found_in(&[
            interface,
            class("Lx/Real;", "@Object", &members),
            main_class(&twice(&call), "")
        ]),
        BOTH
    );
}

#[test]
fn a_search_with_too_many_paths_is_unresolved_and_spares_the_rest() {
    let fork = |n| {
        format!(
            "const-string v2, \"a\" | if-eqz v7, :f{n} | const-string v2, \"b\" | :f{n}
            invoke-virtual {{v1, v2}}, @String->concat(@String)@String | RESULT v1\n"
        )
    };
    let forks: String = (0..30).map(fork).collect();
    let body = format!(
        "const-class v0, @Gadget | const-string v1, \"\"\n{forks}FIELD v0, v1 | const-string v1, \"mA\" | FIELD v0, v1"
    );
    let report = report(&sandbox(&[main_class(&body, "")]), "app.dex");
    assert_eq!(members(&report), ["Gadget.mA"]);
    assert_eq!(report["summary"]["unresolved"], 1);
}

#[test]
fn a_helper_is_followed_into_each_of_many_callers() {
    let call = |class: &str, name: &str| {
        format!(
            "const-string v0, \"{class}\" | invoke-static {{v0}}, @Main->load(@String)@Class | RESULT v0
            const-string v1, \"{name}\" | {NEW_HOLDER}\n"
        )
    };
    let load = method("static load(@String)@Class", "FOR_NAME p0 | RESULT v0 | return-object v0");
    let body: String = (0..1000).map(|number| call(&format!("a.B{number}"), "mA")).collect();
    assert_eq!(
        found_in(&[holder(""), main_class(&(body + &call("android.os.Other", "mB")), &load)]),
        ["Other.mB"]
    );
}

#[test]
fn a_method_that_is_too_large_to_analyse_is_noted() {
    let branches: String =
        (0..2000).map(|number| format!("if-eqz v0, :l{number} | :l{number}\n")).collect();
    let huge = format!(
        ".method static huge()V | .locals 60000\n{branches}FIELD v0, v1 | return-void | .end method"
    );
    let report = report(&sandbox(&[main_class("sget v0, @Gadget->mA:I", &huge)]), "app.dex");
    assert_eq!(members(&report), ["Gadget.mA"]);
    assert_eq!(report["notes"].as_array().unwrap().last().unwrap()["code"], "limit-reached");
    assert_eq!(report["summary"]["unresolved"], 1);
}

#[test]
fn a_class_that_is_handed_to_a_deserialiser_is_not_taken_to_be_constructed() {
    let construct = "iget-object v0, p0, Lx/Holder;->type:@Class
        invoke-virtual {v0}, @Class->getDeclaredConstructors()[Ljava/lang/reflect/Constructor;";
    let pass_on = |from, to| {
        method(
            &format!("static {from}(Lx/Holder;)V"),
            &format!("invoke-static {{p0}}, @Main->{to}(Lx/Holder;)V"),
        )
    };
    let members = [
        method("static make(Lx/Holder;)V", construct),
        pass_on("adapt", "make"),
        pass_on("parse", "adapt"),
    ];
    let found_by = |entry| {
        let body = format!(
            "const-class v0, @Gadget | {NEW_HOLDER} | invoke-static {{v2}}, @Main->{entry}(Lx/Holder;)V"
        );
        found_in(&[holder(""), main_class(&body, &members.concat())])
    };
    assert_eq!(found_by("make"), ["Gadget.<init>(I) possible"]);
    assert!(found_by("parse").is_empty());
}
