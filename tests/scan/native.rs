//! Which members a native library's strings are taken to spell.

use crate::scanning::{NOTHING, main_class, members, report, sandbox};
use crate::support::zip;

/// What an app with these `members` and a library of these words reaches, given these flags.
fn reached(flags: &str, class_members: &str, words: &str) -> Vec<String> {
    let sandbox = sandbox(&[main_class("", class_members)]);
    let library = format!("\x7fELF\0{}\0", words.replace(' ', "\0"));
    let dex = zip::stored("classes.dex", sandbox.read("app.dex"));
    sandbox.write("app.apk", zip::write(&[zip::stored("lib/x86/liba.so", library), dex]));
    members(&report(sandbox.write("flags.csv", flags), "app.apk"))
}

#[test]
fn the_strings_of_open_members_are_not_paired_crosswise() {
    let hidden = "Landroid/os/Order;-><init>(Ljava/lang/String;)V,blocked\n";
    let with_sdk = format!(
        "{hidden}Landroid/os/Order;->get()Landroid/os/Order;,sdk\n\
         Ljava/lang/RuntimeException;-><init>(Ljava/lang/String;)V,sdk"
    );
    let constructor = "android/os/Order <init> (Ljava/lang/String;)V";
    let (getter, exception) = ("get ()Landroid/os/Order;", "java/lang/RuntimeException");
    for flags in [hidden, &with_sdk] {
        assert_eq!(reached(flags, "", &format!("{constructor} {getter} {exception}")), NOTHING);
        // Nothing else accounts for the class, or for the constructor.
        for other in [getter, exception] {
            assert_eq!(
                reached(flags, "", &format!("{constructor} {other}")),
                ["Order.<init>(Ljava/lang/String;) possible"]
            );
        }
    }
}

#[test]
fn the_apps_own_members_account_for_strings_too() {
    let flags = "Landroid/os/Order;->mId:J,blocked\nLandroid/os/Order;->get()V,sdk";
    let words = "android/os/Order get ()V com/example/app/Main mId J";
    assert_eq!(reached(flags, ".field mId:J", words), NOTHING);
    assert_eq!(reached(flags, "", words), ["Order.mId possible"]);
}

#[test]
fn a_native_methods_parameters_give_classes() {
    let flags = "Landroid/os/Gadget;->value:I,blocked\nLjava/lang/String;->value:I,blocked";
    let method = ".method static native read_it([@Gadget@String)I\n.end method";
    let symbol = "Java_com_example_app_Main_read_1it";
    let registered = "com/example/app/Main read_it ([Landroid/os/Gadget;Ljava/lang/String;)I";
    for binding in [symbol, registered] {
        assert_eq!(
            reached(flags, method, &format!("{binding} value I")),
            ["Gadget.value possible"]
        );
        assert_eq!(reached(flags, method, &format!("{binding} bad\tvalue I")), NOTHING);
    }
    assert_eq!(reached(flags, method, "Java_com_example_app_Main_other value I"), NOTHING);
}
