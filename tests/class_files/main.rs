//! JARs and AARs of class files. `java/` has the sources of the two jars, and the script that has
//! javac make them.

mod bytecode;
#[path = "../support/mod.rs"]
mod support;
mod writer;

use std::collections::BTreeSet;
use std::fs;

use dexveil::container::Container;
use dexveil::{Result, Silent};
use serde_json::Value;
use support::zip::{self, deflated, stored};
use support::{Run, Sandbox, example};

const LIBRARY: &[u8] = include_bytes!("java/library.jar");
const SDK: &[u8] = include_bytes!("java/sdk.jar");
const USES: &str = "com/example/library/Uses.class";

fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("library.jar", LIBRARY).write("android.jar", SDK);
    for name in ["flags.csv", "app.apk", "platform.jar", "sdk.jar"] {
        sandbox.write(name, fs::read(example(name)).unwrap());
    }
    sandbox
}

fn class_file(jar: &[u8], name: &str) -> Vec<u8> {
    zip::read(jar).into_iter().find(|entry| entry.name == name).unwrap().contents
}

/// The DEX form of a class file or a jar.
fn translate(bytes: &[u8]) -> Result<Vec<u8>> {
    let sandbox = Sandbox::new();
    let path = sandbox.write("input", bytes).path("input");
    let containers = Container::open_all_with_class_files(&[path], &Silent)?;
    Ok(containers[0].entries()[0].load(&Silent)?.bytes().to_vec())
}

fn smali(bytes: &[u8]) -> String {
    let dex = [Container::from_bytes("a.dex", translate(bytes).unwrap()).unwrap()];
    let mut text = Vec::new();
    dexveil::smali::disassemble_to(&dex, &Default::default(), &mut text, &Silent).unwrap();
    String::from_utf8(text).unwrap()
}

const SCAN: &str = "scan --flags flags.csv --fail-on never --format json";

/// Each use in a report, with the name of its member.
fn uses(report: &Value) -> Vec<(&str, &Value)> {
    let mut all = Vec::new();
    for finding in report["findings"].as_array().unwrap() {
        let signature = finding["signature"].as_str().unwrap();
        let name = signature.split(['>', '(', ':']).nth(1).unwrap();
        all.extend(finding["uses"].as_array().unwrap().iter().map(|it| (name, it)));
    }
    all
}

fn has_note(report: &Value, code: &str) -> bool {
    report["notes"].as_array().unwrap().iter().any(|note| note["code"] == code)
}

#[test]
fn each_use_in_compiled_java_is_found_on_its_line() {
    let lines = include_str!("java/library/Uses.java").lines().zip(1..);
    let expected: BTreeSet<_> =
        lines.filter_map(|(text, line)| Some((text.split_once("// finds ")?.1, line))).collect();
    assert_eq!(expected.len(), 9);

    let report =
        sandbox().run(&format!("{SCAN} library.jar --platform android.jar")).success().json();
    let uses = uses(&report);
    let found = uses.iter().map(|(name, it)| (*name, it["line"].as_u64().unwrap()));
    assert_eq!(found.collect::<BTreeSet<_>>(), expected);
    for (name, it) in uses {
        assert_eq!((&it["source_file"], &it["file"]), (&"Uses.java".into(), &"library.jar".into()));
        assert_eq!(it["caught"], name == "currentPackageName", "{name}");
    }
    assert!(!has_note(&report, "damaged-code"));
}

#[test]
fn the_translation_passes_the_verifier() {
    let sandbox = Sandbox::new();
    let run = sandbox.write("a.dex", translate(LIBRARY).unwrap()).run("verify a.dex").success();
    let text = run.stdout + &run.stderr;
    assert!(text.contains("0 problems"), "{text}");
    // Lambdas and nestmates call private methods without accessors.
    let mut warnings = text.lines().filter(|line| line.starts_with("warning"));
    assert!(warnings.all(|line| line.ends_with("is private")), "{text}");
}

#[test]
fn the_idioms_of_java_have_their_dex_forms() {
    let text = smali(LIBRARY);
    for expected in [
        "YES:Z = true",
        "LETTER:C = 'x'",
        "LARGE:J = 0x10000000000L",
        r#"ODD:Ljava/lang/String; = "\u0000 \ud800 \ud83d\ude00""#,
        "declared-synchronized locks(",
        "aget-boolean",
        "aput-byte",
        "Ljava/lang/reflect/Array;->newInstance(Ljava/lang/Class;[I)",
        "VarHandle;->compareAndSet([Ljava/lang/Object;)Z, (Lcom/example/library/Language;JJ)Z",
        "MethodHandle;->invokeExact([Ljava/lang/Object;)Ljava/lang/Object;, (J)I",
        "invoke-direct/range {v6 .. v6}, Lcom/example/library/Language$Named;->secret()",
        "Ljava/lang/runtime/SwitchBootstraps;->typeSwitch(",
        "Ljava/lang/runtime/ObjectMethods;->bootstrap(",
        "StringBuilder;->append(J)",
        ".implements Lcom/example/library/Language$Marker;\n.implements Ljava/io/Serializable;",
        "Ljava/lang/Integer;->intValue()I",
    ] {
        assert!(text.contains(expected), "no {expected} in {text}");
    }
    assert!(!text.contains("LambdaMetafactory;->") && !text.contains("StringConcatFactory;->"));
}

