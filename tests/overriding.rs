//! Hidden methods that override methods of the SDK, in `explain` and in `scan`.

mod support;

use support::Sandbox;

const PLATFORM: [&str; 3] = [
    ".class public interface abstract Landroid/p/Closeable;\n.super Ljava/lang/Object;\n\
     .method public abstract close()V\n.end method",
    ".class public Landroid/p/Base;\n.super Ljava/lang/Object;\n\
     .method public native blocked close()V\n.end method\n.method public native open()V\n.end method",
    ".class public Landroid/p/Sub;\n.super Landroid/p/Base;\n.implements Landroid/p/Closeable;\n\
     .method public native blocked open()V\n.end method",
];

/// The verdict of the one finding in an app whose only method has `code`.
fn scanned(sandbox: &Sandbox, code: &str, release: u32) -> String {
    let method =
        format!(".method static m()V\n.locals 3\nconst/4 v2, 0\n{code}\nreturn-void\n.end method");
    sandbox.dex("app.dex", &[&format!(".class LMain;\n.super Ljava/lang/Object;\n{method}")]);
    let run =
        sandbox.run(&format!("scan app.dex --flags boot.dex --android {release} --format json"));
    let json = run.json();
    let [finding] = &json["findings"].as_array().unwrap()[..] else { panic!("{json}") };
    run.exits(i32::from(finding["verdict"] == "deny"));
    finding["verdict"].as_str().unwrap().to_owned()
}

#[test]
fn a_call_through_a_class_with_the_sdk_interface_works_from_android_12() {
    let sandbox = Sandbox::new();
    sandbox.dex("boot.dex", &PLATFORM);
    for (method, verdicts) in [
        ("Sub;->close", ["deny", "allow"]),
        ("Base;->close", ["deny", "deny"]),
        ("Sub;->open", ["deny", "deny"]),
    ] {
        let code = format!("invoke-virtual {{v2}}, Landroid/p/{method}()V");
        assert_eq!([11, 12].map(|release| scanned(&sandbox, &code, release)), verdicts, "{method}");
    }
}

#[test]
fn get_method_falls_back_on_the_sdk_method_and_get_declared_method_does_not() {
    let sandbox = Sandbox::new();
    sandbox.dex("boot.dex", &PLATFORM);
    for (lookup, verdict) in [("getMethod", "warn"), ("getDeclaredMethod", "deny")] {
        let code = format!(
            "const-class v0, Landroid/p/Sub;\nconst-string v1, \"open\"\n\
             invoke-virtual {{v0, v1, v2}}, Ljava/lang/Class;->{lookup}\
             (Ljava/lang/String;[Ljava/lang/Class;)Ljava/lang/reflect/Method;"
        );
        assert_eq!(scanned(&sandbox, &code, 11), verdict);
    }
    let explain =
        |query| sandbox.run(&format!("explain {query} --flags boot.dex")).success().stdout;
    assert!(explain("Sub#open").contains("getMethod logs the denial"));
    assert!(!explain("Base#close").contains("getMethod logs the denial"));
}
