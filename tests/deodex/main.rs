//! Odex and oat files, and the vdex files of Android 8.

mod drop_in;
mod layouts;
#[path = "../support/mod.rs"]
mod support;

use support::optimised::{
    APP, BY_ART, BY_DALVIK, CORE, Rewrite, assemble, oat, odex, quicken, vdex_of_android_8,
};
use support::zip::{self, stored};
use support::{Sandbox, put_u32};

const APP_PATH: &str = "/system/app/App.apk";

fn jar(classes: &str) -> Vec<u8> {
    zip::write(&[stored("classes.dex", assemble(classes))])
}

fn dalvik_app(app: &str, rewrites: &[Rewrite]) -> Vec<u8> {
    let constructor = [("invoke-direct", "Object;-><init>()V", 0xf0, None)];
    let (dex, _) = quicken(&assemble(app), &[rewrites, &constructor].concat());
    odex(&dex, &["/system/framework/core.odex"])
}

fn art_app(version: u32, app: &str) -> Vec<u8> {
    oat(version, &[(APP_PATH, &quicken(&assemble(app), &BY_ART).0)])
}

/// A system of Android 4.4, whose other core library is ART's and comes first by name.
fn dalvik_system() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("system/app/App.odex", dalvik_app(APP, &BY_DALVIK));
    sandbox.write("system/framework/core.odex", odex(&assemble(CORE), &[]));
    sandbox.write("system/framework/core.jar", zip::write(&[stored("META-INF/MANIFEST.MF", "")]));
    sandbox.write(
        "system/framework/core-libart.jar",
        jar(&CORE.replace(".field public flag", ".field x:J\n.field flag")),
    );
    sandbox
}

#[test]
fn dalvik_code_comes_back_byte_for_byte() {
    let sandbox = dalvik_system();
    for platform in [
        "",
        "--platform system",
        "--platform system/framework",
        "--platform system/framework/core.odex",
    ] {
        let run =
            sandbox.run(&format!("extract system/app/App.odex -o out --format json {platform}"));
        assert_eq!(run.success().json()["files"][0]["was_optimised"], true);
        assert!(sandbox.read("out/classes.dex") == assemble(APP), "{platform}");
    }
}

#[test]
fn art_code_comes_back_byte_for_byte() {
    for version in [64, 79, 88] {
        let sandbox = Sandbox::new();
        let boot = oat(version, &[("/system/framework/core-libart.jar", &assemble(CORE))]);
        sandbox.write("system/framework/arm/boot.oat", boot);
        sandbox.write("system/app/App/oat/arm/App.odex", art_app(version, APP));
        sandbox
            .run("extract system/app/App/oat/arm/App.odex -o out")
            .success()
            .says("(1 deodexed)");
        assert!(sandbox.read("out/classes.dex") == assemble(APP), "{version}");
    }
}

#[test]
fn a_boot_image_is_its_own_class_path_and_names_its_jars() {
    let (sandbox, core, app) = (Sandbox::new(), assemble(CORE), quicken(&assemble(APP), &BY_ART).0);
    let other = Sandbox::dex_of(&["Other"]);
    let files = [("/a/core.jar", &core[..]), ("/a/b.jar", &other), ("/a/b.jar:classes2.dex", &app)];
    sandbox.write("image", oat(64, &files));
    sandbox.run("extract image -o out").success();
    assert_eq!(
        sandbox.files("out"),
        ["b.jar/classes.dex", "b.jar/classes2.dex", "core.jar/classes.dex"]
    );
    assert!(sandbox.read("out/b.jar/classes2.dex") == assemble(APP));

    sandbox.run("baksmali x -b image image/b.jar:classes2.dex -o text").success();
    assert!(sandbox.read_text("text/p/Main.smali").contains("iget-wide v0, v0, Lp/Main;->b:J"));
}

#[test]
fn another_copy_of_the_input_on_the_platform_does_not_count() {
    let sandbox = Sandbox::new();
    sandbox.write("f/core-libart.jar", jar(CORE)).write("App.odex", art_app(88, APP));
    sandbox.write("f/app.jar", jar(&APP.replace(".field a:B", ".field a:Lp/Main;")));
    sandbox.run("extract App.odex --platform f -o out").success();
    assert!(sandbox.read("out/classes.dex") == assemble(APP));
}

#[test]
fn a_jar_that_is_not_on_the_boot_class_path_hides_no_class() {
    let sandbox = Sandbox::new();
    let (core, base) = CORE.split_at(CORE.find(".class public Lq/Base;").unwrap());
    let rival = ".class Lp/Main;\n.super Ljava/lang/Object;\n.field x:J\n";
    sandbox.write("App.odex", art_app(88, APP)).write("system/framework/core-oj.jar", jar(core));
    sandbox.write("system/framework/a-library.jar", jar(&[base, rival].concat()));
    sandbox.write("system/framework/broken.jar", &jar(core)[..99]);
    let extract = || sandbox.run("extract App.odex --platform system -o out");
    extract().success();
    assert!(sandbox.read("out/classes.dex") == assemble(APP));

    let script =
        "export BOOTCLASSPATH /system/framework/core-oj.jar:/system/framework/a-library.jar";
    sandbox.write("boot/ramdisk/init.environ.rc", script);
    extract().refused("cannot resolve");
}