#[test]
fn a_listing_has_the_jars_own_classes() {
    let names = zip::read(LIBRARY).into_iter().map(|entry| entry.name);
    let expected = names.filter_map(|name| Some(format!("L{};", name.strip_suffix(".class")?)));
    let sandbox = sandbox();
    let listed = sandbox.run("list classes library.jar").success().stdout;
    assert_eq!(BTreeSet::from_iter(listed.lines().map(str::to_owned)), expected.collect());
    sandbox
        .run("list methods library.jar")
        .success()
        .prints("Landroid/app/Activity;->getUserId()I");
    sandbox.pipe("list classes -", class_file(LIBRARY, USES)).success().prints("library/Uses;");
    sandbox.pipe(&format!("{SCAN} -"), LIBRARY).success().prints("->mH:");
}

#[test]
fn an_aar_is_its_classes_and_its_libs() {
    let sandbox = sandbox();
    let aar = zip::write(&[
        deflated("libs/inner.jar", LIBRARY),
        deflated("classes.jar", zip::write(&[])),
        stored("lint.jar", SDK),
        stored("assets/plugin.jar", SDK),
    ]);
    let run = sandbox.write("libs/a.aar", aar).run("list dex libs/a.aar").success();
    assert_eq!(run.stdout, "classes.jar\nlibs/inner.jar\n");
    assert!(!run.says("a.aar/assets/plugin.jar: left out").stderr.contains("lint.jar"));
    for input in ["libs/a.aar", "libs"] {
        let report = sandbox.run(&format!("{SCAN} {input}")).success().json();
        let file = uses(&report)[0].1["file"].as_str().unwrap();
        assert!(file.ends_with("a.aar/libs/inner.jar"), "{file}");
    }
    sandbox
        .run("list classes libs/a.aar/assets/plugin.jar")
        .success()
        .prints("Landroid/app/Activity;");
    let run = sandbox.run(&format!("list classes libs/a.aar/libs/inner.jar/{USES}")).success();
    assert_eq!(run.stdout, "Lcom/example/library/Uses;\n");
}

#[test]
fn what_androids_build_ignores_is_left_out() {
    let [uses, context] = [(LIBRARY, USES), (SDK, "android/content/Context.class")]
        .map(|(jar, name)| class_file(jar, name));
    let sandbox = Sandbox::new();
    let jar = zip::write(&[
        stored("META-INF/versions/11/android/content/Context.class", context),
        stored("module-info.class", "no class"),
        stored("__MACOSX/._Uses.class", "no class"),
        stored(USES, &uses),
        stored("copy/Uses.class", &uses),
    ]);
    let run = sandbox.write("a.jar", jar).run("list classes a.jar").success();
    let run = run.says("a.jar/META-INF/versions: left out").says("copy/Uses.class: left out");
    assert_eq!(run.stdout, "Lcom/example/library/Uses;\n");
    sandbox.run("list classes a.jar/META-INF/versions/11").success().prints("Context;");

    let module = zip::write(&[stored("META-INF/versions/9/module-info.class", "")]);
    assert_eq!(sandbox.write("b.jar", module).run("list classes b.jar").success().stdout, "");
    let stripped = ["AndroidManifest.xml", "resources.arsc", USES].map(|name| stored(name, &uses));
    sandbox.write("a.apk", zip::write(&stripped)).run("list classes a.apk").refused("no DEX");
    let with_resources =
        zip::write(&[&stripped[..2], &[stored("android/A.class", &uses)]].concat());
    sandbox.write("android.jar", with_resources).run("list classes android.jar").success();
}

