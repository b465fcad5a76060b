//! `dexveil scan`: inputs, linking, JNI, verdicts, the gate, baselines and Gradle's folders.

#[path = "scan/gate.rs"]
mod gate;
#[path = "scan/gradle.rs"]
mod gradle;
#[path = "scan/native.rs"]
mod native;
mod scanning;
mod support;

use scanning::{
    NOTHING, add_platform, class, found, found_in, main_class, members, method, report, sandbox,
};
use serde_json::{Value, json};
use support::{Sandbox, example, zip};

const BLOCKED: &str = "sget v0, @Gadget->mA:I";

fn example_entry(name: &str) -> Vec<u8> {
    let entries = zip::read(&std::fs::read(example("app.apk")).unwrap());
    entries.into_iter().find(|entry| entry.name == name).unwrap().contents
}

/// A manifest in the protobuf of bundles, with these attributes on its root and on `uses-sdk`.
fn manifest(root: &[(&str, &str)], sdk: &[(&str, &str)]) -> Vec<u8> {
    let field = |number: u8, bytes: &[u8]| {
        let length = [bytes.len() as u8 | 0x80, (bytes.len() >> 7) as u8];
        [&[number << 3 | 2][..], &length, bytes].concat()
    };
    let node = |name: &str, attributes: &[(&str, &str)], child: Vec<u8>| {
        let attribute = |(name, value): &(&str, &str)| {
            field(4, &[field(2, name.as_bytes()), field(3, value.as_bytes())].concat())
        };
        field(
            1,
            &[field(3, name.as_bytes()), attributes.iter().flat_map(attribute).collect(), child]
                .concat(),
        )
    };
    node("manifest", root, field(5, &node("uses-sdk", sdk, Vec::new())))
}

fn codes(report: &Value) -> Vec<&str> {
    report["notes"].as_array().unwrap().iter().map(|note| note["code"].as_str().unwrap()).collect()
}

#[test]
fn the_example_app_is_built_from_its_source_and_its_manifest_is_read() {
    let sandbox = support::platform::sandbox();
    support::Run::of(
        sandbox.command().arg("assemble").arg(example("app/smali")).args(["-o", "app.dex"]),
    )
    .success();
    assert!(
        sandbox.read("app.dex") == example_entry("classes.dex"),
        "examples/app.apk is out of date"
    );

    sandbox.write("app.apk", std::fs::read(example("app.apk")).unwrap());
    let report = report(&sandbox, "app.apk --platform sdk.jar");
    let facts = ["package", "version_code", "min_sdk", "target_sdk", "debuggable"]
        .map(|name| &report[name]);
    assert_eq!(json!(facts), json!(["com.example.notes", 7, 24, 34, true]));
    assert_eq!(
        report["summary"],
        json!({"deny": 2, "warn": 1, "baselined": 0, "not_run": 1, "missing": 0, "unresolved": 0})
    );
    assert_eq!(codes(&report), NOTHING);
}

#[test]
fn a_damaged_manifest_is_a_warning_and_never_a_crash() {
    let (sandbox, whole) =
        (sandbox(&[main_class(BLOCKED, "")]), example_entry("AndroidManifest.xml"));
    let (dex, mut random, mut names) =
        (sandbox.read("app.dex"), fastrand::Rng::with_seed(1), String::new());
    for number in 0..300 {
        let mut bytes =
            if number % 4 == 3 { manifest(&[("package", "a.b")], &[]) } else { whole.clone() };
        let at = random.usize(..bytes.len());
        if number == 0 {
            bytes.truncate(40);
        } else {
            bytes[at] = random.u8(..);
        }
        sandbox.write(
            &format!("{number}.apk"),
            zip::write(&[
                zip::stored("AndroidManifest.xml", bytes),
                zip::stored("classes.dex", &dex),
            ]),
        );
        names += &format!("{number}.apk\n");
    }
    let run = sandbox.pipe("scan --flags flags.csv --format jsonl", names).exits(1);
    assert_eq!(
        run.says("0.apk/AndroidManifest.xml: the manifest is damaged").stdout.lines().count(),
        300
    );
}

