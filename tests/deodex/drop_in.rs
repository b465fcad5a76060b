//! The commands of the baksmali drop-in that take a class path.

use crate::support::Sandbox;
use crate::support::optimised::{APP, BY_ART, CORE, assemble, oat, quicken, vdex_of_android_8};
use crate::{art_app, dalvik_system, jar};

#[test]
fn deodex_names_each_member_through_its_declaring_class() {
    let sandbox = dalvik_system();
    for command in [
        "x -d system -a 18",
        "deodex -b core.jar -d system/framework",
        "-x -d system/framework",
        "x -b= -c core.jar -d system/framework",
    ] {
        sandbox.run(&format!("baksmali {command} -o out system/app/App.odex")).success();
        let text = sandbox.read_text("out/p/Main.smali");
        for line in [
            "iput-boolean v0, p0, Lq/Base;->flag:Z",
            "invoke-virtual {p1}, Ljava/lang/Object;->clone()Ljava/lang/Object;",
            "invoke-virtual {v0}, Lp/Main;->run()Ljava/lang/String;",
            "invoke-virtual/range {v0 .. v0}, Ljava/lang/String;->length()I",
            "sget-boolean v0, Lp/Main;->shared:Z",
        ] {
            assert!(text.contains(&format!("\n    {line}\n")), "{command}: {line}: {text}");
        }
        std::fs::remove_dir_all(sandbox.path("out")).unwrap();
    }
    let listed = sandbox.run("baksmali list deps system/app/App.odex").success().stdout;
    assert_eq!(listed, "/system/framework/core.odex\n");
}

#[test]
fn what_cannot_be_resolved_stays_quick_and_fails_the_run() {
    let sandbox = Sandbox::new();
    sandbox
        .write("App.odex", art_app(88, APP))
        .write("core.jar", jar(&CORE.replace("length", "size")));
    sandbox.run("baksmali x -b core.jar App.odex").exits(2).says("cannot resolve 1 of");
    let text = sandbox.read_text("out/p/Main.smali");
    assert!(
        text.contains("never names\n    invoke-virtual-quick/range {v0 .. v0}, vtable@2\n"),
        "{text}"
    );
    sandbox.run("smali a out").exits(2).says("invoke-virtual-quick/range");
    sandbox.run("baksmali x App.odex").refused("/system/framework/boot.oat");
}

#[test]
fn a_device_may_have_its_own_inline_methods() {
    let sandbox = dalvik_system();
    let run = || sandbox.run("baksmali x -d system --inline-table table system/app/App.odex");
    sandbox.write("table", "La;->b()V\r\n\r\n".repeat(6) + "Ljava/lang/String;->length()I");
    run().success();
    sandbox.write("table", "La;->b()V\n".repeat(7));
    run().exits(2).says("inline method 6 would be La;->b()V");
    sandbox.write("table", "La;->b()V\nlength");
    run().refused("expected a method").says("table:2");
}

#[test]
fn disassembling_without_deodexing_shows_the_stored_instructions() {
    let sandbox = Sandbox::new();
    sandbox.write("a.oat", oat(124, &[("/a.jar", &[])]));
    sandbox.write("a.vdex", vdex_of_android_8("006", &[quicken(&assemble(APP), &BY_ART)]));
    for (command, expected) in [
        ("d", "    #disallowed odex opcode\n    #iget-wide-quick v0, v0, field@0x18\n    nop\n"),
        ("d --allow-odex-opcodes", "\n\n    iget-wide-quick v0, v0, field@0x18\n\n"),
        ("x", "\n\n    iget-wide v0, v0, Lp/Main;->b:J\n\n"),
    ] {
        sandbox.run(&format!("baksmali {command} a.oat")).success();
        assert!(sandbox.read_text("out/p/Main.smali").contains(expected), "{command}");
    }
    sandbox.run("baksmali d -r ALL -b a.vdex a.oat").refused("baksmali deodex");
}

/// The conformance suite checks that the expected text is baksmali's.
#[test]
fn register_info_and_normalised_calls_are_as_expected() {
    let sandbox = Sandbox::new();
    sandbox.write("core.jar", jar(CORE)).write("a.jar", jar(include_str!("Registers.smali")));
    sandbox.run("baksmali d -r args,DEST -r FULLMERGE --norm -b core.jar a.jar").success();
    assert_eq!(sandbox.read_text("out/Registers.smali"), include_str!("Registers.expected"));
    sandbox.run("baksmali d -r SOME a.jar").exits(2).says("FULLMERGE");
}