#[test]
fn a_broken_class_is_named_and_the_rest_is_scanned() {
    let (sandbox, good) = (sandbox(), class_file(LIBRARY, USES));
    let patched = |at: usize, byte| [&good[..at], &[byte], &good[at + 1..]].concat();
    let in_string = memchr::memmem::find(&good, b"java/lang/Object").unwrap();
    for (bytes, cause) in [
        (good[..good.len() - 1].to_vec(), "the class file is cut short (at offset"),
        (patched(0, 0), "does not start with CAFEBABE"),
        (patched(7, 70), "version 70, for Java 26"),
        (patched(10, 2), "the unknown tag 2 (at offset 0xa)"),
        (patched(in_string, 0), "not in modified UTF-8"),
    ] {
        sandbox.write("a.jar", zip::write(&[deflated("a/B.class", bytes), stored(USES, &good)]));
        let run = sandbox.run(&format!("{SCAN} a.jar")).refused(cause).says("a.jar/a/B.class: ");
        assert!(has_note(&run.prints("->mH:").json(), "skipped-files"));
        sandbox.run(&format!("{SCAN} app.apk --platform a.jar")).refused(cause).says("a/B.class: ");
    }
}

#[test]
fn commands_that_need_dex_refuse_class_files() {
    let sandbox = sandbox();
    sandbox.write("a.aar", zip::write(&[stored("classes.jar", LIBRARY)]));
    for command in [
        "hide --flags flags.csv -o out",
        "unhide -o out",
        "extract -o out",
        "disassemble -o out",
        "verify",
    ] {
        for input in ["library.jar", "a.aar"] {
            sandbox
                .run(&format!("{command} {input}"))
                .refused("holds Java .class files and no DEX");
        }
    }
    assert!(!sandbox.exists("out"));

    sandbox.write("folder/a.jar", LIBRARY).write("folder/b.jar", sandbox.read("sdk.jar"));
    sandbox.write("folder/Uses.class", class_file(LIBRARY, USES));
    sandbox.run("extract folder -o out").success().says("a.jar").says("Uses.class");
    let run = sandbox.run("list dex folder").success().prints("a.jar").prints("b.jar");
    assert!(!run.says("a .class file in a folder is not read").stdout.contains("Uses"));
}

#[test]
fn class_files_serve_as_a_platform_and_as_stubs_just_as_dex_does() {
    let sandbox = sandbox();
    let findings = |jar| {
        sandbox.run(&format!("{SCAN} app.apk --platform {jar}")).success().json()["findings"].take()
    };
    assert_eq!(findings("android.jar"), findings("sdk.jar"));
    assert!(findings("android.jar").to_string().contains("Context;->getUserId"));

    let flags = |jar| sandbox.run(&format!("flags generate platform.jar --stubs {jar}")).success();
    assert_eq!(flags("android.jar").prints("finish()V,public-api").stdout, flags("sdk.jar").stdout);

    let caller = ".class LA;\n.super Ljava/lang/Object;\n.method static run()V\n.registers 1\n\
        const/4 v0, 0\n\
        invoke-static {v0}, Lcom/example/library/Uses;->field(Ljava/lang/String;)Ljava/lang/Object;\n\
        return-void\n.end method";
    sandbox.dex("a.dex", &[caller]);
    for option in ["--platform", "--library"] {
        let run = sandbox.run(&format!("verify a.dex {option} library.jar"));
        assert!((run.stdout + &run.stderr).contains("Error: Lcom/example/library/Uses;->field"));
    }
}

#[test]
fn the_sdk_of_the_environment_gives_the_platform() {
    let sandbox = sandbox();
    for folder in ["android-30", "android-33-ext5", "android-33", "android-35.1", "android-Baklava"]
    {
        sandbox.write(&format!("sdk/platforms/{folder}/android.jar"), SDK);
    }
    sandbox.write("sdk/platforms/android-34/package.xml", "");
    let scan = |variable: &str, options: &str| {
        let line = format!("{SCAN} app.apk {options}");
        Run::of(sandbox.command().env(variable, "sdk").args(line.split_whitespace())).success()
    };
    for (variable, release, folder, is_exact) in [
        ("ANDROID_HOME", 13, "android-33", true),
        ("ANDROID_SDK_ROOT", 15, "android-35.1", true),
        ("ANDROID_HOME", 12, "android-33", false),
        ("ANDROID_HOME", 14, "android-35.1", false),
        ("ANDROID_HOME", 16, "android-35.1", false),
    ] {
        let run =
            scan(variable, &format!("--android {release}")).says(variable).says("--no-platform");
        assert_eq!(run.stderr.contains("lacks API level"), !is_exact);
        let used =
            run.prints("getUserId").json()["platform"][0].as_str().unwrap().replace('\\', "/");
        assert_eq!(used, format!("sdk/platforms/{folder}/android.jar"));
    }
    assert!(has_note(&scan("ANDROID_HOME", "--no-platform").json(), "no-platform"));
    assert_eq!(
        scan("ANDROID_HOME", "--platform sdk.jar").json()["platform"],
        Value::from(["sdk.jar"])
    );
    sandbox.write("sdk/platforms/android-33/android.jar", "");
    let damaged = scan("ANDROID_HOME", "--android 13").says("goes on without it");
    assert!(has_note(&damaged.json(), "no-platform"));
}