#[test]
fn the_target_sdk_decides_the_verdict() {
    let sandbox = sandbox(&[main_class("sget v0, @Gadget->mOld:I", "")]);
    let verdict = |sdk: &[_], options: &str| {
        let entries = [
            zip::deflated(
                "base/manifest/AndroidManifest.xml",
                manifest(&[("package", "a.b")], sdk),
            ),
            zip::deflated("base/dex/classes.dex", sandbox.read("app.dex")),
        ];
        let report =
            report(sandbox.write("app.aab", zip::write(&entries)), &format!("app.aab {options}"));
        format!("{} {}", report["target_sdk"], report["findings"][0]["verdict"].as_str().unwrap())
    };
    assert_eq!(verdict(&[("targetSdkVersion", "28")], ""), "28 warn");
    assert_eq!(verdict(&[("targetSdkVersion", "29")], ""), "29 deny");
    assert_eq!(verdict(&[("targetSdkVersion", "29")], "--target-sdk 28"), "28 warn");
    assert_eq!(verdict(&[("targetSdkVersion", "29")], "--android 9"), "29 warn");
    assert_eq!(verdict(&[("minSdkVersion", "21")], ""), "21 warn");
    assert_eq!(verdict(&[("targetSdkVersion", "Baklava")], ""), "10000 deny");

    let bare = report(&sandbox, "app.dex --android 13");
    assert_eq!(
        (&bare["target_sdk"], codes(&bare)),
        (&json!(33), vec!["no-target-sdk", "no-platform"])
    );
}

#[test]
fn splits_are_one_app_and_other_packages_are_not() {
    let sandbox = sandbox(&[main_class(BLOCKED, "")]);
    let feature = sandbox.dex(
        "feature.dex",
        &[&class("Lx/Feature;", "@Object", &method("run()V", "sget v0, @Other->mB:I"))],
    );
    let apk = |name: &str, root: &[_], dex: Option<&[u8]>| {
        let mut entries =
            vec![zip::stored("AndroidManifest.xml", manifest(root, &[("targetSdkVersion", "30")]))];
        entries.extend(dex.map(|dex| zip::stored("classes.dex", dex)));
        sandbox.write(name, zip::write(&entries));
    };
    apk("set/base.apk", &[("package", "a.b")], Some(&sandbox.read("app.dex")));
    apk("set/a-feature.apk", &[("package", "a.b"), ("split", "feature")], Some(&feature));
    apk("set/config.apk", &[("package", "a.b"), ("split", "config.en")], None);
    apk("other.apk", &[("package", "c.d")], Some(&feature));

    let joint = report(&sandbox, "set");
    assert_eq!(members(&joint), ["Gadget.mA", "Other.mB"]);
    assert!(joint["app"].as_str().unwrap().ends_with("base.apk"));
    let lines = sandbox
        .run("scan set other.apk set/base.apk --flags flags.csv --format jsonl")
        .exits(1)
        .stdout;
    let counts = lines.lines().map(|line| members(&serde_json::from_str(line).unwrap()).len());
    assert_eq!(counts.collect::<Vec<_>>(), [2, 1, 1]);
    sandbox
        .run("scan set other.apk --flags flags.csv --format sarif")
        .refused("are different apps");
    sandbox.run("scan set/config.apk --flags flags.csv").refused("there is no classes.dex");
}

#[test]
fn references_resolve_through_the_app_and_the_platform() {
    let child =
        class("Lx/Child;", "@Gadget", &(".field mB:I\n".to_owned() + &method("both()V", "")));
    let body = "iget v0, v1, Lx/Child;->mA:I | iget v0, v1, Lx/Child;->mB:I | invoke-virtual {v1}, Lx/Child;->both()V
        invoke-virtual {v1}, Lx/Child;->inherited()V | invoke-virtual {v1}, Lx/Child;->opened()V
        invoke-virtual {v1}, @Gadget->start()V";
    let sandbox = sandbox(&[child, main_class(body, "")]);
    add_platform(&sandbox);
    for platform in ["--platform platform.dex", "--flags platform.dex"] {
        let report = report(&sandbox, &format!("app.dex --target-sdk 30 {platform}"));
        assert_eq!(
            (members(&report), codes(&report)),
            (vec!["Base.inherited()".into(), "Gadget.mA".into()], vec![])
        );
    }
    assert_eq!(members(&report(&sandbox, "app.dex")), ["Gadget.mA"]);
    sandbox
        .run("scan app.dex --flags flags.csv")
        .exits(1)
        .prints("note: Without the platform's class hierarchy");
}

