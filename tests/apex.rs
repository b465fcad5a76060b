//! APEX files, and the boot class path of a system folder. `apex/make.sh` says what the images hold.

mod support;

use support::apex::{compressed, field, fragment, image, plain};
use support::zip::{self, stored};
use support::{Run, Sandbox, example, put_u32, vdex};

const ENTRIES: [&str; 4] = [
    "javalib/framework-module.jar/classes.dex",
    "javalib/framework-module.jar/classes2.dex",
    "javalib/service-module.jar/classes.dex",
    "app/App/App.apk/classes.dex",
];

/// Offsets of the superblock's fields in an ext4 image.
const EXT4_LOG_BLOCK_SIZE: usize = 1024 + 0x18;
const EXT4_INCOMPATIBLE_FEATURES: usize = 1024 + 0x60;

fn with_apex(file_system: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("x.apex", plain(&image(file_system)));
    sandbox
}

fn jar(classes: &[&str]) -> Vec<u8> {
    zip::write(&[stored("classes.dex", Sandbox::dex_of(classes))])
}

/// The classes of the table that `flags show` printed, each of which has the one field `f`.
fn classes(run: &Run) -> Vec<&str> {
    run.stdout.lines().filter_map(|line| line.strip_suffix(";->f:I,sdk")?.get(1..)).collect()
}

fn boot_class_path(sandbox: &Sandbox, folder: &str) -> Vec<String> {
    use dexveil::{Silent, container::Container};

    let containers = Container::open_platform(&[sandbox.path(folder)], &Silent).unwrap();
    let name = |it: &Container| it.path().file_name().unwrap().to_string_lossy().into_owned();
    containers.iter().map(name).collect()
}

#[test]
fn every_form_has_the_same_entries_whatever_its_name() {
    use dexveil::container::{Container, Entry, Kind};

    let app = zip::read(&std::fs::read(example("app.apk")).unwrap());
    let app = &app.iter().find(|entry| entry.name == "classes.dex").unwrap().contents;
    for apex in ["ext4", "erofs"].map(|it| plain(&image(it))) {
        for bytes in [compressed(&apex), apex] {
            let container = Container::from_bytes("x.bin", bytes).unwrap();
            assert_eq!(container.kind(), Kind::Apex);
            assert_eq!(container.entries().iter().map(Entry::name).collect::<Vec<_>>(), ENTRIES);
            let last = &container.entries()[3];
            assert_eq!(last.location(), "x.bin/app/App/App.apk/classes.dex");
            assert_eq!(last.load(&dexveil::Silent).unwrap().bytes(), app);
        }
    }
}

#[test]
fn the_reading_commands_take_an_apex_and_name_what_they_leave_out() {
    let sandbox = with_apex("erofs");
    let run = |line| {
        let run = sandbox.run(line).success();
        run.says("x.apex/etc/plugin.dex: left out").says("x.apex/javalib/link.jar: left out")
    };
    run("list classes x.apex").prints("module/Second");
    run("info x.apex").prints(ENTRIES[2]);
    run("dump x.apex").prints("Lmodule/Service;");
    run("flags show x.apex").prints("Lmodule/Api;->f:I,sdk");
    run("verify x.apex").says("0 problems in 4 DEX files");
    run("extract x.apex -o dex");
    assert_eq!(sandbox.files("dex").len(), 4);
    run("disassemble x.apex -o smali");
    assert!(sandbox.files("smali").iter().any(|file| file.ends_with("module/Service.smali")));
    sandbox.pipe("list classes -", sandbox.read("x.apex")).success().prints("module/Api");
}

#[test]
fn a_scan_takes_each_jar_and_apk_for_an_app() {
    let sandbox = with_apex("ext4");
    sandbox.write("flags.csv", std::fs::read(example("flags.csv")).unwrap());
    sandbox.write("App.apk", std::fs::read(example("app.apk")).unwrap());
    let scan = |input: &str| sandbox.run(&format!("scan {input} --flags flags.csv"));
    let (alone, selected, whole) =
        (scan("App.apk"), scan("x.apex/app/App/App.apk"), scan("x.apex"));
    assert!(alone.stdout.contains("ActivityThread"), "{alone:?}");
    assert_eq!(selected.stdout.replace("x.apex/app/App/", ""), alone.stdout);
    whole.exits(alone.code.unwrap()).prints("ActivityThread").prints("service-module.jar");
}

