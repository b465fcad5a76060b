//! A Gradle project's outputs, mappings and dependencies.

use serde_json::Value;

use crate::scanning::{class, main_class, members, method, report, sandbox};
use crate::support::{Sandbox, zip};
use crate::{BLOCKED, codes, manifest};

const MAPPING: &str = "org.lib.core.Peek -> a.a:\n    1:3:void look():40:42 -> b\n";

/// A class whose method `b` uses a blocked field, with a compiler's marker or another string.
fn user(name: &str, string: &str) -> String {
    let body = format!(".line 2 | {BLOCKED} | const-string v0, {string:?}");
    class(name, "@Object", &format!(".source \"SourceFile\"\n{}", method("static b()V", &body)))
}

fn apk(sandbox: &Sandbox, name: &str, root: &[(&str, &str)], classes: &[&str]) {
    let manifest = manifest(&[&[("package", "com.example.app")], root].concat(), &[]);
    let dex = Sandbox::new().dex("classes.dex", classes);
    let entries = [zip::stored("AndroidManifest.xml", manifest), zip::stored("classes.dex", dex)];
    sandbox.write(name, zip::write(&entries));
}

fn first_use(report: &Value) -> &Value {
    &report["findings"][0]["uses"][0]
}

#[test]
fn debug_and_release_are_two_apps_and_each_has_its_own_mapping_and_splits() {
    let sandbox = sandbox(&[main_class("", "")]);
    let (debug, release) = (user("Lorg/debug/Only;", ""), user("La/a;", ""));
    apk(&sandbox, "app/build/outputs/apk/debug/app-debug.apk", &[], &[&debug]);
    apk(&sandbox, "app/build/outputs/apk/release/app-x86-release.apk", &[], &[&release]);
    apk(&sandbox, "app/build/outputs/apk/release/app-x86_64-release.apk", &[], &[&release]);
    let feature = class("Lx/Feature;", "@Object", "");
    apk(&sandbox, "more/build/outputs/apk/release/more.apk", &[("split", "more")], &[&feature]);
    sandbox.write("app/build/outputs/mapping/release/mapping.txt", MAPPING);

    let text = sandbox.run("scan app more --flags flags.csv --target-sdk 35").exits(1).stdout;
    let (debug, release) = text.split_once("app-x86-release.apk").unwrap();
    assert!(debug.contains("org.debug.Only.b") && !debug.contains("mapping"), "{text}");
    for expected in ["app-x86_64-release.apk, more", "Peek.look(Peek.java:41)", "mapping.txt"] {
        assert!(release.contains(expected), "{text}");
    }
    assert!(!release.contains("org.debug"), "{text}");
    sandbox.run("scan app --flags flags.csv --format json").refused("are different apps");
}

#[test]
fn an_obfuscated_app_without_a_mapping_gets_a_hint_and_no_placeholder() {
    let marker = r#"~~R8{"backend":"dex","pg-map-id":"1111111"}"#;
    for (name, string, has_hint) in
        [("La/a;", "", true), ("Lorg/Kept;", marker, true), ("Lorg/Kept;", "~~D8{}", false)]
    {
        let report = report(&sandbox(&[user(name, string)]), "app.dex");
        assert_eq!(codes(&report).contains(&"no-mapping"), has_hint, "{name} {string}");
        assert_eq!(report["notes"].to_string().contains("--mapping"), has_hint);
        assert_eq!(report["notes"].to_string().contains("is obfuscated"), name == "La/a;");
        assert_eq!(first_use(&report)["source_file"], Value::Null);
    }
}