#[test]
fn method_handles_and_call_sites_link() {
    let body = "const-method-handle v0, static-get@@Gadget->mA:I
        invoke-custom {}, call_site_0(\"run\", ()V, invoke-static@@Gadget->start(I)V)@Lx/Y;->z()V";
    assert_eq!(found(body, ""), ["Gadget.mA", "Gadget.start(I)"]);
}

#[test]
fn boot_classes_shadow_the_apps_copies() {
    let copy = class(
        "@Other",
        "@Object",
        &(".field static mA:I | .field static mB:I\n".to_owned()
            + &method("own()V", "sget v0, @Other->mB:I")),
    );
    assert_eq!(
        found_in(&[copy.clone(), main_class("sget v0, @Other->mA:I", "")]),
        ["Other.mA", "Other.mB"]
    );
    sandbox(&[copy]).run("scan app.dex --flags flags.csv").success().prints("[shadowed]");
}

#[test]
fn jni_needs_class_name_and_signature_in_one_library() {
    let sandbox = sandbox(&[main_class("", "")]);
    add_platform(&sandbox);
    let scan = |libraries: &[&str]| {
        let library = |(number, strings)| {
            zip::deflated(&format!("lib/x86/lib{number}.so"), format!("\x7fELF\0{strings}\0"))
        };
        let mut entries: Vec<_> = libraries.iter().enumerate().map(library).collect();
        entries.push(zip::stored("classes.dex", sandbox.read("app.dex")));
        report(sandbox.write("app.apk", zip::write(&entries)), "app.apk --platform platform.dex")
    };
    let report = scan(&["android/os/Gadget\0start\0(I)V"]);
    assert_eq!(members(&report), ["Gadget.start(I) possible"]);
    assert_eq!(
        (&report["findings"][0]["via"], &report["findings"][0]["uses"][0]["library"]),
        (&json!("jni"), &json!("lib0.so"))
    );
    assert_eq!(
        members(&scan(&["android/os/Gadget\0cannot find mBase\0()I"])),
        ["Base.mBase possible"]
    );
    assert_eq!(members(&scan(&["android/os/Gadget\0start\0()V"])), NOTHING);
    assert_eq!(members(&scan(&["android/os/Gadget\0restart\0(I)V"])), NOTHING);
    assert_eq!(members(&scan(&["android/os/Gadget", "start\0(I)V"])), NOTHING);
}

#[test]
fn bypass_libraries_and_exemption_calls_are_reported() {
    let library = class(
        "Lorg/lsposed/hiddenapibypass/HiddenApiBypass;",
        "@Object",
        &method("static open()V", ""),
    );
    let body = ".line 3 | invoke-static {}, Lorg/lsposed/hiddenapibypass/HiddenApiBypass;->open()V
        .line 4 | const-string v0, \"setHiddenApiExemptions\"";
    sandbox(&[library, main_class(body, "")])
        .run("scan app.dex --flags flags.csv")
        .success()
        .prints("AndroidHiddenApiBypass (org.lsposed.hiddenapibypass)\n    at com.example.app.Main.run(Main.java:3)")
        .prints("setHiddenApiExemptions\n    at com.example.app.Main.run(Main.java:4)");
}

#[test]
fn a_mapping_restores_names_lines_and_libraries() {
    let sandbox = sandbox(&[class(
        "La/a;",
        "@Object",
        &method("static b(La/a;)V", &format!(".line 2 | {BLOCKED}")),
    )]);
    let mapping =
        "org.lib.core.Peek -> a.a:\r\n    1:3:void look(org.lib.core.Peek):40:42 -> b\r\n";
    let expected = "  org.lib.core\n    Landroid/os/Gadget;->mA:I";
    let place = "at org.lib.core.Peek.look(Peek.java:41)";
    sandbox
        .write("mapping.txt", mapping)
        .run("scan app.dex --flags flags.csv --mapping mapping.txt")
        .prints(expected)
        .prints(place);

    let bundled =
        zip::stored("BUNDLE-METADATA/com.android.tools.build.obfuscation/proguard.map", mapping);
    sandbox.write(
        "app.aab",
        zip::write(&[zip::stored("base/dex/classes.dex", sandbox.read("app.dex")), bundled]),
    );
    sandbox.run("scan app.aab --flags flags.csv").prints(place);
    sandbox
        .run("scan app.dex --flags flags.csv --mapping flags.csv")
        .refused("flags.csv:1: expected");
}

#[test]
fn the_gate_goes_by_the_worst_verdict() {
    for (body, codes) in
        [(BLOCKED, [1, 1, 1, 0]), ("sget v0, @Gadget->mGrey:I", [0, 0, 1, 0]), ("", [0; 4])]
    {
        let sandbox = sandbox(&[main_class(body, "")]);
        for (gate, code) in
            ["", "--fail-on deny", "--fail-on warn", "--fail-on never"].into_iter().zip(codes)
        {
            sandbox.run(&format!("scan app.dex --flags flags.csv {gate}")).exits(code);
        }
    }
}

#[test]
fn a_baseline_passes_what_it_has_and_nothing_new() {
    let old = ".line 1 | sget v0, @Gadget->mA:I | sget v0, @Gadget->mOld:I";
    let sandbox = sandbox(&[main_class(old, "")]);
    sandbox
        .run("scan app.dex --flags flags.csv --target-sdk 28 --write-baseline base.json")
        .success()
        .says("wrote 2 entries");
    let scan = |classes: &[&str], target: u32| {
        sandbox.dex("app.dex", classes);
        sandbox.run(&format!("scan app.dex --flags flags.csv --baseline base.json --fail-on warn --target-sdk {target}"))
    };
    let moved = main_class(&old.replace(".line 1", "nop | .line 70"), "");
    scan(&[&moved], 28).success().prints("Accepted by the baseline");
    scan(&[&moved], 29).exits(1);
    scan(&[&main_class("sget v0, @Gadget->mB:I", "")], 28).exits(1);
    scan(&[&moved, &class("Lx/New;", "@Object", &method("run()V", BLOCKED))], 28).exits(1);
}

#[test]
fn the_first_format_of_baselines_is_read_and_others_are_refused() {
    let sandbox = sandbox(&[main_class(BLOCKED, "")]);
    let entry = json!({"signature": "Landroid/os/Gadget;->mA:I", "via": "linking", "user": "com.example.app.Main", "denied": true});
    let scan = |baseline: Value| {
        sandbox
            .write("base.json", baseline.to_string())
            .run("scan app.dex --flags flags.csv --baseline base.json")
    };
    scan(json!({"format": 1, "accepted": [entry]})).success();
    scan(json!({"format": 2})).refused("base.json: the baseline has format 2");
    scan(json!([])).refused("base.json: this is not a baseline");
}

#[test]
fn many_apps_get_a_line_each_and_a_bad_one_stops_nothing() {
    let sandbox = sandbox(&[main_class(BLOCKED, "")]);
    sandbox.write("bad.apk", "junk").write("my app.dex", sandbox.read("app.dex"));
    for (arguments, list) in
        [("", "app.dex\r\nbad.apk\r\n\r\nmy app.dex\r\n"), ("-", "app.dex\0bad.apk\0my app.dex\0")]
    {
        let run = sandbox
            .pipe(&format!("scan --flags flags.csv --format jsonl {arguments}"), list)
            .refused("1 of 3 apps");
        let lines: Vec<Value> =
            run.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
        assert_eq!(
            lines.iter().map(|line| &line["app"]).collect::<Vec<_>>(),
            ["app.dex", "bad.apk", "my app.dex"]
        );
        assert!(lines[1]["error"].as_str().unwrap().contains("not a DEX file"));
        assert_eq!(members(&lines[2]), ["Gadget.mA"]);
    }
    sandbox
        .pipe("scan - --flags flags.csv", sandbox.read("app.dex"))
        .exits(1)
        .prints("standard input: ");
    sandbox.run("scan --flags flags.csv").refused("there is no app to scan");
}

#[test]
fn without_flags_the_message_says_how_to_get_them() {
    Sandbox::new().run("scan app.apk --android 14").refused("flags fetch --android 14");
}

#[test]
fn damaged_code_costs_only_its_own_method() {
    let sandbox =
        sandbox(&[main_class(BLOCKED, &method("static broken()V", "const/16 v0, 0x1234"))]);
    let mut dex = sandbox.read("app.dex");
    let at = dex.windows(6).position(|units| units == [0x13, 0, 0x34, 0x12, 0x0e, 0]).unwrap();
    dex[at + 4] = 0x18;
    support::repair_checksum(&mut dex);
    sandbox
        .write("app.dex", dex)
        .run("scan app.dex --flags flags.csv")
        .exits(1)
        .says("broken is scanned only in part")
        .prints("note: Damaged code");
}

#[test]
fn a_class_that_is_not_at_hand_is_not_searched_past() {
    let call = |class| format!("invoke-static {{v0}}, {class}->identityHashCode(@Object)I");
    for (class, count) in [("Ljava/lang/System;", 0), ("@Main", 1)] {
        let sandbox = sandbox(&[main_class(&call(class), "")]);
        sandbox.write(
            "flags.csv",
            "Ljava/lang/Object;->identityHashCode(Ljava/lang/Object;)I,blocked",
        );
        assert_eq!(members(&report(&sandbox, "app.dex")).len(), count);
    }
}