#[test]
fn a_path_selects_a_folder_a_file_or_an_entry() {
    let sandbox = with_apex("ext4");
    let show = |path: &str| sandbox.run(&format!("flags show x.apex/{path}"));
    for (path, expected) in [
        ("javalib", &["module/Api", "module/Second", "module/Service"][..]),
        ("javalib/framework-module.jar", &["module/Api", "module/Second"]),
        (ENTRIES[1], &["module/Second"]),
        ("etc/plugin.dex", &["module/Plugin"]),
    ] {
        assert_eq!(classes(&show(path).success()), expected);
    }
    show("javalib/other.jar").refused("no entry `javalib/other.jar`");
    show("javalib/link.jar").refused("symbolic link");
    show("apex_manifest.pb").refused("not a DEX file");
}

#[test]
fn commands_that_rewrite_refuse_an_apex_and_pass_over_one_in_a_folder() {
    let sandbox = with_apex("erofs");
    sandbox.write("flags.csv", "La;->f:I,blocked\n").write("a.smali", ".class La;\n.super Lb;");
    for line in [
        "hide x.apex --android 14 --flags flags.csv -o out",
        "unhide x.apex/javalib/service-module.jar -o out",
        "assemble a.smali --base x.apex -o out.jar",
    ] {
        sandbox.run(line).refused("an APEX can be read but not rewritten");
    }
    sandbox.write("in/x.apex", sandbox.read("x.apex")).write("in/a.jar", jar(&["a"]));
    sandbox.run("hide in --android 14 --flags flags.csv -o out").success().says("x.apex");
    assert_eq!(sandbox.files("out"), ["a.jar"]);
}

#[test]
fn an_apex_without_code_says_so() {
    let sandbox = with_apex("empty");
    sandbox.run("info x.apex").refused("this APEX has no jar or APK with DEX code");
    sandbox.write("in/x.apex", sandbox.read("x.apex")).write("in/a.jar", jar(&["a"]));
    sandbox.run("info in").success().says("this APEX has no jar").says("x.apex");
}

#[test]
fn damage_and_what_is_not_supported_are_named() {
    let edited = |file_system, edits: &[(usize, u32)]| {
        let mut image = image(file_system);
        edits.iter().for_each(|&(at, value)| put_u32(&mut image, at, value));
        plain(&image)
    };
    let mut flipped = plain(&image("ext4"));
    flipped[50_000] ^= 1;
    // The first tree of extents is that of the root folder.
    let tree = memchr::memmem::find(&image("ext4"), b"\x0a\xf3\x01\0\x04\0\0\0").unwrap();
    let (root_size, one_level, free_block) = (tree - 0x24, 0x0001_0004, 95);
    let node = free_block as usize * 1024;
    let cycle = [
        (tree + 4, 0x0002_0004),
        (tree + 16, free_block),
        (tree + 20, 0),
        (node, 0x0001_f30a),
        (node + 4, one_level),
        (node + 16, free_block),
    ];
    for (bytes, cause) in [
        (flipped, "CRC-32"),
        (plain(b"x"), "neither ext4 nor erofs"),
        (compressed(b"x"), "original_apex: the zip archive is truncated"),
        (compressed(&compressed(&plain(&image("ext4")))), "has no apex_payload.img"),
        (edited("empty", &[(1024, 0xf2f5_2010)]), "f2fs"),
        (edited("erofs", &[(1024 + 80, 3), (1024 + 84, 2)]), "compressed with LZMA"),
        (edited("erofs", &[(1024 + 80, 3), (1024 + 84, 8)]), "compressed with Zstandard"),
        (plain(&image("erofs")[..2000]), "erofs image is damaged"),
        (plain(&image("ext4")[..3000]), "ext4 image is damaged: it is cut short"),
        (edited("ext4", &[(EXT4_LOG_BLOCK_SIZE, 21)]), "larger than 64 KiB"),
        (edited("ext4", &[(EXT4_INCOMPATIBLE_FEATURES, 0x82c2)]), "`inline_data`"),
        (edited("ext4", &[(root_size, u32::MAX)]), "a folder of more bytes"),
        (edited("ext4", &cycle), "tree of extents is invalid"),
    ] {
        Sandbox::new().write("x.apex", bytes).run("info x.apex").refused(cause).says("x.apex");
    }
}