#[test]
fn a_fresh_checksum_does_not_hide_damage() {
    let sandbox = dalvik_system();
    let damaged = |mut file: Vec<u8>| {
        let name = file.windows(7).position(|it| it == b"hidden\0").unwrap();
        file[name] = b'z';
        sandbox
            .write("App.odex", file)
            .run("extract App.odex --platform system/framework/core.odex -o out")
    };
    damaged(dalvik_app(APP, &BY_DALVIK[..1])).refused("damaged, as its checksum is wrong");
    damaged(oat(64, &[(APP_PATH, &assemble(APP))])).refused("the optimised code is damaged: ");

    let mut stale = assemble(APP);
    stale[8] ^= 1;
    sandbox.write("App.odex", oat(64, &[(APP_PATH, &stale)]));
    sandbox.run("extract App.odex -o out").success().says("although nothing is quickened");
    sandbox.run("info App.odex").success().prints("optimised by a device");
}

#[test]
fn a_damaged_file_in_a_folder_fails_the_run() {
    let art = art_app(88, APP);
    for (name, bytes) in [
        ("a.oat", &art[..art.len() / 2]),
        ("a.odex", b"dey\n036"),
        ("a.odex", b""),
        ("a.apex", b""),
    ] {
        let sandbox = Sandbox::new();
        sandbox.write("f/good.dex", assemble(CORE)).write(&format!("f/{name}"), bytes);
        sandbox.run("list classes f").refused(name).prints("Base");
    }
}

#[test]
fn a_class_path_that_does_not_fit_is_found_out() {
    let sandbox = Sandbox::new();
    sandbox.write("App.odex", art_app(88, APP));
    let length = ".method public native length";
    for (core, evidence) in [
        (
            CORE.replace(
                length,
                &format!(".method public native indexOf()I\n.end method\n{length}"),
            ),
            "slot 2 would be Ljava/lang/String;->indexOf()I, which the file never names",
        ),
        (
            CORE.replace(length, ".method private native length"),
            "Ljava/lang/String; has no method in slot 2",
        ),
        (CORE.replace("flag:Z", "other:Z"), "offset 8 would be Lq/Base;->other:Z"),
        (CORE.replace("Lq/Base;", "Lq/Other;"), "the class path lacks Lq/Base;"),
    ] {
        sandbox.write("core.jar", jar(&core));
        let run =
            sandbox.run("extract App.odex --platform core.jar -o out").refused("cannot resolve");
        run.says(evidence).says("in Lp/Main;->work(Lp/Main;[I)I");
        assert!(!sandbox.exists("out/classes.dex"));
    }
}

#[test]
fn without_a_class_path_the_quick_instructions_are_shown_and_nothing_passes_for_standard() {
    let sandbox = Sandbox::new();
    sandbox
        .write("a/b/c/d/e/App.odex", dalvik_app(APP, &BY_DALVIK))
        .write("flags.csv", "La;->b:I,blocked");
    let run = |command: &str| sandbox.run(&format!("{command} a/b/c/d/e/App.odex"));
    run("extract -o out")
        .refused("no class path was found")
        .says("it lacks /system/framework/core.odex");
    run("list classes").success().prints("Main");
    for command in ["verify", "scan --flags flags.csv", "disassemble --types -o -"] {
        run(command).refused("optimised").says("extract");
    }
    run("hide --flags flags.csv --android 12 -o out.dex").refused("not rewritten");

    let text = run("disassemble -o -").success().says("cannot be assembled").stdout;
    for line in [
        "iget-object-quick v0, p0, field@0x14",
        "invoke-super-quick {p0}, vtable@3",
        "execute-inline/range {v0 .. v0}, inline@6",
        "sget-volatile v0, Lp/Main;->shared:Z",
        "invoke-object-init/range {p0 .. p0}, Ljava/lang/Object;-><init>()V",
    ] {
        assert!(text.contains(&format!("\n    {line}\n")), "{line}: {text}");
    }
    sandbox.write("core.jar", jar(CORE));
    run("disassemble -o - --platform core.jar")
        .success()
        .prints("    iget-wide v0, v0, Lp/Main;->b:J\n");
}

#[test]
fn an_instruction_on_null_becomes_a_throw() {
    let sandbox = dalvik_system();
    let app = APP
        .replace("    move-result-object v1\n", "    move-result-object v1\n    const/4 v0, 0\n");
    sandbox.write("system/app/App.odex", dalvik_app(&app, &BY_DALVIK));
    sandbox
        .run("extract system/app/App.odex -o out")
        .success()
        .says("a `throw` replaces 6 instructions");
    sandbox
        .run("disassemble out/classes.dex -o -")
        .success()
        .prints("const/4 v0, 0x0\n\n    throw v0\n\n    nop\n");
    sandbox.run("verify out/classes.dex").success();
}

