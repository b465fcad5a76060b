//! The offsets of fields and the slots of methods in each runtime, as the drop-in lists them.

use crate::jar;
use crate::support::Sandbox;
use crate::support::optimised::{APP, CORE, assemble, oat, odex};

/// The lines of one class in a list, without its heading.
fn listed(file: Vec<u8>, command: &str, class: &str) -> Vec<String> {
    let sandbox = Sandbox::new();
    sandbox.write("core.jar", jar(CORE)).write("input", file);
    let text = sandbox.run(&format!("baksmali list {command} -b core.jar input")).success().stdout;
    let own = text.split("\n\n").find(|it| it.starts_with(&format!("Class {class} "))).unwrap();
    own.lines().skip(1).map(str::to_owned).collect()
}

/// Such as `8 flag 12 c`, from after the fields of `Object` on.
fn offsets(file: Vec<u8>) -> String {
    let row = |line: &String| {
        format!("{} {}", line.split(':').next().unwrap(), line.split(' ').nth(1).unwrap())
    };
    listed(file, "fieldoffsets", "Lp/Main;")[2..].iter().map(row).collect::<Vec<_>>().join(", ")
}

#[test]
fn each_runtime_orders_fields_in_its_own_way() {
    let dex = assemble(APP);
    assert_eq!(offsets(odex(&dex, &[])), "16 flag, 20 f, 24 c, 28 g, 32 b, 40 e, 44 a, 48 d");
    for (version, expected) in [
        (39, "8 flag, 12 c, 16 f, 20 a, 24 b, 32 d, 36 e, 40 g"),
        (45, "8 flag, 12 c, 16 f, 20 e, 24 b, 32 d, 36 g, 40 a"),
        (64, "8 flag, 9 g, 10 a, 12 c, 16 f, 24 b, 32 e, 36 d"),
        (79, "8 flag, 9 g, 10 d, 12 c, 16 f, 20 e, 24 b, 32 a"),
    ] {
        assert_eq!(offsets(oat(version, &[("/a.jar", &dex)])), expected, "{version}");
    }
}

#[test]
fn the_methods_of_interfaces_are_added_as_each_runtime_does() {
    let interface = |name, extends, methods: &[(&str, bool)]| {
        let method = |&(name, has_code): &(&str, bool)| match has_code {
            true => format!(".method public {name}()V\n.locals 0\nreturn-void\n.end method\n"),
            false => format!(".method public abstract {name}()V\n.end method\n"),
        };
        let methods: String = methods.iter().map(method).collect();
        format!(
            ".class public interface abstract L{name};\n.super Ljava/lang/Object;\n{extends}\n{methods}"
        )
    };
    let dex = assemble(
        &[
            interface("I", "", &[("a", true)]),
            interface(
                "J",
                ".implements LI;",
                &[("a", true), ("b", false), ("c", true), ("d", true)],
            ),
            interface("K", "", &[("c", true)]),
            ".class abstract LA;\n.super Ljava/lang/Object;\n.implements LI;\n".to_owned(),
            ".class abstract LB;\n.super LA;\n.implements LJ;\n.implements LK;\n".to_owned(),
        ]
        .concat(),
    );
    for (version, expected) in [(64, "Aa Bb Bc Bd"), (79, "Ja Jb Ja Jd Kc"), (88, "Ja Jd Kc Jb")] {
        let lines =
            listed(dex.clone(), &format!("vtables --override-oat-version {version}"), "LB;");
        let short =
            |line: &String| line.replace(|c: char| !c.is_alphabetic() || "LV".contains(c), "");
        assert_eq!(
            lines[2..].iter().map(short).collect::<Vec<_>>().join(" "),
            expected,
            "{version}"
        );
    }
}

#[test]
fn a_list_that_rests_on_a_missing_class_fails() {
    let sandbox = Sandbox::new();
    sandbox
        .write("core.jar", jar(&CORE.replace("Lq/Base;", "Lq/Other;")))
        .write("app.jar", jar(APP));
    for list in ["vtables", "fieldoffsets"] {
        let run = sandbox.run(&format!("baksmali list {list} -b core.jar app.jar")).exits(2);
        run.prints("Class Lp/Plain; ").says("Lp/Main;: the class path lacks Lq/Base;");
    }
    sandbox.run("baksmali list vtables -b none.jar app.jar").refused("cannot find `none.jar`");
}