#[test]
fn a_folder_that_contains_itself_or_has_a_name_twice_is_refused() {
    let original = image("ext4");
    // In a folder's entry the inode comes first, and the name's length and type are before the name.
    let entry = |name: &[u8]| memchr::memmem::find(&original, name).unwrap() - 6;
    let (mut cycle, mut twice) = (original.clone(), original.clone());
    put_u32(&mut cycle, entry(b"\x03\x02App"), 2);
    twice[entry(b"\x03\x02etc") + 8..][..3].copy_from_slice(b"app");
    for (image, cause) in [(cycle, "/app/App is also at another path"), (twice, "one name twice")] {
        Sandbox::new().write("x.apex", plain(&image)).run("info x.apex").refused(cause);
    }
}

/// A system of Android 14 in `root/system`, with flattened modules and an APEX file.
fn system_with_fragments() -> Sandbox {
    let sandbox = Sandbox::new();
    let write = |name: &str, bytes| _ = sandbox.write(&format!("root/{name}"), bytes);
    let own = [
        fragment("/system/framework/framework.jar", 1, &[]),
        fragment("/system/framework/services.jar", 3, &[]),
        fragment("/system_ext/framework/maker.jar", 1, &field(3, b"34")),
        fragment("/system/framework/future.jar", 1, &field(3, b"35")),
        fragment("/system/framework/past.jar", 1, &field(4, b"33")),
    ];
    write("system/etc/classpaths/bootclasspath.pb", own.concat());
    write("system/build.prop", b"ro.build.version.sdk=34\nro.build.version.codename=REL\n".into());
    write("system/framework/framework.jar", jar(&["Framework"]));
    write("system/framework/services.jar", jar(&["Services"]));
    write("system/app/A/A.apk", jar(&["App"]));
    write("system_ext/framework/maker.jar", jar(&["Maker"]));
    write("system/apex/com.maker.android.module.capex", compressed(&plain(&image("erofs"))));
    for (folder, name, stem) in [("z", "com.android.art", "core"), ("y", "com.android.a", "first")]
    {
        flattened(&sandbox, &format!("root/system/apex/{folder}"), name, 1, stem);
    }
    sandbox
}

/// A module with one boot jar, whose class has the jar's name.
fn flattened(sandbox: &Sandbox, folder: &str, name: &str, version: u8, stem: &str) {
    let write = |name: &str, bytes| _ = sandbox.write(&format!("{folder}/{name}"), bytes);
    write("apex_manifest.pb", [field(1, name.as_bytes()), vec![0x10, version]].concat());
    let path = format!("/apex/{name}/javalib/{stem}.jar");
    write("etc/classpaths/bootclasspath.pb", fragment(&path, 1, &[]));
    write(&format!("javalib/{stem}.jar"), jar(&[stem]));
}

#[test]
fn fragments_give_the_boot_class_path_and_its_order() {
    let sandbox = system_with_fragments();
    let expected = ["core.jar", "framework.jar", "maker.jar", "first.jar", "framework-module.jar"];
    for folder in ["root", "root/system", "root/system/app/.."] {
        assert_eq!(boot_class_path(&sandbox, folder), expected);
    }
    let run = sandbox.run("flags show root").success();
    let expected = ["Framework", "Maker", "core", "first", "module/Api", "module/Second"];
    assert_eq!(classes(&run), expected);
    let run = run.says("left out 6 files not on the boot class path");
    run.says("services.jar").says("A.apk").says("module.capex/javalib/service-module.jar");
    // Other commands take all the code.
    sandbox.run("list classes root").success().prints("Services").prints("module/Service");
}