#[test]
fn only_art_narrows_a_type_by_its_test() {
    let method = ".method static cast(Ljava/lang/Object;)V\n.locals 1\ninstance-of v0, p0, Lp/Main;\n\
                  if-eqz v0, :end\ninvoke-virtual {p0}, Lp/Main;->hidden()V\n:end\nreturn-void\n.end method\n";
    let (sandbox, app) = (dalvik_system(), APP.to_owned() + method);
    sandbox.write("art.odex", art_app(64, &app)).write("dalvik.odex", dalvik_app(&app, &BY_DALVIK));
    sandbox.run("extract art.odex --platform system/framework/core.odex -o out").success();
    assert!(sandbox.read("out/classes.dex") == assemble(&app));
    sandbox
        .run("extract dalvik.odex --platform system -o out")
        .refused("Ljava/lang/Object; has no method in slot 2");
}

#[test]
fn an_oat_file_with_nothing_quickened_is_standard() {
    let sandbox = Sandbox::new();
    for version in [39, 45, 64, 88] {
        sandbox.write("App.odex", oat(version, &[(APP_PATH, &assemble(APP))]));
        sandbox.run("verify App.odex").success();
        sandbox.run("extract App.odex -o out").success();
        assert!(sandbox.read("out/classes.dex") == assemble(APP), "{version}");
    }
}

#[test]
fn the_vdex_of_android_8_is_restored_exactly_and_is_found_from_its_oat_file() {
    let (sandbox, originals) = (Sandbox::new(), [assemble(CORE), assemble(APP)]);
    let files = originals.each_ref().map(|dex| quicken(dex, &BY_ART));
    sandbox.write("f/arm/boot.oat", oat(124, &[("/a.jar", &[]), ("/a.jar:classes2.dex", &[])]));
    sandbox
        .run("list dex f/arm/boot.oat")
        .refused("in another file")
        .says("vdex file of the same name");
    for version in ["006", "010"] {
        sandbox.write("f/boot.vdex", vdex_of_android_8(version, &files));
        for input in ["f/boot.vdex", "f/arm/boot.oat", "f"] {
            let run = sandbox.run(&format!("extract {input} -o out")).success();
            assert!(!run.stderr.contains("checksum"), "{}", run.stderr);
            assert!(
                ["out/classes.dex", "out/classes2.dex"].map(|it| sandbox.read(it)) == originals
            );
        }
    }
}

#[test]
fn an_oat_file_does_not_take_the_vdex_of_another() {
    let (sandbox, mut vdex) =
        (Sandbox::new(), vdex_of_android_8("010", &[quicken(&assemble(APP), &BY_ART)]));
    put_u32(&mut vdex, 24, 7);
    sandbox.write("a.oat", oat(124, &[("/a.jar", &[])])).write("a.vdex", vdex);
    sandbox.run("list classes a.oat").refused("a.vdex was not made with this oat file");
}

#[test]
fn a_vdex_whose_classes_were_reordered_is_rebuilt() {
    let (sandbox, mut dex) = (Sandbox::new(), assemble(CORE));
    let classes = support::u32_at(&dex, 0x64) as usize;
    dex[classes..classes + 64].rotate_left(32);
    sandbox.write("a.vdex", vdex_of_android_8("010", &[quicken(&dex, &BY_ART)]));
    sandbox.run("extract a.vdex -o out").success().says("the file is rebuilt");
    sandbox.run("verify out/classes.dex").success();
    assert_eq!(sandbox.run("list classes out/classes.dex").stdout.lines().count(), 3);
}

#[test]
fn damage_is_named() {
    let (sandbox, dalvik, art) = (Sandbox::new(), dalvik_app(APP, &BY_DALVIK), art_app(88, APP));
    let with = |file: &[u8], at, value| {
        let mut file = file.to_vec();
        put_u32(&mut file, at, value);
        file
    };
    let (count, oat_data) = (support::u32_at(&dalvik, 16) as usize + 12, 256);
    for (bytes, cause) in [
        (dalvik[..20].to_vec(), "ends within its header"),
        (dalvik[..400].to_vec(), "the DEX file in the odex file is out of range"),
        (with(&dalvik, 4, u32::from_le_bytes(*b"037\0")), "odex version `037`"),
        (with(&dalvik, count, u32::MAX), "list of dependencies is cut short"),
        (art[..art.len() / 2].to_vec(), "ELF structure is damaged or cut short"),
        (with(&art, oat_data + 4, u32::from_le_bytes(*b"007\0")), "oat version `007`"),
        (with(&art, oat_data + 20, u32::MAX), "list of DEX files is damaged"),
        (with(&art, oat_data + 68, u32::MAX), "store is out of range"),
    ] {
        sandbox.write("file", bytes).run("list classes file").refused(cause);
    }
}
