//! What the tests of `scan` share: a list, a platform, and a shorthand for small apps in smali.

// Each test file uses a different part.
#![allow(dead_code)]

use serde_json::Value;

use crate::support::Sandbox;

const FLAGS: &str = "\
Landroid/os/Base;->inherited()V,blocked
Landroid/os/Base;->mBase:I,blocked
Landroid/os/Base;->opened()V,blocked
Landroid/os/Gadget$Stub;->asInterface()Landroid/os/Other;,blocked
Landroid/os/Gadget;-><init>()V,sdk
Landroid/os/Gadget;-><init>(I)V,blocked
Landroid/os/Gadget;->both()V,blocked
Landroid/os/Gadget;->both:I,unsupported
Landroid/os/Gadget;->mA:I,blocked
Landroid/os/Gadget;->mB:I,blocked
Landroid/os/Gadget;->mGrey:I,unsupported
Landroid/os/Gadget;->mOld:I,max-target-p
Landroid/os/Gadget;->mOther:Landroid/os/Other;,unsupported
Landroid/os/Gadget;->opened()V,sdk
Landroid/os/Gadget;->start()V,sdk
Landroid/os/Gadget;->start(I)V,blocked
Landroid/os/Gadget;->start(Ljava/lang/String;J)V,blocked,test-api
Landroid/os/Other;->mA:I,blocked
Landroid/os/Other;->mB:I,blocked
Landroid/os/PowerManager;->mService:I,blocked
";

/// Stubs, which as usual lack the hidden members.
const PLATFORM: [&str; 2] = [
    ".class public Landroid/os/Base;\n.super Ljava/lang/Object;",
    ".class public Landroid/os/Gadget;\n.super Landroid/os/Base;\n.method public native opened()V\n.end method",
];

/// What stands for what in the smali of tests. A capital word is an instruction on its registers.
const SHORTHAND: [(&str, &str); 19] = [
    ("FOR_NAME", "invoke-static {#}, @Class->forName(@String)@Class"),
    ("CLASS_OF", "invoke-virtual {#}, @Object->getClass()@Class"),
    ("FIELD", "invoke-virtual {#}, @Class->getDeclaredField(@String)@Field"),
    ("PUBLIC_FIELD", "invoke-virtual {#}, @Class->getField(@String)@Field"),
    ("METHOD", "invoke-virtual {#}, @Class->getDeclaredMethod(@String[@Class)@Method"),
    ("PUBLIC_METHOD", "invoke-virtual {#}, @Class->getMethod(@String[@Class)@Method"),
    ("SDK", "sget #, Landroid/os/Build$VERSION;->SDK_INT:I"),
    ("RESULT", "move-result-object #"),
    ("@Class", "Ljava/lang/Class;"),
    ("@String", "Ljava/lang/String;"),
    ("@Builder", "Ljava/lang/StringBuilder;"),
    ("@Object", "Ljava/lang/Object;"),
    ("@Field", "Ljava/lang/reflect/Field;"),
    ("@Method", "Ljava/lang/reflect/Method;"),
    ("@Lookup", "Ljava/lang/invoke/MethodHandles$Lookup;"),
    ("@Type", "Ljava/lang/invoke/MethodType;"),
    ("@Gadget", "Landroid/os/Gadget;"),
    ("@Other", "Landroid/os/Other;"),
    ("@Main", "Lcom/example/app/Main;"),
];

/// Plain smali for shorthand, in which ` | ` also ends a line.
fn expand(text: &str) -> String {
    let lines = text.lines().flat_map(|line| line.split(" | ")).map(|line| {
        let (word, registers) = line.trim().split_once(' ').unwrap_or_default();
        let long = SHORTHAND.iter().find(|entry| entry.0 == word);
        long.map_or(line.to_owned(), |entry| entry.1.replace('#', registers)) + "\n"
    });
    let types = SHORTHAND.iter().filter(|entry| entry.0.starts_with('@'));
    types.fold(lines.collect(), |text, (short, long)| text.replace(short, long))
}

/// A public class. `name` and `parent` are descriptors.
pub(crate) fn class(name: &str, parent: &str, members: &str) -> String {
    expand(&format!(".class public {name}\n.super {parent}\n{members}"))
}

/// A method with eight local registers. One that returns nothing needs no `return-void`.
pub(crate) fn method(header: &str, body: &str) -> String {
    let end = if header.ends_with('V') { "return-void" } else { "" };
    format!(".method public {header}\n.locals 8\n{body}\n{end}\n.end method\n")
}

/// A constructor that calls that of `parent` first.
pub(crate) fn constructor(parameters: &str, parent: &str, body: &str) -> String {
    let body = format!("invoke-direct {{p0}}, {parent}-><init>()V\n{body}");
    method(&format!("constructor <init>({parameters})V"), &body)
}

/// The class `Main`, with `body` in a static method that has one `int` parameter, and other
/// members.
pub(crate) fn main_class(body: &str, members: &str) -> String {
    class(
        "@Main",
        "@Object",
        &format!(".source \"Main.java\"\n{members}\n{}", method("static run(I)V", body)),
    )
}

/// A sandbox with `flags.csv` and `app.dex`.
#[track_caller]
pub(crate) fn sandbox(classes: &[String]) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("flags.csv", FLAGS);
    sandbox.dex("app.dex", &classes.iter().map(String::as_str).collect::<Vec<_>>());
    sandbox
}

pub(crate) fn add_platform(sandbox: &Sandbox) {
    sandbox.dex("platform.dex", &PLATFORM);
}

/// The JSON report of a scan with these arguments.
#[track_caller]
pub(crate) fn report(sandbox: &Sandbox, arguments: &str) -> Value {
    sandbox
        .run(&format!("scan --flags flags.csv --format json --fail-on never {arguments}"))
        .success()
        .json()
}

/// Each finding as `Gadget.mA` or `Gadget.start(I)`, sorted, and marked where it is not plain.
pub(crate) fn members(report: &Value) -> Vec<String> {
    let describe = |finding: &Value| {
        let signature = finding["signature"].as_str().unwrap().trim_start_matches("Landroid/os/");
        let mut text = signature
            .split_inclusive(')')
            .next()
            .unwrap()
            .split(':')
            .next()
            .unwrap()
            .replace(";->", ".");
        for mark in ["guarded", "caught"].into_iter().filter(|mark| finding[mark] == true) {
            text = format!("{text} {mark}");
        }
        match finding["confidence"].as_str().unwrap() {
            "certain" => text,
            confidence => format!("{text} {confidence}"),
        }
    };
    let mut members: Vec<_> = report["findings"].as_array().unwrap().iter().map(describe).collect();
    members.sort();
    members
}

/// The [`members`] that an app of these classes uses, scanned with the platform.
#[track_caller]
pub(crate) fn found_in(classes: &[String]) -> Vec<String> {
    let sandbox = sandbox(classes);
    add_platform(&sandbox);
    members(&report(&sandbox, "app.dex --platform platform.dex"))
}

/// The [`members`] that the [`main_class`] uses.
#[track_caller]
pub(crate) fn found(body: &str, members: &str) -> Vec<String> {
    found_in(&[main_class(body, members)])
}

pub(crate) const NOTHING: [&str; 0] = [];
