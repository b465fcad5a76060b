//! The scan follows loops to a fixed point, and says so where it cannot follow code at all.

mod scanning;
mod support;

use scanning::{add_platform, main_class, members, method, report, sandbox};
use serde_json::Value;

/// The findings and the count of unresolved look-ups for a loop after which the field named by `v1`
/// is looked up.
fn after_loop(before: &str, body: &str) -> (Vec<String>, Value) {
    let run = format!(
        "const-class v0, @Gadget | {before}
        :head | invoke-static {{}}, Lx/Outside;->isDone()Z | move-result v7 | if-nez v7, :end
        {body}
        goto :head
        :end | FIELD v0, v1"
    );
    let sandbox = sandbox(&[main_class(&run, "")]);
    add_platform(&sandbox);
    let report = report(&sandbox, "app.dex --platform platform.dex");
    (members(&report), report["summary"]["unresolved"].clone())
}

#[test]
fn a_name_that_takes_three_trips_to_arrive_is_found() {
    let (found, unresolved) = after_loop(
        r#"const-string v1, "mA" | move-object v2, v1 | move-object v3, v1"#,
        r#"move-object v1, v2 | move-object v2, v3 | const-string v3, "mB""#,
    );
    assert_eq!(found, ["Gadget.mA", "Gadget.mB"]);
    assert_eq!(unresolved, 0);
}

#[test]
fn a_loop_may_end_with_any_item_of_an_array() {
    let (found, unresolved) = after_loop(
        r#"const-string v1, "mA" | const-string v2, "mB" | const/4 v4, 0
        filled-new-array {v1, v2}, [@String | RESULT v3"#,
        "aget-object v1, v3, v4 | add-int/lit8 v4, v4, 1",
    );
    assert_eq!(found, ["Gadget.mA", "Gadget.mB"]);
    assert_eq!(unresolved, 0);
}

#[test]
fn a_name_that_never_stops_growing_is_also_unresolved() {
    let (found, unresolved) = after_loop(
        r#"const-string v1, "m" | const-string v2, "A""#,
        "invoke-virtual {v1, v2}, @String->concat(@String)@String | RESULT v1",
    );
    assert_eq!(found, ["Gadget.mA"]);
    assert_eq!(unresolved, 1);
}

#[test]
fn a_look_up_in_malformed_code_is_unresolved_and_spoils_no_other() {
    let look_up =
        |name| format!("const-class v0, @Gadget | const-string v1, \"{name}\" | FIELD v0, v1");
    // Each runs off its end.
    let broken: String = (0..30)
        .map(|number| method(&format!("static broken{number}()I"), &look_up("mB")))
        .collect();
    let report = report(&sandbox(&[main_class(&look_up("mA"), &broken)]), "app.dex");
    assert_eq!(members(&report), ["Gadget.mA"]);
    assert_eq!(report["summary"]["unresolved"], 30);
    assert_eq!(report["notes"].as_array().unwrap().last().unwrap()["code"], "limit-reached");
}