#[test]
fn the_platform_of_a_system_lacks_its_services() {
    let sandbox = system_with_fragments();
    let reader = |class: &str| {
        format!(
            ".class LReader;\n.super Ljava/lang/Object;\n.method static m(L{class};)V\n\
             .registers 2\niget v0, p0, L{class};->absent:I\nreturn-void\n.end method"
        )
    };
    for (class, is_known) in [("module/Api", true), ("module/Service", false), ("Services", false)]
    {
        sandbox.dex("a.dex", &[&reader(class)]);
        let run = sandbox.run("verify a.dex --platform root/system").success();
        assert_eq!(run.stderr.contains("absent"), is_known, "{run:?}");
    }
}

#[test]
fn the_highest_version_of_a_module_is_taken_and_the_other_is_named() {
    let sandbox = system_with_fragments();
    for (version, taken, other) in [(5, "framework-module.jar", "copy"), (6, "new.jar", "capex")] {
        flattened(&sandbox, "root/system_ext/apex/copy", "com.android.module", version, "new");
        assert_eq!(boot_class_path(&sandbox, "root").last().unwrap(), taken);
        let run = sandbox.run("flags show root").success();
        let (_, copies) = run.stderr.split_once("further copies of modules").unwrap();
        assert!(copies.lines().nth(1).unwrap().ends_with(other), "{run:?}");
    }
}

#[test]
fn each_missing_or_damaged_part_of_a_system_is_an_error() {
    let sandbox = system_with_fragments();
    std::fs::remove_file(sandbox.path("root/system/framework/framework.jar")).unwrap();
    std::fs::remove_dir_all(sandbox.path("root/system/apex/z")).unwrap();
    sandbox.write("root/system/apex/cut.apex", &plain(&image("ext4"))[..9000]);
    sandbox.write("root/system/apex/y/etc/classpaths/bootclasspath.pb", b"\x0a\x7f");
    let run = sandbox
        .run("flags show root")
        .refused("/system/framework/framework.jar is on the boot class path, but is missing")
        .says("the module com.android.art")
        .says("cut.apex: the zip archive is truncated")
        .says("bootclasspath.pb: the protobuf is cut short");
    assert_eq!(classes(&run), ["Maker", "module/Api", "module/Second"]);
}

#[test]
fn an_init_script_gives_the_boot_class_path_of_older_systems() {
    let sandbox = Sandbox::new();
    let stripped = zip::write(&[stored("META-INF/MANIFEST.MF", "")]);
    let compiled = |class| vdex::wrap("027", &[&Sandbox::dex_of(&[class])], &[]);
    let script = "on init\r\n    # export BOOTCLASSPATH /system/framework/services.jar\r\n    \
        export BOOTCLASSPATH /system/framework/core.jar:/apex/com.android.runtime/javalib/a.jar:\
        /system/framework/ext.jar\r\n    export DEX2OATBOOTCLASSPATH /system/framework/core.jar\r\n";
    sandbox
        .write("system/framework/core.jar", &stripped)
        .write("system/framework/boot.vdex", compiled("Core"))
        .write("system/framework/ext.jar", &stripped)
        .write("system/framework/arm64/boot-ext.vdex", compiled("Ext"))
        .write("system/framework/services.jar", jar(&["Services"]))
        .write(
            "system/apex/runtime.release/apex_manifest.json",
            r#"{"name":"com.android.runtime"}"#,
        )
        .write("system/apex/runtime.release/javalib/a.jar", jar(&["A"]))
        .write("system/build.prop", "");
    let run = sandbox.run("flags show system").success().says("nothing states");
    assert_eq!(classes(&run), ["A", "Core", "Ext", "Services"]);

    sandbox.write("init.environ.rc", script);
    assert_eq!(boot_class_path(&sandbox, "system"), ["boot.vdex", "a.jar", "boot-ext.vdex"]);
    assert_eq!(classes(&sandbox.run("flags show system").success()), ["A", "Core", "Ext"]);
}

#[test]
fn a_path_from_the_input_does_not_lead_out_of_the_system() {
    let sandbox = system_with_fragments();
    sandbox.write("root/secret.jar", jar(&["Secret"]));
    for path in
        ["/system/../secret.jar", "/../root/secret.jar", "/apex/com.android.a/../../../secret.jar"]
    {
        sandbox.write("root/system/etc/classpaths/bootclasspath.pb", fragment(path, 1, &[]));
        let run = sandbox.run("flags show root/system").refused("is missing");
        assert!(!run.stdout.contains("Secret"));
    }
}