#[test]
fn a_mapping_of_another_build_is_noticed() {
    let sandbox = sandbox(&[user("La/a;", r#"~~R8{"pg-map-id":"1111111"}"#)]);
    sandbox.write("outputs/apk/release/app.dex", sandbox.read("app.dex"));
    for (id, arguments, class, code) in [
        ("1111111", "outputs/apk/release/app.dex", "org.lib.core.Peek", "found-mapping"),
        ("2222222", "outputs/apk/release/app.dex", "a.a", "wrong-mapping"),
        ("1111111", "app.dex", "org.lib.core.Peek", "found-mapping"),
        ("2222222", "app.dex", "a.a", "no-mapping"),
        ("2222222", "app.dex --mapping mapping.txt", "org.lib.core.Peek", "wrong-mapping"),
    ] {
        let mapping = format!("# pg_map_id: {id}\n{MAPPING}");
        sandbox
            .write("mapping.txt", &mapping)
            .write("outputs/mapping/release/mapping.txt", mapping);
        let report = report(&sandbox, arguments);
        assert_eq!(first_use(&report)["class"], class, "{id} {arguments}");
        assert!(codes(&report).contains(&code), "{id} {arguments}: {report}");
    }
}

#[test]
fn a_use_in_an_outline_is_placed_at_its_only_call() {
    let caller = method("static c()V", ".line 9 | invoke-static {}, La/a;->b()V");
    let sandbox = sandbox(&[user("La/a;", ""), class("La/b;", "@Object", &caller)]);
    let mapping = "# {'id':'com.android.tools.r8.mapping','version':'2.0'}
Outline0 -> a.a:
    1:2:void m():0:1 -> b
    # {'id':'com.android.tools.r8.outline'}
org.lib.Caller -> a.b:
    4:4:void call():77:77 -> c
    9:9:void call():0:0 -> c
    # {'id':'com.android.tools.r8.outlineCallsite','positions':{'2':4}}";
    let run = sandbox.write("map", mapping).run("scan app.dex --flags flags.csv --mapping map");
    run.prints("org.lib.Caller.call(Caller.java:77)");
}

/// An archive of empty entries.
fn jar(names: &[&str]) -> Vec<u8> {
    zip::write(&names.iter().map(|name| zip::stored(name, "")).collect::<Vec<_>>())
}

const PEEK: &str = "org/lib/core/Peek.class";

fn artifact(sandbox: &Sandbox, arguments: &str) -> String {
    first_use(&report(sandbox, arguments))["artifact"].as_str().unwrap_or("none").to_owned()
}

#[test]
fn an_artifact_is_named_by_its_place_or_its_contents() {
    let aar = |inner| zip::write(&[zip::deflated(inner, jar(&[PEEK]))]);
    let properties = "#Created by Maven\r\ngroupId=org.lib\r\nartifactId=peek\r\nversion=1.0\r\n";
    let stating = zip::stored("META-INF/maven/org.lib/peek/pom.properties", properties);
    let pom = "<project><parent><groupId>org.lib</groupId></parent><dependencies><dependency>\
               <groupId>other</groupId></dependency></dependencies></project>";
    for (path, contents, expected) in [
        (
            "files-2.1/org.lib/peek/1.0/0a1b/peek-release.aar",
            aar("classes.jar"),
            "org.lib:peek:1.0",
        ),
        ("org.lib/peek/1.0/0a1b/peek-1.0.aar", aar("libs/inner.jar"), "org.lib:peek:1.0"),
        ("org/lib/peek/1.0/peek-1.0-jre.jar", jar(&[PEEK]), "org.lib:peek:1.0"),
        (".m2/repository/org/lib/peek/1.0/peek-1.0.jar", jar(&[PEEK]), "org.lib:peek:1.0"),
        ("with-pom/peek/1.0/peek-1.0.jar", jar(&[PEEK]), "org.lib:peek:1.0"),
        ("a.jar", zip::write(&[zip::stored(PEEK, ""), stating]), "org.lib:peek:1.0"),
        ("jetified-my-peek-1.0-rc1/jars/classes.jar", jar(&[PEEK]), "my-peek:1.0-rc1"),
        ("peek.jar", jar(&[PEEK]), "peek.jar"),
        ("other.jar", jar(&["org/lib/core/Other.class"]), "none"),
    ] {
        let sandbox = sandbox(&[user("Lorg/lib/core/Peek;", "")]);
        sandbox
            .write(&format!("deps/{path}"), contents)
            .write("deps/with-pom/peek/1.0/peek-1.0.pom", pom);
        assert_eq!(artifact(&sandbox, "app.dex --dependency deps"), expected, "{path}");
    }
}

#[test]
fn the_version_is_the_one_that_fits_the_app_or_else_each_that_may() {
    let added = class("Lorg/lib/core/Added;", "@Object", "");
    let sandbox = sandbox(&[user("Lorg/lib/core/Peek$1;", ""), added.clone()]);
    let (inner, second) = ("org/lib/core/Peek$1.class", "org/lib/core/Added.class");
    let put = |version: &str, names: &[&str]| {
        sandbox.write(&format!("files-2.1/org.lib/peek/{version}/0a/peek.jar"), jar(names));
    };
    put("1", &[inner]);
    put("2", &[inner, second, "module-info.class"]);
    put("3", &[inner, second, "org/lib/core/Later.class"]);
    sandbox.write("files-2.1/copy.jar", jar(&[inner, second]));
    assert_eq!(artifact(&sandbox, "app.dex --dependency files-2.1"), "org.lib:peek:2");

    // A shrinker may have removed the class that tells the later two apart.
    let dex = sandbox.dex("small.dex", &[&user("La/a;", ""), &added]);
    sandbox.write("map", MAPPING.replace("Peek", "Peek$1"));
    let options = "--mapping map --dependency files-2.1";
    assert_eq!(
        artifact(&sandbox, &format!("small.dex {options}")),
        "org.lib:peek:2 or org.lib:peek:3"
    );

    let stated = zip::stored("META-INF/org.lib_peek.version", "3\n");
    sandbox.write("app.apk", zip::write(&[zip::stored("classes.dex", dex), stated]));
    assert_eq!(artifact(&sandbox, &format!("app.apk {options}")), "org.lib:peek:3");

    sandbox.write("other.jar", jar(&["a/a.class"]));
    assert_eq!(artifact(&sandbox, "small.dex --dependency other.jar"), "none");
}

#[test]
fn a_native_library_has_an_artifact_too() {
    let sandbox = sandbox(&[main_class("", "")]);
    let library = zip::stored("lib/x86/libpeek.so", "\x7fELF\0android/os/Gadget\0start\0(I)V\0");
    sandbox.write(
        "app.apk",
        zip::write(&[library, zip::stored("classes.dex", sandbox.read("app.dex"))]),
    );
    sandbox.write("peek-1.2.aar", jar(&["jni/x86/libpeek.so"]));
    assert_eq!(artifact(&sandbox, "app.apk --dependency peek-1.2.aar"), "peek:1.2");
}

#[test]
fn a_bad_dependency_is_refused_if_it_is_named_and_noted_if_it_is_found() {
    let sandbox = sandbox(&[main_class(BLOCKED, "")]);
    sandbox.write("deps/bad.jar", "junk").write("empty/a-sources.jar", jar(&[]));
    let scan =
        |path: &str| sandbox.run(&format!("scan app.dex --flags flags.csv --dependency {path}"));
    scan("deps/bad.jar").refused("deps/bad.jar: the zip archive is truncated or damaged");
    scan("absent.jar").refused("absent.jar");
    scan("empty").refused("there is no JAR or AAR");
    scan("deps").exits(1).says("bad.jar");
    let report = report(&sandbox, "app.dex --dependency deps");
    assert!(codes(&report).contains(&"unread-dependencies"));
    assert_eq!(members(&report), ["Gadget.mA"]);
}

#[test]
fn code_whose_class_was_inlined_away_keeps_its_artifact() {
    let sandbox = sandbox(&[user("La/a;", "")]);
    let mapping = "com.example.Main -> a.a:
    2:2:void org.lib.core.Peek.look():40:40 -> b
    2:2:void run():7 -> b";
    sandbox.write("map", mapping).write("peek-1.2.jar", jar(&[PEEK]));
    assert_eq!(artifact(&sandbox, "app.dex --mapping map --dependency peek-1.2.jar"), "peek:1.2");
}

#[test]
fn a_build_folder_stands_for_its_outputs() {
    let sandbox = sandbox(&[user("Lorg/early/Stage;", "")]);
    let resources =
        zip::stored("AndroidManifest.xml", manifest(&[("package", "com.example.app")], &[]));
    sandbox.write("build/intermediates/res/debug/resources.ap_", zip::write(&[resources]));
    apk(&sandbox, "build/intermediates/apk/debug/app.apk", &[], &[&user("Lorg/run/Only;", "")]);
    // Android Studio's Run leaves nothing in `outputs`.
    assert_eq!(first_use(&report(&sandbox, "build"))["class"], "org.run.Only");

    sandbox.write("build/intermediates/dex/classes.dex", sandbox.read("app.dex"));
    sandbox.write("build/tmp/broken.jar", "junk");
    apk(&sandbox, "build/outputs/apk/debug/app.apk", &[], &[&main_class("", "")]);
    let run = sandbox.run("scan build --flags flags.csv --format json").success();
    let files =
        run.says("skipped 2 folders of a build's intermediate files").json()["files"].take();
    assert_eq!(files.as_array().unwrap().len(), 1, "{files}");
    assert_eq!(members(&report(&sandbox, "build/intermediates/dex")), ["Gadget.mA"]);
}

#[test]
fn class_files_in_an_apps_folder_are_not_its_code() {
    let (sandbox, library) =
        (sandbox(&[main_class("", "")]), include_bytes!("../class_files/java/library.jar"));
    let manifest = zip::stored("AndroidManifest.xml", "<manifest package='org.lib'/>");
    sandbox.write("all/libs/a.aar", zip::write(&[manifest, zip::stored("classes.jar", library)]));
    sandbox.write("all/libs/b.jar", library);
    apk(&sandbox, "all/app.apk", &[], &[&main_class("", "")]);
    let scan = |arguments| {
        sandbox.run(&format!("scan --flags flags.csv --fail-on never {arguments}")).success()
    };

    let one = scan("all --format json").says("skipped 2 libraries of class files").json();
    assert_eq!(one["files"].as_array().unwrap().len(), 1, "{one}");
    assert!(!scan("all").says("skipped 1 library").prints("a.aar").stdout.contains("b.jar"));
    assert_eq!(scan("all --format jsonl").stdout.lines().count(), 3);
    scan("all/libs/a.aar all/app.apk app.dex").prints("all/app.apk, app.dex");
    scan("all/libs").prints("a.aar").prints("b.jar");
    scan("all/app.apk all/libs/b.jar").prints("b.jar");
}

#[test]
fn a_baseline_that_was_written_without_the_mapping_holds_once_that_is_found() {
    let inlined =
        "org.Kept -> org.Kept:\n    2:2:void org.New.look():4:4 -> b\n    2:2:void b():7 -> b";
    // A class that kept its name does not vouch for what is inlined into it.
    for (class, mapping, status) in [("La/a;", MAPPING, 0), ("Lorg/Kept;", inlined, 1)] {
        let sandbox = sandbox(&[main_class("", "")]);
        apk(&sandbox, "outputs/apk/release/app.apk", &[], &[&user(class, "")]);
        let scan = "scan outputs/apk --flags flags.csv --target-sdk 35";
        sandbox.run(&format!("{scan} --write-baseline old.json")).success();
        sandbox.write("outputs/mapping/release/mapping.txt", mapping);
        sandbox.run(&format!("{scan} --baseline old.json")).exits(status).prints("restored");
    }
}
