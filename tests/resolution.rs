//! Which member a reference leads to, in `scan` and in `flags generate`.

mod scanning;
mod support;

use scanning::{NOTHING, class, found_in, main_class, members, report, sandbox};
use support::Sandbox;

#[test]
fn a_private_method_of_a_superclass_does_not_hide_an_interface() {
    let call = main_class("const/4 v0, 0 | invoke-virtual {v0}, LSub;->inherited()V", "");
    let scan = |access: &str| {
        let method = format!(".method {access} native inherited()V | .end method");
        let base = class("LBase;", "@Object", &method);
        found_in(&[base, class("LSub;", "LBase;", ".implements Landroid/os/Base;"), call.clone()])
    };
    assert_eq!(scan("private"), ["Base.inherited()"]);
    assert_eq!(scan("public"), NOTHING);
}

#[test]
fn a_static_method_of_an_interface_is_not_inherited() {
    let scan = |named: &str| {
        let call = main_class(&format!("invoke-static {{}}, {named}->inherited()V"), "");
        let sandbox = sandbox(&[class("LSub;", "@Object", ".implements Landroid/os/Base;"), call]);
        let base = ".class public interface abstract Landroid/os/Base;\n.super Ljava/lang/Object;\n\
                    .method public static inherited()V\n.locals 0\nreturn-void\n.end method";
        sandbox.dex("platform.dex", &[base]);
        members(&report(&sandbox, "app.dex --platform platform.dex"))
    };
    assert_eq!(scan("Landroid/os/Base;"), ["Base.inherited()"]);
    assert_eq!(scan("LSub;"), NOTHING);
}

#[test]
fn the_marks_of_android_9_are_not_taken_for_access_flags() {
    let sandbox = Sandbox::new();
    let class = ".class public LA;\n.super Ljava/lang/Object;\n\
                 .field private closed:I\n.field public open:I";
    sandbox.dex("boot.dex", &[class]);
    // This mark sets the bits of both `public` and `protected` on a private member.
    sandbox.write("flags.csv", "LA;->closed:I,unsupported\nLA;->open:I,unsupported\n");
    sandbox.run("hide boot.dex --flags flags.csv --android 9 -o stubs.dex").success();
    let generated = sandbox.run("flags generate boot.dex --stubs stubs.dex").success().stdout;
    assert_eq!(generated, "LA;->closed:I,blocked\nLA;->open:I,public-api,sdk\n");
}
